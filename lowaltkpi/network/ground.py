"""A flight over terrain: its altitude above sea level, and its height above the ground beneath.

A logged altitude is off by metres, and may be above the ellipsoid. So only its changes are used:
each sortie is tied to the terrain model at the place where it left the ground.
"""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike

from lowaltkpi.arrays import Columns, Flags, Floats, Indices, ids, pick, stretches
from lowaltkpi.readers.terrain.files import FOOT_M
from lowaltkpi.store.flight import Flight
from lowaltkpi.store.stage import Made
from lowaltkpi.store.terrain import Terrain
from lowaltkpi.tables import FLIGHTS, NOTES, SAMPLES, SIGNALLING
from lowaltkpi.tables.notes import Notes

# SRTM is specified to 16 m and a phone's altitude is no better, so two elevations of one place
# disagree only beyond this.
DISAGREE_M = 25.0
# A log that begins aloft, but no higher than this, begins over its take-off point.
LIFT_OFF_M = 15.0
# Ground that varies by less than this is level, wherever on it the aircraft took off.
LEVEL_M = 15.0
# The aircraft is under the model's surface by more than its trees and errors explain.
BURIED_M = 20.0
# Sea level is nowhere farther than this from the ellipsoid.
_GEOID_M = 110.0
# So many samples at rest, next to a sortie, give the place of its pad.
_PAD_SAMPLES = 5
# The notes of a log with no altitude, whose one height is above the ground.
_STATED_HEIGHTS = ("reading.height_stated", "reading.height_named")


@dataclass(frozen=True)
class _Tie:
    """For each sample, the elevation from which its logged height counts; NaN if unknown."""

    base_m: Floats
    takeoff_m: float | None


def over_terrain(flight: Flight) -> Made:
    """The flight's tables as they are with terrain. Without a tie, its heights stay as logged."""
    terrain, logged = flight.context.terrain, flight.as_logged()
    assert terrain
    samples = logged.arrays(SAMPLES, "lat_deg", "lon_deg", "height_m", "is_airborne", "segment")
    lat, lon, height_m, is_aloft, _ = samples.values()
    terrain.keep_around(lat, lon)
    ground_m, notes, info = terrain.elevation_m(lat, lon), Notes(), dict(logged.info)
    earlier = logged.arrow(NOTES).to_pylist()
    _count_holes(terrain, samples, is_aloft & np.isnan(ground_m), notes)
    is_stated = any(note["code"] in _STATED_HEIGHTS for note in earlier)
    if np.isnan(ground_m + height_m).all():
        tie = None
        if not info["is_above_ground"]:
            notes.count(
                "terrain.untied", (is_aloft & ~np.isnan(lat + height_m)).sum(), name=info["name"]
            )
    elif info["is_above_ground"] or is_stated or _was_read_as_agl(logged):
        notes.assume("terrain.heights_as_logged", name=info["name"])
        tie = _Tie(ground_m, float(ground_m[~np.isnan(ground_m)][0]))
    else:
        tie = _tie(samples, ground_m, info, notes)
        if tie and info["store_version"] is None:
            notes.assume("terrain.datum_not_kept", name=info["name"])
    columns = {name: logged.arrow(SAMPLES)[name] for name in SAMPLES.schema.names}
    columns["ground_elevation_m"] = pa.array(ground_m, from_pandas=True)
    events = {name: logged.arrow(SIGNALLING)[name] for name in SIGNALLING.schema.names}
    if tie:
        altitude_m = np.where(is_aloft, tie.base_m + height_m, ground_m + 0 * height_m)
        above_m = height_m if tie.base_m is ground_m else altitude_m - ground_m
        notes.count("terrain.under_ground", (above_m < -BURIED_M).sum(), name=info["name"])
        columns |= {"altitude_m": altitude_m, "height_m": above_m}
        rise_m = pick(above_m - height_m, ids(events["sample_id"].to_numpy()))
        events["height_m"] = events["height_m"].to_numpy() + rise_m
        info |= {"ground_elevation_m": tie.takeoff_m, "is_above_ground": True}
    own = NOTES.conform(notes.rows).to_pylist()
    return {FLIGHTS: [info], SAMPLES: columns, SIGNALLING: events, NOTES: [*earlier, *own]}


def is_in_feet(suspect: ArrayLike, metres: ArrayLike) -> Flags:
    """Whether an elevation is another in feet, and farther from it than any geoid explains."""
    is_far = np.subtract(suspect, metres) > _GEOID_M
    return is_far & np.isclose(np.multiply(suspect, FOOT_M), metres, 0.03, DISAGREE_M / 2)


def _was_read_as_agl(logged: Flight) -> bool:
    """Format version 1 has no `is_above_ground`, but its settings tell."""
    if logged.info["store_version"] is not None:
        return False
    settings = logged.bundle(None).manifest.get("reading", {}).get("settings", {})
    return bool(settings.get("altitude_datum") == "agl")


def _count_holes(terrain: Terrain, samples: Columns, is_lacking: Flags, notes: Notes) -> None:
    is_lacking = is_lacking & ~np.isnan(samples["lat_deg"] + samples["lon_deg"])
    lat, lon = samples["lat_deg"][is_lacking], samples["lon_deg"][is_lacking]
    is_within, is_missed = terrain.reaches(lat, lon), terrain.is_missed(lat, lon)
    causes = {"beyond_tiles": ~is_within, "file_gone": is_missed, "voids": is_within & ~is_missed}
    for code, is_cause in causes.items():
        if is_cause.any():
            place = {"lat_deg": lat[is_cause][0], "lon_deg": lon[is_cause][0]}
            notes.count(f"terrain.{code}", is_cause.sum(), model=terrain.name, **place)


def _tie(samples: Columns, ground_m: Floats, info: dict[str, object], notes: Notes) -> _Tie | None:
    height_m, is_aloft = samples["height_m"], samples["is_airborne"]
    stated = info["ground_elevation_m"]
    logged_m = stated if isinstance(stated, float) else None
    offset_m = ground_m - height_m
    rests = np.flatnonzero(~is_aloft & ~np.isnan(offset_m))
    if not len(rests):
        ends = np.flatnonzero(~np.isnan(height_m))[[0, -1]]
        low = ends[(np.abs(height_m[ends]) <= LIFT_OFF_M) & ~np.isnan(ground_m[ends])]
        if len(low):
            takeoff_m = float(ground_m[low[0]])
        elif logged_m is not None:
            notes.assume("terrain.takeoff_stated", name=info["name"], logged_m=logged_m)
            takeoff_m = logged_m
        elif np.nanmax(ground_m) - np.nanmin(ground_m) < LEVEL_M:
            takeoff_m = float(np.nanmedian(ground_m))
        else:
            notes.count("terrain.untied", is_aloft.sum(), name=info["name"])
            return None
        base_m = np.full(len(height_m), takeoff_m)
    else:
        base_m, sorties = np.full(len(height_m), np.nan), stretches(is_aloft)
        bases_m = [_base_m(samples, ground_m, rests, *sortie) for sortie in sorties]
        for (start, end), own_m in zip(sorties, bases_m, strict=True):
            base_m[start:end] = own_m
        takeoff_m = bases_m[0] if bases_m else float(ground_m[rests[0]])
    if logged_m is not None and abs(logged_m - takeoff_m) > DISAGREE_M:
        fields = {"name": info["name"], "logged_m": logged_m, "model_m": takeoff_m}
        code = "takeoff_disagrees"
        if is_in_feet(takeoff_m, logged_m) or is_in_feet(logged_m, takeoff_m):
            code = "model_in_feet" if takeoff_m > logged_m else "log_in_feet"
        notes.count(f"terrain.{code}", 1, **fields)
    elif logged_m is not None and logged_m != takeoff_m:
        notes.assume("terrain.tied", name=info["name"], logged_m=logged_m, model_m=takeoff_m)
    elif logged_m is None:
        notes.assume("terrain.tied_unchecked", name=info["name"], model_m=takeoff_m)
    return _Tie(base_m, takeoff_m)


def _base_m(samples: Columns, ground_m: Floats, rests: Indices, start: int, end: int) -> float:
    """The elevation from which a sortie's heights count: by its take-off, or else its landing."""
    height_m, is_aloft = samples["height_m"], samples["is_airborne"]
    before, after = rests[rests < start][-_PAD_SAMPLES:], rests[rests >= end][:_PAD_SAMPLES]
    has_takeoff = len(before) and not is_aloft[before[-1] : start].any()
    has_landing = len(after) and not is_aloft[end : after[0]].any()
    pad = after if not len(before) or (has_landing and not has_takeoff) else before
    # A pad's logged height is zero, unless the aircraft has landed on other ground.
    level_m = float(np.median(height_m[pad]))
    level_m = level_m if abs(level_m) > LIFT_OFF_M / 3 else 0.0
    if pad is after and has_landing and not level_m and abs(height_m[end - 1]) > LIFT_OFF_M:
        # It is zero too where heights come from an altitude; the touchdown then gives the level.
        is_abrupt = samples["segment"][end - 1] != samples["segment"][end]
        level_m = 0.0 if is_abrupt else float(height_m[end - 1])
    return float(np.median(ground_m[pad])) - level_m
