"""The aircraft's own track: ArduPilot .bin, MAVLink .tlog and PX4 .ulg.

Each prefers the autopilot's filtered position to the receiver's raw one, and satellite time to any
other clock.
"""

import json
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from lowaltkpi.arrays import Floats
from lowaltkpi.errors import InputError
from lowaltkpi.readers.recording import Recording
from lowaltkpi.readers.text import files
from lowaltkpi.readers.tracks.fixes import as_track, no_fix
from lowaltkpi.settings.reading import ReadSettings

Message = dict[str, Floats]

_FIX_3D = 3
# An autopilot that has not had the time from satellites counts from 1970 or from 2000.
_YEAR_2010_S = 1_262_304_000


def read_ardupilot(path: Path, settings: ReadSettings) -> Recording:
    """pymavlink's stamps are UTC, leap seconds taken off, once the log has a GPS week."""
    messages = _decode(path, "ardupilot", "pymavlink")
    gps = messages.get("GPS")
    if gps is None or not (np.fmax(gps["GWk"], gps["Week"]) > 0).any():
        raise no_fix(path)
    recording = Recording(path, "ardupilot", is_utc=True, altitude_datum="msl")
    fixes = messages.get("POS")
    if fixes is None:
        fixes = _where(gps, ~(gps["I"] > 0))
        fixes["Lat"][~(fixes["Status"] >= _FIX_3D)] = np.nan
        altitude_m = fixes["Alt"]
    else:
        above_home_m = np.fmax(fixes["RelHomeAlt"], fixes["RelAlt"])
        altitude_m = _above_home(recording, fixes["Alt"], above_home_m, fixes["Lat"] != 0)
    accuracy_m = np.full(len(altitude_m), np.nan)
    if gpa := messages.get("GPA"):
        gpa = _where(gpa, ~(gpa["I"] > 0))
        accuracy_m = _nearest(fixes["stamp_s"], gpa["stamp_s"], gpa["HAcc"])
    return as_track(
        recording,
        fixes["stamp_s"],
        fixes["Lat"],
        fixes["Lng"],
        altitude_m=altitude_m,
        accuracy_m=accuracy_m,
    )


def read_tlog(path: Path, settings: ReadSettings) -> Recording:
    messages = _decode(path, "tlog", "pymavlink")
    recording = Recording(path, "tlog", is_utc=True, altitude_datum="msl")
    fixes = messages.get("GLOBAL_POSITION_INT") or messages.get("GPS_RAW_INT")
    if fixes is None:
        raise no_fix(path)
    systems, counts = np.unique(fixes["system"], return_counts=True)
    system = systems[counts.argmax()]
    recording.rows_read = recording.rows_dropped = int(counts.sum() - counts.max())
    recording.notes.count(
        "side.other_vehicles", recording.rows_dropped, file=path.name, system=int(system)
    )
    messages = {kind: _where(m, m["system"] == system) for kind, m in messages.items()}
    fixes = _where(fixes, fixes["system"] == system)
    lat, altitude_m = fixes["lat"] / 1e7, fixes["alt"] / 1e3
    accuracy_m = np.full(len(lat), np.nan)
    if gps := messages.get("GPS_RAW_INT"):
        accuracy_m = _nearest(fixes["stamp_s"], gps["stamp_s"], gps["h_acc"] / 1e3)
    if "relative_alt" in fixes:
        altitude_m = _above_home(recording, altitude_m, fixes["relative_alt"] / 1e3, lat != 0)
    else:
        lat[fixes["fix_type"] < _FIX_3D] = np.nan
    time_s = _satellite_time_s(recording, fixes, messages.get("SYSTEM_TIME"))
    return as_track(
        recording, time_s, lat, fixes["lon"] / 1e7, altitude_m=altitude_m, accuracy_m=accuracy_m
    )


def _satellite_time_s(recording: Recording, fixes: Message, clock: Message | None) -> Floats:
    """The records are stamped by the ground station, late and on a clock that may be wrong."""
    if clock:
        clock = _where(clock, clock["time_unix_usec"] / 1e6 > _YEAR_2010_S)
    if not clock or not len(clock["stamp_s"]):
        recording.notes.assume("side.ground_station_clock", file=recording.path.name)
        return fixes["stamp_s"]
    utc_s = clock["time_unix_usec"] / 1e6
    rough_s: Floats = fixes["stamp_s"] + np.median(utc_s - clock["stamp_s"])
    if "time_boot_ms" not in fixes:
        return rough_s
    boot_s = _nearest(fixes["stamp_s"], clock["stamp_s"], utc_s - clock["time_boot_ms"] / 1e3)
    exact_s = boot_s + fixes["time_boot_ms"] / 1e3
    # Across a restart of the autopilot, the nearest clock message counts from another boot.
    return np.where(np.abs(exact_s - rough_s) < 5, exact_s, rough_s)


def read_ulog(path: Path, settings: ReadSettings) -> Recording:
    topics = _decode(path, "ulog", "pyulog")
    gps = topics.get("vehicle_gps_position") or topics.get("sensor_gps") or _gnss(topics)
    if not {"timestamp", "time_utc_usec", "fix_type"} <= gps.keys():
        raise no_fix(path)
    is_fixed = gps["fix_type"] >= _FIX_3D
    has_utc = is_fixed & (gps["time_utc_usec"] / 1e6 > _YEAR_2010_S)
    if not has_utc.any():
        raise no_fix(path)
    measured_us = gps["timestamp"] + gps.get("timestamp_time_relative", 0)
    boot_us = np.median((gps["time_utc_usec"] - measured_us)[has_utc])
    fixes = topics.get("vehicle_global_position", gps)
    try:
        if fixes is not gps:
            lat, lon, altitude_m = fixes["lat"], fixes["lon"], fixes["alt"]
        elif "latitude_deg" in gps:
            lat, lon, altitude_m = gps["latitude_deg"], gps["longitude_deg"], gps["altitude_msl_m"]
        else:
            lat, lon, altitude_m = gps["lat"] / 1e7, gps["lon"] / 1e7, gps["alt"] / 1e3
        time_s, accuracy_m = (fixes["timestamp"] + boot_us) / 1e6, fixes["eph"]
    except KeyError:
        raise no_fix(path) from None
    return as_track(
        Recording(path, "ulog", is_utc=True, altitude_datum="msl"),
        time_s,
        np.where(is_fixed, lat, np.nan) if fixes is gps else lat,
        lon,
        altitude_m=altitude_m,
        accuracy_m=accuracy_m,
    )


def _gnss(topics: dict[str, Message]) -> Message:
    """The newer topics under the older names. `vehicle_gnss` holds its fix in `receiver`."""
    topic = topics.get("vehicle_gnss") or topics.get("sensor_gnss") or {}
    nested = {n.removeprefix("receiver."): v for n, v in topic.items() if n.startswith("receiver.")}
    older = {
        "latitude": "latitude_deg",
        "longitude": "longitude_deg",
        "altitude_msl": "altitude_msl_m",
    }
    return {older.get(name, name): values for name, values in (topic | nested).items()}


def _above_home(
    recording: Recording, msl_m: Floats, above_home_m: Floats, is_fixed: NDArray[np.bool_]
) -> Floats:
    home_m = (msl_m - above_home_m)[is_fixed]
    if not np.isfinite(home_m).any():
        return msl_m
    recording.altitude_datum = "takeoff"
    recording.ground_elevation_m = round(float(np.nanmedian(home_m)), 2)
    return above_home_m


def _where(message: Message, keep: NDArray[np.bool_]) -> Message:
    return {name: values[keep] for name, values in message.items()}


def _nearest(time_s: Floats, known_s: Floats, values: Floats) -> Floats:
    """The value logged nearest to each time, if within five seconds."""
    if not len(known_s):
        return np.full(len(time_s), np.nan)
    order = np.argsort(known_s, kind="stable")
    known_s = known_s[order]
    at = np.searchsorted((known_s[1:] + known_s[:-1]) / 2, time_s)
    return np.where(np.abs(known_s[at] - time_s) <= 5, values[order][at], np.nan)


def _decode(path: Path, format: str, package: str) -> dict[str, Message]:
    if find_spec(package) is None:
        remedy = 'Install it with: pip install "lowaltkpi[autopilot]"'
        raise InputError(f"is an autopilot's log, which needs the package {package}", remedy, path)
    with tempfile.TemporaryDirectory() as folder:
        log, out = Path(folder, "log"), Path(folder, "messages.json")
        size = _unpack(path, log)
        command = [
            sys.executable,
            "-P",
            "-m",
            "lowaltkpi.readers.tracks.autopilot_dump",
            format,
            log,
            out,
        ]
        try:
            subprocess.run(
                list(map(str, command)),
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                check=True,
                timeout=120 + 5 * size / files.MIB,
            )
        except subprocess.SubprocessError:
            cause = f"is truncated or damaged: {package} cannot decode it"
            raise InputError(cause, "Download the log from the aircraft again", path) from None
        messages = json.loads(out.read_text(encoding="utf-8"))
    return {
        kind: {name: np.array(values, dtype=float) for name, values in fields.items()}
        for kind, fields in messages.items()
    }


def _unpack(path: Path, target: Path) -> int:
    """The decoders need a plain file."""
    with files.open_bytes(path) as source, target.open("wb") as copy:
        while block := source.read(8 * files.MIB):
            copy.write(block)
            if copy.tell() > files.MAX_UNPACKED_BYTES:
                raise files.too_large(path, "unpacks to", files.MAX_UNPACKED_BYTES)
        return copy.tell()
