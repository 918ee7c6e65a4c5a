"""Real Prefect servers, a real Dask cluster and a real schedule, all on loopback."""

import base64
import contextlib
import datetime
import json
import os
import re
import shutil
import signal
import socket
import sqlite3
import sys
import time
import urllib.error
import urllib.request
from typing import NamedTuple

import httpx
import psutil
import pytest

from lowaltkpi.errors import InputError
from lowaltkpi.pipelines.proxies import settle_proxies
from tests.pipelines.helpers import assert_same_tables, finish, start, user_environment, wait_for

# A flow whose step fails once for a passing reason, and one whose input is bad.
RETRIES = """
import errno
from pathlib import Path
from lowaltkpi.errors import InputError
from lowaltkpi.pipelines.prefect_server import prefect_api
from lowaltkpi.pipelines.run import Outcome
from lowaltkpi.store.layout import CampaignFolder

def attempts(error):
    calls = []
    def action():
        calls.append(1)
        if len(calls) == 1:
            raise error
        return Outcome()
    try:
        run_flow(lambda runner: runner.step("step", action), CampaignFolder("a", Path()))
    except type(error):
        pass
    return len(calls)

with prefect_api():
    from lowaltkpi.pipelines.flows import run_flow
    print(attempts(PermissionError(errno.EACCES, "locked")))
    print(attempts(InputError("bad", "mend")), attempts(OSError(errno.ENOSPC, "full")))
"""


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return tmp_path_factory.mktemp("prefect")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def fetch(url, body=None, secret=None, **headers):
    data = None if body is None else json.dumps(body).encode()
    headers |= {"Content-Type": "application/json", "Accept": "text/html"}
    if secret:
        headers["Authorization"] = f"Basic {base64.b64encode(secret.encode()).decode()}"
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(urllib.request.Request(url, data, headers), timeout=60) as reply:
        return reply if body is None else json.load(reply)


@pytest.fixture
def proxy():
    """The port of a mock proxy that nobody may call."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        yield listener.getsockname()[1]
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()


def processes_of(home):
    found = []
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error):
            if process.environ().get("PREFECT_HOME", "").startswith(str(home)):
                found.append(process)
    return found


def test_the_embedded_server_gives_the_same_tables_quietly_on_an_office_machine(
    run_in, clean_tables, home, tmp_path, proxy
):
    (home / "prefect.db").write_bytes(b"the user's own")
    environment = user_environment(
        PREFECT_HOME=home,
        PREFECT_API_DATABASE_CONNECTION_URL=f"sqlite+aiosqlite:///{home / 'prefect.db'}",
        http_proxy=f"http://127.0.0.1:{proxy}",
        all_proxy=f"socks5://127.0.0.1:{proxy}",
        no_proxy="fd00::/8",
        NO_PROXY="localhost;127.0.0.1",
    )
    ran = finish(start(*run_in(tmp_path), env=environment))
    assert ran.returncode == 0, ran.stderr
    assert not re.search(r"INFO|WARNING|ERROR|prefect\.|telemetry", ran.stdout + ran.stderr)
    assert ran.stdout.rstrip().endswith("report.html")
    assert_same_tables(tmp_path / "store", clean_tables)
    assert (home / "prefect.db").read_bytes() == b"the user's own"
    (own,) = (home / "lowaltkpi").glob("*.db")
    with contextlib.closing(sqlite3.connect(own)) as database:
        assert database.execute("select state_type from flow_run").fetchall() == [("COMPLETED",)]
    assert processes_of(home) == []


def test_a_configured_server_that_is_down_is_named(run_in, home, tmp_path):
    url = f"http://127.0.0.1:{free_port()}/api"
    ran = finish(
        start(*run_in(tmp_path), env=user_environment(PREFECT_HOME=home, PREFECT_API_URL=url))
    )
    assert ran.returncode == 2 and url in ran.stderr and "--direct" in ran.stderr


class Served(NamedTuple):
    process: object
    folder: object
    url: str
    secret_file: object

    @property
    def secret(self):
        return self.secret_file.read_text("utf-8")

    @property
    def terminal(self):
        return (self.folder / "terminal.txt").read_text("utf-8")

    def ask(self, path, body):
        """The server answers 503 while its database is busy, and Prefect's client asks again."""
        for pause_s in (0.5, 1, 2, 4, 8, None):
            try:
                return fetch(f"{self.url}/api/{path}", body, self.secret)
            except urllib.error.HTTPError as error:
                if error.code != 503 or pause_s is None:
                    raise
                time.sleep(pause_s)
        return None

    def environment(self, home, **more):
        api = {"PREFECT_API_URL": f"{self.url}/api", "PREFECT_API_AUTH_STRING": self.secret}
        return user_environment(PREFECT_HOME=home, **api, **more)


@contextlib.contextmanager
def serving(inputs, home, folder, cron):
    port = free_port()
    shutil.copytree(inputs[0], folder / "inbox")
    with (folder / "terminal.txt").open("w", encoding="utf-8") as terminal:
        process = start(
            *("serve", "--inbox", folder / "inbox", "--cron", cron, "--cells", inputs[1]),
            *("--store", folder / "store", "--out", folder / "out", "--port", port),
            *("--timezone", "Asia/Shanghai"),
            env=user_environment(PREFECT_HOME=home),
            stdout=terminal,
            stderr=terminal,
            start_new_session=True,
        )
    secret_file = home / "lowaltkpi" / f"secret-{port}.txt"
    served = Served(process, folder, f"http://127.0.0.1:{port}", secret_file)
    try:
        wait_for(lambda: "Next run" in served.terminal or process.poll() is not None, "the server")
        assert process.poll() is None, served.terminal
        yield served
    finally:
        process.kill()
        process.wait()


@pytest.fixture(scope="module")
def served(inputs, home, tmp_path_factory):
    """`serve`, running. Its server is also the one that other tests configure."""
    with serving(inputs, home, tmp_path_factory.mktemp("served"), "* * * * *") as served:
        yield served


def test_nobody_gets_in_without_the_secret_or_from_another_origin(served):
    address = f"{served.url}/api/deployments/filter"
    for status, secret, headers in (
        (401, None, {}),
        (401, "lowaltkpi:guess", {}),
        (400, served.secret, {"Host": "rebound.example"}),
    ):
        with pytest.raises(urllib.error.HTTPError) as refusal:
            fetch(address, {}, secret, **headers)
        assert refusal.value.code == status
    for origin, allowed in ((served.url, served.url), ("http://page.example", None)):
        reply = fetch(f"{served.url}/api/health", Origin=origin)
        assert reply.headers["Access-Control-Allow-Origin"] == allowed
    assert served.secret not in served.terminal
    if os.name == "posix":
        assert (
            not (served.secret_file.stat().st_mode | served.secret_file.parent.stat().st_mode)
            & 0o77
        )


def test_a_run_has_no_parameter_that_could_choose_a_path_or_a_host(served):
    (deployment,) = served.ask("deployments/filter", {})
    assert not deployment["parameters"]
    assert not deployment["parameter_openapi_schema"].get("properties")


@pytest.mark.parametrize(
    "setting",
    [
        {"all_proxy": "socks5://127.0.0.1:{port}"},
        {"http_proxy": "http://127.0.0.1:{port}", "no_proxy": "fd00::/8"},
        {"HTTP_PROXY": "http://127.0.0.1:{port}", "NO_PROXY": "localhost;127.0.0.1"},
    ],
)
def test_a_local_server_is_called_with_no_proxy(setting, served, proxy, monkeypatch):
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.setenv(name, "")
        monkeypatch.delenv(name)
    for name, value in setting.items():
        monkeypatch.setenv(name, value.format(port=proxy))
    settle_proxies(served.url)
    assert httpx.get(f"{served.url}/api/health").json() is True


def test_for_a_remote_server_the_list_of_exceptions_is_mended(monkeypatch):
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.setenv(name, "localhost;prefect.example; fd00::/8,::1;<local>")
    settle_proxies("http://prefect.example/api")
    assert os.environ["no_proxy"] == "localhost,prefect.example,::1"


def test_passing_faults_are_retried_and_others_are_not(served, tmp_path):
    ran = finish(start(program=(sys.executable, "-c", RETRIES), env=served.environment(tmp_path)))
    assert (ran.stdout.split(), ran.stderr) == (["2", "1", "1"], "")


def test_a_dask_cluster_gives_the_same_tables(served, upgrade_in, upgraded_tables, tmp_path):
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        env=user_environment(PREFECT_HOME=tmp_path, DO_NOT_TRACK=1),
    )
    with cluster, distributed.Client(cluster, set_as_default=False) as client:
        arguments = (*upgrade_in(tmp_path), "--dask", cluster.scheduler_address)
        ran = finish(start(*arguments, env=served.environment(tmp_path)))
        executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert ran.returncode == 0, ran.stderr
    assert len(executed) == 2 and sum(executed.values()) >= 3
    assert_same_tables(tmp_path / "store", upgraded_tables)


@pytest.mark.skipif(os.name != "posix", reason="sends Ctrl-C to a process group")
def test_serve_reports_on_schedule_and_ctrl_c_leaves_nothing(served, home):
    (deployment,) = served.ask("deployments/filter", {})
    assert deployment["schedules"][0]["schedule"]["timezone"] == "Asia/Shanghai"
    done = {
        "deployments": {"id": {"any_": [deployment["id"]]}},
        "flow_runs": {"state": {"type": {"any_": ["COMPLETED"]}}},
        "sort": "START_TIME_ASC",
    }
    run = wait_for(lambda: served.ask("flow_runs/filter", done), "a scheduled run")[0]
    assert run["auto_scheduled"]
    of_run = {"flow_runs": {"id": {"any_": [run["id"]]}}}
    wait_for(
        lambda: any(t["name"].startswith("report") for t in served.ask("task_runs/filter", of_run)),
        "tasks",
    )
    assert "Flights stored" in served.ask("artifacts/filter", of_run)[0]["data"]
    assert fetch(served.url).headers.get_content_type() == "text/html"
    assert len(list((served.folder / "out").glob("*/report.html"))) == 1
    assert (served.folder / "out" / "index.html").exists()

    os.killpg(served.process.pid, signal.SIGINT)
    assert served.process.wait(60) == 0
    assert processes_of(home) == [] and not served.secret_file.exists()
    assert "Traceback" not in served.terminal


def test_missed_runs_are_one_run_and_a_killed_serve_leaves_nothing(inputs, home, tmp_path):
    now = datetime.datetime.now(datetime.UTC)
    far = now + datetime.timedelta(days=180)
    with serving(inputs, home, tmp_path, f"0 6 1 {far.month} *") as served:
        assert f"Next run: {far:%Y-%m}-01 06:00" in served.terminal
        newest = served.ask("deployments/filter", {"sort": "CREATED_DESC"})[0]["id"]
        for hours in (3, 2, 1):
            due = {"scheduled_time": (now - datetime.timedelta(hours=hours)).isoformat()}
            state = {"type": "SCHEDULED", "state_details": due}
            served.ask(f"deployments/{newest}/create_flow_run", {"state": state})
        wait_for(lambda: (tmp_path / "out" / "index.html").exists(), "a run")
        cancelled = {
            "deployments": {"id": {"any_": [newest]}},
            "flow_runs": {"state": {"type": {"any_": ["CANCELLED"]}}},
        }
        assert served.ask("flow_runs/count", cancelled) == 2
    wait_for(lambda: not processes_of(home), "the processes to end", 30)
    assert not list((tmp_path / "out").glob("*/report.html")), "the run went on without serve"


@pytest.mark.parametrize("cron", ["0 0 6 * * *", "0 6 * *", "0 6 30 2 *", "0 25 * * *", "daily"])
def test_a_schedule_needs_five_fields_and_a_date_that_exists(cron):
    from lowaltkpi.pipelines.cron import make_schedule

    with pytest.raises(InputError, match="--cron"):
        make_schedule(cron, "Asia/Shanghai")
