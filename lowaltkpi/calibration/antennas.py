"""What is assumed of each cell's antenna and power before any flight is looked at."""

from copy import copy
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from lowaltkpi.arrays import Flags, Floats, Indices
from lowaltkpi.errors import InputError
from lowaltkpi.network.sites import site_numbers
from lowaltkpi.radio.antenna import (
    ELEMENT_BEAMWIDTH_DEG,
    array_db,
    element_db,
    elements_for,
    panel_angles,
)
from lowaltkpi.radio.geometry import wrap_deg
from lowaltkpi.radio.pattern import Pattern
from lowaltkpi.settings import Settings

# For a table that gives none: the TR 38.901 array of eight, and a usual downtilt.
VERTICAL_BEAMWIDTH_DEG = 12.7
DOWNTILT_DEG = 6.0
# And for a beam with no sidelobes, which is seldom that narrow.
PARABOLIC_BEAMWIDTH_DEG = 25.0
# Real nulls are shallower than a model's, and never just where it has them.
NULL_DEPTH_DB = 20.0


@dataclass(frozen=True)
class Assumed:
    """Gain relative to the peak, and the direction from the axis of the main beam."""

    gain_db: Floats
    elevation_deg: Floats
    azimuth_deg: Floats


class Antennas:
    """Arrays by `cell_id`. Cells of one `kind` are taken to have the same pattern."""

    def __init__(self, cells: pd.DataFrame, settings: Settings) -> None:
        def column(name: str) -> Floats:
            return cells[name].to_numpy(dtype=float)

        self.files, self.file_of = _pattern_files(cells, settings)
        mechanical, electrical = (column(f"{k}_downtilt_deg") for k in ("mechanical", "electrical"))
        wide, tall = column("horizontal_beamwidth_deg"), column("vertical_beamwidth_deg")
        is_omni = wide >= 360
        has_tilt = ~np.isnan(mechanical) | ~np.isnan(electrical) | (self.file_of >= 0) | is_omni
        self.site = site_numbers({str(name): values.to_numpy() for name, values in cells.items()})
        self.azimuth_deg = column("azimuth_deg")
        self.is_sector: Flags = ~np.isnan(self.azimuth_deg) & ~is_omni
        self.is_aimed: Flags = has_tilt & (self.is_sector | (wide >= 180))
        self.is_stated: Flags = self.is_aimed & (~np.isnan(tall) | (self.file_of >= 0))
        self.mechanical_deg = np.nan_to_num(mechanical)
        self.table_electrical_deg = electrical
        self.electrical_deg = _first(
            self._of_file([file.electrical_downtilt_deg for file in self.files]),
            electrical,
            np.where(has_tilt, 0.0, DOWNTILT_DEG),
        )
        self.wide_deg = _first(wide, ELEMENT_BEAMWIDTH_DEG)
        self.elements = elements_for(_first(tall, VERTICAL_BEAMWIDTH_DEG))
        self.tall_deg = _first(tall, PARABOLIC_BEAMWIDTH_DEG)
        # With its element's own width, an array of one or two is narrower than the table says.
        self.is_parabolic: Flags = self.elements <= 2
        self.is_steered: Flags = np.zeros(len(cells), dtype=bool)
        self.power_dbm = _first(column("ssb_power_dbm"), settings.ssb_power_dbm)
        self.gain_dbi = _first(
            column("antenna_gain_dbi"),
            self._of_file([file.gain_dbi for file in self.files]),
            settings.antenna_gain_dbi,
        )
        self.other_db = settings.calibration.ue_gain_dbi - settings.calibration.feeder_loss_db
        traits = cells[["antenna_model", "channels"]].assign(
            file=self.file_of,
            wide=self.wide_deg,
            elements=self.elements,
            is_sector=self.is_sector,
            is_aimed=self.is_aimed,
            is_stated=self.is_stated,
            # One model of AAU forms other beams for the sky than for the ground.
            is_skyward=self.uptilt_deg > 0,
        )
        self.kind = traits.groupby(list(traits.columns), dropna=False).ngroup().to_numpy()

    @property
    def uptilt_deg(self) -> Floats:
        return 0.0 - self.mechanical_deg - self.electrical_deg

    def turned(self, turns_deg: dict[int, float]) -> Self:
        """With these cells turned clockwise; itself if there are none."""
        if not turns_deg:
            return self
        turned = copy(self)
        turned.azimuth_deg = self.azimuth_deg.copy()
        turned.azimuth_deg[list(turns_deg)] += list(turns_deg.values())
        return turned

    def formed(self, is_parabolic: Flags | bool, is_steered: Flags | bool) -> Self:
        """With these cells' beams free of sidelobes, and these cells' whole tilt electrical."""
        formed = copy(self)
        formed.is_parabolic = self.is_parabolic | is_parabolic
        formed.is_steered = self.is_steered | is_steered
        formed.mechanical_deg = np.where(is_steered, 0.0, self.mechanical_deg)
        formed.electrical_deg = self.electrical_deg + self.mechanical_deg - formed.mechanical_deg
        return formed

    def peak_dbm(self, heard: Indices) -> Floats:
        """Power plus gain. An unknown is filled with the median of the cells heard, or with 0."""
        total = np.full(len(self.kind), self.other_db, dtype=float)
        for values in (self.power_dbm, self.gain_dbi):
            known = values[heard][~np.isnan(values[heard])]
            total += _first(values, np.median(known) if len(known) else 0.0)
        return total

    def offset_deg(self, cell_id: Indices, bearing_deg: Floats) -> Floats:
        return wrap_deg(bearing_deg - self.azimuth_deg[cell_id])

    def towards(self, cell_id: Indices, elevation_deg: Floats, offset_deg: Floats) -> Assumed:
        """The arguments broadcast. A cell with no azimuth is the same all round."""
        elevation, azimuth = panel_angles(
            elevation_deg.astype(np.float32),
            np.where(self.is_sector[cell_id], offset_deg, 0.0),
            self.mechanical_deg[cell_id],
        )
        tilt_deg, wide_deg = self.electrical_deg[cell_id], self.wide_deg[cell_id]
        gain_db = element_db(elevation + tilt_deg, azimuth, wide_deg, self.tall_deg[cell_id])
        if not (is_parabolic := self.is_parabolic[cell_id]).all():
            array_gain_db = (
                element_db(elevation, azimuth, wide_deg)
                - element_db(tilt_deg, 0.0)
                + array_db(elevation, self.elements[cell_id], 0.5, tilt_deg, NULL_DEPTH_DB)
            )
            gain_db = np.where(is_parabolic, gain_db, array_gain_db)
        for index, file in enumerate(self.files):
            rows = np.broadcast_to(self.file_of[cell_id] == index, gain_db.shape)
            gain_db[rows] = file.gain_db(elevation[rows], azimuth[rows])
        return Assumed(gain_db, elevation + tilt_deg, azimuth)

    def _of_file(self, values: list[float | None]) -> Floats:
        return np.array([*values, None], dtype=float)[self.file_of]


def _first(values: Floats, *fallbacks: Floats | float | None) -> Floats:
    for fallback in fallbacks:
        values = np.where(np.isnan(values), np.nan if fallback is None else fallback, values)
    return values


def _pattern_files(cells: pd.DataFrame, settings: Settings) -> tuple[list[Pattern], Indices]:
    """The files, and for each cell its own or −1."""
    file_of = np.full(len(cells), -1)
    named = settings.calibration.patterns
    if not named:
        return [], file_of
    from lowaltkpi.readers.cells.patterns import read_pattern

    paths = sorted(set(named.values()))
    index = {key.strip().casefold(): paths.index(path) for key, path in named.items()}
    file_of[:] = index.get("all", -1)
    unused = index.keys() - {"all"}
    for name in ("band", "antenna_model", "name"):
        keys = cells[name].astype("str").str.strip().str.casefold()
        file_of = np.where(keys.isin(index), keys.map(index), file_of).astype(np.intp)
        unused -= set(keys)
    if unused and len(cells):
        models = ", ".join(cells["antenna_model"].dropna().unique()[:10]) or "none"
        raise InputError(
            f"no cell, antenna model or band in the cell table is called {min(unused)!r}",
            f"Use one of those, or `all`. The table's antenna models: {models}",
            place="setting calibration.patterns",
        )
    return [read_pattern(path) for path in paths], file_of
