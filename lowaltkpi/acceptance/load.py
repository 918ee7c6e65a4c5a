"""What the load that was offered lets a measurement prove. Only offered load proves a miss."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lowaltkpi.acceptance.aloft import Aloft
from lowaltkpi.arrays import Columns, Flags, Floats, Indices, latest, pick, runs, spans
from lowaltkpi.store.flight import Flight
from lowaltkpi.tables import RATE_TESTS

DIRECTIONS = {"ul": "uplink", "dl": "downlink"}
# A second of a stream may fall this share short for rounding alone, and no more for jitter.
LEAST_JITTER, MOST_JITTER = 0.002, 0.1
# The 90th percentile of a normal jitter is 1.28 sigma, so this reaches 3.2 sigma.
JITTER_REACH = 2.5
# An encoder may halve its rate on a still scene; no file says what such a stream offered.
ENCODER_FLOOR = 0.5
# A queue outlasts the test that filled it, and two files' clocks differ by about as much.
DRAIN = np.timedelta64(2, "s")
FEWEST_IDLE_PROBES = 10
# Round trips differ by a few scheduling slots with no queue; a full one adds far more.
NO_QUEUE_MS, FULL_QUEUE_MS = 5.0, 20.0
# A full queue drops a probe here and there. More in a row are an outage.
MOST_DROPPED = 2
# A stream that the link failed to carry for this share of its time was a saturating test.
OVERRUN_SHARE = 0.9


class Offered(NamedTuple):
    """One direction, for each row aloft."""

    # What arrived; for a stream that arrived whole, no less than its rate.
    rate_mbps: Floats
    # A rate that is too low proves a miss only of a requirement up to this.
    proves_mbps: Floats
    is_test: Flags
    # A stream that the link could not carry, and that thus saturated it.
    is_overrun: Flags


def rate_tests(flight: Flight) -> Columns:
    tests = flight.arrays(RATE_TESTS, *RATE_TESTS.columns)
    order = np.argsort(tests["start_utc"], kind="stable")
    tests["is_stated"] = tests["is_stated"].astype(bool)
    return {name: values[order] for name, values in tests.items()}


def offered(aloft: Aloft, tests: Columns, way: str) -> Offered:
    """With no rows of `rate_tests`, every test is taken to saturate the link."""
    rate_mbps, is_test = aloft.rows[f"{way}_mbps"].copy(), aloft.rows[f"is_{way}_test"]
    tests = {name: values[tests["direction"] == DIRECTIONS[way]] for name, values in tests.items()}
    test = _within(tests["start_utc"], tests["end_utc"], aloft.rows["time_utc"])
    is_test = is_test & ~np.append(tests["kind"] == "paused", False)[test]
    stream_mbps = pick(np.where(tests["kind"] == "constant_rate", tests["offered_mbps"], 0), test)
    is_stated = np.append(tests["is_stated"], False)[test]
    is_stream = is_test & (stream_mbps > 0)
    is_whole = is_stream & ~is_stated & (rate_mbps >= ENCODER_FLOOR * stream_mbps)
    for set_mbps in np.unique(stream_mbps[is_stream & is_stated]):
        rows = np.flatnonzero(is_stream & is_stated & (stream_mbps == set_mbps))
        rows = rows[_arrives_whole(rate_mbps[rows] / set_mbps - 1)]
        is_whole[rows], rate_mbps[rows] = True, np.maximum(rate_mbps[rows], set_mbps)
    proves_mbps = np.where(is_whole, stream_mbps, np.where(is_test, np.inf, -np.inf))
    is_overrun = is_stream & is_stated & (rate_mbps < (1 - MOST_JITTER) * stream_mbps)
    return Offered(rate_mbps, proves_mbps, is_test, is_overrun)


def is_saturated(aloft: Aloft, tests: Columns, way: str) -> Flags:
    """Where the rate is the most that the link could carry.

    A stream shows that only if it overran the link nearly throughout: its slow seconds alone would
    be no fair sample. A stall counts with the tests that it interrupts.
    """
    load = offered(aloft, tests, way)
    tests = {name: values[tests["direction"] == DIRECTIONS[way]] for name, values in tests.items()}
    test = _within(tests["start_utc"], tests["end_utc"], aloft.rows["time_utc"])
    kind = np.append(tests["kind"], "saturating")[test]
    is_stream = load.is_test & (kind == "constant_rate") & ~np.isnan(load.rate_mbps)
    if not is_stream.any() or load.is_overrun[is_stream].mean() >= OVERRUN_SHARE:
        return load.is_test
    is_full: Flags = load.is_test & (kind == "saturating") & (test >= 0)
    is_full |= load.is_test & (kind == "stalled") & is_full.any()
    return is_full


def _arrives_whole(excess: Floats) -> Flags:
    """From each second's rate over the stream's, less one.

    What jitter takes from one second it gives to another, so the fast seconds show how slow one
    may be with nothing lost. Where the usual second falls short, it is loss and not jitter.
    """
    near = excess[np.abs(excess) <= MOST_JITTER]
    usual, high = np.quantile(near, [0.5, 0.9]) if len(near) else (0.0, 0.0)
    jitter = JITTER_REACH * high if usual >= -LEAST_JITTER - high / 4 else 0.0
    is_whole: Flags = excess >= -np.clip(jitter, LEAST_JITTER, MOST_JITTER)
    return is_whole


def probes_prove_ms(
    probes: Columns, tests: Columns, aloft: Aloft, is_overrun: Flags, is_in_log: Flags
) -> Floats:
    """For each probe, the greatest limit of which its being late or lost proves a miss.

    Behind the tester's own saturating test, that is the round trip of the idle link. A test that
    only the rates suggest is not blamed if a quarter of its probes come back with no delay.
    """
    time_utc, rtt_ms = probes["time_utc"], probes["rtt_ms"]
    proves_ms, is_answered = np.full(len(rtt_ms), np.inf), np.isfinite(rtt_ms)
    is_saturating = tests["kind"] == "saturating"
    if not (is_answered.any() and (is_saturating.any() or is_overrun.any())):
        return proves_ms

    def during(is_chosen: Flags) -> Flags:
        return _near(tests["start_utc"][is_chosen], tests["end_utc"][is_chosen], time_utc)

    first, last = (aloft.rows["time_utc"][rows] for rows in spans(is_overrun))
    is_queued = during(is_saturating & tests["is_stated"]) | _near(first, last, time_utc)
    is_loaded = is_queued | during(is_saturating | (tests["kind"] == "stalled"))
    idle_ms = rtt_ms[is_answered & is_in_log & ~is_loaded]
    floor_ms = 0.0
    if len(idle_ms) >= FEWEST_IDLE_PROBES:
        floor_ms = min(np.quantile(idle_ms, 0.1), np.quantile(rtt_ms[is_answered], 0.1))
    fastest_ms = min(floor_ms or np.inf, np.quantile(rtt_ms[is_answered], 0.01))
    for direction in DIRECTIONS.values():
        own = is_saturating & ~tests["is_stated"] & (tests["direction"] == direction)
        # The idle probes around short turns must not speak for those within them.
        is_inside = _within(tests["start_utc"][own], tests["end_utc"][own], time_utc) >= 0
        answers_ms = rtt_ms[is_inside & is_answered]
        if len(answers_ms) and np.quantile(answers_ms, 0.25) > fastest_ms + NO_QUEUE_MS:
            is_queued |= during(own)
    if is_queued.any():
        _, lengths = runs(is_answered)
        before_ms = pick(rtt_ms, latest(is_answered, np.zeros_like(is_answered)))
        is_dropped = np.repeat(lengths <= MOST_DROPPED, lengths)
        is_dropped &= before_ms > fastest_ms + FULL_QUEUE_MS
        proves_ms[is_queued & (is_answered | is_dropped)] = floor_ms
    return proves_ms


def _near(start: NDArray[Any], end: NDArray[Any], time: NDArray[Any]) -> Flags:
    return _within(start - DRAIN, np.maximum.accumulate(end) + DRAIN, time) >= 0


def _within(start: NDArray[Any], end: NDArray[Any], time: NDArray[Any]) -> Indices:
    """The last interval to start by each time, if it still lasts; else −1."""
    if not len(start):
        return np.full(len(time), -1)
    index = np.searchsorted(start, time, side="right") - 1
    return np.where((index >= 0) & (time < end[index]), index, -1)
