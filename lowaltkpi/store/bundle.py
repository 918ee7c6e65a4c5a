"""A folder of Parquet files that appears whole, by one rename, and never changes."""

import io
import json
import os
import shutil
import time
import uuid
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from lowaltkpi.errors import StoreError
from lowaltkpi.tables.schema import CHUNK_ROWS

MANIFEST = "manifest.json"
# Anything still being written or deleted has this prefix, and no reader looks at it.
ASIDE = ".tmp-"
_BUFFER_BYTES = 1 << 18
_BATCH_ROWS = 8192
_LONG_ROWS = 2000


class Bundle:
    """`remedy` tells the user how to get the folder back if one of its files is damaged."""

    def __init__(self, folder: Path, remedy: str) -> None:
        self.folder = folder
        self.remedy = remedy
        self._verified: set[str] = set()

    def exists(self) -> bool:
        return self.folder.is_dir()

    @cached_property
    def manifest(self) -> dict[str, Any]:
        try:
            manifest: dict[str, Any] = json.loads(self._bytes(self.folder / MANIFEST))
        except ValueError:
            raise self._damaged(self.folder / MANIFEST, "it is not JSON") from None
        return manifest

    def is_intact(self) -> bool:
        try:
            for table in self.manifest["tables"]:
                self.path(table)
        except (StoreError, FileNotFoundError):
            return False
        return True

    def move(self, folder: Path) -> None:
        folder.parent.mkdir(exist_ok=True)
        _patiently(lambda: self.folder.rename(folder))
        os.utime(folder)  # What it replaces is cleared away by its age.

    def has_rows(self, table: str) -> bool:
        """Empty tables have no file."""
        return table in self.manifest["tables"]

    def columns_key(self, table: str) -> int | None:
        """Equal for files that have the same columns. None for those of format version 1."""
        key: int | None = self.manifest["tables"][table].get("columns")
        return key

    def path(self, table: str) -> Path:
        """The table's file, its checksum verified: DuckDB would read some damage as numbers."""
        if table not in self._verified:
            self._verified_bytes(table)
        return self.folder / f"{table}.parquet"

    def read(self, table: str, columns: Sequence[str] | None = None) -> pa.Table:
        """A column that the file lacks is left out."""
        file = pq.ParquetFile(pa.BufferReader(self._verified_bytes(table)), pre_buffer=False)
        return file.read(columns, use_threads=False)

    def batches(self, table: str) -> Iterator[pa.RecordBatch]:
        """The table a few rows at a time: its texts take many times the room of its file."""
        file = pq.ParquetFile(pa.BufferReader(self._verified_bytes(table)), pre_buffer=False)
        yield from file.iter_batches(_BATCH_ROWS, use_threads=False)

    def write(self, tables: Mapping[str, pa.Table], provenance: Mapping[str, object]) -> None:
        """If another process has written the same folder meanwhile, its copy stands."""
        aside = _aside(self.folder)
        aside.mkdir(parents=True)
        try:
            listing = {}
            for name, table in tables.items():
                if table.num_rows:
                    crc32 = _write_table(aside / f"{name}.parquet", table)
                    columns = columns_key(table.schema)
                    listing[name] = {"rows": table.num_rows, "crc32": crc32, "columns": columns}
            with _created(aside / MANIFEST) as file:
                file.write(json.dumps({**provenance, "tables": listing}).encode())
            try:
                _patiently(lambda: self.exists() or aside.rename(self.folder))
            except OSError:
                if not self.exists():
                    raise
        finally:
            shutil.rmtree(aside, ignore_errors=True)

    def _verified_bytes(self, table: str) -> bytes:
        path = self.folder / f"{table}.parquet"
        content = self._bytes(path)
        if zlib.crc32(content) != self.manifest["tables"][table]["crc32"]:
            raise self._damaged(path, "its checksum has changed since it was written")
        self._verified.add(table)
        return content

    def _bytes(self, path: Path) -> bytes:
        try:
            return path.read_bytes()
        except FileNotFoundError:
            if not self.exists():
                raise  # Replaced by another process: a passing fault, not damage.
            raise self._damaged(path, "it is missing") from None

    def _damaged(self, path: Path, why: str) -> StoreError:
        return StoreError(f"this file of the store is damaged: {why}", self.remedy, path)


def columns_key(schema: pa.Schema) -> int:
    return zlib.crc32(" ".join(schema.names).encode())


class _Checksummed(io.BufferedWriter):
    """A new file that keeps the checksum of what is written to it."""

    crc32 = 0

    def write(self, content: Any, /) -> int:
        self.crc32 = zlib.crc32(content, self.crc32)
        return super().write(content)


@contextmanager
def _created(path: Path) -> Iterator[_Checksummed]:
    try:
        with _Checksummed(io.FileIO(path, "w")) as file:
            yield file
    except OSError as error:
        error.filename = str(path.parent)  # A full disk's error names no place of itself.
        raise


def _write_table(path: Path, table: pa.Table) -> int:
    """Returns the file's checksum."""
    # A third of the time for a long table goes on marking values as present, unless all must be.
    if len(table) >= _LONG_ROWS:
        fields = zip(table.schema, table.columns, strict=True)
        schema = pa.schema(field.with_nullable(column.null_count > 0) for field, column in fields)
        table = pa.Table.from_arrays(table.columns, schema=schema)
    texts = [field.name for field in table.schema if not pa.types.is_primitive(field.type)]
    with _created(path) as file, _buffered(file) as stream:
        pq.write_table(
            table,
            stream,
            row_group_size=CHUNK_ROWS,
            write_batch_size=CHUNK_ROWS,
            compression="lz4",
            use_dictionary=texts,
            write_statistics=False,
            store_schema=False,
        )
    return file.crc32


@contextmanager
def _buffered(file: _Checksummed) -> Iterator[pa.NativeFile]:
    stream = pa.BufferedOutputStream(pa.PythonFile(file, "w"), _BUFFER_BYTES)
    try:
        yield stream
        stream.detach()
    except BaseException:
        # Left open, it would print a traceback as it is destroyed.
        with suppress(OSError):
            stream.close()
        raise


def _aside(path: Path) -> Path:
    return path.with_name(f"{ASIDE}{uuid.uuid4().hex[:12]}")


def _patiently(action: Callable[[], object]) -> None:
    """On Windows a rename fails for as long as a virus scanner or a reader holds the file."""
    for pause_s in (0.05, 0.2, 1.0):
        try:
            action()
        except PermissionError:
            time.sleep(pause_s)
        else:
            return
    action()


def write_atomically(path: Path, content: str | bytes) -> None:
    """Readers see the old file or the new one, never a part of either."""
    path.parent.mkdir(parents=True, exist_ok=True)
    aside = _aside(path)
    try:
        with _created(aside) as file:
            file.write(content.encode("utf-8") if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        _patiently(lambda: aside.replace(path))
    finally:
        aside.unlink(missing_ok=True)


def discard(folder: Path) -> None:
    """Take a folder out of sight by one rename, then delete it."""
    aside = _aside(folder)
    try:
        _patiently(lambda: folder.rename(aside))
    except FileNotFoundError:
        return
    shutil.rmtree(aside, ignore_errors=True)


def visible(folder: Path) -> list[str]:
    """The names of the finished folders inside it, sorted."""
    try:
        with os.scandir(folder) as entries:
            return sorted(e.name for e in entries if e.is_dir() and not e.name.startswith("."))
    except FileNotFoundError:
        return []
