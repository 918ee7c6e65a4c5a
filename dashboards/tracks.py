"""The flights that are drawn one by one, and their tracks thinned for the map and the summary."""

import sys
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from lowaltkpi.arrays import Columns
from lowaltkpi.dashboards.encoding import records_of
from lowaltkpi.dashboards.scores import Scores
from lowaltkpi.dashboards.thinning import bucket_starts
from lowaltkpi.network.layers import representative_flights
from lowaltkpi.network.tables import LINKS
from lowaltkpi.tables import SAMPLES

MAP_POINTS = 6000
_COLUMNS = (
    *("sample_id", "time_utc", "segment", "lat_deg", "lon_deg", "height_m", "track_m"),
    *("is_airborne", "is_primary", "is_no_service", "is_ul_test"),
    *("pci", "rsrp_dbm", "sinr_db", "ul_mbps", "dl_mbps", "rtt_ms"),
)
_LINK_COLUMNS = (
    *("sample_id", "is_serving", "pci", "arfcn", "cell_id", "rsrp_dbm"),
    *("slant_range_m", "elevation_deg", "azimuth_offset_deg"),
)


@dataclass(frozen=True)
class Tracks:
    """With `is_whole`, nothing is thinned."""

    scores: Scores
    is_whole: bool = False
    _samples: dict[str, Columns] = field(default_factory=dict, compare=False)

    @cached_property
    def flight_ids(self) -> list[str]:
        """The worst first. A third of the places go to an even draw, so that every layer shows."""
        campaign, flights = self.scores.campaign, self.scores.flights
        limit = campaign.settings.report.max_flights
        ranked: list[str] = flights["flight_id"].tolist()
        if len(ranked) <= limit:
            return ranked
        failed = flights.loc[flights["verdict"] == "fail", "flight_id"].tolist()
        even = representative_flights(campaign, max(limit // 3, 1))
        wanted = dict.fromkeys([*failed[: limit - limit // 3], *even, *ranked])
        drawn = set(list(wanted)[:limit])
        return [flight_id for flight_id in ranked if flight_id in drawn]

    @cached_property
    def samples(self) -> dict[str, Columns]:
        """By flight, those on the judged radio, on the ground too."""
        return {flight_id: self.samples_of(flight_id) for flight_id in self.flight_ids}

    def samples_of(self, flight_id: str) -> Columns:
        if flight_id not in self._samples:
            stored = self.scores.campaign.flight(flight_id).arrays(SAMPLES, *_COLUMNS)
            samples = {name: values[stored["is_primary"]] for name, values in stored.items()}
            start, length_s = self.stretches_of(flight_id).values()
            end = start + (length_s * 1e6).astype("timedelta64[us]")
            begun, ended = (
                np.searchsorted(np.sort(t), samples["time_utc"], "right") for t in (start, end)
            )
            self._samples[flight_id] = samples | {"is_failing": begun > ended}
        return self._samples[flight_id]

    def links_of(self, flight_id: str) -> Columns:
        """Those on the judged radio, each with its `row` of `samples_of`."""
        links = self.scores.campaign.flight(flight_id).arrays(LINKS, *_LINK_COLUMNS)
        sample_id = self.samples_of(flight_id)["sample_id"]
        links["row"] = np.searchsorted(sample_id, links["sample_id"]).clip(max=len(sample_id) - 1)
        is_judged = sample_id[links["row"]] == links["sample_id"]
        return {name: values[is_judged] for name, values in links.items()}

    def stretches_of(self, flight_id: str) -> Columns:
        """`start_utc` and `duration_s` of its failing stretches."""
        rows = self._stretch_rows.get(flight_id, [])
        return {c: self.scores.stretches[c].to_numpy()[rows] for c in ("start_utc", "duration_s")}

    @cached_property
    def _stretch_rows(self) -> dict[Any, Any]:
        return self.scores.stretches.groupby("flight_id").indices

    @cached_property
    def thinned(self) -> dict[str, Columns]:
        """By flight. A campaign that never left the ground is drawn all the same."""
        limit = sys.maxsize if self.is_whole else max(MAP_POINTS // len(self.flight_ids), 20)
        is_aground = self.scores.is_aground
        return {id_: thin_track(rows, limit, is_aground) for id_, rows in self.samples.items()}

    def incidents_of(self, flight_ids: list[str]) -> dict[str, list[dict[Any, Any]]]:
        """By flight, its handovers and events."""
        found: dict[str, list[dict[Any, Any]]] = {id_: [] for id_ in flight_ids}
        for row in records_of(self.scores.campaign.query("drawn_incidents", flight_ids=flight_ids)):
            found[row["flight_id"]].append(row)
        return found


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
