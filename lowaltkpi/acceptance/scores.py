"""The limiting criterion, its headroom, and a score that ranks routes within their verdict."""

import numpy as np

from lowaltkpi.acceptance.criteria import RATES, RELIABILITIES, UNIT, UPPER_LIMITS
from lowaltkpi.acceptance.judge import is_among
from lowaltkpi.acceptance.sheet import FAIL, INCONCLUSIVE, PASS, Sheet
from lowaltkpi.arrays import Columns, Floats
from lowaltkpi.settings.acceptance import CRITERIA

# Nothing to judge, no height logged, and flown too low.
_OTHER_LIMITS = (None, "height", "coverage_height")


def scores(sheet: Sheet) -> Columns:
    """Subjects by services. The bands of the three verdicts do not overlap."""
    judged, is_required = sheet.judged, sheet.is_required
    nines, margin = map(sheet.dealt, _nines_and_margin(sheet))
    is_met = sheet.is_passed | sheet.dealt(np.isin(judged.cause, ("unproven", "unflown")))
    # A failure that only time with no service shows says less than one that was measured.
    is_unavailable = sheet.dealt(judged.cause == "unavailable")
    # Failures first, then what is not measured, then the longest to prove, then the closest.
    rank = np.select(
        [~is_required, sheet.is_failed, ~is_met, ~sheet.is_passed],
        [
            np.inf,
            np.where(is_unavailable, 1 + nines / 2, nines),
            2.0,
            3 + 1 / (1 + np.nan_to_num(sheet.dealt(judged.needed_s))),
        ],
        5 + margin,
    )
    is_only_low = (sheet.overall == INCONCLUSIVE) & (rank.min(axis=2) >= 5)
    limiting = rank.argmin(axis=2)
    has_limit = is_required.any(axis=2) & (sheet.evidence["aloft_s"][:, :1] > 0)

    def of_limiting(values: Floats) -> Floats:
        whole = np.broadcast_to(values, rank.shape)
        picked = np.take_along_axis(whole, limiting[..., None], axis=2)[..., 0]
        return np.where(has_limit & ~is_only_low, picked, np.nan)

    weakest = np.fmin.reduce(np.where(is_met & is_required, margin, np.nan), axis=2)
    lowest = np.where(sheet.is_failed & is_required, nines, np.inf).min(axis=2)
    score = np.select(
        [sheet.overall == FAIL, sheet.overall == PASS],
        [np.minimum(50 * lowest, 49), 60 + 40 * weakest],
        50 + 9 * weakest,
    )
    measured = of_limiting(sheet.dealt(judged.measured.round(9)))
    requirement = of_limiting(sheet.requirement)
    sign = np.array(
        [-1.0 if c in UPPER_LIMITS and c not in RELIABILITIES else 1.0 for c in CRITERIA]
    )
    label = np.select(
        [~has_limit, is_only_low & np.isnan(sheet.top_m), is_only_low],
        [len(CRITERIA) + at for at in range(len(_OTHER_LIMITS))],
        limiting,
    )
    return {
        "limiting_criterion": np.array([*CRITERIA, *_OTHER_LIMITS], dtype=object)[label],
        "measured": measured,
        "requirement": requirement,
        "headroom": np.round(of_limiting(sign) * (measured - requirement), 9),
        "unit": np.array([*(UNIT[c] for c in CRITERIA), *[None] * len(_OTHER_LIMITS)])[label],
        "score": np.floor(score + 1e-6),
    }


def _nines_and_margin(sheet: Sheet) -> tuple[Floats, Floats]:
    """For a failure, the nines reached over the nines required; for a pass, the part to spare."""
    checks, share, value = sheet.checks, sheet.judged.share, sheet.judged.measured
    target = np.array([check.target_pct for check in checks]) / 100
    threshold = np.array([check.threshold for check in checks])
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        nines = np.log(1 - share) / np.log(1 - target)
        used = np.select(
            [is_among(checks, kind) for kind in (RATES, RELIABILITIES, UPPER_LIMITS)],
            [threshold / value, (1 - share) / (1 - target), value / threshold],
            10 ** (-value / 20),
        )
    return nines, np.nan_to_num(1 - used).clip(0, 1)
