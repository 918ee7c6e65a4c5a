"""The search for better A3 parameters on one carrier, judged by the verdict's own criteria.

A set must cut uncovered time, or else ping-pongs, and miss no criterion for longer than now. The
choice sees only one half of the flying. The other half can veto it, never make it.
"""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from lowaltkpi.advice.behaviour import PROMPT_SHARE, Pair, triggers_ms
from lowaltkpi.advice.replay import CHOSEN_ON, DRAWS, HELD_OUT, Outcome, Parameters, Replay
from lowaltkpi.arrays import Flags, Floats
from lowaltkpi.settings.advice import AdviceSettings

MARGIN_STEPS_DB = (0.0, -4.0, -3.0, -2.0, -1.0, -0.5, 0.5, 1.0, 1.5, 2.0, 3.0, 4.0)
# Under this, fading that is too quick for a log to show hands a drone back and forth.
LEAST_MARGIN_DB = 2.0
MOST_MARGIN_DB = 15.0
OFFSETS_DB = (-2.0, -4.0, -6.0)
MOST_PAIRS = 6
LEAST_PAIR_PING_PONGS = 3
# A fit whose counts are further out than this cannot be trusted, however well it is timed.
WORST_COUNT_RATIO = 2.0
CHANCE_COUNT = 10
LEAST_UNCOVERED_S = 10.0
# The strongest of several noisy readings is partly luck, so a small gain in coverage is none.
LEAST_UNCOVERED_CUT = 0.25
PRESENT = 0

Goal = Literal["ping_pongs", "uncovered_s"]
Verdict = Literal["advised", "few_handovers", "poor_match", "fine", "too_costly", "not_confirmed"]


@dataclass(frozen=True)
class Search:
    """`sets[PRESENT]` is the fitted one; `best` is the choice, even if it was rejected."""

    sets: list[Parameters]
    outcome: Outcome
    verdict: Verdict
    goal: Goal = "ping_pongs"
    best: int | None = None

    def wider(self, replay: Replay, sets: list[Parameters]) -> "Search":
        if not sets:
            return self
        return replace(self, sets=self.sets + sets, outcome=self.outcome.beside(replay.run(sets)))


def carrier_sets(replay: Replay) -> list[Parameters]:
    """The present set, then legal ones around it: each shorter trigger, and one twice as long."""
    now, legal = replay.present, triggers_ms(replay.traces.step_s)
    ladder = [legal[0]]
    for trigger_ms in legal[1:]:
        ladder += [trigger_ms] * (trigger_ms >= 1.9 * ladder[-1])
    longer = [ms for ms in ladder if ms > 1.5 * now.time_to_trigger_ms][:1]
    shorter = [ms for ms in ladder if ms < now.time_to_trigger_ms / 1.5]
    least_db = min(LEAST_MARGIN_DB, now.margin_db)
    return [
        Parameters(now.margin_db + step_db, trigger_ms)
        for trigger_ms in (now.time_to_trigger_ms, *shorter, *longer)
        for step_db in sorted(MARGIN_STEPS_DB, key=lambda db: (db != 0, db))
        if least_db <= now.margin_db + step_db <= MOST_MARGIN_DB
    ]


def search(replay: Replay, settings: AdviceSettings) -> Search:
    sets, seen, score = carrier_sets(replay), replay.seen, replay.score
    found = Search(sets, replay.run(sets), "fine")
    if seen.handovers.min() < settings.least_ping_pongs:
        return replace(found, verdict="few_handovers")
    ratio = (score["replayed_handovers"] + CHANCE_COUNT) / (
        seen.handovers[HELD_OUT, 0] + CHANCE_COUNT
    )
    if score["match"] < settings.least_match or max(ratio, 1 / ratio) > WORST_COUNT_RATIO:
        return replace(found, verdict="poor_match")

    goals: list[Goal] = []
    if replay.traces.has_sinr and seen.uncovered_s[CHOSEN_ON, 0] >= LEAST_UNCOVERED_S:
        goals.append("uncovered_s")
    if seen.ping_pongs.sum() > settings.ping_pong_share * seen.handovers.sum() and (
        seen.ping_pongs[CHOSEN_ON, 0] >= settings.least_ping_pongs
    ):
        goals.append("ping_pongs")
    results = [
        _pursue(replay, replace(found, verdict="too_costly", goal=goal), settings) for goal in goals
    ]
    return min(results, key=lambda result: result.verdict != "advised", default=found)


def least_cut(goal: Goal, settings: AdviceSettings) -> float:
    return settings.least_cut if goal == "ping_pongs" else LEAST_UNCOVERED_CUT


def _pursue(replay: Replay, found: Search, settings: AdviceSettings) -> Search:
    more = _calmed(replay, settings) if found.goal == "ping_pongs" else _hastened(replay)
    found = found.wider(replay, more)
    is_acceptable = _is_acceptable(replay, found, settings)
    # The greatest cut, up to the one wanted; among equals, the fewest cells and the least cost.
    cut = np.minimum(_cut(found)[CHOSEN_ON], settings.wanted_cut)
    cost = found.outcome.given_up_db if found.goal == "ping_pongs" else found.outcome.handovers
    is_everywhere = [not each.offsets_db for each in found.sets]
    order = np.lexsort((cost[CHOSEN_ON], is_everywhere, -cut, ~is_acceptable[CHOSEN_ON]))
    best = int(order[0])
    if not is_acceptable[CHOSEN_ON, best]:
        return replace(found, best=best if cut[best] >= least_cut(found.goal, settings) else None)
    verdict: Verdict = "advised" if is_acceptable[HELD_OUT, best] else "not_confirmed"
    return replace(found, best=best, verdict=verdict)


def _cut(found: Search) -> Floats:
    values: Floats = getattr(found.outcome, found.goal)
    before = values[:, [PRESENT]]
    cut: Floats = (before - values) / np.maximum(before, 1e-9)
    return cut


def _is_acceptable(replay: Replay, found: Search, settings: AdviceSettings) -> Flags:
    """By half and set: it cuts enough, makes no criterion worse, and costs no more than allowed."""
    outcome, now = found.outcome, replay.seen
    spare_s = 0.0 if replay.has_failures else settings.extra_risk_share * replay.time_s[:, None]
    trigger_ms = np.array([each.time_to_trigger_ms for each in found.sets])
    # A shorter trigger lets through ping-pongs that are too quick for the log to show.
    is_allowed = (trigger_ms >= trigger_ms[PRESENT]) | (found.goal == "uncovered_s")
    is_acceptable: Flags = (
        is_allowed
        & (_cut(found) >= least_cut(found.goal, settings))
        & ~np.any(list(replay.worse(outcome).values()), axis=0)
        & (outcome.given_up_db <= now.given_up_db + settings.extra_given_up_db)
        & (outcome.risk_s <= now.risk_s + spare_s)
        & (outcome.near_s <= now.near_s + spare_s)
    )
    return is_acceptable


def _hastened(replay: Replay) -> list[Parameters]:
    """A CIO for the pairs that need a greater lead than the rest.

    It is small enough that, were the fit wrong, the two cells would still not hand back and forth.
    """
    now = replay.present
    most_db = min(-min(OFFSETS_DB), float(np.floor(2 * now.margin_db - LEAST_MARGIN_DB)))
    pairs = replay.behaviour.pairs
    late = [
        p
        for p in replay.behaviour.slow_pairs
        if pairs[p].extra_db > 0 and pairs[p].share >= PROMPT_SHARE
    ]
    late = [p for p in late if p[::-1] not in late and p[1] in replay.traces.served_keys]
    offsets_db = tuple((pair, min(pairs[pair].extra_db, most_db)) for pair in late)
    return [replace(now, offsets_db=offsets_db)] if late and most_db > 0 else []


def _calmed(replay: Replay, settings: AdviceSettings) -> list[Parameters]:
    """The mildest CIO, in both directions, that calms each of the most restless pairs."""
    now = replay.present
    (before,) = _pair_ping_pongs(replay, [now])
    worst = [
        (p, n) for p, n in before.most_common(MOST_PAIRS) if n >= LEAST_PAIR_PING_PONGS * DRAWS
    ]
    if sum(count for _, count in worst) < settings.least_cut * before.total():
        return []

    def offset(offsets_db: list[tuple[Pair, float]]) -> Parameters:
        both = ((way, db) for pair, db in offsets_db for way in (pair, (pair[1], pair[0])))
        return replace(now, offsets_db=tuple(both))

    # Pairs hardly affect one another, so one trial tries an offset on all of them.
    after = _pair_ping_pongs(replay, [offset([(p, db) for p, _ in worst]) for db in OFFSETS_DB])
    chosen = []
    for pair, count in worst:
        left = [max(counts[pair], (1 - settings.wanted_cut) * count / 2) for counts in after]
        chosen.append((pair, OFFSETS_DB[int(np.argmin(left))]))
    return [offset(chosen)]


def _pair_ping_pongs(replay: Replay, sets: list[Parameters]) -> list[Counter[Pair]]:
    """For each set, summed over the draws of the flying that is chosen on."""
    changes, traces = replay.changes(replay.serving(sets)), replay.traces
    is_counted = changes.is_ping_pong & ~traces.is_held_out[changes.lane]
    keys = np.sort([traces.key[changes.lane, c] for c in (changes.source, changes.target)], axis=0)
    return [
        Counter(zip(*keys[:, is_counted & (changes.run % len(sets) == at)].tolist(), strict=True))
        for at in range(len(sets))
    ]
