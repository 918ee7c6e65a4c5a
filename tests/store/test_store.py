import json
from unittest import mock

import pytest

from lowaltkpi.errors import InputError, StoreError
from lowaltkpi.network.tables import HEIGHTS, LAYERS, LINKS
from lowaltkpi.settings import make_settings
from lowaltkpi.stages import GRAPH
from lowaltkpi.store import campaign as campaign_module
from lowaltkpi.store import gathered
from lowaltkpi.store.bundle import Bundle
from lowaltkpi.store.campaign import Campaign
from lowaltkpi.store.intake import remove_flight, sweep
from lowaltkpi.store.layout import FORMAT_VERSION, Store
from lowaltkpi.store.query import user_query
from lowaltkpi.store.stage import CampaignStage
from lowaltkpi.tables import SAMPLES
from tests.support import cli, plant, planted_samples

CELL = {"pci": [1], "lat_deg": 30.0, "lon_deg": 104.01, "height_m": 30.0}


def stages_stored(campaign):
    derived = campaign.context.folder.path / "derived"
    return sorted(path.parent.name for path in derived.glob("*/*"))


def test_a_newer_format_is_refused_and_left_alone(tmp_path):
    plant(tmp_path, {"a": planted_samples()})
    marker = json.dumps({"format_version": FORMAT_VERSION + 1})
    (tmp_path / "store.json").write_text(marker, encoding="utf-8")
    for command in (["sql", "select 1"], ["ingest", tmp_path], ["report"], ["list"]):
        ran = cli(*command, "--store", tmp_path)
        assert ran.code == 2
        assert "newer" in ran.err and "Upgrade lowaltkpi" in ran.err
    assert (tmp_path / "store.json").read_text(encoding="utf-8") == marker


def test_a_campaign_with_no_flights_does_not_need_telling_apart(tmp_path):
    plant(tmp_path, {}, campaign="all refused")
    plant(tmp_path, {"a": planted_samples()}, campaign="flown")
    assert Store(tmp_path).choose(None) == "flown"


def test_a_missing_store_is_not_made_by_reading(tmp_path):
    with pytest.raises(StoreError, match="no store here"):
        Store(tmp_path / "typo")
    assert not (tmp_path / "typo").exists()


@pytest.mark.parametrize("name", ["../../up", "CON", 'O\'Neil "x"', "低空 一期", "a*[b]"])
def test_any_name_suits_a_campaign_and_any_folder_a_store(tmp_path, name):
    root = tmp_path / "it's [old] year=1"
    campaign = plant(root, {"a": planted_samples(5)}, campaign=name)
    assert campaign.context.folder.path.parent == root / "campaigns"
    assert Store(root).campaigns() == [name]
    counted = (
        "select campaign, count(*) as n from samples join flights using (flight_id) group by 1"
    )
    assert user_query([campaign], counted).to_pylist() == [{"campaign": name, "n": 5}]


def test_a_change_rebuilds_what_depends_on_it_and_nothing_else(tmp_path):
    def built(campaign):
        campaign.table(LINKS), campaign.table(LAYERS)
        return stages_stored(campaign)

    first = plant(tmp_path, {"a": planted_samples()}, CELL)
    assert built(first) == ["heights", "layers", "links"]
    moved = plant(tmp_path, {}, CELL | {"lon_deg": 104.02})
    assert built(moved) == ["heights", "layers", "links", "links"]
    assert moved.table(LINKS).distance_m[0] == pytest.approx(2 * first.table(LINKS).distance_m[0])
    relayered = Campaign(moved.context.folder, GRAPH, make_settings({"layers_m": [90]}))
    assert built(relayered) == ["heights", "layers", "layers", "links", "links"]
    sweep(relayered)
    assert len(stages_stored(relayered)) == 5, "another process may still be reading them"
    sweep(relayered, grace_s=0)
    assert stages_stored(relayered) == ["heights", "layers", "links"]


def test_removing_a_flight_changes_the_campaigns_results(tmp_path):
    campaign = plant(tmp_path, {"low": planted_samples(), "high": planted_samples(height_m=300.0)})
    assert campaign.table(LAYERS).layer_m.tolist() == [100, 300]
    remove_flight(campaign.context.folder, campaign.flights.set_index("name").flight_id["high"])
    assert Campaign(campaign.context.folder, GRAPH).table(LAYERS).layer_m.tolist() == [100]


def test_a_stage_cannot_read_what_it_has_not_declared(tmp_path):
    campaign = plant(tmp_path, {"a": planted_samples()})
    sly = CampaignStage(name="layers", tables=(), run=lambda c: c.table(HEIGHTS))
    with pytest.raises(RuntimeError, match="add heights to `after`"):
        campaign.build(sly)


@pytest.mark.parametrize("damage", ["flipped bit", "cut", "deleted"])
def test_a_damaged_file_is_named_with_the_way_back(tmp_path, damage):
    campaign = plant(tmp_path, {"a": planted_samples()})
    (path,) = campaign.files(SAMPLES)
    content = bytearray(path.read_bytes())
    content[200] ^= 1
    path.write_bytes(content[:99] if damage == "cut" else content)
    if damage == "deleted":
        path.unlink()
    ran = cli("sql", "select count(*) from samples", "--store", tmp_path)
    assert ran.code == 2
    assert str(path) in ran.err and "Ingest the flight's log again" in ran.err


def test_views_are_found_wherever_a_query_names_them(tmp_path):
    campaign = plant(tmp_path, {"a": planted_samples(3)})
    query = 'select count(*) as n, 1 as n from flights, "SAMPLES", (from links)'
    assert user_query([campaign], query).to_pylist() == [{"n": 9, "n_1": 1}]


def test_a_bad_query_is_explained(tmp_path):
    with pytest.raises(InputError, match=r"nonsense.*show tables"):
        user_query([plant(tmp_path, {})], "select * from nonsense")


def test_no_extension_is_ever_downloaded(tmp_path):
    query = "select current_setting('autoinstall_known_extensions') as is_on"
    assert user_query([plant(tmp_path, {})], query).to_pylist() == [{"is_on": False}]


def test_gathered_copies_equal_the_flights_own_tables_and_follow_them(tmp_path, monkeypatch):
    flights = {
        f"at-{height}": planted_samples(9, height_m=float(height)) for height in range(50, 250, 10)
    }
    scattered = plant(tmp_path, flights)
    some = list(scattered.versions)[::-2]
    expected = scattered.table(HEIGHTS), scattered.table(HEIGHTS, some)
    for module in (gathered, campaign_module):
        monkeypatch.setattr(module, "GATHER_FROM", 2)
    with mock.patch.object(Bundle, "write", side_effect=PermissionError):
        assert Campaign(scattered.context.folder, GRAPH).table(HEIGHTS).equals(expected[0])
    campaign = Campaign(scattered.context.folder, GRAPH)
    assert campaign.table(HEIGHTS).equals(expected[0])
    assert campaign.table(HEIGHTS, some).equals(expected[1])
    before = set(campaign.files(HEIGHTS))
    assert len(before) <= 16 < len(flights)

    grown = plant(tmp_path, {"new": planted_samples(9, height_m=900.0)})
    assert len(set(grown.files(HEIGHTS)) - before) == 1
    assert grown.sql("select max(height_m) as top from flight_heights").top[0] == 900
    sweep(grown, grace_s=0)
    assert all(path.exists() for path in grown.files(HEIGHTS))
    assert stages_stored(grown).count("flight_heights.gathered") == len(grown.files(HEIGHTS))
