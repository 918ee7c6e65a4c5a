"""The `[advice]` section of the config file."""

from pydantic import Field, field_validator

from lowaltkpi.settings.section import Section

# 3GPP TS 38.331, TimeToTrigger.
TIMES_TO_TRIGGER_MS = (
    0,
    40,
    64,
    80,
    100,
    128,
    160,
    256,
    320,
    480,
    512,
    640,
    1024,
    1280,
    2560,
    5120,
)


class AdviceSettings(Section):
    hysteresis_db: float | None = Field(
        None, ge=0, le=15, multiple_of=0.5, description="the network's present A3 hysteresis, in dB"
    )
    a3_offset_db: float | None = Field(
        None, ge=-15, le=15, multiple_of=0.5, description="the network's present A3 offset, in dB"
    )
    time_to_trigger_ms: int | None = Field(
        None, description="the network's present time-to-trigger, a value of TS 38.331"
    )
    replay_flights: int = Field(
        12, ge=1, le=200, description="most flights that the replay reads, drawn from all layers"
    )
    replay_samples: int = Field(
        30_000, ge=2_000, le=200_000, description="most samples that are replayed"
    )
    least_match: float = Field(
        0.5, ge=0, le=1, description="F1 score that the replay needs before it may advise"
    )
    least_ping_pongs: int = Field(
        5, ge=1, le=10_000, description="ping-pongs needed to choose handover parameters on"
    )
    ping_pong_share: float = Field(
        0.05, ge=0, le=1, description="share of handovers that may be ping-pongs with no advice"
    )
    wanted_cut: float = Field(
        0.75,
        gt=0,
        le=1,
        description="cut in ping-pongs, or uncovered time, that the search aims for",
    )
    least_cut: float = Field(
        0.5, gt=0, le=1, description="cut in ping-pongs that must hold on held-out flying too"
    )
    extra_given_up_db: float = Field(
        1.0, ge=0, le=10, description="mean serving level that a change may give up"
    )
    extra_risk_share: float = Field(
        0.001,
        ge=0,
        le=0.1,
        description="share of the time that a change may add at risk or nearly uncovered, while "
        "no link has failed",
    )
    relation_lead_db: float = Field(
        6.0, ge=3, le=30, description="lasting lead that suggests a missing neighbour relation"
    )
    least_poor_cut: float = Field(
        0.01, gt=0, le=1, description="cut in the misses within a cell's reach, to change that cell"
    )
    least_flown_s: float = Field(
        600.0, ge=0, le=86_400, description="flying on a carrier before a cell is weakened or off"
    )
    x_beam_s: float = Field(
        2.0, ge=0, le=3600, description="missed time that an X beam must win back"
    )
    panel_s: float = Field(
        10.0, ge=0, le=3600, description="missed time left for the report to advise a new site"
    )
    item_count: int = Field(3, ge=1, le=100, description="most changes to cells in the report")
    locked_cells: tuple[str | int, ...] = Field(
        (), description="cells, sites or PCIs that no advice may change"
    )
    shared_with_ground: bool | None = Field(
        None,
        description="cells serve ground users too (§5.5); by default all that do not point up",
    )
    power_headroom_db: float = Field(
        3.0, ge=0, le=3, description="most that a cell's SSB power may be raised"
    )
    whatif_flights: int = Field(
        24, ge=1, le=1000, description="flights that `whatif` and `optimise` read, from all layers"
    )
    whatif_points: int = Field(
        12_000, ge=500, le=200_000, description="most seconds of their flying that are judged"
    )

    @field_validator("time_to_trigger_ms")
    @classmethod
    def _legal(cls, value: int | None) -> int | None:
        if value is not None and value not in TIMES_TO_TRIGGER_MS:
            raise ValueError(f"it must be one of {', '.join(map(str, TIMES_TO_TRIGGER_MS))}")
        return value
