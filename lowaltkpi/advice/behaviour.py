"""How a network really hands over, fitted one decision at a time from the cell that served.

At each step, each of the strongest neighbours takes over with the chance

    ceiling × (1 − (1 + exp((held lead − margin) / spread))^−shape)

where the held lead is its least lead over the time-to-trigger. A clean event A3 (3GPP TS 38.331
§5.5.4.4) has a ceiling of 1 and no spread. With a shape of 1 the curve is the logistic; real
networks rise more slowly above the margin, and level off far lower. This is a discrete-time hazard
model, fitted by maximum likelihood. A pair of cells whose decisions contradict it gets a margin and
a ceiling of its own, and is slow if it hands over less often than the rest.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lowaltkpi.advice.traces import ABSENT_DBM, Levels, Traces
from lowaltkpi.arrays import Flags, Floats, Indices
from lowaltkpi.settings.advice import TIMES_TO_TRIGGER_MS

# The cells that may take over at a step are the strongest few, the serving one among them.
RIVALS = 4
LEADS_DB = np.arange(-10.0, 30.1, 0.25)
# What a pair may have of its own: dB more than the margin, and a share of the ceiling.
PAIR_MARGINS_DB = np.array([0.0, -2, -4, -6, 2, 4, 6, 8, 12, 16, 24])
PAIR_SHARES = np.array([1.0, 0.5, 0.25, 0.1, 0.03, 0.01, 0.001])
# Under this share, a pair waits for something other than a greater lead.
PROMPT_SHARE = 0.25
# The log-likelihood that a pair's two terms must win: chance does so for one pair in 400.
PAIR_EVIDENCE = 6.0
# A trigger of half a step looks as much like one step as like none. The second is the safe reading,
# so a time that the log resolves must win by this much for each handover.
TRIGGER_EVIDENCE = 0.1
# Once a trigger loses by this much for each handover, no longer one is tried.
HOPELESS_EVIDENCE = 0.5

# The keys of the serving cell and of the neighbour, as `Traces.key` has them.
Pair = tuple[int, int]


@dataclass(frozen=True)
class PairBehaviour:
    extra_db: float
    share: float
    is_slow: bool


@dataclass(frozen=True)
class Behaviour:
    """`floor` is the chance of a handover that no lead explains, such as one for load."""

    margin_db: float = 3.0
    time_to_trigger_ms: float = 0.0
    spread_db: float = 1.0
    ceiling: float = 0.5
    floor: float = 1e-3
    shape: float = 0.7
    pairs: Mapping[Pair, PairBehaviour] = field(default_factory=dict)

    @property
    def slow_pairs(self) -> list[Pair]:
        return [pair for pair, own in self.pairs.items() if own.is_slow]

    def passing(self, excess_db: NDArray[Any]) -> Floats:
        """The chance that a lead this far over the margin counts as one."""
        chance: Floats = -np.expm1(-self.shape * np.logaddexp(0.0, excess_db / self.spread_db))
        return chance

    def needed_db(self, passing: Floats | float) -> Floats:
        """The inverse of `passing`."""
        rise = -np.log1p(-np.clip(passing, 1e-9, 1 - 1e-9)) / self.shape
        excess_db: Floats = self.spread_db * (rise + np.log(-np.expm1(-rise)))
        return excess_db

    def chance(self, lead_db: NDArray[Any], share: Floats | float = 1.0) -> Floats:
        by_lead = share * self.ceiling * self.passing(lead_db - self.margin_db)
        return self.floor + (1.0 - self.floor) * by_lead


class Decisions:
    """What the network could have done and did: arrays are by step, rival and lane."""

    def __init__(self, traces: Traces) -> None:
        self.traces = traces
        self.source = np.vstack([traces.serving[:1], traces.serving[:-1]])
        is_change = traces.serving != self.source
        levels = np.where(traces.is_own, traces.rsrp_dbm, np.float32(ABSENT_DBM))
        levels[*np.nonzero(is_change), traces.serving[is_change]] = np.inf
        order = np.argsort(-levels, axis=2, kind="stable")[..., :RIVALS]
        self.rival: Indices = np.ascontiguousarray(order.transpose(0, 2, 1))
        lane = np.arange(len(traces.lanes))
        self.is_possible: Flags = traces.is_own[lane, self.rival] & traces.is_flown[:, None]
        self.is_possible[0] = False
        self.is_taken: Flags = (self.rival == traces.serving[:, None]) & is_change[:, None]
        # Where one rival was taken, the log does not say whether the others would have been.
        self.is_decided: Flags = self.is_possible & (self.rival != self.source[:, None])
        self.is_decided &= self.is_taken | ~is_change[:, None]
        self.is_admitted: Flags = traces.is_target[lane, self.rival]
        keys, column = np.unique(traces.key, return_inverse=True)
        number = column[lane, self.source][:, None] * len(keys) + column[lane, self.rival]
        found, which = np.unique(number, return_inverse=True)
        self.pair: Indices = which.reshape(number.shape)
        self.pairs: list[Pair] = list(
            zip(keys[found // len(keys)].tolist(), keys[found % len(keys)].tolist(), strict=True)
        )
        self._real_leads_db: dict[float, Levels] = {}

    def real_lead_db(self, trigger_ms: float) -> Levels:
        """Each rival's held lead over the cell that was serving."""
        if trigger_ms not in self._real_leads_db:
            held_db = self.held_lead_db(trigger_ms, self.source[..., None])
            self._real_leads_db[trigger_ms] = held_db[..., 0]
        return self._real_leads_db[trigger_ms]

    def held_lead_db(self, trigger_ms: float, cells: Indices | None = None) -> Levels:
        """Each rival's least lead over each cell, levels running straight between the steps.

        The last axis is that of `cells`, which is by step and lane; by default all of a lane's.
        """
        levels = self.traces.rsrp_dbm

        def lead_db(lag: int) -> Levels:
            then = levels[np.maximum(np.arange(len(levels)) - lag, 0)] if lag else levels
            rival_dbm = np.take_along_axis(then.transpose(0, 2, 1), self.rival, axis=1)
            own_dbm = then if cells is None else np.take_along_axis(then, cells, axis=2)
            lead: Levels = rival_dbm[..., None] - own_dbm[:, None]
            return lead

        whole, part = divmod(round(trigger_ms / 1000 / self.traces.step_s, 6), 1.0)
        least = oldest = lead_db(0)
        for lag in range(1, int(whole) + 1):
            oldest = lead_db(lag)
            least = np.minimum(least, oldest)
        if part:
            least = np.minimum(least, oldest + part * (lead_db(int(whole) + 1) - oldest))
        return least

    def own_terms(self, behaviour: Behaviour) -> tuple[Floats, Floats]:
        """For each decision, its pair's `extra_db` and `share`."""
        usual = PairBehaviour(0.0, 1.0, False)
        own = [behaviour.pairs.get(pair, usual) for pair in self.pairs]
        extra_db, share = np.array([(each.extra_db, each.share) for each in own]).T
        return extra_db[self.pair], share[self.pair] * self.is_admitted

    def chances(self, behaviour: Behaviour) -> Floats:
        """Of each rival's taking over from the cell that was serving. At most one of them can."""
        extra_db, share = self.own_terms(behaviour)
        chance = behaviour.chance(self.real_lead_db(behaviour.time_to_trigger_ms) - extra_db, share)
        chance *= self.is_possible & (self.rival != self.source[:, None])
        any_one = 1.0 - np.prod(1.0 - chance, axis=1, keepdims=True)
        shared: Floats = chance * any_one / np.maximum(chance.sum(axis=1, keepdims=True), 1e-12)
        return shared

    def due(self, behaviour: Behaviour) -> Indices:
        """By step and lane, the rival that has just come to lead by enough, or −1."""
        extra_db, share = self.own_terms(behaviour)
        over_db = self.real_lead_db(behaviour.time_to_trigger_ms) - extra_db - behaviour.margin_db
        is_open = self.is_possible & (share >= PROMPT_SHARE) & (self.rival != self.source[:, None])
        over_db = np.where(is_open, over_db - behaviour.needed_db(0.5), -1.0)
        best = np.take_along_axis(self.rival, over_db.argmax(axis=1)[:, None], axis=1)[:, 0]
        due: Indices = np.where(over_db.max(axis=1) > 0, best, -1)
        due[1:][due[1:] == due[:-1]] = -1
        return due

    def counts(self, trigger_ms: float, is_used: Flags) -> tuple[Floats, Floats]:
        """By pair and bin of `LEADS_DB`: the decisions to hand over, and those to stay."""
        is_used = is_used & self.is_decided
        lead_db = self.real_lead_db(trigger_ms)[is_used].clip(LEADS_DB[0], LEADS_DB[-1])
        at = np.rint((lead_db - LEADS_DB[0]) / (LEADS_DB[1] - LEADS_DB[0])).astype(np.intp)
        at = 2 * (self.pair[is_used] * len(LEADS_DB) + at) + self.is_taken[is_used]
        counts = np.bincount(at, minlength=2 * len(self.pairs) * len(LEADS_DB)).astype(float)
        stayed, taken = counts.reshape(len(self.pairs), len(LEADS_DB), 2).transpose(2, 0, 1)
        return taken, stayed


def triggers_ms(step_s: float) -> list[float]:
    """The legal times that a log can tell apart; 0 stands for all that are shorter than its step.

    If the true time is longer than 0, the fitted margin errs high, and so does an advised one.
    """
    return [ms for ms in TIMES_TO_TRIGGER_MS if ms == 0 or ms >= step_s * 1000]


def fit_behaviour(decisions: Decisions, is_lane_used: Flags) -> Behaviour:
    """The carrier's own terms are fitted again without the pairs that contradict them."""
    fits = []
    for trigger_ms in triggers_ms(decisions.traces.step_s):
        taken, stayed = decisions.counts(trigger_ms, is_lane_used & decisions.is_admitted)
        found, is_usual = Behaviour(time_to_trigger_ms=trigger_ms), np.ones(len(taken), bool)
        for _ in range(2):
            found = _likeliest(found, taken[is_usual].sum(axis=0), stayed[is_usual].sum(axis=0))
            scores = _pair_scores(found, taken, stayed)
            is_usual = scores.argmax(axis=1) == 0
        score = scores.max(axis=1).sum() - TRIGGER_EVIDENCE * taken.sum() * (trigger_ms > 0)
        fits.append((score, found))
        if score < max(fit[0] for fit in fits) - HOPELESS_EVIDENCE * taken.sum():
            break
    best = max(fits, key=lambda fit: round(fit[0], 3))[1]
    return with_pairs(best, decisions, is_lane_used)


def with_pairs(behaviour: Behaviour, decisions: Decisions, is_lane_used: Flags) -> Behaviour:
    """The same carrier, with the pairs that differ from it on these lanes."""
    taken, stayed = decisions.counts(behaviour.time_to_trigger_ms, is_lane_used)
    best = _pair_scores(behaviour, taken, stayed).argmax(axis=1)
    is_slow = taken.sum(axis=1) < (taken + stayed) @ behaviour.chance(LEADS_DB)
    extra, share = np.divmod(best, len(PAIR_SHARES))
    pairs = {
        decisions.pairs[at]: PairBehaviour(
            float(PAIR_MARGINS_DB[extra[at]]), float(PAIR_SHARES[share[at]]), bool(is_slow[at])
        )
        for at in np.flatnonzero(best)
    }
    return replace(behaviour, pairs=pairs)


def _pair_scores(behaviour: Behaviour, taken: Floats, stayed: Floats) -> Floats:
    """By pair and its possible terms, the log-likelihood less what the terms must win."""
    leads_db = LEADS_DB - PAIR_MARGINS_DB[:, None, None]
    chance = behaviour.chance(leads_db, PAIR_SHARES[:, None]).reshape(-1, len(LEADS_DB))
    scores: Floats = taken @ np.log(chance).T + stayed @ np.log1p(-chance).T
    scores[:, 1:] -= PAIR_EVIDENCE
    return scores.round(6)


def _likeliest(start: Behaviour, taken: Floats, stayed: Floats) -> Behaviour:
    from scipy.optimize import minimize

    if not taken.any():
        return start

    def of(terms: Floats) -> Behaviour:
        return Behaviour(float(terms[0]), start.time_to_trigger_ms, *np.exp(terms[1:]).tolist())

    def cost(terms: Floats) -> tuple[float, Floats]:
        now = of(terms)
        excess_db = LEADS_DB - now.margin_db
        chance, passing = now.chance(LEADS_DB), now.passing(excess_db)
        most, rise = (1.0 - now.floor) * now.ceiling, np.logaddexp(0.0, excess_db / now.spread_db)
        by_rise = most * now.shape * (1.0 - passing)
        slope = by_rise * -np.expm1(-rise) / now.spread_db
        by_floor = now.floor * (1.0 - now.ceiling * passing)
        rises = np.array([-slope, -slope * excess_db, most * passing, by_floor, by_rise * rise])
        gradient = rises @ (stayed / (1.0 - chance) - taken / chance)
        return -float(taken @ np.log(chance) + stayed @ np.log1p(-chance)), gradient

    first = [start.margin_db, *np.log([start.spread_db, start.ceiling, start.floor, start.shape])]
    bounds = [(0.0, 15.0), *np.log([(0.2, 4.0), (0.01, 0.99), (1e-5, 0.05), (0.02, 1.0)])]
    terms = minimize(cost, first, jac=True, bounds=bounds, method="L-BFGS-B").x
    # Legal margins come in half decibels; and the last digits differ between processors.
    return of(np.append(np.rint(2 * terms[0]) / 2, terms[1:].round(2)))
