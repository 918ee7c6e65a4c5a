"""What files do not state. These settings apply to the files of one command."""

import datetime
import re
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import AfterValidator, Field, model_validator

from lowaltkpi.errors import legible
from lowaltkpi.settings.cell_table import Datum
from lowaltkpi.settings.fields import FIELDS, AltitudeDatum, Procedure, unit_scale
from lowaltkpi.settings.section import FileSetting, Section

DateOrder = Literal["ymd", "dmy", "mdy"]
Rat = Literal["NR", "LTE"]


def zone_of(name: str) -> datetime.tzinfo:
    """An IANA zone, or a fixed offset such as `UTC+8` or `-04:00`."""
    fixed = re.fullmatch(r"(?:UTC|GMT|Z)?(?:([+-])(0?\d|1[0-4])(?::?([0-5]\d))?)?", name.upper())
    if name and fixed:
        offset = datetime.timedelta(hours=int(fixed[2] or 0), minutes=int(fixed[3] or 0))
        return datetime.timezone(-offset if fixed[1] == "-" else offset)
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError("it must be a zone such as Asia/Shanghai, UTC or UTC+8") from None


def _known_zone(name: str) -> str:
    zone_of(name)
    return name


def matches(path: Path, pattern: str) -> bool:
    name, pattern = legible(path.name).lower(), pattern.lower()
    return name == pattern or fnmatchcase(name, pattern)


Zone = Annotated[str, AfterValidator(_known_zone)]


class FileSettings(Section):
    """What one file does not state. It overrides both the general setting and the file itself."""

    timezone: Zone | None = Field(None, description="zone of this file's clock")
    offset_s: float = Field(
        0, ge=-4e9, le=4e9, description="seconds to add to its times; −18 turns GPS time into UTC"
    )
    date: datetime.date | None = Field(None, description="its date, if it has only clock times")
    altitude_datum: AltitudeDatum | None = Field(
        None, description="what its altitudes are measured from"
    )
    height_m: float | None = Field(
        None, ge=0, le=10_000, description="its height above ground, if it has no altitude"
    )
    datum: Datum | None = Field(
        None, description="datum of its coordinates; WGS-84 unless the file names another"
    )
    log: str | None = Field(
        None, description="for a track or traffic file: the name or pattern of its radio log"
    )


class LayoutSettings(Section):
    """A table layout that is not built in. `lowaltkpi inspect FILE` offers these lines."""

    files: str | None = Field(
        None, description="name pattern of its files; needed where columns go by number"
    )
    columns: dict[str, str | Annotated[int, Field(ge=1)] | tuple[str | int, ...]] = Field(
        description="for each quantity its header, or its column number from 1; for neighbours, "
        "a list of them or a header with {n} for the number (see docs/formats.md)"
    )
    units: dict[str, str] = Field(
        default_factory=dict, description="units that the headers omit, such as ft or kbit/s"
    )
    rat: Rat | None = Field(None, description="radio technology of columns that do not name one")
    no_value: tuple[float, ...] = Field((), description="numbers that stand for no value")
    event: Procedure | None = Field(
        None, description="for a table of signalling with no column of names: what every row is"
    )
    events: dict[str, str] = Field(
        default_factory=dict,
        description='what your tool\'s event names mean, such as {E17 = "handover failure"}',
    )

    @model_validator(mode="after")
    def _usable(self) -> Self:
        for name in (*self.columns, *self.units):
            if name not in FIELDS:
                known = ", ".join(n for n in FIELDS if not n.startswith(("nr_", "lte_")))
                raise ValueError(f"there is no quantity {name!r}; choose from {known}")
        for name, unit in self.units.items():
            if unit_scale(name, unit) is None:
                raise ValueError(f"{unit!r} is not a unit of {name}")
        sources = [s for v in self.columns.values() for s in (v if isinstance(v, tuple) else (v,))]
        numbers = [source for source in sources if isinstance(source, int)]
        if numbers and (self.files is None or min(numbers) < 1):
            raise ValueError('numbered columns count from 1 and need files, such as "*.dat"')
        return self


class Thresholds(Section):
    """How readings become samples, and how take-off and rate tests are found."""

    min_gap_s: float = Field(
        5, gt=0, le=3600, description="a pause no longer than this is never a gap in the log"
    )
    gap_steps: float = Field(
        3, ge=1.5, le=1000, description="a gap is also longer than this many of the log's steps"
    )
    hold_s: float = Field(
        3, gt=0, le=60, description="how far in time a value on a sparse row reaches"
    )
    silence_s: float = Field(
        10, gt=0, le=3600, description="an event log with no serving cell for this long has none"
    )
    airborne_height_m: float = Field(
        2, ge=0, le=100, description="the aircraft is aloft above this height"
    )
    min_climb_m: float = Field(
        10, gt=0, le=500, description="the least climb that is a take-off in GNSS altitude"
    )
    ground_drift_m: float = Field(
        25, gt=0, le=200, description="how far GNSS altitude may wander on the ground"
    )
    hover_speed_m_s: float = Field(
        0.5, ge=0, le=10, description="slower movement is GNSS jitter and adds no distance"
    )
    frozen_s: float = Field(
        10, gt=0, description="a reading that is repeated for less than this is never frozen"
    )
    frozen_m: float = Field(
        50, gt=0, description="nor is one repeated while the aircraft flies less than this"
    )
    track_mismatch_m: float = Field(
        200, gt=0, description="a track this far from the log's own positions is another flight's"
    )
    test_rate_mbps: float = Field(
        1, gt=0, le=1000, description="a logged rate that holds above this shows a running test"
    )


class ReadSettings(Section):
    timezone: Zone | None = Field(None, description="zone of times that carry none")
    date: datetime.date | None = Field(None, description="date of a log that has only clock times")
    date_order: DateOrder | None = Field(
        None, description="how to read a date such as 01/02/2024, where the file leaves it open"
    )
    height_m: float | None = Field(
        None, ge=0, le=10_000, description="height above ground of a log with no altitude"
    )
    altitude_datum: AltitudeDatum | None = Field(
        None, description="what altitudes are measured from, in files that do not say"
    )
    ground_elevation_m: float | None = Field(
        None, ge=-500, le=9000, description="the take-off point above sea level"
    )
    geoid_height_m: float | None = Field(
        None, ge=-110, le=90, description="sea level above the WGS-84 ellipsoid at the site"
    )
    track: tuple[FileSetting, ...] = Field((), description="position logs from the aircraft")
    route: str | None = Field(None, description="route name; its flights pool their evidence")
    rat: Rat | None = Field(
        None, description="the radio technology to judge; by default NR if the log has any"
    )
    rate_tests: tuple[Literal["uplink", "downlink"], ...] | None = Field(
        None,
        description="directions in which a rate test ran throughout; [] for passive traffic. "
        "By default the format and the rates decide",
    )
    rsrp_scale: Literal["unsigned", "index", "asu"] | None = Field(
        None,
        description="what a positive RSRP is: dBm without its sign, the 3GPP report index or "
        "Android's ASU. By default dBm, and a log whose values speak against that is refused",
    )
    sinr_scale: Literal["db", "index"] | None = Field(
        None, description="whether SINR is in dB, as by default, or the 3GPP report index"
    )
    modem_lte_sinr: Literal["2x-20", "x/5-20", "db"] | None = Field(
        None,
        description="how a Quectel modem's LTE SINR becomes dB; by default 2x-20",
    )
    modem_nr_sinr: Literal["db", "x/10"] | None = Field(
        None,
        description="unit of a Quectel modem's NR SINR; by default its values decide",
    )
    iperf_direction: Literal["uplink", "downlink"] | None = Field(
        None, description="direction of an iperf3 log; by default the client is the drone"
    )
    keep_truncated: bool = Field(
        False, description="read the whole rows of a file that is cut short, and do not refuse it"
    )
    files: dict[str, FileSettings] = Field(
        default_factory=dict, description="settings for the files whose name fits a pattern"
    )
    layouts: dict[str, LayoutSettings] = Field(
        default_factory=dict, description="your own table layouts, by name"
    )
    reading: Thresholds = Field(default_factory=Thresholds)

    def of_file(self, path: Path) -> FileSettings:
        """Where several patterns fit, the longest has the last word on each key."""
        merged: dict[str, object] = {}
        for pattern in sorted(self.files, key=len):
            if matches(path, pattern):
                merged |= self.files[pattern].model_dump(exclude_defaults=True)
        return FileSettings.model_validate(merged)
