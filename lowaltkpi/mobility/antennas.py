"""Which cells share an antenna type, and where a drone lies in an antenna's own frame."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lowaltkpi.arrays import Columns, Floats, Indices, pick
from lowaltkpi.mobility.tables import PATTERNS, TILT_SHIFTS
from lowaltkpi.radio.antenna import panel_angles
from lowaltkpi.store.campaign import Campaign

# An array's lobes are evenly spaced in the beam offset. This step is 0.6° near the horizon.
BIN = 0.01
# A measured pattern is read across unheard bins up to this many.
BRIDGE_BINS = 4


@dataclass(frozen=True)
class Beam:
    """Angles on the panel, and `offset`: sin(elevation) + sin(electrical downtilt)."""

    elevation_deg: Floats
    azimuth_deg: Floats
    offset: Floats


def beam_angles(
    cells: Columns, cell_id: Indices, elevation_deg: Floats, azimuth_deg: Floats
) -> Beam:
    """A tilt that the table lacks counts as none, and so does the azimuth of an omni."""
    mechanical_deg, electrical_deg = (
        np.nan_to_num(pick(cells[f"{kind}_downtilt_deg"], cell_id))
        for kind in ("mechanical", "electrical")
    )
    elevation, azimuth = panel_angles(elevation_deg, np.nan_to_num(azimuth_deg), mechanical_deg)
    steered = np.sin(np.radians(electrical_deg)).astype(elevation.dtype)
    return Beam(elevation, azimuth, np.sin(elevation * (np.pi / 180)) + steered)


def beam_bins(
    cells: Columns, cell_id: Indices, elevation_deg: Floats, azimuth_deg: Floats
) -> Floats:
    return np.rint(beam_angles(cells, cell_id, elevation_deg, azimuth_deg).offset / BIN)


def antenna_types(cells: Columns, cell_id: Indices) -> NDArray[np.str_]:
    """A name for each cell's type, from what the table says that bears on the vertical pattern."""
    tilts_deg = [cells[f"{kind}_downtilt_deg"][cell_id] for kind in ("mechanical", "electrical")]
    tilt_deg = np.nansum(tilts_deg, axis=0)
    columns = ("band", "rat", "antenna_model", "channels", "vertical_beamwidth_deg")
    names = []
    for band, rat, model, channels, width_deg, is_up in zip(
        *(cells[name][cell_id].tolist() for name in columns), tilt_deg < 0, strict=True
    ):
        words = [
            w
            for w in (band if isinstance(band, str) else rat, model, channels)
            if isinstance(w, str)
        ]
        words += [f"V{width_deg:g}°"] * (width_deg > 0) + ["uptilted" if is_up else "downtilted"]
        names.append(" ".join(words))
    return np.array(names, dtype=str)


def read_patterns(campaign: Campaign, cell_id: Indices, offset: Floats) -> Columns:
    """The measured pattern at each point. Where there is none, `passes` is 0 and the depth NaN."""
    read: Columns = {
        "notch_depth_db": np.full(len(cell_id), np.nan),
        "notch_elevation_deg": np.full(len(cell_id), np.nan),
        "passes": np.zeros(len(cell_id), int),
        "is_sidelobe": np.zeros(len(cell_id), bool),
        "is_past_last_lobe": np.zeros(len(cell_id), bool),
    }
    patterns, shifts = campaign.table(PATTERNS), campaign.table(TILT_SHIFTS)
    shift_deg = np.zeros(len(campaign.cells) + 1)
    shift_deg[shifts["cell_id"].to_numpy()] = shifts["downtilt_shift_deg"]
    offset = offset + np.radians(shift_deg[cell_id])
    used, which = np.unique(cell_id, return_inverse=True)
    types = np.full(len(used), "", dtype=object)
    types[used >= 0] = antenna_types(campaign.context.cell_arrays, used[used >= 0])
    columns = {str(name): values.to_numpy() for name, values in patterns.items()}
    for name in set(columns["antenna_type"]):
        pattern = {k: v[columns["antenna_type"] == name] for k, v in columns.items()}
        rows = np.flatnonzero((types == name)[which] & ~np.isnan(offset))
        measured = pattern["beam_offset"]
        position = np.interp(offset[rows], measured, np.arange(len(measured)))
        closest = np.rint(position).astype(np.intp)
        is_near = np.abs(measured[closest] - offset[rows]) <= BIN * (BRIDGE_BINS + 1) / 2
        rows, closest = rows[is_near], closest[is_near]
        for column, values in read.items():
            values[rows] = pattern[column][closest]
        read["notch_depth_db"][rows] = np.interp(offset[rows], measured, pattern["notch_depth_db"])
    return read


def cell_names(cells: Columns, cell_id: Indices, pci: Floats) -> list[str]:
    """`name (PCI n)` for a cell of the table, else `PCI n`."""
    names = [cells["name"][row] if row >= 0 else None for row in cell_id]
    return [
        f"{name} (PCI {number:.0f})" if isinstance(name, str) else f"PCI {number:.0f}"
        for name, number in zip(names, pci, strict=True)
    ]
