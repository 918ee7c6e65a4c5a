"""A store of each released format opens whole. The fixtures are simulated, and never rewritten.

Each holds campaign 演示: two flights of 120 s at 1 Hz over a 21-cell network, at 100 and
200 m, with 8 neighbours and one ping a sample. The second has a planted outage of 3 s. It was
ingested with `--ssb-power-dbm 15`. `python -m tests.store.write_fixture` writes that of a new
format, until its release.
"""

import json
import os
import shutil
from pathlib import Path

import pytest

import lowaltkpi
from lowaltkpi.stages import GRAPH
from lowaltkpi.store import gathered
from lowaltkpi.store.campaign import Campaign
from lowaltkpi.store.engine import stored_tables, view_names
from lowaltkpi.store.layout import FORMAT_VERSION, Store
from lowaltkpi.tables import CELLS, FLIGHT_TABLES
from tests.support import cli, plant, planted_samples

FIXTURES = Path(__file__).with_name("fixtures")


def marker(store):
    return json.loads((store / "store.json").read_bytes())["format_version"]


@pytest.fixture
def first(tmp_path):
    return shutil.copytree(FIXTURES / "version-1", tmp_path / "store")


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_the_store_opens_whole(tmp_path, version):
    store = shutil.copytree(FIXTURES / f"version-{version}", tmp_path / "store")
    ran = cli("report", "--store", store, "--out", tmp_path / "out")
    assert ran.code == 0
    assert marker(store) == version
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    for shown in (ran.err, page):
        assert ("(simulated-100m, simulated-200m)" in shown) == (version == 1)

    def count(rows):
        return lowaltkpi.query(f"select count(*) as n from {rows}", store)["n"][0]

    expected = {"flights": 2, "cells": 21, "samples": 240, "probes": 240, "sources": 2}
    assert {view: count(view) for view in expected} == expected
    assert count("samples where is_no_service") == 3
    assert count("neighbours") == 8 * (240 - 3)
    assert count("verdicts where criterion = 'overall'") == 2 * 14
    assert Campaign(Store(store).folder("演示"), GRAPH).settings.ssb_power_dbm == 15
    for view in ("flights", "samples", "neighbours", "probes", "sources", "notes", "cells"):
        assert view in view_names(GRAPH)
        lowaltkpi.query(f"select * from {view}", store)


@pytest.mark.parametrize("gather_from", [2, 64])
def test_flights_of_both_formats_share_a_store(first, monkeypatch, gather_from):
    monkeypatch.setattr(gathered, "GATHER_FROM", gather_from)
    campaign = plant(first, {"new": planted_samples()}, campaign="演示")
    assert marker(first) == FORMAT_VERSION
    assert campaign.outdated_flights == ["simulated-100m", "simulated-200m"]
    versions = campaign.sql("select store_version from flights order by name")["store_version"]
    assert versions.fillna(1).tolist() == [FORMAT_VERSION, 1, 1]
    for view, table in stored_tables(GRAPH).items():
        if table in (*FLIGHT_TABLES, CELLS):
            rows = campaign.sql(f"select * from {view}")
            assert list(rows) == campaign.stored_schema(table).names
            assert len(rows) == len(campaign.table(table))


def test_a_new_cell_table_raises_the_format(first):
    plant(first, {}, {"pci": [1], "lat_deg": 30.0, "lon_deg": 104.0}, campaign="演示")
    assert marker(first) == FORMAT_VERSION


def test_a_read_only_store_is_judged_and_left_as_it_is(first, monkeypatch):
    before = sorted(first.rglob("*"))
    monkeypatch.setattr(os, "access", lambda path, mode: first not in Path(path).parents)
    assert len(lowaltkpi.query("from verdicts where criterion = 'overall'", first)) == 2 * 14
    assert sorted(first.rglob("*")) == before
