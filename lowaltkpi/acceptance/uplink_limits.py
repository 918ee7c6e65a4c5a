"""Why a stretch missed its uplink rate, from the terminal's power, MCS, resource blocks and BLER.

A rate is resources times efficiency. A poor link at full power is out of power; one with power to
spare is interfered, since power control would otherwise have cured it; and a good link that still
carries too little was given too few resources. A link is poor outright, or else for one rate: it
had its usual resources, and with them the top MCS would have carried that rate.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from lowaltkpi.acceptance.criteria import QUANTITY
from lowaltkpi.arrays import Columns, Flags, Floats, Indices, pick, unrolled
from lowaltkpi.messages import Text, joined, say
from lowaltkpi.store.flight import Flight
from lowaltkpi.tables import SAMPLES

LIMITS = ("power", "interference", "resources", "poor_link", "no_service", "mixed")
_MIXED, _UNTOLD = LIMITS.index("mixed"), len(LIMITS)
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
# In that table and the 256QAM one, efficiency rises about as the MCS plus this, up to the top MCS.
MCS_OFFSET, TOP_MCS = 2.0, 27.0


def with_uplink_limits(flight: Flight, stretches: dict[str, Any]) -> dict[str, Any]:
    """The rows of `failing_stretches`, with the limit of each that missed an uplink rate."""
    stored = flight.arrow(SAMPLES)
    if "start_utc" not in stretches or all(stored[n].null_count == len(stored) for n in FIGURES):
        return stretches
    samples = flight.arrays(SAMPLES, "time_utc", "duration_s", "ul_mbps", *FIGURES)
    flags = {n: stored[n].fill_null(False).to_numpy() for n in ("is_primary", "is_no_service")}
    samples = {name: values[flags["is_primary"]] for name, values in (samples | flags).items()}
    end_utc = stretches["start_utc"] + (stretches["duration_s"] * 1e6).astype("timedelta64[us]")
    low, high = (np.searchsorted(samples["time_utc"], t) for t in (stretches["start_utc"], end_utc))
    is_uplink = np.array([QUANTITY[c] == "ul_mbps" for c in stretches["criterion"].to_pylist()])
    stretch, row = unrolled(low, np.where(is_uplink, high, low))
    needed_mbps = np.asarray(stretches["threshold"])[stretch]
    is_missed = ~(samples["ul_mbps"][row] >= needed_mbps)
    stretch, row = stretch[is_missed], row[is_missed]
    limit = _limits(samples, row, needed_mbps[is_missed])
    main = _main_limits(stretch, limit, samples["duration_s"][row], len(low))
    is_own = np.where(main[stretch] == _MIXED, limit != _UNTOLD, limit == main[stretch])
    is_own &= main[stretch] != _UNTOLD
    figures = {n: _medians(samples[n][row[is_own]], stretch[is_own], len(low)) for n in FIGURES}
    names = [(*LIMITS, None)[place] for place in main]
    return stretches | {
        "uplink_limit": pa.array(names, pa.string()),
        "uplink_evidence": [
            _evidence(name, values) if name else None
            for name, *values in zip(names, *figures.values(), strict=True)
        ],
        **{name: np.array(values) for name, values in figures.items()},
    }


def _reached(values: Floats, share: float) -> float:
    known = values[~np.isnan(values)]
    return float(np.quantile(known, share)) if len(known) else np.nan


def _limits(samples: Columns, row: Indices, needed_mbps: Floats) -> np.ndarray:
    """For each of these rows its place in `LIMITS`, or `_UNTOLD` where the columns do not tell."""
    at_top_mbps = samples["ul_mbps"] * (TOP_MCS + MCS_OFFSET) / (samples["ul_mcs"] + MCS_OFFSET)

    def is_under_usual(values: Floats) -> Flags:
        return values[row] < CUT_SHARE * _reached(values, 0.9)

    power_dbm, mcs, _, bler_pct, _ = (samples[name][row] for name in FIGURES)
    full_dbm = np.fmax(FULL_POWER_DBM, _reached(samples["tx_power_dbm"], 0.99) - NEAR_TOP_DB)
    is_full, has_headroom = power_dbm >= full_dbm, power_dbm < full_dbm
    is_cut = is_under_usual(samples["ul_resource_blocks"])
    is_poor = (mcs < POOR_MCS) | is_under_usual(samples["ul_mcs"]) | (bler_pct > POOR_BLER_PCT)
    is_poor |= (at_top_mbps[row] >= needed_mbps) & ~is_cut & ~is_under_usual(at_top_mbps)
    is_good = ~is_poor & ~np.isnan(mcs)
    holds = {
        "no_service": samples["is_no_service"][row],
        "power": is_full & (is_cut | ~is_good),
        "interference": has_headroom & is_poor,
        "poor_link": is_poor,
        "resources": is_good | (has_headroom & is_cut),
    }
    return np.select(list(holds.values()), [LIMITS.index(name) for name in holds], _UNTOLD)


def _main_limits(stretch: Indices, limit: Indices, duration_s: Floats, count: int) -> Indices:
    """For each stretch the limit of over half of its missed time that has one."""
    time_s = np.zeros((count, _UNTOLD + 1))
    np.add.at(time_s, (stretch, limit), duration_s)
    told_s = time_s[:, :_UNTOLD]
    main = np.where(told_s.max(axis=1) > told_s.sum(axis=1) / 2, told_s.argmax(axis=1), _MIXED)
    return np.where(told_s.sum(axis=1) > time_s[:, _UNTOLD], main, _UNTOLD)


def _medians(values: Floats, stretch: Indices, count: int) -> list[float]:
    """Of each stretch's known values, to a tenth; NaN where it has none."""
    is_known = ~np.isnan(values)
    values, stretch = values[is_known], stretch[is_known]
    in_order = values[np.lexsort((values, stretch))]
    size = np.bincount(stretch, minlength=count)
    first = np.cumsum(size) - size
    low, high = (pick(in_order, np.where(size, first + n // 2, -1)) for n in (size - 1, size))
    return [round(median, 1) for median in (high - (high - low) / 2).tolist()]


def _evidence(limit: str, values: Sequence[float]) -> Text:
    label = say(f"signalling.limit_{limit}")
    figures = zip(FIGURES, values, strict=True)
    parts = [say(f"signalling.{name}", value=v) for name, v in figures if not math.isnan(v)]
    return say("signalling.limit_with", limit=label, figures=joined(parts)) if parts else label
