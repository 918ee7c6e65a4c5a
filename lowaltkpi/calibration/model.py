"""The one model of a campaign's network: given cells and points, each cell's level.

    model = network_model(campaign)        # in a stage that runs `after` "calibration"
    view = model.view(cell_id[:, None], lat_deg, lon_deg, height_m)     # cells by points
    model.level_dbm(view)                  # SS-RSRP; −inf for a cell that is off the air
    model.lobe(view) == Lobe.SIDE          # where each point lies in each vertical pattern
    best_server(model.level_dbm(view))     # for cells of one carrier: server, level and SINR

For rows of `links`, or anything else seen from the stated cells, use `model.corrected(View(…))`.

`model.antennas` are the cells as the flights found them: turned, moved, and with the X beams that
were learned. `model.stated` are the table's. Where nothing was fitted, a cell has the table's
antenna and the path loss of T/SCSTXXH 1—2025 §4.1, and `is_calibrated` is false.

The learned terms are relative to each antenna's own axis and peak power, so a what-if is
`dataclasses.replace(model, antennas=model.antennas.changed(…), is_on_air=…)`.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from lowaltkpi.arrays import Flags, Floats, Indices
from lowaltkpi.calibration import basis
from lowaltkpi.calibration.forms import best_formed
from lowaltkpi.calibration.readings import Readings
from lowaltkpi.calibration.records import X_OFFSETS, cell_columns
from lowaltkpi.calibration.surface import Surface
from lowaltkpi.calibration.tables import CALIBRATED_CELLS, CORRECTIONS, FINDINGS, PATTERNS
from lowaltkpi.network.antennas import X_BEAMWIDTH_DEG, Antennas, View
from lowaltkpi.radio.geometry import LocalFrame, offset_m, sight
from lowaltkpi.radio.propagation import standard_db
from lowaltkpi.store.campaign import Campaign
from lowaltkpi.store.terrain import Terrain

# Thermal noise in a 30 kHz resource element, with a terminal's noise figure of 7 dB.
NOISE_DBM = -122.2
# A uniform array's first null lies this many half-power widths from its peak: 1 / 0.886.
FIRST_NULL_WIDTHS = 1.13


class Lobe(IntEnum):
    """Where a direction lies in a cell's vertical pattern, whatever its azimuth.

    `MAIN` and `X` are within the half-power width of the main beam or of an X beam. `ABOVE` and
    `BELOW` are a beam's flanks, from there to its first null. `SIDE` is all beyond the first nulls.
    """

    UNKNOWN = 0
    MAIN = 1
    X = 2
    ABOVE = 3
    BELOW = 4
    SIDE = 5


@dataclass(frozen=True)
class Beam:
    """A main or X lobe along its cell's azimuth: half-power edges and peak, above the horizon."""

    low_deg: float
    peak_deg: float
    high_deg: float
    is_x: bool
    is_learned: bool

    @property
    def width_deg(self) -> float:
        return self.high_deg - self.low_deg


@dataclass(frozen=True)
class Service:
    """For each point: the strongest cell's row or −1, its SS-RSRP, and its SS-SINR."""

    row: Indices
    rsrp_dbm: Floats
    sinr_db: Floats


@dataclass(frozen=True)
class NetworkModel:
    """Every array is by `cell_id`. Levels are means, whether or not a log would list them.

    `is_on_air` is false for a cell that should have been heard and never was. `loss_1km_db` and
    `exponent` are the path loss, and `sigma_db` the scatter of readings about the model.
    `cell_terms_db` are a cell's own `basis.cell_terms`. `pattern` is its row of `depths` and
    `corrections_db`, or −1. `lobe_deg` is its learned main lobe's lower edge, peak and upper edge
    above the stated axis, NaN where none was learned; the peak is thus the error in its tilt.
    Heights count from `takeoff_elevation_m`, the campaign's usual take-off point, or with `terrain`
    from the ground beneath. A `view` then holds each link's obstruction, and so does its level.
    """

    stated: Antennas
    antennas: Antennas
    is_on_air: Flags
    takeoff_elevation_m: float | None
    loss_1km_db: Floats
    exponent: Floats
    sigma_db: Floats
    cell_terms_db: Floats
    lobe_deg: Floats
    pattern: Indices
    depths: Floats
    corrections_db: Floats
    terrain: Terrain | None = None

    @property
    def is_calibrated(self) -> Flags:
        """Whether a cell's pattern and path loss come from the flights, not the table alone."""
        return self.pattern >= 0

    def view(
        self, cell_id: ArrayLike, lat_deg: ArrayLike, lon_deg: ArrayLike, height_m: ArrayLike
    ) -> View:
        """Points from the corrected cells. The arguments broadcast, so pass only nearby cells."""
        place = lat_deg, lon_deg, height_m
        return self.antennas.view(cell_id, *place, self.takeoff_elevation_m, self.terrain)

    def corrected(self, view: View) -> View:
        """A view from the stated cells, as `links` holds it, from the corrected ones instead."""
        cell, stated, found = view.cell_id, self.stated, self.antennas
        bearing_deg = view.azimuth_offset_deg + stated.azimuth_deg[cell]
        range_m, elevation_deg = view.slant_range_m, view.elevation_deg
        east_m, north_m = offset_m(
            stated.lat_deg[cell], stated.lon_deg[cell], found.lat_deg[cell], found.lon_deg[cell]
        )
        if (is_moved := (np.hypot(east_m, north_m) > 0) & ~np.isnan(bearing_deg)).any():
            up, around = np.radians(elevation_deg), np.radians(bearing_deg)
            seen = sight(
                range_m * np.cos(up) * np.sin(around) - east_m,
                range_m * np.cos(up) * np.cos(around) - north_m,
                range_m * np.sin(up),
            )
            range_m = np.where(is_moved, seen.slant_range_m, range_m)
            elevation_deg = np.where(is_moved, seen.elevation_deg, elevation_deg)
            bearing_deg = np.where(is_moved, seen.bearing_deg, bearing_deg)
        offset_deg = found.offset_deg(cell, bearing_deg)
        return View(cell, range_m, elevation_deg, offset_deg, view.obstruction_db)

    def gain_db(self, view: View) -> Floats:
        """The gain relative to the peak of the cell's kind, with the cell's own terms."""
        cell = view.cell_id
        direction = self.antennas.towards(cell, view.elevation_deg, view.azimuth_offset_deg)
        pattern = self.pattern[cell]
        gain_db: Floats = self.depths[pattern] * direction.gain_db
        gain_db = gain_db + self.corrections_db[pattern, basis.node_of(direction)]
        for term, value in enumerate(basis.cell_terms(direction)):
            gain_db += self.cell_terms_db[cell, term] * value
        return gain_db

    def level_dbm(self, view: View, obstruction_db: ArrayLike = 0.0) -> Floats:
        """SS-RSRP, less the view's obstruction and any further `obstruction_db` of each link.

        It is −inf for a cell that is off the air, and NaN for one that is not calibrated and whose
        power, gain or frequency is unknown.
        """
        cell = view.cell_id
        loss_db = self.loss_1km_db[cell] + view.obstruction_db + np.asarray(obstruction_db)
        loss_db = loss_db + 10.0 * self.exponent[cell] * np.log10(view.slant_range_m / 1000.0)
        level_dbm = _peak_dbm(self.antennas)[cell] + self.gain_db(view) - loss_db
        return np.where(self.is_on_air[cell], level_dbm, -np.inf)

    def vertical_pattern_db(self, cell_id: int, elevation_deg: ArrayLike) -> Floats:
        """The gain of a cell's kind along the cell's azimuth, against elevation above the horizon.

        It is relative to the peak of the main beam. This is the frame of `antenna_cuts`.
        """
        elevation = np.atleast_1d(np.asarray(elevation_deg, dtype=float))
        direction = self.antennas.towards(np.array([cell_id]), elevation, np.zeros(1))
        pattern = self.pattern[cell_id]
        correction_db = self.corrections_db[pattern, basis.node_of(direction)]
        gain_db: Floats = self.depths[pattern] * direction.gain_db + correction_db
        return gain_db

    def beams(self, cell_id: int) -> list[Beam]:
        """The cell's main lobe, then its X lobes: as learned if they were, else as stated."""
        antennas = self.antennas
        edges_deg = self._edges_deg(np.asarray(cell_id)) + antennas.uptilt_deg[cell_id]
        is_learned = not np.isnan(self.lobe_deg[cell_id, 1]), antennas.has_learned_x[cell_id]
        return [
            Beam(low, peak, high, is_x=beam > 0, is_learned=bool(is_learned[beam > 0]))
            for beam, (low, peak, high) in enumerate(edges_deg.tolist())
            if not np.isnan(peak)
        ]

    def lobe(self, view: View) -> NDArray[np.int8]:
        """The `Lobe` of each direction; `UNKNOWN` where the table gives no azimuth or tilt."""
        cell = view.cell_id
        up_deg = self.antennas.towards(
            cell, view.elevation_deg, view.azimuth_offset_deg
        ).elevation_deg[..., None]
        low, _, high = np.moveaxis(self._edges_deg(cell), -1, 0)
        flank_deg = (FIRST_NULL_WIDTHS - 0.5) * (high - low)
        is_inside = (up_deg >= low) & (up_deg <= high)
        cases = {
            Lobe.UNKNOWN: np.isnan(up_deg[..., 0]) | ~self.antennas.is_aimed[cell],
            Lobe.MAIN: is_inside[..., 0],
            Lobe.X: is_inside.any(axis=-1),
            Lobe.ABOVE: ((up_deg > high) & (up_deg <= high + flank_deg)).any(axis=-1),
            Lobe.BELOW: ((up_deg < low) & (up_deg >= low - flank_deg)).any(axis=-1),
        }
        return np.select(list(cases.values()), list(cases), Lobe.SIDE).astype(np.int8)

    def _edges_deg(self, cell: Indices) -> Floats:
        """Cells by four beams by lower edge, peak and upper edge, above the main beam's axis."""
        antennas, halves = self.antennas, np.array([-0.5, 0.0, 0.5])
        stated_deg = antennas.beamwidth_deg[cell, None] * halves
        main_deg = np.where(np.isnan(self.lobe_deg[cell]), stated_deg, self.lobe_deg[cell])
        x_deg = antennas.electrical_deg[cell, None] - antennas.x_downtilts_deg[cell]
        x_edges_deg = x_deg[..., None] + X_BEAMWIDTH_DEG * halves
        return np.concatenate([main_deg[..., None, :], x_edges_deg], axis=-2)


def best_server(levels_dbm: Floats, load: float = 1.0) -> Service:
    """From the levels of one carrier's cells by points, as `NetworkModel.level_dbm` gives them.

    `load` is the share of every other cell's power that interferes: 1 where all SSBs coincide.
    """
    power_mw = np.nan_to_num(10.0 ** (levels_dbm / 10.0))
    best_mw = power_mw.max(axis=0, initial=0.0)
    row = power_mw.argmax(axis=0) if len(power_mw) else np.zeros(best_mw.shape, np.intp)
    rsrp_dbm = 10.0 * np.log10(np.where(best_mw > 0, best_mw, np.nan))
    rest_mw = load * (power_mw.sum(axis=0) - best_mw) + 10.0 ** (NOISE_DBM / 10.0)
    return Service(np.where(best_mw > 0, row, -1), rsrp_dbm, rsrp_dbm - 10.0 * np.log10(rest_mw))


def network_model(campaign: Campaign) -> NetworkModel:
    """The model of all bands, from the stored calibration."""
    cells, patterns = campaign.table(CALIBRATED_CELLS), campaign.table(PATTERNS)
    keys, edges = ["band", "pattern_id"], ["lobe_low_deg", "peak_elevation_deg", "lobe_high_deg"]
    lobes = patterns[edges].sub(patterns["uptilt_deg"], axis=0)
    lobes = lobes.where(patterns["lobe_low_deg"].notna(), axis=0)
    cells = cells.merge(patterns[keys].join(lobes).reset_index(names="pattern"), on=keys)
    stated, findings = Antennas(campaign.cells, campaign.settings), campaign.table(FINDINGS)
    return _assembled(
        campaign,
        stated,
        _with_findings(stated, findings),
        cells,
        patterns["depth"].to_numpy(),
        campaign.table(CORRECTIONS)["correction_db"].to_numpy(),
        findings.loc[findings["kind"] == "off_air", "cell_id"].to_numpy(np.intp),
    )


def refitted_model(campaign: Campaign, readings: Readings, antennas: Antennas) -> NetworkModel:
    """The model from some of a band's readings alone, as for a held-out test.

    It trusts `antennas`, calibrates only the cells read, and its `gain_db` has no meaningful zero.
    """
    surface = Surface(readings, best_formed(readings, antennas))
    cells = pd.DataFrame(cell_columns(surface, np.zeros(surface.pattern_count), None, []))
    cells["pattern"] = cells["pattern_id"]
    none = np.empty(0, np.intp)
    return _assembled(campaign, antennas, antennas, cells, surface.depths, surface.grids_db, none)


def takeoff_elevation_m(campaign: Campaign) -> float | None:
    """The usual take-off point above sea level, from which the model's heights count."""
    known = campaign.flights["ground_elevation_m"].dropna()
    return float(known.median()) if len(known) else None


def _peak_dbm(antennas: Antennas) -> Floats:
    """With 0 for an unknown power or gain, which a calibrated cell's loss then makes up for."""
    return antennas.peak_dbm(np.empty(0, np.intp))


def _with_findings(stated: Antennas, findings: pd.DataFrame) -> Antennas:
    turned = findings.dropna(subset="azimuth_error_deg")
    antennas = stated.turned(dict(zip(turned["cell_id"], turned["azimuth_error_deg"], strict=True)))
    for row in findings[findings["kind"] == "position"].to_dict("records"):
        cell = row["cell_id"]
        frame = LocalFrame(stated.lat_deg[cell], stated.lon_deg[cell])
        lat_deg, lon_deg = frame.to_degrees(row["east_error_m"], row["north_error_m"])
        antennas = antennas.changed(cell, lat_deg=lat_deg, lon_deg=lon_deg)
    return antennas


def _assembled(
    campaign: Campaign,
    stated: Antennas,
    antennas: Antennas,
    cells: pd.DataFrame,
    depths: Floats,
    grids_db: Floats,
    off_air: Indices,
) -> NetworkModel:
    """`cells` holds rows of `calibrated_cells`, each with its `pattern` and any learned lobe."""
    fitted = cells.drop_duplicates("cell_id").set_index("cell_id").reindex(range(len(antennas)))

    def columns(*names: str) -> Floats:
        return fitted.reindex(columns=list(names)).to_numpy(dtype=float)

    forms = columns("is_parabolic", "is_steered").T == 1
    antennas, x_deg = antennas.formed(*forms), columns(*X_OFFSETS)
    learned = np.flatnonzero(~np.isnan(x_deg[:, 0]))
    antennas = antennas.with_learned_x(learned, x_deg[learned])
    pattern, level_dbm, exponent, sigma_db = columns(
        "pattern", "level_1km_dbm", "exponent", "sigma_db"
    ).T
    frequency_mhz = campaign.cells["frequency_mhz"].to_numpy(dtype=float)
    is_known = ~np.isnan(antennas.power_dbm + antennas.gain_dbi)
    stated_db = np.where(is_known, standard_db(1000.0, frequency_mhz), np.nan)
    return NetworkModel(
        stated=stated,
        antennas=antennas,
        is_on_air=~np.isin(np.arange(len(antennas)), off_air),
        takeoff_elevation_m=takeoff_elevation_m(campaign),
        loss_1km_db=np.where(np.isnan(pattern), stated_db, _peak_dbm(antennas) - level_dbm),
        exponent=np.nan_to_num(exponent, nan=2.0),
        sigma_db=sigma_db,
        cell_terms_db=np.nan_to_num(columns("level_db", "side_db", "rise_db")),
        lobe_deg=columns("lobe_low_deg", "peak_elevation_deg", "lobe_high_deg"),
        pattern=np.nan_to_num(pattern, nan=-1).astype(np.intp),
        # Pattern −1 finds these last rows, which leave the stated antenna as it is.
        depths=np.append(depths, 1.0),
        corrections_db=np.append(grids_db, np.zeros(basis.NODES)).reshape(-1, basis.NODES),
        terrain=campaign.terrain,
    )
