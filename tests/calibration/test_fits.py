"""Every expected value is what was planted."""

import numpy as np
import pandas as pd
import pytest

from lowaltkpi.calibration import tables
from lowaltkpi.calibration.model import network_model
from lowaltkpi.calibration.model_file import campaign_models
from lowaltkpi.network.antennas import View
from lowaltkpi.simulation import cell_table, ground_network
from lowaltkpi.tables import NEIGHBOURS, SAMPLES
from tests.benchmarks.calibration import planted_campaign, study, trial
from tests.calibration import planted
from tests.support import plant


def fit_of(store, flights=None, cells=None, **settings):
    flights = planted.flights() if flights is None else flights
    campaign = plant(store, flights, planted.cells() if cells is None else cells, **settings)
    return campaign.table(tables.FITS).iloc[0]


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    return plant(tmp_path_factory.mktemp("store"), planted.flights(margin_db=9), planted.cells())


def test_simulated_margins_from_0_to_12_db(tmp_path):
    errors = study(tmp_path, "as stated", 4)
    assert errors["margin_db"].abs().max() <= 0.75
    assert errors["exponent"].abs().max() <= 0.2
    assert errors[["is_margin_held", "is_exponent_held"]].to_numpy().mean() >= 0.85
    assert errors["findings"].sum() == 0


def test_an_antenna_unlike_its_table_is_learned(tmp_path):
    errors = trial(tmp_path, "beam 17° high, not 25°", 0, 6.0)
    assert errors["is_learned"] and abs(errors["margin_db"]) <= 0.75


def test_sidelobes_that_contradict_the_table_give_no_margin(tmp_path):
    errors = trial(tmp_path, "sidelobes only, 12 elements, not 8", 0, 6.0)
    assert np.isnan(errors["margin_db"]) and abs(errors["exponent"]) <= 0.3


def test_another_make_of_antenna_and_channel(campaign):
    fits = campaign.sql("select * from path_loss_fits order by layer_m nulls first")
    overall = fits.iloc[0]
    assert fits["layer_m"].tolist()[1:] == [100, 200, 300]
    assert overall.margin_db == pytest.approx(9, abs=0.75)
    assert overall.exponent == pytest.approx(2, abs=0.2)
    assert overall.sigma_db == pytest.approx(4, abs=0.4)
    assert overall.margin_p95_db == pytest.approx(9 + 1.645 * 4, abs=1)
    assert overall.offset_dbm == pytest.approx(18 + 15 - overall.margin_db, abs=1e-3)
    assert (fits["margin_db"] - 9).abs().max() < 1.2
    assert campaign.table(tables.FINDINGS).empty


def test_held_out_errors(campaign):
    models = campaign.table(tables.COMPARISON).query("held_out == 'squares' and links == 'fitted'")
    bias_db = models.set_index("model")["bias_db"]
    assert len(models) == 9 and models["link_count"].nunique() == 1
    assert bias_db["refitted"] == pytest.approx(0, abs=0.5)
    assert bias_db["standard"] == pytest.approx(6 - 9, abs=0.75)
    # UMa-AV lies 1.55 dB above free space at 1 km, and the two rays average out to free space.
    assert bias_db["uma_av"] == pytest.approx(1.55 - 9, abs=1)
    assert bias_db["two_ray"] == pytest.approx(-9, abs=1)


def test_the_stored_tables_give_the_planted_level(campaign):
    # On the axis at 1 km: 18 + 15 − 103.33 − 9. Half a beamwidth off it, and twice as far, 9 less.
    model = network_model(campaign)
    levels = model.level_dbm(View(np.arange(3), np.array([[1000], [2000]]), 12.0, [[0.0], [32.5]]))
    assert levels.mean(axis=1) == pytest.approx([-79.33, -88.35], abs=1)


def test_a_short_list_widens_the_intervals_enough(tmp_path):
    fit = fit_of(tmp_path, planted.flights(listed=3, sigma_db=5))
    assert fit.margin_low_db <= 6 <= fit.margin_high_db
    assert fit.exponent_low <= 2 <= fit.exponent_high
    assert "few neighbours" in fit.reason


def test_a_log_of_the_serving_cell_alone(tmp_path):
    fit = fit_of(tmp_path, planted.flights(listed=0))
    assert fit.margin_low_db <= 6 <= fit.margin_high_db
    assert fit.exponent_low <= 2 <= fit.exponent_high
    assert "few neighbours" in fit.reason


def test_phantoms_change_little(tmp_path, campaign):
    flights = planted.flights(margin_db=9)
    for flight in flights.values():
        levels = flight[NEIGHBOURS]["rsrp_dbm"]
        levels[::50], levels[7::200], levels[9::200] = -155.0, -119.0, -44.0
    fit, clean = fit_of(tmp_path, flights), campaign.table(tables.FITS).iloc[0]
    assert fit.margin_db == pytest.approx(clean.margin_db, abs=0.3)
    assert fit.sigma_db == pytest.approx(clean.sigma_db, abs=0.2)


def test_repeating_a_flight_does_not_narrow_the_interval(tmp_path):
    once = planted.flights(heights_m=(100, 250))
    again = {f"{name} {copy}": flight for name, flight in once.items() for copy in range(3)}
    first, second = fit_of(tmp_path / "a", once), fit_of(tmp_path / "b", again)
    assert second.link_count == 3 * first.link_count
    assert second.margin_high_db - second.margin_db > 0.85 * (
        first.margin_high_db - first.margin_db
    )


def test_margin_needs_power_and_gain_and_follows_them(tmp_path):
    flights, bare = planted.flights(), planted.cells(ssb_power_dbm=None, antenna_gain_dbi=None)
    neither = fit_of(tmp_path, flights, bare)
    power = fit_of(tmp_path, flights, bare, ssb_power_dbm=18)
    both = fit_of(tmp_path, flights, bare, ssb_power_dbm=18, antenna_gain_dbi=15)
    feeder = {"feeder_loss_db": 1}
    more = fit_of(
        tmp_path, flights, bare, ssb_power_dbm=21, antenna_gain_dbi=17, calibration=feeder
    )
    assert np.isnan([neither.margin_db, power.margin_db]).all()
    assert "--ssb-power-dbm" in neither.reason and "--antenna-gain-dbi" in neither.reason
    assert "--ssb-power-dbm" not in power.reason and "--antenna-gain-dbi" in power.reason
    assert more.margin_db - both.margin_db == pytest.approx(3 + 2 - 1, abs=0.01)
    models = plant(tmp_path, flights, bare).table(tables.COMPARISON)
    assert "refitted" in set(models["model"]) and "standard" not in set(models["model"])
    for column in ("offset_dbm", "exponent", "sigma_db"):
        assert more[column] == pytest.approx(neither[column], abs=0.01)


def test_a_carrier_power_gives_no_margin_to_plan_with(tmp_path):
    wrong = plant(tmp_path, planted.flights(), planted.cells(ssb_power_dbm=49.0))
    (model,) = campaign_models(wrong)
    assert model.planning_margin_db is None and "per resource element" in model.reason


def test_a_pattern_file_gives_the_shape_and_the_gain(tmp_path):
    (tmp_path / "sky.msi").write_text(planted.pattern_text(), encoding="utf-8")
    cells = planted.cells(antenna_model="Sky", antenna_gain_dbi=None, vertical_beamwidth_deg=None)
    patterns = {"patterns": {"sky": tmp_path / "sky.msi"}}
    fit = fit_of(tmp_path / "s", planted.flights(), cells, calibration=patterns)
    assert fit.antenna_source == "file"
    assert fit.margin_db == pytest.approx(6, abs=0.75)
    assert fit.exponent == pytest.approx(2, abs=0.2)


def test_a_pattern_file_of_another_antenna_gives_no_margin(tmp_path):
    (tmp_path / "sky.msi").write_text(planted.pattern_text(), encoding="utf-8")
    cells = planted.cells(mechanical_downtilt_deg=20.0)
    fit = fit_of(
        tmp_path / "s", cells=cells, calibration={"patterns": {"all": tmp_path / "sky.msi"}}
    )
    assert np.isnan(fit.margin_db) and "contradict" in fit.reason


def test_one_height_cannot_part_an_unknown_antenna_from_the_exponent(tmp_path):
    cells = planted.cells(vertical_beamwidth_deg=None)
    strict = {"max_exponent_error": 0.3}
    one = fit_of(tmp_path / "a", planted.flights(heights_m=[150]), cells, calibration=strict)
    three = fit_of(tmp_path / "b", cells=cells, calibration=strict)
    assert np.isnan(one.exponent) and "More heights" in one.reason
    assert three.exponent == pytest.approx(2, abs=0.2)


def test_with_no_beamwidth_the_remark_names_the_form_that_was_assumed(tmp_path):
    smooth = plant(tmp_path / "a", planted.flights(), planted.cells(vertical_beamwidth_deg=None))
    network = ground_network(1)
    blank = cell_table(network).drop(columns="vertical_beamwidth_deg")
    array = planted_campaign(tmp_path / "b", network, blank)
    assert "25° high, with no sidelobes" in smooth.table(tables.PATTERNS)["remark"].item()
    assert "eight-element array" in array.table(tables.PATTERNS)["remark"].item()


@pytest.mark.parametrize("tall_deg", [20.0, None])
def test_one_height_under_a_tilt_that_is_not_mechanical(tmp_path, tall_deg):
    tilts = {"mechanical_downtilt_deg": -12.0, "electrical_downtilt_deg": 0.0}
    cells = planted.cells(**tilts, vertical_beamwidth_deg=tall_deg)
    single = plant(tmp_path, planted.flights(heights_m=[150], sigma_db=2), cells)
    assert single.table(tables.FITS).iloc[0].margin_db == pytest.approx(6, abs=0.75)
    assert network_model(single).antennas.is_steered.all()


@pytest.mark.parametrize(("wide_deg", "tall_deg"), [(360.0, 180.0), (None, None)])
def test_an_antenna_with_no_beam_gives_a_margin(tmp_path, wide_deg, tall_deg):
    widths = {"horizontal_beamwidth_deg": wide_deg, "vertical_beamwidth_deg": tall_deg}
    cells = planted.cells(**widths, electrical_downtilt_deg=0.0)
    fit = fit_of(tmp_path, planted.flights(depth_db=0, sigma_db=2), cells)
    assert fit.margin_db == pytest.approx(6, abs=0.75) and fit.is_main_lobe


def test_too_little_range_gives_no_exponent(tmp_path):
    far = planted.cells().iloc[:3].assign(lat_deg=29.9)
    fit = fit_of(tmp_path, planted.flights(far), far)
    assert np.isnan(fit.exponent) and "Too little range" in fit.reason


def test_radios_and_bands_are_fitted_apart(tmp_path):
    lte = planted.cells(rat="LTE", band="B3", frequency_mhz=1850.0)
    n41 = planted.cells(rat="NR", band="n41", frequency_mhz=2600.0, pci=np.arange(21) + 100)
    flights = {
        "lte": planted.flight(lte, 150, margin_db=11, rat="LTE", band="B3"),
        "n41": planted.flight(n41, 150, margin_db=2, band="n41"),
        "n78": planted.flight(planted.cells(), 150),
    }
    fits = plant(tmp_path, flights, pd.concat([lte, n41, planted.cells(rat="NR")])).table(
        tables.FITS
    )
    margins_db = fits[fits["layer_m"].isna()].set_index("band")["margin_db"].to_dict()
    assert margins_db == pytest.approx({"B3": 11, "n41": 2, "n78": 6}, abs=1.5)


@pytest.mark.parametrize(
    ("flight", "cells", "cause"),
    [
        ({"count": 40}, planted.cells(), "Too few independent"),
        ({}, None, "no cell table"),
        ({"is_airborne": False}, planted.cells(), "in the air"),
        ({"lat_deg": np.nan, "lon_deg": np.nan}, planted.cells(), "lacks positions"),
        ({}, planted.cells(height_m=None), "antenna heights"),
        ({}, planted.cells(pci=np.arange(21) + 500), "not in the cell table"),
        ({"band": None}, planted.cells(band=None, frequency_mhz=None), "band or the frequency"),
    ],
)
def test_no_fit_comes_with_its_reason(tmp_path, flight, cells, cause):
    empty = plant(tmp_path, planted.flights(heights_m=[100], **flight), cells)
    (fit,) = empty.table(tables.FITS).itertuples()
    assert not fit.is_valid and cause in fit.reason
    assert np.isnan([fit.margin_db, fit.exponent, fit.sigma_db]).all()
    assert campaign_models(empty) == []
    assert not network_model(empty).is_calibrated.any()


@pytest.mark.parametrize(
    "blank", [["azimuth_deg"], ["mechanical_downtilt_deg", "electrical_downtilt_deg"]]
)
def test_an_antenna_of_unknown_aim_gives_no_margin(tmp_path, blank):
    fit = fit_of(tmp_path, cells=planted.cells().drop(columns=blank))
    assert np.isnan(fit.margin_db) and "cannot be told" in fit.reason


def test_azimuths_that_are_all_wrong_give_no_margin(tmp_path):
    cells = planted.cells(azimuth_deg=np.tile([60.0, 180.0, 300.0], 7))
    assert np.isnan(fit_of(tmp_path, cells=cells).margin_db)


def test_a_stuck_receiver_gives_no_exponent(tmp_path):
    flights = {k: v[SAMPLES] for k, v in planted.flights(rsrp_dbm=-80.0, pci=0).items()}
    assert np.isnan(fit_of(tmp_path, flights).exponent)


def test_a_large_campaign_is_fitted_on_some_flights_and_says_so(tmp_path):
    flights = planted.flights(heights_m=range(100, 400, 50), count=400)
    large = plant(tmp_path, flights, planted.cells(), calibration={"max_flights": 4})
    (inputs,) = large.table(tables.INPUTS).itertuples()
    # A flight is added to the four where it alone was served by some cell.
    assert 4 <= inputs.flight_count < 6 and inputs.reading_count == inputs.flight_count * 400 * 9
    assert campaign_models(large)[0].provenance.flight_count == inputs.flight_count
