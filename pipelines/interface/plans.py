"""The standard's planning chain, beside a calibrated model where there is one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lowaltkpi.acceptance.planned.plans import plans_of
from lowaltkpi.arrays import Row
from lowaltkpi.calibration.model_file import read_model
from lowaltkpi.errors import InputError
from lowaltkpi.messages import remarks, sentences
from lowaltkpi.pipelines.interface.frames import File, frame_of, optional_path
from lowaltkpi.pipelines.opening import overridden, resolve_settings
from lowaltkpi.pipelines.output import tell
from lowaltkpi.planning.basis import Basis
from lowaltkpi.planning.brief import Brief
from lowaltkpi.planning.measured import MeasuredBudget, with_measured
from lowaltkpi.planning.results import beam_rows, budget_row, site_row
from lowaltkpi.planning.sites import equipment_for
from lowaltkpi.readers.terrain.tiles import READER
from lowaltkpi.settings import Settings, read_config
from lowaltkpi.settings.planning import PlanningSettings
from lowaltkpi.store.campaign import Campaign as StoredCampaign
from lowaltkpi.store.layout import passing_folder
from lowaltkpi.store.terrain import open_terrain
from lowaltkpi.tables import CELLS

if TYPE_CHECKING:
    from lowaltkpi.pipelines.interface.campaigns import Campaign

# An airspace may begin at the ground, where the low-altitude network is not meant to serve.
LOWEST_PLANNED_M = 30.0


def link_budget(campaign: Campaign | None = None, **given: Any) -> pd.DataFrame:
    """The link budget of Table 2: allowed path loss, cell radius and distance between sites.

    One row is a height and a `basis`: the standard's figures, and those calibrated on `campaign`.
    After them all come the `measured` rows, which rest on its rate curve instead of on Table 2.
    The keywords are the keys of `[planning]` and of the config's top level, and:

    - `height_m`: one flight height, or several;
    - `model`: a `model-<band>.json`, in place of a campaign;
    - `cells`: a cell table, in place of the campaign's;
    - `planned`: routes or airspace, which give the heights, and `plan_sites` its area;
    - `config`: a TOML file of settings.

    >>> budget = lowaltkpi.link_budget(ul_mbps=25, height_m=300)
    >>> budget["basis"].tolist(), float(budget["radius_km"].round(2)[0])
    (['standard'], 1.88)
    """
    brief = _brief(campaign, **given)
    bases = _bases(brief)
    asked_m = brief.heights_m if brief.settings.planning.heights_m else brief.heights_m[-1:]
    rows = [budget_row(basis, brief.ul_mbps, height_m) for height_m in asked_m for basis in bases]
    rows.sort(key=lambda row: row["basis"] == "measured")
    if all(row["radius_km"] is None for row in rows):
        _check_reach(bases, brief.ul_mbps, asked_m[:1])
    return frame_of(rows, brief.settings.lang)


def plan_sites(
    campaign: Campaign | None = None,
    *,
    polygon: File | None = None,
    out: File | None = None,
    **given: Any,
) -> pd.DataFrame:
    """Sites for coverage (§4.3) and capacity (§4.4), for `area_km2` or a GeoJSON or KML polygon.

    With a polygon, `out` is a GeoJSON file or a folder for their layout (§4.5). The other
    keywords are those of `link_budget`.

    >>> plan = lowaltkpi.plan_sites(area_km2=100, ul_mbps=25, demand={"inspection-4k": 12})
    >>> bool(plan["sites"][0] >= plan["coverage_sites"][0])
    True
    """
    from lowaltkpi.dashboards.exports.features import write_features
    from lowaltkpi.planning.high_ground import Outlook
    from lowaltkpi.planning.layout import area_of, lay_out, read_area

    if polygon and given.get("area_km2") is not None:
        raise InputError("the area is given twice", "Give --area-km2 or --polygon, not both")
    brief = _brief(campaign, **given)
    area = read_area(Path(polygon)) if polygon else None
    if not (area or brief.settings.planning.area_km2) and brief.settings.planned:
        plans, rules = plans_of(brief.settings, brief.terrain), brief.settings.acceptance
        area = area_of([polygon for plan in plans for polygon in plan.polygons(rules)])
    if out and not area:
        raise InputError("a layout needs the area's outline", "Give --polygon FILE")
    if not (size_km2 := area.area_km2 if area else brief.settings.planning.area_km2):
        raise InputError("no area was given", "Give --area-km2, or --polygon FILE")
    if brief.terrain and not area:
        tell("note: the terrain counts only for a layout; give the area with --polygon FILE.")
    bases, rows = _bases(brief), []
    features: list[Row] = []
    _check_reach(bases, brief.ul_mbps, brief.heights_m)
    for basis in bases:
        words = basis.settings.equipment
        cell = equipment_for(basis.frequency_mhz, words) if brief.demand else None
        row = site_row(basis, brief.ul_mbps, brief.heights_m, size_km2, brief.demand, cell)
        rows.append(row)
        if area and "sites" in row:
            existing = brief.outdoor.dropna(subset=["lat_deg", "lon_deg"]).drop_duplicates(
                "site_number"
            )
            drones = basis.mast_height_m, brief.heights_m[0], basis.frequency_mhz
            outlook = Outlook(brief.terrain, area.frame, *drones) if brief.terrain else None
            layout = lay_out(area, row["radius_km"], row["coverage_radius_km"], existing, outlook)
            row |= layout.counts()
            row["note"] = remarks([row["note"], *layout.remarks(brief.heights_m[0])])
            # Of each band, the file holds the last plan by Table 2; failing one, the measured.
            others = [f for f in features if f["properties"]["band"] != basis.band]
            if basis.name != "measured" or len(others) == len(features):
                features = [*others, *layout.features(band=basis.band, basis=basis.name)]
    if path := optional_path(out):
        path = path if path.suffix.lower() in (".geojson", ".json") else path / "sites.geojson"
        write_features(path, features)
        tell(f"Layout: {path}")
    return frame_of(rows, brief.settings.lang)


def plan_beams(
    campaign: Campaign | None = None, *, radius_km: float | None = None, **given: Any
) -> pd.DataFrame:
    """The X beams' uptilts (§5.1) and their scheme in Table 4, or else the mechanical uptilt.

    `radius_km` is the distance D, by default the link budget's radius. The other keywords are
    those of `link_budget`. Here arctan((125 − 25) / 1000) less half of the 6° beam is 2.7°:

    >>> beams = lowaltkpi.plan_beams(height_m=125, radius_km=1, mechanical_downtilt_deg=0)
    >>> beams["uptilt_deg"].round(1).tolist()
    [2.7]
    """
    brief = _brief(campaign, **given)
    bases, rows = _bases(brief), []
    if radius_km is not None:
        if not 0.01 <= radius_km <= 100:
            remedy = "Give --radius-km in kilometres, from 0.01 to 100"
            raise InputError(f"a cell radius of {radius_km:g} km is not possible", remedy)
        rows = beam_rows(replace(bases[0], name="given"), None, brief.heights_m, radius_km)
    else:
        _check_reach(bases, brief.ul_mbps, brief.heights_m)
        for basis in bases:
            design = basis.tightest(brief.ul_mbps, brief.heights_m)
            if warning := remarks([*basis.notes, *basis.warnings(design)]):
                tell(f"note ({basis.name}): {warning.to(brief.settings.lang)}")
            if design.radius_km is not None:
                rows += beam_rows(basis, brief.ul_mbps, brief.heights_m, design.radius_km)
    return frame_of(rows, brief.settings.lang)


def audit_cells(campaign: Campaign | None = None, **given: Any) -> pd.DataFrame:
    """A cell table against the design rules: mode, carrier, spacing, masts, sectors and tilt.

    The keywords are those of `link_budget`.

    >>> "clause" in lowaltkpi.audit_cells(cells="cells.csv", height_m=[100, 200])
    True
    """
    brief = _brief(campaign, **given)
    if brief.cells.empty:
        raise InputError("there is no cell table to audit", "Give one with --cells FILE")
    if not (rows := brief.audit(brief.ul_mbps)):
        band = brief.settings.planning.band
        cause = f"the cell table has no outdoor cell{f' in band {band}' if band else ''}"
        raise InputError(cause, "Check the table and --band", given.get("cells"))
    listed = ", ".join(f"{height_m:g}" for height_m in brief.heights_m)
    tell(f"Audited for {brief.ul_mbps:g} Mbit/s at {listed} m; see --ul-mbps and --height-m.")
    return frame_of(rows, brief.settings.lang)


def _brief(
    campaign: Campaign | None,
    *,
    height_m: float | Sequence[float] | None = None,
    model: File | None = None,
    cells: File | None = None,
    config: File | None = None,
    **keys: Any,
) -> Brief:
    from lowaltkpi.readers.cells.table import read_cells

    if height_m is not None:
        keys["heights_m"] = np.atleast_1d(height_m).tolist()
    keys = {key: value for key, value in keys.items() if value not in (None, (), [])}
    is_shared = keys.keys() & Settings.model_fields.keys() - PlanningSettings.model_fields.keys()
    flags = {key: keys.pop(key) for key in is_shared}
    if "service" in flags:
        keys.setdefault("ul_mbps", None)
    flags["planning"] = {**flags.get("planning", {}), **keys}
    if campaign:
        opened = campaign._stored
        own = opened.settings.model_dump(mode="json", exclude_unset=True)
        settings = overridden(read_config(Path(config)) if config else own, flags)
        context = opened.context
        brief = Brief.of_campaign(StoredCampaign(context.folder, context.graph, settings))
    else:
        settings = resolve_settings(None, optional_path(config), **flags)
        given = settings.terrain, settings.terrain_unit
        brief = Brief(settings, terrain=open_terrain(passing_folder(), READER, *given))
    for text in brief.terrain.model.notes if brief.terrain else ():
        tell(f"note: {text}")
    if brief.settings.planned and not brief.settings.planning.heights_m:
        brief = _at_planned_heights(brief)
    if cells:
        rows, notes = read_cells(Path(cells), brief.settings.cell_table)
        for note in notes.rows:
            tell(f"note: {note['message']}")
        table = CELLS.conform(rows).to_pandas()
        table = brief.terrain.under(table) if brief.terrain else table
        brief = replace(brief, cells=table, network=None)
    if model:
        brief = replace(brief, models=[read_model(Path(model))], is_flown=False)
    return brief


def _bases(brief: Brief) -> list[Basis]:
    return with_measured(brief.all_bases(), brief.ul_mbps)


def _at_planned_heights(brief: Brief) -> Brief:
    """The lowest and the highest that is planned, leaving out what lies near the ground."""
    ranges_m = np.array([plan.height_range_m for plan in plans_of(brief.settings, brief.terrain)])
    aloft_m = ranges_m[ranges_m >= min(LOWEST_PLANNED_M, ranges_m.max())].round()
    heights_m = tuple(sorted({float(aloft_m.min()), float(aloft_m.max())}))
    planning = brief.settings.planning.model_copy(update={"heights_m": heights_m})
    return replace(brief, settings=brief.settings.model_copy(update={"planning": planning}))


def _check_reach(bases: Sequence[Basis], ul_mbps: float, heights_m: Sequence[float]) -> None:
    """Refuse a plan that no basis can make."""
    budgets = [basis.tightest(ul_mbps, heights_m) for basis in bases]
    if all(budget.radius_km is None for budget in budgets):
        measured = [budget for budget in budgets if isinstance(budget, MeasuredBudget)]
        why = sentences(budget.shortfall for budget in [budgets[0], *measured[:1]])
        raise InputError(why.en, "Lower the rate or the height")
