"""Per-flight stages keep to the stated cells. Here their rows meet the corrected ones."""

import numpy as np

from lowaltkpi.arrays import Columns, Flags
from lowaltkpi.calibration.model import NetworkModel
from lowaltkpi.network.antennas import View


def corrected_cells(cells: Columns, model: NetworkModel) -> Columns:
    """The cell table as the model has it. A cell that is off the air has no place on a map."""
    found = model.antennas
    return cells | {
        "lat_deg": np.where(model.is_on_air, found.lat_deg, np.nan),
        "lon_deg": np.where(model.is_on_air, found.lon_deg, np.nan),
        "azimuth_deg": found.azimuth_deg,
    }


def is_corrected(model: NetworkModel) -> Flags:
    """Whether each cell was turned, moved or found off the air."""
    flags: Flags = ~model.is_on_air
    for name in ("lat_deg", "lon_deg", "azimuth_deg"):
        flags |= np.abs(getattr(model.antennas, name) - getattr(model.stated, name)) > 0
    return flags


def corrected_view(model: NetworkModel, stated: View) -> View:
    """With no cell table there is nothing to correct. A row of an unknown cell stays NaN."""
    return model.corrected(stated) if len(model.antennas) else stated
