"""Follow problem zones from report to report.

A campaign keeps its old flights, so a zone never leaves `problem_zones` by being fixed. Only the
new flights can tell: it is cured when they flew through it without trouble, and it persists when
they met trouble there. One that they did not reach is neither.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lowaltkpi.history.ledger import Ledger, Zone
from lowaltkpi.messages import Text
from lowaltkpi.mobility.tables import ANTENNA_CAUSES, STEPS, ZONES
from lowaltkpi.mobility.zones import COSTLY_S
from lowaltkpi.radio.geometry import offset_m
from lowaltkpi.store.campaign import Campaign

# The same trouble recurs a little earlier or later on each pass, and a little higher or lower.
NEARBY_M = 50.0
NEARBY_HEIGHT_M = 15.0


@dataclass
class ZoneChanges:
    """`withdrawn` zones left the data, with a removed flight or a changed cell table or setting."""

    new: list[Zone] = field(default_factory=list)
    persisting: list[Zone] = field(default_factory=list)
    cured: list[Zone] = field(default_factory=list)
    not_flown: list[Zone] = field(default_factory=list)
    withdrawn: list[Zone] = field(default_factory=list)
    still_cured: list[Zone] = field(default_factory=list)

    @property
    def open(self) -> list[Zone]:
        return [*self.new, *self.persisting, *self.not_flown]


def zone_changes(campaign: Campaign, new_ids: Sequence[str], earlier: Ledger) -> ZoneChanges:
    current = [_zone(row) for row in campaign.table(ZONES).to_dict("records")]
    met = campaign.query("troubles", costly_s=COSTLY_S, antenna_causes=list(ANTENNA_CAUSES))
    troubles = _Points.of(met[met["flight_id"].isin(new_ids)])
    track = _Points.of(campaign.table(STEPS, new_ids if earlier.open_zones else []))
    now, was_open, was_cured = map(
        _Points.centres, (current, earlier.open_zones, earlier.cured_zones)
    )
    changes = ZoneChanges()
    for zone in earlier.open_zones:
        if troubles.within(zone, NEARBY_M).any():
            changes.persisting.append(zone)
        elif track.within(zone, 0.0).any():
            changes.cured.append(zone)
        elif now.within(zone, NEARBY_M).any():
            changes.not_flown.append(zone)
        else:
            changes.withdrawn.append(zone)
    for zone in current:
        is_dormant = was_cured.within(zone, NEARBY_M).any() and not troubles.within(zone, 0.0).any()
        if not is_dormant and not was_open.within(zone, NEARBY_M).any():
            changes.new.append(zone)
    reopened = _Points.centres(changes.new)
    changes.still_cured = [z for z in earlier.cured_zones if not reopened.within(z, NEARBY_M).any()]
    return changes


def _zone(row: dict[Hashable, Any]) -> Zone:
    known = {str(name): None if pd.isna(value) else value for name, value in row.items()}
    return Zone.model_validate(
        known | {"description": Text(row["description"], row["description_zh"])}
    )


@dataclass(frozen=True)
class _Points:
    """Rows of latitude, longitude and height, sorted by latitude."""

    rows: NDArray[np.float64]

    @classmethod
    def of(cls, frame: pd.DataFrame) -> "_Points":
        return cls(frame[["lat_deg", "lon_deg", "height_m"]].sort_values("lat_deg").to_numpy(float))

    @classmethod
    def centres(cls, zones: Sequence[Zone]) -> "_Points":
        rows = sorted((z.lat_deg, z.lon_deg, sum(_heights_m(z)) / 2) for z in zones)
        return cls(np.array(rows, dtype=float).reshape(-1, 3))

    def within(self, zone: Zone, margin_m: float) -> NDArray[np.bool_]:
        """Of the points near its latitude, those in the zone. An unknown height rules none out."""
        reach_m = zone.radius_m + margin_m
        span_deg = reach_m / 110_000.0
        first, last = np.searchsorted(
            self.rows[:, 0], [zone.lat_deg - span_deg, zone.lat_deg + span_deg]
        )
        lat, lon, height = self.rows[first:last].T
        low_m, high_m = _heights_m(zone)
        is_apart = (height < low_m - NEARBY_HEIGHT_M) | (height > high_m + NEARBY_HEIGHT_M)
        inside: NDArray[np.bool_] = (
            np.hypot(*offset_m(zone.lat_deg, zone.lon_deg, lat, lon)) <= reach_m
        ) & ~is_apart
        return inside


def _heights_m(zone: Zone) -> tuple[float, float]:
    return (
        (np.nan, np.nan) if zone.low_m is None or zone.high_m is None else (zone.low_m, zone.high_m)
    )
