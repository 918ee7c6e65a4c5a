"""Fragmentation, on planted maps that can be counted by hand and in simulation."""

import numpy as np
import pytest

from lowaltkpi.mobility.tables import BEST_SERVERS, BLAME, FRAGMENTATION
from lowaltkpi.network.grid import neighbours, patches
from lowaltkpi.simulation import ground_network, wander
from tests.mobility.planted import hearing, held, sites
from tests.mobility.studies import fragmentation_index
from tests.support import plant, planted_samples

# Along 4 km of track the first site is nearest for 2 km, then the second. The third is far off.
CELLS = sites((1, 200, 1000), (2, 200, 3000), (3, 5000, 2000))


def broken_flight():
    """The far cell is strongest on two stretches of 300 m, though it never serves."""
    samples = planted_samples(401, pci=held((1, 200), (2, 201)))
    far_dbm = held((-100, 50), (-70, 30), (-100, 200), (-70, 30), (-100, 91))
    return {"f": hearing(samples, {1: -95.0, 2: -95.0, 3: far_dbm})}


def test_a_planted_map_is_counted_as_by_hand(tmp_path):
    campaign = plant(tmp_path, broken_flight(), CELLS)
    (layer,) = campaign.table(FRAGMENTATION).to_dict("records")
    assert (layer["best_runs"], layer["tidy_runs"], layer["fragmentation_index"]) == (6, 2, 3.0)
    assert (layer["serving_index"], layer["distance_km"], layer["servers_per_km"]) == (1, 4, 1.5)
    assert (layer["server_count"], layer["patches_per_cell"]) == (3, 2.0)
    assert layer["beyond_nearest_share"] == pytest.approx(600 / 4000, abs=0.02)
    worst = campaign.table(BLAME).iloc[0]
    assert (worst["pci"], worst["excess_runs"], worst["beyond_nearest_share"]) == (3, 2, 1.0)
    assert campaign.table(BEST_SERVERS)["distance_m"].sum() == 4000
    assert set(campaign.sql("from fragmentation")) == {"campaign", *FRAGMENTATION.schema.names}


def test_with_no_cell_table_only_the_index_is_missing(tmp_path):
    (layer,) = plant(tmp_path, broken_flight()).table(FRAGMENTATION).to_dict("records")
    assert (layer["servers_per_km"], layer["patches_per_cell"]) == (1.5, 2.0)
    assert np.isnan([layer["fragmentation_index"], layer["beyond_nearest_share"]]).all()
    assert "cell table" in layer["note"]


def test_the_tidy_map_has_sectors_and_ignores_other_carriers(tmp_path):
    cells = sites((1, 200, 2000, 180), (2, 200, 2000, 0), (9, 0, 1000), (3, 5000, 2000))
    cells["band"] = ["n78", "n78", "n41", "n78"]
    assert plant(tmp_path, broken_flight(), cells).table(FRAGMENTATION)["tidy_runs"][0] == 2


def test_patches_join_at_corners_and_never_across_servers():
    points = np.array([[0, 0, 0], [0, 1, 1], [0, 2, 2], [0, 4, 2], [1, 3, 2]])
    assert patches(neighbours(points, axes=2)).tolist() == [0, 0, 0, 3, 4]


@pytest.mark.parametrize("seed", [0, 1])
def test_the_index_rises_with_height_and_ignores_log_rate_and_hovering(tmp_path, seed):
    network, routes = ground_network(seed), [wander(seed, height) for height in (30, 120)]
    low, high = plain = fragmentation_index(tmp_path / "a", network, routes)
    assert low == pytest.approx(1.0, abs=0.35)
    assert high > 1.2 * low
    assert fragmentation_index(tmp_path / "b", network, routes, 2) == pytest.approx(plain, rel=0.1)
    hovering = [route.hovering(600, 900) for route in routes]
    assert fragmentation_index(tmp_path / "c", network, hovering) == pytest.approx(plain, rel=0.1)
