"""Advice on pairs of cells: a relation that seems to be missing, and pairs that are slow.

A relation that has ever been used is not missing. No A3 parameter is known to cure a slow pair, so
the advice is to find its cause; the effect is that of its handing over as the other pairs do.
"""

from dataclasses import replace

import numpy as np

from lowaltkpi.advice.behaviour import Pair
from lowaltkpi.advice.items import Change, Item, label, listed
from lowaltkpi.advice.pairs import delays
from lowaltkpi.advice.replay import Replay
from lowaltkpi.advice.search import LEAST_UNCOVERED_S
from lowaltkpi.advice.traces import Traces, cell_of
from lowaltkpi.arrays import Row
from lowaltkpi.messages import Text, say, sentences
from lowaltkpi.store.campaign import Campaign

MOST_RELATIONS = 10


def relation_items(replay: Replay) -> list[Item]:
    """Each is replayed on top of those before it, and dropped if it makes a criterion worse."""
    campaign, traces = replay.campaign, replay.traces
    totals, rows = delays(campaign, replay.decisions, replay.behaviour)
    missing = [pair for pair, row in rows.items() if row["finding"] == "missing"]
    slow = tuple(p for p, row in rows.items() if row["finding"] == "slow" and row["poor_behind_s"])
    groups: list[tuple[Pair, ...]] = [(pair,) for pair in missing[:MOST_RELATIONS]]
    if sum(rows[pair]["poor_behind_s"] for pair in slow) >= LEAST_UNCOVERED_S:
        groups.append(slow)
    items: list[Item] = []
    mended: tuple[Pair, ...] = ()
    before = None
    for group in groups:
        after = replay.run([replace(replay.present, mended=mended + group)])
        both = (before or replay.seen).beside(after)
        uncovered_s, handovers = both.uncovered_s.sum(axis=0), both.handovers.sum(axis=0)
        is_worse = any(is_so.any() for is_so in replay.worse(after, is_pooled=True).values())
        if is_worse or uncovered_s[1] > uncovered_s[0]:
            continue
        before = after
        mended += group
        gain = say("handovers.gain_uncovered_s", before=uncovered_s[0], after=uncovered_s[1])
        effect = sentences([say("handovers.mended", handovers=handovers), gain])
        is_slow = rows[group[0]]["finding"] == "slow"
        if is_slow:
            item = _slow(totals, {pair: rows[pair] for pair in group})
        else:
            item = _missing(campaign, traces, group[0], rows[group[0]])
        saved_s = float(uncovered_s[0] - uncovered_s[1]) if traces.has_sinr else None
        items.append(replace(item, effect=effect, saved_s=saved_s, gain=gain))
    return items


def _names(campaign: Campaign, pair: Pair) -> dict[str, str]:
    cells = campaign.context.cell_arrays
    return {"source": label(cells, pair[0]), "target": label(cells, pair[1])}


def _missing(campaign: Campaign, traces: Traces, pair: Pair, row: Row) -> Item:
    facts = _names(campaign, pair) | row
    is_unsure = np.isnan(traces.arfcn) and min(cell_of(key)[0] for key in pair) < 0
    unsure = say("handovers.relation_carrier") if is_unsure else None
    evidence = sentences([say("handovers.relation_evidence", **facts), unsure])
    change = Change(pair[0], "neighbour_relation", None, 1, evidence, pair[1])
    title = say("handovers.relation_title", **facts)
    return Item("relation", title, evidence, None, "§3.1.3", changes=[change])


def _slow(totals: Row, rows: dict[Pair, Row]) -> Item:
    pairs: list[Text | str] = [f"PCI {r['source_pci']}→{r['target_pci']}" for r in rows.values()]
    poor_s = sum(row["poor_behind_s"] for row in rows.values())
    evidence = say("handovers.slow_evidence", pairs=listed(pairs), own_s=poor_s, **totals)
    title = say("handovers.slow_title", count=len(rows), carrier=totals["carrier"])
    return Item("handover", title, evidence, None, "§3.1.3")
