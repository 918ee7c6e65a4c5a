"""iperf3 logs, as uplink and downlink rates. The client is taken to be on the drone."""

import math
from collections import Counter
from pathlib import Path
from typing import Literal

import numpy as np

from lowaltkpi.errors import InputError
from lowaltkpi.readers.recording import Recording
from lowaltkpi.readers.text.files import decode, read_head, read_text
from lowaltkpi.readers.time.line_stamps import (
    DAY_S,
    in_time_order,
    lapse_between,
    read_stamped,
    start_in_name,
)
from lowaltkpi.readers.traffic.iperf_flows import MAX_INTERVAL_S, Flow, flows_of
from lowaltkpi.readers.traffic.iperf_json import json_runs
from lowaltkpi.readers.traffic.iperf_runs import Run, text_runs
from lowaltkpi.settings.reading import ReadSettings

Direction = Literal["uplink", "downlink"]
# A test, and what it measured in each direction.
Test = tuple[Run, dict[Direction, Flow]]


def read_iperf(path: Path, settings: ReadSettings) -> Recording:
    recording = Recording(path, "iperf3")
    counts: Counter[str] = Counter()
    runs = _runs(recording, settings)
    is_mixed = len({run.is_reverse for run in runs if not run.is_headless}) > 1
    tests: list[Test] = []
    for run in runs:
        counts.update(omitted=run.omitted, damaged=run.damaged, broken_off=run.is_broken_off)
        flows = flows_of(run, counts)
        # Among tests in both directions, one whose first lines are lost may be either.
        is_placed = 0 <= run.start_s < 2**32
        if not is_placed or (run.is_headless and is_mixed):
            counts["damaged" if is_placed else "untimed"] += sum(len(f.intervals) for f in flows)
            flows = []
        tests.append((run, {_direction(run, flow, settings, recording): flow for flow in flows}))
    _add_rates(recording, tests, counts)
    _add_lapses(recording, tests)
    for key, count in counts.items():
        recording.notes.count(f"side.iperf_{key}", count, file=path.name)
    recording.rows_dropped = sum(
        counts[k] for k in ("omitted", "damaged", "too_long", "untimed", "udp_sent")
    )
    rates = np.fmax(recording.rates["ul_mbps"], recording.rates["dl_mbps"])
    recording.rows_read = int((~np.isnan(rates)).sum()) + recording.rows_dropped
    return recording


def _runs(recording: Recording, settings: ReadSettings) -> list[Run]:
    path = recording.path
    if '"start"' in decode(read_head(path), is_whole=False):
        recording.is_utc = True
        return json_runs(read_text(path))
    stamped = read_stamped(path, settings)
    recording.is_utc, recording.has_date = stamped.is_utc, stamped.has_date
    runs = [
        run
        for run in text_runs(stamped)
        if run.intervals or run.received or run.is_broken_off or run.is_client is not None
    ]
    if any(run.intervals or run.received for run in runs) and np.isnan(stamped.time_s).all():
        remedy = "Log with `iperf3 --json` or `--timestamps --forceflush`"
        runs[0].start_s = start_in_name(path, settings, recording.notes, remedy)
    return runs


def _direction(run: Run, flow: Flow, settings: ReadSettings, recording: Recording) -> Direction:
    if settings.iperf_direction and not flow.is_both_ways:
        return settings.iperf_direction
    if run.is_client is None:
        cause = "lacks iperf3's first lines, which show the direction of the test"
        raise InputError(cause, 'Set iperf_direction = "uplink" or "downlink"', recording.path)
    recording.notes.assume("side.iperf_client_aloft", file=recording.path.name)
    return "uplink" if flow.is_to_server else "downlink"


def _add_rates(recording: Recording, tests: list[Test], counts: Counter[str]) -> None:
    rows: dict[tuple[float, bool], tuple[float, ...]] = {}
    for run, flows in tests:
        for direction, flow in flows.items():
            load = (flow.offered_mbps, flow.is_load_stated, flow.is_received)
            for each in flow.intervals:
                # When a link drops, iperf3 may print its whole result twice.
                key = (run.start_s + each.start_s, direction == "uplink")
                if key not in rows or each.mbps < rows[key][2] or math.isnan(rows[key][2]):
                    rows[key] = (*key, each.mbps, each.length_s, *load)
    if (not counts["udp_sent"] and all(math.isnan(row[2]) for row in rows.values())) or not rows:
        raise _nothing_measured(counts, recording.path)
    time_s, way, mbps, length_s, offered, is_stated, is_received = np.array(list(rows.values())).T
    is_up = way == 1
    recording.rates = in_time_order(
        time_s,
        duration_s=length_s,
        ul_mbps=np.where(is_up, mbps, np.nan),
        dl_mbps=np.where(is_up, np.nan, mbps),
        is_ul_test=is_up,
        is_dl_test=~is_up,
        offered_mbps=offered,
        is_load_stated=is_stated == 1,
        is_received=is_received == 1,
    )


def _add_lapses(recording: Recording, tests: list[Test]) -> None:
    """Those within each test, and the time from one that died or is unread to the next."""
    directions = sorted({direction for _, flows in tests for direction in flows})
    starts_s = np.sort([run.start_s for run, flows in tests if flows])
    lapses: list[tuple[Direction, str, float, float, float | None]] = []
    end_s = starts_s[0] - DAY_S
    for run, flows in tests:
        for direction, flow in flows.items():
            lapses += [
                (direction, reason, run.start_s + from_s, run.start_s + to_s, missing_s)
                for reason, from_s, to_s, missing_s in flow.lapses
            ]
        if flows:
            end_s = run.start_s + max(flow.end_s for flow in flows.values())
        elif 0 <= run.start_s < 2**32:
            end_s = run.start_s
        later_s = starts_s[starts_s > np.fmax(run.start_s if flows else math.nan, end_s - 2)]
        until_s = later_s[0] if len(later_s) else end_s + DAY_S
        if run.is_broken_off or not (run.is_finished or run.is_interrupted):
            until_s = float(np.fmin(until_s, run.start_s + run.omitted_s + run.planned_s))
            lapses += [(each, "test_died", end_s, until_s, None) for each in flows or directions]
        elif run.unread_after or not flows:
            lapses += [(each, "lines_unread", end_s, until_s, None) for each in directions]
    recording.lapses = [lapse_between(*each) for each in dict.fromkeys(lapses) if each[3] > each[2]]


def _nothing_measured(counts: Counter[str], path: Path) -> InputError:
    if counts["untimed"]:
        return InputError("has no time for its tests", "Log with --json or --timestamps", path)
    if counts["too_long"]:
        cause = f"holds only means over more than {MAX_INTERVAL_S:.0f} s"
        return InputError(cause, "Test with `-i 1`", path)
    cause = "holds no iperf3 interval: the test never began, or the file was cut short"
    return InputError(cause, "Leave it out, or copy it again", path)
