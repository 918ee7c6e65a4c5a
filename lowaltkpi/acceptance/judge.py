"""The rules that turn an account into a verdict, the same for a flight, a route and a layer.

1. The flight is the denominator: a pass needs enough of its time to be measured.
2. Evidence is rarely lost at random: a pass must hold with every doubtful second as missed.
3. A fail needs proof: it must hold with every doubtful second as met.
4. A route is a length: a hover decides no fail, and a pass must hold with and without it.
5. A planned route is judged whole: with over 5 % of it unflown it cannot pass, and a fail must hold
   with all of the unflown part as met.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lowaltkpi.acceptance.confidence import lower_bound, samples_needed
from lowaltkpi.acceptance.criteria import RATES, RELIABILITIES, UPPER_LIMITS
from lowaltkpi.acceptance.distributions import TOLERANCE
from lowaltkpi.acceptance.entries import DOUBTS
from lowaltkpi.acceptance.services import Check
from lowaltkpi.acceptance.tables import HOVERED
from lowaltkpi.arrays import Columns, Flags, Floats
from lowaltkpi.settings.acceptance import AcceptanceSettings

# A flight sees few bursts and tends to miss the long ones, and bursts come in groups.
BURST_ALLOWANCE = 2.0
# Of a planned route. It is Table 2's design probability.
MIN_FLOWN_PCT = 95.0


@dataclass(frozen=True)
class Judged:
    """Arrays of subjects by checks. `cause` is pass, or the name of what stands in its way.

    `is_measured` holds where enough was measured to judge by, whatever else prevents a verdict.
    """

    cause: NDArray[np.str_]
    is_failed: Flags
    is_passed: Flags
    is_measured: Flags
    is_passive: Flags
    is_route: Flags
    share: Floats
    measured: Floats
    bound: Floats
    samples: Floats
    needed_s: Floats
    measured_share: Floats


@dataclass(frozen=True)
class _Seconds:
    """The totals of accounts. `enough` is the share of the time aloft that must be measured."""

    aloft_s: Floats
    good_s: Floats
    bad_s: Floats
    down_s: Floats
    proved_s: Floats
    idle_s: Floats
    doubted_s: Floats
    enough: Floats

    @cached_property
    def is_tested(self) -> Flags:
        is_tested: Flags = self.good_s + self.missed_s >= self.enough * self.aloft_s
        return is_tested

    @cached_property
    def is_passive(self) -> Flags:
        """Passive traffic is turned to only when tests show too little."""
        has_passive: Flags = self.proved_s + self.idle_s > 0
        is_wanted: Flags = ~self.is_tested | ((self.good_s == 0) & (self.proved_s > 0))
        return is_wanted & has_passive

    @cached_property
    def is_unmeasured(self) -> Flags:
        is_unmeasured: Flags = self.good_s + self.bad_s + self.proved_s + self.idle_s == 0
        return is_unmeasured

    @property
    def met_s(self) -> Floats:
        return self.good_s + self.proved_s * self.is_passive

    @property
    def missed_s(self) -> Floats:
        return self.bad_s + self.down_s

    @property
    def judged_s(self) -> Floats:
        return self.met_s + self.missed_s + self.idle_s * self.is_passive

    @property
    def is_enough(self) -> Flags:
        return self.judged_s >= self.enough * self.aloft_s

    @property
    def at_worst(self) -> Floats:
        """The share met if every doubtful second was missed."""
        return self.met_s / (self.judged_s + self.doubted_s)

    @property
    def at_best(self) -> Floats:
        """The share met if every doubtful second was, and with too little tested, every other."""
        is_sample = self.is_tested & ~self.is_passive & ~self.is_unmeasured
        return 1 - self.missed_s / np.where(is_sample, self.judged_s + self.doubted_s, self.aloft_s)


def judge(evidence: Columns, checks: Sequence[Check], rules: AcceptanceSettings) -> Judged:
    """`evidence` holds `SUMS`, `tested_value` and `seen_value`, each as subjects by checks.

    Its `copies`, if any, is how many logs cover each instant of a subject, on average, and its
    `flown_share` how much of a planned route was flown.
    """
    with np.errstate(invalid="ignore", divide="ignore"):
        return _judge(evidence, checks, rules)


def is_among(checks: Sequence[Check], criteria: Sequence[str]) -> Flags:
    return np.array([check.criterion in criteria for check in checks])


def _judge(evidence: Columns, checks: Sequence[Check], rules: AcceptanceSettings) -> Judged:
    target = np.array([check.target_pct for check in checks]) / 100
    least = target - TOLERANCE
    enough = np.where(is_among(checks, RATES), rules.min_tested_pct, rules.min_measured_pct) / 100
    # With too little on the move to judge by, as in a layer that was only hovered in, time counts.
    is_route = evidence["aloft_s"] - evidence["hover_s"] >= rules.min_measured_s
    route = _seconds(evidence, enough, with_hovers=~is_route)
    whole = _seconds(evidence, enough, with_hovers=True)
    proof = _Proof(evidence, route, target, rules)

    flown = evidence.get("flown_share", np.array(1.0))
    is_unflown = flown < MIN_FLOWN_PCT / 100 - TOLERANCE
    is_failed = np.where(is_unflown, 1 - flown * (1 - route.at_best), route.at_best) < least
    is_doubtful = ~(route.at_worst >= least)
    obstacles = {
        "never_entered": is_unflown & (whole.aloft_s == 0),
        "nothing_aloft": whole.aloft_s == 0,
        "unavailable": is_failed & route.is_unmeasured,
        "fail": is_failed,
        "missed_so_far": (route.at_best < least) & ~route.is_unmeasured,
        "queued": is_doubtful & (evidence["queued_s"] > evidence["lapse_s"]),
        "slow_stream": is_doubtful & (evidence["slow_stream_s"] > evidence["lapse_s"]),
        "no_data": whole.is_unmeasured,
        "hover_only": route.is_unmeasured,
        "too_little": ~route.is_enough,
        "passive": route.is_passive & (route.met_s / route.judged_s < least),
        "doubtful": is_doubtful,
        "hover": whole.at_worst < least,
        "unflown": is_unflown,
        "too_short": proof.distinct_s < rules.min_measured_s - TOLERANCE,
        "unproven": (proof.bound < least) & rules.strict,
    }
    cause = np.select(list(obstacles.values()), list(obstacles), "pass")

    share = _share(route, cause)
    is_unsound = route.is_unmeasured | np.isnan(share)
    value = _percentile(evidence, checks, share, route.is_passive & ~is_failed, least)
    is_seen = is_among(checks, RATES) & ~is_failed
    return Judged(
        cause=cause,
        is_failed=is_failed,
        is_passed=cause == "pass",
        is_measured=~route.is_unmeasured & (is_failed | (route.is_enough & (cause != "passive"))),
        is_passive=route.is_passive,
        is_route=is_route,
        share=share,
        measured=np.where(
            is_among(checks, RELIABILITIES), 100 * share, np.where(is_unsound, np.nan, value)
        ),
        bound=np.where(is_unsound, np.nan, proof.bound),
        samples=np.where(is_unsound, np.nan, proof.samples),
        needed_s=proof.needed_s(np.isin(cause, ("pass", "unproven", "too_short"))),
        measured_share=np.minimum(
            np.where(is_seen, whole.judged_s, whole.met_s + whole.missed_s) / whole.aloft_s, 1
        ),
    )


def _seconds(evidence: Columns, enough: Floats, with_hovers: Flags | bool) -> _Seconds:
    return _Seconds(
        aloft_s=evidence["aloft_s"] - np.where(with_hovers, 0.0, evidence["hover_s"]),
        **{name: evidence[name] + evidence[f"hover_{name}"] * with_hovers for name in HOVERED},
        doubted_s=np.sum([evidence[name] for name in DOUBTS], axis=0),
        enough=enough - TOLERANCE,
    )


class _Proof:
    """The confidence bound of the share at worst, from the effective number of samples."""

    def __init__(
        self, evidence: Columns, seconds: _Seconds, target: Floats, rules: AcceptanceSettings
    ) -> None:
        self._seconds, self._target, self._rules = seconds, target, rules
        self._sample_s = np.maximum.reduce(
            [
                np.full(seconds.aloft_s.shape, rules.min_correlation_s),
                BURST_ALLOWANCE * np.nan_to_num(evidence["burst_s2"] / evidence["burst_s"]),
                BURST_ALLOWANCE * evidence["dip_s2"] / evidence["aloft_s"],
                np.nan_to_num(seconds.judged_s / evidence["readings"], posinf=0.0),
            ]
        )
        self.distinct_s = seconds.judged_s / evidence.get("copies", 1.0)
        self.samples = self.distinct_s / self._sample_s
        self.bound = lower_bound(seconds.at_worst, self.samples, rules.confidence_pct / 100)

    def needed_s(self, can_prove: Flags) -> Floats:
        """The further flying, with no miss, that brings the bound to the target."""
        seconds, rules = self._seconds, self._rules
        share = np.where(can_prove, seconds.at_worst, np.nan)
        more = samples_needed(share, self.samples, self._target, rules.confidence_pct / 100)
        more_s = np.maximum(more * self._sample_s, rules.min_measured_s - self.distinct_s)
        needed_s: Floats = np.ceil(more_s * seconds.aloft_s / seconds.judged_s - 1e-6) + 0.0
        return needed_s


def _share(seconds: _Seconds, cause: NDArray[np.str_]) -> Floats:
    """The share met of what was counted. There is none where only one outcome could be seen."""
    proven_s = seconds.met_s + seconds.missed_s
    is_one_sided = np.isin(cause, ("no_data", "hover_only", "queued", "slow_stream"))
    return np.select(
        [is_one_sided, cause == "unavailable", np.isin(cause, ("fail", "missed_so_far"))],
        [np.nan, seconds.at_best, seconds.met_s / proven_s],
        seconds.met_s / seconds.judged_s,
    )


def _percentile(
    evidence: Columns, checks: Sequence[Check], share: Floats, is_passive: Flags, least: Floats
) -> Floats:
    """The one that goes with the share; none is shown that would contradict it."""
    value = np.where(is_passive, evidence["seen_value"], evidence["tested_value"])
    threshold = np.array([check.threshold for check in checks])
    meets = np.where(is_among(checks, UPPER_LIMITS), value < threshold, value >= threshold)
    return np.where(np.isfinite(value) & (meets == (share >= least)), value, np.nan)
