"""What the path that was flown means for a verdict: its hovers, and the height that it proves."""

import numpy as np

from lowaltkpi.arrays import Columns, Floats, spans
from lowaltkpi.network.layers import LEVEL_M_PER_S
from lowaltkpi.radio.geometry import offset_m

# A flight that stays this near its start is a test at a fixed point, and has no route.
FIXED_POINT_M = 50.0
# Slower than this along its path, the aircraft stands still.
STILL_M_PER_S = 0.1
# The climb after take-off ends where the aircraft levels off, and at the latest this far out.
CLIMB_OUT_M = 1000.0
# Gradients are taken over this time, in which a drone moves much farther than its fixes scatter.
GRADIENT_S = 10.0
# A logged height drifts by up to this in level flight.
DRIFT_M = 20.0


def hover_lengths_s(rows: Columns, shortest_s: float) -> Floats:
    """For each row, the length of the hover that it lies in; zero on the move, or if unknown."""
    duration_s = rows["duration_s"]
    hover_s = np.zeros(len(duration_s))
    if len(duration_s) < 2:
        return hover_s
    step_m = np.diff(rows["track_m"])
    is_still = np.append(step_m, step_m[-1]) < STILL_M_PER_S * duration_s
    is_still &= (rows["gap_entry"] < 0) & ~np.isnan(rows["lat_deg"])
    first, last = spans(is_still)
    end_s = np.cumsum(duration_s)
    length_s = end_s[last] - end_s[first] + duration_s[first]
    is_hover = length_s > shortest_s + 1e-6
    if is_hover.any() and np.nanmax(np.hypot(*_from_start_m(rows))) > FIXED_POINT_M:
        hover_s[is_still] = np.repeat(length_s * is_hover, last - first + 1)
    return hover_s


def possible_rise_m(rows: Columns, clock_s: Floats) -> Floats:
    """How much of each row's height may be rising ground, since heights are over the take-off.

    The climb after take-off is the aircraft's own, and so is any steeper than 45°. Height that
    is gained more gently along the route is what following a slope looks like.
    """
    known = np.flatnonzero(~np.isnan(rows["height_m"] + rows["lat_deg"]))
    marks = known[np.unique(clock_s[known] // GRADIENT_S, return_index=True)[1]]
    if len(marks) < 2:
        return np.zeros(len(clock_s))
    east_m, north_m = _from_start_m({name: rows[name][marks] for name in ("lat_deg", "lon_deg")})
    climb_m = np.diff(rows["height_m"][marks])
    run_m = np.hypot(np.diff(east_m), np.diff(north_m))
    out_m = np.hypot(east_m, north_m)[:-1]
    is_level = (climb_m < LEVEL_M_PER_S * np.diff(clock_s[marks])) & (out_m > FIXED_POINT_M)
    is_under_way = np.logical_or.accumulate(is_level | (out_m > CLIMB_OUT_M))
    rise_m = np.cumsum(climb_m * (is_under_way & (np.abs(climb_m) < run_m)))
    rise_m = np.append(0.0, rise_m).clip(0.0) * (rise_m.max() > DRIFT_M)
    return np.asarray(np.interp(clock_s, clock_s[marks], rise_m))


def _from_start_m(rows: Columns) -> tuple[Floats, Floats]:
    lat_deg, lon_deg = rows["lat_deg"], rows["lon_deg"]
    start = np.isnan(lat_deg).argmin()
    return offset_m(lat_deg[start], lon_deg[start], lat_deg, lon_deg)
