"""A flight's account by place: where each requirement was met, missed or unproven."""

from collections.abc import Iterable
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from lowaltkpi.acceptance.aloft import Aloft, aloft_of, overlap_s
from lowaltkpi.acceptance.books import trial_series
from lowaltkpi.acceptance.criteria import QUANTITY
from lowaltkpi.acceptance.trials import Trials
from lowaltkpi.arrays import Floats
from lowaltkpi.store.flight import Flight

# The share of a row's time that must be proven for the row to be met.
MET_SHARE = 0.5
# Less than this is the rounding of a clock.
LEAST_S = 1e-4


class Outcome(IntEnum):
    """The greatest of several is the worst."""

    MET = 0
    UNPROVEN = 1
    MISSED = 2


class Outcomes:
    """For each row of `aloft`, from the trials that the account adds up."""

    def __init__(self, flight: Flight) -> None:
        self.aloft: Aloft = aloft_of(flight)
        self._series = trial_series(flight, self.aloft)[0]
        self._known: dict[tuple[str, float], NDArray[np.int8]] = {}

    def worst(self, checks: Iterable[tuple[str, float]]) -> NDArray[np.int8]:
        """Over these criteria with their thresholds. With none, nothing is proven."""
        found = [self._of(QUANTITY[criterion], threshold) for criterion, threshold in checks]
        unproven = np.full(len(self.aloft.clock_s), Outcome.UNPROVEN, np.int8)
        return np.maximum.reduce(found) if found else unproven

    def _of(self, quantity: str, threshold: float) -> NDArray[np.int8]:
        if (quantity, threshold) not in self._known:
            trials, aloft = self._series[quantity], self.aloft
            lapsed, _ = aloft.lapsed(trials.measures, trials.clock_s, trials.span_s)
            met_s = self._by_row_s(trials, trials.meets(threshold) * (1 - lapsed))
            missed_s = self._by_row_s(trials, trials.misses(threshold).astype(float))
            self._known[quantity, threshold] = np.select(
                [missed_s > LEAST_S, met_s > MET_SHARE * aloft.duration_s],
                [Outcome.MISSED, Outcome.MET],
                Outcome.UNPROVEN,
            ).astype(np.int8)
        return self._known[quantity, threshold]

    def _by_row_s(self, trials: Trials, share: Floats) -> Floats:
        own, clock_s = share > 0, self.aloft.clock_s
        start_s = trials.clock_s[own]
        end_s = start_s + trials.span_s[own]
        return overlap_s(start_s, end_s, clock_s, clock_s + self.aloft.duration_s, share[own])
