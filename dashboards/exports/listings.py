"""The tables that the workbook and changes.csv hold, in the report's language."""

import csv
import io
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd
import pyarrow as pa

from lowaltkpi.acceptance.planned.tables import PLANNED_ROUTES
from lowaltkpi.acceptance.tables import COVERAGE_HEIGHTS, ROUTE_VERDICTS, VERDICTS
from lowaltkpi.advice.tables import CHANGES
from lowaltkpi.calibration.tables import FITS
from lowaltkpi.dashboards.records import Records
from lowaltkpi.dashboards.scores import WORST_FIRST, Scores
from lowaltkpi.messages import say
from lowaltkpi.mobility.signalling import FAILURES, RATES
from lowaltkpi.mobility.tables import EVENTS, HANDOVERS, ZONES
from lowaltkpi.spreadsheet import as_text
from lowaltkpi.tables.schema import Table

# Writing cells is what takes the time. Excel's own limit applies to what is never cut otherwise.
MAX_ROWS = 2000
EXCEL_ROWS = 1_048_575

_VERDICT = (
    "service criterion verdict role measured requirement unit met_pct target_pct bound_pct "
    "effective_samples flying_needed_s measured_pct reason"
)
_PLACE = "lat_deg lon_deg height_m"
_LABELS = {
    "criterion": "acceptance.criterion_",
    "limiting_criterion": "acceptance.criterion_",
    "verdict": "acceptance.verdict_",
    "role": "acceptance.role_",
    "outcome": "acceptance.outcome_",
    "cause": "mobility.cause_",
    "kind": "mobility.kind_",
    "procedure": "signalling.kind_",
    "confidence": "mobility.confidence_",
}


@dataclass(frozen=True)
class Listing:
    """`rows` are the first of `total`; the view `view` has them all."""

    title: str
    header: list[str]
    rows: list[tuple[Any, ...]]
    total: int
    view: str


@dataclass(frozen=True)
class Listings:
    scores: Scores

    def words(self, key: str, /, **fields: object) -> str:
        area = "" if "." in key else "exports."
        return say(area + key, **fields).to(self.scores.campaign.settings.lang)

    @cached_property
    def flight_names(self) -> dict[str, str]:
        return Records(self.scores.campaign).flight_names

    @cached_property
    def is_simulated(self) -> bool:
        return bool(self.scores.campaign.flights["is_simulated"].any())

    def all(self) -> list[Listing]:
        campaign, scores = self.scores.campaign, self.scores
        routes = self._chosen_first(scores.matrix)
        listings = [
            self._listing(
                "route_scores",
                routes,
                "route service verdict limiting_criterion measured requirement headroom unit score "
                "flight_count failed_flight_count longest_outage_s flying_needed_s reason",
            ),
            self._flights(),
            self._first(VERDICTS, f"flight_id {_VERDICT}", self._chosen_first, "service verdict"),
        ]
        if campaign.settings.planned:
            columns = "route length_m area_km2 floor_m ceiling_m flown_pct covered_pct flight_count"
            planned = campaign.table(PLANNED_ROUTES)
            listings.insert(1, self._listing("planned_routes", planned, columns))
        if campaign.settings.planned or (routes["flight_count"] > 1).any():
            columns = f"route {_VERDICT}"
            listings.append(
                self._first(ROUTE_VERDICTS, columns, self._chosen_first, "service verdict")
            )
        return [
            *listings,
            self._listing(
                "flight_accounts",
                scores.accounts,
                "flight_id criterion threshold outcome duration_s counted_s is_against_pass "
                "description",
                lambda rows: rows.sort_values("is_against_pass", ascending=False, kind="stable"),
            ),
            self._listing(
                "failing_stretches",
                scores.stretches,
                "flight_id criterion threshold start_utc duration_s start_m end_m worst pci "
                f"{_PLACE}"
                + " uplink_evidence"
                * bool(scores.stretches["uplink_limit"].notna().any()),
            ),
            self._listing(
                "coverage_heights",
                campaign.table(COVERAGE_HEIGHTS),
                "service verdict required_m height_m signal_height_m reason",
            ),
            self._listing(
                "path_loss_fits",
                campaign.table(FITS),
                "band layer_m margin_db margin_low_db margin_high_db margin_p95_db offset_dbm "
                "exponent exponent_low exponent_high sigma_db link_count is_main_lobe reason",
            ),
            self._listing(
                "problem_zones",
                campaign.table(ZONES),
                f"rank cause lost_s event_count flight_count {_PLACE} radius_m cells description",
            ),
            self._first(
                EVENTS,
                f"flight_id time_utc kind cause duration_s lost_s source_pci is_airborne {_PLACE} "
                "evidence",
                _costliest_first,
                "is_airborne lost_s",
            ),
            self._first(
                HANDOVERS,
                "flight_id time_utc source_pci target_pci cause confidence is_ping_pong lost_s "
                f"is_airborne {_PLACE}",
                _costliest_first,
                "is_airborne lost_s",
            ),
            *self._signalling(),
            self.changes,
        ]

    def _signalling(self) -> list[Listing]:
        """Only where a log has any. `kind` is renamed, since that of `events` has other words."""
        columns = {
            RATES: "procedure rat layer_m procedure_count success_count failure_count success_pct "
            "median_ms p95_ms longest_ms",
            FAILURES: "flight_id time_utc procedure rat stated_cause cause source_pci is_airborne "
            f"{_PLACE} evidence",
        }
        return [
            self._listing(table.name, rows.rename(columns={"kind": "procedure"}), names)
            for table, names in columns.items()
            if len(rows := self.scores.campaign.table(table))
        ]

    @cached_property
    def changes(self) -> Listing:
        return self.changes_of(self.scores.campaign.table(CHANGES))

    def changes_of(self, rows: pd.DataFrame) -> Listing:
        columns = "rank cell pci neighbour parameter present_value proposed_value reason"
        return self._listing("changes", rows, columns, is_whole=True)

    def _chosen_first(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The chosen services before the others, and within each the worst verdicts first."""
        is_other = ~rows["service"].isin(self.scores.chosen)
        return rows.assign(
            place=3 * is_other + (rows["verdict"] != WORST_FIRST[0]) + (rows["verdict"] == "pass")
        ).sort_values("place", kind="stable")

    def _flights(self) -> Listing:
        """Every flight's overall verdicts, however many flights there are."""
        services = list(self.scores.services)
        overall = self.scores.campaign.sql(
            "select flight_id, service, verdict from verdicts where criterion = 'overall'"
        )
        overall = overall.assign(verdict=self._column(overall, "verdict"))
        by_service = overall.pivot(index="flight_id", columns="service", values="verdict")
        flights = self.scores.campaign.flights
        listing = self._listing(
            "flights", flights, "flight_id route rat start_utc airborne_s", is_whole=True
        )
        verdicts = by_service.loc[flights["flight_id"], services].to_numpy().tolist()
        rows = [(*row, *more) for row, more in zip(listing.rows, verdicts, strict=False)]
        return Listing(listing.title, [*listing.header, *services], rows, listing.total, "verdicts")

    def _first(
        self, table: Table, columns: str, ranked: Callable[[pd.DataFrame], pd.DataFrame], by: str
    ) -> Listing:
        """The listing of a long table, of which only the columns that rank it are read whole."""
        campaign = self.scores.campaign
        keys = campaign.columns(table, *by.split())
        places = (ranked(keys) if len(keys) > MAX_ROWS else keys).index[:MAX_ROWS]
        listing = self._listing(table.name, campaign.rows_at(table, places), columns)
        return replace(listing, total=len(keys))

    def _listing(
        self,
        view: str,
        rows: pd.DataFrame,
        columns: str,
        ranked: Callable[[pd.DataFrame], pd.DataFrame] | None = None,
        is_whole: bool = False,
    ) -> Listing:
        """When there are too many rows, those that `ranked` puts first are kept."""
        limit = EXCEL_ROWS if is_whole else MAX_ROWS
        kept = (ranked(rows) if ranked and len(rows) > limit else rows).head(limit)
        names = columns.split()
        values = [self._column(kept, name) for name in names]
        if self.is_simulated:
            # On every row, since a sheet or a row is often copied out of its workbook.
            names.append("data")
            values.append([self.words("simulated")] * len(kept))
        header = [self.words(f"column_{name}") for name in names]
        title = self.words(f"sheet_{view}")
        return Listing(title, header, list(zip(*values, strict=True)), len(rows), view)

    def _column(self, rows: pd.DataFrame, name: str) -> list[Any]:
        is_chinese = self.scores.campaign.settings.lang == "zh" and f"{name}_zh" in rows
        values = plain_values(rows[f"{name}_zh" if is_chinese else name])
        if name == "flight_id":
            return [self.flight_names[flight_id] for flight_id in values]
        if name in _LABELS:
            labels = {code: self.words(_LABELS[name] + code) for code in set(values) - {None}}
        elif name.startswith("is_"):
            labels = {True: self.words("report.yes"), False: self.words("report.no")}
        else:
            return values
        return [labels.get(value) for value in values]


def plain_values(column: Any) -> list[Any]:
    """Python's own numbers, text and times, with None for what is missing."""
    values: list[Any] = pa.array(column, from_pandas=True).to_pylist()
    return values


def _costliest_first(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.sort_values(["is_airborne", "lost_s"], ascending=False, kind="stable")


def csv_bytes(listing: Listing) -> bytes:
    """With the byte-order mark, without which Chinese Excel would read it as GBK."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(listing.header)
    writer.writerows([_csv_value(value) for value in row] for row in listing.rows)
    return text.getvalue().encode("utf-8-sig")


def _csv_value(value: object) -> object:
    if isinstance(value, float):
        return f"{value:.10g}"
    return as_text(value) if isinstance(value, str) else value
