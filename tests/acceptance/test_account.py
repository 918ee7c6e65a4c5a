"""Lapses, offered load and hovers, and the account that shows them. Values are worked by hand."""

import numpy as np
import pytest

from lowaltkpi.acceptance.summary import verdict_summary
from lowaltkpi.acceptance.tables import COVERAGE_HEIGHTS
from lowaltkpi.settings.acceptance import CRITERIA
from tests.acceptance.planted import (
    SERVICE,
    during,
    flight,
    hovering,
    probes,
    route_scores,
    verdicts,
    with_gap,
    with_lapse,
    with_test,
)
from tests.support import plant

NAN, SECONDS = np.nan, np.arange(600.0)
CONTROL = ("control_latency", "control_reliability")
RELIABILITY = ("service_reliability", "control_reliability")
PROBED = ("service_latency", "control_latency", *RELIABILITY)
RATES = ("uplink", "downlink")
JITTER = np.sin(SECONDS)
QUEUE_MS = 150 + 100 * JITTER
TAKES_OFF = during(0, 30, False, True)


def stream(offered_mbps, ul_mbps, is_stated=True, **columns):
    tables = flight(ul_mbps=ul_mbps, **columns)
    return with_test(tables, "constant_rate", offered_mbps=offered_mbps, is_stated=is_stated)


def loaded(ping, is_stated=True):
    """It idles on the ground for 30 s, and then flies with a saturating test."""
    return with_test(
        flight(ping=ping, is_airborne=TAKES_OFF), "saturating", 30, 600, None, is_stated
    )


def dies(at_s, **columns):
    tables = flight(at_s, info={"gap_s": 600.0 - at_s, "ends_aloft": True}, **columns)
    return with_lapse(tables, "log", "log_ended", at_s, 600)


# Each case: the flight, the criteria that fail, and those that are not measured. The rest pass.
CASES = {
    "the log dies": (dies(270), (), CRITERIA),
    "the log dies, and the ping goes on": (
        dies(270, ping=probes(SECONDS)),
        (),
        (*RATES, "coverage", "positioning"),
    ),
    "the log dies after a miss that would be allowed": (
        dies(270, ul_mbps=during(0, 30, 1.0, 50.0, 270)),
        (),
        CRITERIA,
    ),
    "the log dies after a miss that is too long anyhow": (
        dies(270, ul_mbps=during(0, 31, 1.0, 50.0, 270)),
        ("uplink",),
        CRITERIA,
    ),
    "the log begins late": (
        with_lapse(flight(info={"gap_s": 40.0}), "log", "log_began_late", -40, 0),
        (),
        CRITERIA,
    ),
    "a lapse that a pass can bear": (with_lapse(flight(), "uplink", "test_died", 0, 30), (), ()),
    "a second more": (with_lapse(flight(), "uplink", "test_died", 0, 31), (), ("uplink",)),
    "a lapse and a miss that could each be borne": (
        with_lapse(flight(ul_mbps=during(50, 70, 1.0, 50.0)), "uplink", "test_died", 0, 20),
        (),
        ("uplink",),
    ),
    "a lapse on the ground": (
        with_lapse(flight(is_airborne=TAKES_OFF), "probes", "lines_unread", 0, 30),
        (),
        (),
    ),
    "one line unread, nobody knows where": (
        with_lapse(flight(is_airborne=TAKES_OFF), "probes", "lines_unread", 0, 600, 1.0),
        (),
        RELIABILITY,
    ),
    "frozen levels": (with_lapse(flight(), "levels", "frozen", 100, 200), (), ("coverage",)),
    "a gap that takes a turn's worth": (
        with_gap(flight(ul_mbps=during(0, 280, 50.0, NAN), ping=probes(SECONDS)), 100, 120),
        (),
        ("uplink",),
    ),
    "blanks in a running test": (
        with_test(flight(ul_mbps=during(0, 40, NAN, 50.0)), "saturating"),
        (),
        ("uplink",),
    ),
    "a pause": (with_test(flight(ul_mbps=during(0, 99, 0.0, 50.0)), "paused", 0, 99), (), ()),
    "a stall": (
        with_test(flight(ul_mbps=during(0, 45, 0.0, 50.0)), "stalled", 0, 45),
        ("uplink",),
        (),
    ),
    "a whole stream": (stream(25, 25 + 0.1 * JITTER), (), ()),
    "a whole stream with much jitter": (stream(25, 25 + 2 * JITTER), (), ()),
    "a stream that loses 2 %": (stream(25, 24.5 + 0.1 * JITTER), ("uplink",), ()),
    "a stream that loses 2 % in much jitter": (stream(25, 24.5 + JITTER), ("uplink",), ()),
    "a stream that loses in one second of ten": (
        stream(25, np.where(SECONDS % 10, 25 + 0.1 * JITTER, 24)),
        ("uplink",),
        (),
    ),
    "a slow stream": (stream(5, 5 + 0.1 * JITTER), (), ("uplink",)),
    "a slow stream with a brief break": (stream(5, during(0, 9, 1.0, 5.0)), (), ("uplink",)),
    "a slow stream that does not arrive": (stream(5, during(0, 40, 1.0, 5.0)), ("uplink",), ()),
    "a video": (stream(4, 5 + 2 * JITTER, is_stated=False), (), ("uplink",)),
    "a steady rate about the requirement": (stream(24, 25 + JITTER, False), (), ("uplink",)),
    "late beside a stream": (stream(25, 25.0, ping=30.0), CONTROL, ()),
    "late beside a stream that overruns the link": (stream(200, 80.0, ping=QUEUE_MS), (), PROBED),
    "timely under load": (loaded(10.0), (), ()),
    "queued": (loaded(during(0, 30, 10.0, QUEUE_MS)), (), PROBED),
    "queued behind a test that the rates show": (
        loaded(during(0, 30, 10.0, QUEUE_MS), False),
        (),
        PROBED,
    ),
    "queued, and slow when idle too": (
        loaded(during(0, 30, 25.0, QUEUE_MS)),
        CONTROL,
        ("service_latency", "service_reliability"),
    ),
    "queued, and one dropped": (
        loaded(during(0, 30, 10.0, during(99, 100, NAN, QUEUE_MS))),
        (),
        PROBED,
    ),
    "queued, and an outage": (
        loaded(during(0, 30, 10.0, during(99, 104, NAN, QUEUE_MS))),
        RELIABILITY,
        ("service_latency", "control_latency"),
    ),
    "lost under load with no queue": (loaded(during(99, 100, NAN, 10.0)), RELIABILITY, ()),
    "late in one place, under a load that queues nothing": (
        loaded(during(100, 160, 50.0, 10.0), False),
        CONTROL,
        (),
    ),
    "a hover beside a bad leg": (
        hovering(500, ul_mbps=during(550, 575, 2.0, 50.0)),
        ("uplink",),
        (),
    ),
    "a hover in a slow place": (hovering(300, ul_mbps=during(0, 300, 9.0, 50.0)), (), ("uplink",)),
    "a hover with the usual few misses": (
        hovering(500, ul_mbps=during(0, 15, 9.0, 50.0)),
        (),
        (),
    ),
    "a stall in a hover": (hovering(500, ul_mbps=during(0, 15, 0.0, 50.0)), ("uplink",), ()),
    "an outage in a hover": (
        hovering(500, is_no_service=during(9, 11, True, False)),
        RELIABILITY,
        (),
    ),
    "tested only in a hover": (hovering(400, ul_mbps=during(0, 400, 50.0, NAN)), (), ("uplink",)),
    "a test at a fixed point": (hovering(600), (), ()),
    "a bad test at a fixed point": (hovering(600, ul_mbps=9.0), ("uplink",), ()),
    "no service for a tenth, and no downlink": (
        flight(is_no_service=during(0, 60, True, False), dl_mbps=NAN, ping=probes(SECONDS)),
        (*RATES, *PROBED, "coverage"),
        (),
    ),
}


@pytest.fixture(scope="module")
def cases(tmp_path_factory):
    return plant(tmp_path_factory.mktemp("cases"), {name: case[0] for name, case in CASES.items()})


@pytest.mark.parametrize("name", CASES)
def test_verdicts(cases, name):
    _, failed, unmeasured = CASES[name]
    expected = dict.fromkeys(CRITERIA, "pass") | dict.fromkeys(unmeasured, "not_measured")
    expected |= dict.fromkeys(failed, "fail")
    assert verdicts(cases, name)["verdict"].drop("overall").to_dict() == expected


def test_every_account_adds_up_to_the_time_aloft(cases):
    totals = cases.sql(
        """select sum(duration_s) as total_s, any_value(airborne_s + gap_s) as aloft_s
        from flight_accounts join flights using (flight_id)
        group by flight_id, criterion, threshold"""
    )
    checks = cases.sql(
        "select distinct flight_id, criterion, threshold from verdicts where criterion != 'overall'"
    )
    assert len(totals) == len(checks)
    assert totals["total_s"].tolist() == pytest.approx(totals["aloft_s"].tolist(), abs=1e-4)


def test_every_verdict_is_borne_out_by_its_account(cases):
    shares = cases.sql(
        """select verdict, target_pct,
            sum(counted_s * (outcome = 'met')::int) as met_s,
            sum(counted_s * (outcome = 'missed')::int) as missed_s,
            sum(counted_s * is_against_pass::int) as against_s
        from verdicts join flight_accounts using (flight_id, criterion, threshold)
        group by flight_id, service, criterion, verdict, target_pct"""
    ).eval("allowed_s = met_s * (100 - target_pct) / target_pct + 1e-5")
    assert shares.query("verdict == 'pass'").eval("against_s <= allowed_s").agg(set) == {True}
    assert shares.query("verdict == 'fail'").eval("missed_s > allowed_s").agg(set) == {True}


@pytest.mark.parametrize(
    ("name", "criterion", "expected"),
    [
        ("the log dies", "coverage", {"met measured": (270, 270), "unknown log_ended": (330, 330)}),
        ("a slow stream", "uplink", {"unknown slow_stream": (600, 600)}),
        ("queued", "control_latency", {"unknown queued": (570, 570)}),
        (
            "a hover in a slow place",
            "uplink",
            {"met measured": (300, 300), "missed measured": (300, 5)},
        ),
        (
            "an outage in a hover",
            "service_reliability",
            {"met measured": (598, 100), "missed no_service": (2, 2)},
        ),
    ],
)
def test_accounts(cases, name, criterion, expected):
    rows = cases.sql(
        """select outcome || ' ' || a.reason, duration_s, counted_s
        from flight_accounts a join verdicts using (flight_id, criterion, threshold)
        join flights using (flight_id)
        where name = $name and criterion = $criterion and service = $service""",
        name=name,
        criterion=criterion,
        service=SERVICE,
    )
    assert {entry: tuple(seconds) for entry, *seconds in rows.to_numpy()} == expected


def test_what_is_said_is_true_of_what_was_counted(cases):
    rows = verdicts(cases, "no service for a tenth, and no downlink")
    assert rows.loc["service_latency", "met_pct"] == 90
    assert "100 % of the probes" in rows.loc["service_latency", "reason"]
    assert "60 s" in rows.loc["service_latency", "reason"]
    assert np.isnan(rows.loc["downlink", "measured"])
    assert rows.loc["downlink", "met_pct"] == 90
    assert verdicts(cases, "the log dies").loc["coverage", "measured_pct"] == 45
    assert verdicts(cases, "queued").loc["control_latency", ["measured", "met_pct"]].isna().all()


WEAK = during(0, 120, -6.0, 10.0)
UNTESTED = {"ul_mbps": NAN, "dl_mbps": NAN}


@pytest.mark.parametrize(
    ("tables", "rules", "role", "overall"),
    [
        (flight(sinr_db=WEAK), {}, "advisory", "pass"),
        (flight(sinr_db=WEAK, dl_mbps=NAN, ping=None), {}, "advisory", "inconclusive"),
        (flight(sinr_db=WEAK, ul_mbps=9.0), {}, "advisory", "fail"),
        (with_gap(flight(sinr_db=WEAK), 200, 260), {}, "advisory", "inconclusive"),
        (flight(sinr_db=WEAK, **UNTESTED), {}, "required", "fail"),
        (stream(5, 5.0, sinr_db=WEAK, dl_mbps=NAN), {}, "required", "fail"),
        (flight(sinr_db=WEAK), {"waive": RATES}, "required", "fail"),
        (flight(sinr_db=WEAK), {"require_coverage": True}, "required", "fail"),
        (flight(sinr_db=WEAK), {"coverage_sinr_db": -3}, "required", "fail"),
        (
            flight(sinr_db=WEAK),
            {"coverage_sinr_db": 0, "require_coverage": False},
            "advisory",
            "pass",
        ),
    ],
)
def test_coverage_decides_only_for_want_of_rates_or_by_request(
    tmp_path, tables, rules, role, overall
):
    campaign = plant(tmp_path, {"a": tables}, service=SERVICE, acceptance=rules)
    rows = verdicts(campaign)
    assert rows.loc["coverage", ["verdict", "role"]].tolist() == ["fail", role]
    assert rows.loc["overall", "verdict"] == overall
    assert route_scores(campaign)["warning"].notna().all() == (role == "advisory")
    assert ("SINR" in verdict_summary(campaign).loc[0, "note"]) == (role == "advisory")


@pytest.mark.parametrize(
    ("height_m", "proven_m"),
    [
        (np.interp(SECONDS, [0, 30, 150, 350], [0, 100, 100, 300]), 100),
        (np.interp(SECONDS, [0, 60], [0, 300]), 300),
        (np.interp(SECONDS, [0, 30, 200, 210], [0, 100, 100, 300]), 300),
    ],
    ids=["follows a slope", "climbs out", "climbs steeply on the way"],
)
def test_height_gained_gently_on_the_way_is_not_proven(tmp_path, height_m, proven_m):
    campaign = plant(
        tmp_path, {"a": flight(height_m=height_m)}, acceptance={"require_height": True}
    )
    overall = verdicts(campaign, service="land-survey").loc["overall", "verdict"]
    assert overall == ("pass" if proven_m >= 200 else "inconclusive")
    heights = campaign.table(COVERAGE_HEIGHTS).set_index("service")
    assert heights.loc["land-survey", "height_m"] == pytest.approx(proven_m, abs=5)


def test_heights_that_the_log_gives_over_the_ground_are_proven(tmp_path):
    height_m = np.interp(SECONDS, [0, 30, 150, 350], [0, 100, 100, 300])
    tables = flight(height_m=height_m, info={"is_above_ground": True})
    campaign = plant(tmp_path, {"a": tables}, acceptance={"require_height": True})
    assert verdicts(campaign, service="land-survey").loc["overall", "verdict"] == "pass"


def test_weak_sinr_on_real_flights_is_a_warning(narrow):
    assert set(route_scores(narrow)["verdict"]) == {"inconclusive"}
    assert route_scores(narrow)["warning"].notna().any()
    assert "fail" in set(route_scores(narrow, "live-8k")["verdict"])
