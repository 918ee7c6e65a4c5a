"""What signalling adds to a flight's samples: its failures, and what each change of cell was."""

import numpy as np

from lowaltkpi.arrays import Columns, Indices, ids, latest, pick, starts, window
from lowaltkpi.mobility.tables import PROCEDURES
from lowaltkpi.mobility.trace import Trace

# A tool logs the new cell up to this long after its procedure began, or this long before.
LATE_S, EARLY_S = 1.5, 0.5
# A re-establishment this soon after a failure is its consequence, and no second failure.
RECOVERY_S = 10.0
# The last reading of a radio explains a failure that comes within this time.
HELD_S = 3.0
_MOVES = ("handover", "scg_change")


def _seconds(trace: Trace, time_utc: np.ndarray) -> np.ndarray:
    seconds: np.ndarray = (time_utc - trace["time_utc"][0]) / np.timedelta64(1, "s")
    return seconds


def is_failure(signalling: Columns) -> np.ndarray:
    """Of one flight's rows, in time order. A re-establishment may show an unlogged failure."""
    time_s = signalling["time_utc"].astype("datetime64[us]").astype(np.int64) / 1e6
    is_recovery = signalling["kind"] == "reestablishment"
    is_failed = (signalling["is_success"] == 0) & ~is_recovery
    is_failed &= signalling["kind"] != "reselection"
    is_link = is_recovery | (
        is_failed & np.isin(signalling["kind"], ("handover", "radio_link_failure"))
    )
    last_s = np.append(-np.inf, np.maximum.accumulate(np.where(is_link, time_s, -np.inf))[:-1])
    return np.asarray(is_failed | (is_recovery & (time_s - last_s > RECOVERY_S)))


def signalled_failures(trace: Trace) -> Columns:
    """As events of one sample. `before` is the last served sample of the radio that failed."""
    signalling = trace.signalling
    if not signalling:
        return {}
    rows = np.flatnonzero(is_failure(signalling) & ~np.isnan(signalling["sample_id"]))
    first, at_s = ids(signalling["sample_id"][rows]), _seconds(trace, signalling["time_utc"][rows])
    time_s, before = _seconds(trace, trace["time_utc"]), np.full(len(rows), -1)
    for rat in ("NR", "LTE"):
        is_served = trace.is_rat(rat) & ~trace["is_no_service"] & ~np.isnan(trace["pci"])
        last = latest(is_served, starts(trace["segment"]))
        own = last[np.maximum(np.searchsorted(time_s, at_s, side="right") - 1, 0)]
        is_held = (signalling["rat"][rows] == rat) & (at_s - time_s[own] <= HELD_S)
        before = np.where(is_held, own, before)
    is_move = np.isin(signalling["kind"][rows], _MOVES)
    return {
        "kind": np.where(is_move, "handover_failure", "link_failure"),
        "first": first,
        "last": first,
        "before": before,
        "duration_s": signalling["duration_s"][rows],
        "sinr_db": pick(trace["sinr_db"], before),
        "procedure_id": rows.astype(float),
    }


def moves(trace: Trace) -> Indices:
    """With no radio log, the samples at which a handover names its target."""
    signalling = trace.signalling
    if not signalling:
        return np.zeros(0, np.intp)
    is_move = np.isin(signalling["kind"], _MOVES) & (signalling["is_success"] != 0)
    sample = ids(signalling["sample_id"][is_move & ~np.isnan(signalling["target_pci"])])
    return np.unique(sample[(sample > 0) & ~np.isnan(trace["pci"][sample])])


def procedures_of(trace: Trace, before: Indices, first: Indices) -> np.ndarray:
    """For each change of cell, the first of `PROCEDURES` that was signalled around it."""
    signalling = trace.signalling
    if not signalling:
        return np.full(len(first), None)
    time_s, at_s = (_seconds(trace, each["time_utc"]) for each in (trace, signalling))
    is_lte, is_done = trace.is_lte[first], signalling["is_success"] != 0

    def has(is_wanted: np.ndarray) -> np.ndarray:
        low, high = window(
            at_s[is_wanted & is_done], time_s[before] - LATE_S, time_s[first] + EARLY_S
        )
        return np.asarray(high > low)

    def on_its_radio(kind: str) -> np.ndarray:
        is_kind, rat = signalling["kind"] == kind, signalling["rat"]
        return np.where(is_lte, has(is_kind & (rat != "NR")), has(is_kind & (rat != "LTE")))

    holds = [on_its_radio(kind) for kind in PROCEDURES[:-1]]
    # The anchor's handover may take the NR cell with it, or lead from one technology to the other.
    holds.append(has(signalling["kind"] == "handover") & ~(is_lte & trace.is_lte[before]))
    return np.select(holds, [*PROCEDURES[:-1], "handover"], PROCEDURES[-1]).astype(object)
