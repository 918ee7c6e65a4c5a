"""Each antenna type's vertical pattern, pooled over its cells and over flights.

It is published in the frame of `antenna_cuts` and at the level of the calibration's smooth pattern,
and takes that pattern's place in the vertical cut.
"""

from collections import defaultdict

import numpy as np
import pandas as pd

from lowaltkpi.arrays import Columns, Floats, Indices, pick, stacked
from lowaltkpi.calibration.model import NetworkModel, network_model
from lowaltkpi.calibration.tables import CALIBRATED_CELLS, CUTS, FINDINGS
from lowaltkpi.calibration.vertical.frame import BIN, FEW_PASSES, along_azimuth, antenna_types
from lowaltkpi.calibration.vertical.legs import flight_legs
from lowaltkpi.calibration.vertical.lobes import is_sidelobe, upper_loss_db
from lowaltkpi.calibration.vertical.lookup import nearest_bins
from lowaltkpi.calibration.vertical.notches import find_notches
from lowaltkpi.calibration.vertical.regression import SHADOWING_M, GainFit, fit_gain
from lowaltkpi.calibration.vertical.tables import (
    MEASURED_CUTS,
    NOTCHES,
    TILT_SHIFTS,
    VERTICAL_PATTERNS,
)
from lowaltkpi.network.grid import Grid
from lowaltkpi.network.tables import SERVERS
from lowaltkpi.store.campaign import Campaign
from lowaltkpi.store.stage import Made
from lowaltkpi.tables.schema import Table

# Errors are taken as independent between squares of ground this wide, over all flights.
CLUSTER_M = 3 * SHADOWING_M
FLIGHTS_PER_TYPE = 4
# More legs than this in one bin add cost and no accuracy.
LEGS_PER_BIN = 200
LEGS_PER_BIN_AND_CELL = 10
# The two fits are levelled on the angles within this of the highest gain, which both see best.
LEVELLED_DB = 6.0


def vertical_patterns(campaign: Campaign) -> Made:
    if campaign.cells.empty or not campaign.versions:
        return {}
    model = network_model(campaign)
    types, names = antenna_types(campaign.cells, model.stated)
    if not (legs := _pooled_legs(campaign, model, types)):
        return {}
    heard = np.unique(legs["cell_id"])
    calibrated = campaign.table(CALIBRATED_CELLS)
    calibrated = calibrated.sort_values("link_count", ascending=False, kind="stable")
    # The cells for which `antenna_cuts` is drawn.
    examples = calibrated.drop_duplicates(["band", "pattern_id"])
    parts: dict[Table, list[pd.DataFrame]] = defaultdict(list)
    for number in np.unique(types[heard]):
        members = heard[types[heard] == number]
        own = _thinned(legs, members)
        if (fit := fit_gain(own)) is None:
            continue
        drawn = examples[types[examples["cell_id"]] == number][:1].to_dict("records")
        cell_id = int(drawn[0]["cell_id"] if drawn else np.bincount(own["cell_id"]).argmax())
        pattern, notches = _described(campaign, model, fit, cell_id)
        if drawn:
            pattern = pattern.assign(band=drawn[0]["band"], pattern_id=drawn[0]["pattern_id"])
            pattern["gain_db"] += _level_db(model, cell_id, pattern)
            parts[MEASURED_CUTS].append(_cut(campaign, pattern, notches))
        counts = {"cell_count": len(members), "flight_count": len(np.unique(own["flight"]))}
        parts[VERTICAL_PATTERNS].append(pattern.assign(antenna_type=names[number], **counts))
        # With no null to line up on, a shift says nothing of the tilt.
        if len(notches):
            parts[NOTCHES].append(notches.assign(antenna_type=names[number]))
            moved = np.flatnonzero(fit.shifts)
            shifts = {"downtilt_shift_deg": np.degrees(fit.shifts[moved] * BIN)}
            parts[TILT_SHIFTS].append(pd.DataFrame({"cell_id": members[moved], **shifts}))
    return {table: pd.concat(frames).round(2) for table, frames in parts.items()}


def _pooled_legs(campaign: Campaign, model: NetworkModel, types: Indices) -> Columns:
    flights = [
        flight_legs(campaign.flight(id_), model.antennas) for id_ in _pooled(campaign, types)
    ]
    legs = stacked(
        [part | {"flight": np.full(len(part["bin"]), n)} for n, part in enumerate(flights) if part]
    )
    if legs:
        # A misplaced cell's true position is known too roughly to place a null.
        misplaced = campaign.table(FINDINGS).query("kind == 'position'")["cell_id"]
        keep = ~np.isin(legs["cell_id"], misplaced)
        legs = {name: values[keep] for name, values in legs.items()}
        lat_deg, lon_deg = legs["lat_deg"], legs["lon_deg"]
        legs["site"] = model.antennas.site[legs["cell_id"]]
        legs["cluster"] = Grid.of(CLUSTER_M, lat_deg).numbers(lat_deg, lon_deg)
        square = Grid.of(SHADOWING_M, lat_deg).numbers(lat_deg, lon_deg)
        legs["place"] = legs["site"] * len(square) + square
    return legs


def _pooled(campaign: Campaign, types: Indices) -> list[str]:
    """All flights, or for each type a fair draw of those that it served."""
    limit = campaign.settings.mobility.pattern_flights
    if len(campaign.versions) <= limit:
        return sorted(campaign.versions)
    met = campaign.table(SERVERS).sort_values("flight_id", kind="stable")
    met = met.assign(kind=types[met["cell_id"].to_numpy(int)]).drop_duplicates(
        ["kind", "flight_id"]
    )
    each = max(limit // max(met["kind"].nunique(), 1), min(FLIGHTS_PER_TYPE, limit))
    return (
        sorted(set(met.groupby("kind").head(each)["flight_id"]))
        or sorted(campaign.versions)[:limit]
    )


def _thinned(legs: Columns, members: Indices) -> Columns:
    """These cells' legs, thinned in busy bins. A cell's legs in one cluster stay or go together."""
    cell = np.searchsorted(members, legs["cell_id"])
    is_own = members[cell.clip(max=len(members) - 1)] == legs["cell_id"]
    bins = legs["bin"] - legs["bin"].min()
    # Roberts' R2 sequence spreads the draw evenly, with no random state.
    draw = (legs["cluster"] * 0.7548776662 + cell * 0.5698402910) % 1
    most = max(LEGS_PER_BIN, LEGS_PER_BIN_AND_CELL * len(members))
    keep = is_own & (draw * np.bincount(bins, is_own)[bins] < most)
    kept = legs | {"cell": cell, "is_continued": legs["is_continued"] & np.roll(keep, 1)}
    return {name: values[keep] for name, values in kept.items()}


def _described(
    campaign: Campaign, model: NetworkModel, fit: GainFit, cell_id: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Rows of `vertical_patterns` and of `pattern_notches`, in front of this cell."""
    antennas = model.antennas
    view = along_azimuth(antennas, cell_id, fit.bins.astype(float) * BIN)
    panel_deg = view.elevation_deg + antennas.mechanical_deg[cell_id]
    file_db: Floats | None = None
    if (file := antennas.file_of[cell_id]) >= 0:
        file_db = antennas.files[file].gain_db(panel_deg, 0.0)
    per_bin, notches = find_notches(fit, panel_deg, campaign.settings.mobility, file_db)
    trough = notches.pop("trough")
    angles = {"elevation_deg": view.elevation_deg, "panel_elevation_deg": panel_deg}
    pattern = {
        "beam_offset": fit.bins * BIN,
        "gain_db": fit.gain_db,
        "passes": fit.passes,
        "notch_elevation_deg": pick(view.elevation_deg, per_bin.pop("notch")),
        "is_sidelobe": is_sidelobe(fit, fit.bins[trough], model.lobe(view)),
        "upper_loss_db": upper_loss_db(fit),
    }
    return (
        pd.DataFrame(pattern | angles | per_bin),
        pd.DataFrame(notches | {name: values[trough] for name, values in angles.items()}),
    )


def _level_db(model: NetworkModel, cell_id: int, pattern: pd.DataFrame) -> float:
    """What brings the fitted gain to the calibration's, whose 0 dB is the beam's peak."""
    gain_db, passes = pattern["gain_db"].to_numpy(), pattern["passes"].to_numpy()
    top_db = gain_db[passes >= min(FEW_PASSES, passes.max())].max()
    gap_db = model.vertical_pattern_db(cell_id, pattern["elevation_deg"].to_numpy()) - gain_db
    return float(np.average(gap_db, weights=passes * (gain_db >= top_db - LEVELLED_DB)))


def _cut(campaign: Campaign, pattern: pd.DataFrame, notches: pd.DataFrame) -> pd.DataFrame:
    """The pattern at the angles of its vertical cut; none if no angle is measured."""
    keys = ["band", "pattern_id"]
    cut = campaign.table(CUTS).query("plane == 'vertical'").merge(pattern[keys][:1])
    sure = pattern[pattern["passes"] >= FEW_PASSES]
    cut = cut[[*keys, "elevation_deg"]]
    if sure.empty:
        return cut[:0]
    wanted_deg, known_deg = cut["elevation_deg"].to_numpy(), sure["elevation_deg"].to_numpy()
    offset = np.interp(wanted_deg, known_deg, sure["beam_offset"], np.nan, np.nan)
    is_near = nearest_bins(sure["beam_offset"].to_numpy(), offset) >= 0
    gain_db = np.where(is_near, np.interp(wanted_deg, known_deg, sure["gain_db"]), np.nan)
    notch_deg = notches["elevation_deg"].to_numpy()
    nearest = np.abs(wanted_deg[:, None] - notch_deg).argmin(axis=0)
    gain_db[nearest] = np.interp(notch_deg, pattern["elevation_deg"], pattern["gain_db"])
    return cut.assign(gain_db=gain_db, is_notch=np.isin(np.arange(len(cut)), nearest))
