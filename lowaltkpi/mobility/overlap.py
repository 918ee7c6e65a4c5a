"""Who is heard together on a flight, aloft and on the serving carrier.

A neighbour is strong when it is within a margin of the serving cell, or above it. Overlap is
several strong neighbours at once. No server is dominant when the strongest cell does not lead the
next by a margin. A cell overshoots where it is strong beyond its site's neighbours.
"""

import numpy as np

from lowaltkpi.arrays import Columns, Flags, distinct, ids, kept
from lowaltkpi.mobility.tables import OVERLAP, PAIRS
from lowaltkpi.mobility.tidy import is_far
from lowaltkpi.mobility.trace import Trace
from lowaltkpi.network.layers import slice_of
from lowaltkpi.network.sites import spacing_m
from lowaltkpi.store.flight import Flight
from lowaltkpi.store.stage import Made


def flight_overlap(flight: Flight) -> Made:
    trace = Trace.of(flight)
    links = trace.co_channel
    serving = np.flatnonzero(links["is_serving"])
    if not len(serving):
        return {}
    links = links | {"serving": serving[np.cumsum(links["is_serving"]) - 1]}
    level_dbm = links["rsrp_dbm"]
    is_strong = level_dbm >= level_dbm[links["serving"]] - trace.settings.overlap_db
    return {OVERLAP: _by_slice(trace, links, is_strong), PAIRS: _pairs(trace, links, is_strong)}


def _by_slice(trace: Trace, links: Columns, is_strong: Flags) -> Columns:
    serving = np.flatnonzero(links["is_serving"])
    rows, level_dbm = links["sample_id"][serving], links["rsrp_dbm"]
    listed = np.diff(serving, append=len(level_dbm))
    top_dbm = np.repeat(np.maximum.reduceat(level_dbm, serving), listed)
    # A log lists a fixed number of neighbours however faint, so a plain count would say little.
    heard = np.add.reduceat(level_dbm >= top_dbm - trace.settings.heard_db, serving, dtype=int)
    rivals = np.add.reduceat(level_dbm > top_dbm - trace.settings.dominance_db, serving, dtype=int)
    strong = np.add.reduceat(is_strong, serving, dtype=int) - 1
    # An unknown height gets a slice of its own, the last.
    slices_m, slices = np.unique(slice_of(trace["height_m"][rows]), return_inverse=True)
    width = heard.max() + 1
    keys, group = distinct(slices * width + heard)
    sinr_db = trace["sinr_db"][rows]
    shares = {
        "time_s": 1.0,
        "listed_s": not trace.links["is_serving"].all(),
        "overlap_s": strong >= trace.settings.overlap_cells,
        "no_dominant_s": rivals > 1,
        "sinr_s": ~np.isnan(sinr_db),
        "sinr_db_s": np.nan_to_num(sinr_db),
    }
    duration_s = trace["duration_s"][rows]
    return {
        "height_m": slices_m[keys // width],
        "cells_heard": keys % width,
        **{name: np.bincount(group, duration_s * share) for name, share in shares.items()},
    }


def _pairs(trace: Trace, all_links: Columns, is_strong: Flags) -> Columns:
    links = kept(all_links, is_strong)
    at, serving = links["sample_id"], links["serving"]
    cell = (ids(all_links["cell_id"]) + 1) * 1024 + all_links["pci"]
    carriers, carrier = np.unique(np.nan_to_num(links["arfcn"]), return_inverse=True)
    key = (cell[serving] * (cell.max() + 1) + cell[is_strong]) * len(carriers) + carrier
    _, one, group = np.unique(key * 2 + trace.is_lte[at], return_index=True, return_inverse=True)
    strongest_dbm = np.full(len(one), -np.inf)
    np.maximum.at(strongest_dbm, group, links["rsrp_dbm"].astype(float))
    shares = {
        "time_s": 1.0,
        "poor_s": trace["sinr_db"][at] < trace.settings.poor_sinr_db,
        "overshoot_s": _is_overshoot(trace, links),
        "ambiguous_s": links["is_ambiguous"].astype(bool),
    }
    duration_s = trace["duration_s"][at]
    return {
        "rat": np.where(trace.is_lte[at[one]], "LTE", "NR"),
        **{name: links[name][one] for name in ("pci", "arfcn", "cell_id")},
        **{f"serving_{name}": all_links[name][serving[one]] for name in ("pci", "cell_id")},
        **{name: np.bincount(group, duration_s * share) for name, share in shares.items()},
        "strongest_dbm": strongest_dbm.round(2),
    }


def _is_overshoot(trace: Trace, links: Columns) -> Flags:
    """Beyond the network's edge every cell is distant, so a nearer site must exist as well."""
    cell_id, distance_m = ids(links["cell_id"]), links["distance_m"]
    heard, which = distinct(cell_id)
    is_over: Flags = (
        distance_m > trace.settings.overshoot_ratio * spacing_m(trace.cells, heard)[which]
    )
    at = links["sample_id"][is_over]
    points = {name: trace[name][at] for name in ("lat_deg", "lon_deg")}
    is_over[is_over] = is_far(
        trace.cells, cell_id[is_over], distance_m[is_over], points, trace.settings.far_ratio
    )
    return is_over
