"""Time aloft before a radio log begins and after it ends, as lapses of the whole log.

The witnesses, best first: a track that shows the take-off or the landing; any other file that
goes on while the log stops in the air; and the time that the aircraft needs to get down and home.
A gap with the ground on either side is an end and a beginning too. One with the aircraft aloft on
both sides is plainly a gap, and is not counted here.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lowaltkpi.arrays import Flags, Floats, Ints
from lowaltkpi.readers.flight.heights import SESSION_PAUSE_S
from lowaltkpi.readers.flight.motion import speed_m_s
from lowaltkpi.readers.flight.positions import Whereabouts, flat_m
from lowaltkpi.readers.recording import Lapse, Recording
from lowaltkpi.readers.time.clocks import span_of
from lowaltkpi.readers.time.parsing import SECOND

# The vertical speed of an industrial multirotor at its limit, and the least top speed of any.
_VERTICAL_M_S, _CRUISE_M_S = 6.0, 10.0
_CRUISE_WINDOW_S, _MOST_FIXES = 10.0, 2000
# A multirotor's endurance. A ping that goes on for longer was left running on the ground.
_LONGEST_S = 3600
# Files that are started and stopped together still differ by this much.
_TOGETHER_S = 2
_BEFORE, _AFTER = -1, 1
_REASONS = {_BEFORE: "log_began_late", _AFTER: "log_ended"}


@dataclass(frozen=True)
class _Edge:
    """A sample beside unlogged time, which lies on this `side` of it, from `at` up to `bound`."""

    index: int
    side: int
    at: int
    bound: int

    def beyond(self, time: int) -> int:
        """How far into the unlogged time this lies."""
        return min(self.side * (time - self.at), self.side * (self.bound - self.at))


def add_unlogged(
    time: Ints, step: int, is_gap: Flags, where: Whereabouts, recordings: Sequence[Recording]
) -> float:
    """Give each lapse to the recording that shows it; return their seconds. The log is first."""
    is_aloft, longest = where.is_airborne, _LONGEST_S * SECOND
    first, last = int(time[0]), int(time[-1]) + step
    edges = [_Edge(0, _BEFORE, first, first - 24 * longest)]
    edges.append(_Edge(len(time) - 1, _AFTER, last, last + 24 * longest))
    found: list[tuple[Recording, int, int, int]] = []
    for index in np.flatnonzero(is_gap & ~(is_aloft[:-1] & is_aloft[1:])).tolist():
        start, end = int(time[index]) + step, int(time[index + 1])
        edges += [_Edge(index, _AFTER, start, end), _Edge(index + 1, _BEFORE, end, start)]
        if end - start <= SESSION_PAUSE_S * SECOND:
            within = (s for s in where.sorties if start < s.start and s.end < end)
            found += [(sortie.track, _AFTER, sortie.start, sortie.end) for sortie in within]
    for edge in edges:
        if is_aloft[edge.index]:
            witness, length = _unlogged(edge, time, where, recordings)
            start, end = sorted((edge.at, edge.at + edge.side * length))
            found += [(witness, edge.side, start, end)] * (length > _TOGETHER_S * SECOND)
    for witness, side, start, end in found:
        witness.lapses.append(Lapse.between("log", _REASONS[side], start, end))
    return sum(end - start for _, _, start, end in found) / SECOND


def open_ends(time: Ints, where: Whereabouts, recordings: Sequence[Recording]) -> tuple[bool, bool]:
    """Whether the log begins, and whether it ends, in the air and not just short of the ground."""
    first, last = time[[0, -1]].view("datetime64[us]")
    unlogged = [lapse for each in recordings for lapse in each.lapses if lapse.measure == "log"]
    has_pad = any(sortie.has_takeoff or sortie.has_landing for sortie in where.sorties)
    is_groundless = bool(where.is_airborne.all()) and not (where.is_assumed or has_pad)
    return (
        is_groundless or any(lapse.start < first for lapse in unlogged),
        is_groundless or any(lapse.start > last for lapse in unlogged),
    )


def _unlogged(
    edge: _Edge, time: Ints, where: Whereabouts, recordings: Sequence[Recording]
) -> tuple[Recording, int]:
    """The file that shows the most time aloft beyond an edge, and that time."""
    log, *sides = recordings
    now, slack = int(time[edge.index]), _TOGETHER_S * SECOND
    claims = [(log, 0)]
    has_pad = False
    for sortie in (s for s in where.sorties if s.start - slack <= now <= s.end + slack):
        is_after = edge.side == _AFTER
        claim = sortie.track, edge.beyond(sortie.end if is_after else sortie.start)
        if sortie.has_landing if is_after else sortie.has_takeoff:
            return claim
        claims.append(claim)
        has_pad |= sortie.has_landing or sortie.has_takeoff
    for side in sides:
        start, end = span_of(side)
        for lapse in side.lapses:
            end = max(end, int(lapse.end.astype("datetime64[us]").view(np.int64)))
        if start <= now + SESSION_PAUSE_S * SECOND and now - SESSION_PAUSE_S * SECOND <= end:
            length = edge.beyond(end if edge.side == _AFTER else start)
            claims.append((side, min(length, _LONGEST_S * SECOND)))
    if has_pad or not where.is_airborne.all():
        least = round(_least_s(edge, time, where) * SECOND)
        claims.append((log, edge.beyond(edge.at + edge.side * least)))
    return max(claims, key=lambda claim: claim[1])


def _least_s(edge: _Edge, time: Ints, where: Whereabouts) -> float:
    """The time to the ground and to the pad, at the aircraft's best, whichever is longer."""
    ground = np.flatnonzero(~where.is_airborne)
    before, after = ground[ground < edge.index], ground[ground > edge.index]
    start = int(before[-1]) if len(before) else 0
    end = int(after[0]) if len(after) else len(time) - 1
    sortie = slice(start, edge.index + 1) if edge.side == _AFTER else slice(edge.index, end + 1)
    # From here on the sortie runs towards its edge, whichever way time does.
    time_s = np.abs(time[sortie][:: edge.side] - time[sortie][:: edge.side][0]) / SECOND
    height = np.abs(where.height_m[sortie][:: edge.side])
    height = height[~np.isnan(height)]
    down_s = float(height[-1]) / _VERTICAL_M_S if len(height) else 0.0
    # Far below its usual height it is landing where it is, as a one-way flight does.
    is_landing = len(height) and height[-1] < min(np.median(height) / 2, height[-5:].max() - 2)
    # Across a gap, the ground that it is next seen on is where it went.
    beside = edge.index + edge.side
    pad = beside if 0 <= beside < len(time) else start if edge.side == _AFTER else end
    if is_landing or where.is_airborne[pad]:
        return down_s
    lat, lon = (
        np.append(axis[pad], axis[sortie][:: edge.side]) for axis in (where.lat_deg, where.lon_deg)
    )
    return max(down_s, _way_s(time_s, *flat_m(lat, lon)))


def _way_s(time_s: Floats, east_m: Floats, north_m: Floats) -> float:
    """From the last position to the first, which is the pad's and has no time."""
    known = np.flatnonzero(np.isfinite(east_m[1:]))
    if len(known) < 2:
        return 0.0
    known = known[::-1][:: len(known) // _MOST_FIXES + 1][::-1]
    east, north = east_m[1:][known], north_m[1:][known]
    speed = speed_m_s(time_s[known], (east, north), _CRUISE_WINDOW_S)
    return float(np.hypot(east[-1], north[-1]) / max(np.quantile(speed, 0.95), _CRUISE_M_S))
