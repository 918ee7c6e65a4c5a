"""Follow problem zones from report to report.

A campaign keeps its old flights, so a zone never leaves `problem_zones` by being fixed. Only the
new flights can tell: it is cured when they flew through it on its carrier without trouble, and
it persists when they met trouble there. One that they did not reach is neither.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lowaltkpi.arrays import Indices
from lowaltkpi.history.ledger import Ledger, Zone
from lowaltkpi.messages import Text
from lowaltkpi.mobility.tables import ANTENNA_CAUSES, STEPS, ZONES
from lowaltkpi.mobility.zones import COSTLY_S
from lowaltkpi.radio.geometry import offset_m
from lowaltkpi.store.campaign import Campaign
from lowaltkpi.tables import SAMPLES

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
    is_new = met["flight_id"].isin(new_ids)
    troubles, old_troubles = _Points.of(met[is_new]), _Points.of(met[~is_new])
    is_followed = bool(earlier.open_zones and new_ids)
    track = _track(campaign, new_ids if is_followed else [])
    old_track = _track(campaign, sorted(set(met["flight_id"][~is_new])) if is_followed else [])
    now, was_open, was_cured = map(
        _Points.centres, (current, earlier.open_zones, earlier.cured_zones)
    )
    changes = ZoneChanges()
    for zone in earlier.open_zones:
        flown = old_track.near(zone, NEARBY_M)
        had_trouble = flown["flight_id"].isin(old_troubles.near(zone, NEARBY_M)["flight_id"])
        carriers = set(flown["carrier"][had_trouble])
        if troubles.reach(zone, NEARBY_M):
            changes.persisting.append(zone)
        elif track.near(zone, 0.0)["carrier"].isin(carriers).any():
            changes.cured.append(zone)
        elif now.reach(zone, NEARBY_M):
            changes.not_flown.append(zone)
        else:
            changes.withdrawn.append(zone)
    for zone in current:
        is_dormant = was_cured.reach(zone, NEARBY_M) and not troubles.reach(zone, 0.0)
        if not is_dormant and not was_open.reach(zone, NEARBY_M):
            changes.new.append(zone)
    reopened = _Points.centres(changes.new)
    changes.still_cured = [z for z in earlier.cured_zones if not reopened.reach(z, NEARBY_M)]
    return changes


def _track(campaign: Campaign, flight_ids: Sequence[str]) -> "_Points":
    """Their steps, each with its `carrier`: the channel where the log has it, else the band."""
    steps = campaign.table(STEPS, flight_ids)
    channel = steps["arfcn"].astype("Int64").astype(str)
    lacking = steps["flight_id"][steps["arfcn"].isna()].unique()
    bands = {flight_id: _band(campaign, flight_id) for flight_id in lacking}
    rat = steps["flight_id"].map(campaign.flights.set_index("flight_id")["rat"]).astype(str)
    carrier = channel.where(steps["arfcn"].notna(), steps["flight_id"].map(bands)).astype(str)
    return _Points.of(steps.assign(carrier=rat.fillna("") + " " + carrier.fillna("")))


def _band(campaign: Campaign, flight_id: str) -> str:
    bands = campaign.flight(flight_id).arrow(SAMPLES, "band")["band"].drop_null()
    return " ".join(sorted(bands.unique().to_pylist()))


def _zone(row: dict[Hashable, Any]) -> Zone:
    known = {str(name): None if pd.isna(value) else value for name, value in row.items()}
    return Zone.model_validate(
        known | {"description": Text(row["description"], row["description_zh"])}
    )


@dataclass(frozen=True)
class _Points:
    """Rows of latitude, longitude and height, sorted by latitude, and their whole frame."""

    rows: NDArray[np.float64]
    frame: pd.DataFrame = field(default_factory=pd.DataFrame)

    @classmethod
    def of(cls, frame: pd.DataFrame) -> "_Points":
        frame = frame.sort_values("lat_deg")
        return cls(frame[["lat_deg", "lon_deg", "height_m"]].to_numpy(float), frame)

    @classmethod
    def centres(cls, zones: Sequence[Zone]) -> "_Points":
        rows = sorted((z.lat_deg, z.lon_deg, sum(_heights_m(z)) / 2) for z in zones)
        return cls(np.array(rows, dtype=float).reshape(-1, 3))

    def near(self, zone: Zone, margin_m: float) -> pd.DataFrame:
        return self.frame.iloc[self._inside(zone, margin_m)]

    def reach(self, zone: Zone, margin_m: float) -> bool:
        return len(self._inside(zone, margin_m)) > 0

    def _inside(self, zone: Zone, margin_m: float) -> Indices:
        """An unknown height rules no point out."""
        reach_m = zone.radius_m + margin_m
        span_deg = reach_m / 110_000.0
        first, last = np.searchsorted(
            self.rows[:, 0], [zone.lat_deg - span_deg, zone.lat_deg + span_deg]
        )
        lat, lon, height = self.rows[first:last].T
        low_m, high_m = _heights_m(zone)
        is_apart = (height < low_m - NEARBY_HEIGHT_M) | (height > high_m + NEARBY_HEIGHT_M)
        apart_m = np.hypot(*offset_m(zone.lat_deg, zone.lon_deg, lat, lon))
        inside: Indices = first + np.flatnonzero((apart_m <= reach_m) & ~is_apart)
        return inside


def _heights_m(zone: Zone) -> tuple[float, float]:
    return (
        (np.nan, np.nan) if zone.low_m is None or zone.high_m is None else (zone.low_m, zone.high_m)
    )
