"""The routes and airspace that a file asks to have accepted."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from lowaltkpi.arrays import Floats
from lowaltkpi.errors import InputError
from lowaltkpi.readers.routes import maps
from lowaltkpi.readers.routes.route import MAX_HEIGHT_M, Route, Stated, read_waypoints, route_of
from lowaltkpi.readers.routes.shapes import Shape, read_document, shapes_of

MIN_LENGTH_M, MAX_LENGTH_M = 20.0, 2e6
# The names of a polygon's properties, in lower case and with no unit or punctuation.
_FLOORS = ("floor", "minheight", "heightmin", "lower", "lowerlimit", "bottom", "下限", "最低高度")
_CEILINGS = ("ceiling", "maxheight", "heightmax", "upper", "upperlimit", "top", "上限", "最高高度")
_HEIGHTS = ("height", "高度")
# The readers' remedies name the flags of `predict`.
_SETTINGS = {
    "--height-m": "--height-m or the setting planned_height_m",
    "--altitude-datum": "the setting planned_altitude_datum",
    "--ground-elevation-m": "the setting planned_ground_elevation_m",
}


@dataclass(frozen=True)
class Airspace:
    """Each polygon is its outer ring and then its holes, as rows of longitude and latitude.

    The heights are above the ground, and equal where only one is given.
    """

    polygons: list[list[Floats]]
    floor_m: float
    ceiling_m: float
    notes: tuple[str, ...] = ()


def read_planned(path: Path, stated: Stated) -> list[tuple[str, Route | Airspace]]:
    """Each line and each polygon, with its name. A file's only one is named after the file."""
    try:
        found = list(_contents(path, stated))
    except InputError as error:
        remedy = re.sub("|".join(_SETTINGS), lambda flag: _SETTINGS[flag[0]], error.remedy)
        raise InputError(error.cause, remedy, error.file, error.place) from None
    for name, route in found:
        if isinstance(route, Route) and not MIN_LENGTH_M <= route.along_m[-1] <= MAX_LENGTH_M:
            cause = f"a route that is {route.along_m[-1]:,.0f} m long on the map cannot be accepted"
            remedy = "Check its waypoints, or draw the place as a polygon"
            raise InputError(cause, remedy, path, name)
    return [(name if name and len(found) > 1 else path.stem, each) for name, each in found]


def _contents(path: Path, stated: Stated) -> Iterator[tuple[str | None, Route | Airspace]]:
    if path.is_dir():
        raise InputError("is a folder", "Give each planned route's file to --planned", path)
    document = read_document(path)
    shapes, is_kml = [], not isinstance(document, dict)
    if document is not None and not (
        "mission" in document if isinstance(document, dict) else maps.is_wpml(document)
    ):
        shapes = [shape for shape in shapes_of(document, path) if shape.kind != "point"]
    if not shapes:
        yield None, route_of(read_waypoints(document, path), stated, path)
    # The polygons of one feature share their properties, and are one airspace.
    features: dict[object, list[Shape]] = {}
    for shape in shapes:
        if shape.kind == "line":
            yield _name(shape), route_of(maps.drawn([shape], is_kml=is_kml), stated, path)
        else:
            features.setdefault(id(shape.properties), []).append(shape)
    for polygons in features.values():
        yield _name(polygons[0]), _airspace(polygons, stated, path, is_kml=is_kml)


def _name(shape: Shape) -> str | None:
    given = (shape.properties.get(key) for key in ("name", "Name", "NAME", "route", "名称"))
    return next((str(name).strip() for name in given if name), None)


def _airspace(shapes: Sequence[Shape], stated: Stated, path: Path, *, is_kml: bool) -> Airspace:
    first, place = shapes[0], _name(shapes[0])
    polygons = [[ring[:, :2] for ring in shape.parts if len(ring) >= 3] for shape in shapes]
    if any(len(shape.parts[0]) < 3 for shape in shapes):
        raise InputError("has a polygon of under three corners", "Draw it again", path, place)
    floor_m, ceiling_m, height_m = (
        _property_m(first, names, path) for names in (_FLOORS, _CEILINGS, _HEIGHTS)
    )
    notes: tuple[str, ...] = ()
    if ceiling_m is None and (ceiling_m := height_m) is None:
        corners = replace(first, kind="line", parts=[np.vstack([s.parts[0] for s in shapes])])
        try:
            outline = route_of(maps.drawn([corners], is_kml=is_kml), stated, path)
        except InputError as error:
            remedy = f"{error.remedy}, or give the polygon the properties floor_m and ceiling_m"
            raise InputError(error.cause, remedy, path, place) from None
        ceiling_m, notes = float(outline.height_m.max()), outline.notes
        lowest_m = 0.0 if first.properties.get("extrude") == "1" else float(outline.height_m.min())
        floor_m = lowest_m if floor_m is None else floor_m
    elif floor_m is None:
        floor_m = height_m or 0.0
    if not (floor_m <= ceiling_m <= MAX_HEIGHT_M and ceiling_m > 0):
        cause = f"an airspace from {floor_m:g} to {ceiling_m:g} m above the ground is not possible"
        raise InputError(cause, "Correct its floor_m and ceiling_m", path, place)
    return Airspace(polygons, floor_m, ceiling_m, notes)


def _property_m(shape: Shape, names: Sequence[str], path: Path) -> float | None:
    for key, value in shape.properties.items():
        plain = re.sub(r"[\W_]", "", key.lower())
        if (plain in names or plain.removesuffix("m") in names) and value not in (None, ""):
            number = re.fullmatch(r"\s*(-?\d+(?:\.\d*)?)\s*(?:m|米)?\s*", str(value))
            if not number or not math.isfinite(float(number[1])):
                cause = f"{key} is {str(value)[:40]!r}, which is not a height in metres"
                raise InputError(cause, "Give metres above the ground", path, _name(shape))
            return float(number[1])
    return None
