"""Every cell's level at any point: the calibrated model, corrected by what each cell was heard at.

A large network is taken region by region, each with the cells nearest to it, so that work and
memory follow the cells near a point. Directions are rounded to nodes, which many points share.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from lowaltkpi.arrays import Columns, Floats, Indices, groups
from lowaltkpi.calibration.model import NetworkModel
from lowaltkpi.network import antennas
from lowaltkpi.network.geometry import over_takeoff_m
from lowaltkpi.network.grid import Grid
from lowaltkpi.prediction.survey import Points, Samples
from lowaltkpi.radio.geometry import LocalFrame, earth_centred_m
from lowaltkpi.store.campaign import Campaign

Singles = NDArray[np.float32]

LOWEST_DEG, ELEVATION_STEP_DEG, ELEVATIONS = -29.0, 1.0, 120
BEARING_STEP_DEG, BEARINGS = 3.0, 120
NODES = ELEVATIONS * BEARINGS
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
# A region is a square of this side. Its cells reach over 2 km even with a site every 400 m.
REGION_M, REGION_CELLS = 2000.0, 200
_LINKS_AT_ONCE = 200_000


@dataclass(frozen=True)
class View:
    """Some of the points, as `rows`, from the cells near them, as positions in `cell_ids`.

    `level_dbm` is cells by points. The last three are masts by points, and `mast` has each cell's.
    """

    rows: Indices
    cells: Indices
    mast: Indices
    level_dbm: Singles
    elevation_deg: Singles
    decades: Singles
    node: Indices


@dataclass(frozen=True)
class Physics:
    """`places` has each cell's latitude, longitude and height above the usual take-off point."""

    model: NetworkModel
    cell_ids: Indices
    pci: Floats
    places: Floats
    corrections_db: Singles

    @classmethod
    def of(cls, campaign: Campaign, model: NetworkModel, cell_ids: Indices) -> Self | None:
        """For those of the cells that are calibrated and on the air; None if there is none."""
        found = model.antennas
        height_m = found.heights_m(model.takeoff_elevation_m)
        places = np.column_stack([found.lat_deg, found.lon_deg, height_m])
        is_known = model.is_calibrated & model.is_on_air & ~np.isnan(places).any(axis=1)
        ids = cell_ids[is_known[cell_ids]]
        if not len(ids):
            return None
        pci = campaign.context.cell_arrays["pci"][ids].astype(float)
        return cls(model, ids, pci, places[ids], np.zeros((len(ids), *COARSE_SHAPE), np.float32))

    def views(self, points: Points) -> Iterator[View]:
        """Every point once, in batches that bound the memory."""
        model = self.model
        for rows, cells, frame in self._regions(points):
            lat_deg, lon_deg, height_m = self.places[cells].T
            places_m = np.column_stack([*frame.to_metres(lat_deg, lon_deg), height_m])
            masts_m, one, mast = np.unique(places_m.astype(np.float32), True, True, axis=0)
            slope_db = 10.0 * model.exponent[self.cell_ids[cells], None]
            table_dbm = None
            if len(rows) > NODES:
                nodes = np.ix_(np.arange(ELEVATIONS), np.arange(BEARINGS))
                table_dbm = np.array([self._at_1_km_dbm(cell, *nodes) for cell in cells])
            for batch in np.array_split(rows, len(rows) * len(cells) // _LINKS_AT_ONCE + 1):
                place = points.lat_deg[batch], points.lon_deg[batch], points.height_m[batch]
                drone_m = over_takeoff_m(model.terrain, model.takeoff_elevation_m, *place)
                elevation_deg, decades, node = _seen_from(
                    masts_m, frame, Points(*place[:2], drone_m)
                )
                if table_dbm is None:
                    level_dbm = self._at_1_km_dbm(cells[:, None], *np.divmod(node[mast], BEARINGS))
                else:
                    level_dbm = table_dbm.take(NODES * np.arange(len(cells))[:, None] + node[mast])
                level_dbm -= slope_db.astype(np.float32) * decades[mast]
                if model.terrain:
                    ids = self.cell_ids[cells[one], None]
                    level_dbm -= model.antennas.obstruction_db(model.terrain, ids, *place)[mast]
                yield View(batch, cells, mast, level_dbm, elevation_deg, decades, node)

    def _regions(self, points: Points) -> Iterator[tuple[Indices, Indices, LocalFrame]]:
        """The points of each region, its cells, and a frame about its middle."""
        from scipy.spatial import KDTree

        lat_deg, lon_deg, _ = self.places.T
        if len(self.cell_ids) <= REGION_CELLS:
            frame = LocalFrame(float(np.median(lat_deg)), float(np.median(lon_deg)))
            yield np.arange(len(points)), np.arange(len(self.cell_ids)), frame
            return
        grid, tree = Grid.of(REGION_M, lat_deg), KDTree(earth_centred_m(lat_deg, lon_deg))
        for rows in groups(grid.numbers(points.lat_deg, points.lon_deg)):
            middle = grid.middle(points.lat_deg[rows[0]], points.lon_deg[rows[0]])
            _, nearest = tree.query(earth_centred_m(*middle), REGION_CELLS)
            yield rows, np.sort(nearest), LocalFrame(*middle)

    def _at_1_km_dbm(self, cell: Indices, up: Indices, around: Indices) -> Singles:
        """From the steps of elevation and of bearing. The arguments broadcast."""
        cell_id, elevation_deg = self.cell_ids[cell], LOWEST_DEG + ELEVATION_STEP_DEG * up
        offset_deg = self.model.antennas.offset_deg(cell_id, BEARING_STEP_DEG * around)
        view = antennas.View(cell_id, np.array(1000.0), elevation_deg, offset_deg)
        correction_db = self.corrections_db[cell, up // COARSE[0], around // COARSE[1]]
        return (self.model.level_dbm(view) + correction_db).astype(np.float32)

    def corrected(self, correction_db: Singles) -> Self:
        return replace(self, corrections_db=correction_db)

    def correction_db(self, samples: Samples, listed: Columns) -> Singles:
        """Each cell's smoothed residual by direction, which fades to nothing where nobody flew.

        A cell missing from a list was weak, not absent: it pulls the level down by as much as the
        model put it above that list's floor (one scoring step of a Tobit regression).
        """
        from scipy.sparse import csr_array

        pulls, weights = np.zeros((2, *self.corrections_db.shape), dtype=np.float32)
        is_read = np.isin(listed["key"], samples.key) & np.isin(listed["cell_id"], self.cell_ids)
        point = np.searchsorted(samples.key, listed["key"][is_read])
        cell = np.searchsorted(self.cell_ids, listed["cell_id"][is_read])
        # A cell that a sample lists twice counts once.
        _, once = np.unique(point * len(self.cell_ids) + cell, return_index=True)
        heard = csr_array(
            (listed["rsrp_dbm"][is_read][once], (point[once], cell[once])),
            shape=(len(samples), len(self.cell_ids)),
        )
        for view in self.views(samples):
            heard_dbm = heard[view.rows][:, view.cells].toarray().T
            gap_db = np.where(heard_dbm == 0, np.nan, heard_dbm - view.level_dbm)
            floor = (samples.floor_dbm[view.rows].astype(np.float32) - view.level_dbm) / SIGMA_DB
            # A cell far under the floor tells nothing by its absence.
            at = np.nonzero(~np.isnan(gap_db) | (floor < 3.0))
            pull_db, weight = _evidence(gap_db[at], floor[at])
            up, around = np.divmod(view.node[view.mast[at[0]], at[1]], BEARINGS)
            node = (view.cells[at[0]], up // COARSE[0], around // COARSE[1])
            np.add.at(pulls, node, pull_db.astype(np.float32))
            np.add.at(weights, node, weight.astype(np.float32))
        mean_db = _smoothed(pulls) / (_smoothed(weights) + PRIOR_READINGS)
        return mean_db.round(1).astype(np.float32)


def _seen_from(
    masts_m: Singles, frame: LocalFrame, points: Points
) -> tuple[Singles, Singles, Indices]:
    """Masts by points: the elevation, the range in decades from 1 km, and the direction's node."""
    place = np.array([*frame.to_metres(points.lat_deg, points.lon_deg), points.height_m])
    east, north, up = place.astype(np.float32)[:, None, :] - masts_m.T[:, :, None]
    ground_m2 = east * east + north * north
    elevation_deg = np.degrees(np.arctan2(up, np.sqrt(ground_m2)))
    decades = np.log10(np.maximum(ground_m2 + up * up, MIN_RANGE_M**2)) / 2 - 3
    row = np.clip((elevation_deg - LOWEST_DEG) / ELEVATION_STEP_DEG + 0.5, 0, ELEVATIONS - 1)
    column = np.degrees(np.arctan2(east, north)) / BEARING_STEP_DEG + (BEARINGS + 0.5)
    return (
        elevation_deg,
        decades,
        row.astype(np.intp) * BEARINGS + column.astype(np.intp) % BEARINGS,
    )


def _smoothed(sums: Singles) -> Singles:
    """Sums over nearby directions, in which a reading counts fully in its own."""
    from scipy.ndimage import gaussian_filter

    up, around = np.divide(SMOOTHING_DEG, (ELEVATION_STEP_DEG, BEARING_STEP_DEG)) / COARSE
    means = gaussian_filter(sums, (0, up, around), mode=("constant", "constant", "wrap"))
    smoothed: Singles = np.float32(2.0 * np.pi * up * around) * means
    return smoothed


def _evidence(gap_db: Singles, floor: Singles) -> tuple[Floats, Floats]:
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
