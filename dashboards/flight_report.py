"""The report of one flight at full resolution, with the causes and the model of its campaign."""

import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from lowaltkpi.acceptance.reasons import criteria_in_words
from lowaltkpi.dashboards import blocks as b
from lowaltkpi.dashboards.encoding import records_of
from lowaltkpi.dashboards.records import Records
from lowaltkpi.dashboards.report import report_html
from lowaltkpi.dashboards.scores import WORST_FIRST, Scores
from lowaltkpi.dashboards.sections import maps, mobility, overview, timelines
from lowaltkpi.dashboards.sections.accounts import account_blocks
from lowaltkpi.dashboards.sections.route_map import route_map
from lowaltkpi.dashboards.sections.stretches import stretch_listing
from lowaltkpi.dashboards.tracks import Tracks
from lowaltkpi.errors import InputError
from lowaltkpi.messages import joined, say, sentences
from lowaltkpi.mobility.tables import EVENTS, HANDOVERS
from lowaltkpi.store.bundle import write_atomically
from lowaltkpi.store.campaign import Campaign
from lowaltkpi.tables import NOTES, SOURCES

MAX_ROWS = 1000
NAME_LETTERS = 40
NAMES_OFFERED = 8


@dataclass(frozen=True)
class FlightScores(Scores):
    """The flight judged alone, as if it were its route's only one."""

    flight_id: str

    @cached_property
    def pooled(self) -> Scores:
        return Scores(self.campaign)

    @cached_property
    def verdicts(self) -> pd.DataFrame:
        rows = self.campaign.query(
            "flight_verdicts", flight_id=self.flight_id, services=self.chosen
        )
        return rows.assign(route=self.route_of[self.flight_id])

    @cached_property
    def pairs(self) -> pd.DataFrame:
        overall = self.verdicts[self.verdicts["criterion"] == "overall"]
        return overall.sort_values("verdict", key=lambda v: v.map(WORST_FIRST.index), kind="stable")

    @cached_property
    def criteria(self) -> list[dict[Any, Any]]:
        return records_of(self.verdicts[self.verdicts["criterion"] != "overall"])

    @cached_property
    def flights(self) -> pd.DataFrame:
        return self._own(self.pooled.flights)

    @cached_property
    def stretches(self) -> pd.DataFrame:
        return self._own(self.pooled.stretches)

    @cached_property
    def is_aground(self) -> bool:
        return not self.flights["airborne_s"].any()

    def judged_criteria(self, routes: list[str]) -> pd.DataFrame:
        return self.verdicts

    def _own(self, rows: pd.DataFrame) -> pd.DataFrame:
        return rows[rows["flight_id"] == self.flight_id]


def flight_named(campaign: Campaign, wanted: str) -> str:
    """The id of the one flight with this id, name in a report, name, or log file."""
    flights, shown = campaign.flights, Records(campaign).flight_names
    every, names = flights["flight_id"], flights["name"]
    for column, text in (
        (every, wanted),
        (every.map(shown), wanted),
        (names, wanted),
        (names, Path(wanted).stem),
    ):
        found: list[str] = every[column == text].tolist()
        if len(found) == 1:
            return found[0]
        if found:
            remedy = f"Give one's id: {', '.join(found[:NAMES_OFFERED])}"
            raise InputError(f"several flights are called {wanted!r}", remedy)
    raise InputError(f"there is no flight {wanted!r}", "`lowaltkpi list` shows the flights")


def write_flight_report(campaign: Campaign, out: Path, wanted: str) -> Path:
    """Write one page, under a name of its own, and nothing else."""
    flight_id = flight_named(campaign, wanted)
    scores, records = FlightScores(campaign, flight_id), Records(campaign)
    tracks, name = Tracks(scores, is_whole=True), records.flight_names[flight_id]
    sections = [
        _summary(scores, tracks, name),
        maps.section(scores, records, tracks),
        timelines.section(scores, records, tracks),
        *_incidents(scores, records),
        _reading(scores, records),
    ]
    title = say("explore.flight_title", flight=name, campaign=campaign.name)
    page = report_html(campaign, sections, tracks, title)
    letters = re.sub(r"[^\w-]+", "-", name)[:NAME_LETTERS].strip("-")
    path = out / f"flight-{letters}-{flight_id[:6]}.html"
    write_atomically(path, page.encode("utf-8", "replace"))
    return path


def _summary(scores: FlightScores, tracks: Tracks, name: str) -> b.Section:
    route = scores.route_of[scores.flight_id]
    badge = b.verdict_badge(scores.verdict)
    pooled = b.verdict_badge(scores.pooled.route_verdict(route)).label
    detail = [
        say("planned.flight_whole")
        if scores.is_planned
        else say("explore.flight_pooled", route=route, verdict=pooled),
        *overview.reservations(scores),
    ]
    required = [row for row in scores.criteria if row["role"] == "required"]
    alike: dict[tuple[b.Cell, ...], list[b.Words]] = {}
    for service, verdict in scores.pairs[["service", "verdict"]].to_numpy():
        own = [row for row in required if row["service"] == service]
        named = (
            criteria_in_words(row["criterion"] for row in own if row["verdict"] == each)
            for each in ("fail", "not_measured")
        )
        alike.setdefault((b.verdict_badge(verdict), *named), []).append(
            scores.services[service].title
        )
    rows = [[joined(names, " · ", "、"), *outcome] for outcome, names in alike.items()]
    keys = ("report.services", "report.verdict", "report.failed_criteria", "report.route_unproven")
    columns = [b.Column(say(key)) for key in keys]
    cards: list[tuple[b.Words, list[b.Block]]] = [
        (say("report.verdicts"), [b.Listing(None, columns, rows, limit=len(rows))])
    ]
    if drawn := route_map(tracks):
        cards.append((say("report.routes_map"), [drawn]))
    text = say("explore.flight_alone", flight=name, verdict=badge.label)
    blocks: list[b.Block] = [
        b.Headline(badge, text, sentences(detail)),
        b.Panels(cards),
        _bases(scores),
    ]
    return b.Section("overview", say("report.overview"), blocks, is_laid_out=True)


def _bases(scores: FlightScores) -> b.Details:
    rows = [
        [
            scores.services[row["service"]].title,
            b.verdict_badge(row["verdict"]),
            b.stored_text(row, "reason"),
        ]
        for row in records_of(scores.pairs)
    ]
    columns = [b.Column(say(f"report.{key}")) for key in ("service", "verdict", "basis")]
    return b.Details(
        say("report.basis"), [b.Listing(None, columns, rows, limit=len(rows))], is_printed=True
    )


def _incidents(scores: FlightScores, records: Records) -> list[b.Section]:
    """Each list in time order."""
    campaign = scores.campaign
    blocks: list[b.Block] = []
    if len(scores.stretches):
        rows = scores.stretches.sort_values("start_utc", kind="stable").head(MAX_ROWS)
        blocks.append(
            stretch_listing(say("report.stretches"), rows, len(scores.stretches), records)
        )
    for table in (EVENTS, HANDOVERS):
        rows = campaign.table(table)
        rows = rows[rows["flight_id"] == scores.flight_id].sort_values("time_utc", kind="stable")
        if len(rows):
            blocks.append(
                mobility.incident_listing(campaign, rows.head(MAX_ROWS), len(rows), table.name)
            )
    section = b.Section("incidents", say("explore.incidents"), blocks, is_laid_out=True)
    return [section] if blocks else []


def _reading(scores: FlightScores, records: Records) -> b.Section:
    flight = scores.campaign.flight(scores.flight_id)
    notes = [b.stored_text(row, "message") or "" for row in records_of(flight.table(NOTES))]
    columns = [b.Column(say("report.file"), key="file"), b.Column("SHA-256", key="sha256")]
    blocks: list[b.Block] = [
        *([b.Bullets(notes)] if notes else []),
        b.listing(say("report.inputs"), flight.table(SOURCES), columns),
        *account_blocks(scores, records),
    ]
    return b.Section("quality", say("report.quality"), blocks, is_laid_out=True)
