"""A user's Dask cluster, checked before any flight is sent to it."""

import logging
import os
from pathlib import Path
from typing import Any

from lowaltkpi.errors import InputError
from lowaltkpi.pipelines.local_server import NO_TELEMETRY
from lowaltkpi.pipelines.proxies import settle_proxies
from lowaltkpi.store.graph import code_version

TIMEOUT_S = 15


def cluster_task_runner(address: str, campaign_folder: Path) -> Any:
    """Workers with other code, or their own copy of the store, would give wrong tables silently."""
    try:
        import distributed
        from prefect.settings import get_current_settings
        from prefect_dask.task_runners import DaskTaskRunner
    except ImportError:
        remedy = 'Install lowaltkpi with its extra: pip install ".[dask]"'
        raise InputError("prefect-dask is not installed", remedy, place="--dask") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    api_url = get_current_settings().api.url or ""
    connect: Any = distributed.Client
    try:
        with connect(address, timeout=TIMEOUT_S, set_as_default=False) as client:
            client.wait_for_workers(1, timeout=TIMEOUT_S)
            answers = client.run(_examine, campaign_folder, api_url, on_error="return")
    except (OSError, ValueError) as error:
        cause = f"no Dask scheduler with workers answers at {address} ({error})"
        remedy = "Start `dask scheduler` and `dask worker`, and give the scheduler's address"
        raise InputError(cause, remedy, place="--dask") from None
    for worker, answer in answers.items():
        if isinstance(answer, Exception) or answer[0] != code_version():
            remedy = "Install the same version of lowaltkpi there, and restart the worker"
            raise InputError(f"worker {worker} runs other code", remedy, place="--dask")
        if not answer[1]:
            remedy = "Mount the store and the logs at the same paths on every worker"
            raise InputError(f"worker {worker} cannot see it", remedy, campaign_folder)
    return DaskTaskRunner(address=address)


def _examine(campaign_folder: Path, api_url: str) -> tuple[str, bool]:
    os.environ.update(NO_TELEMETRY)  # The worker imports Prefect with its first task.
    settle_proxies(api_url)
    return code_version(), campaign_folder.is_dir()
