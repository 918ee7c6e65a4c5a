"""Waypoints as a planning file states them, before their altitudes become heights above ground."""

from dataclasses import dataclass, field
from typing import NamedTuple

from lowaltkpi.settings.fields import AltitudeDatum


class Waypoint(NamedTuple):
    """`altitude_m` is NaN where there is none, and `datum` None where the file does not say."""

    lat_deg: float
    lon_deg: float
    altitude_m: float
    datum: AltitudeDatum | None


@dataclass
class Waypoints:
    """`home_m` is the take-off point's altitude, in each datum that the file gives it in.

    `home_deg` is its latitude and longitude.
    """

    format: str
    points: list[Waypoint] = field(default_factory=list)
    home_m: dict[AltitudeDatum, float] = field(default_factory=dict)
    home_deg: tuple[float, float] | None = None
    notes: list[str] = field(default_factory=list)
