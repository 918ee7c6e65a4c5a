"""The audit of each site: mast height (§5.3), sectors (§5.4) and spacing (§4.3)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lowaltkpi.arrays import Floats, groups
from lowaltkpi.messages import say
from lowaltkpi.planning.budget import ISD_PER_RADIUS, Budget
from lowaltkpi.planning.findings import Finding, unchecked
from lowaltkpi.radio.geometry import LocalFrame, offset_m

CLEARANCE_M = 2.0
SECTOR_DEG = 120.0


@dataclass(frozen=True)
class Site:
    """The antennas of one band at one site. Unknown figures are left out, or NaN."""

    number: int
    name: str
    lat_deg: float
    lon_deg: float
    heights_m: tuple[float, ...]
    clearances_m: tuple[float, ...]
    azimuths_deg: tuple[float, ...]


def sites_of(network: pd.DataFrame) -> list[Site]:
    """Carriers that share an azimuth are one sector. One unknown azimuth hides the whole site's."""
    number, name = network["site_number"].to_numpy(), network["site"].to_numpy()
    measures = ["lat_deg", "lon_deg", "height_m", "building_height_m", "azimuth_deg"]
    lat_deg, lon_deg, height_m, building_m, azimuth_deg = network[measures].to_numpy(float).T
    sites = [
        Site(
            int(number[at[0]]),
            name[at[0]] if isinstance(name[at[0]], str) else f"{lat_deg[at[0]]} {lon_deg[at[0]]}",
            float(lat_deg[at[0]]),
            float(lon_deg[at[0]]),
            _known(height_m[at]),
            _known(height_m[at] - building_m[at]),
            () if np.isnan(azimuth_deg[at]).any() else _known(azimuth_deg[at] % 360),
        )
        for at in groups(number)
    ]
    return sorted(sites, key=lambda site: site.name)


def _known(values: Floats) -> tuple[float, ...]:
    return tuple(sorted(set(values[~np.isnan(values)].tolist())))


def mast_heights(sites: list[Site], tolerance_m: float) -> list[Finding]:
    known = [site for site in sites if site.heights_m]
    found = unchecked("mast_height", "height", len(sites) - len(known))
    if len(known) < 2:
        return found or unchecked("mast_height", "second_site", 1)
    median_m = float(np.median([np.mean(site.heights_m) for site in known]))
    faults = []
    for site in known:
        height_m = max(site.heights_m, key=lambda h: abs(h - median_m))
        if abs(height_m - median_m) > tolerance_m:
            text = say("planning.mast_uneven", site=site.name, height=height_m, median=median_m)
            faults.append(Finding("mast_height", "finding", text, site.name, height_m, median_m))
    even = say("planning.mast_even", count=len(known), tolerance=tolerance_m, median=median_m)
    return found + (faults or [Finding("mast_height", "ok", even)])


def building_clearances(sites: list[Site]) -> list[Finding]:
    check = "building_clearance"
    known = [site for site in sites if site.clearances_m]
    found = unchecked(check, "buildings", len(sites) - len(known))
    faults = [
        Finding(
            check,
            "finding",
            say("planning.clearance_short", site=site.name, clearance=site.clearances_m[0]),
            site.name,
            site.clearances_m[0],
            CLEARANCE_M,
        )
        for site in known
        if round(site.clearances_m[0], 6) < CLEARANCE_M
    ]
    if known and not faults:
        found.append(Finding(check, "ok", say("planning.clearance_ok", count=len(known))))
    return found + faults


def sectors(sites: list[Site], tolerance_deg: float) -> list[Finding]:
    """Three sectors 120° apart; and, among the sites that have them, the same three directions."""
    known = [site for site in sites if site.azimuths_deg]
    faults, regular = [], []
    for site in known:
        azimuths, name = site.azimuths_deg, site.name
        listed = ", ".join(f"{azimuth:g}°" for azimuth in azimuths)
        worst_deg = np.abs(np.diff([*azimuths, azimuths[0] + 360.0]) - SECTOR_DEG).max()
        if len(azimuths) != 3:
            text = say("planning.sector_count", site=name, count=len(azimuths), azimuths=listed)
            faults.append(Finding("sectors", "finding", text, name, len(azimuths), 3))
        elif worst_deg > tolerance_deg:
            text = say("planning.sector_gaps", site=name, azimuths=listed, off=worst_deg)
            faults.append(Finding("sectors", "finding", text, name, worst_deg, tolerance_deg))
        else:
            regular.append(site)
    if known and not faults:
        text = say("planning.sectors_ok", count=len(known), tolerance=tolerance_deg)
        faults.append(Finding("sectors", "ok", text))
    lacking = unchecked("sectors", "azimuth", len(sites) - len(known))
    return lacking + faults + _alignment(regular, tolerance_deg)


def _alignment(sites: list[Site], tolerance_deg: float) -> list[Finding]:
    if len(sites) < 2:
        return [Finding("alignment", "not_checked", say("planning.lacks_regular_sites"))]
    # Three times an azimuth is the same angle for all three sectors of a site.
    tripled = np.exp(3j * np.radians([site.azimuths_deg for site in sites])).sum(axis=1)
    turn_deg = np.degrees(np.angle(tripled)) / 3.0
    candidates = np.unique(np.round(turn_deg) % SECTOR_DEG)
    apart_deg = np.abs((turn_deg - candidates[:, None] + 60.0) % SECTOR_DEG - 60.0)
    best = int(apart_deg.sum(axis=1).argmin())
    usual = ", ".join(f"{candidates[best] + SECTOR_DEG * k:g}°" for k in range(3))
    faults = [
        Finding(
            "alignment",
            "finding",
            say("planning.misaligned", site=site.name, off=off_deg, usual=usual),
            site.name,
            off_deg,
            tolerance_deg,
        )
        for site, off_deg in zip(sites, apart_deg[best], strict=True)
        if round(off_deg, 6) > tolerance_deg
    ]
    text = say("planning.aligned", count=len(sites), tolerance=tolerance_deg, usual=usual)
    return faults or [Finding("alignment", "ok", text)]


def spacings(sites: list[Site]) -> list[tuple[Site, Site, float]]:
    """The shortest set of hops that joins all sites, in metres: a minimum spanning tree.

    Each site's nearest neighbour alone would miss the gap between two clusters.
    """
    from scipy.sparse import coo_array, csgraph
    from scipy.spatial import Delaunay

    placed = [site for site in sites if not np.isnan(site.lat_deg + site.lon_deg)]
    if len(placed) < 2:
        return []
    lat_deg, lon_deg = np.array([(site.lat_deg, site.lon_deg) for site in placed]).T
    if len(placed) < 4:
        one, other = np.triu_indices(len(placed), 1)
    else:
        # The tree lies within the Delaunay triangulation. QJ lets the sites stand in a line.
        frame = LocalFrame(np.median(lat_deg), np.median(lon_deg))
        mesh = Delaunay(np.column_stack(frame.to_metres(lat_deg, lon_deg)), qhull_options="QJ Qbb")
        first, other = (part.astype(np.intp) for part in mesh.vertex_neighbor_vertices)
        one = np.repeat(np.arange(len(placed)), np.diff(first))
    apart_m = np.hypot(*offset_m(lat_deg[one], lon_deg[one], lat_deg[other], lon_deg[other]))
    tree = csgraph.minimum_spanning_tree(coo_array((apart_m, (one, other)), (len(placed),) * 2))
    hops = csgraph.breadth_first_tree(tree, 0, directed=False).tocoo()
    return [
        (placed[to], placed[start], float(metres))
        for start, to, metres in zip(hops.row, hops.col, hops.data, strict=True)
    ]


def site_spacing(
    hops: list[tuple[Site, Site, float]], radius_m: float, budget: Budget
) -> list[Finding]:
    if not hops:
        return unchecked("site_spacing", "second_site", 1)
    limit_m, column = ISD_PER_RADIUS * radius_m, budget.column
    terms = {"limit": limit_m, "rate": column.ul_mbps, "height": column.height_m}
    terms |= {"frequency": column.frequency_mhz, "margin": budget.margin_db}
    faults = [
        Finding(
            "site_spacing",
            "finding",
            say("planning.spacing_wide", site=site.name, other=other.name, apart=apart_m, **terms),
            site.name,
            apart_m,
            limit_m,
        )
        for site, other, apart_m in hops
        if apart_m > limit_m
    ]
    longest_m = max(apart_m for _, _, apart_m in hops)
    text = say("planning.spacing_ok", longest=longest_m, **terms)
    return faults or [Finding("site_spacing", "ok", text, None, longest_m, limit_m)]
