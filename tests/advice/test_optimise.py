import numpy as np
import pandas as pd
import pytest

import lowaltkpi
from lowaltkpi.advice.optimise.moves import Rules, is_in_table_4
from lowaltkpi.advice.optimise.plan import optimise, search_of
from lowaltkpi.advice.optimise.shortfalls import shortfalls
from lowaltkpi.advice.optimise.street import street_cost
from lowaltkpi.advice.whatif.alteration import proposed
from lowaltkpi.advice.whatif.forecast import judged_points
from lowaltkpi.calibration.model import network_model
from lowaltkpi.simulation import fly, ground_network, skyward_network, through
from lowaltkpi.simulation.network import FRAME
from tests.advice.changed import rows_of, unlike_its_table, with_changes
from tests.advice.refly import sorties
from tests.simulated import simulated_campaign
from tests.support import cli

SERVICE = {"service": ["inspection-4k"]}


@pytest.fixture(scope="module")
def sky(tmp_path_factory):
    network, store = unlike_its_table(skyward_network(1, load=0.8), 1), tmp_path_factory.mktemp("s")
    campaign = simulated_campaign(store, sorties(network, 1, (120, 120), 700), **SERVICE)
    opened = lowaltkpi.open_campaign(store, **SERVICE)
    return network, campaign, store, opened.optimise(5, lock=["SIM-A2", 300], out=store / "out")


@pytest.fixture(scope="module")
def ground(tmp_path_factory):
    flights = sorties(ground_network(20, margin_db=10.0), 20, (120, 120), 600)
    return simulated_campaign(tmp_path_factory.mktemp("g"), flights, **SERVICE)


def searched(campaign, budget, allowed=()):
    rules = Rules(campaign.cells, network_model(campaign), campaign.settings.advice, allowed)
    search = search_of(campaign, judged_points(campaign), rules)
    search.run(budget)
    return search


def test_the_changes_cut_poor_sinr_on_new_routes(sky):
    network, _, _, found = sky
    before, after = (
        np.mean([flight.log["sinr_db"] < -3 for flight in sorties(each, 9, (120, 120), 700)])
        for each in (network, with_changes(network, rows_of(found.changes)))
    )
    assert after < 0.75 * before


def test_the_budget_and_the_locks_hold_and_each_change_gains(sky):
    found = sky[3]
    assert len(found.changes) == found.gains["changes"].iloc[-1] == 5
    assert not found.changes["pci"].isin([300, 303, 304, 305]).any()
    assert (np.diff(found.gains["gain_pct"]) > 0).all()
    assert (found.changes["proposed_value"] % 1 == 0).all()


def test_whatif_reads_the_proposed_table_back_to_the_same_rows(sky):
    _, _, store, found = sky
    ran = cli("whatif", store / "out" / "cells-proposed.csv", "--store", store, "--format", "json")
    assert ran.rows == found.rows.to_dict("records")
    assert len(pd.read_csv(store / "out" / "changes.csv")) == 5


def test_the_steps_add_up_to_what_a_whatif_gives_and_make_nothing_worse(ground):
    allowed = ("tilt", "azimuth", "power", "beams", "off")
    search, found = searched(ground, 3, allowed), optimise(ground, 3, allowed)
    rows = (
        pd.DataFrame(found.forecast.chances).dropna(subset="met_after_pct").set_index("criterion")
    )
    for check, share in zip(search.goals.checks, search.share[0], strict=True):
        if check.criterion in rows.index:
            assert 100 * (1 - share) == pytest.approx(
                rows["met_after_pct"][check.criterion], abs=0.01
            )
    assert rows.eval("met_after_pct >= met_before_pct - 0.05 * (100 - target_pct)").all()
    missed_s = [row["missed_s"] for row in found.gains]
    assert sum(item.saved_s for item in found.items) == pytest.approx(
        -np.diff(missed_s).sum(), abs=0.2
    )


def test_cells_that_serve_the_ground_keep_their_beam_unless_that_is_allowed(ground):
    assert {step.move.kind for step in searched(ground, 2).steps} == {"beams"}
    assert {step.move.kind for step in searched(ground, 2, ["tilt"]).steps} == {"tilt"}


def test_handover_parameters_are_set_cell_by_cell_within_the_budget(tmp_path):
    late = skyward_network(0, load=0.5).with_handover(hysteresis_db=4, time_to_trigger_ms=2560)
    campaign = simulated_campaign(tmp_path, sorties(late, 0, (60, 120), 900), **SERVICE)
    found = optimise(campaign, 6, ["handover"])
    assert 0 < sum(len(item.changes) for item in found.items) <= 6
    assert {item.kind for item in found.items} == {"handover"}
    assert found.forecast.rows.query("measure == 'covered_pct'").eval("after > before").all()


def test_less_power_everywhere_costs_the_street_as_much(ground):
    cells = ground.cells.eval("ssb_power_dbm = ssb_power_dbm - 4")
    alteration = proposed(network_model(ground), ground.cells, cells, ground.settings)
    cost = street_cost(ground.context.cell_arrays, alteration, [0])
    assert (round(cost.rsrp_db, 2), round(cost.sinr_db, 1), cost.losing_share) == (-4, 0, 1)


@pytest.mark.parametrize(
    ("main_deg", "x_deg", "is_legal"),
    [
        (6, [-6], True),
        (6, [-9], False),
        (6, [-6, -12], True),
        (0, [-3, -9, -15], False),
        (3, [-3, -9, -15], True),
        (-2, [-6], False),
    ],
)
def test_x_beams_keep_to_table_4(main_deg, x_deg, is_legal):
    assert is_in_table_4(main_deg, np.array(x_deg, float)) == is_legal


def test_a_route_that_leaves_the_network_needs_a_site_at_its_far_end(tmp_path):
    network = skyward_network(rings=0, margin_db=12.0)
    route = through([(0, 200), (0, 4000), (0, 200)], 120)
    campaign = simulated_campaign(tmp_path, [fly(network, route)], **SERVICE)
    search = searched(campaign, 20)
    (need,) = shortfalls(search)
    assert search.is_exhausted and need.is_radio
    assert FRAME.to_metres(need.lat_deg, need.lon_deg)[1] > 2500


@pytest.mark.parametrize("wrong", [("--lock", "nobody"), ("--max-changes", 0)])
def test_an_unknown_lock_and_an_empty_budget_are_refused(sky, wrong):
    ran = cli("optimise", "--store", sky[2], *wrong)
    assert ran.code == 2 and wrong[0] in ran.err
