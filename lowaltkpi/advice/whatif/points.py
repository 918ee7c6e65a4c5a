"""The places at which a change is judged: a second of flying each, with what was measured there."""

from dataclasses import dataclass

import numpy as np

from lowaltkpi.advice.traces import BRIDGED_S
from lowaltkpi.arrays import (
    Columns,
    Flags,
    Floats,
    Indices,
    ids,
    latest,
    ratio,
    stacked,
    starts,
    unrolled,
)
from lowaltkpi.network.coverage import flight_coverage
from lowaltkpi.network.tables import LINKS
from lowaltkpi.store.campaign import Campaign
from lowaltkpi.store.flight import Flight
from lowaltkpi.tables import PROBES, SAMPLES

# An outage is put down to the radio when the last reading lay this near the coverage thresholds.
NEAR_OUTAGE_DB = 3.0
# The aircraft hovers while it stays within one step of this length.
HOVER_M = 5.0
# A flight with no twin is held out by turns of this length.
TURN_S = 60.0


@dataclass(frozen=True)
class Points:
    """`at` holds columns by point, and `heard` the links of their carrier, each with its `point`.

    `at["route"]` is an index into `routes`. A measure is NaN where it was not taken. `is_down` is
    time with no service, and `is_unexplained` such time after a good signal, which no change to an
    antenna is expected to mend. There `rsrp_dbm` and `sinr_db` are the last that were read.
    """

    at: Columns
    heard: Columns
    routes: list[str]

    def __len__(self) -> int:
        return len(self.at.get("route", ()))


def flown_points(campaign: Campaign, flight_ids: list[str], most: int) -> Points:
    """Evenly thinned to about `most`."""
    flights = campaign.flights[campaign.flights["flight_id"].isin(flight_ids)]
    seconds = flights["airborne_s"] / np.fmax(flights["step_s"], 1.0)
    stride = max(1, int(np.ceil(seconds.sum() / most)))
    routes: list[str] = []
    parts: list[Columns] = []
    links, count = [], 0
    for flight_id, route in zip(flights["flight_id"], flights["route"], strict=True):
        at, heard = _of_flight(campaign.flight(flight_id), stride)
        if not at:
            continue
        routes += [route] * (route not in routes)
        size = len(at["time_s"])
        at |= {"route": np.full(size, routes.index(route)), "flight": np.full(size, len(parts))}
        parts.append(at)
        links.append(heard | {"point": heard["point"] + count})
        count += size
    _hold_out(parts)
    return Points(stacked(parts), stacked(links), routes)


def _hold_out(parts: list[Columns]) -> None:
    """Every second flight of a route at one height; of a flight with no twin, every second turn."""
    twins: dict[tuple[int, int], list[Columns]] = {}
    for part in parts:
        octave = np.log2(max(np.median(part["height_m"]), 10.0))
        twins.setdefault((part["route"][0], round(2 * octave)), []).append(part)
    for alike in twins.values():
        for number, part in enumerate(alike):
            turn = (
                part["time_s"] // TURN_S if len(alike) == 1 else np.full_like(part["route"], number)
            )
            part["is_held_out"] = turn % 2 == 1


def _of_flight(flight: Flight, stride: int) -> tuple[Columns, Columns]:
    rules = flight.context.settings.acceptance
    samples = flight.arrays(
        SAMPLES,
        *("time_utc", "duration_s", "segment", "track_m", "lat_deg", "lon_deg", "height_m"),
        *("is_airborne", "is_primary", "pci", "arfcn", "rsrp_dbm", "sinr_db"),
        *("ul_mbps", "dl_mbps", "is_ul_test", "is_dl_test"),
    )
    links = flight.arrays(LINKS, "sample_id", "is_serving", "pci", "arfcn", "rsrp_dbm", "cell_id")
    is_served, margin_db = flight_coverage(flight, rules)
    is_placed = ~np.isnan(samples["lat_deg"] + samples["lon_deg"] + samples["height_m"])
    rows = np.flatnonzero(samples["is_primary"] & samples["is_airborne"] & is_placed)
    time_s = (samples["time_utc"] - samples["time_utc"][0]) / np.timedelta64(1, "s")
    is_read = is_served & ~np.isnan(samples["pci"] + samples["rsrp_dbm"])
    if not is_read[rows].any():
        return {}, {}

    # Each second is represented by its sample that lists the most cells.
    second = np.cumsum(starts(np.floor(time_s[rows] + 0.01))) - 1
    listed = np.bincount(links["sample_id"], minlength=len(time_s)) * is_read
    order = np.lexsort((-listed[rows], second))
    chosen = rows[order[starts(second[order])]]
    last = latest(is_read, np.zeros(len(is_read), bool))[chosen]
    is_down = ~is_served[chosen]
    at = {name: samples[name][chosen] for name in ("lat_deg", "lon_deg", "height_m")}
    at |= {name: np.append(samples[name], np.nan)[last] for name in ("rsrp_dbm", "sinr_db")}
    at |= _measures(flight, samples, rows, second, is_served, is_read)
    was_poor = np.fmin(
        at["rsrp_dbm"] - rules.coverage_rsrp_dbm, at["sinr_db"] - rules.coverage_sinr_db
    )
    at |= {
        "time_s": time_s[chosen],
        "margin_db": margin_db[chosen],
        "is_down": is_down,
        "is_unexplained": is_down & ~(was_poor < NEAR_OUTAGE_DB),
        "duration_s": at["duration_s"] * stride,
    }
    is_kept = (is_read[chosen] | is_down) & ~_is_hover(
        samples["track_m"][chosen], at, rules.hover_s
    )
    kept = np.flatnonzero(is_kept)[::stride]
    if not len(kept):
        return {}, {}

    point = np.full(len(time_s), -1)
    point[chosen] = np.where(is_down, -1, np.arange(len(chosen)))
    sample = links["sample_id"]
    is_real = links["is_serving"] | (
        (links["rsrp_dbm"] > flight.context.settings.mobility.phantom_dbm)
        & ~(np.abs(links["arfcn"] - samples["arfcn"][sample]) > 0)
    )
    links |= {"point": point[sample], "cell_id": ids(links["cell_id"])}
    is_heard = is_real & (links["point"] >= 0)
    heard = {n: links[n][is_heard] for n in ("point", "is_serving", "pci", "cell_id", "rsrp_dbm")}
    heard, number = _bridged(heard, at["time_s"]), np.full(len(chosen), -1)
    number[kept] = np.where(is_down[kept], -1, np.arange(len(kept)))
    heard["point"] = number[heard["point"]]
    order = np.argsort(heard["point"], kind="stable")[(heard["point"] < 0).sum() :]
    return {n: values[kept] for n, values in at.items()}, {n: v[order] for n, v in heard.items()}


def _bridged(heard: Columns, time_s: Floats) -> Columns:
    """With each short hole between two readings of a cell filled with the lower of the two."""
    order = np.lexsort((heard["point"], heard["pci"]))
    one, other = order[:-1], order[1:]
    first, last = heard["point"][one], heard["point"][other]
    is_short = (heard["pci"][one] == heard["pci"][other]) & (
        time_s[last] - time_s[first] < BRIDGED_S + 1.5
    )
    hole, point = unrolled(first + 1, last * is_short)
    filled = {name: values[one[hole]] for name, values in heard.items()} | {
        "point": point,
        "is_serving": np.zeros(len(point), bool),
        "rsrp_dbm": np.minimum(heard["rsrp_dbm"][one[hole]], heard["rsrp_dbm"][other[hole]]),
    }
    return stacked([heard, filled])


def _is_hover(track_m: Floats, at: Columns, hover_s: float) -> Flags:
    """The rest of a stop, as in a verdict: a route is a length. An outage there still counts."""
    began = np.maximum.accumulate(np.arange(len(track_m)) * starts(track_m // HOVER_M))
    is_hover: Flags = (at["time_s"] - at["time_s"][began] >= hover_s) & ~at["is_down"]
    return is_hover


def _measures(
    flight: Flight, samples: Columns, rows: Indices, second: Indices, served: Flags, is_read: Flags
) -> Columns:
    """By second: its sums, its rates under test, and its probes."""
    count, duration_s = second[-1] + 1, samples["duration_s"][rows]

    def mean(values: Floats, of: Indices, weight: Floats | float = 1.0) -> Floats:
        weight = weight * ~np.isnan(values)
        total = np.bincount(of, weight * np.nan_to_num(values), count)
        return ratio(total, np.bincount(of, weight, count))

    measures: Columns = {"duration_s": np.bincount(second, duration_s)}
    for way in ("ul", "dl"):
        tested = np.where(samples[f"is_{way}_test"], samples[f"{way}_mbps"], np.nan)
        measures[f"{way}_mbps"] = mean(np.where(served, tested, 0.0)[rows], second, duration_s)

    read = np.flatnonzero(is_read[rows])
    unbroken = samples["segment"][rows] + np.cumsum(~served[rows])
    is_change = (np.diff(samples["pci"][rows[read]]) != 0) & (np.diff(unbroken[read]) == 0)
    step_m = np.diff(samples["track_m"][rows]) * (np.diff(samples["segment"][rows]) == 0)
    measures["handovers"] = np.bincount(second[read[1:]], is_change, count).astype(float)
    measures["distance_km"] = np.bincount(second[1:], np.nan_to_num(step_m), count) / 1000.0

    probes = flight.arrays(PROBES, "sample_id", "rtt_ms", "is_lost", "is_loss_logged")
    second_of = np.full(len(served) + 1, -1)
    second_of[rows] = second
    of = second_of[ids(probes["sample_id"])]
    probes = {name: values[of >= 0] for name, values in probes.items()}
    of = of[of >= 0]
    is_lost = probes["is_lost"].astype(bool)
    measures["rtt_ms"] = mean(probes["rtt_ms"], of)
    measures["lost_share"] = mean(np.where(probes["is_loss_logged"], is_lost, np.nan), of)
    measures["worst_rtt_ms"] = np.full(count, np.nan)
    np.fmax.at(measures["worst_rtt_ms"], of, np.where(is_lost, np.inf, probes["rtt_ms"]))
    return measures
