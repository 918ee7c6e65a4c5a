"""A radio map to tables, and back. Nothing is pickled."""

from typing import Any

import numpy as np
import pandas as pd

from lowaltkpi.arrays import Floats
from lowaltkpi.calibration.model import network_model
from lowaltkpi.errors import InputError
from lowaltkpi.prediction import tables
from lowaltkpi.prediction.physics import COARSE_SHAPE, Physics
from lowaltkpi.prediction.radio_map import TERMS, Anchors, RadioMap
from lowaltkpi.prediction.survey import QUANTITIES
from lowaltkpi.store.campaign import Campaign
from lowaltkpi.tables.schema import Rows, Table


def by_quantity(matrix: Floats) -> dict[str, Any]:
    return dict(zip(QUANTITIES, matrix.T, strict=True))


def quantities_of(table: pd.DataFrame) -> Floats:
    return table[list(QUANTITIES)].to_numpy(dtype=float)


def map_tables(radio_map: RadioMap) -> dict[Table, Rows]:
    anchors, (low, high) = radio_map.anchors, radio_map.term_range
    place = {name: getattr(anchors, name) for name in ("lat_deg", "lon_deg", "height_m", "pci")}
    made: dict[Table, Rows] = {
        tables.MAP_TERMS: {"term": [*TERMS, "elevation_deg"], "low": low, "high": high},
        tables.MAP_WEIGHTS: by_quantity(radio_map.weights),
        tables.MAP_ANCHORS: place | by_quantity(anchors.residuals),
    }
    if radio_map.physics:
        cell_ids = radio_map.physics.cell_ids
        flat_db = radio_map.physics.corrections_db.reshape(len(cell_ids), -1)
        cell, node = np.nonzero(flat_db)
        blank = np.full(len(cell_ids), np.nan)
        made[tables.MAP_CORRECTIONS] = {
            "cell_id": np.append(cell_ids, cell_ids[cell]),
            "node": np.append(blank, node),
            "correction_db": np.append(blank, flat_db[cell, node]),
        }
    return made


def load_map(campaign: Campaign) -> RadioMap:
    """The campaign's map, fitted first if need be. A campaign that supports none is refused."""
    about = campaign.table(tables.MAPS).iloc[0]
    if not about["is_fitted"]:
        cause = f"campaign {campaign.name!r} has no radio map. {about['note']}"
        raise InputError(cause, "Ingest flights with positions, heights and levels")
    stored = campaign.table(tables.MAP_CORRECTIONS)
    cell_ids = np.unique(stored["cell_id"].to_numpy(dtype=np.intp))
    physics = Physics.of(campaign, network_model(campaign), cell_ids) if len(cell_ids) else None
    if physics:
        stored = stored.dropna()
        flat_db = np.zeros((len(cell_ids), np.prod(COARSE_SHAPE)), dtype=np.float32)
        cell = np.searchsorted(cell_ids, stored["cell_id"])
        flat_db[cell, stored["node"].to_numpy(dtype=np.intp)] = stored["correction_db"]
        physics = physics.corrected(flat_db.reshape(-1, *COARSE_SHAPE))
    anchors = campaign.table(tables.MAP_ANCHORS)
    lat_deg, lon_deg, height_m, pci = anchors.iloc[:, :4].to_numpy(dtype=float).T
    return RadioMap(
        physics,
        bool(about["names_servers"]),
        campaign.table(tables.MAP_TERMS)[["low", "high"]].to_numpy().T,
        quantities_of(campaign.table(tables.MAP_WEIGHTS)),
        Anchors(lat_deg, lon_deg, height_m, pci, quantities_of(anchors)),
        float(about["handover_ratio"]),
        campaign.settings.prediction,
    )
