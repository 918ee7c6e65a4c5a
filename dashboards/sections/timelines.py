"""Each flight against time: its levels and rates, its handovers and events, and where it failed."""

from typing import Any

import numpy as np

from lowaltkpi.arrays import Columns, Floats
from lowaltkpi.dashboards import colours
from lowaltkpi.dashboards.blocks import (
    Block,
    Choice,
    Figure,
    Plot,
    Section,
    Sentence,
    Words,
    verdict_badge,
)
from lowaltkpi.dashboards.figures import line, points, threshold
from lowaltkpi.dashboards.local_time import local_time
from lowaltkpi.dashboards.records import Records
from lowaltkpi.dashboards.scores import Scores
from lowaltkpi.dashboards.thinning import bucket_starts, extremes, merge_spans
from lowaltkpi.dashboards.tracks import Tracks
from lowaltkpi.messages import Text, joined, say

# For all flights together; each bucket keeps its lowest and its highest sample.
BUCKETS = 9000
FLIGHT_BUCKETS = (30, 600)
PRINTED = 1
PANEL_PX = 66
_EVENTS = {
    "outage": "square",
    "link_failure_risk": "diamond",
    "poor_coverage": "circle",
    "sudden_drop": "triangle-down",
    "handover_failure": "x",
    "link_failure": "cross",
}


def section(scores: Scores, records: Records, tracks: Tracks) -> Section:
    ids = tracks.flight_ids
    buckets = int(np.clip(BUCKETS // len(ids), *FLIGHT_BUCKETS))
    flights, incidents = scores.flights.set_index("flight_id"), tracks.incidents_of(ids)
    options: list[tuple[Words, list[Block]]] = []
    for flight_id in ids:
        verdict = verdict_badge(str(flights.at[flight_id, "verdict"])).label
        figure = _timeline(tracks, flight_id, incidents[flight_id], buckets)
        options.append((joined([records.flight_names[flight_id], verdict], " — ", " — "), [figure]))
    blocks: list[Block] = [Choice(say("report.flight"), options, PRINTED)]
    if len(flights) > len(ids):
        blocks.insert(0, Sentence(say("report.timelines_cut", shown=len(ids), total=len(flights))))
    return Section("timelines", say("report.timelines"), blocks, is_laid_out=True)


def _timeline(
    tracks: Tracks, flight_id: str, incidents: list[dict[Any, Any]], buckets: int
) -> Figure:
    samples = tracks.samples_of(flight_id)
    start = samples["time_utc"][0]
    minutes = _minutes(samples["time_utc"], start)
    buckets = len(minutes) if tracks.is_whole else buckets
    starts = bucket_starts(samples["segment"], buckets)
    bare = bare_timeline(tracks, flight_id, incidents, 2 * buckets)
    data = [trace for trace in bare["data"] if "meta" not in trace]
    panels = [trace for trace in bare["data"] if "meta" in trace]
    for trace in panels:
        values = samples[trace["meta"]]
        rows = extremes(values, starts)
        # A line never crosses a gap in the log, and a lone reading between gaps needs a dot.
        gaps = np.flatnonzero(np.diff(samples["segment"][rows])) + 1
        x, y = (np.insert(v[rows], gaps, np.nan) for v in (minutes.round(3), values.round(1)))
        is_missing = np.isnan(np.pad(y, 1, constant_values=np.nan))
        if (is_lone := is_missing[:-2] & ~is_missing[1:-1] & is_missing[2:]).any():
            dots = points(x[is_lone], y[is_lone], trace["name"], trace["line"]["color"], 3)
            data.append(dots | {"yaxis": trace["yaxis"], "showlegend": False})
        data.append(trace | {"x": x, "y": y})
    local = local_time(tracks.scores.campaign).of(start)
    title = say("report.timeline", start=f"{local:%Y-%m-%d %H:%M:%S}")
    height_px = 150 + PANEL_PX * len(panels)
    return Figure(title, say("report.timeline_caption"), data, bare["layout"], height_px)


def bare_timeline(
    tracks: Tracks, flight_id: str, incidents: list[dict[Any, Any]], most_marks: int | None = None
) -> Plot:
    """`data` and `layout`, with each panel's line left empty: its `meta` names its column.

    With `most_marks` it is for a view of the whole flight: marks merge, and short stretches widen.
    """
    samples = tracks.samples_of(flight_id)
    start = samples["time_utc"][0]
    span = max(_minutes(samples["time_utc"][-1:], start)[0], 1 / 60)
    panels = [
        (column, label, colour)
        for column, label, colour in (
            ("height_m", say("report.height"), colours.MUTED),
            *((q.column, q.label, q.colour) for q in colours.QUANTITIES),
        )
        if not np.isnan(samples[column]).all()
    ]
    data = _incidents(incidents, start, span / most_marks if most_marks else 1e-4)
    shapes = _shading(tracks.stretches_of(flight_id), start, span / 500 if most_marks else 0)
    depth = 1 / (len(panels) + 0.6)
    layout: Plot = {
        "xaxis": {
            "title": {"text": say("report.minutes")},
            "anchor": f"y{len(panels) + 1}" if panels else "y",
            "range": [-0.005 * span, 1.005 * span],
        },
        "yaxis": {
            "domain": [1 - 0.5 * depth, 1],
            "tickvals": [0, 1],
            "ticktext": [say("report.events"), say("report.handovers")],
            "range": [-0.6, 1.6],
            "fixedrange": True,
        },
        "shapes": shapes,
        "showlegend": True,
        "meta": {"flight": flight_id},
    }
    for index, (column, label, colour) in enumerate(panels):
        axis, top = f"y{index + 2}", 1 - (index + 0.6) * depth
        trace = line([], [], label, colour, yaxis=axis, showlegend=False, hoverinfo="x+y+name")
        trace["line"]["width"] = 1.1
        data.append(trace | {"meta": column})
        layout[f"yaxis{index + 2}"] = {
            "domain": [max(top - depth, 0), top - 0.12 * depth],
            "title": {"text": _two_lines(label)},
            "nticks": 4,
        }
        shapes += [threshold(axis, value, "") for value in tracks.scores.limits(column)]
    return {"data": data, "layout": layout}


def _two_lines(label: Text) -> Text:
    return Text(label.en.replace(" (", "\n("), label.zh.replace("（", "\n（"))


def _minutes(time_utc: Any, start: np.datetime64) -> Floats:
    minutes: Floats = (np.asarray(time_utc, dtype="datetime64[us]") - start) / np.timedelta64(
        60, "s"
    )
    return minutes


def _shading(stretches: Columns, start: np.datetime64, least_min: float) -> list[Plot]:
    if not len(stretches["start_utc"]):
        return []
    first = _minutes(stretches["start_utc"], start)
    last = first + np.maximum(stretches["duration_s"] / 60, least_min)
    spans = zip(*merge_spans(first, last), strict=True)
    return [
        {
            "type": "path",
            "path": "".join(f"M{a:.3f},0V1H{b:.3f}V0Z" for a, b in spans),
            "xref": "x",
            "yref": "paper",
            "fillcolor": colours.translucent(colours.LIMIT, 0.11),
            "line": {"width": 0},
            "layer": "below",
            "name": say("report.failing_stretch"),
            "showlegend": True,
        }
    ]


def _incidents(rows: list[dict[Any, Any]], start: np.datetime64, step_min: float) -> list[Plot]:
    """Marks of one kind that would fall on one another are drawn once."""
    marks: dict[tuple[bool, str], dict[int, tuple[float, str]]] = {}
    for row, minute in zip(
        rows, _minutes([row["time_utc"] for row in rows], start).tolist(), strict=True
    ):
        is_handover = row["kind"] == "handover"
        if is_handover:
            arrow = "⇄" if row["is_ping_pong"] else "→"
            text = f"PCI {row['source_pci']:.0f} {arrow} {row['target_pci']:.0f}"
        else:
            text = f"{row['duration_s']:.1f} s"
        kind = marks.setdefault((is_handover, row["cause" if is_handover else "kind"]), {})
        kind.setdefault(int(minute / step_min), (round(minute, 3), text))
    # Plotly loses an axis that no point is on.
    traces = [points([0], [0], "", colours.INK, opacity=0, showlegend=False, hoverinfo="skip")]
    for (is_handover, name), placed in sorted(marks.items(), reverse=True):
        x, labels = zip(*placed.values(), strict=True)
        colour = colours.CAUSES[name] if is_handover else colours.EVENTS[name]
        trace = points(
            np.array(x),
            np.full(len(x), int(is_handover)),
            say(f"mobility.cause_{name}" if is_handover else f"mobility.kind_{name}"),
            colour,
            10 if is_handover else 7,
            "line-ns-open" if is_handover else _EVENTS[name],
            hovertext=labels,
            hoverinfo="text+name",
        )
        trace["marker"]["line"] = {"width": 2 if is_handover else 0}
        traces.append(trace)
    return traces
