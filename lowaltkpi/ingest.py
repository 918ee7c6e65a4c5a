"""Files into the store, a batch of flights at a time, on whichever worker is asked."""

import contextlib
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from lowaltkpi.errors import InputError, StoreError, UnreadableError, legible
from lowaltkpi.readers.flight.assembly import read_flight
from lowaltkpi.readers.flight.discovery import FlightFiles
from lowaltkpi.readers.recognise import as_refusal
from lowaltkpi.settings import Settings
from lowaltkpi.settings.reading import ReadSettings
from lowaltkpi.store.campaign import Campaign
from lowaltkpi.store.flight import Context, Flight, stored_rows
from lowaltkpi.store.graph import code_version, file_sha256
from lowaltkpi.store.intake import arrive, flight_id_of, is_stored, set_cells
from lowaltkpi.store.layout import CampaignFolder, FlightVersion
from lowaltkpi.store.outlines import Reading
from lowaltkpi.store.stage import FlightStage, Made
from lowaltkpi.tables import NOTES

# A longer log is analysed when its tables are first needed, so that reading it takes less memory.
ANALYSE_AT_ONCE_ROWS = 250_000
CHECKSUM_THREADS = 2


@dataclass(frozen=True)
class Ingested:
    """A log that was read and has a `flight_id`, or the `refusal` of it or of a side file.

    A `reading` that `is_new` is no part of the campaign until `store.admission` has admitted it.
    """

    log: Path
    flight_id: str | None = None
    sha256: str | None = None
    is_new: bool = False
    assumptions: Mapping[str, str] = field(default_factory=dict)
    refusal: InputError | None = None
    reading: Reading | None = None
    side_files: tuple[Path, ...] = ()


def checksum(path: Path) -> str:
    try:
        return file_sha256(path)
    except OSError as error:
        raise UnreadableError.of(error, path) from None


def ingest_cells(folder: CampaignFolder, path: Path, settings: Settings) -> int:
    """Make this the campaign's cell table, and return the number of its cells."""
    from lowaltkpi.readers.cells.table import read_cells

    source = {"file": legible(path.name), "sha256": checksum(path)}
    cells, notes = read_cells(path, settings.cell_table)
    set_cells(folder, cells, notes, source)
    return len(cells)


def reading_settings(settings: Settings) -> dict[str, object]:
    """The settings that decide how a flight's files are read, where they are not the defaults."""
    names = set(ReadSettings.model_fields) - {"track"}
    return settings.model_dump(mode="json", include=names, exclude_defaults=True)


def already_stored(flights: Sequence[FlightFiles], context: Context) -> dict[Path, Ingested]:
    """The logs that would change nothing: finding them is quicker than starting workers."""
    stored, stated = context.folder.current_flights(), _stated(context)

    def unchanged(files: FlightFiles) -> Ingested | None:
        with contextlib.suppress(InputError):
            return _unchanged(files, context, stored, *_identify(files, context, stated))
        return None

    # Checksumming new logs twice is worth it only where many may be old.
    if len(stored) < len(flights) / 2:
        return {}
    with ThreadPoolExecutor(CHECKSUM_THREADS) as pool:
        return {result.log: result for result in pool.map(unchanged, flights) if result}


def ingest_flights(
    batch: Sequence[FlightFiles], context: Context, stage_names: Sequence[str]
) -> list[Ingested]:
    """Read each flight, and run the stages on it while its tables are still in memory."""
    stored, stated = context.folder.current_flights(), _stated(context)
    results, queue = [], list(batch)
    while queue:
        files = queue.pop(0)
        try:
            identity = _identify(files, context, stated)
            results.append(
                _unchanged(files, context, stored, *identity)
                or _arrived(files, context, stage_names, *identity)
            )
        except StoreError:
            raise
        except InputError as refusal:
            results.append(Ingested(files.log, refusal=refusal))
            rest = tuple(path for path in files.side_files if str(path) != refusal.file)
            if rest != files.side_files:  # Only a side file is at fault: read the log without it.
                queue.insert(0, replace(files, side_files=rest))
    return results


def _unchanged(
    files: FlightFiles,
    context: Context,
    stored: Mapping[str, FlightVersion],
    flight_id: str,
    sha256: dict[Path, str],
    how: dict[str, object],
) -> Ingested | None:
    if flight_id not in stored or not is_stored(context.folder, stored[flight_id], how):
        return None
    reading = Reading(stored[flight_id], context.folder.flight(stored[flight_id]))
    return Ingested(
        files.log, flight_id, sha256[files.log], reading=reading, side_files=files.side_files
    )


def _arrived(
    files: FlightFiles,
    context: Context,
    stage_names: Sequence[str],
    flight_id: str,
    sha256: dict[Path, str],
    how: dict[str, object],
) -> Ingested:
    read = partial(read_or_refuse, files, context.settings, sha256)
    reading, flight = arrive(context, flight_id, how, read, files.shown or files.log)
    if flight and flight.info["rows_read"] <= ANALYSE_AT_ONCE_ROWS:
        _build(flight, stage_names)
    notes = []
    with contextlib.suppress(FileNotFoundError):  # Another run has admitted it meanwhile.
        rows = flight.arrow(NOTES) if flight else stored_rows(reading.bundle, "notes", NOTES.schema)
        notes = rows.to_pylist()
    assumed = {note["code"]: note["message"] for note in notes if note["kind"] == "assumption"}
    return Ingested(
        files.log, flight_id, sha256[files.log], True, assumed, None, reading, files.side_files
    )


def analyse_flights(
    batch: Sequence[FlightVersion], context: Context, stage_names: Sequence[str]
) -> list[str]:
    """Bring stored flights up to date, and return their ids."""
    for version in batch:
        _build(Flight(context, version), stage_names)
    return [version.flight_id for version in batch]


def gather_shards(batch: Sequence[tuple[str, str]], context: Context) -> list[tuple[str, str]]:
    """Write some of a campaign's `missing_shards`, and return them."""
    campaign = Campaign(context.folder, context.graph, context=context)
    for name, key in batch:
        campaign.gather_shard(name, key)
    return list(batch)


def _stated(context: Context) -> dict[str, object]:
    return {"code": code_version(), "settings": reading_settings(context.settings)}


def _identify(
    files: FlightFiles, context: Context, stated: dict[str, object]
) -> tuple[str, dict[Path, str], dict[str, object]]:
    """The flight's id, its files' checksums, and all that decides how they are read."""
    sha256 = {path: checksum(path) for path in (files.log, *files.side_files)}
    reading = stated | {"files": sorted(sha256.values())}
    return flight_id_of(context.folder.name, sha256[files.log]), sha256, reading


def read_or_refuse(files: FlightFiles, settings: Settings, sha256: dict[Path, str]) -> Made:
    try:
        return read_flight(files, settings, sha256)
    except OSError:
        raise  # A fault of the machine, which may pass.
    except Exception as error:
        raise as_refusal(error, files.log) from None


def _build(flight: Flight, stage_names: Sequence[str]) -> None:
    for name in stage_names:
        stage = flight.context.graph.stages[name]
        if isinstance(stage, FlightStage):
            flight.build(stage)
