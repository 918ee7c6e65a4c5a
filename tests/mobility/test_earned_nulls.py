"""Dips that are no null of the antenna, planted round one omnidirectional mast 10 m high."""

import numpy as np
import pytest

from lowaltkpi.calibration.vertical.tables import NOTCHES, VERTICAL_PATTERNS
from tests.mobility.planted import FRAME, sites
from tests.support import plant, planted_samples

MAST = sites((1, 0, 0)) | {"height_m": 10.0, "horizontal_beamwidth_deg": 360.0}
OUTWARDS_M = np.arange(80.0, 900.0, 5.0)


def notches_deg(store, routes, gain_db, **settings):
    """`gain_db` takes elevation, bearing, distance and height. A route is east, north, height."""
    rng, flights = np.random.default_rng(0), {}
    for number, route in enumerate(routes):
        east_m, north_m, height_m = np.broadcast_arrays(*route)
        distance_m, up_m = np.hypot(east_m, north_m), height_m - 10
        angles_deg = np.degrees([np.arctan2(up_m, distance_m), np.arctan2(east_m, north_m)])
        level_dbm = -30 - 20 * np.log10(np.hypot(distance_m, up_m)) + rng.normal(0, 1, len(up_m))
        steps_m = np.linalg.norm(np.diff([east_m, north_m, height_m]), axis=0)
        lat_deg, lon_deg = FRAME.to_degrees(east_m, north_m)
        flights[f"f{number}"] = planted_samples(
            len(up_m),
            lat_deg=lat_deg,
            lon_deg=lon_deg,
            height_m=height_m,
            track_m=np.append(0, np.cumsum(steps_m)),
            rsrp_dbm=level_dbm + gain_db(*angles_deg, distance_m, height_m),
        )
    campaign = plant(store, flights, MAST, **settings)
    assert len(campaign.table(VERTICAL_PATTERNS))
    return campaign.table(NOTCHES)["elevation_deg"].tolist()


def radial(bearing_deg, height_m=110.0):
    east, north = np.sin(np.radians(bearing_deg)), np.cos(np.radians(bearing_deg))
    # No two passes are sampled at just the same ranges.
    distance_m = OUTWARDS_M + bearing_deg / 72
    return east * distance_m, north * distance_m, height_m


def dip_db(angle_deg, at_deg=20.0):
    return -15 * np.exp(-(((angle_deg - at_deg) / 2.5) ** 2))


def at_20_deg(elevation_deg, *_):
    return dip_db(elevation_deg)


@pytest.mark.parametrize(
    "routes",
    [[radial(0), radial(120), radial(240)], [radial(0, height_m) for height_m in (60, 110, 160)]],
    ids=["three bearings", "three heights on one radial"],
)
def test_a_dip_at_one_elevation_in_several_places_is_a_null(tmp_path, routes):
    assert notches_deg(tmp_path, routes, at_20_deg) == pytest.approx([20], abs=1)


def test_one_place_is_not_enough_however_often_it_is_flown(tmp_path):
    assert not notches_deg(tmp_path, [radial(0)] * 5, at_20_deg)


def test_climbs_make_no_null(tmp_path):
    climbs = [(east_m, 0.0, np.arange(5.0, 150.0)) for east_m in (-150.0, 150.0) * 3]
    high_only = [radial(bearing_deg, 500.0) for bearing_deg in (0, 120)]
    assert not notches_deg(tmp_path, climbs + high_only, at_20_deg)


def test_a_dip_in_azimuth_is_no_null(tmp_path):
    # One route at three sizes, so that bearing 60° is at 20° of elevation in three places.
    routes = [(OUTWARDS_M * size, 137.4 * size, 10.0 + 100 * size) for size in (1, 1.6, 2.2)]
    assert not notches_deg(
        tmp_path, routes, lambda _, bearing_deg, *__: dip_db(bearing_deg / 2, 30)
    )


@pytest.mark.parametrize("wavelength_m", [0.086, 0.33, 0.43])
def test_a_ground_reflection_is_no_null(tmp_path, wavelength_m):
    def two_ray_db(_, __, distance_m, height_m):
        longer_m = np.hypot(distance_m, height_m + 10) - np.hypot(distance_m, height_m - 10)
        return 20 * np.log10(np.abs(1 - 0.9 * np.exp(2j * np.pi * longer_m / wavelength_m)))

    assert not notches_deg(tmp_path, [radial(b) for b in (0, 90, 180, 270)], two_ray_db)


@pytest.mark.parametrize("has_notch", [False, True])
def test_a_pattern_file_with_no_notch_overrules_the_readings(tmp_path, has_notch):
    down_deg = np.arange(360)
    cuts = {"HORIZONTAL": 0.0 * down_deg, "VERTICAL": -dip_db(down_deg, 340) * has_notch + 0.0}
    lines = ["NAME omni", "FREQUENCY 3500", "GAIN 3 dBi"]
    for plane, losses_db in cuts.items():
        lines += [f"{plane} 360", *(f"{n} {loss_db:.2f}" for n, loss_db in enumerate(losses_db))]
    file = tmp_path / "omni.msi"
    file.write_text("\n".join(lines), encoding="utf-8")
    routes = [radial(0), radial(120), radial(240)]
    found = notches_deg(tmp_path / "s", routes, at_20_deg, calibration={"patterns": {"all": file}})
    assert len(found) == has_notch
