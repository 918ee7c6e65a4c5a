"""The points, lines and polygons of a GeoJSON, KML or KMZ file."""

import json
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal
from xml.etree.ElementTree import Element

import numpy as np

from lowaltkpi.arrays import Floats
from lowaltkpi.errors import InputError
from lowaltkpi.readers.text import files

Kind = Literal["point", "line", "polygon"]
Document = Element | dict[str, Any]

_GEOJSON_KINDS: dict[str, Kind] = {"Point": "point", "LineString": "line", "Polygon": "polygon"}
_KML_KINDS: dict[str, Kind] = _GEOJSON_KINDS | {"Track": "line"}
_REMEDY = "Export it again as GeoJSON or KML, in WGS-84 degrees with the longitude first"


@dataclass(frozen=True)
class Shape:
    """Each part holds rows of longitude, latitude and altitude (NaN where there is none).

    A polygon's parts are its outer ring and then its holes. `properties` are GeoJSON's, or KML's
    `altitudeMode`, `extrude` and the placemark's `name` and extended data.
    """

    kind: Kind
    parts: list[Floats]
    properties: dict[str, Any]


def read_document(path: Path) -> Document | None:
    """The file's XML root or JSON object, known by its content. None if it is neither."""
    head = files.read_head(path)
    if head.startswith(b"PK\x03\x04"):
        member = files.read_member(path, ".wpml", "doc.kml", ".kml")
        return None if member is None else files.read_xml(path, member)
    start = files.decode(head, is_whole=False).lstrip()[:1]
    if start == "<":
        return files.read_xml(path)
    if start not in ("{", "["):
        return None
    try:
        document = json.loads(files.read_text(path))
    except (ValueError, RecursionError) as error:
        place = f"line {error.lineno}" if isinstance(error, json.JSONDecodeError) else None
        cause = f"is truncated or is not valid JSON ({getattr(error, 'msg', 'too deep or long')})"
        raise InputError(cause, "Copy or export it again", path, place) from None
    return document if isinstance(document, dict) else {"features": document}


def shapes_of(document: Document, path: Path) -> list[Shape]:
    try:
        shapes = list(_geojson(document, {}) if isinstance(document, dict) else _kml(document))
    except (
        ValueError,
        TypeError,
        KeyError,
        AttributeError,
        OverflowError,
        RecursionError,
    ) as error:
        raise InputError(f"has a malformed geometry ({error})", _REMEDY, path) from None
    for number, shape in enumerate(shapes, 1):
        for part in shape.parts:
            is_valid = (np.abs(part[:, 0]) <= 180) & (np.abs(part[:, 1]) <= 90)
            if not is_valid.all():
                lon, lat, _ = part[~is_valid][0]
                cause = f"{lon:g}, {lat:g} is not a longitude and a latitude"
                raise InputError(cause, _REMEDY, path, f"geometry {number}")
    return [shape for shape in shapes if shape.parts and len(shape.parts[0])]


def read_polygons(path: Path) -> list[list[Floats]]:
    """Each polygon's rings, as rows of longitude and latitude. A closed line counts as one."""
    document = read_document(path)
    if document is None:
        raise InputError("is neither GeoJSON nor KML", _REMEDY, path)
    shapes = shapes_of(document, path)
    polygons = [shape for shape in shapes if shape.kind == "polygon"] or [
        shape for shape in shapes if (shape.parts[0][0, :2] == shape.parts[0][-1, :2]).all()
    ]
    rings = [
        [ring[:, :2] for ring in shape.parts if len(ring) >= 3]
        for shape in polygons
        if len(shape.parts[0]) >= 3
    ]
    if not rings:
        raise InputError("holds no polygon", "Draw the area as a polygon", path)
    return rings


def tag(element: Element) -> str:
    """Its name without the namespace, which differs from one version to the next."""
    return element.tag.rpartition("}")[2]


def descendants(element: Element, name: str) -> list[Element]:
    return [child for child in element.iter() if tag(child) == name]


def text_of(element: Element, name: str) -> str | None:
    """The text of the first descendant of this name."""
    return next(
        (text for e in descendants(element, name) if (text := (e.text or "").strip())), None
    )


def coordinates(text: str) -> Floats:
    """KML's `lon,lat[,alt]` tuples. People type spaces after the commas."""
    return _positions([point.split(",") for point in re.sub(r"\s*,\s*", ",", text).split()])


def _positions(points: Any) -> Floats:
    rows = []
    for point in points:
        if not isinstance(point, list) or not 2 <= len(point) <= 4:
            raise ValueError(f"{str(point)[:40]} is not a position")
        altitude = math.nan if len(point) == 2 or point[2] in (None, "") else float(point[2])
        rows.append((float(point[0]), float(point[1]), altitude))
    return np.array(rows, dtype=float).reshape(-1, 3)


def _kml(root: Element) -> Iterator[Shape]:
    placed = {
        child: properties
        for mark in descendants(root, "Placemark")
        for properties in [_kml_properties(mark)]
        for child in mark.iter()
    }
    for element in root.iter():
        if kind := _KML_KINDS.get(tag(element)):
            holders = [
                *descendants(element, "outerBoundaryIs"),
                *descendants(element, "innerBoundaryIs"),
            ] or [element]
            parts = [
                coordinates(found.text or "")
                for holder in holders
                for found in descendants(holder, "coordinates")
            ]
            if track := descendants(element, "coord"):
                parts = [_positions([(point.text or "").split() for point in track])]
            own = {name: text_of(element, name) for name in ("altitudeMode", "extrude")}
            yield Shape(kind, parts, placed.get(element, {}) | own)


def _kml_properties(mark: Element) -> dict[str, Any]:
    data = {e.get("name", ""): text_of(e, "value") for e in descendants(mark, "Data")}
    simple = {e.get("name", ""): e.text for e in descendants(mark, "SimpleData")}
    return data | simple | {"name": text_of(mark, "name")}


def _geojson(node: dict[str, Any], properties: dict[str, Any]) -> Iterator[Shape]:
    properties = dict(node.get("properties") or properties)
    for child in (
        *(node.get("features") or ()),
        *(node.get("geometries") or ()),
        node.get("geometry"),
    ):
        if child:
            yield from _geojson(child, properties)
    name = str(node.get("type", ""))
    if kind := _GEOJSON_KINDS.get(name.removeprefix("Multi")):
        for member in node["coordinates"] if name.startswith("Multi") else [node["coordinates"]]:
            parts = {"point": [[member]], "line": [member], "polygon": member}[kind]
            yield Shape(kind, [_positions(part) for part in parts], properties)
