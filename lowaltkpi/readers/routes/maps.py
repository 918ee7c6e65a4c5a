"""Routes drawn on a map: DJI WPML, KML and GeoJSON."""

import math
from pathlib import Path
from xml.etree.ElementTree import Element

from lowaltkpi.errors import InputError
from lowaltkpi.readers.routes.shapes import Document, Shape, descendants, shapes_of, tag, text_of
from lowaltkpi.readers.routes.waypoints import Waypoint, Waypoints
from lowaltkpi.readers.text import files
from lowaltkpi.settings.fields import AltitudeDatum

_DJI_MODES: dict[str | None, AltitudeDatum] = {
    "WGS84": "ellipsoid",
    "EGM96": "msl",
    "relativeToStartPoint": "takeoff",
    "realTimeFollowSurface": "agl",
    "aboveGroundLevel": "agl",
}
_KML_MODES: dict[object, AltitudeDatum] = {
    "absolute": "msl",
    "relativeToGround": "agl",
    "relativeToSeaFloor": "agl",
}


def is_wpml(root: Element) -> bool:
    return any("wpmz" in element.tag for element in root.iter())


def read_wpml(root: Element, path: Path) -> Waypoints:
    """`waylines.wpml`, or the waypoints of a `template.kml`. Coordinates carry no height."""
    found = Waypoints("DJI WPML")
    try:
        for folder in descendants(root, "Folder"):
            mode = text_of(folder, "executeHeightMode") or text_of(folder, "heightMode")
            marks = [mark for mark in folder if tag(mark) == "Placemark"]
            for mark in sorted(marks, key=lambda mark: float(text_of(mark, "index") or 0)):
                is_global = text_of(mark, "useGlobalHeight") == "1"
                height = text_of(mark, "executeHeight") or (
                    text_of(folder, "globalHeight") if is_global else text_of(mark, "height")
                )
                found.points += [
                    Waypoint(lat, lon, float(height or "nan"), _DJI_MODES.get(mode))
                    for shape in shapes_of(mark, path)
                    if shape.kind == "point"
                    for lon, lat, _ in shape.parts[0]
                ]
        if reference := _takeoff_reference(root, path):
            # Latitude, longitude and ellipsoidal height, unlike `coordinates`.
            lat, lon, found.home_m["ellipsoid"] = map(float, reference.split(",")[:3])
            found.home_deg = lat, lon
    except (ValueError, IndexError) as error:
        cause = f"has a malformed height or take-off point ({error})"
        raise InputError(cause, "Export the mission again", path) from None
    return found


def _takeoff_reference(root: Element, path: Path) -> str | None:
    """A KMZ keeps it in the template, beside the waylines."""
    is_packed = files.read_head(path).startswith(b"PK")
    template = files.read_member(path, "template.kml") if is_packed else None
    return text_of(root, "takeOffRefPoint") or (
        text_of(files.read_xml(path, template), "takeOffRefPoint") if template else None
    )


def read_drawing(document: Document, path: Path) -> Waypoints:
    """The lines in the file's order, or if there are none its points."""
    return drawn(shapes_of(document, path), is_kml=not isinstance(document, dict))


def drawn(shapes: list[Shape], *, is_kml: bool) -> Waypoints:
    lines = [shape for shape in shapes if shape.kind == "line"]
    found = Waypoints("KML" if is_kml else "GeoJSON")
    if len(lines) > 1:
        found.notes.append(f"The file's {len(lines)} lines are joined end to end, in order.")
    for shape in lines or [shape for shape in shapes if shape.kind == "point"]:
        stated_m = _stated_height_m(shape)
        datum = _KML_MODES.get(str(shape.properties.get("altitudeMode")))
        for lon, lat, altitude_m in shape.parts[0]:
            if stated_m is not None:
                found.points.append(Waypoint(lat, lon, stated_m, "agl"))
            else:
                found.points.append(Waypoint(lat, lon, altitude_m, datum))
    if all(math.isnan(point.altitude_m) or not point.altitude_m for point in found.points):
        found.points = [point._replace(altitude_m=math.nan) for point in found.points]
    return found


def _stated_height_m(shape: Shape) -> float | None:
    value = shape.properties.get("height_m")
    return float(value) if isinstance(value, int | float) and abs(value) < 1e9 else None
