"""Each flight's account: its seconds met, missed and unknown. Part of the acceptance section."""

from typing import Any

from lowaltkpi.acceptance.criteria import RELIABILITIES, UNIT, UPPER_LIMITS
from lowaltkpi.acceptance.reasons import exact
from lowaltkpi.dashboards.blocks import (
    Block,
    Cell,
    Choice,
    Column,
    Heading,
    Listing,
    Sentence,
    Words,
    number,
    stored_text,
    verdict_badge,
)
from lowaltkpi.dashboards.encoding import records_of
from lowaltkpi.dashboards.records import Records
from lowaltkpi.dashboards.scores import Scores, criterion_label
from lowaltkpi.messages import Text, joined, say
from lowaltkpi.settings.acceptance import CRITERIA

MAX_FLIGHTS = 40
PRINTED = 6
OUTCOMES = ("met", "missed", "unknown")
Entries = list[dict[Any, Any]]


def account_blocks(scores: Scores, records: Records) -> list[Block]:
    flights = scores.flights[scores.flights["airborne_s"] > 0]
    if flights.empty:
        return []
    shown = flights.head(MAX_FLIGHTS)
    entries: dict[str, dict[tuple[str, float], Entries]] = {id_: {} for id_ in shown["flight_id"]}
    for row in records_of(scores.accounts[scores.accounts["flight_id"].isin(shown["flight_id"])]):
        entries[row["flight_id"]].setdefault((row["criterion"], row["threshold"]), []).append(row)
    options: list[tuple[Words, list[Block]]] = []
    for flight in records_of(shown):
        name, verdict = records.flight_names[flight["flight_id"]], verdict_badge(flight["verdict"])
        table = _account(entries[flight["flight_id"]], flight["airborne_s"] + flight["gap_s"])
        options.append((joined([name, verdict.label], " — ", " — "), [table]))
    blocks: list[Block] = [Heading(say("report.account")), Sentence(say("report.account_note"))]
    if len(flights) > PRINTED:
        counts = {"shown": len(shown), "printed": PRINTED, "total": len(flights)}
        blocks.append(Sentence(say("report.account_cut", **counts)))
    return [*blocks, Choice(say("report.flight"), options, PRINTED)]


def _account(checks: dict[tuple[str, float], Entries], aloft_s: float) -> Listing:
    """Thresholds of a criterion that have the same account share a row."""
    limits: dict[tuple[str, tuple[Cell, ...]], list[float]] = {}
    for criterion, threshold in sorted(checks, key=lambda check: CRITERIA.index(check[0])):
        limits.setdefault((criterion, _cells(checks[criterion, threshold])), []).append(threshold)
    rows = [
        [criterion_label(criterion), _limits(criterion, thresholds), *cells]
        for (criterion, cells), thresholds in limits.items()
    ]
    columns = [
        Column(say("report.criterion")),
        Column(say("report.account_limit")),
        *(Column(say(f"report.account_{key}"), 1) for key in (*OUTCOMES, "hover")),
        Column(say("report.account_reasons")),
    ]
    title = say("report.account_title", seconds=number(aloft_s, 1))
    return Listing(title, columns, rows, limit=len(rows))


def _cells(entries: Entries) -> tuple[Cell, ...]:
    totals = [sum(e["duration_s"] for e in entries if e["outcome"] == each) for each in OUTCOMES]
    totals.append(sum(entry["duration_s"] - entry["counted_s"] for entry in entries))
    told = sorted((e for e in entries if e["reason"] != "measured"), key=lambda e: -e["duration_s"])
    reasons = joined(map(_reason, told), "; ", "；")
    return *(round(total, 1) for total in totals), reasons


def _reason(entry: dict[Any, Any]) -> Text:
    is_doubt = entry["is_against_pass"] and entry["outcome"] == "unknown"
    return say(
        "report.account_entry",
        outcome=say(f"acceptance.outcome_{entry['outcome']}"),
        seconds=number(entry["duration_s"], 1),
        reason=stored_text(entry, "description"),
        mark="*" * is_doubt,
    )


def _limits(criterion: str, thresholds: list[float]) -> str:
    if criterion == "coverage":
        return ""
    unit = "ms" if criterion in RELIABILITIES else UNIT[criterion]
    relation = "<" if criterion in UPPER_LIMITS else "≥"
    return f"{relation}\u00a0{', '.join(map(exact, thresholds))}\u00a0{unit}"
