"""What lowaltkpi itself wrote, known by its content, since files get moved, renamed and resaved."""

import contextlib
import re
import zipfile
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from lowaltkpi.errors import InputError
from lowaltkpi.messages import catalogue
from lowaltkpi.readers.recognise import Recognised, first_sheets
from lowaltkpi.readers.text import files

_TITLES = "|".join(
    re.escape(title.partition("{")[0].strip()) for title in catalogue("exports")["title"].values()
)
_MARKS = re.compile(
    "|".join(
        [
            r'"format": ?"lowaltkpi-',  # A model.
            r'\A\{\s*"format": ?\d+,\s*"campaign":',  # The summary.
            r'\A\{\s*"campaign":.*"flight_ids":',  # The history of a folder of reports.
            r'\A\{\s*"(format_version"|version":[^{]*"(reading|code|source)")',  # Of a store.
            r'\A\{\s*"name":.*"(settings|cells|refused)":',
            r'\A\[?\s*\{[^}]*"flight_id": ?"[0-9a-f]{16}"',  # A query's rows.
            rf"\A\s*[<{{].{{0,2000}}({_TITLES})",  # The report and its maps.
            r'\A\{\s*"groundStation": ?"lowaltkpi"|<!-- Written by lowaltkpi -->',  # Left to fly.
            r'\A\{"type":"FeatureCollection","description":',
        ]
    ),
    re.DOTALL,
)
# Among a Word file's keywords, and in the names of a PDF's chapters.
DOCUMENT_MARK = "lowaltkpi_document"
_DOCUMENT_BYTES = 1 << 23
_FLIGHT_ID = re.compile(r"\b[0-9a-f]{16}\b")
# A table is ours when one of its columns is a finding, and this share have the exports' headings.
_FINDINGS = ("verdict", "criterion", "cause", "parameter", "margin_db", "airborne_s")
_HEADINGS_SHARE = 0.25


def is_store(folder: Path) -> bool:
    with contextlib.suppress(InputError):
        return b'"format_version"' in files.read_head(folder / "store.json")
    return False


def is_own_document(path: Path) -> bool:
    """The Word file or the PDF."""
    # Another's file may be damaged in any way that a zip can be.
    with contextlib.suppress(Exception), path.open("rb") as file:
        if (start := file.read(4)) == b"%PDF":
            return f"/{DOCUMENT_MARK}".encode() in file.read(_DOCUMENT_BYTES)
        if start.startswith(b"PK"):
            with zipfile.ZipFile(file) as package, package.open("docProps/core.xml") as about:
                return DOCUMENT_MARK.encode() in about.read(_DOCUMENT_BYTES)
    return False


def is_own_output(path: Path, found: Recognised | None) -> bool:
    """`found` is what the file would be read as."""
    if found:
        source = found.source
        return source is not None and _is_our_table(source.match.header, source.sample)
    if is_own_document(path):
        return True
    with contextlib.suppress(InputError):
        if _MARKS.search(files.read_head(path).decode("utf-8-sig", "replace")):
            return True
        tables = (sheet.rows for sheet in first_sheets(path) if sheet.rows)
        return any(_is_our_table(rows[0], [c for row in rows[1:3] for c in row]) for rows in tables)
    return False


def _is_our_table(header: Sequence[str], below: Sequence[str]) -> bool:
    if "flight_id" in header:
        return any(map(_FLIGHT_ID.search, below))
    if tuple(header[:2]) == ("campaign", "cell_id"):
        return True
    columns = [_headings().get(heading) for heading in header]
    known = len(columns) - columns.count(None)
    return known >= max(5, _HEADINGS_SHARE * len(columns)) and any(c in _FINDINGS for c in columns)


@cache
def _headings() -> dict[str, str]:
    """The column that each heading of the workbook stands for, in either language."""
    return {
        heading: key.removeprefix("column_")
        for key, entry in catalogue("exports").items()
        if key.startswith("column_")
        for heading in entry.values()
    }
