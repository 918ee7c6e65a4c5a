"""The verdicts of planned routes, from the accounts of the flights inside them.

Each part weighs as its length or area, however often and however slowly it was flown. The weights
are scaled so that the weighted time is Kish's effective sample size, and so never more than was
flown: the confidence bounds gain little from flying one part again.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lowaltkpi.acceptance.distributions import TOLERANCE, histograms_by
from lowaltkpi.acceptance.entries import DOUBTS
from lowaltkpi.acceptance.judge import MIN_FLOWN_PCT
from lowaltkpi.acceptance.planned.parts import Corridor, Plan
from lowaltkpi.acceptance.planned.plans import plans_of
from lowaltkpi.acceptance.planned.tables import (
    PASSES,
    PLANNED_OUTCOMES,
    PLANNED_PARTS,
    PLANNED_ROUTES,
    ROUTE_EVIDENCE,
)
from lowaltkpi.acceptance.reasons import percent_down
from lowaltkpi.acceptance.routes import (
    by_route,
    logged_and_flown_s,
    pooled_values,
    route_scores,
    stored_evidence,
)
from lowaltkpi.acceptance.services import Check, distinct_checks
from lowaltkpi.acceptance.sheet import INCONCLUSIVE, Sheet
from lowaltkpi.acceptance.tables import ROUTE_SCORES, ROUTE_VERDICTS, SUMS
from lowaltkpi.arrays import Columns, Flags, Floats, Row, ratio, stacked
from lowaltkpi.messages import Text, remarks, say, sentences
from lowaltkpi.messages.terminal import in_both
from lowaltkpi.store.campaign import Campaign
from lowaltkpi.store.stage import Made

OUTCOMES = np.array(["missed", "unknown", "met"], dtype=object)


@dataclass(frozen=True)
class _Flown:
    """A plan with all the flights' `passes` added up, and their `sums` as parts by checks.

    Both have a row for each of `parts`, which are those that any flight entered.
    """

    plan: Plan
    passes: Columns
    sums: Columns

    @property
    def parts(self) -> Any:
        return self.passes["part"]

    @cached_property
    def is_flown(self) -> Flags:
        is_flown: Flags = self.passes["flown_m"] >= self.plan.needed_m[self.parts]
        return is_flown

    @cached_property
    def shares(self) -> Floats:
        """Of the whole plan; 0 for a part that was only touched."""
        shares: Floats = self.plan.size[self.parts] * self.is_flown / self.plan.size.sum()
        return shares

    @cached_property
    def weights(self) -> Floats:
        """A part that was only touched weighs in proportion, and one only hovered in as usual."""
        plan, moving_s = self.plan, self.passes["moving_s"]
        entered = np.minimum(self.passes["advance_m"] / (2 * plan.needed_m[self.parts]), 1)
        weights = ratio(plan.size[self.parts] * np.where(self.is_flown, 1, entered), moving_s)
        if not (is_known := weights > 0).any():
            return np.ones(len(weights))
        weights[~is_known] = np.median(weights[is_known])
        scaled: Floats = weights * (weights @ moving_s) / (weights**2 @ moving_s)
        return scaled


def planned_verdicts(campaign: Campaign) -> Made:
    settings, checks = campaign.settings, distinct_checks(campaign.settings)
    plans = plans_of(settings, campaign.terrain)
    names = [plan.name for plan in plans]
    flown = _flown(campaign, plans, len(checks))

    rows = campaign.table(ROUTE_EVIDENCE, campaign.flights["flight_id"].to_list())
    members = rows[["flight_id", "route"]].iloc[:: len(checks)]
    route_of = pd.Index(names).get_indexer(pd.Index(members["route"]))
    own = stored_evidence(rows.drop(columns="route"), len(checks))
    counted = by_route(own, route_of, len(plans))
    flown_share = np.array([each.shares.sum() for each in flown]).round(9)
    evidence = counted | _weighted(campaign, flown, checks) | {"flown_share": flown_share[:, None]}
    flights = campaign.flights.drop(columns="route").merge(members)
    evidence["copies"] = np.ones((len(plans), 1))
    if len(flights):
        entered = pd.Index(names).get_indexer(pd.Index(flights["route"].unique()))
        evidence["copies"][entered, 0] = np.divide(*logged_and_flown_s(flights))
    sheet = Sheet(evidence, settings, counted)
    for at, each in enumerate(flown):
        told = _how_much(each, flown_share[at])
        for reason in sheet.overall_reasons[at]:
            reason[:] = sentences([told, Text(*reason) if len(each.parts) else None])

    # A flight that only crosses a route is no test of it.
    is_judged = own["aloft_s"][:, 0] >= settings.acceptance.min_measured_s
    flight_ids = members["flight_id"].to_list()
    scores = route_scores(sheet, Sheet(own, settings), route_of, names, flight_ids, is_judged)
    coverage = [check.criterion for check in checks].index("coverage")
    covered = [_covered(each, coverage) for each in flown]
    counts = np.bincount(route_of, minlength=len(plans))
    return {
        ROUTE_VERDICTS: sheet.rows("route", names, with_cause=True),
        ROUTE_SCORES: _limited_by_flying(scores, sheet, flown_share),
        PLANNED_ROUTES: list(map(_route_row, flown, covered, counts)),
        PLANNED_PARTS: stacked(list(map(_part_rows, flown, covered))),
        PLANNED_OUTCOMES: stacked([_outcomes(each, sheet, at) for at, each in enumerate(flown)]),
    }


def _flown(campaign: Campaign, plans: tuple[Plan, ...], check_count: int) -> list[_Flown]:
    passes = campaign.table(PASSES).drop(columns="flight_id").groupby(["route", "part"]).sum()
    passes, sums = passes.reset_index(), campaign.query("part_sums")
    found = []
    for plan in plans:
        own, own_sums = (rows[rows["route"] == plan.name] for rows in (passes, sums))
        columns = {str(name): column.to_numpy() for name, column in own.items()}
        by_check = {name: own_sums[name].to_numpy(float).reshape(-1, check_count) for name in SUMS}
        found.append(_Flown(plan, columns, by_check))
    return found


def _weighted(campaign: Campaign, flown: list[_Flown], checks: list[Check]) -> Columns:
    sums = {name: np.array([f.weights @ f.sums[name] for f in flown]).round(9) for name in SUMS}
    weights = pd.DataFrame(stacked([_labels(f, f.parts) | {"weight": f.weights} for f in flown]))
    bins = campaign.query("weighted_bins", weights=weights.astype({"route": "str"}))
    names = [each.plan.name for each in flown]
    return sums | pooled_values(histograms_by(bins, "route"), names, checks)


def _labels(flown: _Flown, parts: Any) -> Columns:
    return {"route": np.full(len(parts), flown.plan.name, dtype=object), "part": parts}


def _how_much(flown: _Flown, share: float) -> Text:
    if not len(flown.parts):
        return say("planned.never_entered")
    key = "planned.flown" if share >= MIN_FLOWN_PCT / 100 else "planned.too_little_flown"
    return say(key, pct=percent_down(share, MIN_FLOWN_PCT), least=MIN_FLOWN_PCT)


def _limited_by_flying(scores: Row, sheet: Sheet, flown_share: Floats) -> Row:
    flown_pct = np.broadcast_to(100 * flown_share[:, None], sheet.overall.shape).ravel()
    is_limited = (sheet.overall == INCONCLUSIVE).ravel() & (flown_pct < MIN_FLOWN_PCT - 1e-7)
    limit: Row = {
        "limiting_criterion": "flown",
        "measured": flown_pct,
        "requirement": MIN_FLOWN_PCT,
        "headroom": flown_pct - MIN_FLOWN_PCT,
        "unit": "%",
        "score": 50 + flown_pct // 10,
    }
    return scores | {name: np.where(is_limited, v, scores[name]) for name, v in limit.items()}


def _covered(flown: _Flown, check: int) -> Floats:
    """For each part, the share of its time that counts which is known to have been covered."""
    sums = {name: values[:, check] for name, values in flown.sums.items()}
    if not (sums["good_s"] + sums["bad_s"]).any() and flown.is_flown.any():
        return np.full(len(flown.parts), np.nan)
    return np.nan_to_num(ratio(sums["good_s"], sums["aloft_s"] - sums["hover_s"])).clip(max=1)


def _route_row(flown: _Flown, covered: Floats, flight_count: int) -> Row:
    plan = flown.plan
    if isinstance(plan, Corridor):
        size = {"kind": "route", "length_m": round(plan.size.sum(), 1)}
    else:
        size = {"kind": "airspace", "area_km2": round(plan.size.sum() / 1e6, 6)}
    return {
        "route": plan.name,
        **size,
        **dict(zip(("floor_m", "ceiling_m"), np.round(plan.height_range_m, 1), strict=True)),
        "flown_pct": round(100 * flown.shares.sum(), 6),
        "covered_pct": round(100 * float(flown.shares @ covered), 6),
        "flight_count": flight_count,
        "note": remarks(map(in_both, plan.notes)),
    }


def _part_rows(flown: _Flown, covered: Floats) -> Columns:
    plan, passes, count = flown.plan, flown.passes, len(flown.plan.size)

    def where_flown(values: Floats) -> Floats:
        column = np.full(count, np.nan)
        column[flown.parts[flown.is_flown]] = values[flown.is_flown].round(3)
        return column

    part_m = plan.part_m if isinstance(plan, Corridor) else np.nan
    return {
        **_labels(flown, np.arange(count)),
        "along_m": (np.arange(count) + 0.5) * part_m,
        **dict(zip(("lat_deg", "lon_deg", "height_m"), plan.points, strict=True)),
        "share_pct": 100 * plan.size / plan.size.sum(),
        "is_flown": np.isin(np.arange(count), flown.parts[flown.is_flown]),
        "flown_height_m": where_flown(ratio(passes["height_m_s"], passes["aloft_s"])),
        "covered_pct": where_flown(100 * covered),
    }


def _outcomes(flown: _Flown, sheet: Sheet, at: int) -> Columns:
    """Tests take turns, so a part need not hold each one that the route as a whole has."""
    sums = {name: values[flown.is_flown] for name, values in flown.sums.items()}
    allowed = 1 - np.array([check.target_pct for check in sheet.checks]) / 100 + TOLERANCE
    missed_s = sums["bad_s"] + sums["down_s"]
    shown_s = sums["good_s"] + sums["proved_s"] + missed_s
    doubted_s = np.sum([sums[name] for name in DOUBTS], axis=0)
    is_missed = missed_s > allowed * (shown_s + doubted_s)
    is_unknown = missed_s + doubted_s > allowed * (shown_s + doubted_s)
    is_unknown |= (shown_s == 0) & ~sheet.judged.is_measured[at]
    is_required = sheet.is_required[at]
    outcome = np.select(
        [(sheet.dealt(is_so) & is_required).any(axis=2) for is_so in (is_missed, is_unknown)],
        [0, 1],
        np.where(is_required.any(axis=1), 2, 1),
    )
    services = np.array([service.name for service in sheet.services], dtype=object)
    return _labels(flown, np.repeat(flown.parts[flown.is_flown], len(services))) | {
        "service": np.tile(services, len(outcome)),
        "outcome": OUTCOMES[outcome.ravel()],
    }
