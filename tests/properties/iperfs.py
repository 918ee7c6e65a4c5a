"""The output of iperf3 3.12. A line is its second of the flight, or None, and text."""

import json
from dataclasses import dataclass

import numpy as np

from tests.properties.pings import HOST, START_S, beijing_time

DATAGRAM_BYTES = 1448


@dataclass(frozen=True)
class RateTest:
    """With no `offered_mbps` it is TCP as fast as it can; with one, a UDP stream."""

    way: str
    start_s: int
    end_s: int
    offered_mbps: float | None = None

    def carried_mbps(self, flight):
        capacity = flight[f"{self.way}_mbps"].to_numpy()[self.start_s : self.end_s]
        if self.offered_mbps is None:
            return capacity
        # A datagram that falls just before or after the second's end.
        jitter = 1 + 0.002 * (-1) ** np.arange(len(capacity)) * np.cos(np.arange(len(capacity)))
        return np.minimum(capacity, self.offered_mbps * jitter)


def _intervals(test, flight, step_s):
    """What arrived. A receiver learns of lost datagrams only from the next that comes."""
    halves = np.repeat(test.carried_mbps(flight), 2) * 1e6 / 16
    width, rows, unseen = int(2 * step_s), [], 0
    for first in range(0, len(halves), width):
        part = halves[first : first + width]
        row = {"start": first / 2, "end": (first + len(part)) / 2, "seconds": len(part) / 2}
        row |= {"bytes": int(part.sum()), "bits_per_second": 8 * int(part.sum()) / row["seconds"]}
        if test.offered_mbps:
            arrived = round(row["bytes"] / DATAGRAM_BYTES)
            due = round(test.offered_mbps * 1e6 / 8 * row["seconds"] / DATAGRAM_BYTES)
            unseen += due - arrived if arrived < 0.99 * due else 0
            lost, unseen = (unseen, 0) if arrived else (0, unseen)
            row |= {"jitter_ms": 0.4, "lost_packets": lost, "packets": arrived + lost}
            row["lost_percent"] = 100 * lost / max(arrived + lost, 1)
        rows.append(row | {"omitted": False, "sender": test.way == "ul" and not test.offered_mbps})
    return rows


def _total(test, rows, is_sender):
    seconds, size = test.end_s - test.start_s, sum(row["bytes"] for row in rows)
    total = {"start": 0, "end": seconds, "seconds": seconds, "sender": is_sender}
    if test.offered_mbps:
        lost, seen = (sum(row[key] for row in rows) for key in ("lost_packets", "packets"))
        if is_sender:
            size = int(test.offered_mbps * 1e6 / 8 * seconds)
            lost, seen = 0, round(size / DATAGRAM_BYTES)
        total |= {"jitter_ms": 0.4, "lost_packets": lost, "packets": seen}
        total["lost_percent"] = 100 * lost / max(seen, 1)
    return total | {"bytes": size, "bits_per_second": 8 * size / seconds}


def _is_servers(test):
    """What a UDP upload delivered is in the server's output; all else is read at the drone."""
    return test.way == "ul" and test.offered_mbps is not None


def json_lines(test, flight, step_s):
    rows, target = _intervals(test, flight, step_s), int(1e6 * (test.offered_mbps or 0))
    peer = "accepted_connection" if _is_servers(test) else "connecting_to"
    start = {
        "connected": [{"socket": 5}],
        "version": "iperf 3.12",
        "timestamp": {"timesecs": START_S + test.start_s},
        peer: {"host": HOST, "port": 5201},
        "cookie": f"{test.way}{test.start_s:034}",
        "target_bitrate": target,
        "test_start": {
            "protocol": "UDP" if target else "TCP",
            "num_streams": 1,
            "blksize": DATAGRAM_BYTES if target else 131_072,
            "omit": 0,
            "duration": test.end_s - test.start_s,
            "reverse": int(test.way == "dl"),
            "target_bitrate": target,
        },
    }
    end = {"sum_sent": _total(test, rows, True), "sum_received": _total(test, rows, False)}
    end |= {"sum": end["sum_received"]} if target else {}
    body = [
        (
            test.start_s + row["start"],
            json.dumps({"streams": [{"socket": 5} | row], "sum": row})
            + "," * (row is not rows[-1]),
        )
        for row in rows
    ]
    opening = f'{{"start": {json.dumps(start)}, "intervals": ['
    return [(None, opening), *body, (None, f'], "end": {json.dumps(end)}}}')]


def text_lines(test, flight, step_s):
    rows = _intervals(test, flight, step_s)

    def stamped(second, text):
        return f"{beijing_time(test.start_s + second):%a %b %d %H:%M:%S %Y} {text}"

    def figures(row, more=""):
        if test.offered_mbps:
            counts = f"{row['lost_packets']}/{row['packets']} ({row['lost_percent']:.2g}%)"
            more = f"0.400 ms  {counts}  {more}"
        size, rate = _in_units(row["bytes"], 1024, "Bytes"), row["bits_per_second"]
        span = f"[  5] {row['start']:6.2f}-{row['end']:<6.2f} sec"
        return stamped(row["end"], f"{span}  {size}  {_in_units(rate, 1000, 'bits/sec')}  {more}")

    is_sender = rows[0]["sender"]
    columns = "Jitter    Lost/Total Datagrams" if test.offered_mbps else "Retr  Cwnd" * is_sender
    heading = f"[ ID] Interval           Transfer     Bitrate         {columns}"
    if _is_servers(test):
        opening = ["Server listening on 5201", "Accepted connection from 192.0.2.2, port 41142"]
    else:
        opening = [f"Connecting to host {HOST}, port 5201"]
        opening += [f"Reverse mode, remote host {HOST} is sending"] * (test.way == "dl")
    opening += [f"[  5] local 192.0.2.2 port 41112 connected to {HOST} port 5201", heading]
    seconds = test.end_s - test.start_s
    ending = [stamped(seconds, "- " * 25), stamped(seconds, heading)]
    ending += [figures(_total(test, rows, True), "sender")] * (not _is_servers(test))
    ending += [figures(_total(test, rows, False), "receiver")]
    ending += [stamped(seconds, "iperf Done.")] * (not _is_servers(test))
    return [
        *((None, stamped(0, text)) for text in opening),
        *((test.start_s + r["start"], figures(r, "  0   512 KBytes" * is_sender)) for r in rows),
        *((None, text) for text in ending),
    ]


def _in_units(value, base, unit):
    for prefix in ("", "K", "M", "G"):
        if value < base or prefix == "G":
            break
        value /= base
    return f"{value:4.{0 if value >= 99.95 else 1 if value >= 9.995 else 2}f} {prefix}{unit}"
