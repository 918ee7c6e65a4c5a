"""Hovers: the stops on a route, which are one place on it however long they last."""

import numpy as np

from lowaltkpi.arrays import Columns, Floats, spans
from lowaltkpi.radio.geometry import offset_m

# A flight that stays this near its start is a test at a fixed point, and has no route.
FIXED_POINT_M = 50.0
# Slower than this along its path, the aircraft stands still.
STILL_M_PER_S = 0.1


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
    if is_hover.any() and _reach_m(rows["lat_deg"], rows["lon_deg"]) > FIXED_POINT_M:
        hover_s[is_still] = np.repeat(length_s * is_hover, last - first + 1)
    return hover_s


def _reach_m(lat_deg: Floats, lon_deg: Floats) -> float:
    start = np.isnan(lat_deg).argmin()
    return float(np.nanmax(np.hypot(*offset_m(lat_deg[start], lon_deg[start], lat_deg, lon_deg))))
