"""The `[acceptance]` and `[services.NAME]` sections of the config file."""

from typing import Literal, get_args

from pydantic import Field, model_validator

from lowaltkpi.settings.section import Section

Criterion = Literal[
    "uplink",
    "downlink",
    "service_latency",
    "control_latency",
    "service_reliability",
    "control_reliability",
    "coverage",
    "positioning",
]
CRITERIA: tuple[Criterion, ...] = get_args(Criterion)


class AcceptanceSettings(Section):
    strict: bool = Field(False, description="a pass needs the confidence bound to meet the target")
    waive: tuple[Criterion, ...] = Field(
        (), description="criteria that are shown but left out of every overall verdict"
    )
    require_positioning: bool = Field(
        False, description="positioning counts towards the overall verdict; otherwise advisory"
    )
    require_coverage: bool = Field(
        False,
        description="coverage counts towards the overall verdict even where a rate was measured; "
        "otherwise it is a warning there. True by default once a `coverage_` key is set",
    )
    require_height: bool = Field(
        False, description="a flight that stays below a service's coverage height cannot pass it"
    )
    half_rtt: bool = Field(False, description="judge half of each round trip, not the whole")
    rate_time_pct: float = Field(
        95.0, ge=50, lt=100, description="percent of the tested time that a rate must be met"
    )
    latency_time_pct: float = Field(
        95.0, ge=50, lt=100, description="percentile of latency that must be under the limit"
    )
    coverage_time_pct: float = Field(
        95.0, ge=50, lt=100, description="percent of the time that must be covered"
    )
    positioning_time_pct: float = Field(
        95.0, ge=50, lt=100, description="percent of the time that the accuracy must be met"
    )
    coverage_rsrp_dbm: float = Field(
        -105.0, ge=-140, le=-40, description="least SS-RSRP that is covered (operator practice)"
    )
    coverage_sinr_db: float = Field(
        -3.0, ge=-23, le=40, description="least SS-SINR that is covered (operator practice)"
    )
    confidence_pct: float = Field(
        95.0, ge=50, lt=100, description="confidence of the bounds and intervals, in percent"
    )
    min_correlation_s: float = Field(
        10.0,
        gt=0,
        le=3600,
        description="least time between independent samples: the length of outage that the "
        "bound allows for when none was seen",
    )
    min_measured_s: float = Field(
        30.0, ge=1, description="least time that a criterion must be measured for to pass"
    )
    min_measured_pct: float = Field(
        90.0,
        ge=5,
        le=100,
        description="percent of the time aloft that the log, and each criterion but the rates, "
        "must cover to pass",
    )
    min_tested_pct: float = Field(
        40.0,
        ge=5,
        le=100,
        description="percent of the time aloft that a rate must be tested to pass; under half, "
        "so that uplink and downlink tests can take turns",
    )
    max_probe_interval_s: float = Field(
        5.0, gt=0, le=60, description="longest time that one answered probe vouches for"
    )
    max_unprobed_s: float = Field(
        6.0,
        gt=0,
        description="a longer time aloft with no probe sent stands against a pass",
    )
    hover_s: float = Field(
        5.0,
        gt=0,
        description="a longer stop is a hover: it adds nothing to the time met, and its misses "
        "count as a stop of this length, but for outages",
    )
    planned_width_m: float = Field(
        100.0,
        ge=10,
        le=2000,
        description="width of a planned route: a flight within half of it is on the route",
    )
    planned_height_tolerance_m: float = Field(
        20.0, ge=5, le=1000, description="how far above or below a planned route a flight may be"
    )
    compare_grid_m: float = Field(
        50.0, ge=5, le=1000, description="`compare` matches two campaigns in squares of this side"
    )
    compare_block_m: float = Field(
        300.0, ge=50, le=10_000, description="side of the smallest blocks that `compare` draws"
    )

    @model_validator(mode="before")
    @classmethod
    def _own_thresholds_are_required(cls, given: object) -> object:
        if isinstance(given, dict) and any(str(key).startswith("coverage_") for key in given):
            return {"require_coverage": True} | given
        return given


class ServiceSettings(Section):
    based_on: str | None = Field(
        None,
        description="the service of Table 1 that gives whatever is not set here; by default the "
        "one of the same name, or else logistics-auto",
    )
    title: str | None = Field(None, description="its name in the report")
    ul_mbps: float | None = Field(None, gt=0, le=10_000, description="uplink rate in Mbit/s")
    dl_mbps: float | None = Field(None, gt=0, le=10_000, description="downlink rate in Mbit/s")
    service_latency_ms: float | None = Field(
        None, ge=1, le=10_000, description="limit of the service's latency in ms"
    )
    control_latency_ms: float | None = Field(
        None, ge=1, le=10_000, description="limit of the control link's latency in ms"
    )
    service_reliability_pct: float | None = Field(
        None, ge=50, lt=100, description="percent of probes within that limit, such as 99.9"
    )
    control_reliability_pct: float | None = Field(
        None, ge=50, lt=100, description="percent of probes within that limit, such as 99.99"
    )
    accuracy_m: float | None = Field(None, gt=0, le=1000, description="positioning accuracy in m")
    height_m: float | None = Field(None, gt=0, le=10_000, description="coverage height in m")
    waive: tuple[Criterion, ...] = Field((), description="criteria waived for this service alone")
