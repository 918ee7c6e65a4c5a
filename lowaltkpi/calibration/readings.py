"""The rows that a band is fitted on: the cells heard at points along each track."""

from collections import Counter
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import numpy as np
import pyarrow.compute as pc

from lowaltkpi.arrays import Columns, Flags, Floats, Indices
from lowaltkpi.calibration.censored import Terms, terms
from lowaltkpi.network.geometry import FlightGeometry
from lowaltkpi.network.grid import Grid
from lowaltkpi.network.layers import covering_flights
from lowaltkpi.network.obstruction import CLEAR_DB
from lowaltkpi.network.tables import LINKS
from lowaltkpi.network.unlisted import USUAL_LEAD_DB
from lowaltkpi.radio.bands import band_centre_mhz, channel_band, channel_mhz, likely_band
from lowaltkpi.radio.geometry import offset_m, sight
from lowaltkpi.store.campaign import Campaign
from lowaltkpi.store.flight import Flight
from lowaltkpi.tables import SAMPLES

# These bound the time and memory of a fit, however large the campaign.
MAX_ROWS = 200_000
MAX_SQUARES = 4000
# A flight that hears more cells than this is read region by region, each with its own cells.
REGION_CELLS = 64
# A region is never shorter than this, about the distance between sites.
REGION_M = 1000.0
# A flight on which fewer samples than this share have a neighbour is read as such a log.
LISTED_SHARE = 0.25
# Nearer than this, an error of a few metres in either position swamps the angles and the range.
MIN_RANGE_M = 30.0


@dataclass(frozen=True)
class Readings:
    """`level_dbm` is the reading, or for a cell that was not heard the level that it lay under.

    The weakest reading of a list `is_floor`. It has no weight in a fit, but gives the others their
    `clearance_db` above it.
    """

    cell_id: Indices
    is_heard: Flags
    is_floor: Flags
    clearance_db: Floats
    level_dbm: Floats
    range_m: Floats
    elevation_deg: Floats
    bearing_deg: Floats
    height_m: Floats
    lat_deg: Floats
    lon_deg: Floats
    frequency_mhz: Floats
    flight: Indices
    square: Indices

    def __len__(self) -> int:
        return len(self.cell_id)

    def __getitem__(self, rows: Flags | Indices) -> Self:
        return type(self)(**{f.name: getattr(self, f.name)[rows] for f in fields(self)})

    @property
    def decades(self) -> Floats:
        return np.log10(self.range_m / 1000.0)

    def terms(self, gap_db: Floats, sigma_db: Floats | float) -> Terms:
        # A floor is given as a false reading, which the likelihood ignores.
        gap_db = np.where(self.is_floor, -20.0 * np.asarray(sigma_db), gap_db)
        return terms(gap_db, self.clearance_db, self.is_heard, sigma_db)


@dataclass
class Gathered:
    """`counts` is the row of `calibration_inputs`; `logged_bands` served but gave no link."""

    bands: dict[str, Readings] = field(default_factory=dict)
    logged_bands: set[str] = field(default_factory=set)
    counts: Counter[str] = field(default_factory=Counter)


def gather(campaign: Campaign) -> Gathered:
    settings = campaign.settings.calibration
    flight_ids = covering_flights(campaign, settings.max_flights)
    gathered = Gathered(counts=Counter(flight_count=len(flight_ids)))
    parts: dict[str, list[Columns]] = {}
    for number, flight_id in enumerate(flight_ids):
        flight = campaign.flight(flight_id)
        for band, rows in _flight_rows(flight, MAX_ROWS // len(flight_ids), gathered):
            rows["flight"] = np.full(len(rows["cell_id"]), number)
            parts.setdefault(band, []).append(rows)
    for band, tables in sorted(parts.items()):
        columns = {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
        readings = Readings(**columns, square=np.zeros(len(columns["flight"]), dtype=np.intp))
        readings = readings[np.isin(readings.cell_id, readings.cell_id[readings.is_heard])]
        if len(readings):
            gathered.bands[band] = replace(readings, square=_squares(readings, settings.block_m))
    gathered.counts["used_count"] = sum(int(r.is_heard.sum()) for r in gathered.bands.values())
    return gathered


def _squares(readings: Readings, side_m: float) -> Indices:
    while True:
        square = Grid.of(side_m, readings.lat_deg).numbers(readings.lat_deg, readings.lon_deg)
        if square.max() < MAX_SQUARES:
            return square
        side_m *= 2.0


def _flight_rows(flight: Flight, max_rows: int, gathered: Gathered) -> list[tuple[str, Columns]]:
    settings, cells = flight.settings.calibration, flight.context.cell_arrays
    links = flight.arrays(
        LINKS,
        *("sample_id", "is_serving", "is_airborne", "arfcn", "rsrp_dbm"),
        *("cell_id", "is_ambiguous", "slant_range_m", "height_m", "obstruction_db"),
    )
    is_read = links["is_airborne"] & ~np.isnan(links["rsrp_dbm"])
    is_known = is_read & ~np.isnan(links["cell_id"])
    is_placed = is_known & ~np.isnan(links["slant_range_m"] + links["height_m"])
    is_usable = is_placed & (links["rsrp_dbm"] >= settings.phantom_dbm)
    gathered.counts.update(
        reading_count=int(is_read.sum()),
        unknown_count=int((is_read & ~is_known).sum()),
        unplaced_count=int((is_known & ~is_placed).sum()),
        phantom_count=int((is_placed & ~is_usable).sum()),
        ambiguous_count=int((is_usable & links["is_ambiguous"]).sum()),
        obstructed_count=int((is_usable & (links["obstruction_db"] >= CLEAR_DB)).sum()),
    )
    logged = _logged_bands(flight)
    links = {name: values[is_usable] for name, values in links.items()}
    links["cell_id"] = links["cell_id"].astype(np.intp)
    samples = flight.arrays(SAMPLES, "lat_deg", "lon_deg", "height_m", "track_m")
    geometry = FlightGeometry(flight)
    made = []
    is_lte = cells["rat"][links["cell_id"]] == "LTE"
    regions = []
    for rat, is_rat in (("NR", ~is_lte), ("LTE", is_lte)):
        if not is_rat.any():
            gathered.logged_bands |= logged.get(rat, set())
            continue
        for index in _regions(links, np.flatnonzero(is_rat), samples["track_m"]):
            regions.append((rat, index, max_rows * len(index) // int(is_rat.sum())))
    for rat, index, limit in regions:
        mine = {name: values[index] for name, values in links.items()}
        heard, first, column = np.unique(mine["cell_id"], return_index=True, return_inverse=True)
        carriers = [
            _carrier(cells, cell, rat, arfcn, logged.get(rat, set()))
            for cell, arfcn in zip(heard, mine["arfcn"][first], strict=True)
        ]
        band, frequency_mhz = (np.array(values) for values in zip(*carriers, strict=True))
        points = _points(mine, samples["track_m"], settings.spacing_m, limit // len(heard))
        level_dbm, clearance_db = _levels(mine, column, points, cells["pci"][heard], frequency_mhz)
        lat, lon, height = (samples[k][points, None] for k in ("lat_deg", "lon_deg", "height_m"))
        east_m, north_m = offset_m(cells["lat_deg"][heard], cells["lon_deg"][heard], lat, lon)
        view = sight(
            east_m, north_m, geometry.drone_m(lat, lon, height) - geometry.antenna_m[heard]
        )
        grid = {
            "cell_id": heard,
            "is_heard": ~np.isnan(clearance_db),
            "is_floor": clearance_db < 0,
            "clearance_db": np.where(clearance_db >= 0, clearance_db, np.inf),
            "level_dbm": level_dbm,
            "range_m": view.slant_range_m,
            "elevation_deg": view.elevation_deg,
            "bearing_deg": view.bearing_deg,
            "height_m": height,
            "lat_deg": lat,
            "lon_deg": lon,
            "frequency_mhz": frequency_mhz,
        }
        keep = ~np.isnan(level_dbm) & (view.slant_range_m >= MIN_RANGE_M)
        keep &= cells["is_indoor"][heard] != True  # noqa: E712
        if geometry.terrain:
            # §4.1 is a model of the line of sight.
            wanted = np.where(keep, heard, -1)
            keep &= ~(geometry.obstruction_db(wanted, lat, lon, height) >= CLEAR_DB)
        gathered.counts["no_carrier_count"] += int((band[column] == "").sum())
        for name in sorted(set(band) - {""}):
            rows = keep & (band == name)
            made.append((name, {k: np.broadcast_to(v, rows.shape)[rows] for k, v in grid.items()}))
    return made


def _regions(links: Columns, index: Indices, track_m: Floats) -> list[Indices]:
    """These links, halved along the track until each part hears few enough cells."""
    flown_m = np.nan_to_num(track_m[links["sample_id"][index]])
    if len(np.unique(links["cell_id"][index])) <= REGION_CELLS or np.ptp(flown_m) < 2 * REGION_M:
        return [index]
    is_first = flown_m < (flown_m.min() + flown_m.max()) / 2
    return _regions(links, index[is_first], track_m) + _regions(links, index[~is_first], track_m)


def _logged_bands(flight: Flight) -> dict[str, set[str]]:
    """The serving bands of each radio technology, as far as the log tells."""
    samples = flight.arrow(SAMPLES, "rat", "band", "arfcn")
    found: dict[str, set[str]] = {}
    for rat in pc.unique(samples["rat"]).drop_null().to_pylist():
        rows = samples.select(["band", "arfcn"]).filter(pc.equal(samples["rat"], rat))
        stated, channels = (pc.unique(rows[k]).drop_null().to_pylist() for k in ("band", "arfcn"))
        found[rat] = set(stated) or set(filter(None, (channel_band(rat, n) for n in channels)))
    return found


def _carrier(
    cells: Columns, cell: int, rat: str, arfcn: float, logged: set[str]
) -> tuple[str, float]:
    """A cell's band and frequency from the table, else from the log; no band if neither tells."""
    band: Any = cells["band"][cell] if isinstance(cells["band"][cell], str) else None
    frequency: Any = cells["frequency_mhz"][cell]
    if np.isnan(frequency):
        frequency = None if np.isnan(arfcn) else channel_mhz(rat, int(arfcn))
    band = band or (frequency and likely_band(rat, frequency))
    if not band and not frequency and len(logged) == 1:
        (band,) = logged
    frequency = frequency or (band and band_centre_mhz(band))
    return (band or f"{rat} {frequency:.0f} MHz", frequency) if frequency else ("", 0.0)


def _points(links: Columns, track_m: Floats, spacing_m: float, limit: int) -> Indices:
    """One sample in each stretch of track; one with neighbours where the log has such."""
    at, index = np.unique(links["sample_id"], return_inverse=True)
    flown_m = np.nan_to_num(track_m[at])
    stretch = np.floor(flown_m / max(spacing_m, np.ptp(flown_m) / max(limit, 1)))
    order = np.lexsort((np.bincount(index, ~links["is_serving"]) == 0, stretch))
    points: Indices = np.sort(at[order[np.unique(stretch[order], return_index=True)[1]]])
    return points


def _levels(
    links: Columns, column: Indices, points: Indices, pci: Floats, frequency_mhz: Floats
) -> tuple[Floats, Floats]:
    """Points by cells: the level, NaN where the log tells nothing, and its clearance."""
    row = np.minimum(np.searchsorted(points, links["sample_id"]), len(points) - 1)
    is_taken = points[row] == links["sample_id"]
    row, column, is_sure = row[is_taken], column[is_taken], ~links["is_ambiguous"][is_taken]
    carrier = np.unique(frequency_mhz, return_inverse=True)[1]
    rsrp_dbm = np.full((len(points), len(pci)), np.nan)
    np.fmax.at(rsrp_dbm, (row, column), links["rsrp_dbm"][is_taken].astype(float))
    level_dbm = np.full(rsrp_dbm.shape, np.nan)
    level_dbm[row[is_sure], column[is_sure]] = rsrp_dbm[row[is_sure], column[is_sure]]
    clearance_db = np.empty(rsrp_dbm.shape)
    for on in carrier == np.arange(carrier.max() + 1)[:, None]:
        is_listed = ~np.isnan(rsrp_dbm[:, on])
        weakest = np.where(is_listed, rsrp_dbm[:, on], np.inf).argmin(axis=1, keepdims=True)
        floor_dbm = np.take_along_axis(rsrp_dbm[:, on], weakest, axis=1)
        count = is_listed.sum(axis=1)
        if (count > 1).sum() >= LISTED_SHARE * (count > 0).sum():
            is_floor = np.arange(on.sum()) == weakest
            clearance_db[:, on] = np.where(is_floor, -1.0, level_dbm[:, on] - floor_dbm)
        else:
            # A cell may hide behind another that has its PCI.
            is_hidden = is_listed @ (pci[on] == pci[on, None])
            limit_dbm = np.where(is_hidden, np.nan, floor_dbm + USUAL_LEAD_DB)
            level_dbm[:, on] = np.where(is_listed, level_dbm[:, on], limit_dbm)
            clearance_db[:, on] = np.where(is_listed, np.inf, np.nan)
    return level_dbm, clearance_db
