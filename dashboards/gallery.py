"""The report's figures one by one, by name, as Plotly objects."""

import re
from collections.abc import Iterator, Sequence
from typing import TypeAlias

import numpy as np
import plotly.graph_objects as go

from lowaltkpi.dashboards import blocks as b
from lowaltkpi.dashboards.encoding import plot_value
from lowaltkpi.dashboards.records import Records
from lowaltkpi.dashboards.report import report_sections, simulated_banner
from lowaltkpi.dashboards.scores import Scores
from lowaltkpi.dashboards.tracks import Tracks
from lowaltkpi.errors import InputError
from lowaltkpi.messages import joined, say
from lowaltkpi.store.campaign import Campaign

PlotlyFigure: TypeAlias = go.Figure
_TITLE_PX = 90


class Gallery:
    """A figure's name is its English title in lower case, with hyphens between the words."""

    def __init__(self, campaign: Campaign) -> None:
        self._campaign = campaign
        scores = Scores(campaign)
        self._figures: dict[str, b.Figure] = {}
        for section in report_sections(scores, Records(campaign), Tracks(scores)):
            for words, figure in named_figures(section.blocks):
                name = first = _hyphenated(words)
                count = 1
                while name in self._figures:
                    count += 1
                    name = f"{first}-{count}"
                self._figures[name] = figure
        self.names = list(self._figures)

    def figure(self, wanted: str) -> PlotlyFigure:
        key = _hyphenated(wanted)
        found = [key] if key in self._figures else [n for n in self.names if n.startswith(key)]
        if not key or not found:
            remedy = f"This campaign's are {', '.join(self.names)}"
            raise InputError(f"there is no figure {wanted!r}", remedy)
        figure, language = self._figures[found[0]], self._campaign.settings.lang
        title: b.Plot = {"text": figure.title}
        if banner := simulated_banner(self._campaign):
            title["subtitle"] = {"text": banner}
        layout = {
            "template": "plotly_white",
            **figure.layout,
            "title": title,
            "margin": {**figure.layout.get("margin", {}), "t": _TITLE_PX},
            "height": figure.height_px + 2 * _TITLE_PX,
            "meta": {"caption": figure.caption},
        }
        return go.Figure(plot_value({"data": figure.data, "layout": layout}, language))


def named_figures(blocks: Sequence[b.Block], option: str = "") -> Iterator[tuple[str, b.Figure]]:
    for block in blocks:
        if isinstance(block, b.Figure):
            title = str(block.title)
            yield (title if option in title else f"{title} {option}"), block
        elif isinstance(block, b.FlightMap):
            for index, colouring in enumerate(block.model["colourings"]):
                yield f"map {colouring['label'] if index else ''}", _map(block, colouring)
            yield "3d map", _map(block, block.model["colourings"][0], is_3d=True)
        elif isinstance(block, b.Details):
            yield from named_figures(block.blocks, option)
        elif isinstance(block, b.Choice | b.Panels):
            for label, inner in block.options if isinstance(block, b.Choice) else block.cards:
                yield from named_figures(inner, str(label))


def _hyphenated(words: str) -> str:
    return "-".join(re.findall(r"[^\W_]+", words.lower()))


def _map(views: b.FlightMap, colouring: b.Plot, *, is_3d: bool = False) -> b.Figure:
    """All heights in one colouring: what the page's script draws with its controls so set."""
    model = views.model
    track, values = model["track"], model["track"][colouring["column"]]
    axes = "xyz" if is_3d else "xy"
    kind = {"type": "scatter3d" if is_3d else "scatter", "mode": "markers"}

    def flown(rows: np.ndarray, name: b.Words, **marker: object) -> b.Plot:
        placed = {axis: track[axis][rows] for axis in axes}
        return kind | placed | {"name": name, "marker": {"size": 2.6 if is_3d else 6, **marker}}

    def marked(marks: b.Plot) -> b.Plot:
        labels = {"mode": "markers+text", "text": marks["labels"]} if "labels" in marks else {}
        style: b.Plot = marks["style_3d" if is_3d else "style"]
        return (
            kind
            | {axis: marks[axis] for axis in axes}
            | labels
            | style
            | {"hovertext": marks["text"]}
        )

    data = [
        marked(model["stretches"]),
        flown(np.isnan(values), say("report.no_value"), color="#c9d0d8"),
    ]
    if "axis" in colouring:
        # The poorest are drawn last, so that a good pass over the same place cannot cover them.
        rows = np.argsort(-values, kind="stable")[: np.count_nonzero(~np.isnan(values))]
        levels = flown(rows, colouring["label"], color=values[rows], coloraxis="coloraxis")
        data.append(levels | {"showlegend": False})
    else:
        is_other = ~np.isin(values, [cell["pci"] for cell in colouring["cells"]])
        data.append(flown(is_other & ~np.isnan(values), say("report.other_cells"), color="#66727f"))
        data += [
            flown(values == c["pci"], c["label"], color=c["colour"]) for c in colouring["cells"]
        ]
    data += [*model["masts" if is_3d else "sites"], *map(marked, model["marks"])]
    layout = model["space" if is_3d else "plan"] | {"coloraxis": colouring.get("axis")}
    layout["legend"] = {**layout.get("legend", {}), "orientation": "h", "y": -0.15}
    title = joined([say("report.space_view" if is_3d else "report.plan_view"), colouring["label"]])
    caption = views.space_caption if is_3d else views.plan_caption
    return b.Figure(title, caption, [trace for trace in data if len(trace["x"])], layout, 560)
