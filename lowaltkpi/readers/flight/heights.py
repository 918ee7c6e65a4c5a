"""Take-off, landing and height above ground, from an altitude of any datum.

GNSS altitude is off by metres and wanders, so the ground is found in the log. A rest is a time
with no movement. Rests at the bottom of the log are on the ground, and so is a wait at either end
that the aircraft climbs straight out of, as on a roof. A flight runs from one such rest to the
next, above or below them, and leaves or reaches one more steeply than a road can.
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
# The steepest grade of a road that is driven fast.
_ROAD_GRADIENT = 0.08
# A brisk walk, and the fastest that it gains height on stairs, with GNSS noise.
_WALK_M_S, _WALK_CLIMB_M_S = 3.0, 1.0
_PACE_S = 10.0
# How far the fixes of an aircraft that stands still scatter.
_SPOT_M = 15.0
# A wait is no pause in a manoeuvre, and few hovers at the end of a log last as long as a long one.
_WAIT_S, _LONG_WAIT_S, _CLIMB_OUT_S = 5.0, 120.0, 30.0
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

    def apart_m(self, a: int | slice | np.ndarray, b: int) -> Floats:
        east, north = self.east_m[a] - self.east_m[b], self.north_m[a] - self.north_m[b]
        return np.asarray(np.hypot(east, north))

    def rests(self) -> Flags:
        speed = speed_m_s(self.time_s, (self.east_m, self.north_m), _REST_WINDOW_S)
        climb = speed_m_s(self.time_s, (self.up_m,), _REST_WINDOW_S)
        return (speed < _REST_SPEED_M_S) & (climb < _REST_CLIMB_M_S)

    def backwards(self) -> "Path3D":
        """A landing is a take-off in this."""
        return Path3D(-self.time_s[::-1], self.east_m[::-1], self.north_m[::-1], self.up_m[::-1])

    def is_walked(self) -> bool:
        """Never faster than on foot, over times long enough that a phone's late fixes even out."""
        marks_s = np.arange(self.time_s[0], self.time_s[-1] + 2 * _PACE_S, _PACE_S)
        steps_m = np.diff(np.interp(marks_s, self.time_s, self.east_m + 1j * self.north_m))
        return bool(np.mean(np.abs(steps_m) > _WALK_M_S * _PACE_S) < 0.05)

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


def _first_wait(path: Path3D, is_rest: Flags, noise_m: float, limits: Thresholds) -> int:
    """How many positions at the start are a wait that ends in a vertical take-off."""
    time, up = path.time_s, path.up_m
    is_away = (path.apart_m(slice(None), 0) > _SPOT_M) | (np.abs(up - np.median(up[:5])) > noise_m)
    rests = np.flatnonzero(is_rest[: is_away.argmax()])
    if (
        not len(rests)
        or rests[-1] - rests[0] >= 2 * len(rests)
        or time[rests[-1]] - time[0] < _WAIT_S
    ):
        return 0
    last, level = int(rests[-1]), np.median(up[rests])
    out = slice(last, np.searchsorted(time, time[is_away.argmax()] + _CLIMB_OUT_S))
    rise = up[out] - level
    is_long = time[last] - time[0] >= _LONG_WAIT_S
    least_m = limits.min_climb_m / 2 if is_long else limits.min_climb_m
    is_clear = (rise >= least_m) & (rise > path.apart_m(out, last) / 2)
    # A receiver's altitude jumps in one step; an aircraft takes several.
    is_flown = is_clear.any() and np.diff(rise).max() < 0.8 * rise.max()
    return last + 1 if is_flown else 0


def _waits(
    path: Path3D, is_rest: Flags, is_ground: Flags, noise_m: float, limits: Thresholds
) -> Flags:
    """The waits at the ends of a log that are on ground of another height than `is_ground`."""
    is_wait, known = np.zeros(len(is_rest), bool), np.flatnonzero(is_ground)
    for way, end in ((1, 0), (-1, -1)):
        if is_ground[::way][:5].any() or not is_rest[::way][:5].any():
            continue
        own = path if way > 0 else path.backwards()
        count = _first_wait(own, is_rest[::way], noise_m, limits)
        # Straight above or below known ground it is a hover, and close beside it most likely so.
        is_long = count and own.time_s[count - 1] - own.time_s[0] >= _LONG_WAIT_S
        if (path.apart_m(known, end) > (_SPOT_M if is_long else SAME_PAD_M)).all():
            is_wait[::way][:count] = True
    return is_wait


def _ground_rests(path: Path3D, limits: Thresholds) -> Flags:
    is_rest = path.rests()
    is_ground = _lowest_rests(path, is_rest.copy(), limits)
    is_wait = _waits(path, is_rest, is_ground, _NOISE_M, limits)
    if not is_wait.any():
        return is_ground
    # The aircraft may come back to such a pad, and a rest far below it may be a hover in a valley.
    is_ground &= is_ground[:5].any() or is_ground[-5:].any()
    for end in (end for end in (0, -1) if is_wait[end]):
        is_level = np.abs(path.up_m - path.up_m[end]) < _NOISE_M
        is_ground |= is_rest & is_level & (path.apart_m(slice(None), end) < SAME_PAD_M)
    return is_ground


def _lowest_rests(path: Path3D, is_rest: Flags, limits: Thresholds) -> Flags:
    up = path.up_m
    floor = up.min()
    # A log may begin with the take-off, or end with the landing. Near zero, that is the ground.
    for end in (0, -1):
        is_rest[end] |= abs(up[end]) < limits.ground_drift_m and up[end] < floor + _NOISE_M
    # A flight that returns to its pad may have dipped below it, into a valley.
    is_round_trip = is_rest[0] and is_rest[-1] and path.apart_m(0, -1) < SAME_PAD_M
    if is_round_trip and abs(up[0] - up[-1]) < limits.ground_drift_m:
        pad_m = min(up[0], up[-1])
        floor = pad_m if floor < pad_m - limits.ground_drift_m else floor
    is_low = np.abs(up - floor) <= min(limits.ground_drift_m, np.abs(up - floor).max() / 2)
    is_ground, pad = np.zeros(len(up), bool), None
    valleys = [(s, e) for s, e in stretches(is_low) if is_rest[s:e].any()]
    bases = [s + int(np.where(is_rest[s:e], up[s:e], np.inf).argmin()) for s, e in valleys]
    for base, (start, end) in sorted(zip(bases, valleys, strict=True), key=lambda v: up[v[0]]):
        pad = base if pad is None else pad
        is_end = start == 0 or end == len(up)
        # Away from the pad and well above it, a rest in mid-flight is a hover. So is one that
        # the aircraft comes up to, or sinks from.
        is_passed = not is_end and min(up[start - 1], up[end]) < floor
        if is_passed and path.apart_m(base, 0) > SAME_PAD_M:
            continue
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
    if above.min() < -limits.min_climb_m:
        for start, end in stretches(above < -limits.airborne_height_m):
            is_up[start:end] = above[start:end].min() < -limits.min_climb_m
    # Flying below the ground that it left counts as flying above it does.
    away = np.abs(above)
    for start, end in stretches(~is_up):
        # With no rest, a dip to the level of the pad is no landing.
        is_up[start:end] = start > 0 and end < len(up) and not is_ground[start:end].any()
    for start, end in stretches(is_up):
        peak, span_s = away[start:end].max(), time[end - 1] - time[start]
        is_still = path.apart_m(slice(start, end), start).max() < SAME_PAD_M / 2
        if peak < limits.min_climb_m or (span_s < _SHORTEST_FLIGHT_S and is_still):
            continue
        # A receiver that has just started is far off for a while, and goes nowhere.
        if start == 0 and is_still and peak < limits.ground_drift_m:
            continue
        usual = float(np.median(away[start:end][away[start:end] > 0]))
        if not _is_flight(path, away, usual, slice(start, end), limits):
            continue
        flights.append((start, end))
        # GNSS altitude wanders in level flight too, so in a log that starts aloft, a rest a
        # little below the rest of the flight may be a hover as well as the ground.
        is_proven |= bool(rests[0] < flights[0][0] or usual > limits.ground_drift_m)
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


def _is_flight(path: Path3D, away: Floats, usual_m: float, span: slice, limits: Thresholds) -> bool:
    """Whether the way up, or the way down, is neither a road nor a footpath.

    It is taken to most of the flight's height, and again just clear of the ground's own drift, for
    a flight that then follows rising ground.
    """
    time = path.time_s
    if time[span.stop - 1] - time[span.start] < _SHORTEST_FLIGHT_S / 2:
        return False
    most_m = min(0.8 * max(usual_m, limits.min_climb_m), 50.0)
    for high_m in (most_m, min(most_m, 0.8 * limits.ground_drift_m)):
        high = span.start + np.flatnonzero(away[span] >= high_m)
        for foot, top in ((span.start - 1, high[0]), (span.stop, high[-1])):
            # A receiver's altitude jumps in one step; an aircraft takes several.
            if not 0 <= foot < len(away) or (abs(top - foot) <= 2 and high_m <= 4 * _NOISE_M):
                continue
            way = slice(min(foot, top), max(foot, top) + 1)
            rise, run_m = away[top] - away[foot], path.apart_m(way, foot).max()
            climb_m_s = rise / abs(time[top] - time[foot])
            if rise > run_m and rise > limits.ground_drift_m:
                return True
            gradient = _ROAD_GRADIENT if climb_m_s > _STEEP_CLIMB_M_S else _STEEP_GRADIENT
            is_lifted = climb_m_s > _WALK_CLIMB_M_S and np.ptp(np.diff(away[way])) < rise / 3
            if rise > run_m * (gradient if high_m == most_m else 1) and (
                is_lifted or not path.take(span).is_walked()
            ):
                return True
    return climbs_like_aircraft(path.take(span), limits)


def climbs_like_aircraft(path: Path3D, limits: Thresholds) -> bool:
    """Whether the log holds a long, steady climb or descent that no road allows."""
    if len(path.time_s) < 5:
        return False
    climb = speed_m_s(path.time_s, (path.up_m,), _REST_WINDOW_S)
    speed = speed_m_s(path.time_s, (path.east_m, path.north_m), _REST_WINDOW_S)
    is_steep = climb > np.minimum(speed, np.maximum(_STEEP_CLIMB_M_S, _ROAD_GRADIENT * speed))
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


def aloft(path: Path3D, limits: Thresholds, *, is_above_ground: bool) -> Flags:
    """For heights above the ground beneath, or else above the take-off point."""
    up = path.up_m
    is_airborne = up > limits.airborne_height_m
    drift_m = limits.min_climb_m / 2
    is_low = np.abs(up) < drift_m
    lows = stretches(~is_airborne)
    has_dip = any(start > 0 and end < len(up) for start, end in lows)
    if len(up) < 2 or not (has_dip or is_airborne[[0, -1]].any() or up.min() < -drift_m):
        return is_airborne
    if is_above_ground and not is_low.any():
        return is_airborne
    is_rest = path.rests()
    is_pad = is_rest & is_low
    for start, end in lows:
        part = path.take(slice(start, end))
        if end - start > 1 and part.up_m.min() < -drift_m:
            is_airborne[start:end] = _below_pad(path, is_rest, slice(start, end), limits)
        elif start > 0 and end < len(up) and not is_pad[start:end].any():
            # With no rest, a pass at the level of the pad is no landing.
            is_airborne[start:end] = path.apart_m(start - 1, end) > _SPOT_M
    # A barometer drifts, so a low rest at either end is the ground.
    for start, end in stretches(is_pad) if not is_low.all() else ():
        if start == 0 or end == len(up):
            is_airborne[start:end] = False
    if not is_above_ground:
        is_wait = _waits(path, is_rest, is_pad & ~is_airborne, drift_m / 2, limits)
        for end in (end for end in (0, -1) if is_wait[end]):
            is_off = np.abs(up - up[end]) > limits.airborne_height_m
            way = 1 if end == 0 else -1
            is_airborne[::way][: (is_off & ~is_wait)[::way].argmax()] = False
    return is_airborne


def _below_pad(path: Path3D, is_rest: Flags, span: slice, limits: Thresholds) -> Flags:
    """Which of a stretch under the take-off point is flown: all but its rests at the pad."""
    part, last = path.take(span), len(is_rest)
    pad = int((is_rest & (np.abs(path.up_m) < limits.min_climb_m / 2)).argmax())
    is_ground = is_rest[span] & (part.up_m > -limits.ground_drift_m)
    is_ground &= path.apart_m(span, pad) < SAME_PAD_M
    is_flown = np.zeros(len(is_ground), bool)
    for start, end in stretches(~is_ground):
        leaves_air = (start == 0 < span.start) or (span.start + end == span.stop < last)
        below = start + np.flatnonzero(part.up_m[start:end] < -limits.airborne_height_m)
        if len(below) > 1 and (leaves_air or not part.take(slice(start, end)).is_walked()):
            is_flown[start:end] = True
    return is_flown
