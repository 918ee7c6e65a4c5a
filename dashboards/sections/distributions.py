"""How each quantity is spread in each height layer, against the thresholds that it must meet."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lowaltkpi.acceptance.reasons import exact
from lowaltkpi.acceptance.tables import HISTOGRAMS, QUANTILES
from lowaltkpi.dashboards import colours
from lowaltkpi.dashboards.blocks import (
    Block,
    Cell,
    Column,
    Details,
    Figure,
    Listing,
    Plot,
    Section,
    Sentence,
    Words,
    number,
)
from lowaltkpi.dashboards.figures import axes, line, threshold
from lowaltkpi.dashboards.scores import Scores
from lowaltkpi.messages import say
from lowaltkpi.network.tables import LAYERS

_DASHES = ("solid", "dash", "dot")


def section(scores: Scores) -> Section:
    campaign, title = scores.campaign, say("report.distributions")
    histograms = campaign.table(HISTOGRAMS)
    known = histograms.dropna(subset="value")
    measured = [q for q in colours.QUANTITIES if (known["quantity"] == q.column).any()]
    if not measured:
        return Section(
            "distributions", title, [Sentence(say("report.no_distributions"), "warning")]
        )
    layers_m = campaign.table(LAYERS)["layer_m"].tolist()
    figures = [_figure(q, known[known["quantity"] == q.column], layers_m, scores) for q in measured]
    blocks: list[Block] = [
        _quantiles(campaign.table(QUANTILES), measured, layers_m),
        Details(say("report.cumulative"), figures),
    ]
    return Section("distributions", title, blocks, is_laid_out=True)


def _figure(
    quantity: colours.Quantity, bins: pd.DataFrame, layers_m: list[float], scores: Scores
) -> Figure:
    palette = colours.layer_colours(layers_m)
    layer, value, share = bins[["layer_m", "value", "cumulative_pct"]].to_numpy(dtype=float).T
    curves: list[tuple[Words, str, NDArray[np.bool_]]] = [
        (number(layer_m, 0, "m"), palette[layer_m], layer == layer_m) for layer_m in layers_m
    ]
    curves = [curve for curve in curves if curve[2].any()]
    data: list[Plot] = []
    for index, (name, colour, rows) in enumerate(
        curves or [(say("report.all_heights"), quantity.colour, np.isnan(layer))]
    ):
        repeats = sum(earlier[1] == colour for earlier in curves[:index])
        trace = line(
            np.append(value[rows][0], value[rows]),
            np.append(0.0, share[rows]),
            name,
            colour,
            _DASHES[repeats % len(_DASHES)],
            hovertemplate="%{fullData.name}: %{y:.1f} % ≤ %{x:.1f}",
        )
        trace["line"]["shape"] = "hv"
        data.append(trace)
    limits = scores.limits(quantity.column)
    low, high = min(value.min(), *limits), max(value.max(), *limits)
    # Of limits too close to label apart, the highest is labelled.
    is_apart = (np.diff(limits, append=np.inf) > (high - low) / 20) | (quantity is colours.LATENCY)
    shapes = [
        threshold("x", limit, exact(limit) if is_labelled else "")
        for limit, is_labelled in zip(limits, is_apart, strict=True)
    ]
    layout = axes(
        quantity.label,
        say("report.time_below"),
        yaxis={"range": [0, 101]},
        shapes=shapes,
        showlegend=True,
    )
    if quantity is colours.LATENCY:
        layout["xaxis"] |= {"type": "log", "dtick": "D2", "minorloglabels": "complete"}
        low, high = np.log10(np.fmax([low, high], 0.1))
    layout["xaxis"]["range"] = [low - (high - low) / 25 - 0.01, high + (high - low) / 16 + 0.01]
    caption = say(f"report.cdf_{quantity.column}")
    return Figure(quantity.label, caption, data, layout, 300, is_half=True)


def _quantiles(
    quantiles: pd.DataFrame, measured: list[colours.Quantity], layers_m: list[float]
) -> Listing:
    found = {
        (row["quantity"], None if pd.isna(row["layer_m"]) else row["layer_m"]): row
        for row in quantiles.to_dict("records")
    }
    rows: list[list[Cell]] = []
    for layer_m in (*layers_m, None):
        row: list[Cell] = [
            say("report.all_heights") if layer_m is None else number(layer_m, 0, "m")
        ]
        for quantity in measured:
            values = found.get((quantity.column, layer_m), {})
            poor = "p95" if quantity is colours.LATENCY else "p05"
            row.append(f"{number(values.get('p50'))} / {number(values.get(poor))}")
        rows.append(row)
    columns = [Column(say("report.height_layer")), *(Column(q.label, 1) for q in measured)]
    return Listing(say("report.quantiles"), columns, rows, say("report.quantiles_note"), len(rows))
