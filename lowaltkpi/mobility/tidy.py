"""A track against the tidy map, on which the nearest site's facing sector always wins."""

import numpy as np

from lowaltkpi.arrays import Columns, Flags, Floats, Indices, ids, starts
from lowaltkpi.network.sites import SITE_M, apart_m, nearest, same_site


def is_far(
    cells: Columns, cell_id: Indices, distance_m: Floats, points: Columns, far_ratio: float
) -> Flags:
    """Whether each point's cell lies well beyond the nearest site on its carrier."""
    nearest_m = nearest(cells, cell_id, points["lat_deg"], points["lon_deg"]).distance_m
    flags: Flags = distance_m > far_ratio * nearest_m + SITE_M
    return flags


def against_tidy_map(cells: Columns, steps: Columns) -> Columns:
    """One flight's columns of `track_steps` that rest on the map. Empty with no known cell."""
    best = ids(steps["cell_id"])
    # While an unknown cell is best, the tidy map is that of the last known cell's carrier.
    known = np.flatnonzero(best >= 0)
    if not len(known):
        return {}
    guide = best[known[(np.cumsum(best >= 0) - 1).clip(min=0)]]
    tidy = nearest(cells, guide, steps["lat_deg"], steps["lon_deg"]).cell_id

    def is_elsewhere(cell: Indices) -> np.ma.MaskedArray:
        is_unknown = np.isnan(apart_m(cells, cell, tidy))
        return np.ma.masked_array(~same_site(cells, cell, tidy), is_unknown)

    return {
        "tidy_cell_id": np.where(tidy < 0, np.nan, tidy),
        "is_tidy_change": starts(tidy) & ~steps["is_start"],
        "is_beyond_nearest": is_elsewhere(best),
        "is_serving_beyond_nearest": is_elsewhere(ids(steps["serving_cell_id"])),
    }
