"""Each route's predicted verdicts, for the report's advice and for the page of a what-if."""

import pandas as pd

from lowaltkpi.acceptance.services import all_services
from lowaltkpi.arrays import Row
from lowaltkpi.dashboards.blocks import Badge, Block, Cell, Column, Details, Listing, verdict_badge
from lowaltkpi.messages import say
from lowaltkpi.store.campaign import Campaign

LISTED_ROWS = 400


def chance_blocks(campaign: Campaign, chances: list[Row], limit: int = LISTED_ROWS) -> list[Block]:
    """Each service's verdict before and after, and under it each criterion."""
    services = all_services(campaign.settings)

    def cells(row: Row) -> list[Cell]:
        return [
            say("whatif.planned_route", **row) if row["is_planned"] else row["route"],
            services[row["service"]].title,
            verdict_badge(row["verdict_before"]),
        ]

    def percent(row: Row) -> float | None:
        return None if pd.isna(row["chance"]) else 100 * row["chance"]

    # The routes and services that failed come first.
    chances = sorted(chances, key=lambda row: row["verdict_before"] != "fail")
    overall = [
        [*cells(row), Badge(say(f"whatif.likely_{row['likely_verdict']}")), percent(row)]
        for row in chances
        if row["criterion"] == "overall"
    ]
    each = [
        [
            *cells(row)[:2],
            say(f"acceptance.criterion_{row['criterion']}"),
            *(row[name] for name in ("met_before_pct", "met_after_pct", "target_pct")),
            percent(row),
        ]
        for row in chances
        if not pd.isna(row["met_after_pct"])
    ]
    chance, note = Column(say("whatif.chance"), 0), say("whatif.chance_note")
    shares = labelled("met_before met_after target", 2)
    columns = [*labelled("route service criterion"), *shares, chance]
    return [
        Listing(None, [*labelled("route service before after"), chance], overall, note, limit),
        Details(
            say("whatif.criteria"), [Listing(None, columns, each, limit=2 * limit, is_dense=True)]
        ),
    ]


def labelled(names: str, digits: int | None = None) -> list[Column]:
    return [Column(say(f"whatif.{name}"), digits) for name in names.split()]
