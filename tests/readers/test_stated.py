"""What a file states beside its columns: a datum, a height in its name, typed coordinates."""

import math
from pathlib import Path

import numpy as np
import pytest

from lowaltkpi.errors import InputError
from lowaltkpi.readers.datums import from_wgs84
from lowaltkpi.readers.flight.named_height import height_in_name
from lowaltkpi.readers.text.coordinates import degrees
from tests.readers import cell_tables
from tests.readers.logs import read, stamps, text_of, write

PLACE = (30.5, 104.25)
LOG = {"时间": stamps(12), "SS-RSRP": -80}


def shifted(datum):
    return [float(each[0]) for each in from_wgs84(*np.array([PLACE]).T, datum)]


def stating(datum, title, suffix, more):
    lat, lon = shifted(datum)
    return title, {f"纬度{suffix}": [lat] * 12, f"经度{suffix}": lon, **more}


WAYS = [
    ("gcj02", "", "(GCJ-02)", {}),
    ("bd09", "", "_百度", {}),
    ("gcj02", "", "", {"坐标系": "高德"}),
    ("gcj02", "", "(GPS)", {"坐标系": "GCJ-02"}),
    ("bd09", "坐标系：BD-09\n", "", {}),
    ("gcj02", "某市低空网(火星坐标)\n", "", {}),
    ("wgs84", "百度大厦周边\n", "", {}),
    ("wgs84", "非GCJ-02\n", "", {}),
    ("wgs84", "GCJ-02\n", "(WGS84)", {}),
]


@pytest.mark.parametrize("way", WAYS)
def test_a_datum_is_read_wherever_it_is_stated(tmp_path, way):
    title, columns = stating(*way)
    (tmp_path / "log.csv").write_text(title + text_of(LOG | columns), encoding="utf-8")
    (tmp_path / "cells.csv").write_text(title + text_of({"PCI": 7} | columns), encoding="utf-8")
    flight, (cells, _) = read(tmp_path / "log.csv"), cell_tables.read(tmp_path / "cells.csv")
    for table in (flight.samples, cells):
        assert table[["lat_deg", "lon_deg"]].iloc[0].tolist() == pytest.approx(PLACE, abs=1e-7)
    assert ("datum_converted" in flight.codes) == (way[0] != "wgs84")


def test_a_track_is_converted_once_by_its_header_or_its_setting(tmp_path):
    log = write(tmp_path / "a.csv", LOG)
    for suffix, files in [
        ("(GCJ02)", {}),
        ("", {"datum": "gcj02"}),
        ("(GCJ02)", {"datum": "gcj02"}),
    ]:
        track = write(
            tmp_path / "a_gps.csv", {"时间": stamps(12)} | stating("gcj02", "", suffix, {})[1]
        )
        samples = read(log, track, files={"a_gps.csv": files}).samples
        assert samples[["lat_deg", "lon_deg"]].iloc[5].tolist() == pytest.approx(PLACE, abs=1e-7)


def test_each_cell_has_its_own_datum(tmp_path):
    rows = [
        dict(zip(("纬度", "经度", "坐标系"), (*shifted(datum), name), strict=True))
        for datum, name in [("gcj02", "GCJ02"), ("bd09", "百度"), ("wgs84", "WGS-84")]
    ]
    cells, _ = cell_tables.read_rows(tmp_path, *rows)
    assert cells[["lat_deg", "lon_deg"]].values == pytest.approx(np.array([PLACE] * 3), abs=1e-7)


def test_a_title_with_two_datums_is_refused(tmp_path):
    text = "GCJ-02 / WGS-84\n" + text_of(LOG | stating("gcj02", "", "", {})[1])
    (tmp_path / "a.csv").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=r'files\."a\.csv"\.datum'):
        read(tmp_path / "a.csv")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        *[(text, 30.51) for text in ("30°30′36″N", "北纬30度30分36秒", "N 30 30 36", "30,51°")],
        *[(text, -30.51) for text in ("30°30.6'S", "-30:30:36", "(30.51)", "西经30.51度")],
        *[(text, math.nan) for text in ("30°75′00″N", "30°36″", "30.5°30′", "3.0.5", "north")],
    ],
)
def test_typed_coordinate(text, expected):
    assert degrees(text) == pytest.approx(expected, nan_ok=True)


def test_seventy_five_minutes_are_no_position_in_a_log(tmp_path):
    lat = ["30°30′00″N"] * 11 + ["30°75′00″N"]
    flight = read(write(tmp_path / "a.csv", LOG | {"纬度": lat, "经度": "104°15′E"}))
    assert set(flight.samples["lat_deg"].dropna()) == {30.5} and "cells_unread" in flight.codes


@pytest.mark.parametrize(
    ("name", "height_m"),
    [
        *[
            (name, 60)
            for name in ("60m", "2024-03-01-60m", "site3_H60m_run2", "航线60米", "a 60 m")
        ],
        *[(name, None) for name in ("60M", "60mbps", "60min", "60m_90m", "30-60m", "radius_60m")],
        *[(name, None) for name in ("rm500m", "10m_s", "海拔600米", "2m", "flight60")],
    ],
)
def test_height_in_a_name(name, height_m):
    assert height_in_name(Path(f"{name}.csv")) == height_m


def test_a_named_height_serves_only_where_nothing_else_gives_one(tmp_path):
    path = write(tmp_path / "60m.csv", LOG)
    flight = read(path)
    assert set(flight.samples["height_m"]) == {60} and "height_named" in flight.codes
    assert set(read(path, height_m=90).samples["height_m"]) == {90}
    assert set(read(write(path, LOG | {"离地高度": 45})).samples["height_m"]) == {45}


def test_two_vendors_powers_in_one_column(tmp_path):
    powers = [152, 182, 122, 15.2, 18]
    cells, notes = cell_tables.read_rows(tmp_path, *({"参考信号功率": power} for power in powers))
    expected = [15.2, 18.2, 12.2, 15.2, math.nan]
    assert cells["ssb_power_dbm"].tolist() == pytest.approx(expected, nan_ok=True)
    assert notes["unusable"] == 1 and "power_unit_evident" in notes
