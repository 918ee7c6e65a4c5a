"""An antenna type's gain against beam offset, by censored regression on its cells' legs.

    level = gain[bin + the cell's shift] + sector terms + the cell's offset + logistic error

A cell in a null is listed only when shadowing favours it, so the mean of the readings understates
every null; the legs on which it went unheard say the rest. Where a cell is in no danger of dropping
off the list, the change in its level from one leg to the next counts too, since shadowing largely
cancels from that. The shift takes up an error in the table's tilt, which would blur the nulls.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lowaltkpi.arrays import Columns, Floats, Indices, starts

LEAST_LEGS = 30
NOISE_DB = 1.5
SHADOWING_M = 100.0
# A cell this far above the weakest listed will be heard on its next leg too.
HEADROOM_DB = 8.0
# Neighbouring legs share their shadowing, so a level counts for this much of an independent one.
LEVEL_WEIGHT = 0.3
# Deviations expected beforehand: between adjacent bins, off the usual sector, and between cells.
ROUGHNESS_DB = 4.0
AZIMUTH_DB = 5.0
CELL_DB = 3.0
SHIFT_BINS = 2.5
# A shift must raise the log-likelihood by this much more.
SHIFT_EVIDENCE = 1.5
SHIFTS = np.arange(-7, 8)
# About half the width of a sidelobe.
LOBE_BINS = 7
AZIMUTH_KNOTS_DEG = np.array([0.0, 40.0, 70.0, 110.0, 180.0])
MAX_ROUNDS = 14
SETTLED_DB = 0.25
# A logistic variable's deviation is this many times its scale.
LOGISTIC_SIGMA = float(np.pi / np.sqrt(3))


@dataclass(frozen=True)
class GainFit:
    """Gain at each bin that was passed, and each cell's shift in bins."""

    bins: Indices
    gain_db: Floats
    passes: Indices
    covariances: tuple[Floats, Floats]
    shifts: Indices

    def error_db(self, one: Indices, other: Indices) -> Floats:
        """Of a difference in gain: the larger of the model's and that between blocks of track."""
        variances = [c[one, one] + c[other, other] - 2 * c[one, other] for c in self.covariances]
        error: Floats = np.sqrt(np.maximum(np.maximum(*variances), 1e-6))
        return error


def fit_gain(legs: Columns) -> GainFit | None:
    """The legs' `cell` and `block` count from 0. Errors are independent between blocks."""
    heard = legs["bin"][legs["is_heard"]]
    if len(heard) < LEAST_LEGS or np.ptp(heard) < 2:
        return None
    inside = (legs["bin"] >= heard.min()) & (legs["bin"] <= heard.max())
    regression = _Regression(
        {name: values[inside] for name, values in legs.items()},
        np.arange(heard.min() + SHIFTS[0], heard.max() + SHIFTS[-1] + 1),
    )
    for _ in range(MAX_ROUNDS):
        is_settled = regression.improve() < SETTLED_DB
        if not regression.align() and is_settled:
            break
    return regression.result()


class _Regression:
    """Equations are the legs' levels, then their changes. Each adds one bin's gain and takes
    another's away, which for a level is a spare bin fixed at nought."""

    def __init__(self, legs: Columns, bins: Indices) -> None:
        self.bins, self.shifts = bins, np.zeros(legs["cell"].max() + 1, np.intp)
        self.legs, is_heard, self.levels = legs, legs["is_heard"], slice(len(legs["bin"]))
        is_safe = is_heard & ~(legs["headroom_db"] < HEADROOM_DB)
        self.later = np.flatnonzero((legs["is_continued"] & is_heard)[1:] & is_safe[:-1]) + 1
        self.terms = self._with_changes(_sector_terms(legs["azimuth_deg"], legs["elevation_deg"]))
        self.seen_db = self._with_changes(legs["level_db"] - legs["level_db"][is_heard].mean())
        self.is_bound = np.concatenate([~is_heard, np.zeros(len(self.later), bool)])
        self.worth = np.concatenate(
            [np.full(len(is_heard), LEVEL_WEIGHT), np.ones(len(self.later))]
        )
        self.unshared = 1 - np.exp(-np.abs(np.diff(legs["track_m"])[self.later - 1]) / SHADOWING_M)
        self.prior = _prior(len(bins), len(self.terms))
        self.solution = np.zeros(len(self.prior))
        self.cell_db = np.zeros(len(self.shifts))
        self.sigma_db = 6.0
        self._place()
        # The first round is least squares on the readings alone.
        self.weight = self.worth * ~self.is_bound / self.sigma_db**2
        self.pull = self.weight * self.seen_db
        self.inverse = np.empty(0)

    def _with_changes(self, values: Floats) -> Floats:
        return np.hstack([values, values[..., self.later] - values[..., self.later - 1]])

    def _place(self) -> None:
        index = self.legs["bin"] + self.shifts[self.legs["cell"]] - self.bins[0]
        self.index = index = index.clip(0, len(self.bins) - 1)
        self.plus = np.concatenate([index, index[self.later]])
        self.minus = np.concatenate([np.full(len(index), len(self.bins)), index[self.later - 1]])

    def _by_bin(self, values: Floats, block: Indices | int = 0) -> Floats:
        """Blocks by bins: the equations' values, summed with each bin's sign in them."""
        width, later = len(self.bins) + 1, slice(self.levels.stop, None)
        size = (int(np.max(block)) + 1) * width
        total = np.bincount(block * width + self.plus, values, size)
        total -= np.bincount((block * width + self.minus)[later], values[later], size)
        return np.asarray(total, float).reshape(-1, width)[:, :-1]

    def _weigh(self) -> None:
        """Each equation's slope and curvature of the log-likelihood, at the present solution."""
        gain_db = np.append(self.solution[: len(self.bins)], 0.0)
        residual_db = self.seen_db - gain_db[self.plus] + gain_db[self.minus]
        residual_db -= self.solution[len(self.bins) :] @ self.terms
        residual_db[self.levels] -= self.cell_db[self.legs["cell"]]
        change_db = np.sqrt(2 * NOISE_DB**2 + 2 * self.sigma_db**2 * self.unshared)
        scale_db = np.append(np.full(self.levels.stop, self.sigma_db), change_db) / LOGISTIC_SIGMA
        z = residual_db / scale_db
        half = np.tanh(z / 2)
        slope = np.where(self.is_bound, (half - 1) / 2, half)
        # Far from the fit the true curvature vanishes and a step would overshoot, so it is raised.
        bend = np.where(self.is_bound, (1 - half * half) / 4 - slope / 8, 0.4 / (1 + np.abs(z) / 5))
        self.pull, self.weight = self.worth * slope / scale_db, self.worth * bend / scale_db**2
        self.residual_db = residual_db
        self.spread = float((z * slope)[self.levels].sum() / self.legs["is_heard"].sum())

    def improve(self) -> float:
        """One Newton step; returns how far the gains moved."""
        count = len(self.bins)
        joined = np.bincount(self.plus * (count + 1) + self.minus, self.weight, (count + 1) ** 2)
        joined = joined.reshape(count + 1, -1) + joined.reshape(count + 1, -1).T
        between = (np.diag(joined.sum(axis=1)) - joined)[:count, :count]
        weighted = self.terms * self.weight
        cross = np.vstack([self._by_bin(term) for term in weighted])
        normal = np.block([[between, cross.T], [cross, weighted @ self.terms.T]])
        self.inverse = np.linalg.inv(normal + self.prior)
        gradient = np.append(self._by_bin(self.pull), self.terms @ self.pull)
        step = self.inverse @ (gradient - self.prior @ self.solution)
        self.solution += step
        self._weigh()
        pull, weight = (
            np.bincount(self.legs["cell"], values[self.levels], len(self.cell_db))
            for values in (self.pull, self.weight)
        )
        self.cell_db += (pull - self.cell_db / CELL_DB**2) / (weight + 1 / CELL_DB**2)
        self.sigma_db = max(self.sigma_db * min(max(self.spread, 0.5), 2.0) ** 0.6, NOISE_DB)
        self._weigh()
        return float(step[:count].std())

    def align(self) -> bool:
        """Slide each cell to where its own ripple best meets the type's. True if any moved."""
        count, cell = len(self.bins), self.legs["cell"]
        ripple_db = self.solution[:count] - _around(self.solution[:count]).mean(axis=1)
        pull, weight = (
            np.bincount(
                cell * count + self.index, values[self.levels], len(self.shifts) * count
            ).reshape(-1, count)
            for values in (self.pull, self.weight)
        )
        moved_db = ripple_db[(np.arange(count)[:, None] + SHIFTS).clip(0, count - 1)]
        moved_db -= ripple_db[:, None]
        shifts = self.shifts[:, None] + SHIFTS
        merit = pull @ moved_db - weight @ moved_db**2 / 2
        merit -= (shifts / SHIFT_BINS) ** 2 / 2 + SHIFT_EVIDENCE * (shifts != 0)
        moves = SHIFTS[merit.argmax(axis=1)]
        if moves.any():
            self.shifts += moves
            self._place()
            self._weigh()
        return bool(moves.any())

    def result(self) -> GainFit:
        gain_db, legs = self.solution[: len(self.bins)], self.legs
        block = np.concatenate([legs["block"], legs["block"][self.later]])
        by_term = [np.bincount(block, self.pull * term) for term in self.terms]
        scores = np.column_stack([self._by_bin(self.pull, block), *by_term])
        # A bin is passed where its cell was heard, or would have been on the lobe beside it.
        under_db = _around(gain_db).max(axis=1) - gain_db
        is_telling = legs["is_heard"] | (self.residual_db[self.levels] < under_db[self.index])
        is_pass = is_telling & starts(self.index, legs["cell"], is_telling)
        passes = np.bincount(self.index[is_pass], minlength=len(self.bins))
        known = np.flatnonzero(passes)
        influence = scores @ self.inverse[:, known]
        return GainFit(
            self.bins[known],
            gain_db[known] - gain_db[known].max(),
            passes[known],
            (self.inverse[np.ix_(known, known)], influence.T @ influence),
            self.shifts,
        )


def _around(gain_db: Floats) -> Floats:
    return sliding_window_view(np.pad(gain_db, LOBE_BINS, "edge"), 2 * LOBE_BINS + 1)


def _sector_terms(azimuth_deg: Floats, elevation_deg: Floats) -> Floats:
    """Departures from the usual sector, nil on boresight. A sector blurs towards the zenith."""
    knots = np.eye(len(AZIMUTH_KNOTS_DEG))[1:]
    hats = np.array([np.interp(azimuth_deg, AZIMUTH_KNOTS_DEG, knot) for knot in knots])
    return np.vstack([hats, 3 * hats * np.sin(np.radians(elevation_deg)) ** 2])


def _prior(bin_count: int, term_count: int) -> Floats:
    step = np.diff(np.eye(bin_count), axis=0) / ROUGHNESS_DB
    prior = np.eye(bin_count + term_count) / AZIMUTH_DB**2
    prior[:bin_count, :bin_count] = step.T @ step
    return prior
