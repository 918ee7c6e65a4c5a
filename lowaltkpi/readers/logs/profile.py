"""What is peculiar to a tool, as data (profiles/*.toml), and how it is matched to a header."""

import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, lru_cache
from importlib.resources import files
from typing import Literal

from lowaltkpi.readers.logs.columns import PREFIXES, Column, by_words
from lowaltkpi.readers.signalling.names import event_field
from lowaltkpi.settings.fields import ALTITUDES, FIELDS, AltitudeDatum, name_and_unit, unit_scale
from lowaltkpi.settings.reading import LayoutSettings, Rat

Role = Literal["radio", "track", "traffic", "signalling", "other"]
GENERIC = "table"

_WILDCARDS = {"{n}": ("qqnumberqq", r"(\d+)(?:st|nd|rd|th)?"), "*": ("qqanyqq", ".*?")}


@dataclass(frozen=True, eq=False)
class Profile:
    """`columns` gives each quantity's headers, best first, or its column numbers from 1.

    A header may hold `{n}` for a number and `*` for any text. Its unit stands in where the file's
    header has none. The generic profile's headers are tried after each profile's own, and all other
    columns are known by their words, but for those that are `ignored`.
    """

    name: str
    title: str
    columns: Mapping[str, Sequence[str | int]] = field(default_factory=dict)
    # The tool is known by all the headers of any one of these, or else by the look of its rows.
    marks: Sequence[Sequence[str]] = ()
    ignored: Sequence[str] = ()
    row_pattern: str | None = None
    units: Mapping[str, str] = field(default_factory=dict)
    no_value: Mapping[str, Sequence[float]] = field(default_factory=dict)
    no_service_rsrp_dbm: Sequence[float] = ()
    role: Role | None = None
    rat: Rat | None = None
    # A radio column that does not say NR is then of LTE.
    names_its_nr: bool = False
    altitude_datum: AltitudeDatum | None = None
    # What a row is, and what its rates are. Where a profile is silent, the values decide.
    rows: Literal["samples", "events"] | None = None
    rates: Literal["tests", "passive", "spot tests"] | None = None
    keeps_repeated_rows: bool = False
    has_rows_past_header: bool = False
    # A row sums up a round of pings.
    has_ping_rounds: bool = False
    is_flown: bool = False

    @cached_property
    def patterns(self) -> list[tuple[str, re.Pattern[str] | str | int, str]]:
        return [
            (name, source - 1, "") if isinstance(source, int) else (name, *_pattern(source))
            for name, sources in self.columns.items()
            for source in sources
        ]


@dataclass(frozen=True, eq=False)
class Match:
    """For each quantity, the columns that may hold it, best first, and those that are `alike`."""

    profile: Profile
    header: tuple[str, ...]
    columns: Mapping[str, Sequence[Column]]
    alike: Mapping[str, Sequence[Column]]

    def has(self, *names: str) -> bool:
        return any(p + name in self.columns for name in names for p in PREFIXES)

    @cached_property
    def role(self) -> Role | None:
        """None unless the table has a time and something that the product uses."""
        if self.profile.role == "other":
            return "other"
        if not self.has("time", "date"):
            return None
        if self.has("rsrp_dbm", "sinr_db"):
            return self.profile.role or "radio"
        if self.profile.role == "signalling" or self.has("event_duration_ms", "is_event_success"):
            return "signalling"
        if self.has("lat_deg") and self.has("lon_deg"):
            return self.profile.role or "track"
        if self.has("ul_mbps", "dl_mbps", "rtt_ms"):
            return "traffic"
        return "signalling" if self.has("event") else None


def _pattern(alias: str) -> tuple[re.Pattern[str] | str, str]:
    for wildcard, (word, _) in _WILDCARDS.items():
        alias = alias.replace(wildcard, word)
    plain, unit = name_and_unit(alias)
    name = plain
    for word, expression in _WILDCARDS.values():
        name = name.replace(word, expression)
    return (plain if name == plain else re.compile(name)), unit


@cache
def profiles() -> dict[str, Profile]:
    """In the order in which they are tried: the longest marks first."""
    found = [
        Profile(entry.name.removesuffix(".toml"), **tomllib.loads(entry.read_text("utf-8")))
        for entry in files("lowaltkpi.readers.logs.profiles").iterdir()
        if entry.name.endswith(".toml")
    ]
    found.sort(key=lambda p: (-min(map(len, p.marks), default=0), p.name))
    return {profile.name: profile for profile in found}


def user_profile(name: str, layout: LayoutSettings) -> Profile:
    return _user_profile(name, layout.model_dump_json())


@lru_cache(maxsize=64)
def _user_profile(name: str, layout_json: str) -> Profile:
    layout = LayoutSettings.model_validate_json(layout_json)
    columns = {k: v if isinstance(v, tuple) else (v,) for k, v in layout.columns.items()}
    no_value = dict.fromkeys(FIELDS, layout.no_value) if layout.no_value else {}
    title = f"your layout {name}"
    profile = Profile(name, title, columns, units=layout.units, no_value=no_value, rat=layout.rat)
    return replace(profile, role="signalling") if layout.event else profile


class _Header:
    def __init__(self, cells: Sequence[str]) -> None:
        self.cells = cells
        self.places: dict[str, list[int]] = {}
        for index, cell in enumerate(cells):
            self.places.setdefault(name_and_unit(cell)[0], []).append(index)
        self.places.pop("", None)

    def bears(self, mark: str) -> bool:
        pattern, unit = _pattern(mark)
        return any(unit in ("", name_and_unit(self.cells[i])[1]) for i, _ in self.find(pattern))

    def find(self, pattern: re.Pattern[str] | str | int) -> list[tuple[int, int | None]]:
        """Each column that fits, with the number in its name."""
        if isinstance(pattern, int):
            return [(pattern, None)]
        if isinstance(pattern, str):
            return [(index, None) for index in self.places.get(pattern, ())]
        return [
            (index, int(found[1]) if pattern.groups else None)
            for found in filter(None, map(pattern.fullmatch, self.places))
            for index in self.places[found[0]]
        ]


def missing_headers(profile: Profile, cells: Sequence[str]) -> list[str]:
    header = _Header(cells)
    aliases = (s for sources in profile.columns.values() for s in sources if isinstance(s, str))
    return [alias for alias in aliases if not header.find(_pattern(alias)[0])]


@lru_cache(maxsize=256)
def match_header(cells: tuple[str, ...], own: Profile | None = None) -> Match:
    """Match a header to the built-in profile whose marks it bears, with `own` laid over that."""
    header, generic = _Header(cells), profiles()[GENERIC]
    marked = (
        candidate
        for candidate in profiles().values()
        for marks in candidate.marks
        if all(header.bears(mark) != mark.startswith("!") for mark in marks)
    )
    tool = next(marked, generic)
    columns: dict[str, list[Column]] = {}
    taken: set[int] = set()
    settled: set[str] = set()
    for source in dict.fromkeys(filter(None, (own, tool, generic))):
        for name, pattern, default_unit in source.patterns:
            for index, number in header.find(pattern):
                text = cells[index].strip() if index < len(cells) else ""
                unit = (
                    (own.units.get(name) if own else "") or name_and_unit(text)[1] or default_unit
                )
                scale = unit_scale(name, unit)
                is_misfit = bool(unit) and scale is None and source is generic
                if index in taken or is_misfit or name in settled:
                    continue
                if scale is None and FIELDS[name] != "rate":
                    scale = 1.0
                if source is own and FIELDS[name] == "list" and len(own.columns[name]) > 1:
                    number = len(columns.get(name, ()))
                taken.add(index)
                column = Column(index, text or f"column {index + 1}", unit, scale, number)
                columns.setdefault(name, []).append(column)
        if source is own:
            # What the user has mapped is final: no built-in name competes with it.
            settled = {prefix + name for name in columns for prefix in PREFIXES}
            settled |= set() if settled.isdisjoint(ALTITUDES) else set(ALTITUDES)
    for index, cell in enumerate(cells):
        if (events := event_field(cell)) and events not in settled and index not in taken:
            columns.setdefault(events, []).append(Column(index, cell.strip(), "", 1.0))
    columns, alike = by_words(
        cells,
        columns,
        ignored=[index for name in tool.ignored for index, _ in header.find(_pattern(name)[0])],
        settled=settled,
        units=own.units if own else {},
        names_its_nr=tool.names_its_nr,
    )
    if own and tool is not generic:
        no_value = {
            name: (*tool.no_value.get(name, ()), *own.no_value.get(name, ())) for name in FIELDS
        }
        own = replace(
            tool, name=own.name, title=own.title, no_value=no_value, rat=own.rat or tool.rat
        )
    return Match(own or tool, cells, columns, alike)
