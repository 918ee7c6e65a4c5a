"""The load that was offered, as far as a log's own rate columns show it.

A quiet second is a stall unless the pattern shows otherwise. Where it does, the second may still
have been a stall, so it is doubted: it proves no miss, and it stands against a pass.
"""

from dataclasses import dataclass, field

import numpy as np

from lowaltkpi.arrays import Flags, Floats, spans

# TCP's acknowledgements come to 1 to 4 % of the rate in the other direction.
_ACK_SHARE = 0.05
_SHORTEST_TEST_S = 10.0
# A script's timing repeats to within this, as a log of one row a second sees it.
_SCRIPT_JITTER_S = 2.0
_FEWEST_PAUSES = 3
_LONGEST_PAUSE_S = 60.0
# An encoder holds its mean over some seconds to its setting. A radio link's capacity wanders: on
# the n79 flights, at most 68 % of such means lie this near their median.
_STREAM_WINDOW_S, _STREAM_SPREAD, _STREAM_SHARE = 10.0, 0.12, 0.95
_FEWEST_WINDOWS = 3
# Twice the 25 Mbit/s of 4K video. A steady rate above it is a test that found its limit.
_FASTEST_STREAM_MBPS = 50.0
# Under this, and under a tenth of a stream, only retransmissions and signalling get through.
_STALL_MBPS = 0.1


@dataclass
class Load:
    """One direction, at each instant. `offered_mbps` is NaN for a test that saturates the link."""

    is_test: Flags
    offered_mbps: float = np.nan
    # By the reason of their lapse.
    doubted: dict[str, Flags] = field(default_factory=dict)

    def doubt(self, reason: str, is_doubted: Flags) -> None:
        self.doubted[reason] = is_doubted
        self.is_test = self.is_test & ~is_doubted


def is_stalled(rate_mbps: Floats, offered_mbps: Floats | float) -> Flags:
    return rate_mbps < np.fmin(_STALL_MBPS, offered_mbps / 10)


def infer_loads(
    rates: dict[str, Floats],
    duration_s: Floats,
    is_down: Flags,
    floor_mbps: float,
    meant_for: str | None,
) -> dict[str, Load]:
    """By `ul` and `dl`. `is_down` marks the instants at which something else shows a dead link.

    In the direction that the log is `meant_for`, traffic that never gets going is a stalled test.
    """
    ul, dl = (_held(rates.get(way), duration_s) for way in ("ul", "dl"))
    pairs = {"ul": (ul, dl), "dl": (dl, ul)}
    active = {w: (a >= floor_mbps) & (a > _ACK_SHARE * b) for w, (a, b) in pairs.items()}
    seconds = {way: duration_s[is_active].sum() for way, is_active in active.items()}
    tested = [w for w in pairs if seconds[w] >= min(_SHORTEST_TEST_S, duration_s.sum() / 2)]
    loads = {way: Load(np.zeros(len(ul), bool)) for way in pairs}
    if not tested:
        if meant_for and active[meant_for].any():
            loads[meant_for].is_test = np.logical_or.accumulate(rates[meant_for] >= floor_mbps / 5)
        return loads
    for way in tested:
        own, other = pairs[way]
        first = int(((own >= floor_mbps / 5) & (own > _ACK_SHARE * other)).argmax())
        loads[way].is_test[first:] = True
    together_s = duration_s[active["ul"] & active["dl"]].sum()
    is_by_turns = len(tested) == 2 and together_s < 0.2 * min(seconds.values())
    is_uplinks = np.zeros(len(ul), bool)
    if is_by_turns:
        # A trickle during the one's stall is not yet the other's turn.
        active = {w: active[w] & (a > np.median(a[active[w]]) / 10) for w, (a, _) in pairs.items()}
        last = np.maximum.accumulate(np.where(active["ul"] | active["dl"], np.arange(len(ul)), 0))
        is_begun, is_uplinks = active["ul"][last] | active["dl"][last], active["ul"][last]
        for way in tested:
            loads[way].is_test &= active[way][last] | ~is_begun
    busiest = np.maximum(ul, dl)
    is_quiet = busiest < floor_mbps / 5
    is_pause = _pauses(is_quiet, is_uplinks, duration_s) & ~is_down
    is_over = _after_the_end(busiest, is_quiet, is_down, duration_s) & ~is_pause
    for way in tested:
        loads[way].doubt("pause_inferred", is_pause)
        loads[way].doubt("traffic_ended", is_over & loads[way].is_test)
    streams = {
        way: _stream_mbps(pairs[way][0][loads[way].is_test], duration_s[loads[way].is_test])
        for way in tested
    }
    # Beside a saturating test, or in a script, a steady rate is a throttled link.
    if not (is_by_turns or is_pause.any() or np.isnan(list(streams.values())).any()):
        for way in tested:
            loads[way].offered_mbps = streams[way]
    return loads


def _held(rate: Floats | None, duration_s: Floats) -> Floats:
    """A blank between two readings of a slowly refreshed column is no silence."""
    if rate is None:
        return np.zeros(len(duration_s))
    is_blank = np.isnan(rate)
    if not is_blank.any():
        return rate
    last = np.maximum.accumulate(np.where(is_blank, 0, np.arange(len(rate))))
    clock_s = np.cumsum(duration_s)
    return np.where(clock_s - clock_s[last] < _SCRIPT_JITTER_S, np.nan_to_num(rate[last]), 0.0)


def _pauses(is_quiet: Flags, is_uplinks: Flags, duration_s: Floats) -> Flags:
    """The silences at a change of direction, and those that keep time, for their usual length."""
    is_pause = np.zeros(len(is_quiet), bool)
    first, last = spans(is_quiet)
    is_inner = (first > 0) & (last < len(is_quiet) - 1)
    first, last = first[is_inner], last[is_inner]
    end_s = np.cumsum(duration_s)
    start_s = end_s - duration_s
    length_s = end_s[last] - start_s[first]
    # The first second of a turn may be too slow to count as one.
    settled = np.searchsorted(start_s, end_s[last] + _SCRIPT_JITTER_S, side="right") - 1
    is_scripted = is_uplinks[first - 1] != is_uplinks[settled]
    is_scripted |= _keeps_time(start_s[first], end_s[last], end_s[-1])
    if not is_scripted.any():
        return is_pause
    usual_s = min(np.quantile(length_s[is_scripted], 0.5, method="lower"), _LONGEST_PAUSE_S)
    for begin, end in zip(first[is_scripted], last[is_scripted] + 1, strict=True):
        is_pause[begin:end] = end_s[end - 1] - start_s[begin:end] <= usual_s + _SCRIPT_JITTER_S
    return is_pause


def _keeps_time(start_s: Floats, end_s: Floats, total_s: float) -> Flags:
    """Silences of one length that end a whole number of periods apart, through most of the log."""
    length_s, none = end_s - start_s, np.zeros(len(end_s), bool)
    if len(end_s) < _FEWEST_PAUSES:
        return none
    # By time, so that many short dips do not outvote the pauses.
    ordered = np.sort(length_s)
    usual_s = ordered[np.searchsorted(np.cumsum(ordered), ordered.sum() / 2)]
    for typical_s in (float(np.median(length_s)), usual_s):
        is_alike = np.abs(length_s - typical_s) <= min(_SCRIPT_JITTER_S, max(1.0, typical_s / 2))
        steps_s = np.diff(end_s[is_alike])
        if len(steps_s) < _FEWEST_PAUSES - 1:
            continue
        period_s = np.median(steps_s)
        is_regular = np.abs(steps_s - period_s) <= _SCRIPT_JITTER_S
        is_test_long = period_s - typical_s >= _SHORTEST_TEST_S / 2
        is_throughout = (is_regular.sum() + 2) * period_s >= 0.6 * total_s
        if is_regular.mean() >= 0.7 and is_test_long and is_throughout:
            is_kept: Flags = none.copy()
            is_kept[is_alike] = np.append(is_regular, False) | np.append(False, is_regular)
            return is_kept
    return none


def _after_the_end(busiest: Floats, is_quiet: Flags, is_down: Flags, duration_s: Floats) -> Flags:
    """The silence to the end of the log, if the traffic stopped at full pace on a live link."""
    is_after: Flags = np.logical_and.accumulate(is_quiet[::-1])[::-1]
    if not is_after.any() or is_down[is_after].any():
        return np.zeros(len(is_quiet), bool)
    clock_s = np.cumsum(duration_s[~is_after])
    final = busiest[~is_after][clock_s > clock_s[-1] - _SHORTEST_TEST_S / 2]
    return is_after & bool(np.median(final) >= np.median(busiest[~is_quiet]) / 4)


def _stream_mbps(rate: Floats, duration_s: Floats) -> float:
    """The least that a steady source offers in a second; NaN if the rate is not steady."""
    is_flowing = ~is_stalled(rate, np.nan)
    rate, duration_s = rate[is_flowing], duration_s[is_flowing]
    if not is_steady(rate, duration_s) or (usual := np.median(rate)) > _FASTEST_STREAM_MBPS:
        return np.nan
    # Three standard deviations, from the median deviation so that dips do not widen them.
    least = usual - 3 * 1.4826 * np.median(np.abs(rate - usual))
    return round(float(max(least, usual / 4)), 2)


def is_steady(rate: Floats, duration_s: Floats) -> bool:
    """Whether the source sets the rate, and not the link."""
    window = ((np.cumsum(duration_s) - duration_s) // _STREAM_WINDOW_S).astype(np.intp)
    seconds = np.bincount(window, duration_s)
    is_full = seconds > _STREAM_WINDOW_S / 2
    if is_full.sum() < _FEWEST_WINDOWS:
        return False
    means = np.bincount(window, rate * duration_s)[is_full] / seconds[is_full]
    usual = np.median(means)
    is_near = np.abs(means - usual) <= _STREAM_SPREAD * usual
    return bool(is_near.mean() >= _STREAM_SHARE and means.max() <= (1 + 2 * _STREAM_SPREAD) * usual)
