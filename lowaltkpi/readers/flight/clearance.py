"""The height above ground that a flight proves, where its heights count from the take-off point.

An aircraft that follows rising ground climbs without getting any higher above it. So a flight that
cruises at several levels proves the higher ones only near its pad, or over ground that it also flew
lower. One that keeps a single level is taken at its word.
"""

import numpy as np

from lowaltkpi.arrays import Flags, Ints
from lowaltkpi.readers.flight.positions import Whereabouts, flat_m
from lowaltkpi.readers.time.parsing import SECOND

# The ground is taken as level within this distance.
_SAME_GROUND_M = 200.0
# GNSS altitude wanders this much in level flight.
_ONE_LEVEL_M = 50.0
_CRUISE_M_S, _LEVEL_M_S = 2.0, 0.5
_STEP_S, _MOST_POINTS = 5, 500


def proven_height_m(time: Ints, where: Whereabouts) -> float | None:
    """None where nothing casts doubt on the heights as they stand."""
    if where.is_above_ground:
        return None
    rows = np.flatnonzero(where.is_airborne & np.isfinite(where.height_m + where.lat_deg))
    if len(rows) < 2:
        return None
    step = max(_STEP_S * SECOND, (time[rows[-1]] - time[rows[0]]) // _MOST_POINTS)
    rows = rows[np.diff(time[rows] // step, prepend=-1) > 0]
    height, (east, north) = where.height_m[rows], flat_m(where.lat_deg[rows], where.lon_deg[rows])
    took_s = np.diff(time[rows]) / SECOND
    is_moving = np.hypot(np.diff(east), np.diff(north)) > _CRUISE_M_S * took_s
    cruise = np.flatnonzero(is_moving & (np.abs(np.diff(height)) < _LEVEL_M_S * took_s))
    if not len(cruise):
        return None
    lowest, highest = np.quantile(height[cruise], [0.05, 0.95])
    if highest - lowest < _ONE_LEVEL_M:
        return None
    place = east + 1j * north
    pads = np.flatnonzero(np.diff(np.cumsum(~where.is_airborne)[rows], prepend=0) > 0)
    over_pad = height[_is_near(place, place[pads]).any(axis=1)].max(initial=0.0)
    beneath = np.where(_is_near(place[cruise], place[cruise]), height[cruise], np.inf).min(axis=1)
    stacked = max(lowest, 0.0) + np.quantile(height[cruise] - beneath, 0.95)
    proven = max(over_pad, stacked)
    return float(round(proven)) if proven < highest - _ONE_LEVEL_M else None


def _is_near(places: np.ndarray, others: np.ndarray) -> Flags:
    return np.asarray(np.abs(places[:, None] - others) < _SAME_GROUND_M)
