"""A route over terrain: where it comes near the ground, and the same track at another height."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from lowaltkpi.arrays import Flags, Floats, stretches
from lowaltkpi.errors import InputError
from lowaltkpi.messages import Text, say
from lowaltkpi.prediction.survey import Points
from lowaltkpi.readers.routes.route import Route
from lowaltkpi.store.terrain import Terrain

# Half of the model's spacing, so that no ridge lies between two points.
STEP_M = 15.0
# Within this distance of its ends, a route may be taking off or landing.
PAD_M = 100.0
# And there the model and a stated altitude may differ by this much.
PAD_ERROR_M = 10.0


@dataclass(frozen=True)
class Profile:
    """A route in short steps. Where the model has no ground, that on either side is joined.

    A route that `is_level` keeps to altitudes, as a mission does whose heights count from `home_m`.
    Any other follows the ground.
    """

    points: Points
    along_m: Floats
    ground_m: Floats
    is_unknown: Flags
    is_level: bool
    home_m: float

    @classmethod
    def of(cls, route: Route, terrain: Terrain) -> Self:
        route = route.divided(STEP_M, terrain.elevation_m)
        along_m, ground_m = route.along_m, terrain.elevation_m(route.lat_deg, route.lon_deg)
        if (is_unknown := np.isnan(ground_m)).all():
            cause = f"the route lies outside the tiles of {terrain.name}, or over its voids"
            raise InputError(cause, "Give a model that covers the route with --terrain")
        ground_m[is_unknown] = np.interp(
            along_m[is_unknown], along_m[~is_unknown], ground_m[~is_unknown]
        )
        height_m, is_level = route.height_m, False
        if route.altitude_m is not None:
            is_set = ~np.isnan(route.altitude_m)
            height_m = np.where(is_set, route.altitude_m - ground_m, height_m)
            is_level = bool(is_set.any())
            if (is_lost := np.isnan(height_m)).any():
                height_m[is_lost] = np.interp(
                    along_m[is_lost], along_m[~is_lost], height_m[~is_lost]
                )
        home_m = ground_m[0] if route.home_m is None else route.home_m
        points = Points(route.lat_deg, route.lon_deg, height_m)
        return cls(points, along_m, ground_m, is_unknown, is_level, float(home_m))

    @property
    def climbs_m(self) -> Floats:
        """What each step adds to the route's length, besides its distance on the map."""
        return np.diff(self.points.height_m + self.ground_m * self.is_level)

    def cruising(self, height_m: float) -> Self:
        """At this height above home if it is level, and else above the ground."""
        above_m = height_m + (self.home_m - self.ground_m) * self.is_level
        return replace(self, points=replace(self.points, height_m=above_m))

    @property
    def clearance_m(self) -> int:
        """The least height above the ground; negative under it."""
        return int(np.floor(judged_m(self.along_m, self.points.height_m).min() + 1e-6))

    def warnings(self, least_m: float) -> list[Text]:
        """Of the worst stretch that is under the ground or near it, and of unknown ground."""
        height_m, found = judged_m(self.along_m, self.points.height_m), []
        if low := stretches(height_m < least_m - 1e-6):
            at = int(height_m.argmin())
            start, end = next(run for run in low if run[0] <= at < run[1])
            found.append(
                say(
                    "terrain.route_under" if height_m[at] < 0 else "terrain.route_near",
                    metres=abs(height_m[at]),
                    **self._place(at),
                    least_m=least_m,
                    from_m=self.along_m[start],
                    to_m=self.along_m[end - 1],
                    count=len(low),
                )
            )
        if self.is_unknown.any():
            place = self._place(int(self.is_unknown.argmax()))
            found.append(say("terrain.route_unknown", share=self.is_unknown.mean(), **place))
        return found

    def _place(self, at: int) -> dict[str, float]:
        return {"lat_deg": self.points.lat_deg[at], "lon_deg": self.points.lon_deg[at]}


def judged_m(along_m: Floats, height_m: Floats) -> Floats:
    """A route's heights, with those of a take-off or a landing made infinite."""
    is_pad = np.minimum(along_m, along_m[-1] - along_m) < PAD_M
    is_pad &= np.where(along_m < along_m[-1] / 2, *(height_m[[0, -1]] < PAD_ERROR_M))
    is_pad &= height_m > -PAD_ERROR_M
    return height_m if is_pad.all() else np.where(is_pad, np.inf, height_m)


def points_over(read: Route, terrain: Terrain) -> tuple[Points, list[Text]]:
    """Single points, with what must be said of those that are off the model or under it."""
    if (is_lost := np.isnan(read.height_m)).any():
        cause = f"its altitude gives no height: it lies outside {terrain.name}, or in a void"
        remedy = "Give a model that covers it, or heights above the ground"
        raise InputError(cause, remedy, place=f"point {is_lost.argmax() + 1}")
    counts = {
        "unknown": np.isnan(terrain.elevation_m(read.lat_deg, read.lon_deg)).sum(),
        "under": (read.height_m < 0).sum(),
    }
    found = [say(f"terrain.points_{kind}", count=count) for kind, count in counts.items() if count]
    return Points(read.lat_deg, read.lon_deg, read.height_m), found
