"""Planned routes and airspace: where each is met, missed and not yet flown."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lowaltkpi.acceptance.judge import MIN_FLOWN_PCT
from lowaltkpi.acceptance.planned.parts import SQUARE_M, Corridor, Squares
from lowaltkpi.acceptance.planned.tables import PLANNED_FLIGHTS
from lowaltkpi.acceptance.reasons import percent_down
from lowaltkpi.arrays import Floats, runs
from lowaltkpi.dashboards import colours
from lowaltkpi.dashboards.blocks import (
    MISSING,
    Block,
    Cell,
    Choice,
    Column,
    Figure,
    Finding,
    Link,
    Listing,
    Plot,
    Section,
    Sentence,
    Words,
    number,
    stored_text,
    verdict_badge,
)
from lowaltkpi.dashboards.encoding import records_of
from lowaltkpi.dashboards.exports.missions import mission_stems
from lowaltkpi.dashboards.figures import line
from lowaltkpi.dashboards.ground import Ground, ground_of, map_axes
from lowaltkpi.dashboards.planned import OUTCOME_COLOURS, Drawn, Planned, stretches_of
from lowaltkpi.dashboards.scores import Scores
from lowaltkpi.dashboards.sections.route_map import bare_map
from lowaltkpi.dashboards.sections.side_view import ground_profile, side_axes
from lowaltkpi.messages import Text, joined, say, sentences
from lowaltkpi.store.terrain import Terrain

MAX_ROUTES = 12
MAX_MAPPED = 100
PRINTED = 4
_WIDTHS = {"unflown": 2.5, "met": 3.0, "unknown": 3.5, "missed": 5.0}


def section(scores: Scores) -> Section | None:
    if not (routes := Planned(scores).routes):
        return None
    rules, stems = scores.campaign.settings.acceptance, mission_stems(routes)
    how = say(
        "planned.how_matched",
        half_m=rules.planned_width_m / 2,
        height_m=rules.planned_height_tolerance_m,
        least=MIN_FLOWN_PCT,
    )
    options = [(route.plan.name, _details(route, scores, stems)) for route in routes[:MAX_ROUTES]]
    blocks: list[Block] = [
        Sentence(how),
        _listing(routes, scores),
        Choice(say("report.route"), options, PRINTED),
    ]
    undecided = set(scores.pairs.loc[scores.pairs["verdict"] == "inconclusive", "route"])
    actions = [
        Finding(
            say("planned.fly_the_rest", route=route.plan.name, pct=100 - route.row["flown_pct"]),
            say("planned.mission_files", stem=stems[route.plan.name]),
            "warning",
        )
        for route in routes
        if route.is_unfinished and route.plan.name in undecided
    ]
    caveats = [caveat for route in routes for caveat in _caveats(route)]
    entered = scores.campaign.table(PLANNED_FLIGHTS)["flight_id"]
    if len(outside := scores.flights[~scores.flights["flight_id"].isin(entered)]):
        first = outside["name"].iloc[0]
        caveats.append(say("planned.outside", count=len(outside), flight=first))
    return Section(
        "planned", say("planned.title"), blocks, actions=actions, caveats=caveats, is_laid_out=True
    )


def first_map(scores: Scores) -> Block:
    """For the first screen: all the routes, for each chosen service, the worst first."""
    routes, ground = Planned(scores).routes[:MAX_MAPPED], ground_of(scores.campaign)
    alike: dict[tuple[str, ...], list[str]] = {}
    for service in scores.pairs["service"].unique():
        outcomes = np.concatenate([route.outcomes(service) for route in routes])
        alike.setdefault(tuple(outcomes), []).append(service)
    options: list[tuple[Words, list[Block]]] = []
    for services in alike.values():
        drawn = [(route, route.outcomes(services[0])) for route in routes]
        figure = plan_view(drawn, ground, say("planned.outcome_note"), 330)
        judged = records_of(scores.pairs[scores.pairs["service"].isin(services)])
        places = {
            route.plan.name: dict(
                zip(("x0", "y0"), ground.to_metres(*route.plan.points[:2]), strict=True)
            )
            for route in routes
        }
        worst_first = list({row["route"]: row for row in reversed(judged)}.values())[::-1]
        layout = figure.layout | bare_map(list(places.items()), worst_first)
        figure = replace(figure, title=say("planned.title"), layout=layout)
        options.append((scores.services_in_words(services), [figure]))
    return Choice(say("report.service"), options) if len(options) > 1 else options[0][1][0]


def reservation(scores: Scores) -> Text | None:
    """For the headline."""
    if not (routes := Planned(scores).routes):
        return None
    least = min(routes, key=lambda route: route.row["flown_pct"])
    unfinished = sum(route.is_unfinished for route in routes)
    key = "all_flown" if not unfinished else "one_unflown" if unfinished == 1 else "some_unflown"
    pct = _percent(least.row["flown_pct"])
    return say(f"planned.{key}", route=least.plan.name, pct=pct, count=unfinished)


def _percent(value_pct: float) -> str:
    return MISSING if np.isnan(value_pct) else percent_down(value_pct / 100, MIN_FLOWN_PCT)


def _listing(routes: Sequence[Drawn], scores: Scores) -> Listing:
    rows: list[list[Cell]] = []
    for route in routes:
        row = route.row
        heights = dict.fromkeys(number(row[key], 0) for key in ("floor_m", "ceiling_m"))
        is_route = row["kind"] == "route"
        rows.append(
            [
                row["route"],
                verdict_badge(scores.route_verdict(row["route"])),
                number(row["length_m"] / 1000, 2, "km")
                if is_route
                else number(row["area_km2"], 2, "km²"),
                "–".join(heights),
                _percent(row["flown_pct"]),
                _percent(row["covered_pct"]),
                row["flight_count"],
            ]
        )
    figures = ("extent", "height", "flown_pct", "covered_pct", "flights")
    columns = [Column(say("report.route")), Column(say("report.worst_verdict"))]
    columns += [Column(say(f"planned.{key}"), 0) for key in figures]
    return Listing(None, columns, rows, say("planned.listing_note"), view="planned_routes")


def _caveats(route: Drawn) -> list[Words]:
    name, note = route.plan.name, stored_text(route.row, "note")
    caveats: list[Words] = []
    flown_m = route.parts["flown_height_m"].dropna()
    if isinstance(route.plan, Squares) and len(flown_m):
        heights = {key: route.row[key] for key in ("floor_m", "ceiling_m")}
        if heights["floor_m"] < heights["ceiling_m"]:
            low_m, high_m = flown_m.min(), flown_m.max()
            caveats.append(
                say("planned.heights_flown", route=name, low_m=low_m, high_m=high_m, **heights)
            )
    if isinstance(route.plan, Corridor) and route.row["floor_m"] < 0:
        caveats.append(say("planned.under_ground", route=name, depth_m=-route.row["floor_m"]))
    if note:
        caveats.append(say("planned.read_as", route=name, note=note))
    return caveats


def _details(route: Drawn, scores: Scores, stems: dict[str, str]) -> list[Block]:
    """Services with the same outcomes share their figures."""
    alike: dict[tuple[str, ...], list[str]] = {}
    for service in scores.pairs.loc[scores.pairs["route"] == route.plan.name, "service"]:
        alike.setdefault(tuple(route.outcomes(service)), []).append(service)
    ground, options = ground_of(scores.campaign), []
    for outcomes, services in alike.items():
        outcome = np.array(outcomes, dtype=object)
        caption = _shares(route, outcome)
        figures: list[Block] = [plan_view([(route, outcome)], ground, caption, 380)]
        if isinstance(route.plan, Corridor):
            figures.append(_side_view(route.plan, outcome, scores.campaign.terrain))
        options.append((scores.services_in_words(services), figures))
    blocks: list[Block] = options[0][1]
    if len(options) > 1:
        blocks = [Choice(say("report.service"), options)]
    if stem := stems.get(route.plan.name):
        files = [[Link(f"{stem}.{suffix}", f"{stem}.{suffix}")] for suffix in ("kml", "plan")]
        note = say("planned.pilot_to_check")
        blocks.append(Listing(None, [Column(say("planned.left_to_fly"))], files, note))
    return blocks


def _shares(route: Drawn, outcome: NDArray[Any]) -> Text:
    share_pct = route.parts["share_pct"].to_numpy()
    shares = [
        say("planned.share", outcome=say(f"planned.{name}"), pct=share_pct[outcome == name].sum())
        for name in ("met", "missed", "unknown", "unflown")
        if (outcome == name).any()
    ]
    listed = say("planned.shares", shares=joined(shares, "; ", "；"))
    return sentences([listed, say("planned.outcome_note")])


def plan_view(
    routes: Sequence[tuple[Drawn, NDArray[Any]]], ground: Ground, caption: Text, height_px: int
) -> Figure:
    """Each route with the outcomes of its parts, from above."""
    lines: dict[str, list[Floats]] = {name: [] for name in OUTCOME_COLOURS}
    areas: dict[str, list[Floats]] = {name: [] for name in OUTCOME_COLOURS}
    for route, outcome in routes:
        if isinstance(plan := route.plan, Corridor):
            place = np.array(ground.to_metres(plan.line.lat_deg, plan.line.lon_deg)).round()
            for name, at in stretches_of(plan, outcome):
                lines[name].append(place[:, at])
        else:
            for name, corners in _rectangles(plan, outcome):
                areas[name].append(np.array(ground.to_metres(*corners)).round())
    data = [_area(name, _broken(parts)) for name, parts in areas.items() if parts]
    data += [_line(name, _broken(parts)) for name, parts in lines.items() if parts]
    east, north = (np.concatenate([trace[axis] for trace in data]) for axis in "xy")
    layout = map_axes(showlegend=True, images=ground.relief(east, north))
    data = [*ground.sites(east, north), *data]
    return Figure(say("planned.plan_view"), caption, data, layout, height_px)


def _rectangles(plan: Squares, outcome: NDArray[Any]) -> list[tuple[str, tuple[Floats, Floats]]]:
    """The squares of one outcome that follow each other in a row are drawn as one."""
    west, south = plan.outline.bounds[:2]
    found = []
    for row, names in enumerate(np.append(outcome, "")[plan.number]):
        for first, count in zip(*runs(names), strict=True):
            x = west + SQUARE_M * (first + count * np.array([0, 1, 1, 0, 0]))
            y = south + SQUARE_M * (row + np.array([0, 0, 1, 1, 0]))
            found += [(names[first], plan.frame.to_degrees(x, y))] if names[first] else []
    return found


def _broken(parts: Sequence[Floats]) -> Floats:
    """One line, with a break after each part."""
    return np.hstack([each for part in parts for each in (part, np.full((2, 1), np.nan))])


def _line(name: str, place: Floats) -> Plot:
    dash = "dot" if name == "unflown" else "solid"
    trace = line(place[0], place[1], say(f"planned.{name}"), OUTCOME_COLOURS[name], dash)
    trace["line"]["width"] = _WIDTHS[name]
    return trace


def _area(name: str, place: Floats) -> Plot:
    colour = colours.translucent(OUTCOME_COLOURS[name], 0.25 if name == "unflown" else 0.7)
    trace = line(place[0], place[1], say(f"planned.{name}"), colour, fill="toself")
    return trace | {"fillcolor": colour, "line": {"width": 0}, "hoverinfo": "name"}


def _side_view(plan: Corridor, outcome: NDArray[Any], terrain: Terrain | None) -> Figure:
    path, km = plan.line, plan.line.along_m / 1000
    ground_m = terrain.elevation_m(path.lat_deg, path.lon_deg) if terrain else np.nan * km
    is_over_sea = not np.isnan(ground_m).any()
    ground_m = ground_m if is_over_sea else np.zeros(len(km))
    place = np.array([km.round(3), (ground_m + path.height_m).round(1)])
    parts = stretches_of(plan, outcome)
    data = [ground_profile(km, ground_m)] + [
        _line(name, _broken(own))
        for name in OUTCOME_COLOURS
        if (own := [place[:, at] for each, at in parts if each == name])
    ]
    layout = side_axes(np.append(ground_m, place[1]), is_over_sea=is_over_sea)
    caption = say("planned.along_caption" if is_over_sea else "planned.along_flat_caption")
    return Figure(say("planned.along"), caption, data, layout, 260)
