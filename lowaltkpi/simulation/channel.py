"""The true level of every cell at a place: power, antenna, path loss, hills and shadowing."""

import numpy as np
from numpy.typing import NDArray

from lowaltkpi.arrays import Floats, starts
from lowaltkpi.radio.propagation import log_distance_db
from lowaltkpi.simulation.network import Cell, Network

# Cells by moments. Single precision is good to 0.001 dB here, and three times as fast.
Levels = NDArray[np.float32]

_WAVES = 128
_CHUNK = 2048
# Along a track, the loss over hills is found this often and interpolated between.
_DIFFRACTION_EVERY_M = 3.0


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


def over_site_m(network: Network, cell: Cell, position_m: Floats) -> Floats:
    """Positions with their heights from the ground at the cell, not from the ground beneath."""
    if not (ground := network.ground):
        return position_m
    rise_m = ground.elevation_m(*position_m[:2]) - ground.elevation_m(cell.east_m, cell.north_m)
    return np.array([*position_m[:2], position_m[2] + rise_m])


def obstruction_db(network: Network, cell: Cell, position_m: Floats) -> Floats:
    """What the hills cost, for positions given as rows of east, north and height."""
    if not (ground := network.ground):
        return np.zeros(position_m.shape[1])
    top_m = float(ground.elevation_m(cell.east_m, cell.north_m)) + cell.height_m
    aloft_m = np.array([*position_m[:2], position_m[2] + ground.elevation_m(*position_m[:2])])
    parts = np.split(aloft_m, range(_CHUNK, aloft_m.shape[1], _CHUNK), axis=1)
    antenna_m = cell.east_m, cell.north_m, top_m
    return np.hstack([ground.diffraction_db(antenna_m, p, network.frequency_mhz) for p in parts])


def _along_db(network: Network, cell: Cell, position_m: Floats) -> Floats:
    """`obstruction_db`, quicker where the positions follow each other closely."""
    steps_m = np.linalg.norm(np.diff(position_m, prepend=position_m[:, :1]), axis=0)
    is_found = starts(np.cumsum(steps_m) // _DIFFRACTION_EVERY_M)
    is_found |= np.append(steps_m[1:], np.inf) > _DIFFRACTION_EVERY_M
    found_db = obstruction_db(network, cell, position_m[:, is_found])
    return np.interp(np.arange(len(steps_m)), np.flatnonzero(is_found), found_db)


def true_rsrp_dbm(network: Network, position_m: Floats) -> Levels:
    """For positions given as rows of east, north and height above the ground beneath."""
    position = position_m.astype(np.float32)
    masts: dict[tuple[float, float, float], tuple[Levels, Floats]] = {}
    levels = shadowing_db(network, position_m)
    at_1_km_db = float(
        log_distance_db(1000.0, network.frequency_mhz, network.exponent, network.margin_db)
    )
    for level, cell in zip(levels, network.cells, strict=True):
        if network.ground:
            if (mast := (cell.east_m, cell.north_m, cell.height_m)) not in masts:
                seen = over_site_m(network, cell, position_m).astype(np.float32)
                masts[mast] = seen, _along_db(network, cell, position_m)
            position, loss_db = masts[mast]
            level -= loss_db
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
