"""The ordinary ways of testing a link, and the files that a flight tested so leaves behind."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tests.properties.iperfs import RateTest, json_lines, text_lines
from tests.properties.pings import DIALECTS, beijing_time, ping_lines
from tests.properties.truth import pick

LOG, TRACK, PING = "f.csv", "f.gpx", "f_ping.txt"
# Under these, each criterion is tested all the time.
CONTINUOUS = ("stream", "saturating")
LOADS = (*CONTINUOUS, "turns", "bursts", "video", "slow stream", "idle")
METRES_PER_DEGREE = 110_860
PAD_ELEVATION_M = 500


@dataclass(frozen=True)
class Method:
    """`rates` and `ping` name what records them; "log" is columns of the radio log."""

    load: str
    rates: str
    ping: str | None
    # Ping waits behind the tester's own saturating upload, unless it has a bearer of its own.
    is_queued: bool
    has_track: bool
    has_ping_summary: bool
    ping_step_s: float
    iperf_step_s: float
    log_hz: int
    level_digits: int
    turn_s: int
    pause_s: int
    stream_mbps: float


def draw_method(random, loads=LOADS, **fixed):
    drawn = {
        "load": pick(random, loads),
        "rates": pick(random, ["log", "json", "text"]),
        "ping": pick(random, [*DIALECTS, "log", "log"]),
        "is_queued": random.random() < 0.5,
        "has_track": random.random() < 0.5,
        "has_ping_summary": random.random() < 0.7,
        "ping_step_s": pick(random, [1.0, 1.0, 0.5, 0.2]),
        "iperf_step_s": pick(random, [1.0, 1.0, 1.0, 0.5, 2.0]),
        "log_hz": pick(random, [1, 1, 2]),
        "level_digits": pick(random, [0, 1, 2]),
        "turn_s": pick(random, [10, 15, 20]),
        "pause_s": pick(random, [0, 1, 3, 5]),
        "stream_mbps": pick(random, [25.0, 30.0]),
    }
    return Method(**drawn | fixed)


def _rate_tests(method, seconds):
    if method.load in ("turns", "bursts"):
        ways = ("ul", "dl") if method.load == "turns" else ("ul",)
        starts = range(2, seconds - 5, method.turn_s + method.pause_s + 5 * (len(ways) == 1))
        return [
            RateTest(ways[turn % len(ways)], start, min(start + method.turn_s, seconds))
            for turn, start in enumerate(starts)
        ]
    offered = {
        "saturating": {"ul": None, "dl": None},
        "stream": {"ul": method.stream_mbps, "dl": 2.0},
        "slow stream": {"ul": 8.0},
    }.get(method.load, {})
    return [RateTest(way, 2, seconds - 2, mbps) for way, mbps in offered.items()]


def record(flight, method):
    """Each file's lines, by its name. A line is its second of the flight, or None, and text."""
    tests, wave = _rate_tests(method, len(flight)), np.sin(1.7 * np.arange(len(flight)) ** 1.1)
    background = {"ul": 5 + 0.4 * wave if method.load == "video" else 0.02 + 0.01 * wave}
    background["dl"] = 0.03 + 0.01 * wave
    carried = {
        way: np.minimum(flight[f"{way}_mbps"].to_numpy(), background[way]) for way in background
    }
    rtt_ms = np.where(flight["is_lost"], np.nan, flight["rtt_ms"])
    files = {}
    for test in tests:
        during = slice(test.start_s, test.end_s)
        carried[test.way][during] = test.carried_mbps(flight)
        if method.is_queued and test.way == "ul" and test.offered_mbps is None:
            rtt_ms[during] += 6000 / np.maximum(test.carried_mbps(flight), 10)
        if method.rates != "log":
            write, suffix = (json_lines, "json") if method.rates == "json" else (text_lines, "txt")
            name = f"f_iperf_{'ab'[test.way == 'dl']}.{suffix}"
            files.setdefault(name, []).extend(write(test, flight, method.iperf_step_s))
    if method.ping in DIALECTS:
        files[PING] = ping_lines(rtt_ms, method.ping, method.ping_step_s, method.has_ping_summary)
    if method.has_track:
        files[TRACK] = _gpx_lines(flight)
    return {LOG: _log_lines(flight, method, carried, rtt_ms), **files}


def _log_lines(flight, method, carried, rtt_ms):
    seconds = np.arange(len(flight) * method.log_hz) / method.log_hz
    rows = seconds.astype(int)
    at = flight.iloc[rows]
    north_m, height_m = (
        np.interp(seconds, flight.index, flight[c]) for c in ("north_m", "height_m")
    )
    wobble = np.sin(seconds**1.3)
    log = {
        "time": [beijing_time(s).isoformat(timespec="milliseconds") + "+08:00" for s in seconds],
        "lat_deg": (30.5 + (north_m + 0.05 * wobble) / METRES_PER_DEGREE).round(7),
        "lon_deg": 104.25,
        "height_m": (height_m + 0.1 * wobble).round(1),
        "rat": np.where(at["is_down"], "NO SERVICE", "NR"),
        "pci": np.where(at["is_down"], "", "301"),
        "rsrp_dbm": at["rsrp_dbm"].mask(at["is_down"]).round(method.level_digits).to_numpy(),
        "sinr_db": at["sinr_db"].mask(at["is_down"]).round(method.level_digits).to_numpy(),
        "accuracy_m": at["accuracy_m"].round(3).to_numpy(),
    }
    if method.rates == "log":
        log |= {f"{way}_mbps": rates[rows].round(2) for way, rates in carried.items()}
    if method.ping == "log":
        log["rtt_ms"] = rtt_ms[rows].round(1)
        log["is_ping_lost"] = np.where(np.isnan(rtt_ms[rows]), "true", "false")
    header, *lines = pd.DataFrame(log).to_csv(index=False).splitlines()
    return [(None, header), *zip(seconds, lines, strict=True)]


def _gpx_lines(flight):
    point = '<trkpt lat="{:.7f}" lon="104.25"><ele>{:.1f}</ele><time>{}+08:00</time></trkpt>'
    lats, elevations = (
        30.5 + flight["north_m"] / METRES_PER_DEGREE,
        flight["height_m"] + PAD_ELEVATION_M,
    )
    opening = '<gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1"><trk><trkseg>'
    return [
        (None, f'<?xml version="1.0" encoding="UTF-8"?>{opening}'),
        *(
            (second, point.format(lat, elevation, beijing_time(second).isoformat()))
            for second, (lat, elevation) in enumerate(zip(lats, elevations, strict=True))
        ),
        (None, "</trkseg></trk></gpx>"),
    ]
