"""One scheduled run: take the inbox's new files, and write a dated report and the index."""

import datetime
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from filelock import FileLock, Timeout

from lowaltkpi.dashboards.history import write_dated_report, write_index
from lowaltkpi.history.ledger import load_ledger
from lowaltkpi.pipelines.inbox import Inbox
from lowaltkpi.pipelines.opening import make_job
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
        inbox = Inbox(self.inbox, job.folder, job.settings)
        scan = runner.step("scan", partial(inbox.scan, self.settle_s, (self.out, self.store)))
        for path in scan.waiting:
            tell(f"waiting: {path} may still be being written")
        outcome = take_in(replace(job, logs=tuple(scan.nearby)), runner, only=scan.new)
        inbox.note_flights(scan, [*outcome.passed_over, *outcome.ingested])
        if campaign := analyse(job, runner):
            outcome.campaign = campaign
            outcome.report = runner.step(
                "report", partial(write_dated_report, campaign, self.out, now)
            )
            sweep(campaign)
        write_index(self.out, job.folder.name, job.settings.lang, now, outcome.refused)
        # Last, so that a run that is killed before its report is done again in full.
        inbox.save()
        return outcome
