"""The cost of reading one flight, and the memory that a very large log takes.

python -m tests.benchmarks.reading [MEGABYTES]
"""

import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
import pyarrow.csv

from lowaltkpi.readers.flight.assembly import read_flight
from lowaltkpi.readers.flight.discovery import FlightFiles, find_flights
from lowaltkpi.settings.reading import ReadSettings
from tests.benchmarks.scale import measure
from tests.readers.logs import n79, text_of
from tests.support import COMMAND

ROWS = 2500


def flight_text():
    """A flight shaped like the n79 logs: 32 columns, 7 neighbours, about 290 bytes a row."""
    draw, second = np.random.default_rng(1), np.arange(ROWS)
    aloft = np.interp(second, [60, 90, ROWS - 90, ROWS - 60], [0, 1, 1, 0])
    turn = np.clip(second - 90, 0, ROWS - 180) / (ROWS - 180) * 8 * np.pi
    levels = draw.uniform(-110, -80, (ROWS, 7)).round(2)
    columns = n79(ROWS, Altitude=np.round(10 + 200 * aloft).astype(int), Time="@")
    columns |= {
        "Latitude": np.round(31 + 0.009 * np.sin(turn), 5),
        "Longitude": np.round(104.5 + 0.01 * np.cos(turn), 5),
        "Neighbor Cell PCI": "44;67;192;85;61;26;219",
        "Neighbor Cell RSRP": [";".join(map(str, row)) for row in levels],
    }
    return text_of(
        columns | {f"Other {n}": draw.uniform(100, 999, ROWS).round(3) for n in range(17)}
    )


def write_log(path, megabytes):
    header, *rows = flight_text().splitlines(keepends=True)
    start = np.datetime64("2024-02-27T00:00:00")
    with path.open("w", encoding="utf-8") as out:
        out.write(header)
        while True:
            times = (start + np.arange(ROWS)).astype(str)
            out.writelines(row.replace("@", at) for row, at in zip(rows, times, strict=True))
            start += ROWS
            if out.tell() >= megabytes * 1e6:
                return


def cpu_ms(action):
    spent = []
    for _ in range(30):
        start = time.process_time()
        action()
        spent.append(time.process_time() - start)
    return 1000 * np.median(spent)


def main():
    settings, one_thread = ReadSettings(), pyarrow.csv.ReadOptions(use_threads=False)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "flight.csv")
        write_log(path, 0)
        floor = cpu_ms(lambda: pyarrow.csv.read_csv(path, one_thread))
        ours = cpu_ms(lambda: read_flight(FlightFiles(path), settings, defaultdict(str)))
        print(f"one flight: {ours:.1f} ms, {ours / floor:.1f} times a bare pyarrow read")
        print(
            f"discovery: {cpu_ms(lambda: find_flights([path] * 100, settings)) / 100:.2f} ms a file"
        )
        if megabytes := float(sys.argv[1]) if len(sys.argv) > 1 else 1000:
            write_log(path, megabytes)
            label = f"ingest of a {path.stat().st_size / 1e6:.0f} MB log"
            measure(label, COMMAND, "ingest", path, "--store", Path(folder, "store"))


if __name__ == "__main__":
    main()
