"""Time aloft that seems measured and is not: a frozen reading, a false value, a row that is lost.

None of these may vouch for coverage, so each becomes a lapse. A weak reading stays as it is, since
receivers do sit at their floor, and since setting it aside could only improve a verdict.
"""

from collections.abc import Sequence

import numpy as np

from lowaltkpi.arrays import Columns, Flags, Floats, Indices, Ints, spans, starts
from lowaltkpi.readers.recording import Lapse, Measure, Recording
from lowaltkpi.readers.time.clocks import micros
from lowaltkpi.readers.time.parsing import SECOND
from lowaltkpi.readers.time.repairs import usual_step
from lowaltkpi.settings.reading import Thresholds
from lowaltkpi.tables.notes import Notes

_LEVELS = ("rsrp_dbm", "rsrq_db", "sinr_db")
_RATES: dict[str, Measure] = {"ul_mbps": "uplink", "dl_mbps": "downlink"}
# The usual limits of coverage on the ground.
_WEAK = {"rsrp_dbm": -105.0, "sinr_db": -3.0}
# In the real logs of docs/formats.md no live reading lasts this many times its log's usual while.
_LONGER = 10.0
# RSRP alone, in whole decibels, can hold this much longer in the line of sight.
_ONE_LEVEL = 6.0
_FEWEST_READINGS = 4
# A tool that keeps its pace for this share of its rows does not skip two of them by itself.
_STEADY_SHARE, _SKIPPED_S = 0.95, 1.5


def blank_false_levels(
    radio: Columns,
    instants: Columns,
    is_gap: Flags,
    track_m: Floats | None,
    log: Recording,
    limits: Thresholds,
    notes: Notes,
) -> Indices:
    """Give the log its lapses of levels, and return the rows of `radio` that were frozen.

    `instants` holds time, duration_s and is_airborne for each primary row.
    """
    judged, time, duration_s = _primary(radio), instants["time"], instants["duration_s"]
    flags = {"garbled": judged.get("is_garbled"), "out_of_range": judged.get("is_out_of_range")}
    for name in ("is_garbled", "is_out_of_range"):
        radio.pop(name, None)
    if track_m is not None:
        flags["frozen"], is_constant = _frozen(judged, duration_s, track_m, limits)
        if is_constant:
            notes.assume("reading.levels_constant")
    for reason, is_false in flags.items():
        if is_false is None or not is_false.any():
            continue
        is_lacking = is_false & instants["is_airborne"] & ~_is_weak(judged)
        first, last = spans(is_lacking, np.append(False, is_gap))
        ends = time[last] + np.round(duration_s[last] * SECOND).astype(np.int64)
        bounds = zip(time[first].view("datetime64[us]"), ends.view("datetime64[us]"), strict=True)
        log.lapses += [Lapse("levels", reason, start, end) for start, end in bounds]
    if (is_frozen := flags.get("frozen")) is None or not is_frozen.any():
        return np.zeros(0, np.intp)
    frozen = np.flatnonzero(radio["is_primary"])[is_frozen]
    notes.count("reading.levels_frozen", len(frozen))
    for name in radio.keys() & _LEVELS:
        radio[name] = radio[name].copy()
        radio[name][frozen] = np.nan
    return frozen


def add_lost_rows(
    radio: Columns, instants: Columns, step: int, is_gap: Flags, recordings: Sequence[Recording]
) -> None:
    """A sample lasts until the next, and must not vouch for rows between them that are lost."""
    (log, *sides), time = recordings, instants["time"]
    if log.probes and log.is_loss_logged and not any(side.probes for side in sides):
        _add_lost_probes(log)
    is_lost, share = _lost_rows(time, step, is_gap, log.rows_garbled)
    if not (is_lost := is_lost & instants["is_airborne"][:-1]).any():
        return
    judged = _primary(radio)
    measures: dict[Measure, Flags] = {"levels": _is_weak(judged)}
    for name, measure in _RATES.items():
        if name in log.rates and not log.is_sparse and not any(name in s.rates for s in sides):
            measures[measure] = judged["is_no_service"]
    for measure, is_missed in measures.items():
        log.lapses += [
            Lapse.between(measure, "rows_missing", time[at] + step, time[at + 1], share)
            for at in np.flatnonzero(is_lost & ~is_missed[:-1])
        ]


def _add_lost_probes(log: Recording) -> None:
    """A ping in the log's own columns has no sequence numbers to show that a turn was not taken."""
    sent = micros(log.probes)
    if len(sent) > _FEWEST_READINGS:
        step = usual_step(sent)
        is_lost, share = _lost_rows(sent, step, np.zeros(len(sent) - 1, bool), log.rows_garbled)
        log.lapses += [
            Lapse.between("probes", "rows_missing", sent[at] + step, sent[at + 1], share)
            for at in np.flatnonzero(is_lost)
        ]


def _primary(radio: Columns) -> Columns:
    rows = slice(None) if radio["is_primary"].all() else radio["is_primary"]
    names = (*_LEVELS, "is_no_service", "is_garbled", "is_out_of_range")
    return {name: radio[name][rows] for name in names if name in radio}


def _is_weak(radio: Columns) -> Flags:
    found: Flags = radio["is_no_service"].copy()
    for name in radio.keys() & _WEAK:
        found |= radio[name] < _WEAK[name]
    return found


def _frozen(
    radio: Columns, duration_s: Floats, track_m: Floats, limits: Thresholds
) -> tuple[Flags, bool]:
    """The repeats of a reading that held far too long while the aircraft moved on.

    How long is too long is learnt from the log's other readings. Where it has too few, a steady
    level cannot be told from a frozen one, and the second result says so.
    """
    is_frozen = np.zeros(len(duration_s), bool)
    levels = [radio[name] for name in _LEVELS if name in radio and not np.isnan(radio[name]).all()]
    if not levels:
        return is_frozen, False
    is_new = starts(*(np.where(np.isnan(level), np.inf, level) for level in levels))
    first = np.flatnonzero(is_new)
    last = np.append(first[1:], len(is_new)) - 1
    held_s = np.add.reduceat(duration_s, first)
    is_read = ~np.isnan(levels[0][first])
    is_long = held_s >= limits.frozen_s * (1 if len(levels) > 1 else _ONE_LEVEL)
    is_long &= is_read & (track_m[last] - track_m[first] >= limits.frozen_m)
    if not is_long.any():
        return is_frozen, False
    is_long &= ~_is_weak(radio)[first]
    if is_read.sum() < _FEWEST_READINGS:
        return is_frozen, bool(is_long.any())
    is_long &= held_s >= _LONGER * np.quantile(held_s[is_read], 0.75, method="lower")
    return np.repeat(is_long, last - first + 1) & ~is_new, False


def _lost_rows(time: Ints, step: int, is_gap: Flags, garbled: int) -> tuple[Flags, float]:
    """The pauses too short for a gap in which rows are missing, and the share of them that is lost.

    Where the tool's pace is uneven, only as many rows are lost as the reader had to drop.
    """
    steps = np.diff(time)
    is_pause = (steps > 1.75 * step) & ~is_gap
    if not is_pause.any():
        return is_pause, 0.0
    if np.mean(np.abs(steps - step) < step / 4) >= _STEADY_SHARE:
        is_long = steps - step >= max(_SKIPPED_S * SECOND, 1.5 * step)
        if garbled * step < (steps[is_pause & ~is_long] - step).sum() / 2:
            is_pause &= is_long
        return is_pause, 1.0
    return is_pause & (garbled > 0), min(1.0, garbled * step / (steps[is_pause] - step).sum())
