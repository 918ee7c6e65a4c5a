"""A table to its rows: the clock, then each quantity, then what was left unread."""

from collections.abc import Iterable, Sequence

import numpy as np
import pyarrow as pa

from lowaltkpi.errors import InputError
from lowaltkpi.readers.logs.batches import Batch, read_batches
from lowaltkpi.readers.logs.column_choice import (
    choose_column,
    filled_count,
    identities_as_pcis,
    masked,
)
from lowaltkpi.readers.logs.columns import Column
from lowaltkpi.readers.logs.row_reader import RowReader, neighbour_pairs, settle_rats
from lowaltkpi.readers.logs.rows import Rows
from lowaltkpi.readers.logs.source import Source, clock_columns
from lowaltkpi.readers.logs.unread import config_line, note_unread
from lowaltkpi.readers.logs.words import LEVELS, Doubt
from lowaltkpi.readers.time import parsing
from lowaltkpi.settings.fields import FIELDS
from lowaltkpi.settings.reading import ReadSettings
from lowaltkpi.tables.notes import Notes


def read_rows(
    source: Source, settings: ReadSettings, notes: Notes, blocks: Iterable[bytes] | None = None
) -> Rows:
    """The rows that have a time, in the file's order. `time` and `date` are still stamps."""
    match, reader, pairs = source.match, RowReader(source, notes), neighbour_pairs(source)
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
            choose_column(rows, quantity, loaded, reader)
    if "rat" in rows.columns:
        settle_rats(rows.columns)
    identities_as_pcis(rows, notes)
    read = rows.used | {n: own[0] for n, own in match.columns.items() if FIELDS[n] == "list"}
    makeshift = [
        name
        for name in reader.passed_over.keys() & rows.used.keys() & match.columns.keys()
        if (name.endswith("_deg") and 2 * filled_count(rows.columns[name]) < reader.kept)
        or (name.endswith(LEVELS) and rows.used[name] != match.columns[name][0])
    ]
    note_unread(match, dict(sorted(reader.passed_over.items())), read, makeshift, notes)
    for column in (c for _, pair in pairs for c in pair.values() if c.doubt == Doubt.GUESSED):
        if column.number in (None, 0, 1):
            name = next(name for name, columns in match.columns.items() if column in columns)
            notes.assume("reading.column_guessed", column=column.header, quantity=name)
    return rows


def _best_clock(batch: Batch, clocks: Sequence[Column]) -> Column:
    def readable(column: Column) -> int:
        forms = parsing.parse_stamps(batch.cells[column.index][:200].cast(pa.string()))["form"]
        is_clock = np.isin(forms, (parsing.WALL, parsing.UTC))
        return int((is_clock | (forms == parsing.NUMBER) & (column.doubt < Doubt.GUESSED)).sum())

    if len(clocks) == 1:
        return clocks[0]
    counts = [readable(column) for column in clocks]
    return next(c for c, count in zip(clocks, counts, strict=True) if count >= 0.8 * max(counts))


def _check_times(reader: RowReader, clock: Column | None) -> None:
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
            f"{masked(text)} in {clock.header} is not a time, like {reader.untimed} rows in all",
            remedy,
            source.path,
            source.place(line),
        )
