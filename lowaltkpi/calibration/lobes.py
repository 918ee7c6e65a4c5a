"""Which pattern is taken out of the readings, and where its 0 dB lies.

Flights show a pattern's shape but not its level, which would trade dB for dB against M. So the
stated gain is pinned to the top of the main lobe. Where that was not flown, only the assumed
pattern can say how far below it the readings lie.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from lowaltkpi.arrays import Flags, Floats, Indices
from lowaltkpi.calibration.bootstrap import Error
from lowaltkpi.calibration.surface import Surface
from lowaltkpi.network.antennas import X_BEAMWIDTH_DEG, Antennas
from lowaltkpi.settings.calibration import CalibrationSettings

Source = Literal["file", "model", "learned"]

# The limits below were set on the cases of tests/benchmarks/calibration.py, so that a true pattern
# stands and a wrong one is replaced or withholds M.
# Flights contradict an assumed pattern when they depart from it by this much, and by this many
# times what chance gives.
DEPARTURE_DB, DEPARTURE_RATIO = 0.5, 1.6
# An assumed pattern that is this far out can no longer say how far below its peak a link lies.
UNPINNED_DB = {"model": 2.0, "file": 4.0, "learned": np.inf}
# The axis of a beam was flown when this many squares lie just above it, and as many just below.
AXIS_SQUARES, AXIS_ELEVATION_DEG, AXIS_AZIMUTH_DEG = 3, 4.0, 35.0
# A beam is broad when its gain stays within this many dB over this many such steps from its axis.
FLAT_DB, FLAT_STEPS = 3.0, 5
# Table 4: all the beams of the largest scheme, 1+1+1+1, are this high together.
X_SCHEME_DEG = 24.0
# Where the best links lie this far to one side, the azimuths are all wrong or the axis unflown.
ASKEW_DEG = 25.0
# Fewer links than this share only graze the steep edge of a main lobe.
LOBE_SHARE = 0.1
# An assumed pattern is taken to be this far out, in tilt and as a share of its attenuation.
TILT_TOLERANCE_DEG, DEPTH_TOLERANCE = 0.5, 0.1


@dataclass(frozen=True)
class Lobe:
    """One pattern. `pin` weights the rows into `zero_db`, the learned gain at its peak.

    `may_be_x`: its best gain may be that of X beams, an unknown boost under the stated one.
    """

    source: Source
    is_learned_shape: bool
    is_pinned: bool
    may_be_x: bool
    is_contradicted: bool
    departure_db: float
    peak_elevation_deg: float | None
    zero_db: float
    pin: Floats


class Gains:
    """Each row's gain relative to the peak, from the most trusted pattern."""

    def __init__(self, surface: Surface, settings: CalibrationSettings) -> None:
        self._surface = surface
        self.lobes = [_lobe(surface, index, settings) for index in range(surface.pattern_count)]

        def flags(values: list[bool]) -> Flags:
            return np.array(values)[surface.pattern]

        self.is_learned_shape = flags([lobe.is_learned_shape for lobe in self.lobes])
        self.is_pinned = flags([lobe.is_pinned for lobe in self.lobes])
        self.may_be_x = flags([lobe.may_be_x for lobe in self.lobes])
        self._is_learned = flags([lobe.source == "learned" for lobe in self.lobes])
        self.gain_db = self.for_coefficients(surface.coefficients)
        # An X beam is a main lobe too, under a peak of its own.
        has_x = surface.antennas.x_count[surface.readings.cell_id] > 0
        is_inside = self.gain_db - surface.assumed.beam_db >= -settings.main_lobe_db
        inside = np.bincount(surface.pattern, is_inside * surface.readings.is_heard)
        is_flown = inside >= LOBE_SHARE * np.bincount(surface.pattern, surface.readings.is_heard)
        self.is_main = is_inside & (
            self._is_learned | ((has_x | ~self.is_learned_shape) & is_flown[surface.pattern])
        )
        rows, antennas = surface.readings, surface.antennas
        offset_deg = antennas.offset_deg(rows.cell_id, rows.bearing_deg)
        tilted = antennas.towards(rows.cell_id, rows.elevation_deg + TILT_TOLERANCE_DEG, offset_deg)
        assumed_db = surface.assumed.gain_db
        self._tolerances_db = np.array([tilted.gain_db - assumed_db, DEPTH_TOLERANCE * assumed_db])

    def for_coefficients(self, coefficients: Floats) -> Floats:
        surface = self._surface
        assumed_db, correction_db = surface.assumed.gain_db, surface.correction_db(coefficients)
        zero_db = np.array(
            [
                lobe.pin @ (correction_db + assumed_db * (lobe.source == "learned"))
                for lobe in self.lobes
            ]
        )
        return assumed_db + self.is_learned_shape * (correction_db - zero_db[surface.pattern])

    def error_of(self, by_row: Floats) -> Error:
        """Of a weighted sum of the rows' gains."""
        learned = by_row * self.is_learned_shape
        totals = np.bincount(self._surface.pattern, learned, len(self.lobes))
        pinned = totals @ np.array([lobe.pin for lobe in self.lobes])
        error = self._surface.error_of(self._surface.correction_gradient(learned - pinned))
        # A learned shape leaves only its level, set on the pinned rows, to the assumed pattern.
        assumed = ~self._is_learned * np.where(self.is_learned_shape, pinned, by_row)
        tolerance_db = self._tolerances_db @ assumed
        return Error(error.influence, error.assumed_variance + float(tolerance_db @ tolerance_db))


def _lobe(surface: Surface, index: int, settings: CalibrationSettings) -> Lobe:
    rows, antennas, assumed = surface.readings, surface.antennas, surface.assumed
    is_mine = surface.pattern == index
    cell_ids = surface.cell_ids[surface.pattern_of[surface.cell_ids] == index]
    correction_db = surface.correction_db(surface.coefficients)
    learned_db = assumed.gain_db + correction_db

    def near_top(gain_db: Floats, quantile: float) -> Flags:
        top_db = float(np.quantile(gain_db[is_mine & rows.is_heard], quantile))
        is_near: Flags = is_mine & rows.is_heard & (gain_db >= top_db - settings.main_lobe_db)
        return is_near

    is_top, is_expected = near_top(learned_db, 0.98), near_top(assumed.gain_db, 0.9)
    is_compared = is_top | is_expected
    departure_db = float(correction_db[is_compared].std())
    is_contradicted = departure_db > DEPARTURE_DB and (
        departure_db > DEPARTURE_RATIO * surface.scatter_db(is_compared.astype(float))
    )
    is_stated = bool(antennas.is_stated[cell_ids].all())
    peak = None
    is_askew = abs(assumed.azimuth_deg[is_top].mean()) > ASKEW_DEG
    may_be_x = bool(antennas.has_learned_x[cell_ids].any())
    if antennas.is_aimed[cell_ids].all() and not is_askew and not antennas.x_count[cell_ids].any():
        sides = _sides_flown(surface, is_mine)
        is_flat = _is_flat(surface, is_mine, learned_db)
        if sides == 2 or (sides == 1 and is_flat):
            peak = _peak(surface, is_top, learned_db)
        # A stack of X beams that `forms` could not make out still shows as a top above the axis.
        is_raised = peak is not None and (is_flat or peak[0] > X_BEAMWIDTH_DEG)
        if is_raised and (is_contradicted or not is_stated) and _can_sweep_x(antennas, cell_ids):
            peak, may_be_x = None, True

    source: Source = "model"
    if (antennas.file_of[cell_ids] >= 0).all():
        source = "file"
    elif peak and (is_contradicted or not is_stated):
        source = "learned"
    is_far_out = is_contradicted and departure_db > UNPINNED_DB[source]
    pin = peak[1] if peak and source == "learned" else is_expected / is_expected.sum()
    return Lobe(
        source=source,
        is_learned_shape=source != "file" and (is_contradicted or not is_stated),
        is_pinned=(is_stated or source != "model") and not (is_far_out or may_be_x),
        may_be_x=may_be_x,
        is_contradicted=is_contradicted,
        departure_db=departure_db,
        peak_elevation_deg=peak[0] if peak else None,
        zero_db=float(pin @ (learned_db if source == "learned" else correction_db)),
        pin=pin,
    )


def _sides_flown(surface: Surface, is_mine: Flags) -> int:
    """Of just above the axis and just below. With neither, the best gain may be a sidelobe's."""
    up_deg = surface.assumed.elevation_deg
    is_near = is_mine & (np.abs(surface.assumed.azimuth_deg) < AXIS_AZIMUTH_DEG)
    is_near &= np.abs(up_deg) < AXIS_ELEVATION_DEG
    return sum(
        len(np.unique(surface.readings.square[is_near & side])) >= AXIS_SQUARES
        for side in (up_deg < 0, up_deg >= 0)
    )


def _can_sweep_x(antennas: Antennas, cell_ids: Indices) -> bool:
    """Whether these are downtilted sectors with no pattern file, and no beam too high for 1+X."""
    is_broad = antennas.is_stated & (antennas.tall_deg > X_SCHEME_DEG)
    is_ground = antennas.is_sector & (antennas.uptilt_deg < 0) & (antennas.file_of < 0)
    return bool((is_ground & ~is_broad)[cell_ids].all())


def _is_flat(surface: Surface, is_mine: Flags, learned_db: Floats) -> bool:
    """Whether the gain holds from beside the axis to far from it, as only a broad beam's does."""
    is_ahead = is_mine & surface.readings.is_heard
    is_ahead &= np.abs(surface.assumed.azimuth_deg) < AXIS_AZIMUTH_DEG
    step = (np.abs(surface.assumed.elevation_deg[is_ahead]) // AXIS_ELEVATION_DEG).astype(np.intp)
    counts = np.bincount(step, minlength=FLAT_STEPS)[:FLAT_STEPS]
    totals_db = np.bincount(step, learned_db[is_ahead], FLAT_STEPS)[:FLAT_STEPS]
    return bool(counts.all() and np.ptp(totals_db / counts) <= FLAT_DB)


def _peak(surface: Surface, is_top: Flags, learned_db: Floats) -> tuple[float, Floats] | None:
    """The elevation of the top of a paraboloid through the lobe, and the rows' weights in its
    height. The highest learned value would be the luckiest one, and would inflate M."""
    up = surface.assumed.elevation_deg[is_top].astype(float)
    across = surface.assumed.azimuth_deg[is_top].astype(float)
    solver = np.linalg.pinv(np.column_stack([np.ones(len(up)), up, up**2, across**2]))
    flown = np.linspace(np.quantile(up, 0.02), np.quantile(up, 0.98), 101)
    cut = np.column_stack([np.ones(len(flown)), flown, flown**2, np.zeros(len(flown))])
    cut_db = cut @ (solver @ learned_db[is_top])
    best = int(cut_db.argmax())
    if best in (0, len(flown) - 1):
        if np.ptp(cut_db) > FLAT_DB:
            return None
        # A beam this flat has no top to find, so its stated axis stands.
        best = int(np.abs(flown).argmin())
    pin = np.zeros(len(is_top))
    pin[is_top] = cut[best] @ solver
    return float(flown[best]), pin
