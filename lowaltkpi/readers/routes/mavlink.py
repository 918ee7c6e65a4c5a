"""MAVLink missions: QGroundControl's .plan and Mission Planner's waypoint list."""

import math
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from lowaltkpi.errors import InputError
from lowaltkpi.readers.routes.waypoints import Waypoint, Waypoints
from lowaltkpi.readers.text import files, sheets
from lowaltkpi.settings.fields import AltitudeDatum

# MAV_CMD: waypoint, the four loiters, spline waypoint, and the two take-offs.
_FLY_TO = {16, 17, 18, 19, 31, 82, 22, 84}
_LAND = {21, 85}
_RETURN_TO_LAUNCH, _JUMP = 20, 177
_FRAMES: dict[float, AltitudeDatum] = {
    0: "msl",
    5: "msl",
    3: "takeoff",
    6: "takeoff",
    10: "agl",
    11: "agl",
}
_REMEDY = "Save the mission again from the ground station"


class _Item(NamedTuple):
    place: str
    command: float
    frame: float
    lat_deg: float
    lon_deg: float
    altitude_m: float

    @property
    def is_placed(self) -> bool:
        """MAVLink writes zeros, or nulls, for "where the aircraft is"."""
        return not math.isnan(self.lat_deg + self.lon_deg) and bool(self.lat_deg or self.lon_deg)


def read_plan(document: dict[str, Any], path: Path) -> Waypoints:
    found = Waypoints("QGroundControl plan")
    try:
        mission = document["mission"]
        items = list(_plan_items(mission.get("items") or [], found))
        home = mission.get("plannedHomePosition")
        start = _Item("home", 16, 0, *map(_number, home[:3])) if isinstance(home, list) else None
    except (
        KeyError,
        TypeError,
        ValueError,
        AttributeError,
        OverflowError,
        RecursionError,
    ) as error:
        raise InputError(f"has a malformed mission item ({error})", _REMEDY, path) from None
    return _fly(found, items, start, path)


def _plan_items(items: list[Any], found: Waypoints) -> Iterator[_Item]:
    for number, item in enumerate(items, 1):
        if "command" in item:
            # Before version 2 of the item, the position had a key of its own.
            position = item.get("coordinate") or item["params"][4:7]
            values = map(_number, (item["command"], item["frame"], *position))
            yield _Item(f"item {number}", *values)
        elif nested := item.get("TransectStyleComplexItem", {}).get("Items"):
            yield from _plan_items(nested, found)
        else:
            kind = item.get("complexItemType", "unknown")
            found.notes.append(f"Item {number} ({kind}) holds no waypoints, and is left out.")


def _number(value: Any) -> float:
    return math.nan if value is None else float(value)


def read_waypoint_list(path: Path) -> Waypoints:
    """After `QGC WPL 110`: index, current, frame, command, 4 parameters, lat, lon, altitude."""
    items: list[_Item] = []
    home = None
    for number, line in enumerate(files.text_lines(path), 1):
        text = line.strip().strip('"')
        if not text.strip(",;") or text.startswith(("#", "QGC WPL")):
            continue
        fields = re.split(r"[\s;]+" if re.search(r"\d[\s;]", text) else r"[\s,]+", text)
        values = [sheets.number(field, is_decimal_comma=False) for field in fields[:11]]
        is_sound = all(
            not math.isnan(value) or field.lower() == "nan"
            for value, field in zip(values, fields, strict=False)
        )
        if len(values) < 11 or not is_sound:
            cause = "is not a mission item of 12 numbers"
            raise InputError(cause, _REMEDY, path, f"line {number}")
        item = _Item(f"line {number}", values[3], values[2], *values[8:11])
        if values[0] == 0 and not items and home is None and item.command == 16:
            home = item
        else:
            items.append(item)
    return _fly(Waypoints("Mission Planner waypoints"), items, home, path)


def _fly(found: Waypoints, items: Iterable[_Item], home: _Item | None, path: Path) -> Waypoints:
    """The path at height. The climb from the take-off point and the last descent are left out."""
    home = home if home and home.is_placed else None
    if home and _FRAMES.get(home.frame) == "msl" and abs(home.altitude_m) > 0:
        found.home_m["msl"] = home.altitude_m
    found.home_deg = home and (home.lat_deg, home.lon_deg)
    points = found.points
    for item in items:
        if item.command in _FLY_TO:
            if item.frame not in _FRAMES:
                cause = f"uses coordinate frame {item.frame:g}, which has no latitude and longitude"
                raise InputError(cause, "Plan the mission in a global frame", path, item.place)
            if where := item if item.is_placed else points[-1] if points else home:
                datum = _FRAMES[item.frame]
                point = Waypoint(where.lat_deg, where.lon_deg, item.altitude_m, datum)
                # An altitude of zero keeps the one that the aircraft has.
                is_kept = points and not abs(item.altitude_m) > 0
                points.append(Waypoint(*point[:2], *points[-1][2:]) if is_kept else point)
        elif item.command in (*_LAND, _RETURN_TO_LAUNCH):
            end = home if item.command == _RETURN_TO_LAUNCH else item
            if points and end and end.is_placed:
                points.append(points[-1]._replace(lat_deg=end.lat_deg, lon_deg=end.lon_deg))
        elif item.command == _JUMP:
            found.notes.append(f"The jump at {item.place} is not followed: each leg counts once.")
    return found
