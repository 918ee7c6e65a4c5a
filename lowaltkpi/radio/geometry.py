"""Positions and angles. Azimuth is clockwise from north, and elevation is positive upwards."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lowaltkpi.arrays import Floats

_SEMI_MAJOR_M = 6_378_137.0  # WGS-84
_ECCENTRICITY_SQUARED = 6.694_379_990_14e-3


def wrap_deg(angle_deg: ArrayLike) -> Floats:
    """The same direction within −180…180.

    >>> wrap_deg([350, -190]).tolist()
    [-10.0, 170.0]
    """
    angle = np.asarray(angle_deg, dtype=float)
    wrapped: Floats = angle - 360.0 * np.floor((angle + 180.0) / 360.0)
    return wrapped


def _metres_per_degree(lat_deg: ArrayLike) -> tuple[Floats, Floats]:
    cosine = np.cos(np.radians(np.asarray(lat_deg, dtype=float)))
    w_squared = 1.0 - _ECCENTRICITY_SQUARED * (1.0 - cosine * cosine)
    prime_vertical = _SEMI_MAJOR_M * np.pi / 180.0 / np.sqrt(w_squared)
    return prime_vertical * cosine, prime_vertical * (1.0 - _ECCENTRICITY_SQUARED) / w_squared


def offset_m(
    from_lat_deg: ArrayLike, from_lon_deg: ArrayLike, to_lat_deg: ArrayLike, to_lon_deg: ArrayLike
) -> tuple[Floats, Floats]:
    """East and north on WGS-84, scaled at the mean latitude; its length errs 1 m in 50 km.

    >>> east_m, north_m = offset_m(30, 104, 30.01, 104.01)
    >>> print(f"{east_m:.0f} {north_m:.0f}")
    965 1109
    """
    east, north = _metres_per_degree(np.add(from_lat_deg, to_lat_deg) / 2.0)
    return (
        wrap_deg(np.subtract(to_lon_deg, from_lon_deg)) * east,
        np.subtract(to_lat_deg, from_lat_deg) * north,
    )


def earth_centred_m(lat_deg: ArrayLike, lon_deg: ArrayLike) -> Floats:
    """Points on WGS-84 by x, y and z, for a search among places that are too spread for a frame."""
    lat, lon = np.radians(lat_deg), np.radians(lon_deg)
    radius = _SEMI_MAJOR_M / np.sqrt(1.0 - _ECCENTRICITY_SQUARED * np.sin(lat) ** 2)
    axial, z = radius * np.cos(lat), radius * (1.0 - _ECCENTRICITY_SQUARED) * np.sin(lat)
    return np.stack([axial * np.cos(lon), axial * np.sin(lon), z], axis=-1)


@dataclass(frozen=True)
class LocalFrame:
    """A flat east/north grid in metres about an origin, for maps and layouts of a city's size.

    >>> lat_deg, lon_deg = LocalFrame(30, 104).to_degrees(east_m=965, north_m=1109)
    >>> print(f"{lat_deg:.4f} {lon_deg:.4f}")
    30.0100 104.0100
    """

    lat_deg: float
    lon_deg: float

    def to_metres(self, lat_deg: ArrayLike, lon_deg: ArrayLike) -> tuple[Floats, Floats]:
        return offset_m(self.lat_deg, self.lon_deg, lat_deg, lon_deg)

    def to_degrees(self, east_m: ArrayLike, north_m: ArrayLike) -> tuple[Floats, Floats]:
        """Latitude and longitude."""
        lat: Floats = np.asarray(self.lat_deg, dtype=float)
        for _ in range(3):
            east, north = _metres_per_degree((self.lat_deg + lat) / 2.0)
            lat = self.lat_deg + np.divide(north_m, north)
        return lat, wrap_deg(self.lon_deg + np.divide(east_m, east))


@dataclass(frozen=True)
class Sight:
    """Where a drone lies as seen from an antenna."""

    distance_m: Floats
    slant_range_m: Floats
    elevation_deg: Floats
    bearing_deg: Floats


def sight(east_m: ArrayLike, north_m: ArrayLike, up_m: ArrayLike) -> Sight:
    """From the drone's offset. The Earth's curve lowers elevation by 0.045° in 10 km: ignored.

    >>> seen = sight(east_m=400, north_m=0, up_m=300)
    >>> print(f"{seen.slant_range_m:.0f} {seen.elevation_deg:.1f} {seen.bearing_deg:.0f}")
    500 36.9 90
    """
    east, north, up = (np.asarray(value, dtype=float) for value in (east_m, north_m, up_m))
    squared = east * east + north * north
    distance = np.sqrt(squared)
    bearing = np.degrees(np.arctan2(east, north))
    return Sight(
        distance_m=distance,
        slant_range_m=np.sqrt(squared + up * up),
        elevation_deg=np.degrees(np.arctan2(up, distance)),
        bearing_deg=bearing + 360.0 * (bearing < 0),
    )
