"""Small simulated logs, real processes, and the comparison of two stores."""

import os
import subprocess
import time

import pandas as pd

from lowaltkpi.simulation.flight import fly
from lowaltkpi.simulation.network import cell_table, ground_network, write_cells
from lowaltkpi.simulation.routes import wander
from lowaltkpi.stages import GRAPH
from lowaltkpi.store.campaign import Campaign
from lowaltkpi.store.layout import Store
from lowaltkpi.tables import CELLS, FLIGHT_TABLES
from tests.support import COMMAND

ROWS = 300
NETWORK = ground_network(1)


def write_log(path, seed):
    route = wander(seed, 100 + 100 * (seed % 2), duration_s=ROWS, name=f"simulated-{seed}")
    return fly(NETWORK, route, seed, start_utc=f"2026-01-{1 + seed:02}T02:00:00").write_csv(path)


def write_inputs(folder, count=3):
    """The folder of logs, and the cell table."""
    (folder / "logs").mkdir()
    for seed in range(count):
        write_log(folder / "logs" / f"simulated-{seed}.csv", seed)
    return folder / "logs", write_cells(cell_table(NETWORK), folder / "cells.csv")


def user_environment(**more):
    """As a user's shell has it: no debugging, no Prefect server, no sign of CI."""
    unset = ("LOWALTKPI_", "PREFECT_", "CI")
    kept = {name: value for name, value in os.environ.items() if not name.startswith(unset)}
    return kept | {name: str(value) for name, value in more.items()}


def start(*arguments, program=(COMMAND,), env=None, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    command = [*map(str, program), *map(str, arguments)]
    return subprocess.Popen(command, env=env or user_environment(), encoding="utf-8", **options)


def finish(process, timeout_s=300):
    try:
        out, err = process.communicate(timeout=timeout_s)
    finally:
        process.kill()
    assert "Traceback" not in (err or ""), err
    return subprocess.CompletedProcess(process.args, process.returncode, out, err)


def wait_for(condition, what, timeout_s=240):
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.25)
    return result


def stored_tables(store):
    """Every table of a run, as the run left it: nothing may need building."""
    campaign = Campaign(Store(store).folders(None)[0], GRAPH)
    stages = GRAPH.campaign_stages
    assert campaign.stale_flights(GRAPH.flight_stages) == []
    assert [stage.name for stage in stages if not campaign.bundle(stage).exists()] == []
    derived = (table for stage in (*GRAPH.flight_stages, *stages) for table in stage.tables)
    return {table.name: campaign.table(table) for table in (*FLIGHT_TABLES, CELLS, *derived)}


def assert_same_tables(store, expected):
    found = stored_tables(store)
    assert len(found["samples"]) > 0
    for name, table in expected.items():
        pd.testing.assert_frame_equal(found[name], table, obj=name, check_exact=True)
