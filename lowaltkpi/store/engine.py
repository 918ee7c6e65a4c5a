"""DuckDB over campaigns: an in-memory connection whose views are made when a query names them.

A stored table `x` is the view `x`. Where `sql/x.sql` exists too, that query is the view and the
stored rows are `stored_x`. Any other file of `sql/` without parameters is a view as well.
"""

from __future__ import annotations

import re
import tempfile
import threading
import uuid
from collections.abc import Mapping, Sequence
from functools import cache, cached_property
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
import pyarrow as pa

from lowaltkpi.store.bundle import columns_key
from lowaltkpi.store.graph import Graph
from lowaltkpi.tables import CELLS, FLIGHT_TABLES
from lowaltkpi.tables.schema import Table

if TYPE_CHECKING:
    import duckdb

    from lowaltkpi.store.campaign import Campaign

_SQL_TYPES = {
    "bool": "boolean",
    "int64": "bigint",
    "int32": "integer",
    "double": "double",
    "float": "float",
    "string": "varchar",
    "timestamp[us]": "timestamp",
}


@cache
def query_names() -> frozenset[str]:
    names = (file.name for file in files("lowaltkpi.sql").iterdir())
    return frozenset(name.removesuffix(".sql") for name in names if name.endswith(".sql"))


@cache
def query_text(name: str) -> str:
    return files("lowaltkpi.sql").joinpath(f"{name}.sql").read_text(encoding="utf-8")


@cache
def stored_tables(graph: Graph) -> dict[str, Table]:
    """Each stored table, under the name that queries use for it."""
    tables = (*FLIGHT_TABLES, CELLS, *graph.tables.values())
    return {f"stored_{t.name}" if t.name in query_names() else t.name: t for t in tables}


def view_names(graph: Graph) -> list[str]:
    """The tables that users may query."""
    return sorted(table.name for table in stored_tables(graph).values() if not table.is_internal)


def _relations(text: str) -> set[str]:
    """The words of a query that stand where a table can."""
    bare = re.sub(r"'[^']*'|--[^\n]*", " ", text.lower())
    lead = r"\b(?:from|join|describe|summarize|table|pivot|unpivot|copy)\b[\s(]*"
    return set(re.findall(rf'{lead}(?:\w+\.)*(?="?(\w+))', bare))


class Engine:
    def __init__(self, campaigns: Sequence[Campaign], *, is_parallel: bool = False) -> None:
        """Stages query on one thread each: parallel sums vary in their last digit."""
        self._is_parallel = is_parallel
        self._campaigns = campaigns
        self._views: set[str] = set()
        self._lock = threading.Lock()

    @cached_property
    def _connection(self) -> duckdb.DuckDBPyConnection:
        import duckdb

        return duckdb.connect(
            config={
                "autoinstall_known_extensions": False,
                "autoload_known_extensions": False,
                **({} if self._is_parallel else {"threads": 1}),
                "memory_limit": "800MB",
                "temp_directory": str(
                    Path(tempfile.gettempdir()) / f"lowaltkpi-{uuid.uuid4().hex}"
                ),
            }
        )

    def run(self, text: str, parameters: Mapping[str, object] | None = None) -> pa.Table:
        """Safe to call from several threads."""
        import duckdb

        given = dict(parameters or {})
        frames = {k: given.pop(k) for k, v in list(given.items()) if isinstance(v, pd.DataFrame)}
        for name in sorted(_relations(text) - frames.keys()):
            self.define(name)
        with self._lock:
            cursor = self._connection.cursor()
        with cursor:
            cursor.execute("set timezone = 'UTC'")
            for name, frame in frames.items():
                cursor.register(name, frame)
            while True:
                try:
                    result = cursor.sql(text, params=given or None)
                    return pa.table({}) if result is None else result.to_arrow_table()
                except duckdb.CatalogException as error:
                    # A table named where `_relations` does not look, such as after a comma.
                    missing = re.search(r'Table with name "?(\w+)"? does not exist', str(error))
                    name = missing[1].lower() if missing else ""
                    if name in self._views or not self.define(name):
                        raise

    def define(self, name: str) -> bool:
        """Make the view, and those under it. False if there is none of that name."""
        if table := stored_tables(self._campaigns[0].context.graph).get(name):
            for campaign in self._campaigns:
                campaign.check_declared(table)
            if name not in self._views:
                self._create(name, self._stored(table))
        elif name in query_names() and "$" not in query_text(name):
            for relation in sorted(_relations(query_text(name)) - {name}):
                self.define(relation)
            if name not in self._views:
                self._create(name, query_text(name))
        return name in self._views

    def _create(self, name: str, select: str) -> None:
        with self._lock:
            if name not in self._views:
                self._connection.execute(f"create view {name} as {select}")
                self._views.add(name)

    def _stored(self, table: Table) -> str:
        """A column that an earlier format lacks is null.

        Files with the same columns are read together: DuckDB's `union_by_name` opens every file.
        """
        alike: dict[int | None, list[str]] = {}
        for campaign in self._campaigns:
            for bundle in campaign.bundles_with(table):
                path = f"'{_literal(bundle.path(table.name))}'"
                alike.setdefault(bundle.columns_key(table.name), []).append(path)
        selects = [
            f"select * from read_parquet([{', '.join(paths)}], hive_partitioning = false)"
            for paths in alike.values()
        ]
        schema = self._campaigns[0].stored_schema(table)
        if list(alike) != [columns_key(schema)]:
            nulls = ", ".join(f'null::{_SQL_TYPES[str(f.type)]} as "{f.name}"' for f in schema)
            selects.insert(0, f"(select {nulls} limit 0)")
        return " union all by name ".join(selects)


def _literal(path: Path) -> str:
    """DuckDB takes a path as a pattern, and a user's folder may be called `flights [old]`."""
    return re.sub(r"([\[*?])", r"[\1]", path.as_posix()).replace("'", "''")
