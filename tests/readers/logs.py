"""Synthetic logs, and the reading of them with no store."""

import csv
import datetime
import io
from collections import defaultdict
from types import SimpleNamespace

import numpy as np

from lowaltkpi.readers.flight.assembly import read_flight
from lowaltkpi.readers.flight.discovery import find_flights
from lowaltkpi.settings.reading import ReadSettings
from lowaltkpi.tables.schema import to_frame

START = datetime.datetime(2024, 2, 27, 14, 7, 23)
# Metres in a degree of latitude at 31° north, on WGS-84.
DEGREE_M = 110_869.5


def stamps(seconds, form="%Y-%m-%d %H:%M:%S", start=START):
    seconds = range(seconds) if isinstance(seconds, int) else seconds
    return [(start + datetime.timedelta(seconds=float(s))).strftime(form) for s in seconds]


def text_of(columns, delimiter=",", has_header=True):
    """CSV text. A scalar fills its column, and None is an empty cell."""
    count = max(len(v) for v in columns.values() if isinstance(v, list | np.ndarray))
    cells = [v if isinstance(v, list | np.ndarray) else [v] * count for v in columns.values()]
    out = io.StringIO()
    writer = csv.writer(out, delimiter=delimiter, lineterminator="\n")
    writer.writerows([*[list(columns)] * has_header, *zip(*cells, strict=True)])
    return out.getvalue()


def write(path, columns, **options):
    path.parent.mkdir(exist_ok=True)
    path.write_text(text_of(columns, **options), encoding="utf-8")
    return path


def n79(seconds=60, **replaced):
    """Columns of the n79 layout: northwards at 10 m/s, with a handover after half the rows."""
    seconds = np.arange(seconds) if isinstance(seconds, int) else np.asarray(seconds)
    row = np.arange(len(seconds))
    columns = {
        "KeyID": row + 1,
        "Time": stamps(seconds, "%Y/%m/%d %H:%M:%S"),
        "Altitude": 120,
        "Longitude": 104.5,
        "Latitude": np.round(31 + seconds * 10 / DEGREE_M, 7),
        "NR Band": 79,
        "NR PCI": np.where(row < len(row) / 2, 171, 302),
        "SS-RSRP": -80.25 - row % 7,
        "SS-SINR": 10.5 + row % 3,
        "Neighbor Cell PCI": "44;67",
        "Neighbor Cell RSRP": "-90.5;-101.25",
        "NR PDCP Throughput DL(Mbps)": 300.5,
        "NR MAC Throughput UL(Mbps)": 111.5,
        "NR PDCP Throughput UL(Mbps)": 100.5 + row % 5,
        "Ping Delay": None,
    }
    short = {"ul": "NR PDCP Throughput UL(Mbps)", "dl": "NR PDCP Throughput DL(Mbps)"}
    return columns | {short.get(k, k.replace("_", "-")): v for k, v in replaced.items()}


def blank(columns, rows, *names):
    """The columns with these rows of the named ones empty."""
    count = len(next(iter(columns.values())))
    emptied = {name: np.array(np.broadcast_to(columns[name], count), object) for name in names}
    for column in emptied.values():
        column[rows] = None
    return columns | emptied


def read(*paths, **settings):
    """The one flight in these files: its tables, `info`, `judged` rows and note `codes`."""
    settings = ReadSettings(**settings)
    found = find_flights(paths, settings, paths)
    if found.refused:
        raise found.refused[0]
    (files,) = found.flights
    made = read_flight(files, settings, defaultdict(str))
    frames = {table.name: to_frame(table.conform(rows)) for table, rows in made.items()}
    samples = frames["samples"]
    return SimpleNamespace(
        **frames,
        info=frames["flights"].iloc[0],
        judged=samples[samples["is_primary"]].reset_index(drop=True),
        codes={code.removeprefix("reading.") for code in frames["notes"]["code"]},
    )
