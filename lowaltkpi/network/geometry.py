"""Heights on one scale: the drone and the antennas above a flight's take-off point."""

import numpy as np
from numpy.typing import ArrayLike

from lowaltkpi.arrays import Columns, Floats, Indices
from lowaltkpi.network.obstruction import obstruction_db
from lowaltkpi.network.tables import SERVERS
from lowaltkpi.store.flight import Flight
from lowaltkpi.store.terrain import Terrain

# Sites whose ground differs by more than this cannot be taken as level: from the middle of them,
# the others' angles err by 2° at 500 m, a third of an X beam.
UNEVEN_M = 35.0
# Where it differs by more than this, a height above the take-off point says nothing of the layer.
HILLY_M = 100.0


def antenna_heights_m(cells: Columns, takeoff_elevation_m: float | None) -> Floats:
    """Antennas above the take-off point. The ground is level unless both elevations are known."""
    takeoff_m = np.nan if takeoff_elevation_m is None else takeoff_elevation_m
    heights: Floats = cells["height_m"] + np.nan_to_num(cells["ground_elevation_m"] - takeoff_m)
    return heights


def over_takeoff_m(
    terrain: Terrain | None,
    takeoff_elevation_m: float | None,
    lat_deg: ArrayLike,
    lon_deg: ArrayLike,
    height_m: ArrayLike,
) -> Floats:
    """From heights above the ground beneath. Where that is unknown, it is taken as level."""
    height = np.asarray(height_m)
    if terrain is None or takeoff_elevation_m is None:
        return height
    rise_m = np.nan_to_num(terrain.elevation_m(lat_deg, lon_deg) - takeoff_elevation_m)
    over_m: Floats = rise_m + height
    return over_m


def ground_span_m(cells: Columns, cell_id: Indices) -> float:
    """From the lowest of these cells' ground to the highest; 0 where none is known."""
    ground_m = cells["ground_elevation_m"][cell_id]
    return 0.0 if np.isnan(ground_m).all() else float(np.nanmax(ground_m) - np.nanmin(ground_m))


def lacks_altitude(
    span_m: float, takeoff_m: float | None, is_above_ground: bool, has_terrain: bool
) -> bool:
    """Whether a flight cannot be set against sites whose ground spans this much."""
    if takeoff_m is None or np.isnan(takeoff_m):
        return span_m > UNEVEN_M
    return is_above_ground and not has_terrain and span_m > HILLY_M


class FlightGeometry:
    """`terrain` is None too for a flight that could not be tied to it.

    Over uneven sites, a flight of unknown altitude is not `is_placed`: its `antenna_m` are NaN, so
    that it gives no angle, and nothing is fitted on it.
    """

    def __init__(self, flight: Flight, servers: Indices | None = None) -> None:
        self.cells, info = flight.context.cell_arrays, flight.info
        self.takeoff_m: float | None = info["ground_elevation_m"]
        is_above_ground = bool(info["is_above_ground"])
        self.terrain = flight.context.terrain if is_above_ground else None
        self.is_placed = True
        if not np.isnan(self.cells["ground_elevation_m"]).all():
            if servers is None:
                servers = flight.arrays(SERVERS, "cell_id")["cell_id"]
            span_m, has_terrain = ground_span_m(self.cells, servers), self.terrain is not None
            self.is_placed = not lacks_altitude(
                span_m, self.takeoff_m, is_above_ground, has_terrain
            )
        self.antenna_m = antenna_heights_m(self.cells, self.takeoff_m)
        if not self.is_placed:
            self.antenna_m = self.antenna_m + np.nan

    def drone_m(self, lat_deg: ArrayLike, lon_deg: ArrayLike, height_m: ArrayLike) -> Floats:
        """From `samples.height_m` to the scale of `antenna_m`."""
        return over_takeoff_m(self.terrain, self.takeoff_m, lat_deg, lon_deg, height_m)

    def obstruction_db(
        self, cell_id: Indices, lat_deg: ArrayLike, lon_deg: ArrayLike, height_m: ArrayLike
    ) -> Floats:
        """NaN with no terrain."""
        if self.terrain is None:
            return np.full(np.broadcast(cell_id, lat_deg).shape, np.nan)
        return obstruction_db(self.terrain, self.cells, cell_id, lat_deg, lon_deg, height_m)
