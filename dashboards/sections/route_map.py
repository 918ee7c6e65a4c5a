"""The first screen's map: where the routes met a service's requirements, and where not."""

from collections.abc import Sequence

import numpy as np

from lowaltkpi.acceptance.outcomes import Outcome, Outcomes
from lowaltkpi.arrays import Columns, runs, stacked
from lowaltkpi.dashboards import colours
from lowaltkpi.dashboards.blocks import Block, Choice, Figure, Plot, Words, verdict_badge
from lowaltkpi.dashboards.encoding import records_of
from lowaltkpi.dashboards.figures import line, points
from lowaltkpi.dashboards.ground import Ground, ground_of, map_axes
from lowaltkpi.dashboards.thinning import bucket_starts
from lowaltkpi.dashboards.tracks import Tracks
from lowaltkpi.messages import joined, say, sentences

PIECES = 2400
MAX_LABELS = 6
# The worse is drawn later and wider, so that neither a good pass nor a grey print hides it.
_STYLES = {
    Outcome.MET: (colours.GREEN, 2.0),
    Outcome.UNPROVEN: ("#f0c24b", 3.0),
    Outcome.MISSED: ("#b8321a", 4.5),
}


def route_map(tracks: Tracks) -> Block | None:
    """One map for each chosen service, the worst first; None with no positions aloft."""
    scores, ground = tracks.scores, ground_of(tracks.scores.campaign)
    routes = scores.route_of
    required = scores.required_checks([routes[id_] for id_ in tracks.flight_ids])
    services = scores.pairs["service"].unique().tolist()
    parts, limit = [], max(PIECES // len(tracks.flight_ids), 20)
    for flight_id in tracks.flight_ids:
        route, outcomes = routes[flight_id], Outcomes(scores.campaign.flight(flight_id))
        worst = {name: outcomes.worst(required.get((route, name), ())) for name in services}
        if pieces := _pieces(outcomes, worst, ground, limit):
            parts.append((route, pieces))
    if not parts:
        return None
    pieces = stacked([part for _, part in parts])
    sites = ground.sites(pieces["x0"], pieces["y0"])
    relief = ground.relief(pieces["x0"], pieces["y0"])
    caption = [say("report.routes_caption")]
    if len(tracks.flight_ids) < (total := len(scores.flights)):
        caption.append(say("report.routes_cut", shown=len(tracks.flight_ids), total=total))
    options: list[tuple[Words, list[Block]]] = []
    for name in services:
        judged = records_of(scores.pairs[scores.pairs["service"] == name].head(MAX_LABELS + 1))
        # One flight's verdict is not its route's.
        layout = bare_map(parts, [] if tracks.is_whole else judged) | {"images": relief}
        data = [*_lines(pieces, pieces[f"of {name}"]), *sites]
        figure = Figure(say("report.routes_map"), sentences(caption), data, layout, 330)
        options.append((scores.services[name].title, [figure]))
    return Choice(say("report.service"), options) if len(options) > 1 else options[0][1][0]


def bare_map(parts: Sequence[tuple[str, Columns]], judged: Sequence[Plot]) -> Plot:
    """A layout with a scale bar and labels, for routes through the points `x0` and `y0`."""
    return map_axes(
        showlegend=True,
        annotations=_labels(parts, judged) if len(judged) <= MAX_LABELS else [],
        shapes=[_scale_bar(stacked([part for _, part in parts]))],
        xaxis={"visible": False},
        yaxis={"visible": False},
        margin={"l": 0, "r": 0, "b": 0},
        plot_bgcolor="#f7f9fb",
    )


def _pieces(outcomes: Outcomes, worst: Columns, ground: Ground, limit: int) -> Columns:
    """Short straight pieces of the track, each with the worst outcome in it for each service."""
    rows, is_logged = outcomes.aloft.rows, outcomes.aloft.is_logged
    x, y = (metres.round() for metres in ground.to_metres(rows["lat_deg"], rows["lon_deg"]))
    if not len(placed := np.flatnonzero(~np.isnan(x + y))):
        return {}
    # Where the log skips or has no position, the way is unknown: a piece of its own, never met.
    is_blind = ~is_logged[placed] | (np.diff(placed, append=placed[-1]) > 1)
    starts = bucket_starts(is_blind, limit)
    first, last = placed[starts], placed[np.append(starts[1:], len(placed) - 1)]
    before = np.maximum(last - 1, first)
    last = np.where(rows["stays_aloft"][before], last, before)
    least = np.maximum.reduceat(is_blind, starts) * np.int8(Outcome.UNPROVEN)
    return {"x0": x[first], "y0": y[first], "x1": x[last], "y1": y[last]} | {
        f"of {name}": np.maximum(np.maximum.reduceat(each, first), least)
        for name, each in worst.items()
    }


def _lines(pieces: Columns, outcome: np.ndarray) -> list[Plot]:
    x0, y0, x1, y1 = (pieces[name] for name in ("x0", "y0", "x1", "y1"))
    is_apart = np.append(False, (x0[1:] != x1[:-1]) | (y0[1:] != y1[:-1]))
    starts, counts = runs(3 * np.cumsum(is_apart) + outcome)
    is_last = np.isin(np.arange(len(outcome)), starts + counts - 1)
    traces = []
    for each, (colour, width) in _STYLES.items():
        if not (own := outcome == each).any():
            continue
        # Each piece gives its start; the last of a run also its end, and a break.
        is_used = np.column_stack([own, own & is_last, own & is_last])
        gap = np.full(len(own), np.nan)
        x, y = (np.column_stack([a, b, gap])[is_used] for a, b in ((x0, x1), (y0, y1)))
        name = say(f"report.route_{each.name.lower()}")
        trace = line(x, y, name, colour, hoverinfo="name", legendgroup=each.name)
        trace["line"]["width"] = width
        # A climb or a hover has no length from above.
        is_still = own & (np.hypot(x1 - x0, y1 - y0) < 3) & (each != Outcome.MET)
        dots = points(x0[is_still], y0[is_still], name, colour, width + 1, hoverinfo="name")
        traces.append(trace)
        if is_still.any():
            traces.append(dots | {"showlegend": False, "legendgroup": each.name})
    return traces


def _scale_bar(pieces: Columns) -> Plot:
    """At the foot of the map."""
    x, y = pieces["x0"], pieces["y0"]
    span_m = max(np.ptp(x), np.ptp(y), 100.0)
    power = 10 ** np.floor(np.log10(span_m / 3))
    length_m = max(n * power for n in (1, 2, 5) if n * power <= span_m / 3)
    label = f"{length_m:g} m" if length_m < 1000 else f"{length_m / 1000:g} km"
    place = {"x0": x.min(), "x1": x.min() + length_m, "y0": 0.02, "y1": 0.02, "yref": "paper"}
    style = {"line": {"color": colours.INK, "width": 2}}
    return {"type": "line", "label": {"text": label, "font": {"size": 10}}} | place | style


def _labels(parts: Sequence[tuple[str, Columns]], judged: Sequence[Plot]) -> list[Plot]:
    """Routes over the same ground are told apart by labels at different points along them."""
    flown, labels = dict(reversed(parts)), []
    for turn, row in enumerate(each for each in judged if each["route"] in flown):
        x, y = flown[row["route"]]["x0"], flown[row["route"]]["y0"]
        angle = np.pi / 2 + 2 * np.pi * turn / len(judged)
        at = (x * np.cos(angle) + y * np.sin(angle)).argmax()
        name = row["route"] if len(row["route"]) <= 24 else f"{row['route'][:23]}…"
        labels.append(
            {
                "x": x[at],
                "y": y[at],
                "ax": round(46 * np.cos(angle)),
                "ay": round(-20 * np.sin(angle)),
                "text": joined([name, verdict_badge(row["verdict"]).label], ": ", "："),
                "font": {"size": 11},
                "borderpad": 2,
                "bgcolor": "#ffffff",
                "bordercolor": colours.VERDICTS[row["verdict"]],
                "arrowcolor": colours.MUTED,
                "arrowwidth": 1,
                "arrowhead": 0,
            }
        )
    return labels
