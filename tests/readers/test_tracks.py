"""Aircraft tracks. Each synthetic one is at 30.5° N, 104.25° E."""

import gzip

import pytest

from lowaltkpi.errors import InputError
from lowaltkpi.readers.tracks import autopilots
from tests.readers import side_files
from tests.readers.side_files import fix, gpx, notes, read, read_text, seconds, sentence
from tests.support import real


def test_nmea_takes_its_date_from_rmc_across_midnight(tmp_path):
    gga_alone = fix("000000.00", talker="BD").splitlines(keepends=True)[0]
    log = read_text(tmp_path, fix("235959.00", "130326") + gga_alone + fix("000001.00"))
    assert seconds(log.positions) == [-7201, -7200, -7199] and log.is_utc and log.has_date
    assert [log.positions[name][1] for name in ("lat_deg", "lon_deg", "altitude_m")] == [
        30.5,
        104.25,
        512.5,
    ]


def test_nmea_without_a_fix_or_with_a_bad_checksum_is_counted(tmp_path):
    searching = sentence("GPGGA,015959.00,3030.0,N,10415.0,E,0,00,99,,M,,M,,")
    errors = sentence("GPGST,020001.00,1.0,1.0,1.0,0,0.3,0.4,1.0")
    log = read_text(
        tmp_path, searching + fix("020000.00").replace("3030", "3930") + fix("020001.00") + errors
    )
    assert seconds(log.positions) == [1] and log.positions["accuracy_m"].tolist() == [0.5]
    assert notes(log) == {"damaged_lines": 2, "no_fix": 1}


def test_gga_alone_has_no_date(tmp_path):
    log = read_text(tmp_path, sentence("GPGGA,020000,3030.0,S,10415.0,W,1,09,1.0,5,M,,M,,"))
    assert not log.has_date and str(log.positions["time"][0]).startswith("1970-01-01T02:00")
    assert (log.positions["lat_deg"][0], log.positions["lon_deg"][0]) == (-30.5, -104.25)


def test_gpx(tmp_path):
    log = read_text(tmp_path, gpx("2026-03-14T10:00:01.5+08:00", "2026-03-14T02:00:00Z", ""))
    assert seconds(log.positions) == [0, 1.5] and log.rows_dropped == 1
    assert log.positions["altitude_m"].tolist() == [512.5, 512.5]
    with pytest.raises(InputError, match="no times"):
        read_text(tmp_path, gpx("", ""))


def test_gpx_entities_are_not_expanded(tmp_path):
    text = '<!DOCTYPE gpx [<!ENTITY t "2026-03-14T02:00:00Z">]>' + gpx("&t;")
    with pytest.raises(InputError, match="never expanded"):
        read_text(tmp_path, text)


@pytest.mark.parametrize(
    ("make", "package", "datum", "ground_m", "altitudes_m", "dropped"),
    [
        (side_files.dataflash, "pymavlink", "takeoff", 500, [0, 10, 20], 0),
        (side_files.telemetry, "pymavlink", "takeoff", 500, [0, 10, 20], 1),
        (side_files.ulog, "pyulog", "msl", None, [500, 510, 520], 1),
    ],
)
def test_autopilot_logs_are_in_utc_and_quiet(
    tmp_path, capfd, make, package, datum, ground_m, altitudes_m, dropped
):
    pytest.importorskip(package)
    # Packed, and ending in rubbish as after a power cut.
    (tmp_path / "log.gz").write_bytes(gzip.compress(make() + bytes(range(256)) * 4))
    log = read(tmp_path / "log.gz")
    assert seconds(log.positions) == [0, 1, 2] and log.positions["lon_deg"] == pytest.approx(104.25)
    assert log.positions["altitude_m"].tolist() == altitudes_m
    assert (log.altitude_datum, log.ground_elevation_m, log.rows_dropped) == (
        datum,
        ground_m,
        dropped,
    )
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(("make", "size"), [(side_files.dataflash, 200), (side_files.ulog, 10)])
def test_an_autopilot_log_cut_before_its_first_fix_is_refused(tmp_path, make, size):
    (tmp_path / "log").write_bytes(make()[:size])
    with pytest.raises(InputError, match=r"no position|damaged|needs the package"):
        read(tmp_path / "log")


def test_a_missing_decoder_is_named_with_its_extra(tmp_path, monkeypatch):
    monkeypatch.setattr(autopilots, "find_spec", lambda name: None)
    (tmp_path / "log").write_bytes(side_files.ulog())
    with pytest.raises(InputError, match=r"pyulog.*lowaltkpi\[autopilot\]"):
        read(tmp_path / "log")


# The first fix as each file states it; for ArduPilot, GPS week 1973 and 6448 s, less 18 s.
@pytest.mark.parametrize(
    ("name", "package", "start", "lat_deg", "ground_m"),
    [
        ("ardupilot.BIN", "pymavlink", "2017-10-29T01:47:09.9", -35.3626, 584.6),
        ("flight.tlog", "pymavlink", "2015-07-05T00:27", -35.3623, 590),
        ("px4_old_fields.ulg", "pyulog", "2021-04-21T06:30:58.6", 63.4171, 66.8),
        ("px4_new_fields.ulg", "pyulog", "2024-03-18T14:49:20.0", 47.3977, 488),
        ("track.gpx", "defusedxml", "2020-12-18T06:15:50", 45.2735, 211.2),
    ],
)
def test_the_real_tracks(name, package, start, lat_deg, ground_m):
    pytest.importorskip(package)
    log = read(real(f"tracks/{name}"))
    assert str(log.positions["time"][0]).startswith(start)
    assert log.positions["lat_deg"][0] == pytest.approx(lat_deg, abs=5e-4)
    assert (log.ground_elevation_m or log.positions["altitude_m"][0]) == pytest.approx(
        ground_m, abs=0.5
    )
