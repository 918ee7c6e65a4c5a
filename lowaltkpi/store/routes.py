"""The route of a flight for which none was named: that of the same file name and the same ground.

A route is named once, when its first flight is stored, so no later flight renames it.
"""

import itertools
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from lowaltkpi.arrays import Floats
from lowaltkpi.radio.geometry import offset_m
from lowaltkpi.store.outlines import Reading

# Flights flew the same ground when this share of each one's track lies this near the other's.
# A log that ends half-way is therefore a route of its own, and cannot dilute the whole.
SAME_GROUND_SHARE = 0.9
SAME_GROUND_M = 100.0
_POINTS = 128


@dataclass(frozen=True)
class _Ground:
    """Points at equal distances along a track; none for a flight without positions."""

    lat_deg: Floats
    lon_deg: Floats
    spacing_m: float

    @classmethod
    def of(cls, flight: Reading) -> "_Ground":
        trace = flight.trace()
        is_known = ~np.isnan(trace["lat_deg"] + trace["lon_deg"])
        if (is_known & trace["is_airborne"]).any():
            is_known &= trace["is_airborne"]
        lat, lon = trace["lat_deg"][is_known], trace["lon_deg"][is_known]
        if not len(lat):
            return cls(lat, lon, 0.0)
        along_m = np.append(0, np.cumsum(np.hypot(*offset_m(lat[:-1], lon[:-1], lat[1:], lon[1:]))))
        rows = np.searchsorted(along_m, np.linspace(0, along_m[-1], _POINTS))
        return cls(lat[rows], lon[rows], along_m[-1] / _POINTS)

    def is_same(self, other: "_Ground") -> bool:
        if not len(self.lat_deg) or not len(other.lat_deg):
            return False
        near_m = max(SAME_GROUND_M, self.spacing_m, other.spacing_m)
        if not self._may_meet(other, near_m):
            return False
        origin = self.lat_deg[0], self.lon_deg[0]
        (x, y), (u, v) = (offset_m(*origin, each.lat_deg, each.lon_deg) for each in (self, other))
        is_near = (x[:, None] - u) ** 2 + (y[:, None] - v) ** 2 <= near_m**2
        return bool(min(is_near.any(0).mean(), is_near.any(1).mean()) >= SAME_GROUND_SHARE)

    @cached_property
    def _latitudes(self) -> tuple[float, float]:
        return float(self.lat_deg.min()), float(self.lat_deg.max())

    def _may_meet(self, other: "_Ground", near_m: float) -> bool:
        """By latitude alone, which is quick."""
        (south, north), (other_south, other_north) = self._latitudes, other._latitudes
        return (max(south, other_south) - min(north, other_north)) * 110_000 <= near_m


@dataclass
class _Route:
    flights: list[Reading] = field(default_factory=list)
    name: str | None = None

    @cached_property
    def ground(self) -> _Ground:
        return _Ground.of(min(self.flights, key=lambda flight: flight.outline.start_s))


def name_routes(known: Mapping[Reading, str], new: Sequence[Reading]) -> dict[Reading, str]:
    """The route of each `new` flight. `known` gives that of every other."""
    routes: dict[str, _Route] = {}
    by_file_name: dict[str, dict[str, _Route]] = defaultdict(dict)
    for flight, name in known.items():
        route = routes.setdefault(name, _Route(name=name))
        route.flights.append(flight)
        by_file_name[name][name] = route
        if not flight.outline.is_route_named:
            by_file_name[flight.outline.name][name] = route
    named: dict[Reading, str] = {}
    ordered = sorted(new, key=lambda f: (f.outline.name, f.outline.start_s, f.version.flight_id))
    for file_name, group in itertools.groupby(ordered, lambda flight: flight.outline.name):
        flights, family = list(group), list(by_file_name[file_name].values())
        route_of = {flight: _join(flight, family) for flight in flights}
        for route in (route for route in family if route.name is None):
            is_only = len(family) == 1 and file_name not in routes
            route.name = file_name if is_only else _distinct(file_name, route, family, routes)
            routes[route.name] = route
        named |= {flight: str(route.name) for flight, route in route_of.items()}
    return named


def _join(flight: Reading, family: list[_Route]) -> _Route:
    own = _Route([flight])
    for route in family:
        if route.ground.is_same(own.ground):
            route.flights.append(flight)
            return route
    family.append(own)
    return own


def _distinct(name: str, route: _Route, family: Sequence[_Route], taken: Collection[str]) -> str:
    """`log (ridge)`, after a folder that holds only this route's logs; else `log (2)`."""
    others = {
        folder
        for other in family
        if other is not route
        for flight in other.flights
        for folder in flight.outline.folders
    }
    folders = route.flights[0].outline.folders
    shared = next((place for place, folder in enumerate(folders) if folder in others), 0)
    own = (
        folder
        for folder in (*folders[shared:], *folders[:shared])
        if folder not in others and all(folder in each.outline.folders for each in route.flights)
    )
    labels = itertools.chain(own, map(str, itertools.count(1 + (name in taken))))
    return next(named for label in labels if (named := f"{name} ({label})") not in taken)
