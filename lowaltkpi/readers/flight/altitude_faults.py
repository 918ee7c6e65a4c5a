"""Altitudes that no aircraft flew: the zeros of a receiver with no fix, and its brief leaps.

One of these below the ground would be taken for it, and shift every height of the flight.
"""

import numpy as np

from lowaltkpi.arrays import Flags, stretches
from lowaltkpi.readers.flight.heights import SAME_PAD_M, Path3D, find_ground
from lowaltkpi.settings.reading import Thresholds

# The step to zero that shows a dropout by itself, at an end of the log and within it.
_DROPOUT_M = {1: 300.0, 2: 40.0}
_FASTEST_CLIMB_M_S = 30.0
_GLITCH_S, _COLD_START_S = 10.0, 60.0


def false_altitudes(path: Path3D, limits: Thresholds, *, is_height: bool) -> Flags:
    """A doubtful stretch may be the ground, and stays unless the log shows another without it.

    `is_height` says that the ground is known to be at 0.
    """
    up, time = path.up_m, path.time_s
    is_false, is_doubtful = np.zeros((2, len(up)), bool)
    for start, end in stretches(up == 0):
        sides = np.abs(up[[i for i in (start - 1, end) if 0 <= i < len(up)]])
        if len(sides) and sides.min() > limits.min_climb_m:
            is_moving = path.apart_m(slice(start, end), start).max() > SAME_PAD_M
            is_sure = (is_moving and not is_height) or sides.min() > _DROPOUT_M[len(sides)]
            (is_false if is_sure else is_doubtful)[start:end] = True
    if is_height:
        return is_false
    steps = np.diff(up)
    leaps = np.flatnonzero(np.abs(steps) > _FASTEST_CLIMB_M_S * np.maximum(np.diff(time), 1))
    index = 0
    while index < len(leaps) - 1:
        away, back = leaps[index : index + 2]
        is_undone = abs(steps[away] + steps[back]) < abs(steps[away]) / 2
        is_glitch = is_undone and time[back] - time[away] <= _GLITCH_S
        is_false[away + 1 : back + 1] |= is_glitch
        index += 1 + int(is_glitch)
    if len(leaps) and not is_false[leaps[0] + 1] and time[leaps[0]] - time[0] < _COLD_START_S:
        is_doubtful[: leaps[0] + 1] = True
    if is_doubtful.any() and (ground := find_ground(path.take(~(is_false | is_doubtful)), limits)):
        level_m = np.nanmedian(ground.level_m)
        is_false |= is_doubtful & (np.abs(up - level_m) > limits.min_climb_m)
    return is_false if not is_false.all() else ~is_false
