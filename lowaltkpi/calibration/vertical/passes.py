"""Whether a dip in the fitted gain has earned the name of a null.

A null belongs to the antenna, so it shows wherever its angle is crossed. Shadowing belongs to one
place, and a dip in azimuth to one direction, however often they are flown through.
"""

import numpy as np

from lowaltkpi.arrays import Columns, Flags, Floats
from lowaltkpi.calibration.vertical.regression import SHADOWING_M
from lowaltkpi.radio.geometry import offset_m, wrap_deg

# Directions closer than this could lie in one dip of the horizontal pattern, or behind one
# building: a third of a sector's half-power width.
DIRECTION_DEG = 20.0
# A route along a radial keeps its bearing to this: 10 m at 300 m.
RADIAL_DEG = 2.0


def is_earned(legs: Columns, is_trough: Flags, lobe_db: float, margin_db: float) -> bool:
    """Whether most places in the trough lay this margin under its lobes, and were more than one."""
    limit_db = lobe_db - margin_db
    # A bound above the limit says nothing either way.
    rows = np.flatnonzero(is_trough & (legs["is_heard"] | (legs["gain_db"] <= limit_db)))
    place = np.unique(legs["place"][rows], return_inverse=True)[1]
    is_low = np.bincount(place, legs["gain_db"][rows] - limit_db) <= 0
    is_lobe = legs["is_heard"] & (legs["gain_db"] - legs["residual_db"] > limit_db)
    low, lobes = ({k: v[part] for k, v in legs.items()} for part in (rows[is_low[place]], is_lobe))
    return bool(
        2 * np.count_nonzero(is_low) > len(is_low)
        and is_at_several_places(low["lat_deg"], low["lon_deg"])
        # The sectors of one mast share its surroundings, and the cells of one type their pattern.
        and (len(set(low["site"])) > 1 or _spans_directions(low, lobes, "bearing_deg", margin_db))
        and _spans_directions(low, lobes, "azimuth_deg", margin_db)
    )


def is_at_several_places(lat_deg: Floats, lon_deg: Floats) -> bool:
    """Whether the points lie too far apart to share their shadowing."""
    lat_deg, lon_deg = (values[~np.isnan(lat_deg + lon_deg)] for values in (lat_deg, lon_deg))
    if not len(lat_deg):
        return False
    span_m = np.hypot(*offset_m(lat_deg.min(), lon_deg.min(), lat_deg.max(), lon_deg.max()))
    return bool(span_m >= SHADOWING_M)


def _spans_directions(trough: Columns, lobes: Columns, angle: str, margin_db: float) -> bool:
    """Whether the trough lies in several directions, or the lobes were as strong as ever in the
    very same one, as along a radial. Either way no dip at one value of this angle made it."""
    trough_deg, lobes_deg = (wrap_deg(part[angle] - trough[angle][0]) for part in (trough, lobes))
    if np.ptp(trough_deg) >= DIRECTION_DEG:
        return True
    is_alike = np.abs(lobes_deg - np.median(trough_deg)) <= RADIAL_DEG
    return bool(is_alike.any() and lobes["residual_db"][is_alike].mean() > -margin_db)
