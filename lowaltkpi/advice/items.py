"""One piece of advice, and the changes that carry it out."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from lowaltkpi.advice.traces import cell_of
from lowaltkpi.arrays import Columns
from lowaltkpi.messages import Text, joined, say
from lowaltkpi.network.names import cell_names


@dataclass(frozen=True)
class Change:
    """`key` and `neighbour_key` name cells as `Traces.key` does."""

    key: int
    parameter: str
    present_value: float | None
    proposed_value: float | None
    reason: Text
    neighbour_key: int | None = None


@dataclass(frozen=True)
class Item:
    kind: Literal[
        "handover", "relation", "beam", "tilt", "azimuth", "power", "off", "carrier", "site", "none"
    ]
    title: Text
    evidence: Text
    effect: Text | None
    clauses: str
    saved_s: float | None = None
    changes: Sequence[Change] = ()
    gain: Text | None = None


def label(cells: Columns, key: int) -> str:
    """The cell's name and PCI, for a sentence."""
    cell_id, pci = cell_of(key)
    return cell_names(cells, np.array([cell_id]), np.array([pci], dtype=float))[0]


def listed(parts: Sequence[Text | str], most: int = 4) -> Text:
    shown = joined(parts[:most])
    if len(parts) <= most:
        return shown
    return say("advice.and_more", shown=shown, more=len(parts) - most)
