"""Handovers explained from their source, and causes and maps that follow the corrected cells."""

from dataclasses import replace

import numpy as np
import pytest

from lowaltkpi.calibration.tables import FINDINGS
from lowaltkpi.mobility.tables import FRAGMENTATION, HANDOVERS, ZONES
from lowaltkpi.radio.geometry import wrap_deg
from lowaltkpi.simulation import cell_table, fly, ground_network, wander
from tests.mobility.planted import FRAME, hearing, held, sites
from tests.mobility.studies import judged, to_x_beams
from tests.simulated import simulated_campaign
from tests.support import plant, planted_samples

MAST = sites((1, 0, 0)) | {"horizontal_beamwidth_deg": 360.0}


def approach(east, north, leaves_at_m, lead_db):
    """Towards a mast from 2 km, 70 m above it. Its gain falls by 14 dB from 4° to 12° upwards."""
    distance_m = np.arange(2000.0, 100.0, -10.0)
    gain_db = np.interp(np.degrees(np.arctan2(70, distance_m)), [4, 12], [0, -14])
    source_dbm = -20 - 20 * np.log10(np.hypot(distance_m, 70)) + gain_db
    is_left = distance_m < leaves_at_m
    other_dbm = source_dbm[is_left][0] + lead_db
    lat_deg, lon_deg = FRAME.to_degrees(east * distance_m, north * distance_m)
    samples = planted_samples(
        len(distance_m),
        lat_deg=lat_deg,
        lon_deg=lon_deg,
        pci=np.where(is_left, 99, 1),
        rsrp_dbm=np.where(is_left, other_dbm, source_dbm),
    )
    return hearing(samples, {1: source_dbm})


def test_a_handover_to_an_unknown_cell_is_explained_from_its_source(tmp_path):
    flights = {
        "above": approach(0, 1, 300, 3),
        "in the lobe": approach(1, 0, 1500, 3),
        "outshone anyway": approach(0, -1, 300, 20),
    }
    campaign = plant(tmp_path, flights, MAST, mobility={"zone_events": 1})
    handovers = campaign.table(HANDOVERS).merge(campaign.flights[["flight_id", "name"]])
    handovers = handovers.set_index("name").loc[list(flights)]
    assert handovers["cause"].tolist() == ["above_main_lobe", "cell_edge", "unknown"]
    assert handovers.loc["above", "upper_loss_db"] == pytest.approx(14, abs=2)
    assert campaign.table(ZONES)[["cause", "pci"]].to_numpy().tolist() == [["above_main_lobe", 1]]


@pytest.mark.parametrize("is_stated", [True, False])
def test_an_x_beams_lobe_is_no_sidelobe(tmp_path, is_stated):
    handovers = to_x_beams(tmp_path, 0, (30, 120), is_stated)
    assert handovers["is_target_far"].sum() >= 5
    assert (handovers["cause"] == "sidelobe").mean() < 0.1


def test_swapped_sectors_are_seen_where_they_point(tmp_path):
    network = ground_network(1).with_swapped(102, 103)
    found, told = (
        judged(tmp_path / name, net, (30, 60)).query("source_cell_id < 2")
        for name, net in (("found", network), ("told", network.republished()))
    )
    error_deg = wrap_deg(found["source_azimuth_offset_deg"] - told["source_azimuth_offset_deg"])
    assert len(found) >= 3
    assert np.abs(error_deg).max() < 10


def test_a_silent_site_is_left_out_of_the_tidy_map(tmp_path):
    whole = ground_network(2)
    lit = replace(whole, cells=whole.cells[3:]).republished()
    flights = [
        fly(lit, wander(n, height_m, duration_s=900), n) for n, height_m in enumerate((30, 60))
    ]
    listed, absent = (
        simulated_campaign(tmp_path / name, flights, cell_table(network))
        for name, network in (("listed", whole), ("absent", lit))
    )
    assert set(listed.table(FINDINGS).query("kind == 'off_air'")["cell_id"]) == {0, 1, 2}
    columns = ["tidy_runs", "beyond_nearest_share"]
    assert listed.table(FRAGMENTATION)[columns].equals(absent.table(FRAGMENTATION)[columns])
    assert listed.table(HANDOVERS)["is_target_far"].equals(absent.table(HANDOVERS)["is_target_far"])


def test_a_map_mostly_served_by_unknown_cells_has_no_index(tmp_path):
    pci = held((1, 100), (99, 301))
    samples = planted_samples(401, pci=pci, rsrp_dbm=np.where(pci == 1, -70.0, -80.0))
    campaign = plant(tmp_path, {"f": hearing(samples, {1: -70.0})}, sites((1, 200, 1000)))
    measures = campaign.table(FRAGMENTATION)[["fragmentation_index", "beyond_nearest_share"]]
    assert len(measures) == 1 and measures.isna().all(axis=None)
