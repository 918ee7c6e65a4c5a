"""The tables of handovers, events, fragmentation, interference and problem zones."""

from lowaltkpi.tables.schema import Kind, Table

_Columns = dict[str, tuple[Kind, str]]

ANTENNA_CAUSES = ("null_zone", "overhead", "sidelobe", "above_main_lobe")
HANDOVER_CAUSES = (*ANTENNA_CAUSES, "terrain", "cell_edge", "after_outage", "unknown")
SIGNALLED_KINDS = ("handover_failure", "link_failure")
EVENT_KINDS = ("outage", "link_failure_risk", "poor_coverage", "sudden_drop", *SIGNALLED_KINDS)
# What a change of cell was, where signalling is logged. The first that fits is taken.
PROCEDURES = (
    *("handover", "scg_change", "reselection", "reestablishment", "scg_addition", "unsignalled"),
)

_PLACE: _Columns = {
    "sample_id": ("int", "the sample at `time_utc`"),
    "lat_deg": ("float", "WGS-84"),
    "lon_deg": ("float", "WGS-84"),
    "height_m": ("float", "above ground"),
    "track_m": ("float", "distance flown so far"),
    "is_airborne": ("bool", "only airborne ones are judged"),
}
_SOURCE: _Columns = {
    "source_rat": ("str", "NR or LTE"),
    "source_arfcn": ("int", "its carrier, where logged"),
    "source_pci": ("int", "the cell that was serving"),
    "source_cell_id": ("int", "its row of `cells`; null when unknown"),
    "source_rsrp_dbm": ("float", "its last level before a handover or outage, else its lowest"),
    "source_distance_m": ("float", "horizontal, to the drone"),
    "source_elevation_deg": ("float", "of the drone from its antenna, above the horizon"),
    "source_azimuth_offset_deg": ("float", "of the drone, clockwise from its true azimuth"),
    "source_obstruction_db": ("float", "its loss to the terrain, before or just after; else null"),
    "drop_db": ("float", "how far its level had fallen in the 10 s before"),
    "recovery_db": ("float", "how far it rose again in the 15 s after; null if not heard"),
}
_TARGET: _Columns = {
    "target_rat": ("str", "NR or LTE"),
    "target_arfcn": ("int", "its carrier, where logged"),
    "target_pci": ("int", "the cell that took over"),
    "target_cell_id": ("int", "its row of `cells`; null when unknown"),
    "target_rsrp_dbm": ("float", "its first level as the serving cell"),
    "target_distance_m": ("float", "horizontal, to the drone"),
    "target_elevation_deg": ("float", "of the drone from its antenna, above the horizon"),
    "target_azimuth_offset_deg": ("float", "of the drone, clockwise from its true azimuth"),
    "is_target_far": ("bool", "the target lies well beyond the nearest site"),
    "is_primary": ("bool", "on the judged technology: not on an LTE anchor or fallback"),
    "is_ping_pong": ("bool", "the return of A→B→A within the window"),
    "stay_s": ("float", "time on the source, when it began with a handover"),
    "outage_s": ("float", "time with no service between the two cells"),
    "procedure_kind": ("str", f"{', '.join(PROCEDURES)}; null if the flight logs no signalling"),
}
_COST: _Columns = {
    "ul_dip_mbps": ("float", "usual uplink rate nearby less the lowest here; null with no test"),
    "dl_dip_mbps": ("float", "the same for the downlink"),
    "rtt_spike_ms": ("float", "highest round trip here less the usual one nearby"),
    "lost_s": (
        "float",
        "service time lost: all of an outage, a risk or poor coverage, and 1.5 s for 2 s at a "
        "quarter of the usual rate; no instant is charged twice; null when nothing measures it",
    ),
}
_SPAN: _Columns = {
    "duration_s": ("float", "how long the event lasted"),
    "sinr_db": ("float", "lowest SINR in it; for an outage, the last before"),
    "rival_lead_db": ("float", "the best co-channel neighbour over the source, at its worst"),
    "is_near_handover": ("bool", "a handover lies within the cost window of it"),
    "procedure_id": ("int", "for a signalled failure, its row of the flight's `signalling`"),
}
_EVIDENCE: _Columns = {
    "confidence": ("str", "high, medium, or low when it rests on the signal's shape or a model"),
    "evidence": ("text", "what the cause rests on"),
    "notch_depth_db": ("float", "source's measured gain under its lobe's peak; 0 outside a notch"),
    "notch_elevation_deg": ("float", "the notch that it was in, as in `pattern_notches`"),
}
_CELL: _Columns = {
    "pci": ("int", "as logged"),
    "arfcn": ("int", "its carrier, where logged"),
    "cell_id": ("int", "its row of `cells`; null when unknown"),
}

INCIDENTS = Table(
    "incidents",
    "a handover or an event on a flight, before it is given a cause",
    {
        "kind": ("str", "handover, or a kind of `events`"),
        "time_utc": ("time", "when it began"),
        **_PLACE,
        **_SOURCE,
        **_TARGET,
        **_SPAN,
        **_COST,
        "lower_obstruction_db": ("float", "the source's, had the drone been 10 m lower"),
        "is_blackout": ("bool", "an outage that pings alone show"),
        "is_climb": ("bool", "the drone was climbing or descending more steeply than 45°"),
    },
    is_internal=True,
)

HANDOVERS = Table(
    "handovers",
    "a change of serving cell on one radio, on the ground or aloft; never across a gap in the log",
    {
        "flight_id": ("str", "the flight"),
        "time_utc": ("time", "first sample on the target"),
        "cause": ("str", ", ".join(HANDOVER_CAUSES)),
        **_EVIDENCE,
        **_PLACE,
        **_SOURCE,
        **_TARGET,
        **_COST,
        "upper_loss_db": ("float", "the source's, as in `vertical_patterns`; null if unmeasured"),
    },
)

EVENTS = Table(
    "events",
    "an outage, a risk of link failure, up to 100 m of poor coverage, a sudden drop or a signalled "
    "failure",
    {
        "flight_id": ("str", "the flight"),
        "time_utc": ("time", "its first sample"),
        "kind": ("str", ", ".join(EVENT_KINDS)),
        "cause": (
            "str",
            "terrain, null_zone, overhead, late_handover, weak_coverage, interference or unknown; "
            "blackout where pings alone show an outage",
        ),
        **_EVIDENCE,
        **_SPAN,
        **_PLACE,
        **_SOURCE,
        **_COST,
    },
)

ZONES = Table(
    "problem_zones",
    "a place where events and troubled handovers recur, aloft",
    {
        "rank": ("int", "from 1, by service time lost, then by the number of events"),
        "lat_deg": ("float", "its centre"),
        "lon_deg": ("float", "its centre"),
        "radius_m": ("float", "holds all of its events"),
        "height_m": ("float", "mean height of its events"),
        "low_m": ("float", "lowest"),
        "high_m": ("float", "highest"),
        "cause": ("str", "the costliest cause, of `handovers` or of `events`"),
        "confidence": ("str", "the usual confidence of that cause here"),
        "lost_s": ("float", "service time lost, over all flights; null when nothing measures it"),
        "outage_s": ("float", "of which with no service"),
        "event_count": ("int", "events and troubled handovers"),
        "handover_count": ("int", "of which handovers"),
        "ping_pong_count": ("int", "of which ping-pongs"),
        "flight_count": ("int", "flights that met it"),
        "pci": ("int", "the cell most to blame: the source, or for `sidelobe` the target"),
        "cell_id": ("int", "its row of `cells`; null when unknown"),
        "distance_m": ("float", "mean horizontal distance from that cell"),
        "elevation_deg": ("float", "mean elevation from that cell, above the horizon"),
        "cells": ("str", "the cells most involved, by name or else by PCI"),
        "description": ("text", "the zone in words"),
    },
)

STEPS = Table(
    "track_steps",
    "20 m of a flight aloft, with its best server",
    {
        "lat_deg": ("float", "WGS-84"),
        "lon_deg": ("float", "WGS-84"),
        "height_m": ("float32", "above ground"),
        "last_height_m": ("float32", "the last step's; null after a hole in the track"),
        **_CELL,
        "server": ("int", "the best server, as a number that is the same on every flight"),
        "serving_cell_id": ("int", "the serving cell's row of `cells`; null when unknown"),
        "is_start": ("bool", "the first step, or the first after a hole in the track"),
        "run_m": ("float32", "where a best-server run starts, its length; else null"),
        "changes": ("float32", "of best server since the last step, averaged over five margins"),
        "serving_changes": ("int", "changes of serving cell in this step"),
        "has_neighbours": ("bool", "a co-channel neighbour was listed"),
        "tidy_cell_id": ("int", "the nearest site's facing sector, as the table states it"),
        "is_tidy_change": ("bool", "that sector differs from the last step's"),
        "is_beyond_nearest": ("bool", "the best server is not at the nearest site"),
        "is_serving_beyond_nearest": ("bool", "nor is the serving cell"),
        "elevation_deg": ("float32", "of the drone from the best server, above the horizon"),
        "azimuth_offset_deg": ("float32", "clockwise from its stated azimuth"),
        "slant_range_m": ("float32", "from its antenna"),
    },
    is_internal=True,
)

FRAGMENTATION = Table(
    "fragmentation",
    "a campaign's height layer",
    {
        "layer_m": ("float", "the layer"),
        "fragmentation_index": (
            "float",
            "best-server runs over the runs if the nearest site's facing sector always won; "
            "1 is a tidy map",
        ),
        "serving_index": ("float", "the same for the serving cell's runs"),
        "distance_km": ("float", "flown in the layer with service"),
        "best_runs": ("float", "unbroken stretches with one best server; a mean over five margins"),
        "tidy_runs": ("int", "the same if the nearest site's facing sector always won"),
        "server_count": ("int", "cells that were best somewhere"),
        "servers_per_km": ("float", "best-server runs per km"),
        "serving_per_km": ("float", "serving-cell runs per km"),
        "median_run_m": ("float", "median length of a best-server run"),
        "patches_per_cell": ("float", "separate patches of the flown map per best server"),
        "beyond_nearest_share": ("float", "of the distance, best served from another site"),
        "serving_beyond_nearest_share": ("float", "the same for the serving cell"),
        "sidelobe_share": ("float", "of the distance, best served through a sidelobe"),
        "note": ("text", "why a measure is missing, or what limits it"),
    },
)

BEST_SERVERS = Table(
    "best_server_map",
    "a square of a height layer that was flown through, with its most frequent best server",
    {
        "layer_m": ("float", "the layer"),
        "lat_deg": ("float", "the square's centre"),
        "lon_deg": ("float", "the square's centre"),
        **_CELL,
        "distance_m": ("float", "flown in the square"),
    },
)

BLAME = Table(
    "fragmenting_cells",
    "a cell that is best server somewhere in a height layer",
    {
        "layer_m": ("float", "the layer"),
        "rank": ("int", "from 1 in each layer, by `excess_runs`, then by `runs`"),
        **_CELL,
        "name": ("str", "the cell's name, or its PCI"),
        "runs": ("int", "times that it took over as best server"),
        "excess_runs": ("int", "more than it would on a tidy map"),
        "patches": ("int", "its separate patches on the map"),
        "distance_km": ("float", "flown with it as best server"),
        "beyond_nearest_share": ("float", "of that, with another site nearer"),
        "sidelobe_share": ("float", "of that, through a sidelobe"),
    },
)

OVERLAP = Table(
    "flight_overlap",
    "a flight's served time aloft in a 5 m slice, with one number of co-channel cells heard",
    {
        "height_m": ("float", "the slice's lower edge; null where height is unknown"),
        "cells_heard": ("int", "within `heard_db` of the strongest, itself included"),
        "time_s": ("float", "time"),
        "listed_s": ("float", "of which on a flight that logs neighbours"),
        "overlap_s": ("float", "of which with overlap"),
        "no_dominant_s": ("float", "of which with no dominant server"),
        "sinr_s": ("float", "of which with a SINR"),
        "sinr_db_s": ("float", "SINR times duration, summed"),
    },
    is_internal=True,
)

PAIRS = Table(
    "cell_pairs",
    "a strong co-channel cell under one serving cell on a flight aloft; itself included",
    {
        "rat": ("str", "NR or LTE"),
        **_CELL,
        "serving_pci": ("int", "the serving cell"),
        "serving_cell_id": ("int", "its row of `cells`"),
        "time_s": ("float", "time that it was strong"),
        "poor_s": ("float", "of which with poor SINR"),
        "overshoot_s": ("float", "of which far beyond its site's neighbours"),
        "ambiguous_s": ("float", "of which another cell with its PCI was as plausible"),
        "strongest_dbm": ("float", "its highest level"),
    },
    is_internal=True,
)

INTERFERENCE = Table(
    "interference",
    "a height layer, or (layer_m null) all airborne time",
    {
        "layer_m": ("float", "the layer"),
        "time_s": ("float", "served time"),
        "overlap_share": ("float", "of the time, with several strong co-channel neighbours"),
        "no_dominant_share": ("float", "of the time, with no cell well above the rest"),
        "cells_heard": ("float", "mean number of co-channel cells heard; null with no neighbours"),
        "sinr_db": ("float", "mean SINR"),
    },
)

SINR_BY_CELLS = Table(
    "sinr_by_cells_heard",
    "a number of co-channel cells heard, in a layer or (layer_m null) in all airborne time",
    {
        "layer_m": ("float", "the layer"),
        "cells_heard": ("int", "within `heard_db` of the strongest, itself included"),
        "time_s": ("float", "time with a SINR"),
        "sinr_db": ("float", "mean SINR"),
    },
)

FINDINGS = Table(
    "interference_findings",
    "a cell, or a pair of cells, that an engineer should look at",
    {
        "kind": ("str", "interferer, overshoot, missing_cell, pci_collision or mod3_clash"),
        "rank": ("int", "from 1 within its kind, by time"),
        **_CELL,
        "other_pci": ("int", "the other cell of a pair; for an interferer its chief victim"),
        "other_cell_id": ("int", "its row of `cells`"),
        "time_s": ("float", "airborne time for which it held"),
        "strongest_dbm": ("float", "the cell's highest level"),
        "description": ("text", "the finding in words"),
    },
)
