"""Any CSV, TSV, workbook or Parquet file as sheets of text cells, and how cells are read."""

import csv
import datetime
import io
import math
import re
import unicodedata
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any, Literal

from lowaltkpi.errors import InputError
from lowaltkpi.readers.text import files

Container = Literal["text", "workbook", "parquet", "other"]

# In lower case. Codes that look like numbers, such as 2147483647, fail each column's valid range.
NO_VALUE = frozenset(
    {"", "-", "--", "---", "—", "–", "/", "\\", "?", "n/a", "na", "n.a.", "nan", "null", "none"}
    | {"nil", "#n/a", "#value!", "#ref!", "#div/0!", "\\n", "<na>", "unknown", "无", "空", "未知"}
)
NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"

_OLE = b"\xd0\xcf\x11\xe0"
_DELIMITERS = "\t,;|"
_QUOTED = re.compile(r'"[^"\n]*"')
_QUANTITY = re.compile(rf"({NUMBER})\s*([^\d\s.,;:/+-][^\d]*)?")
_BRACKETED = re.compile(r"(.*?)\s*[(\[【]([^()\[\]【】]*)[)\]】]\s*", re.DOTALL)

csv.field_size_limit(max(csv.field_size_limit(), files.MAX_LINE_BYTES))


@dataclass(frozen=True)
class Sheet:
    """Trimmed text cells. Blank rows are kept, so `rows[i]` is row or line i + 1; widths vary.

    `name` is empty, and `delimiter` is set, for a text file. With `is_decimal_comma`, the file
    writes 1.5 as `1,5`.
    """

    name: str
    rows: list[list[str]]
    delimiter: str | None = None
    is_decimal_comma: bool = False

    def place(self, index: int) -> str:
        return f"sheet {self.name}, row {index + 1}" if self.name else f"line {index + 1}"


def container_of(head: bytes) -> Container:
    if head.startswith(b"PAR1"):
        return "parquet"
    if head.startswith((b"PK\x03\x04", _OLE)):
        return "workbook"
    return "text" if files.is_text(head) else "other"


def read_sheets(path: Path, max_rows: int | None = None) -> list[Sheet]:
    """Every sheet of a small table, known by its content and not by its name."""
    container = container_of(files.read_head(path))
    if container == "other":
        raise InputError("is not a table", "Give a CSV, TSV, xlsx or Parquet file", path)
    if container == "text":
        text = files.read_text(path) if max_rows is None else _first_lines(path, max_rows)
        return [text_sheet(text, path)]
    tables = workbook_rows(path) if container == "workbook" else [("", _parquet_rows(path))]
    return [
        Sheet(name, [[cell_text(cell) for cell in row] for row in islice(rows, max_rows)])
        for name, rows in tables
    ]


def _first_lines(path: Path, count: int) -> str:
    return "\n".join(islice(files.text_lines(path), count))


def text_sheet(text: str, path: Path, delimiter: str | None = None) -> Sheet:
    lines = re.split(r"\r*\n|\r", text) if "\r" in text else text.split("\n")
    if max(map(len, lines)) > files.MAX_LINE_BYTES:
        raise files.too_large(path, "has a line of", files.MAX_LINE_BYTES)
    delimiter = delimiter or detect_delimiter(lines[:60])
    if not lines[-1]:
        lines.pop()
    try:
        rows = [
            [cell.strip() for cell in row]
            for row in split_rows((line + "\n" for line in lines), delimiter)
        ]
    except csv.Error as error:
        raise InputError(f"is not a table ({error})", "Check its quotation marks", path) from None
    check_width(max(map(len, rows), default=0), path)
    return Sheet("", rows, delimiter, uses_decimal_comma(rows[:200], delimiter))


def split_rows(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    """A space as the delimiter stands for any run of spaces."""
    if delimiter == " ":
        lines = (line.strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def check_width(columns: int, path: Path) -> None:
    if columns > files.MAX_COLUMNS:
        cause = f"has {columns} columns, more than the limit of {files.MAX_COLUMNS}"
        raise InputError(cause, "Export only the columns that are needed", path)


def check_length(rows: int, path: Path) -> None:
    if rows > files.MAX_ROWS:
        cause = f"has more than the limit of {files.MAX_ROWS} rows"
        raise InputError(cause, "Split it into flights", path)


def detect_delimiter(lines: Sequence[str]) -> str:
    """The mark that most lines hold, and that separates the most names in the header."""
    if lines and (stated := re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE)):
        return stated[1]
    bare = [_QUOTED.sub("", line) if '"' in line else line for line in lines]
    bare = [line for line in bare if line.strip() and not line.startswith("#")]

    def score(mark: str) -> tuple[int, bool, int]:
        counts = [line.count(mark) for line in bare]
        usual = Counter(filter(None, counts)).most_common(1)
        if not usual:
            return 0, False, 0
        # A header holds the delimiter but no lists or decimal commas, so presence counts first.
        present = sum(count >= max(1, usual[0][0] // 2) for count in counts)
        return present, usual[0][1] == present, usual[0][0]

    scores = {mark: score(mark) for mark in _DELIMITERS}
    most = max(present for present, _, _ in scores.values())
    if not most:
        return " " if bare and all(" " in line.strip() for line in bare) else ","
    # A title or a footer may hold a stray mark; it must not outvote the table.
    close = [mark for mark in _DELIMITERS if scores[mark][0] >= max(1, 0.7 * most)]
    return max(close, key=lambda mark: (_splits_words(bare, mark), *scores[mark]))


def _splits_words(lines: Sequence[str], mark: str) -> int:
    """How many names the mark separates in the line that is most like a header."""
    return max(sum(cell.strip()[:1].isalpha() for cell in line.split(mark)) for line in lines[:12])


def uses_decimal_comma(rows: Iterable[Sequence[str]], delimiter: str | None) -> bool:
    """Whether `1,5` is a number here. `1,234` alone proves it only beside another delimiter."""
    text = "\n".join("\n".join(row) for row in rows)
    commas = re.findall(r"^[+-]?\d+,(\d+)$", text, re.MULTILINE) if "," in text else []
    if delimiter != ";":
        commas = [digits for digits in commas if len(digits) != 3]
    points = re.findall(r"^[+-]?\d+\.(\d+)$", text, re.MULTILINE) if commas else []
    return len(commas) > sum(len(digits) != 3 for digits in points)


@contextmanager
def _refusing(path: Path, kind: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        cause = f"is truncated, protected or not a {kind} ({str(error)[:120]})"
        raise InputError(cause, "Copy or save it again, with no password", path) from None


def workbook_rows(path: Path) -> Iterator[tuple[str, Iterator[list[Any]]]]:
    """Each sheet's name and its rows of typed cells, from the first row and column."""
    from python_calamine import CalamineWorkbook

    content = io.BytesIO(files.read_bytes(path))
    with _refusing(path, "workbook"):
        if zipfile.is_zipfile(content):
            with zipfile.ZipFile(content) as archive:
                _check_workbook(archive, path)
        content.seek(0)
        book = CalamineWorkbook.from_filelike(content)
    for name in book.sheet_names:
        with _refusing(path, "workbook"):
            sheet = book.get_sheet_by_name(name)
        check_width(sheet.width, path)
        yield name, _unmerged(sheet) if sheet.height else iter(())


def _check_workbook(archive: zipfile.ZipFile, path: Path) -> None:
    """A sheet is loaded as a full grid, so one cell in its far corner would exhaust the memory."""
    files.check_unpacked(path, sum(m.file_size for m in archive.infolist()), files.MAX_WHOLE_BYTES)
    for name in (name for name in archive.namelist() if re.search(r"worksheets/.*\.xml$", name)):
        content = archive.read(name)
        rows = max(
            map(int, re.findall(rb'<(?:\w+:)?row [^>]*?\br="(\d+)"[^>/]*>', content)), default=0
        )
        if rows * 16_384 > files.MAX_SHEET_CELLS:
            filled = set(re.findall(rb'c r="([A-Z]{2,3})\d+"[^>/]*>', content))
            widths = (sum((c - 64) * 26**i for i, c in enumerate(ref[::-1])) for ref in filled)
            if rows * max(widths, default=26) > files.MAX_SHEET_CELLS:
                cause = f"has a sheet of more than the limit of {files.MAX_SHEET_CELLS} cells"
                raise InputError(cause, "Delete stray cells, or save it as CSV", path)


def _unmerged(sheet: Any) -> Iterator[list[Any]]:
    """A merged cell's value holds for every row that it spans."""
    margin = [""] * sheet.start[1]
    starting: dict[int, list[tuple[int, int]]] = {}
    for (top, column), (bottom, _) in sheet.merged_cell_ranges or ():
        starting.setdefault(top, []).append((column, bottom))
    held: dict[int, tuple[int, Any]] = {}
    for index, cells in enumerate(sheet.iter_rows()):
        row = margin + cells if len(cells) == sheet.width else cells
        held = {column: span for column, span in held.items() if span[0] >= index}
        for column, (_, value) in held.items():
            row[column] = value
        for column, bottom in starting.get(index, ()):
            if column < len(row):
                held[column] = bottom, row[column]
        yield row


@contextmanager
def open_parquet(path: Path) -> Iterator[Any]:
    import pyarrow.parquet as pq

    with files.open_bytes(path) as stream, _refusing(path, "Parquet file"):
        is_packed = not isinstance(stream, io.BufferedReader)
        parquet = pq.ParquetFile(io.BytesIO(files.read_bytes(path)) if is_packed else stream)
        check_width(len(parquet.schema_arrow), path)
        groups = map(parquet.metadata.row_group, range(parquet.num_row_groups))
        files.check_unpacked(path, sum(group.total_byte_size for group in groups))
        check_length(parquet.metadata.num_rows, path)
        yield parquet


def _parquet_rows(path: Path) -> Iterator[list[Any]]:
    with open_parquet(path) as parquet:
        yield parquet.schema_arrow.names
        for batch in parquet.iter_batches(batch_size=256, use_threads=False):
            yield from map(list, zip(*(c.to_pylist() for c in batch.columns), strict=True))


def cell_text(value: object) -> str:
    """A typed cell as a CSV would hold it: 171.0 is `171`, and a list is joined with `;`."""
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(value).removesuffix(".0")
    if isinstance(value, list):
        return ";".join(map(cell_text, value))
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ")
    return "" if value is None else str(value)


@lru_cache(maxsize=4096)
def normalise(header: str) -> str:
    """Letters and digits only, in lower case: `SS-RSRP (dBm)` and `ss_rsrp_dbm` are one name."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", header).casefold())


def split_unit(header: str) -> tuple[str, str]:
    """The normalised name, and what its closing brackets hold: `挂高（米）` is (`挂高`, `米`)."""
    found = _BRACKETED.fullmatch(unicodedata.normalize("NFKC", header))
    return (normalise(found[1]), found[2].strip().casefold()) if found else (normalise(header), "")


def is_blank(text: str) -> bool:
    return text.strip().casefold() in NO_VALUE


def quantity(text: str, is_decimal_comma: bool = False) -> tuple[float, str] | None:
    """A number and the unit after it, in lower case: `20 MHz` is (20.0, `mhz`). Else None."""
    text = unicodedata.normalize("NFKC", text).strip().lstrip("'=").strip('"')
    text = text.replace("−", "-").replace("–", "-")
    text = re.sub(r"(?<=\d)[ '’](?=\d{3}(?!\d))", "", text)
    if "," in text:
        group = r"\." if is_decimal_comma else ","
        if re.match(rf"[+-]?[1-9]\d{{0,2}}(?:{group}\d{{3}})+(?!\d)", text):
            text = re.sub(group, "", text)
        text = text.replace(",", ".")
    found = _QUANTITY.fullmatch(text)
    if not found or not math.isfinite(value := float(found[1])):
        return None
    return value, (found[2] or "").strip().casefold()


def number(text: str, is_decimal_comma: bool = False) -> float:
    """NaN for no value and for anything but a bare number; `is_blank` tells those apart."""
    found = quantity(text, is_decimal_comma)
    return found[0] if found and not found[1] else math.nan
