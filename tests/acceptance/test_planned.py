"""Planted flights go due north from 30° N, 104° E at 10 m/s and 100 m, so a second is 10 m."""

import json

import numpy as np
import pytest

from lowaltkpi.acceptance.planned.plans import plans_of
from lowaltkpi.acceptance.planned.remainder import left_to_fly, waypoints
from lowaltkpi.acceptance.planned.tables import PLANNED_OUTCOMES, PLANNED_PARTS, PLANNED_ROUTES
from lowaltkpi.acceptance.summary import all_pass
from lowaltkpi.acceptance.tables import ROUTE_VERDICTS
from lowaltkpi.errors import InputError
from lowaltkpi.radio.geometry import LocalFrame
from lowaltkpi.tables import PROBES, SAMPLES
from tests.acceptance.planted import SERVICE, during, flight, route_scores, with_gap
from tests.support import plant

FRAME = LocalFrame(30, 104)


def feature(kind, points_m, **properties):
    lat, lon = FRAME.to_degrees(*np.array(points_m, float).T)
    points = np.column_stack([lon, lat]).tolist()
    geometry = {"type": kind, "coordinates": [points] if kind == "Polygon" else points}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def write(path, *features):
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}), "utf-8")
    return path


LINE = feature("LineString", [(0, 0), (0, 6000)], height_m=100)


def sortie(start_m, end_m, day=0, east_m=0.0, step_s=1.0, speed=10.0, **columns):
    count = round(abs(end_m - start_m) / speed / step_s) + 1
    north_m = np.linspace(start_m, end_m, count)
    return along(east_m + 0 * north_m, north_m, day, step_s, **columns)


def along(east_m, north_m, day=0, step_s=1.0, **columns):
    lat, lon = FRAME.to_degrees(east_m, north_m)
    track_m = np.append(0, np.cumsum(np.hypot(np.diff(east_m), np.diff(north_m))))
    place = {"lat_deg": lat, "lon_deg": lon, "track_m": track_m}
    tables = flight(len(lat), step_s, **place | columns)
    for table in (SAMPLES, PROBES):
        tables[table]["time_utc"] += np.timedelta64(day, "D")
    return tables


def judged(tmp_path, flights, *features, **settings):
    path = write(tmp_path / "bought.geojson", *(features or [LINE]))
    campaign = plant(tmp_path / "store", flights, planned=[path], service=SERVICE, **settings)
    route = campaign.table(PLANNED_ROUTES).iloc[0]
    return campaign, route, route_scores(campaign).loc[route["route"]]


def criterion(campaign, name):
    rows = campaign.table(ROUTE_VERDICTS)
    return rows[(rows["service"] == SERVICE) & (rows["criterion"] == name)].iloc[0]


def test_half_a_route_is_inconclusive_and_the_other_half_makes_it_pass(tmp_path):
    campaign, route, score = judged(tmp_path, {"a": sortie(0, 3000)})
    assert (route["route"], route["length_m"]) == ("bought", pytest.approx(6000, abs=1))
    assert route["flown_pct"] == route["covered_pct"] == pytest.approx(50)
    assert (score["verdict"], score["limiting_criterion"]) == ("inconclusive", "flown")
    assert criterion(campaign, "uplink")["cause"] == "unflown" and not all_pass(campaign)

    campaign, route, score = judged(tmp_path, {"b": sortie(6000, 3000, day=1, east_m=30)})
    assert (route["flown_pct"], score["verdict"], score["flight_count"]) == (100, "pass", 2)
    assert all_pass(campaign)


@pytest.mark.parametrize(("end_m", "verdict"), [(5640, "inconclusive"), (5760, "pass")])
def test_no_more_than_five_percent_may_be_unflown(tmp_path, end_m, verdict):
    assert judged(tmp_path, {"a": sortie(0, end_m, step_s=4.0)})[2]["verdict"] == verdict


def test_flying_outside_counts_neither_for_nor_against(tmp_path):
    beyond = during(605, 800, True, False, 801)
    flights = {
        "on and beyond": sortie(
            0, 8000, is_no_service=beyond, rsrp_dbm=np.where(beyond, np.nan, -80)
        ),
        "beside": sortie(0, 6000, 1, east_m=60, ul_mbps=1.0),
        "above": sortie(0, 6000, 2, height_m=125.0, ul_mbps=1.0),
    }
    across = feature("LineString", [(-3000, 7000), (-200, 7000)], height_m=100, name="unflown")
    campaign, route, score = judged(tmp_path, flights, LINE, across)
    assert (route["flight_count"], score["verdict"], score["longest_outage_s"]) == (1, "pass", 0)
    assert route_scores(campaign).loc["unflown", "verdict"] == "inconclusive"
    assert campaign.table(PLANNED_ROUTES)["flown_pct"].tolist() == [100, 0]
    assert not all_pass(campaign)


def test_flying_a_good_part_often_or_slowly_does_not_outweigh_a_bad_part(tmp_path):
    flights = {"whole": sortie(0, 6000, ul_mbps=during(540, 601, 5.0, 150.0, 601))}
    flights |= {"again": sortie(0, 5400, 1), "slowly": sortie(5400, 0, 2, speed=2.0)}
    campaign, route, score = judged(tmp_path, flights)
    # 600 m of 6,000 m, though under 2 % of the time.
    uplink = criterion(campaign, "uplink")
    assert (uplink["met_pct"], uplink["measured"]) == (pytest.approx(90, abs=0.3), 5)
    assert score["verdict"] == "fail" and route["covered_pct"] == 100
    parts = campaign.table(PLANNED_OUTCOMES).query("service == @SERVICE")
    missed = campaign.table(PLANNED_PARTS).merge(parts).query("outcome == 'missed'")
    assert missed["along_m"].min() == pytest.approx(5400, abs=30) and len(missed) in (20, 21)


@pytest.mark.parametrize(("bad_s", "verdict"), [(24, "inconclusive"), (36, "fail")])
def test_half_a_route_fails_only_if_the_other_half_cannot_save_it(tmp_path, bad_s, verdict):
    half = sortie(0, 3000, ul_mbps=during(100, 100 + bad_s, 5.0, 150.0, 301))
    assert judged(tmp_path, {"a": half})[2]["verdict"] == verdict


def test_an_outage_counts_where_the_log_has_no_position_and_in_a_hover(tmp_path):
    is_out = during(300, 304, True, False, 601)
    blind = sortie(0, 6000, is_no_service=is_out)
    blind[SAMPLES].loc[is_out, ["lat_deg", "lon_deg", "rsrp_dbm", "sinr_db"]] = np.nan
    north_m = np.insert(np.arange(601) * 10.0, 300, np.full(100, 3000))
    is_out = during(340, 344, True, False, 701)
    hovered = along(0 * north_m, north_m, is_no_service=is_out)
    for name, tables in {"blind": blind, "hovered": hovered}.items():
        (tmp_path / name).mkdir()
        campaign, route, score = judged(tmp_path / name, {name: tables})
        assert (route["flown_pct"], score["verdict"], score["longest_outage_s"]) == (100, "fail", 4)
        share_pct = criterion(campaign, "control_reliability")["met_pct"]
        assert share_pct == pytest.approx(100 - 4 / 6, abs=0.25)


def test_a_gap_in_the_log_is_not_flown(tmp_path):
    _, route, score = judged(tmp_path, {"a": with_gap(sortie(0, 6000), 200, 320)})
    assert (route["flown_pct"], score["verdict"]) == (pytest.approx(80, abs=0.6), "inconclusive")


def test_one_way_flies_a_route_that_goes_out_and_back_and_crossing_flies_none(tmp_path):
    there_and_back = feature("LineString", [(0, 0), (0, 3000), (0, 0)], height_m=100)
    crossed = feature("LineString", [(-500, 1000), (500, 1000)], height_m=100)
    campaign, _, score = judged(tmp_path, {"a": sortie(0, 3000)}, there_and_back, crossed)
    assert campaign.table(PLANNED_ROUTES)["flown_pct"].tolist() == [100, 0]
    assert (score["verdict"], score["airborne_s"]) == ("pass", pytest.approx(300, abs=1))


def test_an_airspace_is_flown_and_covered_by_squares(tmp_path):
    corners = [(0, 0), (400, 0), (400, 1000), (0, 1000), (0, 0)]
    airspace = feature("Polygon", corners, floor_m=60, ceiling_m=120)
    flights = {f"line {n}": sortie(-50, 1050, n, east_m=25 + 50 * n) for n in range(3)}
    flights["weak"] = sortie(-50, 1050, 3, east_m=175, rsrp_dbm=-115.0)
    flights["too high"] = sortie(-50, 1050, 4, east_m=225, height_m=140.0)
    campaign, route, score = judged(tmp_path, flights, airspace)
    assert (route["kind"], route["area_km2"]) == ("airspace", pytest.approx(0.4, abs=1e-3))
    # Four of eight columns of squares, of which three are covered.
    assert (route["flown_pct"], route["covered_pct"]) == pytest.approx((50, 37.5), abs=0.1)
    assert score["verdict"] == "inconclusive"

    (plan,) = plans_of(campaign.settings, None)
    lines, path = left_to_fly(plan, campaign.table(PLANNED_PARTS)["is_flown"].to_numpy())
    east_m = FRAME.to_metres(path.lat_deg, path.lon_deg)[0]
    assert len(lines) == 20 and east_m[:4] == pytest.approx([200, 400, 400, 200], abs=0.5)
    assert (waypoints(path, None).height_m == 110).all()


@pytest.mark.parametrize(
    "bad",
    [
        feature("LineString", [(0, 0), (0, 6000)]),
        feature("LineString", [(0, 0), (0, 1)], height_m=100),
        feature("Polygon", [(0, 0), (500, 0), (0, 500), (0, 0)]),
        feature("Polygon", [(0, 0), (500, 0), (0, 500), (0, 0)], floor_m=120, ceiling_m=60),
        feature("Polygon", [(0, 0), (500, 0), (0, 500), (0, 0)], ceiling_m="FL 100"),
        feature("Polygon", [(0, 0), (0, 100), (0, 500), (0, 0)], ceiling_m=100),
    ],
)
def test_a_plan_that_cannot_be_judged_is_refused_by_name(tmp_path, bad):
    with pytest.raises(InputError) as refusal:
        judged(tmp_path, {"a": sortie(0, 100)}, bad)
    assert refusal.value.file.endswith("bought.geojson")
