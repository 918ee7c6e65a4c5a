"""Simulated networks whose antennas differ from their table, changed as a search advises."""

from dataclasses import dataclass, fields, replace

import numpy as np

from lowaltkpi.advice.optimise.moves import ON_AIR, X_BEAM
from lowaltkpi.radio.antenna import Antenna
from lowaltkpi.simulation import SweptAntenna


@dataclass(frozen=True)
class WithXBeams(Antenna):
    """An antenna as it was, and beside its beam the simulator's own X beams, 6 dB weaker."""

    x_downtilts_deg: tuple[float, ...] = ()

    def towards_dbi(self, elevation_deg, azimuth_offset_deg):
        gain_dbi = super().towards_dbi(elevation_deg, azimuth_offset_deg)
        for tilt_deg in self.x_downtilts_deg:
            beam = SweptAntenna(
                self.gain_dbi - 6.0,
                electrical_downtilt_deg=tilt_deg,
                mechanical_downtilt_deg=self.mechanical_downtilt_deg,
                horizontal_beamwidth_deg=self.horizontal_beamwidth_deg,
            )
            gain_dbi = np.maximum(gain_dbi, beam.towards_dbi(elevation_deg, azimuth_offset_deg))
        return gain_dbi


def unlike_its_table(network, seed):
    """Another array and width on all cells, and errors of aim and power on each."""
    random = np.random.default_rng(seed)
    elements = network.cells[0].antenna.elements
    network = network.with_cells(
        elements=round(elements * random.choice([0.75, 1.25])),
        horizontal_beamwidth_deg=random.uniform(58, 78),
        deepest_null_db=random.uniform(10, 25),
    )
    for cell in network.cells:
        tilt_deg, turn_deg, power_db = random.normal(0, [1.5, 5.0, 1.0])
        network = network.with_cell(
            cell.pci,
            mechanical_downtilt_deg=cell.antenna.mechanical_downtilt_deg + tilt_deg,
            azimuth_deg=cell.azimuth_deg + turn_deg,
            ssb_power_dbm=cell.ssb_power_dbm + power_db,
        )
    return network


def moved_cell(cell, parameter, present, proposed):
    """A row of `changes`, carried out on a true cell."""
    if parameter == ON_AIR:
        return cell.changed(ssb_power_dbm=-200.0)
    if parameter == X_BEAM:
        own = {f.name: getattr(cell.antenna, f.name) for f in fields(cell.antenna)}
        tilts_deg = (*own.pop("x_downtilts_deg", ()), proposed)
        return replace(cell, antenna=WithXBeams(**own, x_downtilts_deg=tilts_deg))
    now = getattr(cell if hasattr(cell, parameter) else cell.antenna, parameter)
    return cell.changed(**{parameter: now + proposed - present})


def with_changes(network, changes):
    """From (PCI, parameter, present, proposed)."""
    cells = {cell.pci: cell for cell in network.cells}
    for pci, *change in changes:
        cells[pci] = moved_cell(cells[pci], *change)
    return replace(network, cells=tuple(cells.values()))


def rows_of(changes):
    names = ["pci", "parameter", "present_value", "proposed_value"]
    return changes[names].itertuples(index=False)
