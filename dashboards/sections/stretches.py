"""Where along each flight a failed criterion was missed. Part of the acceptance section."""

from dataclasses import replace

import numpy as np
import pandas as pd

from lowaltkpi.dashboards import colours
from lowaltkpi.dashboards.blocks import (
    Block,
    Cell,
    Column,
    Details,
    Figure,
    Heading,
    Listing,
    Plot,
    Sentence,
    Words,
    listing,
)
from lowaltkpi.dashboards.encoding import records_of
from lowaltkpi.dashboards.figures import axes, bars
from lowaltkpi.dashboards.local_time import local_time
from lowaltkpi.dashboards.pointers import stretch_place
from lowaltkpi.dashboards.records import Records
from lowaltkpi.dashboards.scores import Scores, criterion_label, miss_label
from lowaltkpi.dashboards.sections.uplink_limits import limit_blocks
from lowaltkpi.dashboards.thinning import merge_spans
from lowaltkpi.messages import joined, say

MAX_STRIPS = 24
LISTED = 8
# A stretch is drawn at least this share of the axis wide, so that one second can be seen.
LEAST_WIDTH = 1 / 400


def stretch_blocks(scores: Scores, records: Records) -> list[Block]:
    failed = scores.flights[scores.flights["verdict"] == "fail"]
    if failed.empty:
        return []
    stretches = scores.stretches
    blocks: list[Block] = [
        Heading(say("report.stretches")),
        Sentence(
            say(
                "report.stretches_lead",
                failed=len(failed),
                total=len(scores.flights),
                count=len(stretches),
            )
        ),
    ]
    if len(stretches):
        blocks.append(_longest(stretches, records))
    if stretches["start_m"].gt(0).any():
        strips = _strips(failed.head(MAX_STRIPS), stretches, records, len(failed))
        blocks.append(Details(strips.title, [strips]))
    blocks += limit_blocks(stretches)
    flights = _failed_flights(failed, records)
    is_long = len(failed) > MAX_STRIPS
    return (
        [*blocks, Details(say("report.failed_flights", count=len(failed)), [flights])]
        if is_long
        else blocks
    )


def _strips(flights: pd.DataFrame, stretches: pd.DataFrame, records: Records, total: int) -> Figure:
    ids = flights["flight_id"].tolist()
    shown = stretches[stretches["flight_id"].isin(ids) & stretches["start_m"].notna()]
    length_km = flights["distance_m"].to_numpy() / 1000
    least_km = float(np.fmax(np.nanmax(np.append(length_km, 0.0)), 0.1)) * LEAST_WIDTH
    data = [
        bars(
            length_km,
            np.arange(len(ids)),
            "",
            "#e8ecf0",
            showlegend=False,
            orientation="h",
            width=0.8,
            hoverinfo="skip",
        )
    ]
    checks = list(shown.groupby(["criterion", "threshold"]))
    # Each kind of miss has its own lane of a flight's strip, so that none covers another.
    lane = 0.8 / max(len(checks), 1)
    for index, (_, rows) in enumerate(checks):
        strip = pd.Index(ids).get_indexer(pd.Index(rows["flight_id"]))
        start, end = (rows[key].to_numpy() / 1000 for key in ("start_m", "end_m"))
        # Laid end to end, the strips are merged in one pass.
        apart_km = 2 * (np.nanmax(end) + 2 * least_km)
        start, end = merge_spans(
            start + strip * apart_km, np.fmax(end, start + least_km) + strip * apart_km
        )
        strip = np.floor(start / apart_km + 0.25).astype(int)
        data.append(
            bars(
                end - start,
                strip - 0.4 + lane * (index + 0.5),
                miss_label(rows["criterion"].iloc[0], rows["threshold"].iloc[0]),
                colours.MISSES[index % len(colours.MISSES)],
                base=start - strip * apart_km,
                orientation="h",
                width=lane,
                hovertemplate="%{fullData.name}\n%{base:.2f}–%{x:.2f} km",
            )
        )
    names: Plot = {
        "tickvals": np.arange(len(ids)),
        "ticktext": [_short(records.flight_names[id_]) for id_ in ids],
        "range": [len(ids) - 0.5, -0.5],
        "showgrid": False,
    }
    layout = axes(say("report.along_route"), None, yaxis=names, barmode="overlay", showlegend=True)
    key = "report.strips_caption" if total == len(ids) else "report.strips_caption_cut"
    height_px = 130 + 8 * len(checks) + len(ids) * min(max(24, 10 * len(checks)), 720 // len(ids))
    return Figure(say("report.strips"), say(key, count=len(ids)), data, layout, height_px)


def _short(name: str) -> str:
    return name if len(name) <= 30 else f"{name[:12]}…{name[-17:]}"


def _longest(stretches: pd.DataFrame, records: Records) -> Listing:
    """The longest of each kind of miss, so that a common kind cannot crowd out a grave one."""
    turn = stretches.groupby(["criterion", "threshold"]).cumcount().to_numpy()
    rows = stretches.iloc[np.sort(np.argsort(turn, kind="stable")[:LISTED])]
    return stretch_listing(say("report.longest_stretches"), rows, len(stretches), records)


def stretch_listing(title: Words, rows: pd.DataFrame, total: int, records: Records) -> Listing:
    misses = [
        stretch_place(row).link(miss_label(row["criterion"], row["threshold"]))
        for row in records_of(rows)
    ]
    shown = rows.assign(
        flight=rows["flight_id"].map(records.flight_names),
        miss=pd.Series(misses, rows.index, dtype=object),
        start=rows["start_utc"].map(local_time(records.campaign).clock),
        start_km=rows["start_m"] / 1000,
        end_km=rows["end_m"] / 1000,
    )
    columns = [
        Column(say("report.flight"), key="flight"),
        Column(say("report.miss"), key="miss"),
        Column(say("report.start"), key="start"),
        Column(say("report.from_km"), 2, "start_km"),
        Column(say("report.to_km"), 2, "end_km"),
        Column(say("report.lasted"), 1, "duration_s"),
        Column(say("report.no_service_s"), 1, "no_service_s"),
        Column(say("report.height"), 0, "height_m"),
        Column("PCI", key="pci"),
    ]
    if rows["uplink_limit"].notna().any():
        columns.append(Column(say("signalling.limit"), key="uplink_evidence"))
    table = listing(title, shown, columns, limit=len(rows), view="failing_stretches")
    return replace(table, total=total)


def _failed_flights(failed: pd.DataFrame, records: Records) -> Listing:
    groups: dict[tuple[str, ...], list[str]] = {}
    for flight_id, criteria in zip(failed["flight_id"], failed["failed_criteria"], strict=True):
        groups.setdefault(tuple(criteria), []).append(records.flight_names[flight_id])
    rows: list[list[Cell]] = [
        [joined([criterion_label(c) or c for c in criteria]), len(names), joined(sorted(names))]
        for criteria, names in groups.items()
    ]
    columns = [
        Column(say("report.failed_criteria")),
        Column(say("report.count"), 0),
        Column(say("report.flight")),
    ]
    return Listing(None, columns, rows, limit=len(rows), is_dense=True)
