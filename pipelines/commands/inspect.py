"""The `inspect` command."""

from pathlib import Path
from typing import Annotated

import typer

from lowaltkpi.pipelines import options as opt
from lowaltkpi.pipelines.opening import resolve_settings
from lowaltkpi.pipelines.output import format_cell, print_rows


def inspect(
    file: Annotated[Path, typer.Argument(help="A log, track, traffic file or cell table.")],
    config: opt.ConfigOption = None,
    form: opt.FormatOption = opt.Format.TABLE,
    timezone: opt.TimezoneOption = None,
    date: opt.DateOption = None,
    height_m: opt.HeightOption = None,
    altitude_datum: opt.DatumOption = None,
) -> None:
    """Show what is recognised in a file and what is missing, and offer config lines to map it."""
    from lowaltkpi.readers.inspection import inspect_file

    settings = resolve_settings(
        None, config, timezone=timezone, date=date, height_m=height_m, altitude_datum=altitude_datum
    )
    seen = inspect_file(file, settings)
    # A table would fold the config lines, which must stay fit to copy.
    is_apart = form is opt.Format.TABLE
    lines = [*seen.lines, ("config", seen.config)] if seen.config and not is_apart else seen.lines
    print_rows([{"topic": topic, "finding": finding} for topic, finding in lines], form)
    if seen.config and is_apart:
        print("\n# To read other columns, edit these lines and give them with --config:")
        print(format_cell(seen.config))
    if seen.refusal:
        raise seen.refusal
