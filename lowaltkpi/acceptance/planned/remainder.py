"""What is left to fly of a planned route or airspace, as lines and as one mission."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from lowaltkpi.acceptance.planned.parts import SQUARE_M, Corridor, Plan, Squares
from lowaltkpi.arrays import Flags, Floats, Indices, stretches
from lowaltkpi.radio.geometry import LocalFrame
from lowaltkpi.readers.routes.route import Elevation, Route

# Elevation models err by up to 16 m, and know nothing of masts and wires.
CLEARANCE_M = 30.0
PROFILE_STEP_M = 10.0
# A waypoint is left out where the path strays less than this without it.
STRAY_M = 3.0
UNDER_CEILING_M = 10.0


def left_to_fly(plan: Plan, is_flown: Flags) -> tuple[list[Route], Route] | None:
    """The unflown lines, and a path through them all; along a route, it keeps to the route."""
    if isinstance(plan, Corridor):
        gaps = stretches(~is_flown[plan.part_of])
        spans = [*gaps, (gaps[0][0], gaps[-1][1])] if gaps else []
        lines = [plan.line.at(np.arange(first, end + 1.0)) for first, end in spans]
        return (lines[:-1], lines[-1]) if lines else None
    if not (lines := _rows(plan, is_flown)):
        return None
    points = np.hstack([(line.lat_deg, line.lon_deg, line.height_m) for line in lines])
    return lines, Route("", points[0], points[1], points[2])


def _rows(plan: Squares, is_flown: Flags) -> list[Route]:
    """Back and forth through the unflown squares, near the ceiling."""
    import shapely

    floor_m, ceiling_m = plan.airspace.floor_m, plan.airspace.ceiling_m
    height_m = np.full(2, max(ceiling_m - UNDER_CEILING_M, (floor_m + ceiling_m) / 2))
    west, south, _, north = plan.outline.bounds
    is_left = np.append(~is_flown, False)[plan.number]
    lines = []
    for turn, row in enumerate(np.flatnonzero(is_left.any(axis=1))):
        y = south + row * SQUARE_M
        y = (y + min(y + SQUARE_M, north)) / 2
        whole = [[(west + n * SQUARE_M, y) for n in span] for span in stretches(is_left[row])]
        inside = shapely.get_parts(shapely.intersection(shapely.linestrings(whole), plan.outline))
        ends = np.sort(shapely.bounds(inside[shapely.length(inside) > 0])[:, ::2], axis=0)
        for x in ends[::-1, ::-1] if turn % 2 else ends:
            lines.append(Route("", *plan.frame.to_degrees(x, np.full(2, y)), height_m))
    return lines


def waypoints(path: Route, elevation: Elevation | None) -> Route:
    """As few as keep to the path. Over terrain they have `altitude_m`, and clear the ground."""
    if elevation:
        fine = path.divided(PROFILE_STEP_M)
        ground_m = elevation(fine.lat_deg, fine.lon_deg)
        if not np.isnan(ground_m).any():
            height_m = np.maximum(fine.height_m, CLEARANCE_M + STRAY_M)
            path = replace(fine, height_m=height_m, altitude_m=ground_m + height_m)
    x, y = LocalFrame(path.lat_deg[0], path.lon_deg[0]).to_metres(path.lat_deg, path.lon_deg)
    turns, up_m = _needed(x, y), path.height_m if path.altitude_m is None else path.altitude_m
    kept = [np.zeros(1, np.intp)]
    for first, last in pairwise(turns):
        leg = slice(first, last + 1)
        # Stretched, so that the stray is measured upwards and not across a slope.
        along = 1000 * np.hypot(x[leg] - x[first], y[leg] - y[first])
        kept.append(first + _needed(along, up_m[leg])[1:])
    at = np.concatenate(kept)
    altitude_m = None if path.altitude_m is None else path.altitude_m[at]
    return Route("", path.lat_deg[at], path.lon_deg[at], path.height_m[at], (), altitude_m)


def _needed(x: Floats, y: Floats) -> Indices:
    """The points that Douglas and Peucker's method keeps."""
    import shapely

    line = shapely.linestrings(x, y, np.arange(len(x)))
    simple = shapely.simplify(line, STRAY_M, preserve_topology=False)
    kept = shapely.get_coordinates(simple, include_z=True)[:, 2]
    return np.union1d(kept, [0, len(x) - 1]).astype(np.intp)
