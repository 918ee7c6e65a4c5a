"""The scheduled deployment, and the loop that serves it until it is stopped.

The flow has no parameters, so that whoever can start a run cannot choose a path or a host. Each
run is a child of `serve`, and finds what to do in the environment that it inherits.
"""

import asyncio
import contextlib
import datetime
import os
import re
import signal
from typing import Any

import psutil
from prefect import flow, get_client
from prefect.client.schemas import filters
from prefect.client.schemas.objects import StateType
from prefect.runner import Runner as DeploymentRunner
from prefect.runtime import deployment
from prefect.schedules import Schedule
from prefect.states import Cancelled
from prefect.task_runners import ThreadPoolTaskRunner
from prefect.types.entrypoint import EntrypointType
from pydantic import TypeAdapter

from lowaltkpi.pipelines.flows import perform, run_flow
from lowaltkpi.pipelines.output import tell
from lowaltkpi.pipelines.runner import end_with_parent, worker_count
from lowaltkpi.pipelines.scheduled import Watch
from lowaltkpi.store.graph import digest

POLL_S = 3
WATCH_VARIABLE = "LOWALTKPI_WATCH"

_threads: Any = ThreadPoolTaskRunner(worker_count())


@flow(name="lowaltkpi-inbox", task_runner=_threads, persist_result=False)
def inbox_flow() -> None:
    """Take the new files of the inbox, and write a dated report."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # The store is safe whenever a run ends.
    end_with_parent()
    watch = TypeAdapter(Watch).validate_json(os.environ[WATCH_VARIABLE])
    try:
        with watch.failure_shown():
            _cancel_missed_runs()
            if watch.dask:
                outcome = run_flow(watch.run, watch.job().folder, watch.dask)
            else:
                outcome = perform(watch.run)
    except Exception as error:
        tell("error: this run failed, and the next one will try again:", error)
        raise
    if outcome.report:
        tell(f"Report: {outcome.report}")


def _cancel_missed_runs() -> None:
    """This run takes every new file, so those that fell due while the machine slept have none."""
    now: Any = datetime.datetime.now(datetime.UTC)
    overdue = filters.FlowRunFilter(
        deployment_id=filters.FlowRunFilterDeploymentId(any_=[deployment.id]),
        state=filters.FlowRunFilterState(
            type=filters.FlowRunFilterStateType(any_=[StateType.SCHEDULED])
        ),
        expected_start_time=filters.FlowRunFilterExpectedStartTime(before_=now),
    )
    with get_client(sync_client=True) as client:
        while missed := client.read_flow_runs(flow_run_filter=overdue):
            for run in missed:
                state: Any = Cancelled(message="A later start took this run's files.")
                client.set_flow_run_state(run.id, state, force=True)


def serve_deployment(watch: Watch, schedule: Schedule, next_run: datetime.datetime) -> None:
    """Runs take turns. The schedule is paused on the way out, so that none pile up meanwhile."""
    os.environ[WATCH_VARIABLE] = TypeAdapter(Watch).dump_json(watch).decode()
    server = set(psutil.Process().children(recursive=True))
    try:
        asyncio.run(_serve(watch, schedule, next_run))
    finally:
        runs = set(psutil.Process().children(recursive=True)) - server
        for process in runs:
            with contextlib.suppress(psutil.Error):
                process.kill()
        psutil.wait_procs(runs, timeout=5)


async def _serve(watch: Watch, schedule: Schedule, next_run: datetime.datetime) -> None:
    runner = DeploymentRunner(name="lowaltkpi", limit=1, query_seconds=POLL_S, prefetch_seconds=0)
    readable = re.sub(r"\W+", "-", watch.campaign or "default")
    await runner.aadd_flow(
        inbox_flow,
        name=f"{readable}-{digest(str(watch.store), str(watch.inbox), watch.campaign)[:6]}",
        schedule=schedule,
        parameters={},
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
    tell(f"Watching {watch.inbox} at {schedule.cron!r} ({watch.zone}). Ctrl-C stops it.")
    tell(f"Next run: {next_run:%Y-%m-%d %H:%M}")
    await runner.start()
