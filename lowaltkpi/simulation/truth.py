"""What really happened on a simulated flight, of which its log shows only a part."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lowaltkpi.arrays import Floats, spans
from lowaltkpi.simulation.channel import angles_deg, obstruction_db, over_site_m
from lowaltkpi.simulation.connection import NO_CELL, Connection
from lowaltkpi.simulation.network import Network
from lowaltkpi.simulation.routes import Route

PING_PONG_S = 5.0


@dataclass(frozen=True)
class Truth:
    """Both tables have `time_s`, `track_m`, `lat_deg`, `lon_deg`, `height_m` and `sample_id`, the
    first sample at or after the event."""

    network: Network
    route: Route
    connection: Connection
    step_s: float
    steps_per_sample: int

    @property
    def outage_s(self) -> float:
        return float((self.connection.serving == NO_CELL).sum() * self.step_s)

    @property
    def outages(self) -> pd.DataFrame:
        """Each loss of service, with `duration_s` and `is_link_failure`."""
        starts, last = spans(self.connection.serving == NO_CELL)
        ends = last + 1
        return pd.DataFrame(
            self._place(starts)
            | {
                "duration_s": (ends - starts) * self.step_s,
                "is_link_failure": np.isin(starts, self.connection.failures),
            }
        )

    @property
    def handover_failures(self) -> pd.DataFrame:
        """Each planted failure of a handover, at its attempt, with its `source_pci`."""
        steps = np.array(self.connection.failed_handovers, np.intp)
        pci = np.array([cell.pci for cell in self.network.cells])
        return pd.DataFrame(
            self._place(steps) | {"source_pci": pci[self.connection.serving[steps - 1]]}
        )

    @property
    def handovers(self) -> pd.DataFrame:
        """Each A3 handover; a reconnection after an outage is none.

        `is_logged`: the log shows this very change at `sample_id`, and no other hides in it.
        `is_ping_pong`: the return of A→B→A within 5 s. For `source_` and `target_`: `pci`,
        `distance_m`, `elevation_deg`, `azimuth_offset_deg`, `obstruction_db`, and from the antenna
        `null_depth_db`, `under_peak_db` and `lobe`, as `Antenna` defines them.
        """
        serving = self.connection.serving
        changes = np.flatnonzero(np.diff(serving)) + 1
        source, target = serving[changes - 1], serving[changes]
        is_return = np.zeros(len(changes), dtype=bool)
        is_return[1:] = (target[1:] == source[:-1]) & (
            np.diff(changes) * self.step_s <= PING_PONG_S
        )
        place = self._place(changes)
        sample_id = place["sample_id"]
        is_alone = np.bincount(sample_id)[sample_id] == 1
        position_m = self.route.at(place["time_s"])
        table = pd.DataFrame(
            place
            | {
                "is_logged": is_alone & (sample_id * self.steps_per_sample < len(serving)),
                "is_ping_pong": is_return,
            }
            | self._view("source", source, position_m)
            | self._view("target", target, position_m)
        )
        made: pd.DataFrame = table[(source != NO_CELL) & (target != NO_CELL)]
        return made.reset_index(drop=True)

    def _place(self, steps: NDArray[np.intp]) -> dict[str, NDArray[Any]]:
        time_s = steps * self.step_s
        east_m, north_m, height_m = self.route.at(time_s)
        lat_deg, lon_deg = self.network.frame.to_degrees(east_m, north_m)
        return {
            "time_s": time_s,
            "sample_id": -(-steps // self.steps_per_sample),
            "track_m": np.interp(time_s, self.route.time_s, self.route.track_m),
            "lat_deg": lat_deg,
            "lon_deg": lon_deg,
            "height_m": height_m,
        }

    def _view(
        self, role: str, rows: NDArray[np.intp], position_m: Floats
    ) -> dict[str, NDArray[Any]]:
        names = (
            "distance_m",
            "elevation_deg",
            "azimuth_offset_deg",
            "null_depth_db",
            "under_peak_db",
            "lobe",
            "obstruction_db",
        )
        values = np.full((len(names), len(rows)), np.nan)
        for row in np.unique(rows[rows != NO_CELL]):
            cell = self.network.cells[row]
            own_m = position_m[:, rows == row]
            range_m, elevation, azimuth = angles_deg(cell, over_site_m(self.network, cell, own_m))
            values[:, rows == row] = (
                range_m * np.cos(np.radians(elevation)),
                elevation,
                azimuth,
                cell.antenna.null_depth_db(elevation, azimuth),
                cell.antenna.under_peak_db(elevation, azimuth),
                cell.antenna.lobe(elevation, azimuth),
                obstruction_db(self.network, cell, own_m),
            )
        pci = np.array([cell.pci for cell in self.network.cells])[rows]
        return {f"{role}_{k}": v for k, v in zip(("pci", *names), (pci, *values), strict=True)}
