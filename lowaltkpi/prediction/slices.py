"""Horizontal slices of the map, and the patches into which each cell's area falls (§3.1.3)."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lowaltkpi.arrays import Columns, Floats
from lowaltkpi.prediction.radio_map import RadioMap
from lowaltkpi.prediction.survey import QUANTITIES, Points

SQUARES_ACROSS = 52
MIN_SQUARE_M, MAX_SQUARE_M = 20.0, 200.0


def grid_of(radio_map: RadioMap) -> tuple[Floats, Floats, float, bool]:
    """The east and north of the squares' centres, their side, and whether they leave flying out.

    Where the flights spread too far for one grid, it lies over the busiest place.
    """
    anchors = radio_map.anchors
    place_m = np.column_stack(radio_map.frame.to_metres(anchors.lat_deg, anchors.lon_deg))
    margin_m = radio_map.settings.max_gap_m / 2
    room_m = max(SQUARES_ACROSS * MAX_SQUARE_M - 2 * margin_m, MAX_SQUARE_M)
    if is_part := bool(np.ptp(place_m, axis=0).max() > room_m):
        blocks, counts = np.unique(place_m // (room_m / 4), axis=0, return_counts=True)
        centre_m = (blocks[counts.argmax()] + 0.5) * room_m / 4
        place_m = place_m[np.abs(place_m - centre_m).max(axis=1) <= room_m / 2]
    low_m, high_m = place_m.min(axis=0) - margin_m, place_m.max(axis=0) + margin_m
    side_m = max(MIN_SQUARE_M, 5.0 * np.ceil((high_m - low_m).max() / SQUARES_ACROSS / 5.0))
    east_m, north_m = (
        np.arange(low + side_m / 2, high, side_m) for low, high in zip(low_m, high_m, strict=True)
    )
    return east_m, north_m, float(side_m), is_part


def slice_tables(
    radio_map: RadioMap, heights_m: Sequence[float], skilled: Sequence[str]
) -> tuple[Columns, list[dict[str, Any]]]:
    """Rows of `map_slices` and of `map_patches`. Quantities that are not `skilled` stay null."""
    east_m, north_m, side_m, _ = grid_of(radio_map)
    layer, row, column = np.indices((len(heights_m), len(north_m), len(east_m))).reshape(3, -1)
    lat_deg, lon_deg = radio_map.frame.to_degrees(east_m[column], north_m[row])
    height_m = np.array(heights_m, dtype=float)[layer]
    estimate = radio_map.estimate(Points(lat_deg, lon_deg, height_m))
    is_supported = ~estimate.is_extrapolated
    pci = np.where(is_supported & radio_map.names_servers, estimate.pci, np.nan)
    values = np.where(np.isin(QUANTITIES, skilled), estimate.values.round(1), np.nan)
    squares = {
        "height_m": height_m,
        "east_index": column,
        "north_index": row,
        "lat_deg": lat_deg.round(7),
        "lon_deg": lon_deg.round(7),
        "pci": pci,
    } | dict(zip(QUANTITIES[:3], values.T, strict=False))
    servers = pci.reshape(len(heights_m), len(north_m), -1)
    patches = [
        {"height_m": height, "pci": pci, "patch_count": count, "area_km2": size * side_m**2 / 1e6}
        for height, grid in zip(heights_m, servers, strict=True)
        for pci, count, size in patch_counts(grid)
    ]
    return {name: column[is_supported] for name, column in squares.items()}, patches


def patch_counts(servers: Floats) -> list[tuple[int, int, int]]:
    """For each PCI of a grid: its patches and its squares. Squares that share a corner are joined.

    A lone square is at the limit of the grid's resolution, and counts only for a cell with no more.
    """
    from scipy.ndimage import label

    found = []
    for pci in np.unique(servers[~np.isnan(servers)]):
        sizes = np.bincount(label(servers == pci, np.ones((3, 3)))[0].ravel())[1:]
        found.append((int(pci), max(1, int((sizes > 1).sum())), int(sizes.sum())))
    return found
