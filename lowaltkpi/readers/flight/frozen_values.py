"""A rate, round trip or accuracy that a tool went on repeating after it had stopped measuring.

The repeats become a lapse and keep their values: they stand against a pass, and a miss stays one.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lowaltkpi.arrays import Columns, Flags, Floats, Indices, Ints, runs
from lowaltkpi.readers.recording import Lapse, Measure, Recording
from lowaltkpi.readers.time.clocks import micros
from lowaltkpi.readers.time.repairs import nearest

# A run is frozen when it is over so many times as long as every ordinary run of its column.
_LONGER = 2
# A column that changes less often than this does not show how long its values last.
_FEWEST_RUNS = 30
# The least rate of Table 1. Anything slower vouches for nothing, and is often an idle link.
_IDLE_MBPS = 0.3
# A best value that comes back this often is the tool's limit, at which it may well stay.
_RETURNS_TO_LIMIT = 3
_LEVELS: tuple[tuple[Measure, str, str], ...] = (
    ("levels", "radio", "rsrp_dbm"),
    ("levels", "radio", "sinr_db"),
)
_COLUMNS: tuple[tuple[Measure, str, str], ...] = (
    ("uplink", "rates", "ul_mbps"),
    ("downlink", "rates", "dl_mbps"),
    ("probes", "probes", "rtt_ms"),
    ("accuracy", "positions", "accuracy_m"),
)


def add_frozen_values(log: Recording, radio: Columns, sides: Sequence[Recording]) -> None:
    """Of the side files that have a column, or else of the log. iperf3 has totals to check it."""
    for measure, part, name in _COLUMNS:
        holders = [side for side in sides if _has(getattr(side, part), name)] or [log]
        for recording in holders:
            columns: Columns = getattr(recording, part)
            if recording.format == "iperf3" or not _has(columns, name):
                continue
            time, values = _known(columns, name)
            first, last = _frozen(values, measure)
            if measure == "probes":
                beside = _with_the_row(time, values, replace(log, radio=radio))
                first, last = np.unique(np.hstack([[first, last], beside]), axis=1)
            # The last repeat stands for one step, however long the next reading takes.
            following = time[np.minimum(last + 1, len(time) - 1)]
            ends = np.minimum(following, 2 * time[last] - time[last - 1])
            recording.lapses += [
                Lapse.between(measure, "frozen", start, end)
                for start, end in zip(time[first + 1], ends, strict=True)
            ]


def _known(columns: Columns, name: str) -> tuple[Ints, Floats]:
    is_known = ~np.isnan(columns[name])
    rows = slice(None) if is_known.all() else is_known
    return micros(columns)[rows], columns[name][rows]


def _with_the_row(time: Ints, values: Floats, log: Recording) -> tuple[Indices, Indices]:
    """The runs that last while a column of the log is frozen: seconds decide a reliability."""
    spans = [np.zeros((2, 0), np.int64)]
    for measure, part, name in (*_LEVELS, *_COLUMNS):
        if _has(getattr(log, part), name):
            own_time, own = _known(getattr(log, part), name)
            spans.append(own_time[np.array(_frozen(own, measure))])
    began, ended = (nearest(time, moments) for moments in np.hstack(spans))
    first, length = runs(values)
    run = np.searchsorted(first, began, side="right") - 1
    first, last = first[run], (first + length - 1)[run]
    is_held = (last >= ended) & (ended - began >= _LONGER)
    return first[is_held], last[is_held]


def _has(columns: Columns, name: str) -> bool:
    return name in columns and not np.isnan(columns[name]).all()


def _frozen(values: Floats, measure: Measure) -> tuple[Indices, Indices]:
    """The first and last row of each frozen run."""
    first, length = runs(values)
    is_telling = ~_may_rest(values[first], measure)
    first, length = first[is_telling], length[is_telling]
    counts = np.bincount(length)
    lengths = np.flatnonzero(counts)
    is_usual = np.cumsum(counts[lengths])[:-1] >= max(_FEWEST_RUNS, len(first) / 2)
    beyond = lengths[1:][is_usual & (lengths[1:] > _LONGER * lengths[:-1])]
    is_frozen = length >= beyond.min(initial=len(values) + 1)
    first, last = first[is_frozen], (first + length - 1)[is_frozen]
    if measure in ("uplink", "downlink"):
        # A rate that is held again and again is the source's own, as of acknowledgements.
        _, which, times = np.unique(values[first], return_inverse=True, return_counts=True)
        return first[times[which] < _RETURNS_TO_LIMIT], last[times[which] < _RETURNS_TO_LIMIT]
    return first, last


def _may_rest(values: Floats, measure: Measure) -> Flags:
    if measure in ("probes", "levels"):
        return np.zeros(len(values), bool)
    is_best = values == (values.min() if measure == "accuracy" else values.max())
    is_limit: Flags = is_best & (is_best.sum() >= _RETURNS_TO_LIMIT)
    return is_limit if measure == "accuracy" else is_limit | (values < _IDLE_MBPS)
