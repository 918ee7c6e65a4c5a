"""Acceptance: the route × service matrix, the criteria behind each verdict, and coverage height."""

from typing import Any

import pandas as pd

from lowaltkpi.acceptance.criteria import UPPER_LIMITS
from lowaltkpi.acceptance.reasons import exact, percent_down
from lowaltkpi.dashboards.blocks import (
    MISSING,
    Badge,
    Block,
    Cell,
    Choice,
    Column,
    Details,
    Heading,
    Listing,
    Section,
    Sentence,
    Words,
    number,
    stored_text,
    verdict_badge,
)
from lowaltkpi.dashboards.encoding import records_of
from lowaltkpi.dashboards.records import Records
from lowaltkpi.dashboards.scores import Scores, amount, criterion_label, duration
from lowaltkpi.dashboards.sections.accounts import account_blocks
from lowaltkpi.dashboards.sections.stretches import stretch_blocks
from lowaltkpi.messages import Text, joined, say, sentences
from lowaltkpi.settings.acceptance import CRITERIA

# Up to this many routes stand side by side; more become rows.
ROUTE_COLUMNS = 5
MAX_ROUTE_ROWS = 40
MAX_DETAILS = 150
PRINTED_DETAILS = 12
Row = dict[Any, Any]


def section(scores: Scores, records: Records) -> Section:
    rules = scores.campaign.settings.acceptance
    limits = {"rsrp": exact(rules.coverage_rsrp_dbm), "sinr": exact(rules.coverage_sinr_db)}
    method = [Sentence(say("report.how_judged", **limits)), Sentence(say("report.criteria_note"))]
    blocks: list[Block] = [
        *_matrix(scores),
        Heading(say("report.criteria")),
        *_details(scores),
        *stretch_blocks(scores, records),
        Heading(say("report.coverage_height")),
        _coverage_heights(scores),
    ]
    if account := account_blocks(scores, records)[1:]:
        blocks.append(Details(say("report.account"), account))
    blocks.append(Details(say("report.method"), method, is_printed=True))
    return Section("acceptance", say("report.acceptance"), blocks, is_laid_out=True)


def _matrix(scores: Scores) -> list[Block]:
    routes = scores.routes[:MAX_ROUTE_ROWS]
    shown = records_of(scores.matrix[scores.matrix["route"].isin(routes)])
    pairs = {(row["route"], row["service"]): row for row in shown}
    title, services = say("report.matrix"), scores.services
    rows: list[list[Cell]]
    if len(routes) <= ROUTE_COLUMNS:
        routes = sorted(routes)
        alike: dict[object, list[str]] = {}
        for name in services:
            outcome = tuple(_outcome_of(pairs[route, name]) for route in routes)
            alike.setdefault((name in scores.chosen, outcome), []).append(name)
        rows = [
            [
                joined([services[name].title for name in names], " · ", "、"),
                _span([services[name].ul_mbps for name in names]),
                *(_cell([pairs[route, name] for name in names]) for route in routes),
            ]
            for names in alike.values()
        ]
        columns = [Column(say("report.services")), Column(say("report.ul_mbps"), 1)]
        columns += map(Column, routes)
        return [Listing(title, columns, rows, say("report.matrix_note"), len(rows))]
    rows = [[route, *(_small_cell(pairs[route, name]) for name in services)] for route in routes]
    columns = [Column(say("report.route")), *(Column(s.title) for s in services.values())]
    note, total = say("report.small_matrix_note"), len(scores.routes)
    matrix = Listing(title, columns, rows, note, len(rows), total, "route_scores", is_dense=True)
    return [matrix, _all_routes(scores)] if total > len(routes) else [matrix]


def _outcome_of(row: Row) -> tuple[str, Text | None]:
    return row["verdict"], criterion_label(row["limiting_criterion"])


def _span(values: list[float]) -> str:
    known = [value for value in values if pd.notna(value)]
    return "–".join(dict.fromkeys(f"{f(known):g}" for f in (min, max))) if known else MISSING


def _cell(rows: list[Row]) -> Badge:
    """For services with one outcome."""
    verdict, limit = _outcome_of(rows[0])
    note = joined([_span([row["score"] for row in rows]), limit or ""], " · ", " · ")
    return verdict_badge(verdict, note)


def _small_cell(row: Row) -> Badge:
    return Badge(number(row["score"], 0), verdict_badge(row["verdict"]).tone)


def _all_routes(scores: Scores) -> Details:
    """However many routes there are, each is named here with the services that it fails."""
    outcomes: dict[str, tuple[str, list[str]]] = {}
    for route, service, verdict in scores.pairs[["route", "service", "verdict"]].to_numpy():
        first, services = outcomes.setdefault(route, (verdict, []))
        if verdict == first:
            services.append(service)
    groups: dict[tuple[str, tuple[str, ...]], list[str]] = {}
    for route, (verdict, services) in outcomes.items():
        groups.setdefault((verdict, tuple(sorted(services))), []).append(route)
    rows: list[list[Cell]] = [
        [
            verdict_badge(verdict),
            say("report.all_services", count=len(names))
            if len(names) == len(scores.chosen) > 1
            else joined(names),
            len(routes),
            joined(sorted(routes)),
        ]
        for (verdict, names), routes in groups.items()
    ]
    columns = [
        Column(say("report.worst_verdict")),
        Column(say("report.services")),
        Column(say("report.count"), 0),
        Column(say("report.routes")),
    ]
    table = Listing(None, columns, rows, limit=len(rows), is_dense=True)
    return Details(say("report.all_routes", count=len(outcomes)), [table])


def _details(scores: Scores) -> list[Block]:
    """Paper gets each named service, or with none named the worst service of each route."""
    routes = scores.routes[: min(max(MAX_DETAILS // len(scores.chosen), 1), MAX_ROUTE_ROWS)]
    criteria: dict[tuple[str, str], dict[str, Row]] = {}
    found = scores.judged_criteria(routes)
    for row in records_of(found):
        criteria.setdefault((row["route"], row["service"]), {})[row["criterion"]] = row
    columns = _criteria_columns(scores)
    written: dict[object, list[Cell]] = {}
    options: dict[str, list[tuple[Words, list[Block]]]] = {route: [] for route in routes}
    for pair in records_of(scores.pairs[scores.pairs["route"].isin(routes)]):
        judged = criteria[pair["route"], pair["service"]]
        badge = verdict_badge(pair["verdict"])
        label = joined([scores.services[pair["service"]].title, badge.label], " — ", " — ")
        rows = []
        for row in (judged[name] for name in CRITERIA if name in judged):
            # Services share most of their checks.
            key = (
                pair["route"],
                *(row[k] for k in ("criterion", "threshold", "target_pct", "role")),
            )
            rows.append(written.get(key) or written.setdefault(key, _criterion_row(row)))
        shown: list[Block] = [Sentence(_outcome(pair), badge.tone), Listing(None, columns, rows)]
        options[pair["route"]].append((label, shown))
    each = len(scores.chosen) if scores.campaign.settings.service else 1
    by_route = [(r, [Choice(say("report.service"), options[r], each)]) for r in routes]
    printed = max(PRINTED_DETAILS // each, 1)
    blocks: list[Block] = []
    if len(scores.routes) > min(len(routes), printed):
        counts = {"shown": len(routes), "printed": min(len(routes), printed)}
        blocks.append(Sentence(say("report.criteria_cut", total=len(scores.routes), **counts)))
    return [*blocks, Choice(say("report.route"), by_route, printed)]


def _outcome(pair: Row) -> Text:
    parts = [
        stored_text(pair, "reason"),
        say(
            "report.pooled",
            count=pair["flight_count"],
            duration=duration(pair["airborne_s"]),
            score=number(pair["score"], 0),
        ),
    ]
    if pair["longest_outage_s"] > 0:
        start_m: float = pair["outage_start_m"]
        parts.append(
            say(
                "report.outage_at" if pd.notna(start_m) else "report.outage",
                duration=duration(pair["longest_outage_s"]),
                distance=number(start_m / 1000, 2),
            )
        )
    return sentences(parts)


def _criteria_columns(scores: Scores) -> list[Column]:
    confidence = scores.campaign.settings.acceptance.confidence_pct
    return [
        Column(say("report.criterion")),
        Column(say("report.verdict")),
        Column(say("report.measured"), 1),
        Column(say("report.required"), 1),
        Column(say("report.met"), 1),
        Column(say("report.bound", confidence=confidence), 1),
        Column(say("report.flying_needed"), 1),
        Column(say("report.basis")),
    ]


def _criterion_row(row: Row) -> list[Cell]:
    role = None if row["role"] == "required" else say(f"acceptance.role_{row['role']}")
    target = row["target_pct"]
    is_margin = row["criterion"] == "coverage"
    measured = amount(row["measured"], row["unit"], row["requirement"], is_signed=is_margin)
    # With no bound, nothing was probed: the share is what time with no service leaves at best.
    at_most: str = "≤\u00a0" if row["verdict"] == "fail" and pd.isna(row["bound_pct"]) else ""
    if row["unit"] == "%" and pd.notna(row["measured"]):
        measured = f"{at_most}{_share(row['measured'], target)}\u00a0%"
    relation = "<" if row["criterion"] in UPPER_LIMITS and row["unit"] != "%" else "≥"
    return [
        criterion_label(row["criterion"]),
        verdict_badge(row["verdict"], role),
        measured,
        f"{relation}\u00a0{exact(row['requirement'])}\u00a0{row['unit']}",
        f"{at_most}{_share(row['met_pct'], target)} / {exact(target)}",
        _share(row["bound_pct"], target),
        say("report.enough") if row["flying_needed_s"] == 0 else duration(row["flying_needed_s"]),
        stored_text(row, "reason"),
    ]


def _share(value_pct: float, target_pct: float) -> str:
    return MISSING if pd.isna(value_pct) else percent_down(value_pct / 100, target_pct)


def _coverage_heights(scores: Scores) -> Listing:
    """Services with the same result share a row."""
    titles: dict[tuple[Cell, ...], list[Words]] = {}
    for name, row in scores.heights.items():
        heights = (number(row[key], 0) for key in ("required_m", "height_m", "signal_height_m"))
        result = (verdict_badge(row["verdict"]), *heights, stored_text(row, "reason"))
        titles.setdefault(result, []).append(scores.services[name].title)
    rows = [[joined(names, " · ", "、"), *result] for result, names in titles.items()]
    columns = [
        Column(say("report.service")),
        Column(say("report.verdict")),
        *(Column(say(f"report.{key}"), 0) for key in ("required_m", "proven_m", "signal_m")),
        Column(say("report.basis")),
    ]
    return Listing(None, columns, rows, say("report.coverage_height_note"), len(rows))
