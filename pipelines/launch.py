"""A job's execution, and what the terminal shows at the end."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Any

import typer

from lowaltkpi.errors import InputError
from lowaltkpi.messages import catalogue, say
from lowaltkpi.pipelines import options as opt
from lowaltkpi.pipelines.output import Terminal, print_rows, tell, worded
from lowaltkpi.pipelines.runner import Runner

if TYPE_CHECKING:
    from lowaltkpi.pipelines.run import Job, Outcome
    from lowaltkpi.store.layout import CampaignFolder


def prepare(*, direct: bool) -> None:
    """Call first: Prefect's server takes longer to load than all the rest."""
    if not direct:
        from lowaltkpi.pipelines.prefect_server import load_server_early

        load_server_early()


def execute(job: Job, *, direct: bool, dask: str | None = None) -> Outcome:
    from lowaltkpi.pipelines.run import run_job

    if dask:  # Its workers have working folders of their own.
        job = replace(job, logs=tuple(path.absolute() for path in job.logs))
    return execute_work(partial(run_job, job), job.folder, direct=direct, dask=dask)


def execute_work(
    work: Callable[[Runner], Outcome], folder: CampaignFolder, *, direct: bool, dask: str | None
) -> Outcome:
    if direct and dask:
        raise InputError("--dask runs through Prefect, and --direct without it", "Give only one")
    if direct:
        return work(Runner())
    from lowaltkpi.pipelines.prefect_server import prefect_api

    with prefect_api(meanwhile=_load_libraries):
        from lowaltkpi.pipelines.flows import run_flow

        return run_flow(work, folder, dask)


def _load_libraries() -> None:
    from lowaltkpi.pipelines.run import ANALYSIS_LIBRARIES

    for name in (*ANALYSIS_LIBRARIES, "lowaltkpi.pipelines.flows", "lowaltkpi.dashboards.outputs"):
        import_module(name)


def conclude(outcome: Outcome, form: opt.Format, *, require_pass: bool) -> None:
    from lowaltkpi.acceptance.summary import all_pass, verdict_summary

    if outcome.campaign is None:
        raise InputError("the campaign has no flight to report on", "Give a log that can be read")
    rows, is_read = verdict_summary(outcome.campaign), form is opt.Format.TABLE
    print_rows(_in_chinese(rows) if is_read and Terminal.language == "zh" else rows, form)
    (print if is_read else tell)(worded(f"\nReport: {outcome.report}"))
    if outcome.refused:
        raise typer.Exit(2)
    if require_pass and not all_pass(outcome.campaign):
        raise typer.Exit(1)


def _in_chinese(verdicts: Any) -> Any:
    """The table for people. CSV and JSON, which scripts read, stay as they are."""
    labels = catalogue("acceptance")

    def phrase(english: str) -> str:
        name, colon, rest = english.partition(": ")
        if label := labels.get(f"criterion_{name}"):
            return label["zh"] + "：" * bool(colon) + worded(rest)
        return worded(english)

    def phrases(text: object) -> object:
        return "；".join(map(phrase, text.split("; "))) if isinstance(text, str) else text

    translated = verdicts.assign(
        verdict=[say(f"acceptance.verdict_{verdict}").zh for verdict in verdicts["verdict"]],
        limited_by=verdicts["limited_by"].map(phrases),
        note=verdicts["note"].map(phrases),
    )
    return translated.rename(columns=worded)
