"""What is left to fly of each planned route, as KML and as a QGroundControl plan."""

import json
import re
from collections.abc import Sequence

import numpy as np

from lowaltkpi.acceptance.planned.remainder import CLEARANCE_M, left_to_fly, waypoints
from lowaltkpi.dashboards.exports.kmz import lines_kml
from lowaltkpi.dashboards.planned import Drawn, Planned
from lowaltkpi.messages import say, sentences
from lowaltkpi.readers.routes.route import Route

PATTERN = "left-to-fly-*-pilot-to-check"
# MAVLink's MAV_CMD_NAV_WAYPOINT, and its frames above sea level and above home.
_WAYPOINT, _ABOVE_SEA, _ABOVE_HOME = 16, 0, 3


def mission_stems(routes: Sequence[Drawn]) -> dict[str, str]:
    """For each route with too much unflown, a file name that any system takes."""
    stems: dict[str, str] = {}
    for name in sorted(route.plan.name for route in routes if route.is_unfinished):
        safe = re.sub(r"\W+", "-", name)[:50].strip("-") or "route"
        while PATTERN.replace("*", safe).casefold() in map(str.casefold, stems.values()):
            safe += "_"
        stems[name] = PATTERN.replace("*", safe)
    return stems


def mission_files(planned: Planned) -> dict[str, bytes]:
    campaign, stems = planned.scores.campaign, mission_stems(planned.routes)
    language = campaign.settings.lang
    elevation = campaign.terrain.elevation_m if campaign.terrain else None
    files = {}
    for route in (route for route in planned.routes if route.is_unfinished):
        if not (left := left_to_fly(route.plan, route.parts["is_flown"].to_numpy(bool))):
            continue
        lines, path = (
            [waypoints(line, elevation) for line in left[0]],
            waypoints(left[1], elevation),
        )
        heights = "over_terrain" if path.altitude_m is not None else "over_takeoff"
        notes = [
            say("report.simulated") if campaign.flights["is_simulated"].any() else None,
            say("planned.pilot_to_check"),
            say(f"planned.{heights}", clearance_m=CLEARANCE_M),
        ]
        title = say("planned.mission_title", route=route.plan.name).to(language)
        stem, note = stems[route.plan.name], sentences(notes).to(language)
        points = [np.column_stack([w.lon_deg, w.lat_deg, w.height_m.round(1)]) for w in lines]
        files[f"{stem}.kml"] = lines_kml(title, note, [p.round(7).tolist() for p in points])
        files[f"{stem}.plan"] = _plan(path, f"{title}\n{note}")
    return files


def _plan(path: Route, description: str) -> bytes:
    """Waypoints alone: the take-off, the landing and the way to them are the pilot's."""
    altitude_m = path.height_m if path.altitude_m is None else path.altitude_m
    frame = _ABOVE_HOME if path.altitude_m is None else _ABOVE_SEA
    points = np.column_stack([path.lat_deg, path.lon_deg, altitude_m.round(1)]).round(7).tolist()
    items = [
        {
            "type": "SimpleItem",
            "doJumpId": number,
            "command": _WAYPOINT,
            "frame": frame,
            "autoContinue": True,
            "params": [0, 0, 0, None, *point],
        }
        for number, point in enumerate(points, 1)
    ]
    plan = {
        "groundStation": "lowaltkpi",
        "description": description,
        "fileType": "Plan",
        "version": 1,
        "mission": {
            "version": 2,
            "firmwareType": 0,
            "vehicleType": 2,
            "cruiseSpeed": 15,
            "hoverSpeed": 5,
            "plannedHomePosition": [*points[0][:2], round(altitude_m[0] - path.height_m[0], 1)],
            "items": items,
        },
        "geoFence": {"version": 2, "circles": [], "polygons": []},
        "rallyPoints": {"version": 2, "points": []},
    }
    return (json.dumps(plan, ensure_ascii=False, indent=1) + "\n").encode("utf-8", "replace")
