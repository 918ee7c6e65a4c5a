"""The wanted columns of a table, a batch of rows at a time, so that size does not matter."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from lowaltkpi.errors import InputError
from lowaltkpi.readers.logs.source import Source
from lowaltkpi.readers.text import files, sheets
from lowaltkpi.tables.notes import Notes

_BATCH_ROWS = 20_000
_TAIL_LINES = 20


@dataclass
class Batch:
    """`cells` holds text, or numbers from Parquet, by column index; an empty cell is null."""

    cells: dict[int, pa.Array]
    first_line: int
    long_rows: int = 0


def read_batches(
    source: Source,
    wanted: Sequence[int],
    notes: Notes,
    *,
    keeps_cut: bool,
    blocks: Iterable[bytes] | None = None,
) -> Iterator[Batch]:
    """`blocks` stands in for the text of the file."""
    if source.container == "parquet":
        return _parquet(source, wanted)
    if source.container == "workbook":
        return _workbook(source, wanted)
    blocks = files.text_blocks(source.path) if blocks is None else blocks
    return _text(source, wanted, iter(blocks), notes, keeps_cut)


def _from_rows(rows: Sequence[Sequence[str]], wanted: Sequence[int], line: int) -> Batch:
    cells = {
        index: pa.array(
            [row[index] or None if index < len(row) else None for row in rows], pa.string()
        )
        for index in wanted
    }
    return Batch(cells, line)


def _workbook(source: Source, wanted: Sequence[int]) -> Iterator[Batch]:
    rows = next(rows for name, rows in sheets.workbook_rows(source.path) if name == source.sheet)
    rows, line = islice(rows, source.skip_rows, None), source.skip_rows + 1
    picked = ([sheets.cell_text(row[i]) if i < len(row) else "" for i in wanted] for row in rows)
    while part := list(islice(picked, _BATCH_ROWS)):
        columns = _from_rows(part, range(len(wanted)), line).cells.values()
        yield Batch(dict(zip(wanted, columns, strict=True)), line)
        line += len(part)


def _parquet(source: Source, wanted: Sequence[int]) -> Iterator[Batch]:
    with sheets.open_parquet(source.path) as parquet:
        names, line = parquet.schema_arrow.names, 1
        columns = [names[index] for index in wanted]
        for part in parquet.iter_batches(_BATCH_ROWS, columns=columns, use_threads=False):
            yield Batch({i: _plain(part.column(names[i])) for i in wanted}, line)
            line += part.num_rows


def _plain(column: pa.Array) -> pa.Array:
    kind = column.type
    if pa.types.is_float64(kind) or pa.types.is_integer(kind):
        return column
    if pa.types.is_list(kind) or pa.types.is_large_list(kind):
        return (
            pc.binary_join(
                column.cast(pa.list_(pa.string())),
                ";",
            )
            if len(column)
            else column
        )
    if pa.types.is_timestamp(kind) and kind.tz:
        text = column.cast(pa.timestamp(kind.unit)).cast(pa.string())
        return pc.binary_join_element_wise(text, "Z", "")
    return column.cast(pa.string())


def _text(
    source: Source, wanted: Sequence[int], blocks: Iterator[bytes], notes: Notes, keeps_cut: bool
) -> Iterator[Batch]:
    block, line = next(blocks, b""), source.skip_rows + 1
    start = 0
    for _ in range(source.skip_rows):
        start = block.find(b"\n", start) + 1 or len(block)
    block = block[start:]
    for following in chain(blocks, [None]):
        if b"\x00" in block:
            block = block.replace(b"\x00", b"")
        if (
            following is not None
            and following.count(b"\n", 0, 65_536) < 2
            and len(following) < 65_536
        ):
            # Too little to judge the last row by.
            block += following
            continue
        if following is None:
            block = _whole_rows(source, wanted, block, line, notes, keeps_cut)
        if block:
            lines = block.count(b"\n") + (not block.endswith(b"\n"))
            sheets.check_length(line + lines, source.path)
            yield _clean(source, wanted, block, line, lines) or _ragged(source, wanted, block, line)
            line += lines
        block = following or b""


def _split(line: bytes, delimiter: str) -> list[str]:
    text = line.decode(errors="replace").replace("\r", "")
    return next(sheets.split_rows([text], delimiter), [])


def _clean(
    source: Source, wanted: Sequence[int], block: bytes, line: int, lines: int
) -> Batch | None:
    """Arrow's reading, if every line is one row of the same width."""
    first = _split(block[: block.find(b"\n") + 1 or None], source.delimiter)
    named = len(source.match.header) or len(first)
    if source.delimiter == " " or not max(wanted) < len(first) <= named + 1:
        return None
    # A delimiter at the end of each row makes one more column, which must be empty.
    names = [str(index) for index in (*wanted, *range(named, len(first)))]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(block),
            arrow_csv.ReadOptions(
                column_names=[str(index) for index in range(len(first))],
                use_threads=False,
                block_size=len(block) + 1,
            ),
            arrow_csv.ParseOptions(delimiter=source.delimiter),
            arrow_csv.ConvertOptions(
                include_columns=names,
                column_types=dict.fromkeys(names, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
                check_utf8=False,
            ),
        )
    except pa.ArrowInvalid:
        return None
    is_longer = len(first) > named and table[-1].null_count < len(table)
    if table.num_rows != lines or is_longer or re.search(rb'[,;|] +"', block[:4096]):
        return None
    (rows,) = table.combine_chunks().to_batches()
    return Batch({i: rows[str(i)] for i in wanted}, line)


def _ragged(source: Source, wanted: Sequence[int], block: bytes, line: int) -> Batch:
    lines = block.decode().replace("\r", "").removesuffix("\n").split("\n")
    named = len(source.match.header)
    try:
        rows = list(sheets.split_rows((text + "\n" for text in lines), source.delimiter))
        # A quoted cell may span lines, but a stray quotation mark must not swallow rows.
        is_swallowed = len(rows) < len(lines) and any(
            "\n" in cell and cell.count(source.delimiter) >= max(wanted) for cell in chain(*rows)
        )
    except csv.Error:
        is_swallowed = True
    if is_swallowed:
        rows = [
            _split(
                (text.replace('"', "") if text.count('"') % 2 else text).encode(), source.delimiter
            )
            for text in lines
        ]
    sheets.check_width(max(map(len, rows), default=0), source.path)
    batch = _from_rows(rows, wanted, line)
    long = [i for i, row in enumerate(rows) if named and "".join(row[named:]).strip()]
    batch.long_rows = len(long)
    has_lists = source.delimiter == ";" and any(
        columns[0].number is None
        for name, columns in source.match.columns.items()
        if "neighbour" in name
    )
    is_shifted = long and (
        has_lists or (long[0] == 0 and line == source.skip_rows + 1 and len(long) > len(rows) / 2)
    )
    if is_shifted and not source.match.profile.has_rows_past_header:
        raise InputError(
            f"a row has {len(rows[long[0]])} cells under {named} headers, "
            "so values would land in the wrong columns",
            f"Export it again with quotation marks around cells that hold {source.delimiter!r}",
            source.path,
            source.place(line + long[0]),
        )
    return batch


def _shape(cell: str) -> str:
    return re.sub(r"[^\W\d]+", "a", re.sub(r"\d+", "0", cell.strip()))


def _whole_rows(
    source: Source, wanted: Sequence[int], block: bytes, line: int, notes: Notes, keeps_cut: bool
) -> bytes:
    """The last block, unless its last row is evidently cut short."""
    is_ended = block.endswith((b"\n", b"\r"))
    tail_bytes = max(8192, 64 * len(source.match.header))
    tail = block[-tail_bytes:].rstrip(b"\r\n").split(b"\n")[len(block) > tail_bytes :]
    if not tail or not tail[-1].strip():
        return block
    last = _split(tail[-1], source.delimiter)
    named = len(source.match.header)
    if is_ended and len(last) >= named > 0:
        return block
    before = [_split(text, source.delimiter) for text in tail[-_TAIL_LINES:-1]]
    start = _shape(last[0] if last else "")
    alike = [row for row in before if row and _shape(row[0]).startswith(start)]
    if not alike and (before or "0" not in start):
        return block
    widths = {len(row) for row in alike} or {named}
    is_short = len(last) < min(*widths, named or len(last) + 1)
    # Some programs leave out empty cells at the end of a row, so a whole line may be short.
    if is_ended and (len(widths) > 1 or min(widths) < named or len(last) > max(wanted)):
        return block
    offset = block.rfind(tail[-1])
    if is_short or (tail[-1].count(b'"') % 2 and not is_ended):
        if keeps_cut:
            notes.count("reading.cut_row", 1, file=source.path.name)
            return block[:offset]
        raise InputError(
            f"is truncated: its last row stops after {len(last)} of {max(widths)} cells",
            "Copy or export it again, or set keep_truncated = true to read the rows before the cut",
            source.path,
            source.place(line + block.count(b"\n", 0, offset)),
        )
    end = len(last) - 1
    usual = [len(row[end].strip()) for row in alike if len(row) > end and row[end].strip()]
    if end in wanted and not is_ended and usual and 0 < len(last[end].strip()) < min(usual):
        notes.count("reading.cut_value", 1, file=source.path.name)
        return block[: block.rfind(source.delimiter.encode()) + 1]
    return block
