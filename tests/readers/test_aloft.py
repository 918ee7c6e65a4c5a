"""What is flown, and how much of it a log leaves out. Expected values are those planted."""

import datetime

import numpy as np
import pytest

from tests.readers.logs import DEGREE_M, START, n79, read, stamps, write

# Second, metres above the pad, metres north. Each is aloft from about second 60 to 460.
OUT = [(0, 0, 0), (60, 0, 0), (90, 90, 0), (260, 90, 1700)]
ROUND_TRIP = [*OUT, (430, 90, 0), (460, 0, 0), (520, 0, 0)]
VALLEY = [(0, 0, 0), (60, 0, 0), (70, 30, 0), (150, -100, 800)]
HOME = [(370, -100, 800), (450, 30, 0), (460, 0, 0), (520, 0, 0)]
FLIGHTS = {
    "into a valley": [*VALLEY, (260, -100, 1900), *HOME],
    "a hover in a valley": [*VALLEY, *HOME],
    "a hover level with the pad": [
        *VALLEY, (200, 0, 1000), (300, 0, 1000), *HOME,
    ],
    "never above the pad": [
        (0, 0, 0), (60, 0, 0), (61, 1, 0), (110, -100, 300), (260, -100, 1800),
        (410, -100, 300), (459, 1, 0), (460, 0, 0), (520, 0, 0),
    ],
    "up to a roof": [*OUT, (450, 90, 3600), (460, 60, 3600), (900, 60, 3600)],
    "down to the street": [*OUT, (410, 90, 3200), (460, -60, 3200), (900, -60, 3200)],
    "down to a valley floor": [*VALLEY, (440, -100, 3700), (460, -160, 3700), (520, -160, 3700)],
    "over a hill at 30 m": [
        (0, 0, 0), (60, 0, 0), (70, 30, 0), (260, 200, 2000), (450, 30, 0), (460, 0, 0),
        (520, 0, 0),
    ],
}  # fmt: skip


def columns_of(legs, seconds=None, ground=500, noise_m=0.3):
    at, up, north = np.array(legs, float).T
    seconds = np.arange(at[-1] + 1) if seconds is None else np.asarray(seconds)
    jitter = np.random.default_rng(2).normal(0, noise_m, (2, len(seconds)))
    return n79(
        seconds,
        Altitude=np.round(ground + np.interp(seconds, at, up) + jitter[0], 1),
        Latitude=31 + (np.interp(seconds, at, north) + jitter[1]) / DEGREE_M,
    )


def log_of(folder, legs, seconds=None, **options):
    return write(folder / "a.csv", columns_of(legs, seconds, **options))


def track_of(folder, legs, seconds=None, ahead_s=0):
    columns = columns_of(legs, seconds, noise_m=0)
    seconds = np.arange(len(columns["Time"])) if seconds is None else np.asarray(seconds)
    kept = {name: columns[name] for name in ("Latitude", "Longitude", "Altitude")}
    time = stamps(seconds + ahead_s, "%Y-%m-%d %H:%M:%S.%f")
    return write(folder / "a_track.csv", {"Time": time} | kept)


def lacking(flight):
    lapses = flight.lapses[flight.lapses["measure"] == "log"]
    assert flight.info["gap_s"] == pytest.approx(lapses["missing_s"].sum())
    return lapses.groupby("reason")["missing_s"].sum().to_dict()


@pytest.mark.parametrize("datum", [None, "takeoff"])
@pytest.mark.parametrize("name", FLIGHTS)
def test_a_flight_runs_from_take_off_to_landing(tmp_path, name, datum):
    path = log_of(tmp_path, FLIGHTS[name], ground=0 if datum else 500)
    flight = read(path, altitude_datum=datum)
    edges = np.flatnonzero(np.diff(flight.samples["is_airborne"]))
    assert list(edges) == pytest.approx([60, 460], abs=5)
    assert not (flight.info["begins_aloft"] or flight.info["ends_aloft"] or lacking(flight))


def test_a_wait_on_a_roof_is_no_flight(tmp_path):
    legs = [(0, 60, 0), (480, 60, 0), (500, 120, 0), (800, 120, 3000), (840, 0, 3000)]
    flight = read(log_of(tmp_path, [*legs, (870, 0, 3000)]))
    assert flight.info["airborne_s"] == pytest.approx(360, abs=4)
    assert flight.samples["height_m"][600] == pytest.approx(60, abs=2)


@pytest.mark.parametrize(
    "end",
    [
        pytest.param([(500, 90, 1700)], id="at cruising height"),
        pytest.param([(430, 90, 0), (445, 45, 0), (700, 45, 0)], id="over the pad"),
    ],
)
def test_a_log_that_dies_in_a_hover_has_not_landed(tmp_path, end):
    flight = read(log_of(tmp_path, [*OUT, *end]))
    assert flight.samples["is_airborne"][65:].all() and flight.info["ends_aloft"]


@pytest.mark.parametrize(
    ("top", "seconds"),
    [
        pytest.param((23, 80), 70, id="up steps"),
        pytest.param((150, 500), 500, id="a hike"),
        pytest.param((120, 2000), 70, id="a motorway"),
    ],
)
def test_a_way_over_a_hill_is_no_flight(tmp_path, top, seconds):
    legs = [(0, 0, 0), (60, 0, 0), (60 + seconds, *top), (60 + 2 * seconds, 0, 2 * top[1])]
    path = log_of(tmp_path, [*legs, (120 + 2 * seconds, 0, 2 * top[1])])
    assert read(path).info["airborne_s"] == 0


def test_a_climb_and_a_hover_is_a_flight_though_it_goes_nowhere(tmp_path):
    legs = [(0, 0, 0), (60, 0, 0), (70, 20, 0), (200, 20, 0), (210, 0, 0), (260, 0, 0)]
    assert read(log_of(tmp_path, legs)).info["airborne_s"] == pytest.approx(149, abs=3)


def test_the_drive_home_is_no_part_of_the_flight(tmp_path):
    legs = [*ROUND_TRIP, (720, 60, 2000), (920, 0, 4000), (980, 0, 4000)]
    assert read(log_of(tmp_path, legs)).info["airborne_s"] == pytest.approx(399, abs=3)


@pytest.mark.parametrize(
    ("seconds", "expected"),
    [
        (np.r_[0:200], {"log_ended": 260}),
        (np.r_[300:521], {"log_began_late": 239}),
        (np.r_[0:200, 480:521], {"log_ended": 260}),
        (np.r_[0:40, 480:521], {"log_ended": 399}),
        (np.r_[50:470], {}),
    ],
)
def test_a_track_shows_the_flight_that_the_log_lacks(tmp_path, seconds, expected):
    flight = read(log_of(tmp_path, ROUND_TRIP, seconds), track_of(tmp_path, ROUND_TRIP))
    assert lacking(flight) == pytest.approx(expected, abs=2)
    assert flight.info["airborne_s"] + flight.info["gap_s"] == pytest.approx(399, abs=2)
    assert flight.info["ends_aloft"] == (seconds[-1] == 199)
    assert flight.info["begins_aloft"] == (seconds[0] == 300)


def test_the_next_sortie_of_a_days_track_is_another_flight(tmp_path):
    day = [*ROUND_TRIP, *((521 + s, up, north) for s, up, north in ROUND_TRIP)]
    assert not lacking(read(log_of(tmp_path, ROUND_TRIP), track_of(tmp_path, day)))


@pytest.mark.parametrize(("logged_s", "expected"), [(420, {"log_ended": 100}), (480, {})])
def test_a_ping_that_goes_on_counts_unless_the_log_has_landed(tmp_path, logged_s, expected):
    start = START.replace(tzinfo=datetime.UTC).timestamp()
    ping = tmp_path / "a_ping.txt"
    line = "[{:.3f}] 64 bytes from 10.0.0.1: icmp_seq={} ttl=60 time=12.0 ms\n"
    ping.write_text("".join(line.format(start + s + 0.012, s + 1) for s in range(520)))
    flight = read(log_of(tmp_path, ROUND_TRIP, np.r_[0:logged_s]), ping, timezone="UTC")
    assert lacking(flight) == pytest.approx(expected, abs=1)


@pytest.mark.parametrize(
    ("seconds", "expected"),
    [
        pytest.param(np.r_[0:260], {"log_ended": 169}, id="1,690 m from home at 10 m/s"),
        pytest.param(np.r_[260:521], {"log_began_late": 170}, id="and from the start"),
        pytest.param(np.r_[0:431], {"log_ended": 15}, id="90 m up at 6 m/s"),
        pytest.param(np.r_[0:260, 480:521], {"log_ended": 169}, id="resumed on the ground"),
    ],
)
def test_with_no_witness_the_way_home_is_lacking(tmp_path, seconds, expected):
    assert lacking(read(log_of(tmp_path, ROUND_TRIP, seconds))) == pytest.approx(expected, rel=0.03)


def test_a_log_cut_to_its_cruise_lacks_nothing_and_says_so(tmp_path):
    flight = read(log_of(tmp_path, ROUND_TRIP, np.r_[100:400], ground=0), altitude_datum="agl")
    assert not lacking(flight) and flight.info["begins_aloft"] and flight.info["ends_aloft"]


@pytest.mark.parametrize("ahead_s", [18, -7.5, 95])
def test_the_lag_of_a_track_is_found_from_the_positions(tmp_path, ahead_s):
    log = log_of(tmp_path, ROUND_TRIP, noise_m=2)
    flight = read(log, track_of(tmp_path, ROUND_TRIP, ahead_s=ahead_s))
    assert "track_lag" in flight.codes and not lacking(flight)
    assert (flight.samples["lat_deg"][200] - 31) * DEGREE_M == pytest.approx(1100, abs=2)


def test_a_phones_late_fixes_and_a_stated_offset_are_left_alone(tmp_path):
    log = log_of(tmp_path, ROUND_TRIP)
    assert "track_lag" not in read(log, track_of(tmp_path, ROUND_TRIP, ahead_s=-1.5)).codes
    track = track_of(tmp_path, ROUND_TRIP, ahead_s=18)
    assert "track_lag" not in read(log, track, files={"*track*": {"offset_s": -10}}).codes


@pytest.mark.parametrize(
    "rows", [np.r_[0], np.r_[0:3], np.r_[0:400], np.r_[599], np.r_[597:600], np.r_[4:600:5]]
)
def test_stray_fixes_are_left_out_wherever_they_lie(tmp_path, rows):
    columns = n79(600)
    columns["Latitude"][rows] = 31.3 + (rows * 1e-5 if len(rows) == 3 else 0)
    flight = read(write(tmp_path / "a.csv", columns))
    assert flight.samples["lat_deg"].max() < 31.06
    assert flight.notes.set_index("code")["row_count"]["reading.positions_false"] == len(rows)


@pytest.mark.parametrize(("weeks", "is_noted"), [(1024, True), (0, False)])
def test_a_gps_date_that_has_rolled_over_is_put_right(tmp_path, weeks, is_noted):
    time = stamps(60, "%Y-%m-%dT%H:%M:%SZ", START - datetime.timedelta(weeks=weeks))
    flight = read(write(tmp_path / "a.csv", n79(Time=time)))
    assert flight.info["start_utc"] == START and ("week_rollover" in flight.codes) == is_noted
