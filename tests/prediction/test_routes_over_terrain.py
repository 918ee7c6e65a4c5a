import json

import numpy as np
import pytest

from lowaltkpi.readers.routes.route import Stated, read_route


def ridge(lat_deg, lon_deg):
    """500 m at both ends of the route, and 580 m half-way."""
    return np.interp(lat_deg, [30.0, 30.005, 30.01], [500.0, 580.0, 500.0]) + 0 * lon_deg


@pytest.mark.parametrize(
    ("frame", "altitude_m", "over_the_ridge_m"), [(3, 100, 20), (0, 600, 20), (10, 100, 100)]
)
def test_only_a_route_that_follows_the_ground_rises_with_it(
    tmp_path, frame, altitude_m, over_the_ridge_m
):
    items = [
        {"command": 16, "frame": frame, "params": [0, 0, 0, 0, lat, 104, altitude_m]}
        for lat in (30, 30.01)
    ]
    path = tmp_path / "route.plan"
    mission = {"items": items, "plannedHomePosition": [30, 104, 490]}
    path.write_text(json.dumps({"mission": mission}), encoding="utf-8")
    route = read_route(path, Stated(elevation=ridge)).divided(600, ridge)
    assert route.height_m == pytest.approx([100, over_the_ridge_m, 100])
