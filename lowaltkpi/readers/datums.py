"""China's offset map datums, GCJ-02 (Amap, Tencent) and BD-09 (Baidu), to and from WGS-84.

Neither has an official definition. These are the formulas in common use, which PROJ lacks.
"""

import numpy as np

from lowaltkpi.arrays import Floats
from lowaltkpi.settings.cell_table import Datum

_KRASOVSKY_M = 6_378_245.0
_ECCENTRICITY_SQUARED = 0.006_693_421_622_965_943
_BAIDU_PER_DEG = np.pi * 3000.0 / 180.0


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


def is_near_china(lat_deg: Floats, lon_deg: Floats) -> bool:
    """Whether any point lies in the box within which the offset datums apply."""
    return bool(((lat_deg > 0.8) & (lat_deg < 55.9) & (lon_deg > 72.0) & (lon_deg < 137.9)).any())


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
