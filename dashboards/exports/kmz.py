"""The places as KMZ, for Google Earth. It names no icon or other file on any server."""

import html
import io
import math
import re
import zipfile
from bisect import bisect_right
from collections.abc import Callable, Iterable
from functools import cache
from itertools import groupby

from lowaltkpi.dashboards import colours
from lowaltkpi.dashboards.exports.listings import Listings
from lowaltkpi.dashboards.exports.places import Place, Places, has_altitudes
from lowaltkpi.dashboards.planned import OUTCOME_COLOURS

# The lower edges of the track's colours, but for the first.
RSRP_EDGES_DBM = (-110, -105, -95, -85, -80, -75)
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_STYLES = {
    **{f"rsrp{at}": (colour, 3) for at, colour in enumerate(colours.RSRP.ramp)},
    "no_service": ("#000000", 6),
    "no_level": (colours.FAINT, 3),
    "stretch": (colours.VERMILION, 7),
    "planned": (colours.BLUE, 3),
    **{outcome: (colour, 5) for outcome, colour in OUTCOME_COLOURS.items()},
    "zone": (colours.ORANGE, 2),
    "site": (colours.SKY, 2),
    "sector": (colours.SKY, 3),
}


def kmz_bytes(places: Places, listings: Listings) -> bytes:
    words = cache(listings.words)
    flights = groupby(places.groups["track"], key=lambda piece: piece.name)
    folders = {
        "track": "".join(_folder(name, _track(pieces, words)) for name, pieces in flights),
        **{
            kind: "".join(
                _placemark(
                    p.name,
                    p.details.get("outcome", kind),
                    _geometry(p.shape, p.points),
                    _details(p, words),
                )
                for p in group
            )
            for kind, group in places.groups.items()
            if kind != "track"
        },
    }
    body = "".join(_folder(words(f"folder_{kind}"), body) for kind, body in folders.items() if body)
    document = _document(places.title, places.notes, body)
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr(zipfile.ZipInfo("doc.kml"), document, zipfile.ZIP_DEFLATED, 3)
    return content.getvalue()


def lines_kml(title: str, note: str, lines: Iterable[list[list[float]]]) -> bytes:
    """Lines of longitude, latitude and height above the ground, as plain KML."""
    marks = (
        _placemark(f"{title} ({n})", "planned", _geometry("LineString", points), [note])
        for n, points in enumerate(([[*point, math.nan] for point in line] for line in lines), 1)
    )
    return _document(title, [note], "".join(marks)).encode()


def _document(title: str, notes: Iterable[str], body: str) -> str:
    styles = "".join(_style(name, *look) for name, look in _STYLES.items())
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n<kml xmlns="http://www.opengis.net/kml/2.2">'
        f"<!-- Written by lowaltkpi --><Document><name>{_text(title)}</name><open>1</open>"
        f"{_description(notes)}{styles}{body}</Document></kml>\n"
    )


def _text(value: object) -> str:
    return html.escape(_NOT_XML.sub("?", str(value)), quote=False)


def _description(lines: Iterable[str]) -> str:
    """A description is HTML inside XML, so text in it is escaped for both."""
    return f"<description>{_text('<br/>'.join(map(html.escape, lines)))}</description>"


def _details(place: Place, words: Callable[[str], str]) -> list[str]:
    # The name and the description already give these in words.
    told = ("criterion", "threshold", "cause", "route", "outcome")
    shown = {key: value for key, value in place.details.items() if key not in told}
    return [
        f"{words(f'column_{key}')}: {value}" for key, value in shown.items() if value is not None
    ]


def _style(name: str, colour: str, width: int) -> str:
    bgr = colour[5:7] + colour[3:5] + colour[1:3]
    # The default balloon would show the name as HTML.
    return (
        f'<Style id="{name}"><IconStyle><color>ff{bgr}</color></IconStyle>'
        f"<LineStyle><color>ff{bgr}</color><width>{width}</width></LineStyle>"
        f"<PolyStyle><color>66{bgr}</color></PolyStyle>"
        "<BalloonStyle><text>$[description]</text></BalloonStyle></Style>"
    )


def _folder(name: str, body: str) -> str:
    return f"<Folder><name>{_text(name)}</name>{body}</Folder>\n"


def _placemark(name: str, style: str, geometry: str, details: list[str]) -> str:
    return (
        f"<Placemark><name>{_text(name)}</name>{_description([name, *details])}"
        f"<styleUrl>#{style}</styleUrl>{geometry}</Placemark>\n"
    )


def _geometry(shape: str, points: list[list[float]]) -> str:
    """Above sea level where that is known: over hills, a level flight is drawn level."""
    up = 3 if has_altitudes(points) else 2
    listed = " ".join([f"{point[0]},{point[1]},{point[up]}" for point in points])
    body = f"<coordinates>{listed}</coordinates>"
    if shape == "Polygon":
        body = f"<outerBoundaryIs><LinearRing>{body}</LinearRing></outerBoundaryIs>"
    is_aloft = any(point[2] > 0 for point in points)
    mode = "absolute" if up == 3 else "relativeToGround" if is_aloft else "clampToGround"
    return f"<{shape}><altitudeMode>{mode}</altitudeMode>{body}</{shape}>"


def _track(pieces: Iterable[Place], words: Callable[[str], str]) -> str:
    """One placemark for each colour, whose names are the legend."""
    lines: dict[tuple[str, str], list[list[list[float]]]] = {}
    for piece in pieces:
        same = lines.setdefault(_colour(piece, words), [])
        if same and same[-1][-1][:3] == piece.points[0][:3]:
            same[-1] += piece.points[1:]
        else:
            same.append(list(piece.points))
    drawn = {key: "".join(_geometry("LineString", at) for at in of) for key, of in lines.items()}
    return "".join(
        _placemark(name, style, f"<MultiGeometry>{parts}</MultiGeometry>", [])
        for (style, name), parts in sorted(drawn.items())
    )


def _colour(piece: Place, words: Callable[[str], str]) -> tuple[str, str]:
    rsrp_dbm, edges = piece.details["min_rsrp_dbm"], RSRP_EDGES_DBM
    if piece.details["is_no_service"] or rsrp_dbm is None:
        style = "no_service" if piece.details["is_no_service"] else "no_level"
        return style, words(style)
    at = bisect_right(edges, rsrp_dbm)
    if 0 < at < len(edges):
        return f"rsrp{at}", f"RSRP {edges[at - 1]}…{edges[at]} dBm"
    return f"rsrp{at}", f"RSRP ≥ {edges[-1]} dBm" if at else f"RSRP < {edges[0]} dBm"
