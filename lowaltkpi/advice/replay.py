"""Event A3 (3GPP TS 38.331 §5.5.4.4) replayed over logged levels, for many parameter sets at once.

A neighbour takes over when its lead, plus the pair's offset, has exceeded hysteresis plus A3 offset
for the time-to-trigger. The least lead over that time does not depend on the margin, so it is
tabulated once for every step and serving cell, and a step of the replay is then two look-ups.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lowaltkpi.advice.traces import ABSENT_DBM, Levels, Traces
from lowaltkpi.arrays import Flags, Floats, Indices
from lowaltkpi.settings.mobility import MobilitySettings

# The neighbours that may take over at a step are the strongest few.
RIVALS = 4
MATCH_S = 2.0

Pair = tuple[int, int]


@dataclass(frozen=True)
class Parameters:
    """`offsets_db` gives pairs of cell keys a CIO, the same in both directions."""

    margin_db: float
    time_to_trigger_ms: float
    offsets_db: tuple[tuple[Pair, float], ...] = ()


@dataclass(frozen=True)
class Changes:
    """Handovers, ordered by lane, set and step. `source` and `target` are columns of the lane."""

    lane: Indices
    which: Indices
    step: Indices
    source: Indices
    target: Indices
    is_ping_pong: Flags


@dataclass(frozen=True)
class Outcome:
    """Each figure is by half (0 is chosen on, 1 is held out), then by parameter set."""

    handovers: Floats
    ping_pongs: Floats
    given_up_db: Floats
    risk_s: Floats
    match: Floats
    serving_match: Floats
    changes: Changes

    def beside(self, other: "Outcome") -> "Outcome":
        """With the figures of further sets; `changes` stays that of the first ones."""
        figures = (name for name in vars(self) if name != "changes")
        joined = {name: np.hstack([vars(self)[name], vars(other)[name]]) for name in figures}
        return Outcome(**joined, changes=self.changes)


class Replay:
    def __init__(
        self, traces: Traces, settings: MobilitySettings, barred: Sequence[Pair] = ()
    ) -> None:
        """`barred` holds the (serving, neighbour) keys for which the network never hands over."""
        self.traces, self.settings = traces, settings
        self._is_barred = ~traces.is_target[:, :, None] | np.eye(traces.key.shape[1], dtype=bool)
        for pair in barred:
            self._is_barred |= self._is_pair(*pair)
        levels = np.where(traces.is_target, traces.rsrp_dbm, np.float32(ABSENT_DBM))
        self._lag_db = levels.max(axis=2, keepdims=True) - traces.rsrp_dbm
        self._rivals = []
        for _ in range(RIVALS):
            self._rivals.append(levels.argmax(axis=2)[..., None])
            np.put_along_axis(levels, self._rivals[-1], -np.inf, axis=2)
        # Where links did fail, the SINR that they failed at may be above the usual limit.
        failed_db = [db for lane in traces.lanes if (db := lane.lost_at_db) < settings.poor_sinr_db]
        self.has_failures = bool(failed_db)
        self.risk_sinr_db = max(
            settings.link_failure_sinr_db, float(np.ceil(np.median(failed_db or [-np.inf])))
        )
        # Even a moment counts: dips long enough to fail a link are too rare to choose on.
        self._is_risk = traces.sinr_ratio() < 10 ** (self.risk_sinr_db / 10)
        self._halves = np.array([~traces.is_held_out, traces.is_held_out], dtype=float)
        self.time_s: Floats = self._halves @ traces.is_flown.sum(axis=0) * traces.step_s
        self._leads_db: dict[float, list[Levels]] = {}

    @cached_property
    def seen(self) -> Changes:
        return self._changes(self.traces.serving[..., None])

    def count(self, changes: Changes, is_counted: Flags | None = None, sets: int = 1) -> Floats:
        """By half and set."""
        half = self.traces.is_held_out[changes.lane]
        counts = np.bincount(half * sets + changes.which, is_counted, 2 * sets)
        return counts.reshape(2, sets).astype(float)

    def serving(self, sets: Sequence[Parameters]) -> NDArray[np.uint8]:
        """The serving column by step, lane and set. A lane starts on the cell that was logged."""
        traces = self.traces
        steps, lanes, cells = traces.rsrp_dbm.shape
        variants = list(dict.fromkeys((p.time_to_trigger_ms, p.offsets_db) for p in sets))
        self._hold({ms for ms, _ in variants} - self._leads_db.keys())
        lead_db = np.empty((steps, len(variants), lanes, cells), dtype=np.float32)
        target = np.empty(lead_db.shape, dtype=np.uint8)
        for index, (trigger_ms, offsets_db) in enumerate(variants):
            lead_db[:, index], target[:, index] = self._best(trigger_ms, offsets_db)
        variant = np.array([variants.index((p.time_to_trigger_ms, p.offsets_db)) for p in sets])
        base = (variant * lanes + np.arange(lanes)[:, None]) * cells
        margin_db = np.array([p.margin_db for p in sets], dtype=np.float32)
        # The timer starts afresh on a new cell.
        wait = np.array([np.ceil(self._in_steps(p.time_to_trigger_ms)) for p in sets], np.int16)
        serving = np.empty((steps, lanes, len(sets)), dtype=np.uint8)
        serving[0] = traces.serving[0, :, None]
        free_at = np.zeros(base.shape, dtype=np.int16)
        for step in range(1, steps):
            at = base + serving[step - 1]
            is_due = (lead_db[step].take(at) > margin_db) & (free_at <= step)
            serving[step] = serving[step - 1]
            np.copyto(serving[step], target[step].take(at), where=is_due)
            np.copyto(free_at, wait + step, where=is_due)
        return serving

    def run(self, sets: Sequence[Parameters]) -> Outcome:
        traces, serving = self.traces, self.serving(sets)
        changes = self._changes(serving)
        totals = np.empty((3, len(traces.lanes), len(sets)))
        for lane, steps in enumerate(traces.is_flown.sum(axis=0)):
            cell = serving[:steps, lane]
            at = cell + np.arange(steps)[:, None] * traces.rsrp_dbm.shape[2]
            totals[:, lane] = (
                self._lag_db[:steps, lane].take(at).sum(axis=0),
                self._is_risk[:steps, lane].take(at).sum(axis=0, dtype=np.int16),
                (cell == traces.serving[:steps, lane, None]).sum(axis=0, dtype=np.int16),
            )
        lag_db_s, risk_s, same_s = self._halves @ totals * traces.step_s
        handovers = self.count(changes, sets=len(sets))
        both = handovers + self.count(self.seen)
        return Outcome(
            handovers=handovers,
            ping_pongs=self.count(changes, changes.is_ping_pong, len(sets)),
            given_up_db=lag_db_s / self.time_s[:, None],
            risk_s=risk_s,
            match=2 * self._matched(changes, len(sets)) / np.maximum(both, 1),
            serving_match=same_s / self.time_s[:, None],
            changes=changes,
        )

    def _is_pair(self, serving_key: int, neighbour_key: int) -> Flags:
        """By lane, neighbour and serving cell."""
        key = self.traces.key
        is_pair: Flags = (key == neighbour_key)[:, :, None] & (key == serving_key)[:, None]
        return is_pair

    def _in_steps(self, time_ms: float) -> float:
        return round(time_ms / 1000 / self.traces.step_s, 6)

    def _hold(self, triggers_ms: set[float]) -> None:
        """Each rival's least lead over each cell, levels running straight between the steps."""
        levels = self.traces.rsrp_dbm
        flat = np.arange(levels.size, step=levels.shape[2]).reshape(*levels.shape[:2], 1)
        for trigger_ms in triggers_ms:
            self._leads_db[trigger_ms] = []
        for rival in self._rivals if triggers_ms else ():

            def lead_db(lag: int, at: Indices = flat + rival) -> Levels:
                lead = np.empty_like(levels)
                lead[:lag] = ABSENT_DBM
                if lag < len(levels):
                    rival_dbm = levels.take(at[lag:] - lag * levels[0].size)
                    np.subtract(rival_dbm, levels[: len(levels) - lag], out=lead[lag:])
                return lead

            lag, newer, older = 0, lead_db(0), lead_db(1)
            is_barred = self._is_barred[np.arange(levels.shape[1]), rival[..., 0]]
            least = np.where(is_barred | ~self.traces.is_flown[..., None], ABSENT_DBM, newer)
            for trigger_ms in sorted(triggers_ms):
                whole, part = divmod(self._in_steps(trigger_ms), 1.0)
                while lag < whole:
                    lag += 1
                    least, newer, older = np.minimum(least, older), older, lead_db(lag + 1)
                held = older - newer
                held *= part
                held += newer
                self._leads_db[trigger_ms].append(np.minimum(least, held, out=held))

    def _best(
        self, trigger_ms: float, offsets_db: tuple[tuple[Pair, float], ...]
    ) -> tuple[Levels, NDArray[np.uint8]]:
        """By step, lane and serving cell: the greatest held lead, and the rival that has it."""
        key = self.traces.key
        leads_db = self._leads_db[trigger_ms]
        if offsets_db:
            cio_db = np.zeros((*key.shape, key.shape[1]), dtype=np.float32)
            for (one, other), offset_db in offsets_db:
                cio_db[self._is_pair(one, other)] = offset_db
            cio_db += cio_db.transpose(0, 2, 1)
            lane = np.arange(len(key))
            leads_db = [
                lead + cio_db[lane, rival[..., 0]]
                for lead, rival in zip(leads_db, self._rivals, strict=True)
            ]
        best = leads_db[0]
        target = np.repeat(self._rivals[0].astype(np.uint8), best.shape[2], axis=2)
        for lead, rival in zip(leads_db[1:], self._rivals[1:], strict=True):
            np.copyto(target, rival.astype(np.uint8), where=lead > best)
            best = np.maximum(best, lead)
        return best, target

    def _changes(self, serving: NDArray[np.integer]) -> Changes:
        by_lane = np.ascontiguousarray(serving.transpose(1, 2, 0))
        is_change = by_lane[..., 1:] != by_lane[..., :-1]
        lane, which, before = np.unravel_index(np.flatnonzero(is_change), is_change.shape)
        source, target = (by_lane[lane, which, before + i].astype(np.intp) for i in (0, 1))
        is_return = np.zeros(len(lane), dtype=bool)
        is_return[1:] = (
            (np.diff(lane * serving.shape[2] + which) == 0)
            & (target[1:] == source[:-1])
            & (np.diff(before) <= self._in_steps(1000 * self.settings.ping_pong_s))
        )
        return Changes(lane, which, before + 1, source, target, is_return)

    def _matched(self, changes: Changes, sets: int) -> Floats:
        """The real handovers that have a replayed one nearby, to the same target."""
        seen, reach = self.seen, max(1, round(MATCH_S / self.traces.step_s))
        steps, lanes, cells = self.traces.rsrp_dbm.shape
        nearest = np.full((steps + 2 * reach, lanes, cells), -1, dtype=np.int32)
        for shift in sorted(range(-reach, reach + 1), key=abs, reverse=True):
            nearest[seen.step + reach + shift, seen.lane, seen.target] = np.arange(len(seen.step))
        real = nearest[changes.step + reach, changes.lane, changes.target]
        is_found = np.zeros((len(seen.step) + 1, sets), dtype=bool)
        is_found[real, changes.which] = True
        matched: Floats = self._halves[:, seen.lane] @ is_found[:-1]
        return matched
