"""Rates and pings joined to a flight's instants, and what rate test was running at each."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Literal

import numpy as np

from lowaltkpi.arrays import Columns, Flags, Floats, Ints, Row, pick, starts, stretches
from lowaltkpi.messages import say
from lowaltkpi.readers.logs.profile import GENERIC
from lowaltkpi.readers.recording import Lapse, Recording
from lowaltkpi.readers.time.clocks import micros
from lowaltkpi.readers.time.parsing import SECOND
from lowaltkpi.readers.time.repairs import nearest, usual_step
from lowaltkpi.readers.traffic.load import Load, infer_loads, is_stalled
from lowaltkpi.settings.reading import ReadSettings
from lowaltkpi.tables.notes import Notes

WAYS: dict[str, Literal["uplink", "downlink"]] = {"ul": "uplink", "dl": "downlink"}
_KINDS = ("saturating", "constant_rate", "stalled", "paused")
_IN_A_NAME = {
    "ul": r"(?<![a-z])(?:ul|uplink|upload)(?![a-z])|上行|上传",
    "dl": r"(?<![a-z])(?:dl|downlink|download)(?![a-z])|下行|下载",
}
_FASTEST_MBPS = 20_000.0
# A shorter break in a test is a column that is refreshed more slowly than the rows.
_SHORTEST_PAUSE = int(2.5 * SECOND)


@dataclass
class _Traffic:
    """One direction at each instant. `offered_mbps` is NaN but for a constant-rate test."""

    rate_mbps: Floats
    is_test: Flags
    offered_mbps: Floats
    is_stated: Flags
    # The receiver counted the rate, or else the sender did.
    is_received: Flags

    def take(self, other: "_Traffic", where: Flags) -> None:
        for name in (each.name for each in fields(self)):
            setattr(self, name, np.where(where, getattr(other, name), getattr(self, name)))


def _containing(time: Ints, end: Ints, wanted: Ints) -> Ints:
    """The last interval that starts by each wanted time, if it still lasts; else −1."""
    index = np.searchsorted(time, wanted, side="right") - 1
    return np.where((index >= 0) & (wanted < end[index]), index, -1)


def _traffic(rates: Columns, way: str, time: Ints, end: Ints) -> tuple[_Traffic, Flags]:
    """What one file says of each instant, and where its value is out of range."""
    value = rates[f"{way}_mbps"]
    is_test = rates.get(f"is_{way}_test", np.zeros(len(value), bool))
    rows = np.flatnonzero(~np.isnan(value) | is_test)
    is_wrong = _is_out_of_range(value)
    rate, row = np.full(len(time), np.nan), np.full(len(time), -1)
    if len(rows):
        start, value = micros(rates)[rows], np.where(is_wrong, np.nan, value)[rows]
        if "duration_s" in rates:
            length = np.round(rates["duration_s"][rows] * SECOND).astype(np.int64)
            rate, row = _from_intervals(start, length, value, time, end)
        else:
            row[nearest(time, start)] = np.arange(len(rows))
            rate = pick(value, row)
        row = np.where(row < 0, -1, rows[row])

    def flag(values: Flags | None) -> Flags:
        return row >= 0 if values is None else np.append(values, False)[row]

    offered = rates.get("offered_mbps")
    traffic = _Traffic(
        rate,
        flag(is_test),
        np.full(len(time), np.nan) if offered is None else pick(offered, row),
        flag(rates.get("is_load_stated")),
        flag(rates.get("is_received")),
    )
    return traffic, flag(is_wrong)


def _is_out_of_range(rate_mbps: Floats) -> Flags:
    return (rate_mbps < 0) | (rate_mbps >= _FASTEST_MBPS)


def _from_intervals(
    start: Ints, length: Ints, value: Floats, time: Ints, end: Ints
) -> tuple[Floats, Ints]:
    """Each instant's rate, and the interval that speaks for it or −1."""
    length[:-1] = np.minimum(length[:-1], np.diff(start))
    # Blending two intervals would halve a stall, so an instant takes the one at its middle.
    picked = _containing(start, start + length, (time + end) // 2)
    rate, row = pick(value, picked), picked.copy()
    owner = _containing(time, end, start + length // 2)
    is_owned = (owner >= 0) & ~np.isnan(value)
    if 0 < np.median(length) < 0.9 * usual_step(time):
        weight = np.bincount(owner[is_owned], length[is_owned], len(time))
        total = np.bincount(owner[is_owned], (length * value)[is_owned], len(time))
        np.divide(total, weight, out=rate, where=weight > 0)
    else:
        is_owned[picked[picked >= 0]] = False
        np.fmin.at(rate, owner[is_owned], value[is_owned])
    is_owned &= picked[owner] < 0
    row[owner[is_owned]] = np.flatnonzero(is_owned)
    return rate, row


def join_rates(
    time: Ints,
    duration_s: Floats,
    is_no_service: Flags,
    recordings: Sequence[Recording],
    settings: ReadSettings,
    notes: Notes,
) -> tuple[Columns, list[Row]]:
    """The rates of each instant, and the rows of `rate_tests`. Lapses are added to the recordings.

    The log is the first recording. A side file measures nearer the application, and wins.
    """
    end = time + np.round(duration_s * SECOND).astype(np.int64)
    is_down = is_no_service | _is_unanswered(time, end, recordings)
    read: dict[str, list[tuple[Recording, _Traffic, Load]]] = {way: [] for way in WAYS}
    for recording in (recording for recording in recordings if recording.rates):
        is_log = recording is recordings[0]
        for way, (traffic, load) in _tests(
            recording, is_log, time, end, is_down, settings, notes
        ).items():
            traffic.is_test = _through_outages(traffic.is_test, is_no_service)
            read[way].append((recording, traffic, load))
    columns: Columns = {}
    rows: list[Row] = []
    for way, files in read.items():
        columns[f"is_{way}_test"] = np.zeros(len(time), bool)
        if not files:
            continue
        sides = [each for each in files if each[0] is not recordings[0] and each[1].is_test.any()]
        measured = [each.is_test & ~np.isnan(each.rate_mbps) for _, each, _ in sides]
        witnesses = np.sum(measured, axis=0)
        for (recording, _, _), is_own in zip(sides, measured, strict=True):
            _settle_lapses(recording, WAYS[way], witnesses > is_own, time, end)
        joined = _joined([traffic for _, traffic, _ in sides], files[0][1])
        for recording, _, load in sides or files[:1]:
            recording.lapses += [
                Lapse.between(WAYS[way], reason, time[a], end[b - 1])
                for reason, is_doubted in load.doubted.items()
                for a, b in stretches(is_doubted)
            ]
        columns[f"{way}_mbps"], columns[f"is_{way}_test"] = joined.rate_mbps, joined.is_test
        lapses = [each for side, _, _ in sides for each in side.lapses if each.measure == WAYS[way]]
        rows += _rate_tests(way, joined, time, end, lapses)
    return columns, rows


def _tests(
    recording: Recording,
    is_log: bool,
    time: Ints,
    end: Ints,
    is_down: Flags,
    settings: ReadSettings,
    notes: Notes,
) -> dict[str, tuple[_Traffic, Load]]:
    """A setting says when a test ran, or the file does, or else its rates show it."""
    columns = recording.rates
    read = {way: _traffic(columns, way, time, end) for way in WAYS if f"{way}_mbps" in columns}
    inferred: dict[str, Load] = {}
    tests = {}
    for way, (traffic, is_wrong) in read.items():
        name, is_flagged = f"{way}_mbps", f"is_{way}_test" in columns
        notes.count("reading.out_of_range", _is_out_of_range(columns[name]).sum(), quantity=name)
        if np.isnan(traffic.rate_mbps).all() and not traffic.is_test.any():
            continue
        if settings.rate_tests is not None and (is_log or not is_flagged):
            load = Load(np.full(len(time), WAYS[way] in settings.rate_tests))
            traffic.is_stated[:] = True
        elif is_flagged:
            load = Load(traffic.is_test)
        else:
            rates = {each: own.rate_mbps for each, (own, _) in read.items()}
            floor_mbps = settings.reading.test_rate_mbps
            inferred = inferred or infer_loads(
                rates, (end - time) / SECOND, is_down, floor_mbps, _meant_for(recording)
            )
            load = inferred[way]
            if not is_log:
                load.is_test &= ~np.isnan(traffic.rate_mbps)
            traffic.offered_mbps[:], traffic.is_stated[:] = load.offered_mbps, False
            _note(load, way, notes)
        load.doubted["out_of_range"] = is_wrong & load.is_test
        traffic.is_test = load.is_test
        tests[way] = traffic, load
    return tests


def _meant_for(recording: Recording) -> str | None:
    """The direction that a log was kept for: its only one, in a tool's export or by its name."""
    ways = [way for way in WAYS if f"{way}_mbps" in recording.rates]
    if len(ways) != 1:
        return None
    is_named = re.search(_IN_A_NAME[ways[0]], recording.path.stem, re.IGNORECASE)
    return ways[0] if is_named or recording.format != GENERIC else None


def _note(load: Load, way: str, notes: Notes) -> None:
    direction = say(f"reading.{WAYS[way]}")
    if not load.is_test.any():
        notes.assume("reading.rate_is_passive", direction=direction)
    elif np.isnan(load.offered_mbps):
        notes.assume("reading.rate_is_test", direction=direction)
    else:
        notes.assume("side.rate_is_stream", direction=direction)
    for reason, is_doubted in load.doubted.items():
        if is_doubted.any():
            notes.assume(f"side.rate_{reason}", direction=direction)


def _is_unanswered(time: Ints, end: Ints, recordings: Sequence[Recording]) -> Flags:
    """Where this probe and the one before it were lost: a single loss shows no dead link."""
    is_unanswered = np.zeros(len(time), bool)
    for probes in (recording.probes for recording in recordings if recording.probes):
        is_lost = probes["is_lost"]
        owner = _containing(time, end, micros(probes)[1:][is_lost[1:] & is_lost[:-1]])
        is_unanswered[owner[owner >= 0]] = True
    return is_unanswered


def _joined(sides: Sequence[_Traffic], joined: _Traffic) -> _Traffic:
    """Of two side files that test at once, the receiver's counts, and else the worse."""
    if sides and sides[0] is not joined:
        joined.is_test = np.zeros(len(joined.is_test), bool)
    for side in (side for side in sides if side is not joined):
        is_worse = side.rate_mbps < joined.rate_mbps
        is_alike = side.is_received == joined.is_received
        is_preferred = np.where(is_alike, is_worse, side.is_received) & ~np.isnan(side.rate_mbps)
        is_preferred |= np.isnan(joined.rate_mbps)
        # One end may know the stream's rate where the other does not.
        is_other_end = side.is_test & joined.is_test & ~is_alike
        offered = np.fmax(side.offered_mbps, joined.offered_mbps)
        joined.take(side, side.is_test & (~joined.is_test | is_preferred))
        joined.offered_mbps = np.where(is_other_end, offered, joined.offered_mbps)
    return joined


def _settle_lapses(
    recording: Recording, measure: str, is_elsewhere: Flags, time: Ints, end: Ints
) -> None:
    """A side file's lapses end with the log, and where another file holds what they lack."""
    lapses = []
    for lapse in recording.lapses:
        if lapse.measure != measure or lapse.missing_s is not None:
            lapses.append(lapse)
            continue
        first, last = np.array([lapse.start, lapse.end], "datetime64[us]").view(np.int64)
        low, high = np.searchsorted(end, first, side="right"), np.searchsorted(time, last)
        for a, b in stretches(~is_elsewhere[low:high]):
            start, stop = max(first, time[low + a]), min(last, end[low + b - 1])
            lapses.append(Lapse.between(lapse.measure, lapse.reason, start, stop))
    recording.lapses = lapses


def _rate_tests(
    way: str, traffic: _Traffic, time: Ints, end: Ints, lapses: Sequence[Lapse]
) -> list[Row]:
    """From the first tested instant to the last. Time after a test died is no pause."""
    tested = np.flatnonzero(traffic.is_test)
    if not len(tested):
        return []
    offered = traffic.offered_mbps[tested]
    kind = np.where(is_stalled(traffic.rate_mbps[tested], offered), 2, ~np.isnan(offered))
    # An instant with no reading continues the stretch before it.
    has_rate = ~np.isnan(traffic.rate_mbps[tested])
    is_resumed = np.append(True, time[tested[1:]] - end[tested[:-1]] >= _SHORTEST_PAUSE)
    kind = kind[np.maximum.accumulate(np.where(has_rate | is_resumed, np.arange(len(kind)), 0))]
    is_stated = traffic.is_stated[tested]
    first = np.flatnonzero(starts(kind, np.nan_to_num(offered), is_stated) | is_resumed)
    last = np.append(first[1:], len(tested)) - 1
    begins = time[tested[first]].view("datetime64[us]")
    ends = end[tested[last]].view("datetime64[us]")
    rows: list[Row] = []
    for n, at in enumerate(first):
        row: Row = {"direction": WAYS[way], "offered_mbps": None, "is_stated": bool(is_stated[at])}
        if n and is_resumed[at] and tested[at] - tested[at - 1] > 1:
            middle = ends[n - 1] + (begins[n] - ends[n - 1]) // 2
            if not any(lapse.start <= middle < lapse.end for lapse in lapses):
                pause = {"start_utc": ends[n - 1].item(), "end_utc": begins[n].item()}
                rows.append(row | pause | {"kind": "paused"})
        row |= {"kind": _KINDS[kind[at]], "start_utc": begins[n].item(), "end_utc": ends[n].item()}
        rows.append(row | {"offered_mbps": None if np.isnan(offered[at]) else float(offered[at])})
    return rows


def _through_outages(is_test: Flags, is_no_service: Flags) -> Flags:
    """A test that an outage interrupts is still running."""
    if not is_no_service.any():
        return is_test
    last_served = np.maximum.accumulate(np.where(is_no_service, 0, np.arange(len(is_test))))
    return is_test | (is_no_service & is_test[last_served])


def join_probes(
    time: Ints, duration_s: Floats, recordings: Sequence[Recording], notes: Notes
) -> tuple[Columns, Floats | None]:
    """The probes, each with its `instant` or −1, and the worst round trip of each instant."""
    pinged = [r for r in recordings if r.probes and len(r.probes["time"])]
    if not pinged:
        return {}, None
    probes = {
        name: np.concatenate([r.probes[name] for r in pinged])
        for name in ("time", "rtt_ms", "is_lost")
    }
    probes["is_loss_logged"] = np.repeat(
        [r.is_loss_logged for r in pinged], [len(r.probes["time"]) for r in pinged]
    )
    if len(pinged) > 1:
        order = np.argsort(probes["time"], kind="stable")
        probes = {name: column[order] for name, column in probes.items()}
    end = time + np.round(duration_s * SECOND).astype(np.int64)
    probes["instant"] = owner = _containing(time, end, micros(probes))
    for recording in (each for each in pinged if each.lapses and each is not recordings[0]):
        is_elsewhere = np.zeros(len(time), bool)
        for other in (each for each in pinged if each is not recording and each.is_loss_logged):
            sent = micros(other.probes)
            is_elsewhere |= _containing(sent, sent + 2 * usual_step(sent), (time + end) // 2) >= 0
        _settle_lapses(recording, "probes", is_elsewhere, time, end)
    notes.count("reading.probes_outside", (owner < 0).sum())
    worst = np.full(len(time), np.nan)
    np.fmax.at(worst, owner[owner >= 0], probes["rtt_ms"][owner >= 0])
    return probes, worst
