"""Heights above the ground beneath, what the campaign keeps, and what is said of the ground."""

import shutil

import numpy as np
import pytest

from lowaltkpi.acceptance.tables import COVERAGE_HEIGHTS
from lowaltkpi.calibration.tables import FITS
from lowaltkpi.errors import InputError
from lowaltkpi.network.ground_findings import ground_warnings
from lowaltkpi.network.tables import GROUND_FINDINGS, LINKS
from lowaltkpi.pipelines.opening import make_job
from lowaltkpi.stages import GRAPH
from lowaltkpi.store.campaign import Campaign
from lowaltkpi.store.layout import Store
from lowaltkpi.tables import FLIGHTS, SAMPLES
from tests.support import ROOT, plant, planted_samples

COUNT = 120
ALOFT = (np.arange(COUNT) >= 10) & (np.arange(COUNT) < 110)
# The ground is 500 m at the pad and rises by 0.6 m for each of the flight's steps of 0.0001°.
STEPS = np.clip(np.arange(COUNT) - 10, 0, None)
RISE_M = 0.6 * STEPS


def write_slope(path, base_m=500, scale=1.0, void=None):
    """Rising northwards from 30.5° N by 6,000 m a degree, 50 m to a post."""
    posts = np.clip(base_m + 50 * (60 - np.arange(121)), 0, 2000)[:, None] * np.full(121, scale)
    if void:
        posts[void] = -32768
    path.write_bytes(posts.round().astype(">i2").tobytes())
    return path


@pytest.fixture
def tile(tmp_path):
    return write_slope(tmp_path / "N30E104.hgt")


def flight(lat_deg=30.5, info=None, **columns):
    """Level at 100 m above its pad."""
    track = {"lat_deg": lat_deg + 1e-4 * STEPS, "lon_deg": 104.5, "is_airborne": ALOFT}
    samples = planted_samples(COUNT, **(track | {"height_m": 100.0 * ALOFT} | columns))
    return {SAMPLES: samples, FLIGHTS: info or {}}


def cells(ground_m):
    places = {"lat_deg": [30.5, 30.52], "lon_deg": 104.51, "height_m": 30.0, "pci": [1, 2]}
    return places | {"site": ["low", "high"], "ground_elevation_m": ground_m}


BOTH = {"pci": np.where(np.arange(COUNT) < 60, 1, 2)}


def given(store, terrain, **flags):
    """As `report --terrain` leaves the campaign for a later command with no flag."""
    folder = make_job(store, "test", None, {"terrain": terrain, **flags}, [], None).folder
    return Campaign(folder, GRAPH)


def heights_m(campaign, name="a"):
    text = "select height_m from samples join flights using (flight_id) where name = $name"
    return campaign.sql(f"{text} order by sample_id", name=name)["height_m"].to_numpy()


def kinds(campaign):
    return campaign.table(GROUND_FINDINGS)["kind"].tolist()


def test_terrain_that_comes_later_stays_when_its_file_has_gone(tmp_path, tile):
    assert heights_m(plant(tmp_path / "s", {"a": flight()}))[100] == 100
    campaign = given(tmp_path / "s", tile)
    assert heights_m(campaign) == pytest.approx(np.where(ALOFT, 100 - RISE_M, 0), abs=0.01)
    assert campaign.flights["ground_elevation_m"].item() == pytest.approx(500)
    tile.unlink()
    later = plant(tmp_path / "s", {"near": flight(30.51), "far": flight(30.2)})
    assert len(later.stale_flights([GRAPH.ground])) == 2
    assert heights_m(later, "near")[100] == pytest.approx(46, abs=0.01)
    assert kinds(later) == ["file_gone", "untied"]
    assert kinds(given(tmp_path / "s", write_slope(tile))) == []


def test_only_a_changed_model_rebuilds(tmp_path, tile):
    plant(tmp_path / "s", {"a": flight()})
    heights_m(given(tmp_path / "s", tile))
    moved = shutil.copy(tile, tmp_path / "copy-N30E104.hgt")
    assert given(tmp_path / "s", moved).stale_flights([GRAPH.ground]) == []
    assert heights_m(given(tmp_path / "s", write_slope(tile, 250, 2)))[60] == pytest.approx(40)
    assert heights_m(given(tmp_path / "s", tmp_path / "none"))[60] == 100


def test_a_store_of_version_1_takes_terrain(tmp_path):
    shutil.copytree(ROOT / "tests" / "store" / "fixtures" / "version-1", tmp_path / "s")
    name = Store(tmp_path / "s").campaigns()[0]
    text = "select lat_deg, lon_deg, height_m, altitude_m from samples where is_airborne"
    before = Campaign(Store(tmp_path / "s").folder(name), GRAPH).sql(text)
    corner = f"N{before['lat_deg'][0] // 1:02.0f}E{before['lon_deg'][0] // 1:03.0f}.hgt"
    (tmp_path / corner).write_bytes(np.full((121, 121), 700, ">i2").tobytes())
    folder = make_job(tmp_path / "s", name, None, {"terrain": tmp_path / corner}, [], None).folder
    after = Campaign(folder, GRAPH).sql(text)
    assert sorted(after["altitude_m"]) == pytest.approx(sorted(before["height_m"] + 700))


def test_heights_that_are_above_the_ground_already_stay(tmp_path, tile):
    campaign = plant(tmp_path, {"a": flight(info={"is_above_ground": True})}, terrain=tile)
    samples = campaign.table(SAMPLES)[ALOFT]
    assert (samples["height_m"] == 100).all()
    assert samples["altitude_m"].to_numpy() == pytest.approx(600 + RISE_M[ALOFT], abs=0.01)


def test_each_sortie_is_tied_at_its_own_pad(tmp_path, tile):
    """It lands 30 m up the slope, and its second sortie counts from there."""
    is_aloft = ALOFT & ~((STEPS >= 46) & (STEPS <= 52))
    tables = flight(is_airborne=is_aloft, height_m=100.0 * is_aloft)
    assert heights_m(plant(tmp_path, {"a": tables}, terrain=tile))[100] == pytest.approx(
        76, abs=0.01
    )


def test_a_flight_that_takes_off_beyond_the_tiles_is_tied_where_it_lands(tmp_path):
    """It flies south onto the model, and comes down on ground 40 m above its pad."""
    tile = tmp_path / "N30E104.hgt"
    tile.write_bytes(np.full((121, 121), 540, ">i2").tobytes())
    height_m = np.where(np.arange(COUNT) < 109, 100.0, 41.0) * ALOFT
    tables = flight(height_m=height_m)
    tables[SAMPLES]["lat_deg"] = 31.005 - 1e-4 * STEPS
    assert heights_m(plant(tmp_path, {"a": tables}, terrain=tile))[100] == pytest.approx(60, abs=2)


def test_a_log_that_never_touches_the_ground_needs_its_take_off(tmp_path, tile):
    aloft = {"is_airborne": True, "height_m": 100.0}
    flights = {"a": flight(**aloft), "b": flight(info={"ground_elevation_m": 520.0}, **aloft)}
    campaign = plant(tmp_path, flights, terrain=tile)
    assert heights_m(campaign)[100] == 100 and kinds(campaign) == ["untied"]
    assert heights_m(campaign, "b")[100] == pytest.approx(66, abs=0.01)


def test_voids_and_the_edge_of_the_tiles_leave_heights_unknown(tmp_path):
    tile = write_slope(tmp_path / "N30E104.hgt", void=(59, 60))
    campaign = plant(tmp_path, {"a": flight(), "b": flight(30.995)}, terrain=tile)
    assert sorted(kinds(campaign)) == ["beyond_tiles", "voids"]
    for name in "ab":
        assert np.isnan(heights_m(campaign, name)[[20, 100]]).tolist() == [False, True]


def test_sites_get_their_ground_and_links_their_true_angle(tmp_path, tile):
    campaign = plant(tmp_path, {"a": flight(**BOTH)}, cells([np.nan, 680]), terrain=tile)
    assert campaign.sql("from cells")["ground_elevation_m"].tolist() == pytest.approx([500, 680])
    link = campaign.table(LINKS).iloc[50]
    assert link["distance_m"] * np.tan(np.radians(link["elevation_deg"])) == pytest.approx(70)
    (found,) = campaign.table(GROUND_FINDINGS).to_dict("records")
    assert (found["kind"], found["site"], found["model_m"]) == ("site_disagrees", "high", 620)


@pytest.mark.parametrize(
    ("logged_m", "found"), [(510.0, []), (460.0, ["takeoff_disagrees"]), (1640.0, ["log_in_feet"])]
)
def test_a_take_off_that_disagrees_is_reported(tmp_path, tile, logged_m, found):
    campaign = plant(tmp_path, {"a": flight(info={"ground_elevation_m": logged_m})}, terrain=tile)
    assert kinds(campaign) == found
    assert heights_m(campaign)[100] == pytest.approx(46, abs=0.01)


def test_a_model_in_feet_is_refused_until_its_unit_is_stated(tmp_path):
    tile = write_slope(tmp_path / "N30E104.hgt", scale=1 / 0.3048)
    plant(tmp_path / "s", {"a": flight(**BOTH)}, cells([500, 620]))
    with pytest.raises(InputError, match="feet"):
        kinds(given(tmp_path / "s", tile))
    campaign = given(tmp_path / "s", None, terrain_unit="ft")
    assert heights_m(campaign)[100] == pytest.approx(46, abs=0.5)


@pytest.mark.parametrize(
    ("ground_m", "takeoff_m", "found"),
    [
        ([500, 560], None, ["no_altitude"]),
        ([500, 510], None, ["unused"]),
        ([500, 700], 500.0, ["hilly"]),
        ([500, 560], 500.0, []),
        ([np.nan, np.nan], None, []),
    ],
)
def test_with_no_terrain_uneven_sites_withhold_what_they_spoil(
    tmp_path, ground_m, takeoff_m, found
):
    tables = flight(info={"ground_elevation_m": takeoff_m}, **BOTH)
    campaign = plant(tmp_path, {"a": tables}, cells(ground_m))
    assert kinds(campaign) == found
    assert campaign.table(LINKS)["elevation_deg"].isna().all() == ("no_altitude" in found)
    reasons = campaign.table(COVERAGE_HEIGHTS)["reason"]
    assert reasons.str.contains("--terrain").all() == ("hilly" in found)
    if "no_altitude" in found:
        assert campaign.table(FITS)["reason"].item() == ground_warnings(campaign)[0].en
