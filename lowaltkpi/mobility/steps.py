"""A flight's track aloft in steps of equal length, each with its best server.

The best server is the strongest cell on the serving carrier, averaged over distance, and it keeps
its place until another leads by a margin. Everything is by distance flown, so that neither
hovering nor the log's rate changes it.
"""

import numpy as np

from lowaltkpi.arrays import (
    Columns,
    Flags,
    Floats,
    Indices,
    distinct,
    ids,
    kept,
    latest,
    pick,
    spans,
    starts,
    unrolled,
)
from lowaltkpi.mobility.tables import STEPS
from lowaltkpi.mobility.tidy import against_tidy_map
from lowaltkpi.mobility.trace import Trace
from lowaltkpi.radio.geometry import offset_m, sight, wrap_deg
from lowaltkpi.store.flight import Flight
from lowaltkpi.store.stage import Made

STEP_M = 20.0
# With one margin, noise decides whether a near thing counts as a run. Runs are therefore counted at
# these multiples of the margin and averaged, which halves the scatter between repeated flights.
MARGINS = (1 / 3, 2 / 3, 1.0, 4 / 3, 5 / 3)
# A cell that is not listed, or is far down, counts as this much under the strongest.
UNHEARD_DB = 12.0
# Serving readings further apart than this leave a hole in the track.
HOLE_S = 10.0


def track_steps(flight: Flight) -> Made:
    trace = Trace.of(flight)
    is_placed = ~np.isnan(trace["track_m"] + trace["lat_deg"] + trace["lon_deg"])
    keep = is_placed[trace.co_channel["sample_id"]]
    links = kept(trace.co_channel, keep)
    serving = np.flatnonzero(links["is_serving"])
    rows = links["sample_id"][serving]
    if len(rows) < 2:
        return {}
    is_break = np.diff(trace.time_s[rows], prepend=-np.inf) > trace["duration_s"][rows] + HOLE_S
    odometer_m = np.cumsum(np.where(is_break, 0.0, np.diff(trace["track_m"][rows], prepend=0.0)))
    at_m, stretch, bounds_m = _steps(odometer_m, is_break)
    if not len(at_m):
        return {}
    servers, link_cell, example = _cell_numbers(trace, links)
    half_m = trace.settings.smoothing_m / 2
    window_m = np.clip([at_m - half_m, at_m + half_m], *bounds_m)
    is_start = starts(stretch)
    levels = _levels(links, link_cell, odometer_m, window_m)
    bests = _best(levels, is_start, [share * trace.settings.best_margin_db for share in MARGINS])
    best = bests[len(MARGINS) // 2]
    is_run = is_start | starts(best)
    run_m = np.full(len(best), np.nan)
    run_m[is_run] = STEP_M * np.diff(np.flatnonzero(is_run), append=len(best))

    sample = np.searchsorted(odometer_m, at_m)
    handed = odometer_m[starts(link_cell[serving]) & ~is_break]
    columns = {
        **{
            name: np.interp(at_m, odometer_m, trace[name][rows])
            for name in ("lat_deg", "lon_deg", "height_m")
        },
        **{name: links[name][example][best] for name in ("pci", "arfcn", "cell_id")},
        "server": servers[best],
        "serving_cell_id": links["cell_id"][serving][sample],
        "is_start": is_start,
        "run_m": run_m,
        "changes": np.mean([starts(each) & ~is_start for each in bests], axis=0),
        "serving_changes": np.bincount(
            np.searchsorted(at_m + STEP_M / 2, handed).clip(max=len(at_m) - 1), minlength=len(at_m)
        ),
        "has_neighbours": np.diff(serving, append=len(link_cell))[sample] > 1,
    }
    columns["last_height_m"] = np.where(is_start, np.nan, np.roll(columns["height_m"], 1))
    if not np.isnan(columns["cell_id"]).all():
        columns |= _directions(trace, columns) | against_tidy_map(trace.cells, columns)
    return {STEPS: columns}


def _steps(odometer_m: Floats, is_break: Flags) -> tuple[Floats, Indices, Floats]:
    """Each step's middle on the odometer, its stretch, and where that stretch begins and ends."""
    begin_m = odometer_m[is_break]
    end_m = np.append(begin_m[1:], odometer_m[-1])
    count = ((end_m - begin_m) / STEP_M + 0.499).astype(np.intp)
    stretch, number = unrolled(np.zeros_like(count), count)
    at_m = begin_m[stretch] + (number + 0.5) * STEP_M
    return at_m, stretch, np.array([begin_m, end_m])[:, stretch]


def _cell_numbers(trace: Trace, links: Columns) -> tuple[Floats, Indices, Indices]:
    """A key for each cell heard, each link's position among them, and one link of each cell."""
    arfcn = links["arfcn"]
    carrier = np.nan_to_num(pick(arfcn, latest(~np.isnan(arfcn), np.zeros(len(arfcn), bool))))
    unlisted = (carrier * 2 + trace.is_lte[links["sample_id"]]) * 1024 + links["pci"]
    key = np.where(np.isnan(links["cell_id"]), unlisted, -1 - links["cell_id"])
    keys, number = distinct(key.astype(np.intp))
    example = np.empty(len(keys), np.intp)
    example[number] = np.arange(len(number))
    return keys.astype(float), number, example


def _levels(links: Columns, link_cell: Indices, odometer_m: Floats, window_m: Floats) -> Columns:
    """By cell and step, wherever the cell is heard: its mean level over the step's window."""
    sample = np.cumsum(links["is_serving"]) - 1
    top_dbm = np.maximum.reduceat(links["rsrp_dbm"], np.flatnonzero(links["is_serving"]))
    above_db = links["rsrp_dbm"] - top_dbm[sample] + UNHEARD_DB
    is_rival = np.bincount(link_cell, above_db > UNHEARD_DB / 2) > 0
    rows = np.flatnonzero((above_db > 0) & is_rival[link_cell])
    rows = rows[np.unique(link_cell[rows] * len(top_dbm) + sample[rows], return_index=True)[1]]
    # Each sample holds from halfway after the last to halfway before the next.
    edge_m = np.concatenate(
        [odometer_m[:1], (odometer_m[1:] + odometer_m[:-1]) / 2, odometer_m[-1:]]
    )
    from_m, to_m = edge_m[sample[rows]], edge_m[sample[rows] + 1]
    link, step = unrolled(
        np.searchsorted(window_m[1], from_m, "right"), np.searchsorted(window_m[0], to_m)
    )
    low_m, high_m = window_m[0][step], window_m[1][step]
    share = (np.minimum(to_m[link], high_m) - np.maximum(from_m[link], low_m)) / (high_m - low_m)
    count = window_m.shape[1]
    keys, group = distinct(link_cell[rows][link] * count + step)
    level_db = np.bincount(group, above_db[rows][link] * share)
    return {"cell": keys // count, "step": keys % count, "level_db": level_db}


def _best(levels: Columns, is_start: Flags, margins_db: list[float]) -> list[Indices]:
    """For each margin, the cell that is best at each step."""
    cell, step, level_db = levels["cell"], levels["step"], levels["level_db"]
    top_db = np.zeros(len(is_start))
    np.maximum.at(top_db, step, level_db)
    tops = np.flatnonzero(level_db == top_db[step])
    strongest = tops[np.unique(step[tops], return_index=True)[1]]
    is_break = starts(cell, step - np.arange(len(step))) | is_start[step]
    bests = []
    for margin_db in margins_db:
        _, last = spans(top_db[step] - level_db <= margin_db, is_break)
        held_to = step[last[np.searchsorted(last, strongest)]].tolist()
        takeovers = [0]
        while (at := held_to[takeovers[-1]] + 1) < len(is_start):
            takeovers.append(at)
        bests.append(
            np.repeat(cell[strongest[takeovers]], np.diff(takeovers, append=len(is_start)))
        )
    return bests


def _directions(trace: Trace, steps: Columns) -> Columns:
    """Where the drone lies from its best server."""
    cells, best = trace.cells, ids(steps["cell_id"])
    drone_m = trace.geometry.drone_m(steps["lat_deg"], steps["lon_deg"], steps["height_m"])
    mast = pick(cells["lat_deg"], best), pick(cells["lon_deg"], best)
    view = sight(
        *offset_m(*mast, steps["lat_deg"], steps["lon_deg"]),
        drone_m - pick(trace.geometry.antenna_m, best),
    )
    return {
        "elevation_deg": view.elevation_deg,
        "azimuth_offset_deg": wrap_deg(view.bearing_deg - pick(cells["azimuth_deg"], best)),
        "slant_range_m": view.slant_range_m,
    }
