"""The verdict's criteria on each route, and the share of the time that each would be missed."""

from collections.abc import Iterable
from functools import cache
from typing import Any

import numpy as np

from lowaltkpi.acceptance.criteria import QUANTITY
from lowaltkpi.acceptance.planned.tables import FLOWN_VERDICTS, PLANNED_ROUTES
from lowaltkpi.acceptance.services import Check, all_services, checks_of, chosen_services
from lowaltkpi.acceptance.tables import ROUTE_VERDICTS
from lowaltkpi.advice.whatif.responses import (
    AS_TUNED,
    RUN_S,
    Miss,
    Response,
    Retuning,
    missed,
    moved,
)
from lowaltkpi.advice.whatif.scene import Scene, Signal
from lowaltkpi.arrays import Floats, Indices, Row, ratio
from lowaltkpi.messages import Text, say
from lowaltkpi.prediction.route import CHANCE_RANGE
from lowaltkpi.store.campaign import Campaign

# A criterion that is only a warning counts for this much of one that decides the verdict.
_WEIGHTS = {"required": 1.0, "advisory": 0.25, "waived": 0.0}
# The share of a predicted change by which the service may fail to follow the signal.
RESPONSE_ERROR = 0.2


class Goals:
    """Arrays are by route, then by check. A check is counted once, however many services share it.

    `share` is the time missed as the verdict has it, NaN where it was not measured; on the part of
    a planned route that was not flown, it is the model's. `allowed` may be missed.
    """

    def __init__(self, campaign: Campaign, scene: Scene) -> None:
        settings, self.scene = campaign.settings, scene
        self.routes, at = scene.points.routes, scene.points.at
        known = all_services(settings)
        self.services = {n: checks_of(known[n], settings) for n in chosen_services(settings)}
        asked = {check for checks in self.services.values() for check in checks}
        self.checks = sorted(check for check in asked if check.criterion != "positioning")
        self.misses = sorted({miss_of(check) for check in self.checks})
        self.miss_index = np.array([self.misses.index(miss_of(check)) for check in self.checks])
        self.allowed = 1 - np.array([check.target_pct for check in self.checks]) / 100
        self.response = cache(lambda miss: Response.fitted(scene, miss, settings.acceptance))

        self.route, self.duration_s = at["route"], at["duration_s"]
        self.is_planned = self.total(np.isnan(at["time_s"])) > 0
        self.route_s = self.total(np.ones(len(self.route)))
        self._part = self.route + len(self.routes) * at["is_held_out"]
        self.before = self.chances(scene.before)
        self.known_s = self.sums(np.isfinite(self.before).astype(float))
        unexplained = (missed(at, miss) * at["is_unexplained"] for miss in self.misses)
        self.fixed = self.means(np.nan_to_num(np.array(list(unexplained))))
        self.expected = self.means(self.before)

        self._verdicts = self._stored_verdicts(campaign)
        self.share, self.weight = np.zeros((2, *self.expected.shape))
        for route in range(len(self.routes)):
            for service, checks in self.services.items():
                for check in set(checks) & set(self.checks):
                    row, index = (
                        self.verdict(route, service, check.criterion),
                        self.checks.index(check),
                    )
                    self.share[route, index] = 1 - row["met_pct"] / 100
                    self.weight[route, index] = max(
                        self.weight[route, index], _WEIGHTS[row["role"]]
                    )
        if self.is_planned.any():
            self._fill_unflown(campaign)
        self.weight *= ~np.isnan(self.share)

    def verdict(self, route: int, service: str, criterion: str) -> Row:
        row: Row = self._verdicts[self.is_planned[route], self.routes[route], service, criterion]
        return row

    def name(self, route: int) -> Text:
        name = self.routes[route]
        return (
            say("whatif.planned_route", route=name) if self.is_planned[route] else Text(name, name)
        )

    def _stored_verdicts(self, campaign: Campaign) -> dict[Any, Any]:
        """Where routes are planned, `route_verdicts` holds theirs."""
        tables = {False: ROUTE_VERDICTS}
        if campaign.settings.planned:
            tables = {False: FLOWN_VERDICTS, True: ROUTE_VERDICTS}
        found = {}
        for is_planned, table in tables.items():
            rows = campaign.table(table)[
                ["route", "service", "criterion", "verdict", "role", "met_pct"]
            ]
            rows = rows[rows["route"].isin(self.routes) & rows["service"].isin(self.services)]
            for row in rows.to_dict("records"):
                found[is_planned, row["route"], row["service"], row["criterion"]] = row
        return found

    def _fill_unflown(self, campaign: Campaign) -> None:
        """What was not flown of a plan misses as the model has it, beside the unexplained outages.

        A criterion that no flight could measure stays unknown.
        """
        is_planned, flown_pct = self.is_planned, campaign.table(PLANNED_ROUTES).set_index("route")
        names = np.array(self.routes, object)[is_planned]
        flown = flown_pct["flown_pct"].reindex(names).to_numpy(float)[:, None] / 100
        fixed = np.nan_to_num(self.fixed[~is_planned]).mean(axis=0)
        # The verdict counts only the misses that are proven, which may be fewer than the logs hold.
        counted, logged = (np.nansum(v[~is_planned], axis=0) for v in (self.share, self.expected))
        proven = np.where(logged > self.allowed, np.fmin(ratio(counted, logged), 1.0), 1.0)
        modelled = np.minimum(self.expected[is_planned] * proven + fixed, 1.0)
        modelled[:, np.isnan(self.share[~is_planned]).all(axis=0)] = np.nan
        measured = self.share[is_planned]
        mixed = flown * measured + (1 - flown) * np.where(np.isnan(modelled), measured, modelled)
        self.share[is_planned] = np.where(flown > 0, mixed, modelled)
        self.fixed[is_planned] = np.nan_to_num(self.fixed[~is_planned]).max(axis=0)

    def total(self, values: Floats, points: Indices | slice = slice(None)) -> Floats:
        """By route, the sum over time of values at these points."""
        weighted = values * self.duration_s[points]
        return np.bincount(self.route[points], weighted, len(self.routes)).astype(float)

    def chances(
        self, signal: Signal, points: Indices | slice = slice(None), retuning: Retuning = AS_TUNED
    ) -> Floats:
        """By miss and point. NaN where the carrier never had that measured."""
        carrier = self.scene.carrier[points]
        chances = (
            retuning.scaled(self.response(miss).chance(signal, carrier), miss, carrier)
            for miss in self.misses
        )
        return np.array(list(chances), float)

    def sums(self, chances: Floats, points: Indices | slice = slice(None)) -> Floats:
        """By half (chosen on, held out), route and check, from values by miss and point."""
        part, count = self._part[points], 2 * len(self.routes)
        weighted = np.nan_to_num(chances) * self.duration_s[points]
        sums = np.array([np.bincount(part, values, count) for values in weighted], float)
        return np.reshape(sums[self.miss_index].T, (2, len(self.routes), -1))

    def means(self, chances: Floats) -> Floats:
        """By route and check."""
        return ratio(self.sums(chances).sum(axis=0), self.known_s.sum(axis=0))

    def after(self, signal: Signal, retuning: Retuning = AS_TUNED) -> Floats:
        """The share of the time that would be missed."""
        return self.missed_share(self.means(self.chances(signal, retuning=retuning)))

    def missed_share(self, expected: Floats) -> Floats:
        """From the mean chance of a miss after a change."""
        return moved(self.share, np.nan_to_num(self.fixed), self.expected, expected)

    def chance_of_meeting(self, share: Floats, drawn: Floats | None = None) -> Floats:
        """On as much flying again. `drawn` holds `share` under several errors of the model.

        Runs of misses are counted as a Poisson process whose rate has Jeffreys's prior.
        """
        from scipy.special import betainc

        errors = RESPONSE_ERROR * np.array([-1.22, 0.0, 1.22])[:, None, None, None]
        shares = np.clip((share if drawn is None else drawn) + errors * (share - self.share), 0, 1)
        runs = self.route_s[:, None] / RUN_S
        chance = betainc(shares * runs + 0.5, np.floor(self.allowed * runs) + 1, 0.5)
        return np.asarray(np.clip(chance.mean(axis=(0, 1)), *CHANCE_RANGE))

    def rows(self, share: Floats, chance: Floats, routes: Iterable[int] | None = None) -> list[Row]:
        """For each route and service: each criterion that a cell bears on, then `overall`."""
        rows = []
        for route in routes or range(len(self.routes)):
            for service, checks in self.services.items():
                own = [self._row(route, service, check, share, chance) for check in checks]
                overall = _overall(own) | {
                    "verdict_before": self.verdict(route, service, "overall")["verdict"]
                }
                key = {
                    "route": self.routes[route],
                    "is_planned": bool(self.is_planned[route]),
                    "service": service,
                }
                shown = [row for row in own if row["criterion"] != "positioning"]
                rows += [key | row | {"is_prediction": True} for row in (*shown, overall)]
        return rows

    def _row(self, route: int, service: str, check: Check, share: Floats, chance: Floats) -> Row:
        was = self.verdict(route, service, check.criterion)
        row = {
            "criterion": check.criterion,
            "role": was["role"],
            "verdict_before": was["verdict"],
            "likely_verdict": was["verdict"],
            "met_before_pct": None,
            "met_after_pct": None,
            "target_pct": check.target_pct,
            "chance": None,
        }
        if check not in self.checks or np.isnan(share[at := (route, self.checks.index(check))]):
            return row
        row["met_before_pct"], row["met_after_pct"] = (
            round(100 * (1 - float(missed_share[at])), 3) for missed_share in (self.share, share)
        )
        if was["verdict"] != "not_measured" or self.is_planned[route]:
            is_met = share[at] <= self.allowed[at[1]] + 1e-9
            is_same = not self.is_planned[route] and abs(share[at] - self.share[at]) < 1e-9
            row["likely_verdict"] = was["verdict"] if is_same else "pass" if is_met else "fail"
            row["chance"] = round(float(chance[at]), 2)
        return row


def miss_of(check: Check) -> Miss:
    return Miss(QUANTITY[check.criterion], check.threshold)


def _overall(rows: list[Row]) -> Row:
    """The chance is that of meeting every required criterion; there is none if one is unknown."""
    required = [row for row in rows if row["role"] == "required"]
    verdicts = {row["likely_verdict"] for row in required}
    likely = "fail" if "fail" in verdicts else "pass" if verdicts == {"pass"} else "inconclusive"
    chances = [row["chance"] for row in required if row["chance"] is not None]
    chance = round(max(float(np.prod(chances)), CHANCE_RANGE[0]), 2)
    has_chance = bool(chances) and "not_measured" not in verdicts
    return dict.fromkeys(rows[0]) | {
        "criterion": "overall",
        "likely_verdict": likely,
        "chance": chance if has_chance else None,
    }
