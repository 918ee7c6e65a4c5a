"""What a flight shows of each cell's antenna: a level, or a bound on it, at each angle crossed.

A leg is a cell seen in one bin of beam offset for a short way, and its middle sample stands for it.
A log lists the strongest cells, so one that it leaves out was weaker than the weakest listed. Where
it lists none, another cell was at most a handover's margin above the serving one.
"""

import numpy as np
from numpy.typing import NDArray

from lowaltkpi.arrays import Columns, Floats, Indices, ids, starts
from lowaltkpi.mobility.antennas import BIN, beam_angles
from lowaltkpi.mobility.trace import Trace
from lowaltkpi.network.links import antenna_heights_m
from lowaltkpi.network.sites import carriers
from lowaltkpi.network.unlisted import unlisted_bound_dbm
from lowaltkpi.radio.geometry import offset_m
from lowaltkpi.store.flight import Flight

LEG_M = 150.0
# Samples closer together than this add little but cost, and hovering adds nothing.
SAMPLE_M = 5.0
# A cell says nothing by being unheard this far along the track from anywhere that it was heard.
REACH_M = 3000.0


def flight_legs(flight: Flight) -> Columns:
    """By cell, in track order. `level_db` has free-space loss and the usual sector removed."""
    trace = Trace(flight)
    is_placed = ~np.isnan(
        trace["track_m"] + trace["lat_deg"] + trace["lon_deg"] + trace["height_m"]
    )
    parts = []
    for is_lte in np.unique(trace.is_lte):
        is_usable = is_placed & trace["is_airborne"] & (trace.serving_link >= 0)
        rows = np.flatnonzero(is_usable & (trace.is_lte == is_lte))
        rows = rows[starts(trace["track_m"][rows] // SAMPLE_M)]
        if part := _of_radio(trace, rows):
            parts.append(part)
    return {name: np.concatenate([p[name] for p in parts]) for name in parts[0]} if parts else {}


def _of_radio(trace: Trace, rows: Indices) -> Columns:
    point = np.full(len(trace.time_s), -1)
    point[rows] = np.arange(len(rows))
    keep = point[trace.links["sample_id"]] >= 0
    links = {name: values[keep] for name, values in trace.links.items()}
    at, cell_id = point[links["sample_id"]], ids(links["cell_id"])
    counts = np.bincount(cell_id + 1)[1:]
    heard = np.flatnonzero(counts)
    if not len(heard):
        return {}
    # Cells by samples. The spare last row takes the readings of unknown cells.
    row = np.append(np.cumsum(counts > 0) - 1, len(heard))[cell_id]
    level_dbm = np.full((len(heard) + 1, len(rows)), np.nan, np.float32)
    level_dbm[row, at] = np.where(links["is_ambiguous"], np.inf, links["rsrp_dbm"])
    serving = row[links["is_serving"]]
    floor_dbm = _floors(trace, links, at, heard, len(rows))

    track_m = trace["track_m"][rows]
    beam, range_m = _geometry(trace, heard, rows)
    bins = np.rint(np.nan_to_num(beam["offset"]) / BIN).astype(np.int16)
    is_start = np.ones(bins.shape, bool)
    is_start[:, 1:] = (bins[:, 1:] != bins[:, :-1]) | starts(track_m // LEG_M)[1:]
    first = np.flatnonzero(is_start)
    cell, sample = np.divmod((first + np.append(first[1:], bins.size) - 1) // 2, len(rows))
    is_heard = ~np.isnan(level_dbm[cell, sample])
    seen_dbm = np.where(is_heard, level_dbm[cell, sample], floor_dbm[cell, sample])
    azimuth_deg = np.abs(beam["azimuth_deg"][cell, sample])
    cells, own = trace.cells, heard[cell]
    width_deg = np.nan_to_num(cells["horizontal_beamwidth_deg"], nan=65.0)[own]
    loss_db = 20 * np.log10(np.maximum(range_m[cell, sample], 1.0))
    legs = {
        "cell_id": own,
        "bin": bins[cell, sample].astype(np.intp),
        "azimuth_deg": azimuth_deg,
        "elevation_deg": beam["elevation_deg"][cell, sample],
        "level_db": seen_dbm + loss_db + np.minimum(12 * (azimuth_deg / width_deg) ** 2, 25),
        "is_heard": is_heard,
        "headroom_db": np.where(
            serving[sample] == cell, np.inf, seen_dbm - floor_dbm[cell, sample]
        ),
        "track_m": track_m[sample],
    }
    along_m = cell * (track_m[-1] + 2 * REACH_M) + track_m[sample]
    heard_m = np.concatenate([[-np.inf], along_m[is_heard], [np.inf]])
    after = np.searchsorted(heard_m, along_m)
    is_near = np.minimum(heard_m[after] - along_m, along_m - heard_m[after - 1]) < REACH_M
    keep = is_near & np.isfinite(legs["level_db"])
    legs["is_continued"] = ~starts(cell, trace["segment"][rows][sample]) & np.roll(
        keep & is_heard, 1
    )
    return {name: values[keep] for name, values in legs.items()} if keep.any() else {}


def _floors(
    trace: Trace, links: Columns, at: Indices, heard: Indices, count: int
) -> NDArray[np.float32]:
    """Cells by samples: the bound on an unlisted cell of that carrier, else NaN."""
    floor_dbm = np.full((len(heard), count), np.nan, np.float32)
    cell_id, is_alone = ids(links["cell_id"]), links["is_serving"].all()
    for members, _ in carriers(trace.cells, heard):
        is_member = np.zeros(len(trace.cells["pci"]) + 1, bool)
        is_member[heard[members]] = True
        is_listed = is_member[cell_id] & (~links["is_serving"] | is_alone)
        rsrp_dbm, is_serving = links["rsrp_dbm"][is_listed], links["is_serving"][is_listed]
        floor_dbm[members] = unlisted_bound_dbm(at[is_listed], rsrp_dbm, is_serving, count)
    return floor_dbm


def _geometry(trace: Trace, heard: Indices, rows: Indices) -> tuple[Columns, Floats]:
    """Cells by samples, in single precision, which is ample here and several times as fast."""
    cells, lat_deg, lon_deg = trace.cells, trace["lat_deg"][rows], trace["lon_deg"][rows]
    above_m = antenna_heights_m(cells, trace.flight.info["ground_elevation_m"])
    drone = np.array([*offset_m(lat_deg[0], lon_deg[0], lat_deg, lon_deg), trace["height_m"][rows]])
    masts = np.array(
        [
            *offset_m(lat_deg[0], lon_deg[0], cells["lat_deg"][heard], cells["lon_deg"][heard]),
            above_m[heard],
        ]
    )
    east, north, up = drone.astype(np.float32)[:, None, :] - masts.astype(np.float32)[:, :, None]
    level_squared = east * east + north * north
    to_deg = np.float32(180 / np.pi)
    elevation_deg = np.arctan2(up, np.sqrt(level_squared)) * to_deg
    facing_deg = cells["azimuth_deg"][heard, None].astype(np.float32)
    beam = beam_angles(
        cells, heard[:, None], elevation_deg, np.arctan2(east, north) * to_deg - facing_deg
    )
    return vars(beam), np.sqrt(level_squared + up * up)
