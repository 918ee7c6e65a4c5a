"""The page of a what-if or an optimisation: chances by route, maps side by side, and layers."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from lowaltkpi.advice.whatif.forecast import Forecast
from lowaltkpi.arrays import Row
from lowaltkpi.dashboards import colours
from lowaltkpi.dashboards.blocks import (
    Block,
    Bullets,
    Choice,
    Figure,
    Listing,
    Section,
    Words,
)
from lowaltkpi.dashboards.figures import axes, colour_axis, line, points
from lowaltkpi.dashboards.page import render_page
from lowaltkpi.dashboards.report import simulated_banner
from lowaltkpi.dashboards.sections.advice import item_blocks
from lowaltkpi.dashboards.sections.chances import LISTED_ROWS, chance_blocks, labelled
from lowaltkpi.messages import Text, joined, say, sentences
from lowaltkpi.radio.geometry import LocalFrame
from lowaltkpi.store.campaign import Campaign

MAP_POINTS = 2500
_SITES = {
    "same": (colours.MUTED, "triangle-up"),
    "altered": (colours.BLUE, "diamond"),
    "off": (colours.INK, "x"),
    "new": (colours.GREEN, "star"),
}


def whatif_html(campaign: Campaign, forecast: Forecast, lead: Sequence[Section] = ()) -> str:
    confidence_pct = campaign.settings.acceptance.confidence_pct
    routes = [Bullets(forecast.notes), *chance_blocks(campaign, forecast.chances)]
    sections = [
        *lead,
        Section("routes", say("whatif.section_routes"), routes),
        Section("maps", say("whatif.section_maps"), _maps(forecast)),
        Section("layers", say("whatif.section_layers"), [_layers(forecast.rows, confidence_pct)]),
    ]
    banner = sentences([say("whatif.banner"), simulated_banner(campaign)])
    title = say("whatif.title", campaign=campaign.name)
    return render_page(title, sections, campaign.settings.lang, banner=banner)


def search_section(
    advice: pd.DataFrame, changes: pd.DataFrame, gains: list[Row], notes: list[Text]
) -> Section:
    """What `optimise` found. The frames have the columns of the views `advice` and `changes`."""
    blocks: list[Block] = [Bullets(notes)] if notes else []
    if len(advice):
        count, gain_pct, titles = (
            [row[k] for row in gains] for k in ("changes", "gain_pct", "change")
        )
        curve = line(
            count,
            gain_pct,
            say("advice.axis_gain"),
            colours.BLUE,
            mode="lines+markers",
            hovertext=titles,
        )
        layout = axes(
            say("advice.axis_changes"),
            say("advice.axis_gain"),
            xaxis={"tickformat": "d", "dtick": 1 + count[-1] // 12},
        )
        blocks.append(
            Figure(say("advice.gains_title"), say("advice.gains_caption"), [curve], layout)
        )
        blocks += item_blocks(advice.to_dict("records"), changes)
    return Section("changes", say("advice.section"), blocks)


def _measure(name: str) -> Text:
    return say(f"whatif.{name}" if name.endswith(("_pct", "_km")) else f"report.{name}")


def _layers(rows: pd.DataFrame, confidence_pct: float) -> Listing:
    numbers = ("before", "after", "after_low", "after_high", "unmeasured_pct")
    listed = [
        [row["layer_m"], _measure(row["measure"]), *(row[name] for name in numbers)]
        for row in rows.to_dict("records")
    ]
    columns = [*labelled("layer", 0), *labelled("measure"), *labelled("before after low high", 1)]
    note = say("whatif.interval_note", confidence_pct=confidence_pct)
    return Listing(
        None, columns + labelled("unmeasured_pct", 0), listed, note, LISTED_ROWS, is_dense=True
    )


def _maps(forecast: Forecast) -> list[Block]:
    places, cells = forecast.points, forecast.cells
    frame = LocalFrame(float(places["lat_deg"].iloc[0]), float(places["lon_deg"].iloc[0]))

    def metres(rows: pd.DataFrame) -> tuple[Any, Any]:
        east_m, north_m = frame.to_metres(rows["lat_deg"].to_numpy(), rows["lon_deg"].to_numpy())
        return east_m.round(), north_m.round()

    sites = [
        points(
            *metres(own),
            say(f"whatif.state_{state}"),
            colour,
            11,
            symbol,
            text=own["name"].tolist(),
            hoverinfo="text",
        )
        for state, (colour, symbol) in _SITES.items()
        if len(own := cells[cells["state"] == state])
    ]
    was_there = points(
        *metres(cells[cells["state"] != "new"]),
        say("whatif.state_same"),
        colours.MUTED,
        11,
        "triangle-up",
    )
    options: list[tuple[Words, Sequence[Block]]] = []
    for quantity in (colours.SINR, colours.RSRP):
        for layer_m, own in places.dropna(subset=f"before_{quantity.column}").groupby("layer_m"):
            own = own.iloc[:: 1 + len(own) // MAP_POINTS]
            rings = points(
                *metres(own[own["is_unmeasured"]]),
                say("whatif.never_measured"),
                colours.FAINT,
                12,
                "circle-open",
            )
            layout = axes(
                say("whatif.east"),
                say("whatif.north"),
                yaxis={"scaleanchor": "x"},
                coloraxis=colour_axis(quantity),
            )
            pair: list[Block] = []
            for when, under, over in (("before", [], [was_there]), ("after", [rings], sites)):
                values = own[f"{when}_{quantity.column}"].to_numpy().round(1)
                track = points(
                    *metres(own),
                    quantity.label,
                    "",
                    showlegend=False,
                    hovertemplate="%{marker.color}",
                )
                track["marker"] = {"color": values, "size": 6, "coloraxis": "coloraxis"}
                data = [trace for trace in (*under, track, *over) if len(trace["x"])]
                pair.append(
                    Figure(
                        say(f"whatif.{when}"), say(f"whatif.map_{when}"), data, layout, 440, True
                    )
                )
            options.append((joined([quantity.label, f"{layer_m:g} m"]), pair))
    return [Choice(say("whatif.map"), options, printed=len(options))] if options else []
