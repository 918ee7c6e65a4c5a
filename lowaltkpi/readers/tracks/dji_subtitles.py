"""The subtitles that a DJI camera writes beside each video, with a position in every cue."""

import datetime
import math
import re
from itertools import pairwise
from pathlib import Path

import numpy as np

from lowaltkpi.errors import InputError
from lowaltkpi.readers.recording import Recording
from lowaltkpi.readers.special import SUBTITLES
from lowaltkpi.readers.text import files
from lowaltkpi.readers.tracks.fixes import as_track
from lowaltkpi.settings.reading import ReadSettings

_NUMBER = r"\s*([-+]?\d+(?:\.\d+)?)"
# The camera's clock, to seconds, milliseconds, or microseconds after a second comma.
_CLOCK = re.compile(
    r"(20\d\d)[-./](\d\d?)[-./](\d\d?)[ T]+(\d\d?):(\d\d):(\d\d)(?:[.,:](\d{1,6}))?"
)
_CUE_START = re.compile(r"(\d+):(\d\d):(\d\d)[,.](\d+)\s*-->")
_LATITUDE = re.compile(rf"\blatitude\s*:{_NUMBER}")
_LONGITUDE = re.compile(rf"\blongt?itude\s*:{_NUMBER}")
# Older cameras put the longitude first. Those that end the triple in M put it second.
_GPS = re.compile(rf"\b(?:GPS|RTK)\s*\({_NUMBER},{_NUMBER},[^)M]*(M?)\)")
_HEIGHT = re.compile(rf"(?:\brel_alt\s*:|\bBAROMETER\s*[:(]|, H[ =]|\bHb\s*:){_NUMBER}")
_ALTITUDE = re.compile(rf"\baltitude\s*:{_NUMBER}")


def read_subtitles(path: Path, settings: ReadSettings) -> Recording:
    """The clock is the camera's, in local time. `abs_alt` is barometric, and is never used."""
    text = b"".join(files.text_blocks(path)).decode()
    starts = [found.start() for found in _CUE_START.finditer(text)]
    cues = [_cue(text[start:end]) for start, end in pairwise([*starts, len(text)])]
    clock_s, video_s, lat, lon, height_m, altitude_m = np.array(cues, float).reshape(-1, 6).T
    if np.isnan(clock_s).all():
        cause = "holds subtitles with no time of day, so its positions cannot be joined to a log"
        raise InputError(cause, "Export the aircraft's flight record as CSV instead", path)
    if not np.nan_to_num(clock_s % 1).any() and (np.diff(clock_s) == 0).sum() > len(cues) / 3:
        # Many frames share each second of the clock, and the video's own time tells them apart.
        clock_s = video_s + np.nanmax(clock_s - video_s)
    has_height = not np.isnan(height_m).all()
    recording = Recording(path, SUBTITLES, altitude_datum="takeoff" if has_height else None)
    return as_track(recording, clock_s, lat, lon, altitude_m=height_m if has_height else altitude_m)


def _cue(text: str) -> tuple[float, ...]:
    def number(pattern: re.Pattern[str]) -> float:
        # A number at the very end of a file may have been cut short.
        found = pattern.search(text)
        return float(found[1]) if found and found.end() < len(text) else math.nan

    lat, lon = number(_LATITUDE), number(_LONGITUDE)
    if math.isnan(lat) and (gps := _GPS.search(text)):
        lat, lon = float(gps[1]), float(gps[2])
        if abs(lat) > 90 or not (gps[3] or abs(lon) > 90):
            lat, lon = lon, lat
    start = _CUE_START.match(text)
    assert start
    video_s = int(start[1]) * 3600 + int(start[2]) * 60 + float(f"{start[3]}.{start[4]}")
    return _clock_s(text), video_s, lat, lon, number(_HEIGHT), number(_ALTITUDE)


def _clock_s(text: str) -> float:
    if not (found := _CLOCK.search(text)):
        return math.nan
    try:
        year, month, day, hour, minute, second = map(int, found.groups()[:6])
        whole = datetime.datetime(year, month, day, hour, minute, second, tzinfo=datetime.UTC)
    except ValueError:
        return math.nan
    return whole.timestamp() + float(f"0.{found[7] or 0}")
