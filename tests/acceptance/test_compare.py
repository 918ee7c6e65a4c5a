"""The truth is planted, except for the real flights, whose medians their source gives."""

import numpy as np
import pytest

from lowaltkpi.acceptance.compare import compare, paired_layers
from lowaltkpi.errors import InputError
from tests.acceptance.planted import during, flight, verdicts
from tests.acceptance.studies import false_changes, shadowing
from tests.support import cli, plant


def noisy(seed, count=600):
    return 4 * shadowing(np.random.default_rng(seed), count, 10)


def compared(store, a, b):
    found = compare(plant(store, a, campaign="a"), plant(store, b, campaign="b"))
    return found.rows.set_index("measure"), found.notes


def test_planted_changes_are_found_and_nothing_else(tmp_path):
    before = flight(
        height_m=110.0, rsrp_dbm=-85 + noisy(0), sinr_db=15 + noisy(1), pci=np.arange(600) // 10
    )
    after = flight(
        height_m=120.0,
        rsrp_dbm=-79 + noisy(2),
        sinr_db=15 + noisy(1),
        ul_mbps=100.0,
        ping=np.where(np.arange(600) % 10, 15.0, np.nan),
        pci=np.arange(600) // 50,
    )
    rows, notes = compared(tmp_path, {"a": before, "high": flight(height_m=300.0)}, {"b": after})
    assert rows["result"][rows["result"] != "no clear change"].to_dict() == {
        "rsrp_dbm": "better",
        "ul_mbps": "worse",
        "rtt_ms": "worse",
        "lost_probes_pct": "worse",
        "handovers_per_km": "better",
    }
    assert rows.loc["rsrp_dbm", "change_low"] < 6 < rows.loc["rsrp_dbm", "change_high"]
    assert rows.loc["handovers_per_km", ["a", "b"]].tolist() == pytest.approx(
        [59 / 6, 11 / 6], abs=0.05
    )
    assert rows["is_simulated"].all()
    assert "Not compared, since only a flew there: 300 m" in notes


def test_airspace_that_only_one_flew_is_no_change(tmp_path):
    longer = flight(1500, rsrp_dbm=during(0, 610, -80.0, -110.0, 1500))
    rows, _ = compared(tmp_path, {"a": flight()}, {"b": longer, "again": longer})
    assert set(rows["result"]) == {"no clear change"}
    assert rows.loc["rsrp_dbm", "b"] == -80


def test_lost_service_is_worse_though_the_levels_left_are_the_same(tmp_path):
    is_out = np.arange(600) % 60 < 20
    after = flight(is_no_service=is_out, rsrp_dbm=np.where(is_out, np.nan, -80.0))
    rows, _ = compared(tmp_path, {"a": flight()}, {"b": after})
    assert rows.loc[["no_service_pct", "covered_pct"], "result"].tolist() == ["worse", "worse"]


def test_passive_traffic_and_a_short_overlap_prove_nothing(tmp_path):
    rows, _ = compared(
        tmp_path, {"a": flight(70, is_ul_test=False)}, {"b": flight(70, rsrp_dbm=-60.0)}
    )
    assert "ul_mbps" not in rows.index
    assert set(rows["result"]) == {"too little shared airspace"}


@pytest.mark.parametrize(
    ("other", "words"),
    [
        (flight(lon_deg=105.0), "share no airspace"),
        (flight(height_m=200.0), "a flew at 100 m; b flew at 200 m"),
        (flight(height_m=np.nan), "b has no height layer"),
        (flight(rat="LTE", info={"rat": "LTE"}), "no radio technology in common"),
    ],
)
def test_what_cannot_be_compared_is_refused(tmp_path, other, words):
    with pytest.raises(InputError, match=words):
        compared(tmp_path, {"a": flight()}, {"b": other})


def test_correlated_noise_is_seldom_taken_for_a_change():
    assert false_changes(15_000, 100, seeds=60) <= 0.1


def test_a_layer_is_paired_once():
    assert paired_layers(np.array([100.0, 115, 300]), np.array([120.0, 200])) == [(115, 120)]


def test_the_real_wide_beam_is_weaker_at_500_m(narrow, wide, n79_store):
    """The whole files' medians are −80.65 and −85.21 dBm."""
    ran = cli("compare", "narrow", "wide", "--store", n79_store, "--format", "json")
    rows = {row["layer_m"]: row for row in ran.rows if row["measure"] == "rsrp_dbm"}
    assert len(rows) == 4
    assert -5 < rows[500]["change"] < -4
    assert rows[500]["result"] == "worse"
    unknown = cli("compare", "narrow", "broad", "--store", n79_store)
    assert unknown.code == 2
    assert "no campaign 'broad'" in unknown.err


def test_verdicts_compare_and_events_agree_on_what_is_covered(tmp_path):
    """A fifth of the flight is at −118 dBm, where the phone reports no SINR."""
    weak = flight(rsrp_dbm=during(0, 120, -118.0, -80.0), sinr_db=during(0, 120, np.nan, 10.0))
    before, after = plant(tmp_path, {"a": flight()}), plant(tmp_path, {"b": weak}, campaign="b")
    rows = compare(before, after).rows.set_index("measure")
    assert rows.loc["covered_pct", "b"] == pytest.approx(80, abs=0.5)
    assert verdicts(after).loc["coverage", "met_pct"] == pytest.approx(80)
    poor = after.sql("select sum(duration_s) as poor_s from events where kind = 'poor_coverage'")
    assert poor["poor_s"][0] == 120
