"""The planned routes as the report and the exports draw them: each part with its outcome."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lowaltkpi.acceptance.judge import MIN_FLOWN_PCT
from lowaltkpi.acceptance.planned.parts import Corridor, Plan
from lowaltkpi.acceptance.planned.plans import plans_of
from lowaltkpi.acceptance.planned.tables import PLANNED_OUTCOMES, PLANNED_PARTS, PLANNED_ROUTES
from lowaltkpi.arrays import Indices, runs
from lowaltkpi.dashboards import colours
from lowaltkpi.dashboards.encoding import records_of
from lowaltkpi.dashboards.scores import Scores

# In the order of drawing, and from the best to the worst.
OUTCOME_COLOURS = {
    "unflown": "#8a96a3",
    "met": colours.GREEN,
    "unknown": colours.ORANGE,
    "missed": "#b8321a",
}


@dataclass(frozen=True)
class Drawn:
    """`row` is its row of `planned_routes`, and `parts` and `judged` are its rows of the others."""

    plan: Plan
    row: dict[str, Any]
    parts: pd.DataFrame
    judged: pd.DataFrame

    @property
    def is_unfinished(self) -> bool:
        return bool(self.row["flown_pct"] < MIN_FLOWN_PCT)

    def outcomes(self, *services: str) -> NDArray[Any]:
        """For each part, the worst among these services."""
        outcome = np.full(len(self.parts), "unflown", dtype=object)
        own = self.judged[self.judged["service"].isin(services)]
        for name in OUTCOME_COLOURS:
            outcome[own.loc[own["outcome"] == name, "part"].to_numpy(int)] = name
        return outcome


def stretches_of(corridor: Corridor, outcome: NDArray[Any]) -> list[tuple[Any, Indices]]:
    """Each run of one outcome, with its points of `corridor.line`."""
    by_leg = outcome[corridor.part_of]
    first, counts = runs(by_leg)
    return [(by_leg[at], at + np.arange(n + 1)) for at, n in zip(first, counts, strict=True)]


@dataclass(frozen=True)
class Planned:
    scores: Scores

    @cached_property
    def routes(self) -> list[Drawn]:
        """The worst first; none where nothing is planned."""
        campaign = self.scores.campaign
        if not campaign.settings.planned:
            return []
        plans = {plan.name: plan for plan in plans_of(campaign.settings, campaign.terrain)}
        rows = {row["route"]: row for row in records_of(campaign.table(PLANNED_ROUTES))}
        tables = campaign.table(PLANNED_PARTS), campaign.table(PLANNED_OUTCOMES)
        return [
            Drawn(plans[name], rows[name], *(table[table["route"] == name] for table in tables))
            for name in self.scores.routes
        ]
