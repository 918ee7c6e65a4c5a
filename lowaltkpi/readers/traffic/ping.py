"""The output of ping on Linux, Android, BusyBox, macOS and Windows, as probes at their send times.

A probe is lost if its sequence number is never answered, whatever else is printed about it. What
the lines leave open, or the summary contradicts, is a lapse.
"""

import math
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from lowaltkpi.arrays import Flags, Floats, stretches
from lowaltkpi.errors import InputError
from lowaltkpi.readers.recording import Recording
from lowaltkpi.readers.time.line_stamps import (
    DAY_S,
    in_time_order,
    lapse_between,
    read_stamped,
    start_in_name,
)
from lowaltkpi.readers.traffic.ping_runs import WINDOWS_TIMEOUT_S, Run, ping_runs
from lowaltkpi.settings.reading import ReadSettings
from lowaltkpi.tables.notes import Notes

MAX_PROBES = 20_000_000
_STRAY_S, _NEIGHBOURS = 30.0, 9
# Round trips are printed to three digits, and by Windows in whole milliseconds.
_ROUNDING, _ROUNDING_MS = 0.01, 1.0

# Reason, start, end, and how much of that is lacking if not all.
Gap = tuple[str, float, float, float | None]


@dataclass
class _Probes:
    """Every probe that one run sent. One that `is_open` may or may not have been answered."""

    run: Run
    sent_s: Floats
    step_s: float
    rtt_ms: Floats
    is_open: Flags

    @property
    def end_s(self) -> float:
        return float(self.sent_s[-1] + self.step_s)


def read_ping(path: Path, settings: ReadSettings) -> Recording:
    stamped = read_stamped(path, settings)
    recording = Recording(path, "ping", is_utc=stamped.is_utc, has_date=stamped.has_date)
    runs = ping_runs(stamped)
    if not any(_has_probes(run) for run in runs):
        raise InputError("holds no probe, answered or lost", "Log ping without -q", path)
    end_s = math.nan
    if np.isnan(stamped.time_s).all():
        end_s = start_in_name(path, settings, recording.notes, "Log with `ping -D -O`")
    counts: Counter[str] = Counter(ping_repeats=sum(run.repeats for run in runs))
    parts: list[_Probes] = []
    # From when, and why, nothing is known until the next run.
    breaks: list[tuple[str, float]] = []
    for run in runs:
        if _has_probes(run):
            part = _probes(run, end_s, recording, counts)
            if not math.isnan(end_s := part.end_s):
                parts.append(part)
                if not run.transmitted:
                    breaks.append(("test_died", end_s + part.step_s))
                continue
        if run.pending or run.transmitted or run.highest is not None:
            breaks.append(
                ("lines_unread", parts[-1].end_s + parts[-1].step_s if parts else -math.inf)
            )
    _add_probes(recording, parts, counts)
    gaps = [gap for part in parts for gap in (*_gaps(part), *_against_summary(part))]
    gaps += _until_the_next(breaks, parts)
    recording.lapses = [lapse_between("probes", *gap) for gap in gaps if gap[2] > gap[1]]
    recording.is_loss_logged = not counts["ping_filtered"]
    for key, count in counts.items():
        recording.notes.count(f"side.{key}", count, file=path.name)
    if not parts[-1].run.transmitted:
        recording.notes.assume("side.ping_unfinished", file=path.name)
    return recording


def _has_probes(run: Run) -> bool:
    return run.highest is not None or run.transmitted > run.received == 0


def _probes(run: Run, start_s: float, recording: Recording, counts: Counter[str]) -> _Probes:
    sequence = _sequence(run, recording.path)
    sent_s, step_s = _send_times_s(run, sequence, start_s, recording.notes, recording.path.name)
    rtt_ms = np.full(len(sequence), np.nan)
    rtt_ms[np.array(list(run.rtt_ms), dtype=int) - sequence[0]] = list(run.rtt_ms.values())
    is_open = np.isin(sequence, list(run.unreadable)) & np.isnan(rtt_ms)
    unseen = run.received - len(run.rtt_ms)
    recording.rows_read += len(sequence)
    if np.isnan(sent_s).any():
        counts["ping_untimed"] += len(sequence)
    elif run.is_numbered and unseen > is_open.sum():
        # Where ping itself counted more replies, lines were removed, and a gap is no loss.
        is_open = np.isnan(rtt_ms)
        counts["ping_filtered"] += int(is_open.sum())
    else:
        is_open &= not (run.transmitted and unseen == 0)
        counts["damaged_lines"] += int(is_open.sum())
    if not run.is_numbered:
        counts["ping_windows"] += int((np.isnan(rtt_ms) & ~is_open).sum())
    return _Probes(run, sent_s, step_s, rtt_ms, is_open)


def _add_probes(recording: Recording, parts: list[_Probes], counts: Counter[str]) -> None:
    """A run that is in the file twice counts once."""
    if all(part.is_open.all() for part in parts):
        raise InputError("has no probe with a time", "Log with `ping -D -O`", recording.path)
    sent_s = np.concatenate([part.sent_s[~part.is_open] for part in parts])
    rtt_ms = np.concatenate([part.rtt_ms[~part.is_open] for part in parts])
    owner = np.repeat(np.arange(len(parts)), [(~part.is_open).sum() for part in parts])
    keys = np.round(sent_s, 3) + 1j * np.nan_to_num(rtt_ms, nan=-1)
    _, first, same = np.unique(keys, return_index=True, return_inverse=True)
    keep = owner == owner[first][same]
    counts["ping_repeats"] += int((~keep).sum())
    rtt_ms = rtt_ms[keep]
    recording.probes = in_time_order(sent_s[keep], rtt_ms=rtt_ms, is_lost=np.isnan(rtt_ms))
    recording.rows_dropped = recording.rows_read - len(rtt_ms)


def _gaps(part: _Probes) -> list[Gap]:
    """Probes left open, those before an excerpt, and silences that Windows's lines leave."""
    run, sent_s, step_s = part.run, part.sent_s, part.step_s
    gaps: list[Gap] = [
        ("lines_unread", sent_s[a], sent_s[b - 1] + step_s, None)
        for a, b in stretches(part.is_open)
    ]
    if run.first is None and (before := (run.lowest or 0) - 1) > 0:
        gaps.append(("lines_unread", sent_s[0] - before * step_s, sent_s[0], None))
    if not run.is_numbered and len(sent_s) > 2:
        steps_s = np.diff(sent_s)
        usual_s = float(np.median(steps_s))
        waited_s = np.nan_to_num(part.rtt_ms[:-1] / 1e3, nan=WINDOWS_TIMEOUT_S + 1)
        # Stamps in whole seconds now and then skip one.
        printed_s = sent_s + part.rtt_ms / 1e3
        is_coarse = not (np.abs(printed_s - np.round(printed_s)) > 0.002).any()
        # Buffered lines come in bursts, which a summary that agrees shows to be whole.
        is_buffered = usual_s < 0.1 and run.transmitted == len(sent_s)
        is_silent = steps_s > waited_s + usual_s + max(1.5 * is_coarse, 0.7 * usual_s)
        gaps += [
            ("lines_unread", sent_s[n] + usual_s, sent_s[n + 1], None)
            for n in np.flatnonzero(is_silent & (not is_buffered))
        ]
    return gaps


def _against_summary(part: _Probes) -> list[Gap]:
    """The fewest probes that must be missing or wrong for the summary to be true."""
    run, answers = part.run, part.rtt_ms[~np.isnan(part.rtt_ms)]
    if not run.transmitted:
        return []
    wrong = float(max(len(answers) - run.received, len(part.sent_s) - run.transmitted))
    if not run.is_numbered:
        wrong = max(wrong, run.transmitted - len(part.sent_s))
    if len(answers) == run.received > 0 and not run.repeats:
        is_slower = run.slowest_ms > answers.max() * (1 + _ROUNDING) + _ROUNDING_MS
        excess_ms = run.mean_ms - answers.mean() * (1 + _ROUNDING) - _ROUNDING_MS
        hidden = np.ceil(excess_ms * len(answers) / max(run.slowest_ms, 1.0))
        wrong = float(np.nanmax([wrong, is_slower, hidden]))
    length_s = part.end_s - part.sent_s[0]
    missing_s = min(wrong * part.step_s, length_s)
    return [("totals_differ", part.sent_s[0], part.end_s, missing_s)] if wrong > 0 else []


def _until_the_next(breaks: list[tuple[str, float]], parts: list[_Probes]) -> list[Gap]:
    """Probes that are lost after a run's last line leave no trace but in its summary."""
    spans_s = np.array(sorted((part.sent_s[0], part.end_s) for part in parts))
    reach_s = np.maximum.accumulate(spans_s[:, 1])
    gaps: list[Gap] = []
    for reason, from_s in breaks:
        following = int(np.searchsorted(spans_s[:, 0], from_s, side="right"))
        if following and reach_s[following - 1] > from_s:
            continue
        until_s = spans_s[following, 0] if following < len(parts) else from_s + DAY_S
        gaps.append((reason, max(from_s, until_s - DAY_S), until_s, None))
    return gaps


def _sequence(run: Run, path: Path) -> NDArray[np.int64]:
    """Losses before the first line show against the header, and after the last in the summary."""
    first = min(
        number for number in (run.first, run.lowest, run.highest or 1) if number is not None
    )
    if not run.is_numbered:
        last = run.highest or 0
    elif run.first is None and run.transmitted:
        last = max(run.highest or 0, run.transmitted - (first == 0))
    else:
        last = max(run.highest or 0, first + run.transmitted - 1)
    if last - first > MAX_PROBES:
        cause = f"counts more than the limit of {MAX_PROBES} probes"
        raise InputError(cause, "Split it, or check that it is not damaged", path)
    return np.arange(first, last + 1)


def _send_times_s(
    run: Run, sequence: NDArray[np.int64], start_s: float, notes: Notes, name: str
) -> tuple[Floats, float]:
    """ping sends at a steady pace, so a lost probe left between its neighbours."""
    known = sorted((run.sent_s or run.failed_s).items())
    step_s = run.elapsed_s / (run.transmitted - 1) if run.transmitted > 1 else math.nan
    if len(known) > 1:
        numbers, times_s = _without_strays(*np.array(known).T)
        step_s = (times_s[-1] - times_s[0]) / (numbers[-1] - numbers[0])
    else:
        start_s = start_s if math.isnan(run.start_s) else run.start_s
        numbers, times_s = np.array(known or [(sequence[0], start_s)]).T
    if not step_s > 0:
        step_s = 1.0
    if not known and len(sequence) > 1:
        notes.assume("side.ping_paced", file=name, step_s=round(step_s, 3))
        if not run.is_numbered:
            is_lost = ~np.isin(sequence, list(run.rtt_ms))
            waits_s = step_s + WINDOWS_TIMEOUT_S * is_lost
            return start_s + np.cumsum(waits_s) - waits_s, step_s
    beyond = sequence - np.clip(sequence, numbers[0], numbers[-1])
    return np.interp(sequence, numbers, times_s) + beyond * step_s, step_s


def _without_strays(numbers: Floats, times_s: Floats) -> tuple[Floats, Floats]:
    """A time far from what the probes around it imply was garbled. A step of the clock stays."""
    if len(numbers) < _NEIGHBOURS:
        return numbers, times_s
    lag_s = times_s - numbers * np.median(np.diff(times_s) / np.diff(numbers))
    around = sliding_window_view(np.pad(lag_s, _NEIGHBOURS // 2, "reflect"), _NEIGHBOURS)
    keep = np.abs(lag_s - np.median(around, axis=1)) <= _STRAY_S
    return (numbers[keep], times_s[keep]) if keep.mean() > 0.5 else (numbers, times_s)
