"""Where a simulated drone is at each moment, in metres east and north of the network's centre."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from lowaltkpi.arrays import Floats
from lowaltkpi.simulation.ground import Ground

CLIMB_M_PER_S = 4.0
GROUND_S = 15.0


@dataclass(frozen=True, eq=False)
class Route:
    """Straight legs between `points_m` (east, north, height), each reached at its `time_s`.

    Heights are above the ground beneath, so over hills a route follows the ground.
    """

    name: str
    time_s: Floats
    points_m: Floats

    @property
    def duration_s(self) -> float:
        return float(self.time_s[-1])

    @property
    def track_m(self) -> Floats:
        """Distance flown to each point, climbs included."""
        return _track_m(self.points_m)

    def at(self, time_s: ArrayLike) -> Floats:
        """Three rows: east, north and height."""
        times = np.asarray(time_s, dtype=float)
        return np.array([np.interp(times, self.time_s, axis) for axis in self.points_m.T])

    def hovering(self, at_s: float, duration_s: float) -> Self:
        """The same path with a stop on it."""
        index = int(np.searchsorted(self.time_s, at_s))
        later = self.time_s + duration_s * (np.arange(len(self.time_s)) >= index)
        return replace(
            self,
            time_s=np.insert(later, index, [at_s, at_s + duration_s]),
            points_m=np.insert(self.points_m, index, self.at([at_s, at_s]).T, axis=0),
        )

    def level_over(self, ground: Ground) -> Self:
        """With its heights counted from the ground at its first point, as most missions fly."""
        time_s = np.union1d(self.time_s, np.arange(0.0, self.duration_s, 0.5))
        east_m, north_m, height_m = self.at(time_s)
        ground_m = ground.elevation_m(east_m, north_m)
        points_m = np.column_stack([east_m, north_m, height_m + ground_m[0] - ground_m])
        return replace(self, time_s=time_s, points_m=points_m)

    def from_the_ground(self) -> Self:
        """With a wait on the ground and a climb before it, and a descent and a wait after."""
        first, last = self.points_m[[0, -1]] * [1.0, 1.0, 0.0]
        up_s, down_s = self.points_m[[0, -1], 2] / CLIMB_M_PER_S
        aloft = self.time_s + GROUND_S + up_s
        landed = aloft[-1] + down_s
        return replace(
            self,
            time_s=np.concatenate([[0.0, GROUND_S], aloft, [landed, landed + GROUND_S]]),
            points_m=np.vstack([first, first, self.points_m, last, last]),
        )


def through(
    waypoints_m: ArrayLike, height_m: ArrayLike, *, speed_m_per_s: float = 10.0, name: str = "route"
) -> Route:
    """Through (east, north) waypoints, at one height or at one for each. It starts aloft.

    >>> through([(0, 0), (3000, 4000)], height_m=120, speed_m_per_s=10).duration_s
    500.0
    """
    plan = np.asarray(waypoints_m, dtype=float)
    points = np.column_stack([plan, np.broadcast_to(np.asarray(height_m, dtype=float), len(plan))])
    return Route(name, _track_m(points) / speed_m_per_s, points)


def circle(
    radius_m: float,
    height_m: float,
    *,
    laps: float = 1.0,
    centre_m: tuple[float, float] = (0.0, 0.0),
    speed_m_per_s: float = 10.0,
    name: str = "circle",
) -> Route:
    """Clockwise from the north."""
    angle = np.linspace(0.0, 2 * np.pi * laps, int(120 * laps) + 2)
    plan = radius_m * np.column_stack([np.sin(angle), np.cos(angle)]) + centre_m
    return through(plan, height_m, speed_m_per_s=speed_m_per_s, name=name)


def survey(
    side_m: float,
    height_m: float,
    *,
    lines: int = 8,
    speed_m_per_s: float = 10.0,
    name: str = "survey",
) -> Route:
    """Back and forth, east and west, over a square about the centre."""
    north = np.repeat(np.linspace(-0.5, 0.5, lines), 2)
    east = np.resize([-0.5, 0.5, 0.5, -0.5], 2 * lines)
    plan = side_m * np.column_stack([east, north])
    return through(plan, height_m, speed_m_per_s=speed_m_per_s, name=name)


def wander(
    seed: int,
    height_m: float,
    *,
    duration_s: float = 2500.0,
    radius_m: float = 1200.0,
    speed_m_per_s: float = 10.0,
    name: str = "wander",
) -> Route:
    """Between random points of a disc about the centre, for just this long."""
    count = int(4 * duration_s * speed_m_per_s / radius_m) + 8
    share, turn = np.random.default_rng(seed).random((count, 2)).T
    place = radius_m * np.sqrt(share) * np.exp(2j * np.pi * turn)
    whole = through(
        np.column_stack([place.real, place.imag]), height_m, speed_m_per_s=speed_m_per_s
    )
    time_s = np.append(whole.time_s[whole.time_s < duration_s], duration_s)
    return Route(name, time_s, whole.at(time_s).T)


def _track_m(points_m: Floats) -> Floats:
    return np.append(0.0, np.cumsum(np.linalg.norm(np.diff(points_m, axis=0), axis=1)))
