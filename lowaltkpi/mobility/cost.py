"""What a handover or an event cost: the dip in rate, the spike in latency, the service time lost.

A sample loses all of its time in an outage, at risk of link failure or in poor coverage. Otherwise,
while a test runs, it loses its shortfall from the usual rate nearby if the rate is far down; with
no test, its share of lost pings. Each sample is charged to one incident, in the order of `CLAIMS`;
among handovers, to the nearest.
"""

import numpy as np

from lowaltkpi.arrays import Columns, Floats, Indices, per_second, ratio, reduce_over, window
from lowaltkpi.mobility.tables import SIGNALLED_KINDS
from lowaltkpi.mobility.trace import Trace
from lowaltkpi.tables import PROBES

# The usual value is the median over this long before an incident and after it.
USUAL_S = 10.0
SPANS = ("outage", "link_failure_risk", "poor_coverage")
CLAIMS = (*SPANS, *SIGNALLED_KINDS, "handover", "sudden_drop")


def costs(trace: Trace, incidents: Columns) -> Columns:
    rows, kind = trace.primary, incidents["kind"]
    time_s = trace.time_s[rows]
    start_s, end_s = trace.time_s[incidents["first"]], trace.time_s[incidents["last"]]
    is_span = np.isin(kind, SPANS)
    reach_s = trace.settings.cost_window_s
    low, high = window(time_s, start_s - reach_s, end_s + reach_s)
    around = window(time_s, start_s - reach_s - USUAL_S, end_s + reach_s + USUAL_S)
    owner = _owners(time_s, incidents, start_s, end_s, np.where(is_span, 0.0, reach_s))
    is_lost = trace["is_no_service"][rows]

    def usual(values: Floats) -> Floats:
        return _medians(values, (around[0], low), (high, around[1]))

    loss = np.where(is_lost, 1.0, np.nan)
    columns = {}
    for way in ("ul", "dl"):
        is_test = trace[f"is_{way}_test"][rows]
        if is_test.any():
            rate = np.where(is_test & ~is_lost, trace[f"{way}_mbps"][rows], np.nan)
            usual_mbps = usual(rate)
            least = reduce_over(np.fmin, per_second(time_s, np.where(is_lost, 0, rate)), low, high)
            columns[f"{way}_dip_mbps"] = np.maximum(usual_mbps - least, 0).round(3)
            share = ratio(rate, np.append(usual_mbps, np.nan)[owner])
            shortfall = (1 - share) * (share < trace.settings.dip_share)
            loss = np.where(np.isnan(loss), shortfall, loss)
    rtt_ms = trace["rtt_ms"][rows]
    if not np.isnan(rtt_ms).all():
        spike_ms = reduce_over(np.fmax, rtt_ms, low, high) - usual(rtt_ms)
        columns["rtt_spike_ms"] = np.maximum(spike_ms, 0).round(3)
    loss = np.where(np.isnan(loss), _lost_pings(trace)[rows], loss)
    is_measured = is_span | (reduce_over(np.fmax, ~np.isnan(loss) & ~is_lost, low, high) > 0)
    loss = np.where(np.append(is_span, False)[owner], 1.0, loss)

    is_charged = (owner >= 0) & ~np.isnan(loss)
    lost_s = np.bincount(
        owner[is_charged], (loss * trace["duration_s"][rows])[is_charged], len(kind)
    )
    return columns | {"lost_s": np.where(is_measured, lost_s.round(3), np.nan)}


def _owners(
    time_s: Floats, incidents: Columns, start_s: Floats, end_s: Floats, reach_s: Floats
) -> Indices:
    """For each judged sample the incident that it is charged to, or −1."""
    low, high = window(time_s, start_s - reach_s, end_s + reach_s)
    count = high - low
    incident = np.repeat(np.arange(len(low)), count)
    sample = np.arange(count.sum()) + np.repeat(low - (np.cumsum(count) - count), count)
    claim = np.select([incidents["kind"] == kind for kind in CLAIMS], range(len(CLAIMS)))
    claim = np.where(incidents["is_primary"], claim, len(CLAIMS))
    order = np.lexsort((np.abs(time_s[sample] - start_s[incident]), claim[incident], sample))
    samples, first = np.unique(sample[order], return_index=True)
    owner = np.full(len(time_s), -1)
    owner[samples] = incident[order][first]
    return owner


def _medians(values: Floats, *slices: tuple[Indices, Indices]) -> Floats:
    """For each incident the median of the known values in its slices."""
    padded = np.append(values, np.nan)
    parts = []
    for low, high in slices:
        index = low[:, None] + np.arange(max((high - low).max(), 1))
        parts.append(padded[np.where(index < high[:, None], index, -1)])
    ordered = np.sort(np.hstack(parts), axis=1)
    count = (~np.isnan(ordered)).sum(axis=1)
    row = np.arange(len(ordered))
    middle: Floats = (ordered[row, (count - 1) // 2] + ordered[row, count // 2]) / 2
    return middle


def _lost_pings(trace: Trace) -> Floats:
    """For each sample the share of its probes that were lost, where the source logs losses."""
    probes = trace.flight.arrays(PROBES, "sample_id", "is_lost", "is_loss_logged")
    keep = probes["is_loss_logged"].astype(bool) & ~np.isnan(probes["sample_id"])
    at, count = probes["sample_id"][keep].astype(np.intp), len(trace.time_s)
    lost = np.bincount(at, probes["is_lost"][keep].astype(bool), count)
    return ratio(lost, np.bincount(at, minlength=count))
