"""The report's radio map: predicted slices by height, and the patches of each cell on them."""

from typing import Any

import numpy as np
import pandas as pd

from lowaltkpi.arrays import Floats
from lowaltkpi.dashboards import colours
from lowaltkpi.dashboards.blocks import (
    Block,
    Cell,
    Choice,
    Column,
    Figure,
    Listing,
    Plot,
    Section,
    Sentence,
    Words,
    number,
    stored_text,
)
from lowaltkpi.dashboards.figures import axes, bars, colour_axis
from lowaltkpi.dashboards.ground import Ground, ground_of, map_axes
from lowaltkpi.messages import say, sentences
from lowaltkpi.prediction.skill import lack_of_skill, skilled_quantities
from lowaltkpi.prediction.slices import MAX_SQUARE_M, SQUARES_ACROSS
from lowaltkpi.prediction.tables import MAPS, PATCHES, SKILL, SLICES
from lowaltkpi.store.campaign import Campaign

MAP_HEIGHT_PX = 440
# A cell with less of a slice than this gets no label on it.
LABELLED_SHARE = 0.01
MOST_CELLS = 30

Squares = dict[str, Any]


def section(campaign: Campaign) -> Section | None:
    about = campaign.table(MAPS).to_dict("records")[0]
    title, note = say("prediction.section"), stored_text(about, "note")
    if not about["is_fitted"]:
        return Section("prediction", title, [Sentence(say("prediction.no_map", why=note))])
    skill = campaign.table(SKILL)
    lacks = [] if len(skill) else [say("prediction.untested")]
    for quantity in skill["quantity"].unique():
        lacks += lack_of_skill(skill, quantity, None) if quantity != "dl_mbps" else []
    if "rsrp_dbm" not in skilled_quantities(skill):
        why = sentences([lacks[0], note])
        return Section("prediction", title, [Sentence(say("prediction.not_drawn", why=why))])
    table, patches = campaign.table(SLICES), campaign.table(PATCHES)
    columns = {str(name): values.to_numpy() for name, values in table.items()}
    opening = say(
        "prediction.opening",
        band=about["band"] or say("prediction.unnamed_band"),
        side=about["square_m"],
        gap=campaign.settings.prediction.max_gap_m,
    )
    if about["is_sliced_in_part"]:
        side_km = round(SQUARES_ACROSS * MAX_SQUARE_M / 1000)
        opening = sentences([opening, say("prediction.some_ground", side=side_km)])
    blocks: list[Block] = [Sentence(opening)]
    if note or lacks:
        blocks.append(Sentence(sentences([note, *lacks]), "warning"))
    rows, options = [], []
    for height_m in np.unique(columns["height_m"]):
        at = columns["height_m"] == height_m
        squares = {name: values[at] for name, values in columns.items()}
        own = patches[patches["height_m"] == height_m]
        rows.append(_summary(squares, own, about["square_m"]))
        figures = _figures(ground_of(campaign), squares, own, about["square_m"])
        options.append((number(height_m, 0, "m"), figures))
    if rows:
        digits = {"height": 0, "area": 1, "rsrp": 1, "sinr": 1, "uplink": 0, "cells": 0}
        digits |= {"patches": 0, "per_cell": 2}
        heads = [Column(say(f"prediction.column_{name}"), n) for name, n in digits.items()]
        tidy = say("prediction.summary_note") if len(patches) else None
        blocks += [
            Listing(None, heads, rows, tidy, view=PATCHES.name),
            Choice(say("prediction.choice"), options, printed=1),
        ]
    return Section("prediction", title, blocks)


def _summary(squares: Squares, patches: pd.DataFrame, side_m: float) -> list[Cell]:
    patch_count = float(patches["patch_count"].sum())
    return [
        float(squares["height_m"][0]),
        len(squares["pci"]) * side_m**2 / 1e6,
        *(float(np.median(squares[name])) for name in ("rsrp_dbm", "sinr_db", "ul_mbps")),
        *((len(patches), patch_count, patch_count / len(patches)) if len(patches) else [None] * 3),
    ]


def _figures(ground: Ground, squares: Squares, patches: pd.DataFrame, side_m: float) -> list[Block]:
    east_m, north_m = ground.to_metres(squares["lat_deg"], squares["lon_deg"])
    column, row = (squares[k] - squares[k].min() for k in ("east_index", "north_index"))
    sites = ground.sites(east_m, north_m, showlegend=False)
    height = {"height": squares["height_m"][0]}

    def heatmap(values: Floats, hover: str) -> Plot:
        grid = np.full((row.max() + 1, column.max() + 1), np.nan, dtype=np.float32)
        grid[row, column] = values
        place = {"x0": round(east_m.min()), "y0": round(north_m.min()), "dx": side_m, "dy": side_m}
        style = {"hoverongaps": False, "hovertemplate": f"{hover}<extra></extra>"}
        return {"type": "heatmap", "z": grid, **place, **style}

    def figure(name: str, data: list[Plot], **layout: Any) -> Figure:
        title, caption = (
            say(f"prediction.{name}_title", **height),
            say(f"prediction.{name}_caption"),
        )
        return Figure(title, caption, data, map_axes(**layout), MAP_HEIGHT_PX, is_half=True)

    figures: list[Block] = []
    for quantity, unit in ((colours.RSRP, "dBm"), (colours.SINR, "dB")):
        if not np.isnan(values := squares[quantity.column]).all():
            trace = heatmap(values, f"%{{z:.1f}} {unit}") | {"coloraxis": "coloraxis"}
            figures.append(
                figure(quantity.column, [trace, *sites], coloraxis=colour_axis(quantity))
            )
    if len(patches):
        pci = squares["pci"].astype(float)
        servers = heatmap(pci, "PCI %{z}") | _cell_scale(ground, patches["pci"].to_numpy())
        figures.append(figure("server", [servers, *sites, _labels(pci, east_m, north_m)]))
    if (patches["patch_count"] > 1).any():
        figures.append(_patch_bars(ground, patches, say("prediction.patches_title", **height)))
    return figures


def _cell_scale(ground: Ground, pcis: Floats) -> Plot:
    """A colour scale with a stop at each PCI, so that each gets exactly its own colour."""
    low, high = float(pcis.min()) - 1.0, float(pcis.max()) + 1.0
    stops = [((pci - low) / (high - low), ground.cell_colour(pci)) for pci in sorted(pcis.tolist())]
    scale = [(0.0, colours.FAINT), *stops, (1.0, colours.FAINT)]
    return {"colorscale": scale, "zmin": low, "zmax": high, "showscale": False, "opacity": 0.75}


def _labels(pci: Floats, east_m: Floats, north_m: Floats) -> Plot:
    """Each on the square of its cell that lies nearest to the cell's median place."""
    found, counts = np.unique(pci[~np.isnan(pci)], return_counts=True)
    at = []
    for value in found[counts >= LABELLED_SHARE * len(pci)]:
        own = np.flatnonzero(pci == value)
        x, y = east_m[own], north_m[own]
        at.append(own[np.hypot(x - np.median(x), y - np.median(y)).argmin()])
    return {
        "type": "scatter",
        "mode": "text",
        "x": east_m[at].round(),
        "y": north_m[at].round(),
        "text": [f"{value:.0f}" for value in pci[at]],
        "textfont": {"size": 11, "color": colours.INK},
        "hoverinfo": "skip",
        "showlegend": False,
    }


def _patch_bars(ground: Ground, patches: pd.DataFrame, title: Words) -> Figure:
    worst = patches.sort_values(["patch_count", "area_km2"], ascending=False).head(MOST_CELLS)
    names = [f"{pci:.0f}" for pci in worst["pci"]]
    label = say("prediction.column_patches")
    trace = bars(names, worst["patch_count"].to_numpy(), label, colours.MEASURED, showlegend=False)
    trace["marker"] = {"color": [ground.cell_colour(pci) for pci in worst["pci"]], "opacity": 0.75}
    ticks = {"dtick": int(worst["patch_count"].max()) // 8 + 1}
    layout = axes("PCI", label, xaxis={"type": "category"}, yaxis=ticks)
    caption = say("prediction.patches_caption")
    return Figure(title, caption, [trace], layout, MAP_HEIGHT_PX, is_half=True)
