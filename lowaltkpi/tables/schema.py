"""How a table is declared, and how rows are made to fit the declaration."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

Kind = Literal["bool", "int", "int32", "float", "float32", "str", "time", "text"]

# A frame or table, columns by name (a scalar is repeated), or one mapping per row.
Rows: TypeAlias = pd.DataFrame | pa.Table | Mapping[str, Any] | Sequence[Mapping[str, Any]]

CHUNK_ROWS = 1 << 17

_ARROW = {
    "bool": pa.bool_(),
    "int": pa.int64(),
    "int32": pa.int32(),
    "float": pa.float64(),
    "float32": pa.float32(),
    "str": pa.string(),
    "text": pa.string(),
    "time": pa.timestamp("us"),
}
_CODED = pa.dictionary(pa.int32(), pa.string())


@dataclass(frozen=True, eq=False)
class Table:
    """A stored table: its name, what one row is, and each column's kind and meaning.

    `time` is UTC with no zone attached. A `text` column takes `messages.Text` values and is stored
    twice: in English under its own name, and in Chinese with `_zh` appended. NaN is stored as null,
    and so is a column that the rows leave out.
    """

    name: str
    row: str
    columns: Mapping[str, tuple[Kind, str]]
    # It has a row for each sample or more, so it is never copied or loaded for many flights.
    is_bulk: bool = False
    # Working data between stages: not shown to users, and free to change in any release.
    is_internal: bool = False

    @cached_property
    def schema(self) -> pa.Schema:
        return pa.schema(
            (name + suffix, _ARROW[kind])
            for name, (kind, _) in self.columns.items()
            for suffix in (("", "_zh") if kind == "text" else ("",))
        )

    @cached_property
    def no_rows(self) -> pa.Table:
        return self.schema.empty_table()

    def empty(self) -> pd.DataFrame:
        return to_frame(self.no_rows)

    def conform(self, rows: Rows) -> pa.Table:
        if not (given := _by_column(rows)):
            return self.no_rows
        if unknown := given.keys() - set(self.schema.names):
            raise KeyError(f"table {self.name} declares no column {sorted(unknown)}")
        for name, (kind, _) in self.columns.items():
            if kind == "text" and name in given and f"{name}_zh" not in given:
                texts = [
                    text if isinstance(text, tuple) else _no_text(text) for text in given[name]
                ]
                given[name] = [text[0] for text in texts]
                given[f"{name}_zh"] = [text[1] for text in texts]
        length = next((len(v) for v in given.values() if not _is_scalar(v)), 0)
        fields = zip(self.schema.names, self.schema.types, strict=True)
        arrays = [_array(given.get(name), kind, length) for name, kind in fields]
        return pa.Table.from_arrays(arrays, self.schema.names)


def to_frame(table: pa.Table) -> pd.DataFrame:
    """Plain NumPy columns: an integer column with nulls becomes floats with NaN."""
    frame: pd.DataFrame = table.to_pandas(use_threads=False)
    return frame


def to_arrow(values: Any) -> pa.Array:
    """NaN becomes null. NumPy finds NaN, and packs flags, many times as fast as Arrow does."""
    if type(values) is np.ndarray and values.dtype.kind == "f":
        is_known = ~np.isnan(values)
        whole = pa.array(values)
        if is_known.all():
            return whole
        validity = pa.py_buffer(np.packbits(is_known, bitorder="little"))
        return pa.Array.from_buffers(whole.type, len(whole), [validity, whole.buffers()[1]])
    if type(values) is np.ndarray and values.dtype == np.bool_ and values.ndim == 1:
        bits = pa.py_buffer(np.packbits(values, bitorder="little"))
        return pa.Array.from_buffers(pa.bool_(), len(values), [None, bits])
    return pa.array(values, from_pandas=True)


def coded(texts: Sequence[str | None], index: NDArray[np.intp]) -> pa.Array:
    """`texts[index]` with each text held once, for a long table of a campaign stage."""
    return pa.array(texts, pa.string(), from_pandas=True).dictionary_encode().take(index)


def repeated(value: pa.Scalar, length: int) -> pa.Array | pa.ChunkedArray:
    """A column of one value. A long one is the same chunk many times, and takes no memory."""
    chunk = pa.repeat(value, min(length, CHUNK_ROWS))
    if length <= CHUNK_ROWS:
        return chunk
    return pa.chunked_array([chunk] * -(-length // CHUNK_ROWS)).slice(0, length)


def _no_text(value: object) -> tuple[None, None]:
    if isinstance(value, str):
        raise TypeError(f"a text column takes messages.Text, not the string {value!r}")
    return None, None


def _by_column(rows: Rows) -> dict[str, Any]:
    if isinstance(rows, pa.Table):
        return dict(zip(rows.schema.names, rows.columns, strict=True))
    if isinstance(rows, pd.DataFrame | Mapping):
        return {str(name): values for name, values in rows.items()}
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: [row.get(name) for row in rows] for name in names}


def _is_scalar(value: object) -> bool:
    return isinstance(value, str) or not hasattr(value, "__len__")


def _nulls(kind: pa.DataType, length: int) -> pa.Array | pa.ChunkedArray:
    is_short = length <= CHUNK_ROWS
    return pa.nulls(length, kind) if is_short else repeated(pa.scalar(None, kind), length)


def _array(values: Any, kind: pa.DataType, length: int) -> pa.Array:
    if values is None:
        return _nulls(kind, length)
    if _is_scalar(values):
        one = _array([values], kind, 1)
        return one if length == 1 else repeated(one[0], length)
    if isinstance(values, np.ndarray) and values.dtype.kind == "M":
        values = values.astype("datetime64[us]", copy=False)
    if not isinstance(values, pa.Array | pa.ChunkedArray):
        values = to_arrow(values)
    if values.type == kind or (values.type == _CODED and kind == pa.string()):
        return values
    if values.null_count == len(values):
        return _nulls(kind, len(values))
    return values.cast(kind, safe=not pa.types.is_timestamp(kind))
