"""Write the fixture of the current store format: `python -m tests.store.write_fixture`.

A format's fixture is never written again after its release.
"""

import contextlib
import shutil
import tempfile
from pathlib import Path

from lowaltkpi.simulation import cell_table, fly, ground_network, through, write_cells
from lowaltkpi.store.layout import FORMAT_VERSION
from tests.support import cli

STORE = Path(__file__).resolve().with_name("fixtures") / f"version-{FORMAT_VERSION}"


def main():
    network = ground_network(seed=1)
    shutil.rmtree(STORE, ignore_errors=True)
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        logs = Path("fixture", "simulated", "logs")
        logs.mkdir(parents=True)
        for day, (height_m, outages) in enumerate([(100, []), (200, [(60.0, 3.0)])], 1):
            route = through([(-600, 200), (600, 200)], height_m, name="simulated")
            flight = fly(network, route, day, outages=outages, start_utc=f"2026-01-0{day}T02:00")
            flight.write_csv(logs / f"simulated-{height_m}m.csv")
        cells = write_cells(cell_table(network), Path("simulated-cells.csv"))
        flags = ["--cells", cells, "--campaign", "演示", "--ssb-power-dbm", 15]
        ran = cli("ingest", logs, "--store", STORE, *flags)
    if ran.code:
        raise SystemExit(ran.err)
    for derived in STORE.glob("campaigns/*/derived"):
        shutil.rmtree(derived)
    for lock in STORE.rglob("*.lock"):
        lock.unlink()


if __name__ == "__main__":
    main()
