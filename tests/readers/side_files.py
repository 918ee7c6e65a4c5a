"""Synthetic modem transcripts, tracks and traffic logs."""

import functools
import math
import operator
import struct

import numpy as np

from lowaltkpi.readers import special
from lowaltkpi.readers.text.files import read_head
from lowaltkpi.settings.reading import ReadSettings

# 2026-03-14 02:00:00 UTC.
START_S = 1_773_453_600


def read(path, **settings):
    """As discovery does: by content."""
    format, _ = special.sniff(read_head(path), path.name)
    return special.read(path, format, ReadSettings(**settings))


def read_text(folder, text, name="log.txt", encoding="utf-8", **settings):
    (folder / name).write_bytes(text.encode(encoding))
    return read(folder / name, **settings)


def seconds(part):
    """From `START_S`."""
    return (part["time"].astype(np.int64) / 1e6 - START_S).round(3).tolist()


def notes(recording):
    return {row["code"].removeprefix("side."): row["row_count"] for row in recording.notes.rows}


def lapses(recording):
    """Measure, reason, and bounds in seconds from `START_S`."""
    return [
        (each.measure, each.reason, *seconds({"time": np.array([each.start, each.end])}))
        for each in recording.lapses
    ]


def sentence(body):
    return f"${body}*{functools.reduce(operator.xor, body.encode()):02X}\n"


def fix(clock, date="140326", talker="GN", altitude_m=512.5):
    """At 30.5° N, 104.25° E."""
    place = "3030.0000,N,10415.0000,E"
    return sentence(f"{talker}GGA,{clock},{place},1,12,0.7,{altitude_m},M,-42.0,M,,") + sentence(
        f"{talker}RMC,{clock},A,{place},0.0,0.0,{date},,,A"
    )


def standalone(pci=301, rsrp=-85, sinr=17, state="NOCONN"):
    return (
        f'+QENG: "servingcell","{state}","NR5G-SA","TDD", 460,00,690E0F001,{pci},1A2B,504990,41,12,'
        f"{rsrp},-11,{sinr},1,-\n"
    )


LTE = '"LTE","FDD",460,00,1234567,88,1300,3,5,5,1A2B,-95,-9,-66,16,12,-20,-\n'
ANCHOR = f'+QENG: "servingcell","NOCONN"\n+QENG: {LTE}'
NSA = ANCHOR + '+QENG:"NR5G-NSA",460,00,640,-88,21,-12,627264,78,12,1\n'


def replies(*numbers, rtt_ms=40.0, step_s=1.0):
    """Of `ping -D`, whose probe 1 left at `START_S`."""
    return "".join(
        f"[{START_S + (n - 1) * step_s + rtt_ms / 1e3:.6f}] 64 bytes from 192.0.2.1: "
        f"icmp_seq={n % 65536} ttl=55 time={rtt_ms} ms\n"
        for n in numbers
    )


PING_HEADER = "PING 192.0.2.1 (192.0.2.1) 56(84) bytes of data.\n"


def ping_summary(sent, received):
    return f"\n{sent} packets transmitted, {received} received, time {(sent - 1) * 1000}ms\n"


def interval(start, mbps, stream="  5", role="", tail="", length=1):
    """A line of `iperf3 --timestamps`, printed as the interval ends."""
    end = start + length
    minute, second = divmod(math.ceil(end), 60)
    return (
        f"Sat Mar 14 02:{minute:02}:{second:02} 2026 [{stream}]{role}   {start:.2f}-{end:.2f}   "
        f"sec  {mbps * length / 8.388608:.2f} MBytes  {mbps} Mbits/sec {tail}\n"
    )


IPERF_CLIENT = "Connecting to host 192.0.2.1, port 5201\n"
IPERF_REVERSE = "Reverse mode, remote host 192.0.2.1 is sending\n"


def iperf_result(rates_mbps, is_client=True, streams=1, **test):
    def entry(second, mbps):
        return {"start": second, "end": second + 1, "bits_per_second": mbps * 1e6, "omitted": False}

    return {
        "start": {
            "connecting_to" if is_client else "accepted_connection": {"port": 5201},
            "timestamp": {"timesecs": START_S},
            "test_start": {"protocol": "TCP", "reverse": 0} | test,
        },
        "intervals": [
            {"streams": [entry(n, mbps / streams) for _ in range(streams)], "sum": entry(n, mbps)}
            for n, mbps in enumerate(rates_mbps)
        ],
        "end": {"sum_received": entry(0, float(np.mean(rates_mbps))) | {"end": len(rates_mbps)}},
    }


def gpx(*times):
    points = "".join(
        f'<trkpt lat="30.5" lon="104.25"><ele>512.5</ele>{time and f"<time>{time}</time>"}</trkpt>'
        for time in times
    )
    return (
        f'<gpx xmlns="http://www.topografix.com/GPX/1/1"><trk><trkseg>{points}</trkseg></trk></gpx>'
    )


def dataflash():
    """Three seconds of climb from a home at 500 m. GPS time is 18 s ahead of UTC."""
    week, week_s = divmod(START_S + 18 - 315_964_800, 604_800)

    def declare(number, name, layout, columns, size):
        return b"\xa3\x95\x80" + struct.pack("<BB4s16s64s", number, size + 3, name, layout, columns)

    log = declare(128, b"FMT", b"BBnNZ", b"Type,Length,Name,Format,Columns", 86)
    log += declare(1, b"GPS", b"QBIHLLf", b"TimeUS,Status,GMS,GWk,Lat,Lng,Alt", 27)
    log += declare(2, b"POS", b"QLLff", b"TimeUS,Lat,Lng,Alt,RelHomeAlt", 24)
    for n in range(3):
        boot_us, place = (60 + n) * 10**6, (305_000_000, 1_042_500_000)
        log += b"\xa3\x95\x01" + struct.pack(
            "<QBIHiif", boot_us, 3, (week_s + n) * 1000, week, *place, 504
        )
        log += b"\xa3\x95\x02" + struct.pack("<Qiiff", boot_us, *place, 500 + 10 * n, 10 * n)
    return log


def telemetry():
    """The same climb in MAVLink 2, at a ground station whose clock is 100 s slow."""
    from pymavlink.dialects.v20 import common

    aircraft, other = (common.MAVLink(None, srcSystem=system) for system in (1, 2))
    log = b""
    for n in range(3):
        boot_ms, stamp = (60 + n) * 1000, struct.pack(">Q", (START_S - 100 + n) * 10**6)
        position = aircraft.global_position_int_encode(
            boot_ms, 305_000_000, 1_042_500_000, 500_000 + 10_000 * n, 10_000 * n, 0, 0, 0, 0
        )
        clock = aircraft.system_time_encode((START_S + n) * 10**6, boot_ms)
        log += stamp + position.pack(aircraft) + stamp + clock.pack(aircraft)
    return log + stamp + position.pack(other)


def ulog():
    """The same climb with PX4's older field names, after one point with no fix."""

    def message(kind, body):
        return struct.pack("<HB", len(body), ord(kind)) + body

    log = b"ULog\x01\x12\x35\x01" + bytes(8)
    log += message(
        "F",
        b"vehicle_gps_position:uint64_t timestamp;uint64_t time_utc_usec;int32_t lat;int32_t lon;"
        b"int32_t alt;float eph;uint8_t fix_type;",
    )
    log += message("A", struct.pack("<BH", 0, 0) + b"vehicle_gps_position")
    for n in range(-1, 3):
        times = (60 + n) * 10**6, (START_S + n) * 10**6
        place = 305_000_000, 1_042_500_000, 500_000 + 10_000 * n
        log += message("D", struct.pack("<HQQiiifB", 0, *times, *place, 1.5, 3 * (n >= 0)))
    return log
