"""A flight from take-off to landing, as rows that leave no second out.

A row is a judged sample, or a stretch that the radio log skips. Their clock runs only aloft.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lowaltkpi.acceptance.entries import ENTRIES, LOG_GAP, Entry, lapse_entry
from lowaltkpi.acceptance.path import hover_lengths_s
from lowaltkpi.arrays import Columns, Flags, Floats, Indices
from lowaltkpi.network.coverage import flight_coverage, held_rows
from lowaltkpi.store.flight import Flight
from lowaltkpi.tables import LAPSES, SAMPLES

# The lapses that lengthen a flight beyond its log; `flights.gap_s` includes them.
_BEYOND_THE_LOG = ("log_began_late", "log_ended")
_PLACE = ("lat_deg", "lon_deg", "height_m", "track_m", "pci")
_READINGS = ("rsrp_dbm", "sinr_db", "ul_mbps", "dl_mbps", "rtt_ms", "accuracy_m")
# The columns that may be refreshed more slowly than the rows, each with those that go with it.
_REFRESHED = (
    *(("ul_mbps", "is_ul_test"), ("dl_mbps", "is_dl_test")),
    *(("rsrp_dbm",), ("sinr_db",), ("accuracy_m",)),
)


@dataclass(frozen=True)
class Aloft:
    """Beside the columns of `samples`, the rows have these:

    - `is_down`: the judged radio had no service, and `margin_db`: that of coverage;
    - `gap_entry`: for a stretch that the log skips its place in `entries`, and else −1;
    - `hover_s`: the length of the hover that the row lies in, or 0;
    - `stays_aloft`: no landing lies between it and the next.
    """

    rows: Columns
    clock_s: Floats
    entries: tuple[Entry, ...]
    lapses: Sequence[dict[str, Any]]
    rat: str | None

    @property
    def duration_s(self) -> Floats:
        return self.rows["duration_s"]

    @property
    def is_logged(self) -> Flags:
        return self.rows["gap_entry"] < 0

    def locate(self, time_utc: NDArray[Any]) -> tuple[Indices, Floats, Flags]:
        """For each time the last row to begin by it, its place on the clock, and if it is aloft."""
        if not len(self.clock_s):
            none = np.zeros(len(time_utc))
            return none.astype(np.intp), none, none > 0
        row = np.maximum(np.searchsorted(self.rows["time_utc"], time_utc, side="right") - 1, 0)
        late_s = (time_utc - self.rows["time_utc"][row]) / np.timedelta64(1, "s")
        is_aloft = (late_s >= 0) & ((late_s < self.duration_s[row]) | self.rows["stays_aloft"][row])
        return row, self.clock_s[row] + np.clip(late_s, 0, self.duration_s[row]), is_aloft

    def lapsed(
        self, measures: Sequence[str], start_s: Floats, span_s: Floats
    ) -> tuple[Floats, Indices]:
        """The share of each interval that lapses of these measures take, and the main one's entry.

        What a lapse lacks at an unknown place is taken to lie aloft, as far as it can.
        """
        total, most = np.zeros((2, len(start_s)))
        main = np.zeros(len(start_s), np.intp)
        by_entry: dict[Entry, list[dict[str, Any]]] = {}
        for lapse in (lapse for lapse in self.lapses if lapse["measure"] in measures):
            by_entry.setdefault(lapse_entry(lapse["measure"], lapse["reason"]), []).append(lapse)
        for entry, lapses in by_entry.items():
            first, last = (_times(lapses, name) for name in ("start_utc", "end_utc"))
            length_s = (last - first) / np.timedelta64(1, "s")
            stated_s = np.array([lapse["missing_s"] for lapse in lapses], float)
            missing_s = np.where(np.isnan(stated_s), length_s, stated_s)
            last = np.maximum(last, first + _delta(missing_s))
            from_s, to_s = self.locate(first)[1], self.locate(last)[1]
            density = np.minimum(missing_s / np.maximum(to_s - from_s, 1e-9), 1.0)
            taken_s = overlap_s(from_s, to_s, start_s, start_s + span_s, density)
            share = np.round(taken_s / np.maximum(span_s, 1e-9), 9)
            main[share > most] = self.entries.index(entry)
            total, most = total + share, np.maximum(most, share)
        return np.minimum(total, 1.0), main


def overlap_s(
    from_s: Floats, to_s: Floats, start_s: Floats, end_s: Floats, density: Floats | float = 1.0
) -> Floats:
    """How much of the first intervals, each weighed by its density, lies in each of the second."""
    if not len(from_s):
        return np.zeros(len(start_s))
    edges_s, rise = np.append(from_s, to_s), np.broadcast_to(density, len(from_s))
    order = np.argsort(edges_s, kind="stable")
    edges_s, slope = edges_s[order], np.cumsum(np.append(rise, -rise)[order])
    total_s = np.append(0.0, np.cumsum(slope[:-1] * np.diff(edges_s)))
    within_s: Floats = np.interp(end_s, edges_s, total_s) - np.interp(start_s, edges_s, total_s)
    return within_s.clip(0.0)


def aloft_of(flight: Flight) -> Aloft:
    samples, lapses = _primary_samples(flight), flight.arrow(LAPSES).to_pylist()
    found = sorted({lapse_entry(lapse["measure"], lapse["reason"]) for lapse in lapses})
    entries = (*ENTRIES, *found)
    beyond = [lapse for lapse in lapses if lapse["reason"] in _BEYOND_THE_LOG]
    within = [lapse for lapse in lapses if lapse["reason"] not in _BEYOND_THE_LOG]

    logged = np.flatnonzero(samples["is_airborne"])
    rows = {name: values[logged] for name, values in samples.items()}
    rows["gap_entry"] = np.full(len(logged), -1)
    time_s = rows["time_utc"].astype(np.int64) / 1e6
    for names in _REFRESHED:
        held = held_rows(rows[names[0]], time_s)
        rows |= {name: rows[name][held] for name in names}

    start_utc = _times(beyond, "start_utc")
    beyond_s = (_times(beyond, "end_utc") - start_utc) / np.timedelta64(1, "s")
    beside = np.maximum(np.searchsorted(samples["time_utc"], start_utc) - 1, 0)
    is_before = np.array([lapse["reason"] == _BEYOND_THE_LOG[0] for lapse in beyond], bool)
    beside = np.where(is_before, np.searchsorted(samples["time_utc"], start_utc), beside)
    own = [entries.index(lapse_entry("log", lapse["reason"])) for lapse in beyond]
    gap_s = _gaps_s(rows, (flight.info["gap_s"] or 0.0) - beyond_s.sum())
    gaps = np.flatnonzero(gap_s)
    after_utc = rows["time_utc"][gaps] + _delta(rows["duration_s"][gaps])
    for part in (
        _skipped(samples, logged[gaps], after_utc, gap_s[gaps], LOG_GAP),
        _skipped(samples, beside, start_utc, beyond_s, own),
    ):
        if len(part["time_utc"]):
            order = np.argsort(np.append(rows["time_utc"], part["time_utc"]), kind="stable")
            rows = {name: np.append(values, part[name])[order] for name, values in rows.items()}

    rows["hover_s"] = hover_lengths_s(rows, flight.settings.acceptance.hover_s)
    clock_s = np.cumsum(rows["duration_s"]) - rows["duration_s"]
    return Aloft(rows, clock_s, entries, within, flight.info["rat"])


def _primary_samples(flight: Flight) -> Columns:
    stored = flight.arrow(SAMPLES)
    samples = flight.arrays(SAMPLES, "time_utc", "duration_s", "segment", *_PLACE, *_READINGS)
    flags = ("is_airborne", "is_primary", "is_ul_test", "is_dl_test")
    samples |= {name: stored[name].fill_null(False).to_numpy() for name in flags}
    coverage = flight_coverage(flight, flight.settings.acceptance)
    samples |= {"is_down": ~coverage.is_served, "margin_db": coverage.margin_db}
    primary = np.flatnonzero(samples.pop("is_primary"))
    samples = {name: values[primary] for name, values in samples.items()}
    samples["stays_aloft"] = np.append(samples["is_airborne"][1:], False)[: len(primary)]
    return samples


def _gaps_s(rows: Columns, total_s: float) -> Floats:
    """The time skipped inside the log, each part after the sample that precedes it."""
    duration_s = rows["duration_s"]
    gap_s = np.zeros(len(duration_s))
    if total_s > 1e-3 and len(duration_s):
        skipped_s = np.diff(rows["time_utc"]).astype(np.int64) / 1e6 - duration_s[:-1]
        is_gap = (np.diff(rows["segment"]) != 0) & rows["stays_aloft"][:-1]
        gap_s[:-1] = np.maximum(skipped_s, 0.0) * is_gap
        if not gap_s.any():
            gap_s[-1] = total_s
        gap_s *= total_s / gap_s.sum()
    return gap_s


def _skipped(
    samples: Columns, beside: Indices, time_utc: NDArray[Any], duration_s: Floats, entry: Any
) -> Columns:
    """Rows that know nothing but the place of a sample beside them."""
    count = len(beside)
    rows = {name: values.take(beside, mode="clip") for name, values in samples.items()}
    rows |= dict.fromkeys((*_READINGS, "margin_db"), np.full(count, np.nan))
    rows |= dict.fromkeys(("is_ul_test", "is_dl_test", "is_down"), np.zeros(count, bool))
    rows["gap_entry"] = np.broadcast_to(np.asarray(entry, np.intp), count)
    rows["stays_aloft"] &= rows["gap_entry"] == LOG_GAP
    return rows | {"time_utc": time_utc, "duration_s": duration_s}


def _times(lapses: Sequence[dict[str, Any]], name: str) -> NDArray[Any]:
    return np.array([lapse[name] for lapse in lapses], "datetime64[us]")


def _delta(seconds: Floats) -> NDArray[Any]:
    return np.round(seconds * 1e6).astype("timedelta64[us]")
