"""A planned route on the map: each service's chances, its risky stretches, and where to fly next.

A criterion must hold for a share of the whole route, and errors come in runs. So the route is
flown many times over, each time through a run of the real held-out errors.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from lowaltkpi.arrays import Flags, Floats, Row
from lowaltkpi.network.coverage import margin_db
from lowaltkpi.prediction.clearance import Profile, judged_m
from lowaltkpi.prediction.predictor import Predictor
from lowaltkpi.prediction.radio_map import BLIND_GAPS, Estimate, cell_changes
from lowaltkpi.prediction.survey import DOWNLINK, RSRP, SINR, STRETCH_M, UPLINK, Points
from lowaltkpi.prediction.uncertainty import growth, warped
from lowaltkpi.radio.geometry import offset_m, wrap_deg
from lowaltkpi.settings.acceptance import AcceptanceSettings
from lowaltkpi.standard.services import Service

STEP_M, MIN_POINTS, MAX_POINTS = 10.0, 40, 2000
DRAWS = 300
# A new flight differs from the few held out: by this much of the expected error as a whole, and
# by this share in how widely it scatters.
FLIGHT_BIAS, FLIGHT_STRETCH = 0.3, 0.15
# No chance is given as certain: a few flights cannot show what happens once in a hundred.
CHANCE_RANGE = (0.01, 0.99)
# Risky stretches closer together than this are one.
JOIN_M = 50.0
NEXT_WINDOW_M, NEXT_COUNT = 300.0, 3


@dataclass(frozen=True)
class Track(Points):
    """Points evenly spaced along a route, each standing for an equal part of it."""

    along_m: Floats

    @property
    def step_m(self) -> float:
        return 2.0 * float(self.along_m[0])

    @property
    def length_m(self) -> float:
        return self.step_m * len(self)


def track_of(waypoints: Points | Profile, max_points: int = MAX_POINTS) -> Track:
    if isinstance(waypoints, Profile):
        climbs_m, waypoints = waypoints.climbs_m, waypoints.points
    else:
        climbs_m = np.diff(waypoints.height_m)
    lat_deg, lon_deg, height_m = waypoints.lat_deg, waypoints.lon_deg, waypoints.height_m
    east_m, north_m = offset_m(lat_deg[:-1], lon_deg[:-1], lat_deg[1:], lon_deg[1:])
    reached_m = np.append(0.0, np.cumsum(np.sqrt(east_m**2 + north_m**2 + climbs_m**2)))
    count = int(np.clip(reached_m[-1] / STEP_M, MIN_POINTS, max_points))
    along_m = (np.arange(count) + 0.5) * reached_m[-1] / count
    lat_deg, lon_deg, height_m = (
        np.interp(along_m, reached_m, values)
        for values in (lat_deg, np.unwrap(lon_deg, period=360.0), height_m)
    )
    return Track(lat_deg, wrap_deg(lon_deg), height_m, along_m)


@dataclass(frozen=True)
class Forecast:
    """Shares are of the route's length, which at an even speed is its time."""

    predictor: Predictor
    track: Track
    rules: AcceptanceSettings
    # It goes under the ground, so it has no chances.
    is_buried: bool = False

    @cached_property
    def estimate(self) -> Estimate:
        return self.predictor.radio_map.estimate(self.track)

    @cached_property
    def is_blind(self) -> Flags:
        return self.estimate.gap_m > BLIND_GAPS * self.predictor.radio_map.settings.max_gap_m

    @property
    def is_scorable(self) -> bool:
        """The part of which nothing is known is too small to decide a criterion by itself."""
        strictest_pct = max(self.rules.coverage_time_pct, self.rules.rate_time_pct)
        return not self.is_buried and bool(100.0 * self.is_blind.mean() <= 100.0 - strictest_pct)

    @cached_property
    def _flown(self) -> Floats:
        """Quantities by draws by points. What is blind counts as missed."""
        uncertainty, random = self.predictor.uncertainty, np.random.default_rng(0)
        scatter, excess = uncertainty.scatter(self.estimate), growth(self.estimate) ** 2 - 1.0
        starts, (shift, stretch) = random.random((DRAWS, 1)), random.standard_normal((2, DRAWS, 1))
        flown = np.full((scatter.shape[1], DRAWS, len(self.track)), np.nan)
        for quantity, errors in enumerate(uncertainty.errors.T):
            if (is_known := ~np.isnan(errors)).any():
                along_m = np.cumsum(np.diff(uncertainty.along_m, prepend=0.0)[is_known])
                place_m = (starts * along_m[-1] + self.track.along_m) % max(along_m[-1], 1.0)
                at = np.minimum(np.searchsorted(along_m, place_m), len(along_m) - 1)
                known = errors[is_known]
                # What leaving the flown airspace adds is a bias, the same all along the route.
                bias = np.sqrt(FLIGHT_BIAS**2 + excess * known.var())
                error = known[at] * np.exp(FLIGHT_STRETCH * stretch) + bias * shift
                value = warped(self.estimate.values)[:, quantity] + error * scatter[:, quantity]
                value = np.square(np.maximum(value, 0.0)) if quantity >= UPLINK else value
                flown[quantity] = np.where(self.is_blind, -np.inf, value)
        return flown

    def _limits(self, service: Service) -> dict[str, dict[int, float]]:
        return {
            "coverage": {RSRP: self.rules.coverage_rsrp_dbm, SINR: self.rules.coverage_sinr_db},
            "uplink": {UPLINK: service.ul_mbps},
            "downlink": {DOWNLINK: service.dl_mbps},
        }

    def met_pct(self, service: Service) -> dict[str, Floats]:
        """For each criterion that can be predicted, the percent of the route that each draw met."""
        flown = self._flown
        spare = {
            "coverage": margin_db(flown[RSRP], flown[SINR], self.rules),
            "uplink": flown[UPLINK] - service.ul_mbps,
            "downlink": flown[DOWNLINK] - service.dl_mbps,
        }
        return {
            name: 100.0 * (spare[name] >= 0).mean(axis=1)
            for name, limits in self._limits(service).items()
            if self.is_scorable and not np.isnan(flown[list(limits)]).any()
        }

    def _target_pct(self, criterion: str) -> float:
        return self.rules.coverage_time_pct if criterion == "coverage" else self.rules.rate_time_pct

    def chances(self, service: Service) -> Row:
        """`chance` is that of coverage and the rates together; it needs coverage and the uplink.

        `margin_pct` is how far the tightest of them is expected to clear its target.
        """
        met_pct = self.met_pct(service)
        passes = {name: pct >= self._target_pct(name) for name, pct in met_pct.items()}
        margins = [pct.mean() - self._target_pct(name) for name, pct in met_pct.items()]
        is_whole = {"coverage", "uplink"} <= passes.keys()
        row: Row = {"chance": _chance(np.all(list(passes.values()), 0)) if is_whole else None}
        for name in self._limits(service):
            row[f"{name}_chance"] = _chance(passes[name]) if name in passes else None
        return row | {"margin_pct": round(float(min(margins)), 1) if margins else None}

    def miss_chances(self, service: Service) -> dict[str, Floats]:
        """For each criterion and point, that a sample there misses it."""
        uncertainty = self.predictor.uncertainty
        found = {
            name: np.fmax.reduce(
                [uncertainty.miss_chance(self.estimate, *limit) for limit in limits.items()]
            )
            for name, limits in self._limits(service).items()
        }
        return {name: chance for name, chance in found.items() if not np.isnan(chance).all()}

    @cached_property
    def expected_handovers(self) -> float | None:
        if not self.is_scorable:
            return None
        every = max(1, round(STRETCH_M / max(self.track.step_m, 1e-3)))
        exposure = self.track.length_m / 1000.0 + cell_changes(self.estimate.pci[::every]).sum()
        return round(self.predictor.radio_map.handover_ratio * float(exposure), 1)

    def risky_stretches(self, service: Service, risky_pct: float) -> list[Row]:
        """Where a criterion is likely to be missed, and where the map knows nothing."""
        rows = [
            self._stretch(run) | {"cause": "unknown_airspace", "miss_chance": None}
            for run in self._runs(self.is_blind)
        ]
        for name, chance in self.miss_chances(service).items():
            rows += [
                self._stretch(run) | {"cause": name, "miss_chance": _chance(chance[run].max())}
                for run in self._runs(~self.is_blind & (100.0 * chance >= risky_pct))
            ]
        return sorted(rows, key=lambda row: row["from_m"])

    def low_stretches(self, least_m: float) -> list[Row]:
        """Where the route has less than this height above the ground."""
        is_low = judged_m(self.track.along_m, self.track.height_m) < least_m
        return [
            self._stretch(run) | {"cause": "near_ground", "miss_chance": None}
            for run in self._runs(is_low)
        ]

    def fly_next(self, services: Sequence[Service]) -> list[Row]:
        """The stretches where a measurement would settle most.

        `doubt` is 1 where a criterion is as likely met as missed, or nothing is known. It is
        weighed by the distance from all flying, which is what a new flight takes away.
        """
        chances = [c for service in services for c in self.miss_chances(service).values()]
        doubt = np.where(self.is_blind, 1.0, np.max([4.0 * c * (1.0 - c) for c in chances], axis=0))
        gaps = self.estimate.gap_m / self.predictor.radio_map.settings.max_gap_m
        worth = doubt * (0.25 + np.minimum(gaps, BLIND_GAPS) + self.estimate.is_extrapolated)
        width = int(np.clip(NEXT_WINDOW_M / max(self.track.step_m, 1e-3), 1, len(worth)))
        totals = np.convolve(worth, np.ones(width), "valid")
        rows: list[Row] = []
        while len(rows) < NEXT_COUNT and totals.max() > 0:
            start = int(totals.argmax())
            run = slice(start, start + width)
            figures = {
                "doubt": round(float(doubt[run].mean()), 2),
                "gap_m": round(self.estimate.gap_m[run].mean()),
            }
            rows.append({"rank": len(rows) + 1} | self._stretch(run) | figures)
            totals[max(0, start - width + 1) : start + width] = 0.0
        return rows

    def _runs(self, is_in: Flags) -> Iterator[slice]:
        at = np.flatnonzero(is_in)
        breaks = np.flatnonzero((np.diff(at) - 1) * self.track.step_m > JOIN_M) + 1
        return (slice(run[0], run[-1] + 1) for run in np.split(at, breaks) if len(run))

    def _stretch(self, run: slice) -> Row:
        """Its position is that of its middle."""
        track, middle = self.track, (run.start + run.stop - 1) // 2
        pci = self.estimate.pci[middle]
        return {
            "from_m": round(run.start * track.step_m),
            "to_m": round(run.stop * track.step_m),
            "lat_deg": round(float(track.lat_deg[middle]), 6),
            "lon_deg": round(float(track.lon_deg[middle]), 6),
            "height_m": round(float(track.height_m[middle])),
            "pci": None if np.isnan(pci) else int(pci),
            "is_extrapolated": bool(self.estimate.is_extrapolated[run].any()),
        }

    def level_at(self, waypoints: Points | Profile, height_m: float) -> "Forecast":
        """The same ground track, at one height."""
        if isinstance(waypoints, Profile):
            profile = waypoints.cruising(height_m)
            track = track_of(profile, MAX_POINTS // 4)
            return replace(self, track=track, is_buried=profile.clearance_m < 0)
        level = replace(waypoints, height_m=np.full(len(waypoints), height_m))
        return replace(self, track=track_of(level, MAX_POINTS // 4))


def _chance(passes: Any) -> float:
    return round(float(np.clip(np.mean(passes), *CHANCE_RANGE)), 2)
