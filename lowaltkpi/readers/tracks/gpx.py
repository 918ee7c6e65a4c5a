"""GPX tracks."""

import datetime
import math
from pathlib import Path

from lowaltkpi.errors import InputError
from lowaltkpi.readers.recording import Recording
from lowaltkpi.readers.text.files import read_xml
from lowaltkpi.readers.text.sheets import number
from lowaltkpi.readers.tracks.fixes import as_track
from lowaltkpi.settings.reading import ReadSettings


def read_gpx(path: Path, settings: ReadSettings) -> Recording:
    """GPX times are UTC by definition. Writers differ on the datum of `ele`, so none is claimed."""
    root = read_xml(path)
    points = root.findall(".//{*}trkpt") or root.findall(".//{*}rtept") or root.findall("{*}wpt")
    time_s = [_time_s(point.findtext("{*}time", "")) for point in points]
    if points and all(map(math.isnan, time_s)):
        cause = "has points but no times, so it is a route and not a recorded track"
        raise InputError(cause, "Export the track with its times", path)
    return as_track(
        Recording(path, "gpx", is_utc=True),
        time_s,
        [number(point.get("lat", ""), is_decimal_comma=True) for point in points],
        [number(point.get("lon", ""), is_decimal_comma=True) for point in points],
        altitude_m=[
            number(point.findtext("{*}ele", ""), is_decimal_comma=True) for point in points
        ],
    )


def _time_s(text: str) -> float:
    try:
        time = datetime.datetime.fromisoformat(text.strip().upper())
    except ValueError:
        return math.nan
    return time.replace(tzinfo=time.tzinfo or datetime.UTC).timestamp()
