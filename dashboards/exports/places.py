"""What the KMZ and the GeoJSON show: tracks, failing stretches, plans, sites and problem zones."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from lowaltkpi.acceptance.planned.parts import Corridor
from lowaltkpi.arrays import Columns, Floats
from lowaltkpi.dashboards.exports.listings import Listings, plain_values
from lowaltkpi.dashboards.planned import Drawn, Planned, stretches_of
from lowaltkpi.dashboards.records import Records
from lowaltkpi.dashboards.scores import miss_label
from lowaltkpi.dashboards.thinning import bucket_starts
from lowaltkpi.dashboards.tracks import Tracks
from lowaltkpi.mobility.tables import ZONES
from lowaltkpi.radio.geometry import LocalFrame, offset_m
from lowaltkpi.store.campaign import Campaign
from lowaltkpi.store.flight import Flight
from lowaltkpi.tables import SAMPLES

MAX_PIECES = 12_000
MAX_FLIGHT_PIECES = 300
MAX_STRETCHES = 1000
MAX_ZONES = 500
MAX_CELLS = 3000
STRETCH_VERTICES = 20
SECTOR_M = 100.0
MIN_ZONE_M = 20.0


@dataclass(frozen=True)
class Place:
    """Each of `points` is longitude, latitude, height above ground, and altitude above sea level.

    The altitude is NaN where it is unknown.
    """

    shape: Literal["Point", "LineString", "Polygon"]
    points: list[list[float]]
    name: str
    details: dict[str, Any]


def has_altitudes(points: list[list[float]]) -> bool:
    return not any(math.isnan(point[3]) for point in points)


@dataclass(frozen=True)
class Places:
    """`groups` is by kind: track, stretch, planned, zone, site and sector.

    `notes` says what is left out. `geoid_m` is sea level above the ellipsoid, where it was stated.
    """

    title: str
    notes: list[str]
    groups: dict[str, list[Place]]
    is_simulated: bool
    geoid_m: float | None


def campaign_places(listings: Listings, tracks: Tracks) -> Places:
    scores, words = listings.scores, listings.words
    campaign = scores.campaign
    flown = {
        flight_id: _placed(samples | {"altitude_m": _altitudes_m(campaign.flight(flight_id))})
        for flight_id, samples in tracks.samples.items()
    }
    limit = int(np.clip(MAX_PIECES // len(flown), 10, MAX_FLIGHT_PIECES))
    stretches, zones, cells = (
        rows.dropna(subset=["lat_deg", "lon_deg"])
        for rows in (scores.stretches, campaign.table(ZONES), campaign.cells)
    )
    near = _nearest_cells(cells, list(flown.values()))
    groups = {
        "track": [
            piece
            for flight_id, samples in flown.items()
            for piece in _pieces(listings.flight_names[flight_id], samples, limit)
        ],
        "stretch": _stretches(stretches.head(MAX_STRETCHES), flown, listings),
        "planned": [place for route in Planned(scores).routes for place in _plan(route, listings)],
        "zone": [_zone(row, listings) for row in _rows(zones.head(MAX_ZONES))],
        **_network(near),
    }
    counts = {
        "track": (sum(len(s["lat_deg"]) > 1 for s in flown.values()), len(campaign.flights)),
        "stretch": (len(groups["stretch"]), len(scores.stretches)),
        "zone": (len(groups["zone"]), len(zones)),
        "site": (len(near), len(campaign.cells)),
    }
    notes = [words("report.simulated")] if listings.is_simulated else []
    notes += [
        words(f"left_out_{kind}", kept=kept, total=total)
        for kind, (kept, total) in counts.items()
        if kept < total
    ]
    title = words("title", campaign=campaign.name)
    if listings.is_simulated:
        title = f"{title} ({words('simulated')})"
    stated = {s.value for s in Records(campaign).settings if s.key == "geoid_height_m"} - {None}
    geoid_m = stated.pop() if len(stated) == 1 else None
    return Places(title, [*notes, words("heights")], groups, listings.is_simulated, geoid_m)


def _altitudes_m(flight: Flight) -> Floats:
    """Of its judged samples: by the terrain, or from a take-off point of known elevation."""
    names = ("is_primary", "altitude_m", "height_m")
    is_primary, altitude_m, height_m = flight.arrays(SAMPLES, *names).values()
    takeoff_m = flight.info["ground_elevation_m"]
    if takeoff_m is not None and not flight.info["is_above_ground"]:
        altitude_m = height_m + takeoff_m
    return np.asarray(altitude_m[is_primary], dtype=float)


def _ground_m(campaign: Campaign, lat_deg: Any, lon_deg: Any) -> Any:
    return campaign.terrain.elevation_m(lat_deg, lon_deg) if campaign.terrain else np.nan


def _plan(route: Drawn, listings: Listings) -> list[Place]:
    """A route in stretches of one outcome, for the chosen services; an airspace at its ceiling."""
    plan, campaign = route.plan, listings.scores.campaign
    if not isinstance(plan, Corridor):
        height_m = plan.airspace.ceiling_m
        rings = (ring for polygon in plan.airspace.polygons for ring in polygon)
        return [
            Place("LineString", line.tolist(), plan.name, {"height_m": height_m})
            for line in (_points(ring[:, 0], ring[:, 1], height_m) for ring in rings)
        ]
    line, along_m = plan.line, plan.line.along_m.round()
    ground_m = _ground_m(campaign, line.lat_deg, line.lon_deg)
    points = _points(line.lon_deg, line.lat_deg, line.height_m, ground_m + line.height_m)
    return [
        Place(
            "LineString",
            points[at].tolist(),
            f"{plan.name}: {listings.words('planned.' + outcome)}",
            {"route": plan.name, "outcome": outcome, "height_m": points[at[len(at) // 2], 2]}
            | {"start_m": along_m[at[0]], "end_m": along_m[at[-1]]},
        )
        for outcome, at in stretches_of(plan, route.outcomes(*listings.scores.chosen))
    ]


def _rows(columns: pd.DataFrame | Columns) -> list[dict[Any, Any]]:
    values = [plain_values(column) for _, column in columns.items()]
    return [dict(zip(columns, row, strict=True)) for row in zip(*values, strict=True)]


def _points(lon_deg: Any, lat_deg: Any, height_m: Any, altitude_m: Any = np.nan) -> Floats:
    given = (np.asarray(each, dtype=float) for each in (lon_deg, lat_deg, height_m, altitude_m))
    lon, lat, height, altitude = np.broadcast_arrays(*given)
    up = np.nan_to_num(height).round(1), altitude.round(1)
    return np.column_stack([lon.round(6), lat.round(6), *up])


def _placed(samples: Columns) -> Columns:
    """Those aloft with a position. `run` rises wherever a line must not join them."""
    rows = np.flatnonzero(
        samples["is_airborne"] & ~np.isnan(samples["lat_deg"] + samples["lon_deg"])
    )
    landings = np.cumsum(~samples["is_airborne"])
    placed = {name: values[rows] for name, values in samples.items()}
    placed["run"] = placed["segment"] + landings[rows]
    placed["points"] = _points(
        *(placed[n] for n in ("lon_deg", "lat_deg", "height_m", "altitude_m"))
    )
    return placed


def _pieces(name: str, samples: Columns, limit: int) -> list[Place]:
    """Short lines, each with its worst values, so that thinning hides no bad moment."""
    count = len(samples["run"])
    if count < 2:
        return []
    starts = bucket_starts(samples["run"], limit)
    ends = np.append(starts[1:], count - 1)
    ends -= samples["run"][ends] != samples["run"][np.maximum(ends - 1, starts)]
    middles = (starts + ends) // 2
    tested_mbps = np.where(samples["is_ul_test"], samples["ul_mbps"], np.nan)
    details: dict[str, Any] = {
        "time_utc": np.datetime_as_string(samples["time_utc"][starts], "s", "UTC"),
        "track_m": samples["track_m"][starts].round(),
        "height_m": samples["height_m"][middles].round(1),
        "altitude_m": samples["altitude_m"][middles].round(1),
        "pci": pd.array(samples["pci"][middles], dtype="Int64"),
        "min_rsrp_dbm": np.fmin.reduceat(samples["rsrp_dbm"], starts).round(2),
        "min_sinr_db": np.fmin.reduceat(samples["sinr_db"], starts).round(2),
        "min_ul_mbps": np.fmin.reduceat(tested_mbps, starts).round(2),
        "is_no_service": np.logical_or.reduceat(samples["is_no_service"], starts),
    }
    lines = samples["points"][np.column_stack([starts, middles, ends])].tolist()
    return [
        Place("LineString", line, name, row)
        for line, row in zip(lines, _rows(details), strict=True)
    ]


def _stretches(rows: pd.DataFrame, flown: dict[str, Columns], listings: Listings) -> list[Place]:
    lon, lat, height_m = (rows[name].to_numpy(float) for name in ("lon_deg", "lat_deg", "height_m"))
    middles = _points(lon, lat, height_m, height_m + _ground_m(listings.scores.campaign, lat, lon))
    return [
        _stretch(row, middle, flown, listings)
        for row, middle in zip(_rows(rows), middles[:, None], strict=True)
    ]


def _stretch(
    row: dict[str, Any], points: Floats, flown: dict[str, Columns], listings: Listings
) -> Place:
    """A line along a flight that is drawn, and otherwise the point at its middle."""
    if samples := flown.get(row["flight_id"]):
        start = np.datetime64(row["start_utc"], "us")
        span = [start, start + np.timedelta64(round(row["duration_s"] * 1e6), "us")]
        first, last = np.searchsorted(samples["time_utc"], span, side="right") - 1
        if 0 <= first < last:
            points = samples["points"][first : last + 1]
            if len(points) > STRETCH_VERTICES:
                points = points[np.linspace(0, last - first, STRETCH_VERTICES).round().astype(int)]
    details = {
        "flight": listings.flight_names[row["flight_id"]],
        "time_utc": f"{row['start_utc']:%Y-%m-%dT%H:%M:%SZ}",
        **_rounded(row, "criterion threshold duration_s start_m end_m worst height_m pci"),
    }
    label = miss_label(row["criterion"], row["threshold"]).to(
        listings.scores.campaign.settings.lang
    )
    return Place("LineString" if len(points) > 1 else "Point", points.tolist(), label, details)


def _zone(row: dict[str, Any], listings: Listings) -> Place:
    angle = np.radians(np.arange(0, 361, 15) % 360)
    radius_m = max(row["radius_m"] or 0.0, MIN_ZONE_M)
    frame = LocalFrame(row["lat_deg"], row["lon_deg"])
    lat_deg, lon_deg = frame.to_degrees(radius_m * np.cos(angle), radius_m * np.sin(angle))
    is_chinese = listings.scores.campaign.settings.lang == "zh"
    details = {
        **_rounded(row, "rank cause lost_s event_count flight_count height_m cells"),
        "description": row["description_zh" if is_chinese else "description"],
    }
    name = f"{row['rank']}. {listings.words('mobility.cause_' + row['cause'])}"
    ground_m = _ground_m(listings.scores.campaign, row["lat_deg"], row["lon_deg"])
    points = _points(lon_deg, lat_deg, row["height_m"], ground_m + (row["height_m"] or np.nan))
    return Place("Polygon", points.tolist(), name, details)


def _nearest_cells(cells: pd.DataFrame, flown: list[Columns]) -> pd.DataFrame:
    """A province's table is cut to the cells nearest to the drawn flights."""
    if len(cells) <= MAX_CELLS:
        return cells
    apart_m = np.full(len(cells), np.inf)
    for points in (samples["points"] for samples in flown if len(samples["points"])):
        lon_deg, lat_deg = np.median(points[:, :2], axis=0)
        offset = offset_m(
            lat_deg, lon_deg, cells["lat_deg"].to_numpy(), cells["lon_deg"].to_numpy()
        )
        apart_m = np.minimum(apart_m, np.hypot(*offset))
    return cells.iloc[np.sort(np.argsort(apart_m, kind="stable")[:MAX_CELLS])]


def _network(cells: pd.DataFrame) -> dict[str, list[Place]]:
    """A point for each site, and a line from it along each sector's azimuth."""
    lat_deg, lon_deg, height_m, azimuth_deg = (
        cells[name].to_numpy(float) for name in ("lat_deg", "lon_deg", "height_m", "azimuth_deg")
    )
    east_m, north_m = offset_m(lat_deg, lon_deg, lat_deg + 1e-3, lon_deg + 1e-3)
    reach, azimuth = 1e-3 * SECTOR_M, np.radians(azimuth_deg)
    altitude_m = height_m + cells["ground_elevation_m"].to_numpy(float)
    masts = _points(lon_deg, lat_deg, height_m, altitude_m).tolist()
    tips = _points(
        lon_deg + reach * np.sin(azimuth) / east_m,
        lat_deg + reach * np.cos(azimuth) / north_m,
        height_m,
        altitude_m,
    ).tolist()
    sites: dict[tuple[float, float], Place] = {}
    sectors = []
    for row, mast, tip in zip(_rows(cells), masts, tips, strict=True):
        name = row["name"] or f"PCI {row['pci']}"
        site = Place(
            "Point", [mast], row["site"] or name, {"cells": ""} | _rounded(row, "height_m")
        )
        site = sites.setdefault((mast[0], mast[1]), site)
        site.details["cells"] += f"{', ' if site.details['cells'] else ''}{name}"
        if row["azimuth_deg"] is not None:
            details = _rounded(row, "pci band azimuth_deg height_m")
            sectors.append(Place("LineString", [mast, tip], name, details))
    return {"site": list(sites.values()), "sector": sectors}


def _rounded(row: dict[str, Any], names: str) -> dict[str, Any]:
    values = {name: row[name] for name in names.split()}
    return {
        name: (int(v) if name == "pci" else round(v, 3)) if isinstance(v, float) else v
        for name, v in values.items()
    }
