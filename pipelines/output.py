"""Results go to stdout; progress and warnings go to stderr."""

import contextlib
import csv
import datetime
import decimal
import itertools
import json
import math
import os
import re
import stat
import sys
from collections.abc import Mapping, Sequence
from typing import Any

from lowaltkpi.errors import InputError, legible
from lowaltkpi.messages import Language, terminal
from lowaltkpi.pipelines.options import Format
from lowaltkpi.spreadsheet import as_text

# Fitting a table to the terminal costs a millisecond a row.
MAX_FITTED_ROWS = 500


class Terminal:
    """`language` is that of the settings in use, and until they are read that of `--lang`."""

    language: Language = "en"


def worded(english: str) -> str:
    return terminal.in_chinese(english) if Terminal.language == "zh" else english


def tell(message: object, error: BaseException | None = None) -> None:
    """To stderr, in the terminal's language. An `error` follows the message."""
    text = worded(legible(str(message)))
    if isinstance(error, InputError) and Terminal.language == "zh":
        text += terminal.refusal(
            error.file and legible(error.file), error.place, error.cause, error.remedy
        )
    elif error:
        text += f" {error}"
    print(_printable(text), file=sys.stderr, flush=True)


def print_rows(rows: Any, form: Format, columns: Sequence[str] | None = None) -> None:
    """Print a DataFrame, or a list of mappings. JSON is a list of row objects."""
    if hasattr(rows, "columns"):
        names = list(columns or rows.columns)
        if form is Format.JSON and all(rows[name].dtype.kind in "biuf" for name in names):
            print(rows[names].to_json(orient="records"))  # Five times as fast, for many points.
            return
        table = {name: _column(rows[name], form) for name in names}
    else:
        names = list(columns or dict.fromkeys(name for row in rows for name in row))
        table = {name: _column([row.get(name) for row in rows], form) for name in names}
    values = zip(*table.values(), strict=True)
    if form is Format.JSON:
        lines = (json.dumps(dict(zip(names, row, strict=True))) for row in values)
        print("[" + ",\n ".join(lines) + "]")
    elif form is Format.CSV:
        mark_as_utf8()
        csv.writer(sys.stdout, lineterminator="\n").writerows(itertools.chain([names], values))
    else:
        _print_table(table)


def mark_as_utf8() -> None:
    """Without this mark, Excel reads a CSV file in the machine's code page. A pipe gets none."""
    with contextlib.suppress(OSError):
        status = os.fstat(sys.stdout.fileno())
        if stat.S_ISREG(status.st_mode) and not status.st_size:
            print("\ufeff", end="", flush=True)


def records(frame: Any) -> list[dict[str, Any]]:
    """A DataFrame's rows, with None for what is missing."""
    return [{name: plain(value) for name, value in row.items()} for row in frame.to_dict("records")]


def _column(values: Any, form: Format) -> list[Any]:
    if isinstance(values, list) or values.dtype.kind not in "biuf":
        items = [plain(value) for value in values]
        return [as_text(v) if form is Format.CSV and isinstance(v, str) else v for v in items]
    is_missing = values.isna() | values.isin([math.inf, -math.inf])
    numbers: list[Any] = values.astype(object).where(~is_missing, None).tolist()
    return numbers


def plain(value: Any) -> Any:
    """The value as JSON can hold it: what is missing or not finite is None."""
    if type(value).__name__ in ("NAType", "NaTType"):
        return None
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, decimal.Decimal):
        value = int(value) if value == value.to_integral() else float(value)
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return [plain(item) for item in value]
    return value if value is None or isinstance(value, str | int) else str(value)


def _printable(text: str) -> str:
    """A name from a file must not steer the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", legible(text))


def format_cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.6f}".rstrip("0").rstrip(".") if abs(value) >= 1e-4 else f"{value:.3g}"
    return "" if value is None else _printable(str(value))


def _print_table(table: dict[str, list[Any]]) -> None:
    is_number = {
        name: any(type(v) in (int, float) for v in column) for name, column in table.items()
    }
    cells = {name: list(map(format_cell, column)) for name, column in table.items()}
    if any(len(column) > MAX_FITTED_ROWS for column in cells.values()):
        padded = []
        for name, column in cells.items():
            pad = str.rjust if is_number[name] else str.ljust
            width = max(map(len, [name, *column]))
            padded.append([pad(cell, width) for cell in (name, *column)])
        print("\n".join(map("   ".join, zip(*padded, strict=True))))
        return
    from rich.box import SIMPLE_HEAD
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    fitted = Table(box=SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for name in cells:
        fitted.add_column(
            Text(name), justify="right" if is_number[name] else "left", overflow="fold"
        )
    for row in zip(*cells.values(), strict=True):
        fitted.add_row(*map(Text, row))
    Console(width=None if sys.stdout.isatty() else 240).print(fitted)
