"""A flight's signalled procedures, each at its place and on its radio."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from lowaltkpi.arrays import Columns, Flags, Indices, Ints, pick, stacked
from lowaltkpi.readers.recording import Recording
from lowaltkpi.readers.time.clocks import micros
from lowaltkpi.readers.time.parsing import SECOND
from lowaltkpi.tables.notes import Notes

# A radio's last reading speaks for a procedure that begins within this time.
_HELD = 3 * SECOND
# A tool logs the new cell up to this long after the procedure has begun.
_SETTLED = int(1.5 * SECOND)
_PLACE = ("lat_deg", "lon_deg", "height_m", "track_m")


def join_signalling(
    radio: Columns, instants: Columns, recordings: Sequence[Recording], notes: Notes
) -> dict[str, Any]:
    """The rows of `signalling`. `instants` has a row for each row of `radio`; the log is first."""
    parts = [recording.signalling for recording in recordings if recording.signalling]
    if not parts:
        return {}
    found = _each_once(parts)
    time, sampled = micros(found), micros(radio)
    primary = np.flatnonzero(radio["is_primary"])
    at = np.maximum(np.searchsorted(sampled[primary], time, side="right") - 1, 0)
    sample, following = primary[at], primary[np.minimum(at + 1, len(primary) - 1)]
    late = time - sampled[sample]
    is_placed = (late > -_HELD) & (late < instants["duration_s"][sample] * SECOND + _HELD)
    notes.count("side.events_outside", (~is_placed).sum())
    is_between = (following > sample) & (
        instants["segment"][following] == instants["segment"][sample]
    )
    share = np.clip(late / np.maximum(sampled[following] - sampled[sample], 1), 0, 1) * is_between
    columns: dict[str, Any] = {}
    for name in (name for name in _PLACE if name in instants):
        here, there = instants[name][sample], instants[name][following]
        columns[name] = np.where(is_placed, here + np.nan_to_num(there - here) * share, np.nan)
    columns["is_airborne"] = instants["is_airborne"][sample] & is_placed
    found["rat"] = _rats(found, radio)
    _add_cells(found, radio)
    is_success, columns["time_utc"] = found.pop("is_success"), found.pop("time")
    return (
        found
        | columns
        | {
            "sample_id": np.where(is_placed, sample, np.nan),
            "is_success": pa.array(is_success == 1, mask=np.isnan(is_success)),
        }
    )


def _each_once(parts: Sequence[Columns]) -> Columns:
    """In time order. Where two files tell of one kind at one time, the better timed is believed."""
    parts = sorted(parts, key=lambda part: bool(np.isnan(part["duration_s"]).all()))
    kept: list[Columns] = []
    for part in parts:
        is_new = np.ones(len(part["time"]), bool)
        for other in kept:
            for kind in set(other["kind"]):
                first, last = micros(other)[other["kind"] == kind][[0, -1]]
                is_within = (micros(part) >= first - SECOND) & (micros(part) <= last + SECOND)
                is_new &= ~(is_within & (part["kind"] == kind))
        kept.append({name: column[is_new] for name, column in part.items()})
    found = stacked(kept)
    order = np.argsort(found["time"], kind="stable")
    return {name: column[order] for name, column in found.items()}


def _last_heard(radio: Columns, is_own: Flags, time: Ints) -> Indices:
    """The last of these rows with service at each time, if it is recent; else −1."""
    rows = np.append(-1, np.flatnonzero(is_own & ~radio["is_no_service"]))
    row = rows[np.searchsorted(micros(radio)[rows[1:]], time, side="right")]
    return np.where(time - micros(radio)[row] <= _HELD, row, -1)


def _rats(found: Columns, radio: Columns) -> np.ndarray:
    """Where no name says: only the anchor of NSA hands over, so LTE wherever it serves."""
    time = micros(found)
    is_lte, is_nr = (_last_heard(radio, radio[f"is_{rat}"], time) >= 0 for rat in ("lte", "nr"))
    is_nsa = any(kind.startswith("scg") for kind in found["kind"])
    is_lte |= is_nsa & ~(is_nr & radio["is_lte"].any())
    is_nr |= radio["is_nr"].any() and not radio["is_lte"].any()
    is_lte |= radio["is_lte"].any() and not radio["is_nr"].any()
    seen = np.array([None, "NR", "LTE"])[np.where(is_lte, 2, is_nr)]
    return np.where(found["rat"].astype(bool), found["rat"], seen)


def _add_cells(found: Columns, radio: Columns) -> None:
    """Those that served before and after, where the events do not name them."""
    if "pci" not in radio:
        return
    time, has_pci = micros(found), ~np.isnan(radio["pci"])
    radios = {"NR": radio["is_nr"], "LTE": radio["is_lte"]}
    for rat, is_on in (*radios.items(), (None, ~radio["is_nr"] & ~radio["is_lte"])):
        own, is_named = np.flatnonzero(found["rat"] == rat), is_on & has_pci
        # Between two procedures in quick succession, the log may not show the cell at all.
        is_apart = np.diff(time[own], prepend=-(2**62), append=2**62) > _SETTLED
        is_apart[1:] |= ~np.isnan(found["target_pci"][own])
        is_failed = found["is_success"][own] == 0
        before = _last_heard(radio, is_named, time[own] - 1)
        after = _last_heard(radio, is_named, time[own] + _SETTLED)
        has_source = ~np.isin(found["kind"][own], "scg_addition") & (is_apart[:-1] | is_failed)
        has_target = is_apart[1:] & ~is_failed & (after > before)
        for name, row, is_shown in (("source", before, has_source), ("target", after, has_target)):
            stated = found[f"{name}_pci"]
            seen = np.where(is_shown, pick(radio["pci"], row), np.nan)
            stated[own] = np.where(np.isnan(stated[own]), seen, stated[own])
