"""The planning stage: the standard's chain, rerun for the campaign's bands and heights."""

from dataclasses import replace

import numpy as np
import pandas as pd

from lowaltkpi.acceptance.services import all_services
from lowaltkpi.arrays import Flags
from lowaltkpi.calibration.model import NetworkModel
from lowaltkpi.errors import InputError
from lowaltkpi.messages import remarks, say
from lowaltkpi.network.layers import representative_flights
from lowaltkpi.planning.basis import Basis
from lowaltkpi.planning.brief import Brief
from lowaltkpi.planning.measured import with_measured
from lowaltkpi.planning.results import beam_rows, budget_row, site_row
from lowaltkpi.planning.sites import equipment_for
from lowaltkpi.planning.tables import AUDIT, BEAM_PLANS, BUDGETS, SITE_PLANS
from lowaltkpi.radio.geometry import offset_m
from lowaltkpi.standard.planning_tables import CellThroughput, budget_columns
from lowaltkpi.store.campaign import Campaign
from lowaltkpi.store.stage import Made
from lowaltkpi.tables import SAMPLES

REFERENCE_AREA_KM2 = 100.0
# Of a larger cell table, the report plans with the sites that the flights heard or should have
# heard, and this many nearest to them.
MAX_SITES = 100
_FLIGHTS_LOCATED = 24


def campaign_plan(campaign: Campaign) -> Made:
    brief = Brief.of_campaign(campaign)
    if brief.network:
        brief = replace(brief, part=_near_flights(campaign, brief.network))
    top_mbps = budget_columns()[-1].ul_mbps
    design_mbps, heights_m = min(brief.ul_mbps, top_mbps), brief.heights_m
    rates = {service.ul_mbps for service in all_services(campaign.settings).values()}
    area_km2 = campaign.settings.planning.area_km2 or REFERENCE_AREA_KM2
    budgets, sites, beams = [], [], []
    for basis in with_measured(brief.all_bases()):
        design = basis.tightest(design_mbps, heights_m)
        for rate in sorted(r for r in rates | {design_mbps} if r <= top_mbps):
            for height_m in heights_m:
                row = budget_row(basis, rate, height_m)
                row["is_design"] = (rate, height_m) == (design_mbps, design.column.height_m)
                budgets.append({name: row.get(name) for name in BUDGETS.columns})
        cell = _equipment(basis)
        sites.append(site_row(basis, design_mbps, heights_m, area_km2, brief.demand, cell))
        if brief.ul_mbps > top_mbps:
            capped = say("planning.rate_capped", rate=brief.ul_mbps, top=top_mbps)
            sites[-1]["note"] = remarks([capped, sites[-1]["note"]])
        if design.radius_km is not None:
            beams += beam_rows(basis, design_mbps, heights_m, design.radius_km)
    return {BUDGETS: budgets, SITE_PLANS: sites, BEAM_PLANS: beams, AUDIT: brief.audit(design_mbps)}


def _equipment(basis: Basis) -> CellThroughput | None:
    """A band that Table 3 lacks leaves the capacity open, and the row says so."""
    try:
        return equipment_for(basis.frequency_mhz, basis.settings.equipment)
    except InputError:
        return None


def _near_flights(campaign: Campaign, network: NetworkModel) -> Flags | bool:
    cells, site = campaign.cells, network.stated.site
    if site.max(initial=0) < MAX_SITES:
        return True
    apart_m = np.full(len(cells), np.inf)
    for flight_id in representative_flights(campaign, _FLIGHTS_LOCATED):
        track = campaign.flight(flight_id).arrays(SAMPLES, "lat_deg", "lon_deg")
        placed = np.flatnonzero(~np.isnan(track["lat_deg"] + track["lon_deg"]))
        for i in placed[:: len(placed) // 4 + 1]:
            east_north = offset_m(
                track["lat_deg"][i],
                track["lon_deg"][i],
                *cells[["lat_deg", "lon_deg"]].to_numpy().T,
            )
            apart_m = np.fmin(apart_m, np.hypot(*east_north))
    nearest = pd.unique(site[np.argsort(apart_m, kind="stable")])[:MAX_SITES]
    return np.isin(site, [*nearest, *site[network.is_calibrated | ~network.is_on_air]])
