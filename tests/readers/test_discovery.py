"""Side files find their logs and join them by time. Expected values are those planted."""

import datetime
import tomllib

import numpy as np
import pytest

from lowaltkpi.errors import InputError
from lowaltkpi.readers.flight.discovery import find_flights, list_files
from lowaltkpi.settings.reading import ReadSettings
from tests.readers.logs import DEGREE_M, START, n79, read, stamps, write

HOUR = 3600


def radio(path, start=0, count=600):
    return write(path, {"Time": stamps(start + np.arange(count)), "NR PCI": 1, "SS-RSRP": -80})


def track(path, seconds, zone="", lon=104.5):
    """Northwards at 10 m/s. The clock of `radio` reads the same as this one's."""
    seconds = np.asarray(seconds)
    north = 31 + (seconds - seconds[0]) * 10 / DEGREE_M
    times = stamps(seconds, f"%Y-%m-%dT%H:%M:%S.%f{zone}")
    return write(path, {"time": times, "lat": north, "lon": lon, "relative altitude (ft)": 100})


def ping(path, start=0, count=60, lost=()):
    """Stamped in Unix time, for a radio log in Beijing time."""
    first = START.replace(tzinfo=datetime.UTC).timestamp() - 8 * HOUR + start
    answer = "[{:.6f}] 64 bytes from 192.0.2.1: icmp_seq={} ttl=64 time=20.0 ms\n"
    lines = (answer.format(first + n + 0.5, n + 1) for n in range(count) if n not in lost)
    path.write_text("".join(lines), encoding="utf-8")
    return path


def pairs(folder, **settings):
    found = find_flights(list_files([folder]), ReadSettings(**settings))
    return {f.log.name: [side.name for side in f.side_files] for f in found.flights}, found


def test_positions_are_interpolated_but_never_across_a_long_gap(tmp_path):
    seconds = np.r_[0:200, 300:601] - 0.5
    flight = read(radio(tmp_path / "a.csv"), track=[track(tmp_path / "t.csv", seconds)])
    samples = flight.samples
    assert (samples["lat_deg"][100] - 31) * DEGREE_M == pytest.approx(1005)
    assert samples["height_m"][100] == pytest.approx(30.48)
    assert list(np.flatnonzero(samples["lat_deg"].isna())) == list(range(200, 299))
    assert samples["is_airborne"].all() and list(flight.sources["role"]) == ["radio", "track"]


def test_a_files_offset_moves_it(tmp_path):
    paths = radio(tmp_path / "a.csv"), track(tmp_path / "a_gps.csv", np.arange(18, 618))
    samples = read(*paths, files={"*_gps.csv": {"offset_s": -18}}).samples
    assert samples["lat_deg"][0] == 31


def test_the_aircrafts_track_replaces_the_phones_unless_it_is_another_flights(tmp_path):
    log = write(tmp_path / "a.csv", n79())
    assert set(
        read(log, track(tmp_path / "t.csv", range(60), lon=104.5002)).samples["lon_deg"]
    ) == {104.5002}
    with pytest.raises(InputError, match=r"positions lie 9\d\d m from"):
        read(log, track(tmp_path / "t.csv", range(60), lon=104.51))


def test_a_local_clock_takes_its_zone_from_a_utc_track(tmp_path):
    side = track(tmp_path / "t.csv", np.arange(600) - 2 * HOUR, "Z", lon=13.4)
    flight = read(radio(tmp_path / "a.csv"), side)
    assert (
        str(flight.info["start_utc"]) == "2024-02-27 12:07:23" and "zone_inferred" in flight.codes
    )


def test_hours_that_no_zone_explains_are_refused_with_a_setting_that_works(tmp_path):
    paths = radio(tmp_path / "a.csv"), track(tmp_path / "t.csv", np.arange(600) - 3 * HOUR)
    with pytest.raises(InputError, match=r"t\.csv.*differ by 3 hours") as refusal:
        read(*paths)
    line = refusal.value.remedy.partition(" with ")[2].partition(" and run")[0]
    assert read(*paths, **tomllib.loads(line)).samples["lat_deg"][0] == 31


def test_a_log_with_no_date_takes_its_tracks(tmp_path):
    log = write(tmp_path / "a.csv", {"Time": stamps(60, "%H:%M:%S"), "SS-RSRP": -80})
    flight = read(log, track(tmp_path / "t.csv", np.arange(60) - 8 * HOUR, "Z"))
    assert str(flight.info["start_utc"]) == "2024-02-27 06:07:23"


def test_pings_join_their_samples(tmp_path):
    flight = read(write(tmp_path / "a.csv", n79()), ping(tmp_path / "p.txt", count=70, lost={5}))
    assert list(flight.probes["sample_id"][flight.probes["is_lost"]]) == [5]
    assert flight.probes["sample_id"].isna().sum() == 10
    assert flight.samples["rtt_ms"].count() == 59


def test_a_layout_for_text_files_leaves_a_ping_log_alone(tmp_path):
    log = write(tmp_path / "a.txt", {"Zeit": stamps(60), "Pegel": -80, "lat": 31, "lon": 104.5})
    layout = {"files": "*.txt", "columns": {"time": "Zeit", "rsrp_dbm": "Pegel"}}
    assert len(read(log, ping(tmp_path / "p.txt"), layouts={"mine": layout}).probes) == 60


def test_a_side_files_stall_is_not_blended_away(tmp_path):
    rates = {
        "time": stamps(np.arange(30) + 9.7, "%H:%M:%S.%f"),
        "ul_mbps": [40] * 9 + [0] + [40] * 20,
    }
    paths = write(tmp_path / "a.csv", n79()), write(tmp_path / "a_rate.csv", rates)
    samples = read(*paths).samples
    assert list(samples["ul_mbps"][samples["is_ul_test"]]) == rates["ul_mbps"]


def test_hourly_flights_keep_their_own_tracks_when_the_clocks_differ(tmp_path):
    for n in range(12):
        radio(tmp_path / f"log{n}.csv", n * HOUR, 100)
        track(tmp_path / f"gps{n}.csv", np.arange(100) + (n - 1) * HOUR, "Z", lon=13.4)
    assert pairs(tmp_path)[0] == {f"log{n}.csv": [f"gps{n}.csv"] for n in range(12)}


def test_two_phones_at_once_never_share_a_ping_silently(tmp_path):
    write(tmp_path / "a.csv", n79())
    write(tmp_path / "b.csv", n79(SS_RSRP=-90))
    ping(tmp_path / "b_ping.txt")
    ping(tmp_path / "other.txt")
    paired, found = pairs(tmp_path)
    assert paired == {"a.csv": [], "b.csv": ["b_ping.txt"]}
    assert "same time as both a.csv and b.csv" in found.refused[0].cause
    assert pairs(tmp_path, files={"other.txt": {"log": "a.csv"}})[0]["a.csv"] == ["other.txt"]


def test_teams_that_fly_at_once_in_two_cities_keep_their_tracks(tmp_path):
    for log, side, lon in (("a", "y", 104.5), ("b", "x", 114.0)):
        write(tmp_path / f"{log}.csv", n79(Longitude=lon))
        track(tmp_path / f"{side}.csv", range(60), lon=lon)
    assert pairs(tmp_path)[0] == {"a.csv": ["y.csv"], "b.csv": ["x.csv"]}


def test_every_file_of_a_folder_is_accounted_for(tmp_path):
    write(tmp_path / "a.csv", n79())
    write(
        tmp_path / "cells.csv",
        {"小区名": ["a", "b"], "PCI": [1, 2], "经度": 104.5, "纬度": 31.0, "方位角": 0, "挂高": 30},
    )
    write(tmp_path / "out" / "samples.csv", n79() | {"flight_id": "0123456789abcdef"})
    (tmp_path / "out/summary.json").write_text('{"format": 1, "campaign": "a"}', encoding="utf-8")
    for name in ("README.txt", "pad.jpg", "out/report.html", "shopping.csv"):
        (tmp_path / name).write_text("tea\n", encoding="utf-8")
    (tmp_path / "empty.csv").touch()
    ping(tmp_path / "tomorrow.txt", 100_000)
    paired, found = pairs(tmp_path)
    assert paired == {"a.csv": []} and len(found.skipped) == 6
    refused = sorted(error.record()["file"] for error in found.refused)
    assert refused == ["empty.csv", "shopping.csv", "tomorrow.txt"]


@pytest.mark.parametrize("name", ["pad.jpg", "t.csv"])
def test_a_file_given_by_name_is_refused_and_not_skipped(tmp_path, name):
    with pytest.raises(InputError, match=name):
        read(track(tmp_path / name, range(9)))
