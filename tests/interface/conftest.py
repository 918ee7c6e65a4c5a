import pytest

import lowaltkpi
from lowaltkpi.simulation import cell_table, circle, fly, skyward_network, write_cells


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    """Two simulated flights, and the same two after the path became 4 dB better."""
    folder = tmp_path_factory.mktemp("interface")
    for name, margin_db in (("logs", 6.0), ("later", 2.0)):
        (folder / name).mkdir()
        network = skyward_network(1, margin_db=margin_db)
        for day, height_m in ((1, 100), (2, 200)):
            route = circle(600, height_m).from_the_ground()
            flight = fly(network, route, day, start_utc=f"2026-03-0{day}T02:00:00")
            flight.write_csv(folder / name / f"f{day}.csv")
    (folder / "f1.csv").write_bytes((folder / "logs" / "f1.csv").read_bytes())
    write_cells(cell_table(network), folder / "cells.csv")
    return folder


@pytest.fixture(scope="session")
def campaigns(folder):
    return {
        name: lowaltkpi.analyse(
            folder / logs, folder / "cells.csv", store=folder / "store", campaign=name
        )
        for name, logs in (("spring", "logs"), ("summer", "later"))
    }
