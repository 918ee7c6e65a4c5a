"""A track with pings, or a table of handovers, as a flight; and side files that have lost a log."""

import re
import tomllib

import numpy as np
import pytest

from lowaltkpi.acceptance.tables import VERDICTS
from lowaltkpi.dashboards.records import Records
from lowaltkpi.dashboards.report import report_sections
from lowaltkpi.dashboards.scores import Scores
from lowaltkpi.dashboards.tracks import Tracks
from lowaltkpi.errors import InputError
from lowaltkpi.messages import say
from lowaltkpi.mobility.tables import EVENTS, HANDOVERS, ZONES
from lowaltkpi.readers.flight.discovery import find_flights, list_files
from lowaltkpi.settings.reading import ReadSettings
from lowaltkpi.tables import SIGNALLING
from tests.readers.logs import DEGREE_M, n79, stamps, write
from tests.support import ROOT, ingest, real

SECONDS = np.arange(200)
LOST = range(100, 120)


def track(path, **more):
    place = {"lat": np.round(31 + SECONDS * 10 / DEGREE_M, 7), "lon": 104.5}
    height = np.clip(np.minimum(SECONDS - 10, 189 - SECONDS) * 5, 0, 50)
    return write(path, {"time": stamps(SECONDS), **place, "relative altitude": height, **more})


def ping(path, lost=LOST):
    path.parent.mkdir(exist_ok=True)
    lines = [
        f"[{stamp}] 64 bytes from 192.0.2.1: icmp_seq={n + 1} ttl=64 time={10 + n % 7}.5 ms"
        for n, stamp in enumerate(stamps(SECONDS + 0.02, "%Y-%m-%d %H:%M:%S.%f"))
        if n not in lost
    ]
    summary = f"200 packets transmitted, {200 - len(lost)} received\n"
    path.write_text("\n".join(["PING 192.0.2.1 (192.0.2.1)", *lines, summary]), encoding="utf-8")
    return path


def verdicts(campaign):
    rows = campaign.table(VERDICTS).query("service == 'inspection-4k'")
    return rows.set_index("criterion")


def found_in(folder):
    return find_flights(list_files([folder]), ReadSettings())


def test_a_blackout_fails_reliability_and_is_an_event_and_a_zone(tmp_path):
    campaign = ingest(tmp_path / "s", [track(tmp_path / "gps.csv"), ping(tmp_path / "p.txt")])
    assert campaign.flights["rat"].isna().tolist() == [True]
    judged = verdicts(campaign)["verdict"]
    assert judged["service_reliability"] == "fail"
    assert set(judged[["uplink", "downlink", "coverage"]]) == {"not_measured"}
    (event,) = campaign.table(EVENTS).to_dict("records")
    assert (event["kind"], event["cause"], event["duration_s"]) == ("outage", "blackout", 20)
    (zone,) = campaign.table(ZONES).to_dict("records")
    assert zone["lat_deg"] == pytest.approx(31 + 1000 / DEGREE_M, abs=10 / DEGREE_M)
    scores = Scores(campaign)
    assert report_sections(scores, Records(campaign), Tracks(scores))


def test_good_pings_alone_do_not_pass_a_service(tmp_path):
    files = track(tmp_path / "gps.csv"), ping(tmp_path / "p.txt", lost=(50, 51))
    campaign = ingest(tmp_path / "s", files)
    assert verdicts(campaign).loc["service_latency", "verdict"] == "pass"
    assert "pass" not in set(campaign.table(VERDICTS).query("criterion == 'overall'")["verdict"])
    assert campaign.table(EVENTS).empty
    assert say("signalling.overall_unknown").en in verdicts(campaign).loc["overall", "reason"]


@pytest.mark.parametrize("write_one", [track, ping])
def test_either_alone_is_no_flight(tmp_path, write_one):
    write_one(tmp_path / "one.txt")
    found = found_in(tmp_path)
    assert not found.flights and len(found.refused) == 1


@pytest.mark.parametrize("log", ["sides/broken.csv", "logs/broken.csv"])
def test_the_side_files_of_a_refused_log_are_no_flight(tmp_path, log):
    track(tmp_path / "sides" / "gps.csv"), ping(tmp_path / "sides" / "p.txt")
    write(tmp_path / log, {"a": [1, 2], "b": [3, 4]})
    found = found_in(tmp_path)
    assert not found.flights and len(found.refused) == 3


def test_a_log_whose_levels_are_not_understood_is_no_track(tmp_path):
    track(tmp_path / "f.csv", **{"Strongest beam, filtered (dBm)": -90}), ping(tmp_path / "p.txt")
    assert not found_in(tmp_path).flights


def test_side_files_with_a_wrong_clock_are_no_flight(tmp_path):
    track(tmp_path / "sides" / "gps.csv"), ping(tmp_path / "sides" / "p.txt")
    write(tmp_path / "logs" / "f.csv", n79(SECONDS + 3 * 3600, Latitude=31.0))
    found = found_in(tmp_path)
    assert [files.log.name for files in found.flights] == ["f.csv"] and len(found.refused) == 2


def test_the_side_files_of_a_stored_log_are_no_flight(tmp_path):
    ingest(tmp_path / "s", [write(tmp_path / "f.csv", n79(200))])
    with pytest.raises(InputError) as refusal:
        ingest(tmp_path / "s", [track(tmp_path / "gps.csv"), ping(tmp_path / "p.txt")])
    assert refusal.value.file.endswith("gps.csv")
    assert ingest(tmp_path / "s", []).flights["name"].tolist() == ["f"]


def test_a_log_that_comes_later_takes_the_place_of_its_side_files(tmp_path):
    sides = track(tmp_path / "gps.csv"), ping(tmp_path / "p.txt")
    ingest(tmp_path / "s", sides)
    campaign = ingest(tmp_path / "s", [write(tmp_path / "f.csv", n79(200)), *sides])
    assert campaign.flights[["name", "rat"]].to_numpy().tolist() == [["f", "NR"]]


def test_real_pings_with_a_track(tmp_path):
    """By the raw files: 82.85 % under 200 ms and 11.75 % under 20 ms, and 27 s with no answer."""
    campaign = ingest(tmp_path, [real("field/aerpaw-ping")])
    met_pct = verdicts(campaign).loc[["service_reliability", "control_reliability"], "met_pct"]
    assert met_pct.tolist() == pytest.approx([82.85, 11.75], abs=0.2)
    assert campaign.table(EVENTS)["duration_s"].tolist() == pytest.approx([27.5], abs=0.5)


def test_real_handovers_with_the_layout_of_the_docs(tmp_path):
    page = (ROOT / "docs" / "signalling.md").read_text(encoding="utf-8")
    config = tomllib.loads(re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1])
    campaign = ingest(tmp_path, [real("field/imc22-handovers")], **config)
    handovers, signalled = campaign.table(HANDOVERS), campaign.table(SIGNALLING)
    assert (len(handovers), *handovers[["is_airborne", "is_ping_pong"]].sum()) == (476, 426, 158)
    assert signalled["duration_s"].max() == pytest.approx(0.221, abs=5e-4)
    assert "pass" not in set(campaign.table(VERDICTS)["verdict"])
