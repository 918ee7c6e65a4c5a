"""Each antenna type's vertical pattern, pooled over its cells and over flights."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lowaltkpi.arrays import Columns, pick
from lowaltkpi.mobility.antennas import BIN, antenna_types
from lowaltkpi.mobility.gain_fit import fit_gain
from lowaltkpi.mobility.legs import flight_legs
from lowaltkpi.mobility.lobes import describe
from lowaltkpi.mobility.tables import NOTCHES, PATTERNS, TILT_SHIFTS
from lowaltkpi.store.campaign import Campaign
from lowaltkpi.store.stage import Made

# Errors are taken as independent between stretches of track of this length.
BLOCK_M = 300.0
FLIGHTS_PER_TYPE = 4
# More legs than this in one bin add cost and no accuracy.
LEGS_PER_BIN = 200
LEGS_PER_BIN_AND_CELL = 10


def vertical_patterns(campaign: Campaign) -> Made:
    cells, settings = campaign.context.cell_arrays, campaign.settings.mobility
    if not len(cells["pci"]) or not campaign.versions:
        return {}
    types = antenna_types(cells, np.arange(len(cells["pci"])))
    flights = [
        legs for id_ in _pooled(campaign, types) if (legs := flight_legs(campaign.flight(id_)))
    ]
    if not flights:
        return {}
    legs = {name: np.concatenate([flight[name] for flight in flights]) for name in flights[0]}
    legs["flight"] = np.repeat(np.arange(len(flights)), [len(f["bin"]) for f in flights])
    stretch = (legs["track_m"] // BLOCK_M).astype(np.intp)
    used = legs["flight"] * (stretch.max() + 1) + stretch
    legs["block"] = (np.cumsum(np.bincount(used) > 0) - 1)[used]
    heard = np.flatnonzero(np.bincount(legs["cell_id"]))
    patterns, notches, shifts = [], [], np.zeros(len(types))
    for name in np.unique(types[heard]):
        members = heard[types[heard] == name]
        number = np.full(len(types), -1)
        number[members] = np.arange(len(members))
        legs["cell"] = number[legs["cell_id"]]
        own = _thinned(legs, max(LEGS_PER_BIN, LEGS_PER_BIN_AND_CELL * len(members)))
        if (fit := fit_gain(own)) is None:
            continue
        tilt_deg = np.median(np.nan_to_num(cells["electrical_downtilt_deg"][members]))
        sine = np.clip(fit.bins * BIN - np.sin(np.radians(tilt_deg)), -1, 1)
        elevation_deg = np.degrees(np.arcsin(sine))
        width_deg = cells["vertical_beamwidth_deg"][members[0]]
        per_bin, found = describe(fit, elevation_deg, width_deg, settings)
        if len(found["trough"]):  # With no null to line up on, a shift says nothing of the tilt.
            shifts[members[: len(fit.shifts)]] = fit.shifts
        pattern = {
            "antenna_type": name,
            "beam_offset": fit.bins * BIN,
            "elevation_deg": elevation_deg,
            "gain_db": fit.gain_db,
            "passes": fit.passes,
            "notch_elevation_deg": pick(elevation_deg, per_bin.pop("notch")),
            "cell_count": len(members),
            "flight_count": np.count_nonzero(np.bincount(own["flight"])),
        }
        patterns.append(pd.DataFrame(pattern | per_bin))
        at_deg = elevation_deg[found.pop("trough")]
        notches.append(pd.DataFrame({"antenna_type": name, "elevation_deg": at_deg, **found}))
    if not patterns:
        return {}
    shifted = np.flatnonzero(shifts)
    return {
        PATTERNS: pd.concat(patterns).round(2),
        NOTCHES: pd.concat(notches).round(2),
        TILT_SHIFTS: {
            "cell_id": shifted,
            "downtilt_shift_deg": np.degrees(shifts[shifted] * BIN).round(2),
        },
    }


def _thinned(legs: Columns, most: int) -> Columns:
    """The type's legs, about `most` in a bin. A cell's legs in one block stay or go together."""
    is_own = legs["cell"] >= 0
    bins = legs["bin"] - legs["bin"].min()
    draw = (legs["block"] * 0.7548776662 + legs["cell"] * 0.5698402910) % 1  # Evenly spread.
    keep = is_own & (draw * np.bincount(bins, is_own)[bins] < most)
    kept = legs | {"is_continued": legs["is_continued"] & np.roll(keep, 1)}
    return {name: values[keep] for name, values in kept.items()}


def _pooled(campaign: Campaign, types: NDArray[np.str_]) -> list[str]:
    """All flights, or for each type a fair draw of those on which it explains something."""
    limit = campaign.settings.mobility.pattern_flights
    if len(campaign.versions) <= limit:
        return sorted(campaign.versions)
    met = campaign.query("cells_met")
    met = met.assign(kind=types[met["cell_id"].to_numpy(int)]).drop_duplicates(
        ["kind", "flight_id"]
    )
    each = max(limit // max(met["kind"].nunique(), 1), min(FLIGHTS_PER_TYPE, limit))
    return (
        sorted(set(met.groupby("kind").head(each)["flight_id"]))
        or sorted(campaign.versions)[:limit]
    )
