"""Runs real iperf3 and ping over a link that is cut, and keeps what they print.

    sudo python -m tests.benchmarks.cut_link

Needs Linux with iproute2, nftables, iperf3 and ping. Each run has two network namespaces of its
own, joined by a veth pair. It rewrites the archive that tests/readers/test_cut_link.py reads.
"""

import itertools
import os
import signal
import socket
import subprocess
import tempfile
import time
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

ARCHIVE = Path(__file__).parents[1] / "readers" / "cut_link.zip"
DRONE, SERVER = "192.0.2.2", "192.0.2.1"
TEST_S, LINK_MBPS, STREAM_MBPS = 12, 8, 4
# From and to which second of the test nothing passes. A dead link never comes back.
CUTS = {"whole": None, "middle": (4, 8), "end": (8, 13), "dead": (8, None)}
GIVE_UP_S = 17
DROP = (
    "add table inet cut; add chain inet cut in { type filter hook input priority 0; policy drop; }"
)


def inside(namespace, command):
    return ["ip", "netns", "exec", namespace, *command.split()]


def run(command):
    subprocess.run(command, check=True)


@contextmanager
def link(name):
    ends = [f"lowaltkpi-{os.getpid()}-{name}-{end}" for end in ("drone", "server")]
    with ExitStack() as stack:
        for end in ends:
            run(["ip", "netns", "add", end])
            stack.callback(run, ["ip", "netns", "delete", end])
        run(inside(ends[0], f"ip link add air type veth peer name air netns {ends[1]}"))
        for end, address in zip(ends, (DRONE, SERVER), strict=True):
            run(inside(end, f"ip address add {address}/24 dev air"))
            run(inside(end, "ip link set air up"))
            shape = f"tbf rate {LINK_MBPS}mbit burst 16k latency 50ms"
            run(inside(end, f"tc qdisc add dev air root {shape}"))
        yield ends


def record(name, cut, client, server=None):
    """What each end printed, by its file's name."""
    with link(name) as ends, tempfile.TemporaryDirectory() as folder:
        started = []
        for end, role, command in ((ends[1], "server", server), (ends[0], "client", client)):
            if command:
                time.sleep(2)
                with (Path(folder) / f"{name}-{role}").open("wb") as out:
                    command = inside(end, f"env TZ=UTC {command}")
                    started.append(subprocess.Popen(command, stdout=out, stderr=out))
        start = time.monotonic()
        for at_s, rules in zip(CUTS[cut] or (), (DROP, "flush ruleset"), strict=False):
            if at_s:
                time.sleep(max(0, start + at_s - time.monotonic()))
                for change in [subprocess.Popen([*inside(end, "nft"), rules]) for end in ends]:
                    assert change.wait() == 0
        for process in started:
            with suppress(subprocess.TimeoutExpired):
                process.wait(max(0, start + GIVE_UP_S + 8 * (cut != "dead") - time.monotonic()))
            process.send_signal(signal.SIGINT)
            process.wait()
        return {path.name: path.read_text("utf-8") for path in Path(folder).iterdir()}


def runs(cut):
    yield f"{cut}-ping", cut, f"ping -D -O -i 0.2 -c {5 * TEST_S} -W 1 {SERVER}"
    for protocol, way, form, quoted in itertools.product(
        {"tcp": "", "udp": f"-u -b {STREAM_MBPS}M"}.items(),
        {"ul": "", "dl": "-R"}.items(),
        {"text": "--timestamps --forceflush", "json": "--json"}.items(),
        {"alone": "", "quoting": "--get-server-output"}.items(),
    ):
        names, options = zip(protocol, way, form, quoted, strict=True)
        client = f"iperf3 -c {SERVER} -t {TEST_S} {' '.join(options)}"
        yield "-".join((cut, *names)), cut, client, f"iperf3 -s -1 {form[1]}"


def main():
    printed = {}
    for cut in CUTS:
        with ThreadPoolExecutor(17) as pool:
            for files in pool.map(lambda each: record(*each), runs(cut)):
                printed |= files
    system = " ".join(os.uname())
    with zipfile.ZipFile(ARCHIVE, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in sorted(printed.items()):
            anonymous = text.replace(system, "Linux").replace(f" {socket.gethostname()} ", " ")
            archive.writestr(name, anonymous)
    print(f"{len(printed)} files in {ARCHIVE.name}")


if __name__ == "__main__":
    main()
