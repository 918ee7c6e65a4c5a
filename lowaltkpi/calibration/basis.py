"""The shapes that a learned pattern can take: a Gaussian process on splines of direction.

What is learned is a correction to the assumed pattern, so it fades to nothing where nobody flew.
It is the same left and right of the axis, or it would hide a network's wrong azimuths.
"""

from __future__ import annotations

from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from lowaltkpi.arrays import Floats, Indices
from lowaltkpi.network.antennas import Direction

if TYPE_CHECKING:
    from scipy.sparse import csr_array

ELEVATION_STEP_DEG = 1.0
AZIMUTH_STEP_DEG = 5.0
ELEVATIONS_DEG = np.arange(-90.0, 90.5, ELEVATION_STEP_DEG)
AZIMUTHS_DEG = np.arange(0.0, 180.5, AZIMUTH_STEP_DEG)
NODES = len(ELEVATIONS_DEG) * len(AZIMUTHS_DEG)


def node_of(direction: Direction) -> Indices:
    """The nearest point of the grid, counted by elevation and then by azimuth."""
    up = (np.clip(direction.elevation_deg, -90.0, 90.0) + 90.0) / ELEVATION_STEP_DEG
    across = np.abs(direction.azimuth_deg) / AZIMUTH_STEP_DEG
    node = np.rint(up) * len(AZIMUTHS_DEG) + np.rint(across)
    return np.where(np.isnan(node), 0, node).astype(np.intp)


def cell_terms(direction: Direction) -> tuple[Floats, Floats, Floats]:
    """How one cell may differ from its kind: in level, from side to side, and from low to high."""
    # The last saturates over about one beam's height.
    across = np.sin(np.radians(direction.azimuth_deg))
    return np.ones_like(across), across, np.tanh(direction.elevation_deg / 20.0)


@cache
def splines() -> tuple[csr_array, Floats]:
    """Each spline's value at each node, and the prior precision of the splines' coefficients."""
    from scipy import linalg, sparse
    from sklearn.gaussian_process.kernels import Matern
    from sklearn.preprocessing import SplineTransformer

    def along(grid_deg: Floats, step_deg: float) -> tuple[csr_array, Floats]:
        knots = np.arange(grid_deg[0], grid_deg[-1] + 1.0, step_deg)
        transformer = SplineTransformer(degree=2, knots=knots[:, None])
        centres = np.append(knots[0] - step_deg, knots) + step_deg / 2
        return sparse.csr_array(transformer.fit_transform(grid_deg[:, None])), centres[:, None]

    up, up_deg = along(ELEVATIONS_DEG, 2.0)
    across, across_deg = along(AZIMUTHS_DEG, 10.0)
    coarse_up, coarse_up_deg = along(ELEVATIONS_DEG, 15.0)
    coarse_across, coarse_across_deg = along(AZIMUTHS_DEG, 30.0)
    values = sparse.hstack(
        [
            sparse.kron(up, np.ones((len(AZIMUTHS_DEG), 1))),
            sparse.kron(np.ones((len(ELEVATIONS_DEG), 1)), across),
            sparse.kron(coarse_up, coarse_across, format="coo"),
        ],
        format="csr",
    )
    # Each term is a variance in dB² and a length scale in degrees. The broad ones are as large as
    # the error of taking a wrong beamwidth; the fine one follows lobes 8° apart, as of 14 elements.
    covariances = (
        8.0**2 * Matern(20.0, nu=2.5)(up_deg) + 2.5**2 * Matern(4.0)(up_deg),
        6.0**2 * Matern(50.0, nu=2.5)(across_deg),
        2.5**2 * np.kron(Matern(20.0)(coarse_up_deg), Matern(40.0)(coarse_across_deg)),
    )
    return sparse.csr_array(values), linalg.block_diag(*map(np.linalg.inv, covariances))
