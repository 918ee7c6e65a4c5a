"""A table that grows with the campaign reads the same whole, by columns, by rows and in parts."""

import numpy as np
import pandas as pd
import pytest

from lowaltkpi.acceptance.tables import VERDICTS
from lowaltkpi.arrays import distinct
from lowaltkpi.ingest import gather_shards
from lowaltkpi.mobility.causes import explain
from lowaltkpi.mobility.tables import HANDOVERS, INCIDENTS
from lowaltkpi.stages import GRAPH
from lowaltkpi.store import bundle, gathered
from lowaltkpi.store import campaign as campaign_module
from lowaltkpi.store.campaign import Campaign
from lowaltkpi.tables.schema import Table, coded, to_arrow, to_frame
from tests.support import plant, planted_samples


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    """Three flights of four handovers each."""
    pci = np.repeat([1, 2, 3, 4, 5], 12)
    flights = {f"at-{m}": planted_samples(60, height_m=float(m), pci=pci) for m in (90, 150, 210)}
    return plant(tmp_path_factory.mktemp("store"), flights)


def test_rows_are_found_by_their_place_across_batches(campaign, monkeypatch):
    monkeypatch.setattr(bundle, "_BATCH_ROWS", 7)
    whole = campaign.table(VERDICTS)
    assert campaign.columns(VERDICTS, "verdict", "service").equals(whole[["verdict", "service"]])
    for places in ([len(whole) - 1, 0, 7, 6, 7], []):
        expected = whole.iloc[places].reset_index(drop=True)
        pd.testing.assert_frame_equal(campaign.rows_at(VERDICTS, places), expected)


def test_handovers_are_explained_alike_in_parts(campaign, monkeypatch):
    whole = campaign.table(HANDOVERS)
    monkeypatch.setattr(campaign_module, "KEPT_ROWS", 2)
    assert [part["flight_id"].nunique() for part in campaign.in_parts(INCIDENTS)] == [1, 1, 1]
    in_parts = to_frame(explain(campaign)[HANDOVERS].cast(HANDOVERS.schema))
    assert len(whole) == 12
    pd.testing.assert_frame_equal(in_parts, whole)


def test_coded_texts_and_gaps_are_stored_as_plain_columns(tmp_path):
    table = Table("planted", "a row", {"word": ("str", ""), "level": ("float32", "")})
    levels = np.array([1.5, 0, np.nan, 0, -np.inf, 0, 4.0])[::2]
    words = coded(["a", None, "低空", "a"], np.array([2, 1, 0, 3]))
    stored = bundle.Bundle(tmp_path / "bundle", "")
    stored.write({"planted": table.conform({"word": words, "level": to_arrow(levels)})}, {})
    assert stored.read("planted").schema == table.schema
    assert stored.read("planted").to_pydict() == {
        "word": ["低空", None, "a", "a"],
        "level": [1.5, None, -np.inf, 4.0],
    }


@pytest.mark.parametrize("spread", [1, 5, 10**9])
def test_counting_keys_agrees_with_sorting_them(spread):
    keys = np.random.default_rng(0).integers(-spread, spread, 50)
    for found, expected in zip(distinct(keys), np.unique(keys, return_inverse=True), strict=True):
        assert found.tolist() == expected.tolist()


def test_workers_gather_every_missing_shard(campaign, monkeypatch):
    scattered = campaign.table(INCIDENTS)
    monkeypatch.setattr(gathered, "GATHER_FROM", 2)
    opened = Campaign(campaign.context.folder, GRAPH, campaign.settings)
    missing = opened.missing_shards()
    assert {"flights", "incidents"} <= {name for name, _ in missing}
    gather_shards(missing, opened.context)
    assert not opened.missing_shards()
    assert all(".gathered" in str(path) for path in opened.files(INCIDENTS))
    assert opened.table(INCIDENTS).equals(scattered)
