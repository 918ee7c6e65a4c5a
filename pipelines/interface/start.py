"""The first look at a folder of logs."""

import os
import shlex
import subprocess
from pathlib import Path
from typing import Any

import pandas as pd

from lowaltkpi.acceptance.summary import check_services
from lowaltkpi.errors import InputError
from lowaltkpi.messages import Text, say
from lowaltkpi.pipelines.first_config import config_text
from lowaltkpi.pipelines.first_look import CONFIG_NAME, look_at
from lowaltkpi.pipelines.interface.frames import File, frame_of
from lowaltkpi.pipelines.opening import resolve_settings


def init(folder: File = ".", **settings: Any) -> pd.DataFrame:
    """What a folder holds and what it lacks for a pass, as rows of `topic` and `finding`.

    It writes a short config, `lowaltkpi.toml`, into the folder. One that is there is used and left
    as it is. `attrs["config"]` is its path, and `attrs["command"]` the `run` to give next; either
    may be None. Keywords are config keys, for this look alone.

    >>> found = lowaltkpi.init("logs")
    >>> found["topic"][0], Path(found.attrs["config"]).name
    ('logs', 'lowaltkpi.toml')
    """
    folder = Path(folder)
    if not folder.is_dir():
        raise InputError("is not a folder", "Name the folder that holds the logs", folder)
    path = folder / CONFIG_NAME
    resolved = resolve_settings(None, path if path.exists() else None, **settings)
    check_services(resolved)
    look = look_at(folder, resolved)
    look.findings.append(("config", _write(path, config_text(look, folder, resolved.lang))))
    rows = frame_of([{"topic": t, "finding": words} for t, words in look.findings], resolved.lang)
    config = str(path) if path.exists() else None
    words = ["lowaltkpi", "run", str(folder)]
    words += ["--cells", str(look.cells)] if look.cells else []
    words += ["--config", config] if config else []
    if settings.get("service"):
        words += [word for name in resolved.service for word in ("--service", name)]
    command = subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
    rows.attrs = {"config": config, "command": command if look.has_flights else None}
    return rows


def _write(path: Path, text: str) -> Text:
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        return say("start.config_kept", file=path)
    except OSError as error:
        return say("start.config_not_written", file=path, why=error.strerror)
    return say("start.config_written", file=path)
