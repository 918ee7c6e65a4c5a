"""Whether two logs are one recording, saved twice.

Two phones on one drone share their times and places, but never their noise. So a log is a copy of
another when its levels change as the other's do, at the same time.
"""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from lowaltkpi.arrays import Columns, Floats, Indices
from lowaltkpi.radio.geometry import offset_m

LEVELS = ("rsrp_dbm", "sinr_db")
MEASURES = (*LEVELS, "ul_mbps", "dl_mbps", "rtt_ms")
_PLACE = ("lat_deg", "lon_deg", "height_m")
TRACE_COLUMNS = ("time_utc", "duration_s", "is_primary", "is_airborne", *MEASURES, *_PLACE)

# Two phones that report whole dB agree on about one change in six; an edited copy, on most.
_SAME_CHANGES = 0.5
_LEAST_CHANGES = 10
# A column that was rescaled or offset still moves with its original.
_RESCALED_CORRELATION = 0.95
# The share of the shorter log that the other must span.
_WITHIN = 0.8
# The widest time zone, and a spreadsheet's rounding to the minute.
MOST_SHIFT_S = 14 * 3600 + 60
# A wrong datum moves positions by up to about 1.5 km.
_ELSEWHERE_M = 2000.0
_END_READINGS = 10


@dataclass(frozen=True)
class Likeness:
    """How a copy differs from the log that it repeats."""

    is_edited: bool
    # Time aloft that the other has before its beginning or after its end.
    lacking_s: float


def trace_of(samples: pa.Table) -> Columns:
    """The `TRACE_COLUMNS` of each instant, with `time_s` in seconds since 1970."""
    is_primary = samples["is_primary"].to_numpy()
    trace = {name: samples[name].to_numpy()[is_primary] for name in TRACE_COLUMNS}
    return trace | {"time_s": trace.pop("time_utc").astype(np.int64) / 1e6}


def end_keys(samples: pa.Table) -> list[int]:
    """Checksums of the first and last levels, of which a copy keeps one at least, as a rule."""
    ends = samples.slice(0, _END_READINGS), samples.slice(max(len(samples) - _END_READINGS, 0))
    levels = (end[name].to_numpy() for end in ends for name in LEVELS)
    known = (values[~np.isnan(values)] for values in levels)
    return [zlib.crc32(np.round(values).astype("<i4").tobytes()) for values in known if len(values)]


def likeness(
    new: Columns, old: Columns, *, is_same_file: bool = False, is_named_alike: bool = False
) -> Likeness | None:
    """None unless `new` is a copy of `old`. A file that was saved over may have changed more."""
    for ours, theirs in _alignments(new["time_s"], old["time_s"]):
        a = {name: column[ours] for name, column in new.items()}
        b = {name: column[theirs] for name, column in old.items()}
        shift_s = float(np.median(a["time_s"] - b["time_s"]))
        is_at_once = _share_within(new["time_s"], old["time_s"]) >= _WITHIN
        if is_same_file:
            is_copy = abs(shift_s) <= MOST_SHIFT_S and _is_saved_over(a, b, is_at_once)
        else:
            is_copy = is_at_once and _is_saved_beside(a, b, is_named_alike)
        if is_copy:
            first_s, last_s = new["time_s"][[0, -1]] - shift_s
            is_outside = (old["time_s"] < first_s - 1) | (old["time_s"] > last_s + 1)
            # The last row of a file that was cut may be cut too.
            is_edited = any((~_equal(a[name], b[name]))[:-1].any() for name in MEASURES)
            return Likeness(is_edited, old["duration_s"][is_outside & old["is_airborne"]].sum())
    return None


def repeats(new: Columns, old: Columns, name: str) -> bool:
    """Whether a column of `new` has the readings of `old`. Both need only `time_s` beside it."""
    pairs = _alignments(new["time_s"], old["time_s"])
    return any(_changes_alike(new[name][ours], old[name][theirs]) for ours, theirs in pairs)


def _alignments(new_s: Floats, old_s: Floats) -> Iterator[tuple[Indices, Indices]]:
    """Rows that may be the same: by time, and for a clock that was changed, from either end."""
    at = np.rint(np.interp(new_s, old_s, np.arange(len(old_s)))).astype(np.intp)
    if len(met := np.flatnonzero(np.abs(old_s[at] - new_s) <= 0.5)):
        yield met, at[met]
    rows = np.arange(min(len(new_s), len(old_s)))
    yield rows, rows
    if len(new_s) != len(old_s):
        yield rows + len(new_s) - len(rows), rows + len(old_s) - len(rows)


def _share_within(a_s: Floats, b_s: Floats) -> float:
    shared_s = min(a_s[-1], b_s[-1]) - max(a_s[0], b_s[0])
    return float((shared_s + 1) / (min(a_s[-1] - a_s[0], b_s[-1] - b_s[0]) + 1))


def _is_saved_beside(a: Columns, b: Columns, is_named_alike: bool) -> bool:
    if is_elsewhere(a, b):
        return False
    names = LEVELS if is_named_alike or np.isnan(a["rsrp_dbm"]).all() else LEVELS[:1]
    return any(_changes_alike(a[name], b[name]) for name in names) or all(
        _equal(a[name], b[name])[:-1].all() for name in (*MEASURES, *_PLACE)
    )


def _is_saved_over(a: Columns, b: Columns, is_at_once: bool) -> bool:
    if any(_changes_alike(a[name], b[name]) for name in LEVELS):
        return True
    if not is_at_once or is_elsewhere(a, b):
        return False
    is_steady = all(len(_changes(a[name], b[name])) < _LEAST_CHANGES for name in LEVELS)
    return is_steady or any(_moves_alike(a[name], b[name]) for name in MEASURES)


def is_elsewhere(a: Columns, b: Columns) -> bool:
    apart_m = np.hypot(*offset_m(a["lat_deg"], a["lon_deg"], b["lat_deg"], b["lon_deg"]))
    return bool((apart_m > _ELSEWHERE_M).mean() > 0.5)


def _changes(a: Floats, b: Floats) -> Indices:
    """The rows after which both are known, and either changes."""
    return np.flatnonzero(np.abs(np.diff(a)) + np.abs(np.diff(b)) > 0)


def _changes_alike(a: Floats, b: Floats) -> bool:
    rows, is_equal = _changes(a, b), _equal(a, b)
    is_kept = is_equal[rows] & is_equal[rows + 1]
    return len(rows) >= _LEAST_CHANGES and bool(is_kept.mean() >= _SAME_CHANGES)


def _moves_alike(a: Floats, b: Floats) -> bool:
    rows = _changes(a, b)
    ours, theirs = np.diff(a)[rows], np.diff(b)[rows]
    scale = np.linalg.norm(ours) * np.linalg.norm(theirs)
    return len(rows) >= _LEAST_CHANGES and bool(ours @ theirs > _RESCALED_CORRELATION * scale)


def _equal(a: Floats, b: Floats) -> np.ndarray:
    """But for rounding, since a spreadsheet saves numbers as it shows them."""
    rounding = max(_resolution(a), _resolution(b)) / 2 + 1e-9
    is_equal: np.ndarray = (np.abs(a - b) <= rounding) | (np.isnan(a) & np.isnan(b))
    return is_equal


def _resolution(values: Floats) -> float:
    for digits in range(5):
        if not (np.abs(values - np.round(values, digits)) > 1e-9).any():
            return 10.0**-digits
    return 1e-5
