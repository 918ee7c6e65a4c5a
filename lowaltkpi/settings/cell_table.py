"""The `[cell_table]` section of the config file."""

from typing import Literal

from pydantic import Field

from lowaltkpi.settings.section import Section

Datum = Literal["wgs84", "gcj02", "bd09"]


class CellTableSettings(Section):
    datum: Datum | None = Field(
        None, description="datum of the table's coordinates; WGS-84 unless a header names another"
    )
    ssb_power_unit: Literal["dBm", "0.1dBm", "mW", "W"] | None = Field(
        None,
        description="declares that the table's power column holds SSB power per resource element, "
        "in this unit",
    )
    rat: Literal["NR", "LTE"] | None = Field(
        None, description="technology of the cells for which the table does not show it"
    )
    gnb_id_bits: int = Field(
        24, ge=22, le=32, description="length of the gNB identity, where the table gives none"
    )
    sheets: tuple[str, ...] = Field(
        (), description="the sheets to read; by default every sheet that holds cells"
    )
    columns: dict[str, str] = Field(
        default_factory=dict,
        description="the header for a field that is not recognised, such as "
        '`height_m = "Mast"`; an empty header leaves the field unread',
    )
