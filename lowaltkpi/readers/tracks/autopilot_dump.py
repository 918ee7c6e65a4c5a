"""Decode an autopilot's log to JSON. Run as a module, with the arguments FORMAT LOG OUT.

This runs as a process of its own. On a damaged log the decoders print, partly from C, and may
exit or never return; none of that can be contained in a thread of the caller.
"""

import json
import os
import sys
from pathlib import Path
from typing import Any

# Message or topic, to field, to its values.
Messages = dict[str, dict[str, list[float]]]

_DATAFLASH = {
    "POS": ("Lat", "Lng", "Alt", "RelHomeAlt", "RelAlt"),
    "GPS": ("I", "Status", "GWk", "Week", "Lat", "Lng", "Alt"),
    "GPA": ("I", "HAcc"),
}
_MAVLINK = {
    "GLOBAL_POSITION_INT": ("time_boot_ms", "lat", "lon", "alt", "relative_alt"),
    "GPS_RAW_INT": ("fix_type", "lat", "lon", "alt", "h_acc"),
    "SYSTEM_TIME": ("time_unix_usec", "time_boot_ms"),
}
_ULOG = (
    "vehicle_global_position",
    "vehicle_gps_position",
    "sensor_gps",
    "vehicle_gnss",
    "sensor_gnss",
)


def _collect(log: Any, wanted: dict[str, tuple[str, ...]]) -> Messages:
    messages: Messages = {}
    while (message := log.recv_match(type=list(wanted))) is not None:
        kind = message.get_type()
        values = {name: getattr(message, name, None) for name in wanted[kind]}
        values["stamp_s"] = message._timestamp
        values["system"] = message.get_srcSystem() if wanted is _MAVLINK else 0
        for name, value in values.items():
            number = value if isinstance(value, int | float) else float("nan")
            messages.setdefault(kind, {}).setdefault(name, []).append(number)
    return messages


def _decode(format: str, log: str) -> Messages:
    if format == "ulog":
        from pyulog import ULog

        topics = ULog(log, list(_ULOG), disable_str_exceptions=True).data_list
        return {
            topic.name: {name: values.tolist() for name, values in topic.data.items()}
            for topic in sorted(topics, key=lambda topic: -topic.multi_id)
        }
    # The MAVLink 2 decoder reads both versions.
    os.environ["MAVLINK20"] = "1"
    from pymavlink import DFReader, mavutil

    if format == "ardupilot":
        return _collect(DFReader.DFReader_binary(log), _DATAFLASH)
    return _collect(mavutil.mavmmaplog(log), _MAVLINK)


if __name__ == "__main__":
    Path(sys.argv[3]).write_text(json.dumps(_decode(*sys.argv[1:3])), encoding="utf-8")
