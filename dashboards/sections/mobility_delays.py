"""The report's account of poor service behind a stronger neighbour, and of the slow pairs."""

import pandas as pd

from lowaltkpi.advice.pairs import HANDOVER_DELAYS, HANDOVER_PAIRS
from lowaltkpi.arrays import ids
from lowaltkpi.dashboards.blocks import Badge, Block, Cell, Column, Heading, Listing, Sentence
from lowaltkpi.messages import say, sentences
from lowaltkpi.network.names import cell_names
from lowaltkpi.store.campaign import Campaign

PAIRS_LISTED = 10
# A share of less poor service than this would be a share of a few readings.
LEAST_POOR_S = 10.0
_FIGURES = {"poor_behind_s": 0, "behind_s": 0, "lead_db": 1, "handovers": 0}


def delay_sentences(campaign: Campaign) -> list[Block]:
    blocks: list[Block] = []
    for row in campaign.table(HANDOVER_DELAYS).to_dict("records"):
        if row["poor_s"] >= LEAST_POOR_S:
            terms = {str(name): value for name, value in row.items()}
            lead_db = campaign.settings.mobility.dominance_db
            share = row["poor_behind_s"] / row["poor_s"]
            behind = say("handovers.behind", share=share, lead_db=lead_db, **terms)
            slow = say("handovers.behind_slow", **terms) if row["slow_poor_s"] else None
            blocks.append(Sentence(sentences([behind, slow])))
    return blocks


def delay_blocks(campaign: Campaign) -> list[Block]:
    pairs, blocks = campaign.table(HANDOVER_PAIRS), list[Block]()
    pairs = pairs[(pairs["poor_behind_s"] > 0) | pairs["finding"].isin(["slow", "missing"])]
    for row in campaign.table(HANDOVER_DELAYS).to_dict("records"):
        if len(own := pairs[pairs["carrier"] == row["carrier"]]):
            blocks.append(Heading(say("handovers.pairs", carrier=row["carrier"])))
            if not pd.isna(row["handover_chance"]):
                blocks.append(Sentence(say("handovers.chance", chance=row["handover_chance"])))
            blocks.append(_pairs(campaign, own))
    return blocks


def _pairs(campaign: Campaign, pairs: pd.DataFrame) -> Listing:
    shown, cells = pairs.head(PAIRS_LISTED), campaign.context.cell_arrays
    sources, targets = (
        cell_names(cells, ids(shown[f"{role}_cell_id"].to_numpy()), shown[f"{role}_pci"].to_numpy())
        for role in ("source", "target")
    )
    rows: list[list[Cell]] = [
        [source, target, *(row[name] for name in _FIGURES), _finding(row["finding"])]
        for source, target, row in zip(sources, targets, shown.to_dict("records"), strict=True)
    ]
    digits = {"source": None, "target": None, **_FIGURES, "finding": None}
    columns = [Column(say(f"handovers.column_{name}"), count) for name, count in digits.items()]
    note = say("handovers.pairs_note")
    return Listing(None, columns, rows, note, PAIRS_LISTED, len(pairs), HANDOVER_PAIRS.name)


def _finding(finding: object) -> Cell:
    if not isinstance(finding, str):
        return say("handovers.finding_usual")
    return Badge(say(f"handovers.finding_{finding}"), "warning")
