"""The little that is needed to set a flight against thousands of others, kept in its manifest."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pyarrow as pa

from lowaltkpi.arrays import Columns
from lowaltkpi.errors import legible
from lowaltkpi.store.bundle import Bundle
from lowaltkpi.store.copies import TRACE_COLUMNS, end_keys, trace_of
from lowaltkpi.store.flight import stored_rows
from lowaltkpi.store.graph import digest
from lowaltkpi.store.layout import FlightVersion
from lowaltkpi.tables import FLIGHTS, SAMPLES, SOURCES

# So many of the folders above a log are kept, to tell routes of one name apart.
_FOLDERS = 3


@dataclass(frozen=True)
class Outline:
    """`path_key` and `folders` say where the log lay; format version 1 did not keep that."""

    name: str
    route: str
    is_route_named: bool
    has_positions: bool
    start_s: float
    end_s: float
    end_keys: list[int]
    # The checksum of each side file, by its name.
    sides: dict[str, str]
    path_key: str | None
    folders: list[str]
    # All its files are then among `sides`.
    lacks_radio_log: bool = False


def outline_of(tables: Mapping[str, pa.Table], log: Path | None) -> Outline:
    flight, sources = tables[FLIGHTS.name].to_pylist()[0], tables[SOURCES.name].to_pylist()
    path = log and log.resolve()
    return Outline(
        name=flight["name"],
        route=flight["route"],
        is_route_named=flight["is_route_named"] or flight["route"] != flight["name"],
        has_positions=flight["distance_m"] is not None,
        start_s=flight["start_utc"].replace(tzinfo=datetime.UTC).timestamp(),
        end_s=flight["end_utc"].replace(tzinfo=datetime.UTC).timestamp(),
        end_keys=end_keys(tables[SAMPLES.name]),
        sides={row["file"]: row["sha256"] for row in sources if row["role"] != "radio"},
        path_key=digest(ascii(str(path))) if path else None,
        folders=[legible(part) for part in path.parts[1:-1][-_FOLDERS:]] if path else [],
        lacks_radio_log=bool(flight["lacks_radio_log"]),
    )


@dataclass(frozen=True, eq=False)
class Reading:
    """A reading of a log: a stored flight, or with serial 0 one that waits to be admitted."""

    version: FlightVersion
    bundle: Bundle

    @cached_property
    def outline(self) -> Outline:
        if kept := self.bundle.manifest.get("outline"):
            return Outline(**kept)
        tables = (FLIGHTS, SAMPLES, SOURCES)
        return outline_of(
            {t.name: stored_rows(self.bundle, t.name, t.schema) for t in tables}, None
        )

    def trace(self) -> Columns:
        schema = pa.schema(map(SAMPLES.schema.field, TRACE_COLUMNS))
        return trace_of(stored_rows(self.bundle, SAMPLES.name, schema))
