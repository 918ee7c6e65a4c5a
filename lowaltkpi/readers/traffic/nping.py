"""The output of Nmap's Nping, whose TCP probes pass where a network drops ICMP."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from lowaltkpi.errors import InputError
from lowaltkpi.readers.recording import Recording
from lowaltkpi.readers.time.line_stamps import in_time_order, lapse_between, read_stamped
from lowaltkpi.settings.reading import ReadSettings

_PACKET = re.compile(r"(SENT|RCVD) \((\d{1,7}\.\d+)s\) (?:TCP|UDP|ICMP)")
_COUNTS = re.compile(r"packets sent: (\d{1,9}) .*Rcvd: (\d{1,9})")
_LONGEST = re.compile(r"Max rtt: (\d{1,6}\.\d+)ms")
# The times of the lines are those of printing, and differ from the summary's by less than this.
_PRINTING_MS = 5.0
_REFUSAL = re.compile(r"unreachable|TTL=0|exceeded", re.IGNORECASE)
# Nping's default, for a probe and its answer.
_STEP_S = 1.0


@dataclass
class _Run:
    start_s: float
    sent_s: list[float] = field(default_factory=list)
    rtt_ms: list[float] = field(default_factory=list)
    packets_in: int = 0
    # Packets sent and received, by its summary.
    counts: tuple[int, int] | None = None

    def add(self, line: str, is_sent: bool, elapsed_s: float) -> None:
        """Nping itself takes an answer to be that of the latest probe."""
        self.packets_in += not is_sent
        if is_sent:
            self.sent_s.append(elapsed_s)
            self.rtt_ms.append(math.nan)
        elif self.sent_s and math.isnan(self.rtt_ms[-1]) and not _REFUSAL.search(line):
            is_later = elapsed_s >= self.sent_s[-1]
            self.rtt_ms[-1] = (
                round(1e3 * (elapsed_s - self.sent_s[-1]), 1) if is_later else math.nan
            )


def read_nping(path: Path, settings: ReadSettings) -> Recording:
    stamped = read_stamped(path, settings)
    recording = Recording(path, "nping", is_utc=stamped.is_utc, has_date=stamped.has_date)
    runs, noted_s = [_Run(math.nan)], math.nan
    for line, time_s in stamped:
        run = runs[-1]
        if found := _PACKET.search(line):
            elapsed_s = float(found[2])
            if run.counts or not run.sent_s or (found[1] == "SENT" and elapsed_s <= run.sent_s[-1]):
                runs.append(run := _Run(noted_s if math.isnan(time_s) else time_s - elapsed_s))
            run.add(line, found[1] == "SENT", elapsed_s)
            noted_s = math.nan
        elif found := _LONGEST.search(line):
            if len(run.rtt_ms) == 1 and abs(float(found[1]) - run.rtt_ms[0]) < _PRINTING_MS:
                run.rtt_ms[0] = float(found[1])
        elif found := _COUNTS.search(line):
            if run.counts or not (run.sent_s or run.packets_in):
                runs.append(run := _Run(noted_s))
            run.counts = int(found[1]), int(found[2])
        elif not math.isnan(time_s):
            noted_s = time_s
    recording.rows_read = sum(len(run.sent_s) for run in runs)
    _add_probes(recording, [run for run in runs[1:] if not math.isnan(run.start_s)])
    if len(timeless := [run for run in runs[1:] if math.isnan(run.start_s)]):
        first_s, last_s = recording.probes["time"][[0, -1]].astype(np.int64) / 1e6
        missing_s = _STEP_S * sum(max(len(run.sent_s), 1) for run in timeless)
        recording.lapses.append(lapse_between("probes", "lines_unread", first_s, last_s, missing_s))
    recording.notes.count("side.damaged_lines", recording.rows_dropped, file=path.name)
    return recording


def _add_probes(recording: Recording, runs: list[_Run]) -> None:
    """Where a run's summary is missing or counts other packets, only its answers are kept."""
    probes: dict[float, float] = {}
    for run in runs:
        is_whole = run.counts == (len(run.sent_s), run.packets_in)
        for sent_s, rtt_ms in zip(run.sent_s, run.rtt_ms, strict=True):
            if is_whole or not math.isnan(rtt_ms):
                key = run.start_s + sent_s
                probes[key] = float(np.maximum(rtt_ms, probes.get(key, 0.0)))
        if not is_whole:
            end_s = run.start_s + _STEP_S * max(
                len(run.sent_s), run.counts[0] if run.counts else 0, 1
            )
            recording.lapses.append(lapse_between("probes", "lines_unread", run.start_s, end_s))
    if not probes:
        remedy = "Print `date` before each run of Nping"
        raise InputError("has no probe with a time", remedy, recording.path)
    rtt = np.array(list(probes.values()))
    recording.probes = in_time_order(list(probes), rtt_ms=rtt, is_lost=np.isnan(rtt))
    recording.is_loss_logged, recording.rows_dropped = True, recording.rows_read - len(rtt)
