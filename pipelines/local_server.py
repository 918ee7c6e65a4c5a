"""Our own Prefect server on loopback: this module, run as a child process.

Unlike the one that Prefect would start, it has a secret and a database of its own, writes to a
log file, and ends with its parent however the parent ends. The child prints its port, loads
Prefect, waits for a line on its standard input before it opens the database, and prints `up`.
"""

import atexit
import contextlib
import gc
import logging
import os
import secrets
import socket
import subprocess
import sys
import threading
import time
from importlib.metadata import version
from pathlib import Path

from lowaltkpi.errors import InputError

HOST = "127.0.0.1"
START_TIMEOUT_S = 240
STOP_TIMEOUT_S = 10

NO_TELEMETRY = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
}


class LocalServer:
    """It begins to load when it is made. With `ui_port`, it also schedules runs and serves the UI.

    `folder` is for its user alone. Each release of Prefect has its own database there, as an older
    one cannot open what a newer one has migrated.
    """

    def __init__(self, ui_port: int | None = None) -> None:
        home = Path(os.environ.get("PREFECT_HOME") or "~/.prefect").expanduser().absolute()
        self.folder = home / "lowaltkpi"
        self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        self.folder.chmod(0o700)
        self.secret = f"lowaltkpi:{secrets.token_urlsafe(24)}"
        self._secret_file: Path | None = None
        self._log = self.folder / "server.log"
        database = self.folder / f"prefect-{version('prefect')}.db"
        self._migrated = database.with_suffix(".migrated")
        if not database.exists():
            self._migrated.unlink(missing_ok=True)
        # None of the user's Prefect settings apply: they may name another database.
        environment = {k: v for k, v in os.environ.items() if not k.upper().startswith("PREFECT_")}
        environment |= NO_TELEMETRY | {
            "no_proxy": "*",
            "PREFECT_HOME": str(self.folder),
            "PREFECT_SERVER_API_AUTH_STRING": self.secret,
            "PREFECT_SERVER_DATABASE_CONNECTION_URL": f"sqlite+aiosqlite:///{database}",
            "PREFECT_SERVER_DATABASE_MIGRATE_ON_START": str(not self._migrated.exists()),
            "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
            "PREFECT_SERVER_UI_API_URL": "/api",
            "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(self.folder / "ui"),
            "PREFECT_SERVER_UI_ENABLED": str(bool(ui_port)),
            "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "WARNING",
        }
        with self._log.open("wb") as log:
            self._child = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, str(ui_port or 0)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                bufsize=0,
                cwd=self.folder,
                env=environment,
            )
        self._is_up = False
        atexit.register(self.stop)

    def open(self) -> str:
        """Wait until it answers, and give the address of its API."""
        from filelock import FileLock

        assert self._child.stdin and self._child.stdout
        # Two servers that migrate one new database at once would break it.
        with FileLock(self.folder / "server.lock"):
            deadline = threading.Timer(START_TIMEOUT_S, self._child.kill)
            deadline.daemon = True
            deadline.start()
            with contextlib.suppress(OSError):
                self._child.stdin.write(b"\n")
            port, state = (self._child.stdout.readline().strip().decode() for _ in range(2))
            deadline.cancel()
            if state != "up":
                remedy = "This log gives the reason; `--direct` runs without Prefect"
                raise InputError("Prefect's local server did not start", remedy, self._log)
            self._is_up = True
            self._migrated.touch()
        self._port = port
        return f"http://{HOST}:{port}/api"

    def write_secret(self) -> Path:
        """For signing in to the UI. The file goes when the server stops."""
        self._secret_file = self.folder / f"secret-{self._port}.txt"
        self._secret_file.touch(mode=0o600)
        self._secret_file.write_text(self.secret, encoding="utf-8")
        return self._secret_file

    def stop(self) -> None:
        atexit.unregister(self.stop)
        if self._secret_file:
            self._secret_file.unlink(missing_ok=True)
        if not self._is_up:
            self._child.kill()
        try:
            self._child.communicate(timeout=STOP_TIMEOUT_S)
        except subprocess.TimeoutExpired:
            self._child.kill()
            self._child.wait()


def _bound(wanted: int) -> socket.socket:
    """The port is held from the start, so that no other program can pose as the server."""
    listener = socket.socket()
    # On Windows, SO_REUSEADDR would let two servers share the port.
    option = getattr(socket, "SO_EXCLUSIVEADDRUSE", socket.SO_REUSEADDR)
    listener.setsockopt(socket.SOL_SOCKET, option, 1)
    try:
        listener.bind((HOST, wanted))
    except OSError:
        listener.bind((HOST, 0))
    listener.listen()
    return listener


def _serve(ui_port: int) -> None:
    """The child's work. Its standard input closes when the parent is done, or dead."""
    import signal

    stopping = threading.Event()

    def end_with_parent() -> None:
        os.read(sys.stdin.fileno(), 1)
        stopping.set()
        time.sleep(STOP_TIMEOUT_S)
        os._exit(1)

    # Ctrl-C reaches the whole console, and the parent still needs the server to record the end.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    parent, sys.stdout = sys.stdout.fileno(), sys.stderr
    listener = _bound(ui_port)
    port = listener.getsockname()[1]
    os.write(parent, f"{port}\n".encode())
    hosts = (HOST, "localhost")
    origins = ",".join(f"http://{host}:{port}" for host in hosts)
    os.environ["PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS"] = origins
    gc.disable()  # Loading makes a million objects and no garbage.
    import uvicorn
    from prefect.server.api.server import create_app
    from starlette.middleware.trustedhost import TrustedHostMiddleware

    # A web page can reach loopback under a name of its own, and so escape the rule on origins.
    app = TrustedHostMiddleware(create_app(ephemeral=not ui_port), hosts)
    gc.freeze()
    gc.enable()
    if not os.read(sys.stdin.fileno(), 1):
        os._exit(0)
    server = uvicorn.Server(
        uvicorn.Config(app, log_level=logging.WARNING, timeout_graceful_shutdown=2)
    )
    # Off the main thread, uvicorn leaves the signal handlers alone.
    serving = threading.Thread(target=server.run, args=([listener],), daemon=True)
    serving.start()
    # Only now: on Windows a thread that waits on standard input can block the loading of DLLs.
    while serving.is_alive() and not server.started:
        time.sleep(0.02)
    threading.Thread(target=end_with_parent, daemon=True).start()
    if server.started:
        with contextlib.suppress(OSError):
            os.write(parent, b"up\n")
    while serving.is_alive() and not stopping.wait(0.2):
        pass
    server.should_exit = True
    serving.join()
    os._exit(0)


if __name__ == "__main__":
    _serve(int(sys.argv[1]))
