"""The first screen: the verdicts, the worst problems, what to do next, and what was assumed."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import Any

import pandas as pd

from lowaltkpi.acceptance.reasons import criteria_in_words
from lowaltkpi.acceptance.services import changed_rules, is_standard
from lowaltkpi.dashboards.blocks import (
    Block,
    Bullets,
    Cell,
    Column,
    Finding,
    Findings,
    Headline,
    Link,
    Listing,
    Panels,
    Section,
    Sentence,
    Words,
    number,
    stored_text,
    verdict_badge,
)
from lowaltkpi.dashboards.pointers import stretch_place
from lowaltkpi.dashboards.records import Records
from lowaltkpi.dashboards.scores import (
    WORST_FIRST,
    Scores,
    amount,
    criterion_label,
    duration,
    miss_label,
    worst,
)
from lowaltkpi.dashboards.sections import planned
from lowaltkpi.dashboards.sections.quality import assumptions
from lowaltkpi.dashboards.sections.route_map import route_map
from lowaltkpi.dashboards.tracks import Tracks
from lowaltkpi.messages import Text, joined, say, sentences
from lowaltkpi.network.ground_findings import ground_warnings
from lowaltkpi.settings.acceptance import CRITERIA
from lowaltkpi.store.intake import outdated_warning

MAX_VERDICT_ROWS = 6
MAX_FINDINGS = 3
MAX_NAMED = 4
LEADING_UNPROVEN = 2


def section(scores: Scores, records: Records, tracks: Tracks, others: Sequence[Section]) -> Section:
    turns = zip_longest(*(other.caveats for other in others), assumptions(records))
    # One cause often leaves every criterion unproven, and must not crowd out the assumptions.
    unproven = _unproven(scores)
    first = [*_caveats(scores), *unproven[:LEADING_UNPROVEN]]
    rest = [*(c for turn in turns for c in turn if c), *unproven[LEADING_UNPROVEN:]]
    caveats = list(dict.fromkeys([*first, *rest]))
    assumed: list[Block] = [Bullets(caveats) if caveats else Sentence(say("report.no_caveats"))]
    zones = [_linked(problem, other.anchor) for other in others for problem in other.problems]
    failures = [_linked(failure, "acceptance") for failure in _failures(scores, records)]
    # A failed criterion outranks a zone, but the worst zone keeps a place: it names a cause.
    problems = [*failures[: MAX_FINDINGS - bool(zones)], *zones]
    cards: list[tuple[Words, list[Block]]] = [
        (say("report.verdicts"), [_verdicts(scores)]),
        (say("report.worst_problems"), [_findings(problems, "report.no_problems")]),
        (say("report.next_steps"), [_findings(_actions(scores, others), "report.no_actions")]),
        (say("report.caveats"), assumed),
    ]
    if drawn := planned.first_map(scores) if scores.is_planned else route_map(tracks):
        verdicts, worst_problems, next_steps, caveats_card = cards
        routes = (say("planned.title" if scores.is_planned else "report.routes_map"), [drawn])
        cards = [verdicts, routes, worst_problems, caveats_card, next_steps]
    blocks: list[Block] = [headline(scores), Panels(cards)]
    return Section("overview", say("report.overview"), blocks, is_laid_out=True)


def headline(scores: Scores) -> Headline:
    verdict, pairs = scores.verdict, scores.pairs
    if scores.is_aground:
        return Headline(verdict_badge(verdict), say("acceptance.nothing_aloft"))
    concerned = pairs[pairs["verdict"] == verdict]
    count, total = concerned["route"].nunique(), len(scores.routes)
    whole = {1: "on_route", 2: "on_both_routes"}.get(total, "on_all_routes")
    key = whole if count == total else "on_routes"
    where = say(f"report.{key}", route=scores.routes[0], count=count, total=total)
    names = concerned["service"].unique().tolist()
    if len(names) == 1:
        what = say("report.one_service", title=scores.services[names[0]].title)
    else:
        is_whole = len(concerned) == len(names) * count
        key = "report.all_services" if len(names) == len(scores.chosen) else "report.some_services"
        what = say(key, count=len(names), total=len(scores.chosen))
        where = where if is_whole else say("report.on_some_route")
    details = []
    if 1 < len(names) <= MAX_NAMED and len(names) < len(scores.chosen):
        titles = joined([scores.services[name].title for name in names], "; ", "；")
        details.append(say("report.these_services", services=titles))
    if len(pairs) > 1:
        details.append(say("report.tally", counts=_tally(pairs)))
    details += [*reservations(scores), *_route_reservations(scores)]
    text = say(f"report.headline_{verdict}", what=what, where=where)
    return Headline(verdict_badge(verdict), text, sentences(details) if details else None)


def reservations(scores: Scores) -> list[Text]:
    """What nobody may miss who reads only the headline, or signs under it."""
    reservations = [outdated] if (outdated := outdated_warning(scores.campaign)) else []
    reservations += ground_warnings(scores.campaign)
    for key, rows in (
        ("report.unmeasured", scores.criteria_with("required", "not_measured")),
        ("report.waived", scores.criteria_with("waived", "pass", "fail", "not_measured")),
    ):
        if rows:
            reservations.append(say(key, criteria=_criteria(rows)))
    if own := [name for name in scores.chosen if not is_standard(scores.services[name])]:
        reservations.append(say("report.own_services", services=joined(own)))
    if changed := changed_rules(scores.campaign.settings):
        reservations.append(say("report.changed_rules", settings=joined(changed)))
    if lte := (scores.flights["rat"] == "LTE").sum():
        reservations.append(say("report.lte_only", count=lte, total=len(scores.flights)))
    if unknown := scores.flights["rat"].isna().sum():
        total = len(scores.flights)
        reservations.append(say("signalling.unknown_technology", count=unknown, total=total))
    return reservations + _unfinished_logs(scores)


def _route_reservations(scores: Scores) -> list[Text]:
    reservations = list(filter(None, [planned.reservation(scores)]))
    if len(warned := scores.pairs[scores.pairs["warning"].notna()]):
        first = warned.head(1).to_dict("records")[0]
        count = warned["route"].nunique()
        key = "report.coverage_warning" if count == 1 else "report.coverage_warnings"
        warning = stored_text(first, "warning")
        reservations.append(say(key, route=first["route"], warning=warning, count=count))
    unproven = [name for name, row in scores.heights.items() if row["verdict"] != "pass"]
    if scores.verdict == "pass" and unproven:
        reservations.append(say("report.height_unproven", services=joined(unproven)))
    return reservations + (_unbounded(scores) if scores.verdict == "pass" else [])


def _unfinished_logs(scores: Scores) -> list[Text]:
    """Logs that begin or end in the air, with the share of its flight that a single one holds."""
    told = []
    for column in ("begins_aloft", "ends_aloft"):
        flights = scores.logs_that(column)
        if len(flights) > 1:
            first = flights["name"].iloc[0]
            told.append(say(f"report.logs_{column}", count=len(flights), flight=first))
        elif len(flights):
            name, logged_s, gap_s = flights[["name", "airborne_s", "gap_s"]].iloc[0]
            told.append(say(f"report.log_{column}", flight=name))
            if gap_s >= 1:
                logged_pct = min(100 * logged_s / (logged_s + gap_s), 99.9)
                told.append(say("report.log_holds", pct=logged_pct))
    return told


def _unbounded(scores: Scores) -> list[Text]:
    weak = [row for row in scores.criteria_with("required", "pass") if row["unbounded_count"]]
    confidence = scores.campaign.settings.acceptance.confidence_pct
    return (
        [say("report.unbounded", criteria=_criteria(weak), confidence=confidence)] if weak else []
    )


def _criteria(rows: Sequence[dict[Any, Any]]) -> Text:
    named = {row["criterion"] for row in rows}
    return criteria_in_words(criterion for criterion in CRITERIA if criterion in named)


def _tally(pairs: pd.DataFrame) -> Text:
    counts = pairs["verdict"].value_counts()
    parts = [say(f"report.count_{v}", count=counts[v]) for v in WORST_FIRST if v in counts]
    return joined(parts, ", ", "，")


def _verdicts(scores: Scores) -> Listing:
    """Each route's services by outcome, with the worst one's figures, where they fit; else summed
    up by route or by service, whichever there are fewer of."""
    pairs, titles = scores.pairs, {name: s.title for name, s in scores.services.items()}
    rows: list[list[Cell]] = []
    outcomes = pairs.groupby(["route", "verdict", "limiting_criterion"], sort=False, dropna=False)
    if outcomes.ngroups <= MAX_VERDICT_ROWS:
        has_many = len(scores.chosen) > 1
        for _, alike in outcomes:
            row = alike.head(1).to_dict("records")[0]
            rows.append(
                [
                    row["route"],
                    *([scores.services_in_words(alike["service"].tolist())] if has_many else []),
                    verdict_badge(row["verdict"]),
                    criterion_label(row["limiting_criterion"]),
                    amount(row["headroom"], row["unit"], is_signed=True),
                    row["score"],
                ]
            )
        columns = [
            Column(say("report.route")),
            *([Column(say("report.service"))] if has_many else []),
            Column(say("report.verdict")),
            Column(say("report.limited_by")),
            Column(say("report.headroom"), 1),
            Column(say("report.score"), 0),
        ]
        return Listing(None, columns, rows)
    by = "service" if len(scores.chosen) <= min(MAX_VERDICT_ROWS, len(scores.routes)) else "route"
    names = scores.routes if by == "route" else pairs["service"].unique().tolist()
    for name in names[:MAX_VERDICT_ROWS]:
        group = pairs[pairs[by] == name]
        verdict = worst(group["verdict"])
        limits = group.loc[group["verdict"] == verdict, "limiting_criterion"].mode()
        label = titles[name] if by == "service" else name
        limit = criterion_label(limits.iloc[0]) if len(limits) else None
        rows.append([label, verdict_badge(verdict), _tally(group), limit])
    counted = "report.routes" if by == "service" else "report.services"
    keys = (f"report.{by}", "report.worst_verdict", counted, "report.limited_by")
    return Listing(None, [Column(say(key)) for key in keys], rows, total=len(names))


def _failures(scores: Scores, records: Records) -> list[Finding]:
    """One for each kind of failure: the same outage fails both reliabilities, and is told once."""
    findings: dict[str, Finding] = {}
    flights = scores.flights
    failed = scores.commonest("fail")
    for criterion, row in failed.items():
        if criterion.endswith("latency") and criterion.replace("latency", "reliability") in failed:
            continue
        detail = [
            say("report.on_route_reason", route=row["route"], reason=stored_text(row, "reason"))
        ]
        stretches = scores.stretches_on(row["route"])
        own = stretches[
            (stretches["criterion"] == row["criterion"])
            & (stretches["threshold"] == row["threshold"])
        ]
        place = None
        for longest in own.head(1).to_dict("records"):
            place = stretch_place(longest)
            flight = records.flight_names[longest["flight_id"]]
            key = "longest_at" if flight == row["route"] else "longest_into"
            detail.append(
                say(
                    f"report.{key}" if pd.notna(longest["start_m"]) else "report.longest",
                    duration=duration(longest["duration_s"]),
                    distance=number(longest["start_m"] / 1000, 2),
                    flight=flight,
                )
            )
        title = miss_label(row["criterion"], row["threshold"])
        tag = (
            say("report.route_count", count=row["route_count"]) if row["route_count"] > 1 else None
        )
        kind = row["criterion"].split("_")[-1]
        findings.setdefault(kind, Finding(title, sentences(detail), "bad", tag, place))
    count = (flights["verdict"] == "fail").sum()
    if scores.is_planned:  # Not for what they met outside the plan.
        count = scores.pairs["failed_flight_count"].max()
    if scores.verdict != "fail" and count:
        title = say("report.flights_fail", count=count, total=len(flights))
        findings["flights"] = Finding(title, say("report.flights_fail_detail"), "warning")
    return list(findings.values())


def _actions(scores: Scores, others: Sequence[Section]) -> list[Finding]:
    """The best of each source in turn. Missing evidence comes first, unless something fails."""
    if scores.is_aground:
        return [Finding(say("report.check_heights"), say("report.check_heights_detail"), "warning")]
    own = []
    if (scores.pairs["limiting_criterion"] == "height").any():
        own.append(
            Finding(say("report.give_heights"), say("acceptance.overall_no_height"), "warning")
        )
    unproven = scores.criteria_with("required", "not_measured")
    short = [row for row in unproven if row["flying_needed_s"] > 0]
    if lacking := [row for row in unproven if row not in short]:
        named = {row["criterion"] for row in lacking}
        kinds = (criterion.split("_")[-1] for criterion in CRITERIA if criterion in named)
        how = dict.fromkeys(say(f"report.measure_{kind}") for kind in kinds)
        title = say("report.measure", criteria=_criteria(lacking))
        own.append(Finding(title, sentences(how), "warning"))
    if short:
        needed = duration(max(row["flying_needed_s"] for row in short))
        detail = say("report.fly_more_detail", criteria=_criteria(short))
        own.append(Finding(say("report.fly_more", duration=needed), detail, "warning"))
    sources = sorted(
        (other for other in others if other.actions),
        key=lambda s: s.anchor not in ("planned", "advice"),
    )
    lists = [[_linked(action, s.anchor) for action in s.actions] for s in sources]
    lists.insert(1 if scores.verdict == "fail" else 0, own)
    actions = [action for turn in zip_longest(*lists) for action in turn if action]
    if scores.verdict == "fail":
        actions.append(Finding(say("report.fly_again"), say("report.fly_again_detail")))
    return actions


def _linked(finding: Finding, anchor: str) -> Finding:
    title = finding.title
    return finding if isinstance(title, Link) else replace(finding, title=Link(title, f"#{anchor}"))


def _findings(items: Sequence[Finding], otherwise: str) -> Block:
    return Findings(None, items[:MAX_FINDINGS]) if items else Sentence(say(otherwise))


def _caveats(scores: Scores) -> list[Words]:
    caveats: list[Words] = []
    if failed := scores.criteria_with("waived", "fail"):
        caveats.append(say("report.waived_fails", criteria=_criteria(failed)))
    if aground := (scores.flights["airborne_s"] == 0).sum():
        caveats.append(say("report.aground", count=aground, total=len(scores.flights)))
    if scores.verdict != "pass":
        caveats += _unbounded(scores)
    # The headline warns of coverage.
    if failed := [
        r for r in scores.criteria_with("advisory", "fail") if r["criterion"] != "coverage"
    ]:
        caveats.append(say("report.advisory_fails", criteria=_criteria(failed)))
    return caveats


def _unproven(scores: Scores) -> list[Words]:
    reasons: dict[Words, list[dict[Any, Any]]] = {}
    for row in scores.commonest("not_measured").values():
        reason: Words = stored_text(row, "reason") or ""
        if row["route_count"] < len(scores.routes) or row["reason_count"] > 1:
            reason = say("report.on_route_reason", route=row["route"], reason=reason)
        reasons.setdefault(reason, []).append(row)
    return [
        say("report.unmeasured_because", criteria=_criteria(rows), reason=reason)
        for reason, rows in reasons.items()
    ]
