"""The page of a what-if or an optimisation: chances by route, maps side by side, and layers."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from lowaltkpi.acceptance.services import all_services
from lowaltkpi.advice.whatif.forecast import Forecast
from lowaltkpi.arrays import Row
from lowaltkpi.dashboards import colours
from lowaltkpi.dashboards.blocks import (
    Badge,
    Block,
    Bullets,
    Cell,
    Choice,
    Column,
    Details,
    Figure,
    Listing,
    Section,
    Words,
    verdict_badge,
)
from lowaltkpi.dashboards.figures import axes, colour_axis, points
from lowaltkpi.dashboards.page import render_page
from lowaltkpi.dashboards.report import simulated_banner
from lowaltkpi.messages import Text, joined, say, sentences
from lowaltkpi.radio.geometry import LocalFrame
from lowaltkpi.store.campaign import Campaign

MAP_POINTS = 2500
LISTED_ROWS = 400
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


def chance_blocks(campaign: Campaign, chances: list[Row]) -> list[Block]:
    """Each service's verdict before and after, and under it each criterion."""
    services = all_services(campaign.settings)

    def cells(row: Row) -> list[Cell]:
        was = row["verdict_before"]
        return [
            row["route"],
            services[row["service"]].title,
            verdict_badge(was) if isinstance(was, str) else say("whatif.planned"),
        ]

    def percent(row: Row) -> float | None:
        return None if pd.isna(row["chance"]) else 100 * row["chance"]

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
    shares = _columns("met_before met_after target", 2)
    columns = [*_columns("route service criterion"), *shares, chance]
    return [
        Listing(None, [*_columns("route service before after"), chance], overall, note, 60),
        Details(
            say("whatif.criteria"), [Listing(None, columns, each, limit=LISTED_ROWS, is_dense=True)]
        ),
    ]


def _columns(names: str, digits: int | None = None) -> list[Column]:
    return [Column(say(f"whatif.{name}"), digits) for name in names.split()]


def _measure(name: str) -> Text:
    return say(f"whatif.{name}" if name.endswith(("_pct", "_km")) else f"report.{name}")


def _layers(rows: pd.DataFrame, confidence_pct: float) -> Listing:
    numbers = ("before", "after", "after_low", "after_high", "unmeasured_pct")
    listed = [
        [row["layer_m"], _measure(row["measure"]), *(row[name] for name in numbers)]
        for row in rows.to_dict("records")
    ]
    columns = [*_columns("layer", 0), *_columns("measure"), *_columns("before after low high", 1)]
    note = say("whatif.interval_note", confidence_pct=confidence_pct)
    return Listing(
        None, columns + _columns("unmeasured_pct", 0), listed, note, LISTED_ROWS, is_dense=True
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
