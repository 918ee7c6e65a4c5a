"""The measured budget, from a model file whose offset and rate curve are planted."""

import json
import math

import numpy as np
import pytest

import lowaltkpi
from lowaltkpi.calibration.model_file import campaign_models
from lowaltkpi.errors import InputError
from lowaltkpi.tables import SAMPLES
from tests.support import ingest, real

CURVE = {"rsrp_dbm": [-90, -80, -70], "low_mbps": [40, 80, 120], "median_mbps": [60, 100, 140]}
COUNTS = dict.fromkeys(("flight_count", "link_count", "block_count", "site_count"), 9)
UNKNOWN = dict.fromkeys(("first_utc", "last_utc", "cell_table", "cell_table_sha256"))
# With no shadowing, 26.25 dBm less 106.25 dB of free space at 4.9 GHz is −80 dBm at 1 km.
MODEL = {
    "format": "lowaltkpi-model-1",
    "band": "n79",
    "frequency_mhz": 4900,
    "offset_dbm": 26.25,
    "sigma_db": 0,
    "slant_range_m": [100, 5000],
    "height_m": [100, 500],
    "rate_curves": [{"direction": "uplink", **CURVE}],
    "provenance": {"version": "0", "campaign": "a", "is_simulated": True, "antenna_source": "model"}
    | COUNTS
    | UNKNOWN,
}


@pytest.fixture
def model(tmp_path):
    def written(*without, **changes):
        values = {key: value for key, value in (MODEL | changes).items() if key not in without}
        (path := tmp_path / "model.json").write_text(json.dumps(values), encoding="utf-8")
        return path

    return written


def measured(path, ul_mbps, **given):
    rows = lowaltkpi.link_budget(model=path, ul_mbps=ul_mbps, height_m=300, **given)
    return rows.set_index("basis").loc["measured"]


def test_it_gives_a_cell_where_table_2_has_none_and_needs_no_power_or_gain(model):
    given = {"model": model(), "ul_mbps": 80, "height_m": 300}
    standard, own = lowaltkpi.link_budget(**given).itertuples()
    assert np.isnan(standard.radius_km) and np.isnan([own.margin_db, own.mapl_db]).all()
    assert (own.basis, own.edge_rsrp_dbm) == ("measured", -80)
    assert own.radius_km == pytest.approx(math.sqrt(1 - 0.275**2), abs=0.001)
    # 100 km² over 1.949 × 0.9614² km² a site.
    assert lowaltkpi.plan_sites(area_km2=100, **given)["sites"].iloc[-1] == 56
    assert lowaltkpi.plan_beams(**given)["basis"].tolist() == ["measured"]


def test_it_stays_within_the_levels_flown(model):
    lowest, under = measured(model(), 40), measured(model(), 5)
    assert under["radius_km"] == lowest["radius_km"] and under["edge_rsrp_dbm"] == -90
    assert (lowest["limited_by"], under["limited_by"]) == ("uplink", "levels_flown")
    assert measured(model(), 110)["edge_rsrp_dbm"] == -72.5
    with pytest.raises(InputError):
        measured(model(), 121)
    slow = model(rate_curves=[{"direction": "uplink", **CURVE, "low_mbps": [1, 2, 3]}])
    assert measured(slow, 25)[["radius_km", "slant_range_km", "edge_rsrp_dbm"]].isna().all()


def test_shadowing_and_a_level_target_tighten_it(model):
    # Jakes' margin for 6 dB is 7.08 dB, and 6.02 dB more level halves the range.
    assert measured(model(sigma_db=6), 80)["slant_range_km"] == pytest.approx(0.4424, abs=0.001)
    assert measured(model(), 80, rsrp_target_dbm=-73.98)["slant_range_km"] == pytest.approx(
        0.5, 0.01
    )


def test_its_rows_come_after_all_the_others(model):
    rows = lowaltkpi.link_budget(model=model(margin_db=8), height_m=[100, 200])
    assert rows["basis"].tolist() == ["standard", "calibrated"] * 2 + ["measured"] * 2


def test_there_is_none_without_a_curve_a_main_lobe_or_the_same_band(model):
    assert len(lowaltkpi.link_budget(model=model("rate_curves"))) == 1
    assert len(lowaltkpi.link_budget(model=model(is_main_lobe=False))) == 1
    assert len(lowaltkpi.link_budget(model=model(), band="n41")) == 1


@pytest.mark.parametrize("low_mbps", [[40, 30, 120], [40, 80], [40, None, 120]])
def test_a_damaged_curve_is_refused(model, low_mbps):
    path = model(rate_curves=[{"direction": "uplink", **CURVE, "low_mbps": low_mbps}])
    with pytest.raises(InputError, match="rate_curves"):
        lowaltkpi.link_budget(model=path)


def test_the_real_curve_holds_on_the_repeat_flights(narrow, tmp_path):
    (found,) = campaign_models(narrow)
    again = ingest(tmp_path, [real("field/n79-narrow-again")]).table(SAMPLES)
    again = again.query("is_airborne and is_primary").dropna(subset=["rsrp_dbm", "ul_mbps"])
    promised_mbps = found.uplink_curve.low_at(again["rsrp_dbm"])
    assert 0.9 <= (again["ul_mbps"] >= promised_mbps).mean() <= 0.99
    (path := tmp_path / "model.json").write_text(found.model_dump_json(), encoding="utf-8")
    assert measured(path, 80)["radius_km"] > 0
