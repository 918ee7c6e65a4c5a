"""What a flight shows of each cell's antenna: a level, or a bound on it, at each angle crossed.

A leg is a cell seen in one bin of beam offset for a short way. Its level is the mean over it, which
evens out the fringes of a ground reflection. Where the cell was not always listed, the middle
sample stands for the leg. Climbs and descents give none: they sweep every angle at one place.
"""

import numpy as np
import pyarrow.compute as pc

from lowaltkpi.arrays import Columns, Flags, Floats, Indices, ids, stacked, starts, unrolled
from lowaltkpi.calibration.vertical.frame import BIN, on_panel
from lowaltkpi.network.antennas import Antennas, View
from lowaltkpi.network.geometry import FlightGeometry
from lowaltkpi.network.obstruction import CLEAR_DB
from lowaltkpi.network.sites import carriers
from lowaltkpi.network.tables import LINKS
from lowaltkpi.network.unlisted import unlisted_bound_dbm
from lowaltkpi.radio.antenna import element_db
from lowaltkpi.radio.geometry import offset_m
from lowaltkpi.store.flight import Flight
from lowaltkpi.tables import SAMPLES

# A little over the distance within which shadowing is correlated.
LEG_M = 150.0
# Samples closer together than this add little but cost, and hovering adds nothing.
SAMPLE_M = 5.0
# A cell says nothing by being unheard this far along the track from anywhere that it was heard.
REACH_M = 3000.0
# The sine of the flight path's angle from which it is a climb or a descent: 45°.
CLIMB = 0.7
# Pairs of a cell and a sample are taken about this many at a time, which bounds the memory.
BATCH = 200_000


def flight_legs(flight: Flight, antennas: Antennas) -> Columns:
    """By cell, in track order. `level_db` has free-space loss and the usual sector removed."""
    geometry = FlightGeometry(flight)
    if not geometry.is_placed:
        return {}
    samples = flight.arrays(SAMPLES, "lat_deg", "lon_deg", "height_m", "track_m", "segment")
    links = flight.arrays(
        LINKS, "sample_id", "is_serving", "is_airborne", "rsrp_dbm", "cell_id", "is_ambiguous"
    )
    keep = links["is_serving"] | (links["rsrp_dbm"] >= flight.settings.mobility.phantom_dbm)
    links = {name: values[keep] for name, values in links.items()}
    is_lte = pc.equal(flight.arrow(SAMPLES)["rat"], "LTE").fill_null(False).to_numpy()
    served = links["sample_id"][links["is_serving"] & links["is_airborne"]]
    served = served[~np.isnan(np.sum(list(samples.values()), axis=0)[served])]
    drone_m = geometry.drone_m(samples["lat_deg"], samples["lon_deg"], samples["height_m"])
    parts = []
    for rows in (served[is_lte[served]], served[~is_lte[served]]):
        rows = rows[starts(samples["track_m"][rows] // SAMPLE_M)]
        if len(rows) > 1:
            rise_m, flown_m = (np.gradient(each[rows]) for each in (drone_m, samples["track_m"]))
            rows = rows[~is_climb(rise_m, flown_m)]
            points = {name: values[rows] for name, values in samples.items()}
            is_here = np.isin(links["sample_id"], rows)
            heard = {name: values[is_here] for name, values in links.items()}
            heard["point"] = np.searchsorted(rows, heard["sample_id"])
            parts += _of_radio(geometry, antennas, points, heard)
    return stacked([part for part in parts if len(part["bin"])])


def is_climb(rise_m: Floats, flown_m: Floats) -> Flags:
    is_steep: Flags = np.abs(rise_m) > CLIMB * flown_m
    return is_steep


def _of_radio(
    geometry: FlightGeometry, antennas: Antennas, points: Columns, links: Columns
) -> list[Columns]:
    cells, count = geometry.cells, len(points["track_m"])
    cell_id, is_alone = ids(links["cell_id"]), links["is_serving"].all()
    parts = []
    for rows, _ in carriers(cells, cell_id):
        rows = rows[np.unique(cell_id[rows] * count + links["point"][rows], return_index=True)[1]]
        own = {name: values[rows] for name, values in links.items()}
        own["cell_id"] = cell_id[rows]
        # A log with neighbours that lists none here may only have missed them.
        is_listed = ~own["is_serving"] | is_alone
        bound_dbm = unlisted_bound_dbm(
            own["point"][is_listed], own["rsrp_dbm"][is_listed], own["is_serving"][is_listed], count
        )
        for cell, point in _pairs_in_reach(own, points["track_m"]):
            pairs = {name: values[point] for name, values in points.items()}
            pairs |= {"cell_id": cell, "point": point, "bound_dbm": bound_dbm[point]}
            pairs |= _readings(own, cell, point, count)
            place = pairs["lat_deg"], pairs["lon_deg"], pairs["height_m"]
            view = antennas.view(cell, *place, geometry.takeoff_m, geometry.terrain)
            parts.append(_legs(antennas, pairs, view))
    return parts


def _pairs_in_reach(links: Columns, track_m: Floats) -> list[tuple[Indices, Indices]]:
    """Batches of cells, each with every point within reach of where it was heard."""
    cell_id, heard_m = links["cell_id"], track_m[links["point"]]
    first = np.flatnonzero(starts(cell_id) | (np.diff(heard_m, prepend=0.0) > 2 * REACH_M))
    last = np.append(first[1:], len(cell_id)) - 1
    low = np.searchsorted(track_m, heard_m[first] - REACH_M)
    high = np.searchsorted(track_m, heard_m[last] + REACH_M)
    batches = []
    edges = np.flatnonzero(starts(np.cumsum(high - low) // BATCH))
    for part in np.split(np.arange(len(first)), edges[1:]):
        stretch, point = unrolled(low[part], high[part])
        batches.append((cell_id[first[part]][stretch], point))
    return batches


def _readings(links: Columns, cell_id: Indices, point: Indices, count: int) -> Columns:
    """NaN where the cell was not listed; infinite where the reading may be another cell's."""
    keys, wanted = links["cell_id"] * count + links["point"], cell_id * count + point
    row = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
    level_dbm = np.where(links["is_ambiguous"], np.inf, links["rsrp_dbm"])[row]
    is_heard = keys[row] == wanted
    return {
        "rsrp_dbm": np.where(is_heard, level_dbm, np.nan),
        "is_serving": is_heard & links["is_serving"][row],
    }


def _legs(antennas: Antennas, pairs: Columns, view: View) -> Columns:
    cell_id, point = pairs["cell_id"], pairs["point"]
    beam = on_panel(antennas, view)
    bins = np.rint(np.nan_to_num(beam.beam_offset) / BIN).astype(np.intp)
    stretch = np.cumsum(starts(cell_id, point - np.arange(len(point)), pairs["segment"]))
    first = np.flatnonzero(starts(stretch, bins, pairs["track_m"] // LEG_M))
    lengths = np.diff(first, append=len(bins))
    middle = first + (lengths - 1) // 2
    removed_db = 20 * np.log10(np.maximum(view.slant_range_m, 1.0))
    removed_db -= element_db(0.0, beam.azimuth_deg, antennas.wide_deg[cell_id])
    is_heard = ~np.isnan(pairs["rsrp_dbm"][middle])
    seen_dbm = np.where(is_heard, pairs["rsrp_dbm"][middle], pairs["bound_dbm"][middle])
    mean_db = np.add.reduceat(pairs["rsrp_dbm"] + removed_db, first) / lengths
    level_db = np.where(np.isnan(mean_db), seen_dbm + removed_db[middle], mean_db)
    keep = np.isfinite(level_db + beam.beam_offset[middle])
    if np.ndim(view.obstruction_db):
        # The shadow of a ridge is no notch of the antenna.
        keep &= np.maximum.reduceat(np.asarray(view.obstruction_db), first) < CLEAR_DB
    legs = {name: pairs[name][middle] for name in ("cell_id", "lat_deg", "lon_deg", "track_m")}
    mast = antennas.lat_deg[legs["cell_id"]], antennas.lon_deg[legs["cell_id"]]
    legs |= {
        "bearing_deg": np.degrees(np.arctan2(*offset_m(*mast, legs["lat_deg"], legs["lon_deg"]))),
        "bin": bins[middle],
        "azimuth_deg": np.abs(beam.azimuth_deg[middle]),
        "elevation_deg": beam.elevation_deg[middle],
        "level_db": level_db,
        "is_heard": is_heard,
        "headroom_db": np.where(
            pairs["is_serving"][middle], np.inf, seen_dbm - pairs["bound_dbm"][middle]
        ),
        "is_continued": ~starts(stretch[middle]) & np.roll(keep & is_heard, 1),
    }
    return {name: values[keep] for name, values in legs.items()}
