"""The `[calibration]` section of the config file."""

from pydantic import Field

from lowaltkpi.settings.section import FileSetting, Section


class CalibrationSettings(Section):
    patterns: dict[str, FileSetting] = Field(
        default_factory=dict,
        description="MSI/Planet pattern files, each under the name of a cell, an antenna model or "
        "a band in the cell table, or under `all`; the first of these that matches a cell applies",
    )
    ue_gain_dbi: float = Field(
        0, ge=-20, le=30, description="gain of the drone's antenna; left at 0, it is part of M"
    )
    feeder_loss_db: float = Field(
        0, ge=0, le=20, description="loss between radio and antenna; left at 0, it is part of M"
    )
    phantom_dbm: float = Field(
        -120, ge=-156, le=-80, description="a reading under this is a phantom, and is dropped"
    )
    main_lobe_db: float = Field(
        6, ge=3, le=12, description="M is fitted on links within this of the antenna's peak gain"
    )
    spacing_m: float = Field(
        50, ge=1, le=1000, description="the fit takes one sample in this much track"
    )
    block_m: float = Field(
        250,
        ge=50,
        le=5000,
        description="side of the squares of ground that count as independent; keep it above twice "
        "the distance over which shadowing is correlated",
    )
    min_blocks: int = Field(
        4,
        ge=4,
        le=400,
        description="fewest such squares for any figure; a finding about a cell needs at least 8",
    )
    min_range_ratio: float = Field(
        2, ge=1, le=100, description="an exponent needs links this many times as far as others"
    )
    max_exponent_error: float = Field(
        0.75, gt=0, le=5, description="an exponent whose interval reaches further is withheld"
    )
    max_flights: int = Field(
        100,
        ge=4,
        le=100_000,
        description="a larger campaign is fitted on this many of its flights, and on any more "
        "that other cells served",
    )
    azimuth_error_deg: float = Field(
        30,
        ge=10,
        le=180,
        description="a cell is reported when its azimuth seems further out than this",
    )
    power_error_db: float = Field(
        6, ge=2, le=40, description="smallest error in a cell's level that is reported"
    )
    position_error_m: float = Field(
        200, ge=50, le=2000, description="smallest error in a site's position that is reported"
    )
