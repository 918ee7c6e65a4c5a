"""A campaign as it stood when it was opened: its flights, cells, settings and results."""

import threading
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import cached_property, partial
from itertools import accumulate, groupby
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import ArrayLike

from lowaltkpi.settings import Settings, make_settings
from lowaltkpi.store.bundle import Bundle, visible
from lowaltkpi.store.engine import Engine, query_text
from lowaltkpi.store.flight import Context, Flight, conform_all, labelled, stored_rows
from lowaltkpi.store.gathered import GATHER_FROM, gather, shards
from lowaltkpi.store.graph import Graph, digest
from lowaltkpi.store.layout import CampaignFolder, FlightVersion
from lowaltkpi.store.stage import CampaignStage, FlightStage, Stage
from lowaltkpi.store.terrain import Terrain, open_terrain
from lowaltkpi.tables import CELLS, FLIGHT_TABLES, FLIGHTS, NOTES
from lowaltkpi.tables.schema import Table, to_frame

# A table of more rows is read again when it is needed, or in parts, and not kept in memory.
KEPT_ROWS = 30_000
# The stage that this thread is running, if any: it may read only what it has declared.
_running = threading.local()


def campaign_context(
    folder: CampaignFolder, graph: Graph, settings: Settings | None = None
) -> Context:
    """With no settings given, those stored with the campaign apply."""
    record = folder.record()
    settings = settings or make_settings(record.get("settings", {}))
    if not settings.planned and (kept := record.get("planned")):
        stated = {key: value for key, value in kept.items() if getattr(settings, key) is None}
        copies = tuple(folder.path / name for name in kept["planned"])
        settings = settings.model_copy(update=stated | {"planned": copies})
    cells_key = record.get("cells", "")
    terrain = open_terrain(folder, graph.terrain_reader, settings.terrain, settings.terrain_unit)
    recipes = graph.recipes(settings, cells_key, terrain.key if terrain else "")
    return Context(folder, graph, settings, cells_key, recipes, terrain)


class Campaign:
    """Any table that is read is current: a missing or outdated one is built first."""

    def __init__(
        self,
        folder: CampaignFolder,
        graph: Graph,
        settings: Settings | None = None,
        flight_ids: Collection[str] | None = None,
        *,
        context: Context | None = None,
    ) -> None:
        """With `flight_ids`, the campaign as it would be with those flights alone.

        A worker gives the `context` that it was sent, and so needs none of the user's files.
        """
        self.context = context or campaign_context(folder, graph, settings)
        self.name = folder.name
        self.settings = self.context.settings
        stored = folder.current_flights()
        self.versions = {k: v for k, v in stored.items() if flight_ids is None or k in flight_ids}
        self._flights_key = digest("".join(version.key for version in self.versions.values()))
        self._bundles: dict[tuple[Stage | None, str], Bundle] = {}
        self._frames: dict[Table, pd.DataFrame] = {}
        self._held: dict[str, list[Bundle]] = {}
        self._gathering: dict[str, threading.Lock] = {}
        self._locks = {name: threading.Lock() for name in self.context.recipes}
        self._engine = Engine([self])

    @property
    def cells(self) -> pd.DataFrame:
        """The cell table, in `cell_id` order; empty when there is none."""
        return self.context.cells

    @property
    def terrain(self) -> Terrain | None:
        """The ground's elevation at points or over a box; None if no model was given."""
        return self.context.terrain

    @cached_property
    def cell_source(self) -> dict[str, Any] | None:
        """The cell table's `file` and `sha256`."""
        source: dict[str, Any] | None = self._cells.manifest["source"] if self._cells else None
        return source

    @cached_property
    def cell_notes(self) -> pd.DataFrame:
        """What was assumed or dropped when the cell table was read, as rows of `notes`."""
        return (
            to_frame(stored_rows(self._cells, NOTES.name, NOTES.schema))
            if self._cells
            else NOTES.empty()
        )

    @cached_property
    def refused(self) -> list[dict[str, str | None]]:
        """The files that the latest ingest refused: `file`, `place`, `cause` and `remedy`."""
        return list(self.context.folder.record().get("refused", []))

    @cached_property
    def flights(self) -> pd.DataFrame:
        """The `flights` table, by start time."""
        return (
            self.table(FLIGHTS)
            .drop(columns="campaign")
            .sort_values(["start_utc", "name", "flight_id"], ignore_index=True)
        )

    @cached_property
    def outdated_flights(self) -> list[str]:
        """The names of the flights in format version 1, whose readers left evidence out."""
        return list(self.flights.loc[self.flights["store_version"].isna(), "name"])

    def flight(self, flight_id: str) -> Flight:
        return Flight(self.context, self.versions[flight_id])

    def table(self, table: Table, flight_ids: Sequence[str] | None = None) -> pd.DataFrame:
        """A stored table; a per-flight one has `flight_id`, and can be limited to some flights.

        Do not load a row per sample or link for all flights: a campaign may have thousands.
        Of a row per handover or verdict, load `columns`, and then the `rows_at` that are shown.
        """
        stage = self._maker(table)
        if isinstance(stage, CampaignStage):
            if (frame := self._frames.get(table)) is None:
                frame = to_frame(stored_rows(self.build(stage), table.name, table.schema))
                if len(frame) <= KEPT_ROWS:
                    self._frames[table] = frame
            return frame.copy(deep=False)
        if table is CELLS:
            return self.cells
        is_few = flight_ids is not None and len(flight_ids) < max(
            GATHER_FROM, len(self.versions) / 8
        )
        if flight_ids is not None and is_few:
            return to_frame(self._read_flights(table, flight_ids))
        rows = self._concatenated(table, self._holders(table))
        if flight_ids is not None:
            place = pc.index_in(rows["flight_id"], pa.array(flight_ids))
            rows = rows.take(pc.sort_indices(place)[: len(place) - place.null_count])
        return to_frame(rows)

    def columns(self, table: Table, *names: str) -> pd.DataFrame:
        """These columns alone, of a table that grows with the campaign."""
        schema = pa.schema(map(self.stored_schema(table).field, names))
        return to_frame(self._concatenated(table, self._holders(table), schema))

    def in_parts(self, table: Table) -> Iterator[pd.DataFrame]:
        """A per-flight table in order of `flight_id`, some whole flights at a time."""
        bundles = self.bundles_with(table)
        rows = accumulate(bundle.manifest["tables"][table.name]["rows"] for bundle in bundles)
        for _, part in groupby(zip(rows, bundles, strict=True), lambda at: at[0] // KEPT_ROWS):
            yield to_frame(self._concatenated(table, [bundle for _, bundle in part]))

    def rows_at(self, table: Table, places: ArrayLike) -> pd.DataFrame:
        """Whole rows of a campaign stage's table, by their index in `columns`."""
        wanted, order = np.unique(np.asarray(places, np.intp), return_inverse=True)
        parts, first = [table.no_rows], 0
        for bundle in self.bundles_with(table):
            for batch in bundle.batches(table.name):
                low, high = np.searchsorted(wanted, [first, first + len(batch)])
                rows = batch.select(table.schema.names).take(wanted[low:high] - first)
                parts.append(pa.table(rows.columns, schema=table.schema))
                first += len(batch)
        return to_frame(pa.concat_tables(parts).take(order))

    def query(self, name: str, /, **parameters: object) -> pd.DataFrame:
        """Run `sql/<name>.sql` over this campaign. A frame given by keyword is a table to it."""
        return to_frame(self._engine.run(query_text(name), parameters))

    def sql(self, text: str, /, **parameters: object) -> pd.DataFrame:
        return to_frame(self._engine.run(text, parameters))

    def files(self, table: Table) -> list[Path]:
        """The Parquet files that hold a table, built if need be, and verified."""
        return [bundle.path(table.name) for bundle in self.bundles_with(table)]

    def bundles_with(self, table: Table) -> list[Bundle]:
        return [bundle for bundle in self._holders(table) if bundle.has_rows(table.name)]

    def stored_schema(self, table: Table) -> pa.Schema:
        stage = self.context.graph.maker.get(table.name)
        is_per_campaign = table is CELLS or isinstance(stage, CampaignStage)
        keys = ["campaign" if is_per_campaign else "flight_id", *["campaign"] * (table is FLIGHTS)]
        return pa.schema([*((key, pa.string()) for key in keys), *table.schema])

    def shards(self, table: Table) -> list[tuple[Bundle, list[str]]]:
        stage = self.context.maker(table)
        recipe = self.context.recipes[stage.name] if stage else ""
        return shards(self.context.folder, table, recipe, self.versions)

    def missing_shards(self) -> list[tuple[str, str]]:
        """Each as its table's name and its key. Those of the same flights come together."""
        tables = [*FLIGHT_TABLES, *(t for s in self.context.graph.flight_stages for t in s.tables)]
        missing = [
            (ids[0], table.name, shard.folder.name)
            for table in tables
            for shard, ids in self.shards(table)
            if not shard.exists()
        ]
        return [(name, key) for _, name, key in sorted(missing)]

    def gather_shard(self, name: str, key: str) -> None:
        table = self.context.graph.tables.get(name) or {t.name: t for t in FLIGHT_TABLES}[name]
        wanted = [(shard, ids) for shard, ids in self.shards(table) if shard.folder.name == key]
        gather(wanted, table, partial(self._read_flights, table))

    def stale_flights(self, stages: Sequence[FlightStage]) -> list[FlightVersion]:
        """The flights for which one of these stages has no current result."""
        folder, key = self.context.folder, self.context.flight_key
        stored = {s.name: set(visible(folder.path / "derived" / s.name)) for s in stages}
        return [
            version
            for version in self.versions.values()
            if any(key(version, name) not in keys for name, keys in stored.items())
        ]

    def bundle(self, stage: CampaignStage) -> Bundle:
        key = f"{self._flights_key}-{self.context.recipes[stage.name]}"
        return self.context.folder.derived(stage.name, key)

    def build(self, stage: CampaignStage) -> Bundle:
        """Run the stage unless its current result is stored."""
        bundle = self.bundle(stage)
        with self._locks[stage.name]:
            if not bundle.exists():
                outer, _running.stage = getattr(_running, "stage", None), stage
                try:
                    tables = conform_all(stage.tables, stage.run(self))
                finally:
                    _running.stage = outer
                provenance = self.context.provenance(stage, self._flights_key)
                bundle.write(labelled(tables, "campaign", self.name), provenance)
                del tables
                pa.default_memory_pool().release_unused()
        return bundle

    def check_declared(self, table: Table) -> None:
        """A stage that read an undeclared table would not be rebuilt when that table changed."""
        reader: Stage | None = getattr(_running, "stage", None)
        maker = self.context.graph.maker.get(table.name)
        if reader and maker and maker.name not in self.context.graph.upstream(reader):
            raise RuntimeError(
                f"stage {reader.name} reads {table.name}: add {maker.name} to `after`"
            )

    def _maker(self, table: Table) -> Stage | None:
        self.check_declared(table)
        return self.context.maker(table)

    @cached_property
    def _cells(self) -> Bundle | None:
        return self.context.folder.cells(self.context.cells_key) if self.context.cells_key else None

    def _holders(self, table: Table) -> list[Bundle]:
        """The folders that hold the whole table between them."""
        stage = self._maker(table)
        if table is CELLS:
            return [self.context.cells_bundle] if self.context.cells_bundle else []
        if isinstance(stage, CampaignStage):
            return [self.build(stage)]
        with self._gathering.setdefault(table.name, threading.Lock()):
            if table.name not in self._held:
                gathered = gather(self.shards(table), table, partial(self._read_flights, table))
                self._held[table.name] = gathered or self._flight_bundles(stage, self.versions)
            return self._held[table.name]

    def _read_flights(self, table: Table, flight_ids: Iterable[str]) -> pa.Table:
        return self._concatenated(table, self._flight_bundles(self._maker(table), flight_ids))

    def _concatenated(
        self, table: Table, bundles: Sequence[Bundle], schema: pa.Schema | None = None
    ) -> pa.Table:
        schema = schema or self.stored_schema(table)
        parts = [stored_rows(b, table.name, schema) for b in bundles if b.has_rows(table.name)]
        return pa.concat_tables(parts or [schema.empty_table()])

    def _flight_bundles(self, stage: Stage | None, flight_ids: Iterable[str]) -> list[Bundle]:
        bundles = []
        for flight_id in flight_ids:
            if (stage, flight_id) not in self._bundles:
                flight = self.flight(flight_id)
                if isinstance(stage, FlightStage):
                    flight.build(stage)
                self._bundles[stage, flight_id] = flight.bundle(stage)
            bundles.append(self._bundles[stage, flight_id])
        return bundles
