"""Every stage, in order: its tables, and the stages and settings that they depend on."""

from lowaltkpi.acceptance import tables as acceptance
from lowaltkpi.acceptance.distributions import layer_distributions
from lowaltkpi.acceptance.evidence import flight_evidence
from lowaltkpi.acceptance.heights import layer_verdicts
from lowaltkpi.acceptance.planned import tables as planned
from lowaltkpi.acceptance.saturation import campaign_rate_curves
from lowaltkpi.acceptance.verdicts import campaign_verdicts
from lowaltkpi.advice import tables as advice
from lowaltkpi.advice.pairs import HANDOVER_DELAYS, HANDOVER_PAIRS, handover_pairs
from lowaltkpi.advice.ranking import advise
from lowaltkpi.calibration import tables as calibration
from lowaltkpi.calibration.calibrate import calibrate
from lowaltkpi.calibration.rate_curves import RATE_CURVES
from lowaltkpi.calibration.vertical import tables as vertical
from lowaltkpi.calibration.vertical.patterns import vertical_patterns
from lowaltkpi.mobility import signalling
from lowaltkpi.mobility import tables as mobility
from lowaltkpi.mobility.causes import explain
from lowaltkpi.mobility.fragmentation import fragmentation
from lowaltkpi.mobility.incidents import flight_incidents
from lowaltkpi.mobility.interference import interference
from lowaltkpi.mobility.overlap import flight_overlap
from lowaltkpi.mobility.steps import track_steps
from lowaltkpi.mobility.zones import problem_zones
from lowaltkpi.network import tables as network
from lowaltkpi.network.ground import over_terrain
from lowaltkpi.network.ground_findings import ground_findings
from lowaltkpi.network.layers import campaign_layers, flight_heights
from lowaltkpi.network.links import link_tables
from lowaltkpi.planning import tables as planning
from lowaltkpi.planning.campaign_plan import campaign_plan
from lowaltkpi.prediction import tables as prediction
from lowaltkpi.prediction.campaign_map import campaign_map, campaign_slices
from lowaltkpi.prediction.held_out import held_out_tables
from lowaltkpi.readers.terrain.tiles import READER
from lowaltkpi.store.graph import Graph
from lowaltkpi.store.stage import CampaignStage, FlightStage, Stage
from lowaltkpi.tables import FLIGHTS, NOTES, SAMPLES, SIGNALLING


def _keys(section: str, names: str) -> tuple[str, ...]:
    return tuple(f"{section}.{name}" for name in names.split())


_COVERAGE = _keys("acceptance", "coverage_rsrp_dbm coverage_sinr_db")
_MEASURING = _keys(
    "acceptance",
    "rate_time_pct latency_time_pct coverage_time_pct positioning_time_pct half_rtt "
    "min_correlation_s min_tested_pct max_probe_interval_s max_unprobed_s hover_s",
)
_PLANNED = (
    *("planned", "planned_height_m", "planned_altitude_datum", "planned_ground_elevation_m"),
    *_keys("acceptance", "planned_width_m planned_height_tolerance_m"),
)
_JUDGING = _keys(
    "acceptance",
    "strict waive require_positioning require_height confidence_pct min_measured_s "
    "min_measured_pct require_coverage",
)

_STAGES: tuple[Stage, ...] = (
    FlightStage(
        name="links", tables=(network.LINKS, network.UNMATCHED, network.SERVERS), run=link_tables
    ),
    CampaignStage(
        name="ground_findings",
        tables=(network.GROUND_FINDINGS,),
        after=("links",),
        run=ground_findings,
    ),
    FlightStage(name="heights", tables=(network.HEIGHTS,), uses_cells=False, run=flight_heights),
    CampaignStage(
        name="layers",
        tables=(network.LAYERS, network.FLIGHT_LAYERS),
        settings=("layers_m",),
        after=("heights",),
        uses_cells=False,
        run=campaign_layers,
    ),
    CampaignStage(
        name="calibration",
        tables=(
            calibration.FITS,
            calibration.INPUTS,
            calibration.POINTS,
            calibration.COMPARISON,
            calibration.FINDINGS,
            calibration.PATTERNS,
            calibration.CUTS,
            calibration.CORRECTIONS,
            calibration.CALIBRATED_CELLS,
        ),
        settings=("calibration", "ssb_power_dbm", "antenna_gain_dbi"),
        after=("links", "layers", "ground_findings"),
        run=calibrate,
    ),
    CampaignStage(
        name="rate_curves",
        tables=(RATE_CURVES,),
        settings=("calibration.max_flights",),
        after=("links", "layers"),
        run=campaign_rate_curves,
    ),
    FlightStage(
        name="evidence",
        tables=(
            acceptance.ACCOUNTS,
            acceptance.EVIDENCE,
            acceptance.SLICE_EVIDENCE,
            acceptance.STRETCHES,
            acceptance.BINS,
            *planned.FLIGHT_TABLES,
        ),
        settings=("services", *_MEASURING, *_COVERAGE, *_PLANNED),
        uses_cells=False,
        run=flight_evidence,
    ),
    CampaignStage(
        name="verdicts",
        tables=(
            acceptance.VERDICTS,
            acceptance.ROUTE_VERDICTS,
            acceptance.ROUTE_SCORES,
            *planned.CAMPAIGN_TABLES,
        ),
        settings=_JUDGING,
        after=("evidence",),
        uses_cells=False,
        run=campaign_verdicts,
    ),
    CampaignStage(
        name="distributions",
        tables=(acceptance.HISTOGRAMS, acceptance.QUANTILES),
        after=("evidence", "layers"),
        uses_cells=False,
        run=layer_distributions,
    ),
    CampaignStage(
        name="layer_verdicts",
        tables=(acceptance.LAYER_VERDICTS, acceptance.COVERAGE_HEIGHTS),
        settings=_JUDGING,
        after=("distributions", "ground_findings"),
        run=layer_verdicts,
    ),
    FlightStage(
        name="incidents",
        tables=(mobility.INCIDENTS,),
        settings=(
            *_keys("mobility", "ping_pong_s link_failure_sinr_db link_failure_s drop_db drop_s"),
            *_keys("mobility", "cost_window_s dip_share phantom_dbm far_ratio"),
            *_COVERAGE,
        ),
        after=("links",),
        run=flight_incidents,
    ),
    FlightStage(
        name="track_steps",
        tables=(mobility.STEPS,),
        settings=_keys("mobility", "phantom_dbm smoothing_m best_margin_db"),
        after=("links",),
        run=track_steps,
    ),
    FlightStage(
        name="overlap",
        tables=(mobility.OVERLAP, mobility.PAIRS),
        settings=_keys(
            "mobility",
            "phantom_dbm overlap_db overlap_cells dominance_db poor_sinr_db overshoot_ratio "
            "heard_db far_ratio",
        ),
        after=("links",),
        run=flight_overlap,
    ),
    CampaignStage(
        name="vertical_patterns",
        tables=(
            vertical.VERTICAL_PATTERNS,
            vertical.NOTCHES,
            vertical.TILT_SHIFTS,
            vertical.MEASURED_CUTS,
        ),
        settings=_keys("mobility", "notch_db overhead_deg pattern_flights phantom_dbm"),
        after=("links", "calibration"),
        run=vertical_patterns,
    ),
    CampaignStage(
        name="handovers",
        tables=(mobility.HANDOVERS, mobility.EVENTS),
        settings=(
            *_keys("mobility", "null_depth_db lobe_loss_db shape_db overhead_deg late_db"),
            "mobility.obstruction_db",
            *_COVERAGE,
        ),
        after=("incidents", "vertical_patterns"),
        run=explain,
    ),
    CampaignStage(
        name="signalling",
        tables=(signalling.RATES, signalling.FAILURES),
        after=("layers", "handovers"),
        run=signalling.campaign_signalling,
    ),
    CampaignStage(
        name="problem_zones",
        tables=(mobility.ZONES,),
        settings=_keys("mobility", "zone_size_m zone_depth_m zone_events zone_lost_s"),
        after=("handovers",),
        run=problem_zones,
    ),
    CampaignStage(
        name="fragmentation",
        tables=(mobility.FRAGMENTATION, mobility.BEST_SERVERS, mobility.BLAME),
        settings=_keys("mobility", "grid_m"),
        after=("layers", "track_steps", "vertical_patterns"),
        run=fragmentation,
    ),
    CampaignStage(
        name="interference",
        tables=(mobility.INTERFERENCE, mobility.SINR_BY_CELLS, mobility.FINDINGS),
        settings=_keys("mobility", "finding_s"),
        after=("layers", "overlap"),
        run=interference,
    ),
    CampaignStage(
        name="handover_pairs",
        tables=(HANDOVER_DELAYS, HANDOVER_PAIRS),
        settings=(
            *_keys("advice", "replay_flights replay_samples relation_lead_db"),
            *_keys("mobility", "dominance_db finding_s"),
        ),
        after=("layers", "handovers"),
        run=handover_pairs,
    ),
    CampaignStage(
        name="planning",
        tables=(planning.BUDGETS, planning.SITE_PLANS, planning.BEAM_PLANS, planning.AUDIT),
        settings=("planning", "service", "services", "ssb_power_dbm", "antenna_gain_dbi"),
        after=("layers", "calibration", "rate_curves"),
        run=campaign_plan,
    ),
    CampaignStage(
        name="advice",
        tables=(
            advice.ADVICE,
            advice.CHANGES,
            advice.ADVISED_VERDICTS,
            advice.REPLAY_FITS,
            advice.REPLAYS,
        ),
        settings=(
            "advice",
            "service",
            "acceptance",
            "services",
            "mobility.dominance_db",
            "ssb_power_dbm",
            *_COVERAGE,
            *_keys(
                "mobility", "finding_s link_failure_sinr_db phantom_dbm ping_pong_s poor_sinr_db"
            ),
        ),
        after=("links", "layers", "calibration", "verdicts", "handovers", "problem_zones"),
        run=advise,
    ),
    CampaignStage(
        name="radio_map",
        tables=(
            prediction.MAPS,
            prediction.MAP_CORRECTIONS,
            prediction.MAP_TERMS,
            prediction.MAP_WEIGHTS,
            prediction.MAP_ANCHORS,
        ),
        settings=_keys("prediction", "band max_flights max_gap_m height_slack"),
        after=("links", "layers", "calibration"),
        run=campaign_map,
    ),
    CampaignStage(
        name="map_errors",
        tables=(prediction.SKILL, prediction.SPREADS, prediction.ERRORS),
        after=("radio_map",),
        run=held_out_tables,
    ),
    CampaignStage(
        name="map_slices",
        tables=(prediction.SLICES, prediction.PATCHES),
        settings=_keys("prediction", "slice_heights_m"),
        after=("layers", "radio_map", "map_errors"),
        run=campaign_slices,
    ),
)

# With terrain, every stage and view reads these tables in place of those that were read.
_GROUND = FlightStage(
    name="ground", tables=(FLIGHTS, SAMPLES, SIGNALLING, NOTES), uses_cells=False, run=over_terrain
)

GRAPH = Graph(_STAGES, _GROUND, READER, home="lowaltkpi.stages:GRAPH")
