"""Fit the replay to the handovers seen, then search for better A3 parameters.

Fit and choice see only one half of the flying. The other half can veto the choice, never make it.
"""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from lowaltkpi.advice.replay import Outcome, Pair, Parameters, Replay
from lowaltkpi.arrays import Flags, Floats
from lowaltkpi.settings.advice import TIMES_TO_TRIGGER_MS, AdviceSettings

CHOSEN_ON, HELD_OUT = 0, 1
MARGINS_DB = tuple(half_db / 2 for half_db in range(31))
OFFSETS_DB = (-2.0, -4.0, -6.0)
MOST_PAIRS = 6
LEAST_PAIR_PING_PONGS = 3
# The fit gives up this much F1 for each factor of e in the counts of handovers and ping-pongs.
COUNT_WEIGHT = 0.15
# A time-to-trigger of half a step looks as much like one step as like none. The second is the safe
# reading, so a time that the log resolves must win by this much F1.
TRIGGER_WEIGHT = 0.06
# A replay whose counts are further out than this cannot be trusted, however well it is timed.
WORST_COUNT_RATIO = 2.0
CHANCE_COUNT = 10
LEAST_RISK_S = 10.0

Goal = Literal["ping_pongs", "risk_s"]
Verdict = Literal["advised", "few_handovers", "poor_match", "fine", "too_costly", "not_confirmed"]


@dataclass(frozen=True)
class Search:
    """`fitted` and `best` index `sets`; `best` is the choice, whether or not it was confirmed."""

    sets: list[Parameters]
    outcome: Outcome
    fitted: int
    verdict: Verdict
    goal: Goal = "ping_pongs"
    best: int | None = None


def triggers_ms(step_s: float) -> list[float]:
    """The legal times that a log can tell apart; 0 stands for all that are shorter than its step.

    If the true time is longer than 0, the fitted margin errs high, and so does an advised one.
    """
    return [ms for ms in TIMES_TO_TRIGGER_MS if ms == 0 or ms >= step_s * 1000]


def search(replay: Replay, settings: AdviceSettings) -> Search:
    sets = [Parameters(db, ms) for ms in triggers_ms(replay.traces.step_s) for db in MARGINS_DB]
    outcome = replay.run(sets)
    seen, seen_returns = (
        replay.count(replay.seen),
        replay.count(replay.seen, replay.seen.is_ping_pong),
    )
    misfits = _misfits(replay, outcome)
    score = (outcome.match - COUNT_WEIGHT * misfits.sum(axis=0))[CHOSEN_ON]
    fitted = int(np.argmax(score - TRIGGER_WEIGHT * np.sign([p.time_to_trigger_ms for p in sets])))
    if seen.min() < settings.least_ping_pongs:
        return Search(sets, outcome, fitted, "few_handovers")
    worst = misfits[:, HELD_OUT, fitted].max()
    if outcome.match[HELD_OUT, fitted] < settings.least_match or worst > np.log(WORST_COUNT_RATIO):
        return Search(sets, outcome, fitted, "poor_match")

    goals: list[Goal] = []
    if seen_returns.sum() > settings.ping_pong_share * seen.sum() and (
        seen_returns[CHOSEN_ON, 0] >= settings.least_ping_pongs
    ):
        goals.append("ping_pongs")
    if replay.traces.has_sinr and outcome.risk_s[CHOSEN_ON, fitted] >= LEAST_RISK_S:
        goals.append("risk_s")
    result = Search(sets, outcome, fitted, "fine")
    for goal in goals:
        tried = _pursue(replay, Search(sets, outcome, fitted, "too_costly", goal), settings)
        if tried.verdict == "advised" or result.verdict == "fine":
            result = tried
        if result.verdict == "advised":
            break
    return result


def _misfits(replay: Replay, outcome: Outcome) -> Floats:
    """For handovers and ping-pongs, the log of replayed over seen; small counts weigh little."""
    seen = np.array(
        [replay.count(replay.seen), replay.count(replay.seen, replay.seen.is_ping_pong)]
    )
    replayed = np.array([outcome.handovers, outcome.ping_pongs])
    misfits: Floats = np.abs(np.log((replayed + CHANCE_COUNT) / (seen + CHANCE_COUNT)))
    return misfits


def _pursue(replay: Replay, found: Search, settings: AdviceSettings) -> Search:
    best = _choose(replay, found, settings)
    if found.goal == "ping_pongs":
        is_enough = best is not None and _cut(replay, found)[CHOSEN_ON, best] >= settings.wanted_cut
        bases = [found.fitted] if is_enough or best is None else [found.fitted, best]
        if paired := [p for base in bases if (p := _with_offsets(replay, found, base, settings))]:
            outcome = found.outcome.beside(replay.run(paired))
            found = replace(found, sets=found.sets + paired, outcome=outcome)
            best = _choose(replay, found, settings)
    if best is None:
        return found
    is_confirmed = _is_acceptable(replay, found, settings)[HELD_OUT, best]
    return replace(found, best=best, verdict="advised" if is_confirmed else "not_confirmed")


def _cut(replay: Replay, found: Search) -> Floats:
    """Ping-pongs that the fitted replay has over those seen never happened, so are no gain."""
    values: Floats = getattr(found.outcome, found.goal)
    before = values[:, [found.fitted]]
    if found.goal == "ping_pongs":
        before = np.minimum(before, replay.count(replay.seen, replay.seen.is_ping_pong))
    return (before - values) / np.maximum(before, 1e-9)


def _is_acceptable(replay: Replay, found: Search, settings: AdviceSettings) -> Flags:
    """By half and set: it cuts enough, and at no more than the cost allowed."""
    outcome, now = found.outcome, (slice(None), [found.fitted])
    spare_risk_s = (
        0.0 if replay.has_failures else settings.extra_risk_share * replay.time_s[:, None]
    )
    trigger_ms = np.array([each.time_to_trigger_ms for each in found.sets])
    # A shorter trigger lets through ping-pongs that are too quick for the log to show.
    is_allowed = (trigger_ms >= trigger_ms[found.fitted]) | (found.goal == "risk_s")
    most_returns = np.maximum(outcome.ping_pongs[now], settings.ping_pong_share * outcome.handovers)
    is_acceptable: Flags = (
        is_allowed
        & (_cut(replay, found) >= settings.least_cut)
        & (outcome.given_up_db <= outcome.given_up_db[now] + settings.extra_given_up_db)
        & (outcome.risk_s <= outcome.risk_s[now] + spare_risk_s)
        & (outcome.ping_pongs <= most_returns)
    )
    return is_acceptable


def _choose(replay: Replay, found: Search, settings: AdviceSettings) -> int | None:
    """The greatest cut, up to the one wanted; among equals, by fewest cells, risk and cost."""
    is_acceptable = _is_acceptable(replay, found, settings)[CHOSEN_ON]
    if not is_acceptable.any():
        return None
    cut = np.where(
        is_acceptable, np.minimum(_cut(replay, found)[CHOSEN_ON], settings.wanted_cut), -np.inf
    )
    cost = found.outcome.given_up_db if found.goal == "ping_pongs" else found.outcome.handovers
    is_everywhere = np.array(
        [replace(p, offsets_db=()) != found.sets[found.fitted] for p in found.sets]
    )
    return int(
        np.lexsort((cost[CHOSEN_ON], found.outcome.risk_s[CHOSEN_ON], is_everywhere, -cut))[0]
    )


def _with_offsets(
    replay: Replay, found: Search, base: int, settings: AdviceSettings
) -> Parameters | None:
    """The base set, with the mildest offset that calms each of its worst pairs."""
    before = _pair_ping_pongs(replay, found.outcome, base)
    worst = [(p, n) for p, n in before.most_common(MOST_PAIRS) if n >= LEAST_PAIR_PING_PONGS]
    others = before.total() - sum(count for _, count in worst)
    if (
        not worst
        or others > (1 - settings.least_cut) * found.outcome.ping_pongs[CHOSEN_ON, found.fitted]
    ):
        return None
    # Pairs hardly affect one another, so one trial tries an offset on all of them.
    trials = replay.run(
        [
            replace(found.sets[base], offsets_db=tuple((p, db) for p, _ in worst))
            for db in OFFSETS_DB
        ]
    )
    after = [_pair_ping_pongs(replay, trials, index) for index in range(len(OFFSETS_DB))]
    offsets_db = []
    for pair, count in worst:
        left = [max(counts[pair], (1 - settings.wanted_cut) * count / 2) for counts in after]
        offsets_db.append((pair, OFFSETS_DB[int(np.argmin(left))]))
    return replace(found.sets[base], offsets_db=tuple(offsets_db))


def _pair_ping_pongs(replay: Replay, outcome: Outcome, which: int) -> Counter[Pair]:
    changes, traces = outcome.changes, replay.traces
    own = (changes.which == which) & changes.is_ping_pong & ~traces.is_held_out[changes.lane]
    lane = changes.lane[own]
    keys = np.sort(
        [traces.key[lane, changes.source[own]], traces.key[lane, changes.target[own]]], 0
    )
    return Counter(zip(*keys.tolist(), strict=True))
