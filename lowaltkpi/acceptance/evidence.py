"""One flight's account of each requirement, and its sums that pool over flights and heights."""

import numpy as np

from lowaltkpi.acceptance.account import Account
from lowaltkpi.acceptance.aloft import Aloft
from lowaltkpi.acceptance.books import Books, bin_rows, check_labels, evidence_row, stretch_rows
from lowaltkpi.acceptance.criteria import QUANTITY, RELIABILITIES
from lowaltkpi.acceptance.distributions import value_met
from lowaltkpi.acceptance.entries import DOUBTS
from lowaltkpi.acceptance.planned.evidence import planned_evidence
from lowaltkpi.acceptance.services import Check
from lowaltkpi.acceptance.tables import (
    ACCOUNTS,
    BINS,
    EVIDENCE,
    SLICE_EVIDENCE,
    STRETCHES,
    SUMS,
)
from lowaltkpi.acceptance.trials import (
    Trials,
    row_trials,
)
from lowaltkpi.acceptance.uplink_limits import with_uplink_limits
from lowaltkpi.arrays import Floats, Row
from lowaltkpi.network.layers import slice_of
from lowaltkpi.store.flight import Flight
from lowaltkpi.store.stage import Made


def flight_evidence(flight: Flight) -> Made:
    books = Books(flight)
    aloft, checks = books.aloft, books.checks
    heights_m, slices = np.unique(slice_of(aloft.rows["height_m"]), return_inverse=True)
    by_slice, rows, stretches, entered = [], [], {}, {}
    for check, account, added in books.accounts(slices):
        by_slice.append(added)
        entered[check.criterion, check.threshold] = _entered(check, account, aloft)
        stretches[check] = failing = books.stretches(check, account.is_missed)
        rows.append(evidence_row(check, account.duration_s.sum(axis=1), failing, aloft))
        rows[-1] |= _values(check, books.series[QUANTITY[check.criterion]], account)
    sums = np.round(np.stack(by_slice, axis=1), 9)  # sum × check × slice
    known = np.flatnonzero(~np.isnan(heights_m))
    bins = bin_rows(books.series | _levels(aloft), checks, slices)
    if bins:
        bins["height_m"] = heights_m[bins.pop("slice")].astype(np.float32)
    return {
        ACCOUNTS: [row for own in entered.values() for row in own],
        EVIDENCE: books.evidence(rows, sums.sum(axis=2), np.ones(len(slices), bool)),
        SLICE_EVIDENCE: {
            **check_labels(checks, [len(known)] * len(checks), Check._fields),
            "height_m": np.tile(heights_m[known], len(checks)),
            **dict(zip(SUMS, sums[:, :, known].reshape(len(SUMS), -1), strict=True)),
        },
        STRETCHES: with_uplink_limits(flight, stretch_rows(stretches)),
        BINS: bins,
        **(planned_evidence(flight, books) if flight.settings.planned else {}),
    }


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


def _values(check: Check, trials: Trials, account: Account) -> dict[str, float]:
    def value(weight_s: Floats) -> float:
        own, share = trials.has_value, check.target_pct / 100
        return value_met(
            trials.value[own], weight_s[own], share, is_upper_limit=trials.is_upper_limit
        )

    seen = np.nan if check.criterion in RELIABILITIES else value(account.weight_s)
    tested = value(account.weight_s * ~trials.is_passive) if trials.is_passive.any() else seen
    return {"tested_value": tested, "seen_value": seen}


def _levels(aloft: Aloft) -> dict[str, Trials]:
    return {
        name: row_trials(aloft, np.where(aloft.rows["is_down"], np.nan, aloft.rows[name]))
        for name in ("rsrp_dbm", "sinr_db")
    }
