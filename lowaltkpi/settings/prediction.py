"""The `[prediction]` section of the config file."""

from pydantic import Field

from lowaltkpi.settings.section import Section


class PredictionSettings(Section):
    band: str | None = Field(
        None, description="the band to map, such as n79; by default the one that served most"
    )
    max_flights: int = Field(
        48,
        ge=2,
        le=2000,
        description="a larger campaign is mapped from this many of its flights, and from any more "
        "that other cells served",
    )
    max_gap_m: float = Field(
        400,
        ge=25,
        le=5000,
        description="a point farther than this from every flown track is extrapolated",
    )
    height_slack: float = Field(
        0.2,
        ge=0,
        le=1,
        description="a point above or below the heights flown by more than this share is "
        "extrapolated",
    )
    slice_heights_m: tuple[float, ...] = Field(
        (), max_length=12, description="heights of the report's slices; by default the layers flown"
    )
    clearance_m: float = Field(
        30, ge=0, le=1000, description="with terrain, the least height above the ground for a route"
    )
    risky_pct: float = Field(
        10,
        gt=0,
        lt=100,
        description="a stretch of a route is risky where a criterion is missed with this chance",
    )
