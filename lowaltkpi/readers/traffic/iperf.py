"""iperf3 logs, as uplink and downlink rates. The client is taken to be on the drone."""

from collections import Counter, defaultdict
from pathlib import Path

import numpy as np

from lowaltkpi.errors import InputError
from lowaltkpi.readers.recording import Recording
from lowaltkpi.readers.text.files import decode, read_head, read_text
from lowaltkpi.readers.time.line_stamps import in_time_order, read_stamped, start_in_name
from lowaltkpi.readers.traffic.iperf_runs import Interval, Run, json_runs, text_runs
from lowaltkpi.settings.reading import ReadSettings

# A mean over longer than this hides the dips that a rate criterion is about.
COARSE_S = 2.5
MAX_INTERVAL_S = 30.0
# With less loss than this, what UDP sent is what arrived.
MAX_UDP_LOSS = 0.001

Rate = tuple[float, float, float]


def read_iperf(path: Path, settings: ReadSettings) -> Recording:
    recording = Recording(path, "iperf3")
    runs = _runs(recording, settings)
    rows: dict[tuple[float, bool], Rate] = {}
    counts: Counter[str] = Counter()
    for run in runs:
        counts.update(omitted=run.omitted, damaged=run.damaged, broken_off=run.is_broken_off)
        for is_uplink, rates in _directions(run, settings, recording, counts).items():
            for start_s, duration_s, mbps in rates:
                time_s = run.start_s + start_s
                if duration_s > MAX_INTERVAL_S:
                    counts["too_long"] += 1
                elif not 0 <= time_s < 2**32:
                    counts["untimed"] += 1
                else:
                    # When a link drops, iperf3 may print its whole result twice.
                    rows.setdefault((time_s, is_uplink), (time_s, duration_s, mbps))
                    counts["coarse"] += duration_s > COARSE_S
    if not rows:
        raise _nothing_measured(counts, path)
    for key, count in counts.items():
        recording.notes.count(f"side.iperf_{key}", count, file=path.name)
    recording.rows_dropped = sum(
        counts[k] for k in ("omitted", "damaged", "too_long", "untimed", "udp_sent")
    )
    recording.rows_read = len(rows) + recording.rows_dropped
    times_s, durations_s, rates_mbps = np.array(list(rows.values())).T
    is_up = np.array([is_uplink for _, is_uplink in rows])
    recording.rates = in_time_order(
        times_s,
        duration_s=durations_s,
        ul_mbps=np.where(is_up, rates_mbps, np.nan),
        dl_mbps=np.where(is_up, np.nan, rates_mbps),
        is_ul_test=is_up,
        is_dl_test=~is_up,
    )
    return recording


def _runs(recording: Recording, settings: ReadSettings) -> list[Run]:
    path = recording.path
    if '"start"' in decode(read_head(path), is_whole=False):
        recording.is_utc = True
        return json_runs(read_text(path))
    stamped = read_stamped(path, settings)
    recording.is_utc, recording.has_date = stamped.is_utc, stamped.has_date
    runs = [run for run in text_runs(stamped) if run.intervals or run.totals or run.is_broken_off]
    if any(run.intervals or run.totals for run in runs) and np.isnan(stamped.time_s).all():
        remedy = "Log with `iperf3 --json` or `--timestamps --forceflush`"
        runs[0].start_s = start_in_name(path, settings, recording.notes, remedy)
    return runs


def _directions(
    run: Run, settings: ReadSettings, recording: Recording, counts: Counter[str]
) -> dict[bool, list[Rate]]:
    """The rates by whether they are the uplink's; the receiver's where there are any."""
    path = recording.path
    if run.is_client is None and not settings.iperf_direction and (run.intervals or run.totals):
        cause = "lacks iperf3's first lines, which show the direction of the test"
        raise InputError(cause, 'Set iperf_direction = "uplink" or "downlink"', path)
    # By whether the data went to the server, and whether its receiver counted it.
    seen: dict[tuple[bool, bool], list[Interval]] = defaultdict(list)
    is_both_ways = False
    for end in filter(None, (run, run.server)):
        is_client = end.is_client is not False
        for interval in end.intervals.values() or end.totals:
            is_both_ways |= interval.is_sent is not None
            is_to_server = (
                not run.is_reverse if interval.is_sent is None else interval.is_sent == is_client
            )
            is_received = is_to_server != is_client or not end.intervals
            seen[is_to_server, is_received].append(interval)
    directions = {}
    for is_to_server in {key[0] for key in seen}:
        rates = _summed(seen.get((is_to_server, True)) or seen[is_to_server, False])
        if (is_to_server, True) not in seen and run.is_client is not None:
            if run.is_udp and not run.lost_share < MAX_UDP_LOSS:
                counts["udp_sent"] += len(rates)
                continue
            counts["sent"] += 0 if run.is_udp else len(rates)
        is_uplink = is_to_server
        if settings.iperf_direction and not is_both_ways:
            is_uplink = settings.iperf_direction == "uplink"
        else:
            recording.notes.assume("side.iperf_client_aloft", file=path.name)
        directions[is_uplink] = rates
    return directions


def _summed(intervals: list[Interval]) -> list[Rate]:
    """Parallel streams have a line for their sum; without it, some of them may be missing."""
    sums = [interval for interval in intervals if interval.stream == "SUM"]
    mbps: dict[tuple[float, float], float] = defaultdict(float)
    for interval in sums or intervals:
        mbps[interval.start_s, interval.end_s - interval.start_s] += interval.mbps
    return [(*span, rate) for span, rate in mbps.items()]


def _nothing_measured(counts: Counter[str], path: Path) -> InputError:
    if counts["udp_sent"]:
        cause = "holds only the rate at which UDP was sent, which says nothing of what arrived"
        return InputError(cause, "Give the receiver's log, or test with --get-server-output", path)
    if counts["too_long"]:
        cause = f"holds only means over more than {MAX_INTERVAL_S:.0f} s"
        return InputError(cause, "Test with `-i 1`", path)
    if counts["untimed"]:
        return InputError("has no time for its tests", "Log with --json or --timestamps", path)
    cause = "holds no iperf3 interval: the test never began, or the file was cut short"
    return InputError(cause, "Leave it out, or copy it again", path)
