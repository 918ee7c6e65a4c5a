"""NMEA 0183 fixes of any constellation, alone in a file or among a modem's answers."""

import datetime
import math
import operator
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache, reduce
from pathlib import Path

import numpy as np

from lowaltkpi.arrays import Floats
from lowaltkpi.readers.recording import Recording
from lowaltkpi.readers.text.files import text_lines
from lowaltkpi.readers.time.line_stamps import DAY_S, past_midnight
from lowaltkpi.readers.tracks.fixes import as_track
from lowaltkpi.settings.reading import ReadSettings

_SENTENCE = re.compile(r"\$([A-Z]{2}(GGA|RMC|ZDA|GST),[^*$\s\"]*)(?:\*([0-9A-Fa-f]{2}))?")
# Quectel's own summary of a fix, in any of its three styles of coordinate.
_LOCATION = re.compile(
    r"\+QGPSLOC:\s*([\d.]+),(-?[\d.]+),?([NS]?),(-?[\d.]+),?([EW]?),[\d.]*,(-?[\d.]*),\d,"
    r"(?:[\d.]*,){3}(\d{6})"
)
_FIELDS = {"GGA": 15, "RMC": 12, "ZDA": 5, "GST": 9}


@dataclass
class Fix:
    """What the sentences of one instant say."""

    line: int
    clock_s: float
    midnight_s: float = math.nan
    lat_deg: float = math.nan
    lon_deg: float = math.nan
    altitude_m: float = math.nan
    accuracy_m: float = math.nan


@dataclass(frozen=True)
class Fixes:
    fixes: list[Fix]
    time_s: Floats
    has_date: bool
    damaged: int

    def columns(self) -> dict[str, list[float]]:
        names = ("lat_deg", "lon_deg", "altitude_m", "accuracy_m")
        return {name: [getattr(fix, name) for fix in self.fixes] for name in names}


def read_nmea(path: Path, settings: ReadSettings) -> Recording:
    found = find_fixes(text_lines(path))
    recording = Recording(path, "nmea", is_utc=True, has_date=found.has_date, altitude_datum="msl")
    recording.rows_read = recording.rows_dropped = found.damaged
    recording.notes.count("side.damaged_lines", found.damaged, file=path.name)
    return as_track(recording, found.time_s, **found.columns())


def find_fixes(lines: Iterable[str]) -> Fixes:
    fixes: list[Fix] = []
    damaged = 0

    def fix_at(index: int, clock: str) -> Fix:
        clock_s = _clock_s(clock)
        if math.isnan(clock_s):
            return Fix(index, clock_s)
        if not fixes or fixes[-1].clock_s != clock_s:
            fixes.append(Fix(index, clock_s))
        return fixes[-1]

    for index, line in enumerate(lines):
        for body, kind, checksum in _SENTENCE.findall(line) if "$" in line else ():
            fields = body.split(",")
            is_sound = not checksum or reduce(operator.xor, body.encode()) == int(checksum, 16)
            if is_sound and len(fields) >= _FIELDS[kind]:
                _read_sentence(kind, fields, fix_at(index, fields[1]))
            else:
                damaged += 1
        if "+QGPSLOC" in line and (found := _LOCATION.search(line)):
            fix = fix_at(index, found[1])
            fix.lat_deg = _degrees(found[2], found[3]) if found[3] else _number(found[2])
            fix.lon_deg = _degrees(found[4], found[5]) if found[5] else _number(found[4])
            fix.altitude_m, fix.midnight_s = _number(found[6]), _date_s(found[7])
    # Before its first fix a receiver's clock may say anything.
    timed = [fix for fix in fixes if not math.isnan(fix.lat_deg)]
    time_s = np.full(len(fixes), np.nan)
    time_s[[not math.isnan(fix.lat_deg) for fix in fixes]], has_date = _times_s(timed)
    # An RMC from another second than its GGA has given its date, and would add a fix of no height.
    is_flat = np.isnan([fix.altitude_m for fix in fixes]) & ~np.isnan(time_s)
    keep = np.flatnonzero(~is_flat | (2 * is_flat.sum() > len(timed)))
    return Fixes([fixes[at] for at in keep], time_s[keep], has_date, damaged)


def _read_sentence(kind: str, fields: list[str], fix: Fix) -> None:
    # Qualities 6 to 8 are estimated, typed in or simulated.
    if kind == "GGA" and fields[6] in ("1", "2", "3", "4", "5", "9"):
        fix.lat_deg, fix.lon_deg = _degrees(*fields[2:4]), _degrees(*fields[4:6])
        fix.altitude_m = _number(fields[9])
    elif kind == "RMC" and fields[2] == "A":
        fix.lat_deg, fix.lon_deg = _degrees(*fields[3:5]), _degrees(*fields[5:7])
        fix.midnight_s = _date_s(fields[9])
    elif kind == "ZDA":
        fix.midnight_s = _date_s(fields[2] + fields[3] + fields[4][2:])
    elif kind == "GST":
        fix.accuracy_m = math.hypot(_number(fields[6]), _number(fields[7]))


def _times_s(fixes: list[Fix]) -> tuple[Floats, bool]:
    """GGA has no date: it takes that of the last sentence that had one."""
    clock_s = np.array([fix.clock_s for fix in fixes], dtype=float)
    running_s = past_midnight(clock_s)
    shift_s = np.array([fix.midnight_s for fix in fixes]) + clock_s - running_s
    dated = np.flatnonzero(~np.isnan(shift_s))
    if not len(dated):
        return running_s, False
    last = dated[np.maximum(np.searchsorted(dated, np.arange(len(fixes)), "right") - 1, 0)]
    return running_s + DAY_S * np.round(shift_s[last] / DAY_S), True


def _number(text: str) -> float:
    return float(text) if re.fullmatch(r"-?\d{1,9}(\.\d*)?", text) else math.nan


def _clock_s(text: str) -> float:
    found = re.fullmatch(r"([01]\d|2[0-3])([0-5]\d)([0-6]\d(?:\.\d*)?)", text)
    return 3600 * int(found[1]) + 60 * int(found[2]) + float(found[3]) if found else math.nan


@lru_cache(maxsize=64)
def _date_s(text: str) -> float:
    try:
        return datetime.datetime.strptime(f"{text} Z", "%d%m%y %z").timestamp()
    except ValueError:
        return math.nan


def _degrees(text: str, hemisphere: str) -> float:
    """From ddmm.mmmm."""
    degrees, minutes = divmod(_number(text), 100)
    sign = {"N": 1, "E": 1, "S": -1, "W": -1}.get(hemisphere, math.nan)
    return sign * (degrees + minutes / 60) if minutes < 60 else math.nan
