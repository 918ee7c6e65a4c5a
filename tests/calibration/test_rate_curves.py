"""Rate against level, on planted tests whose quantiles are known."""

import numpy as np
import pytest

from lowaltkpi.calibration.rate_curves import RateCurve, fit_curve, rate_curves
from lowaltkpi.tables import RATE_TESTS, SAMPLES
from tests.support import plant, planted_samples

COUNT = 4000
LEVEL_DBM = np.linspace(-100, -80, COUNT)
# 4 Mbit/s a dB from 40 at −100 dBm, spread evenly over ±20: the 5th percentile lies 18 lower.
RATE_MBPS = 40 + 4 * (LEVEL_DBM + 100) + np.resize(np.linspace(-20, 20, 41), COUNT)


def flight(kind, offered_mbps=None, **columns):
    samples = planted_samples(
        COUNT, **{"rsrp_dbm": LEVEL_DBM, "ul_mbps": RATE_MBPS, "is_ul_test": True} | columns
    )
    test = {
        "direction": "uplink",
        "kind": kind,
        "start_utc": samples["time_utc"].min(),
        "end_utc": samples["time_utc"].max() + np.timedelta64(1, "s"),
        "offered_mbps": offered_mbps,
        "is_stated": True,
    }
    return {SAMPLES: samples, RATE_TESTS: [test]}


def test_only_saturating_tests_make_the_curve_and_each_band_has_its_own(tmp_path):
    flights = {
        "full": flight("saturating"),
        "stream": flight("constant_rate", 25.0, ul_mbps=np.minimum(RATE_MBPS / 2, 25.0)),
        "idle": {SAMPLES: planted_samples(COUNT, rsrp_dbm=LEVEL_DBM, ul_mbps=0.2, dl_mbps=0.3)},
        "flood": flight("constant_rate", 500.0, band="n41", ul_mbps=RATE_MBPS / 2),
    }
    curves = rate_curves(plant(tmp_path, flights))
    assert set(curves) == {("n78", "uplink"), ("n41", "uplink")}
    curve = curves["n78", "uplink"]
    assert curve.median_at([-95, -85]) == pytest.approx([60, 100], abs=1.5)
    assert curve.low_at([-95, -85]) == pytest.approx([42, 82], abs=1.5)
    assert curves["n41", "uplink"].median_at(-85) == pytest.approx(50, abs=1)


def test_a_curve_says_nothing_beyond_the_levels_flown():
    curve = RateCurve(
        direction="uplink",
        rsrp_dbm=(-90, -80, -70),
        low_mbps=(20, 60, 60),
        median_mbps=(40, 80, 90),
    )
    assert curve.low_at([-91, -85, -50]) == pytest.approx([np.nan, 40, 60], nan_ok=True)
    assert [curve.level_for(rate) for rate in (5, 40, 60, 61)] == [-90, -85, -80, None]


def test_stalls_at_a_high_level_pull_down_the_promise_below_it():
    level_dbm, rate_mbps = np.repeat([-90.0, -80.0], 100), np.full(200, 50.0)
    rate_mbps[-30:] = 0.0
    rows = fit_curve(level_dbm, rate_mbps, np.ones(200))
    assert [(r["low_mbps"], r["median_mbps"]) for r in rows] == [(0, 50), (0, 50)]
    assert fit_curve(level_dbm[:30], rate_mbps[:30], np.ones(30)) == []
