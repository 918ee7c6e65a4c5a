"""Why a stretch missed its uplink rate, from the terminal's power, MCS, resource blocks and BLER.

A rate is resources times efficiency. A poor link at full power is out of power; one with power to
spare is interfered, since power control would otherwise have cured it; and a good link that still
carries too little was given too few resources.
"""

from typing import Any

import numpy as np
import pyarrow as pa

from lowaltkpi.acceptance.criteria import QUANTITY
from lowaltkpi.arrays import Columns, Flags, Floats
from lowaltkpi.messages import Text, joined, say
from lowaltkpi.store.flight import Flight
from lowaltkpi.tables import SAMPLES

LIMITS = ("power", "interference", "resources", "poor_link", "no_service", "mixed")
FIGURES = ("tx_power_dbm", "ul_mcs", "ul_resource_blocks", "ul_bler_pct", "ul_rank")
# Power class 3 less the 1 dB that a wide allocation takes off it (TS 38.101-1 §6.2.1, §6.2.2).
FULL_POWER_DBM = 22.0
# A terminal of a higher class is at full power this near the most that it logged.
NEAR_TOP_DB = 2.0
# QPSK, in the 64QAM table (TS 38.214 Table 5.1.3.1-1).
POOR_MCS = 10.0
# Twice the 10 % that link adaptation aims at.
POOR_BLER_PCT = 20.0
# MCS or resource blocks under this share of what the flight reaches have been cut.
CUT_SHARE = 0.5


def with_uplink_limits(flight: Flight, stretches: dict[str, Any]) -> dict[str, Any]:
    """The rows of `failing_stretches`, with the limit of each that missed an uplink rate."""
    stored = flight.arrow(SAMPLES)
    if "start_utc" not in stretches or all(stored[n].null_count == len(stored) for n in FIGURES):
        return stretches
    samples = flight.arrays(SAMPLES, "time_utc", "duration_s", "ul_mbps", *FIGURES)
    flags = {n: stored[n].fill_null(False).to_numpy() for n in ("is_primary", "is_no_service")}
    samples = {name: values[flags["is_primary"]] for name, values in (samples | flags).items()}
    limit = _limits(samples)
    end_utc = stretches["start_utc"] + (stretches["duration_s"] * 1e6).astype("timedelta64[us]")
    low, high = (np.searchsorted(samples["time_utc"], t) for t in (stretches["start_utc"], end_utc))
    rows: list[dict[str, Any]] = []
    checks = zip(*(stretches[n].to_pylist() for n in ("criterion", "threshold")), strict=True)
    for (criterion, threshold), first, end in zip(checks, low, high, strict=True):
        if QUANTITY[criterion] != "ul_mbps":
            rows.append({})
            continue
        missed = first + np.flatnonzero(~(samples["ul_mbps"][first:end] >= threshold))
        rows.append(_explained({name: v[missed] for name, v in samples.items()}, limit[missed]))
    return stretches | {
        "uplink_limit": pa.array([row.get("limit") for row in rows], pa.string()),
        "uplink_evidence": [row.get("evidence") for row in rows],
        **{name: np.array([row.get(name) for row in rows], float) for name in FIGURES},
    }


def _reached(values: Floats, share: float) -> float:
    known = values[~np.isnan(values)]
    return float(np.quantile(known, share)) if len(known) else np.nan


def _limits(samples: Columns) -> np.ndarray:
    """For each sample its place in `LIMITS`, or one past the last where the columns do not tell."""
    power_dbm, mcs, blocks, bler_pct, _ = (samples[name] for name in FIGURES)
    full_dbm = np.fmax(FULL_POWER_DBM, _reached(power_dbm, 0.99) - NEAR_TOP_DB)
    is_full, has_headroom = power_dbm >= full_dbm, power_dbm < full_dbm
    is_poor: Flags = (mcs < np.fmax(POOR_MCS, CUT_SHARE * _reached(mcs, 0.9))) | (
        bler_pct > POOR_BLER_PCT
    )
    is_cut = blocks < CUT_SHARE * _reached(blocks, 0.9)
    is_good = ~is_poor & ~np.isnan(mcs)
    holds = {
        "no_service": samples["is_no_service"],
        "power": is_full & (is_cut | ~is_good),
        "interference": has_headroom & is_poor,
        "poor_link": is_poor,
        "resources": is_good | (has_headroom & is_cut),
    }
    return np.select(list(holds.values()), [LIMITS.index(name) for name in holds], len(LIMITS))


def _explained(missed: Columns, limit: np.ndarray) -> dict[str, Any]:
    """The limit of over half of the time that has one, with the medians of that time."""
    time_s = np.bincount(limit, missed["duration_s"], len(LIMITS) + 1)
    told_s = time_s[:-1]
    if told_s.sum() <= time_s[-1]:
        return {}
    main = int(told_s.argmax())
    is_main = told_s[main] > told_s.sum() / 2
    name, own = (LIMITS[main], limit == main) if is_main else ("mixed", limit < len(LIMITS))
    figures = {each: round(_reached(missed[each][own], 0.5), 1) for each in FIGURES}
    return figures | {"limit": name, "evidence": _evidence(name, figures)}


def _evidence(limit: str, figures: dict[str, float]) -> Text:
    label = say(f"signalling.limit_{limit}")
    parts = [say(f"signalling.{n}", value=v) for n, v in figures.items() if not np.isnan(v)]
    return say("signalling.limit_with", limit=label, figures=joined(parts)) if parts else label
