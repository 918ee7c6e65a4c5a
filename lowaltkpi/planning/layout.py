"""A hexagonal grid of sites over a polygon, on existing sites where they are near enough (§4.5)."""

from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import min_weight_full_bipartite_matching
from scipy.spatial import KDTree

from lowaltkpi.arrays import Floats
from lowaltkpi.errors import InputError
from lowaltkpi.messages import Text, say
from lowaltkpi.planning.budget import ISD_PER_RADIUS
from lowaltkpi.planning.high_ground import Outlook
from lowaltkpi.radio.geometry import LocalFrame
from lowaltkpi.readers.routes.shapes import read_polygons

MAX_SITES = 20_000
# Grids larger than this are laid once; smaller ones are tried in several positions.
MAX_SITES_SEARCHED = 400
# Among existing sites, an antenna that stands this much higher is worth a move by R.
HIGHER_M = 50.0
SECTOR_AZIMUTHS_DEG = (0.0, 120.0, 240.0)


@dataclass(frozen=True)
class Area:
    """A polygon in metres about its own centre."""

    frame: LocalFrame
    shape: Any

    @property
    def area_km2(self) -> float:
        return float(self.shape.area) / 1e6


def read_area(path: Path) -> Area:
    """All the polygons of a GeoJSON, KML or KMZ file, less their holes."""
    return area_of(read_polygons(path), path)


def area_of(polygons: list[list[Floats]], path: Path | None = None) -> Area:
    """Each polygon is its outer ring and then its holes, as rows of longitude and latitude."""
    corners = np.concatenate([rings[0] for rings in polygons])
    lon_deg, lat_deg = np.median(corners, axis=0)
    frame = LocalFrame(float(lat_deg), float(lon_deg))
    parts = []
    for rings in polygons:
        outer, *holes = (np.column_stack(frame.to_metres(r[:, 1], r[:, 0])) for r in rings)
        parts.append(shapely.make_valid(shapely.Polygon(outer, holes)))
    shape = shapely.union_all(parts).buffer(0)
    if shape.area < 1.0:
        raise InputError("its polygon encloses no area", "Draw it again", path)
    return Area(frame, shape)


@dataclass(frozen=True)
class Layout:
    """`covered_share` is the part of the area within R of a site, where the sites really stand.

    With terrain it must be in sight of that site too; `in_reach_share` is then the part within R,
    and `off_model_share` that for which the terrain has no height.
    """

    sites: list[dict[str, Any]]
    covered_share: float
    in_reach_share: float | None = None
    off_model_share: float = 0.0

    def counts(self) -> dict[str, float]:
        reused = sum(site["status"] == "existing" for site in self.sites)
        return {
            "layout_sites": len(self.sites),
            "reused_sites": reused,
            "new_sites": len(self.sites) - reused,
            "covered_share": round(self.covered_share, 4),
        } | (
            {} if self.in_reach_share is None else {"in_reach_share": round(self.in_reach_share, 4)}
        )

    def remarks(self, height_m: float) -> list[Text]:
        """On what is not covered, for drones at this height."""
        if self.in_reach_share is None:
            holes = say("planning.layout_holes", share=self.covered_share)
            return [holes] if self.covered_share < 0.999 else []
        shares = {"share": self.covered_share, "reach": self.in_reach_share}
        unknown = say("terrain.area_off_model", share=self.off_model_share)
        in_sight = say("terrain.in_sight", height_m=height_m, **shares)
        return [in_sight, unknown] if self.off_model_share else [in_sight]

    def features(self, **properties: object) -> list[dict[str, Any]]:
        """As GeoJSON points."""
        return [
            {
                "type": "Feature",
                "geometry": {"type": "Point", "coordinates": [site["lon_deg"], site["lat_deg"]]},
                "properties": site | properties,
            }
            for site in self.sites
        ]


def lay_out(
    area: Area,
    radius_km: float,
    reach_km: float,
    existing: pd.DataFrame,
    outlook: Outlook | None = None,
) -> Layout:
    """Sites 1.5·`radius_km` apart, whose hexagons tile the area; the fewest new ones win.

    `existing` has `site`, `lat_deg` and `lon_deg`. One stands in for a planned site less than R
    away. `reach_km` is the radius of the link budget, which capacity may leave larger than R.
    With an `outlook`, higher sites are preferred, and `existing` has `height_m` and its ground too.
    """
    radius_m = 1000.0 * radius_km
    isd_m = ISD_PER_RADIUS * radius_m
    west, south, east, north = area.shape.bounds
    extent = (east - west + 2 * isd_m) * (north - south + 2 * isd_m) / (isd_m**2 * np.sqrt(0.75))
    if area.shape.area / isd_m**2 > MAX_SITES or extent > 50 * MAX_SITES:
        raise InputError(
            f"a grid {isd_m:.0f} m apart over this area is too large to lay out",
            f"Split the area into parts of at most {MAX_SITES:,} sites, or give --area-km2",
        )
    built = np.column_stack(area.frame.to_metres(existing["lat_deg"], existing["lon_deg"]))
    tops_m = np.zeros(len(built))
    if outlook:
        masts_m = np.append(existing["height_m"].fillna(outlook.mast_m), outlook.mast_m)
        tops_m = np.nan_to_num(existing["ground_elevation_m"].to_numpy(float) + masts_m[:-1])
    shapely.prepare(area.shape)
    centre = np.array([(west + east) / 2, (south + north) / 2])
    starts = [(centre, 0.0)]
    if extent <= MAX_SITES_SEARCHED:
        shifts = product((0.0, 1 / 3, 2 / 3), (0.0, 1 / 3, 2 / 3), (0.0, 15.0, 30.0, 45.0))
        starts = [(centre + isd_m * np.array([x, y]), turn_deg) for x, y, turn_deg in shifts]
        starts += _along_existing(built, centre)
    options = []
    for origin, turn_deg in starts:
        planned = _grid(area, origin, turn_deg, isd_m)
        match = _reuse(planned, built, tops_m, radius_m)
        placed = np.where(match[:, None] < 0, planned, np.vstack([built, [0.0, 0.0]])[match])
        moved_m = np.hypot(*(placed - planned).T)
        options.append((((match < 0).sum(), len(match), moved_m.sum()), planned, placed, match))
    _, planned, placed, match = min(options, key=lambda option: option[0])
    reach_m, is_quick = 1000.0 * reach_km, len(match) > MAX_SITES_SEARCHED
    if outlook:
        for at in np.flatnonzero(match < 0):
            placed[at] = outlook.best_place(
                planned[at], area.shape, radius_m, reach_m, is_quick=is_quick
            )
    discs = shapely.buffer(shapely.points(placed), reach_m, quad_segs=16)
    covered = shapely.union_all(discs).intersection(area.shape).area / area.shape.area
    rows, covered = _rows(area.frame, planned, placed, match, existing), min(float(covered), 1.0)
    if not outlook:
        return Layout(rows, covered)
    for row, ground_m in zip(rows, outlook.ground_m(placed).tolist(), strict=True):
        row["ground_elevation_m"] = None if np.isnan(ground_m) else round(ground_m)
    seen, off_model = outlook.shares(area.shape, placed, masts_m[match], reach_m)
    return Layout(rows, min(seen, covered), covered, off_model)


def _along_existing(built: Floats, centre: Floats) -> list[tuple[Floats, float]]:
    """Grids through the most central existing site, turned towards each of its neighbours."""
    if not len(built):
        return []
    hub = built[np.argmin(np.hypot(*(built - centre).T))]
    others = (built - hub)[np.argsort(np.hypot(*(built - hub).T))[:7]]
    return [(hub, float(np.degrees(np.arctan2(north, east)))) for east, north in others]


def _grid(area: Area, origin: Floats, turn_deg: float, isd_m: float) -> Floats:
    """The grid's points whose hexagons overlap the area, from south to north."""
    angles = np.radians(turn_deg + np.array([0.0, 60.0]))
    steps = isd_m * np.column_stack([np.cos(angles), np.sin(angles)])
    west, south, east, north = area.shape.bounds
    box = np.array([[west, south], [west, north], [east, south], [east, north]])
    spans = (box - origin) @ np.linalg.inv(steps)
    low, high = np.floor(spans.min(axis=0)) - 1, np.ceil(spans.max(axis=0)) + 2
    indices = np.stack(np.meshgrid(*map(np.arange, low, high)), axis=-1).reshape(-1, 2)
    points = origin + indices @ steps
    corner_m = isd_m / np.sqrt(3.0)
    points = points[shapely.dwithin(area.shape, shapely.points(points), corner_m)]
    turns = np.radians(turn_deg + 30.0 + 60.0 * np.arange(6))
    # A hair smaller, so that a hexagon that only touches the border is left out.
    corners = 0.9999 * corner_m * np.column_stack([np.cos(turns), np.sin(turns)])
    kept: Floats = points[
        shapely.intersects(area.shape, shapely.polygons(points[:, None] + corners))
    ]
    return kept[np.lexsort(np.round(kept.T))]


def _reuse(planned: Floats, built: Floats, tops_m: Floats, radius_m: float) -> Any:
    """For each planned site an existing one, or −1: as many as possible, near and high."""
    count = len(planned)
    if not len(built):
        return np.full(count, -1)
    pairs = KDTree(planned).sparse_distance_matrix(KDTree(built), radius_m, output_type="ndarray")
    pairs = pairs[pairs["v"] < radius_m]
    highest_m = np.full(count, -np.inf)
    np.maximum.at(highest_m, pairs["i"], tops_m[pairs["j"]])
    lower = np.minimum((highest_m[pairs["i"]] - tops_m[pairs["j"]]) / HIGHER_M, 2.0)
    # Each planned site may also go to a new one of its own, at a cost above any sum of the others.
    costs = np.append(1.0 + pairs["v"] / radius_m + lower, np.full(count, 3.0 * count + 2.0))
    rows = np.append(pairs["i"], np.arange(count)).astype(np.int32)
    columns = np.append(pairs["j"], len(built) + np.arange(count)).astype(np.int32)
    _, match = min_weight_full_bipartite_matching(csr_array((costs, (rows, columns))))
    return np.where(match < len(built), match, -1)


def _rows(
    frame: LocalFrame, planned: Floats, placed: Floats, match: Any, existing: pd.DataFrame
) -> list[dict[str, Any]]:
    lat_deg, lon_deg = frame.to_degrees(*placed.T)
    moved_m, new_numbers = np.hypot(*(placed - planned).T), np.cumsum(match < 0)
    names = existing["site"].tolist()
    return [
        {
            "site": names[index] if index >= 0 else f"new-{new_numbers[i]}",
            "status": "existing" if index >= 0 else "new",
            "lat_deg": round(float(lat_deg[i]), 7),
            "lon_deg": round(float(lon_deg[i]), 7),
            "offset_m": round(float(moved_m[i])),
            "azimuths_deg": None if index >= 0 else list(SECTOR_AZIMUTHS_DEG),
        }
        for i, index in enumerate(match)
    ]
