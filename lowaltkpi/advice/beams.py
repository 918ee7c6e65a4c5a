"""An X beam, or a panel that points up, for each place that nulls and sidelobes spoil (§5.1, §5.5).

The cure is a main lobe from a cell close by, which need not be the cell to blame. It is always an
addition: tilting a panel for one zone would move the fault to the other heights.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lowaltkpi.advice.items import Change, Item, label, listed
from lowaltkpi.advice.traces import key_of
from lowaltkpi.arrays import Columns
from lowaltkpi.calibration.model import Lobe, NetworkModel
from lowaltkpi.messages import Text, say, sentences
from lowaltkpi.mobility.tables import ZONES
from lowaltkpi.network.antennas import X_BEAMWIDTH_DEG
from lowaltkpi.network.obstruction import CLEAR_DB
from lowaltkpi.network.sites import peers, spacing_m
from lowaltkpi.planning.beam import BeamPlan, plan_beams, scheme_for
from lowaltkpi.store.campaign import Campaign

CAUSES = ("null_zone", "sidelobe")
# A sector faces a zone within this of its azimuth, and a panel is not aimed more steeply than this.
FACING_DEG = 60.0
STEEPEST_DEG = 45.0
ZONES_PER_ITEM = 4
# Where no traffic measured a zone's cost, it is weighed at this for each event.
EVENT_S = 0.3


@dataclass(frozen=True)
class Aim:
    """`edge_m` is the D of §5.1 that puts the zone on the beam's axis.

    The cell has `x_count` X beams now, and the plan's scheme holds those too.
    """

    cell_id: int
    distance_m: float
    elevation_deg: float
    edge_m: float
    x_count: int
    plan: BeamPlan


def beam_items(campaign: Campaign, model: NetworkModel, weakened: set[int]) -> list[Item]:
    """`weakened` holds the keys of cells that other advice turns down, which get no beam."""
    cells, settings = campaign.context.cell_arrays, campaign.settings.advice
    most = settings.item_count
    zones = campaign.table(ZONES)
    zones = zones[zones["cause"].isin(CAUSES)]
    if zones.empty:
        return []
    is_sure = zones["cell_id"].notna() & zones["height_m"].notna() & (zones["confidence"] != "low")
    items: dict[int, Item] = {}
    zones = zones.assign(stake_s=zones["lost_s"].fillna(EVENT_S * zones["event_count"]))
    worst = zones[is_sure & (zones["stake_s"] >= min(settings.x_beam_s, settings.panel_s))]
    for zone in worst.head(ZONES_PER_ITEM * most).to_dict("records"):
        aim = aim_at(cells, model, zone, weakened)
        if not aim or aim.cell_id in items or len(items) == most:
            continue
        if zone["stake_s"] >= (settings.x_beam_s if aim.plan.scheme else settings.panel_s):
            items[aim.cell_id] = _item(cells, zone, aim)
    if items:
        return list(items.values())
    why = say("advice.no_aim" if is_sure.any() else "advice.no_geometry", count=len(zones))
    return [Item("none", say("advice.no_beam_title"), why, None, "§3.1.1, §5.1")]


def terrain_items(campaign: Campaign) -> list[Item]:
    """That the zones behind a ridge get no beam, and what does help there."""
    ranks = campaign.table(ZONES).query("cause == 'terrain'")["rank"]
    if ranks.empty:
        return []
    why = say("terrain.advice", ranks=listed([str(rank) for rank in ranks]))
    return [Item("none", say("terrain.advice_title"), why, None, "§4.5, §5.3")]


def aim_at(
    cells: Columns, model: NetworkModel, zone: dict[Any, Any], weakened: set[int]
) -> Aim | None:
    """The nearest facing cell for which Table 4 has a scheme, or else the nearest of all."""
    blamed = int(zone["cell_id"])
    members = np.flatnonzero(peers(cells, blamed) & model.is_on_air)
    if not len(members):
        return None
    view = model.view(members, zone["lat_deg"], zone["lon_deg"], zone["height_m"])
    distance_m = view.slant_range_m * np.cos(np.radians(view.elevation_deg))
    reach_m = np.fmax(spacing_m(cells, np.array([blamed]))[0], 1.5 * np.fmin.reduce(distance_m))
    is_usable = (
        (np.abs(view.azimuth_offset_deg) <= FACING_DEG)
        & (distance_m <= reach_m)
        & ~np.isin(key_of(members, cells["pci"][members]), list(weakened))
        & (view.obstruction_db < CLEAR_DB)
        & (view.elevation_deg > 0)
        & (view.elevation_deg <= STEEPEST_DEG)
        & ~np.isin(model.lobe(view), (Lobe.UNKNOWN, Lobe.MAIN, Lobe.X))
    )
    aims = []
    for at in sorted(np.flatnonzero(is_usable), key=lambda at: distance_m[at]):
        cell, elevation_deg = int(members[at]), float(view.elevation_deg[at])
        rise_m = distance_m[at] * math.tan(math.radians(elevation_deg))
        downtilt_deg = model.stated.mechanical_deg[cell]
        edge_m = rise_m / math.tan(math.radians(elevation_deg + X_BEAMWIDTH_DEG / 2))
        plan = plan_beams([zone["height_m"]], zone["height_m"] - rise_m, edge_m, downtilt_deg)
        present_deg = [beam.peak_deg + downtilt_deg for beam in model.beams(cell) if beam.is_x]
        plan = replace(plan, scheme=scheme_for([*present_deg, plan.beams[0].uptilt_deg]))
        aims.append(Aim(cell, distance_m[at], elevation_deg, edge_m, len(present_deg), plan))
    return next((aim for aim in aims if aim.plan.scheme), aims[0] if aims else None)


def _item(cells: Columns, zone: dict[Any, Any], aim: Aim) -> Item:
    key = int(key_of(aim.cell_id, cells["pci"][aim.cell_id]))
    beam, scheme = aim.plan.beams[0], aim.plan.scheme
    facts = {
        **vars(aim),
        "cell": label(cells, key),
        "zone": zone["rank"],
        "cause": say(f"mobility.cause_{zone['cause']}"),
        "description": Text(zone["description"], zone["description_zh"]),
    }
    reason = say("advice.reason_beam", **facts)
    if scheme:
        downtilt_deg = round(beam.digital_downtilt_deg, 1)
        title = say("advice.beam_title", **facts, tilt=f"{downtilt_deg:zg}".replace("-", "−"))
        changes = [
            Change(key, "x_beam_count", aim.x_count or None, scheme.x_beam_count, reason),
            Change(key, "x_beam_downtilt_deg", None, downtilt_deg, reason),
        ]
    else:
        uptilt_deg = round(beam.mechanical_uptilt_deg, 1)
        title = say("advice.panel_title", **facts, uptilt_deg=uptilt_deg)
        changes = [Change(key, "added_panel_uptilt_deg", None, uptilt_deg, reason)]
    is_costed = not math.isnan(zone["lost_s"])
    stake = say("advice.stake_time" if is_costed else "advice.stake", **zone)
    return Item(
        "beam",
        title,
        sentences([say("advice.beam_evidence", **facts), aim.plan.verdict]),
        say("advice.beam_effect", stake=stake),
        "§3.1.1, §5.1" if scheme else "§3.1.1, §5.5",
        zone["lost_s"] if is_costed else None,
        changes,
        say("advice.gain_beam", stake=stake),
    )
