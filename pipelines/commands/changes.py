"""The `whatif` and `optimise` commands."""

from __future__ import annotations

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import lowaltkpi
from lowaltkpi.pipelines import options as opt
from lowaltkpi.pipelines.opening import DEFAULT_STORE
from lowaltkpi.pipelines.output import print_rows, tell

if TYPE_CHECKING:
    import pandas as pd

# With more rows than this, the terminal shows only the criteria that are in doubt.
MAX_CHANCE_ROWS = 24
_MARKS = ("is_prediction", "is_simulated")


class Show(StrEnum):
    LAYERS = "layers"
    CHANCES = "chances"


class ShowFound(StrEnum):
    LAYERS = "layers"
    CHANCES = "chances"
    CHANGES = "changes"
    GAINS = "gains"


class Kind(StrEnum):
    TILT = "tilt"
    AZIMUTH = "azimuth"
    POWER = "power"
    BEAMS = "beams"
    OFF = "off"
    HANDOVER = "handover"


def whatif(
    cells: Annotated[Path, typer.Argument(help="The whole cell table, as you would change it.")],
    service: opt.ServiceOption = None,
    out: Annotated[
        Path | None, typer.Option("--out", help="Folder for a page with the maps side by side.")
    ] = None,
    show: Annotated[Show | None, typer.Option("--show", help="Print just this table.")] = None,
    store: opt.StoreOption = DEFAULT_STORE,
    campaign: opt.CampaignOption = None,
    config: opt.ConfigOption = None,
    lang: opt.LangOption = None,
    form: opt.FormatOption = opt.Format.TABLE,
) -> None:
    """Predict what other tilts, azimuths, powers, beams or cells would do on the routes."""
    opened = lowaltkpi.open_campaign(store, campaign, config=config, service=service, lang=lang)
    _print_forecast(opened.whatif(cells, out), show, form)
    if out:
        tell(f"Page: {out / 'whatif.html'}")


def optimise(
    max_changes: Annotated[
        int, typer.Option("--max-changes", help="Most changes; each is one parameter of one cell.")
    ] = 8,
    allow: Annotated[
        list[Kind] | None,
        typer.Option(
            "--allow",
            help="Only this kind of change; repeat for several. Unless they are named, cells that "
            "serve the ground keep their tilt, azimuth and power, and stay on.",
        ),
    ] = None,
    lock: Annotated[
        list[str] | None,
        typer.Option("--lock", help="A cell, site or PCI to leave alone; repeat for several."),
    ] = None,
    service: opt.ServiceOption = None,
    out: Annotated[
        Path, typer.Option("--out", help="Folder for changes.csv, cells-proposed.csv and a page.")
    ] = Path("optimised"),
    show: Annotated[ShowFound | None, typer.Option("--show", help="Print just this table.")] = None,
    store: opt.StoreOption = DEFAULT_STORE,
    campaign: opt.CampaignOption = None,
    config: opt.ConfigOption = None,
    lang: opt.LangOption = None,
    form: opt.FormatOption = opt.Format.TABLE,
) -> None:
    """Find the fewest changes that most improve the chosen services on the routes."""
    opened = lowaltkpi.open_campaign(store, campaign, config=config, service=service, lang=lang)
    kinds = [kind.value for kind in allow or ()]
    found = opened.optimise(max_changes, allow=kinds, lock=lock or (), out=out)
    if show in (ShowFound.CHANGES, ShowFound.GAINS):
        print_rows(getattr(found, show), form)
    else:
        _print_forecast(found.rows, show, form)
    if not show and form is opt.Format.TABLE:
        print("\nPREDICTION as the changes are made:")
        print_rows(found.gains, form)
    tell(f"Changes, proposed cell table and page: {out}")


def _print_forecast(rows: pd.DataFrame, show: str | None, form: opt.Format) -> None:
    chances = rows.attrs["chances"]
    if show or form is not opt.Format.TABLE:
        print_rows(chances if show == Show.CHANCES else rows, form)
        return
    print("PREDICTION by layer:")
    print_rows(rows, form, [name for name in rows.columns if name not in _MARKS])
    shown = [
        row for row in chances if row["met_after_pct"] is not None or row["criterion"] == "overall"
    ]
    if len(shown) > MAX_CHANCE_ROWS:
        # Services that share a threshold share its row.
        doubted = {
            (row["route"], row["is_planned"], row["criterion"], row["met_after_pct"]): row
            for row in reversed(shown)
            if row["met_after_pct"] is not None and (row["chance"] or 1) < 0.95
        }
        shown = list(doubted.values())[::-1][:MAX_CHANCE_ROWS]
        print(
            "\nPREDICTION for the criteria in doubt (--show chances has them all):"
            + " none." * (not shown)
        )
    else:
        print("\nPREDICTION by route:")
    if shown:
        hidden = (*_MARKS, *["is_planned"] * (not any(row["is_planned"] for row in shown)))
        print_rows(shown, form, [name for name in shown[0] if name not in hidden])
