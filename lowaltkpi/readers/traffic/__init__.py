"""The output of ping and iperf3."""
