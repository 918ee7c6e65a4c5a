"""Runs of missed trials: where a flight failed, and how long its failures last."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lowaltkpi.acceptance.aloft import Aloft
from lowaltkpi.acceptance.trials import Trials
from lowaltkpi.arrays import Columns, Flags, Floats, Indices

JOIN_S = 3.0
# The worst part of a measurement, whose runs show how long a failure would last if one came.
DIP_SHARE = 0.05


def runs(trials: Trials, is_missed: Flags, join_s: float) -> tuple[Indices, Indices]:
    """The missed trials, and where among them each run starts. Under `join_s` apart is one run."""
    rows = np.flatnonzero(is_missed)
    start_s = trials.clock_s[rows]
    starts = np.ones(len(rows), dtype=bool)
    starts[1:] = start_s[1:] - (start_s + trials.span_s[rows])[:-1] >= join_s - 1e-6
    return rows, np.flatnonzero(starts)


def burst_lengths_s(trials: Trials, weight_s: Floats, is_missed: Flags, join_s: float) -> Floats:
    """For each missed trial the time missed in its whole run, and zero for the others."""
    lengths_s = np.zeros(len(is_missed))
    rows, starts = runs(trials, is_missed, join_s)
    if len(rows):
        sizes = np.diff(starts, append=len(rows))
        lengths_s[rows] = np.repeat(np.add.reduceat(weight_s[rows], starts), sizes)
    return lengths_s


def usual_dip_s(trials: Trials, join_s: float) -> float:
    """The length of the run that a random instant among the worst 5 % lies in."""
    is_counted = ~trials.is_passive if (~trials.is_passive & ~trials.is_down).any() else True
    is_counted = is_counted & ~trials.is_down
    if not is_counted.any():
        return 0.0
    goodness = -trials.value if trials.is_upper_limit else trials.value
    rank = int(DIP_SHARE * is_counted.sum())
    is_dip = is_counted & (goodness < np.partition(goodness[is_counted], rank)[rank])
    lengths_s = burst_lengths_s(trials, trials.weight_s, is_dip, min(join_s, JOIN_S))
    dip_s = trials.weight_s[is_dip].sum()
    return float(lengths_s @ trials.weight_s / dip_s) if dip_s else 0.0


class Route:
    """Places the runs of any series along the flight."""

    def __init__(self, aloft: Aloft) -> None:
        self._aloft = aloft
        samples = aloft.rows
        has_pci = ~np.isnan(samples["pci"])
        self._pci = samples["pci"][np.maximum.accumulate(np.arange(len(has_pci)) * has_pci)]

    def stretches(self, trials: Trials, is_missed: Flags, join_s: float = JOIN_S) -> Columns:
        """Rows of `failing_stretches`, but for what was missed; nothing when there is none."""
        rows, starts = runs(trials, is_missed, join_s)
        if not len(rows):
            return {}
        aloft, samples = self._aloft, self._aloft.rows
        first, last = rows[starts], rows[np.append(starts[1:], len(rows)) - 1]
        start_s, end_s = trials.clock_s[first], trials.clock_s[last] + trials.span_s[last]
        sample, span_s = trials.row[first], trials.span_s[rows]
        late_us = np.round((start_s - aloft.clock_s[sample]) * 1e6).astype("timedelta64[us]")
        middle = trials.row[(first + last) // 2]
        worst = (np.maximum if trials.is_upper_limit else np.minimum).reduceat(
            trials.value[rows], starts
        )
        is_dead = trials.is_down[rows] & samples["is_down"][trials.row[rows]]
        return {
            "start_utc": samples["time_utc"][sample] + late_us,
            "duration_s": np.round(end_s - start_s, 6),
            "missed_s": np.round(np.add.reduceat(span_s, starts), 6),
            "no_service_s": np.round(np.add.reduceat(span_s * is_dead, starts), 6),
            "start_m": self._track_m(start_s),
            "end_m": self._track_m(end_s),
            **{name: samples[name][middle] for name in ("lat_deg", "lon_deg", "height_m")},
            "pci": self._pci[sample],
            "worst": np.where(np.isfinite(worst), worst, np.nan),
        }

    def longest_outage(self, probes: Trials, is_counted: Flags) -> tuple[float, float]:
        """Its length and the distance flown at its start."""
        is_out = np.isinf(probes.value)
        # One answer ends an outage, however fast the probes are sent.
        answered_s = probes.span_s[~is_out & (probes.span_s > 0)]
        join_s = float(answered_s.min(initial=0.5)) / 2 + 2e-6
        outages = self.stretches(probes, is_out & is_counted, join_s)
        if not outages:
            return 0.0 if len(self._pci) else np.nan, np.nan
        longest = outages["duration_s"].argmax()
        return outages["duration_s"][longest], outages["start_m"][longest]

    def _track_m(self, clock_s: Floats) -> NDArray[Any]:
        track_m: Floats = np.interp(clock_s, self._aloft.clock_s, self._aloft.rows["track_m"])
        return track_m
