"""A table's rows as one typed column per quantity, with every loss counted."""

import difflib
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from lowaltkpi.arrays import Columns, runs
from lowaltkpi.errors import InputError
from lowaltkpi.readers.logs.batches import Batch, read_batches
from lowaltkpi.readers.logs.columns import PREFIXES, Column, split_prefix
from lowaltkpi.readers.logs.source import Source, clock_columns
from lowaltkpi.readers.logs.unread import config_line, fits, note_unread
from lowaltkpi.readers.logs.words import LEVELS, Doubt
from lowaltkpi.readers.text import sheets, values
from lowaltkpi.readers.time import parsing
from lowaltkpi.settings.fields import FIELDS, LINK_RANGES
from lowaltkpi.settings.reading import ReadSettings
from lowaltkpi.tables.notes import Notes

_PREFIX_RAT = {"": 0, "nr_": values.NR, "lte_": values.LTE}
_UNREAD_RAT = -1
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
# The most rows that share a time stamp: a log of 100 Hz with whole seconds.
_WIDEST_STAMP = 100
_TRIED_CELLS = 200
# A cell of these that cannot be read stays marked, as its loss stands against a pass.
_EVIDENCE = ("rsrp_dbm", "sinr_db", "rtt_ms")


@dataclass
class Rows:
    """`heard` holds the neighbours: row, rat (0 for the row's own), pci, rsrp_dbm, arfcn.

    The rate of a secondary carrier is the column `carrier1_nr_ul_mbps` and so on.
    """

    columns: Columns
    heard: Columns
    used: dict[str, Column]
    count: int
    dropped: int = 0
    # Of those, the rows among the data, as against titles and footers.
    garbled: int = 0

    def keep(self, index: NDArray[Any]) -> None:
        """Keep these rows, in this order, with their neighbours."""
        if self.heard:
            place = np.full(len(self.columns["time"]), -1, np.int32)
            place[index] = np.arange(len(place[index]))
            self.heard["row"] = place[self.heard["row"]]
            if not (is_kept := self.heard["row"] >= 0).all():
                for name in self.heard:
                    self.heard[name] = self.heard[name][is_kept]
        for name in self.columns:
            self.columns[name] = self.columns[name][index]

    def drop_copies(self, notes: Notes, block: NDArray[Any] | None = None) -> None:
        """Leave out each row, in time order, that repeats one of the last two.

        Given the `block` of the file that each lay in, it may repeat any row of another block.
        """
        numbers = [column for column in self.columns.values() if column.dtype.kind in "fi"]
        is_copy = np.zeros(len(numbers[0]), bool)
        reach = 2 if block is None else min(int(runs(self.columns["time"])[1].max()), _WIDEST_STAMP)
        time = self.columns["time"]
        for back in range(1, reach + 1):
            later = back + np.flatnonzero(time[back:] == time[:-back])
            if block is not None:
                later = later[block[later] != block[later - back]]
            for column in numbers:
                new, old = column[later], column[later - back]
                later = later[(new == old) | ((new != new) & (old != old))]
            is_copy[later] = True
        notes.count("reading.rows_repeated", is_copy.sum())
        self.dropped += int(is_copy.sum())
        self.keep(~is_copy)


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
class _Reader:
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


def _settle_rats(columns: Columns) -> None:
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


def read_rows(
    source: Source, settings: ReadSettings, notes: Notes, blocks: Iterable[bytes] | None = None
) -> Rows:
    """The rows that have a time, in the file's order. `time` and `date` are still stamps."""
    match, reader, pairs = source.match, _Reader(source, notes), neighbour_pairs(source)
    clocks = match.columns.get("time") or match.columns["date"]
    tried = [columns for name, columns in match.alike.items() if FIELDS[name] != "time"]
    every = [column for columns in (*match.columns.values(), *tried) for column in columns]
    wanted = sorted({each.index for column in every for each in (column, *column.carriers)})
    clock = None
    for batch in read_batches(
        source, wanted, notes, keeps_cut=settings.keep_truncated, blocks=blocks
    ):
        clock = clock or _best_clock(batch, clocks)
        reader.take(batch, clock, pairs)
    _check_times(reader, clock)
    assert clock
    name = source.path.name
    if clock.doubt == Doubt.GUESSED:
        notes.assume("reading.column_guessed", column=clock.header, quantity="time")
    notes.count("reading.rows_untimed", reader.untimed, file=name)
    if not match.profile.has_rows_past_header:
        notes.count("reading.rows_long", reader.long_rows, file=name)
    notes.count("reading.neighbours_unpaired", reader.unpaired)
    heard = {key: reader.heard.pop(key).whole() for key in list(reader.heard)}
    rows = Rows({"time": reader.parts.pop(clock).whole()}, heard, {"time": clock}, 0)
    rows.count, rows.dropped = reader.kept + reader.untimed, reader.untimed
    rows.garbled = sum(0 < before < reader.kept for before in reader.untimed_after)
    for quantity, columns in match.columns.items():
        if loaded := {c: reader.parts.pop(c).whole() for c in columns if c in reader.parts}:
            _choose(rows, quantity, loaded, reader)
    if "rat" in rows.columns:
        _settle_rats(rows.columns)
    _identities_as_pcis(rows, notes)
    read = rows.used | {n: own[0] for n, own in match.columns.items() if FIELDS[n] == "list"}
    makeshift = [
        name
        for name in reader.passed_over.keys() & rows.used.keys() & match.columns.keys()
        if (name.endswith("_deg") and 2 * _filled(rows.columns[name]) < reader.kept)
        or (name.endswith(LEVELS) and rows.used[name] != match.columns[name][0])
    ]
    note_unread(match, dict(sorted(reader.passed_over.items())), read, makeshift, notes)
    for column in (c for _, pair in pairs for c in pair.values() if c.doubt == Doubt.GUESSED):
        if column.number in (None, 0, 1):
            name = next(name for name, columns in match.columns.items() if column in columns)
            notes.assume("reading.column_guessed", column=column.header, quantity=name)
    return rows


def _identities_as_pcis(rows: Rows, notes: Notes) -> None:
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


def _best_clock(batch: Batch, clocks: Sequence[Column]) -> Column:
    def readable(column: Column) -> int:
        forms = parsing.parse_stamps(batch.cells[column.index][:200].cast(pa.string()))["form"]
        is_clock = np.isin(forms, (parsing.WALL, parsing.UTC))
        return int((is_clock | (forms == parsing.NUMBER) & (column.doubt < Doubt.GUESSED)).sum())

    if len(clocks) == 1:
        return clocks[0]
    counts = [readable(column) for column in clocks]
    return next(c for c, count in zip(clocks, counts, strict=True) if count >= 0.8 * max(counts))


def _check_times(reader: _Reader, clock: Column | None) -> None:
    source = reader.source
    if not reader.kept and not reader.untimed:
        raise InputError("has a header but no rows", "Copy or export it again", source.path)
    if clock and (not reader.kept or reader.untimed > max(reader.kept, 10)):
        _, line, text = reader.unread[clock]
        remedy = (
            "Export times in full, such as 2024-02-27 14:07:23; a spreadsheet may have cut them"
        )
        others = clock_columns(source.match.header, source.first_row)
        if others and all(other.index != clock.index for other in others):
            remedy = f"If another column is the clock, name it: {config_line('time', others[0])}"
        raise InputError(
            f"{_shown(text)} in {clock.header} is not a time, like {reader.untimed} rows in all",
            remedy,
            source.path,
            source.place(line),
        )


def _shown(text: str) -> str:
    """A refusal reaches the report, so what could be an IMSI or a phone number is hidden."""
    return repr(re.sub(r"\d{11,}", "…", text)[:40])


def _filled(column: NDArray[Any]) -> int:
    if column.dtype == parsing.STAMP:
        column = column["form"]
    elif column.dtype == np.int8:
        column = column > 0
    return int(np.count_nonzero(column > values.UNREADABLE if column.dtype.kind == "f" else column))


def _choose(rows: Rows, name: str, loaded: dict[Column, NDArray[Any]], reader: _Reader) -> None:
    """The best column that is not much emptier than the fullest. Columns are never mixed."""
    source, notes = reader.source, reader.notes
    _give_units(name, loaded, notes)
    for column in [c for c, typed in loaded.items() if _is_belied(name, c, typed)]:
        if _filled(loaded.pop(column)) and not name.endswith(("rat", *LINK_RANGES)):
            notes.assume("reading.column_belied", column=column.header, quantity=name)
    counts = {column: _filled(typed) for column, typed in loaded.items()}
    if not counts:
        return
    least = min((column.doubt for column, count in counts.items() if count), default=Doubt.UNREAD)
    counts = {c: count for c, count in counts.items() if c.doubt <= least}
    column = next(c for c, count in counts.items() if count >= 0.5 * max(counts.values()))
    if column in reader.unread:
        count, line, text = reader.unread[column]
        if count > max(counts[column], 2) and name.endswith(_VITAL):
            raise InputError(
                f"{_shown(text)} in {column.header} is no {name}, like {count} cells in all",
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
    if counts[column] and (added := [c for c, rate in carriers.items() if _filled(rate)]):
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
        elif _filled(loaded.pop(column)):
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
