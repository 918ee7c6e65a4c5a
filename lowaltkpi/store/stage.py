"""A stage is a plain function that makes tables, with a declaration of what they depend on."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from lowaltkpi.tables.schema import Rows, Table

if TYPE_CHECKING:
    from lowaltkpi.store.campaign import Campaign
    from lowaltkpi.store.flight import Flight

Made = Mapping[Table, Rows]


@dataclass(frozen=True, eq=False, kw_only=True)
class _Stage:
    """Its tables are rebuilt when the code, an input or one of its `settings` changes.

    `settings` names fields of `Settings`, dotted for one field of a section. `after` names the
    stages whose tables it reads; it inherits what they depend on. A table that `run` leaves out
    is stored empty.
    """

    name: str
    tables: tuple[Table, ...]
    settings: tuple[str, ...] = ()
    after: tuple[str, ...] = ()
    uses_cells: bool = True


@dataclass(frozen=True, eq=False, kw_only=True)
class FlightStage(_Stage):
    """Runs once per flight, on any worker. The store adds `flight_id` to its tables."""

    run: Callable[[Flight], Made]


@dataclass(frozen=True, eq=False, kw_only=True)
class CampaignStage(_Stage):
    """Runs once per campaign. The store adds `campaign` to its tables."""

    run: Callable[[Campaign], Made]


Stage = FlightStage | CampaignStage
