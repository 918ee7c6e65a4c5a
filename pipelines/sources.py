"""The files that a job names: folders listed, and zips of several files unpacked for a while."""

import tempfile
import time
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from lowaltkpi.errors import InputError, is_passing
from lowaltkpi.messages import Text, say
from lowaltkpi.readers.flight.discovery import list_files
from lowaltkpi.readers.text.archives import unpack
from lowaltkpi.settings.reading import ReadSettings, matches

LOCK_WAITS_S = (0.5, 1.0, 2.0, 4.0)


@dataclass
class Sources:
    files: list[Path] = field(default_factory=list)
    refused: list[InputError] = field(default_factory=list)
    # For each unpacked file, its zip and its name there.
    packed: dict[Path, tuple[Path, Path]] = field(default_factory=dict)

    def given(self, path: Path) -> Path:
        """The file that the user has: this one, or its zip."""
        return self.packed[path][0] if path in self.packed else path

    def shown(self, path: Path) -> Path:
        return Path(*self.packed.get(path, (path,)))

    def located(self, error: InputError) -> InputError:
        file = error.file and self.shown(Path(error.file))
        return type(error)(error.cause, error.remedy, file, error.place)


def log_files(logs: Sequence[Path], cells: Path | None, store: Path) -> list[Path]:
    """Each file once. A folder of logs may also hold the cell table and the store."""
    table = cells and cells.resolve()
    files: dict[Path, Path] = {}
    for path in list_files(logs):
        files.setdefault(path.resolve(), path)
    return [p for full, p in files.items() if full != table and not full.is_relative_to(store)]


def unused_entries(settings: ReadSettings, files: Sequence[Path]) -> list[Text]:
    """A mistyped name in `[files]` would leave a clock or a height wrong without a word."""
    return [
        say("start.unused_entry", pattern=pattern)
        for pattern in settings.files
        if not any(matches(path, pattern) for path in (*files, *settings.track))
    ]


def wait_for_locks(files: Collection[Path]) -> None:
    """A virus scanner or a program that is saving holds a file for a moment."""
    for wait_s in LOCK_WAITS_S:
        if not (files := list(filter(_is_locked, files))):
            return
        time.sleep(wait_s)


def _is_locked(path: Path) -> bool:
    try:
        if path.is_file():
            with path.open("rb", buffering=0) as file:
                file.read(1)
    except OSError as error:
        return is_passing(error)
    return False


@contextmanager
def unpacked(files: Sequence[Path], only: Collection[Path] | None) -> Iterator[Sources]:
    """With `only`, other zips are left as they are."""
    sources = Sources()
    with tempfile.TemporaryDirectory(prefix="lowaltkpi-", ignore_cleanup_errors=True) as scratch:
        for number, path in enumerate(files):
            folder = Path(scratch, str(number))
            try:
                members = unpack(path, folder) if only is None or path in only else []
            except InputError as error:
                sources.refused.append(error)
                continue
            sources.packed |= {member: (path, member.relative_to(folder)) for member in members}
            sources.files += members or [path]
        yield sources
