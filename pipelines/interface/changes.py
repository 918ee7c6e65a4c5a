"""What a change to the cell table would do, and which changes are best."""

import tempfile
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from lowaltkpi.advice.optimise import plan
from lowaltkpi.advice.ranking import item_tables
from lowaltkpi.advice.tables import ADVICE, CHANGES
from lowaltkpi.advice.whatif import forecast as forecasting
from lowaltkpi.advice.whatif.kept import keep
from lowaltkpi.advice.whatif.own_layout import is_own_layout, own_csv
from lowaltkpi.ingest import checksum
from lowaltkpi.messages import Text, say
from lowaltkpi.pipelines.interface.frames import File, frame_of, with_notes
from lowaltkpi.readers.cells.table import read_cells
from lowaltkpi.settings.cell_table import CellTableSettings
from lowaltkpi.store.bundle import write_atomically
from lowaltkpi.store.campaign import Campaign
from lowaltkpi.tables.schema import to_frame


@dataclass(frozen=True)
class Optimisation:
    """What `lowaltkpi optimise` found. All of it is a prediction.

    `rows` are those of `Campaign.whatif` for `cells`, the whole table as proposed. `changes` has a
    row for each parameter of a cell, `gains` the gain against the number of changes, and `chances`
    each route's chance of meeting each criterion.
    """

    rows: pd.DataFrame
    changes: pd.DataFrame
    gains: pd.DataFrame
    chances: pd.DataFrame
    cells: pd.DataFrame = field(repr=False)
    notes: list[str]


def optimise(
    campaign: Campaign,
    max_changes: int,
    allow: Iterable[str],
    lock: Iterable[str | int],
    out: File | None,
) -> Optimisation:
    kinds = [allow] if isinstance(allow, str) else list(allow)
    locked = [lock] if isinstance(lock, str | int) else list(lock)
    found = plan.optimise(campaign, max_changes, kinds, locked)
    tables = item_tables(found.items, campaign.context.cell_arrays)
    advice, changes = (to_frame(table.conform(tables[table])) for table in (ADVICE, CHANGES))
    language = campaign.settings.lang
    rows = _published(campaign, "optimise", found.forecast, found.notes)
    if out is not None:
        from lowaltkpi.dashboards.exports.listings import Listings, csv_bytes
        from lowaltkpi.dashboards.scores import Scores
        from lowaltkpi.dashboards.whatif import search_section, whatif_html

        lead = search_section(advice, changes, found.gains, found.notes)
        files = {
            "changes.csv": csv_bytes(Listings(Scores(campaign)).changes_of(changes)),
            "cells-proposed.csv": own_csv(found.cells),
            "optimise.html": whatif_html(campaign, found.forecast, [lead]).encode(
                "utf-8", "replace"
            ),
        }
        for name, content in files.items():
            write_atomically(Path(out) / name, content)
    reason = changes.pop("reason_zh")
    return Optimisation(
        rows,
        changes.assign(reason=reason) if language == "zh" else changes,
        frame_of(found.gains, language),
        frame_of(found.forecast.chances, language),
        found.cells.drop(columns=["campaign", "cell_id"], errors="ignore"),
        rows.attrs["notes"],
    )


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


def _published(
    campaign: Campaign, command: str, forecast: forecasting.Forecast, more: Iterable[Text] = ()
) -> pd.DataFrame:
    is_kept = keep(campaign, command, forecast.rows)
    notes = [*forecast.notes, *more, *[say("whatif.not_kept")] * (not is_kept)]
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
    if campaign.terrain:
        table = campaign.terrain.under(table)
    known = set(campaign.cell_notes["message"])
    said = [row["message"] for row in notes.rows if row["code"] != "cells.missing"]
    return table, [text for text in said if isinstance(text, Text) and text.en not in known]
