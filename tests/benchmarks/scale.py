"""Speed and memory against baselines timed in the same run: `python -m tests.benchmarks.scale`.

Each figure is a whole command in a new process. Memory is the peak of all its processes together.
"""

import argparse
import contextlib
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import psutil

from tests.benchmarks.fleet import write_fleet
from tests.support import COMMAND, DATA

BASELINES = Path(__file__).with_name("baselines.py")


@dataclass
class Cost:
    seconds: float
    megabytes: float


def measure(label, *command):
    started, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile() as log:
        process = psutil.Popen(list(map(str, command)), stdout=log, stderr=log)
        while process.poll() is None:
            with contextlib.suppress(psutil.Error, subprocess.TimeoutExpired):
                family = (process, *process.children(recursive=True))
                peak = max(peak, sum(member.memory_info().rss for member in family))
                process.wait(0.1)
        cost = Cost(time.perf_counter() - started, peak / 1e6)
        if process.returncode:
            log.seek(0)
            sys.exit(f"{label} failed:\n{log.read().decode(errors='replace')}")
    print(f"{label:<44}{cost.seconds:8.2f} s {cost.megabytes:7.0f} MB", flush=True)
    return cost


def run(label, logs, cells, work, how=("--direct",)):
    places = ("--store", work / "store", "--out", work / "out")
    return measure(label, COMMAND, "run", logs, "--cells", cells, *how, *places)


def start_up(work):
    """The best of five, since these take seconds and vary by a tenth."""
    logs, cells = DATA / "n79" / "narrow", DATA / "n79" / "cells.xlsx"
    kind = "real"
    if not logs.exists():
        paths, cells = write_fleet(work / "four", 4)
        logs, kind = paths[0].parent, "simulated"
    direct, default = [], []
    for turn in range(5):
        direct.append(run(f"4 {kind} flights, --direct", logs, cells, work / f"direct-{turn}"))
        default.append(run(f"4 {kind} flights, default", logs, cells, work / f"default-{turn}", ()))
    default_s, direct_s = (min(cost.seconds for cost in costs) for costs in (default, direct))
    return [
        ("4 flights, the default run / --direct", default_s / direct_s, "<=", 2),
        ("4 flights, --direct, peak GB", max(cost.megabytes for cost in direct) / 1000, "<=", 1),
    ]


def throughput(work, count):
    paths, cells = write_fleet(work / "fleet", count + 1)
    logs = paths[0].parent
    extra = paths.pop().rename(work / "simulated-extra.csv")
    script, _ = (
        measure(
            f"{name}, {count} flights", sys.executable, BASELINES, name, logs, cells, work / name
        )
        for name in ("script", "floor")
    )
    ingest = measure(
        f"ingest, {count} flights",
        COMMAND,
        "ingest",
        logs,
        "--cells",
        cells,
        "--store",
        work / "in",
    )
    whole = run(f"run to the report, {count} flights", logs, cells, work / "whole")
    size = (work / "whole" / "out" / "report.html").stat().st_size
    stored = sum(path.stat().st_size for path in (work / "whole" / "store").rglob("*.*"))
    print(f"{'store, per flight':<44}{stored / count / 1e6:8.2f} MB")
    extra.rename(logs / extra.name)
    again = run("the same folder with one more flight", logs, cells, work / "whole")
    for name in ("script", "floor", "in", "whole", "fleet"):
        shutil.rmtree(work / name)
    return [
        ("the script / ingest", script.seconds / ingest.seconds, ">=", 4),
        ("run to the report / the script", whole.seconds / script.seconds, "<=", 1),
        ("one more flight / the whole run", again.seconds / whole.seconds, "<=", 0.2),
        ("report, MB", size / 1e6, "<=", 15),
    ]


def growth(work, count):
    costs = []
    for flights in (count // 10, count):
        paths, cells = write_fleet(work / f"fleet-{flights}", flights)
        label = f"run to the report, {flights} flights"
        costs.append(run(label, paths[0].parent, cells, work / f"growth-{flights}"))
    return [
        ("ten times the flights / the time", costs[1].seconds / costs[0].seconds, "<=", 11),
        ("ten times the flights / the memory", costs[1].megabytes / costs[0].megabytes, "<=", 1.3),
        (f"{count} flights, peak GB", costs[1].megabytes / 1000, "<=", 2),
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--flights", type=int, default=1000, help="growth takes three times this")
    parser.add_argument("--only", choices=("start-up", "throughput", "growth"))
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        parts = {
            "start-up": lambda: start_up(work),
            "throughput": lambda: throughput(work, arguments.flights),
            "growth": lambda: growth(work, 3 * arguments.flights),
        }
        ratios = [
            r for name, part in parts.items() if arguments.only in (None, name) for r in part()
        ]
    print("\nThe flights are simulated, except where they are called real.")
    for label, value, sign, target in ratios:
        is_met = value <= target if sign == "<=" else value >= target
        print(f"{label:<44}{value:8.2f}   target {sign} {target}: {'met' if is_met else 'MISSED'}")


if __name__ == "__main__":
    main()
