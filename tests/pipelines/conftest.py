import shutil

import pytest

from lowaltkpi.simulation.ground import FRAME, hills
from tests.pipelines.helpers import stored_tables, write_inputs
from tests.support import ROOT, cli


@pytest.fixture(scope="session")
def inputs(tmp_path_factory):
    return write_inputs(tmp_path_factory.mktemp("inputs"))


@pytest.fixture(scope="session")
def run_in(inputs):
    """The arguments of a run whose store and report lie in a given folder."""
    logs, cells = inputs
    return lambda folder: [
        "run",
        logs,
        "--cells",
        cells,
        "--store",
        folder / "store",
        "--out",
        folder / "out",
    ]


@pytest.fixture(scope="session")
def clean_tables(run_in, tmp_path_factory):
    folder = tmp_path_factory.mktemp("clean")
    assert cli(*run_in(folder), "--direct").code == 0
    return stored_tables(folder / "store")


@pytest.fixture(scope="session")
def upgrade_in(run_in, tmp_path_factory):
    """As `run_in`, with terrain and a planned route, into a store of format version 1.

    That store holds the beginnings of two of the logs, which therefore replace its flights.
    """
    given = tmp_path_factory.mktemp("ground")
    tile, route = hills([(400, 500, 60, 250)]).write_hgt(given), given / "route.csv"
    points = ("{:f},{:f},100".format(*FRAME.to_degrees(east_m, 200)) for east_m in (-600, 600))
    route.write_text("\n".join(["lat_deg,lon_deg,height_m", *points]), encoding="utf-8")

    def arguments(folder):
        if not (folder / "store").exists():
            shutil.copytree(ROOT / "tests" / "store" / "fixtures" / "version-1", folder / "store")
        return [*run_in(folder), "--campaign", "演示", "--terrain", tile, "--planned", route]

    return arguments


@pytest.fixture(scope="session")
def upgraded_tables(upgrade_in, tmp_path_factory):
    folder = tmp_path_factory.mktemp("upgraded")
    assert cli(*upgrade_in(folder), "--direct").code == 0
    tables = stored_tables(folder / "store")
    assert len(tables["flights"]) == 3 and len(tables["planned_routes"]) == 1
    assert tables["links"]["obstruction_db"].notna().any()
    return tables
