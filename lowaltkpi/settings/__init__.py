"""Every setting, and how a config file and flags become one validated whole."""

import contextlib
import difflib
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel, Field, PositiveFloat, ValidationError, field_validator

from lowaltkpi.errors import InputError
from lowaltkpi.messages import Language
from lowaltkpi.settings.acceptance import AcceptanceSettings, ServiceSettings
from lowaltkpi.settings.advice import AdviceSettings
from lowaltkpi.settings.calibration import CalibrationSettings
from lowaltkpi.settings.cell_table import CellTableSettings
from lowaltkpi.settings.fields import AltitudeDatum
from lowaltkpi.settings.mobility import MobilitySettings
from lowaltkpi.settings.planning import PlanningSettings
from lowaltkpi.settings.prediction import PredictionSettings
from lowaltkpi.settings.reading import ReadSettings
from lowaltkpi.settings.report import ReportSettings
from lowaltkpi.settings.section import FileSetting

_DEEP_KEY = re.compile(
    r"(?:^[ \t\[]*+|[{,][ \t]*+)"
    r"""(?:(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+){32}""",
    re.MULTILINE,
)


class Settings(ReadSettings):
    ssb_power_dbm: float | None = Field(
        None,
        ge=-60,
        le=50,
        description="SSB power per resource element in dBm (not watts, nor the carrier's power), "
        "for cells whose table gives none",
    )
    antenna_gain_dbi: float | None = Field(
        None, ge=-10, le=40, description="peak SSB antenna gain, for cells whose table gives none"
    )
    terrain: FileSetting | None = Field(
        None, description="elevation model: a GeoTIFF or SRTM .hgt, or a zip or folder of them"
    )
    terrain_unit: Literal["m", "ft"] | None = Field(
        None, description="the unit of its heights; by default the file's own, or else metres"
    )
    planned: tuple[FileSetting, ...] = Field(
        (),
        description="the routes and airspace to be accepted, in place of the routes as flown; the "
        "campaign keeps them, and `planned = []` takes them away",
    )
    planned_height_m: float | None = Field(
        None, gt=0, le=10_000, description="height above ground of a planned file that has none"
    )
    planned_altitude_datum: AltitudeDatum | None = Field(
        None, description="what the planned files' altitudes are measured from, if not as they say"
    )
    planned_ground_elevation_m: float | None = Field(
        None,
        ge=-500,
        le=9000,
        description="the ground under a planned file's altitudes, where neither the file nor the "
        "terrain gives it; by default the flights' take-off point",
    )
    layers_m: tuple[PositiveFloat, ...] = Field(
        (), description="heights of the layers; by default the heights at which the flights cruise"
    )
    service: tuple[str, ...] = Field(
        (), description="the services that the summary leads with and `--require-pass` checks"
    )
    lang: Language = Field("en", description="language of the report and exports")
    services: dict[str, ServiceSettings] = Field(
        default_factory=dict, description="your own services, or changes to those of Table 1"
    )
    cell_table: CellTableSettings = Field(default_factory=CellTableSettings)
    acceptance: AcceptanceSettings = Field(default_factory=AcceptanceSettings)
    calibration: CalibrationSettings = Field(default_factory=CalibrationSettings)
    mobility: MobilitySettings = Field(default_factory=MobilitySettings)
    advice: AdviceSettings = Field(default_factory=AdviceSettings)
    planning: PlanningSettings = Field(default_factory=PlanningSettings)
    prediction: PredictionSettings = Field(default_factory=PredictionSettings)
    report: ReportSettings = Field(default_factory=ReportSettings)

    @field_validator("service", "track", "planned", mode="before")
    @classmethod
    def _one_or_many(cls, value: object) -> object:
        return (value,) if isinstance(value, str | Path) else value


def read_config(path: Path) -> dict[str, Any]:
    """The keys that a TOML file sets, validated, with its file names made absolute."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror})", "Check --config", path) from None
    try:
        is_utf16 = raw[:2] in (b"\xff\xfe", b"\xfe\xff")
        values = _parse(raw.decode("utf-16" if is_utf16 else "utf-8-sig"), path)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError("is not UTF-8 text", "Save it as UTF-8", path, f"line {line}") from None
    except tomllib.TOMLDecodeError as error:
        remedy = "Correct that line; text needs quotes, and a Windows path 'single quotes'"
        raise InputError(f"is not valid TOML: {error}", remedy, path) from None
    return make_settings(values, path).model_dump(mode="json", exclude_unset=True)


def _parse(text: str, path: Path) -> dict[str, Any]:
    """The parser's time grows as the square of a key's depth, and its stack with that of lists."""
    place = None
    if deep := _DEEP_KEY.search(text):
        place = f"line {len(text[: deep.end()].splitlines())}"
    else:
        with contextlib.suppress(RecursionError):
            return tomllib.loads(text)
    raise InputError(
        "is nested too deeply", "No setting is more than four levels deep", path, place
    )


def make_settings(values: Mapping[str, Any], file: Path | None = None) -> Settings:
    """Validate settings that came from `file`, or from flags when there is none."""
    try:
        return Settings.model_validate(values, context={"folder": file.parent} if file else None)
    except ValidationError as error:
        raise _explain(error, file) from None


def _explain(error: ValidationError, file: Path | None) -> InputError:
    problem = error.errors()[0]
    keys = [str(key) for key in problem["loc"]]
    place = f"setting {'.'.join(keys)}" if keys else None
    model, description = _describe(keys)
    if problem["type"] == "extra_forbidden":
        if homes := _homes(keys[-1]):
            return InputError("it does not belong here", _move(keys[-1], homes), file, place)
        near = difflib.get_close_matches(keys[-1], model.model_fields, n=1)
        known = f"Did you mean {near[0]}? " if near else ""
        remedy = f"{known}The settings here are {', '.join(model.model_fields)}"
        return InputError("there is no such setting", remedy, file, place)
    cause = problem["msg"].removeprefix("Value error, ")
    if not isinstance(problem["input"], Mapping):
        cause = f"{cause}, but it is {problem['input']!r}"
    remedy = f"Correct it: {description}" if description else "Correct it; see docs/settings.md"
    return InputError(cause, remedy, file, place)


def _homes(key: str, model: type[BaseModel] = Settings, path: str = "") -> list[str]:
    """The sections that have this key; "" is the top of the file."""
    homes = [path] if key in model.model_fields else []
    for name, field in model.model_fields.items():
        if section := section_of(field.annotation):
            entry = '."NAME"' if get_origin(field.annotation) is dict else ""
            homes += _homes(key, section, f"{path}.{name}{entry}".lstrip("."))
    return homes


def _move(key: str, homes: list[str]) -> str:
    sections = " / ".join(f"[{home}]" for home in homes if home)
    if "" not in homes:
        return f"Put {key} under {sections}"
    if sections:
        return f"Put {key} at the top of the file, above every section, or under {sections}"
    return f"Put {key} at the top of the file, above every section"


def _describe(keys: list[str]) -> tuple[type[BaseModel], str | None]:
    """The section that holds the last key, and that key's description."""
    model: type[BaseModel] = Settings
    description = None
    for key in keys:
        if field := model.model_fields.get(key):
            description = field.description
            model = section_of(field.annotation) or model
    return model, description


def section_of(annotation: object) -> type[BaseModel] | None:
    """The group of settings that a field holds, alone or in a list or table."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(section_of, get_args(annotation))), None)
