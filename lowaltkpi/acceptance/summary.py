"""The short answer: the verdicts that the terminal prints, and whether they all pass."""

import math
from collections.abc import Hashable
from typing import Any

import pandas as pd

from lowaltkpi.acceptance.planned.tables import PLANNED_FLIGHTS, PLANNED_ROUTES
from lowaltkpi.acceptance.reasons import decimals_against, percent_down
from lowaltkpi.acceptance.services import (
    all_services,
    changed_rules,
    chosen_services,
    is_standard,
    role_of,
)
from lowaltkpi.acceptance.tables import ROUTE_SCORES
from lowaltkpi.settings import Settings
from lowaltkpi.settings.acceptance import CRITERIA
from lowaltkpi.store.campaign import Campaign

MAX_ROWS = 16
_WORST_FIRST = {"fail": 0, "inconclusive": 1, "pass": 2}
_COLUMNS = ["service", "route", "verdict", "limited_by", "score", "note"]


def check_services(settings: Settings) -> None:
    """Refuse an unknown service before any work is done."""
    chosen_services(settings)


def verdict_summary(campaign: Campaign) -> pd.DataFrame:
    """A row for each chosen service on each route, or when those are many, for its worst route."""
    chosen = chosen_services(campaign.settings)
    scores = campaign.table(ROUTE_SCORES)
    scores = scores.assign(
        badness=scores["verdict"].map(_WORST_FIRST), is_sound=scores["failed_flight_count"] == 0
    )
    is_short = scores["route"].nunique() * len(chosen) <= MAX_ROWS
    caveats, planned = _caveats(campaign), _planned_notes(campaign)
    rows = []
    for service in chosen:
        routes = scores[scores["service"] == service]
        shown = routes
        if not is_short:
            shown = routes.sort_values(["badness", "is_sound", "score"], kind="stable").head(1)
        for row in shown.to_dict("records"):
            notes = [*_service_notes(service, campaign.settings)]
            summed_up = {row["route"]} if is_short else set(routes["route"])
            for caveat, concerned in caveats.items():
                if concerned & summed_up:
                    notes.append(caveat if summed_up <= concerned else f"partly {caveat}")
            if planned:
                notes.insert(0, planned[row["route"]])
            if len(routes) > len(shown):
                counts = routes["verdict"].value_counts()
                tally = ", ".join(f"{counts[v]} {v}" for v in _WORST_FIRST if v in counts)
                notes.insert(0, f"worst of {len(routes)} routes ({tally})")
            if row["verdict"] != "fail" and row["failed_flight_count"]:
                notes.append(f"{row['failed_flight_count']} of {row['flight_count']} flights fail")
            elif (
                row["verdict"] == "pass"
                and row["passed_flight_count"] < row["flight_count"]
                and not planned
            ):
                notes.append(f"{row['passed_flight_count']} of {row['flight_count']} flights pass")
            if pd.notna(row["warning"]):
                notes.append(f"warning: {row['warning']}")
            score = None if pd.isna(row["score"]) else int(row["score"])
            limit = _limit(row)
            rows.append((service, row["route"], row["verdict"], limit, score, "; ".join(notes)))
    return pd.DataFrame(rows, columns=_COLUMNS, dtype=object)


def all_pass(campaign: Campaign) -> bool:
    """Every chosen service passes on every route and on each of its flights, and there is one.

    A flight may fly too little of a planned route to pass there; it is enough that none fails.
    """
    scores = campaign.table(ROUTE_SCORES)
    scores = scores[scores["service"].isin(chosen_services(campaign.settings))]
    is_sound = scores["passed_flight_count"] == scores["flight_count"]
    if campaign.settings.planned:
        is_sound = scores["failed_flight_count"] == 0
    passes = (scores["verdict"] == "pass") & is_sound
    return bool(len(passes) and passes.all())


def route_flights(campaign: Campaign) -> pd.DataFrame:
    """`flights`, with a row for each planned route that a flight entered, if any are planned."""
    if not campaign.settings.planned:
        return campaign.flights
    return campaign.flights.drop(columns="route").merge(campaign.table(PLANNED_FLIGHTS))


def _limit(row: dict[Hashable, Any]) -> str:
    criterion, unit, needed_s = row["limiting_criterion"], row["unit"], row["flying_needed_s"]
    if pd.isna(criterion):
        return "nothing to judge"
    if criterion == "height":
        return f"{criterion}: unknown; give --height-m or --track"
    if criterion == "flown":
        return f"flown: {percent_down(row['measured'] / 100, 95)} % against {row['requirement']:g}"
    if criterion == "coverage_height":
        return f"{criterion}: not flown"
    if row["verdict"] == "inconclusive":
        if needed_s > 2 * 3600:
            return f"{criterion}: needs {math.ceil(needed_s / 3600)} h more flying"
        if needed_s > 0:
            return f"{criterion}: needs {math.ceil(needed_s / 60)} min more flying"
        return f"{criterion}: not measured"
    if pd.isna(row["measured"]):
        return (
            f"{criterion}: outage"
            if row["verdict"] == "fail" and row["longest_outage_s"] > 0
            else str(criterion)
        )
    measured, required = row["measured"], row["requirement"]
    shown = f"{abs(measured):.{decimals_against(measured, required)}f}"
    if criterion == "coverage":
        return f"coverage: {shown} dB {'short' if measured < 0 else 'to spare'}"
    if unit == "%":
        shown = percent_down(measured / 100, required)
    return f"{criterion}: {shown} {unit} against {required:.10g}"


def _planned_notes(campaign: Campaign) -> dict[str, str]:
    if not campaign.settings.planned:
        return {}
    return {
        row["route"]: f"planned {row['kind']}, {percent_down(row['flown_pct'] / 100, 95)} % flown"
        for row in campaign.table(PLANNED_ROUTES).to_dict("records")
    }


def _service_notes(service: str, settings: Settings) -> list[str]:
    waived = [c for c in CRITERIA if role_of(c, service, settings) == "waived"]
    notes = [f"waived: {', '.join(waived)}"] if waived else []
    if changed := changed_rules(settings):
        notes.append(f"own rules: {', '.join(changed)}")
    return notes if is_standard(all_services(settings)[service]) else [*notes, "own requirements"]


def _caveats(campaign: Campaign) -> dict[str, set[str]]:
    """The routes that each caveat concerns."""
    flights = route_flights(campaign)
    kinds = {"simulated": flights["is_simulated"], "LTE, not 5G": flights["rat"] == "LTE"}
    kinds["technology unknown"] = flights["rat"].isna()
    kinds["log begins in the air"] = flights["begins_aloft"].eq(True)
    kinds["log ends in the air"] = flights["ends_aloft"].eq(True)
    return {caveat: set(flights.loc[applies, "route"]) for caveat, applies in kinds.items()}
