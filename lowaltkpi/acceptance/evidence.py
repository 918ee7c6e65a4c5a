"""What one flight shows about each requirement, as sums that pool over flights and heights."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from lowaltkpi.acceptance.criteria import QUANTITY, RATES, RELIABILITIES
from lowaltkpi.acceptance.distributions import binned, value_met
from lowaltkpi.acceptance.services import Check, distinct_checks
from lowaltkpi.acceptance.stretches import Route, burst_lengths_s, usual_dip_s
from lowaltkpi.acceptance.tables import BINS, EVIDENCE, SLICE_EVIDENCE, STRETCHES, SUMS
from lowaltkpi.acceptance.trials import (
    Aloft,
    Trials,
    accuracy_trials,
    aloft_of,
    coverage_trials,
    probe_trials,
    rate_trials,
    sample_trials,
)
from lowaltkpi.arrays import Flags, Floats, Indices, stacked
from lowaltkpi.network.layers import slice_of
from lowaltkpi.settings.acceptance import AcceptanceSettings
from lowaltkpi.store.flight import Flight
from lowaltkpi.store.stage import Made

# Probes are weighted by time instead of by count when that shows this many times the misses.
UNEVEN_RATIO = 1.25
TOP_SHARE = 0.05
_STATES = ("good_s", "bad_s", "down_s", "proved_s", "idle_s")


def flight_evidence(flight: Flight) -> Made:
    rules, checks = flight.settings.acceptance, distinct_checks(flight.settings)
    aloft = aloft_of(flight)
    series = {
        "ul_mbps": rate_trials(aloft, "ul"),
        "dl_mbps": rate_trials(aloft, "dl"),
        "rtt_ms": probe_trials(flight, aloft, rules),
        "coverage_margin_db": coverage_trials(aloft, rules),
        "accuracy_m": accuracy_trials(aloft),
    }
    heights_m, slices = np.unique(slice_of(aloft.samples["height_m"]), return_inverse=True)
    tally, route = _Tally(aloft, slices, len(heights_m), rules), Route(aloft)
    dip_s = {name: usual_dip_s(trials, rules.min_correlation_s) for name, trials in series.items()}

    by_slice, rows, stretches = [], [], []
    for check in checks:
        quantity = QUANTITY[check.criterion]
        trials = series[quantity]
        is_met = trials.meets(check.threshold)
        is_silent = trials.is_passive & (check.criterion in RATES)
        weight_s = _weights_s(trials, is_met)
        by_slice.append(tally.sums(check, trials, weight_s, is_met, is_silent, dip_s[quantity]))
        failing = route.stretches(trials, ~is_met & ~is_silent)
        if failing:
            stretches.append((check, failing))
        seen = np.nan if check.criterion in RELIABILITIES else _value(check, trials, weight_s)
        tested = _value(check, trials, weight_s * ~is_silent) if is_silent.any() else seen
        rows.append(
            {
                **check._asdict(),
                "tested_value": tested,
                "seen_value": seen,
                "longest_stretch_s": failing["duration_s"].max() if failing else 0.0,
            }
        )
    sums = np.round(np.stack(by_slice, axis=1), 9)  # sum × check × slice
    outage_s, outage_m = route.longest_outage(series["rtt_ms"])
    known = np.flatnonzero(~np.isnan(heights_m))
    return {
        EVIDENCE: {
            **{name: [row[name] for row in rows] for name in rows[0]},
            **dict(zip(SUMS, sums.sum(axis=2), strict=True)),
            "longest_outage_s": outage_s,
            "outage_start_m": outage_m,
            "top_m": _top_m(aloft),
        },
        SLICE_EVIDENCE: {
            **_labels(checks, [len(known)] * len(checks), Check._fields),
            "height_m": np.tile(heights_m[known], len(checks)),
            **dict(zip(SUMS, sums[:, :, known].reshape(len(SUMS), -1), strict=True)),
        },
        STRETCHES: _labels(
            [check for check, _ in stretches],
            [len(part["start_m"]) for _, part in stretches],
            ("criterion", "threshold"),
        )
        | stacked([part for _, part in stretches]),
        BINS: _bins(aloft, series, checks, slices, heights_m),
    }


class _Tally:
    """Adds trials up by slice of height."""

    def __init__(
        self, aloft: Aloft, slices: Indices, count: int, rules: AcceptanceSettings
    ) -> None:
        self._slices, self._count, self._rules = slices, count, rules
        self._aloft_s = np.bincount(slices, aloft.span_s, count)
        samples = aloft.samples
        served_s = samples["duration_s"] * aloft.is_served
        is_weak = samples["rsrp_dbm"] < rules.coverage_rsrp_dbm
        is_noisy = samples["sinr_db"] < rules.coverage_sinr_db
        self._common = {
            "low_rsrp_s": np.bincount(slices, served_s * is_weak, count),
            "low_sinr_s": np.bincount(slices, served_s * is_noisy, count),
            "aloft_s": self._aloft_s,
            "gap_s": np.bincount(slices, aloft.gap_s, count),
            "lte_only_s": self._aloft_s * aloft.is_lte_only,
        }

    def sums(
        self,
        check: Check,
        trials: Trials,
        weight_s: Floats,
        is_met: Flags,
        is_silent: Flags,
        dip_s: float,
    ) -> Floats:
        """The columns of `SUMS`, by slice."""
        count, total_s = self._count, self._aloft_s.sum()
        at = self._slices[trials.sample]
        state = np.where(is_met, 3 * trials.is_passive, np.where(is_silent, 4, 1 + trials.is_down))
        states = np.bincount(state * count + at, weight_s, 5 * count).reshape(5, count)
        sums: dict[str, Any] = dict(zip(_STATES, states, strict=True)) | self._common
        if trials.is_upper_limit and trials.is_passive.any() and total_s:
            # Whenever such a source says nothing, a probe may have been lost.
            sums["idle_s"] = self._aloft_s * max(1 - states.sum() / total_s, 0.0)
        is_tested = states[:3].sum() >= total_s * self._rules.min_tested_pct / 100
        is_missed = ~is_met & ~(is_silent & is_tested)
        lengths_s = burst_lengths_s(trials, weight_s, is_missed, self._rules.min_correlation_s)
        sums |= {
            "blind_s": self._blind_s(trials)
            if check.criterion in RELIABILITIES
            else np.zeros(count),
            "readings": np.bincount(at, ~(is_silent & is_tested), count),
            "burst_s": np.bincount(at, weight_s * is_missed, count),
            "burst_s2": np.bincount(at, weight_s * lengths_s, count),
            "dip_s2": self._aloft_s * dip_s,
        }
        return np.array([sums[name] for name in SUMS], dtype=float)

    def _blind_s(self, trials: Trials) -> Floats:
        if not len(trials.sample):
            return np.asarray(self._aloft_s, dtype=float)
        silent_s = np.diff(trials.clock_s, prepend=0.0, append=self._aloft_s.sum())
        holes_s = silent_s - np.append(0.0, trials.span_s)
        at = self._slices[np.append(0, trials.sample)]
        blind_s = holes_s * (silent_s > self._rules.max_unprobed_s)
        return np.asarray(np.bincount(at, blind_s, self._count), dtype=float)


def _weights_s(trials: Trials, is_met: Flags) -> Floats:
    """A ping that slows down when the link fails would hide the failure in a count of probes."""
    is_uneven = trials.span_s @ ~is_met > UNEVEN_RATIO * (trials.weight_s @ ~is_met)
    return trials.span_s if is_uneven else trials.weight_s


def _value(check: Check, trials: Trials, weight_s: Floats) -> float:
    share = check.target_pct / 100
    return value_met(trials.value, weight_s, share, is_upper_limit=trials.is_upper_limit)


def _top_m(aloft: Aloft) -> float:
    height_m = aloft.samples["height_m"]
    weight_s = aloft.samples["duration_s"] * ~np.isnan(height_m)
    return value_met(height_m, weight_s, TOP_SHARE, is_upper_limit=False)


def _labels(checks: Sequence[Check], counts: list[int], fields: Sequence[str]) -> dict[str, Any]:
    index = np.repeat(np.arange(len(checks)), counts)
    return {
        field: pa.array([getattr(check, field) for check in checks]).take(index) for field in fields
    }


def _bins(
    aloft: Aloft, series: dict[str, Trials], checks: list[Check], slices: Indices, heights_m: Floats
) -> dict[str, Any]:
    samples = aloft.samples
    levels = {
        name: sample_trials(aloft, np.where(aloft.is_served, samples[name], np.nan))
        for name in ("rsrp_dbm", "sinr_db")
    }
    parts = {}
    for quantity, trials in (series | levels).items():
        thresholds = sorted({c.threshold for c in checks if QUANTITY[c.criterion] == quantity})
        is_passive = trials.is_passive & quantity.endswith("_mbps")
        # Outages alone are no distribution: they would read as a median of zero.
        is_active = (
            ~is_passive if (~is_passive & ~trials.is_down).any() else np.zeros_like(is_passive)
        )
        chosen = {quantity: is_active}
        if is_passive.any():
            chosen[quantity.replace("_", "_passive_")] = ~is_active
        for name, is_chosen in chosen.items():
            rows = np.flatnonzero(is_chosen & (trials.weight_s > 0))
            if len(rows):
                values, weight_s = trials.value[rows], trials.weight_s[rows]
                parts[name] = binned(
                    name, values, weight_s, slices[trials.sample[rows]], thresholds
                )
    if not parts:
        return {}
    bins = stacked(list(parts.values()))
    index = np.repeat(np.arange(len(parts)), [len(part["bin"]) for part in parts.values()])
    height_m = heights_m[bins.pop("slice")].astype(np.float32)
    return {**bins, "quantity": pa.array(list(parts)).take(index), "height_m": height_m}
