"""Planted outages and margins, followed from one report to the next."""

import datetime

import pytest

from lowaltkpi.dashboards.page import render_page
from lowaltkpi.dashboards.sections import changes as changes_section
from lowaltkpi.history.changes import changes_since
from lowaltkpi.history.ledger import Ledger
from lowaltkpi.simulation import cell_table, ground_network
from lowaltkpi.simulation.flight import fly
from lowaltkpi.simulation.network import FRAME, skyward_network
from lowaltkpi.simulation.routes import through, wander
from tests.dashboards.figures import validate
from tests.simulated import simulated_campaign

NETWORK = skyward_network(1, margin_db=3.0, load=0.15)
EASTWARD = through([(-1000, 300), (1000, 300)], 120, name="eastward")


class Reporter:
    def __init__(self, store):
        self.store, self.ledger = store, Ledger(campaign="test")

    def after(self, route, network=NETWORK, outages_at_east_m=(), **more):
        day = len(self.ledger.reports) + 1
        outages = [((east_m + 1000) / 10, 4) for east_m in outages_at_east_m]
        flight = fly(network, route, day, outages=outages, start_utc=f"2026-01-{day:02}T02:00:00")
        campaign = simulated_campaign(
            self.store, {f"day-{day}": flight}, service=["inspection-4k"], **more
        )
        changes = changes_since(campaign, self.ledger, datetime.datetime(2026, 1, day), str(day))
        self.ledger = Ledger.model_validate_json(changes.ledger.model_dump_json())
        return changes


def east_m(zones):
    """Where the planted zones lie, to the nearest 500 m along the route."""
    places = (FRAME.to_metres(zone.lat_deg, zone.lon_deg)[0] for zone in zones)
    return {
        round(float(east) / 500) * 500
        for east in places
        if abs(east - round(east / 500) * 500) < 80
    }


def test_zones_are_new_cured_persisting_or_not_flown_and_verdicts_flip(tmp_path):
    reporter = Reporter(tmp_path)
    assert east_m(reporter.after(EASTWARD, outages_at_east_m=(-500, 0)).zones.new) == {-500, 0}

    zones = reporter.after(EASTWARD, outages_at_east_m=(0, 500)).zones
    assert [east_m(z) for z in (zones.cured, zones.persisting, zones.new)] == [{-500}, {0}, {500}]

    zones = reporter.after(through([(-1000, 300), (1000, 300)], 300, name="above")).zones
    assert east_m(zones.not_flown) == {0, 500} and not zones.cured

    clean = reporter.after(EASTWARD)
    assert east_m(clean.zones.cured) == {0, 500} and not east_m(clean.zones.new)
    ((before, after),) = clean.flips
    assert (after.route, before.latest, after.latest, after.pooled) == (
        "eastward",
        "fail",
        "pass",
        "fail",
    )

    again = reporter.after(EASTWARD, outages_at_east_m=(-500,))
    assert east_m(again.zones.new) == {-500}
    section = changes_section.section(again)
    validate(section)
    assert "新增问题区域" in render_page("", [section], "zh")


@pytest.mark.parametrize(("planted_db", "is_clear"), [(0.0, False), (6.0, True)])
def test_drift_in_the_margin(tmp_path, planted_db, is_clear):
    reporter = Reporter(tmp_path)
    reporter.after(wander(1, 200))
    (drift,) = reporter.after(
        wander(2, 200), skyward_network(1, margin_db=3.0 + planted_db, load=0.15)
    ).drifts
    assert drift.margin_change_db == pytest.approx(planted_db, abs=1.0)
    assert drift.is_clear == is_clear


def test_a_corrected_cell_table_is_named_and_is_no_drift(tmp_path):
    reporter, cells = Reporter(tmp_path), cell_table(NETWORK)
    reporter.after(wander(1, 200), cells=cells.assign(ssb_power_dbm=cells["ssb_power_dbm"] + 6))
    changes = reporter.after(wander(2, 200), cells=cells)
    assert changes.is_cell_table_changed and not changes.are_settings_changed
    assert changes.drifts[0].margin_change_db == pytest.approx(0.0, abs=1.0)


def test_a_zone_is_cured_only_on_its_own_carrier(tmp_path):
    other = ground_network(1)
    reporter, cells = Reporter(tmp_path), cell_table(NETWORK, other)
    reporter.after(EASTWARD, outages_at_east_m=(0,), cells=cells)
    assert not reporter.after(EASTWARD, other, cells=cells).zones.cured
