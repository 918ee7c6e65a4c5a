"""Sort the files that a command names into flights: each radio log with its side files."""

import os
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from lowaltkpi.errors import InputError, UnreadableError
from lowaltkpi.readers.flight.orphans import flights_of_orphans
from lowaltkpi.readers.flight.own_output import is_own_document, is_own_output, is_store
from lowaltkpi.readers.flight.pairing import Pairing
from lowaltkpi.readers.recognise import (
    Recognised,
    as_refusal,
    first_sheets,
    holds_cells,
    recognise,
    unrecognised,
)
from lowaltkpi.readers.special import SUBTITLES
from lowaltkpi.settings.reading import ReadSettings

_NO_LOGS = {
    "a picture or video": "jpg jpeg png gif bmp tif tiff svg webp heic dng mp4 mov avi mkv lrf",
    "a document": "md rst pdf doc docx dot dotx ppt pptx rtf odt htm html",
    "a program or its settings": "py ipynb sh bat ps1 exe toml ini cfg yaml yml lnk db duckdb lock",
    "a map or route": "kml kmz geojson wpml plan waypoints shp shx dbf prj",
    "an antenna pattern": "msi pln",
    "not yet complete": "part partial tmp crdownload filepart",
}
_BY_SUFFIX = {
    f".{suffix}": what for what, suffixes in _NO_LOGS.items() for suffix in suffixes.split()
}
OWN_OUTPUT = "lowaltkpi wrote it"
_DOCUMENT = re.compile(r"readme|licen[cs]e|changelog|notes?\.|说明|~\$", re.IGNORECASE)
_STATISTIC = re.compile(r"(?:date|time|stamp|max|min|mean|avg|median|std|\W)*", re.IGNORECASE)


@dataclass(frozen=True)
class FlightFiles:
    """`shown` is where the user has the log, which differs for one unpacked from a zip."""

    log: Path
    side_files: tuple[Path, ...] = ()
    shown: Path | None = None


@dataclass
class Found:
    """Every file is in a flight, refused, or skipped with the reason (a cell table, a picture)."""

    flights: list[FlightFiles] = field(default_factory=list)
    refused: list[InputError] = field(default_factory=list)
    skipped: dict[Path, str] = field(default_factory=dict)


def list_files(paths: Sequence[Path]) -> list[Path]:
    """The files named, and those in the folders named and below, but for hidden ones and stores."""
    return [file for path in paths for file in (sorted(_walk(path)) if path.is_dir() else [path])]


def _walk(top: Path) -> Iterator[Path]:
    for folder, folders, names in os.walk(top):
        if "store.json" in names and is_store(Path(folder)):
            folders.clear()
            continue
        folders[:] = [name for name in folders if not name.startswith((".", "__MACOSX"))]
        yield from (Path(folder, name) for name in names if not name.startswith("."))


def find_flights(
    files: Sequence[Path], settings: ReadSettings, named: Collection[Path] = ()
) -> Found:
    """A file in `named` was asked for by name, so it is refused rather than skipped."""
    found, named = Found(), set(named)
    tracks = {path.resolve(): path for path in settings.track}
    logs: list[Recognised] = []
    sides: list[Recognised] = []
    given: list[Recognised] = []
    others = [path for path in files if not (tracks and path.resolve() in tracks)]
    for index, path in enumerate((*others, *tracks.values())):
        is_track = index >= len(others)
        try:
            sorted_as = _sort(path, settings, is_track or path in named)
        except Exception as error:
            found.refused.append(as_refusal(error, path))
            continue
        if isinstance(sorted_as, str):
            found.skipped[path] = sorted_as
        else:
            (given if is_track else logs if sorted_as.role == "radio" else sides).append(sorted_as)
    pairing = Pairing(settings)
    for table, source in pairing.extracts(logs).items():
        found.skipped[table] = f"it repeats readings of {source.name}"
    logs = [log for log in logs if log.path not in found.skipped]
    pairing.pair(logs, sides, given)
    unread = [Path(error.file) for error in found.refused if error.file]
    alone = flights_of_orphans(pairing, logs, sides, given, unread) if pairing.refused else {}
    # Every video has its subtitles, so those that fit no log are nothing to complain of.
    videos = {str(s.path) for s in sides if s.format == SUBTITLES and s.path not in named}
    for refusal in pairing.refused:
        if refusal.file in videos:
            found.skipped[Path(refusal.file)] = "it holds the subtitles of a video that fits no log"
        else:
            found.refused.append(refusal)
    found.flights = [
        FlightFiles(log.path, tuple(side.path for side in pairing.sides[log.path])) for log in logs
    ]
    found.flights += [FlightFiles(track, tuple(others)) for track, others in alone.items()]
    return found


def _sort(path: Path, settings: ReadSettings, is_named: bool) -> Recognised | str:
    """What the file is, or why it is skipped."""
    what = _BY_SUFFIX.get(path.suffix.lower()) or (_DOCUMENT.match(path.name) and "a document")
    if ".hgt" in map(str.lower, path.suffixes) and not is_named:
        return "it is an elevation model; --terrain reads it"
    if what and not is_named:
        return OWN_OUTPUT if what == "a document" and is_own_document(path) else f"it is {what}"
    try:
        found = recognise(path, settings)
    except InputError:
        if is_own_output(path, None):
            return OWN_OUTPUT
        raise
    if path.suffix.lower() == ".srt" and not is_named and not _is_dated(found, settings):
        return "it holds subtitles, with no positions at a time of day"
    # Samples that were exported with `sql` and are then named are a log like any other.
    if not (is_named and found and found.role == "radio") and is_own_output(path, found):
        return OWN_OUTPUT
    match = found.source.match if found and found.source else None
    if match and match.role == "other":
        return f"it is a {match.profile.title}, which adds nothing to the log"
    if found and found.role == "signalling" and not found.read(settings).signalling:
        return "it lists events, but no handover or failure by a name that is known"
    # A cell table may have a date and positions, and so pass for a track.
    may_be_cells = found is None or (match and match.role == "track" and match.has("pci"))
    if may_be_cells and holds_cells(path):
        if is_named:
            raise InputError("is a cell table, not a flight log", "Give it with --cells", path)
        return "it is a cell table; --cells reads it"
    if found is None and not is_named and _holds_statistics(path):
        return "it holds statistics, and does not say of what"
    if found is None:
        raise unrecognised(path)
    return found


def _is_dated(subtitles: Recognised | None, settings: ReadSettings) -> bool:
    try:
        return bool(subtitles and subtitles.read(settings))
    except UnreadableError:
        raise
    except InputError:
        return False


def _holds_statistics(path: Path) -> bool:
    """A logger's digest of the output beside it, with headers such as time, Max, Min and Mean."""
    headers = [sheet.rows[0] for sheet in first_sheets(path) if sheet.rows]
    return bool(headers) and all(
        len(header) > 2
        and all(0 < len(cell) < 20 and _STATISTIC.fullmatch(cell) for cell in header)
        for header in headers
    )
