"""What the KMZ and the GeoJSON show: tracks, failing stretches, sites and problem zones."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from lowaltkpi.arrays import Columns, Floats
from lowaltkpi.dashboards.exports.listings import Listings, plain_values
from lowaltkpi.dashboards.scores import miss_label
from lowaltkpi.dashboards.thinning import bucket_starts
from lowaltkpi.dashboards.tracks import Tracks
from lowaltkpi.mobility.tables import ZONES
from lowaltkpi.radio.geometry import LocalFrame, offset_m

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
    """Each of `points` is longitude, latitude and height above ground."""

    shape: Literal["Point", "LineString", "Polygon"]
    points: list[list[float]]
    name: str
    details: dict[str, Any]


@dataclass(frozen=True)
class Places:
    """`groups` is by kind: track, stretch, zone, site and sector. `notes` says what is left out."""

    title: str
    notes: list[str]
    groups: dict[str, list[Place]]
    is_simulated: bool


def campaign_places(listings: Listings, tracks: Tracks) -> Places:
    scores, words = listings.scores, listings.words
    campaign = scores.campaign
    flown = {flight_id: _placed(samples) for flight_id, samples in tracks.samples.items()}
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
    return Places(title, [*notes, words("heights")], groups, listings.is_simulated)


def _rows(columns: pd.DataFrame | Columns) -> list[dict[Any, Any]]:
    values = [plain_values(column) for _, column in columns.items()]
    return [dict(zip(columns, row, strict=True)) for row in zip(*values, strict=True)]


def _points(lon_deg: Any, lat_deg: Any, height_m: Any) -> Floats:
    lon, lat, height = np.broadcast_arrays(lon_deg, lat_deg, np.asarray(height_m, dtype=float))
    return np.column_stack([lon.round(6), lat.round(6), np.nan_to_num(height).round(1)])


def _placed(samples: Columns) -> Columns:
    """Those aloft with a position. `run` rises wherever a line must not join them."""
    rows = np.flatnonzero(
        samples["is_airborne"] & ~np.isnan(samples["lat_deg"] + samples["lon_deg"])
    )
    landings = np.cumsum(~samples["is_airborne"])
    placed = {name: values[rows] for name, values in samples.items()}
    placed["run"] = placed["segment"] + landings[rows]
    placed["points"] = _points(placed["lon_deg"], placed["lat_deg"], placed["height_m"])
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
    middles = _points(*(rows[name].to_numpy(float) for name in ("lon_deg", "lat_deg", "height_m")))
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
    return Place("Polygon", _points(lon_deg, lat_deg, row["height_m"]).tolist(), name, details)


def _nearest_cells(cells: pd.DataFrame, flown: list[Columns]) -> pd.DataFrame:
    """A province's table is cut to the cells nearest to the drawn flights."""
    if len(cells) <= MAX_CELLS:
        return cells
    apart_m = np.full(len(cells), np.inf)
    for points in (samples["points"] for samples in flown if len(samples["points"])):
        lon_deg, lat_deg, _ = np.median(points, axis=0)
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
    masts = _points(lon_deg, lat_deg, height_m).tolist()
    tips = _points(
        lon_deg + reach * np.sin(azimuth) / east_m,
        lat_deg + reach * np.cos(azimuth) / north_m,
        height_m,
    ).tolist()
    sites: dict[tuple[float, float], Place] = {}
    sectors = []
    for row, mast, tip in zip(_rows(cells), masts, tips, strict=True):
        name = row["name"] or f"PCI {row['pci']}"
        site = Place("Point", [mast], row["site"] or name, {"cells": ""})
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
