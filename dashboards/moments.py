"""The flight and the instant at which a place is shown."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from lowaltkpi.arrays import Columns, Flags
from lowaltkpi.dashboards.blocks import Place
from lowaltkpi.dashboards.tracks import Tracks
from lowaltkpi.mobility.tables import ANTENNA_CAUSES
from lowaltkpi.mobility.zones import COSTLY_S
from lowaltkpi.radio.geometry import offset_m

# An incident this near belongs to a place that has no radius.
NEAR_M = 50.0
# A neighbour this far under the serving cell still interferes with it.
RIVAL_DB = 6.0


@dataclass(frozen=True)
class Moment:
    """`why` says how it was chosen, and `away_m` how far the drone then was from the place."""

    flight_id: str
    time_utc: np.datetime64
    duration_s: float = 0.0
    why: Literal["costliest", "nearest", "poorest"] | None = None
    away_m: float = 0.0


@dataclass(frozen=True)
class Moments:
    tracks: Tracks

    def of(self, place: Place) -> Moment | None:
        """None for a place that no flight shows."""
        if place.flight_id and place.time_utc is not None:
            return Moment(place.flight_id, place.time_utc.to_datetime64(), place.duration_s)
        if np.isnan([place.lat_deg, place.pci, place.cell_id]).all():
            return None
        found = None if place.is_interferer else self._costliest(place)
        return found or (self._poorest if np.isnan(place.lat_deg) else self._nearest)(place)

    @cached_property
    def _troubles(self) -> Columns:
        """What the problem zones are made of."""
        campaign = self.tracks.scores.campaign
        rows = campaign.query("troubles", costly_s=COSTLY_S, antenna_causes=list(ANTENNA_CAUSES))
        return {str(name): values.to_numpy() for name, values in rows.items()}

    def _costliest(self, place: Place) -> Moment | None:
        troubles, campaign = self._troubles, self.tracks.scores.campaign
        is_blamed = _is_cell(troubles, place)
        if np.isnan(place.lat_deg):
            fits = is_blamed
        else:
            fits = _away_m(troubles, place) <= (place.radius_m or NEAR_M) + 1
            depth_m = campaign.settings.mobility.zone_depth_m
            low_m, high_m = place.heights_m or (place.height_m - depth_m, place.height_m + depth_m)
            fits &= ~((troubles["height_m"] < low_m) | (troubles["height_m"] > high_m))
        if not len(rows := np.flatnonzero(fits)):
            return None
        is_cause = troubles["cause"][rows] == place.cause
        row = rows[
            np.lexsort((np.nan_to_num(troubles["lost_s"][rows]), is_blamed[rows], is_cause))[-1]
        ]
        samples = self.tracks.samples_of(flight_id := troubles["flight_id"][row])
        at = np.searchsorted(samples["sample_id"], troubles["sample_id"][row], "right") - 1
        time_utc = samples["time_utc"][max(at, 0)]
        return Moment(flight_id, time_utc, troubles["duration_s"][row], "costliest")

    def _nearest(self, place: Place) -> Moment | None:
        found = []
        for flight_id, samples in self.tracks.samples.items():
            up_m = np.nan_to_num(samples["height_m"] - place.height_m)
            away_m = np.hypot(_away_m(samples, place), up_m)
            if not np.isnan(away_m).all():
                at = np.nanargmin(away_m)
                found.append(Moment(flight_id, samples["time_utc"][at], 0, "nearest", away_m[at]))
        return min(found, key=lambda moment: moment.away_m, default=None)

    def _poorest(self, place: Place) -> Moment | None:
        """The lowest SINR aloft while the cell was strong."""
        found = []
        for flight_id, samples in self.tracks.samples.items():
            links = self.tracks.links_of(flight_id)
            at = links["row"]
            fits = _is_cell(links, place) & ~(links["is_serving"] & place.is_interferer)
            fits &= links["rsrp_dbm"] >= samples["rsrp_dbm"][at] - RIVAL_DB
            at = at[fits & samples["is_airborne"][at] & ~np.isnan(samples["sinr_db"][at])]
            if len(at):
                worst = at[samples["sinr_db"][at].argmin()]
                moment = Moment(flight_id, samples["time_utc"][worst], 0, "poorest")
                found.append((samples["sinr_db"][worst], moment))
        return min(found, key=lambda each: each[0])[1] if found else None


def _is_cell(rows: Columns, place: Place) -> Flags:
    """All rows, for a place that names no cell."""
    column, wanted = ("pci", place.pci) if np.isnan(place.cell_id) else ("cell_id", place.cell_id)
    is_cell: Flags = (rows[column] == wanted) | np.isnan(wanted)
    return is_cell


def _away_m(rows: Columns, place: Place) -> np.ndarray:
    return np.hypot(*offset_m(place.lat_deg, place.lon_deg, rows["lat_deg"], rows["lon_deg"]))
