"""A campaign's search, from its flights to its items of advice: in full, or for the report."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lowaltkpi.advice.handovers import Tuning
from lowaltkpi.advice.items import Item
from lowaltkpi.advice.optimise.greedy import Search
from lowaltkpi.advice.optimise.moves import Kind, Rules, with_moves
from lowaltkpi.advice.optimise.retunings import handover_moves, whole_move
from lowaltkpi.advice.optimise.shortfalls import shortfalls
from lowaltkpi.advice.optimise.wording import limit_notes, shortfall_note, step_items, street_note
from lowaltkpi.advice.traces import campaign_traces
from lowaltkpi.advice.whatif.alteration import unaltered
from lowaltkpi.advice.whatif.forecast import Forecast, judged_points, whatif
from lowaltkpi.advice.whatif.goals import Goals
from lowaltkpi.advice.whatif.planned import with_planned
from lowaltkpi.advice.whatif.points import Points, flown_points
from lowaltkpi.advice.whatif.scene import Scene
from lowaltkpi.arrays import Row
from lowaltkpi.calibration.model import network_model
from lowaltkpi.errors import InputError
from lowaltkpi.messages import Text, say, sentences
from lowaltkpi.network.layers import representative_flights
from lowaltkpi.store.campaign import Campaign

# The report's search reads no more than this, whatever the size of the campaign.
REPORT_FLIGHTS, REPORT_POINTS, REPORT_RANKED_POINTS = 12, 5000, 1000
# Switching a cell off may leave a hole where nobody flew, so the report never advises it unasked.
REPORT_KINDS: tuple[Kind, ...] = ("tilt", "azimuth", "power", "beams", "handover", "carrier")
MOST_SITES = 3


@dataclass(frozen=True)
class Optimised:
    """`gains` has a row for the network as flown, and one for each item."""

    items: list[Item]
    gains: list[Row]
    cells: pd.DataFrame
    forecast: Forecast
    notes: list[Text]


def search_of(
    campaign: Campaign, points: Points, rules: Rules, ranked_points: int = 3000
) -> Search:
    scene = Scene(points, unaltered(rules.model, campaign.cells))
    return Search(Goals(campaign, scene), rules, ranked_points)


def optimise(
    campaign: Campaign,
    max_changes: int,
    allowed: Collection[str] = (),
    locked: Collection[str | int] = (),
) -> Optimised:
    if max_changes < 1:
        raise InputError("no change is allowed", "Give 1 or more", place="--max-changes")
    points, settings = judged_points(campaign), campaign.settings.advice
    settings = settings.model_copy(update={"locked_cells": (*settings.locked_cells, *locked)})
    rules = Rules(campaign.cells, network_model(campaign), settings, allowed)
    for name in settings.locked_cells:
        if not rules.called(name).any():
            remedy = "Give the name of a cell or of a site, or a PCI, as the view `cells` has it"
            raise InputError(f"the cell table has no {name!r} to lock", remedy, place="--lock")
    search = search_of(campaign, points, rules)
    carriers = campaign_traces(campaign) if "handover" in rules.kinds else []
    tunings = [Tuning(campaign, traces) for traces in carriers]
    search.run(
        max_changes, [m for each in tunings for m in handover_moves(each, search.goals, rules)]
    )

    arrays, moves = campaign.context.cell_arrays, [step.move for step in search.steps]
    cells = with_moves(campaign.cells, moves)
    notes = [
        *limit_notes(search),
        street_note(search, arrays),
        *(shortfall_note(each, search) for each in shortfalls(search)[:MOST_SITES]),
        say("advice.handover_apart") if any(move.item for move in moves) else None,
    ]
    forecast = whatif(campaign, cells, points, search.retuning)
    items = step_items(search, arrays)
    return Optimised(items, _gains(search, items), cells, forecast, list(filter(None, notes)))


def report_advice(campaign: Campaign, tunings: Sequence[Tuning]) -> tuple[list[Item], list[Row]]:
    """The carriers' handover advice, then a few changes to cells; and the verdicts afterwards."""
    settings, arrays = campaign.settings.advice, campaign.context.cell_arrays
    flights = representative_flights(campaign, REPORT_FLIGHTS) if len(campaign.cells) else []
    points = flown_points(campaign, flights, REPORT_POINTS)
    points = with_planned(campaign, points, REPORT_POINTS // 4)
    if not len(points) or not (points.heard["cell_id"] >= 0).any():
        kept = Item("none", say("advice.keep_cells"), say("advice.no_geometry"), None, "§5.1, §5.5")
        return [*(tuning.item() for tuning in tunings), kept], []

    rules = Rules(campaign.cells, network_model(campaign), settings, usual=REPORT_KINDS)
    search, items = search_of(campaign, points, rules, REPORT_RANKED_POINTS), []
    retunings = []
    for tuning in tunings:
        if (move := whole_move(tuning, search.goals)) is None:
            items.append(tuning.item())
        elif rules.is_locked.any():
            retunings += handover_moves(tuning, search.goals, rules)
        else:
            search.take(move)
    is_failing = (search.goals.weight > 0) & (search.share > search.goals.allowed)
    search.run(settings.item_count * bool(is_failing.any()), retunings)

    steps = step_items(search, arrays)
    if any(not step.move.item for step in search.steps):
        effect = sentences([steps[-1].effect, street_note(search, arrays), *limit_notes(search)])
        steps[-1] = replace(steps[-1], effect=effect)
    else:
        why = sentences(limit_notes(search))
        if search.goals.weight.any() and not is_failing.any():
            why = say("advice.nothing_fails")
        items.append(Item("none", say("advice.keep_cells"), why, None, "§5.1, §5.5"))
    for each in shortfalls(search)[:1]:
        if search.is_exhausted and each.is_radio and each.missed_s >= settings.panel_s:
            title = say("advice.title_site", **vars(each))
            items.append(Item("site", title, shortfall_note(each, search), None, "§4.5"))
    goals, share = search.goals, search.share
    return steps + items, goals.rows(share, goals.chance_of_meeting(share)) if steps else []


def _gains(search: Search, items: list[Item]) -> list[Row]:
    goals, count = search.goals, 0
    in_doubt = max(float((goals.weight * (search.costs(goals.share) > 0)).sum(axis=1).mean()), 1e-9)
    rows = []
    for share, item in zip(
        [goals.share, *(s.after for s in search.steps)], [None, *items], strict=True
    ):
        count += len(item.changes) if item else 0
        cut = 1 - np.exp((search.cost(share) - search.cost(goals.share)) / in_doubt)
        rows.append(
            {
                "changes": count,
                "gain_pct": round(100 * float(cut), 1) + 0.0,
                "missed_s": round(search.missed_s(share), 1),
                "failing_criteria": int(
                    ((goals.weight == 1) & (share > goals.allowed + 1e-9)).sum()
                ),
                "change": item.title if item else say("advice.as_flown"),
            }
        )
    return rows
