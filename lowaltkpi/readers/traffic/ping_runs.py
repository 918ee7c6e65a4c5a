"""Each start of ping in a log, with what its lines and its summary say of every probe."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from lowaltkpi.readers.time.line_stamps import StampedLines, without_stamp
from lowaltkpi.readers.traffic.ping_lines import Line, parse

WINDOWS_TIMEOUT_S = 4.0
_WRAP = 65_536
# No reply is this many probes late, so a larger step back is the counter wrapping.
_LATEST = 4_096


class _Printed(NamedTuple):
    """A line with no sequence number, and the time of the stamp before its own."""

    line: Line
    text: str
    time_s: float
    before_s: float


@dataclass
class Run:
    """One start of ping. Probes go by their sequence number, with its wraps undone."""

    start_s: float
    # The first number that it sent, where its header is in the file.
    first: int | None = None
    rtt_ms: dict[int, float] = field(default_factory=dict)
    sent_s: dict[int, float] = field(default_factory=dict)
    failed_s: dict[int, float] = field(default_factory=dict)
    # Probes that may or may not have been answered.
    unreadable: set[int] = field(default_factory=set)
    lowest: int | None = None
    highest: int | None = None
    is_numbered: bool = True
    # Lines with no number, since the last that had one.
    pending: list[_Printed] = field(default_factory=list)
    # The highest number before the last line's, if that skipped some.
    skipped_from: int | None = None
    repeats: int = 0
    # From its summary.
    transmitted: int = 0
    received: int = 0
    elapsed_s: float = math.nan
    mean_ms: float = math.nan
    slowest_ms: float = math.nan

    def see(self, sequence: int) -> int:
        if self.highest is not None and sequence < _WRAP:
            sequence = self.highest + (sequence - self.highest + _LATEST) % _WRAP - _LATEST
        before = (self.first or 0) - 1 if self.highest is None else self.highest
        self.skipped_from = self.highest if sequence > before + 3 else None
        if self.pending and (self.highest is not None or self.first is not None):
            # Each line that was not understood may have been the answer to a missing probe.
            self.unreadable.update(range(before + 1, sequence)[: len(self.pending)])
        self.pending = []
        self.lowest = sequence if self.lowest is None else min(self.lowest, sequence)
        self.highest = sequence if self.highest is None else max(self.highest, sequence)
        return sequence

    def expects(self, sequence: int) -> bool:
        return self.highest is None or (sequence - self.highest) % _WRAP == 1

    def undo_stray_number(self, sequence: int) -> None:
        """A number far ahead, after which the count goes on as before, was garbled."""
        before, stray = self.skipped_from, self.highest
        if before is not None and stray is not None and (sequence - before) % _WRAP == 2:
            self.rtt_ms.pop(stray, None)
            self.sent_s.pop(stray, None)
            self.unreadable.add(before + 1)
            self.highest = before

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


def ping_runs(stamped: StampedLines) -> list[Run]:
    runs = [Run(math.nan)]
    # `unclaimed_s` is a time since the last probe, such as that of a `date` before ping starts.
    last_s, unclaimed_s, previous = math.nan, math.nan, ""
    summed: Run | None = None
    captioned: Run | None = None
    for text, time_s in stamped:
        before_s = last_s
        if not math.isnan(time_s):
            last_s = unclaimed_s = time_s
        if not text.strip():
            continue
        line = parse(text, summed is not None)
        if line.kind == "remark":
            continue
        if line.kind == "caption":
            # Windows has one above its probes and one above its counts.
            captioned = Run(unclaimed_s, 1)
            continue
        if line.kind == "round_trips":
            if summed:
                summed.mean_ms, summed.slowest_ms = line.figures
            summed = None
            continue
        if captioned and line.kind != "counts" and (line.number is None or not runs[-1].rtt_ms):
            runs.append(captioned)
        run, captioned, summed = runs[-1], None, None
        if line.kind == "header":
            runs.append(Run(unclaimed_s, line.number))
        elif line.kind == "counts":
            run.transmitted, run.received = int(line.figures[0]), int(line.figures[1])
            run.elapsed_s, summed = line.figures[2], run
            runs.append(Run(math.nan))
        elif line.kind == "no_route":
            # A loop of single pings, with no route for this one.
            runs += [Run(unclaimed_s, 1, transmitted=1), Run(math.nan)]
        elif line.number is None or (line.kind == "damaged" and not run.expects(line.number)):
            run.pending.append(_Printed(line, text, time_s, before_s))
        elif "DUP!" in text or (text == previous and line.kind == "reply"):
            # A file that was pasted together may hold a line twice.
            run.repeats += 1
        else:
            _numbered(line, line.number, time_s, runs)
        if run.first is None and run.lowest == run.highest and math.isnan(run.start_s):
            run.start_s = unclaimed_s if len(run.pending) <= 1 else math.nan
        if line.number is not None or line.kind in ("counts", "no_route"):
            unclaimed_s = math.nan
        previous = text
    _settle_unnumbered(runs)
    return runs


def _numbered(line: Line, number: int, time_s: float, runs: list[Run]) -> None:
    sent_s = time_s - line.rtt_ms / 1e3
    runs[-1].undo_stray_number(number)
    if line.kind == "reply" and runs[-1].is_restarted_by(number, sent_s):
        runs.append(Run(math.nan))
    run = runs[-1]
    sequence = run.see(number)
    if line.kind == "reply":
        run.repeats += sequence in run.rtt_ms
        run.rtt_ms[sequence] = max(line.rtt_ms, run.rtt_ms.get(sequence, 0.0))
        if not math.isnan(sent_s):
            run.sent_s[sequence] = sent_s
    elif line.kind == "damaged":
        run.unreadable.add(sequence)
    elif not math.isnan(time_s):
        # An overdue probe is reported as the next leaves; an error comes soon after its own.
        is_overdue = line.kind == "overdue"
        (run.sent_s if is_overdue else run.failed_s).setdefault(sequence + is_overdue, time_s)


def _settle_unnumbered(runs: list[Run]) -> None:
    """Windows prints one line for each probe, and sends the next only after it."""
    if any(run.highest is not None for run in runs) and not any(
        each.line.kind == "reply" for run in runs for each in run.pending
    ):
        return
    wordings = Counter(
        without_stamp(each.text).strip()
        for run in runs
        for each in run.pending
        if each.line.kind == "sentence"
    )
    earlier = Run(math.nan)
    for run in (run for run in runs if run.highest is None):
        printed = _probe_lines(run)
        if not printed:
            continue
        if run.first is None and run.transmitted == earlier.transmitted + len(printed):
            # Ctrl-Break prints the counts so far, and ping goes on.
            so_far = Run(math.nan, transmitted=run.transmitted, received=run.received)
            run.transmitted, run.received = len(printed), run.received - earlier.received
            earlier = so_far
        else:
            earlier = run
        sentences = sum(each.line.kind == "sentence" for each in printed)
        run.is_numbered, run.pending, run.lowest, run.highest = False, [], 1, len(printed)
        # With no summary, the last line may be a reply that was cut short.
        ends_in_doubt = not run.transmitted and all(
            each.line.kind == "reply" for each in printed[-2:-1]
        )
        cut_at = len(printed) * ends_in_doubt
        for sequence, (line, text, time_s, before_s) in enumerate(printed, 1):
            is_timeout = line.kind == "sentence" and (
                sentences <= run.transmitted - run.received
                if run.transmitted
                else wordings[without_stamp(text).strip()] > 1
                or time_s - before_s > WINDOWS_TIMEOUT_S / 2
            )
            waited_s = np.fmin(WINDOWS_TIMEOUT_S, time_s - before_s)
            if line.kind == "reply":
                run.rtt_ms[sequence], waited_s = line.rtt_ms, line.rtt_ms / 1e3
            elif not (is_timeout or line.kind == "error") or sequence == cut_at:
                run.unreadable.add(sequence)
            if not math.isnan(time_s):
                run.sent_s[sequence] = time_s - waited_s


def _probe_lines(run: Run) -> list[_Printed]:
    """Without the copies of a line, or a script's words, unless the summary counts them."""
    printed = run.pending
    is_probe = [each.line.kind in ("reply", "error") for each in printed]
    if not (any(is_probe) or run.transmitted or run.first):
        return []
    if len(printed) != run.transmitted:
        stamped = {
            n if math.isnan(each.time_s) else each.text: each for n, each in enumerate(printed)
        }
        run.repeats += len(printed) - len(stamped)
        printed = list(stamped.values())
    understood = [each for each in printed if each.line.kind in ("reply", "error")]
    timed = [each for each in printed if not math.isnan(each.time_s)]
    return next((each for each in (understood, timed) if len(each) == run.transmitted > 0), printed)
