"""How broken the best-server map is in each height layer, and which cells break it (§3.1.3)."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from lowaltkpi.arrays import Columns, Floats, ids, ratio
from lowaltkpi.messages import Text, say
from lowaltkpi.mobility.antennas import BIN, cell_names, read_patterns
from lowaltkpi.mobility.steps import STEP_M
from lowaltkpi.mobility.tables import BEST_SERVERS, BLAME, FRAGMENTATION
from lowaltkpi.network.grid import Grid, neighbours, patches
from lowaltkpi.network.tables import LAYERS
from lowaltkpi.store.campaign import Campaign
from lowaltkpi.store.stage import Made

# A measure needs what it rests on (a known cell, a measured angle) over this share of the track,
KNOWN_SHARE = 0.5
# and carries a warning under this share.
WHOLE_SHARE = 0.9
# On a shorter track one run more or less moves the index by much.
SHORT_KM = 2.0


def fragmentation(campaign: Campaign) -> Made:
    layers = campaign.table(LAYERS)
    if layers.empty:
        return {}
    served = campaign.query("layer_servers", bands=layers)
    tally = {str(name): values.to_numpy(float) for name, values in served.items()}
    read = read_patterns(campaign, ids(tally["cell_id"]), tally["beam_bin"] * BIN)
    tally["measured_steps"] = tally["steps"] * (read["passes"] > 0)
    tally["sidelobe_steps"] = tally["steps"] * read["is_sidelobe"]
    squares = _squares(campaign, layers, tally)
    rows, blamed = [], []
    for layer_m in layers["layer_m"]:
        own, mapped = (
            {name: values[part["layer_m"] == layer_m] for name, values in part.items()}
            for part in (tally, squares)
        )
        if len(own["steps"]):
            blamed.append(_blame(campaign.context.cell_arrays, own, mapped))
            rows.append(_layer(own, blamed[-1], has_cells=not campaign.cells.empty))
        else:
            rows.append({"layer_m": layer_m, "distance_km": 0.0, "note": say("mobility.no_track")})
    return {
        FRAGMENTATION: rows,
        BEST_SERVERS: {name: squares[name] for name in BEST_SERVERS.columns},
        BLAME: pd.concat(blamed) if blamed else [],
    }


def _squares(campaign: Campaign, layers: pd.DataFrame, tally: Columns) -> Columns:
    grid = Grid.of(campaign.settings.mobility.grid_m, tally["lat_deg"])
    rows = campaign.query("best_server_squares", bands=layers, step_m=STEP_M, **asdict(grid))
    squares = {str(name): values.to_numpy(float) for name, values in rows.items()}
    squares["is_patch"] = np.zeros(len(rows))
    if len(rows):
        _, server = np.unique(squares["layer_m"] + 1j * squares["server"], return_inverse=True)
        points = np.column_stack([server, squares["north"], squares["east"]]).astype(np.int64)
        squares["is_patch"] = patches(neighbours(points, axes=2)) == np.arange(len(rows))
    return squares


def _share(part: Any, known: Any, whole: Any) -> Floats:
    return np.where(known >= KNOWN_SHARE * whole, ratio(part, known), np.nan).round(4)


def _blame(cells: Columns, own: Columns, mapped: Columns) -> pd.DataFrame:
    servers, one, which = np.unique(own["server"], return_index=True, return_inverse=True)
    total = {
        name: np.bincount(which, own[name])
        for name in (
            "steps",
            "runs",
            "placed_steps",
            "beyond_steps",
            "measured_steps",
            "sidelobe_steps",
        )
    }
    cell_id = ids(own["cell_id"][one])
    tidy_runs = np.bincount(ids(own["tidy_cell_id"]) + 1, own["tidy_runs"], len(cells["pci"]) + 1)
    excess = np.where(total["placed_steps"] > 0, total["runs"] - tidy_runs[cell_id + 1], np.nan)
    columns = {
        **{name: own[name][one] for name in ("layer_m", "pci", "arfcn", "cell_id")},
        "name": np.array(cell_names(cells, cell_id, own["pci"][one])),
        "runs": total["runs"],
        "excess_runs": excess.clip(min=0),
        "patches": np.bincount(
            np.searchsorted(servers, mapped["server"]), mapped["is_patch"], len(servers)
        ),
        "distance_km": total["steps"] * STEP_M / 1000,
        "beyond_nearest_share": _share(
            total["beyond_steps"], total["placed_steps"], total["steps"]
        ),
        "sidelobe_share": _share(total["sidelobe_steps"], total["measured_steps"], total["steps"]),
    }
    order = np.lexsort((-total["runs"], -np.where(np.isnan(excess), total["runs"], excess)))
    ranked = {name: values[order] for name, values in columns.items()}
    return pd.DataFrame(ranked | {"rank": np.arange(len(order)) + 1})


def _layer(own: Columns, blamed: pd.DataFrame, has_cells: bool) -> dict[str, object]:
    total = {name: values.sum() for name, values in own.items()}
    steps, distance_km = total["steps"], total["steps"] * STEP_M / 1000
    tidy_runs = total["tidy_runs"] if total["placed_steps"] >= KNOWN_SHARE * steps else np.nan
    is_run = ~np.isnan(own["run_m"])
    lengths_m = np.repeat(own["run_m"][is_run], own["steps"][is_run].astype(int))
    patch_counts = blamed["patches"].to_numpy()
    measures = {
        "fragmentation_index": ratio(total["mean_runs"], tidy_runs),
        "serving_index": ratio(total["serving_runs"], tidy_runs),
        "distance_km": distance_km,
        "best_runs": total["mean_runs"],
        "tidy_runs": tidy_runs,
        "server_count": len(blamed),
        "servers_per_km": total["mean_runs"] / distance_km,
        "serving_per_km": total["serving_runs"] / distance_km,
        "median_run_m": np.median(lengths_m) if len(lengths_m) else np.nan,
        "patches_per_cell": ratio(patch_counts.sum(), (patch_counts > 0).sum()),
        "beyond_nearest_share": _share(total["beyond_steps"], total["placed_steps"], steps),
        "serving_beyond_nearest_share": _share(
            total["serving_beyond_steps"], total["serving_placed_steps"], steps
        ),
        "sidelobe_share": _share(total["sidelobe_steps"], total["measured_steps"], steps),
    }
    return {
        "layer_m": own["layer_m"][0],
        **{name: round(float(value), 4) for name, value in measures.items()},
        "note": _note(total, has_cells),
    }


def _note(total: dict[str, float], has_cells: bool) -> Text | None:
    steps, notes = total["steps"], []
    if not has_cells:
        notes.append(say("mobility.index_needs_cells"))
    elif total["placed_steps"] < WHOLE_SHARE * steps:
        notes.append(say("mobility.unknown_servers", share=1 - total["placed_steps"] / steps))
    if total["listed_steps"] < KNOWN_SHARE * steps:
        notes.append(say("mobility.few_neighbours"))
    if steps * STEP_M / 1000 < SHORT_KM:
        notes.append(say("mobility.short_track", km=steps * STEP_M / 1000))
    return Text(" ".join(n.en for n in notes), "".join(n.zh for n in notes)) if notes else None
