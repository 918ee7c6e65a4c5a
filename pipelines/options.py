"""The flags that several commands share."""

from __future__ import annotations

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

_ROUTE_SUFFIXES = (".plan", ".waypoints", ".wpml", ".kml", ".kmz", ".geojson")


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


class Lang(StrEnum):
    EN = "en"
    ZH = "zh"


class Datum(StrEnum):
    TAKEOFF = "takeoff"
    AGL = "agl"
    MSL = "msl"
    ELLIPSOID = "ellipsoid"


def _unstated(flag: str, help_text: str) -> Any:
    return typer.Option(flag, help=help_text, rich_help_panel="What the files do not state")


StoreOption = Annotated[Path, typer.Option("--store", help="Folder that keeps the campaigns.")]
CampaignOption = Annotated[str | None, typer.Option("--campaign", help="Name of the campaign.")]
ConfigOption = Annotated[Path | None, typer.Option("--config", help="Settings, as a TOML file.")]
FormatOption = Annotated[Format, typer.Option("--format", help="How results are printed.")]
OutOption = Annotated[Path, typer.Option("--out", help="Folder for the report and exports.")]
LangOption = Annotated[
    Lang | None, typer.Option("--lang", help="Language of the report and messages.")
]
CellsOption = Annotated[Path | None, typer.Option("--cells", help="Cell table, xlsx or CSV.")]
PlannedOption = Annotated[
    list[Path] | None,
    typer.Option("--planned", metavar="FILE...", help="The routes or airspace to be accepted."),
]
TerrainOption = Annotated[
    Path | None,
    typer.Option("--terrain", help="Elevation model: GeoTIFF or .hgt, or a zip or folder of them."),
]
ServiceOption = Annotated[
    list[str] | None, typer.Option("--service", help="Service to judge; repeat for several.")
]
DirectOption = Annotated[bool, typer.Option("--direct", help="Run without Prefect.")]
DaskOption = Annotated[
    str | None, typer.Option("--dask", help="Address of a Dask scheduler to run the flights on.")
]
TimezoneOption = Annotated[
    str | None, _unstated("--timezone", "Zone of the logs' clocks, such as Asia/Shanghai.")
]
DateOption = Annotated[str | None, _unstated("--date", "YYYY-MM-DD, for a log with no date.")]
HeightOption = Annotated[float | None, _unstated("--height-m", "For a log with no altitude.")]
DatumOption = Annotated[
    Datum | None, _unstated("--altitude-datum", "What the altitudes are measured from.")
]
TrackOption = Annotated[list[Path] | None, _unstated("--track", "Position log of the aircraft.")]
RouteOption = Annotated[
    str | None, _unstated("--route", "Route name; its flights pool their evidence.")
]
# Taken as text, so that `40W` meets the setting's own explanation of its unit.
PowerOption = Annotated[str | None, _unstated("--ssb-power-dbm", "SSB power per resource element.")]
GainOption = Annotated[float | None, _unstated("--antenna-gain-dbi", "Peak SSB antenna gain.")]


def setting_flags(context: typer.Context) -> dict[str, Any]:
    """The command's flags that are settings too, by their config keys."""
    from lowaltkpi.settings import Settings

    return {name: value for name, value in context.params.items() if name in Settings.model_fields}


def spread_planned(arguments: list[str]) -> list[str]:
    """`--planned A B` as `--planned A --planned B`. Where B could be a log, its suffix decides."""
    takes_logs = arguments[:1] in (["run"], ["ingest"])
    spread: list[str] = []
    for word in arguments:
        is_route = not takes_logs or word.lower().endswith(_ROUTE_SUFFIXES)
        if spread[-2:-1] == ["--planned"] and is_route and not word.startswith("-"):
            spread.append("--planned")
        spread.append(word)
    return spread
