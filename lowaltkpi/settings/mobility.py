"""The `[mobility]` section of the config file."""

from pydantic import Field

from lowaltkpi.settings.section import Section


class MobilitySettings(Section):
    ping_pong_s: float = Field(
        5.0, gt=0, le=60, description="a return to the previous cell within this is a ping-pong"
    )
    link_failure_sinr_db: float = Field(
        -8.0, ge=-30, le=10, description="SINR under which the link risks failing"
    )
    link_failure_s: float = Field(
        1.0, gt=0, le=60, description="how long that, or poor coverage, must last to be an event"
    )
    drop_db: float = Field(
        10.0, ge=3, le=40, description="fall in the serving cell's RSRP that is a sudden drop"
    )
    drop_s: float = Field(3.0, ge=1, le=30, description="the time within which it must fall")
    cost_window_s: float = Field(
        2.0, ge=0.5, le=10, description="time either side of a handover in which its cost is sought"
    )
    dip_share: float = Field(
        0.5, gt=0, le=1, description="service time is lost under this share of the usual rate"
    )
    phantom_dbm: float = Field(
        -125.0, ge=-160, le=-90, description="neighbour readings under this are ignored"
    )
    notch_db: float = Field(
        5.0,
        ge=2,
        le=20,
        description="how far a measured dip must lie under both of its lobes to be a notch",
    )
    null_depth_db: float = Field(
        4.0,
        ge=2,
        le=20,
        description="how far under its lobe's peak, in a notch, a cell must be for `null_zone`",
    )
    lobe_loss_db: float = Field(
        6.0,
        ge=3,
        le=30,
        description="gain that a cell must have lost above its main lobe for `above_main_lobe`",
    )
    pattern_flights: int = Field(
        24, ge=1, le=2000, description="about how many flights the antenna patterns are pooled from"
    )
    shape_db: float = Field(
        8.0,
        ge=3,
        le=30,
        description="with no measured pattern, the fall and recovery that suggest a null",
    )
    overhead_deg: float = Field(
        65.0, ge=30, le=90, description="elevation at which the cone above an antenna starts"
    )
    obstruction_db: float = Field(
        3.0,
        ge=1,
        le=40,
        description="the serving cell's loss to the terrain that makes it the cause",
    )
    late_db: float = Field(
        6.0,
        ge=1,
        le=30,
        description="a neighbour's lead that puts an event down to a late handover",
    )
    far_ratio: float = Field(
        1.5, ge=1, le=10, description="a cell is far at this many times the nearest site's distance"
    )
    smoothing_m: float = Field(
        60.0, ge=20, le=1000, description="distance over which levels are averaged for best server"
    )
    best_margin_db: float = Field(
        3.0, ge=0, le=6, description="lead that a cell needs to take over as best server"
    )
    grid_m: float = Field(50.0, ge=20, le=1000, description="side of a best-server map's square")
    overlap_db: float = Field(
        6.0, gt=0, le=20, description="a co-channel neighbour this near the serving level is strong"
    )
    overlap_cells: int = Field(3, ge=1, le=16, description="strong neighbours that make overlap")
    dominance_db: float = Field(
        3.0, gt=0, le=20, description="lead over all other cells that makes a server dominant"
    )
    heard_db: float = Field(
        12.0, gt=0, le=100, description="a cell counts as heard within this of the strongest"
    )
    poor_sinr_db: float = Field(
        0.0, ge=-20, le=30, description="SINR under which strong neighbours count as interferers"
    )
    overshoot_ratio: float = Field(
        1.5, ge=1, le=10, description="a cell strong beyond this many site spacings overshoots"
    )
    finding_s: float = Field(
        10.0, ge=0, le=3600, description="least time behind an interference finding"
    )
    zone_size_m: float = Field(
        300.0, ge=30, le=5000, description="greatest width of a problem zone"
    )
    zone_depth_m: float = Field(
        90.0, ge=15, le=3000, description="greatest span of heights of a problem zone"
    )
    zone_events: int = Field(
        3, ge=1, le=1000, description="events that make a problem zone; one outage always does"
    )
    zone_lost_s: float = Field(
        5.0, gt=0, le=3600, description="service time lost that makes a zone of fewer events"
    )
