"""The `serve` command."""

from __future__ import annotations

import contextlib
import signal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lowaltkpi.errors import InputError
from lowaltkpi.pipelines import options as opt
from lowaltkpi.pipelines.launch import conclude, execute_work
from lowaltkpi.pipelines.opening import DEFAULT_STORE, resolve_settings
from lowaltkpi.pipelines.output import tell

if TYPE_CHECKING:
    from lowaltkpi.pipelines.scheduled import Watch


def serve(
    context: typer.Context,
    inbox: Annotated[Path, typer.Option("--inbox", help="Folder that logs are dropped into.")],
    cron: Annotated[
        str | None, typer.Option("--cron", help='When to run, such as "0 6 * * *".')
    ] = None,
    once: Annotated[bool, typer.Option("--once", help="Run now, once, with no schedule.")] = False,
    cells: opt.CellsOption = None,
    terrain: opt.TerrainOption = None,
    planned: opt.PlannedOption = None,
    service: opt.ServiceOption = None,
    out: opt.OutOption = Path("out"),
    lang: opt.LangOption = None,
    settle_s: Annotated[
        float, typer.Option("--settle-s", min=0, help="A file waits until unchanged for this long.")
    ] = 10.0,
    port: Annotated[
        int, typer.Option("--port", min=1, max=65535, help="Of Prefect's local UI.")
    ] = 4200,
    direct: opt.DirectOption = False,
    dask: opt.DaskOption = None,
    store: opt.StoreOption = DEFAULT_STORE,
    campaign: opt.CampaignOption = None,
    config: opt.ConfigOption = None,
    form: opt.FormatOption = opt.Format.TABLE,
    timezone: opt.TimezoneOption = None,
    date: opt.DateOption = None,
    height_m: opt.HeightOption = None,
    altitude_datum: opt.DatumOption = None,
    ssb_power_dbm: opt.PowerOption = None,
    antenna_gain_dbi: opt.GainOption = None,
) -> None:
    """Watch a folder, and write a dated report on a schedule."""
    from lowaltkpi.pipelines.scheduled import Watch, note_failure

    if once == bool(cron) or (direct and cron):
        remedy = 'Give --cron "0 6 * * *" for a schedule, or --once (with --direct if you wish)'
        raise InputError("it is not clear when to run", remedy)
    if not inbox.is_dir():
        error = InputError("the inbox is not a folder", "Create it, or correct --inbox", inbox)
        note_failure(out, campaign, error)
        raise error
    if inbox.resolve().is_relative_to(out.resolve()):
        raise InputError("the inbox lies in the folder of reports", "Give another --out", inbox)
    flags = opt.setting_flags(context)
    flags["planned"] = [str(path.resolve()) for path in planned or ()]
    watch = Watch(
        inbox=inbox.resolve(),
        out=out.resolve(),
        store=store.resolve(),
        campaign=campaign,
        config=config and config.resolve(),
        cells=cells and cells.resolve(),
        flags=flags | {"terrain": terrain and str(terrain.resolve())},
        zone=_schedule_zone(resolve_settings(None, config, timezone=timezone).timezone),
        settle_s=settle_s,
        dask=dask,
    )
    with watch.failure_shown() if once else contextlib.nullcontext():
        job = watch.job()
    if cron:
        if cells:
            from lowaltkpi.ingest import ingest_cells

            # A table that cannot be read is better refused now than in the night.
            ingest_cells(job.folder, cells, job.settings)
        _serve(watch, cron, port)
        return
    with watch.failure_shown():
        outcome = execute_work(watch.run, job.folder, direct=direct, dask=dask)
    if outcome.campaign or outcome.refused:
        conclude(outcome, form, require_pass=False)


def _schedule_zone(stated: str | None) -> str:
    """The zone that the user named, or else this machine's."""
    import zoneinfo

    import tzlocal

    if stated in zoneinfo.available_timezones():
        return str(stated)
    try:
        return tzlocal.get_localzone_name() or "UTC"
    except (LookupError, ValueError):
        remedy = "Give --timezone, such as Asia/Shanghai"
        raise InputError("this machine's time zone cannot be told", remedy) from None


def _serve(watch: Watch, cron: str, port: int) -> None:
    from lowaltkpi.pipelines.prefect_server import prefect_api, prepare_environment

    prepare_environment()
    from lowaltkpi.pipelines.cron import make_schedule
    from lowaltkpi.pipelines.deployment import serve_deployment

    schedule, next_run = make_schedule(cron, watch.zone)
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt), prefect_api(ui_port=port) as api:
        tell(f"Prefect: {api.url.removesuffix('/api')}\nReports: {watch.out / 'index.html'}")
        if api.secret_file:
            tell(f"The password for Prefect is in {api.secret_file}")
        serve_deployment(watch, schedule, next_run)
    tell("Stopped")
