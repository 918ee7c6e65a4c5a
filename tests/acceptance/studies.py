"""How often the bound and the interval hold, on processes whose truth is known."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.stats import norm

from lowaltkpi.acceptance.compare import compare_measure
from lowaltkpi.acceptance.evidence import flight_evidence
from lowaltkpi.acceptance.judge import judge
from lowaltkpi.acceptance.services import distinct_checks
from lowaltkpi.acceptance.tables import EVIDENCE, SUMS
from lowaltkpi.settings.acceptance import AcceptanceSettings
from lowaltkpi.store.flight import Flight
from lowaltkpi.tables import FLIGHTS
from tests.acceptance.planted import flight
from tests.support import plant


def outages(random, count, lost_share, mean_s):
    """Gilbert's two states: probes lost in bursts of geometric length, with no warning."""
    is_lost = random.random() < lost_share
    states = []
    while len(states) < count:
        length = random.geometric(1 / mean_s if is_lost else lost_share / (1 - lost_share) / mean_s)
        states += [is_lost] * min(length, count)
        is_lost = not is_lost
    return "service_reliability", {"ping": np.where(states[:count], np.nan, 10.0)}


def shadowing(random, count, correlation_s):
    """Standard normal, with an exponential autocorrelation."""
    keep = np.exp(-1 / correlation_s)
    noise = random.normal(size=count) * np.sqrt(1 - keep**2)
    noise[0] = random.normal()
    return lfilter([1], [1, -keep], noise)


def fades(random, count, lost_share, correlation_s):
    """A level that lies under the coverage threshold for this share of the time."""
    margin_db = 6 * (shadowing(random, count, correlation_s) - norm.ppf(lost_share))
    return "coverage", {"rsrp_dbm": -105 + margin_db, "sinr_db": 60.0}


def bound_holds(store, process, lost_share, length_s, seeds, count=2400, **rules):
    """The share of flights whose bound is under the truth, and the share that saw no miss."""
    campaign = plant(store, {"template": flight(2)}, acceptance=rules)
    template, checks = campaign.flight(*campaign.versions), distinct_checks(campaign.settings)
    found = []
    for seed in range(seeds):
        criterion, columns = process(np.random.default_rng(seed), count, lost_share, length_s)
        tables = {
            t.name: t.conform(rows)
            for t, rows in flight(count, **columns).items()
            if t is not FLIGHTS
        }
        tables[FLIGHTS.name] = template.arrow(FLIGHTS)
        found.append(flight_evidence(Flight(campaign.context, template.version, tables))[EVIDENCE])
    evidence = {
        name: np.array([f[name] for f in found]) for name in (*SUMS, "tested_value", "seen_value")
    }
    judged = judge(evidence, checks, campaign.settings.acceptance)
    column = [check.criterion for check in checks].index(criterion)
    return np.mean(judged.bound[:, column] <= 1 - lost_share), np.mean(judged.share[:, column] == 1)


def false_changes(length_m, correlation_m, seeds):
    """The share of pairs of flights along one line, with no change, that are said to differ."""
    rules = AcceptanceSettings()
    count = int(length_m / rules.compare_grid_m)
    results = []
    for seed in range(seeds):
        random = np.random.default_rng(seed)
        levels = {
            f"rsrp_dbm_{side}": 4 * shadowing(random, count, correlation_m / rules.compare_grid_m)
            for side in "ab"
        }
        squares = pd.DataFrame({"north": np.arange(count), "east": 0, **levels})
        results.append(compare_measure(squares, "rsrp_dbm", rules)["result"])
    return np.isin(results, ["better", "worse"]).mean()
