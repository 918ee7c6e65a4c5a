"""Cells that should have been heard and never were.

A cell is off the air when no flight lists it, though in square after square its kind's level would
have stood well above the weakest cell that was listed on its carrier. Only logs with neighbours
count, only within the range at which other cells were heard, and only if the cells that are on
the air were listed where the same test expects them.
"""

import numpy as np
import pandas as pd

from lowaltkpi.arrays import Floats, Indices
from lowaltkpi.calibration.findings import MIN_SQUARES, Finding
from lowaltkpi.calibration.model import takeoff_elevation_m
from lowaltkpi.calibration.readings import Readings
from lowaltkpi.calibration.surface import Surface
from lowaltkpi.network.sites import apart_m
from lowaltkpi.radio.geometry import earth_centred_m
from lowaltkpi.store.campaign import Campaign

# A cell this many sigmas above a list's floor is on the list 93 % of the time.
CLEAR_SIGMAS = 1.5
# Where lists are short, it is enough to beat every cell listed, and the floor by a doubling.
LEAST_CLEAR_DB = 3.0
# In a sector's rear quadrant only lucky readings are listed, so the gain there is a convention.
BEHIND_DEG = 135.0
# The model is trusted out to this quantile of the ranges at which cells were heard.
RANGE_QUANTILE = 0.9
# Cells on the air must be listed in this share of the squares where they are expected, as judged
# on this many of them. Missing all of `MIN_SQUARES` by chance is then rarer than 1 in 10,000.
LISTED_SHARE, WITNESSES = 0.7, 30


def off_air_cells(campaign: Campaign, surface: Surface) -> list[Finding]:
    """`evidence` is half of the z score of missing every square, at `LISTED_SHARE`."""
    from scipy.spatial import KDTree

    rows, antennas, cells = surface.readings, surface.antennas, campaign.context.cell_arrays
    is_open = (surface.pattern_of >= 0) & antennas.is_aimed & (cells["is_indoor"] != True)  # noqa: E712
    is_open[surface.cell_ids] = False
    floors, unheard = rows[rows.is_floor], np.flatnonzero(is_open)
    if not len(floors) or not len(unheard):
        return []
    reach_m = float(np.quantile(rows.range_m[rows.is_heard], RANGE_QUANTILE))
    needed_dbm = _needed_dbm(rows, surface.sigma_db)[rows.is_floor]
    tree = KDTree(earth_centred_m(floors.lat_deg, floors.lon_deg))
    places = earth_centred_m(antennas.lat_deg[unheard], antennas.lon_deg[unheard])
    nearby = unheard[tree.query(places, distance_upper_bound=reach_m)[0] < reach_m]
    carrier = campaign.cells.groupby(["rat", "band", "frequency_mhz"], dropna=False).ngroup()
    carrier_of, takeoff_m = carrier.to_numpy(), takeoff_elevation_m(campaign)

    def expected_squares(cell_id: int) -> Indices:
        place = earth_centred_m(antennas.lat_deg[cell_id], antennas.lon_deg[cell_id])
        at = np.array(tree.query_ball_point(place, reach_m), dtype=np.intp)
        at = at[carrier_of[floors.cell_id[at]] == carrier_of[cell_id]]
        near, ids = floors[at], np.full(len(at), cell_id)
        view = antennas.view(
            ids, near.lat_deg, near.lon_deg, near.height_m, takeoff_m, campaign.terrain
        )
        direction = antennas.towards(ids, view.elevation_deg, view.azimuth_offset_deg)
        level_dbm = surface.pooled_dbm(ids, near.frequency_mhz, view.slant_range_m, direction)
        level_dbm = level_dbm - view.obstruction_db
        is_behind = np.abs(direction.azimuth_deg) > BEHIND_DEG
        return np.unique(near.square[(level_dbm > needed_dbm[at]) & ~is_behind])

    missed = {int(cell_id): len(expected_squares(cell_id)) for cell_id in nearby}
    missed = {cell_id: count for cell_id, count in missed.items() if count >= MIN_SQUARES}
    if not missed:
        return []
    is_listed = [
        np.isin(expected_squares(cell_id), rows.square[rows.is_heard & (rows.cell_id == cell_id)])
        for cell_id in surface.cell_ids[:: 1 + len(surface.cell_ids) // WITNESSES]
    ]
    if sum(map(np.sum, is_listed)) < LISTED_SHARE * max(sum(map(len, is_listed)), MIN_SQUARES):
        return []
    heard = campaign.query("cells_heard", phantom_dbm=campaign.settings.calibration.phantom_dbm)
    pci, matched = heard["pci"].to_numpy(), heard["cell_id"].fillna(-1).to_numpy(np.intp)

    def is_heard(cell_id: int) -> bool:
        """At any sample of any flight, or perhaps under the name of a cell that shares its PCI."""
        others = matched[pci == cells["pci"][cell_id]]
        is_far = apart_m(cells, np.full(len(others), cell_id), others) > 4 * reach_m
        is_other_carrier = (others >= 0) & (carrier_of[others] != carrier_of[cell_id])
        return not (is_far | is_other_carrier).all()

    odds = LISTED_SHARE / (1.0 - LISTED_SHARE)
    return [
        Finding(cell_id, "off_air", float(np.sqrt(count * odds)) / 2, square_count=count)
        for cell_id, count in missed.items()
        if not is_heard(cell_id)
    ]


def _needed_dbm(rows: Readings, sigma_db: float) -> Floats:
    """For each row that is a list's floor, the mean level from which a cell should be on it."""
    lists = [rows.flight, rows.lat_deg, rows.lon_deg, rows.height_m, rows.frequency_mhz]
    strongest_dbm = pd.Series(rows.level_dbm).groupby(lists).transform("max").to_numpy(float)
    clear_db = np.clip(strongest_dbm - rows.level_dbm, LEAST_CLEAR_DB, CLEAR_SIGMAS * sigma_db)
    needed_dbm: Floats = rows.level_dbm + clear_db
    return needed_dbm
