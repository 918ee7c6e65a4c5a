"""Match every reading to a cell of the table, and find where the drone lay from that cell.

A reading belongs to the cell with its identity where the log gives one. Otherwise it belongs to
the most plausible cell with its technology and PCI, and its carrier where both sides state one.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from lowaltkpi.arrays import Columns, Floats, groups, pick
from lowaltkpi.network.geometry import FlightGeometry
from lowaltkpi.network.obstruction import MAX_RANGE_M
from lowaltkpi.network.sites import CARRIER_MHZ
from lowaltkpi.network.tables import LINKS, SERVERS, UNMATCHED
from lowaltkpi.radio.bands import band_name, channel_mhz
from lowaltkpi.radio.geometry import offset_m, sight, wrap_deg
from lowaltkpi.store.flight import Flight
from lowaltkpi.store.stage import Made
from lowaltkpi.tables import NEIGHBOURS, SAMPLES

# A runner-up whose expected level is this close to the winner's makes the match ambiguous.
AMBIGUITY_DB = 6.0
INDOOR_LOSS_DB = 30.0
OTHER_BAND_DB = 40.0


def link_tables(flight: Flight) -> Made:
    samples = flight.arrays(
        SAMPLES,
        *("lat_deg", "lon_deg", "height_m", "is_airborne"),
        *("pci", "arfcn", "cell_identity", "rsrp_dbm"),
    )
    neighbours = flight.arrays(NEIGHBOURS, "sample_id", "arfcn", "pci", "rsrp_dbm")
    is_lte = pc.equal(flight.arrow(SAMPLES)["rat"], "LTE").fill_null(False).to_numpy()
    links = _readings(samples, neighbours)
    at = links["sample_id"]
    links |= {name: samples[name][at] for name in ("is_airborne", "height_m")}
    heard = {
        **links,
        "is_lte": is_lte[at],
        "band": _band_numbers(flight.arrow(SAMPLES)["band"])[at],
        "lat_deg": samples["lat_deg"][at],
        "lon_deg": samples["lon_deg"][at],
        "cell_identity": np.where(links["is_serving"], samples["cell_identity"][at], np.nan),
    }
    cells = flight.context.cell_arrays
    if not len(cells["pci"]):
        return {LINKS: links | {"is_ambiguous": False}}
    cell_id, is_ambiguous = match_cells(heard, cells)
    links |= {"cell_id": np.where(cell_id < 0, np.nan, cell_id), "is_ambiguous": is_ambiguous}
    is_server = links["is_serving"] & links["is_airborne"] & (cell_id >= 0)
    servers, readings = np.unique(cell_id[is_server], return_counts=True)
    geometry = FlightGeometry(flight, servers)
    if geometry.terrain:
        place = heard["lat_deg"], heard["lon_deg"], heard["height_m"]
        links["obstruction_db"] = geometry.obstruction_db(cell_id, *place).round(2)
        # The altitude is known off the model too, where the height is not.
        altitude_m = flight.arrays(SAMPLES, "altitude_m")["altitude_m"]
        heard["height_m"] = (altitude_m - (geometry.takeoff_m or 0.0))[at]
    return {
        SERVERS: {"cell_id": servers, "readings": readings},
        LINKS: links | _geometry(heard, cells, cell_id, geometry.antenna_m),
        UNMATCHED: _unmatched(heard, cell_id < 0, is_ambiguous),
    }


def _readings(samples: Columns, neighbours: Columns) -> Columns:
    served = np.flatnonzero(~np.isnan(samples["pci"] + samples["rsrp_dbm"]))
    at = neighbours["sample_id"]
    carrier = np.where(np.isnan(neighbours["arfcn"]), samples["arfcn"][at], neighbours["arfcn"])
    columns = {
        "sample_id": np.concatenate([served, at]),
        "is_serving": np.arange(len(served) + len(at)) < len(served),
        "pci": np.concatenate([samples["pci"][served], neighbours["pci"]]).astype(np.int64),
        "arfcn": np.concatenate([samples["arfcn"][served], carrier]),
        "rsrp_dbm": np.concatenate([samples["rsrp_dbm"][served], neighbours["rsrp_dbm"]]),
    }
    order = np.argsort(columns["sample_id"], kind="stable")
    return {name: values[order] for name, values in columns.items()}


def _band_numbers(bands: pa.ChunkedArray) -> Floats:
    """78 for n78, 3 for B3, NaN where none is stated."""
    numbers: Floats = pc.utf8_slice_codeunits(bands, 1).cast(pa.float64()).to_numpy()
    return numbers


def match_cells(heard: Columns, cells: Columns) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """For each reading its row of the cell table, or −1, and whether the choice was close."""
    cell_id = np.full(len(heard["pci"]), -1)
    is_ambiguous = np.zeros(len(cell_id), dtype=bool)
    near = _within_reach(heard, cells)
    cell_key = np.where(near, cells["pci"] * 2 + (cells["rat"] == "LTE"), -1)
    key = (heard["pci"] * 2 + heard["is_lte"]).astype(np.int16)
    # With no channel to rule it out, a PCI's only cell is the match.
    is_bare = np.isnan(heard["arfcn"])
    for rows in groups(key):
        candidates = np.flatnonzero(cell_key == key[rows[0]])
        if not len(candidates):
            continue
        if len(candidates) == 1 and is_bare[rows].all():
            cell_id[rows] = candidates[0]
            continue
        loss_db = _implausibility_db(heard, rows, cells, candidates)
        best = loss_db.argmin(axis=1)
        least = loss_db.min(axis=1)
        found = np.isfinite(least)
        cell_id[rows] = np.where(found, candidates[best], -1)
        is_ambiguous[rows] = found & ((loss_db < least[:, None] + AMBIGUITY_DB).sum(axis=1) > 1)
    return cell_id, is_ambiguous


def _within_reach(heard: Columns, cells: Columns) -> NDArray[np.bool_]:
    """A coarse cut, since a province's table reuses every PCI many times."""
    lat, lon = heard["lat_deg"], heard["lon_deg"]
    if np.isnan(lat).all():
        return np.ones(len(cells["pci"]), dtype=bool)
    nearest_lat = np.clip(cells["lat_deg"], np.nanmin(lat), np.nanmax(lat))
    nearest_lon = np.clip(cells["lon_deg"], np.nanmin(lon), np.nanmax(lon))
    east, north = offset_m(cells["lat_deg"], cells["lon_deg"], nearest_lat, nearest_lon)
    near: NDArray[np.bool_] = ~(np.hypot(east, north) > MAX_RANGE_M)
    return near


def _implausibility_db(
    heard: Columns, rows: NDArray[np.intp], cells: Columns, candidates: NDArray[np.intp]
) -> Floats:
    """Readings by candidates: a rough relative path loss, infinite where a match is ruled out."""
    loss_db = np.zeros((len(rows), len(candidates)))
    if len(candidates) > 1:
        east, north = offset_m(
            cells["lat_deg"][candidates],
            cells["lon_deg"][candidates],
            heard["lat_deg"][rows, None],
            heard["lon_deg"][rows, None],
        )
        view = sight(east, north, 100.0)
        off_axis = wrap_deg(view.bearing_deg - cells["azimuth_deg"][candidates])
        sector_db = np.nan_to_num(np.minimum(12.0 * (off_axis / 65.0) ** 2, 20.0))
        loss_db = np.nan_to_num(20.0 * np.log10(view.slant_range_m)) + sector_db
        loss_db += INDOOR_LOSS_DB * (cells["is_indoor"][candidates] == True)  # noqa: E712
    rat = "LTE" if heard["is_lte"][rows[0]] else "NR"
    arfcn = heard["arfcn"][rows]
    by_place_db = loss_db.copy()
    for channel in np.unique(arfcn[~np.isnan(arfcn)]):
        is_same = cells["arfcn"][candidates] == channel
        if not is_same.any():
            apart_mhz = np.abs(
                cells["frequency_mhz"][candidates] - (channel_mhz(rat, int(channel)) or np.nan)
            )
            is_same = ~(apart_mhz > CARRIER_MHZ[rat])
        loss_db[np.ix_(arfcn == channel, ~is_same)] = np.inf
    for number in np.unique(heard["band"][rows][np.isnan(arfcn)]):
        # A neighbour may be on another band than the serving cell, so this only breaks ties.
        band = band_name(rat, f"{number:g}")
        is_other = [band and isinstance(b, str) and b != band for b in cells["band"][candidates]]
        is_logged = (heard["band"][rows] == number) & np.isnan(arfcn)
        loss_db[np.ix_(is_logged, np.array(is_other, dtype=bool))] += OTHER_BAND_DB
    is_named = heard["cell_identity"][rows, None] == cells["cell_identity"][candidates]
    return np.where(
        is_named.any(axis=1, keepdims=True), np.where(is_named, by_place_db, np.inf), loss_db
    )


def _geometry(
    heard: Columns, cells: Columns, cell_id: NDArray[np.int64], above_m: Floats
) -> Columns:
    def of_cell(values: Floats) -> Floats:
        return pick(values, cell_id)

    east, north = offset_m(
        of_cell(cells["lat_deg"]), of_cell(cells["lon_deg"]), heard["lat_deg"], heard["lon_deg"]
    )
    view = sight(east, north, heard["height_m"] - of_cell(above_m))
    return {
        "distance_m": view.distance_m,
        "slant_range_m": view.slant_range_m,
        "elevation_deg": view.elevation_deg,
        "azimuth_offset_deg": wrap_deg(view.bearing_deg - of_cell(cells["azimuth_deg"])),
    }


def _unmatched(
    heard: Columns, is_unknown: NDArray[np.bool_], is_ambiguous: NDArray[np.bool_]
) -> Columns:
    rows = np.flatnonzero(is_unknown | is_ambiguous)
    key = heard["pci"][rows] * 4 + heard["is_lte"][rows] * 2 + is_unknown[rows]
    keys, group, readings = np.unique(key, return_inverse=True, return_counts=True)
    strongest = np.full(len(keys), -np.inf)
    np.fmax.at(strongest, group, heard["rsrp_dbm"][rows])
    return {
        "rat": np.where(keys & 2, "LTE", "NR"),
        "pci": keys // 4,
        "problem": np.where(keys & 1, "unknown", "ambiguous"),
        "readings": readings,
        "serving_readings": np.bincount(group, heard["is_serving"][rows], len(keys)),
        "strongest_dbm": strongest,
    }
