"""Logs with stretches missing, false or joined. Expected values are those planted."""

import numpy as np
import pytest

from lowaltkpi.readers.flight.discovery import find_flights, list_files
from lowaltkpi.settings.reading import ReadSettings
from tests.readers.logs import DEGREE_M, blank, n79, read, stamps, text_of, write

DAY = 86_400
CELL = ("NR PCI", "SS-RSRP", "SS-SINR")
UPLINK = ("NR PDCP Throughput UL(Mbps)", "NR MAC Throughput UL(Mbps)")


def sorties(seconds, ground_m=250.0, north_m=0.0):
    """Every 400 s: a minute at rest, up to 120 m, a kilometre out and back, and down at 320 s."""
    at, clock = [0, 60, 90, 190, 290, 320, 400], np.asarray(seconds) % 400
    return n79(
        seconds,
        Altitude=ground_m + np.interp(clock, at, [0, 0, 120, 120, 120, 0, 0]),
        Latitude=31 + (north_m + np.interp(clock, at, [0, 0, 0, 1000, 0, 0, 0])) / DEGREE_M,
    )


def samples_of(tmp_path, *logs):
    text = "".join(text_of(log, has_header=log is logs[0]) for log in logs)
    (tmp_path / "a.csv").write_text(text, encoding="utf-8")
    return read(tmp_path / "a.csv").samples


@pytest.mark.parametrize(
    ("rows", "reads_m"),
    [(slice(20), 0), (slice(9), 180), (slice(150, 155), 100), (slice(200, None), 0)],
)
def test_false_altitudes_are_not_the_ground(tmp_path, rows, reads_m):
    log = sorties(np.arange(400), 100 if rows.start == 200 else 250)
    log["Altitude"][rows] = reads_m
    samples = samples_of(tmp_path, log)
    assert samples["height_m"][120] == 120 and samples["is_airborne"][65:315].all()
    assert not samples["is_airborne"][:60].any()


def test_a_ground_that_is_left_in_one_step_stays_the_ground(tmp_path):
    log = n79(120, Latitude=31, Altitude=np.repeat([0, 120, 0], [30, 60, 30]))
    assert list(np.flatnonzero(samples_of(tmp_path, log)["is_airborne"])) == list(range(30, 90))


def test_wandering_altitude_in_level_flight_is_no_take_off(tmp_path):
    at, seconds = [0, 100, 180, 195, 240, 360], np.arange(360)
    log = n79(
        seconds,
        Altitude=np.interp(seconds, at, [108, 128, 135, 121, 121, 112]),
        Latitude=31 + np.interp(seconds, at, [0, 1700, 3000, 3000, 3000, 5000]) / DEGREE_M,
    )
    samples = samples_of(tmp_path, log)
    assert samples["is_airborne"].all() and samples["height_m"][100] == 128


@pytest.mark.parametrize("start", [400, DAY])
def test_a_sortie_with_no_altitude_is_judged(tmp_path, start):
    log = blank(sorties(np.r_[0:400, start : start + 800]), slice(400, 800), "Altitude")
    assert samples_of(tmp_path, log)["is_airborne"][461:719].all()


def test_a_second_site_that_never_shows_the_ground_is_judged(tmp_path):
    far = sorties(DAY + np.arange(100, 280), north_m=50_000)
    samples = samples_of(tmp_path, sorties(np.arange(400)), far)
    assert samples["is_airborne"][400:].all() and samples["height_m"][400:].isna().all()


def test_a_day_that_lost_its_seconds_is_restored_beside_one_that_did_not(tmp_path):
    seconds = DAY + np.arange(217)
    lost = n79(seconds, Time=stamps(seconds, "%Y/%m/%d %H:%M"))
    time = samples_of(tmp_path, n79(100), lost)["time_utc"]
    assert list((time - time[0]).dt.total_seconds()) == [*range(100), *seconds]


def test_flights_of_different_years_are_both_kept(tmp_path):
    assert len(samples_of(tmp_path, n79(np.r_[0:60, 500 * DAY : 500 * DAY + 50]))) == 110


def test_a_trickle_received_shows_service_and_a_row_of_zeros_does_not(tmp_path):
    log = blank(n79(dl=np.full(60, 0.05)), slice(10, 30), *CELL, *UPLINK)
    for name in (*CELL, "NR PDCP Throughput DL(Mbps)"):
        log[name][20:30] = 0
    flight = read(write(tmp_path / "a.csv", log))
    assert list(np.flatnonzero(flight.samples["is_no_service"])) == list(range(20, 30))
    assert flight.samples["pci"][10:30].isna().all() and "rows_silent" in flight.codes


def test_a_log_with_no_levels_keeps_its_cells_and_rates(tmp_path):
    samples = samples_of(tmp_path, n79(SS_RSRP=None, SS_SINR=None))
    assert set(samples["pci"]) == {171, 302} and samples["is_ul_test"].all()
    assert not samples["is_no_service"].any()


def test_the_worst_of_several_pings_counts(tmp_path):
    assert set(samples_of(tmp_path, n79() | {"Ping Delay": "15;220"})["rtt_ms"]) == {220}


def test_gnettrack_neighbours_past_the_header_are_read(tmp_path):
    header = "Timestamp\tNetworkTech\tLevel\tPSC\tNTech1\tNCell1\tNRxLev1\n"
    rows = (
        f"{time}\t4G\t-80\t1\t4G\t2\t-90\t" + "4G\t3\t-95\t" * (row >= 4) + "\n"
        for row, time in enumerate(stamps(10, "%Y.%m.%d_%H.%M.%S"))
    )
    (tmp_path / "a.txt").write_text(header + "".join(rows), encoding="utf-8")
    assert read(tmp_path / "a.txt").neighbours["pci"].value_counts().to_dict() == {2: 10, 3: 6}


def test_an_extract_of_a_log_is_skipped_and_a_second_phone_is_not(tmp_path):
    log = n79()
    write(tmp_path / "a.csv", log)
    write(tmp_path / "extract.csv", {"Time": stamps(np.arange(60) - 7200), "RSRP": log["SS-RSRP"]})
    other = log["SS-RSRP"] + np.random.default_rng(1).normal(0, 0.5, 60)
    write(tmp_path / "phone.csv", {"Time": stamps(np.arange(60) - 7200), "RSRP": other})
    found = find_flights(list_files([tmp_path]), ReadSettings())
    assert [flight.log.name for flight in found.flights] == ["a.csv", "phone.csv"]
    assert [path.name for path in found.skipped] == ["extract.csv"]
