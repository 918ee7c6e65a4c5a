"""How the service follows the signal, as this campaign's own flights show it.

The chance that a second misses a threshold is a logistic regression on the signal there, fitted
for each carrier. It holds the network's load and the way that it hands over, since both shaped the
misses. A better signal is never allowed to raise the chance.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from lowaltkpi.advice.whatif.scene import Powers, Scene, Signal
from lowaltkpi.arrays import Columns, Flags, Floats, Indices
from lowaltkpi.settings.acceptance import AcceptanceSettings

# The prior mean and deviation of the fall in log-odds for each dB of SINR, of path level and of
# coverage margin, and from the cell's edge to its middle. A deviation of 0 leaves a term out.
_PRIORS = {
    "ul_mbps": ((0.1, 0.4, 0.0, 0.0), (0.2, 0.3, 0.0, 2.0)),
    "dl_mbps": ((0.5, 0.0, 0.0, 0.0), (0.3, 0.1, 0.0, 2.0)),
    "rtt_ms": ((0.4, 0.0, 0.0, 0.0), (0.3, 0.0, 0.0, 3.0)),
    "coverage_margin_db": ((0.0, 0.0, 0.8, 0.0), (0.0, 0.0, 0.4, 2.0)),
    "no_service": ((0.6, 0.0, 0.0, 0.0), (0.3, 0.0, 0.0, 0.0)),
    "handovers": ((0.0, 0.0, 0.0, 3.0), (0.0, 0.0, 0.0, 3.0)),
}
# Misses come in runs of about this many seconds, each of which counts as one observation.
RUN_S = 3.0
# The SINR at about which a link fails (TS 38.133 §8.1: Qout).
FAILURE_SINR_DB = -8.0
# What was met for less of the time than this is not a matter of the signal.
HOPELESS_SHARE = 0.01
# A route that misses up to this many times as often as its signal explains will go on doing so.
MOST_EXCESS = 3.0


class Miss(NamedTuple):
    """A way for a second to go wrong: a quantity of `_PRIORS`, and its threshold if it has one."""

    quantity: str
    threshold: float = 0.0


UNCOVERED, NO_SERVICE, HANDOVER = Miss("coverage_margin_db"), Miss("no_service"), Miss("handovers")
LOST_PROBE = Miss("rtt_ms", np.inf)


@dataclass(frozen=True)
class Retuning:
    """What other handover parameters do, by carrier: a factor on the chance of each miss, and the
    serving level that they give up. The empty one does nothing."""

    factors: Mapping[Miss, Floats] = field(default_factory=dict)
    given_up_db: Floats = field(default_factory=lambda: np.zeros(1))

    def __add__(self, other: "Retuning") -> "Retuning":
        factors = {
            miss: np.asarray(self.factors.get(miss, 1.0) * other.factors.get(miss, 1.0))
            for miss in {*self.factors, *other.factors}
        }
        return Retuning(factors, self.given_up_db + other.given_up_db)

    def scaled(self, chance: Powers, miss: Miss, carrier: Indices) -> Powers:
        if miss not in self.factors:
            return chance
        return np.minimum(chance * self.factors[miss][carrier], 1.0).astype(np.float32)


AS_TUNED = Retuning()


def missed(at: Columns, miss: Miss) -> Floats:
    """For each point 1 if it missed, 0 if not, and NaN if that was not measured."""
    if miss == NO_SERVICE:
        return np.where(np.isnan(at["time_s"]), np.nan, at["is_down"])
    if miss == HANDOVER:
        return np.where(at["is_down"], np.nan, np.minimum(at["handovers"], 1.0))
    if miss == LOST_PROBE:
        return at["lost_share"]
    if miss.quantity == "rtt_ms":
        value = at["worst_rtt_ms"]
        return np.where(np.isnan(value), np.nan, value >= miss.threshold)
    value = at["margin_db" if miss == UNCOVERED else miss.quantity]
    return np.where(np.isnan(value), np.nan, value < miss.threshold)


@dataclass(frozen=True)
class Response:
    """`weights` holds for each carrier the intercept and the four slopes; NaN if never measured."""

    weights: Powers
    rules: AcceptanceSettings

    @classmethod
    def fitted(cls, scene: Scene, miss: Miss, rules: AcceptanceSettings) -> "Response":
        at, outcome = scene.points.at, missed(scene.points.at, miss)
        terms = np.array([_term(scene.before, index, rules) for index in range(4)], float).T
        weights = np.full((len(scene.members), 5), np.nan, np.float32)
        for carrier in range(len(weights)):
            rows = (scene.carrier == carrier) & ~np.isnan(outcome) & ~at["is_unexplained"]
            if (rows & ~at["is_down"]).any():
                spare_db = _spare_db(at, rows, miss)
                weights[carrier] = _fit(terms[rows], outcome[rows], miss.quantity, spare_db)
        return cls(weights, rules)

    def chance(self, signal: Signal, carrier: Indices | int) -> Powers:
        weights = self.weights[carrier]
        against = np.zeros_like(signal.sinr_db) - weights[..., 0]
        for index in np.flatnonzero((self.weights[:, 1:] > 0).any(axis=0)).tolist():
            against += weights[..., 1 + index] * _term(signal, index, self.rules)
        chance: Powers = 1 / (1 + np.exp(np.minimum(against, 40, out=against)))
        return chance


def moved(share: Floats, fixed: Floats, before: Floats, after: Floats) -> Floats:
    """A measured share of misses, when their mean chance goes from `before` to `after`.

    The part that is `fixed` stays. The rest falls in proportion, or rises by the difference.
    """
    fixed, before = np.minimum(fixed, share), np.clip(before, 1e-12, 1 - 1e-9)
    excess = np.clip((share - fixed) / before, 1.0, MOST_EXCESS)
    risen = share + (1 - share) * np.minimum(excess * (after - before) / (1 - before), 1.0)
    fallen = fixed + (share - fixed) * after / before
    return np.where(
        np.isnan(after) | (np.abs(after - before) < 1e-11),
        share,
        np.where(after < before, fallen, risen),
    )


def _term(signal: Signal, index: int, rules: AcceptanceSettings) -> Powers:
    if index == 2:
        over_db = signal.rsrp_dbm - rules.coverage_rsrp_dbm
        return np.asarray(np.minimum(over_db, signal.sinr_db - rules.coverage_sinr_db))
    return signal.sinr_db if index == 0 else signal.path_dbm if index == 1 else -signal.edge


def _spare_db(at: Columns, rows: Flags, miss: Miss) -> float:
    """How far the worst second lay from a miss. A rate falls at most in proportion to the power."""
    if miss.quantity.endswith("_mbps"):
        return float(10 * np.log10(max(at[miss.quantity][rows].min() / miss.threshold, 1.0)))
    if miss == HANDOVER:
        return 0.0
    spare_db = at["margin_db"] if miss == UNCOVERED else at["sinr_db"] - FAILURE_SINR_DB
    return float(np.fmax(np.fmin.reduce(spare_db[rows]), 0.0))


def _fit(terms: Floats, outcome: Floats, quantity: str, spare_db: float) -> Floats:
    """The posterior mode, by Newton's method; a slope that turns negative is held at nought."""
    mean, deviation = map(np.array, _PRIORS[quantity])
    if outcome.mean() > 1 - HOPELESS_SHARE:
        return np.array([np.log(1 / HOPELESS_SHARE), 0, 0, 0, 0])
    if not outcome.any():
        # Half a miss is expected (Jeffreys's prior) once the signal has lost what it had to spare.
        odds = np.exp(-(terms @ mean) + (terms @ mean).min())
        return np.append(
            np.log(0.5 / odds.sum()) + (terms @ mean).min() - spare_db * mean[:3].sum(), mean
        )
    centre = terms.mean(axis=0)
    design = np.column_stack([np.ones(len(terms)), centre - terms])
    mean, is_free = np.append(0.0, mean), np.append(True, deviation > 0)
    precision = RUN_S * np.append(1e-4, 1 / np.maximum(deviation, 1e-3) ** 2)
    weights = np.append(np.log(outcome.mean() / (1 - outcome.mean())), np.zeros(4))
    for _ in range(40):
        chance = 1 / (1 + np.exp(-np.clip(design @ weights, -40, 40)))
        gradient = design.T @ (outcome - chance) - precision * (weights - mean)
        hessian = (design.T * (chance * (1 - chance))) @ design + np.diag(precision)
        free = np.flatnonzero(is_free & ((weights > 0) | (gradient > 0) | (np.arange(5) == 0)))
        step = np.linalg.solve(hessian[np.ix_(free, free)], gradient[free])
        # No step may move the usual point's log-odds by more than 1.
        size = float(np.sqrt(np.mean((design[:, free] @ step) ** 2)))
        weights[free] += step / max(size, 1.0)
        weights[1:] = np.maximum(weights[1:], 0.0)
        if size < 1e-2:
            break
    return np.append(weights[0] + weights[1:] @ centre, weights[1:])
