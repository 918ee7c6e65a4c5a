"""Missing neighbour relations: a cell leads the serving one for long, and never takes over in time.

The lead must beat both `relation_lead_db` and the usual lead at a real handover, and outlast the
longest legal time-to-trigger, so that no ordinary A3 setting explains it. A change of cell at such
a lead does not clear the pair: that is how a link that has failed is set up again.
"""

from dataclasses import dataclass

import numpy as np

from lowaltkpi.advice.items import Change, Item, label
from lowaltkpi.advice.replay import Pair
from lowaltkpi.advice.traces import Traces, cell_of
from lowaltkpi.arrays import Flags, Indices
from lowaltkpi.messages import say, sentences
from lowaltkpi.settings.advice import TIMES_TO_TRIGGER_MS
from lowaltkpi.store.campaign import Campaign

OVER_USUAL_DB = 2.0
# A change this soon after such a lead came too late.
LATE_S = 3.0
MOST_RELATIONS = 10


@dataclass(frozen=True)
class Stuck:
    """The times at which one cell served although the other had long been ahead."""

    pair: Pair
    time_s: float
    lead_db: float
    uncovered_s: float


def stuck_pairs(
    traces: Traces, least_lead_db: float, coverage_sinr_db: float, is_used: Flags
) -> list[Stuck]:
    """Longest first, from the lanes that are used."""
    levels, serving = traces.rsrp_dbm, traces.serving
    lead_db = levels - np.take_along_axis(levels, serving[..., None], axis=2)
    is_change = (np.diff(serving, axis=0, prepend=serving[:1]) != 0) & is_used
    step, lane = np.nonzero(is_change)
    if not len(step):
        return []
    source, target = serving[step - 1, lane], serving[step, lane]
    changes = step, lane, source, target
    usual_db = float(np.median(-lead_db[step, lane, source]))
    is_ahead = (lead_db > max(least_lead_db, usual_db + OVER_USUAL_DB)) & traces.is_heard
    is_ahead &= (is_used & ~is_change)[..., None]
    # In order of lane and cell, so that each unbroken lead is a run of steps.
    lane, cell, step = np.nonzero(is_ahead.transpose(1, 2, 0))
    run = np.cumsum(
        np.diff((lane * levels.shape[2] + cell) * (len(levels) + 1) + step, prepend=-2) != 1
    )
    is_long = (np.bincount(run)[run] - 1) * traces.step_s > TIMES_TO_TRIGGER_MS[-1] / 1000
    lane, cell, step = lane[is_long], cell[is_long], step[is_long]
    keys = np.array([traces.key[lane, serving[step, lane]], traces.key[lane, cell]])
    found = []
    for pair in sorted(set(map(tuple, keys.T.tolist())) - _timely(traces, is_ahead, *changes)):
        own = (keys[0] == pair[0]) & (keys[1] == pair[1])
        at = step[own], lane[own]
        uncovered_s = (traces.sinr_db[at] < coverage_sinr_db).sum() * traces.step_s
        mean_db = float(lead_db[*at, cell[own]].mean())
        found.append(Stuck(pair, own.sum() * traces.step_s, mean_db, uncovered_s))
    return sorted(found, key=lambda stuck: -stuck.time_s)


def _timely(
    traces: Traces, is_ahead: Flags, step: Indices, lane: Indices, source: Indices, target: Indices
) -> set[Pair]:
    before = np.maximum(step - np.arange(1, 2 + round(LATE_S / traces.step_s))[:, None], 0)
    is_timely = ~is_ahead[before, lane, target].any(axis=0)
    sources, targets = (traces.key[lane, cell][is_timely].tolist() for cell in (source, target))
    return set(zip(sources, targets, strict=True))


def relation_items(campaign: Campaign, traces: Traces) -> list[Item]:
    settings, cells = campaign.settings, campaign.context.cell_arrays
    everywhere = np.ones(len(traces.lanes), dtype=bool)
    items = []
    for stuck in stuck_pairs(
        traces, settings.advice.relation_lead_db, settings.acceptance.coverage_sinr_db, everywhere
    ):
        source, target = stuck.pair
        # A cell that is not in the table and never served may well be another operator's.
        is_own = cell_of(target)[0] >= 0 or target in traces.served_keys
        if not is_own or stuck.time_s < settings.mobility.finding_s:
            continue
        facts = {"source": label(cells, source), "target": label(cells, target), **vars(stuck)}
        is_unsure = np.isnan(traces.arfcn) and min(cell_of(source)[0], cell_of(target)[0]) < 0
        evidence = sentences(
            [
                say("advice.relation_evidence", **facts),
                say("advice.relation_carrier") if is_unsure else None,
            ]
        )
        items.append(
            Item(
                "relation",
                say("advice.relation_title", **facts),
                evidence,
                say("advice.relation_effect", **facts),
                "§3.1.3",
                stuck.uncovered_s if traces.has_sinr else None,
                [Change(source, "neighbour_relation", None, 1, evidence, target)],
                say("advice.gain_relation", **facts),
            )
        )
    return items[:MOST_RELATIONS]
