"""Time-weighted histograms, which add up over flights and heights, and their percentiles."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from lowaltkpi.acceptance.tables import HISTOGRAMS, QUANTILES
from lowaltkpi.arrays import Columns, Floats, Indices
from lowaltkpi.network.tables import LAYERS
from lowaltkpi.store.campaign import Campaign
from lowaltkpi.store.stage import Made

BIN_DB = 0.25
BIN_RATIO = 1.02
RANKS = (5, 25, 50, 75, 95)
# Sums of durations carry rounding error; a share this close to its target has reached it.
TOLERANCE = 1e-9
_END_BIN = 2000


def value_met(values: Floats, weights: Floats, share: float, *, is_upper_limit: bool) -> float:
    """The value that `share` of the weight is at or under, or else at or above.

    It is a value that occurred, so it meets a threshold exactly when that share of the weight does.
    """
    if not weights.sum() > 0:
        return np.nan
    order = np.argsort(values if is_upper_limit else -values)
    cumulative = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(cumulative, (share - TOLERANCE) * cumulative[-1])]])


def binned(
    quantity: str, values: Floats, weights: Floats, slices: Indices, thresholds: Sequence[float]
) -> Columns:
    """Rows of `flight_bins`, with `slices` for heights. No bin straddles a threshold."""
    if quantity.endswith(("_db", "_dbm")):
        scaled = values / BIN_DB
    else:
        scaled = np.log(np.maximum(values, 1e-6)) / np.log(BIN_RATIO)
    bins = np.floor(np.clip(scaled, -_END_BIN, _END_BIN)).astype(np.int64)
    bins += np.searchsorted(thresholds, values, side="right")
    width = 4 * _END_BIN
    keys, group = np.unique(slices * width + bins + _END_BIN, return_inverse=True)
    duration_s = np.bincount(group, weights)
    return {
        "slice": keys // width,
        "bin": keys % width - _END_BIN,
        "value": np.bincount(group, weights * values) / duration_s,
        "duration_s": duration_s,
    }


def histograms_by(
    bins: pd.DataFrame, key: str
) -> Mapping[tuple[object, ...], tuple[Floats, Floats]]:
    """The values and durations of each `key` and quantity; a null value is infinitely bad."""
    worst = np.where(bins["quantity"] == "rtt_ms", np.inf, -np.inf)
    values = np.where(bins["value"].isna(), worst, bins["value"])
    duration_s = bins["duration_s"].to_numpy()
    groups = bins.groupby([key, "quantity"], dropna=False, sort=False).indices
    return {names: (values[rows], duration_s[rows]) for names, rows in groups.items()}  # type: ignore[misc]


def layer_distributions(campaign: Campaign) -> Made:
    bins = campaign.query("layer_bins", bands=campaign.table(LAYERS))
    quantiles = []
    for (layer_m, quantity), (values, duration_s) in histograms_by(bins, "layer_m").items():
        row = {"layer_m": layer_m, "quantity": quantity, "duration_s": duration_s.sum()}
        for rank in RANKS:
            # A low percentile is read from above, as the verdicts read it.
            share, is_upper = (1 - rank / 100, False) if rank < 50 else (rank / 100, True)
            value = value_met(values, duration_s, share, is_upper_limit=is_upper)
            row[f"p{rank:02}"] = value if np.isfinite(value) else None
        quantiles.append(row)
    return {HISTOGRAMS: bins, QUANTILES: quantiles}
