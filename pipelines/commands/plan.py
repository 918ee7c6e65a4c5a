"""The `plan` commands."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lowaltkpi.errors import InputError
from lowaltkpi.messages import Text, say
from lowaltkpi.pipelines import options as opt
from lowaltkpi.pipelines.output import print_rows, tell

if TYPE_CHECKING:
    from lowaltkpi.planning.basis import Basis
    from lowaltkpi.planning.brief import Brief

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

# The flags that are keys of `[planning]`.
_KEYS = (
    *("ul_mbps", "heights_m", "margin_db", "mast_height_m", "band", "frequency_mhz"),
    *("rsrp_target_dbm", "ue_power_dbm", "area_km2", "equipment", "busiest_share"),
    *("mechanical_downtilt_deg", "beamwidth_deg", "ground_frequencies_mhz"),
)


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
    model: Model = None,
    store: Store = None,
    campaign: opt.CampaignOption = None,
    config: opt.ConfigOption = None,
    form: opt.FormatOption = opt.Format.TABLE,
) -> None:
    """The link budget of Table 2: allowed path loss, cell radius and distance between sites."""
    from lowaltkpi.planning.results import budget_row

    brief = _brief(context)
    bases = brief.all_bases()
    asked_m = brief.heights_m if brief.settings.planning.heights_m else brief.heights_m[-1:]
    rows = [budget_row(basis, brief.ul_mbps, height_m) for height_m in asked_m for basis in bases]
    if all(row["radius_km"] is None for row in rows):
        _in_reach(bases, brief.ul_mbps, asked_m[:1])
    _show(rows, form, brief, is_sideways=True)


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
    model: Model = None,
    store: Store = None,
    campaign: opt.CampaignOption = None,
    config: opt.ConfigOption = None,
    form: opt.FormatOption = opt.Format.TABLE,
) -> None:
    """Sites for coverage (§4.3) and capacity (§4.4), and their layout over a polygon (§4.5)."""
    from lowaltkpi.dashboards.exports.features import write_features
    from lowaltkpi.messages import remarks
    from lowaltkpi.planning.results import site_row
    from lowaltkpi.planning.sites import equipment_for

    if polygon and area_km2 is not None:
        raise InputError("the area is given twice", "Give --area-km2 or --polygon, not both")
    if out and not polygon:
        raise InputError("a layout needs the area's outline", "Give --polygon FILE")
    brief, area = _brief(context), None
    if polygon:
        from lowaltkpi.planning.layout import lay_out, read_area

        area = read_area(polygon)
    if not (size_km2 := area.area_km2 if area else brief.settings.planning.area_km2):
        raise InputError("no area was given", "Give --area-km2, or --polygon FILE")
    bases, rows = brief.all_bases(), []
    features: list[dict[str, Any]] = []
    _in_reach(bases, brief.ul_mbps, brief.heights_m)
    for basis in bases:
        words = basis.settings.equipment
        cell = equipment_for(basis.frequency_mhz, words) if brief.demand else None
        row = site_row(basis, brief.ul_mbps, brief.heights_m, size_km2, brief.demand, cell)
        rows.append(row)
        if area and "sites" in row:
            existing = brief.outdoor.dropna(subset=["lat_deg", "lon_deg"]).drop_duplicates("site")
            layout = lay_out(area, row["radius_km"], row["coverage_radius_km"], existing)
            row |= layout.counts()
            if layout.covered_share < 0.999:
                holes = say("planning.layout_holes", share=layout.covered_share)
                row["note"] = remarks([row["note"], holes])
            # Of each band, the file holds the last plan: the calibrated one if there is one.
            features = [f for f in features if f["properties"]["band"] != basis.band]
            features += layout.features(band=basis.band, basis=basis.name)
    if out:
        path = out if out.suffix.lower() in (".geojson", ".json") else out / "sites.geojson"
        write_features(path, features)
        tell(f"Layout: {path}")
    elif area:
        tell("Add --out FILE.geojson for the list of sites.")
    _show(rows, form, brief, is_sideways=True)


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
    model: Model = None,
    store: Store = None,
    campaign: opt.CampaignOption = None,
    config: opt.ConfigOption = None,
    form: opt.FormatOption = opt.Format.TABLE,
) -> None:
    """The X beams' uptilts (§5.1) and their scheme in Table 4, or else the mechanical uptilt."""
    from lowaltkpi.messages import remarks
    from lowaltkpi.planning.results import beam_rows

    brief = _brief(context)
    bases, rows = brief.all_bases(), []
    if radius_km is not None:
        if not 0.01 <= radius_km <= 100:
            remedy = "Give --radius-km in kilometres, from 0.01 to 100"
            raise InputError(f"a cell radius of {radius_km:g} km is not possible", remedy)
        rows = beam_rows(replace(bases[0], name="given"), None, brief.heights_m, radius_km)
    else:
        _in_reach(bases, brief.ul_mbps, brief.heights_m)
        for basis in bases:
            design = basis.tightest(brief.ul_mbps, brief.heights_m)
            if warning := remarks([*basis.notes, *basis.warnings(design)]):
                tell(f"note ({basis.name}): {warning.to(brief.settings.lang)}")
            if design.radius_km is not None:
                rows += beam_rows(basis, brief.ul_mbps, brief.heights_m, design.radius_km)
    _show(rows, form, brief, is_sideways=True)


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
    model: Model = None,
    store: Store = None,
    campaign: opt.CampaignOption = None,
    config: opt.ConfigOption = None,
    form: opt.FormatOption = opt.Format.TABLE,
) -> None:
    """A cell table against the design rules: mode, carrier, spacing, masts, sectors and tilt."""
    brief = _brief(context, is_store_needed=cells is None)
    if brief.cells.empty:
        raise InputError("there is no cell table to audit", "Give one with --cells FILE")
    if not (rows := brief.audit(brief.ul_mbps)):
        cause = f"the cell table has no outdoor cell{f' in band {band}' if band else ''}"
        raise InputError(cause, "Check the table and --band", cells)
    listed = ", ".join(f"{height_m:g}" for height_m in brief.heights_m)
    tell(f"Audited for {brief.ul_mbps:g} Mbit/s at {listed} m; see --ul-mbps and --height-m.")
    _show(rows, form, brief, is_sideways=False)


def _brief(context: typer.Context, *, is_store_needed: bool = False) -> Brief:
    """From the command's flags. A store is read only when one is named, or is needed."""
    from lowaltkpi.calibration.model_file import read_model
    from lowaltkpi.planning.brief import Brief
    from lowaltkpi.readers.cells.table import read_cells
    from lowaltkpi.stages import GRAPH
    from lowaltkpi.store.campaign import Campaign
    from lowaltkpi.store.layout import Store
    from lowaltkpi.tables import CELLS

    flags = {name: value for name, value in context.params.items() if value not in (None, (), [])}
    config, folder = Path(flags["config"]) if "config" in flags else None, None
    store = Path(flags.get("store", opt.DEFAULT_STORE))
    if "campaign" in flags or (("store" in flags or is_store_needed) and any(store.glob("*"))):
        opened = Store(store)
        folder = opened.folder(opened.choose(flags.get("campaign")))
    elif "store" in flags:
        tell(f"warning: there is no store at {store}, so nothing here is calibrated")
    base = opt.resolve_settings(folder, config)
    planning = base.planning.model_dump() | {key: flags[key] for key in _KEYS if key in flags}
    if "demand" in flags:
        planning["demand"] = _demand(flags["demand"])
    if "service" in flags and "ul_mbps" not in flags:
        planning["ul_mbps"] = None
    shared = {key: flags.get(key) for key in ("service", "ssb_power_dbm", "antenna_gain_dbi")}
    settings = opt.resolve_settings(folder, config, keep=False, planning=planning, **shared)
    brief = Brief.of_campaign(Campaign(folder, GRAPH, settings)) if folder else Brief(settings)
    if "cells" in flags:
        cells, notes = read_cells(Path(flags["cells"]), settings.cell_table)
        for note in notes.rows:
            tell(f"note: {note['message']}")
        brief = replace(brief, cells=CELLS.conform(cells).to_pandas())
    if "model" in flags:
        brief = replace(brief, models=[read_model(Path(flags["model"]))], is_flown=False)
    return brief


def _demand(entries: Sequence[str]) -> dict[str, int]:
    counts: dict[str, int] = {}
    for entry in ",".join(entries).split(","):
        name, _, count = (word.strip() for word in entry.partition("="))
        if not count.isdecimal() or len(count) > 9:
            remedy = "Write a service and a number of drones, such as --demand inspection-4k=12"
            raise InputError(f"{entry!r} is not SERVICE=DRONES", remedy, place="--demand")
        counts[name] = counts.get(name, 0) + int(count)
    return counts


def _in_reach(bases: Sequence[Basis], ul_mbps: float, heights_m: Sequence[float]) -> None:
    """Refuse a plan that no basis can make."""
    from lowaltkpi.planning.basis import out_of_reach

    budgets = [basis.tightest(ul_mbps, heights_m) for basis in bases]
    if all(budget.radius_km is None for budget in budgets):
        raise InputError(out_of_reach(budgets[0]).en, "Lower the rate or the height")


def _show(rows: list[dict[str, Any]], form: opt.Format, brief: Brief, *, is_sideways: bool) -> None:
    """Sideways, a table has one column for each result, as Table 2 does."""
    language = brief.settings.lang
    rows = [{k: v.to(language) if isinstance(v, Text) else v for k, v in r.items()} for r in rows]
    for basis, note in dict.fromkeys((r["basis"], r["note"]) for r in rows if r.get("note")):
        tell(f"note ({basis}): {note}")
    if form is not opt.Format.TABLE or not is_sideways:
        print_rows(rows, form)
        return
    is_repeated = len({row["basis"] for row in rows}) < len(rows)
    heads = [f"{r['basis']} {n}" if is_repeated else r["basis"] for n, r in enumerate(rows, 1)]
    names = dict.fromkeys(name for row in rows for name in row if name not in ("basis", "note"))
    lines = [
        {"": name} | {head: row.get(name) for head, row in zip(heads, rows, strict=True)}
        for name in names
        if any(row.get(name) is not None for row in rows)
    ]
    print_rows(lines, form)
