"""What holds for every format that is not a table: recognition, times, resaving and damage."""

import contextlib
import datetime
import json
import random

import numpy as np
import pytest

from lowaltkpi.errors import InputError
from lowaltkpi.readers import special
from lowaltkpi.settings.reading import ReadSettings
from tests.readers import side_files as side
from tests.readers.side_files import read_text, seconds

NEIGHBOUR = '+QENG: "neighbourcell intra","LTE",1300,89,-14,-101,-70,0,20\n'
SAMPLES = [
    (
        "quectel",
        "".join(f"02:00:0{n}\n{side.fix(f'02000{n}')}{side.NSA}{NEIGHBOUR}" for n in range(4)),
    ),
    ("nmea", "".join(side.fix(f"02000{n}") for n in range(4))),
    ("gpx", side.gpx("2026-03-14T02:00:00Z", "2026-03-14T02:00:01Z").replace("><", ">\n<")),
    ("ping", side.PING_HEADER + side.replies(1, 2, 4, 5) + side.ping_summary(6, 4)),
    (
        "iperf3",
        side.IPERF_CLIENT + side.IPERF_REVERSE + "".join(side.interval(n, 9) for n in range(4)),
    ),
    ("iperf3", json.dumps(side.iperf_result([1, 2, 3]), indent=1)),
]
each_sample = pytest.mark.parametrize(
    ("format", "text"), SAMPLES, ids=[name for name, _ in SAMPLES]
)


def parts(log):
    return [
        part for part in (log.radio, log.neighbours, log.positions, log.rates, log.probes) if part
    ]


@each_sample
def test_resaving_changes_nothing(tmp_path, format, text):
    clean = read_text(tmp_path, text)
    assert clean.format == format
    for encoding, saved in [
        ("utf-8-sig", text.replace("\n", "\r\n")),
        ("utf-16", text.replace("\n", "\n\n")),
        ("utf-16-le", text),
        ("utf-8", text.replace("\n", "\r")),
        ("gb18030", text + ("" if format == "gpx" else "测试结束\n")),
    ]:
        np.testing.assert_equal(parts(read_text(tmp_path, saved, "x.csv", encoding)), parts(clean))


@each_sample
@pytest.mark.filterwarnings("error")
def test_no_truncation_shuffling_or_noise_gives_a_traceback(tmp_path, format, text):
    rng = random.Random(format)
    for turn in range(120):
        lines = text.splitlines(keepends=True)
        if turn % 3 == 0:
            rng.shuffle(lines)
        letters = list("".join(lines))
        for _ in range(turn % 4):
            letters[rng.randrange(len(letters))] = rng.choice(
                ["", ",", "-", ".", "9", "9999", '"', "\n"]
            )
        if turn % 2:
            del letters[rng.randrange(1, len(letters)) :]
        (tmp_path / "log").write_text("".join(letters), encoding="utf-8")
        with contextlib.suppress(InputError):
            for part in parts(special.read(tmp_path / "log", format, ReadSettings())):
                assert len({len(column) for column in part.values()}) == 1
                assert "time" not in part or (np.diff(part["time"]).astype(int) >= 0).all()


@pytest.mark.parametrize(
    "head",
    [
        "Time,Lat,Lon,PCI,Ping RTT\n10:00:00,30,104,1,20\n",
        'Time,Lat,Lon,SS-RSRP,Raw\n10:00:00,30,104,-80,"servingcell,NOCONN"\n',
        "<kml><name>from.gpx</name></kml>",
    ],
)
def test_other_files_are_left_alone(head):
    assert special.sniff(head.encode(), "x.csv") is None


@pytest.mark.parametrize(
    ("stamp", "is_utc"),
    [
        ("[2026-03-14 02:00:01.000]", False),
        ("2026-03-14T10:00:01+08:00", True),
        ("2026-03-13T21:00:01-0500:", True),
        ("2026年3月14日 2:00:01", False),
        ("2026/03/14 周六  2:00:01.00", False),
        ("Sat Mar 14 02:00:01 CST 2026:", False),
        ("Sat 14 Mar 2026 02:00:01 AM UTC", True),
        ("3/14/2026 2:00:01 AM -", False),
        ("14.03.2026 02:00:01", False),
        ("20260314-020001", False),
        ("2026_03_14_02_00_01", False),
        ("2026/3/14 上午2:00:01", False),
        ('+CCLK: "26/03/14,02:00:01+32"', False),
        (f"{side.START_S + 1}000:", True),
    ],
)
def test_loggers_stamps(tmp_path, stamp, is_utc):
    log = read_text(tmp_path, f"{stamp} 64 bytes from 192.0.2.1: icmp_seq=1 ttl=55 time=250 ms\n")
    assert seconds(log.probes) == [0.75] and log.is_utc == is_utc


def test_clock_times_alone_run_past_midnight(tmp_path):
    log = read_text(
        tmp_path, f"Mar 13 23:59:59 {side.standalone()}Mar 14 00:00:01 {side.standalone()}"
    )
    assert not log.has_date and np.diff(seconds(log.radio)).tolist() == [2]


def test_day_or_month_first_is_never_guessed(tmp_path):
    text = f"03/04/2026 02:00:00 {side.standalone()}"
    with pytest.raises(InputError, match=r"line 1.*--date"):
        read_text(tmp_path, text)
    log = read_text(tmp_path, text, date=datetime.date(2026, 3, 4))
    assert str(log.radio["time"][0]).startswith("2026-03-04")
