"""Every cell's level at any point: the calibrated model, corrected by what each cell was heard at.

The level is tabulated by direction at 1 km, so that a point costs one look-up for each cell.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from lowaltkpi.arrays import Columns, Floats, Indices
from lowaltkpi.calibration.model import NetworkModel
from lowaltkpi.network import antennas
from lowaltkpi.prediction.survey import Points, Samples
from lowaltkpi.radio.geometry import LocalFrame
from lowaltkpi.store.campaign import Campaign

Grid = NDArray[np.float32]

LOWEST_DEG, ELEVATION_STEP_DEG, ELEVATIONS = -29.0, 1.0, 120
BEARING_STEP_DEG, BEARINGS = 3.0, 120
# A correction is learned on a grid this many times coarser, up and round.
COARSE = (4, 2)
COARSE_SHAPE = (ELEVATIONS // COARSE[0], BEARINGS // COARSE[1])
# A reading informs directions this far off, up and round, and it takes this many readings to earn
# half of their mean residual.
SMOOTHING_DEG = (12.0, 8.0)
PRIOR_READINGS = 7.0
SIGMA_DB = 4.5
# A receiver leaves this share of the cells that were strong enough off its list.
MISS_SHARE = 0.1
MIN_RANGE_M = 30.0
_LINKS_AT_ONCE = 200_000


@dataclass(frozen=True)
class View:
    """`level_dbm` is cells by points; the rest are antennas by points."""

    level_dbm: Grid
    elevation_deg: Grid
    decades: Grid
    node: Indices


@dataclass(frozen=True)
class Physics:
    """`masts_m` holds each distinct antenna position, and `mast` each cell's row of it."""

    frame: LocalFrame
    cell_ids: Indices
    pci: Floats
    mast: Indices
    masts_m: Grid
    at_1_km_dbm: Grid
    slope_db: Grid

    @classmethod
    def of(cls, campaign: Campaign, model: NetworkModel, cell_ids: Indices) -> Self | None:
        """For those of the cells that the model knows; None if it knows none."""
        cells = campaign.context.cell_arrays
        height_m = model.antennas.heights_m(model.takeoff_elevation_m)
        ids = cell_ids[model.is_calibrated[cell_ids] & model.is_on_air[cell_ids]]
        ids = ids[~np.isnan((height_m + cells["lat_deg"] + cells["lon_deg"])[ids])]
        if not len(ids):
            return None
        lat_deg, lon_deg = model.antennas.lat_deg[ids], model.antennas.lon_deg[ids]
        frame = LocalFrame(float(np.median(lat_deg)), float(np.median(lon_deg)))
        places = np.column_stack([*frame.to_metres(lat_deg, lon_deg), height_m[ids]])
        masts_m, mast = np.unique(places.astype(np.float32), axis=0, return_inverse=True)
        elevation_deg = (LOWEST_DEG + ELEVATION_STEP_DEG * np.arange(ELEVATIONS))[:, None]
        bearing_deg = BEARING_STEP_DEG * np.arange(BEARINGS)
        offset_deg = model.antennas.offset_deg(ids[:, None, None], bearing_deg)
        level_dbm = model.level_dbm(
            antennas.View(ids[:, None, None], np.array(1000.0), elevation_deg, offset_deg)
        )
        level_dbm = np.broadcast_to(level_dbm, (len(ids), ELEVATIONS, BEARINGS))
        slope_db = 10.0 * model.exponent[ids]
        return cls(
            frame,
            ids,
            cells["pci"][ids].astype(float),
            mast,
            masts_m,
            level_dbm.astype(np.float32),
            slope_db.astype(np.float32),
        )

    def views(self, points: Points) -> Iterator[tuple[slice, View]]:
        """In batches that bound the memory."""
        step = _LINKS_AT_ONCE // len(self.cell_ids) + 1
        for start in range(0, len(points), step):
            rows = slice(start, start + step)
            yield rows, self._view(points[rows])

    def _view(self, points: Points) -> View:
        place = np.array([*self.frame.to_metres(points.lat_deg, points.lon_deg), points.height_m])
        east, north, up = place.astype(np.float32)[:, None, :] - self.masts_m.T[:, :, None]
        ground_m2 = east * east + north * north
        elevation_deg = np.degrees(np.arctan2(up, np.sqrt(ground_m2)))
        decades = np.log10(np.maximum(ground_m2 + up * up, MIN_RANGE_M**2)) / 2 - 3
        row = np.clip((elevation_deg - LOWEST_DEG) / ELEVATION_STEP_DEG + 0.5, 0, ELEVATIONS - 1)
        column = np.degrees(np.arctan2(east, north)) / BEARING_STEP_DEG + (BEARINGS + 0.5)
        node = row.astype(np.intp) * BEARINGS + column.astype(np.intp) % BEARINGS
        first = ELEVATIONS * BEARINGS * np.arange(len(self.cell_ids))[:, None]
        level_dbm = self.at_1_km_dbm.take(first + node[self.mast])
        level_dbm -= self.slope_db[:, None] * decades[self.mast]
        return View(level_dbm, elevation_deg, decades, node)

    def corrected(self, correction_db: Grid) -> Self:
        fine_db = correction_db.repeat(COARSE[0], axis=1).repeat(COARSE[1], axis=2)
        return replace(self, at_1_km_dbm=self.at_1_km_dbm + fine_db)

    def correction_db(self, samples: Samples, listed: Columns) -> Grid:
        """Each cell's smoothed residual by direction, which fades to nothing where nobody flew.

        A cell missing from a list was weak, not absent: it pulls the level down by as much as the
        model put it above that list's floor (one scoring step of a Tobit regression).
        """
        shape = (len(self.cell_ids), *COARSE_SHAPE)
        pulls, weights = np.zeros(np.prod(shape)), np.zeros(np.prod(shape))
        is_read = np.isin(listed["key"], samples.key) & np.isin(listed["cell_id"], self.cell_ids)
        point = np.searchsorted(samples.key, listed["key"][is_read])
        cell = np.searchsorted(self.cell_ids, listed["cell_id"][is_read])
        heard_dbm = np.full((len(self.cell_ids), len(samples)), np.nan, dtype=np.float32)
        heard_dbm[cell, point] = listed["rsrp_dbm"][is_read]
        for rows, view in self.views(samples):
            gap_db = heard_dbm[:, rows] - view.level_dbm
            floor = (samples.floor_dbm[rows].astype(np.float32) - view.level_dbm) / SIGMA_DB
            # A cell far under the floor tells nothing by its absence.
            at = np.nonzero(~np.isnan(gap_db) | (floor < 3.0))
            pull_db, weight = _evidence(gap_db[at], floor[at])
            up, around = np.divmod(view.node[self.mast[at[0]], at[1]], BEARINGS)
            node = np.ravel_multi_index((at[0], up // COARSE[0], around // COARSE[1]), shape)
            np.add.at(pulls, node, pull_db)
            np.add.at(weights, node, weight)
        pull_db, weight = _smoothed(pulls.reshape(shape)), _smoothed(weights.reshape(shape))
        correction_db: Grid = np.round(pull_db / (weight + PRIOR_READINGS), 1).astype(np.float32)
        return correction_db


def _smoothed(sums: Floats) -> Floats:
    """Sums over nearby directions, in which a reading counts fully in its own."""
    from scipy.ndimage import gaussian_filter

    up, around = np.divide(SMOOTHING_DEG, (ELEVATION_STEP_DEG, BEARING_STEP_DEG)) / COARSE
    means = gaussian_filter(sums, (0, up, around), mode=("constant", "constant", "wrap"))
    smoothed: Floats = 2.0 * np.pi * up * around * means
    return smoothed


def _evidence(gap_db: Grid, floor: Grid) -> tuple[Floats, Floats]:
    """Weighted residual and weight: of a reading, or where `gap_db` is NaN of an absence."""
    from scipy.special import ndtr

    z = floor.astype(float)
    density = np.exp(-0.5 * z * z) / np.sqrt(2.0 * np.pi)
    hazard = (1.0 - MISS_SHARE) * density / (MISS_SHARE + (1.0 - MISS_SHARE) * ndtr(z))
    is_absent = np.isnan(gap_db)
    return (
        np.where(is_absent, -hazard * SIGMA_DB, np.clip(gap_db, -3 * SIGMA_DB, 3 * SIGMA_DB)),
        np.where(is_absent, hazard * np.maximum(hazard + z, 0.3), 1.0),
    )
