"""The rule that turns evidence into a verdict, the same for a flight, a route and a layer.

Evidence that is enough is judged as it stands. Evidence that is not can never pass, and fails only
when it does so with the unmeasured time in service taken to be like the measured.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lowaltkpi.acceptance.confidence import lower_bound, samples_needed
from lowaltkpi.acceptance.criteria import RATES, RELIABILITIES, UPPER_LIMITS
from lowaltkpi.acceptance.distributions import TOLERANCE
from lowaltkpi.acceptance.services import Check
from lowaltkpi.arrays import Columns, Flags, Floats
from lowaltkpi.settings.acceptance import AcceptanceSettings

# A flight sees few bursts and tends to miss the long ones, and bursts come in groups.
BURST_ALLOWANCE = 2.0


@dataclass(frozen=True)
class Judged:
    """Arrays of subjects by checks. `cause` is pass, or the name of what stands in its way."""

    cause: NDArray[np.str_]
    is_failed: Flags
    is_passed: Flags
    is_passive: Flags
    share: Floats
    measured: Floats
    bound: Floats
    samples: Floats
    needed_s: Floats
    measured_share: Floats


def judge(evidence: Columns, checks: Sequence[Check], rules: AcceptanceSettings) -> Judged:
    """`evidence` holds `SUMS`, `tested_value` and `seen_value`, each as subjects by checks.

    Its `copies`, if any, is how many logs cover each instant of a subject, on average.
    """
    with np.errstate(invalid="ignore", divide="ignore"):
        return _judge(evidence, checks, rules)


def is_among(checks: Sequence[Check], criteria: Sequence[str]) -> Flags:
    return np.array([check.criterion in criteria for check in checks])


def _judge(evidence: Columns, checks: Sequence[Check], rules: AcceptanceSettings) -> Judged:
    aloft_s, good_s, bad_s, down_s, proved_s, idle_s = (
        evidence[f"{name}_s"] for name in ("aloft", "good", "bad", "down", "proved", "idle")
    )
    is_rate = is_among(checks, RATES)
    target = np.array([check.target_pct for check in checks]) / 100
    least = target - TOLERANCE
    enough = np.where(is_rate, rules.min_tested_pct, rules.min_measured_pct) / 100 - TOLERANCE

    # Passive evidence is turned to only when there is too little of the other kind.
    tested_s = good_s + bad_s + down_s
    is_passive = (proved_s + idle_s > 0) & (
        (tested_s < enough * aloft_s) | ((good_s == 0) & (proved_s > 0))
    )
    met_s = good_s + proved_s * is_passive
    judged_s = tested_s + (proved_s + idle_s) * is_passive
    share = met_s / judged_s
    is_enough = judged_s >= enough * aloft_s

    # Time with no service is always seen, so it is a share of all the time, not of a short test.
    in_service = np.nan_to_num((good_s + proved_s) / (good_s + proved_s + bad_s), nan=1.0)
    at_best = (1 - down_s / (aloft_s - evidence["gap_s"])).clip(0, 1) * in_service
    is_plain = is_enough & ~is_passive
    is_failed = np.where(is_plain, share, at_best) < least
    is_unmeasured = good_s + bad_s + proved_s + idle_s == 0
    share = np.where(is_failed & ~is_plain, at_best, share)
    is_short = ~is_enough & ~is_failed
    share = np.where(is_short, np.where(is_unmeasured, np.nan, at_best), share)

    sample_s = np.maximum.reduce(
        [
            np.full(share.shape, rules.min_correlation_s),
            BURST_ALLOWANCE * np.nan_to_num(evidence["burst_s2"] / evidence["burst_s"]),
            BURST_ALLOWANCE * evidence["dip_s2"] / aloft_s,
            judged_s / evidence["readings"],
        ]
    )
    distinct_s = judged_s / evidence.get("copies", 1.0)
    samples = np.where(np.isnan(share), np.nan, distinct_s / sample_s)
    bound = lower_bound(share, samples, rules.confidence_pct / 100)

    obstacles: dict[str, Any] = {
        "nothing_aloft": aloft_s == 0,
        "unavailable": is_failed & is_unmeasured,
        "fail": is_failed,
        "no_data": is_unmeasured,
        "unlogged": is_passive & ~is_rate & (share < least),
        "too_little": ~is_enough,
        "passive": share < least,
        # A pause between tests is chosen; a log often breaks off because the link did.
        "gaps": is_rate & (share * (1 - evidence["gap_s"] / aloft_s) < least),
        "blind": met_s / (judged_s + evidence["blind_s"]) < least,
        "too_short": distinct_s < rules.min_measured_s - TOLERANCE,
        "unproven": (bound < least) & rules.strict,
    }
    cause = np.select(list(obstacles.values()), list(obstacles), "pass")

    can_prove = np.isin(cause, ("pass", "unproven", "too_short"))
    more = samples_needed(
        np.where(can_prove, share, np.nan), samples, target, rules.confidence_pct / 100
    )
    measured = _measured(evidence, checks, share, is_passive & ~is_failed, least)
    is_unsound = is_unmeasured | (cause == "unlogged")
    return Judged(
        cause=cause,
        is_failed=is_failed,
        is_passed=cause == "pass",
        is_passive=is_passive,
        share=share,
        measured=np.where(cause == "unlogged", np.nan, measured),
        bound=np.where(is_unsound, np.nan, bound),
        samples=np.where(is_unsound, np.nan, samples),
        needed_s=np.ceil(
            np.maximum(more * sample_s, rules.min_measured_s - distinct_s) * aloft_s / judged_s
            - 1e-6
        )
        + 0.0,
        measured_share=np.minimum(
            np.where(is_failed | ~is_rate, tested_s + proved_s * is_passive, judged_s) / aloft_s, 1
        ),
    )


def _measured(
    evidence: Columns, checks: Sequence[Check], share: Floats, is_passive: Flags, least: Floats
) -> Floats:
    """The percentile that goes with the share; none is shown that would contradict it."""
    value = np.where(is_passive, evidence["seen_value"], evidence["tested_value"])
    threshold = np.array([check.threshold for check in checks])
    meets = np.where(is_among(checks, UPPER_LIMITS), value < threshold, value >= threshold)
    is_shown = np.isfinite(value) & ~np.isnan(share) & (meets == (share >= least))
    return np.where(is_among(checks, RELIABILITIES), 100 * share, np.where(is_shown, value, np.nan))
