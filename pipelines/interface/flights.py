"""One flight, read with no store."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from lowaltkpi.ingest import checksum, read_or_refuse
from lowaltkpi.pipelines.interface.frames import File, optional_path, paths
from lowaltkpi.pipelines.opening import resolve_settings
from lowaltkpi.readers.flight.discovery import FlightFiles
from lowaltkpi.store.flight import conform_all
from lowaltkpi.tables import FLIGHT_TABLES, FLIGHTS
from lowaltkpi.tables.schema import to_frame


@dataclass(frozen=True)
class Flight:
    """What was read of one sortie. Each frame has the columns of the view of its name.

    `info` is its row of `flights`, and `tables` holds every table by name.
    """

    info: dict[str, Any]
    tables: dict[str, pd.DataFrame] = field(repr=False)

    @property
    def samples(self) -> pd.DataFrame:
        """A row for each instant and radio technology, on the ground and aloft."""
        return self.tables["samples"]

    @property
    def neighbours(self) -> pd.DataFrame:
        """A row for each neighbour reading; `sample_id` is its row of `samples`."""
        return self.tables["neighbours"]

    @property
    def probes(self) -> pd.DataFrame:
        """A row for each ping, answered or lost."""
        return self.tables["probes"]

    @property
    def notes(self) -> pd.DataFrame:
        """What was assumed, repaired or dropped."""
        return self.tables["notes"]


def read_flight(
    log: File,
    side_files: File | Iterable[File] = (),
    *,
    config: File | None = None,
    **settings: Any,
) -> Flight:
    """Read a radio log, and the tracks and ping or iperf3 output that are named with it.

    Nothing is written. Keywords are config keys, such as `timezone="Asia/Shanghai"`.

    >>> flight = lowaltkpi.read_flight("f1.csv")
    >>> aloft = flight.samples.query("is_airborne")
    >>> float(aloft["height_m"].median().round(-1))
    100.0
    """
    resolved = resolve_settings(None, optional_path(config), **settings)
    files = FlightFiles(Path(log), (*paths(side_files), *resolved.track))
    sha256 = {path: checksum(path) for path in (files.log, *files.side_files)}
    tables = conform_all(FLIGHT_TABLES, read_or_refuse(files, resolved, sha256))
    frames = {name: to_frame(rows) for name, rows in tables.items()}
    return Flight(tables[FLIGHTS.name].to_pylist()[0], frames)
