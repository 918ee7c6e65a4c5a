"""How wrong the map is likely to be at a point, learned from flying that it had not seen.

A gamma regression gives the size of the error from the point's terms. The held-out errors, in
units of that size, give its shape: a normalised conformal interval, which need not be symmetric.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from lowaltkpi.arrays import Floats
from lowaltkpi.prediction import radio_map as terms
from lowaltkpi.prediction import tables
from lowaltkpi.prediction.radio_map import HIGHEST, LOWEST, Estimate
from lowaltkpi.prediction.stored import by_quantity, quantities_of
from lowaltkpi.prediction.survey import QUANTITIES, UPLINK
from lowaltkpi.store.campaign import Campaign
from lowaltkpi.tables.schema import Rows, Table

INTERVAL = (0.05, 0.95)
# The terms that the error's size may depend on, and the change in each that counts as one unit.
UNITS = {
    terms.TOP: 6.0,
    terms.LEAD: 4.0,
    terms.NEAR: 0.4,
    terms.DECADES: 0.4,
    terms.ELEVATION: 20.0,
}
GAMMA_ALPHA = 0.15
MIN_ERRORS = 30
# A few held-out flights show little of the bias that comes with leaving the flown airspace. So the
# error grows by this share for each log unit of height beyond it, and each 2 km beyond the tracks.
GROWTH_PER_LOG_HEIGHT = 0.3
GROWTH_FROM_M, DOUBLING_M, MAX_GROWTH = 500.0, 2000.0, 3.0


@dataclass(frozen=True)
class Uncertainty:
    """`errors` is samples by quantities, in the order flown and in units of `scatter`."""

    term_range: Floats
    weights: Floats
    errors: Floats
    along_m: Floats

    @classmethod
    def fit(cls, described: Floats, errors: Floats, along_m: Floats) -> Self:
        """From held-out samples: their terms, and the `warped` measurement less the prediction."""
        from sklearn.linear_model import GammaRegressor
        from threadpoolctl import threadpool_limits

        used = described[:, list(UNITS)]
        term_range = np.quantile(used, [0.005, 0.995], axis=0)
        features = _features(used, term_range)
        weights = np.full((features.shape[1], len(QUANTITIES)), np.nan)
        for column, error in enumerate(errors.T):
            if (is_known := ~np.isnan(error)).sum() >= MIN_ERRORS:
                size = np.abs(error[is_known])
                # The gamma distribution has no zeros.
                size += 0.1 * size.mean() + 1e-3
                # Threads only wait on one another over so few rows.
                with threadpool_limits(1, "openmp"):
                    fitted = GammaRegressor(alpha=GAMMA_ALPHA).fit(features[is_known, :-1], size)
                weights[:, column] = np.append(fitted.coef_, fitted.intercept_)
        return cls(term_range, weights, errors / np.exp(features @ weights), along_m)

    @classmethod
    def load(cls, campaign: Campaign) -> Self | None:
        """None where the campaign is too small to hold anything out."""
        spreads, errors = campaign.table(tables.SPREADS), campaign.table(tables.ERRORS)
        if errors.empty:
            return None
        return cls(
            spreads[["low", "high"]].to_numpy()[:-1].T,
            quantities_of(spreads),
            quantities_of(errors),
            errors["along_m"].to_numpy(),
        )

    def tables(self) -> dict[Table, Rows]:
        low, high = (np.append(bound, 1.0) for bound in self.term_range)
        return {
            tables.SPREADS: {"low": low, "high": high} | by_quantity(self.weights),
            tables.ERRORS: {"along_m": self.along_m} | by_quantity(self.errors),
        }

    @cached_property
    def _sorted(self) -> list[Floats]:
        return [np.sort(error[~np.isnan(error)]) for error in self.errors.T]

    def scatter(self, estimate: Estimate) -> Floats:
        """The size of the error that the held-out flying showed at points like these."""
        features = _features(estimate.terms[:, list(UNITS)], self.term_range)
        scatter: Floats = np.exp(features @ self.weights)
        return scatter

    def scale(self, estimate: Estimate) -> Floats:
        return self.scatter(estimate) * growth(estimate)[:, None]

    def interval(self, estimate: Estimate) -> tuple[Floats, Floats]:
        """The bounds that hold 90 % of samples. They always hold the prediction itself."""
        low, high = np.transpose(
            [
                np.quantile(error, INTERVAL) if len(error) else (np.nan,) * 2
                for error in self._sorted
            ]
        )
        centre, scale = warped(estimate.values), self.scale(estimate)
        lower, upper = centre + np.minimum(low, 0.0) * scale, centre + np.maximum(high, 0.0) * scale
        for bound in (lower, upper):
            bound[:, UPLINK:] = np.square(np.maximum(bound[:, UPLINK:], 0.0))
        return np.maximum(lower, LOWEST), np.minimum(upper, HIGHEST)

    def miss_chance(self, estimate: Estimate, quantity: int, threshold: float) -> Floats:
        """At each point, that a sample there lies under the threshold; NaN if not predicted."""
        errors = self._sorted[quantity]
        gap = warped(np.full(len(QUANTITIES), threshold)) - warped(estimate.values)
        needed = (gap / self.scale(estimate))[:, quantity]
        chance = (np.searchsorted(errors, needed) + 0.5) / (len(errors) + 1)
        return np.where(np.isnan(needed), np.nan, chance)


def warped(values: Floats) -> Floats:
    """Rates by their square roots, since a low rate errs less than a high one."""
    roots = np.sqrt(np.maximum(values[..., UPLINK:], 0.0))
    return np.concatenate([values[..., :UPLINK], roots], axis=-1)


def growth(estimate: Estimate) -> Floats:
    """The factor on the error for leaving the flown airspace; 1 inside it."""
    far = np.maximum(estimate.gap_m - GROWTH_FROM_M, 0.0) / DOUBLING_M
    return np.minimum(1.0 + GROWTH_PER_LOG_HEIGHT * estimate.beyond + far, MAX_GROWTH)


def _features(used: Floats, term_range: Floats) -> Floats:
    centred = (np.clip(used, *term_range) - term_range.mean(axis=0)) / list(UNITS.values())
    return np.column_stack([centred, np.ones(len(used))])
