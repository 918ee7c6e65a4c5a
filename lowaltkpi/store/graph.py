"""Which stage makes which table, and the key that says whether a stored result is current."""

import hashlib
import json
import pkgutil
from functools import cache, reduce
from importlib.resources import files
from pathlib import Path

from pydantic_core import to_jsonable_python

from lowaltkpi.settings import Settings
from lowaltkpi.store.stage import CampaignStage, FlightStage, Stage
from lowaltkpi.store.terrain import TerrainReader
from lowaltkpi.tables.schema import Table


class Graph:
    def __init__(
        self, stages: tuple[Stage, ...], ground: FlightStage, reader: TerrainReader, home: str
    ) -> None:
        """`home` is where a worker finds this graph, as `module:name`. Tables are never copied.

        `ground` runs only with terrain, and its tables then stand for those that were read.
        """
        self.ground, self.terrain_reader = ground, reader
        self._home = home
        self.stages: dict[str, Stage] = {}
        self.tables: dict[str, Table] = {}
        self.maker: dict[str, Stage] = {}
        for stage in stages:
            if late := [name for name in stage.after if name not in self.stages]:
                raise ValueError(f"stage {stage.name} is listed before {late}")
            if stage.name in self.stages or any(t.name in self.tables for t in stage.tables):
                raise ValueError(f"stage {stage.name} repeats a stage's or a table's name")
            self.stages[stage.name] = stage
            self.tables |= {table.name: table for table in stage.tables}
            self.maker |= {table.name: stage for table in stage.tables}
        self.flight_stages = [s for s in stages if isinstance(s, FlightStage)]
        self.campaign_stages = [s for s in stages if isinstance(s, CampaignStage)]

    def __reduce__(self) -> tuple[object, tuple[str]]:
        return pkgutil.resolve_name, (self._home,)

    def upstream(self, stage: Stage) -> set[str]:
        """The names of all the stages that it reads from, directly or not."""
        return set(stage.after).union(*(self.upstream(self.stages[n]) for n in stage.after))

    def recipes(self, settings: Settings, cells_key: str, terrain_key: str) -> dict[str, str]:
        """For each stage, a digest of everything that it depends on but the flights."""
        recipes: dict[str, str] = {}
        for name, stage in {self.ground.name: self.ground, **self.stages}.items():
            recipes[name] = digest(
                code_version(),
                name,
                cells_key if stage.uses_cells else None,
                terrain_key,
                settings_used(stage, settings),
                [recipes[earlier] for earlier in stage.after],
            )
        return recipes


def settings_used(stage: Stage, settings: Settings) -> dict[str, object]:
    return {path: reduce(getattr, path.split("."), settings) for path in stage.settings}


def digest(*parts: object) -> str:
    """A short key for these values. A path stands for its file's content too."""
    plain = to_jsonable_python(parts)
    text = json.dumps([plain, _contents(parts)], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _contents(value: object) -> list[str]:
    if isinstance(value, Path):
        return [file_sha256(value)] if value.is_file() else []
    if isinstance(value, dict):
        value = list(value.values())
    elif hasattr(type(value), "model_fields"):
        value = list(vars(value).values())
    if isinstance(value, list | tuple):
        return [content for item in value for content in _contents(item)]
    return []


def file_sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@cache
def code_version() -> str:
    """A digest of the library and its queries, so that no result outlives the code that made it."""
    library = Path(__file__).parents[1]
    folders = {"library": library, "sql": Path(str(files("lowaltkpi.sql")))}
    checksum = hashlib.sha256()
    for label, folder in folders.items():
        for name in sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*.*")):
            is_mounted = label == "library" and name.startswith(
                ("pipelines/", "dashboards/", "sql/")
            )
            if name.endswith((".py", ".sql", ".toml", ".csv")) and not is_mounted:
                checksum.update((folder / name).read_bytes().replace(b"\r\n", b"\n"))
    return checksum.hexdigest()[:16]
