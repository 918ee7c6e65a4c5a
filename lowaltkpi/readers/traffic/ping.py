"""The output of ping on Linux, Android, BusyBox, macOS and Windows, as probes at their send times.

A probe is lost if its sequence number is never answered, whatever else is printed about it.
"""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from lowaltkpi.arrays import Floats
from lowaltkpi.errors import InputError
from lowaltkpi.readers.recording import Recording
from lowaltkpi.readers.time.line_stamps import (
    StampedLines,
    in_time_order,
    read_stamped,
    start_in_name,
)
from lowaltkpi.settings.reading import ReadSettings
from lowaltkpi.tables.notes import Notes

MAX_PROBES = 20_000_000
_WRAP = 65_536
# No reply is this many probes late, so a larger step back is the counter wrapping.
_LATEST = 4_096
_WINDOWS_TIMEOUT_S = 4.0

_HEADER = re.compile(r"\bPING6?[ (]|Pinging |正在 Ping")
_SEQUENCE = re.compile(r"(?:icmp_[sr]eq[= ]| seq=)(\d{1,9})")
_ROUND_TRIP = re.compile(r"[=<]\s*(\d{1,9}(?:[.,]\d+)?)\s*(?:ms|毫秒)")
_WINDOWS_REPLY = re.compile(r"TTL=|Reply from|的回复")
_WINDOWS_LOSS = re.compile(
    r"timed out|unreachable|general failure|transmit failed|expired"
    r"|请求超时|无法访问|一般故障|常见故障|传输失败|过期",
    re.IGNORECASE,
)
_SUMMARY = re.compile(
    r"(\d{1,9}) packets transmitted, (\d{1,9}) (?:packets )?received(?:.*time (\d{1,12}) ?ms)?"
    r"|(?:Sent|已发送) = (\d{1,9})\D+(\d{1,9})"
    r"|已发送 (\d{1,9}) 个包\D+(\d{1,9}) 个包"
)


@dataclass
class _Run:
    """One start of ping. Probes go by their sequence number, with its wraps undone."""

    start_s: float
    # The first number that it sent, where its header is in the file.
    first: int | None = None
    rtt_ms: dict[int, float] = field(default_factory=dict)
    sent_s: dict[int, float] = field(default_factory=dict)
    failed_s: dict[int, float] = field(default_factory=dict)
    unreadable: set[int] = field(default_factory=set)
    lowest: int | None = None
    highest: int | None = None
    is_numbered: bool = True
    transmitted: int = 0
    received: int = 0
    elapsed_s: float = math.nan

    def see(self, sequence: int) -> int:
        if self.highest is not None and sequence < _WRAP:
            sequence = self.highest + (sequence - self.highest + _LATEST) % _WRAP - _LATEST
        self.lowest = sequence if self.lowest is None else min(self.lowest, sequence)
        self.highest = sequence if self.highest is None else max(self.highest, sequence)
        return sequence

    def is_restarted_by(self, sequence: int, sent_s: float) -> bool:
        """In a log with its headers filtered out, the count just begins again."""
        if self.highest is None or sequence > self.highest % _WRAP:
            return False
        if self.highest % _WRAP - sequence > _LATEST:
            return self.highest % _WRAP < _WRAP - _LATEST and sequence < _LATEST
        known = self.highest - (self.highest % _WRAP - sequence)
        if math.isnan(sent_s) or not self.sent_s:
            return known in self.rtt_ms and sequence <= 1
        # A late reply was sent before the newest probe, or in the same second.
        newest_s = next(reversed(self.sent_s.values()))
        return sent_s > newest_s + 1 or (known in self.rtt_ms and sent_s > newest_s)


def read_ping(path: Path, settings: ReadSettings) -> Recording:
    stamped = read_stamped(path, settings)
    recording = Recording(path, "ping", is_utc=stamped.is_utc, has_date=stamped.has_date)
    notes, name = recording.notes, path.name
    runs, repeats = _runs(stamped)
    runs = [run for run in runs if run.highest is not None or run.transmitted > run.received == 0]
    if not runs:
        raise InputError("holds no probe, answered or lost", "Log ping without -q", path)
    end_s = math.nan
    if np.isnan(stamped.time_s).all():
        end_s = start_in_name(path, settings, notes, "Log with `ping -D -O`")
    parts, untimed, unproven = [], 0, 0
    for run in runs:
        sequence = _sequence(run, path)
        sent_s, step_s = _send_times_s(run, sequence, end_s, notes, name)
        rtt_ms = np.full(len(sequence), np.nan)
        rtt_ms[np.array(list(run.rtt_ms), dtype=int) - sequence[0]] = list(run.rtt_ms.values())
        keep = ~np.isin(sequence, list(run.unreadable - run.rtt_ms.keys()))
        # Where ping itself counted more replies, lines were removed, and a gap is no loss.
        if run.is_numbered and run.received > len(run.rtt_ms.keys() | run.unreadable):
            unproven += int((keep & np.isnan(rtt_ms)).sum())
            keep &= ~np.isnan(rtt_ms)
        untimed += int((keep & np.isnan(sent_s)).sum())
        parts.append(np.array([sent_s, rtt_ms])[:, keep & ~np.isnan(sent_s)])
        recording.rows_read += len(sequence)
        end_s = sent_s[-1] + step_s
    sent_s, rtt_ms = np.concatenate(parts, axis=1)
    if not len(sent_s):
        raise InputError("has no probe with a time", "Log with `ping -D -O`", path)
    recording.probes = in_time_order(sent_s, rtt_ms=rtt_ms, is_lost=np.isnan(rtt_ms))
    recording.is_loss_logged = not unproven
    recording.rows_dropped = recording.rows_read - len(sent_s)
    notes.count("side.ping_repeats", repeats, file=name)
    notes.count("side.ping_filtered", unproven, file=name)
    notes.count("side.ping_untimed", untimed, file=name)
    notes.count("side.damaged_lines", recording.rows_dropped - unproven - untimed, file=name)
    if not runs[-1].transmitted:
        notes.assume("side.ping_unfinished", file=name)
    if not all(run.is_numbered for run in runs):
        notes.count("side.ping_windows", np.isnan(rtt_ms).sum(), file=name)
    return recording


def _runs(stamped: StampedLines) -> tuple[list[_Run], int]:
    runs, repeats = [_Run(math.nan)], 0
    # `unclaimed_s` is a time since the last probe, such as that of a `date` before ping starts.
    last_s, unclaimed_s, previous = math.nan, math.nan, ""
    for line, time_s in stamped:
        before_s, run = last_s, runs[-1]
        if not math.isnan(time_s):
            last_s = unclaimed_s = time_s
        if not line.strip():
            continue
        if found := _SEQUENCE.search(line):
            # A file that was pasted together may hold a line twice.
            if "DUP!" in line or (line == previous and "bytes from" in line):
                repeats += 1
            else:
                _numbered(line, int(found[1]), time_s, runs)
        elif _HEADER.search(line):
            # iputils counts from 1, and states the size as 56(84); the others count from 0.
            first = 0 if "): " in line and "data bytes" in line else 1
            runs.append(_Run(unclaimed_s, first))
        elif found := _SUMMARY.search(line):
            counts = [int(count) for count in found.groups() if count]
            run.transmitted, run.received = counts[:2]
            run.elapsed_s = counts[2] / 1e3 if counts[2:] else math.nan
            runs.append(_Run(math.nan))
        elif "connect:" in line and _WINDOWS_LOSS.search(line):
            # A loop of single pings, with no route for this one.
            runs += [_Run(unclaimed_s, 1, transmitted=1), _Run(math.nan)]
            unclaimed_s = math.nan
        elif run.highest is None or not run.is_numbered:
            _unnumbered(line, time_s, before_s, run)
        if run.first is None and run.lowest == run.highest and math.isnan(run.start_s):
            run.start_s = unclaimed_s
        if found or _HEADER.search(line):
            unclaimed_s = math.nan
        previous = line
    return runs, repeats


def _round_trip_ms(line: str) -> float:
    found = _ROUND_TRIP.search(line)
    return float(found[1].replace(",", ".")) if found else math.nan


def _numbered(line: str, number: int, time_s: float, runs: list[_Run]) -> None:
    rtt_ms = _round_trip_ms(line)
    is_reply = not math.isnan(rtt_ms) and not re.search(r"BAD CHECKSUM|wrong data", line)
    sent_s = time_s - rtt_ms / 1e3
    if is_reply and runs[-1].is_restarted_by(number, sent_s):
        runs.append(_Run(math.nan))
    run = runs[-1]
    sequence = run.see(number)
    if is_reply:
        run.rtt_ms.setdefault(sequence, rtt_ms)
        if not math.isnan(sent_s):
            run.sent_s[sequence] = sent_s
    elif "bytes from" in line and math.isnan(rtt_ms):
        run.unreadable.add(sequence)
    elif not math.isnan(time_s):
        # These two are printed as the next probe leaves; an error comes soon after its own.
        is_overdue = "no answer" in line or "timeout" in line
        (run.sent_s if is_overdue else run.failed_s).setdefault(sequence + is_overdue, time_s)


def _unnumbered(line: str, time_s: float, before_s: float, run: _Run) -> None:
    """Windows prints one line for each probe, and sends the next only after it."""
    rtt_ms = _round_trip_ms(line) if _WINDOWS_REPLY.search(line) else math.nan
    if math.isnan(rtt_ms) and (not _WINDOWS_LOSS.search(line) or "ping: send" in line):
        return
    run.is_numbered = False
    sequence = run.highest = (run.highest or 0) + 1
    run.lowest = 1
    if not math.isnan(rtt_ms):
        run.rtt_ms[sequence] = rtt_ms
    if not math.isnan(time_s):
        waited_s = rtt_ms / 1e3 if rtt_ms >= 0 else np.fmin(_WINDOWS_TIMEOUT_S, time_s - before_s)
        run.sent_s[sequence] = time_s - waited_s


def _sequence(run: _Run, path: Path) -> NDArray[np.int64]:
    """Losses before the first line show against the header, and after the last in the summary."""
    first = min(
        number for number in (run.first, run.lowest, run.highest or 1) if number is not None
    )
    if run.first is None and run.transmitted and run.is_numbered:
        last = max(run.highest or 0, run.transmitted - (first == 0))
    else:
        last = max(run.highest or 0, first + run.transmitted - 1)
    if last - first > MAX_PROBES:
        cause = f"counts more than the limit of {MAX_PROBES} probes"
        raise InputError(cause, "Split it, or check that it is not damaged", path)
    return np.arange(first, last + 1)


def _send_times_s(
    run: _Run, sequence: NDArray[np.int64], start_s: float, notes: Notes, name: str
) -> tuple[Floats, float]:
    """ping sends at a steady pace, so a lost probe left between its neighbours."""
    known = sorted((run.sent_s or run.failed_s).items())
    step_s = run.elapsed_s / (run.transmitted - 1) if run.transmitted > 1 else math.nan
    if len(known) > 1:
        numbers, times_s = np.array(known).T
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
            waits_s = step_s + _WINDOWS_TIMEOUT_S * is_lost
            return start_s + np.cumsum(waits_s) - waits_s, step_s
    beyond = sequence - np.clip(sequence, numbers[0], numbers[-1])
    return np.interp(sequence, numbers, times_s) + beyond * step_s, step_s
