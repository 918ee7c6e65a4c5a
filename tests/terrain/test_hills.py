"""One simulated campaign over hills: the model, causes, advice, predictions and plans."""

import json

import numpy as np
import pytest

import lowaltkpi
from lowaltkpi.advice.tables import ADVICE, CHANGES
from lowaltkpi.calibration.model import network_model
from lowaltkpi.calibration.tables import FINDINGS, INPUTS
from lowaltkpi.mobility.tables import ZONES
from lowaltkpi.simulation import cell_table, ground_network, hills, write_cells
from lowaltkpi.simulation.network import FRAME
from tests.support import cli, ingest
from tests.terrain import hilly

# On a plain at 480 m, between the middle site and those to its east and west.
SUMMITS = [(500, 0, 150, 130), (-500, 100, 120, 150), (0, -1300, 140, 200), (300, 1300, 130, 200)]


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hills")
    network, routes = hilly.over(hills(SUMMITS), 1, (40, 90), duration_s=1200, spacing_m=1000)
    logs, cells, flights = hilly.write_campaign(folder, network, routes)
    tile = network.ground.write_hgt(folder)
    assert cli("ingest", logs, "--cells", cells, "--terrain", tile, *at(folder)).code == 0
    tile.unlink()
    return ingest(folder / "store", []), network, flights, folder


def at(folder):
    return "--store", folder / "store", "--campaign", "test"


def test_heights_and_the_margin_are_those_planted(flown):
    campaign, network, flights, _ = flown
    assert np.abs(hilly.height_errors_m(campaign, flights)).mean() < 4
    assert campaign.table(INPUTS)["obstructed_count"].item() > 100
    assert hilly.margin_db(campaign) == pytest.approx(network.margin_db, abs=0.75)
    assert campaign.table(FINDINGS).empty


def test_a_ridge_is_the_cause_and_gets_no_beam(flown):
    campaign, _, flights, _ = flown
    found = hilly.causes(campaign, flights)
    behind, clear = (found.query(f"source_obstruction_db {r}")["cause"] for r in (">= 10", "== 0"))
    assert len(behind) >= 3 and (behind == "terrain").mean() >= 0.9
    assert (clear == "terrain").mean() <= 0.02
    zones = campaign.table(ZONES).query("cause == 'terrain'")
    assert len(zones) and "§4.5, §5.3" in campaign.table(ADVICE)["clause"].tolist()
    reasons = " ".join(campaign.table(CHANGES)["reason"])
    assert not any(f"zone {rank} " in reasons for rank in zones["rank"])


def test_the_model_and_the_map_allow_for_the_hills(flown):
    campaign, network, flights, _ = flown
    model = network_model(campaign)
    # The middle site's second sector, over the hill to the east and beside it.
    view = model.view(1, *FRAME.to_degrees([800, 700], [0, -500]), 30.0)
    assert view.obstruction_db[0] > 30 and view.obstruction_db[1] == 0
    assert np.diff(model.level_dbm(view)) > 20
    assert np.sqrt(np.mean(hilly.level_errors_db(campaign, network, flights, 1400) ** 2)) < 4


def write_mission(path, frame):
    """From the plain across the hill of 150 m, at 100 m: above home (3) or the ground (10)."""
    lat, lon = FRAME.to_degrees([500, 500, 500], [-700, -700, 600])
    lines = [
        f"{n}\t0\t{frame if n else 0}\t16\t0\t0\t0\t0\t{lat[n]}\t{lon[n]}\t{100 if n else 480}\t1"
        for n in range(3)
    ]
    path.write_text("\n".join(["QGC WPL 110", *lines]), encoding="utf-8")
    return path


def test_a_route_into_a_hill_is_warned_of_and_given_a_height_that_clears_it(flown, tmp_path):
    campaign = lowaltkpi.open_campaign(flown[3] / "store", service="inspection-4k")
    level = write_mission(tmp_path / "level.waypoints", 3)
    scored = campaign.predict_route(level, ceiling_m=200)
    (row,) = scored.services.to_dict("records")
    # The posts, 80 and 92 m apart, cut a few metres off the summit.
    assert row["clearance_m"] == pytest.approx(-45, abs=6)
    assert row["length_m"] == pytest.approx(1300, abs=2)
    assert row["best_height_m"] >= 180 and row["best_chance"] > 0
    assert scored.services["chance"].isna().all()
    (low,) = scored.stretches.query("cause == 'near_ground'").to_dict("records")
    assert low["from_m"] < 700 < low["to_m"]
    assert any("UNDER THE GROUND" in note for note in scored.notes)
    assert campaign.predict_route(level, ceiling_m=160).services["best_height_m"].isna().all()
    following = campaign.predict_route(write_mission(tmp_path / "following.waypoints", 10))
    assert following.services["clearance_m"].item() == 100
    assert not any("clearance" in note for note in following.notes)


def test_a_layout_climbs_the_hills_and_counts_what_it_sees(tmp_path):
    summits = np.random.default_rng(0).uniform([-3e3, -3e3, 80, 150], [3e3, 3e3, 200, 250], (40, 4))
    ground = hills(summits)
    lat, lon = FRAME.to_degrees(*2500 * np.array([[-1, 1, 1, -1, -1], [-1, -1, 1, 1, -1]]))
    area = {"type": "Polygon", "coordinates": [np.column_stack([lon, lat]).tolist()]}
    (tmp_path / "area.geojson").write_text(json.dumps(area), encoding="utf-8")

    def planned(*flags):
        flags += ("--polygon", tmp_path / "area.geojson", "--out", tmp_path, "--format", "json")
        (row,) = cli("plan", "sites", *flags).rows
        sites = json.loads((tmp_path / "sites.geojson").read_text(encoding="utf-8"))["features"]
        lon, lat = np.array([site["geometry"]["coordinates"][:2] for site in sites]).T
        return row, ground.elevation_m(*FRAME.to_metres(lat, lon)).mean()

    tile = ground.write_hgt(tmp_path)
    flat, flat_m = planned("--height-m", 10)
    low, low_m = planned("--height-m", 10, "--terrain", tile)
    high, _ = planned("--height-m", 600, "--terrain", tile)
    assert low_m > flat_m + 30
    assert low["covered_share"] < low["in_reach_share"] - 0.02 < flat["covered_share"]
    assert high["covered_share"] > 0.99


def test_the_audit_finds_the_lobe_that_a_hill_blocks(tmp_path):
    """A hill stands 500 m north of one site, whose first sector alone faces it."""
    cells = write_cells(cell_table(ground_network(rings=0)), tmp_path / "cells.csv")
    for summits, results in (([(0, 500, 150, 130)], ["finding"]), ([(0, 500, 25, 130)], ["ok"])):
        audit = lowaltkpi.audit_cells(cells=cells, terrain=hills(summits).write_hgt(tmp_path))
        found = audit.query("check_name == 'main_lobe_clear'")
        assert found["result"].tolist() == results
        if results == ["finding"]:
            # arctan((150 − 30) / 480)
            assert found["value"].item() == pytest.approx(14, abs=1.5)
            assert "SIM-G1-1" in found["message"].item()
