"""A radio log and its side files, to the tables of one flight."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from lowaltkpi.arrays import Columns, Ints, runs
from lowaltkpi.errors import InputError, legible
from lowaltkpi.readers.flight.discovery import FlightFiles
from lowaltkpi.readers.flight.false_levels import add_lost_rows, blank_false_levels
from lowaltkpi.readers.flight.frozen_values import add_frozen_values
from lowaltkpi.readers.flight.lag import remove_lag
from lowaltkpi.readers.flight.motion import distance_flown, gap_limit
from lowaltkpi.readers.flight.no_radio import check_evidence, may_lead, stand_in
from lowaltkpi.readers.flight.pairing import alone
from lowaltkpi.readers.flight.positions import Whereabouts, flat_m, locate
from lowaltkpi.readers.flight.service import join_probes, join_rates
from lowaltkpi.readers.flight.serving import judged_readings, neighbour_chunks
from lowaltkpi.readers.flight.signalling import join_signalling
from lowaltkpi.readers.flight.unlogged import add_unlogged, open_ends
from lowaltkpi.readers.logs.profile import GENERIC
from lowaltkpi.readers.recognise import as_refusal, read_file, recognise, unrecognised
from lowaltkpi.readers.recording import Recording
from lowaltkpi.readers.special import SUBTITLES
from lowaltkpi.readers.text.files import stem
from lowaltkpi.readers.time import clocks
from lowaltkpi.readers.time.parsing import SECOND
from lowaltkpi.readers.time.repairs import usual_step
from lowaltkpi.settings.reading import ReadSettings
from lowaltkpi.tables import (
    FLIGHTS,
    LAPSES,
    NEIGHBOURS,
    NOTES,
    PROBES,
    RATE_TESTS,
    SAMPLES,
    SIGNALLING,
    SOURCES,
)
from lowaltkpi.tables.notes import Notes
from lowaltkpi.tables.schema import Rows, Table, to_arrow


def read_flight(
    files: FlightFiles, settings: ReadSettings, sha256: Mapping[Path, str]
) -> dict[Table, Rows]:
    """The rows of `tables.FLIGHT_TABLES`. `sha256` holds each file's checksum."""
    found = recognise(files.log, settings)
    if found is None or found.role == "other":
        raise unrecognised(files.log)
    if found.role != "radio" and not may_lead(found):
        raise alone(found)
    log = found.read(settings)
    sides = [_read_side(path, settings) for path in sorted(files.side_files, key=lambda p: p.name)]
    # The aircraft's own track comes before a table that may have been made from it.
    sides.sort(key=lambda side: (side.format == SUBTITLES, side.format == GENERIC))
    for side in (side for side in sides if side.radio):
        # Another log given as a track lends its positions and nothing else.
        side.radio, side.neighbours, side.rates, side.probes, side.signalling = {}, {}, {}, {}, {}
    sources = [
        {
            "file": legible(each.path.name),
            "role": _role(each),
            "format": each.format,
            "sha256": sha256[each.path],
            "size_bytes": each.path.stat().st_size,
        }
        for each in (log, *sides)
    ]
    return assemble(log, sides, settings, has_radio=found.role == "radio") | {SOURCES: sources}


def _role(recording: Recording) -> str:
    if recording.radio:
        return "radio"
    if recording.lists_events:
        return "signalling"
    return "track" if recording.positions else "traffic"


def _read_side(path: Path, settings: ReadSettings) -> Recording:
    """A side file that trips its reader is the one refused, and not its log."""
    try:
        return read_file(path, settings)
    except OSError:
        raise
    except Exception as error:
        raise as_refusal(error, path) from None


def assemble(
    log: Recording, sides: Sequence[Recording], settings: ReadSettings, *, has_radio: bool = True
) -> dict[Table, Rows]:
    """Join the recordings by time. They are used up, so that a large log is not held twice."""
    if not has_radio:
        check_evidence(log, sides)
    elif not log.radio or not len(log.radio["time"]):
        raise InputError("has no NR or LTE reading", "Log while on 4G or 5G", log.path)
    notes = Notes([row for each in (log, *sides) for row in each.notes.rows])
    file_clocks = clocks.set_clocks(log, sides, settings, notes)
    time_zone = clocks.local_zone(file_clocks, settings)
    for clock in file_clocks:
        clocks.to_utc(clock)
    known_rat = None
    if not has_radio:
        log.radio, known_rat = stand_in(log, sides, settings.reading, notes)
    radio, rat, sample_of = judged_readings(log, settings, notes)
    is_primary = radio["is_primary"]
    is_single = bool(is_primary.all())
    time = clocks.micros(radio) if is_single else clocks.micros(radio)[is_primary]
    step, steps = usual_step(time), np.diff(time)
    is_gap = steps > gap_limit(time, settings.reading)
    duration_s = np.append(np.where(is_gap, step, steps), step) / SECOND
    segment = np.append(0, np.cumsum(is_gap))
    tracks = [side for side in sides if side.positions and not side.lists_events]
    if not tracks and "lat_deg" not in log.positions:
        tracks = [side for side in sides if side.positions]
    for track in tracks:
        remove_lag(log, track, settings, notes)
    add_frozen_values(log, radio, sides)
    where = locate(time, log, tracks, settings, notes)
    log.positions = {}
    track_m = _track_m(time, duration_s, segment, where, settings)
    recordings = [log, *sides]
    timing = {"time": time, "duration_s": duration_s, "is_airborne": where.is_airborne}
    frozen = blank_false_levels(radio, timing, is_gap, track_m, log, settings.reading, notes)
    if len(frozen):
        # The neighbours came out of the same cache.
        sample_of = np.arange(len(is_primary)) if sample_of is None else sample_of
        sample_of[np.isin(sample_of, frozen)] = -1
    add_lost_rows(radio, timing, step, is_gap, recordings)
    is_down = radio["is_no_service"][is_primary]
    instants, rate_tests = join_rates(time, duration_s, is_down, recordings, settings, notes)
    probes, worst_ms = join_probes(time, duration_s, recordings, notes)
    log.rates, log.probes = {}, {}
    skipped_s = (steps[is_gap] - step) / SECOND
    is_aloft_gap = (where.is_airborne[:-1] & where.is_airborne[1:])[is_gap]
    notes.count("reading.gaps", is_gap.sum(), seconds=skipped_s.sum())
    unlogged_s = add_unlogged(time, step, is_gap, where, recordings)
    begins_aloft, ends_aloft = open_ends(time, where, recordings)
    flight = {
        "name": legible(stem(log.path)),
        "route": settings.route or log.route or legible(stem(log.path)),
        "is_route_named": bool(settings.route or log.route),
        "format": log.format,
        "is_simulated": log.is_simulated,
        "rat": rat if has_radio else known_rat,
        "lacks_radio_log": not has_radio,
        "start_utc": radio["time"][:1],
        "end_utc": radio["time"][-1:],
        "time_zone": time_zone,
        "step_s": step / SECOND,
        "airborne_s": float(duration_s[where.is_airborne].sum()),
        "gap_s": float(skipped_s[is_aloft_gap].sum()) + unlogged_s,
        "begins_aloft": begins_aloft,
        "ends_aloft": ends_aloft,
        "is_above_ground": where.is_above_ground,
        "distance_m": None if track_m is None else float(track_m[-1]),
        "ground_elevation_m": where.ground_elevation_m,
        "rows_read": log.rows_read,
        "rows_dropped": log.rows_dropped,
    }
    optional = {"track_m": track_m, "rtt_ms": worst_ms, "accuracy_m": where.accuracy_m}
    instants |= {n: v for n, v in optional.items() if v is not None and not np.isnan(v).all()}
    instants |= {"duration_s": duration_s, "segment": segment, "is_airborne": where.is_airborne}
    instants |= {"lat_deg": where.lat_deg, "lon_deg": where.lon_deg, "height_m": where.height_m}
    if not is_single:
        instant_of = np.cumsum(is_primary) - 1
        instants = {name: column[instant_of] for name, column in instants.items()}
    signalling = join_signalling(radio, instants, recordings, notes)
    neighbours = _neighbours(neighbour_chunks(log, radio, sample_of, notes), radio)
    if probes:
        instant = probes.pop("instant")
        probes["sample_id"] = np.where(instant < 0, np.nan, np.flatnonzero(is_primary)[instant])
        probes["time_utc"] = probes.pop("time")
    return {
        FLIGHTS: flight,
        SAMPLES: _samples(radio) | instants,
        NEIGHBOURS: neighbours,
        PROBES: probes,
        LAPSES: _lapses(recordings),
        RATE_TESTS: rate_tests,
        SIGNALLING: signalling,
        NOTES: notes.rows,
    }


def _lapses(recordings: Sequence[Recording]) -> dict[str, Any]:
    lapses = [lapse for recording in recordings for lapse in recording.lapses]
    if not lapses:
        return {}
    start, end = np.array([(each.start, each.end) for each in lapses], "datetime64[us]").T.copy()
    stated_s = np.array([each.missing_s for each in lapses], float)
    return {
        "measure": [each.measure for each in lapses],
        "reason": [each.reason for each in lapses],
        "start_utc": start,
        "end_utc": end,
        "missing_s": np.where(np.isnan(stated_s), (end - start) / np.timedelta64(1, "s"), stated_s),
        "file": [legible(each.path.name) for each in recordings for _ in each.lapses],
    }


def _track_m(
    time: Ints, duration_s: np.ndarray, segment: Ints, where: Whereabouts, settings: ReadSettings
) -> np.ndarray | None:
    if np.isnan(where.lat_deg).all():
        return None
    time_s, axes = (time - time[0]) / SECOND, [*flat_m(where.lat_deg, where.lon_deg)]
    if (has_height := ~np.isnan(where.height_m)).any():
        axes.append(np.interp(time_s, time_s[has_height], where.height_m[has_height]))
    added = distance_flown(time_s, duration_s, segment, axes, settings.reading)
    return np.round(np.cumsum(added * where.is_airborne), 3)


def _samples(radio: Columns) -> dict[str, Any]:
    is_nr, is_lte = radio.pop("is_nr"), radio.pop("is_lte")
    columns: dict[str, Any] = {"sample_id": np.arange(len(is_nr)), "time_utc": radio.pop("time")}
    columns["rat"] = pa.array([None, "NR", "LTE"], pa.string()).take(
        is_nr + 2 * is_lte.view(np.int8)
    )
    if "band" in radio:
        starts, counts = runs(radio["band"])
        names = pa.array(
            [band or None for band in radio.pop("band")[starts]], pa.string(), from_pandas=True
        )
        columns["band"] = names.take(np.repeat(np.arange(len(starts)), counts))
    return columns | radio


def _neighbours(chunks: Iterable[Columns], radio: Columns) -> dict[str, Any]:
    """In the store's own types, so that storing them copies nothing."""
    parts: dict[str, list[pa.Array]] = {}
    for chunk in chunks:
        for name, column in chunk.items():
            kind = NEIGHBOURS.schema.field(name).type
            parts.setdefault(name, []).append(to_arrow(column).cast(kind))
    if parts:
        parts["time_utc"] = [pa.array(radio["time"][ids.to_numpy()]) for ids in parts["sample_id"]]
    return {name: pa.chunked_array(arrays) for name, arrays in parts.items()}
