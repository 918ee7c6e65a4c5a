"""A flight's handovers and events, each with the angles and levels that will explain it."""

import numpy as np

from lowaltkpi.arrays import (
    Columns,
    Flags,
    Floats,
    Indices,
    ids,
    per_second,
    pick,
    reduce_over,
    stacked,
    window,
)
from lowaltkpi.calibration.vertical.legs import is_climb
from lowaltkpi.mobility.changes import find_handovers
from lowaltkpi.mobility.cost import costs
from lowaltkpi.mobility.events import find_events
from lowaltkpi.mobility.signalled import signalled_failures
from lowaltkpi.mobility.tables import INCIDENTS
from lowaltkpi.mobility.tidy import is_far
from lowaltkpi.mobility.trace import GAP_S, Trace
from lowaltkpi.radio.geometry import offset_m, sight, wrap_deg
from lowaltkpi.store.flight import Flight
from lowaltkpi.store.stage import Made

FALL_S = 10.0
RECOVERY_S = 15.0
SETTLE_S = 1.1
# A change that the log places no better than this has no angles worth judging.
VAGUE_S = 10.0
# The error of a height over a ridge, from a phone's altitude and the terrain model together.
HEIGHT_ERROR_M = 10.0


def flight_incidents(flight: Flight) -> Made:
    trace = Trace.of(flight)
    events = find_events(trace)
    if failures := signalled_failures(trace):
        events = stacked(
            [events | {"procedure_id": np.full(len(events["first"]), np.nan)}, failures]
        )
    found = _joined(find_handovers(trace), events)
    first, before = found["first"], found["before"]
    if not len(first):
        return {}
    is_handover = found["kind"] == "handover"
    target = np.where(is_handover, first, -1)
    # The change came at some time between two samples, so their midpoint is the best guess.
    is_direct = is_handover & (found["outage_s"] == 0)
    after = np.where(is_direct, first, before)
    is_vague = trace.time_s[after] - trace.time_s[before] > VAGUE_S
    heard = _Heard(trace)
    columns = {
        **{name: values for name, values in found.items() if name in INCIDENTS.columns},
        **{
            name: trace[name][first]
            for name in ("time_utc", "lat_deg", "lon_deg", "height_m", "track_m", "is_airborne")
        },
        "sample_id": first,
        "is_blackout": (found["kind"] == "outage") & bool(flight.info["lacks_radio_log"]),
        **_side("source", trace, heard, before, np.where(is_vague, -1, after)),
        **_side("target", trace, heard, target, target),
        **heard.shape(before, after),
        "rival_lead_db": _rival_lead_db(trace, before),
        "is_climb": _is_climbing(trace, first),
        **costs(trace, found),
    }
    columns["source_arfcn"] = np.where(
        is_handover, found["source_arfcn"], pick(trace["arfcn"], before)
    )
    if trace.geometry.terrain:
        # A ridge's shadow begins within metres, so it may have begun between the two samples.
        ends = np.array([before, np.where(is_vague | (is_handover & ~is_direct), before, first)])
        lat, lon, height = (pick(trace[name], ends) for name in ("lat_deg", "lon_deg", "height_m"))
        heights_m = np.array([height, height - HEIGHT_ERROR_M])
        loss_db = trace.geometry.obstruction_db(ids(columns["source_cell_id"]), lat, lon, heights_m)
        worst_db = np.fmax.reduce(loss_db, axis=1).round(1)
        columns |= {"source_obstruction_db": worst_db[0], "lower_obstruction_db": worst_db[1]}
    target_id, target_m = ids(columns["target_cell_id"]), columns["target_distance_m"]
    columns["is_target_far"] = is_far(
        trace.cells, target_id, target_m, columns, trace.settings.far_ratio
    )
    reach_s = trace.settings.cost_window_s
    low, high = window(
        trace.time_s[first[is_handover & found["is_primary"]]],
        trace.time_s[first] - reach_s,
        trace.time_s[found["last"]] + reach_s,
    )
    return {INCIDENTS: columns | {"is_near_handover": high > low}}


def _joined(handovers: Columns, events: Columns) -> Columns:
    """Both in one set of columns, in time order."""
    count = len(handovers["first"]), len(events["first"])
    handovers = handovers | {"kind": np.full(count[0], "handover"), "last": handovers["first"]}
    events = events | {
        "is_primary": np.ones(count[1], bool),
        "is_ping_pong": np.zeros(count[1], bool),
    }
    parts = handovers, events
    joined = {
        name: np.concatenate(
            [part.get(name, np.full(n, np.nan)) for part, n in zip(parts, count, strict=True)]
        )
        for name in handovers | events
    }
    order = np.argsort(joined["first"], kind="stable")
    return {name: values[order] for name, values in joined.items()}


def _is_climbing(trace: Trace, sample: Indices) -> Flags:
    """Up or down, over the time in which the source's fall is taken."""
    earlier = np.searchsorted(trace.time_s, trace.time_s[sample] - FALL_S)
    up = "altitude_m" if trace.geometry.terrain else "height_m"
    return is_climb(*(trace[name][sample] - trace[name][earlier] for name in (up, "track_m")))


def _rival_lead_db(trace: Trace, sample: Indices) -> Floats:
    """A neighbour that neither serves nor is in the cell table may be another operator's."""
    links = trace.links
    low, high = np.searchsorted(links["sample_id"], [sample, sample + 1])
    is_rival = ~np.isnan(links["cell_id"]) | np.isin(links["pci"], trace["pci"][trace.primary])
    is_rival &= ~links["is_serving"]
    is_rival &= ~(np.abs(links["arfcn"] - trace["arfcn"][links["sample_id"]]) > 0)
    rival_dbm = reduce_over(np.fmax, np.where(is_rival, links["rsrp_dbm"], np.nan), low, high)
    return (rival_dbm - pick(trace["rsrp_dbm"], sample)).round(2)


class _Heard:
    """Every cell's readings, serving or not, end to end on one clock that keeps cells apart."""

    def __init__(self, trace: Trace) -> None:
        self._trace = trace
        links = trace.links
        at = links["sample_id"]
        self._carriers = np.unique(np.nan_to_num(links["arfcn"][links["is_serving"]]))
        self._span_s = trace.time_s[-1] + GAP_S
        key = self._key(links["pci"], links["arfcn"], at)
        # NumPy sorts the narrowest integers by their digits, in linear time.
        order = np.argsort(key.astype(np.min_scalar_type(int(key.max(initial=0)))), kind="stable")
        self._time_s = (key * self._span_s + trace.time_s[at])[order]
        self._level_dbm = per_second(self._time_s, links["rsrp_dbm"][order].astype(float))
        self._cell_id = links["cell_id"][order]

    def _key(self, pci: Floats, arfcn: Floats, sample: Indices) -> Floats:
        carrier = np.nan_to_num(arfcn)
        # Carriers that never serve share one number: nothing looks them up.
        number = np.searchsorted(self._carriers, carrier, side="right") * np.isin(
            carrier, self._carriers
        )
        key: Floats = (number * 2 + self._trace.is_lte[sample]) * 1024.0 + pci
        return key

    def _clock_s(self, sample: Indices) -> Floats:
        """Where the cell serving each sample stands on the clock; past its end with no cell."""
        trace = self._trace
        key = self._key(pick(trace["pci"], sample), trace["arfcn"][sample], sample)
        at_s: Floats = np.nan_to_num(key * self._span_s + trace.time_s[sample], nan=1e18)
        return at_s

    def cell_id(self, sample: Indices) -> Floats:
        """The serving cell's row, from a reading nearby when this sample has no level."""
        at_s = self._clock_s(sample)
        nearby = reduce_over(
            np.fmax, self._cell_id, *window(self._time_s, at_s - FALL_S, at_s + FALL_S)
        )
        link = np.where(sample < 0, -1, self._trace.serving_link[sample])
        return np.where(link < 0, nearby, pick(self._trace.links["cell_id"], link))

    def shape(self, before: Indices, after: Indices) -> Columns:
        from_s = self._clock_s(before)
        to_s = from_s + self._trace.time_s[after] - self._trace.time_s[before]

        def over(how: np.ufunc, start_s: Floats, end_s: Floats) -> Floats:
            return reduce_over(how, self._level_dbm, *window(self._time_s, start_s, end_s))

        # A cell's first reading as a neighbour is often far too low, so the fall is taken only to
        # the highest of its readings just after the handover.
        least_dbm = np.fmin(over(np.fmin, from_s, from_s), over(np.fmax, to_s, to_s + SETTLE_S))
        return {
            "drop_db": (over(np.fmax, from_s - FALL_S, from_s) - least_dbm).round(2),
            "recovery_db": (over(np.fmax, to_s + 0.01, to_s + RECOVERY_S) - least_dbm).round(2),
        }


def _side(side: str, trace: Trace, heard: _Heard, sample: Indices, until: Indices) -> Columns:
    """The cell serving each sample, seen from halfway between that sample and `until`."""
    cell_id = heard.cell_id(sample)
    cells, cell = trace.cells, ids(cell_id)
    lat_deg, lon_deg, height_m = (
        (pick(trace[name], sample) + pick(trace[name], until)) / 2
        for name in ("lat_deg", "lon_deg", "height_m")
    )
    view = sight(
        *offset_m(pick(cells["lat_deg"], cell), pick(cells["lon_deg"], cell), lat_deg, lon_deg),
        trace.geometry.drone_m(lat_deg, lon_deg, height_m) - pick(trace.geometry.antenna_m, cell),
    )
    columns = {
        "rat": np.array(["NR", "LTE", None])[np.where(sample < 0, 2, trace.is_lte[sample])],
        "pci": pick(trace["pci"], sample),
        "cell_id": cell_id,
        "rsrp_dbm": pick(trace["rsrp_dbm"], sample),
        "distance_m": view.distance_m.round(1),
        "elevation_deg": view.elevation_deg.round(2),
        "azimuth_offset_deg": wrap_deg(view.bearing_deg - pick(cells["azimuth_deg"], cell)).round(
            2
        ),
    }
    return {f"{side}_{name}": values for name, values in columns.items()}
