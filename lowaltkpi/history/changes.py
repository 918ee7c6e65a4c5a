"""Set a campaign against what the last report knew of it."""

import datetime
from collections.abc import Collection
from dataclasses import dataclass

import pandas as pd

from lowaltkpi.acceptance.services import chosen_services
from lowaltkpi.acceptance.tables import QUANTILES
from lowaltkpi.calibration.tables import FITS
from lowaltkpi.history.ledger import Entry, Fit, Inputs, Ledger, Verdict
from lowaltkpi.history.zones import ZoneChanges, zone_changes
from lowaltkpi.store.campaign import Campaign
from lowaltkpi.store.graph import digest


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
    is_cell_table_changed: bool
    are_settings_changed: bool
    zones: ZoneChanges
    flips: list[tuple[Verdict, Verdict]]
    drifts: list[Drift]


def changes_since(
    campaign: Campaign, earlier: Ledger, now: datetime.datetime, folder: str
) -> Changes:
    new_ids = sorted(campaign.versions.keys() - set(earlier.flight_ids))
    new, inputs = _only(campaign, new_ids), inputs_of(campaign)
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
            "inputs": inputs,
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
    old_ids, fits = campaign.versions.keys() - set(new_ids), earlier.fits
    was = earlier.inputs
    if not (was and was.recipes == inputs.recipes and old_ids == set(earlier.flight_ids)):
        # Fitted in another way, the earlier flights would seem to have drifted.
        fits = _fits(_only(campaign, old_ids)) if old_ids and new_ids else []
    fitted = {(fit.band, fit.is_margin): fit for fit in fits}
    new_fits = _fits(new) if new_ids and fitted else []
    return Changes(
        ledger,
        len(set(earlier.flight_ids) - campaign.versions.keys()),
        is_cell_table_changed=bool(was and was.cells != inputs.cells),
        are_settings_changed=bool(was and was.settings != inputs.settings),
        zones=zones,
        flips=[(old, latest) for old, latest in pairs if old != latest],
        drifts=[
            Drift(old, fit) for fit in new_fits if (old := fitted.get((fit.band, fit.is_margin)))
        ],
    )


def inputs_of(campaign: Campaign) -> Inputs:
    return Inputs(
        flights=digest([version.key for version in campaign.versions.values()]),
        cells=digest(campaign.cells.to_json()),
        settings=digest(campaign.settings.model_dump(exclude_defaults=True)),
        recipes=digest(campaign.context.recipes),
    )


def _only(campaign: Campaign, flight_ids: Collection[str]) -> Campaign:
    if len(flight_ids) == len(campaign.versions):
        return campaign
    context = campaign.context
    return Campaign(context.folder, context.graph, campaign.settings, set(flight_ids))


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
