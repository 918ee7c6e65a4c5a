"""Handover advice on simulated networks whose parameters are known, and on the real n79 flights."""

from dataclasses import replace

import numpy as np
import pytest

from lowaltkpi.advice.handovers import Tuning
from lowaltkpi.advice.pairs import HANDOVER_DELAYS, HANDOVER_PAIRS
from lowaltkpi.advice.relations import relation_items
from lowaltkpi.advice.traces import cell_of
from lowaltkpi.settings import make_settings
from lowaltkpi.simulation import circle, fly, ground_network, skyward_network
from lowaltkpi.stages import GRAPH
from lowaltkpi.store.campaign import Campaign
from tests.advice.refly import sorties, totals, tuning_of, with_advised_handovers
from tests.simulated import simulated_campaign

EAGER = {"hysteresis_db": 0.5, "offset_db": 0.5, "time_to_trigger_ms": 160}
LATE = skyward_network(0, load=0.5).with_handover(hysteresis_db=4, time_to_trigger_ms=2560)


def short_sorties(network, seed):
    return sorties(network, seed, (60, 120), 900)


@pytest.fixture(scope="module")
def late(tmp_path_factory):
    return tuning_of(simulated_campaign(tmp_path_factory.mktemp("late"), short_sorties(LATE, 0)))


def stating(tuning, **values):
    folder, settings = tuning.campaign.context.folder, make_settings({"advice": values})
    return Tuning(Campaign(folder, GRAPH, settings), tuning.traces)


def test_the_fit_finds_the_planted_parameters_and_is_judged_on_another_flight(late):
    fit = late.fit
    assert fit["time_to_trigger_ms"] == 2560 and fit["margin_db"] == pytest.approx(5, abs=1)
    assert fit["match"] > 0.6
    assert (fit["chosen_on"].en, fit["checked_on"].en) == ("flight-0", "flight-1")


def test_late_handovers_are_brought_forward_and_nothing_gets_worse(late):
    advised = with_advised_handovers(LATE, late.item().changes)
    before, after = (totals(short_sorties(network, 7)) for network in (LATE, advised))
    assert after["uncovered_s"] < before["uncovered_s"] / 2
    assert all(after[name] <= before[name] for name in before if name != "ping_pongs")


def test_a_stated_margin_is_moved_by_the_advised_step(late):
    step_db = late.found.sets[late.found.best].margin_db - late.fit["margin_db"]
    item = stating(late, hysteresis_db=9, a3_offset_db=2, time_to_trigger_ms=2560).item()
    values = {c.parameter: (c.present_value, c.proposed_value) for c in item.changes}
    assert step_db < 0 and values["hysteresis_db"] == (9, 9 + step_db)


def test_a_stated_margin_is_never_lowered_to_where_cells_hand_back_and_forth(late):
    tuning = stating(late, hysteresis_db=0.5, a3_offset_db=0.5, time_to_trigger_ms=100)
    assert tuning.verdict == "as_stated" and not tuning.item().changes


def test_ping_pongs_are_left_where_their_cure_would_cost_coverage(tmp_path):
    network = ground_network(20).with_handover(**EAGER)
    flights = short_sorties(network, 20)
    tuning = tuning_of(simulated_campaign(tmp_path, flights))
    assert tuning.fit["seen_ping_pongs"] > 20 and tuning.verdict == "too_costly"
    # The replay's word against the simulator's, on the same routes with 3 dB more hysteresis.
    replay = tuning.replay
    later = replace(replay.present, margin_db=replay.present.margin_db + 3)
    predicted_s = (replay.run([later]).uncovered_s - replay.seen.uncovered_s).sum()
    flown = totals(short_sorties(network.with_handover(hysteresis_db=3.5), 20))
    flown_s = flown["uncovered_s"] - totals(flights)["uncovered_s"]
    assert 0 < flown_s / 2 < predicted_s < 2 * flown_s


def test_one_restless_pair_gets_an_offset_and_the_other_cells_nothing(tmp_path):
    network = skyward_network(sigma_db=0, rings=0, load=0.1).with_handover(**EAGER)
    # Across the central site's sectors, and then a long hover on the border of two of them.
    route = circle(300, 100, laps=7 / 6)
    route = route.hovering(route.duration_s, 400)
    campaign = simulated_campaign(tmp_path, [fly(network, route, seed) for seed in (1, 2)])
    changes = tuning_of(campaign).item().changes
    assert {(cell_of(c.key)[1], c.parameter) for c in changes} == {(300, "cio_db"), (301, "cio_db")}
    after = totals([fly(with_advised_handovers(network, changes), route, 3)])
    assert after["ping_pongs"] <= totals([fly(network, route, 3)])["ping_pongs"] / 2


def test_handovers_that_no_a3_setting_explains_get_no_advice(tmp_path):
    random = np.random.default_rng(0)
    pcis = [cell.pci for cell in ground_network().cells]
    cio_db = {(a, b): random.choice([-24, 8]) for a in pcis for b in pcis}
    flights = sorties(ground_network().with_handover(cio_db=cio_db), 0, (60, 60), 600)
    assert tuning_of(simulated_campaign(tmp_path, flights)).verdict == "poor_match"


@pytest.mark.parametrize(("is_ever_used", "finding"), [(False, "missing"), (True, "slow")])
def test_a_relation_is_missing_only_if_it_was_never_used(tmp_path, is_ever_used, finding):
    network = skyward_network(sigma_db=1, rings=0)
    barred = network.with_handover(cio_db={(300, 301): -100})
    flights = [fly(barred, circle(400, 130, laps=2), seed) for seed in (1, 2)]
    # Too sparse to be replayed, but its handover counts.
    flights += [fly(network, circle(400, 130), 3, rate_hz=0.25)] * is_ever_used
    campaign = simulated_campaign(tmp_path, flights)
    (pair,) = campaign.table(HANDOVER_PAIRS).dropna(subset="finding").itertuples()
    assert (pair.source_pci, pair.target_pci, pair.finding) == (300, 301, finding)
    (item,) = relation_items(tuning_of(campaign).replay)
    assert [c.parameter for c in item.changes] == ["neighbour_relation"] * (not is_ever_used)
    assert item.saved_s > pair.poor_behind_s / 2 > 0


def test_three_quarters_of_the_real_poor_service_lie_behind_a_stronger_neighbour(narrow):
    # Counted in the raw logs: 76 % of the time under −3 dB, and these three pairs are slow.
    (row,) = narrow.table(HANDOVER_DELAYS).itertuples()
    assert row.poor_behind_s / row.poor_s == pytest.approx(0.76, abs=0.02)
    pairs = narrow.table(HANDOVER_PAIRS).set_index(["source_pci", "target_pci"])
    assert set(pairs.loc[[(56, 302), (171, 70), (302, 192)], "finding"]) == {"slow"}
    assert not pairs.query("finding == 'missing'")["handovers"].any()
