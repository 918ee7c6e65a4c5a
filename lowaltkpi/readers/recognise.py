"""What a file is, by its content, and the reading of it."""

from dataclasses import dataclass
from pathlib import Path

from lowaltkpi.errors import BUG_REMEDY, InputError, is_debugging
from lowaltkpi.readers import special
from lowaltkpi.readers.logs.profile import Role
from lowaltkpi.readers.logs.source import HEAD_ROWS, Source, find_source, head_lines
from lowaltkpi.readers.logs.table import read_table
from lowaltkpi.readers.recording import Recording
from lowaltkpi.readers.text import files, sheets
from lowaltkpi.settings.reading import ReadSettings


@dataclass(frozen=True)
class Recognised:
    path: Path
    format: str
    role: Role
    source: Source | None = None

    def read(self, settings: ReadSettings) -> Recording:
        if self.source:
            return read_table(self.source, settings)
        return special.read(self.path, self.format, settings)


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
    if not first_sheets(path):
        cause = "is a binary file, and no flight log of a known format"
        return InputError(cause, "Export it from its tool as CSV; see docs/formats.md", path)
    return InputError(
        "is not a flight log: no header names both a time and an RSRP or SINR",
        "If it is one, `lowaltkpi inspect` offers the config lines that map its columns",
        path,
    )


def as_refusal(error: Exception, path: Path) -> InputError:
    """A file that trips a reader is refused like any other, so the rest are still processed."""
    if isinstance(error, InputError):
        return error
    if is_debugging() or isinstance(error, MemoryError):
        raise error
    return InputError(f"could not be read ({type(error).__name__}: {error})", BUG_REMEDY, path)


def read_file(path: Path, settings: ReadSettings) -> Recording:
    found = recognise(path, settings)
    if found is None or found.role == "other":
        raise unrecognised(path)
    return found.read(settings)
