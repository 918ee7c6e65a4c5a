"""Verdicts in words. A share is rounded down, so that a near miss never reads as the target."""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lowaltkpi.acceptance.criteria import LATENCIES, QUANTITY, RATES, RELIABILITIES
from lowaltkpi.acceptance.judge import Judged
from lowaltkpi.acceptance.services import Check
from lowaltkpi.acceptance.tables import SUMS
from lowaltkpi.arrays import Columns, Floats, ratio
from lowaltkpi.messages import Text, joined, say, sentences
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
    for column, check in enumerate(checks):
        written = lru_cache(None)(_Writer(check, rules).write)
        for row, facts in enumerate(_facts(judged, evidence, check, column)):
            texts[row, column] = written(facts)
    return {"reason": texts[..., 0], "reason_zh": texts[..., 1]}


def coverage_warning(low_rsrp_pct: float, low_sinr_pct: float) -> Text:
    shares = {"RSRP": low_rsrp_pct, "SINR": low_sinr_pct}
    weak = [say("acceptance.weak", level=name, pct=pct) for name, pct in shares.items() if pct]
    return joined(weak, ", ", "，") if weak else say("acceptance.entry_no_service")


def low_level_pcts(evidence: Columns, column: int) -> list[list[float]]:
    """For RSRP and for SINR, the percent of each subject's logged time under the threshold."""
    logged_s = evidence["aloft_s"][:, column] - evidence["gap_s"][:, column]
    shares = (ratio(evidence[f"low_{name}_s"][:, column], logged_s) for name in ("rsrp", "sinr"))
    return [np.nan_to_num(100 * share).round(1).tolist() for share in shares]


class _Facts(NamedTuple):
    """What a reason says, rounded as it says it, so that equal reasons are written once."""

    cause: str
    is_passive: bool
    met: str
    bound: str
    timely: str
    covered: float
    has_unlogged: bool
    down_s: float
    hover_s: float
    hover_missed_s: float
    queued_s: float
    lapse_s: float
    lapse: str | None
    low_rsrp_pct: float
    low_sinr_pct: float


def _facts(judged: Judged, evidence: Columns, check: Check, column: int) -> list[_Facts]:
    own = {name: evidence[name][:, column] for name in SUMS}
    cause, is_route = judged.cause[:, column], judged.is_route[:, column]
    is_probed = QUANTITY[check.criterion] == "rtt_ms"

    def percents(shares: Floats) -> list[str]:
        return ["" if math.isnan(s) else percent_down(s, check.target_pct) for s in shares.tolist()]

    covered = np.floor(np.nan_to_num(judged.measured_share[:, column]) * 1000 + 1e-6) / 10
    # Lost evidence is named where it withholds a pass, or explains why there is no data.
    is_told = np.isin(cause, ("doubtful", "too_little"))
    is_told |= (cause == "no_data") & (2 * own["lapse_s"] > own["aloft_s"])
    is_hover_told = is_route & (own["hover_s"] > (1 - WHOLE_PCT / 100) * own["aloft_s"])
    seconds = (
        own["down_s"] * (check.criterion != "coverage"),
        own["hover_s"] * (is_hover_told | (cause == "hover")),
        (own["hover_bad_s"] + own["hover_down_s"] + own["hover_idle_s"]) * (cause == "hover"),
        own["queued_s"],
        np.where(is_told, own["lapse_s"] + own["slow_stream_s"], 0.0),
    )
    is_weak = judged.is_failed[:, column] & (check.criterion == "coverage")
    columns = (
        cause.tolist(),
        judged.is_passive[:, column].tolist(),
        percents(judged.share[:, column]),
        percents(np.where(cause == "unproven", judged.bound[:, column], np.nan)),
        percents(ratio(own["timely_count"], own["probe_count"] * is_probed)),
        np.where(covered < 1, covered, np.floor(covered)).tolist(),
        ((own["unlogged_count"] > 0) & is_probed).tolist(),
        *(np.where(s < 10, np.ceil(10 * s - 1e-3) / 10 + 0.0, s.round()).tolist() for s in seconds),
        evidence["main_lapse"][:, column] if "main_lapse" in evidence else [None] * len(cause),
        *((is_weak * pcts).tolist() for pcts in np.array(low_level_pcts(evidence, column))),
    )
    return [_Facts(*row) for row in zip(*columns, strict=True)]


class _Writer:
    def __init__(self, check: Check, rules: AcceptanceSettings) -> None:
        kinds = {"rate": RATES, "latency": LATENCIES, "reliability": RELIABILITIES}
        self._kind = next((k for k, of in kinds.items() if check.criterion in of), check.criterion)
        self._is_probed = QUANTITY[check.criterion] == "rtt_ms"
        self._fields = {
            **rules.model_dump(),
            "rsrp": exact(rules.coverage_rsrp_dbm),
            "sinr": exact(rules.coverage_sinr_db),
            "threshold": check.threshold,
            "target": f"{check.target_pct:.10g}",
            "enough": rules.min_tested_pct if self._kind == "rate" else rules.min_measured_pct,
            "delay": say(f"acceptance.{'half_trip' if rules.half_rtt else 'round_trip'}"),
        }

    def write(self, facts: _Facts) -> Text:
        lapse = say(facts.lapse or "acceptance.entry_lapse")
        fields = self._fields | facts._asdict() | {"lapse": lapse}
        weak = [name for name in ("low_rsrp", "low_sinr") if fields[f"{name}_pct"]]
        return sentences(say(f"acceptance.{key}", **fields) for key in [*self._keys(facts), *weak])

    def _keys(self, facts: _Facts) -> list[str]:
        cause = facts.cause
        if cause in ("nothing_aloft", "never_entered", "hover_only", "slow_stream", "passive"):
            return [cause]
        if cause in ("no_data", "unavailable"):
            keys = [f"no_{'probes' if self._is_probed else self._kind}"]
            if facts.timely:
                keys = [f"probes_{self._kind}", "probes_unserved"]
            if facts.lapse_s:
                return ["lost"]
            return [*keys, "at_best"] if cause == "unavailable" else keys
        if cause == "queued":
            return [f"probes_{self._kind}", cause]
        keys = self._counted(facts)
        wanted = {
            "down": facts.down_s,
            "hovered": facts.hover_s and cause != "hover",
            "some_queued": facts.queued_s,
            "every_turn": facts.has_unlogged and cause == "pass",
            cause: cause not in ("pass", "fail", "doubtful"),
            "lapses": facts.lapse_s,
            "partial": facts.covered < WHOLE_PCT and cause != "too_little" and not facts.lapse_s,
        }
        return keys + [key for key, is_wanted in wanted.items() if is_wanted]

    def _counted(self, facts: _Facts) -> list[str]:
        """A sentence about probes is true of the probes; the share of time stands beside it."""
        if self._is_probed and facts.timely != facts.met:
            return [f"probes_{self._kind}", "met_by_time"]
        is_passive = facts.is_passive and facts.cause != "fail"
        return ["met_passive" if is_passive else f"met_{self._kind}"]
