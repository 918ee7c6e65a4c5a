"""One sortie is one flight, its route is its ground, and no stored evidence is lost."""

import itertools
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest

from lowaltkpi.pipelines.run import Job, run_job
from lowaltkpi.pipelines.runner import Runner
from lowaltkpi.settings import make_settings
from lowaltkpi.stages import GRAPH
from lowaltkpi.store import bundle
from lowaltkpi.store.campaign import Campaign
from lowaltkpi.store.intake import remove_flight, sweep
from lowaltkpi.store.layout import Store
from lowaltkpi.tables import PROBES, SOURCES

START = pd.Timestamp("2026-03-02 02:00", tz="UTC")
ROWS = 120


def log(seed=0, day=0, lat=30.5, is_eastward=False):
    """Level flight at 10 m/s."""
    random, second = np.random.default_rng(seed), np.arange(ROWS)
    return pd.DataFrame(
        {
            "time_utc": START + pd.to_timedelta(second + 86_400 * day, "s"),
            "lat_deg": lat + second * 9e-5 * (not is_eastward),
            "lon_deg": 104 + second * 1e-4 * is_eastward,
            "height_m": 100,
            "pci": 1,
            "rsrp_dbm": random.normal(-80, 1, ROWS).round(2),
            "sinr_db": random.normal(15, 1, ROWS).round(2),
            "ul_mbps": random.normal(60, 5, ROWS).round(2),
        }
    )


class Desk:
    """A folder of logs, each saved later than the last, and their store."""

    def __init__(self, root):
        self.logs, self.saved = root / "logs", itertools.count(1_800_000_000)
        self.folder = Store(root / "store", create=True).folder("a")

    def save(self, name, rows, **options):
        path = self.logs / name
        path.parent.mkdir(parents=True, exist_ok=True)
        rows.to_csv(path, index=False, **options)
        os.utime(path, (next(self.saved),) * 2)
        return path

    def ping(self, name):
        line = "[{}.5] 64 bytes from 192.0.2.1: icmp_seq={} ttl=64 time=12.0 ms\n"
        lines = (line.format(int(START.timestamp()) + n, n + 1) for n in range(ROWS - 1))
        (self.logs / name).write_text("".join(lines), encoding="utf-8")
        return self.logs / name

    def run(self, *paths, **settings):
        return run_job(Job(self.folder, make_settings(settings), paths or (self.logs,)), Runner())

    @property
    def campaign(self):
        return Campaign(self.folder, GRAPH)

    def stored(self, column="name"):
        return self.campaign.flights[column].tolist()


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path)


COPIES = {
    "marked": lambda rows: (rows, {"encoding": "utf-8-sig"}),
    "wide": lambda rows: (rows, {"encoding": "utf-16", "sep": "\t"}),
    "rounded": lambda rows: (rows.round({"rsrp_dbm": 0, "sinr_db": 0, "lat_deg": 5}), {}),
    "edited": lambda rows: (rows.assign(ul_mbps=rows["ul_mbps"] * 8), {}),
    "offset": lambda rows: (rows.assign(rsrp_dbm=rows["rsrp_dbm"] - 3), {}),
    "thinned": lambda rows: (rows[::2], {}),
    "clock set": lambda rows: (rows.assign(time_utc=rows["time_utc"] + pd.Timedelta("18s")), {}),
}


@pytest.mark.parametrize(
    ("kind", "name"), list(zip(COPIES, itertools.cycle(["f.csv", "new/f (2).csv"]), strict=False))
)
def test_a_copy_replaces_its_earlier_self_for_good(desk, capsys, kind, name):
    (first,) = desk.run(desk.save("f.csv", log())).ingested
    rows, options = COPIES[kind](log())
    (second,) = desk.run(desk.save(name, rows, **options)).ingested
    assert desk.stored("flight_id") == [second.flight_id] != [first.flight_id]
    assert first.flight_id in capsys.readouterr().err
    versions = desk.campaign.versions
    assert not desk.run().refused and desk.campaign.versions == versions
    sweep(desk.campaign, grace_s=0)
    assert desk.folder.versions() == list(versions.values())


def test_a_log_saved_over_may_be_hours_out_and_may_be_taken_back(desk):
    moved = log().assign(time_utc=log()["time_utc"] - pd.Timedelta("8h"))
    for rows in (log(), moved, log()):
        desk.run(desk.save("f.csv", rows))
        assert desk.stored("start_utc") == [rows["time_utc"][0].tz_localize(None)]


def test_of_copies_given_together_the_last_saved_counts(desk):
    desk.save("b.csv", log())
    desk.save("a.csv", log(), encoding="utf-8-sig")
    shutil.copy(desk.logs / "a.csv", desk.logs / "c.csv")
    for new_count in (1, 0):
        outcome = desk.run()
        assert sum(result.is_new for result in outcome.ingested) == new_count
        assert sorted(result.log.name for result in outcome.passed_over) == ["b.csv", "c.csv"]
        assert desk.stored() == ["a"]


def test_a_copy_that_was_cut_gives_way_unless_it_was_corrected_too(desk, capsys):
    desk.run(desk.save("f.csv", log()[:60]))
    desk.run(desk.save("f.csv", log()))
    assert desk.stored("rows_read") == [ROWS]
    assert desk.run(desk.save("f.csv", log()[:70])).passed_over
    assert desk.stored("rows_read") == [ROWS] and " 49 s" in capsys.readouterr().err
    desk.run(desk.save("f.csv", log()[:80].assign(ul_mbps=5)))
    assert desk.stored("rows_read") == [80] and " 39 s" in capsys.readouterr().err


@pytest.mark.parametrize("names", [("a.csv", "b.csv"), ("a/f.csv", "b/f.csv"), ("f.csv", "f.csv")])
def test_two_phones_on_one_drone_stay_two_logs(desk, names):
    for seed, name in enumerate(names):
        desk.run(desk.save(name, log(seed).round({"rsrp_dbm": 0, "sinr_db": 0})))
    assert len(desk.stored()) == 2


def test_a_copy_is_found_in_a_fleet_that_flies_at_once(desk):
    for seed in range(7):
        desk.save(f"{seed}.csv", log(seed))
    desk.run()
    desk.run(desk.save("again.csv", log(3), encoding="utf-8-sig"))
    assert desk.stored() == [*"012456", "again"]


def test_a_run_that_dies_at_any_rename_leaves_one_flight(desk, tmp_path):
    desk.run(desk.save("f.csv", log()))
    copy = desk.save("g.csv", log(), encoding="utf-8-sig")
    store, seen = desk.folder.path, []
    shutil.copytree(store, tmp_path / "before")
    for renames in range(9):
        shutil.rmtree(store)
        shutil.copytree(tmp_path / "before", store)
        left = list(range(renames))
        with mock.patch.object(bundle, "_patiently", lambda act, left=left: (left.pop(), act())):
            try:
                desk.run(copy)
                break
            except IndexError:
                seen += desk.stored()
        assert len(seen) == renames + 1
    assert seen[0] == "f" and seen[-1] == "g"


def test_runs_at_once_store_one_of_their_copies(desk):
    encodings = ("utf-8", "utf-8-sig", "utf-16")
    paths = [desk.save(f"{name}.csv", log(), encoding=name) for name in encodings]
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(desk.run, paths))
    assert len(desk.stored()) == 1


def test_removing_a_flight_does_not_bring_back_the_one_that_it_replaced(desk):
    desk.run(desk.save("f.csv", log()))
    (copy,) = desk.run(desk.save("f.csv", log(), encoding="utf-16")).ingested
    remove_flight(desk.folder, copy.flight_id)
    assert desk.stored() == []


def test_a_flight_of_the_first_format_is_replaced_by_its_log(tmp_path):
    fixture = Path(__file__).with_name("fixtures") / "version-1"
    desk = Desk(shutil.copytree(fixture, tmp_path / "store").parent)
    desk.folder = Store(tmp_path / "store").folder("演示")
    rows = desk.campaign.sql(f"select {', '.join(log())} from samples where height_m = 100")
    desk.run(desk.save("again.csv", rows))
    assert desk.stored() == ["again", "simulated-200m"]
    assert desk.campaign.outdated_flights == ["simulated-200m"]


def test_one_file_name_pools_flights_only_over_the_same_ground(desk):
    desk.save("river/mon/log.csv", log(0, 0))
    desk.save("river/tue/log.csv", log(1, 1, lat=30.5002))
    desk.save("ridge/mon/log.csv", log(2, 2, is_eastward=True))
    desk.run()
    routes = ["log (river)", "log (river)", "log (ridge)"]
    assert desk.stored("route") == routes
    desk.save("late/log.csv", log(3, -1))
    desk.save("half/log.csv", log(4, 3)[:50])
    desk.save("river/mon/log.csv", log(0, 0), encoding="utf-16")
    desk.run()
    assert desk.stored("route") == ["log (river)", *routes, "log (half)"]
    assert not any(result.is_new for result in desk.run().ingested)


@pytest.mark.parametrize("by", ["user", "log"])
def test_a_named_route_pools_any_ground(desk, by):
    for day, lat in enumerate((30.5, 31.5)):
        rows = log(day, day, lat)
        desk.save(f"{day}/log.csv", rows.assign(route="log") if by == "log" else rows)
    desk.run(**({"route": "log"} if by == "user" else {}))
    assert desk.stored("route") == ["log", "log"]


def test_a_flight_keeps_a_ping_that_was_moved(desk, capsys):
    desk.save("f.csv", log())
    ping = desk.ping("f_ping.txt")
    desk.run()
    ping.unlink()
    assert not desk.run().refused and "f_ping.txt" in capsys.readouterr().err
    assert "f_ping.txt" in desk.run(route="other").refused[0].cause
    desk.save("f.csv", log().assign(ul_mbps=5))
    assert "f_ping.txt" in desk.run().refused[0].cause
    assert len(desk.campaign.table(PROBES)) == ROWS - 1
    desk.ping("renamed.txt")
    assert desk.run().ingested[0].is_new and len(desk.campaign.table(PROBES)) == ROWS - 1


@pytest.mark.parametrize("ping", ["f_ping.txt", "paired-by-time.txt"])
def test_a_corrected_log_takes_the_side_files_of_the_one_beside_it(desk, ping):
    desk.save("f.csv", log())
    desk.ping(ping)
    desk.run()
    desk.save("fixed.csv", log().assign(ul_mbps=5))
    for is_new in (True, False):
        outcome = desk.run()
        assert not outcome.refused and [r.is_new for r in outcome.ingested] == [is_new]
        assert desk.campaign.table(SOURCES)["file"].tolist() == ["fixed.csv", ping]


def test_the_config_may_give_a_ping_to_another_log(desk):
    desk.save("a.csv", log(0))
    desk.ping("ping.txt")
    desk.run()
    desk.save("b.csv", log(1))
    assert not desk.run(files={"ping.txt": {"log": "b.csv"}}).refused
    assert (
        desk.campaign.table(PROBES)["flight_id"].unique().tolist() == desk.stored("flight_id")[1:]
    )
