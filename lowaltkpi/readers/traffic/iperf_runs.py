"""The tests in iperf3's output, as text or as JSON, whole or broken off."""

import json
import math
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

_INTERVAL = re.compile(
    r"\[\s*(\d+|SUM)\](?:\[([TR])X-([CS])\])?\s+(\d{1,7}\.\d+) ?- ?(\d{1,7}\.\d+)\s+sec\s+"
    r"[\d.]+ \w?Bytes\s+(\d{1,12}(?:\.\d+)?) ([KMGT]?)(bits|Bytes)/sec(.*)"
)
_LOSS = re.compile(r"(\d{1,12})/\s*(\d{1,12})\s+\(")
_START = re.compile(r"(Connecting to host|Client connecting to)|Accepted connection from")
_JSON_PART = re.compile(
    r'"(start|end)"\s*:\s*(?=\{)|"(intervals)"\s*:\s*\[|"(server_output_\w+|error)"\s*:\s*'
    r'|"event"\s*:\s*"(\w+)"\s*,\s*"data"\s*:\s*'
)
_BETWEEN = re.compile(r"[\s,]*")


class Interval(NamedTuple):
    """Of one stream, or of `SUM`. `is_sent` is None unless the test ran in both directions."""

    stream: str
    is_sent: bool | None
    start_s: float
    end_s: float
    mbps: float


@dataclass
class Run:
    """One test as one end saw it. Times count from its start, omitted seconds included."""

    # None where the file does not show which end wrote it.
    is_client: bool | None = None
    is_reverse: bool = False
    is_udp: bool = False
    start_s: float = math.nan
    intervals: dict[tuple[str, bool | None, float], Interval] = field(default_factory=dict)
    # The receiver's figures for the whole test.
    totals: list[Interval] = field(default_factory=list)
    lost_share: float = math.nan
    omitted_s: float = 0.0
    omitted: int = 0
    damaged: int = 0
    is_broken_off: bool = False
    # What `--get-server-output` adds.
    server: "Run | None" = None

    def add(self, interval: Interval, is_omitted: bool) -> None:
        if is_omitted:
            self.omitted_s = max(self.omitted_s, interval.end_s)
            self.omitted += 1
            return
        # After the omitted seconds iperf3 counts from 0 again.
        start_s, end_s = interval.start_s + self.omitted_s, interval.end_s + self.omitted_s
        key = (interval.stream, interval.is_sent, interval.start_s)
        if end_s > start_s:
            self.intervals.setdefault(key, interval._replace(start_s=start_s, end_s=end_s))


def text_runs(lines: Iterable[tuple[str, float]]) -> list[Run]:
    """Output is often buffered, so a test began at the earliest time that any line allows."""
    runs = [run := Run()]
    noted_s, is_quoted = math.nan, False
    for line, time_s in lines:
        if found := _INTERVAL.search(line):
            interval, tail = _interval(found), found[9]
            run.is_udp |= bool(_LOSS.search(tail))
            first = run.intervals.get((interval.stream, interval.is_sent, interval.start_s))
            is_total = "sender" in tail or "receiver" in tail
            if is_total or (first and interval.end_s + run.omitted_s > 1.5 * first.end_s):
                _total(run, interval, tail)
                continue
            # With its first lines filtered out, a new test shows only in its clock.
            if first and not interval.start_s and time_s - interval.end_s > run.start_s + 2:
                runs.append(run := Run(run.is_client, run.is_reverse, run.is_udp))
            run.is_client = found[3] == "C" if found[3] else run.is_client
            is_omitted = "omitted" in tail
            start_s = time_s - interval.end_s - (0 if is_omitted else run.omitted_s)
            if not math.isnan(start_s):
                run.start_s = min(start_s, run.start_s) if run.intervals or run.omitted else start_s
            run.add(interval, is_omitted)
            noted_s = math.nan
            continue
        noted_s = noted_s if math.isnan(time_s) else time_s
        if "Server output" in line:
            runs[-1].server = run = Run(is_client=False, is_reverse=run.is_reverse)
            is_quoted = True
        elif (found := _START.search(line)) and (found[1] or not is_quoted):
            runs.append(run := Run(is_client=bool(found[1]), start_s=noted_s))
            noted_s, is_quoted = math.nan, False
        elif "Reverse mode" in line:
            run.is_reverse = True
        elif "Interval" in line and "Transfer" in line:
            _column_names(run, line)
        elif re.search(r"iperf3: (error|interrupt|the client has)", line):
            run.is_broken_off = "error" in line
        elif re.search(r"\]\s+[\d.]+ ?-", line):
            run.damaged += 1
        elif not run.intervals and not math.isnan(time_s):
            # `Time:`, which --verbose prints after the first line.
            run.start_s = (
                time_s if run.is_client is not None or math.isnan(run.start_s) else run.start_s
            )
    return runs


def _column_names(run: Run, line: str) -> None:
    """A server's log never says that the test was reversed, but only a sender has these columns."""
    run.is_udp |= "Datagrams" in line
    if run.is_client is False and not run.intervals and "Role" not in line:
        run.is_reverse |= "Retr" in line or ("Datagrams" in line and "Jitter" not in line)


def _interval(found: re.Match[str]) -> Interval:
    power = " KMGT".index(found[7] or " ")
    bits = float(found[6]) * (1000**power if found[8] == "bits" else 8 * 1024**power)
    is_sent = found[2] == "T" if found[2] else None
    return Interval(found[1], is_sent, float(found[4]), float(found[5]), bits / 1e6)


def _total(run: Run, interval: Interval, tail: str) -> None:
    if "sender" in tail:
        return
    if "receiver" in tail:
        run.totals.append(interval)
    if (loss := _LOSS.search(tail)) and int(loss[2]):
        share = int(loss[1]) / int(loss[2])
        run.lost_share = share if math.isnan(run.lost_share) else max(share, run.lost_share)


def json_runs(text: str) -> list[Run]:
    """Each part is decoded alone, so that what follows a cut or an error message costs nothing."""
    text = re.sub(r":\s*-?(?:nan|inf)\b", ": null", text)
    # A script that saves the result again may sort its keys.
    with suppress(ValueError, RecursionError):
        text = json.dumps(json.loads(text, object_hook=_start_first))
    runs: list[Run] = []
    run, at, is_quoted = Run(), 0, False
    while found := _JSON_PART.search(text, at):
        part = next(filter(None, found.groups()))
        at = found.end()
        if part == "server_output_json":
            is_quoted = True
            continue
        values, at = _values(text, at, is_list=part == "intervals")
        for value in values:
            try:
                if part == "start":
                    run = _started(value)
                    if is_quoted and runs:
                        runs[-1].server = run
                    else:
                        runs.append(run)
                    is_quoted = False
                else:
                    _read_part(run, part, value)
            except (KeyError, TypeError, ValueError, AttributeError, OverflowError):
                run.damaged += 1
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
            break
        values.append(value)
    return values, at


def _started(start: dict[str, Any]) -> Run:
    test, stamp = start.get("test_start", {}), start.get("timestamp", {})
    return Run(
        is_client="accepted_connection" not in start,
        is_reverse=bool(int(test.get("reverse", 0))),
        is_udp=test.get("protocol") == "UDP",
        start_s=float(stamp.get("timemillisecs", 0)) / 1e3 or float(stamp.get("timesecs", "nan")),
        # Until its end is read.
        is_broken_off=True,
    )


def _read_part(run: Run, part: str, value: Any) -> None:
    if part.startswith("interval"):
        streams = value.get("streams") or [value["sum"]]
        ways = {stream.get("sender") for stream in streams}
        for way in sorted(ways):
            own = [stream for stream in streams if stream.get("sender") == way]
            interval = _json_interval(bool(way) if len(ways) > 1 else None, own)
            run.add(interval, own[0].get("omitted") in (True, "true"))
    elif part == "end":
        run.is_broken_off = not value
        if "sum_received" in value and "sum_received_bidir_reverse" not in value:
            run.totals = [_json_interval(None, [value["sum_received"]])]
        if run.is_udp and "sum" in value:
            run.lost_share = float(value["sum"]["lost_percent"]) / 100
    elif part == "server_output_text":
        quoted = ["Server output", *value.splitlines()]
        run.server = text_runs((line, math.nan) for line in quoted)[0].server
    elif part == "error":
        run.is_broken_off = "interrupt" not in value


def _json_interval(is_sent: bool | None, streams: list[dict[str, Any]]) -> Interval:
    start_s, end_s = float(streams[0]["start"]), float(streams[0]["end"])
    bps = sum(float(stream["bits_per_second"]) for stream in streams)
    if not (0 <= start_s < 1e7 and 0 <= end_s < 1e7 and 0 <= bps < 1e13):
        raise ValueError("out of range")
    return Interval("SUM", is_sent, start_s, end_s, bps / 1e6)
