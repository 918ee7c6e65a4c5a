"""Fewer points for display, by rules under which a bad moment cannot drop out."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lowaltkpi.arrays import Floats, Indices, runs


def bucket_starts(run: NDArray[Any], limit: int) -> Indices:
    """Cut rows into about `limit` equal buckets, and also wherever `run` changes.

    The changes are ignored if they alone would exceed the limit.
    """
    starts = np.arange(0, len(run), max(-(-len(run) // limit), 1))
    changes = runs(run)[0][1:]
    return np.union1d(starts, changes) if len(changes) <= limit else starts


def extremes(values: Floats, starts: Indices) -> Indices:
    """The rows of each bucket's lowest and highest value, and of its first missing one."""
    bucket = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(values)))
    kept = []
    for is_kept in (
        values == np.fmin.reduceat(values, starts)[bucket],
        values == np.fmax.reduceat(values, starts)[bucket],
        np.isnan(values),
    ):
        rows = np.flatnonzero(is_kept)
        kept.append(rows[runs(bucket[rows])[0]])
    return np.unique(np.concatenate(kept))


def merge_spans(start: Floats, end: Floats) -> tuple[Floats, Floats]:
    """Join the spans that overlap."""
    order = np.argsort(start)
    start, reach = start[order], np.maximum.accumulate(end[order])
    is_first = start > np.concatenate([[-np.inf], reach])[:-1]
    return start[is_first], reach[np.roll(is_first, -1)]


def merge_places(
    east_m: Floats, north_m: Floats, group: NDArray[Any], limit: int
) -> tuple[Indices, Indices]:
    """The first row and the row count of each occupied square, on a grid that keeps to the limit.

    Rows of different groups, such as height layers, never merge.
    """
    rows, counts = np.arange(len(east_m)), np.ones(len(east_m), dtype=np.intp)
    groups = np.unique(group, return_inverse=True)[1]
    side_m = 10.0
    while len(rows) > max(limit, 4 * (groups.max(initial=0) + 1)):
        x, y = (np.floor((v - v.min()) / side_m).astype(np.int64) for v in (east_m, north_m))
        square = (groups * (x.max() + 1) + x) * (y.max() + 1) + y
        _, rows, counts = np.unique(square, return_index=True, return_counts=True)
        side_m *= 1.5
    return rows, counts
