"""Find the tables in a workbook or CSV file: below titles, on several sheets, one above another."""

import difflib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from lowaltkpi.errors import InputError
from lowaltkpi.readers.cells.headers import (
    HEADER_ROWS,
    Heading,
    headings,
    is_log_header,
    missing_fields,
    vocabulary,
)
from lowaltkpi.readers.cells.values import Block, Column, tidy
from lowaltkpi.readers.text.sheets import Sheet, read_sheets
from lowaltkpi.settings.cell_table import CellTableSettings
from lowaltkpi.tables.notes import Notes

_IN_WORDS = {"pci": "PCI", "lat_deg": "latitude", "lon_deg": "longitude"}


def read_blocks(path: Path, settings: CellTableSettings, notes: Notes) -> list[Block]:
    _check_fields(settings.columns)
    sheets = _chosen(read_sheets(path), settings.sheets, path)
    blocks: list[Block] = []
    for sheet in sheets:
        found = list(_blocks(sheet, settings.columns, notes, path))
        if not found:
            notes.count("cells.sheet_unread", sum(map(any, sheet.rows)), sheet=sheet.name)
        blocks += found
    if not blocks:
        raise _no_table(sheets, settings.columns, path)
    for field, header in settings.columns.items():
        if header and not any(block.of(field) for block in blocks):
            remedy = f"Correct `{field}` under [cell_table.columns]"
            raise InputError(f"has no column {header!r}", remedy, path)
    return blocks


def _check_fields(mapping: Mapping[str, str]) -> None:
    fields = list(vocabulary()["headers"])
    for field in mapping:
        if field not in fields:
            near = "".join(
                f"Did you mean {n}? " for n in difflib.get_close_matches(field, fields, 1)
            )
            remedy = f"{near}The fields are {', '.join(fields)}"
            raise InputError(
                "there is no such field", remedy, None, f"setting cell_table.columns.{field}"
            )


def _chosen(sheets: list[Sheet], names: Sequence[str], path: Path) -> list[Sheet]:
    known = [sheet.name.strip() for sheet in sheets]
    for name in names:
        if name.strip() not in known:
            remedy = f"Correct cell_table.sheets; its sheets are {', '.join(known) or 'unnamed'}"
            raise InputError(f"has no sheet {name!r}", remedy, path)
    wanted = {name.strip() for name in names}
    return [sheet for sheet in sheets if not wanted or sheet.name.strip() in wanted]


def _blocks(sheet: Sheet, mapping: Mapping[str, str], notes: Notes, path: Path) -> Iterator[Block]:
    header: list[Heading] = []
    data: list[int] = []
    titles: list[str] = []
    header_index = pci_at = repeats = 0
    for index, row in enumerate(sheet.rows):
        if not any(row):
            continue
        if header and pci_at < len(row) and row[pci_at].isdigit():
            data.append(index)
            continue
        found = headings(row, mapping)
        units = [tidy(text).strip("()[]") for text in row]
        is_second_row = header and not data and index == header_index + 1
        if is_second_row and (len(found) > 1 or set(units) & set(vocabulary()["units"])):
            header = _with_second_row(header, found, units)
            repeats += 1
        elif not missing_fields(found):
            if is_log_header(row):
                cause = "is a measurement log, not a cell table"
                raise InputError(cause, "Give the operator's table of cells to --cells", path)
            if found != header and data:
                yield _block(sheet, header, data, notes, titles)
                data = []
            repeats += bool(header)
            header, header_index = found, index
            pci_at = next(heading.position for heading in found if heading.field == "pci")
        elif header:
            data.append(index)
        elif len(titles) == HEADER_ROWS:
            return
        else:
            titles.append(" ".join(row))
    if data:
        place = f" ({sheet.name})" * bool(sheet.name)
        notes.count("cells.titles", len(titles) + repeats, sheet=place)
        yield _block(sheet, header, data, notes, titles)


def _with_second_row(
    header: list[Heading], second: list[Heading], units: list[str]
) -> list[Heading]:
    """A row under the header may translate it, divide its groups, or give its units."""
    taken = {heading.position for heading in header}
    known = vocabulary()["units"]
    stated = {position: unit for position, unit in enumerate(units) if unit in known}
    stated |= {heading.position: heading.unit for heading in second if heading.unit}
    return sorted(
        heading._replace(unit=heading.unit or stated.get(heading.position, ""))
        for heading in header + [heading for heading in second if heading.position not in taken]
    )


def _block(
    sheet: Sheet, header: list[Heading], data: list[int], notes: Notes, titles: list[str]
) -> Block:
    rows = [sheet.rows[index] for index in data]
    columns: dict[str, list[Column]] = {}
    # A latitude always has decimals and never thousands, so it shows which mark is which.
    lat_at = next(heading.position for heading in header if heading.field == "lat_deg")
    marks = "".join("".join(row[lat_at : lat_at + 1]) for row in rows[:200])
    is_decimal_comma = marks.count(",") > marks.count(".")
    for field, _, at, name, unit, datum in header:
        texts = np.array([row[at] if at < len(row) else "" for row in rows], dtype=object)
        column = Column(name, texts, unit, datum, is_decimal_comma)
        columns.setdefault(field, []).append(column)
    return Block(sheet.name, np.array(data) + 1, columns, notes, tuple(titles))


def _no_table(sheets: list[Sheet], mapping: Mapping[str, str], path: Path) -> InputError:
    """Name what the row that is most like a header lacks."""
    rows = [
        (headings(row, mapping), sheet, index)
        for sheet in sheets
        for index, row in enumerate(sheet.rows[:HEADER_ROWS])
        if any(row)
    ]
    if not rows:
        return InputError("is empty", "Copy or export it again", path)
    found, sheet, index = max(rows, key=lambda row: len(row[0]))
    missing = missing_fields(found)
    if not missing:
        return InputError("has a header but no cells", "Export it again", path, sheet.place(index))
    cause = f"is not a cell table: no column for {', '.join(_IN_WORDS[field] for field in missing)}"
    lines = ", ".join(f'{field} = "its header"' for field in missing)
    remedy = f"If it has them, name them in the config file under [cell_table.columns]: {lines}"
    return InputError(cause, remedy, path, sheet.place(index))
