"""The one model: the cells as the flights found them, and the table's where they found nothing."""

from dataclasses import replace

import numpy as np
import pytest

from lowaltkpi.calibration import readings, tables
from lowaltkpi.calibration.model import Lobe, best_server, network_model
from lowaltkpi.network.antennas import View
from lowaltkpi.network.tables import LINKS
from lowaltkpi.simulation import X_BEAM_COLUMNS, cell_table, fly, one_plus_x_network, wander
from tests.calibration import planted
from tests.simulated import simulated_campaign
from tests.support import plant

SWAPPED, SILENT, MOVED = [0, 1], 2, [3, 4, 5]


def ahead(elevation_deg, cell_id=0):
    return View(np.array([cell_id]), np.array(1000.0), np.array(elevation_deg, float), np.zeros(1))


def off_air(campaign):
    return campaign.table(tables.FINDINGS).query("kind == 'off_air'")["cell_id"].tolist()


@pytest.fixture(scope="module")
def faulty(tmp_path_factory):
    """The table also holds a cell 20 km away, and one on another carrier: neither is heard."""
    truth, table = planted.cells(), planted.cells()
    truth.loc[SWAPPED, "azimuth_deg"] = 120.0, 0.0
    table.loc[MOVED, "lat_deg"] += 600 / planted.METRES_PER_DEG[0]
    table.loc[21] = table.loc[0].to_dict() | {"pci": 21, "lat_deg": 30.18}
    table.loc[22] = table.loc[0].to_dict() | {"pci": 22, "frequency_mhz": 3700.0}
    return plant(tmp_path_factory.mktemp("faulty"), planted.flights(truth.drop(SILENT)), table)


def test_the_model_holds_the_corrected_cells(faulty):
    model, truth = network_model(faulty), planted.cells()
    turn_deg = model.antennas.offset_deg(np.array(SWAPPED), [120.0, 0.0])
    assert turn_deg == pytest.approx([0, 0], abs=12)
    assert model.stated.azimuth_deg[SWAPPED].tolist() == [0, 120]
    assert model.antennas.lat_deg[MOVED] == pytest.approx(truth["lat_deg"][MOVED], abs=0.001)


def test_links_and_points_give_one_view(faulty):
    model, flight = network_model(faulty), faulty.flight(min(faulty.versions))
    links = flight.table(LINKS).query("cell_id in [0, 3, 9]")
    cell_id = links["cell_id"].to_numpy(int)
    stated = links[["slant_range_m", "elevation_deg", "azimuth_offset_deg"]].to_numpy(float).T
    place = flight.table(planted.SAMPLES).loc[
        links["sample_id"], ["lat_deg", "lon_deg", "height_m"]
    ]
    expected_dbm = model.level_dbm(model.view(cell_id, *place.to_numpy(float).T))
    found_dbm = model.level_dbm(model.corrected(View(cell_id, *stated)))
    assert np.abs(found_dbm - expected_dbm).mean() < 0.05
    assert np.std(found_dbm - links["rsrp_dbm"]) < 4.5  # Shadowing of 4 dB was planted.


def test_only_the_silent_cell_is_off_the_air(faulty):
    model = network_model(faulty)
    assert off_air(faulty) == np.flatnonzero(~model.is_on_air).tolist() == [SILENT]
    assert model.level_dbm(ahead([12], SILENT)) == -np.inf


def test_a_log_without_neighbours_shows_no_cell_to_be_off_the_air(tmp_path):
    flights = planted.flights(planted.cells().drop(SILENT), listed=0, count=600)
    campaign = plant(tmp_path, flights, planted.cells())
    assert campaign.table(tables.FITS)["is_valid"].iloc[0] and off_air(campaign) == []


def test_a_sector_that_faces_away_from_the_flights_is_not_off_the_air(tmp_path):
    """The fit gives its kind a back lobe 15 dB down, where this sector truly has none."""
    table = planted.cells()
    table.loc[21] = table.loc[0].to_dict() | {"pci": 21, "lat_deg": 30.017}
    assert off_air(plant(tmp_path, planted.flights(listed=19, depth_db=15), table)) == []


def test_other_cells_change_the_level_as_a_what_if_needs(faulty):
    model = network_model(faulty)
    antennas = model.antennas.changed([9], power_dbm=21.0, electrical_deg=-20.0)
    after_dbm = replace(model, antennas=antennas).level_dbm(ahead([20], 9), obstruction_db=10.0)
    assert after_dbm == pytest.approx(model.level_dbm(ahead([12], 9)) + 3 - 10, abs=0.5)


def test_without_a_fit_the_model_is_the_table_and_the_standard(tmp_path):
    model = network_model(plant(tmp_path, {}, planted.cells(ssb_power_dbm=[18.0] * 20 + [None])))
    assert not model.is_calibrated.any() and model.is_on_air.all()
    # 18 dBm + 15 dBi − 103.33 dB of free space − 6 dB.
    assert model.level_dbm(ahead([12])) == pytest.approx([-76.33], abs=0.01)
    assert np.isnan(model.level_dbm(ahead([12], 20)))
    # A beam 20° high at 12° has half its power at 2° and 22°, and nulls 1.13 widths from its peak.
    lobes = [Lobe.SIDE, Lobe.BELOW, Lobe.MAIN, Lobe.MAIN, Lobe.ABOVE, Lobe.SIDE]
    assert model.lobe(ahead([-14, 0, 3, 21, 30, 40])).tolist() == lobes


def test_a_learned_lobe_replaces_the_assumed_one(tmp_path):
    table = planted.cells(vertical_beamwidth_deg=np.nan, electrical_downtilt_deg=-15.0)
    (beam,) = network_model(plant(tmp_path, planted.flights(), table)).beams(0)
    assert beam.is_learned and (beam.peak_deg, beam.width_deg) == pytest.approx((12, 20), abs=3)


def test_best_server():
    service = best_server(np.array([[-80, -np.inf], [-70, np.nan], [-80, -np.inf]]), load=0.5)
    assert service.row.tolist() == [1, -1]
    assert service.sinr_db[0] == pytest.approx(10, abs=0.01) and np.isnan(service.rsrp_dbm[1])


def test_regions_give_the_fit_of_the_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(readings, "REGION_CELLS", 15)
    campaign = plant(tmp_path, planted.flights(margin_db=9), planted.cells())
    assert campaign.table(tables.FITS)["margin_db"].iloc[0] == pytest.approx(9, abs=0.75)
    assert (campaign.table(tables.CALIBRATED_CELLS)["link_count"] > 0).sum() == 21


@pytest.fixture(scope="module")
def swept():
    network = one_plus_x_network(1, margin_db=4.0)
    heights_m = (60, 120, 200)
    flights = [fly(network, wander(n, h, duration_s=700)) for n, h in enumerate(heights_m)]
    return flights, cell_table(network)


def test_stated_x_beams_are_main_lobes_and_give_m(tmp_path, swept):
    campaign = simulated_campaign(tmp_path, *swept)
    fit = campaign.table(tables.FITS).iloc[0]
    assert fit.is_main_lobe and fit.margin_db == pytest.approx(4, abs=0.75)
    lobes = [Lobe.MAIN, Lobe.X, Lobe.X, Lobe.X, Lobe.ABOVE, Lobe.SIDE]
    assert network_model(campaign).lobe(ahead([-5, 1, 7, 13, 18, 25])).tolist() == lobes


def test_unstated_x_beams_are_learned_and_withhold_m(tmp_path, swept):
    campaign = simulated_campaign(tmp_path, swept[0], swept[1].drop(columns=X_BEAM_COLUMNS))
    fit = campaign.table(tables.FITS).iloc[0]
    assert np.isnan(fit.margin_db) and "1+X" in fit.reason
    beams = network_model(campaign).beams(0)[1:]
    assert [beam.peak_deg for beam in beams] == pytest.approx([1, 7, 13], abs=1.5)
    assert all(beam.is_x and beam.is_learned for beam in beams)


def test_an_assumed_boost_widens_the_interval(tmp_path, swept):
    campaign = simulated_campaign(tmp_path, swept[0], swept[1].drop(columns="ssb_boost_db"))
    fit = campaign.table(tables.FITS).iloc[0]
    assert fit.margin_high_db - fit.margin_db > 3
