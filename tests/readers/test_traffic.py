"""ping and iperf3 logs, against the probes and rates that were planted in them."""

import json

import numpy as np
import pandas as pd
import pytest

from lowaltkpi.errors import InputError
from tests.readers.side_files import (
    IPERF_CLIENT,
    IPERF_REVERSE,
    PING_HEADER,
    START_S,
    interval,
    iperf_result,
    lapses,
    notes,
    ping_summary,
    read,
    read_text,
    replies,
    seconds,
)
from tests.support import real


def lost(log):
    return np.flatnonzero(log.probes["is_lost"]).tolist()


def test_losses_before_between_and_after_the_replies(tmp_path):
    log = read_text(tmp_path, PING_HEADER + replies(2, 3, 6) + ping_summary(8, 3))
    assert seconds(log.probes) == list(range(8)) and lost(log) == [0, 3, 4, 6, 7]
    assert log.is_utc and log.is_loss_logged


def test_an_excerpt_has_no_losses_before_it(tmp_path):
    assert lost(read_text(tmp_path, replies(500, 502))) == [1]


def test_a_late_reply_is_slow_and_not_lost(tmp_path):
    overdue = f"[{START_S + 2}.0] no answer yet for icmp_seq=2\n"
    text = replies(1) + overdue + replies(3, 4) + replies(2, rtt_ms=2500) + replies(5)
    log = read_text(tmp_path, PING_HEADER + text)
    assert log.probes["rtt_ms"].tolist() == [40, 2500, 40, 40, 40]
    assert seconds(log.probes) == [0, 1, 2, 3, 4]


def test_duplicates_and_errors(tmp_path):
    duplicate = replies(1, rtt_ms=90).replace(" ms", " ms (DUP!)")
    error = f"[{START_S + 4}.0] From 192.0.2.9 icmp_seq=2 Destination Host Unreachable\n"
    text = replies(1) + duplicate + error + "ping: sendmsg: Network is unreachable\n" + replies(4)
    log = read_text(tmp_path, PING_HEADER + text)
    assert seconds(log.probes) == [0, 1, 2, 3] and lost(log) == [1, 2]
    assert log.probes["rtt_ms"][0] == 40


def test_the_counter_wraps(tmp_path):
    log = read_text(tmp_path, replies(65534, 65535, 65537, 65538, step_s=0.01))
    assert len(log.probes["time"]) == 5 and lost(log) == [2]


@pytest.mark.parametrize("header", [PING_HEADER, ""])
def test_a_restart_is_no_loss(tmp_path, header):
    later = replies(1, 2).replace(str(START_S)[:-2], str(START_S + 100)[:-2])
    log = read_text(tmp_path, header + replies(1, 2, 3) + header + later)
    assert seconds(log.probes) == [0, 1, 2, 100, 101] and lost(log) == []


def test_a_loop_of_single_pings(tmp_path):
    reply = "64 bytes from 192.0.2.1: icmp_seq=1 ttl=55 time=40 ms\n"
    answers = [PING_HEADER + reply + ping_summary(1, 1), PING_HEADER + ping_summary(1, 0)]
    answers += ["ping: connect: Network is unreachable\n", answers[0]]
    text = "".join(f"Sat Mar 14 02:00:0{2 * n} UTC 2026\n{text}" for n, text in enumerate(answers))
    log = read_text(tmp_path, text)
    assert seconds(log.probes) == [0, 2, 4, 6] and lost(log) == [1, 2]


def test_gaps_in_a_filtered_log_prove_nothing(tmp_path):
    log = read_text(tmp_path, PING_HEADER + replies(1, 5) + ping_summary(5, 5))
    assert lost(log) == [] and not log.is_loss_logged and log.rows_dropped == 3


def test_a_reply_cut_short_is_neither_lost_nor_fast(tmp_path):
    log = read_text(tmp_path, PING_HEADER + replies(1, 2).removesuffix("0.0 ms\n"))
    assert log.probes["rtt_ms"].tolist() == [40] and log.rows_dropped == 1


def test_busybox_counts_from_zero_and_prints_no_time(tmp_path):
    text = "PING 192.0.2.1 (192.0.2.1): 56 data bytes\n"
    text += "64 bytes from 192.0.2.1: seq=1 ttl=55 time=40.000 ms\n"
    text += "3 packets transmitted, 1 packets received, 66% packet loss\n"
    log = read_text(tmp_path, text, "ping_20260314_020000.log")
    assert seconds(log.probes) == [0, 1, 2] and lost(log) == [0, 2]
    assert notes(log).keys() == {"start_in_name", "ping_paced"}
    with pytest.raises(InputError, match="ping -D"):
        read_text(tmp_path, text)


@pytest.mark.parametrize(
    ("encoding", "reply", "timeout", "unreachable"),
    [
        (
            "gbk",
            "来自 192.0.2.1 的回复: 字节=32 时间{}ms TTL=55",
            "请求超时。",
            "来自 192.0.2.9 的回复: 无法访问目标主机。",
        ),
        (
            "utf-16",
            "Reply from 192.0.2.1: bytes=32 time{}ms TTL=55",
            "Request timed out.",
            "Reply from 192.0.2.9: Destination host unreachable.",
        ),
    ],
)
def test_windows(tmp_path, encoding, reply, timeout, unreachable):
    lines = {0.04: reply.format("=40"), 5: timeout, 9: unreachable, 10.001: reply.format("<1")}
    text = "".join(f"2026/3/14 2:00:{s:06.3f} - {line}\r\n" for s, line in lines.items())
    log = read_text(tmp_path, text, encoding=encoding)
    assert seconds(log.probes) == [0, 1, 5, 10] and lost(log) == [1, 2] and not log.is_utc


def test_the_real_ping_logs():
    """Against each file's own summary."""
    log = read(real("traffic/ping_wallclock.out"))
    assert len(log.probes["time"]) == 150 and lost(log) == []
    assert log.probes["rtt_ms"].mean() == pytest.approx(44.593, abs=0.05)
    assert log.is_utc and log.probes["time"][0].astype(int) / 1e6 == pytest.approx(
        1691434403.1, abs=0.1
    )
    assert lost(read(real("traffic/ping_unanswered.out"))) == [0, 1, 2, 3, 4]
    rtt_ms = read(real("traffic/ping_epoch.out")).probes["rtt_ms"]
    assert (len(rtt_ms), rtt_ms.min(), rtt_ms.max()) == (20, 0.017, 0.051)


def rates(log, direction):
    return log.rates[f"{direction}_mbps"][log.rates[f"is_{direction}_test"]].tolist()


TWO_SECONDS = interval(0, 10) + interval(1, 20)
TOTALS = interval(0, 15, length=2, tail="0 sender") + interval(0, 14, length=2, tail="receiver")
SERVER = "Accepted connection from 192.0.2.2, port 4000\n[ ID] Interval  Transfer  Bitrate"


@pytest.mark.parametrize(
    ("head", "settings", "direction"),
    [
        (IPERF_CLIENT, {}, "ul"),
        (IPERF_CLIENT + IPERF_REVERSE, {}, "dl"),
        (SERVER + "\n", {}, "ul"),
        (SERVER + "  Retr  Cwnd\n", {}, "dl"),
        (IPERF_CLIENT, {"iperf_direction": "downlink"}, "dl"),
        ("", {"iperf_direction": "uplink"}, "ul"),
    ],
)
def test_text_and_its_direction(tmp_path, head, settings, direction):
    log = read_text(tmp_path, head + TWO_SECONDS + TOTALS, **settings)
    assert rates(log, direction) == [10, 20] and seconds(log.rates) == [0, 1]


def test_a_direction_is_never_guessed(tmp_path):
    with pytest.raises(InputError, match="iperf_direction"):
        read_text(tmp_path, TWO_SECONDS)


def test_parallel_streams_in_both_directions(tmp_path):
    text = "".join(
        interval(0, mbps * share, stream, role)
        for role, mbps in (("[TX-C]", 10), ("[RX-C]", 100))
        for stream, share in (("  5", 1), ("  7", 2), ("SUM", 3))
    )
    log = read_text(tmp_path, IPERF_CLIENT + text + interval(1, 10, role="[TX-C]"))
    assert (rates(log, "ul"), rates(log, "dl")) == ([30], [300])


def test_units_and_stalls(tmp_path):
    units = ["1.5 Gbits", "500 Kbits", "0.00 bits", "1.00 MBytes"]
    text = "".join(interval(n, 7).replace("7 Mbits", unit) for n, unit in enumerate(units))
    assert rates(read_text(tmp_path, IPERF_CLIENT + text), "ul") == [1500, 0.5, 0, 8.388608]


def test_omitted_seconds_and_buffered_output_do_not_move_the_rest(tmp_path):
    text = interval(0, 1, tail="(omitted)") + TWO_SECONDS.replace(":01 ", ":03 ").replace(
        ":02 ", ":03 "
    )
    log = read_text(tmp_path, IPERF_CLIENT + text.replace(":01 ", ":03 "))
    assert rates(log, "ul") == [10, 20] and seconds(log.rates) == [1, 2]


def test_several_tests_in_one_file(tmp_path):
    second = IPERF_CLIENT + IPERF_REVERSE + TWO_SECONDS.replace("02:00:", "02:01:")
    failed = "iperf3: error - unable to connect to server\n"
    log = read_text(tmp_path, IPERF_CLIENT + TWO_SECONDS + TOTALS + failed + second)
    assert seconds(log.rates) == [0, 1, 60, 61] and notes(log)["iperf_broken_off"] == 1
    assert log.rates["is_ul_test"].tolist() == [True, True, False, False]


def test_the_receivers_figures_are_preferred(tmp_path):
    quoted = SERVER + "\n" + interval(0, 8) + interval(1, 9)
    for text in (
        IPERF_CLIENT + TWO_SECONDS + TOTALS + "Server output:\n" + quoted,
        json.dumps(iperf_result([10, 20]) | {"server_output_text": quoted}),
        json.dumps(iperf_result([10, 20]) | {"server_output_json": iperf_result([8, 9], False)}),
    ):
        log = read_text(tmp_path, text)
        assert rates(log, "ul") == [8, 9] and seconds(log.rates) == [0, 1]
        assert "iperf_sent" not in notes(log)


def test_what_udp_sent_counts_only_if_it_arrived(tmp_path):
    def udp(losses):
        total = interval(0, 15, length=2, tail=f"0.5 ms {losses}/1000 (1%) receiver")
        return read_text(tmp_path, IPERF_CLIENT + TWO_SECONDS + total)

    assert rates(udp(0), "ul") == [10, 20]
    assert np.isnan(rates(udp(300), "ul")).all()
    assert lapses(udp(300)) == [("uplink", "delivery_unconfirmed", 0, 2)]


RESULT = iperf_result([10, 20, 30], streams=2, reverse=1)
PRINTED = json.dumps(RESULT, indent="\t")
EVENTS = [("start", RESULT["start"]), *(("interval", each) for each in RESULT["intervals"])]


@pytest.mark.parametrize(
    "text",
    [
        PRINTED,
        PRINTED + "\niperf3: error - control socket has closed unexpectedly\n",
        "warning: no route\n" + PRINTED + PRINTED,
        PRINTED.replace('"omitted"', '"jitter_ms": -nan, "omitted"'),
        PRINTED[: PRINTED.index('"sum_received"')],
        json.dumps(RESULT, sort_keys=True),
        "\n".join(json.dumps({"event": name, "data": data}) for name, data in EVENTS),
    ],
    ids=["whole", "error after", "twice", "nan", "cut", "sorted", "stream"],
)
def test_json_whole_or_broken(tmp_path, text):
    log = read_text(tmp_path, text)
    assert rates(log, "dl") == [10, 20, 30] and seconds(log.rates) == [0, 1, 2] and log.is_utc


def test_the_real_iperf_logs():
    log = read(real("aerpaw-nsa/2023-10-26_12_25_53_iperfclient_log.txt"))
    theirs = pd.read_csv(real("aerpaw-nsa/input_throughput_with_header.csv"))
    # The authors begin with the seventh interval, and time each by its end.
    assert rates(log, "dl")[6:-1] == theirs["Throughput"].tolist()
    assert np.median(rates(log, "dl")) == 315
    ends = log.rates["time"][6:-1] + np.timedelta64(1, "s")
    assert (pd.to_datetime(theirs["Time and date"]) - ends).abs().max().total_seconds() < 0.1
    uplink = rates(read(real("traffic/iperf3.json")), "ul")
    assert len(uplink) == 13 and np.mean(uplink) == pytest.approx(935.992, abs=0.01)
