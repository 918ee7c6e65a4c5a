"""The `lowaltkpi` command. Whatever goes wrong, the user gets a sentence, not a traceback."""

import errno
import io
import os
import re
import sys
from typing import Annotated

import typer

from lowaltkpi.errors import BUG_REMEDY, InputError, is_debugging
from lowaltkpi.pipelines.commands import (
    changes,
    compare,
    demo,
    init,
    inspect,
    manage,
    plan,
    predict,
    query,
    run,
    serve,
)
from lowaltkpi.pipelines.options import spread_planned
from lowaltkpi.pipelines.output import Terminal, tell
from lowaltkpi.pipelines.runner import tune_process
from lowaltkpi.version import __version__

EXIT_REFUSED = 2
EXIT_FAULT = 3
# Windows' limit on a folder's path; a file's is 260.
MAX_PATH = 248

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
app.command()(demo.demo)
app.command()(init.init)
app.command()(run.run)
app.command()(run.ingest)
app.command()(inspect.inspect)
app.command()(run.report)
app.command()(compare.compare)
app.command()(query.sql)
app.add_typer(plan.app, name="plan")
app.command()(predict.predict)
app.command()(changes.whatif)
app.command()(changes.optimise)
app.command()(serve.serve)
app.command("list")(manage.list_)
app.command()(manage.remove)


def _print_version(is_asked: bool) -> None:
    if is_asked:
        print(f"lowaltkpi {__version__}")
        raise typer.Exit


@app.callback()
def _overview(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_print_version, is_eager=True),
    ] = False,
) -> None:
    """Accept, calibrate and optimise low-altitude 5G networks from drone flight logs."""


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="replace")
    tune_process()
    Terminal.language = "zh" if re.search(r"--lang[ =]zh\b", " ".join(sys.argv)) else "en"
    try:
        app(spread_planned(sys.argv[1:]), prog_name="lowaltkpi")
    except InputError as error:
        tell("error:", error)
        sys.exit(EXIT_REFUSED)
    except OSError as error:
        tell("error:", _explain(error))
        sys.exit(EXIT_FAULT)
    except Exception as error:
        if is_debugging():
            raise
        where = "".join(f" {note}" for note in getattr(error, "__notes__", ()))
        tell(f"error: {type(error).__name__}: {error}{where}. {BUG_REMEDY}.")
        sys.exit(EXIT_FAULT)


def _explain(error: OSError) -> InputError:
    path = str(error.filename or "")
    if error.errno in (errno.ENOSPC, errno.EFBIG, errno.EDQUOT):
        cause, remedy = "the disk is full", "Free some space and run the command again"
    elif error.errno == errno.ENAMETOOLONG or (os.name == "nt" and len(path) >= MAX_PATH):
        cause, remedy = "the path is too long", "Give --store and --out a shorter path"
    else:
        cause, remedy = (
            error.strerror or str(error),
            "Check the path and its permissions, and try again",
        )
    return InputError(cause, f"{remedy}; the flights already stored are whole", error.filename)
