"""Signalling from a simulated flight, through to the report."""

import numpy as np
import pytest

from lowaltkpi.dashboards.exports.listings import Listings
from lowaltkpi.dashboards.scores import Scores
from lowaltkpi.dashboards.sections import signalling
from lowaltkpi.mobility.signalling import FAILURES, RATES
from lowaltkpi.mobility.tables import EVENTS, HANDOVERS, ZONES
from lowaltkpi.radio.geometry import offset_m
from lowaltkpi.simulation import circle, fly, ground_network
from tests.readers.logs import n79, stamps, write
from tests.support import ingest, plant, planted_samples

PLANTED_S = (30, 90, 150)


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    folder, network = tmp_path_factory.mktemp("signalling"), ground_network()
    (folder / "logs").mkdir()
    flights = {
        height_m: fly(network, circle(400, height_m), height_m, handover_failures=PLANTED_S)
        for height_m in (60, 200)
    }
    for height_m, flight in flights.items():
        flight.write_csv(folder / "logs" / f"at{height_m}.csv")
        flight.write_signalling(folder / "logs" / f"at{height_m}_events.csv")
    return flights, ingest(folder / "store", [folder / "logs"], layers_m=(60, 200))


def test_planted_handover_failures_are_all_found_at_their_place(flown):
    flights, campaign = flown
    failures = campaign.table(FAILURES)
    for height_m, flight in flights.items():
        true = flight.truth.handover_failures
        own = failures[np.isclose(failures["height_m"], height_m, atol=1)]
        found = own[own["kind"] == "handover"]
        assert len(found) == len(true) == len(PLANTED_S)
        places = (
            rows[name].to_numpy() for rows in (true, found) for name in ("lat_deg", "lon_deg")
        )
        assert np.hypot(*offset_m(*places)).max() < 1
        assert found["source_pci"].tolist() == true["source_pci"].tolist()
        assert found["evidence"].notna().all()
        # The re-establishments are their consequences, and no further failures.
        assert len(own) == len(true) + flight.truth.outages["is_link_failure"].sum()
    events = campaign.table(EVENTS)
    assert (events["kind"] == "handover_failure").sum() == 2 * len(PLANTED_S)
    assert len(campaign.table(ZONES))


def test_the_success_rate_and_interruption_by_height(flown):
    flights, campaign = flown
    rates = campaign.table(RATES).query("kind == 'handover'").set_index("layer_m")
    for height_m, flight in flights.items():
        made = len(flight.truth.handovers)
        assert rates.loc[height_m, "attempt_count"] == made + len(PLANTED_S)
        assert rates.loc[height_m, "success_pct"] == pytest.approx(100 * made / (made + 3))
        assert rates.loc[height_m, "longest_ms"] == flight.truth.network.handover.interruption_ms


def test_the_report_and_workbook_have_them(flown):
    _, campaign = flown
    assert signalling.section(campaign).problems
    listings = {each.view: each for each in Listings(Scores(campaign)).all()}
    assert listings[FAILURES.name].total == len(campaign.table(FAILURES))
    assert listings[RATES.name].rows


def test_with_no_signalling_nothing_is_claimed(tmp_path):
    campaign = plant(tmp_path, {"f": planted_samples(pci=np.repeat([1, 2], 60))})
    assert campaign.table(RATES).empty and signalling.section(campaign) is None
    assert campaign.table(HANDOVERS)["procedure_kind"].isna().tolist() == [True]


def test_handovers_are_told_from_reselections_and_successes_alone_give_no_rate(tmp_path):
    log = write(tmp_path / "f.csv", n79(**{"NR PCI": np.repeat([1, 2, 3, 4], 15)}))
    events = {
        "Time": stamps([14.6, 29.4, 52.1], "%Y-%m-%d %H:%M:%S.%f"),
        "Event": ["Handover Success", "Cell Reselection Success", "Handover Success"],
    }
    campaign = ingest(tmp_path / "store", [log, write(tmp_path / "f_events.csv", events)])
    kinds = campaign.table(HANDOVERS)["procedure_kind"].tolist()
    assert kinds == ["handover", "reselection", "unsignalled"]
    assert campaign.table(RATES)["success_pct"].isna().all()
