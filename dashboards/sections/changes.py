"""What changed since the last scheduled report."""

from collections.abc import Sequence

import numpy as np

from lowaltkpi.dashboards.blocks import (
    Badge,
    Block,
    Cell,
    Column,
    Details,
    Figure,
    Finding,
    Findings,
    KeyFigure,
    KeyFigures,
    Listing,
    Section,
    Sentence,
    Tone,
    Words,
    number,
    verdict_badge,
)
from lowaltkpi.dashboards.colours import ORANGE, RSRP, SINR, UPLINK
from lowaltkpi.dashboards.figures import axes, line
from lowaltkpi.history.changes import Changes, Drift
from lowaltkpi.history.ledger import Entry, Fit, Verdict, Zone
from lowaltkpi.messages import say

TREND_REPORTS = 90
# In figures, since the names of months would be English.
DATES = {"tickformat": "%m-%d\n%H:%M", "nticks": 6}


def section(changes: Changes) -> Section:
    *earlier, entry = changes.ledger.reports
    title = say("history.title")
    if not earlier:
        first = say("history.first", count=entry.flight_count, zones=entry.open_zone_count)
        return Section("changes", title, [Sentence(first)])
    zones = changes.zones
    lead = say(
        "history.since",
        time=f"{earlier[-1].time:%Y-%m-%d %H:%M}",
        new=entry.new_flight_count,
        removed=changes.removed_flight_count,
    )
    groups: list[tuple[str, Sequence[Zone], Tone]] = [
        ("new", zones.new, "bad"),
        ("persisting", zones.persisting, "warning"),
        ("cured", zones.cured, "good"),
        ("not_flown", zones.not_flown, "neutral"),
        ("withdrawn", zones.withdrawn, "neutral"),
    ]
    counts = [
        KeyFigure(say(f"history.zones_{name}"), str(len(found)), tone=tone if found else None)
        for name, found, tone in groups[:4]
    ]
    counts.append(KeyFigure(say("history.flips"), str(len(changes.flips))))
    blocks: list[Block] = [Sentence(lead), KeyFigures(counts)]
    if changes.is_cell_table_changed:
        blocks.insert(1, Sentence(say("history.cell_table_changed"), "warning"))
    if changes.are_settings_changed:
        blocks.insert(1, Sentence(say("history.settings_changed"), "warning"))
    if changes.flips:
        blocks.append(_flips(changes.flips))
    lists = [
        Findings(say(f"history.zones_{name}"), [_finding(zone, tone) for zone in found], 3)
        if found
        else None
        for name, found, tone in groups
    ]
    blocks += filter(None, lists[:3])
    if changes.drifts:
        blocks.append(_drifts(changes.drifts))
    rest: list[Block] = [Sentence(say("history.zone_method")), *filter(None, lists[3:])]
    blocks += [*_trends(changes.ledger.reports), Details(say("history.other_zones"), rest)]
    return Section("changes", title, blocks)


def _finding(zone: Zone, tone: Tone) -> Finding:
    return Finding(zone.description, tone=tone, tag=f"{zone.lat_deg:.5f}, {zone.lon_deg:.5f}")


def _flips(flips: Sequence[tuple[Verdict, Verdict]]) -> Listing:
    labels = ("route", "service", "latest_before", "latest_now", "pooled_before", "pooled_now")
    rows: list[list[Cell]] = [
        [
            new.route,
            new.service,
            *map(verdict_badge, (old.latest, new.latest, old.pooled, new.pooled)),
        ]
        for old, new in sorted(flips, key=lambda pair: pair[1].latest != "fail")
    ]
    return Listing(
        say("history.flips"), [Column(say(f"history.{label}")) for label in labels], rows
    )


def _drifts(drifts: Sequence[Drift]) -> Listing:
    def interval(fit: Fit) -> str:
        return f"{number(fit.value_db)} ({number(fit.low_db)} … {number(fit.high_db)})"

    labels = ("band", "fitted", "earlier_flights", "new_flights", "margin_change", "judgement")
    rows: list[list[Cell]] = [
        [
            drift.after.band,
            say("history.margin" if drift.after.is_margin else "history.offset"),
            interval(drift.before),
            interval(drift.after),
            number(drift.margin_change_db),
            Badge(say("history.drifted"), "warning")
            if drift.is_clear
            else Badge(say("history.steady")),
        ]
        for drift in drifts
    ]
    columns = [Column(say(f"history.{label}")) for label in labels]
    return Listing(say("history.drift"), columns, rows, say("history.drift_note"))


def _trends(reports: Sequence[Entry]) -> list[Figure]:
    flown = [entry for entry in reports if entry.new_flight_count][-TREND_REPORTS:]
    times = [f"{entry.time:%Y-%m-%d %H:%M:%S}" for entry in flown]
    series: list[tuple[str, Words, str]] = [
        (q.column, q.label, q.colour) for q in (RSRP, SINR, UPLINK)
    ]
    series.append(("handovers_per_km", say("history.handovers_per_km"), ORANGE))
    figures = []
    for name, label, colour in series:
        values = np.array([getattr(entry, name) for entry in flown], dtype=float)
        if np.isfinite(values).sum() >= 2:
            trace = line(times, values, label, colour, mode="lines+markers")
            layout = axes(say("history.report_time"), label, showlegend=False, xaxis=DATES)
            caption = say("history.trend_rate" if colour == ORANGE else "history.trend_median")
            figures.append(
                Figure(say("history.trend", quantity=label), caption, [trace], layout, 220, True)
            )
    return figures
