"""Which of the columns that name a quantity is read, judged by their values."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lowaltkpi.errors import InputError
from lowaltkpi.readers.logs.columns import PREFIXES, Column, split_prefix
from lowaltkpi.readers.logs.row_reader import RowReader
from lowaltkpi.readers.logs.rows import Rows
from lowaltkpi.readers.logs.unread import config_line, fits
from lowaltkpi.readers.logs.words import Doubt
from lowaltkpi.readers.text import values
from lowaltkpi.readers.time import parsing
from lowaltkpi.settings.fields import FIELDS, LINK_RANGES
from lowaltkpi.tables.notes import Notes

_VITAL = (
    "rsrp_dbm",
    "sinr_db",
    "lat_deg",
    "lon_deg",
    "l_mbps",
    "rtt_ms",
    "is_no_service",
    "is_ping_lost",
)
# Beyond any bit rate in kbit/s, so a column that reaches it is in bit/s.
_SURELY_BITS = 2e7


def choose_column(
    rows: Rows, name: str, loaded: dict[Column, NDArray[Any]], reader: RowReader
) -> None:
    """The best column that is not much emptier than the fullest. Columns are never mixed."""
    source, notes = reader.source, reader.notes
    _give_units(name, loaded, notes)
    for column in [c for c, typed in loaded.items() if _is_belied(name, c, typed)]:
        if filled_count(loaded.pop(column)) and not name.endswith(("rat", *LINK_RANGES)):
            notes.assume("reading.column_belied", column=column.header, quantity=name)
    counts = {column: filled_count(typed) for column, typed in loaded.items()}
    if not counts:
        return
    least = min((column.doubt for column, count in counts.items() if count), default=Doubt.UNREAD)
    counts = {c: count for c, count in counts.items() if c.doubt <= least}
    column = next(c for c, count in counts.items() if count >= 0.5 * max(counts.values()))
    if column in reader.unread:
        count, line, text = reader.unread[column]
        if count > max(counts[column], 2) and name.endswith(_VITAL):
            raise InputError(
                f"{masked(text)} in {column.header} is no {name}, like {count} cells in all",
                "Correct the column, or name the right one in [layouts]; see `lowaltkpi inspect`",
                source.path,
                source.place(line),
            )
        notes.count("reading.cells_unread", count, column=column.header, line=line)
    twins = (c for c in loaded if c is not column and c.header == column.header and counts.get(c))
    if FIELDS[name] != "time" and any(
        loaded[c].tobytes() != loaded[column].tobytes() for c in twins
    ):
        notes.assume("reading.header_repeated", column=column.header, number=column.index + 1)
    if counts[column] or name == "is_ping_lost":
        rows.columns[name], rows.used[name] = loaded[column], column
        if column.doubt == Doubt.GUESSED:
            notes.assume("reading.column_guessed", column=column.header, quantity=name)
    carriers = {carrier: reader.parts.pop(carrier).whole() for carrier in column.carriers}
    _give_units(name, carriers, notes)
    if counts[column] and (added := [c for c, rate in carriers.items() if filled_count(rate)]):
        rows.columns |= {f"carrier{n}_{name}": carriers[c] for n, c in enumerate(added, 1)}
        rows.used[name] = replace(column, carriers=tuple(added))
    elif name in rows.used:
        rows.used[name] = replace(column, carriers=())


def _give_units(name: str, loaded: dict[Column, NDArray[Any]], notes: Notes) -> None:
    """Leave out each rate that states no unit, unless its size does."""
    for column in [column for column in loaded if column.scale is None]:
        if (loaded[column] >= _SURELY_BITS).any():
            loaded[column] = loaded[column] / 1e6
            notes.assume("reading.rate_in_bits", column=column.header)
        elif filled_count(loaded.pop(column)):
            lines = {"line": config_line(name, column), "unit": f"layouts.mine.units.{name}"}
            notes.assume("reading.rate_unit_unknown", column=column.header, **lines)


def _is_belied(name: str, column: Column, typed: NDArray[Any]) -> bool:
    """Whether a column's values speak against its words. Plain levels are checked in the flight."""
    quantity = split_prefix(name)[1]
    if quantity == "ul_resource_blocks":
        # A count per second is small too while little is sent.
        return not fits(name, typed, 0.95)
    is_tried = column.doubt == Doubt.GUESSED or (quantity in ("pci", "arfcn") and column.meaning)
    return bool(is_tried) and not fits(name, typed, 0.5 if column.doubt == Doubt.GUESSED else 0.1)


def identities_as_pcis(rows: Rows, notes: Notes) -> None:
    """Some tools call the PCI the cell identity. No NCI or ECI is as small as every PCI."""
    for prefix in PREFIXES:
        identity, pci = f"{prefix}cell_identity", f"{prefix}pci"
        column = rows.used.get(identity)
        if not column or not column.meaning or column.header == identity:
            continue
        rivals = {pci, "pci"} if prefix else {f"{each}pci" for each in PREFIXES}
        is_named = not {"nci", "eci", "nrci"}.isdisjoint(column.meaning.words)
        is_open = not is_named and rivals.isdisjoint(rows.columns)
        if is_open and fits(pci, rows.columns[identity], 0.99):
            rows.columns[pci], rows.used[pci] = rows.columns.pop(identity), rows.used.pop(identity)
            notes.assume("reading.identity_is_pci", column=column.header)


def filled_count(column: NDArray[Any]) -> int:
    if column.dtype == parsing.STAMP:
        column = column["form"]
    elif column.dtype == np.int8:
        column = column > 0
    return int(np.count_nonzero(column > values.UNREADABLE if column.dtype.kind == "f" else column))


def masked(text: str) -> str:
    """A refusal reaches the report, so what could be an IMSI or a phone number is hidden."""
    return repr(re.sub(r"\d{11,}", "…", text)[:40])
