"""A store of each released format opens whole. The fixtures are simulated, and never rewritten.

`version-1` holds campaign 演示: two flights of 120 s at 1 Hz over a 21-cell network, at 100 and
200 m, with 8 neighbours and one ping a sample. The second has a planted outage of 3 s. It was
ingested with `--ssb-power-dbm 15`.
"""

import shutil
from pathlib import Path

import pytest

import lowaltkpi
from lowaltkpi.stages import GRAPH
from lowaltkpi.store.campaign import Campaign
from lowaltkpi.store.engine import view_names
from lowaltkpi.store.layout import FORMAT_VERSION, Store
from tests.support import cli

FIXTURES = Path(__file__).with_name("fixtures")


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_the_store_opens_whole(tmp_path, version):
    store = shutil.copytree(FIXTURES / f"version-{version}", tmp_path / "store")
    assert cli("report", "--store", store, "--out", tmp_path / "out").code == 0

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
