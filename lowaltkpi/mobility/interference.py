"""Co-channel interference by height layer, and the cells behind it (§3.1.2).

- An interferer is a strong neighbour while SINR is poor.
- A missing cell is a strong PCI that the cell table lacks.
- A PCI collides where two cells that share it and a carrier could both be the one heard, or are
  both strong under one serving cell.
- A mod-3 clash is a serving cell and a strong neighbour whose PCIs leave one remainder, and which
  therefore send the same primary synchronisation signal.
"""

import numpy as np
import pandas as pd

from lowaltkpi.arrays import Columns, ids, pick
from lowaltkpi.messages import say
from lowaltkpi.mobility.tables import FINDINGS, INTERFERENCE, SINR_BY_CELLS
from lowaltkpi.network.names import cell_names
from lowaltkpi.network.sites import apart_m, peers
from lowaltkpi.network.tables import LAYERS
from lowaltkpi.store.campaign import Campaign
from lowaltkpi.store.stage import Made

FINDINGS_PER_KIND = 200


def interference(campaign: Campaign) -> Made:
    heard = campaign.query("layer_overlap", bands=campaign.table(LAYERS))
    is_total = heard["is_total"]
    return {
        INTERFERENCE: heard.loc[is_total, list(INTERFERENCE.columns)],
        SINR_BY_CELLS: heard.loc[~is_total & (heard["sinr_s"] > 0)]
        .assign(time_s=heard["sinr_s"])
        .filter(list(SINR_BY_CELLS.columns)),
        FINDINGS: _findings(campaign),
    }


def _findings(campaign: Campaign) -> pd.DataFrame:
    cells = campaign.context.cell_arrays
    found = campaign.query(
        "interfering_cells",
        has_cells=not campaign.cells.empty,
        least_s=campaign.settings.mobility.finding_s,
        most=FINDINGS_PER_KIND,
    )
    cell_id, other_id = ids(found["cell_id"].to_numpy()), ids(found["other_cell_id"].to_numpy())
    is_collision = (found["kind"] == "pci_collision").to_numpy()
    for row in np.flatnonzero(is_collision):
        other_id[row] = _twin(cells, cell_id[row])
    other_pci = np.where(is_collision, pick(cells["pci"], other_id), found["other_pci"])
    keep = ~is_collision | (other_id >= 0)
    descriptions = [
        say(f"mobility.finding_{kind}", cell=cell, other=other, time_s=time_s, dbm=dbm, km=km)
        for kind, cell, other, time_s, dbm, km in zip(
            found["kind"],
            cell_names(cells, cell_id, found["pci"].to_numpy(float)),
            cell_names(cells, other_id, other_pci),
            found["time_s"],
            found["strongest_dbm"],
            apart_m(cells, cell_id, other_id) / 1000,
            strict=True,
        )
    ]
    found = found.assign(
        other_pci=other_pci,
        other_cell_id=np.where(other_id < 0, np.nan, other_id),
        description=pd.Series(descriptions, dtype=object),
    )[keep]
    return found.assign(rank=found.groupby("kind").cumcount() + 1)


def _twin(cells: Columns, cell_id: int) -> int:
    """The nearest other cell with this PCI on the same carrier, or −1."""
    twins = np.flatnonzero(peers(cells, cell_id) & (cells["pci"] == cells["pci"][cell_id]))
    twins = twins[twins != cell_id]
    return (
        int(twins[apart_m(cells, np.full(len(twins), cell_id), twins).argmin()])
        if len(twins)
        else -1
    )
