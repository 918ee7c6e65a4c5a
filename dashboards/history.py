"""Dated reports in one folder, and the index page that lists them."""

import datetime
import itertools
from collections.abc import Sequence
from pathlib import Path

from lowaltkpi.dashboards.blocks import Block, Cell, Column, Link, Listing, Section, Sentence, Words
from lowaltkpi.dashboards.colours import RSRP, SINR, UPLINK
from lowaltkpi.dashboards.outputs import write_outputs
from lowaltkpi.dashboards.page import render_page
from lowaltkpi.dashboards.sections import changes
from lowaltkpi.errors import InputError
from lowaltkpi.history.changes import changes_since, inputs_of
from lowaltkpi.history.ledger import Failure, Ledger, Refusal, load_ledger
from lowaltkpi.messages import Language, Text, say
from lowaltkpi.messages.terminal import refusal
from lowaltkpi.store.bundle import write_atomically
from lowaltkpi.store.campaign import Campaign

INDEX_ROWS = 1000


def current_report(campaign: Campaign, out: Path) -> Path | None:
    """The last report, if another would say the same."""
    ledger = load_ledger(out, campaign.name)
    if not ledger.reports or ledger.inputs != inputs_of(campaign):
        return None
    report = out / ledger.reports[-1].folder / "report.html"
    return report if report.exists() else None


def write_dated_report(campaign: Campaign, out: Path, now: datetime.datetime) -> Path:
    stamp = f"{now:%Y-%m-%d_%H%M%S}"
    names = itertools.chain([stamp], (f"{stamp}_{n}" for n in itertools.count(2)))
    folder = next(name for name in names if not (out / name).exists())
    found = changes_since(campaign, load_ledger(out, campaign.name), now, folder)
    report = write_outputs(campaign, out / folder, lead=[changes.section(found)])
    found.ledger.save(out)
    return report


def write_index(
    out: Path,
    campaign: str,
    language: Language,
    now: datetime.datetime,
    refused: Sequence[InputError] = (),
    *,
    is_beginning: bool = False,
) -> None:
    """Called as a run begins and as it ends, so that one which never ends shows too.

    `refused` are this run's files; the index keeps those of earlier runs as well.
    """
    ledger = load_ledger(out, campaign)
    if is_beginning and ledger.running_since:
        ledger.failures.append(Failure(time=ledger.running_since))
    ledger.language, ledger.running_since = language, now if is_beginning else None
    ledger.last_run = ledger.last_run if is_beginning else now
    for error in refused:
        file = error.record()["file"]
        reason = str(InputError(error.cause, error.remedy, place=error.place))
        chinese = refusal(None, error.place, error.cause, error.remedy)
        if not any((known.file, known.reason) == (file, reason) for known in ledger.refusals):
            ledger.refusals.append(Refusal(time=now, file=file, reason=reason, reason_zh=chinese))
    _write(ledger, out)


def write_failure(out: Path, campaign: str, now: datetime.datetime, reason: str) -> None:
    ledger = load_ledger(out, campaign)
    ledger.failures.append(Failure(time=now, reason=reason))
    ledger.running_since = None
    _write(ledger, out)


def _write(ledger: Ledger, out: Path) -> None:
    del ledger.refusals[:-INDEX_ROWS], ledger.failures[:-INDEX_ROWS]
    ledger.save(out)
    sections = [
        Section("reports", say("history.reports"), [*_state(ledger), _reports(ledger, out)])
    ]
    if ledger.failures:
        columns = [Column(say("history.run_time")), Column(say("history.reason"))]
        failed = [[f"{f.time:%Y-%m-%d %H:%M}", _why(f)] for f in reversed(ledger.failures)]
        listing = Listing(None, columns, failed, limit=INDEX_ROWS)
        sections.append(Section("failures", say("history.failures"), [listing]))
    if ledger.refusals:
        columns = [Column(say(f"history.{label}")) for label in ("report_time", "file", "reason")]
        rows = [
            [f"{r.time:%Y-%m-%d %H:%M}", r.file, Text(r.reason, r.reason_zh or r.reason)]
            for r in reversed(ledger.refusals)
        ]
        refusals = Listing(None, columns, rows, say("history.refused_note"), INDEX_ROWS)
        sections.append(Section("refused", say("history.refused"), [refusals]))
    now = ledger.last_run
    facts = [say("history.last_run", time=f"{now:%Y-%m-%d %H:%M} (UTC{now:%z})")] if now else []
    banner = say("history.simulated") if any(e.is_simulated for e in ledger.reports) else None
    title = say("history.index_title", campaign=ledger.campaign)
    page = render_page(title, sections, ledger.language, facts, banner)
    write_atomically(out / "index.html", page.encode("utf-8", "replace"))


def _why(failure: Failure) -> Words:
    return failure.reason or say("history.interrupted")


def _state(ledger: Ledger) -> list[Block]:
    """What makes the newest report out of date."""
    blocks: list[Block] = []
    if ledger.failures and (not ledger.last_run or ledger.failures[-1].time > ledger.last_run):
        last = ledger.failures[-1]
        failed = say("history.failed", time=f"{last.time:%Y-%m-%d %H:%M}", reason=_why(last))
        blocks.append(Sentence(failed, "bad"))
    if since := ledger.running_since:
        blocks.append(
            Sentence(say("history.unfinished", time=f"{since:%Y-%m-%d %H:%M}"), "warning")
        )
    return blocks


def _reports(ledger: Ledger, out: Path) -> Block:
    """A report that the user has deleted keeps its row, without a link."""
    if not ledger.reports:
        return Sentence(say("history.no_reports"))
    counts = ("flight_count", "new_flight_count", "failed_route_count", "open_zone_count")
    quantities = (RSRP, SINR, UPLINK)
    rows: list[list[Cell]] = []
    for entry in ledger.reports[::-1][:INDEX_ROWS]:
        time, href = f"{entry.time:%Y-%m-%d %H:%M}", f"{entry.folder}/report.html"
        figures = [getattr(entry, name) for name in (*counts, *(q.column for q in quantities))]
        rows.append([Link(time, href) if (out / href).exists() else time, *figures])
    columns = [
        Column(say("history.report_time")),
        *(Column(say(f"history.{name}"), 0) for name in counts),
        *(Column(quantity.label, 1) for quantity in quantities),
    ]
    return Listing(None, columns, rows, say("history.index_note"), INDEX_ROWS, len(ledger.reports))
