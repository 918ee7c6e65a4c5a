"""Event logs, whose rows each hold a few values, merged by time into readings."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lowaltkpi.arrays import Columns, Ints, runs
from lowaltkpi.readers.recording import blank
from lowaltkpi.readers.time import repairs
from lowaltkpi.readers.time.parsing import SECOND
from lowaltkpi.settings.fields import LINK_RANGES
from lowaltkpi.settings.reading import Thresholds
from lowaltkpi.tables.notes import Notes

# An outage interrupts a log of samples now and then; an event log is interrupted all the time.
_INTERRUPTED_SHARE = 0.3
_SENT_MBPS = 1.0
_HELD = ("sinr_db", "rsrq_db", *LINK_RANGES)


def is_event_log(columns: Columns) -> bool:
    for ending in ("rsrp_dbm", "sinr_db"):
        for name in (f"nr_{ending}", ending, f"lte_{ending}"):
            if name in columns and len(rows := np.flatnonzero(~np.isnan(columns[name]))) > 1:
                return bool(np.mean(np.diff(rows) > 1) > _INTERRUPTED_SHARE)
    return False


def shows_traffic(columns: Columns) -> NDArray[np.bool_]:
    """Rows on which the link evidently works, whatever the radio columns say."""
    found = np.zeros(len(columns["time"]), bool)
    for name in columns:
        # A phone may send into the void, but whatever it receives shows a link.
        if name.endswith("ul_mbps"):
            found |= columns[name] >= _SENT_MBPS
        elif name.endswith(("dl_mbps", "rtt_ms")):
            found |= (columns[name] > 0) & np.isfinite(columns[name])
    return found


def _stated(column: NDArray[Any]) -> Ints:
    return np.flatnonzero(column.astype(bool) if column.dtype == object else ~np.isnan(column))


def _last_of_each(keys: NDArray[Any]) -> Ints:
    starts, counts = runs(keys)
    return starts + counts - 1


def _beyond(time: Ints, rows: Ints, others: Ints, reach: int, step: int) -> Ints:
    """Of the other rows, one a step from those that no row of `rows` reaches forward to."""
    before = np.searchsorted(time[rows], time[others], side="right") - 1
    after = time[rows[np.minimum(before + 1, len(rows) - 1)]] - time[others]
    is_far = (before < 0) | (time[others] - time[rows[before]] > reach)
    others = others[is_far & ((after <= 0) | (after > step // 2))]
    return others[runs(time[others] // step)[0]]


def _silent_rows(time: Ints, heard: Ints, limits: Thresholds) -> Ints:
    """A row a step, where the tool goes on logging and no radio reports for long."""
    step = repairs.usual_step(time[heard])
    before = np.searchsorted(time[heard], time, side="right") - 1
    ends = np.append(time[heard], time[-1])
    is_long = np.diff(ends) > max(limits.silence_s * SECOND, limits.gap_steps * step)
    rows = np.flatnonzero((before >= 0) & is_long[before])
    rows = _beyond(time, heard, rows, step, step)
    # A lone row in a pause of the logging is an event, and no sign of lost service.
    return rows[np.bincount(before[rows], minlength=len(heard))[before[rows]] >= 3]


def _merge(time: Ints, radio: Columns, limits: Thresholds) -> Columns:
    """A reading at each time with an RSRP, and wherever only other levels come for long."""
    hold = int(limits.hold_s * SECOND)
    leads = [_stated(radio[name]) for name in ("rsrp_dbm", "sinr_db", "rsrq_db") if name in radio]
    leads = [rows for rows in leads if len(rows)]
    if not leads:
        return {"row": np.zeros(0, np.int64)}
    row = leads[0][_last_of_each(time[leads[0]])]
    step = repairs.usual_step(time[row])
    for others in leads[1:]:
        row = np.union1d(row, _beyond(time, row, others, max(hold, step), step))
    at = time[row]
    is_resumed = np.diff(at, prepend=at[0]) > max(
        limits.silence_s * SECOND, limits.gap_steps * step
    )
    since = np.maximum.accumulate(np.where(is_resumed, at - hold, time[0]))
    merged: Columns = {"row": row}
    for name, column in radio.items():
        stated = _stated(column)
        if not len(stated):
            continue
        if name in ("pci", "arfcn", "band"):
            # Some tools log the cell only when it changes, so it holds until the readings pause.
            source = stated[np.maximum(np.searchsorted(time[stated], at, side="right") - 1, 0)]
            is_held = (time[source] >= since) & (time[source] <= at + step // 2)
        else:
            source = stated[repairs.nearest(time[stated], at)]
            is_held = np.abs(time[source] - at) <= (hold if name in _HELD else 0)
        is_own = np.isin(row, stated)
        merged[name] = np.where(
            is_own, column[row], np.where(is_held, column[source], blank(name, 1))
        )
    if "cell_identity" in merged and "pci" in merged:
        starts, counts = runs(merged["pci"])
        known = np.where(np.isnan(merged["cell_identity"]), -1, np.arange(len(row)))
        last = np.maximum.accumulate(known)
        is_same_cell = last >= np.repeat(starts, counts)
        merged["cell_identity"] = np.where(is_same_cell, merged["cell_identity"][last], np.nan)
    return merged


def merge_events(
    columns: Columns, radios: dict[int, Columns], notes: Notes, limits: Thresholds
) -> list[Columns]:
    """Each radio's readings, with the `row` that gives their time, and then those of no service."""
    time = columns["time"]
    parts = {rat: _merge(time, radio, limits) for rat, radio in radios.items()}
    heard = np.unique(np.concatenate([part["row"] for part in parts.values()]))
    if not len(heard):
        return []
    notes.count("reading.events_merged", len(time), samples=len(np.unique(time[heard])))
    silent = _silent_rows(time, heard, limits)
    is_told = columns.get("is_no_service", np.zeros(len(time))) == 1
    silent = np.union1d(silent, np.flatnonzero(is_told & ~np.isin(time, time[heard])))
    silent = silent[_last_of_each(time[silent])]
    is_down = np.ones(len(silent), bool)
    if len(busy := time[shows_traffic(columns)]):
        is_down = is_told[silent] | (
            np.abs(busy[repairs.nearest(busy, time[silent])] - time[silent]) > SECOND
        )
    notes.count(
        "reading.events_silent", (is_down & ~is_told[silent]).sum(), seconds=limits.silence_s
    )
    judged = min(rat for rat, part in parts.items() if len(part["row"]))
    for rat, part in parts.items():
        part |= {
            "rat": np.full(len(part["row"]), rat, np.int8),
            "is_no_service": is_told[part["row"]],
        }
    quiet: Columns = {
        "row": silent,
        "rat": np.full(len(silent), judged, np.int8),
        "is_no_service": is_down,
    }
    return [*parts.values(), quiet]
