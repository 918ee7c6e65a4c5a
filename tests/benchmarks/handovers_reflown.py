"""Does handover advice hold on new flights? `python -m tests.benchmarks.handovers_reflown [SEEDS]`

Each seed is a network, four 20-minute flights to advise on, and four other routes flown with and
without the advice. The figures are the simulator's, summed over the seeds that got advice.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from lowaltkpi.simulation import ground_network, skyward_network
from tests.advice.refly import reflown

EAGER = {"hysteresis_db": 0.5, "offset_db": 0.5, "time_to_trigger_ms": 160}
LATE = {"hysteresis_db": 4.0, "time_to_trigger_ms": 2560}
CASES = {
    "sidelobes, 2 dB and 320 ms": (ground_network, {}, {}),
    "sidelobes, 1 dB and 160 ms": (ground_network, {}, EAGER),
    "the same, 5 % load": (ground_network, {"load": 0.05}, EAGER),
    "the same, 60 % load, failing at −5 dB": (
        ground_network,
        {"load": 0.6},
        EAGER | {"failure_sinr_db": -5},
    ),
    "sidelobes, half load, 5 dB and 2560 ms": (ground_network, {"load": 0.5}, LATE),
    "sidelobes, half load, 6 dB and 320 ms": (ground_network, {"load": 0.5}, {"hysteresis_db": 5}),
    "skyward, 1 dB and 160 ms": (skyward_network, {}, EAGER),
    "skyward, half load, 5 dB and 2560 ms": (skyward_network, {"load": 0.5}, LATE),
}
MISSED = ("uncovered_s", "uplink_s", "over_20_ms_s", "over_200_ms_s", "outage_s")


def main(seed_count=10):
    print("network | F1 | advised | runs with anything worse | before → after")
    for name, (make, changes, handover) in CASES.items():
        matches, runs = [], []
        for seed in range(seed_count):
            network = make(seed, **changes).with_handover(**handover)
            with tempfile.TemporaryDirectory() as folder:
                tuning, before, after = reflown(Path(folder), network, seed)
                matches.append(tuning.fit["match"])
            runs += [(before, after)] * bool(after)
        worse = [
            f"{key} {before[key]} → {after[key]}"
            for before, after in runs
            for key in MISSED
            if after[key] > before[key]
        ]
        sums = (
            f"{key} {sum(r[0][key] for r in runs):.0f} → {sum(r[1][key] for r in runs):.0f}"
            for key in ("ping_pongs", *MISSED)
        )
        shown = ", ".join(sums) if runs else "–"
        print(f"{name} | {np.mean(matches):.2f} | {len(runs)} of {seed_count} | {worse} | {shown}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
