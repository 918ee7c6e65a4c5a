"""A flight's trials of each requirement, added up by any slices of its time aloft."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from lowaltkpi.acceptance.account import Account, Bookkeeper
from lowaltkpi.acceptance.aloft import Aloft, aloft_of
from lowaltkpi.acceptance.criteria import QUANTITY
from lowaltkpi.acceptance.distributions import binned, value_met
from lowaltkpi.acceptance.load import DIRECTIONS, offered, rate_tests
from lowaltkpi.acceptance.path import possible_rise_m
from lowaltkpi.acceptance.probes import probed
from lowaltkpi.acceptance.services import Check, distinct_checks
from lowaltkpi.acceptance.stretches import Route, burst_lengths_s, usual_dip_s
from lowaltkpi.acceptance.tables import (
    HOVERED,
    SUMS,
    TOTALS,
)
from lowaltkpi.acceptance.trials import (
    Trials,
    accuracy_trials,
    coverage_trials,
    rate_trials,
)
from lowaltkpi.arrays import Columns, Flags, Floats, Indices, Row, stacked
from lowaltkpi.settings.acceptance import AcceptanceSettings
from lowaltkpi.store.flight import Flight

TOP_SHARE = 0.05


class Books:
    """`series` holds the trials of each quantity."""

    def __init__(self, flight: Flight) -> None:
        self.rules, self.checks = flight.settings.acceptance, distinct_checks(flight.settings)
        self.aloft = aloft = aloft_of(flight)
        self.series, self._sent = trial_series(flight, aloft)
        is_over_takeoff = not flight.info["is_above_ground"]
        self._rise_m = possible_rise_m(aloft.rows, aloft.clock_s) * is_over_takeoff
        self._route = Route(aloft)
        self._dip_s = {
            name: usual_dip_s(trials.measured, self.rules.min_correlation_s)
            for name, trials in self.series.items()
        }

    def accounts(self, slices: Indices) -> Iterator[tuple[Check, Account, Floats]]:
        """Each check with its account, and the columns of `SUMS` by slice."""
        aloft, count = self.aloft, int(slices.max(initial=-1)) + 1
        tally = _Tally(aloft, slices, count, self._rise_m, self._sent, self.rules)
        keepers = {
            name: Bookkeeper(aloft, trials, slices, count, self.rules.hover_s)
            for name, trials in self.series.items()
        }
        for check in self.checks:
            quantity = QUANTITY[check.criterion]
            account = keepers[quantity].account(check)
            yield (
                check,
                account,
                tally.sums(check, keepers[quantity], account, self._dip_s[quantity]),
            )

    def stretches(self, check: Check, is_missed: Flags) -> Columns:
        trials = self.series[QUANTITY[check.criterion]]
        return self._route.stretches(trials.measured, is_missed[trials.has_value])

    def evidence(self, rows: list[Row], sums: Floats, is_counted: Flags) -> Row:
        """The rows of `flight_evidence`, for the rows aloft that `is_counted`."""
        probes = self.series["rtt_ms"].measured
        outage_s, outage_m = self._route.longest_outage(probes, is_counted[probes.row])
        return {
            **{name: [row[name] for row in rows] for name in rows[0]},
            **dict(zip(SUMS, sums, strict=True)),
            "longest_outage_s": outage_s,
            "outage_start_m": outage_m,
            "top_m": _top_m(self.aloft, self._rise_m, is_counted),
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


def stretch_rows(stretches: dict[Check, Columns]) -> Row:
    found = {check: part for check, part in stretches.items() if part}
    counts = [len(part["start_m"]) for part in found.values()]
    return check_labels(list(found), counts, ("criterion", "threshold")) | stacked(
        list(found.values())
    )


def evidence_row(check: Check, entered_s: Floats, failing: Columns, aloft: Aloft) -> Row:
    lapse_s = entered_s * [entry.total == "lapse_s" for entry in aloft.entries]
    return {
        **check._asdict(),
        "main_lapse": aloft.entries[lapse_s.argmax()].key if lapse_s.any() else None,
        "longest_stretch_s": failing["duration_s"].max() if failing else 0.0,
    }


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


def _top_m(aloft: Aloft, rise_m: Floats, is_counted: Flags) -> float:
    height_m = aloft.rows["height_m"] - rise_m
    weight_s = aloft.duration_s * (is_counted & aloft.is_logged & ~np.isnan(height_m))
    return value_met(height_m, weight_s, TOP_SHARE, is_upper_limit=False)


def check_labels(
    checks: Sequence[Check], counts: list[int], fields: Sequence[str]
) -> dict[str, Any]:
    index = np.repeat(np.arange(len(checks)), counts)
    return {
        field: pa.array([getattr(check, field) for check in checks]).take(index) for field in fields
    }


def bin_rows(series: dict[str, Trials], checks: list[Check], slices: Indices) -> dict[str, Any]:
    parts = {}
    for quantity, whole in series.items():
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
    return {**bins, "quantity": pa.array(list(parts)).take(index)}
