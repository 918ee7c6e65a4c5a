import csv
import io
import json
import shutil
import subprocess
import sys

import pytest

from lowaltkpi.pipelines import runner
from tests.pipelines.helpers import ROWS, assert_same_tables
from tests.support import cli, plant, planted_samples, real

# The views and columns that scripts rely on.
PROMISED = {
    "flights": "flight_id, campaign, name",
    "samples": "flight_id, time_utc, lat_deg, lon_deg, height_m, is_airborne, rat, pci, rsrp_dbm, "
    "sinr_db, ul_mbps, dl_mbps, rtt_ms",
    "neighbours": "flight_id, time_utc, pci, rsrp_dbm",
    "cells": "campaign, name, pci, band, lat_deg, lon_deg",
    "handovers": "flight_id, time_utc, source_pci, target_pci, cause, is_ping_pong",
    "fragmentation": "campaign, layer_m",
    "path_loss_fits": "campaign, band, layer_m, margin_db, exponent, sigma_db",
    "verdicts": "flight_id, service, criterion, verdict",
}


def rows(store, query):
    ran = cli("sql", query, "--store", store, "--format", "json")
    assert ran.code == 0, ran.err
    return ran.rows


def files_of(folder):
    return {
        path: (path.stat().st_mtime_ns, path.read_bytes())
        for path in folder.rglob("*")
        if path.is_file()
    }


def test_help_loads_no_heavy_library():
    code = (
        "import sys, contextlib; from lowaltkpi.pipelines.cli import main\n"
        "sys.argv[1:] = ['--help']\n"
        "with contextlib.suppress(SystemExit): main()\n"
        "print(*{name.split('.')[0] for name in sys.modules}, file=sys.stderr)"
    )
    ran = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, encoding="utf-8", check=True
    )
    assert "Usage" in ran.stdout
    assert not {"pandas", "duckdb", "sklearn", "plotly", "prefect", "numpy"} & set(
        ran.stderr.split()
    )


def test_ingest_alone_serves_every_promised_view_and_twice_changes_nothing(inputs, tmp_path):
    ingest = ("ingest", inputs[0], "--cells", inputs[1], "--store", tmp_path, "--format", "json")
    assert [row["is_new"] for row in cli(*ingest).rows] == [True] * 3
    before = files_of(tmp_path)
    assert [row["is_new"] for row in cli(*ingest).rows] == [False] * 3
    assert files_of(tmp_path) == before
    for view, columns in PROMISED.items():
        assert rows(tmp_path, f"select {columns} from {view} limit 1"), view
    assert rows(tmp_path, "select count(*) as n from samples") == [{"n": 3 * ROWS}]


def test_a_copy_under_another_name_is_the_same_flight(inputs, tmp_path):
    copy = shutil.copy(inputs[0] / "simulated-0.csv", tmp_path / "copy.csv")
    cli("ingest", inputs[0] / "simulated-0.csv", copy, "--store", tmp_path / "store")
    assert rows(tmp_path / "store", "select name from flights") == [{"name": "simulated-0"}]


def test_reading_a_log_another_way_replaces_its_flight(inputs, tmp_path):
    for route in ("first", "second", "first"):
        cli("ingest", inputs[0] / "simulated-0.csv", "--route", route, "--store", tmp_path)
        assert rows(tmp_path, "select route from flights") == [{"route": route}]


def test_bad_files_are_refused_by_name_and_the_rest_is_reported_on(inputs, tmp_path):
    logs = shutil.copytree(inputs[0], tmp_path / "logs")
    (logs / "empty.csv").write_bytes(b"")
    (logs / "shopping.csv").write_text("item,price\ntea,3\n", encoding="utf-8")
    whole = (logs / "simulated-0.csv").read_bytes()
    (logs / "cut.csv").write_bytes(whole[: whole.index(b"\n", 9000) + 50])
    missing = tmp_path / "missing.csv"
    ran = cli(
        "run", logs, missing, "--direct", "--store", tmp_path / "store", "--out", tmp_path / "out"
    )
    assert ran.code == 2
    refusals = [line for line in ran.err.splitlines() if line.startswith("refused")]
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    for name in ("empty.csv", "shopping.csv", "cut.csv", "missing.csv"):
        assert sum(name in line for line in refusals) == 1
        assert name in page
    assert len(rows(tmp_path / "store", "select * from flights")) == 3
    assert rows(tmp_path / "store", "select count(*) > 0 as found from handovers") == [
        {"found": True}
    ]


def test_a_damaged_side_file_is_refused_and_its_log_is_still_read(inputs, tmp_path):
    log = shutil.copy(inputs[0] / "simulated-0.csv", tmp_path / "one.csv")
    track = tmp_path / "one.gpx"
    track.write_text('<?xml version="1.0"?><gpx><trk><trkseg><trkpt lat="30', encoding="utf-8")
    ran = cli("ingest", log, track, "--store", tmp_path / "store")
    assert ran.code == 2 and ran.err.count(f"refused: {track}") == 1
    assert rows(tmp_path / "store", "select file from sources") == [{"file": "one.csv"}]


def test_an_empty_folder_is_no_success(tmp_path):
    (tmp_path / "logs").mkdir()
    ran = cli("ingest", tmp_path / "logs", "--store", tmp_path / "store")
    assert ran.code == 2 and "logs" in ran.err


def test_worker_processes_give_the_same_tables(run_in, clean_tables, tmp_path, monkeypatch):
    monkeypatch.setattr(runner, "POOL_FROM", 2)
    monkeypatch.setattr(runner, "worker_count", lambda: 2)
    assert cli(*run_in(tmp_path), "--direct").code == 0
    assert_same_tables(tmp_path / "store", clean_tables)


def test_the_demo_has_a_route_that_passes_and_one_that_fails(tmp_path):
    ran = cli("demo", "--direct", "--out", tmp_path)
    assert ran.code == 0
    assert "simulated" in ran.out.lower() and str(tmp_path / "report.html") in ran.out
    scores = rows(
        tmp_path / "store", "select verdict from route_scores where service = 'inspection-4k'"
    )
    assert sorted(row["verdict"] for row in scores) == ["fail", "pass"]
    report = (
        "report",
        "--store",
        tmp_path / "store",
        "--out",
        tmp_path,
        "--require-pass",
        "--service",
        "inspection-4k",
    )
    assert cli(*report).code == 1
    for row in rows(tmp_path / "store", "select name from flights where route = 'ground-patrol'"):
        assert cli("remove", "--flight", row["name"], "--store", tmp_path / "store").code == 0
    # The patrol is planned, so removing its flights earns no pass until its plan goes too.
    assert cli(*report).code == 1
    (tmp_path / "as-flown.toml").write_text("planned = []", encoding="utf-8")
    assert cli(*report, "--config", tmp_path / "as-flown.toml").code == 0


def test_the_real_flights_reach_a_report_and_nothing_passes_without_ping(tmp_path):
    ran = cli(
        *("run", real("n79/narrow"), "--cells", real("n79/cells.xlsx"), "--campaign", "narrow"),
        *("--service", "inspection-4k", "--direct", "--require-pass", "--format", "json"),
        *("--store", tmp_path / "store", "--out", tmp_path / "out"),
    )
    assert ran.code == 1 and ran.rows
    assert json.loads((tmp_path / "out" / "summary.json").read_bytes())
    judged = "select distinct verdict from verdicts where criterion "
    assert rows(tmp_path / "store", judged + "like '%latency'") == [{"verdict": "not_measured"}]
    assert {"verdict": "pass"} not in rows(tmp_path / "store", judged + "= 'overall'")
    margin = "select margin_db from path_loss_fits where layer_m is null"
    assert rows(tmp_path / "store", margin) == [{"margin_db": None}]
    stated = ("--ssb-power-dbm", 19.8, "--antenna-gain-dbi", 17)
    cli("report", *stated, "--store", tmp_path / "store", "--out", tmp_path / "out")
    assert rows(tmp_path / "store", margin)[0]["margin_db"] is not None


def test_list_and_remove(tmp_path):
    for campaign in ("a", "b"):
        plant(tmp_path, {"same": planted_samples(), campaign: planted_samples()}, campaign=campaign)
    store = ("--store", tmp_path)
    assert "several flights" in cli("remove", "--flight", "same", *store).err
    assert cli("remove", "--campaign", "a", *store).code == 2
    assert cli("remove", "--flight", "b", "--flight", "typo", *store).code == 2
    assert len(cli("list", *store, "--format", "json").rows) == 4
    cli("remove", "--flight", "same", "--campaign", "b", *store)
    cli("remove", "--campaign", "a", "--all", *store)
    listed = cli("list", "campaigns", *store, "--format", "json").rows
    assert listed == [{"campaign": "b", "flights": 1, "cells": 0}]


@pytest.mark.parametrize(("form", "expected"), [("csv", "'=1+1"), ("table", "=1+1")])
def test_a_name_stays_text(tmp_path, form, expected):
    plant(tmp_path, {"=1+1": planted_samples()})
    out = cli("sql", "select name from flights", "--store", tmp_path, "--format", form).out
    assert list(csv.reader(io.StringIO(out)))[-1][0].strip() == expected
