"""The measured vertical pattern in given directions from given cells."""

import numpy as np

from lowaltkpi.arrays import Columns, Floats, Indices
from lowaltkpi.calibration.model import Lobe, NetworkModel
from lowaltkpi.calibration.vertical.frame import BIN, antenna_types, on_panel
from lowaltkpi.calibration.vertical.tables import TILT_SHIFTS, VERTICAL_PATTERNS
from lowaltkpi.network.antennas import View
from lowaltkpi.store.campaign import Campaign

# A measured pattern is read across unheard bins up to this many: half of a narrow lobe.
BRIDGE_BINS = 4


def nearest_bins(measured: Floats, beam_offset: Floats) -> Indices:
    """For each offset the position of the nearest measured one, or −1 if none is near."""
    position = np.interp(np.nan_to_num(beam_offset), measured, np.arange(len(measured)))
    closest = np.rint(position).astype(np.intp)
    is_near = np.abs(measured[closest] - beam_offset) <= BIN * (BRIDGE_BINS + 1) / 2
    return np.where(is_near, closest, -1)


def read_patterns(campaign: Campaign, model: NetworkModel, view: View) -> Columns:
    """Columns of `vertical_patterns` for each row of a view from the corrected cells.

    Where nothing is measured or the cell is −1, `passes` is 0 and the depths are NaN. `lobe` is the
    model's, and `is_above_axis` says on which side of the main beam that lies. `has_nulls` is
    whether the cell's type has a notch at any angle.
    """
    count = len(view.cell_id)
    read: Columns = {
        **{
            name: np.full(count, np.nan)
            for name in ("notch_depth_db", "notch_elevation_deg", "upper_loss_db")
        },
        "passes": np.zeros(count, int),
        "is_sidelobe": np.zeros(count, bool),
        "is_past_last_lobe": np.zeros(count, bool),
    }
    has_nulls = np.zeros(count, bool)
    if not len(model.antennas):
        return read | {
            "has_nulls": has_nulls,
            "lobe": np.full(count, Lobe.UNKNOWN),
            "is_above_axis": np.zeros(count, bool),
        }
    shifts = campaign.table(TILT_SHIFTS)
    shift_deg = np.zeros(len(model.antennas))
    shift_deg[shifts["cell_id"].to_numpy()] = shifts["downtilt_shift_deg"]
    offset = on_panel(model.antennas, view).beam_offset + np.radians(shift_deg[view.cell_id])
    offset[view.cell_id < 0] = np.nan
    types, names = antenna_types(campaign.cells, model.stated)
    for name, pattern in campaign.table(VERTICAL_PATTERNS).groupby("antenna_type"):
        rows = np.flatnonzero((names == name)[types[view.cell_id]])
        has_nulls[rows] = (view.cell_id[rows] >= 0) & (pattern["notch_depth_db"] > 0).any()
        measured = pattern["beam_offset"].to_numpy()
        closest = nearest_bins(measured, offset[rows])
        rows, closest = rows[closest >= 0], closest[closest >= 0]
        for column, values in read.items():
            values[rows] = pattern[column].to_numpy()[closest]
        read["notch_depth_db"][rows] = np.interp(offset[rows], measured, pattern["notch_depth_db"])
    lobe = np.where(np.isnan(offset), Lobe.UNKNOWN, model.lobe(view))
    # The cells of one type may aim their X beams differently.
    read["is_sidelobe"] &= ~np.isin(lobe, (Lobe.MAIN, Lobe.X))
    return read | {"has_nulls": has_nulls, "lobe": lobe, "is_above_axis": offset > 0}
