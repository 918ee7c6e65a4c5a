"""From a mission file over a ridge to what is left to fly of it."""

import json
import zipfile

import numpy as np
import pytest

from lowaltkpi.readers.flight.discovery import OWN_OUTPUT, find_flights
from lowaltkpi.readers.routes.route import Stated, read_route
from lowaltkpi.settings import Settings
from lowaltkpi.simulation import fly, hills, skyward_network, through
from lowaltkpi.simulation.ground import FRAME
from tests.support import cli

# A hill of 150 m stands on the second half of the route.
LAND = hills([(0, 700, 150, 150)])
SERVICE = ("--service", "inspection-4k", "--format", "json")


def ground_m(lat_deg, lon_deg):
    return LAND.elevation_m(*FRAME.to_metres(lat_deg, lon_deg))


def write_mission(path, frame, altitude_m):
    lat, lon = FRAME.to_degrees([0, 0], [-1000, 1000])
    items = [
        {"command": 16, "frame": frame, "params": [0, 0, 0, 0, *place, altitude_m]}
        for place in zip(lat, lon, strict=True)
    ]
    path.write_text(json.dumps({"mission": {"items": items}}), encoding="utf-8")
    return path


@pytest.fixture(scope="module")
def half(tmp_path_factory):
    """The southern half is flown, and the report is written after the mission's file has gone."""
    folder = tmp_path_factory.mktemp("half")
    path = through([(0, -1000), (0, 0)], 100).from_the_ground()
    fly(skyward_network(1, load=0.1, ground=LAND), path).write_csv(folder / "south.csv")
    (folder / "geoid.toml").write_text("geoid_height_m = -40", encoding="utf-8")
    mission = write_mission(folder / "level.plan", 3, 100)
    other = write_mission(folder / "high.plan", 10, 300)
    common = ("--store", folder / "store", "--terrain", LAND.write_hgt(folder))
    logs = (folder / "south.csv", "--config", folder / "geoid.toml")
    assert cli("ingest", "--planned", mission, other, *logs, *common).code == 0
    mission.unlink()
    (folder / "out").mkdir()
    (folder / "out" / "left-to-fly-old-pilot-to-check.kml").write_bytes(
        b"<kml><!-- Written by lowaltkpi --></kml>"
    )
    given = ("--store", folder / "store", "--out", folder / "out", "--require-pass", *SERVICE)
    return folder, cli("report", *given)


def test_the_terminal_and_the_summary_answer_for_the_plan(half):
    folder, ran = half
    assert ran.code == 1
    assert {row["route"]: row["verdict"] for row in ran.rows} == dict.fromkeys(
        ("level", "high"), "inconclusive"
    )
    summary = json.loads((folder / "out" / "summary.json").read_bytes())
    assert summary["verdict"] == "inconclusive"
    assert [row["flown_pct"] for row in summary["planned_routes"]] == pytest.approx([50, 0], abs=1)
    assert "level.plan" in {row["file"] for row in summary["provenance"]["inputs"]}


@pytest.mark.parametrize("suffix", ["kml", "plan"])
def test_what_is_left_reads_back_clears_the_hill_and_is_known_as_ours(half, suffix):
    path = half[0] / "out" / f"left-to-fly-level-pilot-to-check.{suffix}"
    route = read_route(path, Stated(elevation=ground_m))
    north_m = FRAME.to_metres(route.lat_deg, route.lon_deg)[1]
    assert (north_m[0], north_m[-1]) == pytest.approx((0, 1000), abs=15)
    # As planned it would pass 50 m under the summit.
    heights_m = route.divided(5, ground_m).height_m
    assert 30 <= heights_m.min() < 40 and heights_m[0] == pytest.approx(100, abs=1)
    assert find_flights([path], Settings(), named=[path]).skipped == {path: OWN_OUTPUT}
    assert len(list(path.parent.glob(f"left-to-fly-*.{suffix}"))) == 2


def test_exports_have_true_heights_and_the_page_has_the_relief(half):
    out = half[0] / "out"
    features = json.loads((out / "report.geojson").read_bytes())["features"]
    cruise = [f for f in features if f["properties"]["kind"] == "track"][100]
    # The plain is at 480 m, and the geoid 40 m under the ellipsoid.
    assert np.ravel(cruise["geometry"]["coordinates"])[2] == pytest.approx(540, abs=1)
    assert cruise["properties"]["height_m"] == pytest.approx(100, abs=1)
    with zipfile.ZipFile(out / "report.kmz") as archive:
        kml = archive.read("doc.kml").decode()
    assert "<altitudeMode>absolute" in kml and ",580.0 " in kml
    page = (out / "report.html").read_text(encoding="utf-8")
    assert 'id="side-view"' in page and '"source":"data:image/png' in page


def test_a_plan_takes_its_heights_and_area_from_the_route(tmp_path):
    mission = write_mission(tmp_path / "a.plan", 3, 140)
    (budget,) = cli("plan", "budget", "--planned", mission, "--format", "json").rows
    (sites,) = cli("plan", "sites", "--planned", mission, "--format", "json").rows
    # 2 km by 100 m, with round ends.
    assert (budget["height_m"], sites["area_km2"]) == (140, pytest.approx(0.2079, abs=1e-3))


def test_altitudes_wait_for_the_take_off_point_and_a_config_takes_the_plan_away(half, tmp_path):
    mission, store = write_mission(tmp_path / "a.plan", 0, 580), ("--store", tmp_path / "store")
    (tmp_path / "none.toml").write_text("planned = []", encoding="utf-8")
    query = ("sql", "select floor_m, flown_pct from planned_routes", *store, "--format", "json")
    assert cli("ingest", half[0] / "south.csv", "--planned", mission, *store).code == 0
    assert cli(*query).rows == [pytest.approx({"floor_m": 100, "flown_pct": 50}, abs=1)]

    mission.write_text('{"mission": ', encoding="utf-8")
    refused = cli("report", "--planned", mission, *store)
    assert refused.code == 2 and "a.plan" in refused.err and len(cli(*query).rows) == 1

    cli("ingest", half[0] / "south.csv", "--config", tmp_path / "none.toml", *store)
    assert cli(*query).rows == []
