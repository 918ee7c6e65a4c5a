"""A cause for every handover and event. The first rule that holds gives it.

A handover is explained from its source, through the measured pattern of that cell's antenna type; a
known target adds to the evidence. Only where that angle is not measured, and nulls show
elsewhere, does the shape of the signal stand in: a deep fall from which the cell soon recovers.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from lowaltkpi.arrays import Columns, Flags, ids
from lowaltkpi.calibration.model import Lobe, NetworkModel, network_model
from lowaltkpi.calibration.vertical.frame import FEW_PASSES
from lowaltkpi.calibration.vertical.lookup import read_patterns
from lowaltkpi.calibration.vertical.passes import is_at_several_places
from lowaltkpi.messages import say
from lowaltkpi.mobility.corrections import corrected_cells, corrected_view, is_corrected
from lowaltkpi.mobility.tables import EVENTS, HANDOVERS, INCIDENTS, SIGNALLED_KINDS
from lowaltkpi.mobility.tidy import is_far
from lowaltkpi.network.antennas import View
from lowaltkpi.network.unlisted import HANDOVER_MARGIN_DB
from lowaltkpi.settings import Settings
from lowaltkpi.settings.mobility import MobilitySettings
from lowaltkpi.store.campaign import Campaign
from lowaltkpi.store.stage import Made
from lowaltkpi.tables.schema import Table, coded

# An angle counts as well measured after this many passes.
MANY_PASSES = 10
# The source's own level bears out the pooled pattern when it fell by this much.
BORNE_OUT_DB = 3.0
# A link does not fail from one sample to the next at this SINR.
CLEAN_SINR_DB = 10.0
# The source's pattern must have cost it this much more than the target's did: a usual A3 margin.
DECIDING_DB = HANDOVER_MARGIN_DB
# The loss over a ridge that the ray touches, and over a knife edge, the least that any edge costs.
HIDDEN_DB, GRAZING_DB = 12.0, 6.0


@dataclass(frozen=True)
class Rule:
    cause: str
    confidence: str | None
    evidence: str
    holds: Flags | bool


def explain(campaign: Campaign) -> Made:
    if not campaign.bundles_with(INCIDENTS):
        return {}
    model, dips_recur = network_model(campaign), _dips_recur(campaign)
    parts = [_explained(campaign, model, rows, dips_recur) for rows in campaign.in_parts(INCIDENTS)]
    return {table: pa.concat_tables(part[table] for part in parts) for table in parts[0]}


def _dips_recur(campaign: Campaign) -> bool:
    """Whether the level dips at several places where the source's angle is unknown."""
    names = "drop_db recovery_db is_airborne is_climb source_elevation_deg lat_deg lon_deg"
    rows = campaign.columns(INCIDENTS, *names.split())
    seen = {str(name): values.to_numpy() for name, values in rows.items()}
    is_shaped = _is_dip(seen, campaign.settings.mobility) & _is_cruising(seen)
    is_shaped &= np.isnan(seen["source_elevation_deg"])
    return is_at_several_places(seen["lat_deg"][is_shaped], seen["lon_deg"][is_shaped])


def _is_dip(seen: Columns, settings: MobilitySettings) -> Flags:
    is_dip: Flags = np.minimum(seen["drop_db"], seen["recovery_db"]) >= settings.shape_db
    return is_dip


def _is_cruising(seen: Columns) -> Flags:
    is_cruising: Flags = seen["is_airborne"] & ~seen["is_climb"]
    return is_cruising


def _explained(
    campaign: Campaign, model: NetworkModel, incidents: pd.DataFrame, dips_recur: bool
) -> dict[Table, pa.Table]:
    incidents = incidents.sort_values(["flight_id", "sample_id", "kind"], ignore_index=True)
    settings = campaign.settings.mobility
    seen = {
        str(name): values.to_numpy()
        for name, values in incidents.select_dtypes(["number", "bool"]).items()
    }
    views = {side: _view(model, seen, side) for side in ("source", "target")}
    if is_corrected(model).any():
        corrected = _corrected(campaign, model, seen, views)
        seen, incidents = seen | corrected, incidents.assign(**corrected)
    source, target = (read_patterns(campaign, model, view) for view in views.values())
    seen["is_other_carrier"] = (incidents["source_rat"] != incidents["target_rat"]).to_numpy() | (
        np.abs(seen["source_arfcn"] - seen["target_arfcn"]) > 0
    )
    seen["is_dip"] = _is_dip(seen, settings)
    seen["is_outage"] = incidents["kind"].isin(("outage", *SIGNALLED_KINDS)).to_numpy()
    in_null = _null_rules(seen, source, settings, dips_recur)
    ground = Rule("unknown", None, "on_ground", ~seen["is_airborne"])
    behind_ridge = _terrain_rules(seen, settings)
    handover_rules = [
        Rule("after_outage", "high", "service_lost", seen["outage_s"] > 0),
        ground,
        *behind_ridge,
        *in_null,
        Rule("unknown", None, "other_carrier", seen["is_other_carrier"]),
        *_lobe_rules(seen, source, target, settings),
        *_crossing_rules(seen, source, target, settings),
        Rule("unknown", None, "no_cell_table" if campaign.cells.empty else "no_geometry", True),
    ]
    blackout = Rule("blackout", None, "blackout", seen["is_blackout"])
    event_rules = [
        blackout,
        ground,
        *behind_ridge,
        *in_null,
        *_level_rules(seen, campaign.settings),
    ]
    is_handover = (incidents["kind"] == "handover").to_numpy()
    incidents["notch_depth_db"] = source["notch_depth_db"].round(1)
    incidents["notch_elevation_deg"] = source["notch_elevation_deg"]
    incidents["upper_loss_db"] = source["upper_loss_db"].round(1)
    return {
        HANDOVERS: _judged(HANDOVERS, incidents, is_handover, handover_rules),
        EVENTS: _judged(EVENTS, incidents, ~is_handover, event_rules),
    }


def _view(model: NetworkModel, seen: Columns, side: str) -> View:
    elevation_deg = seen[f"{side}_elevation_deg"]
    range_m = seen[f"{side}_distance_m"] / np.cos(np.radians(elevation_deg))
    offset_deg = seen[f"{side}_azimuth_offset_deg"]
    return corrected_view(
        model, View(ids(seen[f"{side}_cell_id"]), range_m, elevation_deg, offset_deg)
    )


def _corrected(
    campaign: Campaign, model: NetworkModel, seen: Columns, views: dict[str, View]
) -> Columns:
    """The columns of `incidents` that a cell's true place and azimuth change."""
    columns: Columns = {}
    for side, view in views.items():
        distance_m = view.slant_range_m * np.cos(np.radians(view.elevation_deg))
        columns |= {
            f"{side}_distance_m": distance_m.round(1),
            f"{side}_elevation_deg": view.elevation_deg.round(2),
            f"{side}_azimuth_offset_deg": view.azimuth_offset_deg.round(2),
        }
    cells = corrected_cells(campaign.context.cell_arrays, model)
    target, far_ratio = views["target"].cell_id, campaign.settings.mobility.far_ratio
    columns["is_target_far"] = is_far(cells, target, columns["target_distance_m"], seen, far_ratio)
    return columns


def _terrain_rules(seen: Columns, settings: MobilitySettings) -> list[Rule]:
    """They come before the antenna's, whose pattern is learned on clear links alone."""
    loss_db, least_db = seen["source_obstruction_db"], settings.obstruction_db
    # A few metres decide the loss at a ridge, so a near miss counts if the level fell as it would.
    is_near_miss = seen["lower_obstruction_db"] >= max(least_db, GRAZING_DB)
    return [
        Rule("terrain", "high", "behind_ridge", loss_db >= max(least_db, HIDDEN_DB)),
        Rule("terrain", "medium", "grazing_ridge", loss_db >= least_db),
        Rule("terrain", "low", "grazing_ridge", is_near_miss & (seen["drop_db"] >= GRAZING_DB)),
    ]


def _null_rules(
    seen: Columns, source: Columns, settings: MobilitySettings, dips_recur: bool
) -> list[Rule]:
    is_null = source["notch_depth_db"] >= settings.null_depth_db
    is_borne_out = seen["drop_db"] >= BORNE_OUT_DB
    is_unmeasured = source["passes"] < FEW_PASSES
    is_above = seen["source_elevation_deg"] >= settings.overhead_deg
    is_dip = seen["is_dip"] & _is_cruising(seen)
    is_shaped = is_dip & np.isnan(seen["source_elevation_deg"]) & dips_recur
    is_shaped |= is_dip & is_unmeasured & source["has_nulls"]
    return [
        Rule("null_zone", "high", "notch_and_fall", is_null & is_borne_out & ~is_unmeasured),
        Rule("null_zone", "medium", "notch", is_null),
        Rule(
            "overhead",
            "high",
            "past_last_lobe",
            is_above & source["is_past_last_lobe"] & ~is_unmeasured,
        ),
        Rule("overhead", "low", "steep_angle", is_above & is_unmeasured),
        Rule("null_zone", "low", "signal_shape", is_shaped),
    ]


def _lobe_rules(
    seen: Columns, source: Columns, target: Columns, settings: MobilitySettings
) -> list[Rule]:
    is_clear, is_sure = (source["passes"] >= least for least in (FEW_PASSES, MANY_PASSES))
    is_target_sure = target["passes"] >= MANY_PASSES
    is_sidelobe = seen["is_target_far"] & target["is_sidelobe"]
    loss_db, lead_db = source["upper_loss_db"], seen["target_rsrp_dbm"] - seen["source_rsrp_dbm"]
    # In its main lobe the source would have kept the drone.
    is_above = is_clear & (loss_db >= settings.lobe_loss_db) & ~(lead_db > loss_db)
    is_above &= source["lobe"] != Lobe.X
    # A target that is as far above its own lobe, such as the next sector, won for another reason.
    is_decisive = is_above & (loss_db - target["upper_loss_db"] >= DECIDING_DB)
    is_alone = np.isnan(seen["target_elevation_deg"])
    is_stated = (source["lobe"] == Lobe.SIDE) & source["is_above_axis"]
    is_stated &= source["is_sidelobe"] | (source["passes"] == 0)
    return [
        Rule("sidelobe", "high", "far_sidelobe", is_sidelobe & is_sure & is_target_sure),
        Rule("sidelobe", "medium", "far_sidelobe", is_sidelobe & is_clear),
        Rule("unknown", None, "unexplained_dip", seen["is_dip"] & is_clear),
        Rule("unknown", None, "lone_dip", seen["is_dip"]),
        Rule("above_main_lobe", "high", "upper_loss", is_decisive & is_sure & is_target_sure),
        Rule("above_main_lobe", "medium", "upper_loss", is_decisive),
        Rule("above_main_lobe", "medium", "upper_loss_alone", is_above & is_alone),
        Rule("above_main_lobe", "low", "above_stated_lobe", is_stated & is_alone),
    ]


def _crossing_rules(
    seen: Columns, source: Columns, target: Columns, settings: MobilitySettings
) -> list[Rule]:
    is_source_placed = ~np.isnan(seen["source_elevation_deg"])
    is_placed = is_source_placed & ~np.isnan(seen["target_elevation_deg"])
    is_clear, is_sure = (source["passes"] >= least for least in (FEW_PASSES, MANY_PASSES))
    is_near, is_beyond = is_placed & ~seen["is_target_far"], is_placed & seen["is_target_far"]
    is_in_beam = np.isin(source["lobe"], (Lobe.MAIN, Lobe.X))
    is_in_beam |= is_clear & ~source["is_sidelobe"]
    is_in_beam &= ~(source["upper_loss_db"] >= settings.lobe_loss_db) | (source["lobe"] == Lobe.X)
    is_level = np.abs(seen["target_rsrp_dbm"] - seen["source_rsrp_dbm"]) <= settings.late_db
    is_target_clear = target["passes"] >= FEW_PASSES
    return [
        Rule("cell_edge", "medium", "far_main_lobe", is_beyond & is_clear & is_target_clear),
        Rule("cell_edge", "high", "adjacent", is_near & is_sure),
        Rule("cell_edge", "medium", "adjacent", is_near & is_clear),
        Rule("cell_edge", "low", "adjacent_unmeasured", is_near),
        Rule("unknown", None, "unmeasured", is_placed),
        Rule("cell_edge", "low", "level_crossing", is_in_beam & is_level),
        Rule("unknown", None, "source_unexplained", is_source_placed),
    ]


def _level_rules(seen: Columns, settings: Settings) -> list[Rule]:
    limits = settings.acceptance
    is_weak = seen["source_rsrp_dbm"] < limits.coverage_rsrp_dbm
    is_strong = seen["source_rsrp_dbm"] >= limits.coverage_rsrp_dbm
    is_drowned = is_strong & (seen["sinr_db"] < limits.coverage_sinr_db)
    is_clean = seen["sinr_db"] >= CLEAN_SINR_DB
    is_late = seen["rival_lead_db"] >= settings.mobility.late_db
    return [
        Rule("late_handover", "medium", "rival_ahead", is_late),
        Rule("weak_coverage", "medium", "weak_signal", is_weak),
        Rule("interference", "medium", "drowned", is_drowned),
        Rule("unknown", None, "healthy_link", is_strong & is_clean & seen["is_outage"]),
        Rule("unknown", None, "unexplained", True),
    ]


def _judged(table: Table, incidents: pd.DataFrame, keep: Flags, rules: list[Rule]) -> pa.Table:
    holds = [np.broadcast_to(rule.holds, keep.shape)[keep] for rule in rules]
    first = np.argmax(holds, axis=0)
    evidence = [say(f"mobility.evidence_{rule.evidence}") for rule in rules]
    words: dict[str, list[str | None]] = {
        "cause": [rule.cause for rule in rules],
        "confidence": [rule.confidence for rule in rules],
        "evidence": [text.en for text in evidence],
        "evidence_zh": [text.zh for text in evidence],
    }
    rows = incidents[keep]
    judged = {name: coded(values, first) for name, values in words.items()}
    return table.conform({name: rows[name] for name in table.columns if name in rows} | judged)
