"""Take-off, landing and height above ground, from an altitude of any datum.

GNSS altitude is off by metres and wanders, so the ground is found in the log. A rest is a time
with no movement. Rests at the bottom of the log are on the ground, provided that the aircraft
leaves or reaches them more steeply than a road can.
"""

from dataclasses import dataclass

import numpy as np

from lowaltkpi.arrays import Flags, Floats, stretches
from lowaltkpi.readers.flight.motion import speed_m_s
from lowaltkpi.settings.reading import Thresholds

_REST_WINDOW_S = 4.0
_REST_SPEED_M_S, _REST_CLIMB_M_S = 1.2, 0.4
# How far two readings of one ground level differ.
_NOISE_M = 8.0
SAME_PAD_M, _SAME_SITE_M = 100.0, 5000.0
_STEEP_GRADIENT, _STEEP_CLIMB_M_S = 0.2, 1.5
_SHORTEST_FLIGHT_S = 10.0
_LEVEL_S = 300
# After a longer pause the log goes on at another time or place, with another ground level.
SESSION_PAUSE_S = 600.0


@dataclass(frozen=True)
class Path3D:
    """Positions in time order. East and north are zero where the log has no position."""

    time_s: Floats
    east_m: Floats
    north_m: Floats
    up_m: Floats

    def take(self, index: slice | np.ndarray) -> "Path3D":
        return Path3D(self.time_s[index], self.east_m[index], self.north_m[index], self.up_m[index])

    def apart_m(self, a: int | slice, b: int) -> Floats:
        east, north = self.east_m[a] - self.east_m[b], self.north_m[a] - self.north_m[b]
        return np.asarray(np.hypot(east, north))

    def rests(self) -> Flags:
        speed = speed_m_s(self.time_s, (self.east_m, self.north_m), _REST_WINDOW_S)
        climb = speed_m_s(self.time_s, (self.up_m,), _REST_WINDOW_S)
        return (speed < _REST_SPEED_M_S) & (climb < _REST_CLIMB_M_S)

    def is_parked(self) -> bool:
        """At rest at both ends, as a drive test is."""
        return bool(self.rests()[[0, -1]].all())


@dataclass(frozen=True)
class Ground:
    """For each position: whether it is aloft, and the altitude of the ground that it left."""

    is_airborne: Flags
    level_m: Floats


def find_ground(path: Path3D, limits: Thresholds, *, is_flown: bool = False) -> Ground | None:
    """None if the log shows neither a take-off nor a landing."""
    seconds = np.flatnonzero(np.diff(np.floor(path.time_s), prepend=-np.inf))
    coarse = path if len(seconds) == len(path.time_s) else path.take(seconds)
    if len(seconds) < 5:
        return None
    up = coarse.up_m.copy()
    a, b, c = up[:-2], up[1:-1], up[2:]
    up[1:-1] = np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c))
    coarse = Path3D(coarse.time_s, coarse.east_m, coarse.north_m, up)
    pauses = np.flatnonzero(np.diff(coarse.time_s) > SESSION_PAUSE_S) + 1
    sessions = [slice(*ends) for ends in zip([0, *pauses], [*pauses, len(up)], strict=True)]
    found = [_session_ground(coarse.take(session), limits) for session in sessions]
    known = [(s.start, g) for s, g in zip(sessions, found, strict=True) if g]
    if not known:
        return None
    is_airborne, level_m = np.zeros(len(up), bool), np.full(len(up), np.nan)
    for session, ground in zip(sessions, found, strict=True):
        if ground:
            is_airborne[session], level_m[session] = ground.is_airborne, ground.level_m
            continue
        start, nearest = known[np.argmin([coarse.apart_m(s, session.start) for s, _ in known])]
        if coarse.apart_m(start, session.start) < _SAME_SITE_M:
            level_m[session] = nearest.level_m[0]
            is_airborne[session] = up[session] - nearest.level_m[0] > limits.ground_drift_m
        else:
            part = coarse.take(session)
            is_airborne[session] = climbs_like_aircraft(part, limits) or (
                is_flown and not part.is_parked()
            )
    counts = np.diff(seconds, append=len(path.time_s))
    return Ground(np.repeat(is_airborne, counts), np.repeat(level_m, counts))


def _ground_rests(path: Path3D, limits: Thresholds) -> Flags:
    up = path.up_m
    floor = up.min()
    is_rest = path.rests()
    # A log may begin with the take-off, or end with the landing. Near zero, that is the ground.
    for end in (0, -1):
        is_rest[end] |= abs(up[end]) < limits.ground_drift_m and up[end] < floor + _NOISE_M
    # A flight that returns to its pad may have dipped below it, into a valley.
    is_round_trip = is_rest[0] and is_rest[-1] and path.apart_m(0, -1) < SAME_PAD_M
    if is_round_trip and abs(up[0] - up[-1]) < limits.ground_drift_m:
        pad_m = min(up[0], up[-1])
        floor = pad_m if floor < pad_m - limits.ground_drift_m else floor
    is_low = np.abs(up - floor) <= min(limits.ground_drift_m, (up.max() - floor) / 2)
    is_ground, pad = np.zeros(len(up), bool), None
    valleys = [(s, e) for s, e in stretches(is_low) if is_rest[s:e].any()]
    bases = [s + int(np.where(is_rest[s:e], up[s:e], np.inf).argmin()) for s, e in valleys]
    for base, (start, end) in sorted(zip(bases, valleys, strict=True), key=lambda v: up[v[0]]):
        pad = base if pad is None else pad
        is_end = start == 0 or end == len(up)
        # Away from the pad and well above it, a rest in mid-flight is a hover.
        if is_end or up[base] < up[pad] + _NOISE_M or path.apart_m(base, pad) < SAME_PAD_M:
            is_ground[start:end] = is_rest[start:end] & (up[start:end] < up[base] + _NOISE_M)
    return is_ground


def _session_ground(path: Path3D, limits: Thresholds) -> Ground | None:
    time, up = path.time_s, path.up_m
    if len(up) < 5 or not (is_ground := _ground_rests(path, limits)).any():
        return None
    rests = np.flatnonzero(is_ground)
    above = up - np.interp(time, time[rests], up[rests])
    flights, is_proven = [], False
    is_up = above > limits.airborne_height_m
    for start, end in stretches(~is_up):
        # With no rest, a dip to the level of the pad is no landing.
        is_up[start:end] = start > 0 and end < len(up) and not is_ground[start:end].any()
    for start, end in stretches(is_up):
        peak, span_s = above[start:end].max(), time[end - 1] - time[start]
        is_still = path.apart_m(slice(start, end), start).max() < SAME_PAD_M / 2
        if peak < limits.min_climb_m or (span_s < _SHORTEST_FLIGHT_S and is_still):
            continue
        # A receiver that has just started is far off for a while, and goes nowhere.
        if start == 0 and is_still and peak < limits.ground_drift_m:
            continue
        flights.append((start, end))
        # GNSS altitude wanders in level flight too, so in a log that starts aloft, a rest a
        # little below the rest of the flight may be a hover as well as the ground.
        usual = float(np.median(above[start:end][above[start:end] > 0]))
        is_telling = rests[0] < flights[0][0] or usual > limits.ground_drift_m
        high_m = min(0.8 * max(usual, limits.min_climb_m), 50.0)
        is_proven = is_proven or (is_telling and _is_steep(path, above, high_m, start, end))
    if not is_proven:
        return None
    levels = [_level(path, rests, start, end) for start, end in flights]
    usual = float(np.median(levels))
    is_airborne, level_m = np.zeros(len(up), bool), np.full(len(up), usual)
    for (start, end), level in zip(flights, levels, strict=True):
        is_airborne[start:end] = True
        # Within the noise, one level for the whole session keeps its flights at one height.
        level_m[start:end] = usual if abs(level - usual) < _NOISE_M else level
    return Ground(is_airborne, level_m)


def _level(path: Path3D, rests: np.ndarray, start: int, end: int) -> float:
    """The altitude in the last minutes at rest before a flight, or else the first after it."""
    before = rests[rests < start]
    near = before[-_LEVEL_S:] if len(before) else rests[rests >= end][:_LEVEL_S]
    edge = path.time_s[near[-1 if len(before) else 0]]
    return float(np.median(path.up_m[near[np.abs(path.time_s[near] - edge) <= _LEVEL_S]]))


def _is_steep(path: Path3D, above: Floats, high_m: float, start: int, end: int) -> bool:
    """Whether the way up, or the way down, to most of the flight's height is no road."""
    if path.time_s[end - 1] - path.time_s[start] < _SHORTEST_FLIGHT_S / 2:
        return False
    high = start + np.flatnonzero(above[start:end] >= high_m)
    for foot, top in ((start - 1, high[0]), (end, high[-1])):
        if 0 <= foot < len(above):
            rise, seconds = above[top] - above[foot], abs(path.time_s[top] - path.time_s[foot])
            is_fast = rise > _STEEP_CLIMB_M_S * seconds
            # A receiver's altitude jumps in one step; an aircraft takes several.
            is_climb = abs(top - foot) > 2 or high_m > 4 * _NOISE_M
            run_m = path.apart_m(slice(min(foot, top), max(foot, top) + 1), foot).max()
            if is_climb and (is_fast or rise > _STEEP_GRADIENT * run_m):
                return True
    return False


def climbs_like_aircraft(path: Path3D, limits: Thresholds) -> bool:
    """Whether the log holds a long, steady climb or descent that no road allows."""
    if len(path.time_s) < 5:
        return False
    climb = speed_m_s(path.time_s, (path.up_m,), _REST_WINDOW_S)
    speed = speed_m_s(path.time_s, (path.east_m, path.north_m), _REST_WINDOW_S)
    is_steep = climb > np.minimum(speed, _STEEP_CLIMB_M_S)
    for start, end in stretches(climb > _REST_CLIMB_M_S):
        if is_steep[start:end].mean() < 0.5:
            continue
        rise, steps = (
            abs(path.up_m[end - 1] - path.up_m[start]),
            np.abs(np.diff(path.up_m[start:end])),
        )
        is_smooth = (
            rise > limits.min_climb_m and steps.max() < rise / 8 and steps.sum() < 1.1 * rise
        )
        if is_smooth or (rise > 2 * limits.ground_drift_m and steps.max() < limits.ground_drift_m):
            return True
    return False


def aloft(path: Path3D, limits: Thresholds) -> Flags:
    """For heights above ground. A barometer drifts, so a low rest at either end is the ground."""
    is_airborne = path.up_m > limits.airborne_height_m
    is_low = path.up_m < limits.min_climb_m / 2
    if (
        len(is_low) > 1
        and is_airborne[[0, -1]].any()
        and is_low[[0, -1]].any()
        and not is_low.all()
    ):
        for start, end in stretches(is_low & path.rests()):
            if start == 0 or end == len(is_low):
                is_airborne[start:end] = False
    return is_airborne
