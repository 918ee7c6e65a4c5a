"""The Prefect flows. They call the same steps as `--direct`, as tasks."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import duckdb
from prefect import flow, task
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State
from prefect.task_runners import ThreadPoolTaskRunner

from lowaltkpi.errors import is_passing
from lowaltkpi.pipelines.artifact import summary_markdown
from lowaltkpi.pipelines.cluster import cluster_task_runner
from lowaltkpi.pipelines.run import Outcome
from lowaltkpi.pipelines.runner import (
    BatchAction,
    Item,
    Result,
    Runner,
    batches,
    pool_for,
    worker_count,
)
from lowaltkpi.store.layout import CampaignFolder

RETRY_DELAYS_S = [1.0, 5.0, 20.0]


def _should_retry(_task: object, _run: object, state: State[Any]) -> bool:
    error = state.data
    return (
        is_passing(error) if isinstance(error, OSError) else isinstance(error, duckdb.IOException)
    )


@task(
    retries=len(RETRY_DELAYS_S),
    retry_delay_seconds=RETRY_DELAYS_S,
    retry_condition_fn=_should_retry,
    cache_policy=NO_CACHE,
    persist_result=False,
)
def _perform(action: Callable[[], Any]) -> Any:
    return action()


class PrefectRunner(Runner):
    """Each step and each batch of flights is a task. Batches go to the flow's task runner."""

    def __init__(self, *, is_cluster: bool) -> None:
        self.is_cluster = is_cluster

    def step(self, name: str, action: Callable[[], Result]) -> Result:
        result: Result = _perform.with_options(name=name)(action)
        return result

    def map(
        self, name: str, action: BatchAction[Item, Result], items: Sequence[Item]
    ) -> Iterator[list[Result]]:
        named = _perform.with_options(name=name)
        with pool_for(() if self.is_cluster else items) as pool:
            work = (partial(action, batch) for batch in batches(items))
            futures = [named.submit(partial(_in_pool, pool, w) if pool else w) for w in work]
            for future in futures:
                yield future.result()


def _in_pool(pool: ProcessPoolExecutor, action: Callable[[], Result]) -> Result:
    return pool.submit(action).result()


def run_flow(
    work: Callable[[Runner], Outcome], folder: CampaignFolder, dask: str | None = None
) -> Outcome:
    """Do the work as one flow run, its batches on the Dask scheduler at `dask` if one is given."""
    task_runner: Any = ThreadPoolTaskRunner(max_workers=worker_count())
    if dask:
        task_runner = cluster_task_runner(dask, folder.path)

    @flow(name="lowaltkpi", task_runner=task_runner, persist_result=False)
    def run(campaign: str) -> Outcome:
        return perform(work, is_cluster=bool(dask))

    outcome: Outcome = run(folder.name)
    return outcome


def perform(work: Callable[[Runner], Outcome], *, is_cluster: bool = False) -> Outcome:
    """Inside a flow: do the work as tasks, and leave its summary as an artifact."""
    outcome = work(PrefectRunner(is_cluster=is_cluster))
    create_markdown_artifact(summary_markdown(outcome), key="lowaltkpi-summary")
    return outcome
