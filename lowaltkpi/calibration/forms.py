"""Which of the usual readings of a cell table the flights bear out.

A table gives a beam's widths and tilt, but not whether it has an array's sidelobes, and often not
truly whether the tilt is mechanical. At one height a regression would put either down to range.
"""

from itertools import product

import numpy as np

from lowaltkpi.calibration.readings import Readings
from lowaltkpi.network.antennas import Antennas
from lowaltkpi.radio.antenna import element_db

MIN_ROWS, MAX_ROWS = 100, 1500
# Each step from the table's plain reading must take this many rows' worth off the squared error.
STEP_ROWS = 8.0
# Where two forms fit alike, the one that needs an exponent nearer to 2 wins: being this far from it
# costs as much as one row.
EXPONENT_STEP = 0.1
# A parabolic beam's floor is a convention, and these are as usual as the 30 dB of TR 38.901.
FLOORS_DB = (-20.0, -25.0)


def best_formed(readings: Readings, antennas: Antennas) -> Antennas:
    """Each kind of antenna as an array or a parabolic beam, with its panel tilted or steered."""
    chosen = np.zeros((2, len(antennas.kind)), dtype=bool)
    kind = np.where(
        readings.is_heard & ~readings.is_floor & (antennas.file_of[readings.cell_id] < 0),
        antennas.kind[readings.cell_id],
        -1,
    )
    for number in np.flatnonzero(np.bincount(kind[kind >= 0]) >= MIN_ROWS):
        index = np.flatnonzero(kind == number)
        rows = readings[index[:: 1 + len(index) // MAX_ROWS]]
        can_steer = antennas.mechanical_deg[rows.cell_id].any()
        forms = list(product((False, True), (False, True) if can_steer else (False,)))
        costs = [
            _squared_error(rows, antennas.formed(*form)) * (1.0 + sum(form) * STEP_ROWS / len(rows))
            for form in forms
        ]
        chosen[:, antennas.kind == number] = np.array(forms[int(np.argmin(costs))])[:, None]
    return antennas.formed(*chosen)


def _squared_error(rows: Readings, antennas: Antennas) -> float:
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
    return float(np.sum(np.square(level_db - design @ np.linalg.lstsq(design, level_db)[0])))
