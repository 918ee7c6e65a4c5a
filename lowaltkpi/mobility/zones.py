"""Problem zones: places aloft where events and troubled handovers recur.

A handover is troubled when an antenna or a ridge caused it, it is a ping-pong, or it cost time. The
costliest place takes in its surroundings, up to the size of a zone, then the next costliest, and so
on: a route that is bad throughout becomes several zones that can each be acted on.
"""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from lowaltkpi.arrays import Columns, Floats, Indices, ids
from lowaltkpi.messages import Text, say
from lowaltkpi.mobility.tables import ANTENNA_CAUSES, SIGNALLED_KINDS, ZONES
from lowaltkpi.network.grid import Grid, neighbours
from lowaltkpi.network.names import cell_names
from lowaltkpi.radio.geometry import offset_m
from lowaltkpi.settings.mobility import MobilitySettings
from lowaltkpi.store.campaign import Campaign
from lowaltkpi.store.stage import Made

# An ordinary handover is troubled when it costs this much.
COSTLY_S = 1.0
# Where costs are equal or unmeasured, numbers decide: each event weighs this much on top.
EVENT_S = 1e-4
MAX_ZONES = 1000
CELLS_NAMED = 3
# Heights that differ by no more than this are given as one.
LEVEL_M = 10.0
# A position fix is no better than this.
LEAST_RADIUS_M = 20.0


def problem_zones(campaign: Campaign) -> Made:
    rows = campaign.query("troubles", costly_s=COSTLY_S, antenna_causes=list(ANTENNA_CAUSES))
    if rows.empty:
        return {}
    settings = campaign.settings.mobility
    troubles = {str(name): values.to_numpy() for name, values in rows.items()}
    troubles["weight"] = np.nan_to_num(troubles["lost_s"]) + EVENT_S
    zone = _gather(troubles, settings)
    is_kept = np.bincount(zone) >= settings.zone_events
    is_kept |= np.bincount(zone, np.isin(troubles["kind"], ("outage", *SIGNALLED_KINDS))) > 0
    is_kept |= np.bincount(zone, troubles["weight"]) >= settings.zone_lost_s
    ranked = np.argsort(-np.bincount(zone, troubles["weight"]), kind="stable")
    order = np.argsort(zone, kind="stable")
    edges = np.searchsorted(zone[order], np.arange(len(is_kept) + 1))
    members = (order[edges[z] : edges[z + 1]] for z in ranked[is_kept[ranked]][:MAX_ZONES])
    cells = campaign.context.cell_arrays
    return {
        ZONES: [
            {"rank": rank, **_zone({k: v[own] for k, v in troubles.items()}, cells)}
            for rank, own in enumerate(members, 1)
        ]
    }


def _gather(troubles: Columns, settings: MobilitySettings) -> Indices:
    """A zone's number for each row. A zone is at most three boxes of the grid each way."""
    grid = Grid.of(settings.zone_size_m / 3, troubles["lat_deg"])
    up = np.nan_to_num(troubles["height_m"] // (settings.zone_depth_m / 3), nan=-100)
    squares = grid.squares(troubles["lat_deg"], troubles["lon_deg"])
    points = np.column_stack([squares, up.astype(np.int64)])
    key = np.ravel_multi_index(tuple((points - points.min(axis=0)).T), np.ptp(points, axis=0) + 1)
    _, one, box = np.unique(key, return_index=True, return_inverse=True)
    touching = neighbours(points[one], axes=3)
    weight = np.bincount(box, troubles["weight"])
    around = np.append(weight, 0.0)[touching].sum(axis=1)
    # The spare last entry stands for a box with nothing in it.
    zone = np.append(np.full(len(one), -1), 0)
    for seed in np.argsort(-(around + weight), kind="stable").tolist():
        if zone[seed] < 0:
            near = touching[seed]
            zone[near[zone[near] < 0]] = seed
    numbers: Indices = np.unique(zone[box], return_inverse=True)[1]
    return numbers


def _heaviest(labels: list[Any], weight: Floats) -> list[Any]:
    total: dict[Any, float] = {}
    for label, each in zip(labels, weight.tolist(), strict=True):
        total[label] = total.get(label, 0.0) + each
    return sorted(total, key=lambda label: -total[label])


def _mean(values: Floats) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else np.nan


def _zone(own: Columns, cells: Columns) -> dict[str, Any]:
    lat_deg, lon_deg = own["lat_deg"].mean(), own["lon_deg"].mean()
    reach_m = np.hypot(*offset_m(lat_deg, lon_deg, own["lat_deg"], own["lon_deg"])).max()
    is_outage = own["kind"] == "outage"
    cause = _heaviest(own["cause"].tolist(), own["weight"])[0]
    is_cause = own["cause"] == cause
    confidence = Counter(own["confidence"][is_cause]).most_common(1)[0][0]
    zone = {
        "lat_deg": round(lat_deg, 6),
        "lon_deg": round(lon_deg, 6),
        "radius_m": np.ceil(max(reach_m, LEAST_RADIUS_M)),
        "height_m": round(_mean(own["height_m"]), 1),
        "low_m": np.floor(np.fmin.reduce(own["height_m"])),
        "high_m": np.ceil(np.fmax.reduce(own["height_m"])),
        "cause": cause,
        "confidence": None if cause == "unknown" else confidence,
        "lost_s": None if np.isnan(own["lost_s"]).all() else np.nansum(own["lost_s"]).round(3),
        "outage_s": own["duration_s"][is_outage].sum().round(3),
        "event_count": len(is_cause),
        "handover_count": (own["kind"] == "handover").sum(),
        "ping_pong_count": own["is_ping_pong"].sum(),
        "flight_count": len(set(own["flight_id"])),
    }
    named = np.flatnonzero(~np.isnan(own["pci"]))
    if len(named):
        cell_id, pci = ids(own["cell_id"][named]), own["pci"][named].astype(float)
        labels = list(zip(cell_id.tolist(), pci.tolist(), strict=True))
        weight = own["weight"][named]
        # The cell to blame is the heaviest under the zone's own cause; the others follow.
        blamed = _heaviest(labels, np.where(is_cause[named], weight, 0.0))[0]
        listed = list(dict.fromkeys([blamed, *_heaviest(labels, weight)]))[:CELLS_NAMED]
        at = named[(cell_id == blamed[0]) & (pci == blamed[1]) & is_cause[named]]
        listed_ids, listed_pcis = map(np.array, zip(*listed, strict=True))
        zone |= {
            "cell_id": blamed[0] if blamed[0] >= 0 else None,
            "pci": blamed[1],
            "distance_m": round(_mean(own["distance_m"][at]), 0),
            "elevation_deg": round(_mean(own["elevation_deg"][at]), 1),
            "cells": ", ".join(cell_names(cells, listed_ids, listed_pcis)),
        }
    described = with_cells("mobility.zone", zone | {"headline": headline(zone)})
    return zone | {"description": described}


def headline(zone: Mapping[Any, Any]) -> Text:
    """The cause, the heights and the cost, from a row of `problem_zones`."""
    if zone["lost_s"] is None or np.isnan(zone["lost_s"]):
        cost = "zone_cost_unmeasured"
    elif zone["outage_s"] and zone["cause"] != "blackout":
        cost = "zone_outage"
    else:
        cost = "zone_cost" if zone["lost_s"] else "zone_no_loss"
    if np.isnan(zone["low_m"]):
        heights = "zone_no_height"
    else:
        heights = "zone_height" if zone["high_m"] - zone["low_m"] <= LEVEL_M else "zone_heights"
    cause = say(f"mobility.cause_{zone['cause']}")
    return say(
        "mobility.zone_headline",
        cause=say("mobility.suspected", cause=cause) if zone["confidence"] == "low" else cause,
        heights=say(f"mobility.{heights}", **zone),
        cost=say(f"mobility.{cost}", **zone),
    )


def with_cells(key: str, zone: Mapping[Any, Any]) -> Text:
    """A message filled in from a row of `problem_zones`, whose cells may be unknown."""
    cells = zone.get("cells")
    named = cells if isinstance(cells, str) else say("mobility.zone_no_cells")
    return say(key, **{**zone, "cells": named})
