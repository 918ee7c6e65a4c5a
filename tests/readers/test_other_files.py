"""DJI's tracks, files that are known and not supported, and names that are not UTF-8."""

import json
import os
import struct

import numpy as np
import pytest

from lowaltkpi.errors import InputError
from lowaltkpi.readers.flight.discovery import find_flights, list_files
from lowaltkpi.readers.recognise import read_file
from lowaltkpi.settings.reading import ReadSettings
from tests.readers.logs import n79, stamps, write
from tests.support import cli, real

CUES = {
    "named": '<font size="28">FrameCnt: {n}, DiffTime: 1000ms\n2024-02-27 14:07:{s}.000\n'
    "[latitude: 31.00{n}] [longitude: 74.5] [rel_alt: {h}.000 abs_alt: 512.300] </font>",
    "misspelt": "FrameCnt : {n}\n2024-02-27 14:07:{s},000,212\n"
    "[latitude : 31.00{n}] [longtitude : 74.5] [rel_alt: {h}.0 abs_alt: 9.0]",
    "longitude first": "HOME(74.5,31) 2024.02.27 14:07:{s}\nGPS(74.5,31.00{n},19) BAROMETER:{h}.0",
    "latitude first": "2024.02.27 14:07:{s}\nGPS(31.00{n},74.5,0.0M) BAROMETER:{h}.0M",
}


def subtitles(path, cue, count=5):
    timing = "{n}\n00:00:0{n},000 --> 00:00:0{n},999\n"
    cues = ((timing + cue).format(n=n, s=23 + n, h=10 * n) for n in range(count))
    path.write_text("\n\n".join(cues) + "\n", encoding="utf-8", newline="\r\n")
    return path


def assert_climbs(track, lon_deg=74.5):
    assert track.altitude_datum == "takeoff" and not track.is_utc
    assert track.positions["time"].tolist() == np.array(stamps(5), "datetime64[us]").tolist()
    assert track.positions["lat_deg"] == pytest.approx(31 + np.arange(5) / 1000)
    assert track.positions["lon_deg"] == pytest.approx([lon_deg] * 5)
    assert track.positions["altitude_m"] == pytest.approx([0, 10, 20, 30, 40], abs=0.01)


@pytest.mark.parametrize("cue", CUES.values(), ids=CUES)
def test_subtitles(tmp_path, cue):
    assert_climbs(read_file(subtitles(tmp_path / "DJI_0001.SRT", cue), ReadSettings()))


def test_subtitles_that_cannot_serve_are_skipped(tmp_path):
    write(tmp_path / "f.csv", n79())
    subtitles(tmp_path / "film.srt", "Hello")
    subtitles(tmp_path / "undated.srt", "F/2.8, GPS (104.5, 31.00{n}, 19), D 2.0m, H {h}.0m")
    subtitles(tmp_path / "later.srt", CUES["named"].replace("02-27", "03-27"))
    found = find_flights(list_files([tmp_path]), ReadSettings())
    assert len(found.skipped) == 3 and not found.refused and not found.flights[0].side_files


def test_a_flight_record_in_feet_with_a_local_clock(tmp_path):
    columns = {
        "CUSTOM.date [local]": "2/27/2024",
        "CUSTOM.updateTime [local]": stamps(5, "%I:%M:%S.00 %p"),
        "OSD.flyTime [s]": np.arange(5),
        "OSD.latitude": 31 + np.arange(5) / 1000,
        "OSD.longitude": 74.5,
        "OSD.height [ft]": (np.arange(5) * 10 / 0.3048).round(2),
        "OSD.altitude [ft]": 1700,
        "HOME.latitude": 30.9,
        "HOME.height [ft]": 1700,
    }
    path = write(tmp_path / "record.csv", columns)
    path.write_text("sep=,\n" + path.read_text(encoding="utf-8"), encoding="utf-8")
    assert_climbs(read_file(path, ReadSettings()))


def test_the_older_aerpaw_track(tmp_path):
    columns = {"n": np.arange(5), "lon": -78.7, "lat": 31 + np.arange(5) / 1000}
    columns |= {"h": np.arange(5) * 10.0, "v": 47.3, "t": stamps(5, "%Y-%m-%d %H:%M:%S.%f")}
    path = write(tmp_path / "gps.csv", columns | {"fix": 3, "sats": 14}, has_header=False)
    assert_climbs(read_file(path, ReadSettings()), -78.7)


def test_px4s_newer_topic(tmp_path):
    def message(kind, body):
        return struct.pack("<HB", len(body), ord(kind)) + body

    log = b"ULog\x01\x12\x35\x01" + bytes(8)
    log += message(
        "F",
        b"sensor_gnss:uint64_t timestamp;uint64_t time_utc_usec;double latitude;double longitude;"
        b"double altitude_msl;float eph;uint8_t fix_type;",
    )
    log += message("F", b"vehicle_gnss:uint64_t timestamp;sensor_gnss receiver;")
    log += message("A", struct.pack("<BH", 0, 0) + b"vehicle_gnss")
    for n in range(3):
        times = (60 + n) * 10**6, (60 + n) * 10**6, (1_700_000_000 + n) * 10**6
        log += message("D", struct.pack("<HQQQdddfB", 0, *times, 30.5, 104.25, 500 + n, 1.5, 3))
    (tmp_path / "a.ulg").write_bytes(log)
    fixes = read_file(tmp_path / "a.ulg", ReadSettings()).positions
    assert fixes["altitude_m"].tolist() == [500, 501, 502] and fixes["lat_deg"][0] == 30.5
    assert fixes["time"][0] == np.datetime64(1_700_000_000, "s")


def test_real_nping():
    probes = read_file(real("field/ku-nping/nping_log.txt"), ReadSettings()).probes
    assert (len(probes["rtt_ms"]), probes["is_lost"].sum()) == (1777, 0)
    assert np.median(probes["rtt_ms"]) == pytest.approx(71.5, abs=0.05)
    assert np.mean(probes["rtt_ms"] < 200) == pytest.approx(0.9415, abs=5e-5)


@pytest.mark.parametrize(
    ("name", "content", "maker"),
    [
        ("a.txt", b'#PRODUCT,,,"NEMO OUTDOOR","9.1"\r\n#FF,,,"2.40"\r\n', "Nemo"),
        ("a.DRM", bytes(range(256)), "XCAL"),
        ("DJIFlightRecord_2024-02-27_[14-07-23].txt", bytes(range(256)), "DJI"),
        ("renamed.txt", struct.pack("<QHB", 120, 400, 13) + bytes(200), "DJI"),
        (
            "m.log",
            b"[2024-02-27 14:07:23] +GTCCINFO:\n1,9,460,00,1A,2B,504990,7,41\nOK\n",
            "Fibocom",
        ),
        ("m.log", b"14:07:23 +CPSI: NR5G_SA,Online,460-00,0x1A,12,7,NR5G_BAND41\nOK\n", "SIMCom"),
    ],
)
def test_a_known_file_is_refused_as_what_it_is(tmp_path, name, content, maker):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError) as refusal:
        read_file(tmp_path / name, ReadSettings())
    assert maker in refusal.value.cause and "CSV" in refusal.value.remedy


def test_names_that_are_not_utf8_reach_the_report(tmp_path):
    folder, name = (os.fsdecode(text.encode("gbk", "strict")) for text in ("日志", "东线"))
    try:
        write(tmp_path / folder / f"{name}.csv", n79())
    except (OSError, UnicodeError):
        pytest.skip("this file system has no such names")
    events = {"Time": stamps([5.1, 9.1]), "Event": ["MobFail", "HO Success"]}
    write(tmp_path / folder / f"{name}_events.csv", events)
    write(tmp_path / folder / f"{name}_other.csv", {"a": [1], "b": [2]})
    cells = {"name": ["A"], "pci": 171, "lat": 31.001, "lon": 104.501, "height": 30, "azimuth": 0}
    table = write(tmp_path / f"{name}_cells.csv", cells)
    options = "--cells", table, "--store", tmp_path / "s", "--out", tmp_path / "o"
    ran = cli("run", tmp_path / folder, "--direct", *options)
    assert ran.code == 2 and "东线_other.csv" in ran.err
    page = (tmp_path / "o" / "report.html").read_text(encoding="utf-8")
    assert all(f"东线{end}.csv" in page for end in ("", "_events", "_other", "_cells"))
    assert "东线" in str(json.loads((tmp_path / "o" / "summary.json").read_bytes()))
