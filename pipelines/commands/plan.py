"""The `plan` commands."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import lowaltkpi
from lowaltkpi.errors import InputError
from lowaltkpi.pipelines import options as opt
from lowaltkpi.pipelines.opening import DEFAULT_STORE
from lowaltkpi.pipelines.output import print_rows, records, tell

if TYPE_CHECKING:
    import pandas as pd

app = typer.Typer(
    help="Plan a network by the standard, beside a calibrated model where there is one.",
    no_args_is_help=True,
)


def _flag(name: str, help_text: str) -> Any:
    return typer.Option(name, help=help_text)


Rate = Annotated[float | None, _flag("--ul-mbps", "Uplink rate at the cell edge, up to 100.")]
Heights = Annotated[list[float] | None, _flag("--height-m", "Flight height; repeat for several.")]
Margin = Annotated[float | None, _flag("--margin-db", "The margin M, in place of 6.")]
Mast = Annotated[float | None, _flag("--mast-height-m", "Antenna height; Table 2 has 25.")]
Band = Annotated[str | None, _flag("--band", "Such as n41 or n79; Table 2 is for n78.")]
Frequency = Annotated[float | None, _flag("--frequency-mhz", "Carrier frequency.")]
Rsrp = Annotated[float | None, _flag("--rsrp-dbm", "SS-RSRP that the cell edge must reach too.")]
UePower = Annotated[str | None, _flag("--ue-power-dbm", "The terminal's power; Table 2 has 26.")]
Model = Annotated[Path | None, _flag("--model", "A calibrated model-<band>.json.")]
Store = Annotated[Path | None, _flag("--store", "Plan with a campaign of this store.")]


@app.command()
def budget(
    context: typer.Context,
    ul_mbps: Rate = None,
    service: opt.ServiceOption = None,
    margin_db: Margin = None,
    heights_m: Heights = None,
    mast_height_m: Mast = None,
    band: Band = None,
    frequency_mhz: Frequency = None,
    ue_power_dbm: UePower = None,
    rsrp_target_dbm: Rsrp = None,
    ssb_power_dbm: opt.PowerOption = None,
    antenna_gain_dbi: opt.GainOption = None,
    terrain: opt.TerrainOption = None,
    planned: opt.PlannedOption = None,
    model: Model = None,
    store: Store = None,
    campaign: opt.CampaignOption = None,
    config: opt.ConfigOption = None,
    form: opt.FormatOption = opt.Format.TABLE,
) -> None:
    """The link budget of Table 2: allowed path loss, cell radius and distance between sites."""
    _show(_planned(lowaltkpi.link_budget, context), form)


@app.command()
def sites(
    context: typer.Context,
    area_km2: Annotated[float | None, _flag("--area-km2", "Area to cover.")] = None,
    polygon: Annotated[Path | None, _flag("--polygon", "The area as GeoJSON, KML or KMZ.")] = None,
    demand: Annotated[
        list[str] | None, _flag("--demand", "SERVICE=DRONES in the air at one time; repeat.")
    ] = None,
    equipment: Annotated[
        str | None, _flag("--equipment", "Words that pick a row of Table 3, such as 1D3U.")
    ] = None,
    busiest_share: Annotated[
        float | None, _flag("--busiest-share", "Share of the drones that may be in one cell.")
    ] = None,
    cells: opt.CellsOption = None,
    out: Annotated[Path | None, _flag("--out", "GeoJSON file, or folder, for the layout.")] = None,
    ul_mbps: Rate = None,
    service: opt.ServiceOption = None,
    margin_db: Margin = None,
    heights_m: Heights = None,
    mast_height_m: Mast = None,
    band: Band = None,
    frequency_mhz: Frequency = None,
    rsrp_target_dbm: Rsrp = None,
    ssb_power_dbm: opt.PowerOption = None,
    antenna_gain_dbi: opt.GainOption = None,
    terrain: opt.TerrainOption = None,
    planned: opt.PlannedOption = None,
    model: Model = None,
    store: Store = None,
    campaign: opt.CampaignOption = None,
    config: opt.ConfigOption = None,
    form: opt.FormatOption = opt.Format.TABLE,
) -> None:
    """Sites for coverage (§4.3) and capacity (§4.4), and their layout over a polygon (§4.5)."""
    rows = _planned(lowaltkpi.plan_sites, context)
    if polygon and not out:
        tell("Add --out FILE.geojson for the list of sites.")
    _show(rows, form)


@app.command()
def beam(
    context: typer.Context,
    heights_m: Heights = None,
    radius_km: Annotated[
        float | None, _flag("--radius-km", "The distance D; by default the link budget's R.")
    ] = None,
    mast_height_m: Mast = None,
    mechanical_downtilt_deg: Annotated[
        float | None, _flag("--mechanical-downtilt-deg", "Of the panel; negative points up.")
    ] = None,
    beamwidth_deg: Annotated[float | None, _flag("--beamwidth-deg", "β; Table 4 has 6.")] = None,
    ul_mbps: Rate = None,
    service: opt.ServiceOption = None,
    margin_db: Margin = None,
    band: Band = None,
    frequency_mhz: Frequency = None,
    rsrp_target_dbm: Rsrp = None,
    ssb_power_dbm: opt.PowerOption = None,
    antenna_gain_dbi: opt.GainOption = None,
    terrain: opt.TerrainOption = None,
    planned: opt.PlannedOption = None,
    model: Model = None,
    store: Store = None,
    campaign: opt.CampaignOption = None,
    config: opt.ConfigOption = None,
    form: opt.FormatOption = opt.Format.TABLE,
) -> None:
    """The X beams' uptilts (§5.1) and their scheme in Table 4, or else the mechanical uptilt."""
    _show(_planned(lowaltkpi.plan_beams, context), form)


@app.command()
def audit(
    context: typer.Context,
    cells: opt.CellsOption = None,
    heights_m: Heights = None,
    ground_frequencies_mhz: Annotated[
        list[float] | None, _flag("--ground-mhz", "A carrier of the ground network; repeat.")
    ] = None,
    beamwidth_deg: Annotated[
        float | None, _flag("--beamwidth-deg", "Vertical, where the table gives none.")
    ] = None,
    ul_mbps: Rate = None,
    service: opt.ServiceOption = None,
    margin_db: Margin = None,
    band: Band = None,
    terrain: opt.TerrainOption = None,
    planned: opt.PlannedOption = None,
    model: Model = None,
    store: Store = None,
    campaign: opt.CampaignOption = None,
    config: opt.ConfigOption = None,
    form: opt.FormatOption = opt.Format.TABLE,
) -> None:
    """A cell table against the design rules: mode, carrier, spacing, masts, sectors and tilt."""
    rows = _planned(lowaltkpi.audit_cells, context, is_store_needed=cells is None)
    _show(rows, form, is_sideways=False)


def _planned(
    plan: Callable[..., pd.DataFrame], context: typer.Context, *, is_store_needed: bool = False
) -> list[dict[str, Any]]:
    """The flags are the plan's keywords. A store is read only when one is named, or is needed."""
    flags = {name: value for name, value in context.params.items() if value not in (None, (), [])}
    named, name = flags.pop("store", None), flags.pop("campaign", None)
    store, campaign = Path(named or DEFAULT_STORE), None
    if name or ((named or is_store_needed) and any(store.glob("*"))):
        campaign = lowaltkpi.open_campaign(store, name, config=flags.pop("config", None))
    elif named:
        tell(f"warning: there is no store at {store}, so nothing here is calibrated")
    if "demand" in flags:
        flags["demand"] = _demand(flags["demand"])
    del flags["form"]
    return records(plan(campaign, **flags))


def _demand(entries: Sequence[str]) -> dict[str, int]:
    counts: dict[str, int] = {}
    for entry in ",".join(entries).split(","):
        name, _, count = (word.strip() for word in entry.partition("="))
        if not count.isdecimal() or len(count) > 9:
            remedy = "Write a service and a number of drones, such as --demand inspection-4k=12"
            raise InputError(f"{entry!r} is not SERVICE=DRONES", remedy, place="--demand")
        counts[name] = counts.get(name, 0) + int(count)
    return counts


def _show(rows: list[dict[str, Any]], form: opt.Format, *, is_sideways: bool = True) -> None:
    """Sideways, a table has one column for each result, as Table 2 does."""
    for basis, note in dict.fromkeys((r["basis"], r["note"]) for r in rows if r.get("note")):
        tell(f"note ({basis}): {note}")
    if form is not opt.Format.TABLE or not is_sideways:
        print_rows(rows, form)
        return
    is_repeated = len({row["basis"] for row in rows}) < len(rows)
    heads = [f"{r['basis']} {n}" if is_repeated else r["basis"] for n, r in enumerate(rows, 1)]
    lines = [
        {"": name} | {head: row[name] for head, row in zip(heads, rows, strict=True)}
        for name in rows[0]
        if name not in ("basis", "note") and any(row[name] is not None for row in rows)
    ]
    print_rows(lines, form)
