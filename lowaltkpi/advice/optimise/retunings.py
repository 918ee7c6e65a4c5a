"""Handover parameters as moves of the search.

The replay of a carrier chooses the values. The search may then set them on all of its cells, or on
those alone where they win most.
"""

from collections import Counter
from dataclasses import replace

import numpy as np

from lowaltkpi.advice.handovers import Tuning
from lowaltkpi.advice.optimise.moves import Move, Rules
from lowaltkpi.advice.replay import Outcome
from lowaltkpi.advice.traces import cell_of
from lowaltkpi.advice.whatif.goals import Goals, miss_of
from lowaltkpi.advice.whatif.responses import HANDOVER, UNCOVERED, Retuning
from lowaltkpi.arrays import Floats

# Only the cells that serve longest are tried alone.
MOST_CELLS = 24
# Added to both sides of a ratio of seconds or handovers, so that none against none is no change.
PRIOR_COUNT = 0.5


def whole_move(tuning: Tuning, goals: Goals) -> Move | None:
    """The carrier's advice, if there is any."""
    if tuning.verdict != "advised" or tuning.found.best is None:
        return None
    retuning = _retuning(tuning, goals, tuning.found.outcome, tuning.found.best)
    return Move("handover", -1, "handover", None, (), retuning, tuning.item())


def handover_moves(tuning: Tuning, goals: Goals, rules: Rules) -> list[Move]:
    whole = whole_move(tuning, goals)
    if whole is None or whole.item is None or tuning.found.best is None:
        return []
    item, best, traces = whole.item, tuning.found.sets[tuning.found.best], tuning.traces
    cells = {change.key: cell_of(change.key)[0] for change in item.changes}
    is_free = {key: cell >= 0 and rules.allows("handover", cell) for key, cell in cells.items()}
    moves = [whole] * all(is_free.values())
    served = Counter(
        traces.key[np.arange(len(traces.lanes)), traces.serving][traces.is_flown].tolist()
    )
    keys = [key for key, _ in served.most_common() if is_free.get(key)][:MOST_CELLS]
    if best.offsets_db or not keys:
        return moves
    replay = tuning.replay
    own = (best.margin_db, best.time_to_trigger_ms)
    outcome = replay.run([replace(replay.present, cells=((key, *own),)) for key in keys])
    is_worse = np.any(
        [*replay.worse(outcome).values(), outcome.risk_s > replay.seen.risk_s], (0, 1)
    )
    for index in np.flatnonzero(~is_worse).tolist():
        alone = replace(item, changes=[c for c in item.changes if c.key == keys[index]])
        retuning = _retuning(tuning, goals, outcome, index)
        moves.append(replace(whole, cell=cells[keys[index]], retuning=retuning, item=alone))
    return moves


def _retuning(tuning: Tuning, goals: Goals, outcome: Outcome, index: int) -> Retuning:
    seen, served = (
        tuning.replay.seen,
        [cell_of(key)[0] for key in tuning.traces.served_keys.tolist()],
    )
    is_own = np.array([np.isin(served, members).any() for members in goals.scene.members])

    def factor(after: Floats, before: Floats) -> Floats:
        found = (after[:, index].sum() + PRIOR_COUNT) / (before.sum() + PRIOR_COUNT)
        return np.where(is_own, found, 1.0)

    factors = {
        HANDOVER: factor(outcome.handovers, seen.handovers),
        UNCOVERED: factor(outcome.uncovered_s, seen.uncovered_s),
    }
    for criterion in sorted({check.criterion for check in goals.checks}):
        checks = [check for check in goals.checks if check.criterion == criterion]
        limits = [
            at for at, names in enumerate(tuning.replay.misses.criteria) if criterion in names
        ]
        for place, check in enumerate(checks if limits else ()):
            # Both lists rise with the threshold; where they differ, the thresholds are pooled.
            own = [limits[place]] if len(limits) == len(checks) else limits
            factors[miss_of(check)] = factor(outcome.missed_s[..., own], seen.missed_s[..., own])
    given_up_db = outcome.given_up_db[:, index].mean() - seen.given_up_db.mean()
    return Retuning(factors, is_own * given_up_db)
