"""A grid fixed to the Earth, so that squares stay where they are when flights are added."""

import itertools
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from lowaltkpi.arrays import Floats, Indices, Ints

METRES_PER_DEGREE = 111_195.0


@dataclass(frozen=True)
class Grid:
    """A square's sides in degrees. A query takes them as parameters: `**asdict(grid)`."""

    lat_step_deg: float
    lon_step_deg: float

    @classmethod
    def of(cls, side_m: float, lat_deg: Floats) -> Self:
        """Square at the whole latitude nearest the points, so that one district has one grid."""
        known = lat_deg[~np.isnan(lat_deg)]
        whole_deg = min(abs(np.median(known).round()), 85.0) if len(known) else 0.0
        step_deg = side_m / METRES_PER_DEGREE
        return cls(step_deg, float(step_deg / np.cos(np.radians(whole_deg))))

    def squares(self, lat_deg: Floats, lon_deg: Floats) -> Ints:
        """For each point its square, counted north and east."""
        north, east = lat_deg / self.lat_step_deg, lon_deg / self.lon_step_deg
        return np.floor(np.column_stack([north, east])).astype(np.int64)

    def middle(self, lat_deg: float, lon_deg: float) -> tuple[float, float]:
        """The latitude and longitude of the middle of a point's square."""
        north, east = lat_deg // self.lat_step_deg, lon_deg // self.lon_step_deg
        return (north + 0.5) * self.lat_step_deg, (east + 0.5) * self.lon_step_deg

    def numbers(self, lat_deg: Floats, lon_deg: Floats) -> Indices:
        """For each point its square, numbered from 0 in the order met."""
        return pd.factorize(self.squares(lat_deg, lon_deg) @ [1 << 32, 1])[0]


def neighbours(points: Ints, axes: int) -> Indices:
    """For distinct integer points, the rows of those that touch along the last `axes`, or −1."""
    shifted = points - points.min(axis=0) + 1
    sizes = shifted.max(axis=0) + 2
    strides = np.append(np.cumprod(sizes[:0:-1])[::-1], 1)
    key = shifted @ strides
    order = np.argsort(key)
    moves = np.array(list(itertools.product((-1, 0, 1), repeat=axes))) @ strides[-axes:]
    wanted = key[order] + moves[:, None]
    found = order[np.searchsorted(key[order], wanted).clip(max=len(key) - 1)]
    touching = np.empty((len(key), len(moves)), np.intp)
    touching[order] = np.where(key[found] == wanted, found, -1).T
    return touching


def patches(touching: Indices) -> Indices:
    """For each point the lowest row of the connected patch that it is in."""
    label = np.arange(len(touching))
    while True:
        lowest = np.append(label, len(label))[touching].min(axis=1)
        if (lowest == label).all():
            return label
        np.minimum.at(label, label.copy(), lowest)
        while (label[label] != label).any():
            label = label[label]
