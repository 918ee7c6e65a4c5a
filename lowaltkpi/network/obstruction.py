"""What the terrain costs each link: the Bullington loss over the profile from antenna to drone.

Most links are far above the ground. The horizon of each mast shows that at once, and only the
others get a profile of their own.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lowaltkpi.arrays import Columns, Flags, Floats, Indices, groups
from lowaltkpi.radio.diffraction import (
    CLEAR_NU,
    EFFECTIVE_EARTH_RADIUS_KM,
    bullington_db,
    wavelength_m,
)
from lowaltkpi.radio.geometry import offset_m
from lowaltkpi.store.terrain import Terrain

# A link that loses less than this is clear: it is within a terminal's step of 1 dB.
CLEAR_DB = 1.0
# Beyond this a cell with the same PCI is taken for a reuse of it, not for the cell that was heard.
MAX_RANGE_M = 30_000.0
# A profile has a point at least this often, the model's own spacing.
STEP_M = 30.0
# An antenna is at least this far above the ground, whatever the errors in its height.
LEAST_HEIGHT_M = 1.5
# For a cell whose table gives no frequency: band n78.
USUAL_MHZ = 3500.0

# Ends of links that round to the same place share a profile.
_ROUND_M = (2.0, 2.0, 0.25)
_EARTH_DIAMETER_M = 2000.0 * EFFECTIVE_EARTH_RADIUS_KM
_BEARINGS = 360
# A slope of one in two rises by this angle, in radians, between a bearing and half the next.
_BETWEEN_BEARINGS = 0.005
# A horizon costs as much as this many profiles.
_HORIZON_LINKS = 200
_POINTS_AT_ONCE = 1 << 15

Singles = NDArray[np.float32]


def obstruction_db(
    terrain: Terrain,
    cells: Columns,
    cell_id: Indices,
    lat_deg: ArrayLike,
    lon_deg: ArrayLike,
    height_m: ArrayLike,
) -> Floats:
    """From cells to points at a height above the ground beneath. The arguments broadcast.

    It is NaN where either end is off the model, or the cell is unknown (−1) or out of reach. A void
    between the ends is no obstacle.
    """
    altitude_m = terrain.elevation_m(lat_deg, lon_deg) + np.maximum(height_m, LEAST_HEIGHT_M)
    given = np.broadcast_arrays(cell_id, lat_deg, lon_deg, altitude_m)
    cell, lat, lon, altitude = (np.ravel(each) for each in given)
    loss_db = np.full(len(cell), np.nan)
    known = np.flatnonzero((cell >= 0) & ~np.isnan(altitude))
    used = np.flatnonzero(np.bincount(cell[known]))
    names = ("lat_deg", "lon_deg", "ground_elevation_m", "height_m", "frequency_mhz")
    traits = np.column_stack([cells[name][used] for name in names]).astype(float)
    # The sectors of a mast share their profiles.
    mast = np.unique(np.nan_to_num(traits), axis=0, return_inverse=True)[1].astype(np.int32)
    which = np.searchsorted(used, cell[known])
    for rows in groups(mast[which]):
        at = known[rows]
        loss_db[at] = _from_mast(terrain, traits[which[rows[0]]], lat[at], lon[at], altitude[at])
    return loss_db.reshape(given[0].shape)


def _from_mast(
    terrain: Terrain, traits: Floats, lat_deg: Floats, lon_deg: Floats, altitude_m: Floats
) -> Floats:
    lat, lon, ground_m, mast_m, mhz = traits.tolist()
    east_m, north_m = offset_m(lat, lon, lat_deg, lon_deg)
    distance_m = np.sqrt(east_m * east_m + north_m * north_m)
    loss_db = np.where(distance_m <= MAX_RANGE_M, 0.0, np.nan)
    if np.isnan(loss_db).all() or np.isnan(mast_m + (model_m := terrain.elevation_m(lat, lon))):
        return loss_db + np.nan
    # A model that holds trees and roofs must not bury the antenna.
    top_m = float(np.fmax(ground_m, model_m)) + max(mast_m, LEAST_HEIGHT_M)
    mast = (lat, lon, top_m, USUAL_MHZ if np.isnan(mhz) else mhz)
    at = np.flatnonzero((distance_m > 2 * STEP_M) & (distance_m <= MAX_RANGE_M))
    if len(at) > _HORIZON_LINKS:
        at = at[~_is_over_horizon(terrain, mast, east_m[at], north_m[at], altitude_m[at])]
    east, north, up = (
        np.rint(values[at] / step).astype(np.int64)
        for values, step in zip((east_m, north_m, altitude_m), _ROUND_M, strict=True)
    )
    _, first, back = np.unique((east << 40) + (north << 20) + up, True, True)
    ends = at[first]
    loss_db[at] = _profiles_db(terrain, mast, east_m[ends], north_m[ends], altitude_m[ends])[back]
    return loss_db


def _profiles_db(
    terrain: Terrain, mast: tuple[float, ...], east_m: Floats, north_m: Floats, altitude_m: Floats
) -> Floats:
    lat, lon, top_m, mhz = mast
    loss_db, distance_m = np.zeros(len(east_m)), np.hypot(east_m, north_m)
    # Profiles of about one length are taken together, with the same number of points.
    steps = np.ceil(1.25 ** np.ceil(np.log(distance_m / STEP_M) / np.log(1.25))).astype(np.int16)
    for alike in groups(steps):
        share = np.linspace(0, 1, steps[alike[0]] + 1, dtype=np.float32)
        for rows in np.array_split(alike, len(alike) * len(share) // _POINTS_AT_ONCE + 1):
            ground_m = terrain.profiles_m(lat, lon, east_m[rows], north_m[rows], share)
            along_m = distance_m[rows, None].astype(np.float32) * share
            end_m = altitude_m[rows].astype(np.float32)
            loss_db[rows] = bullington_db(along_m, ground_m, np.float32(top_m), end_m, mhz)
    return loss_db


def _is_over_horizon(
    terrain: Terrain, mast: tuple[float, ...], east_m: Floats, north_m: Floats, altitude_m: Floats
) -> Flags:
    """Whether a ray passes so far above all the ground under it that it loses nothing."""
    distance_m = np.sqrt(east_m * east_m + north_m * north_m)
    step = (distance_m / STEP_M).astype(np.intp)
    horizon = _horizon(terrain, mast, max(128, 1 << int(step.max()).bit_length()))
    bearing = np.floor(np.arctan2(east_m, north_m) * (_BEARINGS / (2 * np.pi))).astype(np.intp)
    slope = (altitude_m - mast[2]) / distance_m - distance_m / _EARTH_DIAMETER_M
    is_over: Flags = slope > horizon[bearing, step]
    return is_over


@lru_cache(maxsize=128)
def _horizon(terrain: Terrain, mast: tuple[float, ...], steps: int) -> Singles:
    """By bearing and step of distance: the least slope that clears the ground out to there."""
    lat, lon, top_m, mhz = mast
    turn = np.arange(_BEARINGS) * (2 * np.pi / _BEARINGS)
    out_m = STEP_M * np.arange(1, steps + 1, dtype=np.float32)
    ground_m = terrain.profiles_m(lat, lon, np.sin(turn), np.cos(turn), out_m)
    # The Fresnel zone at a place is never wider than on an endless path.
    room_m = -CLEAR_NU * np.sqrt(wavelength_m(mhz) * out_m / 2)
    slope = (ground_m + (room_m - top_m).astype(np.float32)) / out_m - out_m / _EARTH_DIAMETER_M
    slope = np.fmax.accumulate(np.fmax(slope, np.roll(slope, -1, axis=0)), axis=1)
    horizon: Singles = slope + np.float32(_BETWEEN_BEARINGS)
    return horizon
