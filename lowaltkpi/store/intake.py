"""Putting flights and cell tables into a campaign, and taking them out."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path

import pyarrow as pa

from lowaltkpi.errors import InputError
from lowaltkpi.messages import Text, joined, say
from lowaltkpi.store.bundle import ASIDE, Bundle, discard, visible
from lowaltkpi.store.campaign import Campaign
from lowaltkpi.store.flight import Context, Flight, conform_all, labelled, of_flight
from lowaltkpi.store.gathered import SUFFIX
from lowaltkpi.store.graph import digest
from lowaltkpi.store.layout import FORMAT_VERSION, REPLACEMENTS, CampaignFolder, FlightVersion
from lowaltkpi.store.outlines import Reading, outline_of
from lowaltkpi.store.stage import FlightStage, Made
from lowaltkpi.tables import CELLS, FLIGHT_TABLES, FLIGHTS, NOTES
from lowaltkpi.tables.notes import Notes
from lowaltkpi.tables.schema import Rows
from lowaltkpi.version import __version__

# Another process may still be reading an outdated result, or writing a new one.
GRACE_S = 3600
# An ingest that was interrupted finds what it had read for this many times as long.
ARRIVAL_GRACES = 48
MAX_NAMED = 6


def flight_id_of(campaign: str, log_sha256: str) -> str:
    """The same log in two campaigns is two flights, so joins on `flight_id` never double."""
    return digest(campaign, log_sha256)


def is_stored(
    folder: CampaignFolder, version: FlightVersion, reading: Mapping[str, object]
) -> bool:
    """This version was read in just that way, and its files are whole."""
    is_alike = version.is_read_as(digest(version.flight_id, reading))
    return is_alike and folder.flight(version).is_intact()


def arrive(
    context: Context,
    flight_id: str,
    reading: Mapping[str, object],
    read: Callable[[], Made],
    log: Path,
) -> tuple[Reading, Flight | None]:
    """Read a log into the campaign's arrivals. No flight is returned if it is there already.

    `reading` is all that decides what `read` returns: checksums, settings and the code's version.
    """
    folder, version = context.folder, FlightVersion(flight_id, 0, digest(flight_id, reading))
    key = digest(version.key, ascii(str(log.resolve())))
    flight = None
    if not folder.arrival(key).is_intact():
        discard(folder.arrival(key).folder)
        flight = Flight(
            context, version, _write(folder.arrival(key), context, version, reading, read(), log)
        )
    return Reading(version, folder.arrival(key)), flight


def add_flight(
    context: Context,
    flight_id: str,
    reading: Mapping[str, object],
    read: Callable[[], Made],
    current: FlightVersion | None,
) -> None:
    """Store tables that come from no file as a flight, in place of `current`."""
    serial = current.serial + 1 if current else 1
    version = FlightVersion(flight_id, serial, digest(flight_id, reading))
    context.folder.mark_format()
    _write(context.folder.flight(version), context, version, reading, read(), None)


def _write(
    bundle: Bundle,
    context: Context,
    version: FlightVersion,
    reading: Mapping[str, object],
    made: Made,
    log: Path | None,
) -> dict[str, pa.Table]:
    tables = conform_all(FLIGHT_TABLES, made)
    place = FLIGHTS.schema.get_field_index("store_version")
    tables["flights"] = tables["flights"].set_column(place, "store_version", [[FORMAT_VERSION]])
    stored = of_flight(tables, version.flight_id, context.folder.name)
    outline = {"outline": asdict(outline_of(tables, log))} if log else {}
    bundle.write(stored, {"version": __version__, "reading": reading, **outline})
    return tables


def outdated_warning(campaign: Campaign) -> Text | None:
    """Which flights should be read again, and how."""
    if not (names := campaign.outdated_flights):
        return None
    distinct = list(dict.fromkeys(names))
    listed = joined([*distinct[:MAX_NAMED], *["…"] * (len(distinct) > MAX_NAMED)])
    return say("store.outdated", count=len(names), total=len(campaign.versions), names=listed)


def set_cells(folder: CampaignFolder, cells: Rows, notes: Notes, source: Mapping[str, str]) -> None:
    """Make this the campaign's cell table. `source` gives its `file` and `sha256`."""
    tables = conform_all((CELLS, NOTES), {CELLS: cells, NOTES: notes.rows})
    key = digest(source, [str(table.to_pydict()) for table in tables.values()])
    bundle = folder.cells(key)
    if bundle.exists() and not bundle.is_intact():
        discard(bundle.folder)
    if not bundle.exists():
        provenance = {"version": __version__, "source": source}
        folder.mark_format()
        bundle.write(labelled(tables, "campaign", folder.name), provenance)
    folder.update(cells=key)


def find_flight(folders: Sequence[CampaignFolder], wanted: str) -> tuple[CampaignFolder, str]:
    """The one flight with this id, or else this name. An id finds even a damaged flight."""
    stored = [(f, version) for f in folders for version in f.current_flights().values()]
    found = [(f, v.flight_id) for f, v in stored if v.flight_id == wanted] or [
        (f, v.flight_id)
        for f, v in stored
        if f.flight(v).read("flights")["name"][0].as_py() == wanted
    ]
    if not found:
        raise InputError(f"there is no flight {wanted!r}", "`lowaltkpi list` shows the flights")
    if len(found) > 1:
        choices = ", ".join(f"{flight_id} in {folder.name}" for folder, flight_id in found)
        raise InputError(f"several flights are called {wanted!r}", f"Give one's id: {choices}")
    return found[0]


def remove_flight(folder: CampaignFolder, flight_id: str) -> None:
    """Oldest reading first, so that an interrupted removal never revives an outdated one."""
    with folder.lock():
        folder.settle_replacements()
        for version in folder.versions():
            if version.flight_id == flight_id:
                discard(folder.flight(version).folder)


def sweep(campaign: Campaign, grace_s: float = GRACE_S) -> None:
    """Delete replaced flights, outdated results and what killed runs left behind."""
    folder, graph = campaign.context.folder, campaign.context.graph
    if folder.scratch:
        return
    tables = graph.tables | {table.name: table for table in FLIGHT_TABLES}
    newest = folder.current_flights()
    for version in folder.versions():
        successor = newest.get(version.flight_id, version)
        if successor.serial > version.serial and _age_s(folder.flight(successor).folder) >= grace_s:
            discard(folder.flight(version).folder)
    if _age_s(folder.path / REPLACEMENTS) >= grace_s:
        gone = {i: noted.serial for i, noted in folder.replacements().items() if noted.is_done}
        for version in folder.versions():
            if version.serial <= gone.get(version.flight_id, 0):
                discard(folder.flight(version).folder)
    for arrival in map(folder.arrival, visible(folder.path / "arrivals")):
        if _age_s(arrival.folder) >= ARRIVAL_GRACES * grace_s:
            discard(arrival.folder)
    parents = [folder.path, *(folder.path / name for name in ("flights", "cells", "arrivals"))]
    for name in visible(folder.path / "derived"):
        stage = graph.ground if name == graph.ground.name else graph.stages.get(name)
        parent = folder.path / "derived" / name
        parents.append(parent)
        if isinstance(stage, FlightStage):
            current = {
                campaign.context.flight_key(v, stage.name) for v in campaign.versions.values()
            }
        elif table := tables.get(name.removesuffix(SUFFIX)) if name.endswith(SUFFIX) else None:
            current = {shard.folder.name for shard, _ in campaign.shards(table)}
        else:
            current = {campaign.bundle(stage).folder.name} if stage else set()
        _discard_outdated(parent, current, grace_s)
    own = folder.record().get("terrain")
    _discard_outdated(folder.path / "terrain", {own["model"]["key"]} if own else set(), grace_s)
    for path in (path for parent in parents for path in parent.glob(f"{ASIDE}*")):
        if _age_s(path) >= grace_s and path.is_dir():
            discard(path)


def _discard_outdated(parent: Path, current: set[str], grace_s: float) -> None:
    """However old a result is, it may have been current until something newer was written."""
    keys = set(visible(parent))
    if outdated := keys - current:
        ages_s = {key: _age_s(parent / key) for key in keys}
        settled_s = min((age for age in ages_s.values() if age >= grace_s), default=math.inf)
        for key in outdated:
            if ages_s[key] > settled_s:
                discard(parent / key)


def _age_s(path: Path) -> float:
    try:
        return time.time() - path.stat().st_mtime
    except FileNotFoundError:
        return -1.0
