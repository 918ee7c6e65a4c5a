from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from lowaltkpi.advice.tables import ADVICE, CHANGES, REPLAY_FITS, REPLAYS
from lowaltkpi.advice.traces import campaign_traces
from lowaltkpi.dashboards.sections.advice import section
from lowaltkpi.errors import InputError
from lowaltkpi.mobility.tables import ZONES
from lowaltkpi.settings import make_settings
from lowaltkpi.simulation import cell_table, circle, fly, ground_network, skyward_network, through
from lowaltkpi.simulation.channel import true_rsrp_dbm
from lowaltkpi.simulation.network import FRAME
from lowaltkpi.stages import GRAPH
from lowaltkpi.store.campaign import Campaign
from lowaltkpi.tables import NEIGHBOURS, SAMPLES
from tests.advice.refly import reflown, sorties, totals, with_advised_handovers
from tests.dashboards.figures import validate
from tests.simulated import flight_tables, simulated_campaign
from tests.support import plant, planted_samples

EAGER = {"hysteresis_db": 0.5, "offset_db": 0.5, "time_to_trigger_ms": 160}


def changes_of(campaign, parameter):
    changes = campaign.table(CHANGES)
    return changes[changes["parameter"] == parameter]


@pytest.fixture(scope="module")
def eager(tmp_path_factory):
    network = ground_network(20).with_handover(**EAGER)
    return network, *reflown(tmp_path_factory.mktemp("eager"), network, 20)


@pytest.fixture(scope="module")
def late(tmp_path_factory):
    network = ground_network(0, load=0.5).with_handover(hysteresis_db=4, time_to_trigger_ms=2560)
    return reflown(tmp_path_factory.mktemp("late"), network, 0)


def test_advised_parameters_halve_ping_pongs_on_new_flights(eager):
    _, _, (ping_pongs, outage_s), (new_ping_pongs, new_outage_s) = eager
    assert ping_pongs > 100
    assert new_ping_pongs <= ping_pongs / 2 and new_outage_s <= outage_s


def test_the_fit_finds_the_planted_margin_and_is_judged_on_other_flights(eager):
    (fit,) = eager[1].table(REPLAY_FITS).itertuples()
    assert fit.margin_db == pytest.approx(1.0, abs=0.5) and np.isnan(fit.time_to_trigger_ms)
    assert fit.match > 0.7
    assert (fit.chosen_on, fit.checked_on) == ("flight-0, flight-2", "flight-1, flight-3")


def test_a_stated_margin_is_shown_and_moved_by_the_advised_step(eager):
    stated = {"hysteresis_db": 14.5, "a3_offset_db": 2, "time_to_trigger_ms": 320}
    campaign = Campaign(eager[1].context.folder, GRAPH, make_settings({"advice": stated}))
    replays = campaign.table(REPLAYS)
    step_db = (
        replays.query("is_advised")["margin_db"].max()
        - replays.query("is_fitted")["margin_db"].max()
    )
    values = campaign.table(CHANGES).groupby("parameter")[["present_value", "proposed_value"]].max()
    # Hysteresis ends at 15 dB, so the offset takes the rest.
    assert values.loc["hysteresis_db"].tolist() == [14.5, 15]
    assert values.loc["a3_offset_db"].tolist() == [2, 1.5 + step_db]


def test_a_stated_margin_is_never_lowered_to_where_cells_hand_back_and_forth(late):
    # The search shortens the trigger and lowers the margin; these values leave room for neither.
    stated = {"hysteresis_db": 0.5, "a3_offset_db": 0.5, "time_to_trigger_ms": 100}
    campaign = Campaign(late[0].context.folder, GRAPH, make_settings({"advice": stated}))
    assert late[0].table(REPLAYS)["is_advised"].any()
    assert not campaign.table(CHANGES)["parameter"].isin(stated).any()
    assert campaign.table(ADVICE)["evidence"].str.contains("no safe step").any()


def test_links_that_failed_above_the_usual_limit_veto_a_later_handover(tmp_path):
    # Flown again with the advice that ignores this, these routes have three times the outage.
    network = ground_network(0, load=0.6).with_handover(**EAGER, failure_sinr_db=-5)
    campaign = simulated_campaign(tmp_path, sorties(network, 0))
    assert campaign.table(REPLAY_FITS)["risk_sinr_db"][0] == pytest.approx(-5, abs=1)
    assert changes_of(campaign, "hysteresis_db").empty


def test_an_illegal_present_value_is_refused():
    with pytest.raises(InputError, match="must be one of 0, 40, 64"):
        make_settings({"advice": {"time_to_trigger_ms": 300}})


def test_the_held_out_flights_veto_a_choice_that_fails_on_them(tmp_path):
    calm = ground_network(1).with_handover(**EAGER)
    # At full load the same later handover leaves the drone at a failing SINR.
    flights = sorties(calm, 1)
    flights[1::2] = sorties(replace(calm, load=1.0), 1)[1::2]
    campaign = simulated_campaign(tmp_path, flights)
    assert changes_of(campaign, "hysteresis_db").empty
    assert campaign.table(ADVICE)["evidence"].str.contains("The best setting found").any()


def test_a_calm_network_is_left_alone(tmp_path):
    network = skyward_network(2).with_handover(hysteresis_db=3)
    campaign = simulated_campaign(tmp_path, sorties(network, 2, (100, 100)))
    assert set(campaign.table(ADVICE)["kind"]) == {"none"}
    assert campaign.table(CHANGES).empty
    assert section(campaign).actions == []


def test_handovers_that_no_a3_setting_explains_get_no_advice(tmp_path):
    random = np.random.default_rng(0)
    pcis = [cell.pci for cell in ground_network().cells]
    cio_db = {(a, b): random.choice([-24, 8]) for a in pcis for b in pcis}
    campaign = simulated_campaign(
        tmp_path, sorties(ground_network().with_handover(cio_db=cio_db), 0, (60, 60), 600)
    )
    assert campaign.table(ADVICE)["evidence"].str.startswith("No A3 setting").any()
    assert not campaign.table(REPLAYS)["is_advised"].any()


def test_late_handovers_are_brought_forward(late):
    campaign, (_, outage_s), (_, new_outage_s) = late
    assert campaign.table(REPLAY_FITS)["time_to_trigger_ms"][0] == 2560
    assert new_outage_s < outage_s / 2


def test_one_restless_pair_gets_an_offset_and_the_other_cells_nothing(tmp_path):
    network = skyward_network(sigma_db=0, rings=0).with_handover(**EAGER)
    # Across the central site's sectors, and then a long hover on the border of two of them.
    route = circle(300, 100, laps=7 / 6)
    route = route.hovering(route.duration_s, 400)
    campaign = simulated_campaign(tmp_path, [fly(network, route, seed) for seed in (1, 2)])
    changes = campaign.table(CHANGES)
    assert set(zip(changes["pci"], changes["parameter"], strict=True)) == {
        (300, "cio_db"),
        (301, "cio_db"),
    }
    after = totals([fly(with_advised_handovers(network, changes), route, 3)])
    assert after[0] <= totals([fly(network, route, 3)])[0] / 2


def test_a_missing_relation_is_named_in_its_direction(tmp_path):
    network = skyward_network(sigma_db=1, rings=0).with_handover(cio_db={(300, 301): -100})
    flights = [fly(network, circle(400, 130, laps=2), seed) for seed in (1, 2)]
    (change,) = changes_of(simulated_campaign(tmp_path, flights), "neighbour_relation").itertuples()
    assert (change.cell, change.neighbour) == ("SIM-A1-1", "SIM-A1-2")


def test_an_advised_x_beam_makes_its_cell_dominant_in_the_zone(eager):
    network, campaign, _, _ = eager
    zones, advice = (
        campaign.table(ZONES).set_index("rank"),
        campaign.table(ADVICE).set_index("rank"),
    )
    beams = changes_of(campaign, "x_beam_downtilt_deg")
    assert len(beams)
    for beam in beams.itertuples():
        zone = zones.loc[int(advice["title"][beam.rank].split("zone ")[1].split(":")[0])]
        place = np.reshape(
            [*FRAME.to_metres(zone["lat_deg"], zone["lon_deg"]), zone["height_m"]], (3, 1)
        )
        # 17 elements make the 6° beam of Table 4.
        aimed = network.with_cell(
            beam.pci, elements=17, electrical_downtilt_deg=beam.proposed_value
        )
        levels = true_rsrp_dbm(replace(aimed, sigma_db=0), place)[:, 0]
        assert levels[beam.pci - 102] > np.delete(levels, beam.pci - 102).max() + 3
        assert -15 <= beam.proposed_value <= 9


def test_a_zone_too_steep_for_an_x_beam_gets_a_panel_that_points_at_it(tmp_path):
    # Round the only site and through it, at 300 m: the third null, at 40°, lies 320 m out.
    network = ground_network(rings=0, sigma_db=1)
    route = through([(0, 150), (0, 700)] * 6, 300)
    flight = fly(network, route, 1, outages=[(17, 12)])
    # A null must show at a second place.
    elsewhere = fly(network, through([(75, 130), (350, 606)] * 2, 300), 2)
    campaign = simulated_campaign(tmp_path, [flight, elsewhere])
    zone = campaign.table(ZONES).iloc[0]
    panel = changes_of(campaign, "added_panel_uptilt_deg").iloc[0]
    range_m = np.hypot(*FRAME.to_metres(zone["lat_deg"], zone["lon_deg"]))
    assert panel["pci"] == 102 and changes_of(campaign, "x_beam_count").empty
    assert panel["proposed_value"] == pytest.approx(np.degrees(np.arctan(270 / range_m)), abs=0.2)


def poor_s(flights):
    return sum((flight.log["sinr_db"] < 0).sum() for flight in flights)


def test_turning_the_advised_cells_down_cuts_poor_sinr_on_new_flights(tmp_path):
    network = ground_network(5, load=0.7).republished()
    changes = changes_of(
        simulated_campaign(tmp_path, sorties(network, 5, (120,) * 4)), "ssb_power_dbm"
    )
    assert len(changes) and (changes["present_value"] == 18).all()
    quieter = network
    for change in changes.itertuples():
        quieter = quieter.with_cell(change.pci, ssb_power_dbm=change.proposed_value)
    assert poor_s(sorties(quieter, 6, (120,) * 4)) < 0.95 * poor_s(sorties(network, 6, (120,) * 4))


@pytest.mark.parametrize(
    ("in_table", "heights_m", "moved"),
    [(False, (150, 200), ["PCI 7"]), (True, (150, 200), ["x"]), (False, (150,), [])],
    ids=["not in the table", "downtilted among skyward cells", "too little flying"],
)
def test_a_foreign_cell_is_moved_off_the_carrier(tmp_path, in_table, heights_m, moved):
    own = skyward_network(sigma_db=1, load=0.6)
    foreign = own.cells[0].changed(name="x", site="x", pci=7, east_m=300, north_m=-2500)
    foreign = foreign.changed(mechanical_downtilt_deg=2, ssb_power_dbm=26)
    barred = {(cell.pci, 7): -100 for cell in own.cells}
    network = replace(own, cells=(*own.cells, foreign)).with_handover(
        cio_db=barred, failure_sinr_db=-30
    )
    flights = [
        fly(network, through([(0, 400), (-900, 500), (900, 700), (0, 1200)], h), h)
        for h in heights_m
    ]
    cells = cell_table(network.republished() if in_table else network)
    campaign = simulated_campaign(tmp_path, flights, cells=cells)
    assert changes_of(campaign, "arfcn")["cell"].tolist() == moved
    assert changes_of(campaign, "neighbour_relation")["neighbour"].isin(["x"]).all()


@pytest.fixture(scope="module")
def one_flight():
    return sorties(ground_network(20).with_handover(**EAGER), 20, (60,), 900)[0]


@pytest.mark.parametrize(
    "lacking", ["sinr_db", "lat_deg", "height_m", "arfcn", "ul_mbps", "cells", "tilts"]
)
def test_handover_advice_needs_only_levels(tmp_path, one_flight, lacking):
    tables, cells = flight_tables(one_flight), cell_table(one_flight.truth.network)
    tables[SAMPLES] = tables[SAMPLES].drop(columns=lacking, errors="ignore")
    if lacking == "tilts":
        cells = cells[["pci", "lat_deg", "lon_deg"]]
    campaign = plant(tmp_path, {"only": tables}, None if lacking == "cells" else cells)
    (fit,) = campaign.table(REPLAY_FITS).itertuples()
    assert fit.checked_on == "the second half of only" and fit.match > 0.7
    effects = campaign.table(ADVICE)["effect"].dropna()
    assert effects.str.contains("fully loaded").any() == (lacking == "sinr_db")
    if lacking in ("lat_deg", "height_m", "cells", "tilts"):
        assert "beam" not in set(campaign.table(ADVICE)["kind"])


@pytest.mark.parametrize(
    "samples",
    [
        planted_samples(600),
        planted_samples(600, is_airborne=False),
        planted_samples(2),
        planted_samples(60, 10.0),
    ],
    ids=["no neighbours", "on the ground", "tiny", "too slow"],
)
def test_logs_that_cannot_be_replayed_say_why(tmp_path, samples):
    campaign = plant(tmp_path, {"only": samples})
    assert campaign.table(ADVICE)["title"].tolist() == [
        "No advice on handover parameters or interference"
    ]
    assert validate(section(campaign)) == []


def test_one_cell_throughout_is_too_little_to_fit(tmp_path):
    samples = planted_samples(300)
    heard = samples[["sample_id", "time_utc"]].assign(pci=2, rsrp_dbm=-95.0)
    campaign = plant(tmp_path, {"only": {SAMPLES: samples, NEIGHBOURS: heard}})
    assert campaign.table(ADVICE)["evidence"][0].startswith("There are too few handovers")
    assert validate(section(campaign)) == []


def test_lanes_stop_at_outages_and_their_size_is_bounded(tmp_path):
    route = circle(900, 100)
    flights = [
        fly(skyward_network(), route, seed, rate_hz=10, outages=[(100, 1)]) for seed in (0, 1)
    ]
    campaign = simulated_campaign(tmp_path, flights)
    (traces,) = campaign_traces(campaign)
    assert traces.step_s == 0.2
    assert len(traces.lanes[0].serving) == pytest.approx(500, abs=1)
    (fewer,) = campaign_traces(
        Campaign(
            campaign.context.folder, GRAPH, make_settings({"advice": {"replay_samples": 2000}})
        )
    )
    assert fewer.is_flown.sum() <= 2000 < traces.is_flown.sum() and fewer.flight_count == 2


def test_the_section_leads_with_the_ranked_advice(eager):
    campaign = eager[1]
    shown, advice = section(campaign), campaign.table(ADVICE).query("kind != 'none'")
    best = advice.drop_duplicates("kind")
    leading = [(action.title.en, action.detail.en) for action in shown.actions[: len(best)]]
    assert leading == list(zip(best["title"], best["gain"], strict=True))
    assert len(shown.actions) == len(advice) > len(best) > 1
    assert advice["saved_s"].is_monotonic_decreasing
    assert advice[["evidence_zh", "effect_zh", "clause"]].notna().all(axis=None)
    assert len(validate(shown)) == 2


def test_the_real_narrow_campaign_has_the_relations_that_its_traces_show(narrow):
    # Read from the logs: PCI 302 serves for minutes under a PCI 192 that is 10 dB stronger.
    relations = changes_of(narrow, "neighbour_relation")
    assert relations.iloc[0]["pci"] == 302 and "(PCI 192)" in relations.iloc[0]["reason"]
    fit = narrow.table(REPLAY_FITS).iloc[0]
    assert pd.notna(fit["match"]) and fit["serving_match"] > 0.6
