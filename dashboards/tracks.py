"""The flights that are drawn one by one, and their tracks thinned for the map and the summary."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from lowaltkpi.arrays import Columns
from lowaltkpi.dashboards.scores import Scores
from lowaltkpi.dashboards.thinning import bucket_starts
from lowaltkpi.network.layers import representative_flights
from lowaltkpi.tables import SAMPLES

MAP_POINTS = 6000
_COLUMNS = (
    *("time_utc", "segment", "lat_deg", "lon_deg", "height_m", "track_m"),
    *("is_airborne", "is_primary", "is_no_service", "is_ul_test"),
    *("pci", "rsrp_dbm", "sinr_db", "ul_mbps", "dl_mbps", "rtt_ms"),
)


@dataclass(frozen=True)
class Tracks:
    scores: Scores

    @cached_property
    def flight_ids(self) -> list[str]:
        """The worst first. A third of the places go to an even draw, so that every layer shows."""
        campaign, flights = self.scores.campaign, self.scores.flights
        limit = campaign.settings.report.max_flights
        ranked = flights["flight_id"].tolist()
        failed = flights.loc[flights["verdict"] == "fail", "flight_id"].tolist()
        even = representative_flights(campaign, max(limit // 3, 1))
        wanted = dict.fromkeys([*failed[: limit - limit // 3], *even, *ranked])
        drawn = set(list(wanted)[:limit])
        return [flight_id for flight_id in ranked if flight_id in drawn]

    @cached_property
    def samples(self) -> dict[str, Columns]:
        """By flight, those on the judged radio, on the ground too."""
        return {flight_id: self._samples(flight_id) for flight_id in self.flight_ids}

    def _samples(self, flight_id: str) -> Columns:
        stored = self.scores.campaign.flight(flight_id).arrays(SAMPLES, *_COLUMNS)
        samples = {name: values[stored["is_primary"]] for name, values in stored.items()}
        start, length_s = self.stretches[flight_id].values()
        end = start + (length_s * 1e6).astype("timedelta64[us]")
        begun, ended = (
            np.searchsorted(np.sort(t), samples["time_utc"], "right") for t in (start, end)
        )
        return samples | {"is_failing": begun > ended}

    @cached_property
    def stretches(self) -> dict[str, Columns]:
        """By flight, `start_utc` and `duration_s` of its failing stretches."""
        drawn = self.scores.stretches[self.scores.stretches["flight_id"].isin(self.flight_ids)]
        ids, start, length = (drawn[c].to_numpy() for c in ("flight_id", "start_utc", "duration_s"))
        return {
            id_: {"start_utc": start[ids == id_], "duration_s": length[ids == id_]}
            for id_ in self.flight_ids
        }

    @cached_property
    def thinned(self) -> dict[str, Columns]:
        """By flight. A campaign that never left the ground is drawn all the same."""
        limit = max(MAP_POINTS // len(self.flight_ids), 20)
        is_aground = self.scores.is_aground
        return {id_: thin_track(rows, limit, is_aground) for id_, rows in self.samples.items()}

    @cached_property
    def incidents(self) -> pd.DataFrame:
        """The handovers and events of the drawn flights."""
        return self.scores.campaign.query("drawn_incidents", flight_ids=self.flight_ids)


def thin_track(samples: Columns, limit: int, is_aground: bool = False) -> Columns:
    """One point for each short run of samples, at its middle, with the run's worst values."""
    is_kept = (samples["is_airborne"] | is_aground) & ~np.isnan(
        samples["lat_deg"] + samples["lon_deg"]
    )
    kept = {name: values[is_kept] for name, values in samples.items()}
    starts = bucket_starts(kept["segment"], limit)
    counts = np.diff(starts, append=is_kept.sum())
    # Passive traffic says nothing about what the link could carry.
    kept["ul_mbps"] = np.where(kept["is_ul_test"], kept["ul_mbps"], np.nan)
    middle = starts + counts // 2
    return {
        **{
            name: kept[name][middle]
            for name in ("lat_deg", "lon_deg", "height_m", "track_m", "pci")
        },
        **{
            name: np.fmin.reduceat(kept[name], starts)
            for name in ("rsrp_dbm", "sinr_db", "ul_mbps")
        },
        **{
            name: np.logical_or.reduceat(kept[name], starts)
            for name in ("is_no_service", "is_failing")
        },
        "sample_count": counts,
    }
