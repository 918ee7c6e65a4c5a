"""A campaign's signalling: success rates and interruption times by height, and every failure.

A success rate is successes over attempts, so an attempt whose outcome is not logged counts against
it. It is taken over the flights that log attempts: a list of completed handovers gives none.
"""

from typing import Any

import numpy as np
import pandas as pd

from lowaltkpi.mobility.signalled import is_failure
from lowaltkpi.mobility.tables import EVENTS
from lowaltkpi.network.layers import layer_of
from lowaltkpi.network.tables import LAYERS
from lowaltkpi.store.campaign import Campaign
from lowaltkpi.store.stage import Made
from lowaltkpi.tables import SIGNALLING
from lowaltkpi.tables.schema import Table

_EXPLAINED = ("source_cell_id", "cause", "confidence", "evidence")

RATES = Table(
    "signalling_rates",
    "a kind of procedure on one radio, in a height layer or (layer_m null) in all airborne time",
    {
        "layer_m": ("float", "the layer"),
        "rat": ("str", "NR or LTE; null where unknown"),
        "kind": ("str", "as in `signalling`"),
        "procedure_count": ("int", "procedures that were logged"),
        "success_count": ("int", "of which succeeded"),
        "failure_count": ("int", "of which failed; the outcome of the rest is not logged"),
        "attempt_count": ("int", "procedures on flights that log attempts of this kind"),
        "success_pct": ("float", "of those attempts; null where there are none"),
        "median_ms": ("float", "interruption, from attempt to completion; failures are left out"),
        "p95_ms": ("float", "its 95th percentile"),
        "longest_ms": ("float", "its longest"),
    },
)

FAILURES = Table(
    "signalling_failures",
    "a failed handover or SCG procedure, a link failure, or a re-establishment that shows one",
    {
        "flight_id": ("str", "the flight"),
        **{
            name: SIGNALLING.columns[name]
            for name in (
                *("time_utc", "rat", "kind", "stated_cause", "source_pci", "target_pci"),
                *("lat_deg", "lon_deg", "height_m", "track_m", "is_airborne"),
            )
        },
        **{name: EVENTS.columns[name] for name in _EXPLAINED},
        "rsrp_dbm": ("float", "the serving cell's last level before it"),
        "sinr_db": ("float", "and its last SINR"),
    },
)


def campaign_signalling(campaign: Campaign) -> Made:
    rows = campaign.table(SIGNALLING)
    if rows.empty:
        return {}
    rows["is_success"] = rows["is_success"].astype(float)
    rows["procedure_id"] = rows.groupby("flight_id").cumcount()
    return {RATES: _rates(rows, campaign.table(LAYERS)), FAILURES: _failures(rows, campaign)}


def _rates(rows: pd.DataFrame, layers: pd.DataFrame) -> list[dict[str, Any]]:
    # Reselections are started and dropped all the time, and that is no failure.
    is_counted = rows.groupby(["flight_id", "kind"])["is_attempt_logged"].transform("any")
    rows = rows.assign(is_counted=is_counted & (rows["kind"] != "reselection"))
    aloft = rows[rows["is_airborne"]].fillna({"rat": ""})
    layered = aloft.assign(layer_m=layer_of(aloft["height_m"], layers))
    found = []
    for (kind, rat), own in layered.groupby(["kind", "rat"]):
        labels = {"rat": rat or None, "kind": kind}
        found.append(labels | {"layer_m": None} | _summed(own))
        found += [labels | {"layer_m": m} | _summed(part) for m, part in own.groupby("layer_m")]
    return found


def _summed(rows: pd.DataFrame) -> dict[str, Any]:
    is_success, is_failed = rows["is_success"] == 1, rows["is_success"] == 0
    attempts = int(rows["is_counted"].sum())
    took_ms = 1000 * rows.loc[~is_failed, "duration_s"].dropna().to_numpy()
    times = np.quantile(took_ms, [0.5, 0.95, 1]).round(3) if len(took_ms) else [None] * 3
    return {
        "procedure_count": len(rows),
        "success_count": int(is_success.sum()),
        "failure_count": int(is_failed.sum()),
        "attempt_count": attempts,
        "success_pct": 100 * (is_success & rows["is_counted"]).sum() / attempts
        if attempts
        else None,
        **dict(zip(("median_ms", "p95_ms", "longest_ms"), times, strict=True)),
    }


def _failures(rows: pd.DataFrame, campaign: Campaign) -> pd.DataFrame:
    """One that lies outside its radio log has no place and no cause."""
    keys = ["flight_id", "procedure_id"]
    is_failed = np.zeros(len(rows), bool)
    for own in rows.groupby("flight_id").indices.values():
        names = ("time_utc", "kind", "is_success")
        is_failed[own] = is_failure({name: rows[name].to_numpy()[own] for name in names})
    events = campaign.table(EVENTS).dropna(subset="procedure_id").astype({"procedure_id": int})
    explained = events.rename(columns={"source_rsrp_dbm": "rsrp_dbm"})[
        [*keys, *_EXPLAINED, "evidence_zh", "rsrp_dbm", "sinr_db"]
    ]
    failures = rows[is_failed].merge(explained, how="left", on=keys).fillna({"cause": "unknown"})
    return failures.sort_values(["time_utc", *keys]).filter(FAILURES.schema.names)
