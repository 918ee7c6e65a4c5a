"""Every name that the installed lowaltkpi offers to scripts, as lines of text.

`python tests/promises/names.py > tests/promises/RELEASE.txt`, run with a release's own
environment, records what that release offers.
"""

import contextlib
import csv
import inspect
import io
import json
import sys
import tempfile
from pathlib import Path
from unittest import mock

import typer.main
from python_calamine import CalamineWorkbook

import lowaltkpi
from lowaltkpi import simulation
from lowaltkpi.pipelines.cli import app, main
from lowaltkpi.settings import Settings, section_of


def _command_line(command, path):
    yield f"command {path}"
    for parameter in command.params:
        for flag in parameter.opts:
            yield f"flag {path} {flag}"
            choices = getattr(parameter.type_descriptor.annotation, "__members__", {})
            yield from (f"flag {path} {flag} {choice.value}" for choice in choices.values())
    for name, inner in getattr(command, "commands", {}).items():
        yield from _command_line(inner, f"{path} {name}")


def _config(model, prefix=""):
    for name, field in model.model_fields.items():
        yield f"config {prefix}{name}"
        if inner := section_of(field.annotation):
            yield from _config(inner, f"{prefix}{name}.")


def _python(module):
    for name in module.__all__:
        label, value = f"python {module.__name__}.{name}", getattr(module, name)
        yield label
        members = vars(value).items() if inspect.isclass(value) else ()
        offered = {label: value} | {f"{label}.{n}": m for n, m in members if n[0] != "_"}
        for where, member in offered.items():
            yield where
            with contextlib.suppress(TypeError, ValueError):
                yield from (
                    f"{where} {argument}" for argument in inspect.signature(member).parameters
                )


def _keys(value, path):
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key}"
            # These are keyed by what the data hold, and not by name.
            if key not in ("value", "default"):
                yield from _keys(item, f"{path}.{key}")
    elif isinstance(value, list):
        for item in value[:50]:
            yield from _keys(item, path)


def _printed(*arguments):
    out = io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["lowaltkpi", *map(str, arguments), "--format", "json"]),
        contextlib.redirect_stdout(out),
        contextlib.suppress(SystemExit),
    ):
        main()
    return json.loads(out.getvalue())


def _results(folder):
    """What the demo's store and outputs hold, and what the commands print of them."""
    store, logs = folder / "store", folder / "simulated-input"
    route = folder / "route.csv"
    yield from _keys(_printed("demo", "--direct", "--out", folder), "json run")
    for view in lowaltkpi.query("show tables", store)["name"]:
        described = lowaltkpi.query(f"describe {view}", store)
        yield from (f"view {view} {column}" for column in described["column_name"])
    for path in sorted(folder.glob("*.*")):
        yield f"file {path.name}"
        if path.suffix == ".json":
            yield from _keys(json.loads(path.read_bytes()), f"json {path.name}")
        elif path.suffix == ".csv":
            header = next(csv.reader(path.read_text(encoding="utf-8-sig").splitlines()))
            yield from (f"file {path.name} {column}" for column in header)
        elif path.suffix == ".xlsx":
            yield from (
                f"file {path.name} {s}" for s in CalamineWorkbook.from_path(path).sheet_names
            )
    flown = "select lat_deg, lon_deg, height_m from samples where sample_id % 99 = 98"
    lowaltkpi.query(f"{flown} order by flight_id, sample_id limit 4", store).to_csv(
        route, index=False
    )
    campaign = _printed("list", "campaigns", "--store", store)[0]["campaign"]
    commands = {
        "list flights": [],
        "list campaigns": [],
        "compare": [campaign, campaign],
        "plan budget": [],
        "plan sites": ["--area-km2", 10, "--demand", "inspection-4k=3"],
        "plan beam": [],
        "plan audit": [],
        "predict": [route, "--ceiling-m", 120],
        "predict --points": [route],
        "ingest": [logs, "--campaign", campaign],
    }
    for command, arguments in commands.items():
        printed = _printed(*command.split(), *arguments, "--store", store)
        yield from _keys(printed, f"json {command}")


def offered(folder):
    return {
        *_command_line(typer.main.get_command(app), "lowaltkpi"),
        *_config(Settings),
        *_python(lowaltkpi),
        *_python(simulation),
        *_results(folder),
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(*sorted(offered(Path(scratch))), sep="\n")
