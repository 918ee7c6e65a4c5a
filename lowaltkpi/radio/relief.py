"""Elevations on a regular grid of latitude and longitude."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lowaltkpi.arrays import Floats

# A point this far outside a grid, in steps, is on its edge but for rounding.
_SLACK = 1e-3


@dataclass(frozen=True)
class Relief:
    """`elevation_m` is above sea level, by `lat_deg` and `lon_deg`, which rise in even steps.

    >>> slope = Relief(np.array([30.0, 30.1]), np.array([104.0, 104.1]), np.array([[0, 8], [2, 6]]))
    >>> slope.at([30.0, 30.05, 31.0], 104.025).round(2).tolist()
    [2.0, 2.5, nan]
    """

    lat_deg: Floats
    lon_deg: Floats
    elevation_m: NDArray[np.floating]

    def at(self, lat_deg: ArrayLike, lon_deg: ArrayLike) -> Floats:
        """Bilinear; NaN outside the grid and in a void."""
        row, column = (
            np.subtract(given, own[0]) / (own[1] - own[0])
            for given, own in ((lat_deg, self.lat_deg), (lon_deg, self.lon_deg))
        )
        return bilinear(self.elevation_m, *np.broadcast_arrays(row, column))


def bilinear(grid: NDArray[np.floating], row: Floats, column: Floats) -> Floats:
    """A grid at fractional indices. Beside a void, the known values that weigh half will do."""
    if np.ndim(row) == 0:
        return bilinear(grid, np.reshape(row, 1), np.reshape(column, 1)).reshape(())
    rows, columns = grid.shape
    is_inside = (row > -_SLACK) & (row < rows - 1 + _SLACK)
    is_inside &= (column > -_SLACK) & (column < columns - 1 + _SLACK)
    if not is_inside.all():
        row, column = np.where(is_inside, row, 0.0), np.where(is_inside, column, 0.0)
    top = np.minimum(np.trunc(row), max(rows - 2, 0))
    left = np.minimum(np.trunc(column), max(columns - 2, 0))
    down, across = row - top, column - left
    first = top.astype(np.intp) * columns + left.astype(np.intp)
    right, below = int(columns > 1), columns * (rows > 1)
    a, b, c, d = (grid.ravel()[step:].take(first) for step in (0, right, below, below + right))
    upper = a + (b - a) * across
    values: Floats = upper + (c + (d - c) * across - upper) * down
    if (is_void := np.isnan(values)).any():
        y, x = down[is_void], across[is_void]
        corners = np.array([each[is_void] for each in (a, b, c, d)])
        weights = np.array([(1 - y) * (1 - x), (1 - y) * x, y * (1 - x), y * x])
        known = (weights * ~np.isnan(corners)).sum(axis=0)
        total = np.nansum(weights * corners, axis=0)
        values[is_void] = total / np.where(known >= 0.5, known, np.nan)
    values[~is_inside] = np.nan
    return values
