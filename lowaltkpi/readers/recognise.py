"""What a file is, by its content, and the reading of it."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

from lowaltkpi.errors import BUG_REMEDY, InputError, UnreadableError, is_debugging
from lowaltkpi.readers import special
from lowaltkpi.readers.logs.offsets import remove_offsets
from lowaltkpi.readers.logs.profile import Role, match_header
from lowaltkpi.readers.logs.source import HEAD_ROWS, Source, clock_columns, find_source, head_lines
from lowaltkpi.readers.logs.table import read_table
from lowaltkpi.readers.logs.unread import offered_lines
from lowaltkpi.readers.recording import Recording
from lowaltkpi.readers.text import files, sheets
from lowaltkpi.readers.unsupported import unsupported
from lowaltkpi.settings.reading import ReadSettings


@dataclass(frozen=True, eq=False)
class Recognised:
    path: Path
    format: str
    role: Role
    source: Source | None = None

    def read(self, settings: ReadSettings) -> Recording:
        if self.source:
            recording = read_table(self.source, settings)
        else:
            recording = special.read(self.path, self.format, settings)
        if datum := settings.of_file(self.path).datum:
            remove_offsets(recording, {datum: True})
        return recording


def recognise(path: Path, settings: ReadSettings) -> Recognised | None:
    """None for a file that is no log, track or traffic file."""
    head = files.read_head(path)
    try:
        source = find_source(path, head, settings)
    except InputError:
        # A layout for `*.txt` is not meant for the ping log beside it.
        if not special.sniff(head, path.name):
            raise
        source = None
    role = source and source.match.role
    if role != "radio" and (found := special.sniff(head, path.name)):
        return Recognised(path, *found)
    return Recognised(path, source.match.profile.name, role, source) if source and role else None


def first_sheets(path: Path) -> list[sheets.Sheet]:
    """The first rows of any table; none of a binary file."""
    head = files.read_head(path)
    container = sheets.container_of(head)
    if container == "text":
        return [sheets.text_sheet("\n".join(head_lines(path, head)[:HEAD_ROWS]), path)]
    return [] if container == "other" else sheets.read_sheets(path, HEAD_ROWS)


def holds_cells(path: Path) -> bool:
    from lowaltkpi.readers.cells.headers import is_cell_table

    return any(is_cell_table(sheet.rows) for sheet in first_sheets(path))


def unrecognised(path: Path) -> InputError:
    if known := unsupported(path):
        return known
    if not first_sheets(path):
        cause = "is a binary file, and no flight log of a known format"
        return InputError(cause, "Export it from its tool as CSV; see docs/formats.md", path)
    remedy = "If it is one, `lowaltkpi inspect` offers the config lines that map its columns"
    cause = "is not a flight log: no header names both a time and an RSRP or SINR"
    return InputError(cause, remedy + _likely_lines(path), path)


def _likely_lines(path: Path) -> str:
    """From the row that is most like a header, the lines for what a log cannot do without."""
    found = [
        (match_header(tuple(row)), below)
        for sheet in first_sheets(path)
        for row, below in pairwise(sheet.rows)
        if len(row) > 2 and all(math.isnan(sheets.number(cell)) for cell in row[:50])
    ]
    match, below = max(found, key=lambda pair: len(pair[0].columns), default=(None, []))
    if not match or not match.columns:
        return ""
    clocks = clock_columns(match.header, below)
    alike = {**match.alike, "time": clocks or match.alike.get("time", ())}
    return offered_lines(replace(match, alike=alike), "time", "rsrp_dbm")


def as_refusal(error: Exception, path: Path) -> InputError:
    """A file that trips a reader is refused like any other, so the rest are still processed."""
    if isinstance(error, InputError):
        return error
    if isinstance(error, OSError):
        return UnreadableError.of(error, path)
    if is_debugging() or isinstance(error, MemoryError):
        raise error
    return InputError(f"could not be read ({type(error).__name__}: {error})", BUG_REMEDY, path)


def read_file(path: Path, settings: ReadSettings) -> Recording:
    found = recognise(path, settings)
    if found is None or found.role == "other":
        raise unrecognised(path)
    return found.read(settings)
