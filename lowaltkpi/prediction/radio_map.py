"""The 3D radio map: physics, a ridge regression on what it misses, and the nearest flown tracks.

The regression sees a point only as the cells do: how strong the best are, how far the best leads,
and from what range and elevation. That carries over to heights that were not flown.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from lowaltkpi.arrays import Flags, Floats, Indices
from lowaltkpi.prediction.physics import REGION_CELLS, Physics, Singles, View
from lowaltkpi.prediction.survey import QUANTITIES, RSRP, SINR, Points, Samples, Survey
from lowaltkpi.radio.geometry import LocalFrame
from lowaltkpi.settings.prediction import PredictionSettings

if TYPE_CHECKING:
    from scipy.sparse import csr_array
    from scipy.spatial import KDTree

# How a point is described: each term's name, and the change in it that counts as one unit.
TERMS = {"top_dbm": 8.0, "lead_db": 8.0, "near_decades": 0.8, "decades": 0.8, "log_height": 2.0}
TOP, LEAD, NEAR, DECADES, LOG_HEIGHT, ELEVATION = range(6)
# Terms that also get bell curves: the first centre, the step, their number, and their weight.
BELLS = {TOP: (-130.0, 7.0, 12, 0.2), LEAD: (-8.0, 5.0, 5, 0.2), ELEVATION: (0.0, 10.0, 9, 0.5)}
CELL_WEIGHT = 0.25
RIDGE_ALPHA = 4.0
# A smaller chance of serving counts as none, which keeps a large network's features sparse.
LEAST_SHARE = 1e-3
# Shadowing lets a cell this far under the best still serve at times.
SOFTNESS_DB = 3.0
# The height trend is followed this far beyond the heights flown: to twice or half of them.
HEIGHT_REACH = 0.7
# Residuals of the nearest stretches fade over this distance, against a prior of this weight.
NEIGHBOURS, FADE_M, PRIOR_STRETCHES = 8, 150.0, 3.0
# Doubling the height counts as about 200 m sideways.
METRES_PER_LOG_HEIGHT = 300.0
# No cell is named for a point farther than this from all of them.
MAX_DECADES = 1.5
# This many times `max_gap_m` from all flying, the map has nothing to go on.
BLIND_GAPS = 3.0
MIN_STRETCHES = 10
# A quantity measured on fewer of the stretches is not predicted.
MIN_MEASURED_SHARE = 0.1
# Where cells that the physics lacks served more than this share, its best cell is not the server.
MAX_UNMAPPED_SHARE = 0.2
LOWEST = np.array([-156.0, -23.0, 0.0, 0.0])
HIGHEST = np.array([-31.0, 40.0, np.inf, np.inf])


@dataclass(frozen=True)
class Anchors(Points):
    """The stretches flown: their means, and what the regression left of each quantity."""

    pci: Floats
    residuals: Floats


@dataclass(frozen=True)
class Estimate:
    """`values` has a column for each quantity. `beyond` is the log ratio to the heights flown."""

    values: Floats
    pci: Floats
    terms: Floats
    gap_m: Floats
    beyond: Floats
    is_extrapolated: Flags


@dataclass(frozen=True)
class RadioMap:
    """`physics` is None with no cell table. `weights` is features by quantities, the constant last.

    `names_servers` is false where cells outside `physics` served too much for it to say which
    one serves; the likely cell is then that of the nearest track.

    `term_range` holds the least and greatest of each term that the flights met. A route has
    `handover_ratio` handovers for each kilometre and for each change of the likely cell.
    """

    physics: Physics | None
    names_servers: bool
    term_range: Floats
    weights: Floats
    anchors: Anchors
    handover_ratio: float
    settings: PredictionSettings

    @cached_property
    def frame(self) -> LocalFrame:
        anchors = self.anchors
        return LocalFrame(float(np.median(anchors.lat_deg)), float(np.median(anchors.lon_deg)))

    @cached_property
    def flown_heights_m(self) -> tuple[float, float]:
        """Climbs and descents pass every height at one spot only, so the tails are cut."""
        low_m, high_m = np.quantile(self.anchors.height_m, [0.08, 0.95])
        return float(low_m), float(high_m)

    def estimate(self, points: Points) -> Estimate:
        terms, shares, pci = _describe(self.physics, points)
        weights = self.weights[: -1 - shares.shape[1]].astype(np.float32)
        values = (_features(terms, self.term_range) @ weights).astype(float)
        values += (
            CELL_WEIGHT * (shares @ self.weights[-1 - shares.shape[1] : -1]) + self.weights[-1]
        )
        gaps_m, nearest = map(np.asarray, self._tree.query(self._embedded(points), NEIGHBOURS))
        values += self._local(gaps_m, nearest)
        values[:, RSRP] += terms[:, TOP]
        # Below the weakest level flown, SINR and rates may fall as fast as the power does.
        short_db = np.minimum(terms[:, TOP] - self.term_range[0, TOP], 0.0)
        values[:, SINR] += short_db
        values[:, SINR + 1 :] *= 10.0 ** (short_db[:, None] / 10.0)
        gap_m = gaps_m[:, 0]
        if self.names_servers:
            pci[terms[:, NEAR] > MAX_DECADES] = np.nan
        else:
            pci = np.where(
                gap_m <= self.settings.max_gap_m, self.anchors.pci[nearest[:, 0]], np.nan
            )
        low_m, high_m = self.flown_heights_m
        height_m = points.height_m
        slack = self.settings.height_slack
        is_outside = (height_m < low_m * (1 - slack) - 5) | (height_m > high_m * (1 + slack) + 5)
        log_height = terms[:, LOG_HEIGHT]
        return Estimate(
            np.clip(values, LOWEST, HIGHEST),
            pci,
            terms,
            gap_m,
            np.abs(log_height - np.clip(log_height, _log_height(low_m), _log_height(high_m))),
            is_outside | (gap_m > self.settings.max_gap_m),
        )

    def _local(self, gaps_m: Floats, nearest: Indices) -> Floats:
        from scipy.sparse import csr_array

        starts = NEIGHBOURS * np.arange(len(gaps_m) + 1)
        shape = (len(gaps_m), len(self.anchors))
        nearness = csr_array((np.exp(-gaps_m / FADE_M).ravel(), nearest.ravel(), starts), shape)
        residuals = self.anchors.residuals
        support = nearness @ np.isfinite(residuals).astype(float)
        local: Floats = nearness @ np.nan_to_num(residuals) / (support + PRIOR_STRETCHES)
        return local

    def _embedded(self, points: Points) -> Floats:
        up_m = METRES_PER_LOG_HEIGHT * _log_height(points.height_m)
        return np.column_stack([*self.frame.to_metres(points.lat_deg, points.lon_deg), up_m])

    @cached_property
    def _tree(self) -> "KDTree":
        from scipy.spatial import KDTree

        return KDTree(self._embedded(self.anchors))


def fit_map(
    survey: Survey, physics: Physics | None, settings: PredictionSettings
) -> RadioMap | None:
    """None where too little was flown."""
    from scipy.sparse import csr_array, hstack
    from sklearn.linear_model import Ridge

    samples = survey.samples
    starts = samples.stretch_starts
    if len(starts) < MIN_STRETCHES:
        return None
    middles = samples[(starts + np.append(starts[1:], len(samples))) // 2]
    centres = Points(middles.lat_deg, middles.lon_deg, middles.height_m)
    if physics:
        physics = physics.corrected(physics.correction_db(middles, survey.listed))
    terms, shares, likely = _describe(physics, centres)
    term_range = np.array([terms.min(axis=0), terms.max(axis=0)])
    term_range[:, LOG_HEIGHT] += (-HEIGHT_REACH, HEIGHT_REACH)
    features = hstack([csr_array(_features(terms, term_range)), CELL_WEIGHT * shares], "csr", float)
    if shares.shape[1] <= REGION_CELLS:
        features = features.toarray()
    targets = _means(samples, starts)
    targets[:, RSRP] -= terms[:, TOP]
    weights = np.full((features.shape[1] + 1, len(QUANTITIES)), np.nan)
    for column, target in enumerate(targets.T):
        is_known = ~np.isnan(target)
        if is_known.sum() >= max(MIN_STRETCHES, MIN_MEASURED_SHARE * len(target)):
            ridge = Ridge(RIDGE_ALPHA, copy_X=False, tol=1e-6)
            ridge.fit(features[is_known], target[is_known])
            weights[:, column] = np.append(ridge.coef_, ridge.intercept_)
    residuals = targets - features @ weights[:-1] - weights[-1]
    anchors = Anchors(centres.lat_deg, centres.lon_deg, centres.height_m, middles.pci, residuals)
    names_servers = physics is not None and unmapped_share(samples, physics) <= MAX_UNMAPPED_SHARE
    fitted = RadioMap(physics, names_servers, term_range, weights, anchors, 0.0, settings)
    likely = likely if names_servers else middles.pci
    is_joined = np.diff(middles.flight) == 0
    flown_km = np.minimum(np.diff(middles.track_m), 200.0)[is_joined].sum() / 1000.0
    exposure = flown_km + cell_changes(likely)[is_joined].sum()
    return replace(fitted, handover_ratio=float(samples.changes.sum() / max(exposure, 1.0)))


def unmapped_share(samples: Samples, physics: Physics | None) -> float:
    """Of the samples with a serving cell, those whose cell the physics lacks."""
    served = samples.cell_id[~np.isnan(samples.pci)]
    if physics is None or not len(served):
        return float(physics is None)
    return float(1.0 - np.isin(served, physics.cell_ids).mean())


def cell_changes(pci: Floats) -> Flags:
    """For each step between two points, whether one known cell gives way to another."""
    return np.abs(np.diff(pci)) > 0


def _means(samples: Samples, starts: Indices) -> Floats:
    counts = np.add.reduceat(np.isfinite(samples.values).astype(float), starts)
    sums = np.add.reduceat(np.nan_to_num(samples.values), starts)
    means: Floats = sums / np.where(counts > 0, counts, np.nan)
    return means


def _log_height(height_m: Floats | float) -> Floats:
    """Patterns change with the angle from the masts, so heights compare by their ratio."""
    log_height: Floats = np.log(np.maximum(height_m, 0.0) + 50.0)
    return log_height


def _describe(physics: Physics | None, points: Points) -> tuple[Floats, "csr_array", Floats]:
    """For each point its terms, each cell's chance of serving it, and the likeliest PCI."""
    from scipy.sparse import csr_array

    terms, pci = np.zeros((len(points), ELEVATION + 1)), np.full(len(points), np.nan)
    terms[:, LOG_HEIGHT] = _log_height(points.height_m)
    if physics is None or not len(points):
        return terms, csr_array((len(points), len(physics.cell_ids) if physics else 0)), pci
    parts = []
    for view in physics.views(points):
        terms[view.rows], shares = _terms(view, points.height_m[view.rows])
        pci[view.rows] = physics.pci[view.cells[shares.argmax(axis=0)]]
        cell, point = np.nonzero(shares > LEAST_SHARE)
        parts.append((shares[cell, point], view.rows[point], view.cells[cell]))
    share, row, column = map(np.concatenate, zip(*parts, strict=True))
    return terms, csr_array((share, (row, column)), (len(points), len(physics.cell_ids))), pci


def _terms(view: View, height_m: Floats) -> tuple[Floats, Singles]:
    best_dbm = view.level_dbm.max(axis=0)
    under_db = np.maximum(view.level_dbm - best_dbm, -60.0)
    shares = np.exp(under_db / SOFTNESS_DB)
    total = shares.sum(axis=0)
    shares /= total
    others = np.exp(under_db * np.float32(np.log(10.0) / 10.0)).sum(axis=0) - 1.0
    terms = (
        best_dbm + SOFTNESS_DB * np.log(total),
        -10.0 * np.log10(np.maximum(others, 1e-3)),
        view.decades.min(axis=0),
        np.einsum("cp,cp->p", shares, view.decades[view.mast]),
        _log_height(height_m),
        np.einsum("cp,cp->p", shares, view.elevation_deg[view.mast]),
    )
    return np.column_stack(terms), shares


def _features(terms: Floats, term_range: Floats) -> Singles:
    """Points by features. No term is followed beyond the range that the flights met."""
    held = np.clip(terms, *term_range)
    units = np.array(list(TERMS.values()))
    rows = [((held - term_range.mean(axis=0))[:, : len(units)] / units).T]
    for term, (first, step, count, weight) in BELLS.items():
        place = np.clip((held[:, term] - first) / step, 0, count - 1).astype(np.float32)
        rows.append(
            weight * np.exp(-np.square(place - np.arange(count, dtype=np.float32)[:, None]))
        )
    features: Singles = np.vstack(rows, dtype=np.float32)
    return features.T
