from dataclasses import replace

import numpy as np
import pytest

from lowaltkpi.advice.tables import ADVICE, ADVISED_VERDICTS, CHANGES, REPLAY_FITS
from lowaltkpi.advice.traces import campaign_traces
from lowaltkpi.dashboards.sections.advice import section
from lowaltkpi.errors import InputError
from lowaltkpi.settings import make_settings
from lowaltkpi.simulation import cell_table, circle, fly, ground_network, skyward_network, through
from lowaltkpi.stages import GRAPH
from lowaltkpi.store.campaign import Campaign
from lowaltkpi.tables import NEIGHBOURS, SAMPLES
from tests.advice.changed import rows_of, with_changes
from tests.advice.refly import sorties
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
    return network, simulated_campaign(tmp_path_factory.mktemp("eager"), sorties(network, 20))


def test_an_illegal_present_value_is_refused():
    with pytest.raises(InputError, match="must be one of 0, 40, 64"):
        make_settings({"advice": {"time_to_trigger_ms": 300}})


def test_a_calm_network_is_left_alone(tmp_path):
    network = skyward_network(2).with_handover(hysteresis_db=3)
    campaign = simulated_campaign(tmp_path, sorties(network, 2, (100, 100)), service=["live-4k"])
    assert set(campaign.table(ADVICE)["kind"]) == {"none"}
    assert campaign.table(CHANGES).empty
    assert section(campaign).actions == []


def test_the_advised_x_beams_lift_the_uplink_on_new_flights(tmp_path):
    network = ground_network(5, margin_db=10.0)
    flights = sorties(network, 5, (120, 120), 600)
    campaign = simulated_campaign(tmp_path, flights, service=["inspection-4k"])
    beams = changes_of(campaign, "x_beam_downtilt_deg")
    assert len(beams) == 3
    # §5.5: nothing else of a cell that serves the ground may change.
    assert set(campaign.table(ADVICE)["kind"]) <= {"beam", "handover", "none"}
    before, after = (
        100 * np.mean([flight.log["ul_mbps"] >= 25 for flight in sorties(each, 6, (120,) * 4, 600)])
        for each in (network, with_changes(network, rows_of(beams)))
    )
    (row,) = campaign.table(ADVISED_VERDICTS).query("criterion == 'uplink'").itertuples()
    assert after - before > 3
    assert after - before == pytest.approx(row.met_after_pct - row.met_before_pct, rel=0.5)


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
    assert fit.checked_on == "the second half of only" and fit.match > 0.6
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
    assert campaign.table(ADVICE)["kind"].tolist() == ["none", "none"]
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
    leading = [(action.title.en, action.detail.en) for action in shown.actions]
    assert leading == list(zip(advice["title"], advice["gain"], strict=True))
    assert "beam" in set(advice["kind"])
    assert advice[["evidence_zh", "effect_zh", "clause"]].notna().all(axis=None)
    assert len(validate(shown)) == 2
