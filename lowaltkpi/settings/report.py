"""The `[report]` section of the config file."""

import re
from typing import Any

from pydantic import ConfigDict, Field, field_validator

from lowaltkpi.settings.section import FileSetting, Section

_TILE_URL = re.compile(r"(https?://[A-Za-z0-9.-]+(?::\d+)?)/\S*")


def _stated(description: str, max_length: int = 200) -> Any:
    return Field(None, max_length=max_length, description=description)


class ProjectSettings(Section):
    """What the Word file and the PDF say of the project."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    name: str | None = _stated("the project's name, for the document's cover")
    number: str | None = _stated("the document's number, for its cover and every page", 40)
    client: str | None = _stated("who ordered the test")
    operator: str | None = _stated("whose network it is")
    contractor: str | None = _stated("who made the test")
    place: str | None = _stated("where it was flown")
    scope: str | None = _stated("your own paragraphs, which open the document", 5000)
    aircraft: str | None = _stated("the drone")
    terminal: str | None = _stated("the phone or modem, and how it was mounted")
    software: str | None = _stated("what wrote the logs")
    server: str | None = _stated("the far end of the ping and rate tests")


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
    template: FileSetting | None = Field(
        None,
        description="your own .docx or .dotx, whose styles, page, header and footer the Word file "
        "takes",
    )
    project: ProjectSettings = Field(default_factory=ProjectSettings)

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
