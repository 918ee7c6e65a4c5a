"""The demo's campaign. Everything in it is simulated, and its files say so.

A corridor is flown on a network built for the sky, and carries 4K inspection. A patrol is flown at
three heights on the public ground network, whose nulls and eager handovers break it. Both
are planned routes over low hills, and the patrol's last leg, over a ridge, has not been flown.
"""

import json
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lowaltkpi.simulation.flight import SimulatedFlight, fly
from lowaltkpi.simulation.ground import FRAME, Ground, hills
from lowaltkpi.simulation.network import cell_table, ground_network, skyward_network, write_cells
from lowaltkpi.simulation.routes import through

DEMO_SERVICES = ("inspection-4k",)
DEMO_SEED = 1

_START_UTC = datetime(2026, 1, 12, 1)
# The start and length of one planted loss of service, on the highest patrol.
_OUTAGE_S = (520.0, 4.0)
# Waypoints, in metres east and north of the central site.
_CORRIDOR = (
    *((-1100, -150), (-450, 300), (250, 480), (1050, 150), (500, -450)),
    *((-300, -520), (-1100, -150)),
)
_PATROL = (
    *((-1200, -700), (1200, -700), (1200, -230), (-800, -230), (-800, 230), (1200, 230)),
    *((1200, 700), (-1200, 700), (-1200, -700)),
)
# Each planned route's waypoints, and its height above the ground.
_PLANNED = {
    "sky-corridor": (_CORRIDOR, 160),
    "ground-patrol": ((*_PATROL, (-2000, -1100), (-2900, -900)), 200),
}
# Each is east, north, height and radius, in metres.
_HILLS = (
    *((450, 520, 35, 260), (-500, -450, 25, 300), (-2150, -1050, 170, 270)),
    *((-2500, -500, 140, 300), (2300, 900, 150, 330), (2000, -1300, 110, 300)),
    *((-1500, 1600, 120, 320), (300, 1750, 90, 300)),
)


class DemoFiles(NamedTuple):
    """What `lowaltkpi run` takes: the folder of logs, `--cells`, `--terrain` and `--planned`."""

    logs: Path
    cells: Path
    terrain: Path
    planned: Path


def demo_flights(seed: int = DEMO_SEED, land: Ground | None = None) -> dict[str, SimulatedFlight]:
    """By the name of each one's log."""
    sky = skyward_network(seed, margin_db=3.0, load=0.15, ground=land)
    ground = ground_network(seed, margin_db=8.0, load=0.6, ground=land).with_handover(
        hysteresis_db=0.5, offset_db=0.5, time_to_trigger_ms=160.0
    )
    sorties = (
        (sky, _CORRIDOR, "sky-corridor", 160),
        (sky, _CORRIDOR, "sky-corridor", 200),
        (ground, _PATROL, "ground-patrol", 30),
        (ground, _PATROL, "ground-patrol", 120),
        (ground, _PATROL, "ground-patrol", 200),
    )
    return {
        f"simulated-{name}-{height_m}m": fly(
            network,
            through(waypoints, height_m, name=name).from_the_ground(),
            turn,
            outages=[_OUTAGE_S] if (network, height_m) == (ground, 200) else [],
            start_utc=(_START_UTC + timedelta(hours=turn)).isoformat(),
        )
        for turn, (network, waypoints, name, height_m) in enumerate(sorties)
    }


def write_demo(folder: Path, seed: int = DEMO_SEED) -> DemoFiles:
    logs, land = folder / "logs", hills(_HILLS)
    logs.mkdir(parents=True, exist_ok=True)
    networks = {}
    for name, flight in demo_flights(seed, land).items():
        flight.write_csv(logs / f"{name}.csv")
        networks[flight.truth.network.band] = flight.truth.network
    cells = write_cells(cell_table(*networks.values()), folder / "simulated-cells.csv")
    planned = _write_planned(folder / "simulated-routes.geojson")
    return DemoFiles(logs, cells, land.write_hgt(folder), planned)


def _write_planned(path: Path) -> Path:
    features = []
    for name, (waypoints, height_m) in _PLANNED.items():
        lat_deg, lon_deg = FRAME.to_degrees(*np.transpose(waypoints))
        points = np.column_stack([lon_deg, lat_deg]).round(7).tolist()
        features.append(
            {
                "type": "Feature",
                "properties": {"name": name, "height_m": height_m, "is_simulated": True},
                "geometry": {"type": "LineString", "coordinates": points},
            }
        )
    collection = {"type": "FeatureCollection", "features": features}
    path.write_text(json.dumps(collection) + "\n", encoding="utf-8")
    return path
