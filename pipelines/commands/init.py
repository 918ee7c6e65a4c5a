"""The `init` command."""

from pathlib import Path
from typing import Annotated

import typer

import lowaltkpi
from lowaltkpi.messages import say
from lowaltkpi.pipelines import options as opt
from lowaltkpi.pipelines.output import Terminal, format_cell, print_rows, tell


def init(
    folder: Annotated[Path, typer.Argument(help="The folder that holds the logs.")] = Path(),
    service: opt.ServiceOption = None,
    lang: opt.LangOption = None,
    form: opt.FormatOption = opt.Format.TABLE,
) -> None:
    """Say what a folder holds and what it lacks for a pass, and write a short config into it."""

    def words(key: str) -> str:
        return say(f"start.{key}").to(Terminal.language)

    rows = lowaltkpi.init(folder, service=service, lang=lang)
    command, is_read = rows.attrs["command"], form is opt.Format.TABLE
    if is_read:
        rows = rows.assign(topic=[words(f"topic_{topic}") for topic in rows["topic"]])
        rows = rows.rename(columns=words)
    print_rows(rows, form)
    if command:
        # A table would fold the command, which must stay fit to copy.
        (print if is_read else tell)(f"\n{words('next')}\n  {format_cell(command)}")
