"""The `run`, `ingest` and `report` commands."""

from __future__ import annotations

from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lowaltkpi.errors import InputError
from lowaltkpi.pipelines import options as opt
from lowaltkpi.pipelines.launch import conclude, execute, prepare
from lowaltkpi.pipelines.opening import DEFAULT_STORE, make_job
from lowaltkpi.pipelines.output import print_rows, tell, worded

if TYPE_CHECKING:
    from lowaltkpi.pipelines.run import Job

Logs = Annotated[
    list[Path], typer.Argument(metavar="LOG...", help="Log files, or folders of them.")
]
OneFlight = Annotated[
    str | None,
    typer.Option(help="Write only a page of this flight, by name or id, at full resolution."),
]
RequirePass = Annotated[
    bool, typer.Option("--require-pass", help="Exit 1 unless all verdicts pass.")
]


class Export(StrEnum):
    DOCX = "docx"
    PDF = "pdf"


Exports = Annotated[
    list[Export] | None,
    typer.Option("--export", help="Also write the acceptance document; repeat for both formats."),
]


def run(
    context: typer.Context,
    logs: Logs,
    cells: opt.CellsOption = None,
    terrain: opt.TerrainOption = None,
    planned: opt.PlannedOption = None,
    service: opt.ServiceOption = None,
    out: opt.OutOption = Path("out"),
    lang: opt.LangOption = None,
    direct: opt.DirectOption = False,
    dask: opt.DaskOption = None,
    require_pass: RequirePass = False,
    store: opt.StoreOption = DEFAULT_STORE,
    campaign: opt.CampaignOption = None,
    config: opt.ConfigOption = None,
    form: opt.FormatOption = opt.Format.TABLE,
    timezone: opt.TimezoneOption = None,
    date: opt.DateOption = None,
    height_m: opt.HeightOption = None,
    altitude_datum: opt.DatumOption = None,
    track: opt.TrackOption = None,
    route: opt.RouteOption = None,
    ssb_power_dbm: opt.PowerOption = None,
    antenna_gain_dbi: opt.GainOption = None,
) -> None:
    """From flight logs to verdicts and a report."""
    prepare(direct=direct)
    flags = opt.setting_flags(context)
    job = make_job(store, campaign, config, flags, logs, cells, out)
    conclude(execute(job, direct=direct, dask=dask), form, require_pass=require_pass)


def ingest(
    context: typer.Context,
    logs: Logs,
    cells: opt.CellsOption = None,
    terrain: opt.TerrainOption = None,
    planned: opt.PlannedOption = None,
    store: opt.StoreOption = DEFAULT_STORE,
    campaign: opt.CampaignOption = None,
    config: opt.ConfigOption = None,
    lang: opt.LangOption = None,
    form: opt.FormatOption = opt.Format.TABLE,
    timezone: opt.TimezoneOption = None,
    date: opt.DateOption = None,
    height_m: opt.HeightOption = None,
    altitude_datum: opt.DatumOption = None,
    track: opt.TrackOption = None,
    route: opt.RouteOption = None,
    ssb_power_dbm: opt.PowerOption = None,
    antenna_gain_dbi: opt.GainOption = None,
) -> None:
    """Store flight logs and a cell table, without a report."""
    flags = opt.setting_flags(context)
    outcome = execute(make_job(store, campaign, config, flags, logs, cells), direct=True)
    rows = [
        {"file": r.log.name, "flight_id": r.flight_id, "is_new": r.is_new} for r in outcome.ingested
    ]
    print_rows(rows, form, ["file", "flight_id", "is_new"])
    if outcome.refused:
        raise typer.Exit(2)


def report(
    context: typer.Context,
    cells: opt.CellsOption = None,
    terrain: opt.TerrainOption = None,
    planned: opt.PlannedOption = None,
    service: opt.ServiceOption = None,
    out: opt.OutOption = Path("out"),
    lang: opt.LangOption = None,
    require_pass: RequirePass = False,
    store: opt.StoreOption = DEFAULT_STORE,
    campaign: opt.CampaignOption = None,
    config: opt.ConfigOption = None,
    form: opt.FormatOption = opt.Format.TABLE,
    ssb_power_dbm: opt.PowerOption = None,
    antenna_gain_dbi: opt.GainOption = None,
    flight: OneFlight = None,
    export: Exports = None,
) -> None:
    """Report on a stored campaign. A new cell table or setting rebuilds what depends on it."""
    from lowaltkpi.dashboards.document.files import FILE_NAMES, checked_formats
    from lowaltkpi.store.layout import Store

    flags = opt.setting_flags(context)
    job = make_job(store, Store(store).choose(campaign), config, flags, [], cells, out)
    _warn_of_unread_settings(job)
    formats = checked_formats(export or (), job.settings.report, is_one_flight=flight is not None)
    if flight is None:
        outcome = execute(replace(job, export=formats), direct=True)
        for name in formats if outcome.report else ():
            tell(f"Document: {out / FILE_NAMES[name]}")
        conclude(outcome, form, require_pass=require_pass)
    elif require_pass:
        raise InputError(
            "--require-pass judges the campaign, and --flight shows one flight", "Give only one"
        )
    else:
        _report_flight(job, out, flight)


def _report_flight(job: Job, out: Path, flight: str) -> None:
    from lowaltkpi.dashboards.flight_report import write_flight_report
    from lowaltkpi.pipelines.run import analyse, take_in
    from lowaltkpi.pipelines.runner import Runner

    refused = take_in(job, Runner()).refused
    if (campaign := analyse(job, Runner())) is None:
        raise InputError("the campaign has no flight to report on", "Give a log that can be read")
    print(worded(f"Report: {write_flight_report(campaign, out, flight)}"))
    if refused:
        raise typer.Exit(2)


def _warn_of_unread_settings(job: Job) -> None:
    """The store does not keep the logs, so it cannot read them again in another way."""
    from lowaltkpi.ingest import reading_settings

    wanted = reading_settings(job.settings)
    flights = map(job.folder.flight, job.folder.current_flights().values()) if wanted else ()
    used = [flight.manifest["reading"].get("settings", {}) for flight in flights]
    if unread := [key for key, value in wanted.items() if any(u.get(key) != value for u in used)]:
        tell(
            f"warning: some flights were read with another {', '.join(unread)}; to apply the "
            "config's, give their logs to `lowaltkpi run` again"
        )
