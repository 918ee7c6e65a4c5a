"""What the map learns from: a bounded number of airborne samples of one band."""

from collections import Counter
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from lowaltkpi.arrays import Columns, Flags, Floats, Indices, stacked, starts
from lowaltkpi.network.layers import covering_flights
from lowaltkpi.network.tables import LINKS
from lowaltkpi.network.unlisted import unlisted_bound_dbm
from lowaltkpi.store.campaign import Campaign
from lowaltkpi.store.flight import Flight
from lowaltkpi.tables import SAMPLES

QUANTITIES = ("rsrp_dbm", "sinr_db", "ul_mbps", "dl_mbps")
RSRP, SINR, UPLINK, DOWNLINK = range(4)
# What a sample with no service counts as.
NO_SERVICE = (-130.0, -15.0, 0.0, 0.0)
# Samples this close along a track repeat each other's shadowing, so they are fitted as one.
STRETCH_M = 50.0
MAX_SAMPLES_PER_FLIGHT = 3000


@dataclass(frozen=True)
class Points:
    lat_deg: Floats
    lon_deg: Floats
    height_m: Floats

    def __len__(self) -> int:
        return len(self.lat_deg)

    def __getitem__(self, rows: Flags | Indices | slice) -> Self:
        return type(self)(**{f.name: getattr(self, f.name)[rows] for f in fields(self)})


@dataclass(frozen=True)
class Samples(Points):
    """In the order flown. `values` has a column for each of QUANTITIES, NaN where not measured.

    `changes` counts the changes of serving cell since the previous sample. `floor_dbm` is the level
    that every unlisted cell lay under, and `key` joins a sample to its readings.
    """

    flight: Indices
    track_m: Floats
    values: Floats
    pci: Floats
    cell_id: Indices
    changes: Floats
    floor_dbm: Floats
    key: Indices

    @property
    def stretch_starts(self) -> Indices:
        return np.flatnonzero(starts(self.track_m // STRETCH_M, self.flight))


@dataclass(frozen=True)
class Survey:
    """`listed` has the `key`, `cell_id` and `rsrp_dbm` of each reading of one of `cell_ids`.

    `left_out_share` of the samples were served by another band.
    """

    samples: Samples
    listed: Columns
    cell_ids: Indices
    flight_ids: list[str]
    band: str | None
    left_out_share: float

    def without(self, is_held: Flags) -> Self:
        return replace(self, samples=self.samples[~is_held])


def survey_of(campaign: Campaign) -> Survey | None:
    """None where no airborne sample has a position, a height and a level."""
    settings = campaign.settings.prediction
    flight_ids = covering_flights(campaign, settings.max_flights)
    # Flights beyond the limit share its samples, so the memory stays bounded.
    most = (
        MAX_SAMPLES_PER_FLIGHT * settings.max_flights // max(len(flight_ids), settings.max_flights)
    )
    parts = [_flight_columns(campaign.flight(id_), n, most) for n, id_ in enumerate(flight_ids)]
    if not parts:
        return None
    samples, listed = (stacked([part[side] for part in parts]) for side in (0, 1))
    is_served = ~samples["is_no_service"]
    is_mine, band = _one_band(samples, is_served, settings.band)
    cell_ids = _heard_cells(campaign, samples["cell_id"][is_mine], listed, band)
    if not is_mine.any():
        return None
    is_kept = is_mine | (~is_served & np.isin(samples["flight"], samples["flight"][is_mine]))
    is_mapped = np.isin(listed["cell_id"], cell_ids)
    samples["floor_dbm"] = _floors_dbm(samples, listed, is_mapped | (listed["cell_id"] < 0))
    return Survey(
        Samples(**{f.name: samples[f.name][is_kept] for f in fields(Samples)}),
        {name: values[is_mapped] for name, values in listed.items()},
        cell_ids,
        flight_ids,
        band,
        float(1.0 - is_mine.sum() / is_served.sum()),
    )


def _flight_columns(flight: Flight, number: int, most: int) -> tuple[Columns, Columns]:
    """The flight's usable samples, and the readings of those."""
    placed = ("lat_deg", "lon_deg", "height_m", "track_m")
    flags = ("is_airborne", "is_primary", "is_no_service", "is_ul_test", "is_dl_test")
    rows = flight.arrays(SAMPLES, *placed, *flags, *QUANTITIES, "pci", "segment")
    is_lost = rows["is_no_service"]
    values = np.column_stack([rows[name] for name in QUANTITIES])
    for column, is_test in ((UPLINK, rows["is_ul_test"]), (DOWNLINK, rows["is_dl_test"])):
        # Passive traffic says little of what the link could carry.
        values[~is_test, column] = np.nan
    is_measured = ~np.isnan(values[~is_lost]).all(axis=0)
    values[is_lost] = np.where(is_measured, NO_SERVICE, np.nan)
    is_usable = rows["is_airborne"] & rows["is_primary"] & ~np.isnan(values[:, RSRP])
    at = np.flatnonzero(is_usable & ~np.isnan(sum(rows[name] for name in placed)))
    named = at[~np.isnan(rows["pci"][at])]
    is_change = (np.diff(rows["pci"][named]) != 0) & (np.diff(rows["segment"][named]) == 0)
    at = at[:: len(at) // max(most, 1) + 1]

    links = flight.arrays(LINKS, "sample_id", "is_serving", "cell_id", "rsrp_dbm", "is_ambiguous")
    heard_id = np.nan_to_num(links["cell_id"], nan=-1).astype(np.intp)
    cell_id = np.full(len(values), -1)
    cell_id[links["sample_id"][links["is_serving"]]] = heard_id[links["is_serving"]]
    is_taken = np.zeros(len(values), dtype=bool)
    is_taken[at] = True
    is_real = links["rsrp_dbm"] >= flight.settings.calibration.phantom_dbm
    is_listed = is_taken[links["sample_id"]] & is_real
    first_key = number << 32
    stated = flight.arrays(SAMPLES, "rat", "band")
    table_band = np.append(flight.context.cell_arrays["band"], np.nan)[cell_id[at]]
    is_in_table = np.array([isinstance(band, str) for band in table_band], dtype=bool)
    samples = {name: rows[name][at] for name in (*placed, "pci", "is_no_service")} | {
        "flight": np.full(len(at), number),
        "key": first_key + at,
        "values": values[at],
        "changes": np.diff(np.searchsorted(named[1:][is_change], at, "right"), prepend=0) * 1.0,
        "cell_id": cell_id[at],
        "rat": stated["rat"][at],
        "band": np.where(is_in_table, table_band, stated["band"][at]),
    }
    listed = {
        "key": first_key + links["sample_id"][is_listed],
        "cell_id": heard_id[is_listed],
        **{name: links[name][is_listed] for name in ("rsrp_dbm", "is_serving")},
    }
    return samples, listed


def _one_band(samples: Columns, is_served: Flags, asked: str | None) -> tuple[Flags, str | None]:
    """The samples served by the band asked for, or else by the busiest; NR comes before LTE."""
    is_named = samples["band"].astype(bool)
    is_nr = is_served & (samples["rat"] == "NR")
    is_rat = is_nr if is_nr.any() else is_served
    if asked:
        is_asked = is_served & (np.char.lower(samples["band"].astype(str)) == asked.strip().lower())
        return is_asked, samples["band"][is_asked][0] if is_asked.any() else asked
    counts = Counter(samples["band"][is_rat & is_named].tolist())
    band = max(sorted(counts), key=counts.__getitem__, default=None)
    return is_rat & (~is_named | (samples["band"] == band)), band


def _heard_cells(
    campaign: Campaign, serving: Indices, listed: Columns, band: str | None
) -> Indices:
    """The band's cells that were heard."""
    cells = campaign.cells
    serving = serving[serving >= 0]
    served = np.bincount(serving, minlength=len(cells))
    heard = np.bincount(listed["cell_id"][listed["cell_id"] >= 0], minlength=len(cells))
    is_band = (cells["band"] == band) | (
        cells["band"].isna() & cells["rat"].isin(cells["rat"][served > 0])
    )
    return np.flatnonzero((served > 0) | (is_band.to_numpy() & (heard > 0)))


def _floors_dbm(samples: Columns, listed: Columns, is_on_band: Flags) -> Floats:
    row = np.searchsorted(samples["key"], listed["key"][is_on_band])
    rsrp_dbm, is_serving = (listed[name][is_on_band] for name in ("rsrp_dbm", "is_serving"))
    floor_dbm = unlisted_bound_dbm(row, rsrp_dbm, is_serving, len(samples["key"]))
    return np.where(np.isnan(floor_dbm), samples["values"][:, RSRP], floor_dbm)
