"""Faults that the user can cure. The command line prints them without a traceback."""

import errno
import os
import re
from os import PathLike
from pathlib import PurePath


def is_debugging() -> bool:
    """With LOWALTKPI_DEBUG set, a fault in lowaltkpi itself shows its traceback."""
    return bool(os.environ.get("LOWALTKPI_DEBUG"))


BUG_REMEDY = (
    "This is a fault in lowaltkpi: run again with LOWALTKPI_DEBUG=1, and report what it prints"
)


def legible(text: str) -> str:
    """With each file name that is not UTF-8 read as Chinese or else Western Windows wrote it."""

    def decoded(name: re.Match[str]) -> str:
        try:
            raw = name[0].encode("utf-8", "surrogateescape")
        except UnicodeEncodeError:
            return name[0].encode("utf-8", "replace").decode()
        return raw.decode("gb18030" if re.search(rb"[\x81-\xfe]{2}", raw) else "cp1252", "replace")

    has_one = not text.isascii() and re.search("[\ud800-\udfff]", text)
    return re.sub(r"[^\s/]*[\ud800-\udfff][^\s/]*", decoded, text) if has_one else text


class InputError(Exception):
    """A file, setting or argument that cannot be used: where, why, and what to do about it."""

    def __init__(
        self,
        cause: str,
        remedy: str,
        file: str | PathLike[str] | None = None,
        place: str | None = None,
    ) -> None:
        # Every field is in args, so the error crosses a process boundary whole.
        super().__init__(cause, remedy, file, place)
        self.cause = legible(cause)
        self.remedy = legible(remedy)
        self.file = None if file is None else str(file)
        self.place = place

    def __str__(self) -> str:
        where = ", ".join(part for part in (self.file, self.place) if part)
        problem = f"{self.cause.rstrip('.')}. {self.remedy.rstrip('.')}."
        return f"{legible(where)}: {problem}" if where else problem

    def record(self) -> dict[str, str | None]:
        """For a report, which names the file but not the user's folders."""
        file = self.file and legible(PurePath(self.file).name)
        return {"file": file, "place": self.place, "cause": self.cause, "remedy": self.remedy}


class StoreError(InputError):
    """A store that is missing, damaged or of a newer format."""


class UnreadableError(InputError):
    """A file that could not be read just now, and may be later: nothing is known of its content."""

    @classmethod
    def of(cls, error: OSError, path: str | PathLike[str]) -> "UnreadableError":
        remedy = "Check the name, and close any program that holds the file"
        return cls(f"cannot be read ({error.strerror or error})", remedy, path)


def is_passing(error: OSError) -> bool:
    """A dropped share or a locked file may come back. A full disk or a wrong path stays."""
    return error.errno not in (errno.ENOSPC, errno.EROFS, errno.EFBIG, errno.ENOTDIR, errno.EEXIST)
