"""A planned route or airspace, cut into the parts by which it is flown and judged.

The parts of a route are equal lengths on the map, and those of an airspace are squares.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lowaltkpi.arrays import Flags, Floats, Indices, starts
from lowaltkpi.errors import InputError
from lowaltkpi.radio.geometry import LocalFrame, earth_centred_m, offset_m
from lowaltkpi.readers.routes.planned import Airspace
from lowaltkpi.readers.routes.route import Elevation, Route
from lowaltkpi.settings.acceptance import AcceptanceSettings

SQUARE_M = 50.0
MAX_SQUARES = 1_000_000
# A route has this many parts, so that one is small beside the 5 % that may be unflown.
PARTS, SHORTEST_PART_M, LONGEST_PART_M = 200, 10.0, 50.0
# Waypoints closer than this are a recorded track, whose scatter is no part of the route.
VERTEX_M = 5.0
# A logged height drifts, so a flight along a floor or a ceiling may stray this far through it.
DRIFT_M = 5.0


class Steps(NamedTuple):
    """Short moves of a flight: the middle of each, and how far it goes."""

    lat_deg: Floats
    lon_deg: Floats
    height_m: Floats
    east_m: Floats
    north_m: Floats


class Matched(NamedTuple):
    """Each step with each part that it lies in, and how far it advances through that."""

    step: Indices
    part: Indices
    advance_m: Floats


@dataclass(frozen=True, eq=False)
class Corridor:
    """A route. `line` has a point at each waypoint, and wherever one part ends."""

    name: str
    line: Route
    part_m: float
    # For each leg of `line`.
    part_of: Indices

    @classmethod
    def of(cls, name: str, route: Route, elevation: Elevation | None) -> "Corridor":
        is_kept = starts(route.along_m // VERTEX_M, route.height_m // VERTEX_M)
        is_kept[-1] = True
        route = route.at(np.flatnonzero(is_kept).astype(float), elevation)
        along_m = route.along_m
        part_m = np.clip(along_m[-1] / PARTS, SHORTEST_PART_M, LONGEST_PART_M)
        count = int(np.ceil(along_m[-1] / part_m - 1e-6))
        ends_m, waypoints = np.linspace(0, along_m[-1], count + 1), np.arange(len(along_m))
        places = np.union1d(np.interp(ends_m, along_m, waypoints).round(9), waypoints)
        middle_m = np.interp((places[:-1] + places[1:]) / 2, waypoints, along_m)
        part_of = np.minimum(middle_m // ends_m[1], count - 1).astype(np.intp)
        return cls(name, route.at(places, elevation), float(ends_m[1]), part_of)

    @property
    def notes(self) -> tuple[str, ...]:
        return self.line.notes

    @cached_property
    def size(self) -> Floats:
        """Of each part, in metres."""
        return np.full(self.part_of[-1] + 1, self.part_m)

    @property
    def needed_m(self) -> Floats:
        """How far the aircraft must advance through a part to have flown it."""
        return self.size / 2

    @cached_property
    def points(self) -> tuple[Floats, Floats, Floats]:
        """The latitude, longitude and height of each part's middle."""
        along_m = self.line.along_m
        middle_m = (np.arange(len(self.size)) + 0.5) * self.part_m
        middle = self.line.at(np.interp(middle_m, along_m, np.arange(len(along_m))))
        return middle.lat_deg, middle.lon_deg, middle.height_m

    @property
    def height_range_m(self) -> tuple[float, float]:
        return float(self.line.height_m.min()), float(self.line.height_m.max())

    def polygons(self, rules: AcceptanceSettings) -> list[list[Floats]]:
        """The ground under it, as an `Airspace` has it."""
        import shapely

        frame = LocalFrame(self.line.lat_deg[0], self.line.lon_deg[0])
        path = shapely.linestrings(*frame.to_metres(self.line.lat_deg, self.line.lon_deg))
        rings = shapely.get_rings(shapely.buffer(path, rules.planned_width_m / 2))
        in_degrees = (frame.to_degrees(*shapely.get_coordinates(ring).T) for ring in rings)
        return [[np.column_stack([lon, lat]) for lat, lon in in_degrees]]

    def match(self, steps: Steps, rules: AcceptanceSettings) -> Matched:
        """A step lies in every leg that it is abreast of, so one sortie flies out and back.

        One that is abreast of none, outside a corner or in a climb, lies in the nearest.
        """
        from scipy.spatial import KDTree

        line, half_m = self.line, rules.planned_width_m / 2
        lat, lon, height_m = line.lat_deg, line.lon_deg, line.height_m
        near = KDTree(earth_centred_m(steps.lat_deg, steps.lon_deg)).sparse_distance_matrix(
            KDTree(earth_centred_m(lat[:-1], lon[:-1])), half_m + self.part_m, output_type="ndarray"
        )
        step, leg = near["i"], near["j"]
        east, north = (m[leg] for m in offset_m(lat[:-1], lon[:-1], lat[1:], lon[1:]))
        x, y = offset_m(lat[leg], lon[leg], steps.lat_deg[step], steps.lon_deg[step])
        length_m = np.hypot(east, north).clip(1e-3)
        along = (x * east + y * north) / length_m**2
        apart_m = np.hypot(x - along.clip(0, 1) * east, y - along.clip(0, 1) * north)
        above_m = steps.height_m[step] - np.array([height_m[leg], height_m[leg + 1]])
        slack_m = rules.planned_height_tolerance_m
        is_within = (above_m.min(axis=0) <= slack_m) & (above_m.max(axis=0) >= -slack_m)
        is_within &= apart_m <= half_m
        is_abreast = is_within & (along >= 0) & (along < 1) & (length_m > 1e-3)

        others = np.flatnonzero(is_within & ~np.isin(step, step[is_abreast]))
        others = others[np.lexsort((leg[others], apart_m[others], step[others]))]
        nearest = others[starts(step[others])]
        is_beyond = ((leg == 0) & (along < 0)) | ((leg == len(lat) - 2) & (along > 1))
        is_end = is_beyond & (apart_m > VERTEX_M)
        kept = np.append(np.flatnonzero(is_abreast), nearest[~is_end[nearest]])
        kept = kept[np.lexsort((leg[kept], step[kept]))]
        advance_m = np.abs(steps.east_m[step] * east + steps.north_m[step] * north) / length_m
        return Matched(step[kept], self.part_of[leg[kept]], (advance_m * is_abreast)[kept])


@dataclass(frozen=True, eq=False)
class Squares:
    """An airspace. `outline` is its shapely geometry in the metres of `frame`.

    `number` gives each square of the grid its part, by row from the south, or −1.
    """

    name: str
    airspace: Airspace
    frame: LocalFrame
    outline: Any
    number: Indices
    # Of each part, the square metres that lie inside the outline.
    size: Floats

    @classmethod
    def of(cls, name: str, airspace: Airspace) -> "Squares":
        import shapely

        corners = np.vstack([polygon[0] for polygon in airspace.polygons])
        frame = LocalFrame(*corners.min(axis=0)[::-1].tolist())
        rings = [
            [np.column_stack(frame.to_metres(ring[:, 1], ring[:, 0])) for ring in polygon]
            for polygon in airspace.polygons
        ]
        polygons = [shapely.Polygon(outer, holes) for outer, *holes in rings]
        outline = shapely.union_all(shapely.make_valid(polygons, method="structure"))
        west, south, east, north = outline.bounds
        if not outline.area >= SQUARE_M**2 / 4:
            raise InputError("the polygon encloses no area", "Draw it again", place=name)
        shape = np.ceil(np.array([north - south, east - west]) / SQUARE_M).astype(int)
        if shape.prod() > MAX_SQUARES:
            cause = f"the airspace spans over {MAX_SQUARES * SQUARE_M**2 / 1e6:,.0f} km²"
            raise InputError(cause, "Divide it into several polygons", place=name)
        shapely.prepare(outline)
        y, x = SQUARE_M * np.indices(shape).reshape(2, -1) + np.array([[south], [west]])
        size = SQUARE_M**2 * shapely.contains_xy(outline, x + SQUARE_M / 2, y + SQUARE_M / 2)
        rim = shapely.buffer(shapely.boundary(outline), 0.75 * SQUARE_M)
        edge = np.flatnonzero(shapely.contains_xy(rim, x + SQUARE_M / 2, y + SQUARE_M / 2))
        boxes = shapely.box(x[edge], y[edge], x[edge] + SQUARE_M, y[edge] + SQUARE_M)
        size[edge] = shapely.area(shapely.intersection(boxes, outline))
        is_part = size > 1.0
        number = np.where(is_part, np.cumsum(is_part) - 1, -1).reshape(shape)
        return cls(name, airspace, frame, outline, number, size[is_part])

    @property
    def notes(self) -> tuple[str, ...]:
        return self.airspace.notes

    @property
    def needed_m(self) -> Floats:
        """A fifth of its side: more than the clipping of a corner."""
        return np.sqrt(self.size) / 5

    @cached_property
    def points(self) -> tuple[Floats, Floats, Floats]:
        """Each square's middle at the ceiling, where a ground network serves worst."""
        row, column = np.nonzero(self.number >= 0)
        west, south = self.outline.bounds[:2]
        middle = self.frame.to_degrees(
            west + (column + 0.5) * SQUARE_M, south + (row + 0.5) * SQUARE_M
        )
        return (*middle, np.full(len(row), self.airspace.ceiling_m))

    @property
    def height_range_m(self) -> tuple[float, float]:
        return self.airspace.floor_m, self.airspace.ceiling_m

    def polygons(self, rules: AcceptanceSettings) -> list[list[Floats]]:
        return self.airspace.polygons

    def match(self, steps: Steps, rules: AcceptanceSettings) -> Matched:
        import shapely

        floor_m, ceiling_m = self.height_range_m
        slack_m = max(rules.planned_height_tolerance_m - (ceiling_m - floor_m) / 2, DRIFT_M)
        low_m, high_m = floor_m - slack_m, ceiling_m + slack_m
        x, y = self.frame.to_metres(steps.lat_deg, steps.lon_deg)
        is_inside: Flags = (steps.height_m >= low_m) & (steps.height_m <= high_m)
        step = np.flatnonzero(is_inside & shapely.contains_xy(self.outline, x, y))
        west, south = self.outline.bounds[:2]
        row, column = (np.array([y[step] - south, x[step] - west]) // SQUARE_M).astype(np.intp)
        part = self.number[row, column]
        step, part = step[part >= 0], part[part >= 0]
        return Matched(step, part, np.hypot(steps.east_m, steps.north_m)[step])


Plan = Corridor | Squares
