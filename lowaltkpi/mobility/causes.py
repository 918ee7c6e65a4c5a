"""A cause for every handover and event. The first rule that holds gives it.

A null rests on the measured pattern of the source's antenna type. Only where that angle was not
measured does the shape of the signal stand in: a deep fall from which the cell soon recovers.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from lowaltkpi.arrays import Columns, Flags, ids
from lowaltkpi.messages import say
from lowaltkpi.mobility.antennas import beam_angles, read_patterns
from lowaltkpi.mobility.tables import EVENTS, HANDOVERS, INCIDENTS
from lowaltkpi.settings import Settings
from lowaltkpi.settings.mobility import MobilitySettings
from lowaltkpi.store.campaign import Campaign
from lowaltkpi.store.stage import Made
from lowaltkpi.tables.schema import Table

# An angle counts as measured after this many passes, and as well measured after this many.
FEW_PASSES = 3
MANY_PASSES = 10
# The source's own level bears out the pooled pattern when it fell by this much.
BORNE_OUT_DB = 3.0
# A link does not fail from one sample to the next at this SINR.
CLEAN_SINR_DB = 10.0


@dataclass(frozen=True)
class Rule:
    cause: str
    confidence: str | None
    evidence: str
    holds: Flags | bool


def explain(campaign: Campaign) -> Made:
    incidents = campaign.table(INCIDENTS)
    if incidents.empty:
        return {}
    incidents = incidents.sort_values(["flight_id", "sample_id", "kind"], ignore_index=True)
    settings = campaign.settings.mobility
    seen = {
        str(name): values.to_numpy()
        for name, values in incidents.select_dtypes(["number", "bool"]).items()
    }
    source, target = (_in_pattern(campaign, seen, side) for side in ("source", "target"))
    seen["is_other_carrier"] = (incidents["source_rat"] != incidents["target_rat"]).to_numpy() | (
        np.abs(seen["source_arfcn"] - seen["target_arfcn"]) > 0
    )
    seen["is_dip"] = np.minimum(seen["drop_db"], seen["recovery_db"]) >= settings.shape_db
    seen["is_outage"] = (incidents["kind"] == "outage").to_numpy()
    in_null = _null_rules(seen, source, settings)
    ground = Rule("unknown", None, "on_ground", ~seen["is_airborne"])
    handover_rules = [
        Rule("after_outage", "high", "service_lost", seen["outage_s"] > 0),
        ground,
        *in_null,
        *_crossing_rules(seen, source, target),
        Rule("unknown", None, "no_cell_table" if campaign.cells.empty else "no_geometry", True),
    ]
    event_rules = [ground, *in_null, *_level_rules(seen, campaign.settings)]
    is_handover = (incidents["kind"] == "handover").to_numpy()
    incidents["notch_depth_db"] = source["notch_depth_db"].round(1)
    incidents["notch_elevation_deg"] = source["notch_elevation_deg"]
    return {
        HANDOVERS: _judged(HANDOVERS, incidents, is_handover, handover_rules),
        EVENTS: _judged(EVENTS, incidents, ~is_handover, event_rules),
    }


def _in_pattern(campaign: Campaign, seen: Columns, side: str) -> Columns:
    cell_id = ids(seen[f"{side}_cell_id"])
    beam = beam_angles(
        campaign.context.cell_arrays,
        cell_id,
        seen[f"{side}_elevation_deg"],
        seen[f"{side}_azimuth_offset_deg"],
    )
    return read_patterns(campaign, cell_id, beam.offset)


def _null_rules(seen: Columns, source: Columns, settings: MobilitySettings) -> list[Rule]:
    is_null = source["notch_depth_db"] >= settings.null_depth_db
    is_borne_out = seen["drop_db"] >= BORNE_OUT_DB
    is_unmeasured = source["passes"] < FEW_PASSES
    is_above = seen["source_elevation_deg"] >= settings.overhead_deg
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
        Rule("null_zone", "low", "signal_shape", seen["is_dip"] & is_unmeasured),
    ]


def _crossing_rules(seen: Columns, source: Columns, target: Columns) -> list[Rule]:
    is_far = seen["is_target_far"]
    is_placed = ~np.isnan(seen["source_elevation_deg"] + seen["target_elevation_deg"])
    is_clear = is_placed & (source["passes"] >= FEW_PASSES)
    is_sure = is_placed & (source["passes"] >= MANY_PASSES)
    is_sidelobe = is_far & target["is_sidelobe"]
    return [
        Rule("unknown", None, "other_carrier", seen["is_other_carrier"]),
        Rule(
            "sidelobe",
            "high",
            "far_sidelobe",
            is_sidelobe & is_sure & (target["passes"] >= MANY_PASSES),
        ),
        Rule("sidelobe", "medium", "far_sidelobe", is_sidelobe & is_clear),
        Rule("unknown", None, "unexplained_dip", seen["is_dip"]),
        Rule(
            "cell_edge",
            "medium",
            "far_main_lobe",
            is_far & is_clear & (target["passes"] >= FEW_PASSES),
        ),
        Rule("cell_edge", "high", "adjacent", ~is_far & is_sure),
        Rule("cell_edge", "medium", "adjacent", ~is_far & is_clear),
        Rule("cell_edge", "low", "adjacent_unmeasured", ~is_far & is_placed),
        Rule("unknown", None, "unmeasured", is_placed),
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


def _judged(
    table: Table, incidents: pd.DataFrame, keep: Flags, rules: list[Rule]
) -> dict[str, object]:
    holds = [np.broadcast_to(rule.holds, keep.shape)[keep] for rule in rules]
    first = pa.array(np.argmax(holds, axis=0))
    evidence = [say(f"mobility.evidence_{rule.evidence}") for rule in rules]
    words = {
        "cause": [rule.cause for rule in rules],
        "confidence": [rule.confidence for rule in rules],
        "evidence": [text.en for text in evidence],
        "evidence_zh": [text.zh for text in evidence],
    }
    rows = incidents[keep]
    return {name: rows[name] for name in table.columns if name in rows} | {
        name: pa.array(values).take(first) for name, values in words.items()
    }
