"""What a change to the cell table would do, and which changes are best."""

import tempfile
from pathlib import Path

import pandas as pd

from lowaltkpi.advice.whatif import forecast as forecasting
from lowaltkpi.advice.whatif.kept import keep
from lowaltkpi.advice.whatif.own_layout import is_own_layout, own_csv
from lowaltkpi.ingest import checksum
from lowaltkpi.messages import Text, say
from lowaltkpi.pipelines.interface.frames import File, with_notes
from lowaltkpi.readers.cells.table import read_cells
from lowaltkpi.settings.cell_table import CellTableSettings
from lowaltkpi.store.bundle import write_atomically
from lowaltkpi.store.campaign import Campaign


def whatif(campaign: Campaign, cells: pd.DataFrame | File, out: File | None) -> pd.DataFrame:
    table, notes = _read(campaign, cells)
    forecast = forecasting.whatif(campaign, table)
    forecast.notes.extend(notes)
    rows = _published(campaign, "whatif", forecast)
    if out is not None:
        from lowaltkpi.dashboards.whatif import whatif_html

        page = whatif_html(campaign, forecast)
        write_atomically(Path(out) / "whatif.html", page.encode("utf-8", "replace"))
    return rows


def _published(campaign: Campaign, command: str, forecast: forecasting.Forecast) -> pd.DataFrame:
    is_kept = keep(campaign, command, forecast.rows)
    notes = [*forecast.notes, *[say("whatif.not_kept")] * (not is_kept)]
    rows = with_notes(forecast.rows.copy(), [note.to(campaign.settings.lang) for note in notes])
    rows.attrs["chances"] = forecast.chances
    return rows


def _read(campaign: Campaign, cells: pd.DataFrame | File) -> tuple[pd.DataFrame, list[Text]]:
    """The table, and what was dropped from it or assumed that was not from the campaign's own."""
    if isinstance(cells, pd.DataFrame):
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder) / "cells.csv").write_bytes(own_csv(cells))
            return _read(campaign, path)
    checksum(path := Path(cells))
    settings = CellTableSettings() if is_own_layout(path) else campaign.settings.cell_table
    table, notes = read_cells(path, settings)
    known = set(campaign.cell_notes["message"])
    said = [row["message"] for row in notes.rows if row["code"] != "cells.missing"]
    return table, [text for text in said if isinstance(text, Text) and text.en not in known]
