"""Events on the judged radio. None spans a gap in the log, a take-off or a landing.

- An outage is a run of samples with no service; with no radio log, a blackout of the pings.
- A risk of link failure is SINR under a limit for a time.
- Poor coverage is RSRP or SINR under its coverage limit for that same time. A long stretch is cut
  into pieces, each with its own place, cell and cause.
- A sudden drop is a fall of one serving cell's RSRP by a depth within a time.
"""

import numpy as np

from lowaltkpi.arrays import (
    Columns,
    Flags,
    Floats,
    Indices,
    latest,
    per_second,
    pick,
    reduce_over,
    spans,
    starts,
    window,
)
from lowaltkpi.mobility.blackouts import in_blackout
from lowaltkpi.mobility.trace import GAP_S, Trace
from lowaltkpi.network.coverage import flight_coverage

# Loggers' clocks jitter, so one sample of a 1 Hz log may stand for a little under a second.
JITTER = 0.9
# A quantity that goes unreported for longer than this is not taken to have stayed as it was.
BRIDGE_S = 2.0
PIECE_M = 100.0


def find_events(trace: Trace) -> Columns:
    """Each runs from sample `first` to `last`; `before` is the served sample that explains it."""
    found = {
        "outage": _outages(trace),
        "link_failure_risk": _link_failure_risks(trace),
        "poor_coverage": _poor_coverage(trace),
        "sudden_drop": _sudden_drops(trace),
    }
    first, last, before = (np.concatenate(parts) for parts in zip(*found.values(), strict=True))
    kind = np.repeat(list(found), [len(spans_[0]) for spans_ in found.values()])
    rows = trace.primary
    low, high = np.searchsorted(rows, first), np.searchsorted(rows, last) + 1
    lowest_db = reduce_over(np.fmin, trace["sinr_db"][rows], low, high)
    return {
        "kind": kind,
        "first": first,
        "last": last,
        "before": before,
        "duration_s": reduce_over(np.add, trace["duration_s"][rows], low, high).round(6),
        "sinr_db": np.where(kind == "outage", pick(trace["sinr_db"], before), lowest_db),
    }


def _is_break(trace: Trace, rows: Indices) -> Flags:
    return starts(trace["segment"][rows], trace["is_airborne"][rows])


def _reported(trace: Trace, values: Floats) -> tuple[Indices, Flags]:
    """The served samples that have a value, and where their series is broken."""
    is_lost = trace["is_no_service"][trace.primary]
    keep = ~is_lost & ~np.isnan(values[trace.primary])
    rows = trace.primary[keep]
    is_break = _is_break(trace, rows) | starts(np.cumsum(is_lost)[keep], trace.is_lte[rows])
    is_break[1:] |= np.diff(trace.time_s[rows]) > trace["duration_s"][rows[:-1]] + BRIDGE_S
    return rows, is_break


def _outages(trace: Trace) -> tuple[Indices, Indices, Indices]:
    rows = trace.primary
    if trace.flight.info["lacks_radio_log"]:
        first, last = spans(in_blackout(trace), _is_break(trace, rows))
        return rows[first], rows[last], np.full(len(first), -1)
    is_lost = trace["is_no_service"][rows]
    first, last = spans(is_lost, _is_break(trace, rows))
    served = latest(~is_lost & ~np.isnan(trace["pci"][rows]), starts(trace["segment"][rows]))[first]
    waited_s = trace.time_s[rows[first]] - trace.time_s[rows[served]]
    is_recent = (served >= 0) & (waited_s <= trace["duration_s"][rows[served]] + BRIDGE_S)
    return rows[first], rows[last], np.where(is_recent, rows[served], -1)


def _link_failure_risks(trace: Trace) -> tuple[Indices, Indices, Indices]:
    rows, is_break = _reported(trace, trace["sinr_db"])
    sinr_db = trace["sinr_db"][rows]
    first, last = _lasting(trace, rows, sinr_db < trace.settings.link_failure_sinr_db, is_break)
    return rows[first], rows[last], rows[_lowest(sinr_db, first, last)]


def _poor_coverage(trace: Trace) -> tuple[Indices, Indices, Indices]:
    margin_db = flight_coverage(trace.flight, trace.flight.settings.acceptance).margin_db
    rows, is_break = _reported(trace, np.where(np.isinf(margin_db), np.nan, margin_db))
    margin_db = margin_db[rows]
    first, last = _lasting(trace, rows, margin_db < 0, is_break)
    start = latest(np.isin(np.arange(len(rows)), first), is_break)
    is_poor = np.arange(len(rows)) <= np.append(last, -1)[np.searchsorted(first, start)]
    is_poor &= start >= 0
    track_m, pci = np.nan_to_num(trace["track_m"][rows]), trace["pci"][rows]
    cell = np.nan_to_num(pick(pci, latest(~np.isnan(pci), is_break)), nan=-1)
    first, last = spans(is_poor, starts(start, (track_m - track_m[start]) // PIECE_M, cell))
    return rows[first], rows[last], rows[_lowest(margin_db, first, last)]


def _lasting(trace: Trace, rows: Indices, is_on: Flags, is_break: Flags) -> tuple[Indices, Indices]:
    first, last = spans(is_on, is_break)
    held_s = trace.time_s[rows[last]] + trace["duration_s"][rows[last]] - trace.time_s[rows[first]]
    is_long = held_s > JITTER * trace.settings.link_failure_s + 1e-3
    return first[is_long], last[is_long]


def _sudden_drops(trace: Trace) -> tuple[Indices, Indices, Indices]:
    rows, is_break = _reported(trace, trace["rsrp_dbm"])
    for name in ("pci", "arfcn"):
        values = trace[name][rows]
        is_break[1:] |= np.abs(np.diff(pick(values, latest(~np.isnan(values), is_break)))) > 0
    time_s = trace.time_s[rows] + GAP_S * np.cumsum(is_break)
    level_dbm = per_second(time_s, trace["rsrp_dbm"][rows])
    low, high = window(time_s, time_s - trace.settings.drop_s / JITTER, time_s)
    is_down = reduce_over(np.fmax, level_dbm, low, high) - level_dbm >= trace.settings.drop_db
    first, last = spans(is_down, is_break)
    # Noise about the threshold would make several events of one fall.
    is_own = np.diff(time_s[first], prepend=-np.inf) > trace.settings.drop_s
    first, last = first[is_own], last[np.roll(is_own, -1)]
    return rows[first], rows[last], rows[_lowest(level_dbm, first, last)]


def _lowest(values: Floats, first: Indices, last: Indices) -> Indices:
    lowest = [a + values[a : b + 1].argmin() for a, b in zip(first, last, strict=True)]
    return np.array(lowest, dtype=np.intp)
