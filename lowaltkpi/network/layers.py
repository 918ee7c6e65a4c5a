"""Height layers: the heights at which a campaign's flights cruise, unless the user sets them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from lowaltkpi.arrays import Floats
from lowaltkpi.network.tables import FLIGHT_LAYERS, HEIGHTS, LAYERS, SERVERS
from lowaltkpi.store.campaign import Campaign
from lowaltkpi.store.flight import Flight
from lowaltkpi.store.stage import Made
from lowaltkpi.tables import SAMPLES

SLICE_M = 5.0
# Level flight climbs or sinks by less than this, measured over the window.
LEVEL_M_PER_S = 0.5
LEVEL_WINDOW_S = 20.0
# A flight cruises in a layer when it flies level there for this long, or for a third of its time.
CRUISE_S = 60.0
# A cell that served a flight for fewer samples than this is no reason to read that flight.
SERVED_READINGS = 10


def flight_heights(flight: Flight) -> Made:
    samples = flight.arrays(
        SAMPLES, "time_utc", "duration_s", "height_m", "is_airborne", "is_primary"
    )
    keep = samples["is_airborne"] & samples["is_primary"] & ~np.isnan(samples["height_m"])
    if not keep.any():
        return {}
    time_s = samples["time_utc"][keep].astype(np.int64) / 1e6
    height_m, duration_s = samples["height_m"][keep], samples["duration_s"][keep]
    is_level = _is_level(time_s, height_m)
    if flight.context.terrain:
        # An aircraft that holds its altitude over hills is cruising, at each height in turn.
        is_level |= _is_level(time_s, flight.arrays(SAMPLES, "altitude_m")["altitude_m"][keep])
    slices, index = np.unique(slice_of(height_m), return_inverse=True)
    return {
        HEIGHTS: {
            "height_m": slices,
            "airborne_s": np.bincount(index, duration_s),
            "level_s": np.bincount(index, duration_s * is_level),
        }
    }


def _is_level(time_s: Floats, up_m: Floats) -> NDArray[np.bool_]:
    before, after = (
        np.interp(time_s + half * LEVEL_WINDOW_S, time_s, up_m) for half in (-0.5, 0.5)
    )
    is_level: NDArray[np.bool_] = np.abs(after - before) < LEVEL_M_PER_S * LEVEL_WINDOW_S
    return is_level


def slice_of(height_m: ArrayLike) -> Floats:
    """The lower edge of the 5 m slice. Layers are whole slices, so sums by slice add up to them."""
    edges: Floats = np.floor(np.divide(height_m, SLICE_M)) * SLICE_M
    return edges


def layer_of(height_m: ArrayLike, layers: pd.DataFrame) -> Floats:
    """The `layer_m` that holds each height; NaN between layers."""
    height = np.asarray(height_m, dtype=float)
    layer = np.full(height.shape, np.nan)
    for layer_m, low_m, high_m in layers[["layer_m", "low_m", "high_m"]].to_numpy():
        layer[(height >= low_m) & (height < high_m)] = layer_m
    return layer


def _half_depth_m(height_m: float) -> float:
    """Wide enough for the drift of GNSS altitude, and for the spread between repeated flights."""
    return float(np.clip(0.3 * height_m, 10.0, max(30.0, 0.1 * height_m)))


def _nominal_m(height_m: float) -> float:
    """The round figure that the pilot most likely set."""
    for step_m, slack in ((100.0, 0.06), (50.0, 0.06), (10.0, 1.0)):
        rounded = step_m * round(height_m / step_m)
        if rounded and abs(rounded - height_m) <= slack * height_m:
            return rounded
    return SLICE_M


def _around(height_m: Floats, peak_m: float, flown_m: Floats) -> NDArray[np.bool_]:
    """The heights near a peak, up to the first unflown stretch that parts it from another layer."""
    flown_m = flown_m[np.abs(flown_m - peak_m) <= _half_depth_m(peak_m)]
    runs = np.split(flown_m, np.flatnonzero(np.diff(flown_m) > 2 * SLICE_M) + 1)
    run = next(run for run in runs if peak_m in run)
    return (height_m >= float(run[0]) - SLICE_M) & (height_m <= float(run[-1]) + SLICE_M)


def cruise_heights_m(heights: pd.DataFrame) -> list[float]:
    """Take the busiest band of level flight as a layer, set it aside, and repeat."""
    flight, _ = pd.factorize(heights["flight_id"])
    needed_s = np.minimum(CRUISE_S, np.bincount(flight, heights["airborne_s"]) / 3)
    centre_m = heights["height_m"].to_numpy() + SLICE_M / 2
    left_s = heights["level_s"].to_numpy().copy()
    found: list[float] = []
    while left_s.any():
        centres, index = np.unique(centre_m, return_inverse=True)
        total_s = np.bincount(index, left_s)
        near_s = [total_s[np.abs(centres - c) <= _half_depth_m(c) / 2].sum() for c in centres]
        peak_m = centres[np.argmax(np.where(total_s > 0, near_s, 0))]
        inside = _around(centre_m, peak_m, centres[total_s > 0.02 * total_s[centres == peak_m]])
        if (np.bincount(flight, left_s * inside) >= needed_s).any():
            found.append(_nominal_m(float(np.average(centre_m, weights=left_s * inside))))
        left_s[inside] = 0.0
    if not found and len(heights):
        found.append(_nominal_m(float(np.average(centre_m, weights=heights["airborne_s"]))))
    return sorted(set(found))


def layer_bounds(layers_m: Sequence[float]) -> pd.DataFrame:
    layer = np.array(sorted(set(layers_m)), dtype=float)
    half = np.array([_half_depth_m(height) for height in layer])
    between = slice_of((layer[:-1] + layer[1:]) / 2 + SLICE_M / 2)
    low = np.maximum(slice_of(layer - half), np.append(-np.inf, between))
    high = np.minimum(-slice_of(-layer - half), np.append(between, np.inf))
    return pd.DataFrame({"layer_m": layer, "low_m": low, "high_m": high})


def campaign_layers(campaign: Campaign) -> Made:
    heights = campaign.table(HEIGHTS)
    layers_m = campaign.settings.layers_m or cruise_heights_m(heights)
    if not layers_m:
        return {}
    layers = layer_bounds(layers_m)
    flown = campaign.query("layer_time", bands=layers, cruise_s=CRUISE_S)
    by_layer = flown.groupby("layer_m")[["airborne_s", "is_cruise"]].sum()
    by_layer = by_layer.reindex(layers["layer_m"], fill_value=0)
    return {
        LAYERS: layers.assign(
            airborne_s=by_layer["airborne_s"].to_numpy(),
            flight_count=by_layer["is_cruise"].to_numpy(),
        ),
        FLIGHT_LAYERS: flown.loc[flown["is_cruise"], list(FLIGHT_LAYERS.columns)],
    }


def representative_flights(campaign: Campaign, limit: int) -> list[str]:
    """All flights, or `limit` of them drawn evenly from the layers, for work that reads every row.

    Ids are digests, so their order is a fair draw that hardly changes when flights are added.
    """
    if len(campaign.versions) <= limit:
        return list(campaign.versions)
    cruised = campaign.table(FLIGHT_LAYERS).sort_values("flight_id")
    in_turn = cruised.assign(turn=cruised.groupby("layer_m").cumcount()).sort_values(
        ["turn", "layer_m"]
    )
    return sorted(list(dict.fromkeys([*in_turn["flight_id"], *campaign.versions]))[:limit])


def covering_flights(campaign: Campaign, limit: int) -> list[str]:
    """The `representative_flights`, and as few more as hold every cell that served (greedily)."""
    chosen = representative_flights(campaign, limit)
    if len(chosen) == len(campaign.versions):
        return sorted(chosen)
    left = campaign.table(SERVERS).query(f"readings >= {SERVED_READINGS}")
    while True:
        left = left[~left["cell_id"].isin(left.loc[left["flight_id"].isin(chosen), "cell_id"])]
        if left.empty:
            return sorted(chosen)
        chosen.append(str(left.groupby("flight_id").size().idxmax()))
