"""The acceptance results as the report reads them: worst first, for the chosen services."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import pandas as pd

from lowaltkpi.acceptance.planned.tables import ROUTE_STRETCHES
from lowaltkpi.acceptance.reasons import decimals_against
from lowaltkpi.acceptance.services import all_services, chosen_services
from lowaltkpi.acceptance.tables import COVERAGE_HEIGHTS, ROUTE_SCORES
from lowaltkpi.dashboards.blocks import Words, number
from lowaltkpi.messages import Text, joined, say
from lowaltkpi.settings.acceptance import CRITERIA
from lowaltkpi.standard.services import Service
from lowaltkpi.store.campaign import Campaign

WORST_FIRST = ("fail", "inconclusive", "pass")
TITLES_NAMED = 2


@dataclass(frozen=True)
class Scores:
    campaign: Campaign

    @cached_property
    def services(self) -> dict[str, Service]:
        """Every service, the chosen ones first."""
        known = all_services(self.campaign.settings)
        return {name: known[name] for name in (*self.chosen, *known)}

    @cached_property
    def chosen(self) -> list[str]:
        return chosen_services(self.campaign.settings)

    @cached_property
    def matrix(self) -> pd.DataFrame:
        """`route_scores`, for every service."""
        return self.campaign.table(ROUTE_SCORES)

    @cached_property
    def pairs(self) -> pd.DataFrame:
        """Its rows for the chosen services, worst first."""
        rows = self.matrix[self.matrix["service"].isin(self.chosen)]
        ranked = rows.assign(rank=rows["verdict"].map(WORST_FIRST.index))
        return ranked.sort_values(["rank", "score", "route"], kind="stable").drop(columns="rank")

    @cached_property
    def routes(self) -> list[str]:
        """Those that fail the most services first."""
        failed = Counter(self.pairs.loc[self.pairs["verdict"] == "fail", "route"].tolist())
        return sorted(self.pairs["route"].unique().tolist(), key=lambda route: -failed[route])

    @cached_property
    def verdict(self) -> str:
        return worst(self.pairs["verdict"].unique())

    @cached_property
    def criteria(self) -> list[dict[Any, Any]]:
        return self.campaign.query("criterion_totals", services=self.chosen).to_dict("records")

    def criteria_with(self, role: str, *verdicts: str) -> list[dict[Any, Any]]:
        return [row for row in self.criteria if row["role"] == role and row["verdict"] in verdicts]

    def commonest(self, verdict: str) -> dict[str, dict[Any, Any]]:
        """For each required criterion with this verdict, the threshold that has it most often."""
        rows: dict[str, dict[Any, Any]] = {}
        for row in self.criteria_with("required", verdict):
            rows.setdefault(row["criterion"], row)
        return rows

    def services_in_words(self, names: Sequence[str]) -> Text:
        """Their titles, or of many their number."""
        if len(names) <= TITLES_NAMED:
            return joined([self.services[name].title for name in names], " · ", "、")
        key = "report.all_services" if len(names) == len(self.chosen) else "report.some_services"
        return say(key, count=len(names), total=len(self.chosen))

    def route_verdict(self, route: str) -> str:
        return worst(self.pairs.loc[self.pairs["route"] == route, "verdict"])

    @cached_property
    def route_of(self) -> dict[str, str]:
        flights = self.campaign.flights
        return dict(zip(flights["flight_id"], flights["route"], strict=True))

    @property
    def is_planned(self) -> bool:
        """The routes are planned ones, and not those that `flights` names."""
        return bool(self.campaign.settings.planned)

    def stretches_on(self, route: str) -> pd.DataFrame:
        """The longest first."""
        if not self.is_planned:
            return self.stretches[self.stretches["flight_id"].map(self.route_of) == route]
        rows = self.campaign.table(ROUTE_STRETCHES)
        return rows[rows["route"] == route].sort_values(
            "duration_s", ascending=False, kind="stable"
        )

    def judged_criteria(self, routes: list[str]) -> pd.DataFrame:
        return self.campaign.query("route_criteria", routes=routes, services=self.chosen)

    def required_checks(self, routes: list[str]) -> dict[tuple[str, str], list[tuple[str, float]]]:
        """By route and service, the criteria that decide its verdict, with their thresholds."""
        rows = self.judged_criteria(routes)
        rows = rows[(rows["role"] == "required") & rows["criterion"].isin(CRITERIA)]
        checks: dict[tuple[str, str], list[tuple[str, float]]] = {}
        for route, service, criterion, threshold in rows[
            ["route", "service", "criterion", "threshold"]
        ].to_numpy():
            checks.setdefault((route, service), []).append((criterion, threshold))
        return checks

    @cached_property
    def is_aground(self) -> bool:
        return not self.campaign.flights["airborne_s"].any()

    @cached_property
    def heights(self) -> dict[str, dict[Any, Any]]:
        """The chosen services' rows of `coverage_heights`."""
        rows = {r["service"]: r for r in self.campaign.table(COVERAGE_HEIGHTS).to_dict("records")}
        return {name: rows[name] for name in self.chosen if name in rows}

    @cached_property
    def stretches(self) -> pd.DataFrame:
        return self.campaign.query("failed_stretches", services=self.chosen)

    @cached_property
    def accounts(self) -> pd.DataFrame:
        """`flight_accounts`, for the thresholds of the chosen services."""
        return self.campaign.query("service_accounts", services=self.chosen)

    @cached_property
    def flights(self) -> pd.DataFrame:
        """`flights`, each with its own verdict, worst first."""
        outcomes = self.campaign.query("flight_outcomes", services=self.chosen)
        flights = self.campaign.flights.merge(outcomes, on="flight_id")
        longest = self.stretches.drop_duplicates("flight_id").set_index("flight_id")["duration_s"]
        return flights.assign(
            longest_stretch_s=longest.reindex(flights["flight_id"]).to_numpy()
        ).sort_values(["failed_service_count", "longest_stretch_s"], ascending=False, kind="stable")

    def logs_that(self, column: str) -> pd.DataFrame:
        """The flights for which `begins_aloft` or `ends_aloft` holds, worst first."""
        return self.flights[self.flights[column].eq(True)]

    def limits(self, column: str) -> list[float]:
        """What the chosen services hold a column of `samples` against."""
        rules = self.campaign.settings.acceptance
        chosen = [self.services[name] for name in self.chosen]
        per_probe = 2 if rules.half_rtt else 1
        limits = {
            "rsrp_dbm": [rules.coverage_rsrp_dbm],
            "sinr_db": [rules.coverage_sinr_db],
            "ul_mbps": [service.ul_mbps for service in chosen],
            "dl_mbps": [service.dl_mbps for service in chosen],
            "rtt_ms": [
                per_probe * limit
                for service in chosen
                for limit in (service.control_latency_ms, service.service_latency_ms)
            ],
        }
        return sorted(set(limits.get(column, [])))


def worst(verdicts: Iterable[str]) -> str:
    """With nothing judged, nothing passes."""
    return min(verdicts, key=WORST_FIRST.index, default="inconclusive")


@cache
def criterion_label(criterion: str | float | None) -> Text | None:
    return say(f"acceptance.criterion_{criterion}") if isinstance(criterion, str) else None


@cache
def miss_label(criterion: str, threshold: float) -> Text:
    """What went wrong in a failing stretch, such as "Uplink under 25 Mbit/s"."""
    return say(f"report.miss_{criterion}", threshold=f"{threshold:g}")


def amount(value: float, unit: object, against: float = 0.0, is_signed: bool = False) -> str:
    if pd.isna(value) or not isinstance(unit, str):
        return number(None)
    sign = "+" if is_signed and value > 0 else ""
    return sign + number(value, decimals_against(value, against), unit)


def duration(seconds: float) -> Words:
    if pd.isna(seconds):
        return number(None)
    if seconds < 600:
        return number(seconds, 0 if seconds >= 10 or not seconds else 1, "s")
    return number(seconds / 60, 0, "min") if seconds < 7200 else number(seconds / 3600, 1, "h")
