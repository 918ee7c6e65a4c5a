"""What the interface takes and gives: paths as people write them, and rows as frames."""

from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from lowaltkpi.messages import Language, Text
from lowaltkpi.pipelines.output import tell

File = str | PathLike[str]


def optional_path(file: File | None) -> Path | None:
    return None if file is None else Path(file)


def paths(files: File | Iterable[File]) -> list[Path]:
    return [Path(files)] if isinstance(files, str | PathLike) else [Path(file) for file in files]


def frame_of(rows: Sequence[Mapping[str, Any]], language: Language) -> pd.DataFrame:
    """Texts are in that language. A count or a flag stays one where some rows have none."""
    columns = {}
    for name in dict.fromkeys(name for row in rows for name in row):
        values = [row.get(name) for row in rows]
        values = [value.to(language) if isinstance(value, Text) else value for value in values]
        kind = pd.api.types.infer_dtype(values) if any(v is None for v in values) else ""
        columns[name] = pd.Series(
            values, dtype={"integer": "Int64", "boolean": "boolean"}.get(kind)
        )
    return pd.DataFrame(columns)


def with_notes(frame: pd.DataFrame, notes: Iterable[str]) -> pd.DataFrame:
    """What must be said beside a result is printed to stderr, and kept in its `attrs`."""
    frame.attrs["notes"] = list(notes)
    for note in frame.attrs["notes"]:
        tell(f"note: {note}")
    return frame
