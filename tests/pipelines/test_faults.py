"""Real processes, killed, starved of disk, and run side by side."""

import os
import shutil
import signal
import sys

import pytest

from lowaltkpi.stages import GRAPH
from lowaltkpi.store.campaign import Campaign
from lowaltkpi.store.layout import Store
from lowaltkpi.tables import SAMPLES
from tests.pipelines.helpers import ROWS, assert_same_tables, finish, start
from tests.support import cli

posix = pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL and resource limits")

VERSION_1_ROWS = 120
# The command, killed at its nth creation or renaming of a file in the store.
KILLED = """
import os, signal, sys
from lowaltkpi.pipelines.cli import main
left, store = int(sys.argv.pop(1)), sys.argv.pop(1)
def count(event, arguments):
    global left
    is_change = event == "os.rename" or event == "open" and "w" in str(arguments[1])
    if is_change and str(arguments[0]).startswith(store) and (left := left - 1) == 0:
        os.kill(os.getpid(), signal.SIGKILL)
sys.addaudithook(count)
main()
"""
# The command, on a disk where no file can grow beyond a size.
STARVED = """
import resource, sys
from lowaltkpi.pipelines.cli import main
resource.setrlimit(resource.RLIMIT_FSIZE, (int(sys.argv.pop(1)),) * 2)
main()
"""


def whole_flights(store):
    query = (
        "select count(sample_id) as n from flights "
        "full join samples using (flight_id) group by flight_id"
    )
    ran = cli("sql", query, "--store", store, "--format", "json")
    assert ran.code == 0, ran.err
    assert all(row["n"] in (ROWS, VERSION_1_ROWS) for row in ran.rows)
    return len(ran.rows)


@posix
def test_killed_runs_leave_whole_flights_and_the_next_ends_as_a_clean_one(
    upgrade_in, upgraded_tables, tmp_path
):
    counts = []
    # Each run goes on from the last: killed in the cell table, in flights, in stages of both kinds.
    for changes in (7, 11, 17, 23, 29, 23, 19):
        program = (sys.executable, "-c", KILLED, changes, tmp_path / "store")
        assert (
            finish(start(*upgrade_in(tmp_path), "--direct", program=program)).returncode
            == -signal.SIGKILL
        )
        counts.append(whole_flights(tmp_path / "store"))
    assert counts == sorted(counts) and {2, 3} <= set(counts)
    assert cli(*upgrade_in(tmp_path), "--direct").code == 0
    assert_same_tables(tmp_path / "store", upgraded_tables)


@posix
def test_a_full_disk_is_explained_and_loses_nothing(run_in, clean_tables, tmp_path):
    for limit, flights in ((12_000, 0), (1_000_000, 3)):  # First no flight fits, then no report.
        program = (sys.executable, "-B", "-c", STARVED, limit)
        ran = finish(start(*run_in(tmp_path), "--direct", program=program))
        assert ran.returncode == 3 and "the disk is full" in ran.stderr
        assert whole_flights(tmp_path / "store") == flights
        assert not (tmp_path / "out" / "report.html").exists()
    assert cli(*run_in(tmp_path), "--direct").code == 0
    assert_same_tables(tmp_path / "store", clean_tables)


def test_two_ingests_and_a_reader_at_once(inputs, run_in, clean_tables, tmp_path):
    logs, cells = inputs
    store = tmp_path / "store"
    cli("ingest", logs / "simulated-0.csv", "--store", store)
    orders = (sorted(logs.iterdir()), sorted(logs.iterdir(), reverse=True))
    writers = [start("ingest", *order, "--cells", cells, "--store", store) for order in orders]
    while any(writer.poll() is None for writer in writers):
        assert whole_flights(store) >= 1
    assert [finish(writer).returncode for writer in writers] == [0, 0]
    assert cli("report", *run_in(tmp_path)[4:]).code == 0
    assert_same_tables(store, clean_tables)


def test_the_remedy_for_a_damaged_file_restores_it(run_in, clean_tables, tmp_path):
    cli(*run_in(tmp_path), "--direct")
    folder = Store(tmp_path / "store").folder("default")
    damaged = Campaign(folder, GRAPH).files(SAMPLES)[0]
    damaged.write_bytes(damaged.read_bytes()[:-20])
    assert str(damaged) in cli("report", *run_in(tmp_path)[4:]).err
    shutil.rmtree(folder.path / "derived")
    assert cli(*run_in(tmp_path), "--direct").code == 0
    assert_same_tables(tmp_path / "store", clean_tables)
