"""Which files of an inbox are new and complete. The inbox itself is never changed."""

import contextlib
import json
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from lowaltkpi.errors import InputError, UnreadableError
from lowaltkpi.ingest import Ingested, reading_settings
from lowaltkpi.readers.flight.discovery import list_files
from lowaltkpi.settings import Settings
from lowaltkpi.store.bundle import write_atomically
from lowaltkpi.store.graph import digest
from lowaltkpi.store.layout import CampaignFolder

# What copying tools call a file until it is whole.
UNFINISHED = (".part", ".partial", ".filepart", ".crdownload", ".download", ".tmp")
# A copy can keep the original's timestamps, so a new file is also watched for this long.
WATCH_S = 2.0


@dataclass
class Scan:
    """`nearby` adds the older files in the folders of the `new`, which may be their logs."""

    new: dict[Path, list[int]] = field(default_factory=dict)
    nearby: list[Path] = field(default_factory=list)
    waiting: list[Path] = field(default_factory=list)


class Inbox:
    """Its ledger gives, for each file dealt with, its size and time then, and its flight."""

    def __init__(self, path: Path, folder: CampaignFolder, settings: Settings) -> None:
        self.path = path
        self._folder = folder
        self._ledger_path = folder.path / f"inbox-{digest(str(path))}.json"
        self._reading = digest(reading_settings(settings))
        self._ledger: dict[str, dict[str, Any]] = {}
        # Without a ledger every file is taken again, and those already stored add nothing.
        with contextlib.suppress(FileNotFoundError, ValueError):
            self._ledger = json.loads(self._ledger_path.read_bytes())

    def scan(self, settle_s: float, ignore: tuple[Path, ...] = ()) -> Scan:
        """A file is complete when it can be opened and has not changed for `settle_s`."""
        if not self.path.is_dir():
            raise FileNotFoundError(
                2, "The inbox is not a folder that can be reached", str(self.path)
            )
        files = [p for p in list_files([self.path]) if not any(map(p.is_relative_to, ignore))]
        stored = self._folder.current_flights()
        marks = {path: _mark(path) for path in files}
        fresh = [path for path in files if not self._is_done(path, marks[path], stored)]
        if fresh:
            time.sleep(min(WATCH_S, settle_s))
        scan = Scan()
        for path in fresh:
            mark = marks[path]
            if mark and mark == _mark(path) and _is_settled(path, settle_s):
                scan.new[path] = mark
            else:
                scan.waiting.append(path)
        folders, waiting = {path.parent for path in scan.new}, set(scan.waiting)
        removed = {path for path in files if self._is_removed(path, stored)} - scan.new.keys()
        scan.nearby = [
            p for p in files if p.parent in folders and p not in waiting and p not in removed
        ]
        return scan

    def note_flights(
        self, scan: Scan, ingested: list[Ingested], refused: Sequence[InputError]
    ) -> None:
        """Note the files as dealt with, refused ones too: they come back only when they change.

        One that was locked has not been dealt with, nor has the zip that holds it.
        """
        locked = [Path(e.file) for e in refused if isinstance(e, UnreadableError) and e.file]
        for path, mark in scan.new.items():
            if any(file.is_relative_to(path) for file in locked):
                continue
            self._ledger[self._key(path)] = self._entry(path) | {
                "mark": mark,
                "reading": self._reading,
            }
        for result in ingested:
            self._ledger.setdefault(self._key(result.log), {})["flight_id"] = result.flight_id
            # A track that stood in for this log is now its side file, and must not stay out.
            for path in (p for p in result.side_files if p.is_relative_to(self.path)):
                self._entry(path).pop("flight_id", None)

    def save(self) -> None:
        write_atomically(self._ledger_path, json.dumps(self._ledger))

    def _key(self, path: Path) -> str:
        return path.relative_to(self.path).as_posix()

    def _entry(self, path: Path) -> dict[str, Any]:
        return self._ledger.get(self._key(path), {})

    def _is_removed(self, path: Path, stored: dict[str, Any]) -> bool:
        """The user has removed its flight, or a copy has replaced it, and it should stay out."""
        flight_id = self._entry(path).get("flight_id")
        return flight_id is not None and flight_id not in stored

    def _is_done(self, path: Path, mark: list[int] | None, stored: dict[str, Any]) -> bool:
        entry = self._entry(path)
        is_read_alike = entry.get("reading") == self._reading or self._is_removed(path, stored)
        return mark is not None and entry.get("mark") == mark and is_read_alike


def _mark(path: Path) -> list[int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return [status.st_size, status.st_mtime_ns]


def _is_settled(path: Path, settle_s: float) -> bool:
    try:
        with path.open("rb"):  # Windows refuses this while a copy is being written.
            age_s = time.time() - path.stat().st_mtime
    except OSError:
        return False
    # A time far in the future is another machine's clock, not a write in progress.
    return abs(age_s) >= settle_s and path.suffix.lower() not in UNFINISHED
