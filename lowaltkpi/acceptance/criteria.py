"""What each criterion measures."""

from lowaltkpi.settings.acceptance import Criterion

RATES: tuple[Criterion, ...] = ("uplink", "downlink")
LATENCIES: tuple[Criterion, ...] = ("service_latency", "control_latency")
RELIABILITIES: tuple[Criterion, ...] = ("service_reliability", "control_reliability")
# Their samples must stay under a limit; those of the others must reach one.
UPPER_LIMITS: tuple[Criterion, ...] = (*LATENCIES, *RELIABILITIES, "positioning")

QUANTITY: dict[str, str] = {
    "uplink": "ul_mbps",
    "downlink": "dl_mbps",
    **dict.fromkeys((*LATENCIES, *RELIABILITIES), "rtt_ms"),
    "coverage": "coverage_margin_db",
    "positioning": "accuracy_m",
}

UNIT: dict[str, str] = {
    **dict.fromkeys(RATES, "Mbit/s"),
    **dict.fromkeys(LATENCIES, "ms"),
    **dict.fromkeys(RELIABILITIES, "%"),
    "coverage": "dB",
    "positioning": "m",
}
