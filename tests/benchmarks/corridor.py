"""How cost grows with the size of the network: `python -m tests.benchmarks.corridor`.

One simulated flight along a corridor with two sites a km, and `plan audit` on a province's table.
Each figure is a whole command in a new process. Ratios are of CPU time.
"""

import argparse
import os
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from lowaltkpi.simulation import cell_table, fly, skyward_network, through, write_cells
from tests.benchmarks.scale import measure, run
from tests.support import COMMAND

SPEED_M_PER_S = 20.0
# The simulator hears every cell at every moment, so it flies each leg among the sites near it.
LEG_M, REACH_M = 10_000.0, 4000.0


def network_at(places_m):
    """The skyward network's three sectors on each of these places, given as east + north·j."""
    network = skyward_network(1)
    cells = tuple(
        replace(
            sector,
            name=f"SIM-{site}-{number}",
            site=f"SIM-{site}",
            pci=(3 * site + number) % 1008,
            east_m=place.real,
            north_m=place.imag,
        )
        for site, place in enumerate(places_m)
        for number, sector in enumerate(network.cells[:3])
    )
    return replace(network, cells=cells, published=cells)


def write_corridor(folder, length_km, height_m=150.0):
    """The log and the cell table. Sites stand by turns 300 m to the left and to the right."""
    site = np.arange(2 * length_km)
    network = network_at(500.0 * site + 300j * (-1.0) ** site)
    logs, neighbours, flown_s = [], [], 0
    for from_m in np.arange(0.0, 1000.0 * length_km, LEG_M):
        to_m = min(from_m + LEG_M, 1000.0 * length_km)
        near = tuple(c for c in network.cells if from_m - REACH_M < c.east_m < to_m + REACH_M)
        leg = through([(from_m, 0.0), (to_m, 0.0)], height_m, speed_m_per_s=SPEED_M_PER_S)
        start = str(np.datetime64("2026-01-01T02:00:00") + flown_s)
        flight = fly(replace(network, cells=near), leg, flown_s, start_utc=start)
        logs.append(flight.log)
        neighbours.append(flight.neighbours.eval(f"sample_id = sample_id + {flown_s}"))
        flown_s += len(flight.log)
    whole = replace(flight, log=pd.concat(logs), neighbours=pd.concat(neighbours))
    folder.mkdir(parents=True, exist_ok=True)
    log = whole.write_csv(folder / "simulated-corridor.csv")
    return log, write_cells(cell_table(network), folder / "simulated-cells.csv")


def write_province(path, cell_count):
    """Sites at random, one to a square km."""
    count = cell_count // 3
    east_m, north_m = 1000.0 * np.sqrt(count) * (np.random.default_rng(0).random((2, count)) - 0.5)
    return write_cells(cell_table(network_at(east_m + 1j * north_m)), path)


def on_cpu(timed, *arguments):
    """The command's cost in seconds of CPU. Windows tells none, so there it is the wall's."""
    before, cost, after = os.times(), timed(*arguments), os.times()
    cpu_s = sum(after[2:4]) - sum(before[2:4])
    print(f"{'':<44}{cpu_s:8.2f} s of CPU")
    return replace(cost, seconds=cpu_s or cost.seconds)


def flights(work, length_km):
    short, long = (
        on_cpu(run, f"one flight of {km} km", *write_corridor(work / f"{km}", km), work / f"{km}")
        for km in (length_km // 3, length_km)
    )
    return {
        "three times the length / the time": long.seconds / short.seconds,
        f"{length_km} km, peak GB": long.megabytes / 1000,
    }


def audits(work):
    seconds = {}
    for count in (2000, 20_000, 200_000):
        cells = write_province(work / f"simulated-{count}.csv", count)
        command = (COMMAND, "plan", "audit", "--cells", cells, "--format", "csv")
        seconds[count] = on_cpu(measure, f"plan audit, {count:,} cells", *command).seconds
    return {
        "20,000 cells / 2,000": seconds[20_000] / seconds[2000],
        "200,000 cells / 20,000": seconds[200_000] / seconds[20_000],
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--km", type=int, default=300)
    parser.add_argument("--only", choices=("flights", "audits"))
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        figures = {} if arguments.only == "audits" else flights(Path(folder), arguments.km)
        figures |= {} if arguments.only == "flights" else audits(Path(folder))
    for label, value in figures.items():
        print(f"{label:<44}{value:8.2f}")


if __name__ == "__main__":
    main()
