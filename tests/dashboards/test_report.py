"""What the report and summary.json say about campaigns whose faults were planted."""

import hashlib
import re

import numpy as np
import plotly.graph_objects as go
import pytest

from lowaltkpi.dashboards.blocks import Section, Sentence
from lowaltkpi.dashboards.sections import acceptance, maps, stretches
from lowaltkpi.errors import InputError
from lowaltkpi.messages import Text
from lowaltkpi.stages import GRAPH
from lowaltkpi.store.campaign import Campaign
from lowaltkpi.tables import FLIGHTS, NOTES, SAMPLES, SOURCES
from tests.dashboards.reports import CELLS, measured_flight, report_of
from tests.support import plant, planted_samples

SERVICE = {"service": "inspection-4k"}


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    """At 10 m/s, the outage of samples 60 to 62 lies 0.60 km along the route."""
    broken = measured_flight("river", outage=[60, 61, 62], pci=np.repeat([1, 2], [30, 90]))
    zone = Text("Times were taken as UTC+8.", "时间按东八区处理。")
    broken[NOTES] = [{"kind": "assumption", "code": "zone", "message": zone}]
    broken[SOURCES] = [{"file": "broken.csv", "role": "radio", "sha256": "ab" * 32}]
    flights = {"broken": broken, "sound": measured_flight("ridge", height_m=200.0)}
    folder = plant(tmp_path_factory.mktemp("store"), flights, CELLS).context.folder
    folder.update(refused=[InputError("it is empty", "Export it again", "/logs/none.csv").record()])
    return plant(folder.path.parents[1], {}, **SERVICE)


@pytest.fixture(scope="module")
def report(campaign, tmp_path_factory):
    return report_of(campaign, tmp_path_factory.mktemp("out"))


def test_the_first_screen_answers_the_question(report):
    text = report.text("overview")
    assert "fails “Inspection, security and rescue, 4K” on 1 of 2 routes" in text
    assert re.search("river Fail .* ridge Pass", text)
    assert "Longest stretch: 3.0 s, 0.60 km into broken" in text
    assert "broken: Times were taken as UTC+8." in text
    assert "none.csv" in text
    assert 'class="banner">Simulated' in report.source


def test_the_signed_page_repeats_the_verdicts_and_names_its_inputs(report):
    joint = hashlib.sha256(f"{'0' * 64}\n{'ab' * 32}\n".encode()).hexdigest()
    text = report.text("sign-off")
    assert all(part in text for part in ("Simulated", "on 1 of 2 routes", joint, "Approved by"))
    provenance = report.text("provenance")
    assert "ab" * 32 in provenance
    assert "acceptance.coverage_rsrp_dbm -105" in provenance


def test_the_outage_is_marked_where_it_was_planted(report):
    (model,) = report.data("maps")
    track, marks = model["track"], model["stretches"]
    # The origin is the track's middle, 595 m along; the outage's middle is 610 m along.
    assert marks["y"] == pytest.approx([15] * len(marks["y"]), abs=6)
    assert np.compress(track["is_failing"], track["y"]) == pytest.approx([5, 15, 25], abs=1)
    shading = report.data("timelines")[0]["layout"]["shapes"][0]
    assert shading["path"] == "M1.000,0V1H1.050V0Z"


def test_every_figure_fits_plotlys_schema(report):
    anchors = re.findall(r'<section id="(.*?)"', report.source)
    figures = [data for anchor in anchors for data in report.data(anchor) if "layout" in data]
    (model,) = report.data("maps")
    figures += [
        {"data": model["sites"], "layout": model["plan"]},
        {
            "data": model["masts"],
            "layout": model["space"] | {"coloraxis": model["colourings"][0]["axis"]},
        },
    ]
    assert len(figures) >= 10
    for figure in figures:
        go.Figure(figure)


def test_summary(report):
    summary = report.summary
    assert (summary["verdict"], summary["is_simulated"]) == ("fail", True)
    assert summary["verdict_counts"] == {"fail": 1, "inconclusive": 0, "pass": 1}
    assert [(f["name"], f["verdict"]) for f in summary["flights"]] == [
        ("broken", "fail"),
        ("sound", "pass"),
    ]
    # Two flights, 14 services, eight criteria and the overall verdict.
    assert len(summary["verdicts"]) == summary["row_counts"]["verdicts"] == 2 * 14 * 9
    assert [(h["source_pci"], h["target_pci"]) for h in summary["handovers"]] == [(1, 2)]
    assert summary["handovers"][0]["time_utc"].startswith("2026-01-01T00:00:30")
    assert {track["height_m"][0] for track in summary["track"]} == {100, 200}
    assert summary["assumptions"][0]["flights"] == ["broken"]
    assert summary["data_quality"]["refused"][0]["file"] == "none.csv"
    assert {"path_loss_fits", "fragmentation", "problem_zones", "provenance"} < summary.keys()


def test_chinese_leaves_no_english_sentence(campaign, tmp_path):
    settings = campaign.settings.model_copy(update={"lang": "zh"})
    chinese = report_of(Campaign(campaign.context.folder, GRAPH, settings), tmp_path)
    for anchor in re.findall(r'<section id="(.*?)"', chinese.source):
        # A refusal's cause and remedy are quoted as the command line printed them.
        shown = chinese.text(anchor).replace("it is empty Export it again", "") + str(
            chinese.data(anchor)
        )
        assert not re.findall(r"\b[A-Za-z]+ (?:the|of|is|and|in|to) [a-z]+", shown), anchor
    assert chinese.summary["assumptions"][0]["message"] == "时间按东八区处理。"


def test_lead_sections_come_first(campaign, tmp_path):
    led = report_of(campaign, tmp_path, lead=[Section("news", "News", [Sentence("changed")])])
    assert re.findall(r'<section id="(.*?)"', led.source)[:2] == ["news", "overview"]


def test_a_pass_by_waiver_says_so_wherever_it_is_stated(tmp_path):
    flight = measured_flight(rtt_ms=50.0)
    flight[FLIGHTS]["is_simulated"] = False
    rules = {"waive": ["control_latency", "control_reliability"], "coverage_rsrp_dbm": -120}
    report = report_of(
        plant(tmp_path / "s", {"slow": flight}, acceptance=rules, **SERVICE), tmp_path
    )
    assert report.summary["verdict"] == "pass"
    for anchor in ("overview", "sign-off"):
        assert "Waived, and so not counted: control latency, control reliability" in report.text(
            anchor
        )
        assert "differ from the defaults: coverage_rsrp_dbm" in report.text(anchor)
    assert "Failed, but waived: control latency" in report.text("overview")
    assert 'class="banner"' not in report.source


@pytest.mark.parametrize(
    ("columns", "anchor", "expected"),
    [
        ({}, "overview", "There is no cell table"),
        ({"lat_deg": np.nan, "lon_deg": np.nan, "track_m": np.nan}, "maps", "no positions"),
        ({"height_m": np.nan, "sinr_db": np.nan}, "maps", "All heights"),
        ({"is_airborne": False, "height_m": 0.0}, "overview", "no time aloft"),
        ({"count": 1}, "overview", "Inconclusive"),
    ],
)
def test_too_little_data_is_said_and_never_passes(tmp_path, columns, anchor, expected):
    cells = CELLS if columns else None
    report = report_of(plant(tmp_path / "s", {"bare": planted_samples(**columns)}, cells), tmp_path)
    assert expected in report.text(anchor)
    assert report.summary["verdict_counts"] == {"fail": 0, "inconclusive": 14, "pass": 0}
    for section in re.findall(r'<section id="(.*?)"', report.source):
        assert not re.search(r"\b(nan|inf|NaT)\b", report.text(section)), section


def test_thinning_hides_no_failure_and_changes_no_figure(tmp_path, monkeypatch):
    """Eight routes 1 km apart each lose one second in 400, and only two tracks may be drawn."""
    flights = {
        f"line-{n}": measured_flight(outage=[40 * n + 21], count=400, lon_deg=104 + n / 96.5)
        for n in range(8)
    }
    flights["line-0"][SAMPLES].loc[333, "rsrp_dbm"] = -118.0
    whole = report_of(plant(tmp_path / "s", flights, **SERVICE), tmp_path / "whole")
    monkeypatch.setattr("lowaltkpi.dashboards.tracks.MAP_POINTS", 40)
    monkeypatch.setattr("lowaltkpi.dashboards.sections.timelines.FLIGHT_BUCKETS", (10, 10))
    monkeypatch.setattr(acceptance, "MAX_ROUTE_ROWS", 6)
    monkeypatch.setattr(stretches, "MAX_STRIPS", 2)
    monkeypatch.setattr(maps, "MAX_MARKS", 8)
    coarse = report_of(plant(tmp_path / "s", {}, **SERVICE), tmp_path / "coarse")
    assert min(v for v in coarse.data("maps")[0]["track"]["rsrp_dbm"] if v) == -118
    assert any(-118 in t["y"] for figure in coarse.data("timelines") for t in figure["data"])

    few = report_of(
        plant(tmp_path / "s", {}, report={"max_flights": 2}, **SERVICE), tmp_path / "few"
    )
    (model,) = few.data("maps")
    assert len(model["track"]["names"]) == len(few.data("timelines")) == 2
    assert len({round(east / 1000) for east in model["stretches"]["x"]}) == 8
    assert few.text("acceptance").count(", ".join(flights)) == 2, "as routes, and as flights"
    assert "2 of the 8 flights" in few.text("maps")
    cut = " 2 of the 8 flights are drawn, most of them the worst."
    assert cut in few.text("overview")
    for anchor in ("overview", "distributions", "sign-off"):
        assert few.text(anchor).replace(cut, "") == whole.text(anchor)
    assert few.data("distributions") == whole.data("distributions")


def test_a_problem_counts_only_the_routes_that_miss_its_threshold(tmp_path):
    """All three routes miss the 100 Mbit/s of two services, and two the 25 Mbit/s of five more."""
    rates = {"fast": 60.0, "slow": 20.0, "slower": 10.0}
    flights = {name: measured_flight(ul_mbps=rate) for name, rate in rates.items()}
    text = report_of(plant(tmp_path / "s", flights), tmp_path).text("overview")
    assert "Uplink under 25 Mbit/s 2 routes" in text
    assert "fails 7 of 14 services on at least one route" in text


def test_real_flights(narrow, tmp_path):
    report = report_of(narrow, tmp_path)
    assert report.summary["verdict_counts"]["pass"] == 0, "these flights have no ping"
    assert "ping" in report.text("overview")
    assert len(report.data("timelines")) == len(report.summary["track"]) == 4
    assert str(narrow.context.folder.path.parent) not in report.source
