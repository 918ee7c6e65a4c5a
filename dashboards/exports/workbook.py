"""The xlsx workbook. Text is always written as text, so nothing in it can be a formula."""

import datetime
import io
import math
import unicodedata
from typing import Any

import xlsxwriter

from lowaltkpi.acceptance.services import changed_rules
from lowaltkpi.dashboards import colours
from lowaltkpi.dashboards.exports.listings import Listing, Listings
from lowaltkpi.version import __version__

MAX_WIDTH = 70
WIDTH_ROWS = 30


def workbook_bytes(listings: Listings) -> bytes:
    campaign, tables = listings.scores.campaign, listings.all()
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        # Dated by the data, so that the same inputs give the same file.
        created = campaign.flights["end_utc"].max().to_pydatetime()
        book.set_properties({"title": listings.words("title", campaign=""), "created": created})
        styles = {
            "header": book.add_format({"bold": True, "text_wrap": True, "bottom": 1}),
            "time": book.add_format({"num_format": "yyyy-mm-dd hh:mm:ss"}),
        }
        verdicts = {
            listings.words(f"acceptance.verdict_{verdict}"): book.add_format(
                {"bold": verdict != "not_measured", "font_color": colour}
            )
            for verdict, colour in colours.VERDICTS.items()
        }
        for table in (*tables, _about(listings, tables)):
            _write_sheet(book.add_worksheet(table.title), table, styles, verdicts, listings)
    return content.getvalue()


def _about(listings: Listings, tables: list[Listing]) -> Listing:
    campaign, words = listings.scores.campaign, listings.words
    changed = changed_rules(campaign.settings)
    lines = [
        words("title", campaign=campaign.name),
        *([words("report.simulated")] if listings.is_simulated else []),
        words("made_by", version=__version__, count=len(campaign.flights)),
        *([words("changed_rules", settings=", ".join(changed))] if changed else []),
        words("stretches_of", services=", ".join(listings.scores.chosen)),
        *(f"{table.title}: {_left_out(table, listings)}" for table in tables if _is_cut(table)),
    ]
    title = words("sheet_about")
    return Listing(title, [title], [(line,) for line in lines], len(lines), "")


def _is_cut(table: Listing) -> bool:
    return table.total > len(table.rows)


def _left_out(table: Listing, listings: Listings) -> str:
    return listings.words("rows_left_out", kept=len(table.rows), total=table.total, view=table.view)


def _write_sheet(
    sheet: Any, table: Listing, styles: dict[str, Any], verdicts: dict[str, Any], listings: Listings
) -> None:
    for column, label in enumerate(table.header):
        sheet.write_string(0, column, _literal(label), styles["header"])
        widths = map(_width, {row[column] for row in table.rows[:WIDTH_ROWS]})
        sheet.set_column(column, column, min(max(_width(label) / 2, 9, *widths) + 3, MAX_WIDTH))
    if _is_cut(table):
        # Beside the header, where it is seen at once and no filter hides it.
        sheet.write_string(0, len(table.header) + 1, _left_out(table, listings))
    sheet.freeze_panes(1, 1)
    if len(table.header) > 1:
        sheet.autofilter(0, 0, len(table.rows), len(table.header) - 1)
    for row, values in enumerate(table.rows, 1):
        for column, value in enumerate(values):
            if isinstance(value, str):
                sheet.write_string(row, column, _literal(value), verdicts.get(value))
            elif isinstance(value, datetime.datetime):
                sheet.write_datetime(row, column, value, styles["time"])
            elif value is not None and math.isfinite(value):
                sheet.write_number(row, column, round(value, 6))


def _literal(text: str) -> str:
    """XlsxWriter would copy a string of this shape into the file as raw XML."""
    return f"{text} " if text.startswith("<r>") and text.endswith("</r>") else text


def _width(value: object) -> int:
    if isinstance(value, datetime.datetime):
        return 18
    if not isinstance(value, str):
        return 0
    if value.isascii():
        return len(value)
    return sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in value[:MAX_WIDTH])
