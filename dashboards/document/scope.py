"""What only the document states: the project, what was to be accepted, and with what equipment."""

import datetime

import pandas as pd

from lowaltkpi.acceptance.reasons import exact
from lowaltkpi.dashboards.blocks import (
    Block,
    Cell,
    Column,
    Listing,
    Sentence,
    Words,
    listing,
    number,
)
from lowaltkpi.dashboards.local_time import local_time
from lowaltkpi.dashboards.records import Records
from lowaltkpi.dashboards.scores import Scores, duration
from lowaltkpi.messages import joined, say
from lowaltkpi.store.campaign import Campaign
from lowaltkpi.version import __version__

MAX_ROUTES = 20
_ON_COVER = ("name", "number", "client", "operator", "contractor", "place")
_EQUIPMENT = ("aircraft", "terminal", "software", "server")


def particulars(campaign: Campaign) -> list[tuple[Words, Words]]:
    """What the config leaves out stays blank, to be filled in by hand."""
    project, flights, local = (
        campaign.settings.report.project,
        campaign.flights,
        local_time(campaign),
    )
    times = (flights["start_utc"].min(), flights["end_utc"].max())
    days = " – ".join(dict.fromkeys(f"{local.of(time):%Y-%m-%d}" for time in times))
    now = f"{local.of(datetime.datetime.now(datetime.UTC)):%Y-%m-%d %H:%M}"
    return [
        *((say(f"document.project_{key}"), getattr(project, key) or "") for key in _ON_COVER),
        (say("document.flown"), days),
        (say("document.written"), say("document.written_by", time=now, version=__version__)),
        (say("document.time_zone"), local.name),
    ]


def scope_blocks(scores: Scores) -> list[Block]:
    campaign, flights = scores.campaign, scores.campaign.flights
    own = campaign.settings.report.project.scope
    counts = {"routes": len(scores.routes), "flights": len(flights), "services": len(scores.chosen)}
    key = "planned.document_scope" if scores.is_planned else "document.scope"
    return [
        *(Sentence(line) for line in (own or "").splitlines() if line.strip()),
        Sentence(say(key, duration=duration(flights["airborne_s"].sum()), **counts)),
        _routes(flights),
        _requirements(scores),
    ]


def _routes(flights: pd.DataFrame) -> Listing:
    routes = flights.groupby("route", as_index=False).agg(
        count=("flight_id", "size"),
        minutes=("airborne_s", lambda seconds: seconds.sum() / 60),
        km=("distance_m", lambda metres: metres.sum(min_count=1) / 1000),
    )
    columns = [
        Column(say("report.route"), key="route"),
        Column(say("report.flight_count"), 0, "count"),
        Column(say("report.airborne_min"), 1, "minutes"),
        Column(say("report.distance_km"), 1, "km"),
    ]
    return listing(say("document.routes"), routes, columns, limit=MAX_ROUTES, view="route_scores")


def _requirements(scores: Scores) -> Listing:
    keys = (
        *("ul_mbps", "dl_mbps", "service_latency_ms", "control_latency_ms"),
        *("service_reliability_pct", "control_reliability_pct", "accuracy_m", "height_m"),
    )
    services = [scores.services[name] for name in scores.chosen]
    rows: list[list[Cell]] = [[s.title, *(exact(getattr(s, k)) for k in keys)] for s in services]
    columns = [Column(say("report.service")), *(Column(say(f"document.{k}"), 0) for k in keys)]
    return Listing(say("document.requirements"), columns, rows, limit=len(rows))


def equipment_blocks(records: Records) -> list[Block]:
    campaign = records.campaign
    project = campaign.settings.report.project
    rows: list[list[Cell]] = [
        [say(f"document.project_{key}"), getattr(project, key) or say("document.not_stated")]
        for key in _EQUIPMENT
    ]
    formats = sorted({row["format"] for row in records.inputs if row["format"]})
    rows += [[say("document.formats"), joined(formats)]] if formats else []
    columns = [Column(say("document.item")), Column(say("document.description"))]
    return [*_network(records), Listing(say("document.equipment"), columns, rows)]


def _network(records: Records) -> list[Block]:
    cells = records.campaign.cells
    if cells.empty:
        return [Sentence(say("report.no_cells"), "warning")]
    rows: list[list[Cell]] = [
        [
            joined([str(part) for part in carrier if pd.notna(part)], " ", " "),
            group["site"].nunique(),
            len(group),
            _span(group["frequency_mhz"]),
            _span(group["bandwidth_mhz"]),
            _span(group["height_m"]),
            joined(group["antenna_model"].value_counts().index[:3]).en or None,
        ]
        for carrier, group in cells.groupby(["rat", "band"], dropna=False)
    ]
    numbers = ("sites", "cells", "frequency_mhz", "bandwidth_mhz", "antenna_height_m")
    columns = [
        Column(say("exports.column_band")),
        *(Column(say(f"document.{key}"), 0) for key in numbers),
        Column(say("document.antennas")),
    ]
    file = (records.campaign.cell_source or {}).get("file", "")
    return [
        Sentence(say("document.network", file=file)),
        Listing(say("document.bands"), columns, rows),
    ]


def _span(values: pd.Series) -> str:
    return " – ".join(dict.fromkeys(number(value, 0) for value in (values.min(), values.max())))
