"""An antenna type's gain against beam offset, by censored (Tobit) regression on its cells' legs.

    level = gain[bin + the cell's shift] + sector terms + the cell's offset + logistic error

A cell in a null is listed only when shadowing favours it, so the mean of the readings understates
every null; the legs on which it went unheard are left-censored, and say the rest. Where a cell is
in no danger of dropping off the list, the first difference of its level from leg to leg is fitted
too, since shadowing largely cancels from that. The shift takes up an error in the table's tilt,
which would blur the nulls.

The estimate is the maximum of the posterior under normal priors, found by Newton's method. Its
covariance is given both as the inverse information and as the cluster-robust sandwich.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lowaltkpi.arrays import Columns, Flags, Floats, Indices, starts

# Fewer readings than this cannot place a lobe, a null and the next lobe.
LEAST_LEGS = 30
# The scatter of a hovering phone's RSRP, which no two readings share.
NOISE_DB = 1.5
# Shadowing's correlation falls to 1/e over this (Gudmundson; TR 38.901 macro cells: 37–120 m).
SHADOWING_M = 100.0
# The standard's deviation of shadowing (Table 2), from which the estimate starts.
FIRST_SIGMA_DB = 6.0
# A cell this far above the weakest listed will be heard on its next leg too: about two deviations
# of a first difference.
HEADROOM_DB = 8.0
# About three legs lie within one distance of correlation, so a level has this weight.
LEVEL_WEIGHT = 0.3
# Prior deviations. Between adjacent bins: the flank of an eight-element array's null.
ROUGHNESS_DB = 4.0
# Off the TR 38.901 sector, and between cells of one type: loose, so that the readings decide.
AZIMUTH_DB = 5.0
CELL_DB = 3.0
# Of a cell's shift: a tilt that is 1.5° off the table's. The search reaches three times as far.
SHIFT_BINS = 2.5
SHIFTS = np.arange(-7, 8)
# A shift must raise the log-likelihood by this much more, a little over Akaike's 1 a parameter.
SHIFT_PENALTY = 1.5
# Half the width of a sidelobe, for an array seven wavelengths long.
LOBE_BINS = 7
# Boresight, just outside the half-power edge, the next sector, the side and the back.
AZIMUTH_KNOTS_DEG = np.array([0.0, 40.0, 70.0, 110.0, 180.0])
# A sector blurs towards the zenith, by up to this many times `AZIMUTH_DB`.
ZENITH_SCALE = 3.0
# These govern only how the maximum is reached. Sigma moves by this power of its ratio to the
# residuals' scale, limited to a factor of two, since the gains move with it.
MAX_STEPS = 14
SETTLED_DB = 0.25
SIGMA_DAMPING = 0.6
# A logistic variable's deviation is this many times its scale.
LOGISTIC_SIGMA = float(np.pi / np.sqrt(3))
LOGISTIC_MEAN_DEVIATION = float(2 * np.log(2))


@dataclass(frozen=True)
class GainFit:
    """Gain at each bin that was passed, and each cell's shift in bins.

    `legs` are those fitted, with `bin` shifted, `residual_db`, and `gain_db`: the partial residual,
    which is the leg's own level or bound with everything but the vertical pattern taken out.
    """

    bins: Indices
    gain_db: Floats
    passes: Indices
    covariances: tuple[Floats, Floats]
    shifts: Indices
    legs: Columns

    def error_db(self, one: Indices, other: Indices) -> Floats:
        """The standard error of a difference in gain, by the larger of the two covariances."""
        variances = [c[one, one] + c[other, other] - 2 * c[one, other] for c in self.covariances]
        error: Floats = np.sqrt(np.maximum(np.maximum(*variances), 1e-6))
        return error


def fit_gain(legs: Columns) -> GainFit | None:
    """The legs' `cell` and `cluster` count from 0. Errors are independent between clusters."""
    heard = legs["bin"][legs["is_heard"]]
    if len(heard) < LEAST_LEGS or np.ptp(heard) < 2:
        return None
    inside = (legs["bin"] >= heard.min()) & (legs["bin"] <= heard.max())
    regression = _Regression(
        {name: values[inside] for name, values in legs.items()},
        np.arange(heard.min() + SHIFTS[0], heard.max() + SHIFTS[-1] + 1),
    )
    for _ in range(MAX_STEPS):
        is_settled = regression.newton_step() < SETTLED_DB
        if not regression.align() and is_settled:
            break
    return regression.result()


class _Regression:
    """Observations are the legs' levels, then their first differences. Each adds one bin's gain
    and takes another's away, which for a level is a spare bin fixed at nought."""

    def __init__(self, legs: Columns, bins: Indices) -> None:
        self.bins, self.shifts = bins, np.zeros(legs["cell"].max() + 1, np.intp)
        self.legs, is_heard, self.levels = legs, legs["is_heard"], slice(len(legs["bin"]))
        is_safe = is_heard & ~(legs["headroom_db"] < HEADROOM_DB)
        self.later = np.flatnonzero((legs["is_continued"] & is_heard)[1:] & is_safe[:-1]) + 1
        self.terms = self._stacked(_sector_terms(legs["azimuth_deg"], legs["elevation_deg"]))
        self.observed_db = self._stacked(legs["level_db"] - legs["level_db"][is_heard].mean())
        self.is_censored = np.concatenate([~is_heard, np.zeros(len(self.later), bool)])
        self.weight = np.append(np.full(len(is_heard), LEVEL_WEIGHT), np.ones(len(self.later)))
        self.correlation = np.exp(-np.abs(np.diff(legs["track_m"])[self.later - 1]) / SHADOWING_M)
        self.precision = _prior_precision(len(bins), len(self.terms))
        self.coefficients = np.zeros(len(self.precision))
        self.cell_db = np.zeros(len(self.shifts))
        self.sigma_db = FIRST_SIGMA_DB
        self._place()
        # The first step is least squares on the readings alone.
        self.information = self.weight * ~self.is_censored / self.sigma_db**2
        self.score = self.information * self.observed_db
        self.covariance = np.empty(0)

    def _stacked(self, values: Floats) -> Floats:
        return np.hstack([values, values[..., self.later] - values[..., self.later - 1]])

    def _place(self) -> None:
        index = self.legs["bin"] + self.shifts[self.legs["cell"]] - self.bins[0]
        self.index = index = index.clip(0, len(self.bins) - 1)
        self.plus = np.concatenate([index, index[self.later]])
        self.minus = np.concatenate([np.full(len(index), len(self.bins)), index[self.later - 1]])

    def _by_bin(self, values: Floats, cluster: Indices | int = 0) -> Floats:
        """Clusters by bins: the observations' values, summed with each bin's sign in them."""
        width, later = len(self.bins) + 1, slice(self.levels.stop, None)
        size = (int(np.max(cluster)) + 1) * width
        total = np.bincount(cluster * width + self.plus, values, size)
        total -= np.bincount((cluster * width + self.minus)[later], values[later], size)
        return np.asarray(total, float).reshape(-1, width)[:, :-1]

    def _differentiate(self) -> None:
        """Each observation's score and information, at the present coefficients."""
        gain_db = np.append(self.coefficients[: len(self.bins)], 0.0)
        residual_db = self.observed_db - gain_db[self.plus] + gain_db[self.minus]
        residual_db -= self.coefficients[len(self.bins) :] @ self.terms
        residual_db[self.levels] -= self.cell_db[self.legs["cell"]]
        difference_db = np.sqrt(2 * NOISE_DB**2 + 2 * self.sigma_db**2 * (1 - self.correlation))
        sigma_db = np.append(np.full(self.levels.stop, self.sigma_db), difference_db)
        scale_db = sigma_db / LOGISTIC_SIGMA
        z = residual_db / scale_db
        score, information = _logistic_derivatives(z, self.is_censored)
        self.score = self.weight * score / scale_db
        self.information = self.weight * information / scale_db**2
        self.residual_db, self.z_of_differences = residual_db, z[self.levels.stop :]
        # The likelihood equation for the scale sets this to 1.
        self.scale_ratio = float((z * score)[self.levels].sum() / self.legs["is_heard"].sum())

    def newton_step(self) -> float:
        """Of the gains and sector terms, then the cells, then sigma; how far the gains moved."""
        count = len(self.bins)
        pairs = np.bincount(
            self.plus * (count + 1) + self.minus, self.information, (count + 1) ** 2
        ).reshape(count + 1, -1)
        pairs = pairs + pairs.T
        between = (np.diag(pairs.sum(axis=1)) - pairs)[:count, :count]
        weighted = self.terms * self.information
        cross = np.vstack([self._by_bin(term) for term in weighted])
        hessian = np.block([[between, cross.T], [cross, weighted @ self.terms.T]])
        self.covariance = np.linalg.inv(hessian + self.precision)
        gradient = np.append(self._by_bin(self.score), self.terms @ self.score)
        step = self.covariance @ (gradient - self.precision @ self.coefficients)
        self.coefficients += step
        self._differentiate()
        score, information = self._totals(self.legs["cell"], len(self.cell_db))
        self.cell_db += (score - self.cell_db / CELL_DB**2) / (information + 1 / CELL_DB**2)
        growth = float(np.clip(self.scale_ratio, 0.5, 2.0)) ** SIGMA_DAMPING
        self.sigma_db = max(self.sigma_db * growth, NOISE_DB)
        self._differentiate()
        return float(step[:count].std())

    def _totals(self, group: Indices, count: int) -> Floats:
        """The score and the information of the levels, summed by group."""
        parts = self.score, self.information
        return np.array([np.bincount(group, values[self.levels], count) for values in parts])

    def align(self) -> bool:
        """Slide each cell to where its own ripple best meets the type's. True if any moved."""
        count, cells = len(self.bins), len(self.shifts)
        ripple_db = self.coefficients[:count] - _around(self.coefficients[:count]).mean(axis=1)
        totals = self._totals(self.legs["cell"] * count + self.index, cells * count)
        score, information = totals.reshape(2, cells, count)
        moved_db = ripple_db[(np.arange(count)[:, None] + SHIFTS).clip(0, count - 1)]
        moved_db -= ripple_db[:, None]
        shifts = self.shifts[:, None] + SHIFTS
        log_posterior = score @ moved_db - information @ moved_db**2 / 2
        log_posterior -= (shifts / SHIFT_BINS) ** 2 / 2 + SHIFT_PENALTY * (shifts != 0)
        moves = SHIFTS[log_posterior.argmax(axis=1)]
        if moves.any():
            self.shifts += moves
            self._place()
            self._differentiate()
        return bool(moves.any())

    def _dispersion(self) -> float:
        """The quasi-likelihood factor on the variances, where the level changes from leg to leg by
        more than noise and shadowing allow, as among the fringes of a ground reflection."""
        if not len(self.later):
            return 1.0
        return max(float(np.abs(self.z_of_differences).mean() / LOGISTIC_MEAN_DEVIATION) ** 2, 1.0)

    def result(self) -> GainFit:
        gain_db, legs = self.coefficients[: len(self.bins)], self.legs
        cluster = np.concatenate([legs["cluster"], legs["cluster"][self.later]])
        by_term = [np.bincount(cluster, self.score * term) for term in self.terms]
        scores = np.column_stack([self._by_bin(self.score, cluster), *by_term])
        # A bin is passed where its cell was heard, or would have been on the lobe beside it.
        under_db, residual_db = (
            _around(gain_db).max(axis=1) - gain_db,
            self.residual_db[self.levels],
        )
        is_telling = legs["is_heard"] | (residual_db < under_db[self.index])
        is_pass = is_telling & starts(self.index, legs["cell"], is_telling)
        passes = np.bincount(self.index[is_pass], minlength=len(self.bins))
        known = np.flatnonzero(passes)
        influence = scores @ self.covariance[:, known]
        gain_db = gain_db - gain_db[known].max()
        fitted = {
            "bin": self.bins[self.index],
            "residual_db": residual_db,
            "gain_db": gain_db[self.index] + residual_db,
        }
        return GainFit(
            self.bins[known],
            gain_db[known],
            passes[known],
            (self._dispersion() * self.covariance[np.ix_(known, known)], influence.T @ influence),
            self.shifts,
            legs | fitted,
        )


def _logistic_derivatives(z: Floats, is_censored: Flags) -> tuple[Floats, Floats]:
    """The score and the working information for the location of a standard logistic variable.

    The observed information vanishes in the tails, where a Newton step would overshoot. So a
    reading's is a slowly falling curve whose mean is Fisher's 1/3, and a bound that the fit breaks
    keeps 1/8, half of its greatest.
    """
    below = (1 + np.tanh(z / 2)) / 2
    return (
        np.where(is_censored, below - 1, 2 * below - 1),
        np.where(is_censored, (below + 1 / 8) * (1 - below), 2 / (5 + np.abs(z))),
    )


def _around(gain_db: Floats) -> Floats:
    return sliding_window_view(np.pad(gain_db, LOBE_BINS, "edge"), 2 * LOBE_BINS + 1)


def _sector_terms(azimuth_deg: Floats, elevation_deg: Floats) -> Floats:
    """Linear splines for departures from the usual sector, nil on boresight."""
    knots = np.eye(len(AZIMUTH_KNOTS_DEG))[1:]
    hats = np.array([np.interp(azimuth_deg, AZIMUTH_KNOTS_DEG, knot) for knot in knots])
    return np.vstack([hats, ZENITH_SCALE * hats * np.sin(np.radians(elevation_deg)) ** 2])


def _prior_precision(bin_count: int, term_count: int) -> Floats:
    """A random walk over the bins, and a ridge on the sector terms."""
    step = np.diff(np.eye(bin_count), axis=0) / ROUGHNESS_DB
    precision = np.eye(bin_count + term_count) / AZIMUTH_DB**2
    precision[:bin_count, :bin_count] = step.T @ step
    return precision
