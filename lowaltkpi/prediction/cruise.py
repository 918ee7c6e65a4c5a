"""The cruise height at which a route does best. Obstacles and airspace are not known."""

from collections.abc import Sequence

import numpy as np

from lowaltkpi.arrays import Row
from lowaltkpi.prediction.clearance import Profile
from lowaltkpi.prediction.route import Forecast
from lowaltkpi.prediction.survey import Points
from lowaltkpi.standard.services import Service

STEP_M, MAX_HEIGHTS = 10.0, 24
# Chances are this close to equal, given the number of draws and the map's own error.
SAME_CHANCE = 0.05


def candidate_heights_m(floor_m: float, ceiling_m: float) -> list[float]:
    """Round heights between the two, and the two themselves."""
    step_m = STEP_M * max(1.0, np.ceil((ceiling_m - floor_m) / STEP_M / MAX_HEIGHTS))
    between = np.arange(np.ceil(floor_m / step_m), ceiling_m / step_m) * step_m
    return sorted({floor_m, ceiling_m, *between.tolist()})


def height_rows(
    forecast: Forecast,
    waypoints: Points | Profile,
    services: Sequence[Service],
    heights_m: Sequence[float],
) -> list[Row]:
    """Each service at each height, the best one marked. Over terrain it must clear the ground."""
    rows: dict[str, list[Row]] = {service.name: [] for service in services}
    for height_m in heights_m:
        level = forecast.level_at(waypoints, height_m)
        common = {
            "expected_handovers": level.expected_handovers,
            "extrapolated_share": round(float(level.estimate.is_extrapolated.mean()), 2),
        }
        if isinstance(waypoints, Profile):
            common["clearance_m"] = waypoints.cruising(height_m).clearance_m
        for service in services:
            head = {"service": service.name, "height_m": height_m}
            rows[service.name].append(head | level.chances(service) | common)
    marked, least_m = [], forecast.predictor.radio_map.settings.clearance_m
    for tried in rows.values():
        best = _best([row for row in tried if row.get("clearance_m", least_m) >= least_m])
        marked += [row | {"is_best": row is best} for row in tried]
    return marked


def _best(rows: list[Row]) -> Row | None:
    """Among the heights that the map supports best: the likeliest, then the widest margin."""
    scored = [row for row in rows if row["margin_pct"] is not None]
    if not scored:
        return None
    least_share = min(row["extrapolated_share"] for row in scored)
    supported = [row for row in scored if row["extrapolated_share"] <= least_share + 0.1]
    top = max(row["chance"] or 0.0 for row in supported)
    likely = [row for row in supported if (row["chance"] or 0.0) >= top - SAME_CHANCE]
    return max(likely, key=lambda row: (row["margin_pct"], -row["expected_handovers"]))
