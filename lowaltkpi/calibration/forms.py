"""Which of the usual readings of a cell table the flights bear out: model selection.

A table gives a beam's widths and tilt, but not whether it has an array's sidelobes, often not
truly whether the tilt is mechanical, and seldom the X beams of SSB 1+X. At one height a regression
would put any of these down to range. Each form is scored by its penalised least-squares error.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from lowaltkpi.arrays import Floats
from lowaltkpi.calibration.readings import Readings
from lowaltkpi.network.antennas import X_BEAMWIDTH_DEG, Antennas
from lowaltkpi.radio.antenna import element_db, elements_for

# Fewer rows cannot tell the forms apart, and more only take longer.
MIN_ROWS, MAX_ROWS = 100, 1500
# Each step from the table's plain reading must take this many rows' worth off the squared error:
# Akaike's penalty of 2, times the 4 rows that share one draw of shadowing (`surface.ROW_WEIGHT`).
STEP_ROWS = 8.0
# Where two forms fit alike, the one that needs an exponent nearer to 2 wins: being this far from it
# costs as much as one row.
EXPONENT_STEP = 0.1
# A parabolic beam's floor is a convention, and these are as usual as the 30 dB of TR 38.901.
FLOORS_DB = (-20.0, -25.0)
# The lowest X beam is sought this far above the "1" beam, within the ranges of Table 4.
X_ABOVE_DEG = np.arange(6.0, 22.0, 2.0)
# X beams must leave at most this share of the squared error of any single beam, and beat it by
# the penalty for this many terms. Without X beams, the real n79 flights leave over 0.98.
X_ERROR_SHARE, X_TERMS = 0.95, 4
# And the gain must fall away from them nearly as steeply as modelled, as no sidelobe's does.
X_DEPTH = 0.7
# Those single beams: their heights, and how far up a downtilted or an uptilted one may truly point.
RIVAL_WIDTHS_DEG = (4.0, 6.0, 8.5, 10.0, 12.7, 17.0, 25.0, 35.0)
RIVAL_SHIFTS_DEG = (-3.0, -1.5, 0.0, 1.5, 3.0)
SKYWARD_SHIFTS_DEG = (-8.0, -4.0, 0.0, 4.0, 8.0, 12.0)


# Whether a beam is parabolic, and whether its mechanical tilt is taken as electrical.
Form = tuple[bool, bool]


class _Fit(NamedTuple):
    """The sum of squared errors, and the factor on the vertical pattern's attenuation."""

    error: float
    depth: float


def best_formed(readings: Readings, antennas: Antennas) -> Antennas:
    """Each kind of antenna as an array or a parabolic beam, with its panel tilted or steered, and
    with any X beams that its readings show and the table lacks."""
    chosen = np.zeros((2, len(antennas)), dtype=bool)
    kind = np.where(
        readings.is_heard & ~readings.is_floor & (antennas.file_of[readings.cell_id] < 0),
        antennas.kind[readings.cell_id],
        -1,
    )
    for number in np.flatnonzero(np.bincount(kind[kind >= 0]) >= MIN_ROWS):
        index = np.flatnonzero(kind == number)
        rows = readings[index[:: 1 + len(index) // MAX_ROWS]]
        ids, cell = np.unique(rows.cell_id, return_inverse=True)
        rows, own = replace(rows, cell_id=cell), antennas[ids]
        forms = list(product((False, True), (False, True)[: 1 + own.mechanical_deg.any()]))
        costs = [
            _least_squares(rows, own.formed(*form)).error
            * (1.0 + sum(form) * STEP_ROWS / len(rows))
            for form in forms
        ]
        form, members = forms[int(np.argmin(costs))], np.flatnonzero(antennas.kind == number)
        if found := _x_beams(rows, own, forms, min(costs)):
            form, antennas = found[0], antennas.with_learned_x(members, found[1])
        chosen[:, members] = np.array(form)[:, None]
    return antennas.formed(*chosen)


def _x_beams(
    rows: Readings, own: Antennas, forms: list[Form], stated_error: float
) -> tuple[Form, Floats] | None:
    """The form of the X beams, and how far each lies above the stated beam.

    None unless they fit clearly better than one beam of any height and a nearby tilt.
    """
    if own.x_count.any() or not (own.is_aimed & own.is_sector).all():
        return None
    everyone, beam = np.arange(len(own)), np.arange(3)

    def fit(form: Form, above_deg: Floats) -> _Fit:
        return _least_squares(rows, own.with_learned_x(everyone, above_deg).formed(*form))

    schemes = [
        np.where(beam < count, lowest_deg + X_BEAMWIDTH_DEG * beam, np.nan)
        for count, lowest_deg in product(beam + 1, X_ABOVE_DEG)
    ]
    above_deg = min(schemes, key=lambda scheme: fit(forms[0], scheme))
    tried = product(forms, (above_deg - 1.0, above_deg, above_deg + 1.0))
    best = min(tried, key=lambda both: fit(*both))
    error, depth = fit(*best)
    error *= max(1.0 / X_ERROR_SHARE, 1.0 + X_TERMS * STEP_ROWS / len(rows))
    if depth < X_DEPTH or error > stated_error:
        return None
    rivals = (_least_squares(rows, rival.formed(False, best[0][1])) for rival in _rivals(own))
    return best if all(error < rival.error for rival in rivals) else None


def _rivals(own: Antennas) -> Iterator[Antennas]:
    shifts_deg = SKYWARD_SHIFTS_DEG if (own.uptilt_deg > 0).all() else RIVAL_SHIFTS_DEG
    for width_deg, shift_deg, is_parabolic in product(RIVAL_WIDTHS_DEG, shifts_deg, (False, True)):
        yield own.changed(
            np.arange(len(own)),
            tall_deg=width_deg,
            elements=elements_for(width_deg),
            electrical_deg=own.electrical_deg - shift_deg,
            is_parabolic=is_parabolic,
        )


def _least_squares(rows: Readings, antennas: Antennas) -> _Fit:
    """With the level, both beamwidths and any floor free, so that only the form counts."""
    offset_deg = antennas.offset_deg(rows.cell_id, rows.bearing_deg)
    assumed = antennas.towards(rows.cell_id, rows.elevation_deg, offset_deg)
    across_db = element_db(0.0, assumed.azimuth_deg, antennas.wide_deg[rows.cell_id])
    floors_db = FLOORS_DB if antennas.is_parabolic[rows.cell_id[0]] else ()
    knees_db = np.maximum(assumed.gain_db[:, None], (-np.inf, *floors_db))
    design = np.column_stack([np.ones(len(rows)), rows.decades, across_db, knees_db])
    level_db = rows.level_dbm - antennas.peak_dbm(rows.cell_id)[rows.cell_id]
    level_db += 20.0 * rows.decades
    fit = np.linalg.lstsq(design, level_db)[0]
    variance = float(np.mean(np.square(level_db - design @ fit)))
    design = np.vstack([design, np.eye(len(fit))[1] * np.sqrt(variance) / (10.0 * EXPONENT_STEP)])
    level_db = np.append(level_db, 0.0)
    fit = np.linalg.lstsq(design, level_db)[0]
    return _Fit(float(np.sum(np.square(level_db - design @ fit))), float(fit[3:].sum()))
