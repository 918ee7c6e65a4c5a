"""Places, the map of outcomes, local times and one flight's page, on planted faults."""

import json
import re

import numpy as np
import pandas as pd
import pytest

from lowaltkpi.acceptance.outcomes import Outcome, Outcomes
from lowaltkpi.dashboards import blocks as b
from lowaltkpi.dashboards.flight_report import write_flight_report
from lowaltkpi.dashboards.folding import folded
from lowaltkpi.dashboards.local_time import LocalTime, local_time
from lowaltkpi.dashboards.moments import Moments
from lowaltkpi.dashboards.pointers import zone_place
from lowaltkpi.dashboards.scores import Scores
from lowaltkpi.dashboards.tracks import Tracks
from lowaltkpi.errors import InputError
from lowaltkpi.mobility.tables import ZONES
from lowaltkpi.tables import FLIGHTS, LAPSES
from tests.dashboards.reports import CELLS, Report, measured_flight, report_of
from tests.support import ingest, plant

START = pd.Timestamp("2026-01-01")
HOSTILE = "../<b>:weak"


def at(seconds):
    return START + pd.Timedelta(seconds=seconds)


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    """Three flights north at 10 m/s, 1 km apart, of which only the worst is drawn."""
    worst = measured_flight("a", outage=range(60, 70), count=400)
    worst[LAPSES] = [
        {"measure": "uplink", "reason": "test_died", "start_utc": at(100), "end_utc": at(110)}
    ]
    flights = {
        "worst": worst,
        HOSTILE: measured_flight("b", [300], 400, lon_deg=104.01),
        "sound": measured_flight("b", count=400, lon_deg=104.02),
    }
    store = tmp_path_factory.mktemp("store")
    return plant(store, flights, CELLS, service="inspection-4k", report={"max_flights": 1})


@pytest.fixture(scope="module")
def ids(campaign):
    return dict(zip(campaign.flights["name"], campaign.flights["flight_id"], strict=True))


@pytest.fixture(scope="module")
def report(campaign, tmp_path_factory):
    return report_of(campaign, tmp_path_factory.mktemp("out"))


def played(report):
    dialog = re.search("<dialog.*</dialog>", report.source, re.S)[0]
    about, *flights = map(json.loads, re.findall('"application/json">(.*?)</script>', dialog))
    return about, dict(zip(about["flights"], flights, strict=True))


def test_each_second_has_the_outcome_that_was_planted(campaign, ids):
    outcomes = Outcomes(campaign.flight(ids["worst"]))
    uplink = outcomes.worst([("uplink", 25.0)])
    assert np.flatnonzero(uplink == Outcome.MISSED).tolist() == list(range(60, 70))
    assert np.flatnonzero(uplink == Outcome.UNPROVEN).tolist() == list(range(100, 110))
    # The logs hold no accuracy, so nothing is met once it is required.
    assert Outcome.MET not in outcomes.worst([("uplink", 25.0), ("positioning", 1.0)])


def test_the_first_screen_maps_those_outcomes(report):
    lines = {t["name"]: t["y"] for t in report.data("overview")[0]["data"] if "name" in t}
    south = lines["Met"][0]
    for name, metres in (("Missed", [600, 700]), ("Unproven", [1000, 1100])):
        along = [y - south for y in lines[name] if y is not None]
        assert [min(along), max(along)] == pytest.approx(metres, abs=2)


def test_a_place_on_a_flight_that_is_not_drawn_keeps_its_seconds(campaign, ids, report):
    about, flights = played(report)
    assert len(Tracks(Scores(campaign)).flight_ids) == 1
    assert {ids["worst"], ids[HOSTILE]} <= set(flights)
    for flight_id, start_s in ((ids["worst"], 60), (ids[HOSTILE], 300)):
        assert (flight_id, start_s) in [(p["flight"], p["t"]) for p in about["places"]]
        flight = flights[flight_id]
        kept = np.compress(flight["has_links"], flight["t_ms"]) / 1000
        assert set(range(start_s - 30, start_s + 30)) <= set(kept)
        assert len(flight["t_ms"]) < 400
    keys = {place["key"] for place in about["places"]}
    assert set(re.findall('href="#place=(.*?)"', report.source)) == keys


def test_a_place_far_from_any_trouble_says_how_far_the_drone_was(campaign):
    moments = Moments(Tracks(Scores(campaign)))
    (samples,) = moments.tracks.samples.values()
    # At 30° north, 0.001° of longitude is 96.5 m.
    beside = b.Place("p", lat_deg=samples["lat_deg"][390], lon_deg=samples["lon_deg"][390] - 0.001)
    moment = moments.of(beside)
    assert (moment.why, moment.time_utc) == ("nearest", at(390))
    assert moment.away_m == pytest.approx(96.5, abs=0.5)
    assert moments.of(b.Place("q", pci=999)) is None


def test_of_two_zones_above_one_another_each_is_shown_at_its_own_height(tmp_path):
    flights = {
        "low": measured_flight(outage=range(60, 70)),
        "high": measured_flight(outage=[61], height_m=185.0),
    }
    campaign = plant(tmp_path, flights, CELLS)
    moments, zones = Moments(Tracks(Scores(campaign))), campaign.table(ZONES).to_dict("records")
    assert [moments.of(zone_place(zone)).time_utc for zone in zones] == [at(60), at(61)]


def test_one_flight_has_a_page_of_its_own_with_every_sample(campaign, ids, report):
    out, before = report.path.parent, report.source
    files = set(out.iterdir())
    page = Report(write_flight_report(campaign, out, HOSTILE))
    assert set(out.iterdir()) - files == {page.path}
    assert re.fullmatch(r"[\w.-]+", page.path.name) and report.source == before
    about, flights = played(page)
    (flight,) = flights.values()
    assert about["flights"] == [ids[HOSTILE]]
    assert flight["t_ms"] == list(range(0, 400_000, 1000)) and all(flight["has_links"])
    assert "<b>" not in page.markup("overview")
    # The mast is 30 m high, at 30.005° N 104.003° E; the drone starts at 100 m, 30° N 104.01° E.
    distance_m = np.hypot(0.005 * 110_852, 0.007 * 96_486)
    elevation_deg = np.degrees(np.arctan(70 / distance_m))
    assert flight["links"]["elevation_deg"][0] == pytest.approx(elevation_deg, abs=0.1)

    sound = Report(write_flight_report(campaign, out, ids["sound"])).markup("overview")
    assert set(re.findall(r'class="badge (\w+)', sound)) == {"good"}, "though its route fails"
    with pytest.raises(InputError, match="absent"):
        write_flight_report(campaign, out, "absent")


def test_times_are_local_and_the_zone_is_named_once(campaign, report):
    """These flights store no zone, as those of 0.1.0 do not; they lie in Sichuan."""
    assert local_time(campaign).name == "UTC+8"
    assert "08:01:00" in report.text("acceptance")
    shown = re.sub("<script.*?</script>", "", report.source, flags=re.S)
    assert shown.count("UTC") == 1
    assert report.summary["flights"][0]["start_utc"].startswith("2026-01-01T00:00:00")
    assert LocalTime("America/New_York").clock(pd.Timestamp("2026-07-01 12:00")) == "08:00:00"


@pytest.mark.parametrize(
    ("lon_deg", "mark", "stated", "zone"),
    [
        (104, "", None, "UTC+8"),
        (104, "Z", "UTC", "UTC+8"),
        (-80, "Z", "America/New_York", "America/New_York"),
        (-80, "", None, None),
    ],
)
def test_the_zone_is_stored_with_the_flight(tmp_path, lon_deg, mark, stated, zone):
    rows = [f"2026-01-01T10:00:0{s}{mark},30.000{s},{lon_deg},100,1,-8{s}" for s in range(9)]
    log = tmp_path / "a.csv"
    log.write_text("\n".join(["time,lat,lon,height_m,pci,rsrp", *rows]), encoding="utf-8")
    campaign = ingest(tmp_path / "store", [log], timezone=stated)
    assert campaign.table(FLIGHTS)["time_zone"].dropna().tolist() == [zone] * bool(zone)


def test_folding_hides_no_warning_and_loses_no_block():
    figure, method = b.Figure("figure", "caption", []), b.Sentence("method")
    warnings = [b.Sentence("beware", "warning"), b.Findings(None, [b.Finding("x", tone="bad")])]
    blocks = [b.Sentence("conclusion"), figure, method, warnings[0], b.Heading("more")]
    blocks += [figure, warnings[1], b.Heading("detail"), figure]
    shown = folded(b.Section("s", "S", blocks)).blocks
    assert [each for each in shown if not isinstance(each, b.Details)] == [
        *(blocks[0], warnings[0], b.Heading("more"), warnings[1])
    ]
    assert [each for each in b.walk(shown) if each in (figure, method)] == [
        *(figure, method, figure, figure)
    ]
