"""Every way that we know of for a pass to be unearned. Expected values are worked by hand."""

import numpy as np
import pandas as pd
import pytest

from lowaltkpi.acceptance.tables import STRETCHES
from lowaltkpi.settings.acceptance import CRITERIA
from tests.acceptance.planted import during, flight, probes, route_scores, verdicts, with_gap
from tests.support import plant

NAN, SECONDS = np.nan, np.arange(600.0)
LATENCY = ("service_latency", "control_latency")
RELIABILITY = ("service_reliability", "control_reliability")
PROBED = (*LATENCY, *RELIABILITY)
RATES = ("uplink", "downlink")

# Each case: the flight, the criteria that fail, and those that are not measured. The rest pass.
CASES = {
    "clean": (flight(), (), ()),
    "clean at 10 Hz": (flight(6000, 0.1), (), ()),
    "rate exactly met": (flight(ul_mbps=25.0), (), ()),
    "lower end of the range": (flight(ul_mbps=24.9), ("uplink",), ()),
    "rate met for exactly 95 %": (flight(ul_mbps=during(0, 30, 1.0, 50.0)), (), ()),
    "rate met for a second less": (flight(ul_mbps=during(0, 31, 1.0, 50.0)), ("uplink",), ()),
    "few long samples outweigh many short": (
        flight(ul_mbps=during(0, 20, 1.0, 50.0), duration_s=during(0, 20, 1.0, 0.5), ping=None),
        ("uplink",),
        PROBED,
    ),
    "bad on the ground only": (
        flight(
            is_airborne=during(0, 100, False, True),
            ul_mbps=during(0, 100, 0.0, 50.0),
            ping=during(0, 100, NAN, 10.0),
        ),
        (),
        (),
    ),
    "nothing airborne": (flight(is_airborne=False), (), CRITERIA),
    "one sample": (flight(1), (), CRITERIA),
    "a 20 s hop": (flight(20), (), CRITERIA),
    "no rates": (flight(ul_mbps=NAN, dl_mbps=NAN), (), RATES),
    "a pause between tests": (
        flight(ul_mbps=during(0, 200, 0.0, 50.0), is_ul_test=during(0, 200, False, True)),
        (),
        (),
    ),
    "a short good test": (flight(ul_mbps=during(0, 100, 50.0, NAN)), (), ("uplink",)),
    "a short bad test": (flight(ul_mbps=during(0, 100, 5.0, NAN)), ("uplink",), ()),
    "passive traffic that reaches the rate": (flight(is_ul_test=False), (), ()),
    "passive traffic that does not": (flight(is_ul_test=False, ul_mbps=0.1), (), ("uplink",)),
    "passive traffic that mostly does": (
        flight(is_ul_test=False, ul_mbps=during(0, 100, 0.1, 50.0)),
        (),
        ("uplink",),
    ),
    "a bad test amid idle time": (
        flight(is_ul_test=during(0, 100, True, False), ul_mbps=during(0, 100, 5.0, 0.0)),
        ("uplink",),
        (),
    ),
    "no service, whatever else the log says": (
        flight(is_no_service=during(100, 140, True, False)),
        (*RATES, *PROBED, "coverage"),
        (),
    ),
    "a brief outage with no test and no ping": (
        flight(is_no_service=during(100, 103, True, False), ul_mbps=NAN, ping=None),
        RELIABILITY,
        ("uplink", *LATENCY),
    ),
    "a long outage with no test and no ping": (
        flight(is_no_service=during(100, 140, True, False), ul_mbps=NAN, ping=None),
        (*RATES, *PROBED, "coverage"),
        (),
    ),
    "the ping pauses in an outage": (
        flight(
            is_no_service=during(100, 103, True, False),
            ping=probes(np.delete(SECONDS, [100, 101, 102])),
        ),
        RELIABILITY,
        (),
    ),
    "an available link and no ping": (flight(ping=None), (), PROBED),
    "latency exactly at its limit": (flight(ping=20.0), ("control_latency", RELIABILITY[1]), ()),
    "one late answer": (flight(ping=during(9, 10, 25.0, 10.0)), ("control_reliability",), ()),
    "lost probes are infinitely late": (flight(ping=during(0, 31, NAN, 10.0)), PROBED, ()),
    "one lost in a thousand": (
        flight(1000, ping=during(9, 10, NAN, 10.0, 1000)),
        ("control_reliability",),
        (),
    ),
    "a ping that waits 5 s for each loss": (
        flight(
            ping=pd.concat(
                [probes(range(300)), probes(range(300, 350, 5), NAN), probes(range(350, 600))]
            )
        ),
        PROBED,
        (),
    ),
    "a flood of probes in a good place": (
        flight(
            ping=pd.concat(
                [
                    probes(np.arange(0, 100, 0.01)),
                    probes(SECONDS[100:], during(0, 60, 50.0, 10.0, 500)),
                ]
            )
        ),
        ("control_latency", "control_reliability"),
        (),
    ),
    "a lost probe that shares its time stamp": (
        flight(ping=probes(np.repeat(SECONDS, 2), during(100, 102, [NAN, 10.0] * 600, 10.0, 1200))),
        ("control_reliability",),
        (),
    ),
    "jittered probes": (flight(ping=probes(SECONDS + 0.3 * np.sin(SECONDS) ** 2)), (), ()),
    "sparse probes": (flight(ping=probes(SECONDS[::10])), (), PROBED),
    "sparse probes with a loss": (
        flight(ping=probes(SECONDS[::10], during(5, 6, NAN, 10.0, 60))),
        RELIABILITY,
        LATENCY,
    ),
    "the ping stops half way": (flight(ping=probes(SECONDS[:300])), (), PROBED),
    "the ping stops for 20 s": (
        flight(ping=probes(np.delete(SECONDS, range(100, 120)))),
        (),
        RELIABILITY,
    ),
    "the ping stops for 8 s": (
        flight(ping=probes(np.delete(SECONDS, range(100, 108)))),
        (),
        RELIABILITY,
    ),
    "a probe every 5 s": (flight(ping=probes(SECONDS[::5] * 1.001)), (), ()),
    "unlogged losses, and an answer at every turn": (
        flight(ping=probes(SECONDS[1::2], is_loss_logged=False)),
        (),
        (),
    ),
    "unlogged losses, and one turn without": (
        flight(ping=probes(np.delete(SECONDS, 100), is_loss_logged=False)),
        (),
        ("control_reliability", "service_reliability"),
    ),
    "unlogged losses leave holes": (
        flight(ping=probes(SECONDS[SECONDS % 12 > 0], is_loss_logged=False)),
        (),
        PROBED,
    ),
    "unlogged losses and late answers": (
        flight(ping=probes(SECONDS, during(0, 3, 500.0, 10.0), False)),
        RELIABILITY,
        (),
    ),
    "two sources over the same half": (
        flight(ping=pd.concat([probes(SECONDS[:300]), probes(SECONDS[:300] + 0.5, 10.0, False)])),
        (),
        PROBED,
    ),
    "round trips in the samples only": (flight(ping=None, rtt_ms=10.0), (), ()),
    "round trips in all samples but three": (
        flight(ping=None, rtt_ms=during(100, 103, NAN, 10.0)),
        (),
        RELIABILITY,
    ),
    "tests that take turns": (
        flight(
            ul_mbps=np.where(SECONDS % 60 < 28, 50.0, NAN),
            dl_mbps=np.where(SECONDS % 60 > 31, 50.0, NAN),
        ),
        (),
        (),
    ),
    "columns at 1 Hz in rows at 10 Hz": (
        flight(600, 0.1, ul_mbps=np.where(SECONDS % 10, NAN, 50), sinr_db=[9, NAN] * 300),
        (),
        (),
    ),
    "a slow column that stops": (
        flight(600, 0.1, sinr_db=during(0, 300, [9, NAN] * 300, NAN)),
        (),
        ("coverage",),
    ),
    "a gap in the log that could hide a stall": (
        with_gap(flight(), 100, 145),
        (),
        (*RATES, "coverage", "positioning"),
    ),
    "a short gap in the log": (with_gap(flight(ping=None), 100, 130), (), PROBED),
    "a long gap in the log": (with_gap(flight(ping=None), 100, 200), (), CRITERIA),
    "probes lost in a gap of the log": (
        with_gap(flight(ping=during(110, 113, NAN, 10.0)), 100, 130),
        RELIABILITY,
        (),
    ),
    "levels exactly at the thresholds": (flight(rsrp_dbm=-105.0, sinr_db=-3.0), (), ()),
    "each level misses for 3 %": (
        flight(rsrp_dbm=during(0, 18, -110.0, -80.0), sinr_db=during(50, 68, -5.0, 10.0)),
        ("coverage",),
        (),
    ),
    "no SINR": (flight(sinr_db=NAN), (), ("coverage",)),
    "no SINR and a brief weak spot": (
        flight(sinr_db=NAN, rsrp_dbm=during(0, 5, -110.0, -80.0)),
        (),
        ("coverage",),
    ),
    "no SINR and weak": (flight(sinr_db=NAN, rsrp_dbm=-110.0), ("coverage",), ()),
    "a fall back to LTE": (
        flight(rat=during(0, 60, "LTE", "NR")),
        (*RATES, *PROBED, "coverage"),
        (),
    ),
    "an accuracy of zero": (flight(accuracy_m=0.0), (), ("positioning",)),
    "poor accuracy": (flight(accuracy_m=0.5), ("positioning",), ()),
    "no position": (flight(lat_deg=NAN, lon_deg=NAN, track_m=NAN), (), ()),
    "LTE only": (flight(rat="LTE", info={"rat": "LTE"}), (), ()),
}


@pytest.fixture(scope="module")
def cases(tmp_path_factory):
    return plant(tmp_path_factory.mktemp("cases"), {name: case[0] for name, case in CASES.items()})


@pytest.mark.parametrize("name", CASES)
def test_verdicts(cases, name):
    _, failed, unmeasured = CASES[name]
    expected = dict.fromkeys(CRITERIA, "pass") | dict.fromkeys(unmeasured, "not_measured")
    expected |= dict.fromkeys(failed, "fail")
    # Wherever coverage is at stake in these cases, a rate was measured too.
    required = {expected[criterion] for criterion in (*RATES, *PROBED)}
    overall = "fail" if "fail" in required else "pass" if required == {"pass"} else "inconclusive"
    assert verdicts(cases, name)["verdict"].to_dict() == expected | {"overall": overall}


def test_no_figure_contradicts_its_verdict(cases):
    contradictions = cases.sql(
        """from verdicts where criterion != 'overall' and (
            (verdict = 'pass' and not coalesce(met_pct >= target_pct - 1e-6, false))
            or (verdict = 'pass' and (measured is null or flying_needed_s is null))
            or (verdict = 'fail' and not coalesce(met_pct < target_pct, false))
            or (verdict = 'fail' and flying_needed_s is not null)
            or bound_pct > met_pct + 1e-6 or reason is null or reason_zh is null)"""
    )
    assert contradictions.empty


@pytest.mark.parametrize(
    ("name", "criterion", "met_pct", "measured", "measured_pct", "words"),
    [
        ("rate met for a second less", "uplink", 100 * 569 / 600, 1.0, 100, "94.8 %"),
        ("a pause between tests", "uplink", 100, 50.0, 100 * 400 / 600, "Measured for 66 %"),
        ("a short good test", "uplink", 100, 50.0, 100 / 6, "only 16 %"),
        ("a bad test amid idle time", "uplink", 0, 5.0, 100 / 6, "for 0 %"),
        ("one lost in a thousand", "control_reliability", 99.9, 99.9, 100, "99.9 %"),
        ("the ping pauses in an outage", "service_reliability", 99.5, 99.5, 100, "3 s with no"),
        (
            "a ping that waits 5 s for each loss",
            "service_latency",
            100 * 550 / 600,
            NAN,
            100,
            "91.6",
        ),
        ("each level misses for 3 %", "coverage", 94, -2.0, 100, "SINR was too low for 3.0 %"),
        ("a short gap in the log", "coverage", 100, 13.0, 95, "operator practice"),
    ],
)
def test_figures(cases, name, criterion, met_pct, measured, measured_pct, words):
    row = verdicts(cases, name).loc[criterion]
    found = (row["met_pct"], row["measured"], row["measured_pct"])
    assert found == pytest.approx((met_pct, measured, measured_pct), nan_ok=True)
    assert words in row["reason"]


def test_the_overall_reason_carries_every_caveat(cases):
    assert "says nothing of 5G" in verdicts(cases, "LTE only").loc["overall", "reason"]
    assert (
        "coverage height of 200 m" in verdicts(cases, "clean", "formation").loc["overall", "reason"]
    )
    assert verdicts(cases, "clean").loc["overall", "reason"] == "Every required criterion is met."


def test_the_lte_anchor_of_nsa_is_not_judged(tmp_path):
    tables = flight()
    table, samples = next(iter(tables.items()))
    anchor = samples.assign(rat="LTE", is_primary=False, rsrp_dbm=-120.0, ul_mbps=0.0)
    both = pd.concat([samples, anchor]).sort_values("time_utc", kind="stable")
    campaign = plant(tmp_path, {"nsa": tables | {table: both.assign(sample_id=range(1200))}})
    assert set(verdicts(campaign)["verdict"]) == {"pass"}


def test_stretches_are_placed_by_distance(tmp_path):
    lost = np.where(np.isin(SECONDS, [100, 101, 104, 400]), NAN, 10.0)
    campaign = plant(tmp_path, {"a": flight(ping=lost, ul_mbps=during(250, 260, 7.0, 150.0))})
    found = campaign.table(STRETCHES).set_index(["criterion", "threshold"]).sort_index()
    columns = ["start_m", "end_m", "duration_s", "missed_s"]
    assert found.loc[[("service_reliability", 200)], columns].to_numpy().tolist() == [
        [1000, 1050, 5, 3],
        [4000, 4010, 1, 1],
    ]
    assert found.loc[[("uplink", 25)], [*columns, "worst"]].to_numpy().tolist() == [
        [2500, 2600, 10, 10, 7]
    ]
    assert ("uplink", 6) not in found.index
    score = route_scores(campaign).loc["a"]
    assert (score["longest_outage_s"], score["outage_start_m"], score["longest_stretch_s"]) == (
        2,
        1000,
        10,
    )


@pytest.mark.parametrize(
    ("tables", "rules", "overall", "words"),
    [
        (flight(ping=None), {"waive": PROBED}, "pass", "Waived: service latency, control latency"),
        (flight(ul_mbps=1.0), {"waive": ["uplink"]}, "pass", "Waived: uplink rate"),
        (flight(), {"waive": CRITERIA}, "inconclusive", "nothing passes"),
        (flight(), {"waive": CRITERIA[:-1]}, "inconclusive", "nothing passes"),
        (flight(accuracy_m=3.0), {"require_positioning": True}, "fail", "positioning"),
        (flight(accuracy_m=NAN), {"require_positioning": True}, "inconclusive", "positioning"),
        (flight(height_m=NAN), {}, "inconclusive", "give --height-m"),
        (flight(height_m=NAN, ul_mbps=1.0), {}, "fail", "height is unknown"),
        (flight(height_m=50.0), {}, "pass", "up to about 50 m"),
        (flight(height_m=50.0), {"require_height": True}, "inconclusive", "up to about 50 m"),
        (flight(height_m=96.0), {"require_height": True}, "pass", "is met"),
        (flight(ping=30.0), {"half_rtt": True}, "pass", "is met"),
        (flight(ping=during(0, 3, NAN, 10.0)), {"strict": True}, "fail", "Fails: service reliab"),
        (flight(), {"coverage_sinr_db": 12}, "fail", "Fails: coverage"),
    ],
)
def test_settings(tmp_path, tables, rules, overall, words):
    row = verdicts(plant(tmp_path, {"a": tables}, acceptance=rules)).loc["overall"]
    assert row["verdict"] == overall
    assert words in row["reason"]


def test_a_waived_criterion_keeps_its_verdict(tmp_path):
    own = {"inspection-4k": {"waive": ["uplink"]}}
    campaign = plant(tmp_path, {"a": flight(ul_mbps=10.0)}, services=own)
    assert verdicts(campaign).loc["uplink", ["verdict", "role"]].tolist() == ["fail", "waived"]
    assert verdicts(campaign).loc["overall", "verdict"] == "pass"
    assert verdicts(campaign, service="live-4k").loc["overall", "verdict"] == "fail"


def test_random_damage_never_earns_a_pass(tmp_path):
    """Against a plain count of the rows, with holes, outages and losses of any length."""
    random = np.random.default_rng(5)

    def somewhere():
        start = random.integers(600)
        return during(start, start + int(random.choice([0, 0, 2, 25, 40, 200, 600])), True, False)

    flights, counted = {}, {}
    for name in map(str, range(60)):
        is_out, is_slow, is_idle, is_lost, is_unsent, is_blank = (somewhere() for _ in range(6))
        is_out &= random.random() < 0.3
        flights[name] = flight(
            is_no_service=is_out,
            ul_mbps=np.where(is_slow, 5.0, 50.0),
            is_ul_test=~is_idle,
            sinr_db=np.where(is_blank, NAN, np.where(is_slow, -9.0, 9.0)),
            ping=probes(SECONDS, np.where(is_lost, NAN, 10.0))[~is_unsent],
        )
        is_good = ~is_out & ~is_slow
        is_tested, is_probed, is_logged = (
            ~hole | is_out for hole in (is_idle, is_unsent, is_blank)
        )
        is_answered = ~is_out & ~is_lost
        counted[name] = {
            "uplink": is_good[is_tested if is_tested.mean() >= 0.4 else ...].mean() >= 0.95,
            "coverage": (is_good & is_logged).mean() >= 0.95,
            "service_reliability": is_probed.mean() > 0.98 and is_answered[is_probed].all(),
        }
    campaign = plant(tmp_path, flights)
    passed = {
        name: (verdicts(campaign, name)["verdict"] == "pass")[list(expected)].to_dict()
        for name, expected in counted.items()
    }
    assert passed == counted
    assert pd.DataFrame(counted).mean(axis=1).between(0.1, 0.9).all()
