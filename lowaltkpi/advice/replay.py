"""What other handover parameters would have done along the flights.

    for traces in campaign_traces(campaign):            # one for each carrier
        replay = Replay(campaign, traces)
        now = replay.present                            # the fitted Parameters
        other = replace(now, margin_db=now.margin_db - 1)                       # the carrier
        other = replace(now, cells=((key, 2.0, 0),))                            # one cell
        other = replace(now, offsets_db=(((key, neighbour_key), 3.0),))         # one pair's CIO
        replay.along(other)         # sample by sample: the server, and changes in level and SINR
        replay.run([now, other])    # totals: uncovered time, handovers, the criteria made worse

Keys are `traces.key_of(cell_id, pci)`. `handovers.Tuning(campaign, traces)` searches the legal
values, and its `item()` is the advice with its rows of `changes`. Where its `verdict` is
`few_handovers` or `poor_match`, the fit is too loose to advise on.

A stage that replays runs `after` "links" and "layers", and reads the settings `service`,
`services`, `acceptance`, `advice` and `mobility`.

The network decides as `behaviour` fitted it. The luck of each decision is drawn to agree with what
really happened (a counterfactual by abduction: Pearl, Causality, §7.1), so the present parameters
give exactly the logged server, a slow pair stays slow, and only the change makes a difference.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lowaltkpi.advice.behaviour import Behaviour, Decisions, Pair, fit_behaviour, with_pairs
from lowaltkpi.advice.misses import STATES, Misses, learn_misses, state_of
from lowaltkpi.advice.traces import ABSENT_DBM, Levels, Traces
from lowaltkpi.arrays import Flags, Floats, Indices
from lowaltkpi.network.coverage import margin_db
from lowaltkpi.settings.acceptance import Criterion
from lowaltkpi.store.campaign import Campaign

CHOSEN_ON, HELD_OUT = 0, 1
DRAWS = 3
MATCH_S = 2.0
# The next flight will not repeat this one's SINR, so time this near a threshold is watched too.
NEAR_DB = 2.0
# A criterion is worse when it is missed for this much longer; less is the arithmetic of the fit.
WORSE_S = 0.1
# Earlier handovers bring others that are too quick for a log to show: allow this many for each.
UNSEEN_SHARE = 0.5

Servers = NDArray[np.uint8]


@dataclass(frozen=True)
class Parameters:
    """The carrier's hysteresis plus A3 offset, and its time-to-trigger.

    - `offsets_db`: CIO to add for (serving, neighbour) pairs; a positive one favours the neighbour;
    - `cells`: the key, margin and time-to-trigger of serving cells that have their own;
    - `mended`: pairs that are to hand over as the others do, however slow they are now.
    """

    margin_db: float
    time_to_trigger_ms: float
    offsets_db: tuple[tuple[Pair, float], ...] = ()
    cells: tuple[tuple[int, float, float], ...] = ()
    mended: tuple[Pair, ...] = ()


@dataclass(frozen=True)
class Outcome:
    """Means over the draws, by half (`CHOSEN_ON`, `HELD_OUT`), then by parameter set.

    `uncovered_s` is under a coverage threshold, and `near_s` under or within `NEAR_DB` of one.
    `missed_s` has a last axis for `Replay.misses.criteria`. It and `uncovered_s` include outages,
    which are taken to grow and shrink with `risk_s`.
    """

    handovers: Floats
    ping_pongs: Floats
    given_up_db: Floats
    risk_s: Floats
    uncovered_s: Floats
    near_s: Floats
    missed_s: Floats

    def beside(self, other: "Outcome") -> "Outcome":
        names = (each.name for each in fields(self))
        return Outcome(*(np.hstack([getattr(self, n), getattr(other, n)]) for n in names))


@dataclass(frozen=True)
class Changes:
    """Handovers, by lane, run and step. `source` and `target` are columns of the lane."""

    lane: Indices
    run: Indices
    step: Indices
    source: Indices
    target: Indices
    is_ping_pong: Flags


class Replay:
    def __init__(self, campaign: Campaign, traces: Traces) -> None:
        """The carrier is fitted on the flying that is chosen on, and its pairs on all of it."""
        self.campaign, self.traces = campaign, traces
        self.decisions = Decisions(traces)
        self._blind = fit_behaviour(self.decisions, ~traces.is_held_out)
        self.behaviour = with_pairs(self._blind, self.decisions, np.ones_like(traces.is_held_out))
        self.present = Parameters(self.behaviour.margin_db, self.behaviour.time_to_trigger_ms)
        settings = campaign.settings.mobility
        # Where links did fail, the SINR that they failed at may be above the usual limit.
        failed = [lane for lane in traces.lanes if lane.lost_at_db < settings.poor_sinr_db]
        self.has_failures, self._lost_s = bool(failed), sum(lane.lost_s for lane in failed)
        failed_db = np.median([lane.lost_at_db for lane in failed] or [-np.inf])
        self.risk_sinr_db = max(settings.link_failure_sinr_db, float(np.ceil(failed_db)))
        self._halves = np.array([~traces.is_held_out, traces.is_held_out], dtype=float)
        self.time_s: Floats = self._halves @ traces.is_flown.sum(axis=0) * traces.step_s
        self._leads_db: dict[float, Levels] = {}

    def along(self, parameters: Parameters) -> pd.DataFrame:
        """A row for each step replayed and each of the equally likely `draw`s.

        `flight_id` and `sample_id` place it; `cell_id` (or −1) and `pci` would serve; `is_handover`
        marks a change of server; `rsrp_change_db` and `sinr_change_db` are to be added to the log.
        """
        traces, serving = self.traces, self.serving([parameters])[..., 0]
        lane, step, draw = np.nonzero(traces.is_flown.T[..., None] & np.ones(DRAWS, bool))
        cell, real = serving[step, lane, draw], traces.serving[step, lane]
        rows = {
            "flight_id": np.array([each.flight for each in traces.lanes], object)[lane],
            "sample_id": np.concatenate([each.sample_id for each in traces.lanes]).repeat(DRAWS),
            "draw": draw,
            "cell_id": traces.cell_id[lane, cell],
            "pci": traces.pci[lane, cell],
            "is_handover": cell != serving[np.maximum(step - 1, 0), lane, draw],
        }
        for name, values in (("rsrp", traces.rsrp_dbm), ("sinr", self._sinr_db)):
            rows[f"{name}_change_db"] = values[step, lane, cell] - values[step, lane, real]
        return pd.DataFrame(rows)

    def run(self, sets: Sequence[Parameters]) -> Outcome:
        return self._outcome(self.serving(sets))

    @cached_property
    def seen(self) -> Outcome:
        """With the present parameters, which is as logged."""
        return self._outcome(self.traces.serving.astype(np.uint8)[..., None, None])

    def worse(self, outcome: Outcome, *, is_pooled: bool = False) -> dict[Criterion, Flags]:
        """For each criterion measured, by half and set: it is missed for longer than now.

        With `is_pooled`, the two halves are taken as one.
        """
        seen = self.seen
        unseen = UNSEEN_SHARE * (outcome.handovers - seen.handovers).clip(min=0.0)[..., None]
        missed_s = outcome.missed_s + unseen * self.misses.handover_steps * self.traces.step_s
        more_s = outcome.uncovered_s - seen.uncovered_s, missed_s - seen.missed_s
        is_uncovered, is_longer = (
            (s.sum(axis=0, keepdims=True) if is_pooled else s) > WORSE_S for s in more_s
        )
        found: dict[Criterion, Flags] = {"coverage": is_uncovered}
        for index, criteria in enumerate(self.misses.criteria):
            for criterion in criteria:
                found[criterion] = found.get(criterion, False) | is_longer[..., index]
        return found

    def serving(self, sets: Sequence[Parameters]) -> Servers:
        """The serving column by step, lane, draw and set. A lane starts on the cell logged."""
        return self._served(self.behaviour, sets, self._luck)

    def changes(self, serving: Servers) -> Changes:
        """A run is a draw of a set, and its set is `run % len(sets)`."""
        by_lane = np.ascontiguousarray(serving.reshape(*serving.shape[:2], -1).transpose(1, 2, 0))
        is_change = by_lane[..., 1:] != by_lane[..., :-1]
        lane, run, before = np.unravel_index(np.flatnonzero(is_change), is_change.shape)
        source, target = (by_lane[lane, run, before + i].astype(np.intp) for i in (0, 1))
        is_return = np.zeros(len(lane), dtype=bool)
        is_return[1:] = (
            (np.diff(lane * by_lane.shape[1] + run) == 0)
            & (target[1:] == source[:-1])
            & (np.diff(before) <= self._ping_pong_steps)
        )
        return Changes(lane, run, before + 1, source, target, is_return)

    @cached_property
    def score(self) -> dict[str, float]:
        """The fit on the held-out flying, which it never saw, as columns of `replay_fits`."""
        traces, decisions = self.traces, self.decisions
        chance = decisions.chances(self._blind) * traces.is_held_out
        real = self.changes(traces.serving.astype(np.uint8))
        is_out = traces.is_held_out[real.lane]
        step, lane, source, target = (
            values[is_out, None] for values in (real.step, real.lane, real.source, real.target)
        )
        later = step + 1 + np.arange(self._ping_pong_steps)
        at = later.clip(max=len(chance) - 1)
        returns = (chance[at, :, lane] * (decisions.rival[at, :, lane] == source[..., None])).sum(2)
        returns *= (at == later) & (decisions.source[at, lane] == target)
        due = np.where(traces.is_held_out, decisions.due(self._blind), -1)
        reach = max(1, round(MATCH_S / traces.step_s))
        near = (step + np.arange(-reach, reach + 1)).clip(0, len(due) - 1)
        matched = (due[near, lane] == target).any(axis=1)
        alone = self._served(self._blind, [self.present], self._unconditioned())[..., 0]
        is_same = (alone == traces.serving[..., None])[traces.is_flown & traces.is_held_out]
        return {
            "replayed_handovers": round(chance.sum()),
            "replayed_ping_pongs": round(returns.sum()),
            "match": round(2 * matched.sum() / max((due >= 0).sum() + len(matched), 1), 3),
            "serving_match": round(is_same.mean(), 3),
        }

    @cached_property
    def misses(self) -> Misses:
        traces = self.traces
        real = np.take_along_axis(self._states, traces.serving[..., None], axis=2)[..., 0]
        return learn_misses(self.campaign, traces, real + _handovers_at(traces.serving))

    @property
    def _ping_pong_steps(self) -> int:
        return int(round(self.campaign.settings.mobility.ping_pong_s / self.traces.step_s, 6))

    @cached_property
    def _sinr_db(self) -> Levels:
        # Rounded, so that a logged value on a threshold stays on it.
        sinr_db: Levels = (10 * np.log10(self.traces.sinr_ratio())).round(3)
        return sinr_db

    @cached_property
    def _states(self) -> Indices:
        return state_of(self._sinr_db, self.traces.rsrp_dbm)

    @cached_property
    def _costs(self) -> list[Levels]:
        """If each cell served: its lag, and whether at risk, uncovered, or nearly uncovered."""
        traces, rules = self.traces, self.campaign.settings.acceptance
        best_dbm = np.where(traces.is_target, traces.rsrp_dbm, ABSENT_DBM).max(2, keepdims=True)
        over_db = margin_db(traces.rsrp_dbm.astype(float), self._sinr_db.astype(float), rules)
        # Even a moment counts: dips long enough to fail a link are too rare to choose on.
        is_risk = self._sinr_db < self.risk_sinr_db
        costs = best_dbm - traces.rsrp_dbm, is_risk, over_db < 0, over_db < NEAR_DB
        return [cost.astype(np.float32) for cost in costs]

    @cached_property
    def _outage_per_risk(self) -> float:
        traces = self.traces
        is_risk = np.take_along_axis(self._costs[1], traces.serving[..., None], axis=2)[..., 0]
        return self._lost_s / max(float(is_risk[traces.is_flown].sum()), 1.0) / traces.step_s

    def _outcome(self, serving: Servers) -> Outcome:
        traces, (draws, sets) = self.traces, serving.shape[2:]
        totals = np.zeros((2, len(self._costs), draws * sets))
        states = np.zeros((2, sets * STATES))
        first_state = np.tile(np.arange(sets), draws) * STATES
        for lane, steps in enumerate(traces.is_flown.sum(axis=0)):
            cell, half = serving[:steps, lane].reshape(steps, -1), int(traces.is_held_out[lane])
            at = cell + np.arange(steps)[:, None] * traces.rsrp_dbm.shape[2]
            totals[half] += [cost[:steps, lane].take(at).sum(axis=0) for cost in self._costs]
            state = self._states[:steps, lane].take(at) + _handovers_at(cell) + first_state
            states[half] += np.bincount(state.ravel(), minlength=states.shape[1])
        totals_s = totals.reshape(2, -1, draws, sets).mean(axis=2) * traces.step_s
        lag_db_s, risk_s, uncovered_s, near_s = totals_s.transpose(1, 0, 2)
        missed_s = states.reshape(2, sets, -1) @ self.misses.chance * traces.step_s / draws
        outage_s = risk_s * self._outage_per_risk
        changes = self.changes(serving)
        return Outcome(
            handovers=self._counted(changes, None, sets) / draws,
            ping_pongs=self._counted(changes, changes.is_ping_pong, sets) / draws,
            given_up_db=lag_db_s / self.time_s[:, None],
            risk_s=risk_s,
            uncovered_s=uncovered_s + outage_s,
            near_s=near_s,
            missed_s=missed_s + outage_s[..., None],
        )

    def _counted(self, changes: Changes, is_counted: Flags | None, sets: int) -> Floats:
        at = self.traces.is_held_out[changes.lane] * sets + changes.run % sets
        return np.bincount(at, is_counted, 2 * sets).reshape(2, sets).astype(float)

    def _uniform(self, count: int) -> Floats:
        shape = (count, *self.decisions.rival.shape, DRAWS)
        return np.random.default_rng(count).uniform(1e-4, 1 - 1e-4, shape)

    def _unconditioned(self) -> tuple[Levels, Levels]:
        gate, height = self._uniform(2)
        return gate.astype(np.float32), self.behaviour.needed_db(height).astype(np.float32)

    @cached_property
    def _luck(self) -> tuple[Levels, Levels]:
        """By step, rival, lane and draw: the gate, and the lead needed beyond the margin.

        A rival takes over if its gate is under the pair's ceiling, and it has that lead.
        """
        behaviour, decisions = self.behaviour, self.decisions
        extra_db, share = decisions.own_terms(behaviour)
        lead_db = decisions.real_lead_db(behaviour.time_to_trigger_ms) - extra_db
        lead_db[decisions.rival == decisions.source[:, None]] = ABSENT_DBM
        is_taken = decisions.is_taken[..., None]
        excess_db, ceiling, chance = (
            values[..., None]
            for values in (
                lead_db - behaviour.margin_db,
                share * behaviour.ceiling,
                behaviour.chance(lead_db, share),
            )
        )
        passing = behaviour.passing(excess_db)
        which, gate, height = self._uniform(3)
        is_shut = ~is_taken & (which < (1 - ceiling) / (1 - ceiling * passing))
        gate = np.where(is_shut, ceiling + gate * (1 - ceiling), gate * ceiling)
        lowest = np.where(is_taken | is_shut, 0.0, passing)
        highest = np.where(is_taken, passing, 1.0)
        needed_db = behaviour.needed_db(lowest + height * (highest - lowest))
        # Clear of rounding, so that the real decision always stands.
        needed_db = np.where(is_taken, np.minimum(needed_db, excess_db - 0.01), needed_db)
        needed_db = np.where(is_taken | is_shut, needed_db, np.maximum(needed_db, excess_db + 0.01))
        is_unexplained = is_taken & (which < behaviour.floor / chance)
        gate[is_unexplained], needed_db[is_unexplained] = -1.0, ABSENT_DBM
        return gate.astype(np.float32), needed_db.astype(np.float32)

    def _served(
        self, behaviour: Behaviour, sets: Sequence[Parameters], luck: tuple[Levels, Levels]
    ) -> Servers:
        traces, rival = self.traces, self.decisions.rival
        steps, lanes, cells = traces.rsrp_dbm.shape
        margins_db, trigger_ms = self._of_cells(sets)
        triggers, trigger = np.unique(trigger_ms, return_inverse=True)
        leads_db = [self._lead_db(ms) for ms in triggers.tolist()]
        variants = list(dict.fromkeys((p.offsets_db, p.mended) for p in sets))
        extras_db, ceilings = np.stack([self._of_pairs(behaviour, *v) for v in variants], axis=1)
        variant = np.array([variants.index((p.offsets_db, p.mended)) for p in sets])
        lane = np.arange(lanes)[:, None, None]
        first_cell = (np.arange(len(sets)) * lanes + lane) * cells
        first_pair = (variant * lanes + lane) * cells * cells
        lead_at = (trigger.reshape(trigger_ms.shape) * lanes + lane[..., 0]) * cells
        gate, needed_db = luck
        gate = np.where(self.decisions.is_possible[..., None], gate, np.float32(np.inf))
        serving = np.empty((steps, lanes, DRAWS, len(sets)), dtype=np.uint8)
        serving[0] = traces.serving[0, :, None, None]
        for step in range(1, steps):
            cell = serving[step] = serving[step - 1]
            own = first_cell + cell
            pair = first_pair + cell + cells * rival[step, :, :, None, None]
            over_db = np.hstack([lead[step] for lead in leads_db]).take(lead_at.take(own) + cell, 1)
            over_db -= margins_db.take(own) + extras_db.take(pair) + needed_db[step, ..., None]
            is_due = (over_db > 0) & (gate[step, ..., None] < ceilings.take(pair))
            moved = np.nonzero(is_due.any(axis=0))
            best = np.where(is_due[:, *moved], over_db[:, *moved], -1.0).argmax(axis=0)
            serving[step][moved] = rival[step, best, moved[0]]
        return serving

    def _lead_db(self, trigger_ms: float) -> Levels:
        """By step, rival, and lane and serving cell together."""
        if trigger_ms not in self._leads_db:
            lead_db = self.decisions.held_lead_db(trigger_ms)
            np.put_along_axis(lead_db, self.decisions.rival[..., None], -np.inf, axis=3)
            self._leads_db[trigger_ms] = lead_db.reshape(*lead_db.shape[:2], -1)
        return self._leads_db[trigger_ms]

    def _of_cells(self, sets: Sequence[Parameters]) -> tuple[Levels, Levels]:
        """By set, lane and serving cell: the margin and the time-to-trigger."""
        terms = np.empty((len(sets), *self.traces.key.shape, 2), np.float32)
        for own, each in zip(terms, sets, strict=True):
            own[:] = each.margin_db, each.time_to_trigger_ms
            for key, *values in each.cells:
                own[self.traces.key == key] = values
        return terms[..., 0].copy(), terms[..., 1]

    def _of_pairs(
        self, behaviour: Behaviour, offsets_db: Sequence[tuple[Pair, float]], mended: Sequence[Pair]
    ) -> Levels:
        """The lead needed beyond the margin, and the ceiling, by lane, neighbour and server."""
        key = self.traces.key

        def where(pair: Pair) -> Flags:
            is_pair: Flags = (key == pair[1])[:, :, None] & (key == pair[0])[:, None]
            return is_pair

        extra_db, share = np.zeros((2, *key.shape, key.shape[1]))
        share += self.traces.is_target[:, :, None]
        for pair, own in behaviour.pairs.items():
            extra_db[where(pair)] = own.extra_db
            share[where(pair)] *= own.share
        for pair in mended:
            extra_db[where(pair)], share[where(pair)] = 0.0, 1.0
        for pair, offset_db in offsets_db:
            extra_db[where(pair)] -= offset_db
        return np.array([extra_db, share * behaviour.ceiling], np.float32)


def _handovers_at(serving: NDArray[np.integer]) -> NDArray[np.uint8]:
    """Along the first axis, the handovers at each step and the next."""
    is_change = serving[1:] != serving[:-1]
    count = np.zeros(serving.shape, np.uint8)
    count[1:] += is_change
    count[:-1] += is_change
    return count
