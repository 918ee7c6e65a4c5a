"""Where a table's header is, and which profile reads it."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path

import pyarrow as pa

from lowaltkpi.errors import InputError
from lowaltkpi.readers.logs.columns import Column
from lowaltkpi.readers.logs.profile import (
    Match,
    Profile,
    match_header,
    missing_headers,
    profiles,
    user_profile,
)
from lowaltkpi.readers.text import files, sheets
from lowaltkpi.readers.time import parsing
from lowaltkpi.settings.fields import is_unit
from lowaltkpi.settings.reading import ReadSettings, matches

HEAD_ROWS = 50
_MOST_NEIGHBOURS = 18
_CLOCK_REACH = 50
_TIME_WORD = re.compile(
    r"time|date|utc|epoch|stamp|clock|\bts\b|时间|時間|时刻|日期", re.IGNORECASE
)


@dataclass(frozen=True)
class Source:
    """A table that can be read. Its data start after `skip_rows` rows of the sheet or file."""

    path: Path
    container: sheets.Container
    match: Match
    skip_rows: int
    delimiter: str = ""
    sheet: str = ""
    sample: Sequence[str] = ()
    # The text above the header.
    titles: Sequence[str] = ()

    @cached_property
    def is_decimal_comma(self) -> bool:
        if self.container != "text":
            return sheets.uses_decimal_comma([self.sample], None)
        if self.delimiter == "," and not re.search(r',\d+ *"', "".join(self.sample)):
            return False
        rows = [[cell.strip() for cell in _cells(line, self.delimiter)] for line in self.sample]
        return sheets.uses_decimal_comma(rows, self.delimiter)

    @property
    def first_row(self) -> Sequence[str]:
        """Of a text file; empty for any other."""
        return _cells(self.sample[0], self.delimiter) if self.delimiter and self.sample else ()

    def place(self, line: int) -> str:
        return f"sheet {self.sheet}, row {line}" if self.sheet else f"line {line}"


def is_time(text: str) -> bool:
    form = parsing.parse_stamps(pa.array([text], pa.string()))["form"][0]
    return form in (parsing.WALL, parsing.UTC) or (
        form == parsing.NUMBER and 1e9 < sheets.number(text, "," in text) < 2e9
    )


def clock_columns(header: Sequence[str], row: Sequence[str]) -> list[Column]:
    """The first columns that hold a time in this row, whatever their headers say."""
    cells = enumerate(zip(header[:_CLOCK_REACH], row, strict=False))
    return [Column(index, name.strip(), "", 1.0) for index, (name, cell) in cells if is_time(cell)]


def head_lines(path: Path, head: bytes) -> list[str]:
    """The first whole lines, however wide the table is."""
    size = files.HEAD_BYTES
    while len(head) >= size and max(head.count(b"\n"), head.count(b"\r")) < 8:
        if size > files.MAX_LINE_BYTES:
            if b"\n" not in head and b"\r" not in head:
                raise files.too_large(path, "has a line of", files.MAX_LINE_BYTES)
            break
        size *= 8
        head = files.read_head(path, size)
    text = files.decode(head, is_whole=False)
    is_mac = text.count("\r") > 4 * text.count("\n")
    lines = text.split("\r" if is_mac else "\n")
    return [line.rstrip("\r") for line in (lines[:-1] if len(head) >= size else lines)]


def _cells(line: str, delimiter: str) -> tuple[str, ...]:
    try:
        return tuple(next(sheets.split_rows([line], delimiter), ()))
    except csv.Error:
        return ()


def _users(path: Path, settings: ReadSettings) -> list[tuple[Profile, bool]]:
    """The user's layouts that may apply, and whether each names this file."""
    return [
        (user_profile(name, layout), layout.files is not None)
        for name, layout in settings.layouts.items()
        if layout.files is None or matches(path, layout.files)
    ]


def _is_numbered(profile: Profile) -> bool:
    return all(isinstance(source, int) for _, source, _ in profile.patterns)


def _match(cells: tuple[str, ...], profile: Profile | None) -> Match | None:
    if profile and missing_headers(profile, cells):
        return None
    match = match_header(cells, profile)
    return match if match.role else None


@lru_cache(maxsize=64)
def _match_line(line: str, profile: Profile | None) -> tuple[Match | int, str] | None:
    """With the delimiter under which most headers are known. An int is a width over the limit."""
    found = []
    for delimiter in [mark for mark in "\t,;|" if mark in line] or [" "]:
        cells = _cells(line, delimiter)
        if len(cells) > files.MAX_COLUMNS:
            return len(cells), delimiter
        if match := _match(cells, profile):
            found.append((match, delimiter))
    return max(found, key=lambda pair: len(pair[0].columns), default=None)


def _with_units(match: Match, below: Sequence[str], profile: Profile | None) -> Match | None:
    """The match with a row of units under the header taken in; None if there is no such row."""
    if any(cell.lstrip(" \t-")[:1].isdigit() for cell in below):
        return None
    units = [cell.strip("()[] ") if is_unit(cell) else "" for cell in below]
    filled = sum(bool(cell.strip()) for cell in below)
    if not filled or sum(map(bool, units)) < 0.5 * filled:
        return None
    units += [""] * (len(match.header) - len(units))
    cells = (f"{h} ({u})" if u else h for h, u in zip(match.header, units, strict=False))
    return _match(tuple(cells), profile)


def _continued(header: tuple[str, ...]) -> tuple[str, ...]:
    """A header that ends in a neighbour's numbered columns, with those of further neighbours."""
    names = list(header[: len(header) - (header[-1] == "")])
    last = re.fullmatch(r"N\D+(\d+)", names[-1])
    if not last:
        return header
    group = [found[1] for name in names if (found := re.fullmatch(rf"(N\D+){last[1]}", name))]
    numbers = range(int(last[1]) + 1, _MOST_NEIGHBOURS + 1)
    return (*names, *(f"{name}{number}" for number in numbers for name in group))


def _candidate_lines(lines: Sequence[str]) -> Iterator[tuple[str, int]]:
    """Each line, with the number of lines up to its end: a quoted header may be wrapped."""
    for index, line in enumerate(lines[:HEAD_ROWS]):
        end = index + 1
        while line.count('"') % 2 and end < min(len(lines), index + HEAD_ROWS):
            line, end = f"{line} {lines[end]}", end + 1
        yield line, end


def _in_text(path: Path, lines: Sequence[str], profile: Profile | None) -> Source | None:
    if profile and _is_numbered(profile):
        delimiter = sheets.detect_delimiter(lines[:HEAD_ROWS])
        return Source(path, "text", match_header((), profile), 0, delimiter, sample=lines)
    for start, (line, end) in enumerate(_candidate_lines(lines)):
        if (profile or _TIME_WORD.search(line)) and (found := _match_line(line, profile)):
            match, delimiter = found
            if isinstance(match, int):
                sheets.check_width(match, path)
                continue
            if match.profile.has_rows_past_header:
                wider = match_header(_continued(match.header), profile)
                match = replace(wider, header=match.header)
            below = _cells(lines[end], delimiter)[:200] if end < len(lines) else ()
            if with_units := _with_units(match, below, profile):
                match, end = with_units, end + 1
            return Source(path, "text", match, end, delimiter, "", lines[end:], lines[:start])
    return None


def _by_look_of_rows(path: Path, lines: Sequence[str]) -> Source | None:
    rows = ["|".join(_cells(line, ",")) for line in lines[:5] if line.strip()]
    for profile in profiles().values():
        pattern = profile.row_pattern
        if pattern and 2 * sum(bool(re.fullmatch(pattern, row)) for row in rows) > len(rows):
            return Source(path, "text", match_header((), profile), 0, ",", sample=lines)
    return None


def _in_sheet(
    path: Path, container: sheets.Container, sheet: sheets.Sheet, profile: Profile | None
) -> Source | None:
    sample = [cell for row in sheet.rows for cell in row[:200]]
    if profile and _is_numbered(profile):
        skip = int(container == "parquet")
        return Source(path, container, match_header((), profile), skip, "", sheet.name, sample)
    for end, row in enumerate(sheet.rows, 1):
        if (profile or _TIME_WORD.search("".join(row))) and (match := _match(tuple(row), profile)):
            below = sheet.rows[end] if end < len(sheet.rows) else ()
            with_units = _with_units(match, below, profile)
            skip = end + bool(with_units)
            titles = [" ".join(title) for title in sheet.rows[: end - 1]]
            match = with_units or match
            return Source(path, container, match, skip, "", sheet.name, sample, titles)
    return None


def find_source(path: Path, head: bytes, settings: ReadSettings) -> Source | None:
    """The user's layouts come first. None if the file is no table of a known layout."""
    container = sheets.container_of(head)
    if container == "other":
        return None
    lines = head_lines(path, head) if container == "text" else []
    book = [] if container == "text" else sheets.read_sheets(path, HEAD_ROWS)
    for profile, is_named in (*_users(path, settings), (None, False)):
        found = [_in_text(path, lines, profile)] if lines else []
        found += [_in_sheet(path, container, sheet, profile) for sheet in book]
        if sources := [source for source in found if source]:
            return _only(sources)
        if profile and is_named:
            rows = book[0].rows if book else sheets.text_sheet("\n".join(lines), path).rows
            missing = min((missing_headers(profile, row) for row in rows), key=len, default=[])
            lacks = f"no column {missing[0]!r}" if missing else "no time, or nothing to go with it"
            raise InputError(
                f"has {lacks} under the layout {profile.name}",
                f"Correct [layouts.{profile.name}]; `lowaltkpi inspect` lists the columns",
                path,
            )
    return _by_look_of_rows(path, lines)


def _only(sources: Sequence[Source]) -> Source:
    logs = [source for source in sources if source.match.role == "radio"]
    if len(logs) > 1:
        names = ", ".join(source.sheet for source in logs)
        cause = f"holds a log on each of the sheets {names}"
        raise InputError(cause, "Save each sheet as a file of its own", logs[0].path)
    return (logs or sources)[0]
