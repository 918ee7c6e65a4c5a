"""Repairs to a log's clock: lost seconds, shared seconds, midnight, and a ticking second."""

import numpy as np
from numpy.typing import NDArray

from lowaltkpi.arrays import Ints, runs
from lowaltkpi.readers.time.parsing import DAY, MINUTE, SECOND

# A minute this full has no gap worth placing.
_FULL = 0.95


def past_midnight(clock: Ints) -> Ints:
    """Clock times with no date go on into the next day."""
    days = np.cumsum(-np.round(np.diff(clock, prepend=clock[0]) / DAY * 0.75)).astype(np.int64)
    return np.asarray(clock + (days - days.min()) * DAY)


def lost_seconds(time: Ints) -> list[slice]:
    """The rows that are stamped by the minute: the whole log, or parts that were joined to it."""
    is_round = time % MINUTE == 0
    starts, counts = runs(is_round)
    is_long = is_round[starts] & (counts > 2)
    found = []
    for start, count in zip(starts[is_long], counts[is_long], strict=True):
        minutes = len(np.unique(time[start : start + count]))
        # A fast log with whole seconds has several rows at second 0 too, but of one minute.
        if count > 2 * minutes and (minutes > 1 or count == len(time)):
            found.append(slice(start, start + count))
    return found


def restore_seconds(time: Ints) -> Ints:
    """Rows in order, stamped by the minute, at the rate of the full minutes.

    A partial minute that continues the one before it starts on the minute. Any other ends on it.
    """
    starts, counts = runs(time)
    minutes = time[starts]
    follows = np.diff(minutes, prepend=minutes[0]) == MINUTE
    is_inner = follows & np.append(follows[1:], False)
    near_top = counts >= _FULL * counts.max()
    if (near_top & is_inner).any():
        rate = int(np.bincount(counts[near_top]).argmax())
    else:
        rate = -(-int(counts.max()) // 60) * 60
    steps = MINUTE / np.where(counts >= _FULL * rate, counts, rate)
    lead = np.zeros(len(starts))
    reaches_end = False
    for index, count in enumerate(counts):
        is_partial = count < _FULL * rate
        is_resumed = is_partial and not (follows[index] and reaches_end)
        lead[index] = MINUTE - count * steps[index] if is_resumed else 0
        reaches_end = is_resumed or not is_partial
    within = (np.arange(len(time)) - np.repeat(starts, counts)) * np.repeat(steps, counts)
    return time + np.round(np.repeat(lead, counts) + within).astype(np.int64)


def spread_repeats(time: Ints) -> Ints:
    """Rows in order that share a stamp, spread evenly up to the next stamp or second."""
    starts, counts = runs(time)
    room = np.minimum(np.diff(time[starts], append=time[-1] + SECOND), SECOND)
    place = np.arange(len(time)) - np.repeat(starts, counts)
    return time + place * np.repeat(room // counts, counts)


def anchor_on_tick(time: Ints, elapsed_ms: NDArray[np.float64]) -> Ints:
    """Whole seconds beside a fine counter: the counter is pinned to where the second turns."""
    elapsed = np.round(elapsed_ms * 1000).astype(np.int64)
    anchored = time.copy()
    # The counter starts again with each flight of a joined export.
    for rows in np.split(np.arange(len(time)), np.flatnonzero(np.diff(elapsed) < 0) + 1):
        start = time[rows] - elapsed[rows]
        ticks = np.flatnonzero(np.diff(time[rows]) == SECOND) + 1
        anchored[rows] = elapsed[rows] + int(np.median(start[ticks]) if len(ticks) else start.max())
    return anchored


def usual_step(time: Ints) -> int:
    """The median time between distinct stamps; a second if there is only one."""
    steps = np.diff(time)
    steps = steps[steps > 0]
    return (
        int(np.partition(steps, (len(steps) - 1) // 2)[(len(steps) - 1) // 2])
        if len(steps)
        else SECOND
    )


def nearest(time: Ints, wanted: Ints) -> Ints:
    """For each wanted time, the index of the nearest in `time`; the last of equals."""
    after = np.searchsorted(time, wanted, side="right")
    before, after = np.maximum(after - 1, 0), np.minimum(after, len(time) - 1)
    return np.where(np.abs(wanted - time[before]) <= np.abs(time[after] - wanted), before, after)
