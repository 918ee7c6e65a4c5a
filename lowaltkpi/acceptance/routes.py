"""How the evidence of flights pools into that of routes, and each route's score."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lowaltkpi.acceptance.criteria import QUANTITY, RATES, RELIABILITIES, UPPER_LIMITS
from lowaltkpi.acceptance.distributions import value_met
from lowaltkpi.acceptance.scores import scores
from lowaltkpi.acceptance.services import Check
from lowaltkpi.acceptance.sheet import FAIL, PASS, VERDICT_NAMES, Sheet
from lowaltkpi.acceptance.tables import SUMS
from lowaltkpi.arrays import Columns, Flags, Floats, Indices, pick, starts
from lowaltkpi.messages import Text, say, sentences


def stored_evidence(rows: pd.DataFrame, check_count: int) -> Columns:
    """Rows of `flight_evidence`, as flights by checks."""
    numbers = rows.drop(columns=["flight_id", "main_lapse", *Check._fields])
    evidence: Columns = {str(name): column.to_numpy(float) for name, column in numbers.items()}
    evidence["main_lapse"] = rows["main_lapse"].fillna("").to_numpy(object)
    return {name: values.reshape(-1, check_count) for name, values in evidence.items()}


def by_route(evidence: Columns, route_of: Indices, count: int) -> Columns:
    """Sums are added, and of the rest the greatest is taken. A route may have no flight."""
    pooled = {
        name: _added(values, route_of, count)
        if name in SUMS
        else _greatest(values, route_of, count)
        for name, values in evidence.items()
        if name != "main_lapse"
    }
    is_unplaced = np.isnan(evidence["top_m"]) & (evidence["aloft_s"] > 0)
    pooled["top_m"][_added(is_unplaced, route_of, count) > 0] = np.nan
    lapses = (
        np.append(named, "")[_flight_with_most(lapse_s, route_of, count)]
        for named, lapse_s in zip(evidence["main_lapse"].T, evidence["lapse_s"].T, strict=True)
    )
    return pooled | {"main_lapse": np.column_stack(list(lapses))}


def _added(values: Floats | Flags, route_of: Indices, count: int) -> Floats:
    added = np.zeros((count, *values.shape[1:]))
    np.add.at(added, route_of, values)
    return added


def _greatest(values: Floats, route_of: Indices, count: int) -> Floats:
    greatest = np.full((count, *values.shape[1:]), np.nan)
    np.fmax.at(greatest, route_of, values)
    return greatest


def _flight_with_most(values: Floats, route_of: Indices, count: int) -> Indices:
    """For each route, or −1."""
    order = np.lexsort((-np.nan_to_num(values), route_of))
    first, most = order[starts(route_of[order])], np.full(count, -1)
    most[route_of[first]] = first
    return most


def pooled_values(
    histograms: Mapping[tuple[object, ...], tuple[Floats, Floats]],
    subjects: Sequence[object],
    checks: Sequence[Check],
) -> Columns:
    """`tested_value` and `seen_value` of the evidence, read from the subjects' histograms."""
    values = np.full((2, len(subjects), len(checks)), np.nan)
    nothing = (np.zeros(0), np.zeros(0))
    for row, subject in enumerate(subjects):
        found: dict[str, list[float]] = {}
        for column, (criterion, _, target_pct) in enumerate(checks):
            if criterion in RELIABILITIES:
                continue
            if criterion not in found:
                quantity = QUANTITY[criterion]
                tested = seen = histograms.get((subject, quantity), nothing)
                if criterion in RATES:
                    passive = histograms.get((subject, quantity.replace("_", "_passive_")), nothing)
                    seen = (np.append(tested[0], passive[0]), np.append(tested[1], passive[1]))
                found[criterion] = [
                    value_met(*bins, target_pct / 100, is_upper_limit=criterion in UPPER_LIMITS)
                    for bins in (tested, seen)
                ]
            values[:, row, column] = found[criterion]
    return {"tested_value": values[0], "seen_value": values[1]}


def logged_and_flown_s(flights: pd.DataFrame) -> tuple[Floats, Floats]:
    """By route, in order of appearance: the length of its logs, and of the time that they cover.

    A log saved twice, or two phones on one drone, is no more flying. `flights` is by start time.
    """
    route_of = pd.factorize(flights["route"])[0]
    start_s, end_s = (
        (flights[name] - flights["start_utc"].min()).dt.total_seconds()
        for name in ("start_utc", "end_utc")
    )
    end_s += flights["step_s"].fillna(0.0).clip(lower=1e-6)
    covered_s = end_s.groupby(route_of).cummax().groupby(route_of).shift(fill_value=0.0)
    new_s = (end_s - np.maximum(start_s, covered_s)).clip(lower=0.0)
    logged_s, flown_s = (np.bincount(route_of, s).astype(float) for s in (end_s - start_s, new_s))
    return logged_s, flown_s


def route_scores(
    sheet: Sheet,
    by_flight: Sheet,
    route_of: Indices,
    routes: list[str],
    flight_ids: list[str],
    is_judged: Flags | bool = True,
) -> dict[str, Any]:
    """A flight that is not `is_judged` adds to its route, but does not fail on its own."""
    outage_s = by_flight.evidence["longest_outage_s"][:, 0]
    worst = _flight_with_most(outage_s, route_of, count := len(routes))
    stretch_s = sheet.dealt(sheet.evidence["longest_stretch_s"]) * sheet.is_required
    per_route = {
        "route": np.array(routes, dtype=object),
        "flight_count": np.bincount(route_of, minlength=count),
        "airborne_s": sheet.counted["aloft_s"][:, 0].round(6),
        "longest_outage_s": sheet.evidence["longest_outage_s"][:, 0],
        "outage_flight_id": np.array(
            [flight_ids[at] if at >= 0 and outage_s[at] > 0 else None for at in worst], dtype=object
        ),
        "outage_start_m": pick(by_flight.evidence["outage_start_m"][:, 0], worst),
    }
    failed = _added((by_flight.overall == FAIL) & np.reshape(is_judged, (-1, 1)), route_of, count)
    reasons = sheet.overall_reasons.copy()
    for at in zip(*np.nonzero((failed > 0) & (sheet.overall != FAIL)), strict=True):
        alone = say("acceptance.flights_fail", count=int(failed[at]))
        reasons[at] = sentences([Text(*reasons[at]), alone])
    columns = {
        **{name: values[:, None] for name, values in per_route.items()},
        **scores(sheet),
        "service": np.array([service.name for service in sheet.services], dtype=object),
        "verdict": VERDICT_NAMES[sheet.overall],
        "flying_needed_s": sheet.needed_s,
        "failed_flight_count": failed,
        "passed_flight_count": _added(by_flight.overall == PASS, route_of, count),
        "longest_stretch_s": stretch_s.max(axis=2),
        "warning": sheet.warnings,
        "reason": reasons[..., 0],
        "reason_zh": reasons[..., 1],
    }
    return {name: np.broadcast_to(v, sheet.overall.shape).ravel() for name, v in columns.items()}
