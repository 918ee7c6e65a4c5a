"""Set a campaign against what the last report knew of it."""

import datetime
from dataclasses import dataclass

import pandas as pd

from lowaltkpi.acceptance.services import chosen_services
from lowaltkpi.acceptance.tables import QUANTILES
from lowaltkpi.calibration.tables import FITS
from lowaltkpi.history.ledger import Entry, Fit, Ledger, Verdict
from lowaltkpi.history.zones import ZoneChanges, zone_changes
from lowaltkpi.store.campaign import Campaign


@dataclass(frozen=True)
class Drift:
    """The new flights' own fit against that of all the earlier ones, which would drown it."""

    before: Fit
    after: Fit

    @property
    def margin_change_db(self) -> float:
        return (self.after.value_db - self.before.value_db) * (1 if self.after.is_margin else -1)

    @property
    def is_clear(self) -> bool:
        """The two 95 % intervals do not meet."""
        lower, upper = sorted((self.before, self.after), key=lambda fit: fit.value_db)
        return (
            lower.high_db is not None and upper.low_db is not None and lower.high_db < upper.low_db
        )


@dataclass(frozen=True)
class Changes:
    """`ledger` is the earlier one brought up to date; its last entry is this report's."""

    ledger: Ledger
    removed_flight_count: int
    zones: ZoneChanges
    flips: list[tuple[Verdict, Verdict]]
    drifts: list[Drift]


def changes_since(
    campaign: Campaign, earlier: Ledger, now: datetime.datetime, folder: str
) -> Changes:
    new_ids = sorted(campaign.versions.keys() - set(earlier.flight_ids))
    is_all_new = len(new_ids) == len(campaign.versions)
    new = (
        campaign
        if is_all_new
        else Campaign(
            campaign.context.folder, campaign.context.graph, campaign.settings, set(new_ids)
        )
    )
    zones = zone_changes(campaign, new_ids, earlier)
    rows = campaign.query("latest_verdicts", services=chosen_services(campaign.settings))
    verdicts = [Verdict.model_validate(row) for row in rows.to_dict("records")]
    entry = Entry(
        time=now,
        folder=folder,
        is_simulated=bool(campaign.flights["is_simulated"].any()),
        flight_count=len(campaign.versions),
        new_flight_count=len(new_ids),
        failed_route_count=len({v.route for v in verdicts if v.pooled == "fail"}),
        open_zone_count=len(zones.open),
        **(_measurements(new) if new_ids else {}),
    )
    ledger = earlier.model_copy(
        update={
            "flight_ids": list(campaign.versions),
            "open_zones": zones.open,
            "cured_zones": [*zones.cured, *zones.still_cured],
            "verdicts": verdicts,
            "fits": _fits(campaign),
            "reports": [*earlier.reports, entry],
        }
    )
    before = {(v.route, v.service): v for v in earlier.verdicts}
    pairs = ((before.get((v.route, v.service), v), v) for v in verdicts)
    fitted = {(fit.band, fit.is_margin): fit for fit in earlier.fits}
    new_fits = _fits(new) if new_ids and fitted else []
    return Changes(
        ledger,
        len(set(earlier.flight_ids) - campaign.versions.keys()),
        zones,
        flips=[(old, latest) for old, latest in pairs if old != latest],
        drifts=[
            Drift(old, fit) for fit in new_fits if (old := fitted.get((fit.band, fit.is_margin)))
        ],
    )


def _number(value: float) -> float | None:
    return None if pd.isna(value) else float(value)


def _fits(campaign: Campaign) -> list[Fit]:
    fits = []
    for row in campaign.table(FITS).to_dict("records"):
        is_margin = pd.notna(row["margin_db"])
        name, unit = ("margin", "db") if is_margin else ("offset", "dbm")
        value, low, high = (_number(row[f"{name}{part}_{unit}"]) for part in ("", "_low", "_high"))
        if pd.isna(row["layer_m"]) and value is not None:
            fits.append(
                Fit(band=row["band"], is_margin=is_margin, value_db=value, low_db=low, high_db=high)
            )
    return fits


def _measurements(new: Campaign) -> dict[str, float | None]:
    quantiles = new.table(QUANTILES)
    medians = quantiles[quantiles["layer_m"].isna()].set_index("quantity")["p50"]
    found = {name: medians.get(name, float("nan")) for name in ("rsrp_dbm", "sinr_db", "ul_mbps")}
    found["handovers_per_km"] = new.query("handover_rate")["handovers_per_km"].iloc[0]
    return {name: _number(value) for name, value in found.items()}
