"""Where things lie in a store, and the format version that guards it.

store.json
campaigns/<campaign>/campaign.json                        name, settings, cell table, terrain
campaigns/<campaign>/cells/<key>/                         a cell table
campaigns/<campaign>/terrain/<key>/                       the part of an elevation model in use
campaigns/<campaign>/planned/<key>/                       a copy of a planned route's file
campaigns/<campaign>/flights/<flight_id>-<serial>-<key>/  what was read from a flight's files
campaigns/<campaign>/replaced.json                        logs that a copy has taken the place of
campaigns/<campaign>/arrivals/<key>/                      read, but not admitted; safe to delete
campaigns/<campaign>/derived/<stage>/<key>/               results; safe to delete
"""

import atexit
import hashlib
import json
import os
import re
import shutil
import tempfile
from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import asdict, dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

from lowaltkpi.errors import InputError, StoreError
from lowaltkpi.store.bundle import Bundle, visible, write_atomically

FORMAT_VERSION = 2
MARKER = "store.json"
REPLACEMENTS = "replaced.json"


@dataclass(frozen=True)
class FlightVersion:
    """One reading of a log. `key` digests its files and settings; the highest serial is current."""

    flight_id: str
    serial: int
    key: str

    @property
    def folder_name(self) -> str:
        return f"{self.flight_id}-{self.serial}-{self.key}"

    def is_read_as(self, key: str) -> bool:
        """What follows an underscore stands for the route."""
        return self.key.partition("_")[0] == key.partition("_")[0]


@dataclass(frozen=True)
class Replacement:
    """A log's readings up to `serial` do not count, from the moment that the folder `by` exists."""

    serial: int
    by: str
    is_done: bool = False


@dataclass(frozen=True)
class CampaignFolder:
    """`scratch` takes the results that a read-only store lacks."""

    name: str
    path: Path
    scratch: Path | None = None

    def mark_format(self) -> None:
        """Call before storing flights or cells: an earlier release must not read half of them."""
        marker = self.path.parents[1] / MARKER
        if _read_json(marker)["format_version"] < FORMAT_VERSION:
            write_atomically(marker, json.dumps({"format_version": FORMAT_VERSION}))

    def lock(self) -> AbstractContextManager[object]:
        """It is the operating system's, so a killed run leaves none behind."""
        from filelock import FileLock

        self.path.mkdir(parents=True, exist_ok=True)
        return FileLock(self.path / "campaign.lock")

    def record(self) -> dict[str, Any]:
        path = self.path / "campaign.json"
        return _read_json(path) if path.exists() else {"name": self.name}

    def update(self, **fields: object) -> None:
        """Change fields of the record; an unchanged record is not written again."""
        path = self.path / "campaign.json"
        if not path.exists() or self.record() | fields != self.record():
            with self.lock():
                write_atomically(
                    path, json.dumps(self.record() | fields, indent=1, ensure_ascii=False)
                )

    def versions(self) -> list[FlightVersion]:
        """Every stored reading of every flight, oldest first."""
        found = (
            re.fullmatch(r"(\w+)-(\d+)-(\w+)", name) for name in visible(self.path / "flights")
        )
        versions = (FlightVersion(m[1], int(m[2]), m[3]) for m in found if m)
        return sorted(versions, key=lambda version: (version.serial, version.key))

    def current_flights(self) -> dict[str, FlightVersion]:
        """The newest reading of each log that no copy has replaced."""
        replacements = self.replacements()
        versions = self.versions()
        while (newer := self.replacements()) != replacements:  # Another run is admitting flights.
            replacements, versions = newer, self.versions()
        names = {version.folder_name for version in versions} if replacements else set()
        hidden = {i: r.serial for i, r in replacements.items() if r.is_done or r.by in names}
        current = {v.flight_id: v for v in versions if v.serial > hidden.get(v.flight_id, 0)}
        return dict(sorted(current.items()))

    def replacements(self) -> dict[str, Replacement]:
        """By the id of the log that was replaced."""
        path = self.path / REPLACEMENTS
        return {i: Replacement(**r) for i, r in _read_json(path).items()} if path.exists() else {}

    def note_replacements(self, by: Mapping[str, tuple[int, FlightVersion]]) -> None:
        """Under the lock: for each log, its last serial and the flight about to replace it."""
        known = self.replacements()
        new = {
            flight_id: Replacement(serial, version.folder_name)
            for flight_id, (serial, version) in by.items()
            if flight_id not in known or known[flight_id].serial != serial
        }
        self._write_replacements(known | new)

    def settle_replacements(self) -> None:
        """Under the lock: keep for good those that came about, and forget a killed run's others."""
        self._write_replacements(
            {
                flight_id: replace(noted, is_done=True)
                for flight_id, noted in self.replacements().items()
                if noted.is_done or (self.path / "flights" / noted.by).is_dir()
            }
        )

    def _write_replacements(self, replacements: dict[str, Replacement]) -> None:
        if replacements != self.replacements():
            record = {flight_id: asdict(noted) for flight_id, noted in replacements.items()}
            write_atomically(self.path / REPLACEMENTS, json.dumps(record))

    def arrival(self, key: str) -> Bundle:
        return Bundle(self.path / "arrivals" / key, "Give its log again")

    def flight(self, version: FlightVersion) -> Bundle:
        remedy = (
            "Ingest the flight's log again, which restores it, or drop the flight with "
            f'`lowaltkpi remove --campaign "{self.name}" --flight {version.flight_id}`'
        )
        return Bundle(self.path / "flights" / version.folder_name, remedy)

    def cells(self, key: str) -> Bundle:
        return Bundle(self.path / "cells" / key, "Give the cell table again with --cells")

    def derived(self, stage: str, key: str) -> Bundle:
        remedy = "Delete the folder that holds it; the next command rebuilds it from the flights"
        path = self.path / "derived" / stage / key
        if self.scratch and not path.is_dir():
            path = self.scratch / self.path.name / stage / key
        return Bundle(path, remedy)


class Store:
    """A folder of campaigns. Opening one checks its format version."""

    def __init__(self, root: Path, *, create: bool = False) -> None:
        self.root = root.resolve()
        marker = self.root / MARKER
        if create and not marker.exists():
            write_atomically(marker, json.dumps({"format_version": FORMAT_VERSION}))
        if not marker.is_file():
            remedy = (
                "Make one with `lowaltkpi run` or `lowaltkpi ingest`, or name yours with --store"
            )
            raise StoreError("there is no store here", remedy, root)
        version = _read_json(marker).get("format_version")
        if not isinstance(version, int):
            raise StoreError("it has no format_version", "Restore it from a backup", marker)
        if version > FORMAT_VERSION:
            raise StoreError(
                f"the store has format version {version}, which is newer than version "
                f"{FORMAT_VERSION} that this lowaltkpi reads",
                "Upgrade lowaltkpi; the store was not changed",
                marker,
            )

    def folder(self, campaign: str) -> CampaignFolder:
        """Its name is safe on any file system, whatever the campaign is called."""
        if not campaign.strip():
            raise InputError("the campaign's name is empty", "Give --campaign a name")
        readable = re.sub(r"[^a-z0-9]+", "-", campaign.lower()).strip("-")[:20] or "campaign"
        unique = hashlib.sha256(campaign.encode("utf-8", "replace")).hexdigest()[:8]
        path = self.root / "campaigns" / f"{readable}-{unique}"
        is_read_only = path.is_dir() and not os.access(path, os.W_OK)
        return CampaignFolder(campaign, path, _scratch() if is_read_only else None)

    def campaigns(self) -> list[str]:
        parent = self.root / "campaigns"
        records = (parent / name / "campaign.json" for name in visible(parent))
        return sorted(_read_json(path)["name"] for path in records if path.exists())

    def folders(self, campaign: str | None) -> list[CampaignFolder]:
        """The campaign named, or all of them; there is at least one."""
        names = [] if campaign else self.campaigns()
        return [self.folder(name) for name in names or [self.choose(campaign)]]

    def choose(self, campaign: str | None) -> str:
        """The campaign named, or when none is, the only one that has flights."""
        names = self.campaigns()
        if campaign is None:
            names = [name for name in names if self.folder(name).versions()] or names
        if campaign in names or (campaign is None and len(names) == 1):
            return campaign or names[0]
        if not names:
            raise StoreError("the store has no campaign", "Ingest some logs first", self.root)
        cause = f"there is no campaign {campaign!r}" if campaign else "it has several campaigns"
        raise StoreError(cause, f"Name one with --campaign: {', '.join(names)}", self.root)


def passing_folder() -> CampaignFolder:
    """For work with no campaign. It lasts until the process ends."""
    return CampaignFolder("", _scratch() / "passing")


@cache
def _scratch() -> Path:
    folder = tempfile.mkdtemp(prefix="lowaltkpi-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def _read_json(path: Path) -> dict[str, Any]:
    try:
        record = json.loads(path.read_bytes())
    except ValueError:
        record = None
    if not isinstance(record, dict):
        remedy = "Restore it from a backup, or delete it and ingest the logs and cell table again"
        raise StoreError("this file of the store is damaged: it is not a JSON object", remedy, path)
    return record
