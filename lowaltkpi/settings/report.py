"""The `[report]` section of the config file."""

import re

from pydantic import Field, field_validator

from lowaltkpi.settings.section import Section

_TILE_URL = re.compile(r"(https?://[A-Za-z0-9.-]+(?::\d+)?)/\S*")


class ReportSettings(Section):
    title: str | None = Field(
        None, min_length=1, max_length=200, description="the report's title, such as the project's"
    )
    max_flights: int = Field(
        30,
        ge=1,
        le=1000,
        description="flights whose track and timeline are drawn, the worst first; verdicts and "
        "figures always count every flight",
    )
    tile_url: str | None = Field(
        None,
        description="a base map under the plan view, as https://host/{z}/{x}/{y}.png (Web Mercator "
        "tiles in WGS-84 or CGCS2000); with none, the report makes no network request",
    )
    tile_credit: str | None = Field(None, description="the credit that the tiles' owner asks for")

    @field_validator("tile_url")
    @classmethod
    def _is_a_template(cls, url: str | None) -> str | None:
        if url is not None and not (
            _TILE_URL.fullmatch(url) and set(re.findall(r"\{(.*?)\}", url)) == {"x", "y", "z"}
        ):
            raise ValueError(
                "it must be an http or https address with {z}, {x} and {y} in its path"
            )
        return url

    @property
    def tile_origin(self) -> str | None:
        match = _TILE_URL.fullmatch(self.tile_url or "")
        return match[1] if match else None
