"""A column's values set against its name, and the notes on columns that were guessed or left."""

import json
import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lowaltkpi.messages import joined
from lowaltkpi.readers.logs.columns import PREFIXES, Column, split_prefix
from lowaltkpi.readers.logs.profile import GENERIC, Match
from lowaltkpi.readers.logs.words import LAYERS, meaning_of
from lowaltkpi.settings.fields import ALTITUDES, FIELDS, LINK_RANGES, NO_VALUE
from lowaltkpi.tables.notes import Notes

# Wide enough for a level without its sign and for a report index, which are settled later.
_RANGES = LINK_RANGES | {
    "pci": (0, 1007),
    "arfcn": (0, 3_279_165),
    "rsrp_dbm": (-160, 160),
    "rsrq_db": (-45, 127),
    "sinr_db": (-50, 127),
    "lat_deg": (-90, 90),
    "lon_deg": (-180, 180),
}
_WHOLE = ("pci", "arfcn", "ssb_index")
_MOST_LISTED = 8


def fits(name: str, values: NDArray[Any], share: float = 0.5) -> bool:
    """Whether there are values, and this share of them could be the quantity's."""
    quantity = split_prefix(name)[1].removeprefix("neighbour_")
    if name == "rat":
        return bool(np.count_nonzero(values > 0) > share * np.count_nonzero(values))
    if values.dtype.kind != "f":
        return bool(np.count_nonzero(values))
    low, high = _RANGES.get(quantity, (-1e15, np.inf))
    is_valid = (values >= min(low, 0)) & (values <= high)
    if quantity in _WHOLE:
        is_valid &= values == np.floor(values)
    if is_valid.all():
        return bool(len(values))
    is_stated = ~np.isnan(values) & ~np.isin(values, (*NO_VALUE, -1))
    return bool(is_stated.any() and is_valid[is_stated].mean() >= share)


def config_line(name: str, column: Column) -> str:
    header = column.header
    number = column.meaning.number if column.meaning else column.number
    if FIELDS[name] == "list" and number is not None:
        header = re.sub(rf"(?<!\d){number}(?:st|nd|rd|th)?(?![\dGg])", "{n}", header, count=1)
    return f"layouts.mine.columns.{name} = {json.dumps(header, ensure_ascii=False)}"


def _is_given(name: str, read: Collection[str]) -> bool:
    prefix, quantity = split_prefix(name)
    if quantity in ALTITUDES:
        return any(each in read for each in ALTITUDES)
    if quantity == "rat":
        return "rat" in read or "rsrp_dbm" not in read
    if FIELDS[name] == "list":
        return any(f"{each}neighbour_rsrp_dbm" in read for each in ("", prefix or "nr_")) or (
            not prefix and "lte_neighbour_rsrp_dbm" in read
        )
    has_nr = "nr_rsrp_dbm" in read or "nr_sinr_db" in read
    if name in read or (FIELDS[name] == "rate" and (quantity in read or f"nr_{quantity}" in read)):
        return True
    if prefix:
        # Beside another radio's own columns, those with no technology may be that radio's.
        return quantity in read and not (
            prefix == "nr_" and "rsrp_dbm" in read and "rat" not in read
        )
    return f"nr_{name}" in read or (f"lte_{name}" in read and not has_nr and name != "rsrp_dbm")


def _may_be_better(name: str, column: Column, read: Mapping[str, Column]) -> bool:
    """Whether only an unknown word kept a column from being read in place of another."""
    said, other = column.meaning, read[name].meaning if name in read else None
    if (
        not said
        or not said.unknown
        or not (said.unit or (said.is_serving and FIELDS[name] != "rate"))
    ):
        return False
    if FIELDS[name] != "rate":
        return bool(other and other.doubt and said.is_serving)
    # The rate of the whole link or of a higher layer.
    if other:
        return LAYERS.index(said.layer) < LAYERS.index(other.layer)
    return name not in read and not split_prefix(name)[0]


def offered_lines(match: Match, *quantities: str) -> str:
    """The end of a remedy: for each of these that is lacking, the line of a column like it."""
    lines = [
        config_line(name, columns[0])
        for name, columns in match.alike.items()
        if columns and (quantity := split_prefix(name)[1]) in quantities and not match.has(quantity)
    ]
    return f", such as {' and '.join(lines)}" if lines else ""


def note_unread(
    match: Match,
    filled: Mapping[str, Column],
    read: Mapping[str, Column],
    makeshift: Collection[str],
    notes: Notes,
) -> None:
    """`filled` holds, for some quantities, a column that looks like it and was not read.

    The `makeshift` quantities were read from a column that is mostly empty or a second choice.
    """
    for name, column in filled.items():
        # A track or a traffic file lacks no radio column, unless it is a log that was mistaken.
        is_wanted = match.role == "radio" or (
            match.profile.name == GENERIC and not name.endswith("pci")
        )
        is_rival = name in makeshift and bool(column.meaning and column.meaning.unknown)
        is_rival = is_rival or _may_be_better(name, column, read)
        if is_wanted and (is_rival or not _is_given(name, read)):
            line = config_line(name, column)
            notes.assume("reading.column_unread", column=column.header, quantity=name, line=line)
    if match.role != "radio":
        return
    # A known tool's export has many other columns, and often no altitude.
    needed = ["lat_deg", "lon_deg", "pci", "rsrp_dbm"]
    needed += ["altitude_m", "sinr_db"] * (match.profile.name == GENERIC)
    lacking = [
        name
        for name in needed
        if not any(_is_given(prefix + name, read) for prefix in PREFIXES if prefix + name in FIELDS)
        and not any(split_prefix(each)[1] == name for each in filled)
    ]
    used = {column.index for columns in match.columns.values() for column in columns}
    strange = [
        header.strip()
        for index, header in enumerate(match.header if lacking else ())
        if index not in used and meaning_of(header).unknown and not meaning_of(header).quantity
    ]
    # Positions stand first in a wide export, and a cell's own columns anywhere.
    half = _MOST_LISTED // 2
    strange[half:] = sorted(strange[half:], key=lambda header: not meaning_of(header).is_serving)
    if strange:
        notes.assume(
            "reading.columns_unknown",
            quantities=joined(lacking),
            columns=joined(strange[:_MOST_LISTED]),
            line=f'layouts.mine.columns.{lacking[0]} = "…"',
        )
