"""One scheduled run: take the inbox's new files, and write a dated report and the index."""

import datetime
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from filelock import FileLock, Timeout

from lowaltkpi.dashboards.history import (
    current_report,
    write_dated_report,
    write_failure,
    write_index,
)
from lowaltkpi.errors import InputError
from lowaltkpi.history.ledger import load_ledger
from lowaltkpi.pipelines.inbox import Inbox
from lowaltkpi.pipelines.opening import DEFAULT_CAMPAIGN, make_job
from lowaltkpi.pipelines.output import tell
from lowaltkpi.pipelines.run import Job, Outcome, analyse, take_in
from lowaltkpi.pipelines.runner import Runner
from lowaltkpi.store.intake import sweep


@dataclass(frozen=True)
class Watch:
    """What `serve` was asked to do. Each run reads the config and the cell table afresh."""

    inbox: Path
    out: Path
    store: Path
    campaign: str | None
    config: Path | None
    cells: Path | None
    flags: dict[str, Any]
    zone: str
    settle_s: float
    dask: str | None

    def job(self) -> Job:
        job = make_job(self.store, self.campaign, self.config, self.flags, [], self.cells, self.out)

        load_ledger(self.out, job.folder.name)  # Refuses another campaign's folder of reports.
        return job

    @contextmanager
    def failure_shown(self) -> Iterator[None]:
        """Nobody watches the terminal of a scheduled run, so its failure goes on the index page."""
        try:
            yield
        except Exception as error:
            note_failure(self.out, self.campaign, error, ZoneInfo(self.zone))
            raise

    def run(self, runner: Runner) -> Outcome:
        """The lock is the operating system's, so a killed run leaves none behind."""
        job = self.job()
        lock = FileLock(job.folder.path / "inbox.lock", blocking=False)
        try:
            lock.acquire()
        except Timeout:
            tell("The previous run is still at work; the next one will take the new files")
            return Outcome()
        try:
            return self._run(job, runner)
        finally:
            lock.release()

    def _run(self, job: Job, runner: Runner) -> Outcome:
        now = datetime.datetime.now(ZoneInfo(self.zone))
        write_index(self.out, job.folder.name, job.settings.lang, now, is_beginning=True)
        inbox = Inbox(self.inbox, job.folder, job.settings)
        scan = runner.step("scan", partial(inbox.scan, self.settle_s, (self.out, self.store)))
        for path in scan.waiting:
            tell(f"waiting: {path} may still be being written")
        outcome = take_in(replace(job, logs=tuple(scan.nearby)), runner, only=scan.new)
        inbox.note_flights(scan, [*outcome.passed_over, *outcome.ingested], outcome.refused)
        if campaign := analyse(job, runner):
            outcome.campaign = campaign
            if report := current_report(campaign, self.out):
                tell("Nothing is new since the last report")
            write = partial(write_dated_report, campaign, self.out, now)
            outcome.report = report or runner.step("report", write)
            sweep(campaign)
        write_index(self.out, job.folder.name, job.settings.lang, now, outcome.refused)
        # Last, so that a run that is killed before its report is done again in full.
        inbox.save()
        return outcome


def note_failure(
    out: Path, campaign: str | None, error: Exception, zone: datetime.tzinfo | None = None
) -> None:
    """Where there is an index page, and it can be written."""
    with suppress(InputError, OSError):
        if (out / "index.html").exists():
            now = datetime.datetime.now(datetime.UTC).astimezone(zone)
            write_failure(out, campaign or DEFAULT_CAMPAIGN, now, str(error) or repr(error))
