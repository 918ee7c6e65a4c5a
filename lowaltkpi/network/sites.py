"""Sites and carriers, and the tidy map: the nearest site, and its sector that faces the drone.

Cells are one site when the table gives them one site's name, or their antennas stand within SITE_M.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lowaltkpi.arrays import Columns, Flags, Floats, Indices, distinct
from lowaltkpi.radio.geometry import LocalFrame, earth_centred_m, offset_m, wrap_deg
from lowaltkpi.readers.cells.table import SITE_RADIUS_M

# Antennas closer together than this are one site, such as the corners of a roof.
SITE_M = 50.0
# The reader lets cells share a site's name only within this span.
SITE_SPAN_M = 2 * SITE_RADIUS_M
# SSBs or centre frequencies closer than this belong to one carrier.
# A table may give the carrier's centre while the phone reports the SSB, up to half a carrier away.
CARRIER_MHZ = {"NR": 50.0, "LTE": 0.05}
# Points are taken this many at a time, each batch against only the cells that can be nearest.
BATCH = 512
# A site's nearest neighbours are sought among this many cells, within about 20 km.
AROUND_DEG = 0.2
CELLS_AROUND = 64


@dataclass(frozen=True)
class Nearest:
    """For each point the facing sector, or −1, and the distance to its site."""

    cell_id: Indices
    distance_m: Floats


def same_site(cells: Columns, one: Indices, other: Indices) -> Flags:
    name = cells["site"][one]
    is_named_alike = (name == cells["site"][other]) & pd.notna(name) & (one >= 0) & (other >= 0)
    flags: Flags = is_named_alike | (apart_m(cells, one, other) <= SITE_M)
    return flags


def site_numbers(cells: Columns) -> Indices:
    """For each cell its site, numbered from 0 in the order of the table."""
    from scipy.sparse import coo_array, csgraph
    from scipy.spatial import KDTree

    name, count = pd.factorize(cells["site"])[0], len(cells["site"])
    name = pd.factorize(np.where(name < 0, count + np.arange(count), name))[0]
    placed = np.flatnonzero(~np.isnan(cells["lat_deg"] + cells["lon_deg"]))
    points = earth_centred_m(cells["lat_deg"][placed], cells["lon_deg"][placed])
    one, other = name[placed[KDTree(points).query_pairs(SITE_M, output_type="ndarray")]].T
    joins = coo_array((np.ones(len(one)), (one, other)), shape=(name.max(initial=-1) + 1,) * 2)
    return csgraph.connected_components(joins, directed=False)[1][name].astype(np.intp)


def peers(cells: Columns, cell_id: int) -> Flags:
    """The outdoor cells on the same carrier as this one."""
    rat = cells["rat"][cell_id]
    apart_mhz = np.abs(cells["frequency_mhz"] - cells["frequency_mhz"][cell_id])
    flags: Flags = ~(apart_mhz > CARRIER_MHZ.get(rat, 0.05)) & (cells["rat"] == rat)
    flags &= ~np.isnan(cells["lat_deg"] + cells["lon_deg"]) & (cells["is_indoor"] != True)  # noqa: E712
    unsure = np.flatnonzero(flags & np.isnan(apart_mhz))
    flags[unsure] = cells["band"][unsure].astype(str) == str(cells["band"][cell_id])
    return flags


def carriers(cells: Columns, cell_id: Indices) -> list[tuple[Indices, Indices]]:
    """Split rows by the carrier of their cell: the rows, and that carrier's outdoor cells."""
    groups = []
    is_left = cell_id >= 0
    while is_left.any():
        leader = int(cell_id[is_left].min())
        is_peer = peers(cells, leader)
        is_here = is_left & (is_peer[cell_id] | (cell_id == leader))
        is_left &= ~is_here
        if is_peer.any():
            groups.append((np.flatnonzero(is_here), np.flatnonzero(is_peer)))
    return groups


def nearest(cells: Columns, cell_id: Indices, lat_deg: Floats, lon_deg: Floats) -> Nearest:
    """Among the cells on the carrier of each point's `cell_id`. Points come in track order."""
    found = Nearest(np.full(len(cell_id), -1), np.full(len(cell_id), np.nan))
    for rows, members in carriers(cells, np.where(np.isnan(lat_deg + lon_deg), -1, cell_id)):
        frame = LocalFrame(lat_deg[rows[0]], lon_deg[rows[0]])
        cell_east, cell_north = frame.to_metres(
            cells["lat_deg"][members], cells["lon_deg"][members]
        )
        for batch in np.split(rows, np.arange(BATCH, len(rows), BATCH)):
            east, north = frame.to_metres(lat_deg[batch], lon_deg[batch])
            from_first_m = np.hypot(cell_east - east[0], cell_north - north[0])
            spread_m = np.hypot(east - east[0], north - north[0]).max()
            near = np.flatnonzero(from_first_m <= from_first_m.min() + 2 * spread_m + SITE_SPAN_M)
            to_east, to_north = east[:, None] - cell_east[near], north[:, None] - cell_north[near]
            squared = to_east * to_east + to_north * to_north
            closest, which = distinct(members[near[squared.argmin(axis=1)]])
            point, mate = np.nonzero(same_site(cells, closest[:, None], members[near])[which])
            bearing_deg = np.degrees(np.arctan2(to_east[point, mate], to_north[point, mate]))
            off_deg = np.full(squared.shape, np.inf)
            off_deg[point, mate] = np.nan_to_num(
                np.abs(wrap_deg(bearing_deg - cells["azimuth_deg"][members[near[mate]]])), nan=90.0
            )
            found.cell_id[batch] = members[near[off_deg.argmin(axis=1)]]
            found.distance_m[batch] = np.sqrt(squared.min(axis=1))
    return found


def apart_m(cells: Columns, one: Indices, other: Indices) -> Floats:
    """The distance between two cells; NaN where either is unknown."""
    lat, lon = cells["lat_deg"], cells["lon_deg"]
    if not len(lat):
        return np.full(len(one), np.nan)
    metres = np.hypot(*offset_m(lat[one], lon[one], lat[other], lon[other]))
    return np.where((one >= 0) & (other >= 0), metres, np.nan)


def spacing_m(cells: Columns, cell_id: Indices) -> Floats:
    """The mean distance to the three nearest other sites on the carrier; NaN without two."""
    spacing = np.full(len(cell_id), np.nan)
    lat, lon = cells["lat_deg"], cells["lon_deg"]
    for rows, members in carriers(cells, cell_id):
        own = cell_id[rows]
        members = members[
            (np.abs(lat[members] - lat[members].clip(lat[own].min(), lat[own].max())) < AROUND_DEG)
            & (
                np.abs(lon[members] - lon[members].clip(lon[own].min(), lon[own].max()))
                < AROUND_DEG
            )
        ]
        frame = LocalFrame(lat[own[0]], lon[own[0]])
        places, own_places = (
            [1, 1j] @ np.array(frame.to_metres(lat[i], lon[i])) for i in (members, own)
        )
        for row, here in zip(rows, own_places, strict=True):
            left, sites = places[np.argsort(np.abs(places - here))[:CELLS_AROUND]], [here]
            while len(sites) <= 3 and len(left := left[np.abs(left - sites[-1]) > SITE_M]):
                sites.append(left[0])
            if len(sites) > 2:
                spacing[row] = np.abs(np.subtract(sites[1:], sites[0])).mean()
    return spacing
