"""The Bullington loss against ITU-R's examples, a hand calculation and the simulator's own code."""

import numpy as np
import pandas as pd
import pytest

from lowaltkpi.network.obstruction import obstruction_db
from lowaltkpi.radio import bullington_db
from lowaltkpi.readers.terrain.tiles import READER
from lowaltkpi.simulation import cell_table, channel, ground_network, hills
from lowaltkpi.store.layout import Store
from lowaltkpi.store.terrain import open_terrain
from tests.support import real


def test_the_ten_validation_examples_of_p1812():
    cases = pd.read_csv(real("terrain/bullington.csv"))
    assert len(cases) == 10
    for case in cases.itertuples():
        profile = pd.read_csv(real(f"terrain/profiles/{case.profile}.csv"))
        ends_m = case.start_antenna_msl_m, case.end_antenna_msl_m
        path = 1000 * profile["distance_km"], profile["surface_m"], *ends_m
        loss_db = bullington_db(*path, case.frequency_mhz, case.earth_radius_km)
        assert loss_db == pytest.approx(case.bullington_db, abs=0.01)


def test_one_ridge_by_hand():
    """20 m over the ray, halfway along 2 km at λ = 0.1 m: ν = 20·√(2·2000/(0.1·1000²)) = 4.

    J = 6.9 + 20·log(√(3.9² + 1) + 3.9) = 24.88, and the correction (1 − e^(−J/6))·10.04 = 9.88.
    """
    loss_db = bullington_db([0, 1000, 2000], [999, 50, 999], 30, 30, 2998, earth_radius_km=1e12)
    assert loss_db == pytest.approx(34.76, abs=0.01)
    assert bullington_db([0, 1000, 2000], [0, np.nan, 0], 30, 30, 2998) == 0


def test_links_agree_with_the_simulator_with_and_without_the_horizon(tmp_path):
    network = ground_network(ground=hills())
    folder = Store(tmp_path / "store", create=True).folder("test")
    terrain = open_terrain(folder, READER, network.ground.write_hgt(tmp_path), None)
    table = terrain.under(cell_table(network).assign(ground_elevation_m=np.nan))
    cells = {name: column.to_numpy() for name, column in table.items()}
    position_m = np.random.default_rng(0).uniform([-2500, -2500, 5], [2500, 2500, 150], (1500, 3)).T
    place = np.array([*network.frame.to_degrees(*position_m[:2]), position_m[2]])
    true_db = channel.obstruction_db(network, network.cells[0], position_m)
    found_db = obstruction_db(terrain, cells, np.array(0), *place)
    assert 0.1 < (true_db > 10).mean() < 0.5
    assert np.quantile(np.abs(found_db - true_db), 0.99) < 1
    few_db = [obstruction_db(terrain, cells, np.array(0), *p) for p in np.split(place, 10, axis=1)]
    np.testing.assert_allclose(np.concatenate(few_db), found_db, atol=0.01)
    assert np.isnan(
        obstruction_db(terrain, cells, np.array([-1, 0]), [30.4, 31.5], 104.1, 50)
    ).all()
