"""A planned route, from any of the files that flight planners write, with heights above ground."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lowaltkpi.arrays import Floats
from lowaltkpi.errors import InputError
from lowaltkpi.readers.routes import maps, mavlink
from lowaltkpi.readers.routes.shapes import read_document
from lowaltkpi.readers.routes.table import read_table
from lowaltkpi.readers.routes.waypoints import Waypoints
from lowaltkpi.readers.text import files
from lowaltkpi.settings.fields import AltitudeDatum

# Logged heights drift below zero, and a route may lead downhill from where it starts.
MIN_HEIGHT_M, MAX_HEIGHT_M = -100.0, 10_000.0


@dataclass(frozen=True)
class Route:
    """`notes` says what was assumed or left out."""

    format: str
    lat_deg: Floats
    lon_deg: Floats
    height_m: Floats
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Stated:
    """What the user adds to the file. `height_m` is for waypoints that have no altitude.

    `datum` replaces the file's own. `ground_m` is the take-off point's altitude in that datum;
    `known_ground_m`, the campaign's above sea level, serves where nothing else tells.
    """

    height_m: float | None = None
    datum: AltitudeDatum | None = None
    ground_m: float | None = None
    known_ground_m: float | None = None


def read_route(path: Path, stated: Stated) -> Route:
    """The format is known by the content. A file with no usable waypoint is refused."""
    found = _waypoints(path)
    if not found.points:
        cause = " ".join([f"holds no usable waypoint (read as {found.format}).", *found.notes])
        raise InputError(cause, "Give a file with waypoints, a line or rows of positions", path)
    lat_deg, lon_deg, altitude_m = np.array([point[:3] for point in found.points], dtype=float).T
    is_placed = (np.abs(lat_deg) <= 90) & (np.abs(lon_deg) <= 180)
    if not is_placed.all() or not (lat_deg.any() or lon_deg.any()):
        at = int(np.argmin(is_placed))
        cause = f"{lat_deg[at]:g}, {lon_deg[at]:g} is not a usable latitude and longitude"
        raise InputError(cause, "Give positions in WGS-84 degrees", path, f"waypoint {at + 1}")
    height_m = _heights_m(found, altitude_m, stated, path)
    if not (is_sound := (height_m >= MIN_HEIGHT_M) & (height_m <= MAX_HEIGHT_M)).all():
        at = int(np.argmin(is_sound))
        cause = f"a height of {height_m[at]:.0f} m above the ground is not possible"
        remedy = "Check the altitudes, --altitude-datum and --ground-elevation-m"
        raise InputError(cause, remedy, path, f"waypoint {at + 1}")
    return Route(found.format, lat_deg, lon_deg, height_m, tuple(found.notes))


def _waypoints(path: Path) -> Waypoints:
    document = read_document(path)
    if isinstance(document, dict) and "mission" in document:
        return mavlink.read_plan(document, path)
    if document is not None:
        if not isinstance(document, dict) and maps.is_wpml(document):
            return maps.read_wpml(document, path)
        return maps.read_drawing(document, path)
    if "QGC WPL" in files.decode(files.read_head(path), is_whole=False)[:200]:
        return mavlink.read_waypoint_list(path)
    return read_table(path)


def _heights_m(found: Waypoints, altitude_m: Floats, stated: Stated, path: Path) -> Floats:
    """The ground is taken as level with the take-off point. Assumptions go into `found.notes`."""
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
    for datum in absolute:
        if (rows := ~is_missing & (datums == datum)).any():
            height_m[rows] -= _ground_m(found, datum, altitude_m[rows], stated, path)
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
    return height_m


def _ground_m(
    found: Waypoints, datum: AltitudeDatum, altitude_m: Floats, stated: Stated, path: Path
) -> float:
    above = "sea level" if datum == "msl" else "the ellipsoid"
    if stated.ground_m is not None:
        return stated.ground_m
    if (home_m := found.home_m.get(datum)) is not None:
        if stated.datum is None and altitude_m.min() > 0 and altitude_m.max() < home_m:
            found.notes.append(
                f"The altitudes are marked as above {above}, yet all lie below home "
                f"({home_m:g} m), so they are taken as heights above home."
            )
            return 0.0
        return home_m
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
