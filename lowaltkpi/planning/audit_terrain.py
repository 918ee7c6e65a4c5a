"""The audit against the terrain: nothing may block an antenna's main lobe (§5.3)."""

import numpy as np
import pandas as pd

from lowaltkpi.arrays import Floats
from lowaltkpi.messages import say
from lowaltkpi.network.obstruction import STEP_M
from lowaltkpi.planning.findings import Finding
from lowaltkpi.store.terrain import Terrain

CHECK = "main_lobe_clear"
# About the azimuth, across the half-power width of a usual sector. The first is the azimuth.
OFFSETS_DEG = np.array([0.0, -10.0, 10.0, -20.0, 20.0, -30.0, 30.0])
# A lobe that points down meets the ground anyway. A hill blocks it when it stands this far above
# the antenna: 35 m in 1 km, well beyond a model's error.
LEAST_HILL_DEG = 2.0


def blocked_lobes(network: pd.DataFrame, terrain: Terrain, reach_m: float) -> list[Finding]:
    """A lobe is blocked when, within reach, the skyline stands above its lower half-power edge:
    along its azimuth, or over most of its width.
    """
    out_m = STEP_M * np.arange(1, max(reach_m // STEP_M, 1) + 1)
    faults, checked = [], 0
    known = network.dropna(subset=["lat_deg", "lon_deg", "height_m", "azimuth_deg", "uptilt_deg"])
    for cell in known.to_dict("records"):
        place = cell["lat_deg"], cell["lon_deg"]
        if np.isnan(model_m := terrain.elevation_m(*place)):
            continue
        turn = np.radians(cell["azimuth_deg"] + OFFSETS_DEG)
        ground_m = terrain.profiles_m(*place, np.sin(turn), np.cos(turn), out_m)
        top_m = np.fmax(cell["ground_elevation_m"], model_m) + cell["height_m"]
        angles_deg = np.nan_to_num(np.degrees(np.arctan2(ground_m - top_m, out_m)), nan=-90.0)
        skyline_deg = angles_deg.max(axis=1)
        limit_deg = max(np.fmin(cell["lobe_low_deg"], cell["uptilt_deg"]), LEAST_HILL_DEG)
        ray = 0 if skyline_deg[0] > limit_deg else np.argsort(skyline_deg)[len(turn) // 2]
        if skyline_deg[ray] > limit_deg:
            text = say(
                "terrain.lobe_blocked",
                cell=cell["name"] or f"PCI {cell['pci']:.0f}",
                bearing=(cell["azimuth_deg"] + OFFSETS_DEG[ray]) % 360,
                distance=out_m[angles_deg[ray].argmax()],
                skyline=skyline_deg[ray],
                tilt=cell["uptilt_deg"],
            )
            faults.append(
                Finding(CHECK, "finding", text, cell["site"], skyline_deg[ray], limit_deg)
            )
        elif np.isnan(ground_m[0]).any():
            continue
        checked += 1
    if checked and not faults:
        faults.append(
            Finding(CHECK, "ok", say("terrain.lobes_clear", count=checked, reach=reach_m))
        )
    if unchecked := len(network) - checked:
        faults.append(
            Finding(CHECK, "not_checked", say("terrain.lobes_unchecked", count=unchecked))
        )
    return faults


def rise_over_edge_m(network: pd.DataFrame, terrain: Terrain, edge_m: float) -> Floats:
    """Each site's ground above that at its cell's edge, from which flight heights count there."""
    rise_m = np.zeros(len(network))
    cells = network[["lat_deg", "lon_deg", "azimuth_deg", "ground_elevation_m"]].to_numpy(float)
    for at in np.flatnonzero(~np.isnan(cells).any(axis=1)):
        lat_deg, lon_deg, azimuth_deg, ground_m = cells[at]
        turn = np.radians(azimuth_deg + OFFSETS_DEG)
        edge = terrain.profiles_m(lat_deg, lon_deg, np.sin(turn), np.cos(turn), [edge_m])
        rise_m[at] = ground_m - np.median(edge)
    return np.nan_to_num(rise_m)
