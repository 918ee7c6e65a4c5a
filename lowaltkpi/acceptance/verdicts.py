"""The verdicts of each flight, and of each route from the pooled evidence of its flights."""

import numpy as np
import pandas as pd

from lowaltkpi.acceptance.distributions import histograms_by
from lowaltkpi.acceptance.planned.tables import FLOWN_VERDICTS
from lowaltkpi.acceptance.planned.verdicts import planned_verdicts
from lowaltkpi.acceptance.routes import (
    by_route,
    logged_and_flown_s,
    pooled_values,
    route_scores,
    stored_evidence,
)
from lowaltkpi.acceptance.services import distinct_checks
from lowaltkpi.acceptance.sheet import Sheet
from lowaltkpi.acceptance.tables import EVIDENCE, ROUTE_SCORES, ROUTE_VERDICTS, VERDICTS
from lowaltkpi.arrays import Columns, Indices
from lowaltkpi.store.campaign import Campaign
from lowaltkpi.store.stage import Made


def campaign_verdicts(campaign: Campaign) -> Made:
    """Where routes are planned, they are the campaign's routes."""
    flights, settings = campaign.flights, campaign.settings
    if flights.empty:
        return {}
    flight_ids = flights["flight_id"].to_list()
    rows = campaign.table(EVIDENCE, flight_ids)
    evidence = stored_evidence(rows, len(distinct_checks(settings)))
    by_flight = Sheet(evidence, settings)
    made = {VERDICTS: by_flight.rows("flight_id", flight_ids)}
    route_of, names = pd.factorize(flights["route"])
    routes = names.to_list()
    sheet = Sheet(_pooled(campaign, evidence, route_of, len(routes)), settings)
    as_flown = sheet.rows("route", routes, with_cause=True)
    if settings.planned:
        return {**made, FLOWN_VERDICTS: as_flown, **planned_verdicts(campaign)}
    return made | {
        ROUTE_VERDICTS: as_flown,
        ROUTE_SCORES: route_scores(sheet, by_flight, route_of, routes, flight_ids),
    }


def _pooled(campaign: Campaign, evidence: Columns, route_of: Indices, count: int) -> Columns:
    pooled = by_route(evidence, route_of, count)
    repeated = np.flatnonzero(np.bincount(route_of) > 1)
    if len(repeated):
        pooled["copies"] = np.divide(*logged_and_flown_s(campaign.flights))[:, None]
        members = pd.DataFrame({"flight_id": campaign.flights["flight_id"], "route_id": route_of})
        bins = campaign.query("route_bins", members=members[np.isin(route_of, repeated)])
        checks = distinct_checks(campaign.settings)
        values = pooled_values(histograms_by(bins, "route_id"), repeated.tolist(), checks)
        for name, percentiles in values.items():
            pooled[name][repeated] = percentiles
    return pooled
