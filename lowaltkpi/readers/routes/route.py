"""A planned route, from any of the files that flight planners write, with heights above ground."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from lowaltkpi.arrays import Floats, unrolled
from lowaltkpi.errors import InputError
from lowaltkpi.radio.geometry import offset_m, wrap_deg
from lowaltkpi.readers.routes import maps, mavlink
from lowaltkpi.readers.routes.shapes import Document, read_document
from lowaltkpi.readers.routes.table import read_table
from lowaltkpi.readers.routes.waypoints import Waypoints
from lowaltkpi.readers.text import files
from lowaltkpi.settings.fields import AltitudeDatum

# Logged heights drift below zero, and a route may lead downhill from where it starts.
MIN_HEIGHT_M, MAX_HEIGHT_M = -100.0, 10_000.0

# The ground above sea level at latitudes and longitudes; NaN where it is unknown.
Elevation = Callable[[Floats, Floats], Floats]


@dataclass(frozen=True)
class Route:
    """`notes` says what was assumed or left out.

    With terrain, `altitude_m` is above sea level; it is NaN where the aircraft follows the ground.
    """

    format: str
    lat_deg: Floats
    lon_deg: Floats
    height_m: Floats
    notes: tuple[str, ...] = ()
    altitude_m: Floats | None = None
    # With terrain, the ground at a take-off point that the file gives.
    home_m: float | None = None

    @property
    def along_m(self) -> Floats:
        """The distance on the map to each waypoint."""
        lat, lon = self.lat_deg, self.lon_deg
        return np.append(0.0, np.cumsum(np.hypot(*offset_m(lat[:-1], lon[:-1], lat[1:], lon[1:]))))

    def divided(self, step_m: float, elevation: Elevation | None = None) -> "Route":
        """With no leg longer than this."""
        counts = np.ceil(np.diff(self.along_m) / step_m).clip(1).astype(np.intp)
        leg, step = unrolled(np.zeros_like(counts), counts)
        return self.at(np.append(leg + step / counts[leg], len(counts)), elevation)

    def at(self, places: Floats, elevation: Elevation | None = None) -> "Route":
        """Its points at these places: 0 is the first waypoint, and 0.5 half-way to the second.

        A leg to or from a set altitude is straight, whatever the ground does.
        """

        def between(values: Floats) -> Floats:
            return np.asarray(np.interp(places, np.arange(len(values)), values))

        lat, lon = between(self.lat_deg), wrap_deg(between(np.unwrap(self.lon_deg, period=360)))
        height_m, altitude_m = between(self.height_m), None
        if elevation and self.altitude_m is not None:
            is_set = ~np.isnan(self.altitude_m)
            followed_m = self.height_m + elevation(self.lat_deg, self.lon_deg)
            is_straight = between(1.0 * is_set) > 0
            straight_m = between(np.where(is_set, self.altitude_m, followed_m))
            altitude_m = np.where(is_straight, straight_m, np.nan)
            height_m = np.where(is_straight, altitude_m - elevation(lat, lon), height_m)
        return replace(self, lat_deg=lat, lon_deg=lon, height_m=height_m, altitude_m=altitude_m)


@dataclass(frozen=True)
class Stated:
    """What the user adds to the file. `height_m` is for waypoints that have no altitude.

    `datum` replaces the file's own. `ground_m` is the take-off point's altitude in that datum;
    `known_ground_m`, the campaign's above sea level, serves where nothing else tells. With
    `elevation`, heights are above the ground beneath: NaN off the model, and negative under it.
    """

    height_m: float | None = None
    datum: AltitudeDatum | None = None
    ground_m: float | None = None
    known_ground_m: float | None = None
    elevation: Elevation | None = None


def read_route(path: Path, stated: Stated) -> Route:
    """The format is known by the content. A file with no usable waypoint is refused."""
    return route_of(read_waypoints(read_document(path), path), stated, path)


def route_of(found: Waypoints, stated: Stated, path: Path) -> Route:
    if not found.points:
        cause = " ".join([f"holds no usable waypoint (read as {found.format}).", *found.notes])
        raise InputError(cause, "Give a file with waypoints, a line or rows of positions", path)
    lat_deg, lon_deg, altitude_m = np.array([point[:3] for point in found.points], dtype=float).T
    is_placed = (np.abs(lat_deg) <= 90) & (np.abs(lon_deg) <= 180)
    if not is_placed.all() or not (lat_deg.any() or lon_deg.any()):
        at = int(np.argmin(is_placed))
        cause = f"{lat_deg[at]:g}, {lon_deg[at]:g} is not a usable latitude and longitude"
        raise InputError(cause, "Give positions in WGS-84 degrees", path, f"waypoint {at + 1}")
    height_m, sea_m = _heights_m(found, altitude_m, stated, path)
    # Over terrain, a route may descend into a valley far below its start.
    lowest_m = np.where(np.isnan(sea_m), MIN_HEIGHT_M, -MAX_HEIGHT_M)
    if not (is_sound := (height_m >= lowest_m) & (height_m <= MAX_HEIGHT_M)).all():
        at = int(np.argmin(is_sound))
        cause = f"a height of {height_m[at]:.0f} m above the ground is not possible"
        remedy = "Check the altitudes, --altitude-datum and --ground-elevation-m"
        raise InputError(cause, remedy, path, f"waypoint {at + 1}")
    route = Route(found.format, lat_deg, lon_deg, height_m, tuple(found.notes))
    if stated.elevation is None:
        return route
    above_m = np.where(np.isnan(sea_m), height_m, sea_m - stated.elevation(lat_deg, lon_deg))
    route = replace(route, height_m=above_m, altitude_m=sea_m)
    home_m = stated.elevation(*np.array(found.home_deg)[:, None])[0] if found.home_deg else np.nan
    return route if np.isnan(home_m) else replace(route, home_m=float(home_m))


def read_waypoints(document: Document | None, path: Path) -> Waypoints:
    if isinstance(document, dict) and "mission" in document:
        return mavlink.read_plan(document, path)
    if document is not None:
        if not isinstance(document, dict) and maps.is_wpml(document):
            return maps.read_wpml(document, path)
        return maps.read_drawing(document, path)
    if "QGC WPL" in files.decode(files.read_head(path), is_whole=False)[:200]:
        return mavlink.read_waypoint_list(path)
    return read_table(path)


def _heights_m(
    found: Waypoints, altitude_m: Floats, stated: Stated, path: Path
) -> tuple[Floats, Floats]:
    """Over ground that is level with the take-off point, and with terrain above sea level too.

    Assumptions go into `found.notes`.
    """
    datums = np.array([stated.datum or point.datum or "" for point in found.points])
    height_m = altitude_m.copy()
    if found.format == "KML":
        # With no altitudeMode, KML clamps to the ground and ignores the altitude.
        height_m[datums == ""] = np.nan
    is_missing = np.isnan(height_m)
    if (~is_missing & (datums == "")).any():
        found.notes.append(
            "The file does not say what its altitudes are measured from, so they are taken as "
            "heights above ground; see --altitude-datum."
        )
    absolute: tuple[AltitudeDatum, ...] = ("msl", "ellipsoid")
    sea_m = np.full(len(height_m), np.nan)
    is_from_home = ~is_missing & np.isin(datums, ("takeoff", *absolute))
    for datum in absolute:
        if (rows := ~is_missing & (datums == datum)).any():
            ground_m = _ground_m(found, datum, altitude_m[rows], stated, path)
            height_m[rows] -= ground_m or 0.0
            if datum == "msl" and stated.elevation and ground_m is not None:
                sea_m[rows], is_from_home[rows] = altitude_m[rows], False
    if stated.elevation and is_from_home.any():
        sea_m[is_from_home] = height_m[is_from_home] + _home_m(found, stated.elevation, path)
    if is_missing.any() and stated.height_m is None:
        at = int(np.argmax(is_missing))
        is_clamped = not np.isnan(altitude_m[at])
        raise InputError(
            "is clamped to the ground, so it has no height" if is_clamped else "has no height",
            "Give --height-m"
            + (", or --altitude-datum to use its altitudes" if is_clamped else ""),
            path,
            f"waypoint {at + 1}",
        )
    if stated.height_m is not None:
        height_m[is_missing] = stated.height_m
        if not is_missing.any():
            found.notes.append("The file has heights of its own, so --height-m is not used.")
    return height_m, sea_m


def _home_m(found: Waypoints, elevation: Elevation, path: Path) -> float:
    """The terrain at the take-off point, to which flights are tied too."""
    lat_deg, lon_deg = found.home_deg or found.points[0][:2]
    if found.home_deg is None:
        found.notes.append(
            "Its heights count from the take-off point, which is taken to lie under the first "
            "waypoint."
        )
    home_m = float(elevation(np.array([lat_deg]), np.array([lon_deg]))[0])
    if np.isnan(home_m) and "msl" in found.home_m:
        return found.home_m["msl"]
    if np.isnan(home_m):
        cause = (
            f"the terrain model has no height at its take-off point, {lat_deg:.5f}, {lon_deg:.5f}"
        )
        raise InputError(cause, "Give a model that covers the route with --terrain", path)
    return home_m


def _ground_m(
    found: Waypoints, datum: AltitudeDatum, altitude_m: Floats, stated: Stated, path: Path
) -> float | None:
    """None where the altitudes are heights above home after all."""
    above = "sea level" if datum == "msl" else "the ellipsoid"
    if stated.ground_m is not None:
        return stated.ground_m
    if (home_m := found.home_m.get(datum)) is not None:
        if stated.datum is None and altitude_m.min() > 0 and altitude_m.max() < home_m:
            found.notes.append(
                f"The altitudes are marked as above {above}, yet all lie below home "
                f"({home_m:g} m), so they are taken as heights above home."
            )
            return None
        return home_m
    if datum == "msl" and stated.elevation:
        return 0.0
    if datum == "msl" and stated.known_ground_m is not None:
        found.notes.append(
            f"The altitudes are above sea level. The ground is taken as {stated.known_ground_m:.0f}"
            " m, as in the campaign; see --ground-elevation-m."
        )
        return stated.known_ground_m
    raise InputError(
        f"its altitudes are above {above}, and the ground's is unknown",
        "Give --ground-elevation-m, or --altitude-datum agl if they are heights above ground",
        path,
    )
