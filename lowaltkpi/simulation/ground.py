"""Hills under a simulated network, and what they cost a link.

The look-up and the diffraction are written apart from the product's, so that each checks the other.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lowaltkpi.arrays import Floats
from lowaltkpi.radio.geometry import LocalFrame

# Positions are metres east and north of this point, unless a `Ground` gives another.
FRAME = LocalFrame(30.4, 104.1)

_POSTS = 1201
_PROFILE_STEP_M = 15.0
_EFFECTIVE_EARTH_M = 8_500_000.0
# Each is east, north, height and radius (one standard deviation), in metres.
_HILLS = (
    (500, 330, 90, 170),
    (-650, -420, 70, 220),
    (1500, -900, 160, 380),
    (-1400, 1100, 130, 420),
)


@dataclass(frozen=True, eq=False)
class Ground:
    """An SRTM tile's whole metres, north row first, with the simulation's origin on it."""

    posts_m: NDArray[np.int16]
    frame: LocalFrame = FRAME

    def elevation_m(self, east_m: ArrayLike, north_m: ArrayLike) -> Floats:
        """Above sea level."""
        return self._at(*self._index(east_m, north_m))

    def write_hgt(self, folder: Path) -> Path:
        """A tile that `--terrain` reads."""
        south, west = int(self.frame.lat_deg // 1), int(self.frame.lon_deg // 1)
        corner = f"{'NS'[south < 0]}{abs(south):02d}{'EW'[west < 0]}{abs(west):03d}"
        path = folder / f"simulated-{corner}.hgt"
        path.write_bytes(self.posts_m.astype(">i2").tobytes())
        return path

    def diffraction_db(self, antenna_m: Sequence[float], position_m: Floats, mhz: float) -> Floats:
        """From an antenna to rows of positions: east, north and above sea level.

        The ground counts as one knife edge, with Bullington's correction (ITU-R P.526 §4.5.1).
        """
        length_m = np.hypot(position_m[0] - antenna_m[0], position_m[1] - antenna_m[1])
        length_m = np.maximum(length_m, 1.0)[:, None]
        share = np.linspace(0, 1, int(length_m.max(initial=0) / _PROFILE_STEP_M) + 3)[1:-1]
        start, end = self._index(*antenna_m[:2]), self._index(*position_m[:2, :, None])
        ground_m = self._at(*(a + (b - a) * share for a, b in zip(start, end, strict=True)))
        out_m, back_m = length_m * share, length_m * (1 - share)
        ray_m = antenna_m[2] + (position_m[2, :, None] - antenna_m[2]) * share
        over_m = ground_m + out_m * back_m / (2 * _EFFECTIVE_EARTH_M) - ray_m
        # For an edge that each end sees at these angles above the ray, ν² = 2·D·α·β/λ.
        alpha, beta = over_m / out_m, over_m / back_m
        is_hidden = over_m.max(axis=1) > 0
        product = np.where(
            is_hidden, alpha.max(axis=1) * beta.max(axis=1), (alpha * beta).min(axis=1)
        )
        nu = np.where(is_hidden, 1, -1) * np.sqrt(2 * length_m[:, 0] * product * mhz / 299.792458)
        edge_db = np.where(nu > -0.78, 6.9 + 20 / np.log(10) * np.arcsinh(nu - 0.1), 0.0)
        loss_db: Floats = edge_db - np.expm1(-edge_db / 6) * (10 + length_m[:, 0] / 50_000)
        return loss_db

    def _index(self, east_m: ArrayLike, north_m: ArrayLike) -> tuple[Floats, Floats]:
        lat_deg, lon_deg = self.frame.to_degrees(east_m, north_m)
        last = len(self.posts_m) - 1
        north_deg, west_deg = self.frame.lat_deg // 1 + 1, self.frame.lon_deg // 1
        return (north_deg - lat_deg) * last, (lon_deg - west_deg) * last

    def _at(self, row: Floats, column: Floats) -> Floats:
        from scipy.ndimage import map_coordinates

        index = np.array(np.broadcast_arrays(row, column))
        found = map_coordinates(self.posts_m, index.reshape(2, -1), np.float64, 1, "nearest")
        return np.reshape(found, index.shape[1:])


def hills(
    summits: Sequence[tuple[float, float, float, float]] = _HILLS, plain_m: float = 480.0
) -> Ground:
    """Round hills on a plain, each as its east, north, height and radius in metres.

    >>> hills([(0, 0, 100, 300)], plain_m=500).elevation_m([0, 5000], 0).round().tolist()
    [600.0, 500.0]
    """
    degrees = np.linspace(0, 1, _POSTS)
    north_m = FRAME.to_metres(FRAME.lat_deg // 1 + 1 - degrees, FRAME.lon_deg)[1]
    east_m = FRAME.to_metres(FRAME.lat_deg, FRAME.lon_deg // 1 + degrees)[0]
    east, north, height, radius = np.array(summits, dtype=float).reshape(-1, 4).T
    along, across = (
        np.exp(-0.5 * np.minimum(((axis[:, None] - centre) / radius) ** 2, 100))
        for axis, centre in ((north_m, north), (east_m, east))
    )
    return Ground(np.rint(plain_m + (along * height) @ across.T).astype(np.int16))
