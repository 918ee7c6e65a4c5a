"""Rates and pings joined to a flight's instants, and when a rate test was running."""

from collections.abc import Sequence

import numpy as np

from lowaltkpi.arrays import Columns, Flags, Floats, Ints, Row
from lowaltkpi.messages import say
from lowaltkpi.readers.recording import Recording
from lowaltkpi.readers.time.clocks import micros
from lowaltkpi.readers.time.parsing import SECOND
from lowaltkpi.readers.time.repairs import nearest, usual_step
from lowaltkpi.settings.reading import ReadSettings
from lowaltkpi.tables.notes import Notes

WAYS = {"ul": "uplink", "dl": "downlink"}
# TCP's acknowledgements come to 1 to 4 % of the rate in the other direction.
_ACK_SHARE = 0.05
_SHORTEST_TEST_S = 10.0
_FASTEST_MBPS = 20_000.0


def _containing(time: Ints, end: Ints, wanted: Ints) -> Ints:
    """The last interval that starts by each wanted time, if it still lasts; else −1."""
    index = np.searchsorted(time, wanted, side="right") - 1
    return np.where((index >= 0) & (wanted < end[index]), index, -1)


def _rate(
    rates: Columns, way: str, time: Ints, end: Ints, notes: Notes
) -> tuple[Floats, Flags | None]:
    """One file's rate at each instant, and whether it is a test's, if the file says."""
    value, stated = rates[f"{way}_mbps"], rates.get(f"is_{way}_test")
    is_valid = (value >= 0) & (value < _FASTEST_MBPS)
    notes.count(
        "reading.out_of_range", (~is_valid & ~np.isnan(value)).sum(), quantity=f"{way}_mbps"
    )
    rows = np.flatnonzero(is_valid if stated is None else is_valid | stated)
    rate, is_test = np.full(len(time), np.nan), np.zeros(len(time), bool)
    if not len(rows):
        return rate, None if stated is None else is_test
    start, value = micros(rates)[rows], np.where(is_valid, value, np.nan)[rows]
    is_stated = np.zeros(len(rows), bool) if stated is None else stated[rows]
    if "duration_s" not in rates:
        owner = nearest(time, start)
        rate[owner], is_test[owner] = value, is_stated
        return rate, None if stated is None else is_test
    length = np.round(rates["duration_s"][rows] * SECOND).astype(np.int64)
    length[:-1] = np.minimum(length[:-1], np.diff(start))
    # Blending two intervals would halve a stall, so an instant takes the one at its middle.
    picked = _containing(start, start + length, (time + end) // 2)
    rate[picked >= 0], is_test[picked >= 0] = (
        value[picked[picked >= 0]],
        is_stated[picked[picked >= 0]],
    )
    owner = _containing(time, end, start + length // 2)
    is_missed = (owner >= 0) & ~np.isnan(value)
    if 0 < np.median(length) < usual_step(time) / 2:
        weight = np.bincount(owner[is_missed], length[is_missed], len(time))
        total = np.bincount(owner[is_missed], (length * value)[is_missed], len(time))
        np.divide(total, weight, out=rate, where=weight > 0)
    else:
        is_missed[picked[picked >= 0]] = False
        np.fmin.at(rate, owner[is_missed], value[is_missed])
    is_test[owner[is_missed & is_stated]] = True
    return rate, None if stated is None else is_test


def _by_evidence(
    rates: dict[str, Floats], duration_s: Floats, floor_mbps: float
) -> dict[str, Flags]:
    """A test runs from its first traffic to the end of the log: a stall is no pause.

    Only where the two directions clearly take turns does the one's traffic end the other's test.
    """
    ul, dl = (np.nan_to_num(rates.get(way, np.zeros(len(duration_s)))) for way in WAYS)
    pairs = {"ul": (ul, dl), "dl": (dl, ul)}
    active = {w: (a >= floor_mbps) & (a > _ACK_SHARE * b) for w, (a, b) in pairs.items()}
    seconds = {way: duration_s[is_active].sum() for way, is_active in active.items()}
    tested = [w for w in WAYS if seconds[w] >= min(_SHORTEST_TEST_S, duration_s.sum() / 2)]
    together_s = duration_s[active["ul"] & active["dl"]].sum()
    tests = {way: np.zeros(len(ul), bool) for way in WAYS}
    for way in tested:
        own, other = pairs[way]
        tests[way][int(((own >= floor_mbps / 5) & (own > _ACK_SHARE * other)).argmax()) :] = True
    if len(tested) == 2 and together_s < 0.2 * min(seconds.values()):
        # A trickle during the one's stall is not yet the other's turn.
        active = {w: active[w] & (a > np.median(a[active[w]]) / 10) for w, (a, _) in pairs.items()}
        busy = np.where(active["ul"] | active["dl"], np.arange(len(ul)), 0)
        last = np.maximum.accumulate(busy)
        is_begun = active["ul"][last] | active["dl"][last]
        tests = {way: tests[way] & (active[way][last] | ~is_begun) for way in WAYS}
    return tests


def join_rates(
    time: Ints,
    duration_s: Floats,
    is_no_service: Flags,
    recordings: Sequence[Recording],
    settings: ReadSettings,
    notes: Notes,
) -> tuple[Columns, list[Row]]:
    """The rates of each instant, and the rows of `rate_tests`.

    The log is the first recording. A side file measures nearer the application, and wins.
    """
    end = time + np.round(duration_s * SECOND).astype(np.int64)
    joined: Columns = {}
    side_tested: set[str] = set()
    for recording in (recording for recording in recordings if recording.rates):
        ways = [way for way in WAYS if f"{way}_mbps" in recording.rates]
        read = {way: _rate(recording.rates, way, time, end, notes) for way in ways}
        rates = {way: rate for way, (rate, _) in read.items()}
        is_log = recording is recordings[0]
        for way, (rate, is_test) in read.items():
            if np.isnan(rate).all() and (is_test is None or not is_test.any()):
                continue
            if settings.rate_tests is not None and (is_log or is_test is None):
                is_test = np.full(len(time), WAYS[way] in settings.rate_tests)
            elif is_test is None:
                is_test = _by_evidence(rates, duration_s, settings.reading.test_rate_mbps)[way]
                if not is_log:
                    is_test &= ~np.isnan(rate)
                key = "reading.rate_is_test" if is_test.any() else "reading.rate_is_passive"
                notes.assume(key, direction=say(f"reading.{WAYS[way]}"))
            is_test = _through_outages(is_test, is_no_service)
            name, flag = f"{way}_mbps", f"is_{way}_test"
            if name not in joined:
                joined[name], joined[flag] = rate, is_test
            elif is_test.any():
                # Of two side files that test at once, the worse counts.
                other = joined[flag] & (way in side_tested)
                rate = np.where(other, np.fmin(joined[name], rate), rate)
                joined[name], joined[flag] = np.where(is_test, rate, joined[name]), is_test | other
            if not is_log and is_test.any():
                side_tested.add(way)
    for way in WAYS:
        joined.setdefault(f"is_{way}_test", np.zeros(len(time), bool))
    return joined, []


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
    notes.count("reading.probes_outside", (owner < 0).sum())
    worst = np.full(len(time), np.nan)
    np.fmax.at(worst, owner[owner >= 0], probes["rtt_ms"][owner >= 0])
    return probes, worst
