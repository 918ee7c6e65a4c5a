"""Where the aircraft was at each instant, from its own tracks first and then from the radio log."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from lowaltkpi.arrays import Flags, Floats, Indices, Ints, runs, stretches
from lowaltkpi.errors import InputError
from lowaltkpi.messages import say
from lowaltkpi.radio.geometry import offset_m
from lowaltkpi.readers.flight import heights
from lowaltkpi.readers.flight.altitude_faults import false_altitudes
from lowaltkpi.readers.flight.motion import gap_limit, interpolate
from lowaltkpi.readers.flight.named_height import height_in_name
from lowaltkpi.readers.recording import Recording
from lowaltkpi.readers.time.clocks import micros
from lowaltkpi.readers.time.parsing import SECOND
from lowaltkpi.readers.time.repairs import nearest, usual_step
from lowaltkpi.settings.reading import ReadSettings, Thresholds
from lowaltkpi.tables.notes import Notes

_FASTEST_M_S = 150.0
_STALE_JUMP_M = 5.0
# Fixes that leap away and wander for longer than this are another part of the flight.
_STRAY_S = 10.0
_ELSEWHERE_M = 2000.0
_HEIGHT_DATUMS = ("agl", "takeoff")
# Where a flight tool's log never shows the ground, altitudes in this range are heights.
_FLYING_M = (40.0, 1000.0)


@dataclass(frozen=True)
class Sortie:
    """A stretch aloft as a track shows it, which may begin or end with the track itself."""

    track: Recording
    start: int
    end: int
    has_takeoff: bool
    has_landing: bool


@dataclass
class Whereabouts:
    lat_deg: Floats
    lon_deg: Floats
    height_m: Floats
    accuracy_m: Floats
    is_airborne: Flags
    ground_elevation_m: float | None = None
    sorties: list[Sortie] = field(default_factory=list)
    # No file has an altitude, so all of the log is taken as aloft.
    is_assumed: bool = False
    # The heights are over the ground beneath, and not over the take-off point.
    is_above_ground: bool = False


def flat_m(lat_deg: Floats, lon_deg: Floats) -> tuple[Floats, Floats]:
    """East and north of the first known position, to within a part in a thousand over a flight."""
    first = int(np.isfinite(lat_deg).argmax())
    lat, lon = lat_deg[first], lon_deg[first]
    east, north = offset_m(lat - 5e-4, lon - 5e-4, lat + 5e-4, lon + 5e-4)
    return (lon_deg - lon) * (east * 1e3), (lat_deg - lat) * (north * 1e3)


def _strays(time: Ints, east: Floats, north: Floats, starts: Indices, jump_m: Floats) -> Flags:
    """Of the places that begin at `starts`, those that an impossible leap parts from the flight."""
    took_s = np.diff(time[starts]) / SECOND
    is_leap = jump_m > _FASTEST_M_S * np.maximum(took_s, 1)
    # A receiver repeats the last place that it knew for as long as it has no fix.
    if len(jump_m) and jump_m[0] > _ELSEWHERE_M:
        is_leap[0] = jump_m[0] > _FASTEST_M_S * (time[starts[1]] - time[starts[1] - 1]) / SECOND
    if not is_leap.any():
        return np.zeros(len(starts), bool)
    first, places = runs(np.append(0, np.cumsum(is_leap)))
    lasts_s = (time[starts[first + places - 1]] - time[starts[first]]) / SECOND
    at = starts[first]
    away_m = np.hypot(east[at] - np.median(east), north[at] - np.median(north))
    is_outlying = away_m > np.maximum(np.append(0, away_m[:-1]), np.append(away_m[1:], 0))
    is_stray = (places == 1) | (is_outlying & (lasts_s < _STRAY_S))
    # The part with the most places, or else the most fixes, is the flight.
    is_stray[np.lexsort((np.diff(at, append=len(time)), places))[-1]] = False
    return np.repeat(is_stray, places)


def _fixes(recording: Recording, limits: Thresholds, notes: Notes) -> tuple[Floats, Floats]:
    """Latitude and longitude, with NaN where there is no fix, a stray one or a stale one."""
    time, name = micros(recording.positions), recording.path.name
    nothing = np.full(len(time), np.nan)
    lat, lon = (recording.positions.get(key, nothing) for key in ("lat_deg", "lon_deg"))
    is_given = np.isfinite(lat) & np.isfinite(lon) & ((lat != 0) | (lon != 0))
    is_fix = is_given & (np.abs(lat) <= 90) & (np.abs(lon) <= 180)
    if is_fix.sum() < is_given.sum() / 2:
        odd = int((is_given & ~is_fix).argmax())
        raise InputError(
            f"latitude {lat[odd]:g} and longitude {lon[odd]:g} are no position in degrees",
            "If the columns are swapped, name the right ones in [layouts]; else export degrees",
            recording.path,
        )
    fixes = np.flatnonzero(is_fix)
    if len(fixes) > 2:
        east, north = flat_m(lat[fixes], lon[fixes])
        jump_m = np.hypot(np.diff(east), np.diff(north))
        starts, counts = runs(np.append(0, np.cumsum(jump_m > 0)))
        jump_m, took = jump_m[starts[1:] - 1], np.diff(time[fixes[starts]])
        is_stray = _strays(time[fixes], east, north, starts, jump_m)
        is_fix[fixes[np.repeat(is_stray, counts)]] = False
        # A position that is repeated and then jumps was not updated; the aircraft moved on.
        is_stale = np.append((jump_m > _STALE_JUMP_M) & (took <= limits.min_gap_s * SECOND), False)
        is_repeat = np.repeat(is_stale & ~is_stray, counts)
        is_repeat[starts] = False
        is_later = np.diff(time[fixes], prepend=time[0]) > 0
        notes.count("reading.positions_stale", (is_repeat & is_later).sum(), file=name)
        notes.count("reading.positions_false", is_given.sum() - is_fix.sum(), file=name)
        is_fix[fixes[is_repeat]] = False
    return (
        (lat, lon)
        if is_fix.all()
        else (np.where(is_fix, lat, np.nan), np.where(is_fix, lon, np.nan))
    )


def _altitudes(recording: Recording) -> Floats | None:
    part = recording.positions
    if "altitude_m" not in part:
        return None
    is_valid = (part["altitude_m"] > -500) & (part["altitude_m"] < 15_000)
    if "lat_deg" in part and "lon_deg" in part:
        is_valid &= (part["lat_deg"] != 0) | (part["lon_deg"] != 0) | (part["altitude_m"] != 0)
    if not (is_valid & (part["altitude_m"] != 0)).any() and not recording.altitude_datum:
        return None
    if is_valid.all():
        return part["altitude_m"]
    return np.where(is_valid, part["altitude_m"], np.nan) if is_valid.any() else None


def _datum(recording: Recording, settings: ReadSettings) -> str | None:
    own = settings.of_file(recording.path)
    return own.altitude_datum or recording.altitude_datum or settings.altitude_datum


def _heights(
    recording: Recording, path: heights.Path3D, settings: ReadSettings, notes: Notes
) -> tuple[Floats, Flags, float | None, bool]:
    """Height, whether aloft, the ground above sea level, and whether those are known at all."""
    limits, name, up = settings.reading, recording.path.name, path.up_m
    own = settings.of_file(recording.path)
    datum = _datum(recording, settings)
    stated = settings.ground_elevation_m
    stated = recording.ground_elevation_m if stated is None else stated
    if datum in _HEIGHT_DATUMS:
        return up, heights.aloft(path, limits, is_above_ground=datum == "agl"), stated, True
    geoid_m = settings.geoid_height_m if datum == "ellipsoid" else 0.0 if datum else None
    ground = heights.find_ground(path, limits, is_flown=recording.is_flown)
    if stated is not None and (geoid_m is not None or (datum is None and ground is None)):
        height = up - (stated + (geoid_m or 0.0))
        notes.assume("reading.ground_stated", file=name, level_m=stated)
        above = heights.Path3D(path.time_s, path.east_m, path.north_m, height)
        if ground:
            return height, ground.is_airborne, stated, True
        return height, heights.aloft(above, limits, is_above_ground=False), stated, True
    if ground:
        level = float(np.nanmedian(ground.level_m[ground.is_airborne]))
        notes.assume(
            "reading.ground_found" if datum else "reading.ground_found_no_datum",
            file=name,
            level_m=round(level),
        )
        height = np.where(ground.is_airborne, up - ground.level_m, 0.0)
        height[(height < 0) & (height > -limits.min_climb_m)] = 0.0
        if stated is None and geoid_m is not None:
            stated = level - geoid_m
        return height, ground.is_airborne, stated, True
    everywhere = np.ones(len(up), bool)
    is_plausible = datum is None and _FLYING_M[0] < np.median(up) < _FLYING_M[1]
    is_open = own.height_m is None and settings.height_m is None
    if recording.is_flown and is_plausible and is_open and not path.is_parked():
        notes.assume("reading.altitude_as_height", file=name)
        return up, everywhere, stated, True
    return (
        np.full(len(up), np.nan),
        everywhere & heights.climbs_like_aircraft(path, limits),
        stated,
        False,
    )


def _check_same_flight(
    source: Recording, lat: Floats, lon: Floats, found: Whereabouts, first: str, limits: Thresholds
) -> None:
    both = np.flatnonzero(np.isfinite(lat) & np.isfinite(found.lat_deg))
    if len(both):
        apart_m = np.hypot(
            *offset_m(lat[both], lon[both], found.lat_deg[both], found.lon_deg[both])
        )
        if (usual := float(np.median(apart_m))) > limits.track_mismatch_m:
            raise InputError(
                f"its positions lie {usual:.0f} m from those of {first} at the same times",
                "Leave out the file of another flight, or correct a clock with offset_s in [files]",
                source.path,
            )


def locate(
    time: Ints, log: Recording, tracks: Sequence[Recording], settings: ReadSettings, notes: Notes
) -> Whereabouts:
    limits = settings.reading
    lat, lon, height, accuracy = (np.full(len(time), np.nan) for _ in range(4))
    found = Whereabouts(
        lat, lon, height, accuracy, np.zeros(len(time), bool), settings.ground_elevation_m
    )
    state, guess, first = np.full(len(time), np.nan), None, None
    for source in (s for s in (*tracks, log) if s.positions and len(s.positions["time"])):
        own_time = micros(source.positions)
        limit, reach = gap_limit(own_time, limits), usual_step(own_time)
        own_notes = notes if np.isnan(lat).any() or np.isnan(height).any() else Notes()
        own_lat, own_lon = _fixes(source, limits, own_notes)
        new_lat, new_lon = (
            interpolate(own_time, v, time, limit, reach) for v in (own_lat, own_lon)
        )
        if first:
            _check_same_flight(source, new_lat, new_lon, found, first, limits)
        is_open = np.isnan(lat) & ~np.isnan(new_lat)
        if is_open.any():
            first = first or source.path.name
            np.copyto(lat, new_lat, where=is_open)
            np.copyto(lon, new_lon, where=is_open)
        if source is not log:
            notes.count(
                "reading.track_joined", is_open.sum(), file=source.path.name, total=len(time)
            )
        if "accuracy_m" in source.positions:
            stated = np.where(
                source.positions["accuracy_m"] > 0, source.positions["accuracy_m"], np.nan
            )
            near = nearest(own_time, time)
            np.copyto(
                accuracy,
                stated[near],
                where=np.isnan(accuracy) & (np.abs(own_time[near] - time) <= reach),
            )
        is_needed = source is not log or np.isnan(state).any()
        if not is_needed or (altitude := _altitudes(source)) is None:
            continue
        path, known_time = _path(own_time, own_lat, own_lon, altitude), own_time
        if not (is_known := ~np.isnan(altitude)).all():
            path, known_time = path.take(is_known), known_time[is_known]
        is_height = _datum(source, settings) in _HEIGHT_DATUMS
        is_false = false_altitudes(path, limits, is_height=is_height)
        # Between events that lie far apart, any leap is possible.
        if is_false.any() and not source.lists_events:
            own_notes.count("reading.altitudes_false", is_false.sum(), file=source.path.name)
            path, known_time = path.take(~is_false), known_time[~is_false]
        above, is_aloft, ground_m, is_sure = _heights(source, path, settings, assumed := Notes())
        if not is_sure:
            guess = guess or (source.path.name, bool(is_aloft.any()))
            continue
        if source is not log:
            found.sorties += _sorties(source, known_time, is_aloft, reach, found.sorties)
        is_open = np.isnan(state)
        new = interpolate(known_time, above, time, limit, reach)
        if np.isnan(new[is_open]).all():
            continue
        notes.rows += assumed.rows
        is_first = is_open.all() or found.is_above_ground
        found.is_above_ground = bool(is_first) and _datum(source, settings) == "agl"
        np.copyto(height, new, where=is_open)
        np.copyto(
            state,
            interpolate(known_time, is_aloft.astype(float), time, limit, reach),
            where=is_open,
        )
        if found.ground_elevation_m is None:
            found.ground_elevation_m = ground_m
    _settle(time, found, state, guess, log, settings, notes)
    return found


def _sorties(
    track: Recording, time: Ints, is_aloft: Flags, step: int, known: Sequence[Sortie]
) -> list[Sortie]:
    """Those of a track, less any that a better track has shown whole."""
    whole = [sortie for sortie in known if sortie.has_takeoff and sortie.has_landing]
    found = (
        Sortie(track, int(time[start]), int(time[end - 1]) + step, start > 0, end < len(time))
        for start, end in stretches(is_aloft)
    )
    return [new for new in found if not any(s.start < new.end and new.start < s.end for s in whole)]


def _path(time: Ints, lat: Floats, lon: Floats, altitude: Floats) -> heights.Path3D:
    time_s, is_fix = (time - time[0]) / SECOND, np.isfinite(lat)
    if not is_fix.any():
        return heights.Path3D(time_s, np.zeros(len(time)), np.zeros(len(time)), altitude)
    east, north = (np.interp(time_s, time_s[is_fix], v[is_fix]) for v in flat_m(lat, lon))
    return heights.Path3D(time_s, east, north, altitude)


def _may_be_aloft(time: Ints, found: Whereabouts, state: Floats) -> Flags:
    """Time with no height is judged, unless the aircraft is on the ground around it and stays."""
    is_aloft = state >= 0.5
    pauses = np.flatnonzero(np.diff(time) > heights.SESSION_PAUSE_S * SECOND) + 1
    for first, last in pairwise([0, *pauses, len(time)]):
        for start, end in stretches(np.isnan(state[first:last])):
            around = slice(first + max(start - 1, 0), min(first + end + 1, last))
            east, north = flat_m(found.lat_deg[around], found.lon_deg[around])
            is_aloft[first + start : first + end] = (
                end - start == last - first
                or (state[around] >= 0.5).any()
                or (np.hypot(east, north) > heights.SAME_PAD_M).any()
            )
    return is_aloft


def _settle(
    time: Ints,
    found: Whereabouts,
    state: Floats,
    guess: tuple[str, bool] | None,
    log: Recording,
    settings: ReadSettings,
    notes: Notes,
) -> None:
    """Decide the instants for which no file gives a height."""
    known = np.flatnonzero(~np.isnan(state))
    stated = settings.of_file(log.path).height_m
    stated = settings.height_m if stated is None else stated
    if len(known) == len(state):
        found.is_airborne = state >= 0.5
    elif len(known):
        found.is_airborne = _may_be_aloft(time, found, state)
    elif stated is not None:
        found.height_m[:], found.is_airborne[:] = stated, stated > 0
        found.is_assumed = True
        notes.assume("reading.height_stated", height_m=stated)
    elif guess:
        found.is_airborne[:] = guess[1]
        notes.assume("reading.never_on_ground" if guess[1] else "reading.no_takeoff", file=guess[0])
    elif named := height_in_name(log.path):
        found.height_m[:] = named
        found.is_airborne[:] = found.is_assumed = True
        notes.assume("reading.height_named", height_m=named, file=log.path.name)
    else:
        found.is_airborne[:] = found.is_assumed = True
        notes.assume("reading.no_altitude")
    if len(known):
        notes.count(
            "reading.samples_lack", np.isnan(found.height_m).sum(), what=say("reading.a_height")
        )
    notes.count(
        "reading.samples_lack", np.isnan(found.lat_deg).sum(), what=say("reading.a_position")
    )
