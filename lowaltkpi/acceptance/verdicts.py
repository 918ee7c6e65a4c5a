"""The verdicts of each flight, and of each route from the pooled evidence of its flights."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lowaltkpi.acceptance.criteria import QUANTITY, RATES, RELIABILITIES, UPPER_LIMITS
from lowaltkpi.acceptance.distributions import histograms_by, value_met
from lowaltkpi.acceptance.scores import scores
from lowaltkpi.acceptance.services import Check, distinct_checks
from lowaltkpi.acceptance.sheet import FAIL, PASS, VERDICT_NAMES, Sheet
from lowaltkpi.acceptance.tables import EVIDENCE, ROUTE_SCORES, ROUTE_VERDICTS, SUMS, VERDICTS
from lowaltkpi.arrays import Columns, Floats, Indices
from lowaltkpi.messages import Text, say, sentences
from lowaltkpi.store.campaign import Campaign
from lowaltkpi.store.stage import Made


def campaign_verdicts(campaign: Campaign) -> Made:
    flights, settings = campaign.flights, campaign.settings
    if flights.empty:
        return {}
    flight_ids = flights["flight_id"].to_list()
    stored = campaign.table(EVIDENCE, flight_ids).drop(columns=["flight_id", *Check._fields])
    evidence = {
        str(name): column.to_numpy(float).reshape(len(flights), -1)
        for name, column in stored.drop(columns="main_lapse").items()
    }
    lapses = stored["main_lapse"].fillna("").to_numpy(object).reshape(len(flights), -1)
    by_flight = Sheet(evidence | {"main_lapse": lapses}, settings)

    route_of, names = pd.factorize(flights["route"])
    routes = names.to_list()
    most = pd.DataFrame(evidence["lapse_s"]).groupby(route_of).idxmax().to_numpy()
    main = {"main_lapse": np.take_along_axis(lapses, most, axis=0)}
    by_route = Sheet(_pooled(campaign, evidence, route_of, routes) | main, settings)
    return {
        VERDICTS: by_flight.rows("flight_id", flight_ids),
        ROUTE_VERDICTS: by_route.rows("route", routes),
        ROUTE_SCORES: _route_scores(by_route, by_flight, route_of, routes, flight_ids),
    }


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


def _pooled(campaign: Campaign, evidence: Columns, route_of: Indices, routes: list[str]) -> Columns:
    pooled = {
        name: _by_route(np.add if name in SUMS else np.fmax, values, route_of)
        for name, values in evidence.items()
    }
    is_unplaced = np.isnan(evidence["top_m"]) & (evidence["aloft_s"] > 0)
    pooled["top_m"][_by_route(np.add, is_unplaced.astype(float), route_of) > 0] = np.nan
    repeated = np.flatnonzero(np.bincount(route_of) > 1)
    if len(repeated):
        pooled["copies"] = np.divide(*logged_and_flown_s(campaign.flights))[:, None]
        members = pd.DataFrame({"flight_id": campaign.flights["flight_id"], "route_id": route_of})
        bins = campaign.query("route_bins", members=members[np.isin(route_of, repeated)])
        checks = distinct_checks(campaign.settings)
        values = pooled_values(histograms_by(bins, "route_id"), repeated.tolist(), checks)
        for name, percentiles in values.items():
            pooled[name][repeated] = percentiles
    return pooled


def _by_route(combine: np.ufunc, values: Floats, route_of: Indices) -> Floats:
    order = np.argsort(route_of, kind="stable")
    starts = np.flatnonzero(np.diff(route_of[order], prepend=-1))
    combined: Floats = combine.reduceat(values[order], starts, axis=0)
    return combined


def _route_scores(
    sheet: Sheet, by_flight: Sheet, route_of: Indices, routes: list[str], flight_ids: list[str]
) -> dict[str, Any]:
    outage_s = by_flight.evidence["longest_outage_s"][:, 0]
    order = np.lexsort((-np.nan_to_num(outage_s), route_of))
    worst = order[np.diff(route_of[order], prepend=-1) > 0]
    stretch_s = sheet.dealt(sheet.evidence["longest_stretch_s"]) * sheet.is_required
    per_route = {
        "route": np.array(routes, dtype=object),
        "flight_count": np.bincount(route_of),
        "airborne_s": sheet.evidence["aloft_s"][:, 0].round(6),
        "longest_outage_s": sheet.evidence["longest_outage_s"][:, 0],
        "outage_flight_id": np.array(
            [flight_ids[at] if outage_s[at] > 0 else None for at in worst], dtype=object
        ),
        "outage_start_m": by_flight.evidence["outage_start_m"][worst, 0],
    }
    failed = _by_route(np.add, 1.0 * (by_flight.overall == FAIL), route_of)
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
        "passed_flight_count": _by_route(np.add, 1.0 * (by_flight.overall == PASS), route_of),
        "longest_stretch_s": stretch_s.max(axis=2),
        "warning": sheet.warnings,
        "reason": reasons[..., 0],
        "reason_zh": reasons[..., 1],
    }
    return {name: np.broadcast_to(v, sheet.overall.shape).ravel() for name, v in columns.items()}
