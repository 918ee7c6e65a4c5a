"""Simulated flights with known truth, for the demo, the tests and the benchmarks.

network = ground_network(seed=1, margin_db=4.0).with_cell(104, azimuth_deg=160.0)
flight = fly(network, circle(radius_m=700, height_m=120), seed=2)
flight.write_csv(folder / "flight.csv")
write_cells(cell_table(network), folder / "cells.csv")
"""

from lowaltkpi.simulation.beams import SweptAntenna
from lowaltkpi.simulation.flight import Logger, SimulatedFlight, fly
from lowaltkpi.simulation.network import (
    X_BEAM_COLUMNS,
    Cell,
    Handover,
    Network,
    cell_table,
    ground_network,
    one_plus_x_network,
    skyward_network,
    write_cells,
)
from lowaltkpi.simulation.routes import Route, circle, survey, through, wander

__all__ = [
    "X_BEAM_COLUMNS",
    "Cell",
    "Handover",
    "Logger",
    "Network",
    "Route",
    "SimulatedFlight",
    "SweptAntenna",
    "cell_table",
    "circle",
    "fly",
    "ground_network",
    "one_plus_x_network",
    "skyward_network",
    "survey",
    "through",
    "wander",
    "write_cells",
]
