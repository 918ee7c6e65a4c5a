"""The plan of a simulated campaign, whose margin M is planted."""

import pytest

from lowaltkpi.dashboards.page import render_page
from lowaltkpi.dashboards.sections import planning
from lowaltkpi.planning.campaign_plan import MAX_SITES
from lowaltkpi.planning.tables import AUDIT
from lowaltkpi.simulation import fly, skyward_network, wander
from tests.dashboards.figures import validate
from tests.planning.test_audit import sound_cells
from tests.simulated import simulated_campaign
from tests.support import cli, plant, planted_samples


def page(campaign):
    section = planning.section(campaign)
    assert validate(section)
    return render_page("test", [section], "en")


def test_a_planted_margin_shortens_the_calibrated_radius(tmp_path):
    network = skyward_network(2, margin_db=10.0)
    campaign = simulated_campaign(
        tmp_path, [fly(network, wander(h, h, duration_s=1200), h) for h in (100, 200)]
    )
    rows = cli("plan", "budget", "--store", tmp_path, "--format", "json").rows
    standard, calibrated, measured = rows
    assert (standard["band"], standard["margin_db"], standard["height_m"]) == ("n79", 6, 200)
    assert calibrated["margin_db"] == pytest.approx(10, abs=0.75)
    assert calibrated["radius_km"] < standard["radius_km"]
    assert (measured["basis"], measured["margin_db"]) == ("measured", calibrated["margin_db"])
    assert "n79, calibrated" in page(campaign) and "n79, measured" in page(campaign)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({}, "keeps M = 6 dB"),
        ({"service": ["live-8k"], "planning": {"heights_m": [500]}}, "no cell reaches 500 m"),
        ({"service": ["own"], "services": {"own": {"ul_mbps": 150}}}, "Table 2 ends at 100"),
        ({"planning": {"band": "n28", "demand": {"live-4k": 5}}}, "Table 3 has no row"),
        ({"planning": {"frequency_mhz": 1500}}, "1500 MHz, standard"),
    ],
)
def test_what_limits_a_plan_is_on_the_page(tmp_path, settings, words):
    assert words in page(plant(tmp_path, {"a": planted_samples()}, **settings))


def test_of_a_large_table_the_sites_near_the_flights_are_audited(tmp_path):
    cells = sound_cells([1500 * i for i in range(MAX_SITES + 20)])
    cells.loc[cells["site"].isin(["S1", f"S{MAX_SITES + 10}"]), "height_m"] = 60.0
    campaign = plant(tmp_path, {"a": planted_samples()}, cells)
    assert campaign.table(AUDIT).query("check_name == 'mast_height'")["site"].tolist() == ["S1"]
    assert "100 nearest to them" in page(campaign)
