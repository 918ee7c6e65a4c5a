"""One censored regression of all of a band's readings, which parts the antenna from the path.

    level = power + gain + assumed pattern + learned correction − loss(exponent) + cell's own terms

It is a penalised (maximum a posteriori) fit with Gaussian priors, solved by Fisher scoring.
Within one height, elevation and range move together. Only other heights tell the correction from
the exponent, and where there are none the prior's share of each interval shows it.
"""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from lowaltkpi.arrays import Floats, Indices
from lowaltkpi.calibration import basis
from lowaltkpi.calibration.bootstrap import Blocks, Error
from lowaltkpi.calibration.censored import MIN_SIGMA_DB
from lowaltkpi.calibration.normal_equations import NormalEquations
from lowaltkpi.calibration.readings import Readings
from lowaltkpi.network.antennas import Antennas, Direction
from lowaltkpi.radio.propagation import free_space_db, log_distance_db

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# Each pattern adds about 230 terms to a dense system, so rarer kinds of antenna share the last.
MAX_PATTERNS = 5
# Against the prior, a row counts for this much of an independent one: its neighbours along the
# track and on the same mast repeat its shadowing, which lasts about four rows of 50 m.
ROW_WEIGHT = 0.25
# Prior standard deviations: of `basis.cell_terms`, of the assumed pattern's depth, and of the
# exponent. The first are of the order by which n79's cells differ;
# the last covers the exponents of 2 to 2.2 that TR 36.777 Table B-2 gives in line of sight.
CELL_DB, DEPTH, EXPONENT = (3.0, 2.0, 1.5), 0.4, 0.3
# That keeps the exponent near free space while a pattern is learned from one height, or the pattern
# would tilt with it and take M along. The exponent that is published is held no closer than this.
FREE_EXPONENT = 1.0
# Scatter is estimated apart for links in and out of the assumed beam, whose edge lies a little
# above the first sidelobe of a uniform array, at −13 dB.
BEAM_EDGE_DB = -10.0
# Sums over independent squares are independent too, so more squares than this are pooled.
SCATTER_GROUPS = 600
# The level's prior is as good as flat: it only keeps the equations solvable.
LEVEL_DB = 1000.0
# Fisher scoring starts from the scatter of real flights, and ends when a step moves the fit by less
# than a reading's last digit or two. The information changes slowly, so it is seldom factored.
START_SIGMA_DB, SETTLED_DB, MAX_STEPS, REFACTOR_STEPS = 5.0, 0.02, 40, 6
# A step in the log of sigma is damped as if by five more rows (Levenberg), and limited.
SIGMA_DAMPING, MAX_LOG_STEP = 10.0, 0.5


class Surface:
    """The coefficients are, in order: splines by pattern, depth by pattern, cells, level, slope."""

    def __init__(self, readings: Readings, antennas: Antennas) -> None:
        self.readings, self.antennas = readings, antennas
        self.cell_ids, self.cell = np.unique(readings.cell_id, return_inverse=True)
        self.site = np.unique(antennas.site[self.cell_ids], return_inverse=True)[1][self.cell]
        heard = np.bincount(antennas.kind[readings.cell_id], readings.is_heard + 1e-6)
        kinds = np.argsort(-heard, kind="stable")[: np.count_nonzero(heard)]
        rank = np.full(antennas.kind.max() + 1, -1)
        rank[kinds] = np.minimum(np.arange(len(kinds)), MAX_PATTERNS - 1)
        self.pattern_of: Indices = rank[antennas.kind]
        self.pattern = self.pattern_of[readings.cell_id]
        self.pattern_count = int(self.pattern.max()) + 1
        self.assumed = antennas.towards(
            readings.cell_id,
            readings.elevation_deg,
            antennas.offset_deg(readings.cell_id, readings.bearing_deg),
        )
        self.peak_dbm = antennas.peak_dbm(self.cell_ids)
        # What each row would read in free space on the axis of its beam.
        self.free_dbm = self.peak_dbm[readings.cell_id] - free_space_db(
            readings.range_m, readings.frequency_mhz
        )
        self._target_db = readings.level_dbm - self.free_dbm - self.assumed.gain_db
        self._rows, self._columns, self._prior = self._design()
        # Transposing a sparse matrix takes longer than multiplying by it.
        self._rows_t, self._columns_t = self._rows.T, self._columns.T
        self._fit()
        self.blocks = Blocks(readings.square, self.site, readings.flight)

    def _design(self) -> tuple[csr_array, csr_array, csr_array]:
        """The design matrix as a product, rows by grid nodes by splines, to keep it sparse."""
        from scipy import sparse

        splines, precision = basis.splines()
        patterns, count = self.pattern_count, len(self.readings)
        nodes, others = patterns * basis.NODES, patterns + 3 * len(self.cell_ids) + 2
        one = np.ones(count, dtype=np.intp)
        entries = (
            (self.pattern * basis.NODES + basis.node_of(self.assumed), one),
            (nodes + self.pattern, self.assumed.gain_db),
            *(
                (nodes + patterns + 3 * self.cell + term, value)
                for term, value in enumerate(basis.cell_terms(self.assumed))
            ),
            (one * (nodes + others - 2), one),
            (one * (nodes + others - 1), -10.0 * self.readings.decades),
        )
        index, value = (np.column_stack(part).ravel() for part in zip(*entries, strict=True))
        starts = len(entries) * np.arange(count + 1)
        rows = sparse.csr_array((value, index, starts), shape=(count, nodes + others))
        columns = sparse.block_diag([*[splines] * patterns, sparse.eye_array(others)], "csr")
        deviations = [*[DEPTH] * patterns, *CELL_DB * len(self.cell_ids), LEVEL_DB, EXPONENT]
        ridge = sparse.diags_array(np.power(deviations, -2.0))
        prior = sparse.block_diag([*[precision] * patterns, ridge])
        self._splines_end = patterns * splines.shape[1]
        self._is_pattern = np.arange(prior.shape[0]) < self._splines_end + patterns
        self._cells = slice(self._splines_end + patterns, prior.shape[0] - 2)
        return rows, sparse.csr_array(columns), sparse.csr_array(prior / ROW_WEIGHT)

    def _fit(self) -> None:
        """Fisher scoring, from least squares on the cells heard."""
        rows = self.readings
        beam = (self.assumed.gain_db > BEAM_EDGE_DB).astype(np.intp)
        weight = rows.is_heard / START_SIGMA_DB**2
        self._equations = self._normal_equations(weight)
        self.coefficients = self.solve(self.gradient(weight * self._target_db))
        gap_db = self.residual_db(self.coefficients)
        sigma_db = np.full(2, max(1.1 * float(gap_db[rows.is_heard].std()), 1.0))
        moved_db = np.inf
        for step in range(MAX_STEPS + 1):
            self.terms = now = rows.terms(gap_db, sigma_db[beam])
            is_last = moved_db < SETTLED_DB or step == MAX_STEPS
            if step % REFACTOR_STEPS == 0 or is_last:
                self._equations = self._normal_equations(now.weight)
            if is_last:
                break
            change = self.solve(self.gradient(now.score) - self._prior @ self.coefficients)
            shift_db = self.apply(change)
            moved_db = float(np.sqrt(np.mean(shift_db[rows.is_heard] ** 2)))
            damping = min(1.0, float(sigma_db.min()) / max(moved_db, 1e-9))
            self.coefficients = self.coefficients + damping * change
            gap_db = gap_db - damping * shift_db
            score = np.bincount(beam, now.sigma_score - damping * shift_db * now.cross_weight, 2)
            information = np.bincount(beam, now.sigma_weight, 2) + SIGMA_DAMPING
            log_step = np.clip(score / information, -MAX_LOG_STEP, MAX_LOG_STEP)
            before_db, sigma_db = sigma_db, np.maximum(sigma_db * np.exp(log_step), MIN_SIGMA_DB)
            moved_db = max(moved_db, float(np.abs(sigma_db - before_db).max()))
        self.sigma_db = float(np.sqrt(np.mean(sigma_db[beam[rows.is_heard]] ** 2)))

    def apply(self, coefficients: Floats) -> Floats:
        """Xβ: what these coefficients add to each row's level."""
        values: Floats = self._rows @ (self._columns @ coefficients)
        return values

    def gradient(self, by_row: Floats) -> Floats:
        """Xᵀ times this: by the chain rule, a gradient by row as one by coefficient."""
        values: Floats = self._columns_t @ (self._rows_t @ by_row)
        return values

    def gram(self, weight: Floats) -> csr_array:
        """XᵀWX, for the design matrix X and these weights."""
        used = np.flatnonzero(weight > 1e-6)
        rows = self._rows[used]
        weighted = rows.copy()
        weighted.data *= np.repeat(weight[used], np.diff(rows.indptr))
        gram: csr_array = (self._columns_t @ (rows.T @ weighted @ self._columns)).tocsr()
        return gram

    def _normal_equations(self, weight: Floats) -> NormalEquations:
        return NormalEquations(self.gram(weight) + self._prior, self._cells)

    def solve(self, gradient: Floats) -> Floats:
        """The inverse of the penalised Fisher information, times this."""
        return self._equations.solve(gradient)

    def without(self, is_held: Floats) -> Floats:
        """The coefficients had these rows not been flown: one Newton step from the full fit."""
        is_kept = 1.0 - is_held
        score = self.gradient(self.terms.score * is_kept) - self._prior @ self.coefficients
        return self.coefficients + self._normal_equations(self.terms.weight * is_kept).solve(score)

    def correction_db(self, coefficients: Floats) -> Floats:
        """What the flights add to each row's assumed gain. Its level is arbitrary."""
        return self.apply(coefficients * self._is_pattern)

    def correction_gradient(self, by_row: Floats) -> Floats:
        return self.gradient(by_row) * self._is_pattern

    def error_of(self, gradient: Floats) -> Error:
        """Of a linear function of the coefficients, by its influence function."""
        direction = self.solve(gradient)
        from_prior = float(direction @ (self._prior @ direction)) / ROW_WEIGHT
        return Error(self.apply(direction) * self.terms.score, from_prior)

    def scatter_db(self, is_row: Floats) -> float:
        """How much the correction's shape over these rows owes to chance, as a root mean square.

        This is the cluster-robust (sandwich) variance, with squares for clusters.
        """
        from scipy import sparse

        share = is_row / is_row.sum()
        own = slice(self._cells.start)
        mean = self.gradient(share)[own]
        covariance = self.gram(share)[own, own].toarray() - np.outer(mean, mean)
        by_square = sparse.csr_array(
            (self.terms.score, (self.readings.square % SCATTER_GROUPS, np.arange(len(share))))
        )
        shifts = self.solve((by_square @ self._rows @ self._columns).toarray().T)[own]
        return float(np.sqrt(max(np.sum(shifts * (covariance @ shifts)), 0.0)))

    @property
    def exponent(self) -> float:
        return 2.0 + float(self.coefficients[-1])

    def free_exponent(self) -> tuple[float, Error]:
        """The exponent and its error under the looser prior (Sherman–Morrison)."""
        unit = np.eye(1, len(self.coefficients), len(self.coefficients) - 1)[0]
        variance = float(self.solve(unit)[-1])
        eased = (EXPONENT**-2 - FREE_EXPONENT**-2) / ROW_WEIGHT
        factor = 1.0 / (1.0 - eased * variance)
        error = self.error_of(factor * unit)
        from_prior = error.assumed_variance - eased * (factor * variance) ** 2 / ROW_WEIGHT
        return 2.0 + factor * float(self.coefficients[-1]), Error(error.influence, from_prior)

    @cached_property
    def grids_db(self) -> Floats:
        """The splines' part of each pattern's correction, at each node."""
        nodes: Floats = (self._columns @ self.coefficients)[: self.pattern_count * basis.NODES]
        return nodes.reshape(self.pattern_count, basis.NODES)

    @property
    def depths(self) -> Floats:
        """The factor on each assumed pattern: under 1 where its nulls and skirts are too deep."""
        return 1.0 + self.coefficients[self._splines_end : self._splines_end + self.pattern_count]

    @property
    def level_db(self) -> float:
        return float(self.coefficients[-2])

    @property
    def cell_terms_db(self) -> Floats:
        """A row for each of `cell_ids`."""
        return self.coefficients[self._cells].reshape(-1, 3)

    def learned_db(self, pattern: Indices | int, direction: Direction) -> Floats:
        """The learned gain in any direction, with the level of `correction_db`."""
        grid_db = self.grids_db[pattern, basis.node_of(direction)]
        gain_db: Floats = self.depths[pattern] * direction.gain_db + grid_db
        return gain_db

    def pooled_dbm(
        self, cell_id: Indices, frequency_mhz: Floats, range_m: Floats, direction: Direction
    ) -> Floats:
        """The level of these cells at any range and direction, were each like its kind."""
        loss_db = log_distance_db(range_m, frequency_mhz, self.exponent, -self.level_db)
        gain_db = self.learned_db(self.pattern_of[cell_id], direction)
        return self.peak_dbm[cell_id] + gain_db - loss_db

    def residual_db(self, coefficients: Floats) -> Floats:
        return self._target_db - self.apply(coefficients)
