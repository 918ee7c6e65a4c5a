"""The routes that would still fail after the search, and where a new site would serve each."""

from dataclasses import dataclass

import numpy as np

from lowaltkpi.acceptance.services import Check
from lowaltkpi.advice.optimise.greedy import Search
from lowaltkpi.advice.whatif.scene import Signal
from lowaltkpi.messages import Text
from lowaltkpi.network.grid import Grid

# What a site close by gives: a clear lead over the other cells, and this much more level.
NEAR_SINR_DB, NEAR_GAIN_DB = 20.0, 15.0
# The misses are gathered in squares of about a small cell's size.
SQUARE_M = 500.0


@dataclass(frozen=True)
class Shortfall:
    """A route's worst criterion, and the place with the greatest `share` of its misses.

    `is_radio` says that it would be met with a dominant cell everywhere.
    """

    route: Text
    check: Check
    met_pct: float
    missed_s: float
    is_radio: bool
    lat_deg: float
    lon_deg: float
    height_m: float
    share: float


def shortfalls(search: Search) -> list[Shortfall]:
    """Of the required criteria. One that a site could mend is named before any other."""
    goals, signal, share = search.goals, search.signal, search.share
    stronger = signal.rsrp_dbm + NEAR_GAIN_DB, signal.path_dbm + NEAR_GAIN_DB
    ideal = Signal(
        stronger[0], np.maximum(signal.sinr_db, NEAR_SINR_DB), stronger[1], 0 * signal.edge
    )
    is_radio = goals.after(ideal, search.retuning) <= goals.allowed
    is_failing = (goals.weight == 1) & (share > goals.allowed + 1e-9)
    found = []
    for route in np.flatnonzero(is_failing.any(axis=1)).tolist():
        missed_s = np.nan_to_num(share[route]) * goals.route_s[route]
        index = np.lexsort((missed_s, is_radio[route], is_failing[route]))[-1]
        own = goals.route == route
        at = {
            name: search.scene.points.at[name][own] for name in ("lat_deg", "lon_deg", "height_m")
        }
        weight = search.chances[goals.miss_index[index], own] + 1e-12
        square = Grid.of(SQUARE_M, at["lat_deg"]).numbers(at["lat_deg"], at["lon_deg"])
        inside = weight * (square == np.bincount(square, weight).argmax())
        found.append(
            Shortfall(
                goals.name(route),
                goals.checks[index],
                100 * (1 - share[route, index]),
                missed_s[index],
                bool(is_radio[route, index]),
                share=float(inside.sum() / weight.sum()),
                **{name: float(np.average(values, weights=inside)) for name, values in at.items()},
            )
        )
    return sorted(found, key=lambda each: -each.missed_s)
