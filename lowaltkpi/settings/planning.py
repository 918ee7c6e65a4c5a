"""The `[planning]` section of the config file."""

from typing import Annotated

from pydantic import Field

from lowaltkpi.settings.section import Section


class PlanningSettings(Section):
    ul_mbps: float | None = Field(
        None,
        gt=0,
        description="uplink rate at the cell edge in Mbit/s; by default that of the most demanding "
        "service in `demand` or `service`, else 25",
    )
    heights_m: tuple[Annotated[float, Field(gt=0, le=100_000)], ...] = Field(
        (), description="flight heights in metres; by default the layers flown, else 300"
    )
    mast_height_m: float | None = Field(
        None,
        ge=0,
        le=1000,
        description="antenna height in metres; by default the cell table's median, else 25",
    )
    mechanical_downtilt_deg: float | None = Field(
        None,
        ge=-90,
        le=90,
        description="the panel's tilt for the X beams, negative upwards; by default the cell "
        "table's median, else 0",
    )
    beamwidth_deg: float | None = Field(
        None,
        gt=0,
        le=90,
        description="vertical half-power width of a beam; by default that learned of skyward "
        "cells, else Table 4's 6",
    )
    band: str | None = Field(None, description="the band to plan, such as n79; by default all")
    frequency_mhz: float | None = Field(
        None,
        ge=400,
        le=100_000,
        description="carrier frequency in MHz (not GHz); by default the band's, else 3500",
    )
    margin_db: float | None = Field(
        None, ge=-20, le=60, description="the margin M in dB, in place of the standard's 6"
    )
    ue_power_dbm: float | None = Field(
        None,
        ge=5,
        le=33,
        description="the terminal's total transmit power in dBm, not watts or milliwatts "
        "(0.2 W is 23 dBm); Table 2 has 26",
    )
    rsrp_target_dbm: float | None = Field(
        None, ge=-156, le=-31, description="SS-RSRP that the cell edge must reach too, in dBm"
    )
    area_km2: float | None = Field(
        None, gt=0, le=1e7, description="area to cover in km²; the report plans 100 without it"
    )
    demand: dict[str, Annotated[int, Field(ge=0, le=10_000_000)]] = Field(
        default_factory=dict, description="for each service, the drones that use it at one time"
    )
    equipment: str | None = Field(
        None,
        description="words that pick a row of Table 3, such as `1D3U 32T32R`; by default the "
        "band's first row",
    )
    busiest_share: float = Field(
        0.0,
        ge=0,
        le=1,
        description="share of the drones that may gather in one cell; 0 spreads them evenly",
    )
    ground_frequencies_mhz: tuple[Annotated[float, Field(ge=400, le=100_000)], ...] = Field(
        (), description="carriers of the ground network in MHz, where the cell table lacks them"
    )
    mast_tolerance_m: float = Field(
        10.0, gt=0, description="a mast this close to the median height counts as even (§5.3)"
    )
    azimuth_tolerance_deg: float = Field(
        10.0,
        gt=0,
        lt=60,
        description="slack on 120° between sectors, and on their alignment (§5.4)",
    )
    near_mast_m: float = Field(
        50.0, ge=0, description="flying up to this far above the masts counts as near them (§3.2)"
    )
