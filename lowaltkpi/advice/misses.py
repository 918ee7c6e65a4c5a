"""The chance that a step misses a rate or a latency, given its SINR, level and handovers.

It is learned for each threshold from the verdict's own trials, so that other handover parameters
can be judged by the verdict's criteria. Poor radio and handovers are independent causes:

    chance = 1 − exp(−exp(a − b·SINR − c·level) − h·handovers),    b, c, h ≥ 0
"""

from dataclasses import dataclass

import numpy as np

from lowaltkpi.acceptance.aloft import aloft_of
from lowaltkpi.acceptance.books import trial_series
from lowaltkpi.acceptance.criteria import LATENCIES, QUANTITY, RATES, RELIABILITIES
from lowaltkpi.acceptance.services import all_services, checks_of, chosen_services, role_of
from lowaltkpi.advice.traces import Levels, Traces
from lowaltkpi.arrays import Floats, Indices
from lowaltkpi.settings import Settings
from lowaltkpi.settings.acceptance import Criterion
from lowaltkpi.store.campaign import Campaign
from lowaltkpi.store.flight import Flight
from lowaltkpi.tables import SAMPLES

SINRS_DB = np.arange(-20.0, 30.5, 1.0)
LEVELS_DBM = np.arange(-130.0, -59.0, 2.0)
# A rate or a probe belongs to the time before or after its sample, so both ends' handovers count.
HANDOVERS = np.arange(3.0)
STATES = len(SINRS_DB) * len(LEVELS_DBM) * len(HANDOVERS)

Limit = tuple[str, float]


@dataclass(frozen=True)
class Misses:
    """`chance` is by state and threshold, and `criteria` names those that share each threshold."""

    criteria: list[tuple[Criterion, ...]]
    chance: Floats

    @property
    def handover_steps(self) -> Floats:
        """By threshold, the steps missed for one handover on a good link."""
        best = self.chance[-len(HANDOVERS) :]
        steps: Floats = 2 * (best[1] - best[0])
        return steps


def state_of(sinr_db: Levels, level_dbm: Levels) -> Indices:
    """The state with no handover. Add one for each, at this step and at the next."""
    sinr, level = (
        np.rint((values - grid[0]) / (grid[1] - grid[0])).clip(0, len(grid) - 1).astype(np.intp)
        for values, grid in ((sinr_db, SINRS_DB), (level_dbm, LEVELS_DBM))
    )
    state: Indices = (sinr * len(LEVELS_DBM) + level) * len(HANDOVERS)
    return state


def learn_misses(campaign: Campaign, traces: Traces, state: Indices) -> Misses:
    """`state` is the real one, by step and lane. A threshold that was never tried is left out."""
    limits = _limits(campaign.settings)
    counts = np.zeros((len(limits), 2, STATES))
    for flight_id in dict.fromkeys(lane.flight for lane in traces.lanes):
        tried = _tried(campaign.flight(flight_id), list(limits))
        for index, lane in enumerate(traces.lanes):
            if lane.flight == flight_id:
                own = state[: len(lane.sample_id), index]
                np.add.at(counts.T, own, tried[lane.sample_id])
    chances = [_fitted(*own) for own in counts if own.any()]
    criteria = [names for names, own in zip(limits.values(), counts, strict=True) if own.any()]
    return Misses(criteria, np.reshape(chances, (-1, STATES)).T)


def _limits(settings: Settings) -> dict[Limit, tuple[Criterion, ...]]:
    known, limits = all_services(settings), dict[Limit, set[Criterion]]()
    for name in chosen_services(settings):
        for criterion, threshold, _ in checks_of(known[name], settings):
            is_radio = criterion in (*RATES, *LATENCIES, *RELIABILITIES)
            if is_radio and role_of(criterion, name, settings) == "required":
                limits.setdefault((QUANTITY[criterion], threshold), set()).add(criterion)
    return {limit: tuple(sorted(limits[limit])) for limit in sorted(limits)}


def _tried(flight: Flight, limits: list[Limit]) -> Floats:
    """By sample, met or missed, and limit: the seconds of trial."""
    aloft = aloft_of(flight)
    series, _ = trial_series(flight, aloft)
    by_row = np.zeros((len(aloft.clock_s), 2, len(limits)))
    for index, (quantity, threshold) in enumerate(limits):
        trials = series[quantity].measured
        outcomes = trials.meets(threshold) & ~trials.is_passive, trials.misses(threshold)
        for outcome, is_so in enumerate(outcomes):
            weight_s = trials.weight_s * (is_so & ~trials.is_down)
            by_row[:, outcome, index] = np.bincount(trials.row, weight_s, len(by_row))
    row, _, _ = aloft.locate(flight.arrays(SAMPLES, "time_utc")["time_utc"])
    return by_row[row]


def _fitted(met: Floats, missed: Floats) -> Floats:
    from scipy.optimize import minimize

    if not (met.any() and missed.any()):
        return np.full(STATES, float(missed.any()))
    grid = np.meshgrid(SINRS_DB, LEVELS_DBM, HANDOVERS, indexing="ij")
    sinr_db, level_dbm, handovers = (values.ravel() for values in grid)
    weight = (met + missed) / (met + missed).sum()
    radio = np.array([np.ones(STATES), *((weight @ x - x) / 10 for x in (sinr_db, level_dbm))])
    seen = np.flatnonzero(weight)
    share = missed.sum() / (met + missed).sum()
    own, met, missed = radio[:, seen], met[seen], missed[seen]

    def by_radio(terms: Floats, features: Floats) -> Floats:
        hazard: Floats = np.exp((terms[:3] @ features).clip(-25.0, 5.0))
        return hazard

    def cost(terms: Floats) -> tuple[float, Floats]:
        poor = by_radio(terms, own)
        hazard = poor + terms[3] * handovers[seen]
        chance = -np.expm1(-hazard)
        slope = met - missed * (1.0 - chance) / chance
        gradient = np.append(own @ (slope * poor), slope @ handovers[seen])
        return float(met @ hazard - missed @ np.log(chance)), gradient

    bounds = [(-25.0, 5.0), (0.0, 15.0), (0.0, 15.0), (0.0, 5.0)]
    first = [np.log(share), 1.0, 1.0, share]
    terms = minimize(cost, first, jac=True, bounds=bounds, method="L-BFGS-B").x.round(4)
    chance: Floats = -np.expm1(-by_radio(terms, radio) - terms[3] * handovers)
    return chance
