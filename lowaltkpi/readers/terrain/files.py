"""The bytes of a tile, whether it is a file, a gzip or a member of a zip."""

import gzip
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, cast

from lowaltkpi.readers.text.files import open_member, readable

# The Dead Sea's shore and Everest, with some room: beyond them a value is a mark for a void.
LOWEST_M, HIGHEST_M = -500.0, 9000.0
FOOT_M = 0.3048


@dataclass(frozen=True)
class TileFile:
    path: Path
    member: str | None = None

    @property
    def name(self) -> str:
        return PurePosixPath(self.member).name if self.member else self.path.name

    @property
    def shown(self) -> Path:
        return self.path / self.name if self.member else self.path

    @property
    def mark(self) -> tuple[int, int]:
        """Its size and time of change."""
        status = self.path.stat()
        return status.st_size, status.st_mtime_ns

    def stream(self) -> IO[bytes]:
        """For the caller to close."""
        if self.member:
            with zipfile.ZipFile(self.path) as archive:
                return open_member(archive, archive.getinfo(self.member), self.path)
        if self.path.suffix.lower() == ".gz":
            return cast("IO[bytes]", gzip.open(self.path))
        return self.path.open("rb")

    @contextmanager
    def opened(self) -> Iterator[IO[bytes]]:
        with readable(self.shown), self.stream() as stream:
            yield stream
