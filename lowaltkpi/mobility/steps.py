"""A flight's track aloft in steps of equal length, each with its best server.

The best server is the strongest cell on the serving carrier, averaged over distance, and it keeps
its place until another leads by a margin. Everything is by distance flown, so that neither
hovering nor the log's rate changes it.
"""

import numpy as np

from lowaltkpi.arrays import Columns, Flags, Floats, Indices, ids, latest, pick, starts
from lowaltkpi.mobility.antennas import beam_bins
from lowaltkpi.mobility.tables import STEPS
from lowaltkpi.mobility.trace import Trace
from lowaltkpi.network.links import antenna_heights_m
from lowaltkpi.network.sites import apart_m, nearest, same_site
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
    trace = Trace(flight)
    is_placed = ~np.isnan(trace["track_m"] + trace["lat_deg"] + trace["lon_deg"])
    keep = is_placed[trace.co_channel["sample_id"]]
    links = {name: values[keep] for name, values in trace.co_channel.items()}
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
    levels_db, numbers = _levels(links, link_cell, odometer_m, window_m)
    bests = [_best(levels_db, is_start, share * trace.settings.best_margin_db) for share in MARGINS]
    best = numbers[bests[len(MARGINS) // 2]]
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
        "run_m": run_m,
        "changes": np.mean([starts(each) & ~is_start for each in bests], axis=0),
        "serving_changes": np.bincount(
            np.searchsorted(at_m + STEP_M / 2, handed).clip(max=len(at_m) - 1), minlength=len(at_m)
        ),
        "has_neighbours": np.diff(serving, append=len(link_cell))[sample] > 1,
    }
    columns["last_height_m"] = np.where(is_start, np.nan, np.roll(columns["height_m"], 1))
    if not np.isnan(columns["cell_id"]).all():
        columns |= _against_sites(trace, columns, links["cell_id"][serving][sample], is_start)
    return {STEPS: columns}


def _steps(odometer_m: Floats, is_break: Flags) -> tuple[Floats, Indices, Floats]:
    """Each step's middle on the odometer, its stretch, and where that stretch begins and ends."""
    begin_m = odometer_m[is_break]
    end_m = np.append(begin_m[1:], odometer_m[-1])
    count = ((end_m - begin_m) / STEP_M + 0.499).astype(np.intp)
    stretch = np.repeat(np.arange(len(count)), count)
    number = np.arange(len(stretch)) - (np.cumsum(count) - count)[stretch]
    at_m = begin_m[stretch] + (number + 0.5) * STEP_M
    return at_m, stretch, np.array([begin_m, end_m])[:, stretch]


def _cell_numbers(trace: Trace, links: Columns) -> tuple[Floats, Indices, Indices]:
    """A key for each cell heard, each link's position among them, and one link of each cell."""
    arfcn = links["arfcn"]
    carrier = np.nan_to_num(pick(arfcn, latest(~np.isnan(arfcn), np.zeros(len(arfcn), bool))))
    unlisted = (carrier * 2 + trace.is_lte[links["sample_id"]]) * 1024 + links["pci"]
    key = np.where(np.isnan(links["cell_id"]), unlisted, -1 - links["cell_id"])
    keys = np.unique(key)
    number = np.searchsorted(keys, key)
    example = np.empty(len(keys), np.intp)
    example[number] = np.arange(len(number))
    return keys, number, example


def _levels(
    links: Columns, link_cell: Indices, odometer_m: Floats, window_m: Floats
) -> tuple[Floats, Indices]:
    """Steps by cells: the mean level over each window, for the cells ever in contention."""
    sample = np.cumsum(links["is_serving"]) - 1
    top_dbm = np.maximum.reduceat(links["rsrp_dbm"], np.flatnonzero(links["is_serving"]))
    above_db = np.maximum(links["rsrp_dbm"] - top_dbm[sample] + UNHEARD_DB, 0)
    numbers = np.flatnonzero(np.bincount(link_cell, above_db > UNHEARD_DB / 2))
    column = np.full(link_cell.max() + 1, len(numbers))
    column[numbers] = np.arange(len(numbers))
    level_db = np.zeros((len(odometer_m), len(numbers) + 1), np.float32)
    level_db[sample, column[link_cell]] = above_db
    # Each sample holds from halfway after the last to halfway before the next.
    edge_m = np.concatenate(
        [odometer_m[:1], (odometer_m[1:] + odometer_m[:-1]) / 2, odometer_m[-1:]]
    )
    area = np.cumsum(level_db * np.diff(edge_m)[:, None], axis=0)
    inside = np.searchsorted(edge_m[1:], window_m).clip(max=len(odometer_m) - 1)
    until = area[inside] - level_db[inside] * (edge_m[inside + 1] - window_m)[..., None]
    return ((until[1] - until[0]) / (window_m[1] - window_m[0])[:, None])[:, :-1], numbers


def _best(levels_db: Floats, is_start: Flags, margin_db: float) -> Indices:
    strongest, count = levels_db.argmax(axis=1), len(levels_db)
    is_beaten = (levels_db.max(axis=1, keepdims=True) - levels_db > margin_db) | is_start[:, None]
    beaten_at = np.where(is_beaten, np.arange(count)[:, None], count)
    next_beaten = np.minimum.accumulate(beaten_at[::-1], axis=0)[::-1]
    best: Indices = strongest.copy()
    step = 0
    while step < count - 1:
        until = next_beaten[step + 1, strongest[step]]
        best[step:until] = strongest[step]
        step = until
    return best


def _against_sites(trace: Trace, steps: Columns, serving_id: Floats, is_start: Flags) -> Columns:
    cells, best = trace.cells, ids(steps["cell_id"])
    # While an unknown cell is best, the tidy map is that of the last known cell's carrier.
    known = np.flatnonzero(best >= 0)
    guide = best[known[(np.cumsum(best >= 0) - 1).clip(min=0)]]
    tidy = nearest(cells, guide, steps["lat_deg"], steps["lon_deg"]).cell_id
    above_m = antenna_heights_m(cells, trace.flight.info["ground_elevation_m"])
    east_m, north_m = offset_m(
        pick(cells["lat_deg"], best),
        pick(cells["lon_deg"], best),
        steps["lat_deg"],
        steps["lon_deg"],
    )
    view = sight(east_m, north_m, steps["height_m"] - pick(above_m, best))
    offset_deg = wrap_deg(view.bearing_deg - pick(cells["azimuth_deg"], best))

    def is_elsewhere(cell: Indices) -> np.ma.MaskedArray:
        is_unknown = np.isnan(apart_m(cells, cell, tidy))
        return np.ma.masked_array(~same_site(cells, cell, tidy), is_unknown)

    return {
        "tidy_cell_id": np.where(tidy < 0, np.nan, tidy),
        "is_tidy_change": starts(tidy) & ~is_start,
        "is_beyond_nearest": is_elsewhere(best),
        "is_serving_beyond_nearest": is_elsewhere(ids(serving_id)),
        "beam_bin": beam_bins(cells, best, view.elevation_deg, offset_deg),
    }
