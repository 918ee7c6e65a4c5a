"""The map against flights that it has not seen. Baselines are computed in the same run."""

import json
from dataclasses import replace

import numpy as np
import pytest
import shapely

from lowaltkpi.calibration.model import network_model
from lowaltkpi.dashboards.exports.slices import slice_files
from lowaltkpi.dashboards.sections import prediction
from lowaltkpi.errors import InputError
from lowaltkpi.prediction.physics import Physics
from lowaltkpi.prediction.predictor import Predictor
from lowaltkpi.prediction.radio_map import fit_map
from lowaltkpi.prediction.scoring import score_route
from lowaltkpi.prediction.slices import patch_counts
from lowaltkpi.prediction.stored import load_map
from lowaltkpi.prediction.survey import survey_of
from lowaltkpi.prediction.tables import MAPS, PATCHES, SKILL, SLICES
from lowaltkpi.simulation import cell_table, circle, fly, skyward_network, wander
from lowaltkpi.tables import SAMPLES
from tests.benchmarks.corridor import write_corridor
from tests.dashboards.figures import validate
from tests.prediction.study import aloft, points_of, route_check, scores
from tests.simulated import flight_tables, simulated_campaign
from tests.support import ingest, plant, planted_samples, real


def assert_targets_met(found):
    assert found["rsrp_dbm"]["map"] <= 0.82 * found["rsrp_dbm"]["nearest"]
    assert 0.85 <= found["rsrp_dbm"]["inside"] <= 0.95
    for name in ("sinr_db", "ul_mbps"):
        assert found[name]["map"] < min(found[name]["mean"], found[name]["nearest"])


def test_a_simulated_height_that_was_not_flown(mapped, flights, tmp_path):
    held = aloft(simulated_campaign(tmp_path, [flights[200]]))
    assert_targets_met(scores(mapped, held))
    route = route_check(mapped, held)
    assert route["covered_pct"] == pytest.approx(route["flown_covered_pct"], abs=10)
    assert route["handovers"] == pytest.approx(route["flown_handovers"], rel=0.35)


def test_the_real_narrow_campaign_predicts_500_m_from_the_heights_below(tmp_path):
    *lower, top = sorted(real("n79/narrow").iterdir())
    campaign = ingest(tmp_path, lower, real("n79/cells.xlsx"))
    assert_targets_met(scores(campaign, aloft(ingest(tmp_path, [top], campaign="top"))))


def test_the_stored_map_predicts_as_the_fitted_one_and_is_only_tables(mapped, store):
    survey = survey_of(mapped)
    physics = Physics.of(mapped, network_model(mapped), survey.cell_ids)
    fitted = fit_map(survey, physics, mapped.settings.prediction).estimate(survey.samples)
    assert load_map(mapped).estimate(survey.samples).values == pytest.approx(
        fitted.values, abs=0.01
    )
    assert {path.suffix for path in store.rglob("derived/**/*.*")} <= {".parquet", ".json"}


def test_a_cell_missing_from_the_lists_is_learned_as_weak(mapped):
    survey = survey_of(mapped)
    physics = Physics.of(mapped, network_model(mapped), survey.cell_ids)
    samples, listed = survey.samples[::5], survey.listed
    busiest = np.bincount(listed["cell_id"]).argmax()
    silent = {name: values[listed["cell_id"] != busiest] for name, values in listed.items()}
    row = np.searchsorted(physics.cell_ids, busiest)
    assert np.abs(physics.correction_db(samples, listed)[row]).max() < 3
    correction_db = physics.correction_db(samples, silent)[row]
    assert correction_db.min() < -5
    assert correction_db.max() <= 0


def test_no_skill_is_said_where_there_is_none(tmp_path, network, flights):
    # Each flight's uplink is one constant, and the middle one's is the mean of the others.
    tables = {str(h): flight_tables(flights[h]) for h in (60, 120, 300)}
    for name, rate in (("60", 20.0), ("120", 50.0), ("300", 80.0)):
        tables[name][SAMPLES] = tables[name][SAMPLES].assign(ul_mbps=rate, is_dl_test=False)
    predictor = Predictor.of(plant(tmp_path, tables, cell_table(network)))
    said = " ".join(text.en for text in predictor.caveats(np.array([130.0])))
    assert "no skill for the uplink rate near 120 m" in said
    assert "no skill for RSRP" not in said
    assert "too little of the downlink rate" in said
    assert "simulated" in said


@pytest.mark.parametrize(
    ("heights", "held_out"), [((120,), "areas"), ((120, 120), "flights"), ((60, 200), "heights")]
)
@pytest.mark.parametrize("has_cells", [True, False])
def test_few_flights_and_no_cell_table(tmp_path, network, heights, held_out, has_cells):
    flown = [fly(network, wander(i, h, duration_s=600), i) for i, h in enumerate(heights)]
    campaign = simulated_campaign(tmp_path, flown, **({} if has_cells else {"cells": None}))
    samples = aloft(campaign)
    predicted = Predictor.of(campaign).at(points_of(samples))
    assert set(campaign.table(SKILL)["held_out"]) == {held_out}
    assert ("no cell table" in str(campaign.table(MAPS)["note"][0])) != has_cells
    inside = samples["rsrp_dbm"].to_numpy() >= predicted["rsrp_low_dbm"]
    assert inside.mean() > 0.9
    assert predicted["pci"].notna().all()
    is_drawn = campaign.table(SKILL).query("quantity == 'rsrp_dbm'")["has_skill"].iloc[0]
    assert bool(validate(prediction.section(campaign))) == is_drawn
    assert is_drawn or not has_cells


def test_a_map_of_noise_is_neither_drawn_nor_exported(tmp_path, network, flights):
    tables, random = (
        {str(h): flight_tables(flights[h]) for h in (60, 120)},
        np.random.default_rng(0),
    )
    for flight in tables.values():
        flight[SAMPLES]["rsrp_dbm"] = random.normal(-80.0, 5.0, len(flight[SAMPLES]))
    campaign = plant(tmp_path, tables, cell_table(network))
    assert campaign.table(SLICES).empty
    assert campaign.table(PATCHES).empty
    assert not validate(prediction.section(campaign))
    assert json.loads(slice_files(campaign)["predicted-slices.geojson"])["features"] == []
    predictor, route = Predictor.of(campaign), points_of(aloft(campaign)[:100])
    assert not predictor.at(route)["has_skill"].any()
    assert not score_route(predictor, route, campaign.settings).services[0]["has_skill"]


def test_no_best_server_is_drawn_without_the_cells_that_served(tmp_path, network, flights):
    flown = [flights[60], flights[120]]
    campaign = simulated_campaign(tmp_path, flown, cell_table(network)[:3])
    assert not campaign.table(MAPS)["names_servers"][0]
    assert campaign.table(SLICES)["pci"].isna().all()
    assert campaign.table(PATCHES).empty
    # The table has PCIs 102 to 104, and six other sites serve most of the time.
    assert (Predictor.of(campaign).at(points_of(aloft(campaign)))["pci"] > 104).mean() > 0.5


def test_the_real_flights_over_one_known_site_get_no_tidy_map(tmp_path):
    folder = real("field/ukm-downtilt")
    for height_m in (45, 120):
        log = folder / f"{height_m}m.csv"
        campaign = ingest(tmp_path, [log], folder / "cells.csv", height_m=height_m)
    about = campaign.table(MAPS).iloc[0]
    assert (about["is_fitted"], about["flight_count"], about["names_servers"]) == (True, 2, False)
    assert campaign.table(PATCHES).empty


def test_regions_of_the_nearest_cells_predict_as_all_cells_do(mapped, monkeypatch):
    survey = survey_of(mapped)
    physics = Physics.of(mapped, network_model(mapped), survey.cell_ids)
    whole = fit_map(survey, physics, mapped.settings.prediction).estimate(survey.samples)
    for module in ("physics", "radio_map"):
        monkeypatch.setattr(f"lowaltkpi.prediction.{module}.REGION_CELLS", 18)
    monkeypatch.setattr("lowaltkpi.prediction.physics.REGION_M", 300.0)
    assert {len(view.cells) for view in physics.views(survey.samples)} == {18}
    parts = fit_map(survey, physics, mapped.settings.prediction).estimate(survey.samples)
    assert np.abs(parts.values - whole.values)[:, 0].mean() < 0.5
    assert np.mean(parts.pci == whole.pci) > 0.9


def test_every_cell_that_served_a_long_corridor_is_mapped(tmp_path):
    log, cells = write_corridor(tmp_path, 45)
    campaign = ingest(tmp_path / "store", [log], cells)
    samples, predictor = aloft(campaign), Predictor.of(campaign)
    physics = predictor.radio_map.physics
    assert len(physics.cell_ids) > 200
    assert set(samples["pci"]) <= set(physics.pci)
    assert set(campaign.table(SKILL)["held_out"]) == {"squares"}
    predicted = predictor.at(points_of(samples))
    assert predicted["has_skill"].all()
    is_right = predicted["pci"].to_numpy(float) == samples["pci"].to_numpy()
    assert min(part.mean() for part in np.array_split(is_right, 8)) > 0.5


def test_one_band_is_mapped_and_the_rest_is_counted(tmp_path, flights):
    both = [flights[120], fly(skyward_network(1), circle(500, 120), 1)]
    about = simulated_campaign(tmp_path, both).table(MAPS).iloc[0]
    assert (about["band"], about["flight_count"]) == ("n78", 1)
    assert "leaves out the 21%" in about["note"]  # 314 s of 1,514.
    other = simulated_campaign(tmp_path, both, campaign="sky", prediction={"band": "N79"})
    assert other.table(SLICES)["pci"].min() >= 300


def test_time_with_no_service_counts_against_the_place(tmp_path):
    lost = np.arange(400) // 100 == 2
    samples = planted_samples(400, is_no_service=lost, rsrp_dbm=np.where(lost, np.nan, -80.0))
    radio_map = load_map(plant(tmp_path, {"a": samples}))
    served_dbm, lost_dbm = radio_map.estimate(points_of(samples.iloc[[50, 250]])).values[:, 0]
    assert lost_dbm < -105 < served_dbm


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"lat_deg": np.nan}, "No airborne sample"),
        ({"height_m": np.nan}, "No airborne sample"),
        ({"is_airborne": False}, "No airborne sample"),
        ({"count": 20}, "Less than 500 m"),
    ],
)
def test_a_campaign_that_supports_no_map_says_why(tmp_path, columns, cause):
    campaign = plant(tmp_path, {"a": planted_samples(**columns)})
    with pytest.raises(InputError, match=cause):
        Predictor.of(campaign)
    assert cause in prediction.section(campaign).blocks[0].text.en
    assert json.loads(slice_files(campaign)["predicted-slices.geojson"])["features"] == []


def test_patches_by_hand():
    n = np.nan
    grid = np.array([[1, 1, 2, 1, 1], [2, 2, n, n, n], [n, n, n, 3, n], [1, n, n, n, n]])
    # Cell 1 has two pairs and a lone square; cell 2's squares meet at a corner.
    assert patch_counts(grid) == [(1, 2, 5), (2, 1, 3), (3, 1, 1)]


def test_downtilted_cells_fragment_more_than_skyward_ones(mapped, tmp_path):
    sky = [fly(skyward_network(3), wander(h, h, duration_s=900), h) for h in (60, 120)]
    ground, skyward = (
        campaign.table(PATCHES).query("height_m == 120")["patch_count"].mean()
        for campaign in (mapped, simulated_campaign(tmp_path, sky))
    )
    assert ground > 1.3 * skyward


def test_slices_leave_the_inside_of_a_wide_circle_blank(tmp_path, network):
    campaign = simulated_campaign(tmp_path, [fly(network, circle(1000, 120), 1)])
    features = json.loads(slice_files(campaign)["predicted-slices.geojson"])["features"]
    squares = [shapely.geometry.shape(feature["geometry"]) for feature in features]
    ring = shapely.union_all(squares)
    assert (len(squares), len(ring.interiors)) == (len(campaign.table(SLICES)), 1)
    assert all(square.exterior.is_ccw for square in squares)
    centres = campaign.table(SLICES)[["lon_deg", "lat_deg"]].to_numpy()
    assert shapely.get_coordinates(shapely.centroid(squares)) == pytest.approx(centres, abs=2e-5)
    assert features[0]["properties"]["is_prediction"] is features[0]["properties"]["is_simulated"]


def test_intervals_widen_and_rates_fall_away_from_the_flown_airspace(mapped):
    near = points_of(aloft(mapped).query("height_m == 300")[::50])
    far = replace(near, lat_deg=near.lat_deg + 0.1)
    at_near, at_far = (Predictor.of(mapped).at(points) for points in (near, far))
    near_db, far_db = (
        (at["rsrp_high_dbm"] - at["rsrp_low_dbm"]).mean() for at in (at_near, at_far)
    )
    assert far_db > 2 * near_db
    assert at_far["ul_mbps"].mean() < 0.7 * at_near["ul_mbps"].mean()
