"""Normal equations in which each cell's own terms meet only the terms that all cells share.

Eliminating those 3 × 3 blocks first (the Schur complement) leaves a dense system of the shared
terms alone, so time and memory grow in proportion to the cells.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from lowaltkpi.arrays import Floats

if TYPE_CHECKING:
    from scipy.sparse import csr_array

TERMS_PER_CELL = 3


class NormalEquations:
    """A positive definite `matrix`, of which the rows in `cells` are block diagonal."""

    def __init__(self, matrix: csr_array, cells: slice) -> None:
        from scipy import linalg, sparse

        self._cells = cells
        self._shared = np.delete(np.arange(matrix.shape[0]), cells)
        of_cells = matrix[cells]
        own = of_cells[:, cells].tobsr((TERMS_PER_CELL, TERMS_PER_CELL))
        inverse = (np.linalg.inv(own.data), own.indices, own.indptr)
        self._own_inverse = sparse.bsr_array(inverse, shape=own.shape).tocsr()
        coupling = of_cells[:, self._shared]
        self._eliminated = self._own_inverse @ coupling
        self._eliminated_t = self._eliminated.T
        shared = matrix[self._shared][:, self._shared].toarray()
        self._factor = linalg.cho_factor(shared - (coupling.T @ self._eliminated).toarray())

    def solve(self, right: Floats) -> Floats:
        """For one right-hand side, or a column of each."""
        from scipy.linalg import cho_solve

        of_cells, solution = right[self._cells], np.empty(right.shape)
        reduced = right[self._shared] - self._eliminated_t @ of_cells
        solution[self._shared] = shared = cho_solve(self._factor, reduced, check_finite=False)
        solution[self._cells] = self._own_inverse @ of_cells - self._eliminated @ shared
        return solution
