"""The array types, and runs and windows over sorted series without loops."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Row = dict[str, Any]
Columns = dict[str, NDArray[Any]]
Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]

# Times in seconds since 1970 are rounded to under this, so a window's edge is widened by it.
SLACK_S = 1e-3


def starts(*columns: NDArray[Any]) -> Flags:
    """Where a run of equal rows begins. NaN equals nothing, so fill it first."""
    is_start = np.zeros(len(columns[0]), bool)
    is_start[:1] = True
    for values in columns:
        is_start[1:] |= values[1:] != values[:-1]
    return is_start


def runs(values: NDArray[Any]) -> tuple[Indices, Indices]:
    """The first index and the length of each run of equal values."""
    first = np.flatnonzero(starts(values))
    return first, np.diff(first, append=len(values))


def groups(values: NDArray[Any]) -> list[Indices]:
    """The indices of each distinct value, in order of the values."""
    order = np.argsort(values, kind="stable")
    return np.split(order, np.flatnonzero(starts(values[order])))[1:]


def distinct(keys: Indices) -> tuple[Indices, Indices]:
    """`np.unique` with the inverse, by counting where the keys lie close: that needs no sort."""
    if not len(keys) or np.ptp(keys) > 8 * len(keys):
        return np.unique(keys, return_inverse=True)
    least = keys.min()
    is_used = np.bincount(keys - least) > 0
    return np.flatnonzero(is_used) + least, (np.cumsum(is_used) - 1)[keys - least]


def kept(columns: Columns, is_kept: Flags) -> Columns:
    """These rows of every column. With all of them, the columns are not copied."""
    if is_kept.all():
        return dict(columns)
    rows = np.flatnonzero(is_kept)
    return {name: values[rows] for name, values in columns.items()}


def spans(is_on: Flags, is_break: Flags | bool = False) -> tuple[Indices, Indices]:
    """The first and last index of each run of True; `is_break` starts a new one."""
    first = np.flatnonzero(starts(is_on) | is_break)
    last = np.append(first[1:], len(is_on))[: len(first)] - 1
    return first[is_on[first]], last[is_on[first]]


def stretches(is_on: Flags) -> list[tuple[int, int]]:
    """Each run of True as the bounds of its slice, for a loop."""
    first, last = spans(is_on)
    return list(zip(first.tolist(), (last + 1).tolist(), strict=True))


def unrolled(low: Indices, high: Indices) -> tuple[Indices, Indices]:
    """Every index of every slice `low:high`, as the slice's number and the index."""
    lengths = np.maximum(high - low, 0)
    which = np.repeat(np.arange(len(low)), lengths)
    return which, np.arange(len(which)) + (low - np.cumsum(lengths) + lengths)[which]


def stacked(parts: Sequence[Columns]) -> Columns:
    """The rows of all parts, one after another. The parts have the same columns."""
    if not parts:
        return {}
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def latest(is_known: Flags, is_break: Flags) -> Indices:
    """For each row the last known one at or before it since a break, or −1."""
    index = np.arange(len(is_known))
    found = np.maximum.accumulate(np.where(is_known | is_break, index, 0))
    return np.where(is_known[found], found, -1)


def pick(values: NDArray[Any], index: Indices) -> Floats:
    """`values[index]`, with NaN for −1."""
    picked: Floats = np.append(values, np.nan)[index]
    return picked


def ids(cell_id: NDArray[Any]) -> Indices:
    """A nullable id column as indices for `pick`."""
    index: Indices = np.fmax(np.asarray(cell_id, dtype=float), -1).astype(np.intp)
    return index


def window(time_s: Floats, from_s: Floats, to_s: Floats) -> tuple[Indices, Indices]:
    """The slices of sorted times that lie within each closed interval."""
    return np.searchsorted(time_s, from_s - SLACK_S), np.searchsorted(time_s, to_s + SLACK_S)


def reduce_over(how: np.ufunc, values: NDArray[Any], low: Indices, high: Indices) -> Floats:
    """`how` (fmax, fmin or add) over each slice; NaN for an empty one."""
    if not len(low):
        return np.empty(0)
    # reduceat also reduces what lies between one slice and the next, so sorting keeps it linear.
    order = np.argsort(low, kind="stable")
    edges = np.column_stack([low, high])[order].ravel()
    result = np.empty(len(low))
    result[order] = how.reduceat(np.append(values, np.nan), edges)[::2]
    return np.where(high > low, result, np.nan)


def per_second(time_s: Floats, values: Floats) -> Floats:
    """The mean over the second around each value, so that a faster log shows no deeper dips."""
    if len(time_s) < 2 or np.diff(time_s).min() > 0.5:
        return values
    low, high = window(time_s, time_s - 0.45, time_s + 0.45)
    is_known = ~np.isnan(values)
    total = np.append(0.0, np.cumsum(np.nan_to_num(values), dtype=float))
    count = np.append(0, np.cumsum(is_known))
    mean = (total[high] - total[low]) / np.maximum(count[high] - count[low], 1)
    return np.where(is_known, mean, np.nan)


def ratio(top: Any, bottom: Any) -> Floats:
    """NaN where there is nothing to divide by."""
    below = np.asarray(bottom, dtype=float)
    quotient: Floats = np.asarray(top, dtype=float) / np.where(below > 0, below, np.nan)
    return quotient
