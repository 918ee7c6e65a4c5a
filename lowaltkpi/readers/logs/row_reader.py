"""Batches of text cells to typed columns, with every loss counted."""

import difflib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from lowaltkpi.arrays import Columns
from lowaltkpi.errors import InputError
from lowaltkpi.readers.logs.batches import Batch
from lowaltkpi.readers.logs.columns import Column
from lowaltkpi.readers.logs.source import Source
from lowaltkpi.readers.logs.unread import fits
from lowaltkpi.readers.text import sheets, values
from lowaltkpi.readers.time import parsing
from lowaltkpi.settings.fields import FIELDS
from lowaltkpi.tables.notes import Notes

_PREFIX_RAT = {"": 0, "nr_": values.NR, "lte_": values.LTE}
_UNREAD_RAT = -1
_TRIED_CELLS = 200
# A cell of these that cannot be read stays marked, as its loss stands against a pass.
_EVIDENCE = ("rsrp_dbm", "sinr_db", "rtt_ms")


class _Growing:
    """A column that grows in place, so that a large log is never held twice."""

    def __init__(self) -> None:
        self._values: NDArray[Any] = np.zeros(0)
        self._count = 0

    def append(self, part: NDArray[Any]) -> None:
        end = self._count + len(part)
        if not self._count:
            self._values = part.copy()
        else:
            if end > len(self._values):
                self._values.resize(end + end // 16, refcheck=False)
            self._values[self._count : end] = part
        self._count = end

    def whole(self) -> NDArray[Any]:
        self._values.resize(self._count, refcheck=False)
        return self._values


@dataclass
class RowReader:
    source: Source
    notes: Notes
    parts: dict[Column, _Growing] = field(default_factory=lambda: defaultdict(_Growing))
    heard: dict[str, _Growing] = field(default_factory=lambda: defaultdict(_Growing))
    # For each column: how many cells could not be read, and the first one's line and text.
    unread: dict[Column, tuple[int, int, str]] = field(default_factory=dict)
    # For a quantity, a column that looks like it, has values that fit, and is not read.
    passed_over: dict[str, Column] = field(default_factory=dict)
    kept: int = 0
    untimed: int = 0
    # For each row with no time that is no header, how many rows with one came before it.
    untimed_after: list[int] = field(default_factory=list)
    long_rows: int = 0
    unpaired: int = 0

    def take(
        self, batch: Batch, clock: Column, pairs: Sequence[tuple[int, dict[str, Column]]]
    ) -> None:
        match, cells = self.source.match, batch.cells
        stamps = parsing.parse_stamps(cells[clock.index].cast(pa.string()))
        lines = batch.first_line + np.arange(len(stamps))
        is_timed = stamps["form"] != parsing.UNREAD
        if not is_timed.all():
            self._untimed(cells, clock, np.flatnonzero(~is_timed), lines)
            cells = {index: column.filter(is_timed) for index, column in cells.items()}
            stamps, lines = stamps[is_timed], lines[is_timed]
        self.parts[clock].append(stamps)
        for name, columns in match.columns.items():
            beams = match.columns.get(f"{name.partition('_')[0]}_beam_type")
            for column in columns:
                if column is clock or FIELDS[name] == "list" or name == "time":
                    continue
                text = cells[column.index]
                if beams and FIELDS[name] == "number":
                    text = values.serving_beam(text, cells[beams[0].index])
                self.parts[column].append(self._typed(name, column, text, lines))
                for carrier in column.carriers:
                    self.parts[carrier].append(
                        self._typed(name, carrier, cells[carrier.index], lines)
                    )
        for name in match.alike.keys() - self.passed_over.keys() - {"time", "date"}:
            for column in match.alike[name]:
                text = cells[column.index].drop_null()[:_TRIED_CELLS]
                if len(text) and self._could_be(name, text):
                    self.passed_over[name] = column
                    break
        for rat, pair in pairs:
            self._neighbours(cells, rat, pair)
        self.kept += len(stamps)
        self.long_rows += batch.long_rows

    def _could_be(self, name: str, text: pa.Array) -> bool:
        if name == "rat":
            return fits(name, values.by_distinct(text, _rat_code, np.int8))
        if FIELDS[name] == "list":
            text, _ = values.split_lists(text, keeps_comma=self.source.is_decimal_comma)
        return fits(name, values.numbers(text, name, 1.0, self.source.is_decimal_comma))

    def _untimed(self, cells: dict[int, pa.Array], clock: Column, rows: Any, lines: Any) -> None:
        """Blank rows are no rows. A header may come again, but not in another order."""
        header = [name.strip() for name in self.source.match.header]
        names = set(header) - {""}
        texts = {index: column.take(rows).to_pylist() for index, column in cells.items()}
        for place, row in enumerate(rows):
            filled = {i: str(t[place]).strip() for i, t in texts.items() if t[place] is not None}
            if sum(text in names and [text] != header[i : i + 1] for i, text in filled.items()) > 1:
                raise InputError(
                    "a second header has its columns in another order",
                    "Split the file there",
                    self.source.path,
                    self.source.place(lines[row]),
                )
            if any(filled.values()):
                self.untimed += 1
                if filled.get(clock.index) not in names:
                    self.untimed_after.append(self.kept + int(row) - place)
                self.unread.setdefault(clock, (0, lines[row], filled.get(clock.index, "")))

    def _typed(self, name: str, column: Column, text: pa.Array, lines: Any) -> NDArray[Any]:
        kind = FIELDS[name]
        if kind == "time":
            return parsing.parse_stamps(text.cast(pa.string()))
        if name == "rat":
            return values.by_distinct(text, _rat_code, np.int8)
        if kind == "label":
            return values.labels(text)
        if kind == "flag":
            typed = values.flags(text)
        else:
            typed = values.numbers(text, name, column.scale or 1.0, self.source.is_decimal_comma)
        if (is_unread := typed == values.UNREADABLE).any():
            first = int(is_unread.argmax())
            count, line, example = self.unread.get(column, (0, lines[first], str(text[first])))
            self.unread[column] = count + int(is_unread.sum()), line, example
            if name.endswith(_EVIDENCE) and name != "anchor_rsrp_dbm":
                is_unread &= values.by_distinct(text, values.rat_code, np.int8) == values.OTHER_RAT
            typed = np.where(is_unread, np.nan, typed)
        if codes := self.source.match.profile.no_value.get(name):
            typed = np.where(np.isin(typed, np.multiply(codes, column.scale or 1)), np.nan, typed)
        return typed

    def _neighbours(self, cells: dict[int, pa.Array], rat: int, pair: dict[str, Column]) -> None:
        entries, counts = {}, {}
        for name, column in pair.items():
            keeps_comma = self.source.is_decimal_comma and name == "rsrp_dbm"
            flat, counts[name] = values.split_lists(cells[column.index], keeps_comma=keeps_comma)
            if name == "rat":
                entries[name] = values.by_distinct(flat, values.rat_code, np.int8)
            else:
                entries[name] = values.numbers(flat, f"neighbour_{name}", 1.0, keeps_comma)
        # Lists of unequal length cannot be paired entry by entry.
        is_paired = counts["pci"] == counts["rsrp_dbm"]
        self.unpaired += int(counts["pci"][~is_paired].sum())
        row = np.repeat(np.arange(len(is_paired), dtype=np.int32), counts["pci"] * is_paired)
        found: Columns = {"row": row + np.int32(self.kept), "rat": np.full(len(row), rat, np.int8)}
        for name, flat in entries.items():
            fits = is_paired & (counts[name] == counts["pci"])
            if fits.all():
                found[name] = flat
            else:
                found[name] = np.full(len(row), 0 if name == "rat" else np.nan, flat.dtype)
                found[name][fits[row]] = flat[np.repeat(fits, counts[name])]
        if self.source.match.has("neighbour_arfcn"):
            found["arfcn"] = found.get("arfcn", np.full(len(row), np.nan)).astype(np.float32)
        found["pci"] = found["pci"].astype(np.float32)
        is_filled = ~(np.isnan(found["pci"]) & np.isnan(found["rsrp_dbm"]))
        for name, part in found.items():
            self.heard[name].append(part if is_filled.all() else part[is_filled])


def _rat_code(text: str) -> int:
    return values.rat_code(text) or (0 if sheets.is_blank(text) else _UNREAD_RAT)


def settle_rats(columns: Columns) -> None:
    """Levels beside a garbled name of their technology may be any network's, and prove nothing."""
    is_unread = columns["rat"] == _UNREAD_RAT
    if not is_unread.any():
        return
    columns["rat"] = np.maximum(columns["rat"], 0)
    if is_unread.sum() < np.count_nonzero(columns["rat"]) and not columns.keys() & {
        "arfcn",
        "band",
    }:
        for name in columns.keys() & {"rsrp_dbm", "sinr_db"}:
            is_lost = is_unread & (columns[name] != 0) & ~np.isnan(columns[name])
            columns[name] = np.where(is_lost, values.UNREADABLE, columns[name])


def neighbour_pairs(source: Source) -> list[tuple[int, dict[str, Column]]]:
    """The columns that describe the same neighbours, with their technology's code."""
    pairs = []
    for prefix, rat in _PREFIX_RAT.items():
        for level in source.match.columns.get(f"{prefix}neighbour_rsrp_dbm", ()):
            pair = {"rsrp_dbm": level}
            for name in ("pci", "arfcn", "rat"):
                columns = source.match.columns.get(f"{prefix}neighbour_{name}", ())
                if alike := [column for column in columns if column.number == level.number]:
                    pair[name] = alike[0] if len(alike) == 1 else _most_like(level, alike)
            if "pci" in pair:
                pairs.append((rat, pair))
    return pairs


def _most_like(level: Column, columns: Sequence[Column]) -> Column:
    def likeness(column: Column) -> tuple[float, int]:
        ratio = difflib.SequenceMatcher(None, level.header, column.header).ratio()
        return ratio, -abs(column.index - level.index)

    return max(columns, key=likeness)
