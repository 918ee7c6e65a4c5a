"""The true level of every cell at a place: power, antenna, path loss and shadowing."""

import numpy as np
from numpy.typing import NDArray

from lowaltkpi.arrays import Floats
from lowaltkpi.radio.propagation import log_distance_db
from lowaltkpi.simulation.network import Cell, Network

# Cells by moments. Single precision is good to 0.001 dB here, and three times as fast.
Levels = NDArray[np.float32]

_WAVES = 128
_CHUNK = 2048


def angles_deg(cell: Cell, position_m: Floats | Levels) -> tuple[Floats, Floats, Floats]:
    """The slant range in metres, elevation and azimuth offset of positions, from a true cell."""
    east = position_m[0] - float(cell.east_m)
    north = position_m[1] - float(cell.north_m)
    up = position_m[2] - float(cell.height_m)
    squared = east * east + north * north
    offset = np.arctan2(east, north) * (180.0 / np.pi) - float(cell.azimuth_deg)
    return (
        np.maximum(np.sqrt(squared + up * up), 1.0),
        np.arctan2(up, np.sqrt(squared)) * (180.0 / np.pi),
        offset - 360.0 * np.rint(offset / 360.0),
    )


def true_rsrp_dbm(network: Network, position_m: Floats) -> Levels:
    """For positions given as rows of east, north and height."""
    position = position_m.astype(np.float32)
    levels = shadowing_db(network, position_m)
    at_1_km_db = float(
        log_distance_db(1000.0, network.frequency_mhz, network.exponent, network.margin_db)
    )
    for level, cell in zip(levels, network.cells, strict=True):
        range_m, elevation, azimuth = angles_deg(cell, position)
        level += cell.antenna.towards_dbi(elevation, azimuth)
        level -= 10.0 * float(network.exponent) * np.log10(range_m / 1000.0)
        level += float(cell.ssb_power_dbm) - at_1_km_db
    return levels


def shadowing_db(network: Network, position_m: Floats) -> Levels:
    """A Gaussian field with correlation exp(−d/`decorrelation_m`), as a sum of plane waves.

    That correlation's spectrum is the multivariate Cauchy distribution, from which the waves are
    drawn. Each cell weights them in its own way, which it partly shares with its site.
    """
    random = np.random.default_rng([network.seed, network.arfcn])
    waves = random.standard_normal((_WAVES, 3)) / np.abs(random.standard_normal((_WAVES, 1)))
    waves = (waves / network.decorrelation_m).astype(np.float32)
    phases = random.uniform(0.0, 2 * np.pi, (_WAVES, 1)).astype(np.float32)
    _, site = np.unique([cell.site for cell in network.cells], return_inverse=True)
    own, shared = random.standard_normal((2, len(network.cells), _WAVES))
    share = network.site_correlation
    weights = np.sqrt(share) * shared[site] + np.sqrt(1.0 - share) * own
    weights *= network.sigma_db * np.sqrt(2.0) / np.linalg.norm(weights, axis=1, keepdims=True)
    position = position_m.astype(np.float32)
    parts = np.split(position, range(_CHUNK, position.shape[1], _CHUNK), axis=1)
    return np.hstack([weights.astype(np.float32) @ np.cos(waves @ p + phases) for p in parts])
