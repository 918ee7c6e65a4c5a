"""Which of a flight's seconds lie in which parts of a planned route or airspace.

A row's time is spread along the way to the next, so a sparse log skips no part. A row that has no
position is placed between its neighbours: it counts where it must have been, but flies nothing.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lowaltkpi.acceptance.aloft import Aloft
from lowaltkpi.acceptance.planned.parts import Plan, Steps
from lowaltkpi.arrays import Columns, Flags, Floats, Indices, starts, unrolled
from lowaltkpi.radio.geometry import offset_m, wrap_deg
from lowaltkpi.settings.acceptance import AcceptanceSettings

STEP_M = 2.5
MAX_STEPS_A_ROW = 4000
# Between positions that are farther apart in time than this, the path is not known.
MAX_UNPLACED_S = 15.0


@dataclass(frozen=True)
class Inside:
    """A flight inside one plan. Rows that lie in the same parts alike make up one of `slices`.

    `shares` is a sparse matrix of slices by `parts`: how much of a slice's time each part takes.
    `passes` holds the columns of `planned_passes`.
    """

    parts: Indices
    slices: Indices
    shares: Any
    is_inside: Flags
    passes: Columns


class Path:
    """A flight as steps of a few metres."""

    def __init__(self, aloft: Aloft) -> None:
        self._aloft = aloft
        rows, clock_s = aloft.rows, aloft.clock_s
        place = np.array([rows[name] for name in ("lat_deg", "lon_deg", "height_m")])
        known = np.flatnonzero(aloft.is_logged & ~np.isnan(place.sum(axis=0)))
        self.is_placed = len(known) > 0
        if not self.is_placed:
            return
        place[1, known] = np.unwrap(place[1, known], period=360)
        start = np.array([np.interp(clock_s, clock_s[known], each[known]) for each in place])
        move = np.diff(start, append=start[:, -1:]) * rows["stays_aloft"]
        east_m, north_m = offset_m(*start[:2], *(start + move)[:2])
        length_m = np.sqrt(east_m**2 + north_m**2 + move[2] ** 2)
        self._counts = np.ceil(length_m / STEP_M).clip(1, MAX_STEPS_A_ROW).astype(np.intp)
        self._row, self._turn = unrolled(np.zeros_like(self._counts), self._counts)
        row, counts = self._row, self._counts[self._row]
        lat, lon, height_m = start[:, row] + move[:, row] * (self._turn + 0.5) / counts
        self._steps = Steps(
            lat, wrap_deg(lon), height_m, east_m[row] / counts, north_m[row] / counts
        )
        before = np.searchsorted(known, np.arange(len(clock_s)), side="right")
        apart_s = np.diff(clock_s[known], prepend=-np.inf, append=np.inf)[before]
        self._is_tracked = aloft.is_logged & (apart_s <= MAX_UNPLACED_S)

    def inside(self, plan: Plan, rules: AcceptanceSettings) -> Inside | None:
        """None if it never enters. A reading that was taken outside counts for nothing inside."""
        from scipy.sparse import csr_array

        if not self.is_placed:
            return None
        aloft, count = self._aloft, len(self._counts)
        step, part, advance_m = plan.match(self._steps, rules)
        begins_inside = ~aloft.is_logged
        begins_inside[self._row[step[self._turn[step] == 0]]] = True
        is_kept = begins_inside[self._row[step]]
        if not is_kept.any():
            return None
        step, advance_m, row = step[is_kept], advance_m[is_kept], self._row[step[is_kept]]
        parts, part = np.unique(part[is_kept], return_inverse=True)
        share = 1 / (self._counts[row] * np.bincount(step)[step])
        by_row = csr_array((share, (row, part)), shape=(count, len(parts)))
        is_first = starts(by_row @ np.sqrt(np.arange(len(parts)) + np.pi))

        def added(values: Floats) -> Floats:
            return np.bincount(part, values, len(parts)).astype(float).round(6)

        time_s, is_moving = share * aloft.duration_s[row], aloft.rows["hover_s"][row] == 0
        passes = {
            "part": parts,
            "advance_m": added(advance_m * is_moving),
            "flown_m": added(advance_m * (is_moving & self._is_tracked[row])),
            "moving_s": added(time_s * is_moving),
            "aloft_s": added(time_s),
            "height_m_s": added(time_s * self._steps.height_m[step]),
        }
        is_inside = np.bincount(row, minlength=count) > 0
        shares = by_row[np.flatnonzero(is_first)]
        return Inside(parts, np.cumsum(is_first) - 1, shares, is_inside, passes)
