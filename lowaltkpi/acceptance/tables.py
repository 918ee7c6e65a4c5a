"""The tables of the acceptance. Each `_pct` is a percentage of airborne time or of probes."""

from lowaltkpi.tables.schema import Kind, Table

Columns = dict[str, tuple[Kind, str]]

_VERDICT: Columns = {
    "service": ("str", "a service of Table 1, or your own"),
    "criterion": ("str", "what is judged; `overall` sums up the required criteria"),
    "verdict": ("str", "pass, fail or not_measured; for `overall` pass, fail or inconclusive"),
    "role": (
        "str",
        "required, waived or advisory; only the first counts towards `overall`. Coverage is "
        "advisory where a rate was measured, unless `require_coverage`",
    ),
    "measured": (
        "float",
        "the value met for `target_pct` of the time, such as the 5th percentile of a rate; for "
        "coverage the margin over both thresholds; for reliability `met_pct`. Null when there is "
        "none, or when it falls among lost probes or time with no service",
    ),
    "requirement": ("float", "what `measured` is held against"),
    "unit": ("str", "of both: Mbit/s, ms, %, dB or m"),
    "threshold": ("float", "what each sample is held against; joins to `failing_stretches`"),
    "met_pct": ("float", "how much of the time that was met or missed was met"),
    "target_pct": ("float", "how much must"),
    "bound_pct": ("float", "lower confidence bound of `met_pct`, with lapses counted as missed"),
    "effective_samples": ("float", "independent samples that the bound rests on"),
    "flying_needed_s": (
        "float",
        "further flying, with no miss, for the bound to reach the target; 0 once it has, and null "
        "where more of the same flying cannot help",
    ),
    "measured_pct": ("float", "how much of the time aloft the evidence covers"),
    "reason": ("text", "the verdict in words"),
}

VERDICTS = Table(
    "verdicts",
    "a criterion of a service on a flight",
    {"flight_id": ("str", "the flight"), **_VERDICT},
)

ROUTE_VERDICTS = Table(
    "route_verdicts",
    "a criterion of a service on a route, from the pooled evidence of its flights",
    {
        "route": ("str", "the route; where any are planned, only those are listed"),
        **_VERDICT,
        "cause": (
            "str",
            "a stable name for a criterion's reason, such as pass, fail, doubtful or unflown",
        ),
    },
)

ROUTE_SCORES = Table(
    "route_scores",
    "a service on a route",
    {
        "route": ("str", "the route; where any are planned, only those are listed"),
        "service": ("str", "the service"),
        "verdict": ("str", "the pooled overall verdict: pass, fail or inconclusive"),
        "limiting_criterion": (
            "str",
            "the worst failure, else what is unproven, else the closest; height if that is "
            "unknown, coverage_height if it was required and not flown, and flown if too little "
            "of a planned route was",
        ),
        "measured": ("float", "the limiting criterion's"),
        "requirement": ("float", "the limiting criterion's"),
        "headroom": ("float", "by how much it is better than required; negative when worse"),
        "unit": ("str", "of those three"),
        "score": ("int", "for ranking: fail 0–49, inconclusive 50–59, pass 60–100"),
        "flying_needed_s": ("float", "further flying for every required bound to reach its target"),
        "flight_count": ("int", "flights pooled"),
        "failed_flight_count": ("int", "of which fail on their own"),
        "passed_flight_count": ("int", "of which pass on their own"),
        "airborne_s": ("float", "their time aloft, gaps in the logs included"),
        "longest_stretch_s": ("float", "longest failing stretch of a required criterion"),
        "longest_outage_s": ("float", "longest unbroken time with no service or no probe answered"),
        "outage_flight_id": ("str", "the flight that it was on"),
        "outage_start_m": ("float", "distance flown when it began"),
        "warning": ("text", "what was missed without deciding the verdict: weak RSRP or SINR"),
        "reason": ("text", "the verdict in words, with any waiver or caveat"),
    },
)

STRETCHES = Table(
    "failing_stretches",
    "a part of a flight that missed a threshold, whatever the flight's verdict; misses under 3 s "
    "apart are joined. Join to `verdicts` on flight_id, criterion and threshold for a service's",
    {
        "criterion": ("str", "what was missed"),
        "threshold": ("float", "the rate, latency or accuracy that was missed; 0 for coverage"),
        "start_utc": ("time", "first miss"),
        "duration_s": ("float", "to the end of the last miss"),
        "missed_s": ("float", "of which missed"),
        "no_service_s": ("float", "of which with no service"),
        "start_m": ("float", "distance flown at its start"),
        "end_m": ("float", "and at its end"),
        "lat_deg": ("float", "of its middle"),
        "lon_deg": ("float", "of its middle"),
        "height_m": ("float", "of its middle"),
        "pci": ("int", "serving cell at its start, or the last one before"),
        "worst": ("float", "the worst value in it; null for a lost probe or no signal"),
        "uplink_limit": (
            "str",
            "why an uplink rate was missed: power, interference, resources, poor_link (power is "
            "not logged), no_service or mixed; null where the log does not tell",
        ),
        "uplink_evidence": ("text", "that limit in words, with the figures below"),
        "tx_power_dbm": ("float", "median while that limit held"),
        "ul_mcs": ("float", "likewise"),
        "ul_resource_blocks": ("float", "likewise"),
        "ul_bler_pct": ("float", "likewise"),
        "ul_rank": ("float", "likewise"),
    },
)

LAYER_VERDICTS = Table(
    "layer_verdicts",
    "a criterion of a service in a height layer, from all the flying in it",
    {"layer_m": ("float", "the layer"), **_VERDICT},
)

COVERAGE_HEIGHTS = Table(
    "coverage_heights",
    "a service's coverage height in a campaign",
    {
        "service": ("str", "the service"),
        "required_m": ("float", "its coverage height in Table 1"),
        "height_m": ("float", "highest layer up to which every flown layer passes; null if none"),
        "signal_height_m": ("float", "the same by the coverage criterion alone"),
        "verdict": ("str", "pass, fail or not_measured"),
        "reason": ("text", "the verdict in words"),
    },
)

_QUANTITY: Columns = {
    "layer_m": ("float", "the layer; null for all airborne time"),
    "quantity": (
        "str",
        "rsrp_dbm, sinr_db, ul_mbps and dl_mbps (under test; zero with no service), "
        "ul_passive_mbps, dl_passive_mbps, rtt_ms, accuracy_m or coverage_margin_db",
    ),
}

HISTOGRAMS = Table(
    "layer_histograms",
    "a narrow bin (0.25 dB, or 2 % of the value) of a quantity in a height layer, in rising order",
    {
        **_QUANTITY,
        "value": ("float", "mean of the bin; null for lost probes, or for margin with no signal"),
        "duration_s": ("float", "time in the bin"),
        "cumulative_pct": ("float", "time in this bin and those below"),
    },
)

QUANTILES = Table(
    "layer_quantiles",
    "a quantity in a height layer, weighted by time; a percentile among lost probes is null",
    {
        **_QUANTITY,
        "duration_s": ("float", "time measured"),
        **{f"p{rank:02}": ("float", f"percentile {rank}") for rank in (5, 25, 50, 75, 95)},
    },
)

ACCOUNTS = Table(
    "flight_accounts",
    "the time aloft on a flight that had one outcome, for one reason, against one threshold. The "
    "rows of a criterion and threshold add up to `airborne_s` plus `gap_s`, and the verdicts "
    "follow from them. Join to `verdicts` on flight_id, criterion and threshold for a service's",
    {
        "criterion": ("str", "what is judged"),
        "threshold": ("float", "the rate, latency or accuracy that is required; 0 for coverage"),
        "outcome": ("str", "met, missed or unknown"),
        "reason": (
            "str",
            "a stable name, such as measured, no_service, queued or a lapse's reason",
        ),
        "duration_s": ("float", "how long; probes share the time that they vouch for"),
        "counted_s": ("float", "of which counts: a hover is only one place on the route"),
        "is_against_pass": ("bool", "it was missed, or is unknown in a way that may hide a miss"),
        "description": ("text", "the reason in words"),
    },
)

# The counted seconds of an account, by how they bear on a verdict.
TOTALS: Columns = {
    "good_s": ("float", "measured, and met"),
    "bad_s": ("float", "measured, and missed"),
    "down_s": ("float", "missed with no need of a measurement, such as with no service"),
    "proved_s": ("float", "met by passive traffic"),
    "idle_s": ("float", "not met by passive traffic, which proves nothing"),
    "lapse_s": ("float", "unknown, since evidence was lost"),
    "queued_s": ("float", "unknown, since the probes queued behind a saturating test"),
    "slow_stream_s": ("float", "unknown, since the stream offered less than is required"),
}
# Those of which a hover can hold seconds that do not count.
HOVERED = ("good_s", "bad_s", "down_s", "proved_s", "idle_s")

# These sums add up over flights and heights, so one rule judges flights, routes and layers.
SUMS: Columns = {
    "aloft_s": ("float", "time aloft, gaps in the log included"),
    "gap_s": ("float", "of which the log skips"),
    "hover_s": ("float", "of which in hovers, and not counted"),
    "lte_only_s": ("float", "of which on a flight with no NR at all"),
    "unknown_rat_s": ("float", "of which on a flight of unknown technology"),
    "low_rsrp_s": ("float", "of which under the RSRP threshold of coverage"),
    "low_sinr_s": ("float", "of which under its SINR threshold"),
    "rise_m_s": ("float", "time aloft multiplied by the height that may be rising ground"),
    **TOTALS,
    **{f"hover_{name}": ("float", f"as `{name}`, in hovers and not counted") for name in HOVERED},
    "probe_count": ("float", "probes sent aloft"),
    "timely_count": ("float", "of which were answered within the threshold"),
    "unlogged_count": ("float", "of which come from a source that does not log losses"),
    "readings": ("float", "samples or probes behind these"),
    "burst_s": ("float", "time in bursts of misses"),
    "burst_s2": ("float", "sum of the squared lengths of those bursts"),
    "dip_s2": ("float", "time aloft multiplied by the usual length of the measurement's dips"),
}

CHECK: Columns = {
    "criterion": ("str", "what is judged"),
    "threshold": ("float", "what each sample is held against"),
    "target_pct": ("float", "how much of the time must meet it"),
}

EVIDENCE = Table(
    "flight_evidence",
    "what a flight shows about one requirement, which several services may share",
    {
        **CHECK,
        **SUMS,
        "tested_value": ("float", "the value met for `target_pct` of the tested time"),
        "seen_value": ("float", "the same with passive traffic"),
        "main_lapse": ("str", "the message key of the reason for most of `lapse_s`"),
        "longest_stretch_s": ("float", "its longest failing stretch"),
        "longest_outage_s": ("float", "the flight's"),
        "outage_start_m": ("float", "where that began"),
        "top_m": ("float", "the proven height that it held or exceeded for 5 % of its time"),
    },
    is_internal=True,
)

SLICE_EVIDENCE = Table(
    "slice_evidence",
    "what a flight shows about one requirement in a 5 m slice of height",
    {**CHECK, "height_m": ("float", "the slice's lower edge"), **SUMS},
    is_internal=True,
)

BINS = Table(
    "flight_bins",
    "a narrow bin of a quantity in a 5 m slice of height on a flight",
    {
        "quantity": _QUANTITY["quantity"],
        "height_m": ("float32", "the slice's lower edge; null where the height is unknown"),
        "bin": ("int", "rises with the value"),
        "value": ("float", "mean of the bin; infinite for lost probes and for no signal"),
        "duration_s": ("float", "time in it"),
    },
    is_internal=True,
)
