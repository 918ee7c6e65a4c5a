"""The predicted slices of the radio map as GeoJSON (RFC 7946): one polygon for each square."""

import json

import numpy as np
import pandas as pd

from lowaltkpi.messages import say
from lowaltkpi.prediction.tables import MAPS, SLICES
from lowaltkpi.radio.geometry import LocalFrame
from lowaltkpi.store.campaign import Campaign

_PROPERTIES = ["height_m", "pci", "rsrp_dbm", "sinr_db", "ul_mbps"]


def slice_files(campaign: Campaign) -> dict[str, bytes]:
    """The collection is empty where no map is drawn, so that no earlier file outlives it."""
    about, squares = campaign.table(MAPS).iloc[0], campaign.table(SLICES)
    features = []
    if len(squares):
        properties = (
            squares[_PROPERTIES]
            .astype({"pci": "Int64"})
            .assign(is_prediction=True, is_simulated=bool(about["is_simulated"]))
            .to_json(orient="records", lines=True, double_precision=1)
        )
        features = [
            f'{{"type":"Feature","geometry":{{"type":"Polygon","coordinates":[[{ring}]]}},'
            f'"properties":{values}}}'
            for ring, values in zip(
                _rings(squares, about["square_m"]), properties.splitlines(), strict=True
            )
        ]
    description = json.dumps(
        say("prediction.export").to(campaign.settings.lang), ensure_ascii=False
    )
    head = f'{{"type":"FeatureCollection","description":{description},"features":[\n'
    return {"predicted-slices.geojson": (head + ",\n".join(features) + "\n]}\n").encode()}


def _rings(squares: pd.DataFrame, side_m: float) -> list[str]:
    """Anticlockwise. Each corner is written once, so neighbours share it exactly."""
    column, row = squares["east_index"].to_numpy(), squares["north_index"].to_numpy()
    frame = LocalFrame(squares["lat_deg"].iloc[0], squares["lon_deg"].iloc[0])
    north, east = np.indices((row.max() + 2, column.max() + 2)).reshape(2, -1) - 0.5
    lat_deg, lon_deg = frame.to_degrees(side_m * (east - column[0]), side_m * (north - row[0]))
    at = [f"[{x:.6f},{y:.6f}]" for x, y in zip(lon_deg.tolist(), lat_deg.tolist(), strict=True)]
    up = int(column.max()) + 2
    return [
        f"{at[i]},{at[i + 1]},{at[i + up + 1]},{at[i + up]},{at[i]}"
        for i in (row * up + column).tolist()
    ]
