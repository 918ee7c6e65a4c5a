"""Two campaigns on the airspace that both flew, layer by layer.

Each layer is cut into squares, and only squares that both campaigns measured count, each once, so
a different route, a hover or a repeated flight is no change. Squares near one another are not
independent: the interval comes from drawing whole blocks of them, for both campaigns at once.
"""

from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd

from lowaltkpi.arrays import Floats, Indices, stacked, starts
from lowaltkpi.errors import InputError
from lowaltkpi.network.coverage import flight_coverage
from lowaltkpi.network.grid import Grid
from lowaltkpi.network.tables import LAYERS
from lowaltkpi.settings.acceptance import AcceptanceSettings
from lowaltkpi.store.campaign import Campaign
from lowaltkpi.tables import SAMPLES

# For each measure, whether more is better. The first five are medians, and the others means.
MEASURES = {
    "rsrp_dbm": True,
    "sinr_db": True,
    "ul_mbps": True,
    "dl_mbps": True,
    "rtt_ms": False,
    "covered_pct": True,
    "no_service_pct": False,
    "lost_probes_pct": False,
    "handovers_per_km": False,
}
MIN_BLOCKS = 5
# How far correlation reaches is unknown, so larger blocks are tried too, and the widest is kept.
# Each multiple of the side is given with the fewest blocks for which it is worth trying.
BLOCK_SCALES = {1: 0, 2: MIN_BLOCKS, 4: 8, 8: 8}
# More blocks than this are dealt into this many groups, which bounds the work.
MAX_GROUPS = 400
DRAWS = 400
RANK_BINS = 1024
# Layers are the same when their heights differ by no more than the larger of these.
SAME_LAYER_M = 10.0
SAME_LAYER_SHARE = 0.2


@dataclass(frozen=True)
class Comparison:
    """`rows` has one row for each layer and measure; `change` is B less A."""

    rows: pd.DataFrame
    notes: list[str]


def compare(a: Campaign, b: Campaign) -> Comparison:
    """The grid, the confidence and the coverage thresholds are those of `a`."""
    rules, rat = a.settings.acceptance, _common_rat(a, b)
    layers = [_flown_layers(campaign) for campaign in (a, b)]
    pairs = paired_layers(*(flown["layer_m"].to_numpy() for flown in layers))
    grid = _grid(a, rules.compare_grid_m)
    squares = [
        campaign.query(
            "compare_squares",
            bands=flown,
            rat=rat,
            covered_runs=_covered_runs(campaign, rules),
            **asdict(grid),
        )
        for campaign, flown in zip((a, b), layers, strict=True)
    ]
    rows, notes, compared = [], _caveats(a, b, rat), []
    for pair in pairs:
        in_a, in_b = (of[of["layer_m"] == at] for of, at in zip(squares, pair, strict=True))
        shared = in_a.merge(in_b, on=["north", "east"], suffixes=("_a", "_b"))
        if len(shared):
            compared.append(pair)
            notes.append(
                f"{pair[0]:g} m: {len(shared)} shared squares, {len(shared) / len(in_a):.0%} of "
                f"{a.name} and {len(shared) / len(in_b):.0%} of {b.name}"
            )
            found = (compare_measure(shared, name, rules) for name in MEASURES)
            rows += [{"layer_m": pair[0], "layer_b_m": pair[1], **row} for row in found if row]
    if not rows:
        flown = [
            f"{c.name} flew at {_heights(of['layer_m'])}"
            for c, of in zip((a, b), layers, strict=True)
        ]
        raise InputError(
            f"the campaigns share no airspace: no {rules.compare_grid_m:g} m square was flown by "
            f"both at one height ({'; '.join(flown)})",
            "Fly the same route at the same height, or raise acceptance.compare_grid_m",
        )
    for side, campaign in enumerate((a, b)):
        if alone := sorted(set(layers[side]["layer_m"]) - {pair[side] for pair in compared}):
            notes.append(f"Not compared, since only {campaign.name} flew there: {_heights(alone)}")
    is_simulated = any(campaign.flights["is_simulated"].any() for campaign in (a, b))
    return Comparison(pd.DataFrame(rows).assign(is_simulated=is_simulated), notes)


def _covered_runs(campaign: Campaign, rules: AcceptanceSettings) -> pd.DataFrame:
    """Where each run of covered (1), uncovered (0) or unknown samples begins."""
    parts = []
    for flight_id in campaign.versions:
        flight = campaign.flight(flight_id)
        margin_db = flight_coverage(flight, rules).margin_db
        rows = np.flatnonzero(flight.arrays(SAMPLES, "is_primary")["is_primary"])
        share = np.where(np.isnan(margin_db[rows]), np.nan, margin_db[rows] >= 0)
        is_first = starts(np.nan_to_num(share, nan=-1))
        ids = np.full(is_first.sum(), flight_id, dtype=object)
        parts.append({"flight_id": ids, "sample_id": rows[is_first], "share": share[is_first]})
    return pd.DataFrame(stacked(parts))


def paired_layers(a_m: Floats, b_m: Floats) -> list[tuple[float, float]]:
    """Layers that are each other's nearest, and near enough to be the same."""
    apart_m = np.abs(a_m[:, None] - b_m)
    return [
        (float(a_m[i]), float(b_m[j]))
        for i, j in enumerate(apart_m.argmin(axis=1))
        if apart_m[:, j].argmin() == i
        and apart_m[i, j] <= max(SAME_LAYER_M, SAME_LAYER_SHARE * min(a_m[i], b_m[j]))
    ]


def _heights(layers_m: "pd.Series[float] | list[float]") -> str:
    return f"{', '.join(f'{height:g}' for height in layers_m)} m"


def _flown_layers(campaign: Campaign) -> pd.DataFrame:
    layers = campaign.table(LAYERS)
    if not (layers["flight_count"] > 0).any():
        remedy = "It needs flights with heights: see --height-m and the layers_m setting"
        raise InputError(f"campaign {campaign.name} has no height layer to compare", remedy)
    return layers[layers["flight_count"] > 0]


def _common_rat(a: Campaign, b: Campaign) -> str:
    for rat in ("NR", "LTE"):
        if all((campaign.flights["rat"] == rat).any() for campaign in (a, b)):
            return rat
    cause = f"campaigns {a.name} and {b.name} have no radio technology in common"
    raise InputError(cause, "Compare NR flights with NR flights, and LTE with LTE")


def _caveats(a: Campaign, b: Campaign, rat: str) -> list[str]:
    notes = ["Both campaigns are compared on LTE, not 5G"] if rat == "LTE" else []
    for campaign in (a, b):
        if campaign.flights["is_simulated"].any():
            notes.append(f"{campaign.name} holds simulated flights")
        if others := int((campaign.flights["rat"] != rat).sum()):
            notes.append(
                f"Flights of {campaign.name} left out, since they are not on {rat}: {others}"
            )
    return notes


def _grid(campaign: Campaign, side_m: float) -> Grid:
    for flight_id in campaign.versions:
        lat_deg = campaign.flight(flight_id).arrays(SAMPLES, "lat_deg")["lat_deg"]
        if not np.isnan(lat_deg).all():
            return Grid.of(side_m, lat_deg)
    remedy = "Give the aircraft's position log with --track when you ingest it"
    raise InputError(f"campaign {campaign.name} has no positions to compare by", remedy)


def compare_measure(
    shared: pd.DataFrame, name: str, rules: AcceptanceSettings
) -> dict[str, object]:
    """Nothing for a measure that either campaign lacks here."""
    column = "handover_count" if name == "handovers_per_km" else name
    shared = shared.dropna(subset=[f"{column}_a", f"{column}_b"])
    is_untested = name.endswith("_mbps") and not all(
        shared[f"is_{name[:2]}_test_{side}"].any() for side in "ab"
    )
    is_still = column != name and not all(shared[f"distance_km_{side}"].any() for side in "ab")
    if shared.empty or is_untested or is_still:
        return {}
    values = [shared[f"{column}_{side}"].to_numpy() for side in "ab"]
    per = [
        shared[f"distance_km_{side}"].to_numpy() if column != name else np.ones(len(shared))
        for side in "ab"
    ]
    statistic = _ratio if name.endswith(("_pct", "_per_km")) else _median
    halves: list[float] = []
    for scale, fewest in BLOCK_SCALES.items():
        per_block = scale * max(round(rules.compare_block_m / rules.compare_grid_m), 1)
        group, draws = _draws(shared, per_block)
        if draws.shape[1] < fewest:
            break
        (a, drawn_a), (b, drawn_b) = (
            statistic(*side, group, draws) for side in zip(values, per, strict=True)
        )
        halves.append(_half_width(drawn_b - drawn_a, draws.shape[1], rules.confidence_pct / 100))
    half = max(halves)
    result = "better" if (b > a) == MEASURES[name] else "worse"
    if np.isnan(half):
        result = "too little shared airspace"
    elif abs(b - a) <= half + 1e-9:
        result = "no clear change"
    numbers = {
        "a": a,
        "b": b,
        "change": b - a,
        "change_low": b - a - half,
        "change_high": b - a + half,
    }
    return {
        "measure": name,
        **{key: round(value, 2) + 0.0 for key, value in numbers.items()},
        "result": result,
        "squares": len(shared),
    }


def _draws(shared: pd.DataFrame, per_block: int) -> tuple[Indices, Floats]:
    """Each square's group of blocks, and how often each draw takes each group."""
    north, east = (shared[axis].to_numpy() // per_block for axis in ("north", "east"))
    blocks, block = np.unique(north * 2**32 + east, return_inverse=True)
    count = min(len(blocks), MAX_GROUPS)
    draws = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), DRAWS)
    return block * count // len(blocks), draws.astype(float)


def _ratio(values: Floats, per: Floats, group: Indices, draws: Floats) -> tuple[float, Floats]:
    with np.errstate(invalid="ignore", divide="ignore"):
        drawn = (draws @ np.bincount(group, values)) / (draws @ np.bincount(group, per))
    return float(values.sum() / per.sum()), drawn


def _median(values: Floats, weights: Floats, group: Indices, draws: Floats) -> tuple[float, Floats]:
    """A draw's median is read from counts by rank, so its cost does not grow with the squares."""
    order, bins = np.argsort(values, kind="stable"), min(len(values), RANK_BINS)
    rank_bin = np.arange(len(values)) * bins // len(values)
    counts = np.bincount(group[order] * bins + rank_bin, weights[order], draws.shape[1] * bins)
    below = draws @ counts.reshape(-1, bins).cumsum(axis=1)
    centres = np.bincount(rank_bin, values[order]) / np.bincount(rank_bin)
    return float(np.median(values)), centres[(below < below[:, -1:] / 2).sum(axis=1)]


def _half_width(drawn: Floats, count: int, confidence: float) -> float:
    """Student's t on the spread of the draws, which alone would be too narrow for few blocks."""
    from scipy.special import stdtrit

    if count < MIN_BLOCKS:
        return np.nan
    spread = drawn[np.isfinite(drawn)].std() * np.sqrt(count / (count - 1))
    return float(stdtrit(count - 1, (1 + confidence) / 2) * spread)
