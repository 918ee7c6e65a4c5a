"""Each fault is planted in a cell table that is otherwise by the book, beside a near miss."""

import numpy as np
import pandas as pd
import pytest
from scipy.sparse.csgraph import minimum_spanning_tree

from lowaltkpi.planning.audit_sites import Site, spacings
from lowaltkpi.planning.brief import Brief
from lowaltkpi.planning.tables import AUDIT, BEAM_PLANS, BUDGETS, SITE_PLANS
from lowaltkpi.radio.geometry import LocalFrame
from lowaltkpi.settings import make_settings
from lowaltkpi.simulation import cell_table, fly, skyward_network, wander
from lowaltkpi.tables import CELLS
from tests.simulated import simulated_campaign
from tests.support import cli, plant, planted_samples, real


def sound_cells(east_m=(0, 1500, 3000, 4500)):
    """The edge is 1 km away, so 300 m takes an uptilt of arctan(0.27) − 3° = 12.1°."""
    lat_deg, lon_deg = LocalFrame(30.0, 104.0).to_degrees(np.repeat(east_m, 3), 0.0)
    sites = [f"S{number}" for number in np.repeat(range(len(east_m)), 3)]
    same = {"rat": "NR", "band": "n78", "frequency_mhz": 3550.0, "bandwidth_mhz": 100.0}
    return pd.DataFrame(
        {
            "name": [f"{site}-{i % 3}" for i, site in enumerate(sites)],
            "site": sites,
            "pci": range(len(sites)),
            "lat_deg": lat_deg,
            "lon_deg": lon_deg,
            "height_m": 30.0,
            "building_height_m": 28.0,
            "azimuth_deg": np.tile([355.0, 115.0, 235.0], len(east_m)),
            "mechanical_downtilt_deg": -12.0,
            **same,
        }
    )


def audited(cells, **planning):
    settings = make_settings({"planning": {"ground_frequencies_mhz": [3450]} | planning})
    return Brief(settings, CELLS.conform(cells).to_pandas()).audit(25)


def faults(cells, **planning):
    rows = audited(cells, **planning)
    return {(r["clause"], r["check_name"], r["site"]) for r in rows if r["result"] == "finding"}


def test_a_table_by_the_book_passes_all_eight_rules():
    assert [row["result"] for row in audited(sound_cells())] == ["ok"] * 8


@pytest.mark.parametrize(
    ("column", "fault", "near_miss", "expected"),
    [
        ("height_m", 41, 40, ("§5.3", "mast_height", "S1")),
        ("building_height_m", 28.5, 28, ("§5.3", "building_clearance", "S1")),
        ("azimuth_deg", [355, 135, 235], [355, 124, 235], ("§5.4", "sectors", "S1")),
        ("azimuth_deg", [355, 355, 175], [5, 125, 245], ("§5.4", "sectors", "S1")),
        ("azimuth_deg", [25, 145, 265], [2, 122, 242], ("§5.4", "alignment", "S1")),
        ("mechanical_downtilt_deg", -5, -15, ("§5.5", "tilt", None)),
    ],
)
def test_a_planted_fault_is_found_and_a_near_miss_is_not(column, fault, near_miss, expected):
    for value, found in ((fault, {expected}), (near_miss, set())):
        cells = sound_cells()
        cells.loc[cells["site"] == "S1", column] = value
        assert faults(cells) == found


def test_the_gap_between_two_clusters_is_found():
    # 1.5·R is 2.78 km here.
    assert faults(sound_cells((0, 1500, 4400, 5900))) == {("§4.3", "site_spacing", "S2")}
    assert not faults(sound_cells((0, 1500, 4200, 5700)))


def test_a_carrier_shared_with_the_ground():
    ground = sound_cells([9000]).assign(site="G", mechanical_downtilt_deg=6.0)
    shared = {("§4.2", "shared_carrier", None)}
    assert faults(pd.concat([sound_cells(), ground.assign(frequency_mhz=3500.0)])) == shared
    assert not faults(pd.concat([sound_cells(), ground.assign(frequency_mhz=3450.0)]))
    assert faults(sound_cells(), ground_frequencies_mhz=[3560]) == shared


def test_a_ground_network_suits_low_flights_only():
    cells = sound_cells().assign(mechanical_downtilt_deg=6.0)
    assert {check for _, check, _ in faults(cells, heights_m=[60])} == {"shared_carrier"}
    assert {check for _, check, _ in faults(cells)} == {"shared_carrier", "deployment_mode", "tilt"}


@pytest.mark.parametrize(("x_downtilt_deg", "result"), [(-10.0, "ok"), (-3.0, "finding")])
def test_stated_x_beams_are_checked_against_the_heights(x_downtilt_deg, result):
    # 150 m is 6.8° up at the edge. On a panel 3° down, the X beam points 7° up, or level.
    cells = sound_cells().assign(mechanical_downtilt_deg=3.0, x1_downtilt_deg=x_downtilt_deg)
    (row,) = (row for row in audited(cells, heights_m=[150]) if row["check_name"] == "tilt")
    assert row["result"] == result


def test_antennas_on_the_corners_of_a_roof_are_one_site():
    cells = sound_cells()
    cells["lat_deg"] += np.tile([0.0, 0.0001, 0.0002], 4)
    assert not faults(cells.assign(site=cells["name"]))


def test_the_hops_are_the_shortest_chain_through_all_sites():
    east_m, north_m = np.random.default_rng(0).uniform(0, 9000, (2, 60))
    places = zip(*LocalFrame(30.0, 104.0).to_degrees(east_m, north_m), strict=True)
    hops = spacings([Site(n, str(n), *place, (), (), ()) for n, place in enumerate(places)])
    every_m = np.hypot(east_m - east_m[:, None], north_m - north_m[:, None])
    expected_m = sorted(minimum_spanning_tree(every_m).data)
    assert sorted(hop[2] for hop in hops) == pytest.approx(expected_m, rel=0.002)


def test_the_audit_and_the_plan_take_the_lobe_that_the_flights_show(tmp_path):
    # The true beam is 25° wide and 15° up, and the table gives no width. At the edge, 667 m
    # away, the three heights lie 6°, 14° and 22° up: a beam of 6° would miss two.
    network = skyward_network(1)
    flights = [fly(network, wander(h, h, duration_s=900), h) for h in (100, 200, 300)]
    cells = cell_table(network).drop(columns="vertical_beamwidth_deg")
    campaign = simulated_campaign(tmp_path, flights, cells)
    assert campaign.table(AUDIT).query("check_name == 'tilt'")["result"].tolist() == ["ok"]
    plans = campaign.table(BEAM_PLANS)
    assert plans["beam"].max() == 1
    assert plans["x_beam_count"].isna().all()


def test_nothing_passes_for_lack_of_data():
    bare = sound_cells()[["name", "site", "pci", "rat"]]
    assert {row["result"] for row in audited(bare)} == {"not_checked"}


def test_a_campaign_is_planned_at_the_heights_flown(tmp_path):
    campaign = plant(tmp_path, {"a": planted_samples(height_m=200.0)}, sound_cells())
    design = campaign.table(BUDGETS).query("is_design").iloc[0]
    assert (design["height_m"], design["mast_height_m"], design["margin_db"]) == (200, 30, 6)
    assert "keeps M = 6 dB" in design["note"]
    # 100 / (1.9486 × (1.872² − 0.17²)) = 14.8
    assert campaign.table(SITE_PLANS)["sites"].tolist() == [15]
    assert campaign.table(BEAM_PLANS)["mechanical_downtilt_deg"].tolist() == [-12]
    ran = cli("plan", "audit", "--store", tmp_path, "--format", "json")
    assert [row["message"] for row in ran.rows] == campaign.table(AUDIT)["message"].tolist()


def test_a_campaign_with_no_cell_table_still_gets_the_standards_plan(tmp_path):
    campaign = plant(tmp_path, {"a": planted_samples(height_m=300.0)})
    assert campaign.table(BUDGETS).query("is_design")["radius_km"].round(2).tolist() == [1.88]
    assert campaign.table(AUDIT).empty
    assert "no cell table" in cli("plan", "audit", "--store", tmp_path).err


def test_the_real_n79_table_is_a_dedicated_network():
    ran = cli("plan", "audit", "--cells", real("n79/cells.xlsx"), "--format", "json")
    results = {row["check_name"]: row for row in ran.rows}
    assert "Of 21 cells, 21 point up" in results["deployment_mode"]["message"]
    assert results["site_spacing"]["result"] == "ok"
