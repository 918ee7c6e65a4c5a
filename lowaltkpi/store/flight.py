"""One stored flight, as a stage sees it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray
from pydantic_core import to_jsonable_python

from lowaltkpi.settings import Settings
from lowaltkpi.store.bundle import Bundle
from lowaltkpi.store.graph import Graph, code_version, settings_used
from lowaltkpi.store.layout import CampaignFolder, FlightVersion
from lowaltkpi.store.stage import FlightStage, Made, Stage
from lowaltkpi.store.terrain import Terrain
from lowaltkpi.tables import CELLS, FLIGHTS
from lowaltkpi.tables.schema import Table, repeated, to_frame
from lowaltkpi.version import __version__


@dataclass(frozen=True, eq=False)
class Context:
    """What all the flights of a campaign share. It is small enough to send to a worker."""

    folder: CampaignFolder
    graph: Graph
    settings: Settings
    cells_key: str
    recipes: dict[str, str]
    terrain: Terrain | None = None

    def maker(self, table: Table) -> Stage | None:
        """The stage that makes a table; None for one that is used as it was read."""
        if self.terrain and table in self.graph.ground.tables:
            return self.graph.ground
        return self.graph.maker.get(table.name)

    @cached_property
    def cells_bundle(self) -> Bundle | None:
        """The cell table; with terrain, a copy in which sites with no ground get the model's."""
        stated = self.folder.cells(self.cells_key) if self.cells_key else None
        if not stated or not self.terrain:
            return stated
        bundle = self.terrain.kept(f"cells-{self.cells_key}-{self.terrain.serial}")
        if not bundle.exists():
            cells = self.terrain.under(to_frame(stored_rows(stated, CELLS.name, CELLS.schema)))
            rows = labelled({CELLS.name: CELLS.conform(cells)}, "campaign", self.folder.name)
            bundle.write(rows, {"version": __version__})
        return bundle

    @cached_property
    def cells(self) -> pd.DataFrame:
        if not self.cells_bundle:
            return CELLS.empty()
        return to_frame(stored_rows(self.cells_bundle, CELLS.name, CELLS.schema))

    @cached_property
    def cell_arrays(self) -> dict[str, NDArray[Any]]:
        """The cell table as NumPy columns, for code that runs once per flight."""
        return {str(name): column.to_numpy() for name, column in self.cells.items()}

    def __reduce__(self) -> tuple[type["Context"], tuple[object, ...]]:
        shared = self.folder, self.graph, self.settings, self.cells_key, self.recipes, self.terrain
        return Context, shared

    def flight_key(self, version: FlightVersion, stage_name: str) -> str:
        return f"{version.key}-{self.recipes[stage_name]}"

    def provenance(self, stage: Stage, inputs: str) -> dict[str, object]:
        return {
            "version": __version__,
            "code": code_version(),
            "inputs": inputs,
            "cells": self.cells_key if stage.uses_cells else None,
            "terrain": self.terrain and self.terrain.key,
            "settings": to_jsonable_python(settings_used(stage, self.settings)),
        }


class Flight:
    """A flight's stored tables. A derived table is built when it is first needed."""

    def __init__(
        self, context: Context, version: FlightVersion, loaded: dict[str, pa.Table] | None = None
    ) -> None:
        self.context = context
        self.version = version
        self.flight_id = version.flight_id
        self.settings = context.settings
        self._read = loaded or {}
        self._loaded = self._read
        if context.terrain:
            revised = {table.name for table in context.graph.ground.tables}
            self._loaded = {name: rows for name, rows in self._read.items() if name not in revised}

    def as_logged(self) -> "Flight":
        """With its tables as they were read, before terrain changed its heights."""
        return Flight(replace(self.context, terrain=None), self.version, self._read)

    @property
    def cells(self) -> pd.DataFrame:
        """The campaign's cell table, in `cell_id` order; empty when there is none."""
        return self.context.cells

    @cached_property
    def info(self) -> dict[str, Any]:
        """Its row of `flights`."""
        row: dict[str, Any] = self.arrow(FLIGHTS).to_pylist()[0]
        return row

    def arrow(self, table: Table, *columns: str) -> pa.Table:
        """The whole table, or these columns of it."""
        stage = self.context.maker(table)
        if table.name not in self._loaded and isinstance(stage, FlightStage):
            self.build(stage)
        if table.name in self._loaded:
            rows = self._loaded[table.name]
            return rows.select(columns) if columns else rows
        if columns:
            return stored_rows(
                self.bundle(stage), table.name, pa.schema(map(table.schema.field, columns))
            )
        self._loaded[table.name] = stored_rows(self.bundle(stage), table.name, table.schema)
        return self._loaded[table.name]

    def table(self, table: Table) -> pd.DataFrame:
        return to_frame(self.arrow(table))

    def arrays(self, table: Table, *columns: str) -> dict[str, NDArray[Any]]:
        """Read-only NumPy columns, much cheaper than a frame. Numeric nulls become NaN."""
        rows = self.arrow(table, *columns)
        return {name: np.asarray(rows[name].to_numpy()) for name in columns}

    def bundle(self, stage: Stage | None) -> Bundle:
        """The folder of a stage's tables, or with no stage that of the tables read from files."""
        if stage is None:
            return self.context.folder.flight(self.version)
        key = self.context.flight_key(self.version, stage.name)
        return self.context.folder.derived(stage.name, key)

    def build(self, stage: FlightStage) -> None:
        """Run the stage unless its current result is stored."""
        bundle = self.bundle(stage)
        if not bundle.exists():
            try:
                tables = conform_all(stage.tables, stage.run(self))
            except Exception as error:
                error.add_note(f"in stage {stage.name} of flight {self.flight_id}")
                raise
            provenance = self.context.provenance(stage, self.version.folder_name)
            bundle.write(of_flight(tables, self.flight_id, self.context.folder.name), provenance)
            self._loaded |= tables


def conform_all(tables: tuple[Table, ...], made: Made) -> dict[str, pa.Table]:
    if stray := [table.name for table in made if table not in tables]:
        raise KeyError(f"undeclared tables {stray}")
    return {table.name: table.conform(made.get(table, [])) for table in tables}


def labelled(tables: dict[str, pa.Table], column: str, value: str) -> dict[str, pa.Table]:
    """With a first column of this value. Tables with no rows are not stored, and are left out."""
    labels = repeated(pa.scalar(value), max(map(len, tables.values())))
    return {n: t.add_column(0, column, labels[: len(t)]) for n, t in tables.items() if len(t)}


def of_flight(tables: dict[str, pa.Table], flight_id: str, campaign: str) -> dict[str, pa.Table]:
    """A flight's tables as they are stored."""
    stored = labelled(tables, "flight_id", flight_id)
    if FLIGHTS.name in stored:
        stored[FLIGHTS.name] = stored[FLIGHTS.name].add_column(1, "campaign", [[campaign]])
    return stored


def stored_rows(bundle: Bundle, name: str, schema: pa.Schema) -> pa.Table:
    """These columns of a table; one that an earlier release did not write is null."""
    if not bundle.has_rows(name):
        return schema.empty_table()
    rows = bundle.read(name, schema.names)
    if rows.schema.equals(schema):
        return rows
    present = dict(zip(rows.schema.names, rows.columns, strict=True))
    columns = [
        present[f.name] if f.name in present else pa.nulls(len(rows), f.type) for f in schema
    ]
    return pa.Table.from_arrays(columns, schema=schema)
