"""One iperf3 test as one end printed it, and the tests in iperf3's text output."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

_INTERVAL = re.compile(
    r"\[\s*(?P<stream>\d+|SUM)\](?:\[(?P<way>[TR])X-(?P<end>[CS])\])?\s+"
    r"(?P<start_s>\d{1,7}[.,]\d+) ?- ?(?P<end_s>\d{1,7}[.,]\d+)\s+sec\s+"
    r"(?P<size>\d{1,12}(?:[.,]\d+)?)\s+(?P<size_prefix>[KMGT]?)Bytes\s+"
    r"(?P<rate>\d{1,12}(?:[.,]\d+)?)\s+(?P<prefix>[KMGT]?)(?P<unit>bits|Bytes)/sec(?P<tail>.*)"
)
_LOSS = re.compile(r"(\d{1,12})/\s*(\d{1,12})\s+\(")
_DATAGRAMS_ALONE = re.compile(r"\s+\d+\s*(?:\(omitted\)\s*)?$")
_START = re.compile(r"(Connecting to host|Client connecting to)|Accepted connection from")
_FAILURE = re.compile(r"iperf3?: .*(error|unexpectedly|unable)|connect failed")
_INTERRUPT = re.compile(r"iperf3: (interrupt|the \w+ has terminated)")
# The rest of what iperf3 prints, and a line that holds no word at all, such as a time.
_OTHER = re.compile(
    r"connected (to|with)|iperf Done|Server listening|iperf \d|Linux|Darwin|CYGWIN|Time:|Cookie:"
    r"|MSS|Starting Test|Test Complete|CPU Util|_congestion|Target Bitrate|datagrams|warning"
    r"|statistics not available|window size|buffer size|^(?!.*[^\W\d_]{5})(?!.*[\]\ufffd].*\w)",
    re.IGNORECASE,
)
# A logger's stamps may be whole seconds.
_STAMP_SLACK_S = 2.0


class Interval(NamedTuple):
    """Of one stream, or of `SUM`. `is_sent` is None unless the test ran in both directions."""

    stream: str
    is_sent: bool | None
    start_s: float
    end_s: float
    mbps: float
    # The line's own count of what was moved, where it has one.
    megabits: float = math.nan
    lost: float = math.nan
    datagrams: float = math.nan

    @property
    def length_s(self) -> float:
        return self.end_s - self.start_s


@dataclass
class Run:
    """One test as one end saw it. Times count from its start, omitted seconds included."""

    # None where the file does not show which end wrote it.
    is_client: bool | None = None
    is_reverse: bool = False
    is_udp: bool = False
    start_s: float = math.nan
    # Its first lines are missing, so its direction is that of the test before it.
    is_headless: bool = False
    # From the options, which only JSON repeats. A target of 0 is no limit.
    target_mbps: float = math.nan
    planned_s: float = math.nan
    block_bytes: float = 131_072
    intervals: dict[tuple[str, bool | None, float], Interval] = field(default_factory=dict)
    # The figures for the whole test, as the sender and the receiver counted.
    sent: list[Interval] = field(default_factory=list)
    received: list[Interval] = field(default_factory=list)
    omitted_s: float = 0.0
    omitted: int = 0
    damaged: int = 0
    # Lines not understood since its last interval, which may have been another test.
    unread_after: int = 0
    is_finished: bool = False
    is_broken_off: bool = False
    # Stopped by a signal, so the two ends never exchanged their figures.
    is_interrupted: bool = False
    # What `--get-server-output` adds.
    server: "Run | None" = None

    def add(self, interval: Interval, is_omitted: bool) -> None:
        self.unread_after = 0
        if is_omitted:
            self.omitted_s = max(self.omitted_s, interval.end_s)
            self.omitted += 1
            return
        if self._spans_the_reset(interval):
            if not self.intervals:
                self.omitted_s += interval.start_s
            interval = interval._replace(start_s=0.0, mbps=interval.megabits / interval.end_s)
        # After the omitted seconds iperf3 counts from 0 again.
        start_s, end_s = interval.start_s + self.omitted_s, interval.end_s + self.omitted_s
        key = (interval.stream, interval.is_sent, interval.start_s)
        if end_s > start_s and (
            key not in self.intervals or interval.mbps < self.intervals[key].mbps
        ):
            self.intervals[key] = interval._replace(start_s=start_s, end_s=end_s)

    def _spans_the_reset(self, interval: Interval) -> bool:
        """With -O, the first interval may start before the reset, yet count bytes only after it."""
        return (
            min(interval.start_s, interval.end_s, interval.megabits) > 0
            and interval.length_s < interval.end_s / 10
            and all(start_s == 0 for _, _, start_s in self.intervals)
            and math.isclose(
                interval.mbps * (interval.start_s + interval.end_s), interval.megabits, rel_tol=0.03
            )
        )


@dataclass
class _Text:
    """Reads line by line. `starts_s` holds the start of `run` that each line's stamp implies."""

    runs: list[Run]
    run: Run
    starts_s: list[float] = field(default_factory=list)
    noted_s: float = math.nan
    is_quoted: bool = False
    has_retransmits: bool | None = None
    columns: dict[tuple[str, bool | None], tuple[bool, bool]] = field(default_factory=dict)

    def begin(self, run: Run, is_quoted: bool = False) -> None:
        self.close()
        if is_quoted:
            self.runs[-1].server = run
        else:
            self.runs.append(run)
        self.run, self.is_quoted, self.noted_s, self.has_retransmits = (
            run,
            is_quoted,
            math.nan,
            None,
        )

    def close(self) -> None:
        """Output is often buffered, so a test began at the earliest time that its lines allow."""
        if self.starts_s:
            starts_s = np.array(self.starts_s)
            is_usual = np.abs(starts_s - np.median(starts_s)) <= _STAMP_SLACK_S
            # Where most lines agree, an earlier time is a stamp that froze or was garbled.
            self.run.start_s = float(starts_s[is_usual | (is_usual.mean() <= 0.5)].min())
        self.starts_s, self.columns = [], {}

    def interval(self, found: re.Match[str], time_s: float) -> None:
        interval, tail, run = _interval(found), found["tail"], self.run
        run.is_udp |= not math.isnan(interval.lost)
        first = run.intervals.get((interval.stream, interval.is_sent, interval.start_s))
        if "sender" in tail or "receiver" in tail:
            # With --bidir, the client prints half of its totals after the server's output.
            run = self.runs[-1] if found["end"] == "C" else run
            (run.sent if "sender" in tail else run.received).append(interval)
            run.is_finished = True
            return
        if first and not interval.start_s and interval.length_s > 1.5 * first.length_s:
            # Before 3.2, a UDP test's total names no end, and gives what was sent.
            run.is_finished = True
            return
        # A receiver's lines and a sender's have other columns, and one end prints one kind.
        is_udp_sender = interval.stream != "SUM" and bool(_DATAGRAMS_ALONE.match(tail))
        columns = (not math.isnan(interval.lost), "Bytes" in tail or is_udp_sender)
        is_same_end = (
            self.columns.setdefault((interval.stream, interval.is_sent), columns) == columns
        )
        if not is_same_end:
            run.damaged, run.unread_after = run.damaged + 1, run.unread_after + 1
            return
        run.is_udp |= is_udp_sender and not self.has_retransmits and tail.split()[0] != "0"
        if interval.is_sent is None and run.is_client is not None:
            run.is_reverse |= columns[0] if run.is_client else columns[1]
        # With its first lines filtered out, a new test shows in its clock.
        started_s = (self.starts_s[-1:] or [run.start_s])[0]
        now_s = self.noted_s if math.isnan(time_s) else time_s - interval.end_s
        is_next = run.is_finished or not interval.start_s
        if first and is_next and now_s > started_s + _STAMP_SLACK_S:
            self.begin(run := Run(run.is_client, run.is_reverse, run.is_udp, now_s, True))
        run.is_client = found["end"] == "C" if found["end"] else run.is_client
        is_omitted = "omitted" in tail
        run.add(interval, is_omitted)
        if not math.isnan(time_s):
            self.starts_s.append(time_s - interval.end_s - (0 if is_omitted else run.omitted_s))
        self.noted_s = math.nan

    def other(self, line: str, time_s: float) -> None:
        run = self.run
        self.noted_s = self.noted_s if math.isnan(time_s) else time_s
        if "Server output" in line:
            self.begin(Run(is_client=False, is_reverse=run.is_reverse), is_quoted=True)
        elif found := _START.search(line):
            if found[1] or not self.is_quoted:
                self.begin(Run(is_client=bool(found[1]), start_s=self.noted_s))
        elif "Reverse mode" in line:
            if run.intervals:
                self.begin(Run(is_client=True, start_s=self.noted_s))
            self.run.is_reverse = True
        elif "Interval" in line and "Transfer" in line:
            self._column_names(line)
        elif _INTERRUPT.search(line):
            run.is_interrupted = True
        elif _FAILURE.search(line):
            if self.runs[-1].is_finished and "connect" in line:
                self.begin(Run(is_client=True, start_s=self.noted_s))
            self.runs[-1].is_broken_off = True
        elif not run.intervals and not math.isnan(time_s) and not re.search(r"sec\b", line):
            # `Time:`, which --verbose prints after the first line.
            if run.is_client is not None or math.isnan(run.start_s):
                run.start_s = time_s
        elif not _OTHER.search(line):
            run.damaged += bool(run.intervals or run.is_client is not None)
            self.runs[-1].unread_after += 1

    def _column_names(self, line: str) -> None:
        """Only a sender has Retr, and only a receiver Jitter, which shows the direction again."""
        run = self.run
        run.is_udp |= "Datagrams" in line
        if "Role" in line or run.is_client is None:
            return
        if not run.intervals:
            self.has_retransmits = "Retr" in line
            is_sender = "Retr" in line or (run.is_udp and "Jitter" not in line)
            run.is_reverse |= "Jitter" in line if run.is_client else is_sender
        elif run.is_client and self.has_retransmits is False and "Retr" in line:
            run.is_reverse |= "Cwnd" not in line


def text_runs(lines: Iterable[tuple[str, float]]) -> list[Run]:
    text = _Text([run := Run()], run)
    for line, time_s in lines:
        if found := _INTERVAL.search(line):
            text.interval(found, time_s)
        else:
            text.other(line, time_s)
    text.close()
    return text.runs


def _interval(found: re.Match[str]) -> Interval:
    start_s, end_s, size, rate = (
        float(found[name].replace(",", ".")) for name in ("start_s", "end_s", "size", "rate")
    )
    power, size_power = (" KMGT".index(found[name] or " ") for name in ("prefix", "size_prefix"))
    bps = rate * (1000**power if found["unit"] == "bits" else 8 * 1024**power)
    is_sent = found["way"] == "T" if found["way"] else None
    loss = _LOSS.search(found["tail"])
    counts = (float(loss[1]), float(loss[2])) if loss else ()
    megabits = size * 8 * 1024**size_power / 1e6
    return Interval(found["stream"], is_sent, start_s, end_s, bps / 1e6, megabits, *counts)
