"""Every service's criteria and overall verdict, for any set of subjects: flights, routes, layers.

Services share most of their checks, so each check is judged once and then dealt out to them.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any, get_args

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from lowaltkpi.acceptance.criteria import RATES, RELIABILITIES, UNIT
from lowaltkpi.acceptance.judge import judge
from lowaltkpi.acceptance.reasons import (
    check_reasons,
    coverage_warning,
    criteria_in_words,
    low_level_pcts,
)
from lowaltkpi.acceptance.services import (
    Role,
    all_services,
    checks_of,
    distinct_checks,
    is_standard,
    role_of,
)
from lowaltkpi.arrays import Columns, Flags, Indices
from lowaltkpi.messages import Text, say, sentences
from lowaltkpi.network.coverage import is_only_a_warning
from lowaltkpi.settings import Settings
from lowaltkpi.settings.acceptance import CRITERIA
from lowaltkpi.tables.schema import coded

VERDICT_NAMES = np.array(["pass", "fail", "not_measured", "inconclusive"], dtype=object)
ROLES = get_args(Role)
PASS, FAIL, NOT_MEASURED, INCONCLUSIVE = range(4)
# Logged heights drift, so a flight this near a height has reached it.
HEIGHT_REACHED = 0.9


class Sheet:
    """Arrays are subjects by services, and then by the criteria in the order of `CRITERIA`.

    `evidence` is subjects by `distinct_checks`. With its `top_m`, a subject is set against each
    service's coverage height. Where it is weighted, `counted` has the seconds and probes as they
    were, for the reasons to state.
    """

    def __init__(
        self, evidence: Columns, settings: Settings, counted: Columns | None = None
    ) -> None:
        self.services = list(all_services(settings).values())
        self.checks = distinct_checks(settings)
        self.evidence, self.counted = evidence, counted or evidence
        self.rules = settings.acceptance
        self.judged = judge(evidence, self.checks, self.rules)
        self.index = np.array(
            [[self.checks.index(c) for c in checks_of(s, settings)] for s in self.services]
        )
        self.roles = self._roles(settings)
        self.is_required: Flags = self.roles == ROLES.index("required")
        self.is_failed = self.dealt(self.judged.is_failed)
        self.is_passed = self.dealt(self.judged.is_passed)
        self.requirement = np.array(
            [c.target_pct if c.criterion in RELIABILITIES else c.threshold for c in self.checks]
        )[self.index]

        self.top_m = evidence.get("top_m", np.full_like(evidence["aloft_s"], np.inf))[:, :1]
        height_m = np.array([service.height_m for service in self.services])
        self.is_low: Flags = ~(self.top_m >= HEIGHT_REACHED * height_m)
        can_pass = self.is_required.any(axis=2) & ~(self.is_low & self.rules.require_height)
        # With no height, time on the ground is judged too, and can outweigh a failure aloft.
        can_pass &= ~np.isnan(self.top_m)
        self.overall = np.select(
            [
                (self.is_failed & self.is_required).any(axis=2),
                (self.is_passed | ~self.is_required).all(axis=2) & can_pass,
            ],
            [FAIL, PASS],
            INCONCLUSIVE,
        )
        needed_s = np.where(self.is_required, self.dealt(self.judged.needed_s), 0.0).max(axis=2)
        self.needed_s = np.where(can_pass, needed_s, np.nan)
        self.warnings = self._warnings()
        self.overall_reasons = self._overall_reasons()

    def _roles(self, settings: Settings) -> Indices:
        """As places in `ROLES`. Coverage gives way to a required rate that was measured."""
        roles = np.array(
            [[ROLES.index(role_of(c, s.name, settings)) for c in CRITERIA] for s in self.services]
        )
        is_required = roles == ROLES.index("required")
        is_rate = np.isin(CRITERIA, RATES) & is_required
        has_rate = (self.dealt(self.judged.is_measured) & is_rate).any(axis=2, keepdims=True)
        is_coverage = (np.array(CRITERIA) == "coverage") & is_required
        is_warning = is_coverage & is_only_a_warning(has_rate, self.rules)
        return np.where(is_warning, ROLES.index("advisory"), roles)

    def _warnings(self) -> NDArray[Any]:
        """Subjects by services: a text where coverage fails without deciding, and else None."""
        at = CRITERIA.index("coverage")
        is_warned = self.is_failed[..., at] & (self.roles[..., at] == ROLES.index("advisory"))
        warnings = np.full(is_warned.shape, None, dtype=object)
        levels = list(zip(*low_level_pcts(self.evidence, self.index[0, at]), strict=True))
        for subject in np.flatnonzero(is_warned.any(axis=1)).tolist():
            text = coverage_warning(*levels[subject])
            for service in np.flatnonzero(is_warned[subject]).tolist():
                warnings[subject, service] = text
        return warnings

    def dealt(self, by_check: NDArray[Any]) -> NDArray[Any]:
        return by_check[:, self.index]

    def rows(
        self, key: str, subjects: Sequence[object], with_cause: bool = False
    ) -> dict[str, Any]:
        """The rows of a table of verdicts, each service's `overall` last."""
        judged, count = self.judged, len(subjects)
        shape = (count, len(self.services), len(CRITERIA) + 1)

        def flat(criteria: Any, overall: Any = np.nan, kind: type = float) -> NDArray[Any]:
            column: NDArray[Any] = np.empty(shape, dtype=kind)
            column[..., :-1], column[..., -1] = criteria, overall
            return column.ravel()

        def named(names: Any, criteria: Any, overall: Any) -> pa.Array:
            return coded(list(names), flat(criteria, overall, int))

        def text(by_check: NDArray[Any], overall: NDArray[Any]) -> pa.Array:
            at = np.arange(by_check.size + overall.size)
            criteria = self.dealt(at[: by_check.size].reshape(by_check.shape))
            names = [*by_check.ravel(), *overall.ravel()]
            return named(names, criteria, at[by_check.size :].reshape(overall.shape))

        subject, service = np.arange(count)[:, None], np.arange(len(self.services))
        order = np.arange(len(CRITERIA))
        verdict = np.select([self.is_failed, self.is_passed], [FAIL, PASS], NOT_MEASURED)
        reasons = check_reasons(judged, self.counted, self.checks, self.rules)
        causes = {"cause": flat(self.dealt(judged.cause), None, object)} if with_cause else {}
        return causes | {
            key: pa.array(list(subjects)).take(flat(subject[..., None], subject, int)),
            "service": named((s.name for s in self.services), service[:, None], service),
            "criterion": named((*CRITERIA, "overall"), order, len(order)),
            "verdict": named(VERDICT_NAMES, verdict, self.overall),
            "role": named(ROLES, self.roles, ROLES.index("required")),
            "measured": flat(self.dealt(judged.measured.round(9))),
            "requirement": flat(self.requirement),
            "unit": named((*(UNIT[c] for c in CRITERIA), None), order, len(order)),
            "threshold": flat(np.array([c.threshold for c in self.checks])[self.index]),
            "met_pct": flat(self.dealt((100 * judged.share).round(9))),
            "target_pct": flat(np.array([c.target_pct for c in self.checks])[self.index]),
            "bound_pct": flat(self.dealt((100 * judged.bound).round(6))),
            "effective_samples": flat(self.dealt(judged.samples.round(3))),
            "flying_needed_s": flat(self.dealt(judged.needed_s), self.needed_s),
            "measured_pct": flat(self.dealt((100 * judged.measured_share).round(6))),
            "reason": text(reasons["reason"], self.overall_reasons[..., 0]),
            "reason_zh": text(reasons["reason_zh"], self.overall_reasons[..., 1]),
        }

    def _overall_reasons(self) -> NDArray[Any]:
        """English and Chinese along the last axis."""
        bits = self.is_required << np.arange(len(CRITERIA))
        is_unproven = self.dealt(self.judged.cause == "unproven")
        is_unflown = self.dealt(self.judged.cause == "unflown")
        is_open = ~(self.is_failed | self.is_passed | is_unproven | is_unflown)
        facts = np.broadcast_arrays(
            np.arange(len(self.services)),
            *((flags * bits).sum(axis=2) for flags in (self.is_failed, is_open, is_unproven)),
            ((self.roles == ROLES.index("waived")) << np.arange(len(CRITERIA))).sum(axis=2),
            self.is_required.any(axis=2),
            is_unflown.any(axis=2),
            self.warnings,
            self.evidence["aloft_s"][:, :1] > 0,
            self.evidence["lte_only_s"][:, :1] > 0,
            self.evidence["unknown_rat_s"][:, :1] > 0,
            self.is_low,
            self.evidence["rise_m_s"][:, :1] > 0,
            np.where(self.is_low, np.nan_to_num(5 * np.round(self.top_m / 5), nan=-1), 0),
        )
        written = cache(self._overall_reason)
        texts = [written(*row) for row in zip(*(f.ravel().tolist() for f in facts), strict=True)]
        return np.array(texts, dtype=object).reshape(*self.overall.shape, 2)

    def _overall_reason(
        self,
        column: int,
        failed: int,
        unmeasured: int,
        unproven: int,
        waived: int,
        has_required: bool,
        is_unflown: bool,
        warning: Text | None,
        has_flown: bool,
        is_lte_only: bool,
        is_rat_unknown: bool,
        is_low: bool,
        is_rising: bool,
        top_m: float,
    ) -> Text:
        if not has_flown:
            return say("acceptance.nothing_aloft")
        service, parts = self.services[column], []
        if not has_required:
            parts.append(say("acceptance.overall_nothing_required"))
        elif not failed | unmeasured | unproven:
            parts.append(
                say("acceptance.overall_met_so_far" if is_unflown else "acceptance.overall_met")
            )
        lists = {"failed": failed, "unmeasured": unmeasured, "unproven": unproven, "waived": waived}
        for name, mask in lists.items():
            if mask:
                criteria = criteria_in_words(c for at, c in enumerate(CRITERIA) if mask >> at & 1)
                parts.append(say(f"acceptance.overall_{name}", criteria=criteria))
        if warning:
            parts.append(say("acceptance.overall_warning", warning=warning))
        if is_lte_only:
            parts.append(say("acceptance.overall_lte"))
        if is_rat_unknown:
            parts.append(say("signalling.overall_unknown"))
        if not is_standard(service):
            parts.append(say("acceptance.overall_own"))
        if is_low:
            key = "overall_rising" if is_rising else "overall_low"
            key = "overall_no_height" if top_m == -1 else key
            parts.append(say(f"acceptance.{key}", top_m=top_m, height_m=service.height_m))
        return sentences(parts)
