"""A grid fixed to the Earth, so that squares stay where they are when flights are added."""

import itertools

import numpy as np
from numpy.typing import NDArray

from lowaltkpi.arrays import Indices

METRES_PER_DEGREE = 111_195.0


def neighbours(points: NDArray[np.int64], axes: int) -> Indices:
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
