"""The tables of planned routes and airspace. Their verdicts are in those of every route."""

from lowaltkpi.acceptance.tables import (
    BINS,
    CHECK,
    EVIDENCE,
    ROUTE_VERDICTS,
    STRETCHES,
    SUMS,
    Columns,
)
from lowaltkpi.tables.schema import Table

_ROUTE: Columns = {"route": ("str", "the planned route or airspace")}
_PART: Columns = {**_ROUTE, "part": ("int", "from 0: along a route, or by rows from the south")}

PLANNED_ROUTES = Table(
    "planned_routes",
    "a route or airspace to be accepted; its verdicts are in `route_scores` and `route_verdicts`",
    {
        "route": ("str", "its file's stem, or its own name in a file of several"),
        "kind": ("str", "route or airspace"),
        "length_m": ("float", "of a route, on the map"),
        "area_km2": ("float", "of an airspace"),
        "floor_m": ("float", "its lowest height above the ground"),
        "ceiling_m": ("float", "and its highest"),
        "flown_pct": ("float", "of its length or area, in parts that were flown"),
        "covered_pct": (
            "float",
            "of its whole length or area, flown and measured to meet the RSRP and SINR of "
            "coverage; null if it was flown, but never with both",
        ),
        "flight_count": ("int", "flights that entered it"),
        "note": ("text", "what was assumed in reading its file"),
    },
)

PLANNED_PARTS = Table(
    "planned_parts",
    "a part of a planned route, 10 to 50 m long, or a 50 m square of an airspace",
    {
        **_PART,
        "along_m": ("float", "from a route's start to its middle"),
        "lat_deg": ("float", "of its middle"),
        "lon_deg": ("float", "of its middle"),
        "height_m": ("float", "as planned, above the ground; an airspace's ceiling"),
        "share_pct": ("float", "of the route's length, or of the airspace's area"),
        "is_flown": ("bool", "flights went half its length, or 10 m through a square"),
        "flown_height_m": ("float", "their mean height in it"),
        "covered_pct": ("float", "of their time in it that met the thresholds of coverage"),
    },
)

PLANNED_OUTCOMES = Table(
    "planned_outcomes",
    "a service on a part that was flown",
    {
        **_PART,
        "service": ("str", "the service"),
        "outcome": (
            "str",
            "missed, if a required criterion was for longer than its target allows; else unknown, "
            "if one lacks evidence; else met",
        ),
    },
)

PLANNED_FLIGHTS = Table(
    "planned_flights",
    "a flight that entered a planned route or airspace",
    {**_ROUTE, "inside_s": ("float", "its time in it")},
)

FLOWN_VERDICTS = Table(
    "flown_route_verdicts",
    "where routes are planned, a row that `route_verdicts` would have without them",
    {**ROUTE_VERDICTS.columns, "route": ("str", "the route that `flights` names")},
)

PASSES = Table(
    "planned_passes",
    "a flight's movement through a part",
    {
        **_PART,
        "advance_m": ("float", "how far it went through the part"),
        "flown_m": ("float", "of which with its positions logged"),
        "moving_s": ("float", "its time there, but for hovers"),
        "aloft_s": ("float", "its time there"),
        "height_m_s": ("float", "that time multiplied by its height"),
    },
    is_internal=True,
)

ROUTE_EVIDENCE = Table(
    "planned_evidence",
    "what a flight shows about one requirement inside a planned route",
    {**_ROUTE, **EVIDENCE.columns},
    is_internal=True,
)

ROUTE_STRETCHES = Table(
    "planned_stretches",
    "a failing stretch of a flight, as far as it lies inside a planned route",
    {**_ROUTE, **STRETCHES.columns},
    is_internal=True,
)

PART_EVIDENCE = Table(
    "part_evidence",
    "what a flight shows about one requirement in a part",
    {**_PART, **CHECK, **SUMS},
    is_internal=True,
    is_bulk=True,
)

PART_BINS = Table(
    "part_bins",
    "a narrow bin of a quantity in a part on a flight",
    {**_PART, **{name: kind for name, kind in BINS.columns.items() if name != "height_m"}},
    is_internal=True,
    is_bulk=True,
)

FLIGHT_TABLES = (PLANNED_FLIGHTS, PASSES, ROUTE_EVIDENCE, ROUTE_STRETCHES, PART_EVIDENCE, PART_BINS)
CAMPAIGN_TABLES = (PLANNED_ROUTES, PLANNED_PARTS, PLANNED_OUTCOMES, FLOWN_VERDICTS)
