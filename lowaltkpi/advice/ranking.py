"""All advice for a campaign, in the order to follow it, with its list of changes."""

from typing import Any

import pandas as pd

from lowaltkpi.advice.handovers import Tuning
from lowaltkpi.advice.items import Change, Item
from lowaltkpi.advice.optimise.plan import report_advice
from lowaltkpi.advice.relations import relation_items
from lowaltkpi.advice.tables import ADVICE, ADVISED_VERDICTS, CHANGES, REPLAY_FITS, REPLAYS
from lowaltkpi.advice.terrain import terrain_items
from lowaltkpi.advice.traces import LEAST_CARRIER_S, campaign_traces, cell_of
from lowaltkpi.arrays import Columns
from lowaltkpi.messages import say
from lowaltkpi.store.campaign import Campaign
from lowaltkpi.store.stage import Made


def advise(campaign: Campaign) -> Made:
    tunings = [Tuning(campaign, traces) for traces in campaign_traces(campaign)]
    items, verdicts = report_advice(campaign, tunings)
    for tuning in tunings:
        items += relation_items(tuning.replay)
    if not tunings:
        step_s = campaign.settings.mobility.ping_pong_s / 2
        why = say("advice.no_replay", time_s=LEAST_CARRIER_S, step_s=step_s)
        items.append(Item("none", say("advice.no_replay_title"), why, None, "§3.1.3"))
    items += terrain_items(campaign)
    items.sort(key=lambda item: (item.kind == "none", item.kind == "site"))
    return {
        **item_tables(items, campaign.context.cell_arrays),
        ADVISED_VERDICTS: verdicts,
        REPLAY_FITS: [tuning.fit for tuning in tunings],
        REPLAYS: pd.concat([pd.DataFrame(t.replays()) for t in tunings]) if tunings else [],
    }


def item_tables(items: list[Item], cells: Columns) -> Made:
    return {
        ADVICE: [_advice_row(rank, item) for rank, item in enumerate(items, 1)],
        CHANGES: [
            _change_row(rank, change, cells)
            for rank, item in enumerate(items, 1)
            for change in item.changes
        ],
    }


def _advice_row(rank: int, item: Item) -> dict[str, Any]:
    return {
        "rank": rank,
        "kind": item.kind,
        "title": item.title,
        "evidence": item.evidence,
        "gain": item.gain,
        "effect": item.effect,
        "clause": (item.clauses, item.clauses.replace(", ", "、")),
        "saved_s": None if item.saved_s is None else round(item.saved_s, 1),
    }


def _change_row(rank: int, change: Change, cells: Columns) -> dict[str, Any]:
    def name(key: int) -> str:
        cell_id, pci = cell_of(key)
        stated = cells["name"][cell_id] if cell_id >= 0 else None
        return stated if isinstance(stated, str) else f"PCI {pci}"

    return {
        "rank": rank,
        "cell": name(change.key),
        "pci": cell_of(change.key)[1],
        "neighbour": None if change.neighbour_key is None else name(change.neighbour_key),
        "parameter": change.parameter,
        "present_value": change.present_value,
        "proposed_value": change.proposed_value,
        "reason": change.reason,
    }
