"""The places as GeoJSON (RFC 7946), for QGIS. Property names are the same in every language.

A third coordinate is above the WGS-84 ellipsoid (§4), and is left out where that is unknown.
"""

import json

from lowaltkpi.dashboards.exports.places import Place, Places, has_altitudes


def geojson_bytes(places: Places) -> bytes:
    features = [
        {
            "type": "Feature",
            "geometry": _geometry(place, places.geoid_m),
            "properties": {
                "kind": kind,
                "name": place.name,
                **place.details,
                "is_simulated": places.is_simulated,
            },
        }
        for kind, group in places.groups.items()
        for place in group
    ]
    collection = {
        "type": "FeatureCollection",
        "name": places.title,
        "description": " ".join(places.notes),
        "features": features,
    }
    text = json.dumps(
        collection, ensure_ascii=False, allow_nan=False, check_circular=False, separators=(",", ":")
    )
    return f"{text}\n".encode()


def _geometry(place: Place, geoid_m: float | None) -> dict[str, object]:
    """A climb or a hover has no length on a map, and as a line would be invalid and unseen."""
    points = [point[:2] for point in place.points]
    if geoid_m is not None and has_altitudes(place.points):
        points = [[lon, lat, round(sea_m + geoid_m, 1)] for lon, lat, _, sea_m in place.points]
    if points[0][:2] == points[-1][:2] and all(point[:2] == points[0][:2] for point in points):
        return {"type": "Point", "coordinates": points[len(points) // 2]}
    return {"type": place.shape, "coordinates": [points] if place.shape == "Polygon" else points}
