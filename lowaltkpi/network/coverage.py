"""What covered means, for verdicts, comparisons, events and predictions alike.

An instant is covered when the judged radio serves it, and RSRP and SINR both reach their
thresholds. Either level alone can show that it is not; neither alone can show that it is.
"""

from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from lowaltkpi.arrays import Flags, Floats, Indices
from lowaltkpi.settings.acceptance import AcceptanceSettings
from lowaltkpi.store.flight import Flight
from lowaltkpi.tables import SAMPLES

# A column that is refreshed more rarely than this is sparse, not merely slower than the rows.
SLOWEST_REFRESH_S = 2.0


class Coverage(NamedTuple):
    """For each row of `samples`. Only the primary row of an instant is served or has a margin."""

    is_served: Flags
    margin_db: Floats


def margin_db(rsrp_dbm: Floats, sinr_db: Floats, rules: AcceptanceSettings) -> Floats:
    """Over the nearer threshold: zero or more is covered, and NaN is unknown."""
    over_db = rsrp_dbm - rules.coverage_rsrp_dbm, sinr_db - rules.coverage_sinr_db
    least_db = np.fmin(*over_db)
    return np.where(least_db < 0, least_db, np.minimum(*over_db))


def flight_coverage(flight: Flight, rules: AcceptanceSettings) -> Coverage:
    """Time with no service, or on LTE in a flight that has NR, has a margin of minus infinity."""
    stored = flight.arrow(SAMPLES)
    is_primary, is_no_service = (
        stored[name].fill_null(False).to_numpy() for name in ("is_primary", "is_no_service")
    )
    is_lte = pc.equal(stored["rat"], "LTE").fill_null(False).to_numpy()
    is_served = is_primary & ~is_no_service & ~(is_lte & (flight.info["rat"] != "LTE"))

    rows = np.flatnonzero(is_primary)
    time_s = stored["time_utc"].to_numpy()[rows].astype(np.int64) / 1e6
    levels = (stored[name].to_numpy()[rows] for name in ("rsrp_dbm", "sinr_db"))
    rsrp_dbm, sinr_db = (level[held_rows(level, time_s)] for level in levels)
    margins_db = np.full(len(stored), np.nan)
    margins_db[rows] = np.where(is_served[rows], margin_db(rsrp_dbm, sinr_db, rules), -np.inf)
    return Coverage(is_served, margins_db)


def is_only_a_warning(has_rate: Flags | bool, rules: AcceptanceSettings) -> Flags:
    """The thresholds are operators' practice and stand in for a rate, so a known rate prevails."""
    return np.asarray(has_rate & (not rules.require_coverage), dtype=bool)


def held_rows(values: Floats, time_s: Floats) -> Indices | slice:
    """The row whose reading holds at each: its own, unless the column is slower than the rows."""
    read = np.flatnonzero(~np.isnan(values))
    if not 1 < len(read) <= 0.75 * len(values) or np.median(np.diff(read)) < 2:
        return slice(None)
    usual_s = np.median(np.diff(time_s[read]))
    if usual_s > SLOWEST_REFRESH_S + 1e-6:
        return slice(None)
    rows = np.arange(len(values))
    last = np.maximum.accumulate(np.where(np.isnan(values), 0, rows))
    return np.where(time_s - time_s[last] < 1.5 * usual_s, last, rows)
