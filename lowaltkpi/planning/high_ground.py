"""A layout over terrain: new sites move to high ground (§4.5), and cover only what they see."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from lowaltkpi.arrays import Flags, Floats
from lowaltkpi.network.obstruction import CLEAR_DB, obstruction_db
from lowaltkpi.radio.geometry import LocalFrame
from lowaltkpi.store.terrain import Terrain

# A site's hexagon reaches √3/2 of R, so it may move by the rest of R and lose none of it.
FREE_MOVE = 1.0 - np.sqrt(0.75)
# §4.5 allows up to R; half of it keeps the grid a grid.
FARTHEST_MOVE = 0.5
# Places that see within this share of the best are as good, and the highest of them wins.
SAME_SHARE = 0.02
# Ground must be this much higher to be worth leaving the grid for.
WORTH_M = 5.0
AREA_POINTS, POINTS_PER_SITE = 4000, 40


@dataclass(frozen=True)
class Outlook:
    """Drones `height_m` above the ground beneath, from new masts of `mast_m`.

    Places are rows of metres east and north in `frame`.
    """

    terrain: Terrain
    frame: LocalFrame
    mast_m: float
    height_m: float
    frequency_mhz: float

    def ground_m(self, places: Floats) -> Floats:
        return self.terrain.elevation_m(*self.frame.to_degrees(*places.T))

    def sees(self, site: Floats, mast_m: float, points: Floats, reach_m: float) -> Flags:
        """Whether each point is within reach of the site, over a link that is known to be clear."""
        is_seen: Flags = np.hypot(*(points - site).T) <= reach_m
        lat_deg, lon_deg = self.frame.to_degrees(*site[:, None])
        mast = {"lat_deg": lat_deg, "lon_deg": lon_deg, "ground_elevation_m": np.array([np.nan])}
        mast |= {"height_m": np.array([mast_m]), "frequency_mhz": np.array([self.frequency_mhz])}
        near = self.frame.to_degrees(*points[is_seen].T)
        loss_db = obstruction_db(self.terrain, mast, np.zeros(1, np.intp), *near, self.height_m)
        is_seen[is_seen] = loss_db < CLEAR_DB
        return is_seen

    def best_place(
        self, planned: Floats, shape: Any, radius_m: float, reach_m: float, *, is_quick: bool
    ) -> Floats:
        """Near a point of the grid: of the summits that see most of its share, the highest."""
        offsets = _disc(12) * FARTHEST_MOVE * radius_m
        ground_m = np.nan_to_num(self.ground_m(planned + offsets), nan=-np.inf)
        away = np.hypot(*offsets.T) / radius_m
        sixth = np.arctan2(*offsets.T) // (np.pi / 3)
        parts = [away == 0, away <= FREE_MOVE]
        if not is_quick:
            parts += [away <= 2 * FREE_MOVE, *(sixth == k for k in range(-3, 3))]
        summits = list(dict.fromkeys(int(np.where(p, ground_m, -np.inf).argmax()) for p in parts))
        home = int(away.argmin())
        summits = [home, *(at for at in summits if ground_m[at] >= ground_m[home] + WORTH_M)]
        points = planned + _disc(5) * (1.0 - FREE_MOVE) * radius_m
        if (is_inside := shapely.contains_xy(shape, *points.T)).any():
            points = points[is_inside]
        if len(summits) > 1 and not is_quick:
            seen = [
                self.sees(planned + offsets[at], self.mast_m, points, reach_m) for at in summits
            ]
            shares = np.mean(seen, axis=1)
            summits = np.array(summits)[shares >= shares.max() - SAME_SHARE].tolist()
        place: Floats = planned + offsets[max(summits, key=lambda at: ground_m[at])]
        return place

    def shares(
        self, shape: Any, sites: Floats, masts_m: Floats, reach_m: float
    ) -> tuple[float, float]:
        """Of the area: what some site reaches and sees, and what lies off the terrain model."""
        from scipy.spatial import KDTree

        west, south, east, north = shape.bounds
        step_m = np.sqrt(shape.area / max(AREA_POINTS, POINTS_PER_SITE * len(sites)))
        step_m = max(step_m, np.sqrt((east - west) * (north - south) / 4e6))
        axes = (np.arange(a + step_m / 2, b, step_m) for a, b in ((west, east), (south, north)))
        points = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
        points = points[shapely.contains_xy(shape, *points.T)]
        if not len(points):
            points = shapely.get_coordinates(shape.representative_point())
        tree, is_seen = KDTree(points), np.zeros(len(points), bool)
        for site, mast_m in zip(sites, masts_m, strict=True):
            near = np.array(tree.query_ball_point(site, reach_m), np.intp)
            near = near[~is_seen[near]]
            is_seen[near] = self.sees(site, mast_m, points[near], reach_m)
        return float(is_seen.mean()), float(np.isnan(self.ground_m(points)).mean())


def _disc(steps: int) -> Floats:
    """The points of a square grid, so many steps to the radius, that lie in the unit circle."""
    points = np.indices((2 * steps + 1,) * 2).reshape(2, -1).T / steps - 1.0
    inside: Floats = points[np.hypot(*points.T) <= 1.0]
    return inside
