"""The plan and 3D views: tracks coloured by a quantity, the sites, and what failed where."""

from collections.abc import Sequence
from textwrap import fill

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lowaltkpi.arrays import Columns, Floats
from lowaltkpi.dashboards import colours
from lowaltkpi.dashboards.blocks import (
    Block,
    FlightMap,
    Plot,
    Section,
    Sentence,
    Words,
    number,
    stored_text,
)
from lowaltkpi.dashboards.figures import colour_axis
from lowaltkpi.dashboards.ground import Ground, ground_of, map_axes
from lowaltkpi.dashboards.records import Records
from lowaltkpi.dashboards.scores import Scores, duration, miss_label
from lowaltkpi.dashboards.thinning import merge_places
from lowaltkpi.dashboards.tracks import Tracks
from lowaltkpi.messages import Text, joined, say, sentences
from lowaltkpi.mobility.tables import ZONES
from lowaltkpi.network.layers import layer_of
from lowaltkpi.network.tables import LAYERS
from lowaltkpi.store.campaign import Campaign

MAX_MARKS = 2000
MAX_ZONES = 6
MAX_SITE_NAMES = 25
# Opaque, so that marks which overlap join into one band under the track.
HALO = "#f5a97f"
QUANTITIES = (colours.RSRP, colours.SINR, colours.UPLINK)


def section(scores: Scores, records: Records, tracks: Tracks) -> Section:
    campaign, title = scores.campaign, say("report.maps")
    ground, layers = ground_of(campaign), campaign.table(LAYERS)
    thinned = list(tracks.thinned.values())
    track = {name: np.concatenate([part[name] for part in thinned]) for name in thinned[0]}
    if ground.frame is None or not len(track["pci"]):
        return Section("maps", title, [Sentence(say("report.no_positions"), "warning")])
    placed = _place(track, ground, layers)
    east, north = placed["x"], placed["y"]
    flight = np.repeat(np.arange(len(thinned)), [len(part["pci"]) for part in thinned])
    colourings: list[Plot] = [
        *({"column": q.column, "label": q.label, "axis": colour_axis(q)} for q in QUANTITIES),
        {"column": "pci", "label": say("report.serving_cell"), "cells": _cells(track, ground)},
    ]
    cells = ground.cells_near(east, north)
    model = {
        "track": placed
        | {name: track[name].round(1) for name in (*(q.column for q in QUANTITIES), "pci")}
        | {"is_failing": track["is_failing"].astype(int)}
        | {"flight": flight, "names": [records.flight_names[id_] for id_ in tracks.thinned]},
        "colourings": colourings,
        "stretches": _stretches(scores, records, ground, layers),
        "marks": [
            *_no_service(track, placed),
            *_zones(campaign, ground, layers),
        ],
        "sites": [*ground.sites(east, north), *_site_names(cells)],
        "masts": _masts(cells),
        "plan": map_axes(
            images=ground.relief(east, north),
            legend={"traceorder": "normal"},
            plot_bgcolor="rgba(0,0,0,0)",
            paper_bgcolor="rgba(0,0,0,0)",
            showlegend=True,
        ),
        "space": _space(np.append(east, cells["east_m"]), np.append(north, cells["north_m"])),
        "tiles": _tiles(campaign, ground),
        "words": {key: say(f"report.{key}") for key in ("height", "no_value", "other_cells")},
    }
    captions = [say("report.plan_caption"), *([say("report.plan_sectors")] if len(cells) else [])]
    checks = scores.stretches[["criterion", "threshold"]].drop_duplicates().to_numpy().tolist()
    if checks:
        misses = joined([miss_label(*check) for check in sorted(checks)], "; ", "；")
        captions.append(say("report.plan_misses", misses=misses))
    if campaign.settings.report.tile_url:
        credit = campaign.settings.report.tile_credit or campaign.settings.report.tile_origin
        captions.append(say("report.base_map", credit=credit))
    views = FlightMap(
        model,
        [colouring["label"] for colouring in colourings],
        [say("report.all_heights"), *(number(layer_m, 0, "m") for layer_m in layers["layer_m"])],
        sentences(captions),
        say("report.space_caption"),
    )
    blocks: list[Block] = [views]
    if scores.is_aground:
        blocks.insert(0, Sentence(say("report.ground_tracks"), "warning"))
    if (total := len(scores.flights)) > len(thinned):
        blocks.insert(0, Sentence(say("report.tracks_cut", shown=len(thinned), total=total)))
    return Section("maps", title, blocks, is_laid_out=True)


def _place(rows: Columns | pd.DataFrame, ground: Ground, layers: pd.DataFrame) -> Columns:
    """`layer` counts from 0 in `layers`, and is −1 between them."""
    east, north = ground.to_metres(rows["lat_deg"], rows["lon_deg"])
    height = np.asarray(rows["height_m"], dtype=float)
    layer = pd.Index(layers["layer_m"]).get_indexer(pd.Index(layer_of(height, layers)))
    return {"x": east.round(), "y": north.round(), "z": height.round(), "layer": layer}


def _cells(track: Columns, ground: Ground) -> list[Plot]:
    """The cells that serve most, as many as there are colours."""
    pcis, counts = np.unique(track["pci"][~np.isnan(track["pci"])], return_counts=True)
    most = np.sort(pcis[np.argsort(-counts, kind="stable")[: len(colours.CELLS)]]).astype(int)
    return [{"pci": p, "label": f"PCI {p}", "colour": ground.cell_colour(p)} for p in most]


def _marks(
    placed: Columns, rows: NDArray[np.intp], text: Sequence[Words], name: Words, marker: Plot
) -> Plot:
    return {key: values[rows] for key, values in placed.items()} | {
        "text": text,
        "style": {"name": name, "marker": marker},
        "style_3d": {
            "name": name,
            "marker": {"symbol": "diamond", "size": 3, "color": marker["color"]},
        },
    }


def _no_service(track: Columns, placed: Columns) -> list[Plot]:
    rows, name = np.flatnonzero(track["is_no_service"]), say("report.no_service")
    marker = {"symbol": "square", "size": 8, "color": "#000000"}
    return [_marks(placed, rows, [name] * len(rows), name, marker)]


def _stretches(scores: Scores, records: Records, ground: Ground, layers: pd.DataFrame) -> Plot:
    """Every failing stretch of every flight, drawn or not; near ones share the longest's mark."""
    stretches = scores.stretches.dropna(subset=["lat_deg", "lon_deg"])
    placed = _place(stretches, ground, layers)
    rows, counts = merge_places(placed["x"], placed["y"], placed["layer"], MAX_MARKS)
    columns = ["flight_id", "criterion", "threshold", "duration_s", "start_m"]
    text = [
        say(
            "report.stretch_hover" if count == 1 else "report.stretches_hover",
            miss=miss_label(criterion, threshold),
            flight=records.flight_names[flight_id],
            duration=duration(duration_s),
            distance=number(start_m / 1000, 2),
            count=count,
        )
        for count, (flight_id, criterion, threshold, duration_s, start_m) in zip(
            counts, stretches[columns].iloc[rows].to_numpy(), strict=True
        )
    ]
    marks = _marks(placed, rows, text, say("report.failing_stretch"), {"size": 15, "color": HALO})
    marks["style_3d"]["marker"]["color"] = colours.LIMIT
    return marks


def _zones(campaign: Campaign, ground: Ground, layers: pd.DataFrame) -> list[Plot]:
    zones = campaign.table(ZONES).dropna(subset=["lat_deg", "lon_deg"]).nsmallest(MAX_ZONES, "rank")
    zones = zones.iloc[::-1]  # The worst is drawn last, on top.
    text = [_wrapped(stored_text(zone, "description")) for zone in zones.to_dict("records")]
    marker = {"size": 19, "color": "#ffffff", "line": {"width": 1.5, "color": colours.INK}}
    marks = _marks(
        _place(zones, ground, layers), np.arange(len(zones)), text, say("report.zone"), marker
    )
    marks["style"]["textfont"] = {"size": 11, "color": colours.INK}
    marks["style_3d"]["marker"] = {"size": 5, "color": colours.INK}
    return [marks | {"labels": [str(rank) for rank in zones["rank"]]}]


def _wrapped(text: Text | None) -> Words:
    """A hover label does not wrap by itself."""
    return Text(fill(text.en, 60), fill(text.zh, 32)) if text else ""


def _site_names(cells: pd.DataFrame) -> list[Plot]:
    """Paper has no hover."""
    sites = cells.dropna(subset="site").drop_duplicates(["east_m", "north_m"])
    if not 0 < len(sites) <= MAX_SITE_NAMES:
        return []
    labels = {
        "type": "scatter",
        "mode": "text",
        "x": sites["east_m"],
        "y": sites["north_m"],
        "text": [f"\n{site}" for site in sites["site"]],
        "textposition": "bottom center",
        "textfont": {"size": 10, "color": colours.INK, "shadow": "auto"},
    }
    return [labels | {"hoverinfo": "skip", "showlegend": False}]


def _masts(cells: pd.DataFrame) -> list[Plot]:
    masts = cells.drop_duplicates(["east_m", "north_m"])
    if masts.empty:
        return []
    east, north, top = masts[["east_m", "north_m", "height_m"]].to_numpy(dtype=float).T
    ends = np.array([1.0, 1.0, np.nan])
    return [
        {
            "type": "scatter3d",
            "mode": "lines+markers",
            "name": say("report.site"),
            "x": np.outer(east, ends).ravel().round(),
            "y": np.outer(north, ends).ravel().round(),
            "z": np.outer(np.nan_to_num(top), [0.0, 1.0, np.nan]).ravel(),
            "line": {"color": colours.INK, "width": 5},
            "marker": {"color": colours.INK, "size": 2},
            "hovertext": np.repeat(masts["site"].fillna("").to_numpy(), 3),
            "hoverinfo": "text",
        }
    ]


def _space(east: Floats, north: Floats) -> Plot:
    """East and north share one scale; height is stretched to fill the box."""
    half_m = 0.55 * np.maximum(
        [np.ptp(east), np.ptp(north)], 0.4 * max(np.ptp(east), np.ptp(north), 250)
    )
    x, y = 1.5 * half_m / half_m.max()
    scene: Plot = {
        "aspectmode": "manual",
        "aspectratio": {"x": x, "y": y, "z": 0.65},
        "camera": {"eye": {"x": 0.9, "y": -1.85, "z": 0.62}, "center": {"z": -0.25}},
        "dragmode": "turntable",
    }
    for axis, label in (("xaxis", "east"), ("yaxis", "north"), ("zaxis", "height")):
        scene[axis] = {
            "title": {"text": say(f"report.{label}")},
            "gridcolor": colours.FAINT,
            "zeroline": False,
            "showspikes": False,
            "rangemode": "tozero" if label == "height" else "normal",
            "tickformat": ",d",
            "nticks": 7,
        }
    for axis, values, half in zip(("xaxis", "yaxis"), (east, north), half_m, strict=True):
        middle = (values.min() + values.max()) / 2
        scene[axis]["range"] = [middle - half, middle + half]
    return {
        "scene": scene,
        "margin": {"l": 0, "r": 0, "t": 24, "b": 0},
        "legend": {"itemsizing": "constant"},
    }


def _tiles(campaign: Campaign, ground: Ground) -> Plot | None:
    url, frame = campaign.settings.report.tile_url, ground.frame
    if url is None or frame is None:
        return None
    step_deg = 1e-4
    east_m, north_m = frame.to_metres(frame.lat_deg + step_deg, frame.lon_deg + step_deg)
    return {
        "url": url,
        "lat_deg": frame.lat_deg,
        "lon_deg": frame.lon_deg,
        "east_m_per_deg": float(east_m) / step_deg,
        "north_m_per_deg": float(north_m) / step_deg,
    }
