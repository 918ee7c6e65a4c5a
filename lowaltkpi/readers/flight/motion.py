"""Gaps in a series of times, and movement measured so that GNSS jitter does not count."""

from collections.abc import Sequence

import numpy as np

from lowaltkpi.arrays import Floats, Ints, spans, starts
from lowaltkpi.readers.time.parsing import SECOND
from lowaltkpi.readers.time.repairs import usual_step
from lowaltkpi.settings.reading import Thresholds

# Jitter averages out over the long window; the short one follows a turn.
_LONG_S, _SHORT_S = 8.0, 2.0
_SURELY_MOVING_M_S = 3.0
_PIECE = 1 << 16


def gap_limit(time: Ints, limits: Thresholds) -> int:
    """The longest pause that is no gap. A tool that often slows down, as phones do, may."""
    step, steps = usual_step(time), np.diff(time)
    limit = max(limits.min_gap_s * SECOND, limits.gap_steps * step)
    slow = steps[(steps > limit / 2) & (steps <= 15 * step)]
    if len(slow) >= max(20, 0.1 * len(steps)):
        limit = max(limit, 1.25 * float(np.quantile(slow, 0.95)))
    return int(limit)


def speed_m_s(time_s: Floats, axes: Sequence[Floats], window_s: float) -> Floats:
    """At each time, from the mean position of the window before it to that of the window after."""
    speed = np.empty(len(time_s))
    # In pieces that overlap by a window, so that a long log needs little memory.
    for start in range(0, len(time_s), _PIECE):
        end = min(start + _PIECE, len(time_s))
        low, high = np.searchsorted(time_s, [time_s[start] - window_s, time_s[end - 1] + window_s])
        piece = slice(max(low - 1, 0), max(high, end) + 1)
        found = _speed_m_s(time_s[piece], [axis[piece] for axis in axes], window_s)
        speed[start:end] = found[start - piece.start : end - piece.start]
    return speed


def _speed_m_s(time_s: Floats, axes: Sequence[Floats], window_s: float) -> Floats:
    count = len(time_s)
    here = np.arange(count)
    first = np.minimum(np.searchsorted(time_s, time_s - window_s), np.maximum(here - 1, 0))
    end = np.maximum(
        np.searchsorted(time_s, time_s + window_s, "right"), np.minimum(here + 2, count)
    )
    ahead, behind = 1 / (end - here), 1 / (here + 1 - first)

    def change(series: Floats) -> Floats:
        sums = np.zeros(count + 1)
        np.cumsum(series - series[0], out=sums[1:])
        return (sums[end] - sums[:-1]) * ahead - (sums[1:] - sums[first]) * behind

    squared = sum((change(axis) ** 2 for axis in axes), np.zeros(count))
    return np.sqrt(squared) / np.maximum(change(time_s), 1e-9)


def distance_flown(
    time_s: Floats, duration_s: Floats, segment: Ints, axes: Sequence[Floats], limits: Thresholds
) -> Floats:
    """Metres that each sample adds: none across a gap, or where a position is missing."""
    added = np.zeros(len(time_s))
    is_known = np.all([np.isfinite(axis) for axis in axes], axis=0)
    first, last = spans(is_known, starts(segment))
    for start, end in zip(first, last + 1, strict=True):
        if end - start > 1:
            time, part = time_s[start:end], [axis[start:end] for axis in axes]
            speed = speed_m_s(time, part, _SHORT_S)
            is_moving = speed > _SURELY_MOVING_M_S
            if not is_moving.all():
                is_moving |= speed_m_s(time, part, _LONG_S) > limits.hover_speed_m_s
            speed *= is_moving
            added[start + 1 : end] = (speed[1:] + speed[:-1]) / 2 * duration_s[start : end - 1]
    return added


def interpolate(time: Ints, values: Floats, wanted: Ints, limit: int, reach: int) -> Floats:
    """Linear between known values no more than `limit` apart; else held for `reach`; else NaN."""
    is_known = ~np.isnan(values)
    if not is_known.all():
        time, values = time[is_known], values[is_known]
    elif time is wanted or np.array_equal(time, wanted):
        return values
    if not len(time):
        return np.full(len(wanted), np.nan)
    after = np.searchsorted(time, wanted)
    before, after = np.maximum(after - 1, 0), np.minimum(after, len(time) - 1)
    since, until = np.abs(wanted - time[before]), np.abs(time[after] - wanted)
    is_between = (before != after) & (since + until <= limit)
    held = np.where(since < until, values[before], values[after])
    held[np.minimum(since, until) > reach] = np.nan
    return np.where(is_between, np.interp(wanted - time[0], time - time[0], values), held)
