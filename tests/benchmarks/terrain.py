"""Flights simulated over a real SRTM tile: accuracy over several seeds, and what terrain costs.

python -m tests.benchmarks.terrain accuracy TILE.hgt.zip [SEEDS [HEIGHT_M ...]]
python -m tests.benchmarks.terrain cost TILE.hgt.zip [FLIGHTS]
"""

import contextlib
import io
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from tests.support import COMMAND, ingest
from tests.terrain import hilly

# Hills and valleys of the White Mountains, on the tile N44W072. The seeds take them in turn.
PLACES = ((44.35, -71.45), (44.55, -71.35), (44.10, -71.55), (44.75, -71.25), (44.20, -71.15))


def accuracy(tile, seeds=10, *heights_m):
    rows, handovers = [], []
    for seed in range(seeds):
        ground = hilly.real_ground(tile, *PLACES[seed % len(PLACES)])
        network, routes = hilly.over(ground, seed, heights_m or (100, 200))
        with tempfile.TemporaryDirectory() as scratch, contextlib.redirect_stderr(io.StringIO()):
            logs, cells, flights = hilly.write_campaign(Path(scratch), network, routes)
            campaign = ingest(Path(scratch, "store"), [logs], cells, terrain=tile)
            handovers.append(hilly.causes(campaign, flights))
            rows.append(
                {
                    "relief_m": np.ptp(network.ground.elevation_m(*routes[0].points_m.T[:2])),
                    "height_rms_m": _rms(hilly.height_errors_m(campaign, flights)),
                    "margin_error_db": hilly.margin_db(campaign) - network.margin_db,
                    "level_rms_db": _rms(hilly.level_errors_db(campaign, network, flights, 2250)),
                }
            )
    print(pd.DataFrame(rows).round(2).to_string())
    found = pd.concat(handovers)
    for name, rule in (("10 dB or more behind a ridge", ">= 10"), ("clear", "== 0")):
        own = found.query(f"source_obstruction_db {rule}")
        print(f"{name}: {len(own)} handovers, {(own['cause'] == 'terrain').mean():.1%} terrain")


def _rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


def cost(tile, flights=10):
    """The whole command, with the report. The model is 100 km square at 30 m, in UTM."""
    ground = hilly.real_ground(tile, *PLACES[0])
    network, routes = hilly.over(ground, 0, ([100, 200] * flights)[:flights], duration_s=1500)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        logs, cells, _ = hilly.write_campaign(folder, network, routes)
        model = ("--terrain", _write_utm(ground, folder / "model.tif"))
        spent = []
        for turn, flags in enumerate([(), model] * 2):
            places = ("--store", folder / f"store-{turn}", "--out", folder / f"out-{turn}")
            command = [COMMAND, "run", logs, "--cells", cells, "--direct", *places, *flags]
            quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            _, status, usage = os.wait4(subprocess.Popen(command, **quiet).pid, 0)
            assert status == 0
            spent.append((usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e6))
    (flat_s, flat_gb), (hilly_s, hilly_gb) = np.reshape(spent, (2, 2, 2)).min(axis=0)
    print(f"CPU: {hilly_s:.1f} s with terrain, {flat_s:.1f} s without: {hilly_s / flat_s:.2f}")
    print(f"Peak memory: {hilly_gb:.2f} GB with terrain, {flat_gb:.2f} GB without")


def _write_utm(ground, path):
    import rasterio
    from rasterio.transform import from_origin
    from rasterio.warp import Resampling, reproject, transform

    (east,), (north,) = transform("EPSG:4326", "EPSG:32619", [-71.5], [44.5])
    grid = {
        "width": 3334,
        "height": 3334,
        "transform": from_origin(east - 5e4, north + 5e4, 30, 30),
    }
    layout = {"count": 1, "dtype": "float32", "crs": "EPSG:32619", "nodata": -9999}
    with rasterio.open(path, "w", "GTiff", compress="deflate", **grid, **layout) as file:
        reproject(
            ground.posts_m.astype(np.float32),
            rasterio.band(file, 1),
            src_transform=from_origin(-72 - 1 / 2400, 45 + 1 / 2400, 1 / 1200, 1 / 1200),
            src_crs="EPSG:4326",
            resampling=Resampling.bilinear,
        )
    return path


if __name__ == "__main__":
    {"accuracy": accuracy, "cost": cost}[sys.argv[1]](Path(sys.argv[2]), *map(int, sys.argv[3:]))
