"""Causes against the simulator's truth. `tests.benchmarks.mobility_causes` is the full study."""

import numpy as np
import pandas as pd
import pytest

from lowaltkpi.calibration.vertical.notches import find_notches
from lowaltkpi.calibration.vertical.regression import GainFit
from lowaltkpi.calibration.vertical.tables import NOTCHES, TILT_SHIFTS, VERTICAL_PATTERNS
from lowaltkpi.mobility.tables import HANDOVERS
from lowaltkpi.settings.mobility import MobilitySettings
from lowaltkpi.simulation import cell_table, fly, ground_network, skyward_network, wander
from tests.mobility.planted import hearing, held
from tests.mobility.studies import HEIGHTS_M, judged, null_zone_shares, unlike_its_table
from tests.simulated import simulated_campaign
from tests.support import plant, planted_samples

# Eight elements half a wavelength apart, tilted 6°: sin e = k/4 − sin 6°.
NULLS_DEG = [8.36, 23.30, 40.20, 63.57]


def single_flights(folder, seeds, rate_hz=1, **changes):
    studies = [
        judged(folder / str(s), unlike_its_table(s, **changes), [HEIGHTS_M[s % 3]], rate_hz)
        for s in seeds
    ]
    return pd.concat(studies, ignore_index=True)


def surveyed(store, network, **options):
    flights = [fly(network, wander(n, h, duration_s=1500), n) for n, h in enumerate(HEIGHTS_M)]
    return simulated_campaign(store, flights, **options)


@pytest.mark.parametrize(("rate_hz", "seed_count"), [(1, 10), (2, 4), (10, 4)])
def test_nulls_are_told_from_peaks_on_a_single_flight(tmp_path, rate_hz, seed_count):
    found, on_peak, _ = null_zone_shares(single_flights(tmp_path, range(seed_count), rate_hz))
    assert found >= 0.9
    assert on_peak <= 0.05


def test_filled_nulls_cause_no_null_zone(tmp_path):
    assert null_zone_shares(single_flights(tmp_path, range(10), is_filled=True))[2] <= 0.05


def test_nulls_are_found_although_cells_in_them_go_unlisted(tmp_path):
    handovers = single_flights(tmp_path, range(4), rings=2, sigma_db=5.0)
    found, on_peak, _ = null_zone_shares(handovers)
    assert found >= 0.9
    assert on_peak <= 0.05


def test_nulls_are_found_in_logs_that_list_no_neighbours(tmp_path):
    handovers = judged(tmp_path, unlike_its_table(1), HEIGHTS_M, neighbours=0)
    found, on_peak, _ = null_zone_shares(handovers)
    assert found >= 0.9
    assert on_peak <= 0.05


def notch_depths_db(gain_db, error_db):
    bins = np.arange(10, 10 + len(gain_db))
    variances = np.diag(np.broadcast_to(error_db, len(bins)) ** 2)
    # Two passes, a kilometre apart, that read just what was fitted.
    place = np.repeat([0, 1], len(bins))
    legs = {"bin": np.tile(bins, 2), "gain_db": np.tile(gain_db, 2), "residual_db": 0.0 * place}
    legs |= {"place": place, "site": place, "lat_deg": place / 100, "lon_deg": 0.0 * place}
    legs |= {"is_heard": place >= 0, "azimuth_deg": 40.0 * place}
    fit = GainFit(bins, gain_db, np.full(len(bins), 9), (variances, variances), np.zeros(1), legs)
    per_bin, _ = find_notches(fit, np.degrees(np.arcsin(bins / 100)), MobilitySettings(), None)
    return per_bin["notch_depth_db"]


def test_a_hollow_wider_than_any_arrays_null_is_no_notch():
    for half_width, is_notch in ((8, True), (40, False)):
        gain_db = np.interp(np.arange(81), 40 + half_width * np.array([-1, 0, 1]), [0, -7, 0])
        assert notch_depths_db(gain_db, 0.3).any() == is_notch


def test_a_notch_ends_at_the_next_lobe_although_the_null_beyond_is_unconfirmed():
    gain_db = np.interp(np.arange(41), [0, 6, 12, 18, 26, 40], [0, -14, -6, -25, -9, -10])
    depth_db = notch_depths_db(gain_db, np.where(np.arange(41) < 10, 5.0, 0.5))
    assert depth_db[18] > 15 and not depth_db[:13].any()


@pytest.mark.parametrize("mechanical_deg", [0.0, 8.0])
def test_notches_lie_at_the_arrays_nulls_in_both_views(tmp_path, mechanical_deg):
    network = ground_network(1).with_cells(mechanical_downtilt_deg=mechanical_deg).republished()
    cells = cell_table(network).drop(columns="vertical_beamwidth_deg")
    campaign = surveyed(tmp_path, network, cells=cells)
    notches, above_deg = campaign.table(NOTCHES), np.subtract(NULLS_DEG, mechanical_deg)
    assert notches["panel_elevation_deg"].tolist() == pytest.approx(NULLS_DEG, abs=1.0)
    assert notches["elevation_deg"].tolist() == pytest.approx(above_deg, abs=1.0)
    # The calibration's cut is the same pattern, nulls and all.
    cut = campaign.sql("from antenna_cuts where is_notch")
    at_notches = campaign.table(VERTICAL_PATTERNS).merge(notches, on="elevation_deg")
    assert cut["elevation_deg"].tolist() == pytest.approx(notches["elevation_deg"], abs=0.5)
    assert cut["learned_db"].tolist() == pytest.approx(at_notches["gain_db"], abs=0.05)


def test_a_tilt_that_the_table_has_wrong_is_measured(tmp_path):
    network = ground_network(2).with_cell(102, electrical_downtilt_deg=9.0)
    (shift,) = surveyed(tmp_path, network).table(TILT_SHIFTS).to_dict("records")
    assert shift == {"cell_id": 0, "downtilt_shift_deg": pytest.approx(3.0, abs=0.6)}


def test_antenna_types_are_not_pooled(tmp_path):
    networks = ground_network(3), skyward_network(3).with_cells(deepest_null_db=0)
    flights = [fly(network, wander(3, 200, duration_s=1200), 3) for network in networks]
    campaign = simulated_campaign(tmp_path, flights)
    assert campaign.table(VERTICAL_PATTERNS)["antenna_type"].nunique() == 2
    assert {name[:3] for name in campaign.table(NOTCHES)["antenna_type"]} == {"n78"}
    assert "n79" not in set(campaign.cells["band"][campaign.table(TILT_SHIFTS)["cell_id"]])


def test_a_draw_of_the_flights_explains_all_of_them(tmp_path):
    handovers = judged(tmp_path, unlike_its_table(0), HEIGHTS_M, mobility={"pattern_flights": 2})
    assert handovers["flight_id"].nunique() == 3
    assert null_zone_shares(handovers)[0] >= 0.9


def test_sidelobe_and_cell_edge_agree_with_the_truth(tmp_path):
    handovers = judged(tmp_path, ground_network(4), (30, 200))
    sidelobe = handovers[handovers["cause"] == "sidelobe"]
    assert len(sidelobe) > 10
    assert (sidelobe["target_lobe"] > 0).mean() >= 0.95
    assert (handovers.query("height_m_true == 30")["cause"] == "cell_edge").mean() >= 0.9


def test_leaving_a_cell_above_its_mast_is_overhead(tmp_path):
    handovers = judged(tmp_path, skyward_network(5).with_cells(deepest_null_db=0), (100, 150))
    is_above = handovers["source_elevation_deg_true"] > 70
    assert is_above.any()
    assert (handovers["cause"][is_above] == "overhead").all()
    assert (handovers["cause"][handovers["source_elevation_deg_true"] < 60] != "overhead").all()


@pytest.mark.parametrize(
    ("times_s", "levels_dbm", "apart_deg", "cause"),
    [
        ([25, 30, 35], [-80, -95, -80], 0.01, "null_zone"),
        ([25, 30, 35], [-80, -95, -80], 0.0, "unknown"),  # One place, flown twice.
        ([25, 30, 35], [-80, -95, -95], 0.01, "unknown"),
        ([29, 30, 31], [-80, -105, -80], 0.01, "unknown"),  # A bad first reading as a neighbour.
    ],
)
def test_with_no_cell_table_dips_at_two_places_suggest_a_null(
    tmp_path, times_s, levels_dbm, apart_deg, cause
):
    source_dbm = np.interp(np.arange(60), times_s, levels_dbm)
    pci = held((1, 30), (2, 30))
    samples = planted_samples(60, pci=pci, rsrp_dbm=np.where(pci == 1, source_dbm, -88.0))
    flights = {
        name: hearing(samples.assign(lon_deg=104.0 + east_deg), {1: source_dbm, 2: -88.0})
        for name, east_deg in (("one", 0.0), ("other", apart_deg))
    }
    handovers = plant(tmp_path, flights).table(HANDOVERS)
    assert handovers["cause"].tolist() == [cause, cause]
    assert (handovers["confidence"] == "low").all() == (cause == "null_zone")
