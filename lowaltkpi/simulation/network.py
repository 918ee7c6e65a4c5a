"""A simulated network on one carrier: what is true of it, and what its cell table says."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from lowaltkpi.radio.antenna import Antenna
from lowaltkpi.radio.bands import channel_mhz
from lowaltkpi.radio.geometry import LocalFrame
from lowaltkpi.simulation.beams import SweptAntenna
from lowaltkpi.simulation.ground import FRAME as FRAME
from lowaltkpi.simulation.ground import Ground

X_BEAM_COLUMNS = ["x1_downtilt_deg", "x2_downtilt_deg", "x3_downtilt_deg", "ssb_boost_db"]


@dataclass(frozen=True)
class Cell:
    """One sector, at metres east and north of the origin, facing `azimuth_deg` from north.

    `ssb_power_dbm` is per resource element, and `height_m` is the antenna above the ground.
    """

    name: str
    site: str
    pci: int
    east_m: float
    north_m: float
    height_m: float
    azimuth_deg: float
    ssb_power_dbm: float
    antenna: Antenna

    def changed(self, **changes: Any) -> Self:
        """With fields of the cell, or of its antenna, replaced."""
        of_antenna = {
            k: changes.pop(k) for k in {f.name for f in fields(self.antenna)} & changes.keys()
        }
        return replace(self, **{"antenna": replace(self.antenna, **of_antenna), **changes})


@dataclass(frozen=True)
class Handover:
    """Event A3 (3GPP TS 38.331 §5.5.4.4), and what happens when the link fails instead."""

    hysteresis_db: float = 1.0
    offset_db: float = 1.0
    time_to_trigger_ms: float = 320.0
    # By (serving PCI, neighbour PCI); a positive offset favours the neighbour.
    cio_db: Mapping[tuple[int, int], float] = field(default_factory=dict)
    filter_coefficient: float = 4.0
    interruption_ms: float = 50.0
    # The link fails when SINR stays under `failure_sinr_db` for `failure_s` (timer T310).
    failure_sinr_db: float = -10.0
    failure_s: float = 1.0
    reconnect_s: float = 1.5


@dataclass(frozen=True)
class Network:
    """`cells` is the truth. `published` is the cell table, which `with_…` leaves as it was.

    Loss is free space at 1 km, plus `margin_db`, plus 10·`exponent` dB a decade from there: at
    exponent 2, `margin_db` is the standard's M. Shadowing has the deviation `sigma_db`, falls to a
    correlation of 1/e over `decorrelation_m`, and depends only on the place and on `seed`.
    `load` is the share of every other cell's power that interferes. With no `ground` it is flat.
    """

    cells: tuple[Cell, ...]
    published: tuple[Cell, ...]
    band: str
    arfcn: int
    seed: int = 0
    margin_db: float = 6.0
    exponent: float = 2.0
    sigma_db: float = 3.0
    decorrelation_m: float = 100.0
    site_correlation: float = 0.7
    load: float = 0.25
    handover: Handover = field(default_factory=Handover)
    ground: Ground | None = None

    @property
    def frame(self) -> LocalFrame:
        return self.ground.frame if self.ground else FRAME

    @property
    def frequency_mhz(self) -> float:
        frequency = channel_mhz("NR", self.arfcn)
        if frequency is None:
            raise ValueError(f"{self.arfcn} is no NR-ARFCN")
        return frequency

    def cell(self, pci: int) -> Cell:
        return {cell.pci: cell for cell in self.cells}[pci]

    def with_cells(self, **changes: Any) -> Self:
        """Every true cell changed: `elements=10` for another array, `deepest_null_db=0` to fill."""
        return replace(self, cells=tuple(cell.changed(**changes) for cell in self.cells))

    def with_cell(self, pci: int, /, **changes: Any) -> Self:
        """One true cell changed, by any field of `Cell` or `Antenna`."""
        old = self.cell(pci)
        return replace(
            self, cells=tuple(old.changed(**changes) if c is old else c for c in self.cells)
        )

    def with_swapped(self, pci: int, other_pci: int) -> Self:
        """Two sectors' feeders crossed: each truly points where the other is said to."""
        swapped = self.with_cell(pci, azimuth_deg=self.cell(other_pci).azimuth_deg)
        return swapped.with_cell(other_pci, azimuth_deg=self.cell(pci).azimuth_deg)

    def with_handover(self, **changes: Any) -> Self:
        return replace(self, handover=replace(self.handover, **changes))

    def republished(self) -> Self:
        """With a cell table that tells the truth again."""
        return replace(self, published=self.cells)


def ground_network(
    seed: int = 0, *, rings: int = 1, spacing_m: float = 1000.0, **changes: Any
) -> Network:
    """n78, tilted 6° down, with nulls at 8.4°, 23.3°, 40.2° and 63.6°. PCIs count from 102.

    Three sectors face 0°, 120° and 240° on each site of a hexagon about the origin: 7 sites with
    one ring, 19 with two. `changes` are fields of `Network`.

    >>> len(ground_network(rings=2).cells)
    57
    """
    antenna = Antenna(gain_dbi=17.0, elements=8, electrical_downtilt_deg=6.0)
    cells = _hexagon("G", 102, rings, spacing_m, 0.0, antenna)
    return replace(Network(cells, cells, "n78", 627_264, seed), **changes)


def skyward_network(
    seed: int = 0, *, rings: int = 1, spacing_m: float = 1000.0, **changes: Any
) -> Network:
    """n79, a 25° beam tilted 15° up, with handovers that hardly interrupt. PCIs count from 300.

    Its hexagon is that of `ground_network` turned by 30°, so they share only the central site.

    >>> skyward_network().frequency_mhz
    4827.36
    """
    antenna = Antenna(14.0, elements=4, mechanical_downtilt_deg=-15.0, deepest_null_db=12.0)
    cells = _hexagon("A", 300, rings, spacing_m, 30.0, antenna)
    handover = Handover(interruption_ms=4.0)
    return replace(Network(cells, cells, "n79", 721_824, seed, handover=handover), **changes)


def one_plus_x_network(
    seed: int = 0,
    *,
    rings: int = 1,
    spacing_m: float = 1000.0,
    x_downtilts_deg: tuple[float, ...] = (-3.0, -9.0, -15.0),
    **changes: Any,
) -> Network:
    """`ground_network` with SSB 1+X (T/SCSTXXH 1—2025 §5.1, Table 4), by default 1+1+1+1.

    The "1" beam has 3° of digital downtilt, and is 6 dB stronger than the X beams. The panel is
    tilted 2° down, so those peak at 1°, 7° and 13°. To hide them from the cell table, drop its
    `X_BEAM_COLUMNS`.

    >>> cell_table(one_plus_x_network(x_downtilts_deg=(-3.0,))).loc[0, "x1_downtilt_deg"].item()
    -3.0
    """
    antenna = SweptAntenna(
        18.0,
        electrical_downtilt_deg=3.0,
        mechanical_downtilt_deg=2.0,
        x_downtilts_deg=x_downtilts_deg,
    )
    cells = _hexagon("X", 102, rings, spacing_m, 0.0, antenna)
    return replace(Network(cells, cells, "n78", 627_264, seed), **changes)


def _hexagon(
    prefix: str, first_pci: int, rings: int, spacing_m: float, turn_deg: float, antenna: Antenna
) -> tuple[Cell, ...]:
    span = range(-rings, rings + 1)
    grid = [q + r * np.exp(1j * np.pi / 3) for q in span for r in span if abs(q + r) <= rings]
    grid.sort(key=lambda point: (round(abs(point), 6), round(float(np.angle(point)), 6)))
    places = np.array(grid) * spacing_m * np.exp(1j * np.radians(turn_deg))
    return tuple(
        Cell(
            name=f"SIM-{prefix}{site + 1}-{sector + 1}",
            site=f"SIM-{prefix}{site + 1}",
            pci=first_pci + 3 * site + sector,
            east_m=round(float(place.real), 1),
            north_m=round(float(place.imag), 1),
            height_m=30.0,
            azimuth_deg=120.0 * sector,
            ssb_power_dbm=18.0,
            antenna=antenna,
        )
        for site, place in enumerate(places)
        for sector in range(3)
    )


def cell_table(*networks: Network) -> pd.DataFrame:
    """What the networks publish, in the columns of `cells`. Beamwidths are whole degrees.

    >>> cell_table(ground_network(), skyward_network()).groupby("band").size().to_dict()
    {'n78': 21, 'n79': 21}
    """
    return pd.DataFrame([_row(network, cell) for network in networks for cell in network.published])


def _row(network: Network, cell: Cell) -> dict[str, object]:
    lat_deg, lon_deg = network.frame.to_degrees(cell.east_m, cell.north_m)
    return {
        "name": cell.name,
        "site": cell.site,
        "rat": "NR",
        "pci": cell.pci,
        "band": network.band,
        "arfcn": network.arfcn,
        "frequency_mhz": network.frequency_mhz,
        "bandwidth_mhz": 100.0,
        "lat_deg": round(float(lat_deg), 7),
        "lon_deg": round(float(lon_deg), 7),
        "height_m": cell.height_m,
        "azimuth_deg": cell.azimuth_deg,
        "mechanical_downtilt_deg": cell.antenna.mechanical_downtilt_deg,
        "electrical_downtilt_deg": cell.antenna.electrical_downtilt_deg,
        "horizontal_beamwidth_deg": cell.antenna.horizontal_beamwidth_deg,
        "vertical_beamwidth_deg": float(round(cell.antenna.vertical_beamwidth_deg)),
        "antenna_gain_dbi": cell.antenna.gain_dbi,
        "antenna_model": f"simulated {network.band}",
        "ssb_power_dbm": cell.ssb_power_dbm,
    } | _x_beams(cell.antenna)


def _x_beams(antenna: Antenna) -> dict[str, object]:
    if not isinstance(antenna, SweptAntenna):
        return {}
    tilts_deg = (*antenna.x_downtilts_deg, np.nan, np.nan, np.nan)[:3]
    return dict(zip(X_BEAM_COLUMNS, (*tilts_deg, antenna.boost_db), strict=True))


def write_cells(table: pd.DataFrame, path: Path) -> Path:
    """The headers name the datum, so that a report need not assume it."""
    stated = table.rename(columns={name: f"{name} (WGS-84)" for name in ("lat_deg", "lon_deg")})
    stated.to_csv(path, index=False, encoding="utf-8", lineterminator="\n")
    return path
