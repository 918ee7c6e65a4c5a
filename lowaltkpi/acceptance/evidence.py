"""One flight's account of each requirement, and its sums that pool over flights and heights."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from lowaltkpi.acceptance.account import Account, Bookkeeper
from lowaltkpi.acceptance.aloft import Aloft, aloft_of
from lowaltkpi.acceptance.criteria import QUANTITY, RELIABILITIES
from lowaltkpi.acceptance.distributions import binned, value_met
from lowaltkpi.acceptance.entries import DOUBTS
from lowaltkpi.acceptance.load import DIRECTIONS, offered, rate_tests
from lowaltkpi.acceptance.path import possible_rise_m
from lowaltkpi.acceptance.probes import probed
from lowaltkpi.acceptance.services import Check, distinct_checks
from lowaltkpi.acceptance.stretches import Route, burst_lengths_s, usual_dip_s
from lowaltkpi.acceptance.tables import (
    ACCOUNTS,
    BINS,
    EVIDENCE,
    HOVERED,
    SLICE_EVIDENCE,
    STRETCHES,
    SUMS,
    TOTALS,
)
from lowaltkpi.acceptance.trials import (
    Trials,
    accuracy_trials,
    coverage_trials,
    rate_trials,
    row_trials,
)
from lowaltkpi.acceptance.uplink_limits import with_uplink_limits
from lowaltkpi.arrays import Columns, Floats, Indices, Row, stacked
from lowaltkpi.network.layers import slice_of
from lowaltkpi.settings.acceptance import AcceptanceSettings
from lowaltkpi.store.flight import Flight
from lowaltkpi.store.stage import Made

TOP_SHARE = 0.05


def flight_evidence(flight: Flight) -> Made:
    rules, checks = flight.settings.acceptance, distinct_checks(flight.settings)
    aloft = aloft_of(flight)
    series, sent = trial_series(flight, aloft)
    heights_m, slices = np.unique(slice_of(aloft.rows["height_m"]), return_inverse=True)
    rise_m = possible_rise_m(aloft.rows, aloft.clock_s) * (not flight.info["is_above_ground"])
    tally, route = _Tally(aloft, slices, len(heights_m), rise_m, sent, rules), Route(aloft)
    keepers = {
        name: Bookkeeper(aloft, trials, slices, len(heights_m), rules.hover_s)
        for name, trials in series.items()
    }
    dip_s = {name: usual_dip_s(t.measured, rules.min_correlation_s) for name, t in series.items()}

    by_slice, rows, stretches, entered = [], [], [], {}
    for check in checks:
        quantity = QUANTITY[check.criterion]
        trials, account = series[quantity], keepers[quantity].account(check)
        by_slice.append(tally.sums(check, keepers[quantity], account, dip_s[quantity]))
        entered[check.criterion, check.threshold] = _entered(check, account, aloft)
        failing = route.stretches(trials.measured, account.is_missed[trials.has_value])
        if failing:
            stretches.append((check, failing))
        rows.append(
            {
                **check._asdict(),
                **_values(check, trials, account),
                "main_lapse": _main_lapse(account, aloft),
                "longest_stretch_s": failing["duration_s"].max() if failing else 0.0,
            }
        )
    sums = np.round(np.stack(by_slice, axis=1), 9)  # sum × check × slice
    outage_s, outage_m = route.longest_outage(series["rtt_ms"].measured)
    known = np.flatnonzero(~np.isnan(heights_m))
    return {
        ACCOUNTS: [row for own in entered.values() for row in own],
        EVIDENCE: {
            **{name: [row[name] for row in rows] for name in rows[0]},
            **dict(zip(SUMS, sums.sum(axis=2), strict=True)),
            "longest_outage_s": outage_s,
            "outage_start_m": outage_m,
            "top_m": _top_m(aloft, rise_m),
        },
        SLICE_EVIDENCE: {
            **_labels(checks, [len(known)] * len(checks), Check._fields),
            "height_m": np.tile(heights_m[known], len(checks)),
            **dict(zip(SUMS, sums[:, :, known].reshape(len(SUMS), -1), strict=True)),
        },
        STRETCHES: with_uplink_limits(
            flight,
            _labels(
                [check for check, _ in stretches],
                [len(part["start_m"]) for _, part in stretches],
                ("criterion", "threshold"),
            )
            | stacked([part for _, part in stretches]),
        ),
        BINS: _bins(aloft, series, checks, slices, heights_m),
    }


def trial_series(flight: Flight, aloft: Aloft) -> tuple[dict[str, Trials], Columns]:
    """The trials of each quantity, and the probes that were sent aloft."""
    tests = rate_tests(flight)
    loads = {way: offered(aloft, tests, way) for way in DIRECTIONS}
    probes = probed(flight, aloft, tests, loads["ul"].is_overrun | loads["dl"].is_overrun)
    series = {
        f"{way}_mbps": rate_trials(aloft, way, load, DIRECTIONS[way] in tests["direction"])
        for way, load in loads.items()
    }
    series |= {
        "rtt_ms": probes.trials,
        "coverage_margin_db": coverage_trials(aloft),
        "accuracy_m": accuracy_trials(aloft),
    }
    return series, probes.sent


def _entered(check: Check, account: Account, aloft: Aloft) -> list[Row]:
    """The rows of `flight_accounts`."""
    seconds = (s.sum(axis=1).round(6).tolist() for s in (account.duration_s, account.counted_s))
    return [
        {
            "criterion": check.criterion,
            "threshold": check.threshold,
            "outcome": entry.outcome,
            "reason": entry.reason,
            "duration_s": duration_s,
            "counted_s": counted_s,
            "is_against_pass": entry.outcome == "missed" or entry.total in DOUBTS,
            "description": entry.words,
        }
        for entry, duration_s, counted_s in zip(aloft.entries, *seconds, strict=True)
        if duration_s
    ]


def _main_lapse(account: Account, aloft: Aloft) -> str | None:
    is_lapse = [entry.total == "lapse_s" for entry in aloft.entries]
    lapse_s = account.duration_s.sum(axis=1) * is_lapse
    return aloft.entries[lapse_s.argmax()].key if lapse_s.any() else None


class _Tally:
    """Adds accounts up by slice of height."""

    def __init__(
        self,
        aloft: Aloft,
        slices: Indices,
        count: int,
        rise_m: Floats,
        sent: Columns,
        rules: AcceptanceSettings,
    ) -> None:
        self._count, self._rules = count, rules
        self._delay_ms, self._sent_at = sent["delay_ms"], slices[sent["row"]]
        self._is_in = np.array([[e.total == name for e in aloft.entries] for name in TOTALS], float)
        rows, duration_s = aloft.rows, aloft.duration_s
        self._aloft_s = np.bincount(slices, duration_s, count)
        served_s = duration_s * ~rows["is_down"]
        is_weak = rows["rsrp_dbm"] < rules.coverage_rsrp_dbm
        is_noisy = rows["sinr_db"] < rules.coverage_sinr_db
        self._common = {
            "low_rsrp_s": np.bincount(slices, served_s * is_weak, count),
            "low_sinr_s": np.bincount(slices, served_s * is_noisy, count),
            "aloft_s": self._aloft_s,
            "gap_s": np.bincount(slices, duration_s * ~aloft.is_logged, count),
            "lte_only_s": self._aloft_s * (aloft.rat == "LTE"),
            "unknown_rat_s": self._aloft_s * (aloft.rat is None),
            "rise_m_s": np.bincount(slices, duration_s * rise_m, count),
            "probe_count": np.bincount(self._sent_at, minlength=count),
            "unlogged_count": np.bincount(self._sent_at, ~sent["is_loss_logged"], count),
        }

    def sums(self, check: Check, keeper: Bookkeeper, account: Account, dip_s: float) -> Floats:
        """The columns of `SUMS`, by slice."""
        count, trials, at = self._count, keeper.trials, keeper.slices
        sums: dict[str, Any] = dict(zip(TOTALS, self._is_in @ account.counted_s, strict=True))
        aside_s = account.duration_s - account.counted_s
        aside = dict(zip(TOTALS, self._is_in @ aside_s, strict=True))
        sums |= {f"hover_{name}": aside[name] for name in HOVERED} | self._common

        tested_s = (sums["good_s"] + sums["bad_s"] + sums["down_s"]).sum()
        is_tested = tested_s >= account.counted_s.sum() * self._rules.min_tested_pct / 100
        is_read = trials.has_value & ~(trials.is_passive & is_tested) & (account.weight_s > 0)
        is_short = is_read & ~account.is_met
        own, weight_s = trials.has_value, account.weight_s
        lengths_s = burst_lengths_s(
            trials.measured, weight_s[own], is_short[own], self._rules.min_correlation_s
        )
        is_probed = QUANTITY[check.criterion] == "rtt_ms"
        is_timely = self._delay_ms < check.threshold if is_probed else None
        sums |= {
            "hover_s": aside_s.sum(axis=0),
            "timely_count": np.bincount(self._sent_at, is_timely, count),
            "readings": np.bincount(at, is_read, count),
            "burst_s": np.bincount(at, weight_s * is_short, count),
            "burst_s2": np.bincount(at[own], weight_s[own] * lengths_s, count),
            "dip_s2": self._aloft_s * dip_s,
        }
        return np.array([sums[name] for name in SUMS], dtype=float)


def _values(check: Check, trials: Trials, account: Account) -> dict[str, float]:
    def value(weight_s: Floats) -> float:
        own, share = trials.has_value, check.target_pct / 100
        return value_met(
            trials.value[own], weight_s[own], share, is_upper_limit=trials.is_upper_limit
        )

    seen = np.nan if check.criterion in RELIABILITIES else value(account.weight_s)
    tested = value(account.weight_s * ~trials.is_passive) if trials.is_passive.any() else seen
    return {"tested_value": tested, "seen_value": seen}


def _top_m(aloft: Aloft, rise_m: Floats) -> float:
    height_m = aloft.rows["height_m"] - rise_m
    weight_s = aloft.duration_s * (aloft.is_logged & ~np.isnan(height_m))
    return value_met(height_m, weight_s, TOP_SHARE, is_upper_limit=False)


def _labels(checks: Sequence[Check], counts: list[int], fields: Sequence[str]) -> dict[str, Any]:
    index = np.repeat(np.arange(len(checks)), counts)
    return {
        field: pa.array([getattr(check, field) for check in checks]).take(index) for field in fields
    }


def _bins(
    aloft: Aloft, series: dict[str, Trials], checks: list[Check], slices: Indices, heights_m: Floats
) -> dict[str, Any]:
    levels = {
        name: row_trials(aloft, np.where(aloft.rows["is_down"], np.nan, aloft.rows[name]))
        for name in ("rsrp_dbm", "sinr_db")
    }
    parts = {}
    for quantity, whole in (series | levels).items():
        trials = whole.measured
        thresholds = sorted({c.threshold for c in checks if QUANTITY[c.criterion] == quantity})
        is_passive = trials.is_passive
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
                parts[name] = binned(name, values, weight_s, slices[trials.row[rows]], thresholds)
    if not parts:
        return {}
    bins = stacked(list(parts.values()))
    index = np.repeat(np.arange(len(parts)), [len(part["bin"]) for part in parts.values()])
    height_m = heights_m[bins.pop("slice")].astype(np.float32)
    return {**bins, "quantity": pa.array(list(parts)).take(index), "height_m": height_m}
