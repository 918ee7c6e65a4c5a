"""The account of a flight: each second aloft is met, missed, or unknown for a reason.

It holds the seconds as they passed, and as they count. A route is a length, so a hover counts as
one place on it: what it met is set aside, and what it missed is scaled to a short stop. An outage
counts in full wherever it falls, and so does time that could hide one.
"""

from dataclasses import dataclass

import numpy as np

from lowaltkpi.acceptance import entries
from lowaltkpi.acceptance.aloft import Aloft
from lowaltkpi.acceptance.criteria import RELIABILITIES
from lowaltkpi.acceptance.services import Check
from lowaltkpi.acceptance.trials import Trials
from lowaltkpi.arrays import Flags, Floats, Indices

# Probes are weighted by time instead of by count when that shows this many times the misses.
UNEVEN_RATIO = 1.25


@dataclass(frozen=True)
class Account:
    """Of one check. `duration_s` and `counted_s` are entries by slices; the others are by trial."""

    duration_s: Floats
    counted_s: Floats
    is_met: Flags
    is_missed: Flags
    weight_s: Floats


class Bookkeeper:
    """Keeps the accounts of one series of trials, for any threshold."""

    def __init__(
        self, aloft: Aloft, trials: Trials, slices: Indices, slice_count: int, stop_s: float
    ) -> None:
        self.trials, self.slices = trials, slices[trials.row]
        self._shape = len(aloft.entries), slice_count
        self._lapsed, self._lapse = aloft.lapsed(trials.measures, trials.clock_s, trials.span_s)
        self._if_met = np.where(trials.is_passive, entries.MET_PASSIVELY, entries.MET)
        self._if_missed = np.select(
            [~trials.is_down, aloft.rows["is_down"][trials.row]],
            [entries.MISSED, entries.NO_SERVICE],
            entries.ONE_LEVEL,
        )
        hover_s = aloft.rows["hover_s"][trials.row]
        self._is_moving = hover_s == 0
        self._as_a_stop = np.where(
            trials.is_outage | self._is_moving, 1, stop_s / hover_s.clip(stop_s)
        )
        self._is_doubt = np.array([entry.total in entries.DOUBTS for entry in aloft.entries])

    def account(self, check: Check) -> Account:
        trials = self.trials
        is_met, is_missed = trials.meets(check.threshold), trials.misses(check.threshold)
        entry = np.where(is_met, self._if_met, np.where(is_missed, self._if_missed, trials.doubt))
        weight_s = _weights_s(trials, is_met)
        # A lapse takes any time but that of a proven miss.
        lapsed_s = weight_s * self._lapsed * ~is_missed if self._lapsed.any() else None
        weight_s = weight_s if lapsed_s is None else weight_s - lapsed_s
        duration_s = counted_s = self._added(entry, weight_s)
        if not self._is_moving.all():
            # To reliability, every late probe is an outage.
            missed = 1.0 if check.criterion in RELIABILITIES else self._as_a_stop
            weight_s = weight_s * np.where(
                is_missed, missed, self._is_moving | self._is_doubt[entry]
            )
            counted_s = self._added(entry, weight_s)
        lapses_s = 0.0 if lapsed_s is None else self._added(self._lapse, lapsed_s)
        return Account(duration_s + lapses_s, counted_s + lapses_s, is_met, is_missed, weight_s)

    def _added(self, entry: Indices, weight_s: Floats) -> Floats:
        count, slice_count = self._shape
        added = np.bincount(entry * slice_count + self.slices, weight_s, count * slice_count)
        return added.astype(float).reshape(self._shape)


def _weights_s(trials: Trials, is_met: Flags) -> Floats:
    """A ping that slows down when the link fails would hide the failure in a count of probes."""
    if trials.span_s is trials.weight_s:
        return trials.weight_s
    is_late = trials.has_value & ~is_met
    is_uneven = trials.span_s @ is_late > UNEVEN_RATIO * (trials.weight_s @ is_late)
    return trials.span_s if is_uneven else trials.weight_s
