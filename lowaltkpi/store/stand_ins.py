"""A flight with no radio log, set against the flights that have one.

Its files may be the side files of a log that is stored already, or of one that comes later.
"""

import contextlib
from collections.abc import Iterable

import numpy as np

from lowaltkpi.errors import StoreError
from lowaltkpi.store.copies import MOST_SHIFT_S, is_elsewhere
from lowaltkpi.store.outlines import Outline, Reading

# Files whose clocks differ by whole hours are one flight if they then share this much time.
_ALIKE = 0.8
_HOUR_S = 3600


def shares_files(a: Outline, b: Outline) -> bool:
    return not set(a.sides.values()).isdisjoint(b.sides.values())


def radio_log_of(stand_in: Reading, flights: Iterable[Reading]) -> Reading | None:
    """A flight with a radio log that has one of its files, or that was there at the same time."""
    ours = stand_in.outline
    for flight in flights:
        with contextlib.suppress(StoreError):  # A damaged flight is named when it is used.
            theirs = flight.outline
            if theirs.lacks_radio_log:
                continue
            if shares_files(ours, theirs) or (
                _is_at_once(ours, theirs) and not _is_apart(stand_in, flight)
            ):
                return flight
    return None


def _is_at_once(a: Outline, b: Outline) -> bool:
    def shared_s(shift_s: float) -> float:
        return min(a.end_s, b.end_s + shift_s) - max(a.start_s, b.start_s + shift_s)

    shift_s = round((a.start_s - b.start_s) / _HOUR_S) * _HOUR_S
    longer_s = max(a.end_s - a.start_s, b.end_s - b.start_s)
    return shared_s(0) > 0 or (
        abs(shift_s) <= MOST_SHIFT_S and shared_s(shift_s) > _ALIKE * longer_s
    )


def _is_apart(a: Reading, b: Reading) -> bool:
    if not (a.outline.has_positions and b.outline.has_positions):
        return False
    here, there = (
        {name: np.nanmedian(trace[name], keepdims=True) for name in ("lat_deg", "lon_deg")}
        for trace in (a.trace(), b.trace())
    )
    return is_elsewhere(here, there)
