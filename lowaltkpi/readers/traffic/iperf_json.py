"""The tests in iperf3's JSON output, whole or broken off."""

import json
import math
import re
from contextlib import suppress
from typing import Any

from lowaltkpi.readers.traffic.iperf_runs import Interval, Run, text_runs

_PART = re.compile(
    r'"(start|end)"\s*:\s*(?=\{)|"(intervals)"\s*:\s*\[|"(server_output_\w+|error)"\s*:\s*'
    r'|"event"\s*:\s*"(\w+)"\s*,\s*"data"\s*:\s*'
)
_NEXT_INTERVAL = re.compile(rf'\}}\s*,\s*(\{{)\s*"streams"|{_PART.pattern}')
_BETWEEN = re.compile(r"[\s,]*")


def json_runs(text: str) -> list[Run]:
    """Each part is decoded alone, so that what follows a cut or an error message costs nothing."""
    text = re.sub(r":\s*-?(?:nan|inf)\b", ": null", text)
    # A script that saves the result again may sort its keys.
    with suppress(ValueError, RecursionError):
        text = json.dumps(json.loads(text, object_hook=_start_first))
    runs: list[Run] = []
    run, at, is_quoted = Run(), 0, False
    while found := _PART.search(text, at):
        part = next(filter(None, found.groups()))
        at = found.end()
        if part == "server_output_json":
            is_quoted = True
            continue
        if part == "start" or (part == "intervals" and (run.intervals or not runs)):
            # Until its start is read, a test has no time.
            run = Run(is_client=not is_quoted, is_headless=True)
            if is_quoted and runs:
                runs[-1].server = run
            else:
                runs.append(run)
            is_quoted = False
        values, at = _values(text, at, is_list=part == "intervals")
        for value in values:
            try:
                _read_part(runs[-1] if part == "error" and runs else run, part, value)
            except (KeyError, TypeError, ValueError, AttributeError, OverflowError):
                run.damaged += 1
    for run in runs:
        run.is_broken_off |= not run.is_finished
    return runs


def _start_first(entry: dict[str, Any]) -> dict[str, Any]:
    return {key: entry[key] for key in ("start", "intervals", "end") if key in entry} | entry


def _values(text: str, at: int, is_list: bool) -> tuple[list[Any], int]:
    values: list[Any] = []
    while is_list or not values:
        between = _BETWEEN.match(text, at)
        try:
            value, at = json.JSONDecoder().raw_decode(text, between.end() if between else at)
        except (ValueError, RecursionError):
            # Go on at the next interval, unless the list has ended.
            following = _NEXT_INTERVAL.search(text, at + 1) if is_list else None
            if not following or following[1] is None:
                break
            at = following.start(1)
            values.append(None)
            continue
        values.append(value)
    return values, at


def _read_part(run: Run, part: str, value: Any) -> None:
    if part == "start":
        _read_start(run, value)
    elif part.startswith("interval"):
        streams = value.get("streams") or [value["sum"]]
        ways = {stream.get("sender") for stream in streams}
        run.is_udp |= "packets" in streams[0]
        if run.is_headless and ways in ({True}, {False}):
            run.is_reverse, run.is_headless = ways != {run.is_client}, False
        for way in sorted(ways):
            own = [stream for stream in streams if stream.get("sender") == way]
            interval = _interval(bool(way) if len(ways) > 1 else None, own)
            run.add(interval, own[0].get("omitted") in (True, "true"))
    elif part == "end":
        _read_end(run, value)
    elif part == "server_output_text":
        quoted = ["Server output", *value.splitlines()]
        run.server = text_runs((line, math.nan) for line in quoted)[0].server
        if run.server:
            run.server.is_reverse = run.is_reverse
    elif part == "error":
        run.is_interrupted = "interrupt" in value or "has terminated" in value
        run.is_broken_off = not run.is_interrupted


def _read_start(run: Run, start: dict[str, Any]) -> None:
    test, stamp = start.get("test_start", {}), start.get("timestamp", {})
    run.is_client = run.is_client and "accepted_connection" not in start
    run.is_reverse, run.is_headless = bool(int(test.get("reverse", 0))), "reverse" not in test
    run.is_udp = test.get("protocol") == "UDP"
    run.start_s = float(stamp.get("timemillisecs", 0)) / 1e3 or float(stamp.get("timesecs", "nan"))
    target_bps = float(test.get("target_bitrate", start.get("target_bitrate", "nan")))
    target_bps = target_bps or float(test.get("fqrate", 0))
    run.target_mbps = target_bps * int(test.get("num_streams", 1)) / 1e6
    run.block_bytes = float(test.get("blksize", run.block_bytes)) * int(test.get("num_streams", 1))
    run.planned_s = float(test.get("duration", 0)) or math.nan


def _read_end(run: Run, end: dict[str, Any]) -> None:
    run.is_finished = bool(end)
    is_both_ways = "sum_sent_bidir_reverse" in end
    for suffix, is_sent in (("", bool(run.is_client)), ("_bidir_reverse", not run.is_client)):
        for name, totals in (("sum_sent", run.sent), ("sum_received", run.received)):
            if total := end.get(name + suffix):
                totals.append(_interval(is_sent if is_both_ways else None, [total]))


def _interval(is_sent: bool | None, streams: list[dict[str, Any]]) -> Interval:
    start_s, end_s = float(streams[0]["start"]), float(streams[0]["end"])
    bps = sum(float(stream["bits_per_second"]) for stream in streams)
    if not (0 <= start_s < 1e7 and 0 <= end_s < 1e7 and 0 <= bps < 1e13):
        raise ValueError("out of range")
    size, lost, datagrams = (
        sum(float(stream.get(name, "nan")) for stream in streams)
        for name in ("bytes", "lost_packets", "packets")
    )
    return Interval("SUM", is_sent, start_s, end_s, bps / 1e6, size * 8 / 1e6, lost, datagrams)
