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
from lowaltkpi.dashboards.encoding import records_of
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
PRINTED = 6
PANEL_PX = 84
_EVENTS = {
    "outage": "square",
    "link_failure_risk": "diamond",
    "poor_coverage": "circle",
    "sudden_drop": "triangle-down",
}


def section(scores: Scores, records: Records, tracks: Tracks) -> Section:
    ids = tracks.flight_ids
    buckets = int(np.clip(BUCKETS // len(ids), *FLIGHT_BUCKETS))
    flights = scores.flights.set_index("flight_id")
    incidents: dict[str, list[dict[Any, Any]]] = {id_: [] for id_ in ids}
    for row in records_of(tracks.incidents):
        incidents[row["flight_id"]].append(row)
    options: list[tuple[Words, list[Block]]] = []
    for flight_id in ids:
        verdict = verdict_badge(str(flights.at[flight_id, "verdict"])).label
        figure = _timeline(
            tracks.samples[flight_id],
            incidents[flight_id],
            tracks.stretches[flight_id],
            scores,
            buckets,
        )
        options.append((joined([records.flight_names[flight_id], verdict], " — ", " — "), [figure]))
    blocks: list[Block] = [Choice(say("report.flight"), options, PRINTED)]
    if len(flights) > min(PRINTED, len(ids)):
        counts = {"shown": len(ids), "total": len(flights), "printed": min(PRINTED, len(ids))}
        blocks.insert(0, Sentence(say("report.timelines_cut", **counts)))
    return Section("timelines", say("report.timelines"), blocks)


def _timeline(
    samples: Columns,
    incidents: list[dict[Any, Any]],
    stretches: Columns,
    scores: Scores,
    buckets: int,
) -> Figure:
    start = samples["time_utc"][0]
    minutes = _minutes(samples["time_utc"], start)
    span = max(minutes[-1], 1 / 60)
    starts = bucket_starts(samples["segment"], buckets)
    panels = [
        (column, label, colour)
        for column, label, colour in (
            ("height_m", say("report.height"), colours.MUTED),
            *((q.column, q.label, q.colour) for q in colours.QUANTITIES),
        )
        if not np.isnan(samples[column]).all()
    ]
    data = _incidents(incidents, start, span / buckets / 2)
    shapes = _shading(stretches, start, span)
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
    }
    for index, (column, label, colour) in enumerate(panels):
        axis, top = f"y{index + 2}", 1 - (index + 0.6) * depth
        rows = extremes(samples[column], starts)
        # A line never crosses a gap in the log, and a lone reading between gaps needs a dot.
        gaps = np.flatnonzero(np.diff(samples["segment"][rows])) + 1
        x, y = (
            np.insert(v[rows], gaps, np.nan) for v in (minutes.round(3), samples[column].round(1))
        )
        trace = line(x, y, label, colour, yaxis=axis, showlegend=False, hoverinfo="x+y+name")
        trace["line"]["width"] = 1.1
        is_missing = np.isnan(np.pad(y, 1, constant_values=np.nan))
        if (is_lone := is_missing[:-2] & ~is_missing[1:-1] & is_missing[2:]).any():
            data.append(
                points(x[is_lone], y[is_lone], label, colour, 3, yaxis=axis, showlegend=False)
            )
        data.append(trace)
        layout[f"yaxis{index + 2}"] = {
            "domain": [max(top - depth, 0), top - 0.12 * depth],
            "title": {"text": _two_lines(label)},
            "nticks": 4,
        }
        shapes += [threshold(axis, value, "") for value in scores.limits(column)]
    title = say(
        "report.timeline", start=f"{local_time(scores.campaign).of(start):%Y-%m-%d %H:%M:%S}"
    )
    height_px = 150 + PANEL_PX * len(panels)
    return Figure(title, say("report.timeline_caption"), data, layout, height_px)


def _two_lines(label: Text) -> Text:
    return Text(label.en.replace(" (", "\n("), label.zh.replace("（", "\n（"))


def _minutes(time_utc: Any, start: np.datetime64) -> Floats:
    minutes: Floats = (np.asarray(time_utc, dtype="datetime64[us]") - start) / np.timedelta64(
        60, "s"
    )
    return minutes


def _shading(stretches: Columns, start: np.datetime64, span: float) -> list[Plot]:
    if not len(stretches["start_utc"]):
        return []
    first = _minutes(stretches["start_utc"], start)
    last = first + np.maximum(stretches["duration_s"] / 60, span / 500)
    spans = zip(*merge_spans(first, last), strict=True)
    return [
        {
            "type": "path",
            "path": "".join(f"M{a:.3f},0V1H{b:.3f}V0Z" for a, b in spans),
            "xref": "x",
            "yref": "paper",
            "fillcolor": colours.translucent(colours.LIMIT, 0.14),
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
