"""The report's advice: what to change, the replay behind it, and the change list."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lowaltkpi.advice.tables import ADVICE, ADVISED_VERDICTS, CHANGES, REPLAY_FITS, REPLAYS
from lowaltkpi.dashboards import colours
from lowaltkpi.dashboards.blocks import (
    MISSING,
    Block,
    Cell,
    Column,
    Details,
    Figure,
    Finding,
    Findings,
    Heading,
    KeyFigure,
    KeyFigures,
    Listing,
    Plot,
    Section,
    Sentence,
    Words,
    number,
    stored_text,
)
from lowaltkpi.dashboards.figures import axes, line, points
from lowaltkpi.dashboards.pointers import advice_place
from lowaltkpi.dashboards.sections.chances import chance_blocks
from lowaltkpi.messages import say
from lowaltkpi.store.campaign import Campaign

MOST_TRIGGERS = 5
MOST_VERDICTS = 12
# The curves stop where a setting gives up this much more than the present one.
SHOWN_GIVEN_UP_DB = 1.5


def section(campaign: Campaign) -> Section | None:
    advice = campaign.table(ADVICE).to_dict("records")
    advice = [row | {"place": advice_place(campaign, row)} for row in advice]
    actions = [_finding(row) for row in advice if row["kind"] != "none"]
    unchanged = [_finding(row) for row in advice if row["kind"] == "none"]
    opening = say("advice.summary", count=len(actions)) if actions else say("advice.summary_none")
    blocks: list[Block] = [Sentence(opening)]
    if actions:
        blocks += item_blocks(advice, campaign.table(CHANGES))
    if len(verdicts := campaign.table(ADVISED_VERDICTS)):
        rows: list[Any] = verdicts.to_dict("records")
        blocks += [Heading(say("advice.afterwards")), *chance_blocks(campaign, rows, MOST_VERDICTS)]
    if unchanged:
        blocks.append(Findings(say("advice.unchanged") if actions else None, unchanged))
    replays = campaign.table(REPLAYS)
    for place, fit in enumerate(campaign.table(REPLAY_FITS).to_dict("records")):
        own = replays[(replays["carrier"] == fit["carrier"]) & replays["is_held_out"]]
        title = say("advice.replay_heading", carrier=fit["carrier"])
        shown = _replay(fit, own)
        is_open = place == 0 or own["is_advised"].any()
        if fit["seen_handovers"]:
            blocks += [Heading(title), *shown] if is_open else [Details(title, shown)]
    stated = campaign.settings.advice
    is_inferred = None in (stated.hysteresis_db, stated.a3_offset_db, stated.time_to_trigger_ms)
    caveats = [say("advice.caveat_present")] if is_inferred and replays["is_advised"].any() else []
    return Section(
        "advice", say("advice.section"), blocks, actions=_actions(advice), caveats=caveats
    )


def item_blocks(advice: list[dict[Any, Any]], changes: pd.DataFrame) -> list[Block]:
    """The items that change something, and the list of their changes."""
    actions = [_finding(row) for row in advice if row["kind"] != "none"]
    return [
        Findings(None, actions, len(actions), ADVICE.name),
        *[_change_list(changes)] * bool(len(changes)),
    ]


def _actions(advice: list[dict[Any, Any]]) -> list[Finding]:
    """For the first screen, in short."""
    rows = [row for row in advice if row["kind"] != "none"]
    return [replace(_finding(row), detail=stored_text(row, "gain")) for row in rows]


def _finding(row: dict[Any, Any]) -> Finding:
    title, evidence, effect, clause = (
        stored_text(row, name) for name in ("title", "evidence", "effect", "clause")
    )
    is_change = row["kind"] != "none"
    return Finding(
        title or "",
        say("advice.detail", evidence=evidence, effect=effect) if effect else evidence,
        "warning" if is_change else "neutral",
        say("advice.tag", clause=clause, saved_s=row["saved_s"]) if row["saved_s"] >= 1 else clause,
        row.get("place"),
    )


def _change_list(changes: pd.DataFrame) -> Details:
    """A change that is the same on many cells takes one row here; the export has them all."""
    alike: dict[tuple[Any, ...], list[str]] = {}
    for row in changes.fillna({"neighbour": MISSING}).to_dict("records"):
        values = (_value(row[f"{when}_value"]) for when in ("present", "proposed"))
        key = (row["rank"], row["neighbour"], row["parameter"], *values)
        alike.setdefault(key, []).append(row["cell"])
    rows: list[list[Cell]] = [
        [
            str(rank),
            cells[0] if len(cells) == 1 else say("advice.cell_count", count=len(cells)),
            neighbour,
            say(f"advice.parameter_{parameter}"),
            present,
            say("advice.other_carrier") if parameter == "arfcn" else proposed,
        ]
        for (rank, neighbour, parameter, present, proposed), cells in alike.items()
    ]
    names = ("rank", "cell", "neighbour", "parameter", "present", "proposed")
    columns = [Column(say(f"advice.column_{name}")) for name in names]
    table = Listing(None, columns, rows, limit=40, view=CHANGES.name, is_dense=True)
    return Details(say("advice.changes", count=len(changes)), [table])


def _value(value: float) -> str:
    return MISSING if np.isnan(value) else f"{value:z.7g}".replace("-", "−")


def _replay(fit: dict[Any, Any], replays: pd.DataFrame) -> list[Block]:
    keys = [
        KeyFigure(
            say(f"advice.key_{name}"),
            number(fit[f"replayed_{name}"], 0),
            say("advice.key_seen", count=fit[f"seen_{name}"]),
        )
        for name in ("handovers", "ping_pongs")
    ]
    keys += [
        KeyFigure(say("advice.key_match"), number(fit["match"], 2), say("advice.key_match_note")),
        KeyFigure(
            say("advice.key_serving"),
            number(100 * fit["serving_match"], 0, "%"),
            say("advice.key_serving_note"),
        ),
    ]
    sets = {str(name): values.to_numpy() for name, values in replays.items()}
    return [
        KeyFigures(keys),
        Figure(
            say("advice.trade_level_title"),
            say("advice.trade_level_caption"),
            _trade(sets, "given_up_db", "handovers", fit["step_s"]),
            axes(
                say("advice.axis_given_up"),
                say("advice.axis_handovers"),
                yaxis={"rangemode": "tozero"},
            ),
            is_half=True,
        ),
        Figure(
            say("advice.trade_risk_title"),
            say("advice.trade_risk_caption", limit=_value(fit["risk_sinr_db"])),
            _trade(sets, "risk_s", "ping_pongs", fit["step_s"]),
            axes(say("advice.axis_risk"), say("advice.axis_ping_pongs")),
            is_half=True,
        ),
    ]


def _trade(sets: dict[str, Any], x: str, y: str, step_s: float) -> list[Plot]:
    """A curve for each time-to-trigger, and the present and advised settings on them."""

    def hover(rows: Any) -> Plot:
        texts = [f"{margin_db:g} dB" for margin_db in sets["margin_db"][rows]]
        return {"text": texts, "hovertemplate": "%{text}: %{x}, %{y}"}

    trigger_ms = np.nan_to_num(sets["time_to_trigger_ms"])
    most_db = sets["given_up_db"][sets["is_fitted"] | sets["is_advised"]].max() + SHOWN_GIVEN_UP_DB
    is_shown = (sets["given_up_db"] <= most_db) & (sets["pair_count"] == 0)
    triggers = np.unique(trigger_ms[is_shown])
    spread = np.unique(np.linspace(0, len(triggers) - 1, MOST_TRIGGERS).astype(int))
    traces = []
    for colour, ms in zip(
        colours.layer_colours(range(len(spread))).values(), triggers[spread], strict=True
    ):
        name: Words = f"{ms:.0f} ms" if ms else say("advice.trigger_short", step_s=step_s)
        rows = is_shown & (trigger_ms == ms)
        traces.append(line(sets[x][rows], sets[y][rows], name, colour, **hover(rows)))
    for which, colour, symbol in (
        ("fitted", colours.INK, "circle"),
        ("advised", colours.VERMILION, "star"),
    ):
        if (rows := sets[f"is_{which}"]).any():
            name = say(f"advice.point_{which}")
            traces.append(
                points(sets[x][rows], sets[y][rows], name, colour, 13, symbol, **hover(rows))
            )
    return traces
