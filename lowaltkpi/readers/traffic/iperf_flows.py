"""One direction of one iperf3 test: what was offered, what arrived, and what is not known."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from lowaltkpi.readers.traffic.iperf_runs import Interval, Run
from lowaltkpi.readers.traffic.load import is_stalled, is_steady

# A mean over longer than this hides the dips that a rate criterion is about.
COARSE_S = 2.5
MAX_INTERVAL_S = 30.0
# With less loss than this, what UDP sent is what arrived.
MAX_UDP_LOSS = 0.001
# Text gives three digits, so a total and the sum of its lines may each be 0.5 % out.
_ROUNDING = 0.011
# What is on its way when a test ends: UDP's for a trip's time, TCP's in the sender's buffer.
_UDP_IN_FLIGHT_S, _TCP_IN_FLIGHT_S = 0.1, 2.0
# A stream of which less than this arrives in a usual second fills the link.
_CARRIED_SHARE = 0.9
# How far from a whole number of blocks a rate of three digits and a late timer may leave a line.
_BLOCK_SLACK = 0.12
# The share of the lines that must fit a pattern, which leaves room for handovers.
_MOST = 0.8


@dataclass
class Flow:
    """Times count from the test's start. A rate is NaN where its arrival is not known."""

    is_to_server: bool
    is_both_ways: bool
    intervals: list[Interval]
    is_received: bool
    offered_mbps: float = math.nan
    is_load_stated: bool = True
    # Reason, start, end, and how much of that is lacking if not all.
    lapses: list[tuple[str, float, float, float | None]] = field(default_factory=list)

    @property
    def end_s(self) -> float:
        return self.intervals[-1].end_s


@dataclass
class _Figures:
    """What one end counted: each interval, and the whole test."""

    intervals: list[Interval] = field(default_factory=list)
    total: Interval | None = None

    @property
    def megabits(self) -> float:
        return sum(each.mbps * each.length_s for each in self.intervals)


def flows_of(run: Run, counts: Counter[str]) -> list[Flow]:
    """The receiver's figures are taken where there are any."""
    flows = []
    figures, is_both_ways = _figures(run)
    for is_to_server in sorted({key[0] for key in figures}):
        sent, received = figures[is_to_server, False], figures[is_to_server, True]
        own = received if received.intervals or not sent.intervals else sent
        is_total_alone = not own.intervals
        if is_total_alone and own.total:
            own.intervals = [own.total]
        if not own.intervals:
            continue
        flow = Flow(is_to_server, is_both_ways, list(own.intervals), own is received)
        _find_gaps(flow, run, own, sent)
        _check_lines(flow)
        _find_load(flow, run, sent, received)
        if own is sent and run.is_client is not None:
            _check_delivery(flow, run, sent, received.total, counts)
        _check_lengths(flow, counts)
        if is_total_alone and COARSE_S < flow.end_s <= MAX_INTERVAL_S:
            flow.lapses.append(("long_mean", 0.0, flow.end_s, None))
        flows.append(flow)
    return flows


def _figures(run: Run) -> tuple[dict[tuple[bool, bool], _Figures], bool]:
    """By whether the data went to the server, and whether its receiver counted it."""
    figures: dict[tuple[bool, bool], _Figures] = defaultdict(_Figures)
    is_both_ways = False
    for end in filter(None, (run, run.server)):
        is_client = end.is_client is not False
        lines = list(end.intervals.values())
        for is_sent in {each.is_sent for each in (*lines, *end.sent, *end.received)}:
            is_both_ways |= is_sent is not None
            is_to_server = not run.is_reverse if is_sent is None else is_sent == is_client
            is_receiver = is_to_server != is_client
            figures[is_to_server, is_receiver].intervals = _summed(lines, is_sent)
            for is_received, totals in ((False, end.sent), (True, end.received)):
                # Only a client that finished learns the other end's figures; else they read 0.
                has_both = is_client and not (end.is_interrupted or end.is_broken_off)
                if (is_received == is_receiver or has_both) and (own := _summed(totals, is_sent)):
                    total = own[-1]._replace(
                        start_s=own[-1].start_s + end.omitted_s, end_s=own[-1].end_s + end.omitted_s
                    )
                    figures[is_to_server, is_received].total = total
    return figures, is_both_ways


def _summed(intervals: list[Interval], is_sent: bool | None) -> list[Interval]:
    """Parallel streams have a line for their sum; without it, some of them may be missing."""
    own = [each for each in intervals if each.is_sent == is_sent]
    streams: dict[float, dict[str, Interval]] = defaultdict(dict)
    for each in [each for each in own if each.stream == "SUM"] or own:
        streams[each.start_s][each.stream] = each
    summed = []
    for _, lines in sorted(streams.items()):
        first, *others = lines.values()
        if others:
            names = ("mbps", "megabits", "lost", "datagrams")
            sums = (sum(getattr(each, name) for each in lines.values()) for name in names)
            first = Interval("SUM", is_sent, first.start_s, first.end_s, *sums)
        summed.append(first)
    return summed


def _usual_s(intervals: list[Interval]) -> float:
    return float(np.quantile([each.length_s for each in intervals], 0.5, method="lower"))


def _find_gaps(flow: Flow, run: Run, own: _Figures, sent: _Figures) -> None:
    """The intervals must follow each other from the start to the end, and add up to the total."""
    slack_s = min(_usual_s(flow.intervals), 1.0) / 2
    ends_s = [each.end_s for each in (own.total or sent.total, *sent.intervals[-1:]) if each]
    if run.is_finished and not (run.is_interrupted or run.is_broken_off):
        ends_s.append(run.planned_s + run.omitted_s)
    edges = [(0.0, run.omitted_s), *((each.start_s, each.end_s) for each in flow.intervals)]
    edges.append((float(np.nanmax([0.0, *ends_s])), math.inf))
    for (_, before_s), (after_s, _) in pairwise(edges):
        if after_s - before_s > slack_s:
            flow.lapses.append(("lines_unread", before_s, after_s, None))
        elif before_s - after_s > slack_s and after_s != edges[-1][0] and before_s > run.omitted_s:
            flow.lapses.append(("lines_unread", after_s, before_s, None))
    if not own.total:
        return
    total = own.total.mbps * own.total.length_s
    excess = (own.megabits - total) / max(own.megabits, total, 1e-9)
    # A gap explains a shortfall, and so does the part of a second that iperf3 does not print.
    is_short = not flow.lapses and -excess > _ROUNDING + slack_s / flow.end_s
    if excess > _ROUNDING + 0.01 / flow.end_s or is_short:
        flow.lapses.append(("totals_differ", 0.0, flow.end_s, abs(excess) * flow.end_s))


def _check_lines(flow: Flow) -> None:
    """A line gives its bytes and its rate. Where most lines agree, the rest are garbled."""
    odd = [
        each
        for each in flow.intervals
        if each.length_s >= 0.1
        and abs(each.mbps * each.length_s - each.megabits)
        > 0.1 * each.megabits + 0.01 * each.mbps + 0.5 * each.length_s
    ]
    if len(odd) < len(flow.intervals) / 2:
        flow.lapses += [("lines_unread", each.start_s, each.end_s, None) for each in odd]
        _blank(flow, odd)


def _blank(flow: Flow, intervals: list[Interval]) -> None:
    starts_s = {each.start_s for each in intervals}
    flow.intervals = [
        each._replace(mbps=math.nan) if each.start_s in starts_s else each
        for each in flow.intervals
    ]


def _find_load(flow: Flow, run: Run, sent: _Figures, received: _Figures) -> None:
    """Text does not repeat -b. UDP always has one, and TCP shows it in its steady whole blocks."""
    offered_mbps, block_megabits = run.target_mbps, 8 * run.block_bytes / 1e6
    if math.isnan(offered_mbps) and run.is_udp:
        offered_mbps = _udp_mbps(sent, received)
    elif math.isnan(offered_mbps):
        offered_mbps = _paced_tcp_mbps(sent.intervals or received.intervals, block_megabits)
        flow.is_load_stated = math.isnan(offered_mbps)
    rates = np.array([each.mbps for each in flow.intervals])
    flowing = rates[~is_stalled(rates, offered_mbps) & ~np.isnan(rates)]
    is_carried = not len(flowing) or np.quantile(flowing, 0.75) >= _CARRIED_SHARE * offered_mbps
    if offered_mbps > 0 and is_carried:
        flow.offered_mbps = offered_mbps
        if not run.is_udp and block_megabits > 0:
            _even_out_blocks(flow, block_megabits)


def _even_out_blocks(flow: Flow, block_megabits: float) -> None:
    """TCP under -b writes whole blocks, so 25 Mbit/s prints as 24.1 and 25.2.

    An interval that begins and ends within a block of the stream's schedule carried its rate. A
    link that is a little too slow falls ever further behind, and keeps its own figures.
    """
    rates, lengths_s = np.array([(each.mbps, each.length_s) for each in flow.intervals]).T
    blocks = np.nan_to_num(rates, nan=flow.offered_mbps) * lengths_s / block_megabits
    if (np.abs(blocks - np.round(blocks)) < _BLOCK_SLACK).mean() >= _MOST:
        blocks = np.round(blocks)
    ahead = np.cumsum(np.append(0, blocks - flow.offered_mbps * lengths_s / block_megabits))
    is_on_time = np.abs(ahead - np.median(ahead)) <= 1
    is_even = is_on_time[:-1] & is_on_time[1:] & (np.abs(np.diff(ahead)) < 1) & (rates > 0)
    flow.intervals = [
        each._replace(mbps=flow.offered_mbps) if is_whole else each
        for each, is_whole in zip(flow.intervals, is_even, strict=True)
    ]


def _udp_mbps(sent: _Figures, received: _Figures) -> float:
    """A sender's socket may block when the link is slow, so its faster seconds show its rate."""
    if sent.intervals:
        rates = [each.mbps for each in sent.intervals]
    elif sent.total and sent.total.mbps:
        rates = [sent.total.mbps]
    else:
        rates = [
            each.mbps * each.datagrams / (each.datagrams - each.lost)
            for each in received.intervals
            if each.datagrams > each.lost
        ]
    if not rates:
        return math.nan
    upper = np.quantile(rates, 0.75)
    return float(f"{np.median([rate for rate in rates if rate >= 0.95 * upper]):.3g}")


def _paced_tcp_mbps(intervals: list[Interval], block_megabits: float) -> float:
    """A sender's lines are whole blocks. A receiver's sway by part of one about a round rate."""
    rates, lengths_s = np.array([(each.mbps, each.length_s) for each in intervals]).T
    is_flowing = ~is_stalled(rates, math.nan) & (lengths_s >= np.median(lengths_s) / 2)
    rates, lengths_s = rates[is_flowing], lengths_s[is_flowing]
    if not is_steady(rates, lengths_s):
        return math.nan
    mean_mbps = float(np.average(rates, weights=lengths_s))
    round_mbps = float(f"{mean_mbps:.2g}")
    is_round = math.isclose(mean_mbps, round_mbps, rel_tol=_ROUNDING / 2)
    blocks = rates * lengths_s / block_megabits
    whole = np.round(blocks)
    is_whole = (np.abs(blocks - whole) < _BLOCK_SLACK) & (np.abs(whole - np.median(whole)) <= 1)
    if is_whole.mean() >= _MOST and len(set(whole[is_whole])) > 1:
        return round_mbps if is_round else float(f"{mean_mbps:.3g}")
    excess = blocks - round_mbps * lengths_s / block_megabits
    ahead = np.cumsum(excess)
    is_on_time = np.abs(ahead - np.median(ahead)) <= 1
    is_swaying = _BLOCK_SLACK < np.quantile(np.abs(excess), _MOST) < 1
    return round_mbps if is_round and is_swaying and is_on_time.mean() >= _MOST else math.nan


def _check_delivery(
    flow: Flow, run: Run, sent: _Figures, received: Interval | None, counts: Counter[str]
) -> None:
    """iperf3 counts no loss after the last datagram that arrived, so the totals are compared."""
    megabits = sent.total.mbps * sent.total.length_s if sent.total else sent.megabits
    short = 1 - received.mbps * received.length_s / megabits if received and megabits else math.nan
    if not run.is_udp:
        counts["sent"] += len(flow.intervals)
        if (short - _ROUNDING) * flow.end_s > _TCP_IN_FLIGHT_S:
            flow.lapses.append(("totals_differ", 0.0, flow.end_s, short * flow.end_s))
        return
    if received and short <= _ROUNDING + _UDP_IN_FLIGHT_S / flow.end_s:
        lost = received.lost / received.datagrams if received.datagrams else math.nan
        unseen = short - _ROUNDING
        if sent.total and sent.total.datagrams > 0:
            unseen = 1 - received.datagrams / sent.total.datagrams
        if not (lost >= MAX_UDP_LOSS or unseen >= MAX_UDP_LOSS + _UDP_IN_FLIGHT_S / flow.end_s):
            return
    counts["udp_sent"] += len(flow.intervals)
    flow.lapses.append(("delivery_unconfirmed", flow.intervals[0].start_s, flow.end_s, None))
    _blank(flow, flow.intervals)


def _check_lengths(flow: Flow, counts: Counter[str]) -> None:
    """A blocked iperf3 prints a stall as one long interval. Any other long mean hides its dips."""
    usual_s = _usual_s(flow.intervals)
    if len(flow.intervals) > 1 and flow.intervals[-1].length_s < usual_s / 2:
        # The moment in which the test stops gives no rate.
        flow.intervals.pop()
    known = [each for each in flow.intervals if not math.isnan(each.mbps)]
    longest_s = min(MAX_INTERVAL_S, COARSE_S * max(usual_s, 1.0))
    short_mbps = [each.mbps for each in known if each.length_s <= longest_s]
    stall_mbps = np.median(short_mbps) / 4 if short_mbps else 0.0
    hiding = [
        each
        for each in known
        if each.length_s > longest_s
        and each.mbps > stall_mbps
        and not is_stalled(np.array(each.mbps), flow.offered_mbps)
    ]
    counts["too_long"] += len(hiding)
    counts["coarse"] += sum(COARSE_S < each.length_s <= longest_s for each in known)
    flow.lapses += [("long_mean", each.start_s, each.end_s, None) for each in hiding]
    _blank(flow, hiding)
