"""Positions that a log or a track gives in GCJ-02 or BD-09, brought to WGS-84."""

import re
from collections.abc import Mapping

import numpy as np

from lowaltkpi.arrays import Flags
from lowaltkpi.errors import InputError
from lowaltkpi.readers.datums import (
    DATUM_NAMES,
    datums_in_titles,
    is_offset,
    to_wgs84,
    without_datum,
)
from lowaltkpi.readers.logs.rows import Rows
from lowaltkpi.readers.logs.source import Source
from lowaltkpi.readers.recording import Recording
from lowaltkpi.tables.notes import Notes


def datums_of(rows: Rows, source: Source, notes: Notes) -> dict[str, Flags | bool]:
    """The rows in each datum: as the headers say, else a column, else the titles."""
    name = source.path.name
    headed = {rows.used[key].datum for key in ("lat_deg", "lon_deg")} - {""}
    stated = sorted(headed) or datums_in_titles((*source.titles, source.sheet))
    if not headed and "datum" in rows.columns:
        labels = rows.columns["datum"]
        datums = {label: without_datum(label)[1] for label in set(labels) - {None}}
        for label in sorted(datums):
            if not datums[label] and re.search(r"(?i)(?!gps)^.*[^\W\d]", label):
                notes.assume("reading.datum_unknown", file=name, datum=label[:20])
        if len(named := sorted(set(datums.values()) - {""})) > 1:
            return {
                datum: np.isin(labels, [label for label in datums if datums[label] == datum])
                for datum in named
            }
        stated = named or stated
    if len(stated) > 1:
        raise InputError(
            f"names the datums {' and '.join(DATUM_NAMES[datum] for datum in stated)}",
            f'Say which one its positions are in: files."{name}".datum = "{stated[-1]}"',
            source.path,
        )
    return dict.fromkeys(stated, True)


def remove_offsets(recording: Recording, datums: Mapping[str, Flags | bool]) -> None:
    """Outside China the maps that use these datums give WGS-84."""
    positions = recording.positions
    for datum in ("gcj02", "bd09"):
        if datum in datums and {"lat_deg", "lon_deg"} <= positions.keys():
            lat, lon = positions["lat_deg"].copy(), positions["lon_deg"].copy()
            if (is_own := datums[datum] & is_offset(lat, lon)).any():
                lat[is_own], lon[is_own] = to_wgs84(lat[is_own], lon[is_own], datum)
                positions |= {"lat_deg": lat, "lon_deg": lon}
                recording.notes.assume(
                    "reading.datum_converted", file=recording.path.name, datum=DATUM_NAMES[datum]
                )
