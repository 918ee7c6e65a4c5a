"""The zone in which a report shows its times. Stored times, and those of the exports, are UTC."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import pandas as pd

from lowaltkpi.dashboards.ground import ground_of
from lowaltkpi.readers.time.clocks import evident_zone
from lowaltkpi.settings.reading import zone_of
from lowaltkpi.store.campaign import Campaign


@dataclass(frozen=True)
class LocalTime:
    name: str

    def of(self, time_utc: Any) -> pd.Timestamp:
        """What a clock there reads."""
        moment: pd.Timestamp = pd.to_datetime(time_utc, utc=True)
        return moment.tz_convert(zone_of(self.name)).tz_localize(None)

    def clock(self, time_utc: Any) -> str:
        return f"{self.of(time_utc):%H:%M:%S}"


@lru_cache(maxsize=1)
def local_time(campaign: Campaign) -> LocalTime:
    """The zone of most flights. Where none is stored, the one that a new reading would take."""
    stored = campaign.flights["time_zone"].mode()
    if len(stored):
        return LocalTime(stored.iloc[0])
    frame = ground_of(campaign).frame
    site = (frame.lat_deg, frame.lon_deg) if frame else None
    first = campaign.flight(campaign.flights["flight_id"].iloc[0]).bundle(None)
    stated = first.manifest["reading"].get("settings", {}).get("timezone")
    return LocalTime(stated or evident_zone(site) or "UTC")
