"""How broken the best-server map is in each height layer, and which cells break it (§3.1.3)."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from lowaltkpi.arrays import Columns, Floats, ids, ratio, runs
from lowaltkpi.calibration.model import NetworkModel, network_model
from lowaltkpi.calibration.vertical.lookup import read_patterns
from lowaltkpi.messages import Text, say, sentences
from lowaltkpi.mobility.corrections import corrected_cells, corrected_view, is_corrected
from lowaltkpi.mobility.steps import STEP_M
from lowaltkpi.mobility.tables import BEST_SERVERS, BLAME, FRAGMENTATION, STEPS
from lowaltkpi.mobility.tidy import against_tidy_map
from lowaltkpi.network.antennas import View
from lowaltkpi.network.grid import Grid, neighbours, patches
from lowaltkpi.network.names import cell_names
from lowaltkpi.network.tables import LAYERS
from lowaltkpi.store.campaign import Campaign
from lowaltkpi.store.stage import Made

# A measure needs what it rests on (a known cell, a measured angle) over this share of the track,
KNOWN_SHARE = 0.5
# and carries a warning under this share.
WHOLE_SHARE = 0.9
# On a shorter track one run more or less moves the index by much.
SHORT_KM = 2.0
# Flights are laid on a corrected map this many at a time, which bounds the memory.
BATCH = 200


def fragmentation(campaign: Campaign) -> Made:
    layers = campaign.table(LAYERS)
    if layers.empty:
        return {}
    model = network_model(campaign)
    tally, lobes = _tally(campaign, model, layers), _lobes(campaign, model, layers)
    squares = _squares(campaign, layers, tally)
    rows, blamed = [], []
    for layer_m in layers["layer_m"]:
        own, mapped, seen = (
            {name: values[part["layer_m"] == layer_m] for name, values in part.items()}
            for part in (tally, squares, lobes)
        )
        if len(own["steps"]):
            blamed.append(_blame(campaign.context.cell_arrays, own, mapped, seen))
            rows.append(_layer(own, seen, blamed[-1], has_cells=not campaign.cells.empty))
        else:
            rows.append({"layer_m": layer_m, "distance_km": 0.0, "note": say("mobility.no_track")})
    return {
        FRAGMENTATION: rows,
        BEST_SERVERS: {name: squares[name] for name in BEST_SERVERS.columns},
        BLAME: pd.concat(blamed) if blamed else [],
    }


def _floats(rows: pd.DataFrame) -> Columns:
    return {str(name): values.to_numpy(float) for name, values in rows.items()}


def _tally(campaign: Campaign, model: NetworkModel, layers: pd.DataFrame) -> Columns:
    """Rows of `layer_servers`. Where the table was corrected, the tidy map is drawn again."""
    if not is_corrected(model).any():
        return _floats(campaign.query("layer_servers", bands=layers))
    cells, flight_ids = (
        corrected_cells(campaign.context.cell_arrays, model),
        list(campaign.versions),
    )
    parts = []
    for at in range(0, len(flight_ids), BATCH):
        steps = campaign.table(STEPS, flight_ids[at : at + BATCH])
        parts.append(
            campaign.query("layer_servers", bands=layers, track_steps=_on_map(cells, steps))
        )
    return _floats(pd.concat(parts))


def _on_map(cells: Columns, steps: pd.DataFrame) -> pd.DataFrame:
    """Steps of several flights, with the columns that rest on the tidy map made anew."""
    names = "lat_deg", "lon_deg", "cell_id", "serving_cell_id", "is_start"
    given = {name: steps[name].to_numpy() for name in names}
    made = {
        name: np.full(len(steps), np.nan)
        for name in ("tidy_cell_id", "is_beyond_nearest", "is_serving_beyond_nearest")
    }
    made["is_tidy_change"] = np.zeros(len(steps))
    for first, count in zip(*runs(pd.factorize(steps["flight_id"])[0]), strict=True):
        rows = slice(first, first + count)
        for name, values in against_tidy_map(cells, {k: v[rows] for k, v in given.items()}).items():
            made[name][rows] = np.ma.filled(values.astype(float), np.nan)
    return steps.assign(**made)


def _lobes(campaign: Campaign, model: NetworkModel, layers: pd.DataFrame) -> Columns:
    """Rows of `layer_directions`, with the steps at a measured angle and those in a sidelobe."""
    seen = _floats(campaign.query("layer_directions", bands=layers))
    angles = (seen[name] for name in ("slant_range_m", "elevation_deg", "azimuth_offset_deg"))
    read = read_patterns(
        campaign, model, corrected_view(model, View(ids(seen["cell_id"]), *angles))
    )
    return seen | {
        "measured_steps": seen["step_count"] * (read["passes"] > 0),
        "sidelobe_steps": seen["step_count"] * read["is_sidelobe"],
    }


def _squares(campaign: Campaign, layers: pd.DataFrame, tally: Columns) -> Columns:
    grid = Grid.of(campaign.settings.mobility.grid_m, tally["lat_deg"])
    rows = campaign.query("best_server_squares", bands=layers, step_m=STEP_M, **asdict(grid))
    squares = _floats(rows)
    squares["is_patch"] = np.zeros(len(rows))
    if len(rows):
        _, server = np.unique(squares["layer_m"] + 1j * squares["server"], return_inverse=True)
        points = np.column_stack([server, squares["north"], squares["east"]]).astype(np.int64)
        squares["is_patch"] = patches(neighbours(points, axes=2)) == np.arange(len(rows))
    return squares


def _share(part: Any, known: Any, whole: Any) -> Floats:
    return np.where(known >= KNOWN_SHARE * whole, ratio(part, known), np.nan).round(4)


def _blame(cells: Columns, own: Columns, mapped: Columns, seen: Columns) -> pd.DataFrame:
    servers, one, which = np.unique(own["server"], return_index=True, return_inverse=True)
    total = {
        name: np.bincount(which, own[name])
        for name in ("steps", "runs", "placed_steps", "beyond_steps")
    }
    for name in ("measured_steps", "sidelobe_steps"):
        total[name] = np.bincount(
            np.searchsorted(servers, seen["server"]), seen[name], len(servers)
        )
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


def _layer(own: Columns, seen: Columns, blamed: pd.DataFrame, has_cells: bool) -> dict[str, object]:
    total = {name: values.sum() for name, values in (seen | own).items()}
    steps, distance_km = total["steps"], total["steps"] * STEP_M / 1000
    # A map of the few cells that are known would pass for a tidy one.
    is_known = min(total["placed_steps"], total["serving_placed_steps"]) >= KNOWN_SHARE * steps
    tidy_runs = total["tidy_runs"] if is_known else np.nan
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
        "beyond_nearest_share": (
            _share(total["beyond_steps"], total["placed_steps"], steps) if is_known else np.nan
        ),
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
    elif total["serving_placed_steps"] < KNOWN_SHARE * steps <= total["placed_steps"]:
        share = 1 - total["serving_placed_steps"] / steps
        notes.append(say("mobility.unknown_serving", share=share))
    elif total["placed_steps"] < WHOLE_SHARE * steps:
        notes.append(say("mobility.unknown_servers", share=1 - total["placed_steps"] / steps))
    if total["listed_steps"] < KNOWN_SHARE * steps:
        notes.append(say("mobility.few_neighbours"))
    if steps * STEP_M / 1000 < SHORT_KM:
        notes.append(say("mobility.short_track", km=steps * STEP_M / 1000))
    return sentences(notes) if notes else None
