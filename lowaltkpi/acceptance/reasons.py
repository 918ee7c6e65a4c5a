"""Verdicts in words. A share is rounded down, so that a near miss never reads as the target."""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np

from lowaltkpi.acceptance.criteria import LATENCIES, RATES, RELIABILITIES
from lowaltkpi.acceptance.judge import Judged
from lowaltkpi.acceptance.services import Check
from lowaltkpi.arrays import Columns
from lowaltkpi.messages import Text, say, sentences
from lowaltkpi.settings.acceptance import AcceptanceSettings

# Evidence that covers less of the time aloft than this says so beside its verdict.
WHOLE_PCT = 98


def criteria_in_words(criteria: Iterable[str]) -> Text:
    labels = [say(f"acceptance.criterion_{criterion}") for criterion in criteria]
    return Text(", ".join(t.en.lower() for t in labels), "、".join(t.zh for t in labels))


def percent_down(share: float, target_pct: float) -> str:
    """With one more decimal than the target has."""
    decimals = len(f"{target_pct:.10g}".partition(".")[2]) + 1
    return f"{math.floor(share * 100 * 10**decimals + 1e-6) / 10**decimals:.12g}"


def exact(value: float) -> str:
    """A threshold, as the user or the standard wrote it."""
    return f"{value:.10g}".replace("-", "−")


def decimals_against(value: float, limit: float) -> int:
    """As many as it takes to tell a value from the limit that it is held against."""
    decimals = 2 if abs(value) < 1 else 1
    while decimals < 5 and value != limit and round(value, decimals) == round(limit, decimals):
        decimals += 1
    return decimals


def check_reasons(
    judged: Judged, evidence: Columns, checks: Sequence[Check], rules: AcceptanceSettings
) -> Columns:
    """`reason` and `reason_zh`, as subjects by checks."""
    texts = np.empty((*judged.cause.shape, 2), dtype=object)
    share, bound = np.nan_to_num(judged.share), np.nan_to_num(judged.bound)
    measured_pct = np.floor(np.nan_to_num(judged.measured_share) * 1000 + 1e-6) / 10
    measured_pct = np.where(measured_pct < 1, measured_pct, np.floor(measured_pct))
    for column, check in enumerate(checks):
        arrays = (judged.cause, judged.is_passive, share, bound, measured_pct)
        written = lru_cache(None)(_Writer(check, rules).write)
        for row, (cause, is_passive, met, least, covered) in enumerate(
            zip(*(array[:, column].tolist() for array in arrays), strict=True)
        ):
            least_pct = percent_down(least, check.target_pct) if cause == "unproven" else ""
            texts[row, column] = written(
                cause, is_passive, percent_down(met, check.target_pct), least_pct, covered
            )
        for row in np.flatnonzero(judged.is_failed[:, column]).tolist():
            if blame := _blame(check, evidence, (row, column)):
                texts[row, column] = sentences([Text(*texts[row, column]), *blame])
    return {"reason": texts[..., 0], "reason_zh": texts[..., 1]}


def _blame(check: Check, evidence: Columns, at: tuple[int, int]) -> list[Text]:
    """What a failure's share alone does not tell."""
    if check.criterion != "coverage":
        down_s = round(evidence["down_s"][at], 1)
        return [say("acceptance.down", down_s=down_s)] if down_s else []
    logged_s = evidence["aloft_s"][at] - evidence["gap_s"][at]
    return [
        say(f"acceptance.{name}", pct=100 * evidence[f"{name}_s"][at] / logged_s)
        for name in ("low_rsrp", "low_sinr")
        if evidence[f"{name}_s"][at]
    ]


class _Writer:
    def __init__(self, check: Check, rules: AcceptanceSettings) -> None:
        kinds = {"rate": RATES, "latency": LATENCIES, "reliability": RELIABILITIES}
        self._kind = next((k for k, of in kinds.items() if check.criterion in of), check.criterion)
        self._rules = rules
        self._fields = {
            **rules.model_dump(),
            "rsrp": exact(rules.coverage_rsrp_dbm),
            "sinr": exact(rules.coverage_sinr_db),
            "threshold": check.threshold,
            "target": f"{check.target_pct:.10g}",
            "enough": rules.min_tested_pct if self._kind == "rate" else rules.min_measured_pct,
            "delay": say(f"acceptance.{'half_trip' if rules.half_rtt else 'round_trip'}"),
        }

    def write(self, cause: str, is_passive: bool, met: str, bound: str, covered: float) -> Text:
        kind = self._kind
        if cause == "nothing_aloft":
            keys = [cause]
        elif cause in ("no_data", "unavailable"):
            keys = [f"no_{'probes' if kind in ('latency', 'reliability') else kind}"]
            if cause == "unavailable":
                keys.append("at_best")
        elif cause == "passive":
            keys = [cause]
        elif cause == "unlogged":
            keys = [f"unlogged_{kind}"]
        else:
            is_from_passive = kind == "rate" and is_passive and cause != "fail"
            keys = ["met_passive" if is_from_passive else f"met_{kind}"]
            if kind != "rate" and is_passive and cause != "fail":
                keys.append("every_turn")
            if cause not in ("pass", "fail"):
                keys.append(cause)
            if covered < WHOLE_PCT and cause not in ("too_little", "gaps"):
                keys.append("partial")
        fields = self._fields | {"met": met, "bound": bound, "covered": covered}
        return sentences(say(f"acceptance.{key}", **fields) for key in keys)
