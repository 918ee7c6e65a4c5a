"""The calibrated level of any cell in any direction, rebuilt from the stored tables."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lowaltkpi.arrays import Flags, Floats, Indices, Row
from lowaltkpi.calibration import basis
from lowaltkpi.calibration.antennas import Antennas
from lowaltkpi.calibration.forms import best_formed
from lowaltkpi.calibration.readings import Readings
from lowaltkpi.calibration.records import cell_columns
from lowaltkpi.calibration.surface import Surface
from lowaltkpi.calibration.tables import CALIBRATED_CELLS, CORRECTIONS, PATTERNS
from lowaltkpi.radio.geometry import wrap_deg
from lowaltkpi.store.campaign import Campaign

_COLUMNS = ("level_1km_dbm", "exponent", "sigma_db", "level_db", "side_db", "rise_db", "turn_deg")


@dataclass(frozen=True)
class LevelModel:
    """Arguments are those of the `links` table, and broadcast. An uncalibrated cell gives NaN.

    Levels are means over all readings, whether or not a log would list them. `columns` holds
    those of `calibrated_cells`, by `cell_id`.
    """

    antennas: Antennas
    columns: dict[str, Floats]
    pattern: Indices
    depths: Floats
    corrections_db: Floats

    @property
    def is_calibrated(self) -> Flags:
        """By `cell_id`."""
        return self.pattern >= 0

    def gain_db(
        self, cell_id: ArrayLike, elevation_deg: ArrayLike, azimuth_offset_deg: ArrayLike
    ) -> Floats:
        """Relative to the peak of its kind, with the cell's own terms and corrected azimuth."""
        cell, of = np.asarray(cell_id, dtype=np.intp), self.columns
        offset_deg = wrap_deg(np.subtract(azimuth_offset_deg, of["turn_deg"][cell]))
        direction = self.antennas.towards(cell, np.asarray(elevation_deg, float), offset_deg)
        pattern = self.pattern[cell]
        _, across, up = basis.cell_terms(direction)
        gain_db: Floats = (
            self.depths[pattern] * direction.gain_db
            + self.corrections_db[pattern, basis.node_of(direction)]
            + of["level_db"][cell]
            + of["side_db"][cell] * across
            + of["rise_db"][cell] * up
        )
        return gain_db

    def rsrp_dbm(
        self,
        cell_id: ArrayLike,
        slant_range_m: ArrayLike,
        elevation_deg: ArrayLike,
        azimuth_offset_deg: ArrayLike,
    ) -> Floats:
        cell, of = np.asarray(cell_id, dtype=np.intp), self.columns
        spread_db = 10.0 * of["exponent"][cell] * np.log10(np.divide(slant_range_m, 1000.0))
        gain_db = self.gain_db(cell, elevation_deg, azimuth_offset_deg)
        level_dbm: Floats = of["level_1km_dbm"][cell] - spread_db + gain_db
        return level_dbm


def level_model(campaign: Campaign) -> LevelModel:
    """Of all bands with a valid fit. A stage that calls this runs `after` `calibration`."""
    cells, patterns = campaign.table(CALIBRATED_CELLS), campaign.table(PATTERNS)
    keys = ["band", "pattern_id"]
    pattern = cells[keys].merge(patterns[keys].reset_index(), how="left")["index"]
    return _assembled(
        Antennas(campaign.cells, campaign.settings),
        {str(name): column for name, column in cells.items()} | {"pattern_id": pattern},
        patterns["depth"].to_numpy(),
        campaign.table(CORRECTIONS)["correction_db"].to_numpy(),
    )


def fit_level_model(readings: Readings, antennas: Antennas) -> LevelModel:
    """Of the cells in some of a band's rows, as for a held-out test. It takes any that hold a
    reading and trusts the cell table, and its `gain_db` has no meaningful zero."""
    surface = Surface(readings, best_formed(readings, antennas))
    cells = cell_columns(surface, np.zeros(surface.pattern_count), None, [])
    return _assembled(antennas, cells, surface.depths, surface.grids_db)


def _assembled(antennas: Antennas, cells: Row, depths: Floats, grids_db: Floats) -> LevelModel:
    count, ids = len(antennas.kind), np.asarray(cells["cell_id"])
    columns = {name: np.full(count, np.nan) for name in _COLUMNS}
    for name, values in columns.items():
        values[ids] = cells[name]
    pattern = np.full(count, -1)
    pattern[ids] = cells["pattern_id"]
    # The row that pattern −1 finds makes the level NaN.
    grids_db = np.append(grids_db, np.zeros(basis.NODES)).reshape(-1, basis.NODES)
    forms = np.zeros((2, count), dtype=bool)
    forms[:, ids] = cells["is_parabolic"], cells["is_steered"]
    return LevelModel(
        antennas.formed(*forms), columns, pattern, np.append(depths, np.nan), grids_db
    )
