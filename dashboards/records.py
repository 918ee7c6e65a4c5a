"""What went into a campaign, gathered once for both the report and `summary.json`."""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from lowaltkpi.dashboards.encoding import records_of
from lowaltkpi.settings.reading import ReadSettings
from lowaltkpi.store.campaign import Campaign
from lowaltkpi.store.graph import file_sha256
from lowaltkpi.tables import NOTES, SOURCES


@dataclass(frozen=True)
class Setting:
    key: str
    value: Any
    is_default: bool


@dataclass(frozen=True)
class Records:
    campaign: Campaign

    @cached_property
    def flight_names(self) -> dict[str, str]:
        """By start time. Flights that share a name are told apart by the start of their id."""
        flights = self.campaign.flights
        is_shared = flights["name"].duplicated(keep=False)
        return {
            id_: f"{name} #{id_[:6]}" if shared else name
            for id_, name, shared in zip(
                flights["flight_id"], flights["name"], is_shared, strict=True
            )
        }

    @cached_property
    def notes(self) -> list[dict[str, Any]]:
        """One per distinct message, with its `flights` (none for the cell table's).

        Each code's most widespread message comes before any code's second, so that a list which
        is cut short still holds every kind of note.
        """
        order = {id_: place for place, id_ in enumerate(self.flight_names)}
        rows = records_of(self.campaign.table(NOTES))
        rows.sort(key=lambda row: order[row["flight_id"]])
        merged: dict[tuple[bool, str], dict[str, Any]] = {}
        for row in (*rows, *self.campaign.cell_notes.to_dict("records")):
            note = merged.setdefault(
                ("flight_id" in row, row["message"]),
                {key: row[key] for key in ("kind", "code", "message", "message_zh")}
                | {"row_count": 0, "flights": []},
            )
            note["row_count"] += 0 if pd.isna(row["row_count"]) else int(row["row_count"])
            if "flight_id" in row:
                note["flights"].append(self.flight_names[row["flight_id"]])
        turns: dict[str, int] = {}
        notes = sorted(merged.values(), key=lambda n: (-len(n["flights"]), -n["row_count"]))
        for note in notes:
            note["turn"] = turns[note["code"]] = turns.get(note["code"], -1) + 1
        return sorted(notes, key=lambda note: note.pop("turn"))

    def notes_of(self, kind: str) -> list[dict[str, Any]]:
        return [note for note in self.notes if note["kind"] == kind]

    @cached_property
    def unmatched(self) -> pd.DataFrame:
        """Each PCI that the cell table lacks or repeats, those that served first."""
        return self.campaign.query("unmatched_totals")

    @cached_property
    def inputs(self) -> list[dict[str, Any]]:
        """Every file behind the results: `file`, `role`, `format`, `sha256` and `size_bytes`."""
        blank = dict.fromkeys(SOURCES.columns)
        cells = self.campaign.cell_source
        named = [blank | cells | {"role": "cells"}] if cells else []
        named += [
            blank | {"file": path.name, "role": "setting", "sha256": file_sha256(path)}
            for key, value, _ in _leaves(self.campaign.settings)
            if key not in ("track", "terrain", "report.template")
            for path in _paths(value)
            if path.is_file()
        ]
        tiles = self.campaign.terrain.model.tiles if self.campaign.terrain else ()
        named += [
            blank | {"file": Path(file).name, "role": "terrain", "sha256": sha256}
            for file, sha256 in {tile.file: tile.sha256 for tile in tiles}.items()
        ]
        read = self.campaign.table(SOURCES)[list(blank)].drop_duplicates(["file", "sha256"])
        return named + [
            {str(key): None if pd.isna(value) else value for key, value in row.items()}
            for row in records_of(read.sort_values(["file", "sha256"]))
        ]

    @cached_property
    def inputs_sha256(self) -> str:
        """Of the inputs' checksums, sorted, each ending its line."""
        lines = sorted(f"{row['sha256']}\n" for row in self.inputs)
        return hashlib.sha256("".join(lines).encode()).hexdigest()

    @cached_property
    def settings(self) -> list[Setting]:
        """Those that steer the readers are given as the flights were read, once for each value."""
        campaign = self.campaign
        readings = {
            json.dumps(bundle.manifest["reading"].get("settings", {}), sort_keys=True)
            for bundle in (campaign.flight(id_).bundle(None) for id_ in campaign.versions)
        }
        stated = [json.loads(reading) for reading in sorted(readings)]
        settings = []
        for key, value, default in _leaves(campaign.settings):
            plain, usual = _plain(value), _plain(default)
            if key.split(".")[0] in ReadSettings.model_fields and key != "track":
                values = [_nested(reading, key, usual) for reading in stated]
                used = [v for index, v in enumerate(values) if v not in values[:index]]
            else:
                used = [plain]
            settings += [Setting(key, each, each == usual) for each in used]
        return settings


def _leaves(model: BaseModel, prefix: str = "") -> Iterator[tuple[str, Any, Any]]:
    """Each setting's dotted key, value and default."""
    for name, field in type(model).model_fields.items():
        value = getattr(model, name)
        if isinstance(value, BaseModel):
            yield from _leaves(value, f"{prefix}{name}.")
        else:
            default = None if field.is_required() else field.get_default(call_default_factory=True)
            yield prefix + name, value, default


def _nested(values: Any, key: str, default: Any) -> Any:
    for part in key.split("."):
        if part not in values:
            return default
        values = values[part]
    return values


def _paths(value: Any) -> list[Path]:
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return [path for item in value for path in _paths(item)]
    return [value] if isinstance(value, Path) else []


def _plain(value: Any) -> Any:
    """A report is handed on, so it names files but not the user's folders."""
    if isinstance(value, BaseModel):
        value = value.model_dump(exclude_unset=True)
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.name if isinstance(value, Path) else to_jsonable_python(value)
