"""Handovers: every change of (technology, carrier, PCI) between consecutive samples of one radio.

A gap in the log separates two samples. Rows that report no PCI are passed over, so they neither
hide a change nor make one, and a carrier that goes unreported is taken to be the last one. A
ping-pong is the return of A→B→A within a window, with service throughout. With no radio log,
the changes are the signalled handovers that name their target.
"""

import numpy as np

from lowaltkpi.arrays import SLACK_S, Columns, Flags, Indices, latest, pick, stacked, starts
from lowaltkpi.mobility.signalled import moves, procedures_of
from lowaltkpi.mobility.trace import Trace

# With LTE rows beside this share of the NR rows, the log is of two radios at once.
DUAL_SHARE = 0.1


def find_handovers(trace: Trace) -> Columns:
    """`before` is the last sample on the source, and `first` the first on the target."""
    found = stacked([_on_radio(trace, rows) for rows in _radios(trace)])
    return found | {"procedure_kind": procedures_of(trace, found["before"], found["first"])}


def _radios(trace: Trace) -> list[Indices]:
    """One radio that may change technology, or the two of NSA with the outages that they share."""
    is_nr = trace.is_rat("NR") & ~trace["is_no_service"]
    is_lte = trace.is_lte & ~trace["is_no_service"]
    is_dual = np.isin(trace.time_s[is_nr], trace.time_s[is_lte])
    if is_dual.sum() <= DUAL_SHARE * len(is_dual):
        # Where NR has no service but LTE has, the one radio has fallen back to LTE.
        is_own = trace["is_primary"] & ~trace["is_no_service"]
        rows = np.lexsort((~trace["is_primary"], trace["is_no_service"], trace.time_s))
        return [rows[starts(trace.time_s[rows]) | is_own[rows]]]
    return [np.flatnonzero(~trace.is_lte), np.flatnonzero(~trace.is_rat("NR"))]


def _on_radio(trace: Trace, rows: Indices) -> Columns:
    is_lost = trace["is_no_service"][rows]
    is_told = bool(trace.flight.info["lacks_radio_log"])
    is_named = ~is_lost & (~np.isnan(trace["pci"][rows]) | is_told)
    lost_s = np.cumsum(trace["duration_s"][rows] * is_lost)[is_named]
    losses = np.cumsum(is_lost)[is_named]
    rows = rows[is_named]
    pci, is_lte, arfcn = trace["pci"][rows], trace.is_lte[rows], trace["arfcn"][rows]
    is_resumed = starts(trace["segment"][rows])
    is_new = is_resumed | starts(pci, is_lte)
    arfcn = pick(arfcn, latest(~np.isnan(arfcn), is_new))
    is_new[1:] |= np.abs(np.diff(arfcn)) > 0
    is_new = np.isin(rows, moves(trace)) if is_told else is_new
    new = np.flatnonzero(is_new & ~is_resumed)
    old = new - 1

    def previous(values: Indices) -> Indices:
        return np.roll(values, 1)

    stay_s = trace.time_s[rows[new]] - trace.time_s[rows[previous(new)]]
    has_stay: Flags = ~starts(trace["segment"][rows[new]])
    is_back = (pci[new] == pci[previous(old)]) & (is_lte[new] == is_lte[previous(old)])
    is_back &= ~(np.abs(arfcn[new] - arfcn[previous(old)]) > 0)
    is_quick = has_stay & (stay_s <= trace.settings.ping_pong_s + SLACK_S)
    return {
        "before": rows[old],
        "first": rows[new],
        "source_arfcn": arfcn[old],
        "target_arfcn": arfcn[new],
        "is_primary": trace["is_primary"][rows[new]] & trace["is_primary"][rows[old]],
        "is_ping_pong": is_back & is_quick & (losses[new] == losses[previous(old)]),
        "stay_s": np.where(has_stay, stay_s.round(3), np.nan),
        "outage_s": (lost_s[new] - lost_s[old]).round(6),
    }
