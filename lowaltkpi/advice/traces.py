"""The logged levels of every cell heard, on a regular clock, ready to be replayed.

Airborne, served time is cut into lanes: stretches on one carrier with no gap and no outage. Lanes
lie side by side, so that one step of a replay advances all of them.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lowaltkpi.arrays import Flags, Indices
from lowaltkpi.network.layers import representative_flights
from lowaltkpi.network.tables import LINKS
from lowaltkpi.store.campaign import Campaign
from lowaltkpi.store.flight import Flight
from lowaltkpi.tables import SAMPLES

Levels = NDArray[np.float32]

# A terminal measures no faster than this, however fast it logs.
SHORTEST_STEP_S = 0.2
LANE_STEPS = 600
LEAST_LANE_S = 20.0
LEAST_CARRIER_S = 120.0
MOST_CELLS = 40
# The replay needs a level, not a bound: an omitted cell is put this far under the weakest listed.
UNDER_WEAKEST_DB = 3.0
# A log with fewer neighbour lists than this cannot show where else a drone might have gone.
LEAST_LISTED_SHARE = 0.5
# Lists drop a cell now and then however strong it is, so a hole this short is bridged.
BRIDGED_S = 2.0
ABSENT_DBM = -200.0
UNIT_DBM = -100.0


@dataclass(frozen=True)
class Lane:
    """Arrays by step, and by step and cell. `cell_id` is −1 for a cell that the table lacks."""

    flight: str
    carrier: str
    arfcn: float
    pci: Indices
    cell_id: Indices
    rsrp_dbm: Levels
    is_heard: Flags
    serving: Indices
    sinr_db: Levels
    sample_id: Indices
    # The last SINR before the outage that ended it, if one did, and how long that lasted.
    lost_at_db: float = np.nan
    lost_s: float = 0.0

    def part(self, steps: slice) -> "Lane":
        by_step = ("rsrp_dbm", "is_heard", "serving", "sinr_db", "sample_id")
        return replace(self, **{name: getattr(self, name)[steps] for name in by_step})


class Traces:
    """One carrier's lanes, padded alike: arrays are by step, then lane, then the lane's cells.

    Every second flight is held out; of a single flight, the second half.
    """

    def __init__(self, lanes: list[Lane], step_s: float) -> None:
        flights = list(dict.fromkeys(lane.flight for lane in lanes))
        if len(flights) > 1:
            self.is_held_out = np.array([flights.index(lane.flight) % 2 == 1 for lane in lanes])
        else:
            if len(lanes) == 1:
                half = len(lanes[0].serving) // 2
                first = replace(lanes[0].part(slice(half)), lost_at_db=np.nan, lost_s=0.0)
                lanes = [first, lanes[0].part(slice(half, None))]
            lengths = np.array([len(lane.serving) for lane in lanes])
            self.is_held_out = np.cumsum(lengths) - lengths / 2 > lengths.sum() / 2
            self.is_held_out[[0, -1]] = False, True
        self.lanes, self.step_s, self.flight_count = lanes, step_s, len(flights)
        self.carrier, self.arfcn = lanes[0].carrier, lanes[0].arfcn
        lengths = np.array([len(lane.serving) for lane in lanes])
        self.is_flown: Flags = np.arange(lengths.max())[:, None] < lengths
        shape = (*self.is_flown.shape, max(len(lane.pci) for lane in lanes))
        self.rsrp_dbm = np.full(shape, ABSENT_DBM, dtype=np.float32)
        self.is_heard = np.zeros(shape, dtype=bool)
        self.serving = np.zeros(shape[:2], dtype=np.intp)
        self.sinr_db = np.full(shape[:2], np.nan, dtype=np.float32)
        self.pci, self.cell_id = np.full((2, *shape[1:]), -1)
        for index, lane in enumerate(lanes):
            steps, cells = lane.rsrp_dbm.shape
            self.rsrp_dbm[:steps, index, :cells] = lane.rsrp_dbm
            self.is_heard[:steps, index, :cells] = lane.is_heard
            self.serving[:, index] = lane.serving[-1]
            self.serving[:steps, index] = lane.serving
            self.sinr_db[:steps, index] = lane.sinr_db
            self.pci[index, :cells], self.cell_id[index, :cells] = lane.pci, lane.cell_id

    @cached_property
    def key(self) -> Indices:
        """By lane and cell, one number per cell: far-apart cells may share a PCI."""
        return key_of(self.cell_id, self.pci)

    @cached_property
    def served_keys(self) -> Indices:
        return np.unique(self.key[np.arange(len(self.lanes)), self.serving])

    @cached_property
    def is_target(self) -> Flags:
        """Only a cell that served somewhere is known to admit the drone."""
        return np.isin(self.key, self.served_keys)

    @cached_property
    def is_own(self) -> Flags:
        """A cell that is not in the table and never served may well be another operator's."""
        is_own: Flags = self.is_target | (self.cell_id >= 0)
        return is_own

    @cached_property
    def has_sinr(self) -> bool:
        return bool(np.isfinite(self.sinr_db).sum() > self.is_flown.sum() / 2)

    @cached_property
    def power(self) -> Levels:
        """Linear, in units of `UNIT_DBM`."""
        power: Levels = np.exp((self.rsrp_dbm - UNIT_DBM) * np.float32(np.log(10) / 10))
        return power

    @cached_property
    def interference(self) -> tuple[Levels, Levels]:
        """Per step a load and a floor, such that load × other cells + floor gives the logged SINR.

        With no SINR logged, the other cells are taken as fully loaded.
        """
        own = np.take_along_axis(self.power, self.serving[..., None], axis=2)[..., 0]
        others = np.maximum((self.power * self.is_heard).sum(axis=2) - own, 1e-3)
        total = np.where(np.isnan(self.sinr_db), others, own / 10.0 ** (self.sinr_db / 10.0))
        load = np.minimum(total / others, 1.0)
        return load, np.maximum(total - load * others, 1e-6)

    def sinr_ratio(self) -> Levels:
        """Each cell's linear SINR, if it served."""
        load, floor = self.interference
        heard = self.power * self.is_heard
        others = np.maximum(heard.sum(axis=2, keepdims=True) - heard, 0.0)
        ratio: Levels = self.power / (load[..., None] * others + floor[..., None])
        return ratio


def key_of(cell_id: ArrayLike, pci: ArrayLike) -> Indices:
    key: Indices = (np.asarray(cell_id, dtype=np.intp) + 1) * 1024 + np.asarray(pci, dtype=np.intp)
    return key


def cell_of(key: int) -> tuple[int, int]:
    """The `cell_id`, or −1, and the PCI behind a key."""
    return key // 1024 - 1, key % 1024


def campaign_traces(campaign: Campaign) -> list[Traces]:
    """By carrier, most flown first; a bounded sample of a large campaign."""
    settings, mobility = campaign.settings.advice, campaign.settings.mobility
    flights = campaign.flights
    flights = flights[
        flights["flight_id"].isin(representative_flights(campaign, settings.replay_flights))
        & (flights["step_s"] <= mobility.ping_pong_s / 2)
    ]
    carriers: dict[str, list[Lane]] = {}
    step_s = max(SHORTEST_STEP_S, float(np.median(flights["step_s"]))) if len(flights) else 0.0
    for flight_id in flights.loc[flights["step_s"] <= 2 * step_s, "flight_id"]:
        for lane in _lanes(campaign.flight(flight_id), step_s, mobility.phantom_dbm):
            carriers.setdefault(lane.carrier, []).append(lane)
    found = []
    total = sum(map(_steps, carriers.values()))
    for lanes in sorted(carriers.values(), key=_steps, reverse=True):
        if _steps(lanes) * step_s >= LEAST_CARRIER_S:
            # Short lanes cost as much as long ones, so they are the first to go.
            room = 2 * settings.replay_samples * _steps(lanes) / total
            found.append(Traces(_thinned(lanes, room), step_s))
    return found


def _steps(lanes: list[Lane]) -> int:
    return sum(len(lane.serving) for lane in lanes)


def _thinned(lanes: list[Lane], room: float) -> list[Lane]:
    """Evenly spaced lanes that hold at most half of `room` steps, and fill no more when padded."""
    longest = max(len(lane.serving) for lane in lanes)
    count = max(2, int(min(room / longest, len(lanes) * room / 2 / _steps(lanes))))
    if count >= len(lanes):
        return lanes
    return [lanes[index] for index in np.linspace(0, len(lanes) - 1, count).astype(int)]


def _lanes(flight: Flight, step_s: float, phantom_dbm: float) -> Iterator[Lane]:
    samples = flight.arrays(
        SAMPLES,
        *("time_utc", "segment", "is_airborne", "is_primary", "is_no_service", "duration_s"),
        *("rat", "band", "arfcn", "pci", "rsrp_dbm", "sinr_db"),
    )
    links = flight.arrays(LINKS, "sample_id", "is_serving", "pci", "arfcn", "rsrp_dbm", "cell_id")
    at = links["sample_id"]
    arfcn = np.nan_to_num(samples["arfcn"], nan=-1)
    is_kept = links["is_serving"] | (
        (links["rsrp_dbm"] > phantom_dbm) & ((links["arfcn"] == arfcn[at]) | (arfcn[at] < 0))
    )
    links = {name: values[is_kept] for name, values in links.items()}
    rows = np.flatnonzero(
        samples["is_primary"]
        & samples["is_airborne"]
        & ~np.isnan(samples["pci"] + samples["rsrp_dbm"])
        & (samples["rat"] == flight.info["rat"])
    )
    time_s = (samples["time_utc"] - samples["time_utc"][0]) / np.timedelta64(1, "s")
    is_lost = samples["is_no_service"] & samples["is_primary"]
    breaks = samples["segment"] + np.cumsum(is_lost)
    is_break = (np.diff(breaks[rows]) != 0) | (np.diff(arfcn[rows]) != 0)
    is_break |= np.diff(time_s[rows]) > 2 * step_s + BRIDGED_S
    for stretch in np.split(rows, np.flatnonzero(is_break) + 1):
        times = time_s[stretch]
        if len(stretch) < 2 or times[-1] - times[0] < LEAST_LANE_S:
            continue
        clock = np.arange(times[0], times[-1] + step_s / 2, step_s)
        nearest = stretch[np.searchsorted((times[1:] + times[:-1]) / 2, clock)]
        soon = slice(stretch[-1], np.searchsorted(time_s, times[-1] + step_s + BRIDGED_S))
        for picked in np.array_split(nearest, -(-len(nearest) // LANE_STEPS)):
            if lane := _lane(flight, samples, links, picked, step_s):
                is_last = picked[-1] == nearest[-1] and is_lost[soon].any()
                if is_last:
                    until = np.append(rows, len(time_s))[np.searchsorted(rows, stretch[-1]) + 1]
                    outage = slice(stretch[-1], until)
                    lost_s = float(samples["duration_s"][outage] @ is_lost[outage])
                    lane = replace(lane, lost_at_db=samples["sinr_db"][stretch[-1]], lost_s=lost_s)
                yield lane


def _lane(
    flight: Flight,
    samples: dict[str, NDArray[Any]],
    links: dict[str, NDArray[Any]],
    picked: Indices,
    step_s: float,
) -> Lane | None:
    first, last = np.searchsorted(links["sample_id"], [picked[0], picked[-1] + 1])
    ids, step_row = np.unique(picked, return_inverse=True)
    inside = first + np.flatnonzero(np.isin(links["sample_id"][first:last], ids))
    pci, column = np.unique(links["pci"][inside], return_inverse=True)
    levels = np.full((len(ids), len(pci)), np.nan, dtype=np.float32)
    levels[np.searchsorted(ids, links["sample_id"][inside]), column] = links["rsrp_dbm"][inside]
    levels = levels[step_row]
    cell_id = np.full(len(pci), -1)
    cell_id[column] = np.nan_to_num(links["cell_id"][inside], nan=-1)

    serving_pci = samples["pci"][picked]
    rank = np.nan_to_num(np.fmax.reduce(levels), nan=ABSENT_DBM) + 1000 * np.isin(pci, serving_pci)
    kept = np.sort(np.argsort(-rank, kind="stable")[: max(MOST_CELLS, len(set(serving_pci)))])
    levels = _bridged(levels[:, kept], max(1, round(BRIDGED_S / step_s)))
    is_heard = ~np.isnan(levels)
    if np.mean(is_heard.sum(axis=1) > 1) < LEAST_LISTED_SHARE:
        return None
    floor_dbm = np.nanmin(levels, axis=1, keepdims=True) - UNDER_WEAKEST_DB
    band, arfcn = samples["band"][picked[0]], float(samples["arfcn"][picked[0]])
    name = band if isinstance(band, str) else flight.info["rat"]
    return Lane(
        flight=flight.flight_id,
        carrier=name if np.isnan(arfcn) else f"{name} ({arfcn:.0f})",
        arfcn=arfcn,
        pci=pci[kept],
        cell_id=cell_id[kept],
        rsrp_dbm=np.where(is_heard, levels, floor_dbm),
        is_heard=is_heard,
        serving=np.searchsorted(pci[kept], serving_pci),
        sinr_db=samples["sinr_db"][picked].astype(np.float32),
        sample_id=picked,
    )


def _bridged(levels: Levels, most_steps: int) -> Levels:
    """Short holes between two readings of a cell, filled with the lower of the two."""
    step = np.arange(len(levels))[:, None]
    is_heard = ~np.isnan(levels)
    before = np.maximum.accumulate(np.where(is_heard, step, 0))
    after = np.minimum.accumulate(np.where(is_heard, step, len(levels) - 1)[::-1])[::-1]
    cell = np.arange(levels.shape[1])
    lower: Levels = np.minimum(levels[before, cell], levels[after, cell])
    return np.where(after - before <= most_steps + 1, lower, np.float32(np.nan))
