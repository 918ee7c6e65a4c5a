"""The cell table's antennas: where each stands, where its beams point, and how strong they are.

This is the only code that interprets those columns. It knows nothing of the flights;
`calibration.model` holds the same antennas as the flights corrected them.
"""

from copy import copy
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from lowaltkpi.arrays import Flags, Floats, Indices
from lowaltkpi.errors import InputError
from lowaltkpi.network.geometry import antenna_heights_m, over_takeoff_m
from lowaltkpi.network.obstruction import obstruction_db
from lowaltkpi.network.sites import site_numbers
from lowaltkpi.radio.antenna import (
    ELEMENT_BEAMWIDTH_DEG,
    array_db,
    beamwidth_deg,
    element_db,
    elements_for,
    panel_angles,
)
from lowaltkpi.radio.geometry import offset_m, sight, wrap_deg
from lowaltkpi.radio.pattern import Pattern
from lowaltkpi.settings import Settings
from lowaltkpi.store.terrain import Terrain

# For a table that gives none: the TR 38.901 array of eight, and a usual downtilt.
VERTICAL_BEAMWIDTH_DEG = 12.7
DOWNTILT_DEG = 6.0
# And for a beam with no sidelobes, which is seldom that narrow.
PARABOLIC_BEAMWIDTH_DEG = 25.0
# Real nulls are shallower than a model's, and never just where it has them.
NULL_DEPTH_DB = 20.0
# T/SCSTXXH 1—2025 §5.1 and Table 4: each beam of SSB 1+X is 6° high, the "1" beam is usually
# boosted by 6 dB, and there are up to three X beams.
X_BEAMWIDTH_DEG, BOOST_DB = 6.0, 6.0
X_COLUMNS = ("x1_downtilt_deg", "x2_downtilt_deg", "x3_downtilt_deg")


@dataclass(frozen=True)
class View:
    """Where points lie from cells, in the columns of `links`. The arrays broadcast.

    `obstruction_db` is 0 where it is unknown.
    """

    cell_id: Indices
    slant_range_m: Floats
    elevation_deg: Floats
    azimuth_offset_deg: Floats
    obstruction_db: Floats | float = 0.0


@dataclass(frozen=True)
class Direction:
    """A direction in the antenna's own frame, and the gain that the cell table implies there.

    `elevation_deg` is above the axis of the main beam (the "1" beam of SSB 1+X), with both tilts
    taken out, and `azimuth_deg` is to the right of it. `gain_db` is relative to that beam's peak.
    `beam_db` is the peak of the strongest beam in this direction: 0, or under 0 for an X beam.
    """

    gain_db: Floats
    elevation_deg: Floats
    azimuth_deg: Floats
    beam_db: Floats


class Antennas:
    """Arrays by `cell_id`, from the table `cells`. Downtilts are positive downwards.

    Place: `lat_deg`, `lon_deg`, `mast_m` above the site's `ground_m`, and `site`.
    Aim: `azimuth_deg`, `mechanical_deg`, `electrical_deg` and their sum as `uptilt_deg`.
    Main beam: `wide_deg` by `beamwidth_deg`, with `power_dbm` and `gain_dbi`, NaN if unknown.
    X beams: `x_downtilts_deg`, a row of three digital downtilts with NaN for none, each
    `x_wide_deg` wide and `boost_db` under the main beam.
    Type: cells of one `kind` are taken to have the same pattern, and `label` names it.

    What the table leaves out is assumed: `is_aimed` says that it gives azimuth and tilt, and
    `is_stated` that it gives the vertical beam too.
    """

    def __init__(self, cells: pd.DataFrame, settings: Settings) -> None:
        def column(name: str) -> Floats:
            return cells[name].to_numpy(dtype=float)

        self.files, self.file_of = _pattern_files(cells, settings)
        self.lat_deg, self.lon_deg = column("lat_deg"), column("lon_deg")
        self.mast_m, self.ground_m = column("height_m"), column("ground_elevation_m")
        self.frequency_mhz = column("frequency_mhz")
        self.site = site_numbers({k: cells[k].to_numpy() for k in ("site", "lat_deg", "lon_deg")})

        mechanical, electrical = (column(f"{k}_downtilt_deg") for k in ("mechanical", "electrical"))
        wide = column("horizontal_beamwidth_deg")
        is_omni = wide >= 360
        has_tilt = ~np.isnan(mechanical) | ~np.isnan(electrical) | (self.file_of >= 0) | is_omni
        self.azimuth_deg = column("azimuth_deg")
        self.is_sector: Flags = ~np.isnan(self.azimuth_deg) & ~is_omni
        self.is_aimed: Flags = has_tilt & (self.is_sector | (wide >= 180))
        self.mechanical_deg = np.nan_to_num(mechanical)
        self.table_electrical_deg = electrical
        self.electrical_deg = _first(
            self._of_file([file.electrical_downtilt_deg for file in self.files]),
            electrical,
            np.where(has_tilt, 0.0, DOWNTILT_DEG),
        )

        self.wide_deg = _first(wide, ELEMENT_BEAMWIDTH_DEG)
        self.x_downtilts_deg = np.column_stack([column(name) for name in X_COLUMNS])
        self.x_wide_deg = _first(column("x_horizontal_beamwidth_deg"), self.wide_deg)
        self.is_boost_stated: Flags = ~np.isnan(column("ssb_boost_db"))
        self.boost_db = _first(column("ssb_boost_db"), BOOST_DB)
        tall = _one_beam_deg(column("vertical_beamwidth_deg"), self.x_count)
        self.is_stated: Flags = self.is_aimed & (~np.isnan(tall) | (self.file_of >= 0))
        self.elements = elements_for(_first(tall, VERTICAL_BEAMWIDTH_DEG))
        self.tall_deg = _first(tall, PARABOLIC_BEAMWIDTH_DEG)
        # With its element's own width, an array of one or two is narrower than the table says.
        self.is_parabolic: Flags = self.elements <= 2
        self.is_steered: Flags = np.zeros(len(cells), dtype=bool)
        self.has_learned_x: Flags = np.zeros(len(cells), dtype=bool)

        self.power_dbm = _first(column("ssb_power_dbm"), settings.ssb_power_dbm)
        self.gain_dbi = _first(
            column("antenna_gain_dbi"),
            self._of_file([file.gain_dbi for file in self.files]),
            settings.antenna_gain_dbi,
        )
        self.other_db = settings.calibration.ue_gain_dbi - settings.calibration.feeder_loss_db

        file_names = np.array([*(file.name for file in self.files), None])[self.file_of]
        names = cells["antenna_model"].fillna(cells["channels"])
        self.label: NDArray[np.object_] = np.where(
            self.file_of >= 0, file_names, names.to_numpy(object)
        )
        self.label[pd.isna(self.label)] = None
        traits = cells[["antenna_model", "channels"]].assign(
            file=self.file_of,
            wide=self.wide_deg,
            elements=self.elements,
            is_sector=self.is_sector,
            is_aimed=self.is_aimed,
            is_stated=self.is_stated,
            # One model of AAU forms other beams for the sky than for the ground.
            is_skyward=self.uptilt_deg > 0,
            x_count=self.x_count,
        )
        self.kind = traits.groupby(list(traits.columns), dropna=False).ngroup().to_numpy()

    def __len__(self) -> int:
        return len(self.kind)

    def __getitem__(self, cell_id: Indices) -> Self:
        """These cells alone, numbered from 0."""
        some = copy(self)
        vars(some).update(
            {k: v[cell_id] for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        )
        return some

    @property
    def uptilt_deg(self) -> Floats:
        """The main beam's elevation above the horizon, along the azimuth."""
        return 0.0 - self.mechanical_deg - self.electrical_deg

    @property
    def beamwidth_deg(self) -> Floats:
        """The main beam's vertical half-power width."""
        modelled = np.where(self.is_parabolic, self.tall_deg, beamwidth_deg(self.elements))
        return _first(self._of_file([file.vertical_beamwidth_deg for file in self.files]), modelled)

    @property
    def x_count(self) -> Indices:
        count: Indices = (~np.isnan(self.x_downtilts_deg)).sum(axis=1)
        return count

    def changed(self, cell_id: ArrayLike, /, **values: Any) -> Self:
        """A copy in which these cells have other values: `changed([3], azimuth_deg=160.0)`.

        Each stays of its `kind`, so a pattern that was learned for it still applies.
        """
        other = copy(self)
        for name, value in values.items():
            column = getattr(self, name).copy()
            column[np.asarray(cell_id)] = value
            setattr(other, name, column)
        return other

    def turned(self, turns_deg: dict[int, float]) -> Self:
        """With these cells turned clockwise; itself if there are none."""
        if not turns_deg:
            return self
        ids = list(turns_deg)
        return self.changed(ids, azimuth_deg=self.azimuth_deg[ids] + list(turns_deg.values()))

    def formed(self, is_parabolic: Flags | bool, is_steered: Flags | bool) -> Self:
        """With these cells' beams free of sidelobes, and these cells' whole tilt electrical."""
        formed = copy(self)
        formed.is_parabolic = self.is_parabolic | is_parabolic
        formed.is_steered = self.is_steered | is_steered
        formed.mechanical_deg = np.where(is_steered, 0.0, self.mechanical_deg)
        moved_deg = self.mechanical_deg - formed.mechanical_deg
        formed.electrical_deg = self.electrical_deg + moved_deg
        formed.x_downtilts_deg = self.x_downtilts_deg + moved_deg[:, None]
        return formed

    def with_learned_x(self, cell_id: Indices, above_deg: Floats) -> Self:
        """With X beams that the table lacks, this far above these cells' main beams.

        `above_deg` has three values, or three for each cell, with NaN for none.
        """
        tall_deg = np.where(self.is_stated[cell_id], self.tall_deg[cell_id], np.nan)
        tall_deg = np.where(tall_deg < 2 * X_BEAMWIDTH_DEG, tall_deg, X_BEAMWIDTH_DEG)
        return self.changed(
            cell_id,
            x_downtilts_deg=self.electrical_deg[cell_id, None] - above_deg,
            has_learned_x=True,
            tall_deg=tall_deg,
            elements=elements_for(tall_deg),
        )

    def peak_dbm(self, heard: Indices) -> Floats:
        """Power plus gain. An unknown is filled with the median of the cells heard, or with 0."""
        total = np.full(len(self), self.other_db, dtype=float)
        for values in (self.power_dbm, self.gain_dbi):
            known = values[heard][~np.isnan(values[heard])]
            total += _first(values, np.median(known) if len(known) else 0.0)
        return total

    def heights_m(self, takeoff_elevation_m: float | None) -> Floats:
        """Each antenna above a take-off point with this elevation, from which heights count."""
        columns = {"height_m": self.mast_m, "ground_elevation_m": self.ground_m}
        return antenna_heights_m(columns, takeoff_elevation_m)

    def view(
        self,
        cell_id: ArrayLike,
        lat_deg: ArrayLike,
        lon_deg: ArrayLike,
        height_m: ArrayLike,
        takeoff_elevation_m: float | None,
        terrain: Terrain | None = None,
    ) -> View:
        """Points from cells. The arguments broadcast: `cell_id[:, None]` gives cells by points.

        `height_m` is above the take-off point, or with `terrain` above the ground beneath.
        """
        cell = np.asarray(cell_id, dtype=np.intp)
        east_m, north_m = offset_m(self.lat_deg[cell], self.lon_deg[cell], lat_deg, lon_deg)
        drone_m = over_takeoff_m(terrain, takeoff_elevation_m, lat_deg, lon_deg, height_m)
        up_m = drone_m - self.heights_m(takeoff_elevation_m)[cell]
        seen = sight(*np.broadcast_arrays(east_m, north_m, up_m))
        offset_deg = self.offset_deg(cell, seen.bearing_deg)
        loss_db = self.obstruction_db(terrain, cell, lat_deg, lon_deg, height_m) if terrain else 0.0
        return View(cell, seen.slant_range_m, seen.elevation_deg, offset_deg, loss_db)

    def obstruction_db(
        self,
        terrain: Terrain,
        cell_id: Indices,
        lat_deg: ArrayLike,
        lon_deg: ArrayLike,
        height_m: ArrayLike,
    ) -> Floats:
        """What the terrain costs each link; 0 where that is unknown."""
        cells = {
            "lat_deg": self.lat_deg,
            "lon_deg": self.lon_deg,
            "ground_elevation_m": self.ground_m,
            "height_m": self.mast_m,
            "frequency_mhz": self.frequency_mhz,
        }
        return np.nan_to_num(obstruction_db(terrain, cells, cell_id, lat_deg, lon_deg, height_m))

    def offset_deg(self, cell_id: Indices, bearing_deg: ArrayLike) -> Floats:
        """A bearing as an angle clockwise from the cell's azimuth; NaN if it has none."""
        return wrap_deg(np.subtract(bearing_deg, self.azimuth_deg[cell_id]))

    def towards(self, cell_id: Indices, elevation_deg: Floats, offset_deg: Floats) -> Direction:
        """From the elevation above the horizon and the azimuth offset. The arguments broadcast.

        A cell with no azimuth is the same all round. A terminal reports a cell's strongest SSB
        beam (TS 38.331 §5.5.3.3), so several beams give their envelope. A pattern file is taken
        to hold that envelope already.
        """
        elevation, azimuth = panel_angles(
            np.asarray(elevation_deg, dtype=np.float32),
            np.where(self.is_sector[cell_id], offset_deg, 0.0),
            self.mechanical_deg[cell_id],
        )
        is_parabolic = self.is_parabolic[cell_id]

        def beam_db(tilt_deg: Floats, wide_deg: Floats, tall_deg: Any, elements: Any) -> Floats:
            parabola_db = element_db(elevation + tilt_deg, azimuth, wide_deg, tall_deg)
            if is_parabolic.all():
                return parabola_db
            array_gain_db = (
                element_db(elevation, azimuth, wide_deg)
                - element_db(tilt_deg, 0.0)
                + array_db(elevation, elements, 0.5, tilt_deg, NULL_DEPTH_DB)
            )
            return np.where(is_parabolic, parabola_db, array_gain_db)

        tilt_deg = self.electrical_deg[cell_id]
        shape = self.wide_deg[cell_id], self.tall_deg[cell_id], self.elements[cell_id]
        gain_db = beam_db(tilt_deg, *shape)
        peak_db = np.zeros_like(gain_db)
        for x_deg in np.moveaxis(self.x_downtilts_deg[cell_id], -1, 0):
            if not np.isnan(x_deg).all():
                x_shape = self.x_wide_deg[cell_id], X_BEAMWIDTH_DEG, elements_for(X_BEAMWIDTH_DEG)
                x_db = beam_db(x_deg, *x_shape) - self.boost_db[cell_id]
                peak_db = np.where(x_db > gain_db, -self.boost_db[cell_id], peak_db)
                gain_db = np.fmax(gain_db, x_db)
        for index, file in enumerate(self.files):
            is_filed = np.broadcast_to(self.file_of[cell_id] == index, gain_db.shape)
            gain_db[is_filed] = file.gain_db(elevation[is_filed], azimuth[is_filed])
        return Direction(gain_db, elevation + tilt_deg, azimuth, peak_db)

    def _of_file(self, values: list[float | None]) -> Floats:
        return np.array([*values, None], dtype=float)[self.file_of]


def _one_beam_deg(stated_deg: Floats, x_count: Indices) -> Floats:
    """Table 4 gives a scheme's vertical width for all of its beams together: 24° for 1+1+1+1."""
    is_whole = ~(np.abs(stated_deg - X_BEAMWIDTH_DEG * (x_count + 1)) > 1.0)
    return np.where((x_count > 0) & is_whole, X_BEAMWIDTH_DEG, stated_deg)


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
