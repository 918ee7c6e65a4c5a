"""China's offset map datums, GCJ-02 (Amap, Tencent) and BD-09 (Baidu), to and from WGS-84.

Neither has an official definition. These are the formulas in common use, which PROJ lacks.
"""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np

from lowaltkpi.arrays import Flags, Floats
from lowaltkpi.settings.cell_table import Datum

DATUM_NAMES = {"wgs84": "WGS-84", "gcj02": "GCJ-02", "bd09": "BD-09"}

# CGCS2000 lies within centimetres of WGS-84.
_NAMED = {
    "wgs84": r"wgs\W?_?(?:(?:19)?84)?|cgcs\W?_?(?:2000)?|2000国家大地",
    "gcj02": r"gcj\W?_?(?:0?2)?|国测局(?:02)?",
    "bd09": r"bd\W?_?09(?:ll)?",
}
# A title may name a building after one of these firms, so there they need 坐标 or the like.
_MAPS = {"gcj02": "高德|火星|腾讯|amap|gaode|tencent", "bd09": "百度|baidu"}
_IN_LABEL = {
    datum: re.compile(rf"(?:{name}|{_MAPS.get(datum, name)})(?:地图)?(?:坐标系?)?", re.IGNORECASE)
    for datum, name in _NAMED.items()
}
_IN_TITLE = {
    datum: re.compile(
        rf"(?<!非)(?<!不是)(?<!not )(?<![a-z])(?:{name}|(?:{maps})(?:地图)? ?(?:坐标|经纬度|coord)"
        rf"|(?:坐标系?|datum)\W*(?:{maps}))"
    )
    for datum, name in _NAMED.items()
    for maps in [_MAPS.get(datum, "gps")]
}
_KRASOVSKY_M = 6_378_245.0
_ECCENTRICITY_SQUARED = 0.006_693_421_622_965_943
_BAIDU_PER_DEG = np.pi * 3000.0 / 180.0


def without_datum(label: str) -> tuple[str, str]:
    """A header or a cell without the datum that it names, and that datum or nothing."""
    for datum, pattern in _IN_LABEL.items():
        if pattern.search(label):
            return pattern.sub(" ", label), datum
    return label, ""


def datums_in_titles(titles: Iterable[str]) -> list[str]:
    """The datums that the lines above a table name."""
    text = unicodedata.normalize("NFKC", " ".join(titles)).casefold()
    return [datum for datum, pattern in _IN_TITLE.items() if pattern.search(text)]


def to_wgs84(lat_deg: Floats, lon_deg: Floats, datum: Datum) -> tuple[Floats, Floats]:
    """The offsets vary slowly, so taking them off again and again converges to under 1 mm."""
    lat, lon = lat_deg, lon_deg
    for _ in range(5):
        shifted_lat, shifted_lon = from_wgs84(lat, lon, datum)
        lat, lon = lat - (shifted_lat - lat_deg), lon - (shifted_lon - lon_deg)
    return lat, lon


def from_wgs84(lat_deg: Floats, lon_deg: Floats, datum: Datum) -> tuple[Floats, Floats]:
    if datum == "wgs84":
        return lat_deg, lon_deg
    lat, lon = _gcj02(lat_deg, lon_deg)
    if datum == "gcj02":
        return lat, lon
    radius = np.hypot(lon, lat) + 2e-5 * np.sin(lat * _BAIDU_PER_DEG)
    angle = np.arctan2(lat, lon) + 3e-6 * np.cos(lon * _BAIDU_PER_DEG)
    return radius * np.sin(angle) + 0.006, radius * np.cos(angle) + 0.0065


def is_offset(lat_deg: Floats, lon_deg: Floats) -> Flags:
    """The points in the box within which the offset datums apply."""
    return (lat_deg > 0.8) & (lat_deg < 55.9) & (lon_deg > 72.0) & (lon_deg < 137.9)


def is_near_china(lat_deg: Floats, lon_deg: Floats) -> bool:
    return bool(is_offset(lat_deg, lon_deg).any())


def _gcj02(lat_deg: Floats, lon_deg: Floats) -> tuple[Floats, Floats]:
    def ripple(value: Floats, *terms: tuple[float, float]) -> Floats:
        waves = [size * np.sin(np.pi * value / length) for size, length in terms]
        total: Floats = np.sum(waves, axis=0) * 2.0 / 3.0
        return total

    x, y = lon_deg - 105.0, lat_deg - 35.0
    shared = 0.1 * x * y + ripple(x, (20, 1 / 6), (20, 1 / 2))
    north_m = -100 + 2 * x + 3 * y + 0.2 * y * y + 0.2 * np.sqrt(np.abs(x)) + shared
    north_m += ripple(y, (20, 1), (40, 3), (160, 12), (320, 30))
    east_m = 300 + x + 2 * y + 0.1 * x * x + 0.1 * np.sqrt(np.abs(x)) + shared
    east_m += ripple(x, (20, 1), (40, 3), (150, 12), (300, 30))
    lat = np.radians(lat_deg)
    w_squared = 1.0 - _ECCENTRICITY_SQUARED * np.sin(lat) ** 2
    prime_vertical_m = _KRASOVSKY_M / np.sqrt(w_squared)
    meridian_m = prime_vertical_m * (1.0 - _ECCENTRICITY_SQUARED) / w_squared
    return (
        lat_deg + np.degrees(north_m / meridian_m),
        lon_deg + np.degrees(east_m / (prime_vertical_m * np.cos(lat))),
    )
