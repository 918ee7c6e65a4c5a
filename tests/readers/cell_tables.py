"""Small synthetic cell tables."""

import csv
import io

import xlsxwriter

from lowaltkpi.readers.cells.table import read_cells
from lowaltkpi.settings.cell_table import CellTableSettings

ONE_CELL = {"PCI": 7, "纬度": 30.5, "经度": 104.25}


def as_csv(rows, delimiter=","):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(rows)
    return text.getvalue()


def write_workbook(path, sheets):
    with xlsxwriter.Workbook(path) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for index, row in enumerate(rows):
                sheet.write_row(index, 0, row)
    return path


def read(path, **settings):
    """The cells, and each note's count by its name."""
    cells, notes = read_cells(path, CellTableSettings(**settings))
    return cells, {row["code"].removeprefix("cells."): row["row_count"] for row in notes.rows}


def read_rows(folder, *rows, **settings):
    """Each row changes `ONE_CELL`; None removes a column."""
    rows = [ONE_CELL | {"PCI": 7 + index} | row for index, row in enumerate(rows)]
    header = list({name: 0 for row in rows for name, value in row.items() if value is not None})
    path = folder / "cells.csv"
    table = [header, *([row.get(name, "") for name in header] for row in rows)]
    path.write_text(as_csv(table), encoding="utf-8")
    return read(path, **settings)
