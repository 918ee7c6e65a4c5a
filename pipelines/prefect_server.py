"""The Prefect API that a flow talks to: the user's server, or our own on loopback."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from lowaltkpi.errors import InputError, is_debugging
from lowaltkpi.pipelines.local_server import NO_TELEMETRY, STOP_TIMEOUT_S, LocalServer
from lowaltkpi.pipelines.output import tell
from lowaltkpi.pipelines.proxies import settle_proxies

_loading: list[LocalServer] = []


@dataclass(frozen=True)
class Api:
    """`secret_file` holds the password of our own server's UI."""

    url: str
    secret_file: Path | None = None


def prepare_environment() -> None:
    """Call before Prefect is imported, which is when it reads these."""
    os.environ.update(NO_TELEMETRY)
    if not is_debugging():
        os.environ["PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"] = "CRITICAL"


def load_server_early() -> None:
    """Let the server that `prefect_api` will probably need load beside this process's libraries."""
    if not os.environ.get("PREFECT_API_URL") and not _loading:
        _loading.append(LocalServer())


@contextmanager
def prefect_api(
    *, ui_port: int | None = None, meanwhile: Callable[[], object] = lambda: None
) -> Iterator[Api]:
    """Point Prefect at a running API. `meanwhile` is called while our own server loads.

    With `ui_port`, our own server also schedules runs and serves the UI: on that port, or on a
    free one if it is taken.
    """
    prepare_environment()
    from prefect import settings

    server = _loading.pop() if _loading else None
    if url := settings.get_current_settings().api.url:
        if server:
            server.stop()
        settle_proxies(url)
        _check_reachable(url)
        yield Api(url)
        return
    tell("Starting Prefect's local server" + ("" if ui_port else " (--direct runs without it)"))
    server = server or LocalServer(ui_port)
    try:
        meanwhile()
        url = server.open()
        settle_proxies(url)
        with settings.temporary_settings({"api.url": url, "api.auth_string": server.secret}):
            try:
                yield Api(url, server.write_secret() if ui_port else None)
            finally:
                _flush_to_server()
    finally:
        server.stop()


def _check_reachable(url: str) -> None:
    from prefect import get_client

    try:
        with get_client(sync_client=True) as client:
            error = client.api_healthcheck()
    except (ImportError, ValueError) as refusal:
        raise InputError(
            f"the proxy that is set for the Prefect server at {url} cannot be used ({refusal})",
            "Add the server's host to NO_PROXY, or add --direct",
        ) from None
    if error:
        raise InputError(
            f"the Prefect server at {url} does not answer ({error})",
            "Start it, unset PREFECT_API_URL to use the embedded one, or add --direct",
        )


def _flush_to_server() -> None:
    """Task states and logs are sent in the background, and would be lost with the server."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    EventsWorker.drain_all(timeout=STOP_TIMEOUT_S)
    APILogWorker.drain_all(timeout=STOP_TIMEOUT_S)
