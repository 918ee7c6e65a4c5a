"""Simulated flights with known truth, for the demo, the tests and the benchmarks.

Places are metres east and north of one origin. A network holds its true cells,
and the cells that its table publishes, so a fault is planted by changing only the first:

>>> from lowaltkpi.simulation import cell_table, circle, fly, ground_network
>>> network = ground_network(seed=1, margin_db=4.0).with_cell(104, azimuth_deg=160.0)
>>> cell_table(network).set_index("pci").loc[104, "azimuth_deg"].item()
240.0
>>> flight = fly(network, circle(radius_m=700, height_m=120), seed=2)
>>> flight.log["is_simulated"].all().item()
True

`flight.write_csv` and `write_cells` give files that `lowaltkpi run` reads. The ground is flat,
unless the network is given one: `ground_network(ground=hills())`, whose `write_hgt` gives the file
for `--terrain`.
"""

from lowaltkpi.simulation.beams import SweptAntenna
from lowaltkpi.simulation.flight import Logger, SimulatedFlight, fly
from lowaltkpi.simulation.ground import Ground, hills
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
    "Ground",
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
    "hills",
    "one_plus_x_network",
    "skyward_network",
    "survey",
    "through",
    "wander",
    "write_cells",
]
