"""The beam offset, sin(elevation) + sin(electrical downtilt) on the panel, and antenna types.

An array's nulls are evenly spaced in that offset and stay put whatever the tilt, so the cells of a
type can be pooled.
"""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lowaltkpi.arrays import Floats, Indices
from lowaltkpi.network.antennas import Antennas, View
from lowaltkpi.radio.antenna import panel_angles

# 0.6° near the horizon: about a tenth of the narrowest lobes that are built.
BIN = 0.01
# An angle counts as measured after this many passes.
FEW_PASSES = 3


@dataclass(frozen=True)
class PanelAngles:
    elevation_deg: Floats
    azimuth_deg: Floats
    beam_offset: Floats


def on_panel(antennas: Antennas, view: View) -> PanelAngles:
    """A cell with no azimuth faces the drone."""
    cell = view.cell_id
    across_deg = np.where(antennas.is_sector[cell], view.azimuth_offset_deg, 0.0)
    elevation, azimuth = panel_angles(view.elevation_deg, across_deg, antennas.mechanical_deg[cell])
    steered = np.sin(np.radians(antennas.electrical_deg[cell]))
    return PanelAngles(elevation, azimuth, np.sin(np.radians(elevation)) + steered)


def along_azimuth(antennas: Antennas, cell_id: int, beam_offset: Floats) -> View:
    """The directions in front of a cell that have these offsets. Over 90° is past the zenith."""
    sine = np.clip(beam_offset - np.sin(np.radians(antennas.electrical_deg[cell_id])), -1, 1)
    elevation_deg = np.degrees(np.arcsin(sine)) - antennas.mechanical_deg[cell_id]
    return View(np.array([cell_id]), np.ones(1), elevation_deg, np.zeros(1))


def antenna_types(cells: pd.DataFrame, antennas: Antennas) -> tuple[Indices, NDArray[np.str_]]:
    """For each cell its type, which is its band and kind of antenna; and each type's name."""
    band = cells["band"].fillna(cells["rat"])
    key = antennas.kind * len(cells) + pd.factorize(band, use_na_sentinel=False)[0]
    _, first, number = np.unique(key, return_index=True, return_inverse=True)
    names, seen = [], Counter[str]()
    for cell in first:
        model, channels, width_deg = cells.iloc[cell][
            ["antenna_model", "channels", "vertical_beamwidth_deg"]
        ]
        words = [word for word in (band.iloc[cell], model, channels) if isinstance(word, str)]
        words += [f"V{width_deg:g}°"] * int(width_deg > 0)
        name = " ".join([*words, "uptilted" if antennas.uptilt_deg[cell] > 0 else "downtilted"])
        seen[name] += 1
        names.append(name.replace(" ", f" #{seen[name]} ", 1) if seen[name] > 1 else name)
    return number, np.array(names, dtype=str)
