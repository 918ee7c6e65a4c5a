"""CPU time and peak allocation of the mobility stages on one long flight, with two sites a km.

python -m tests.benchmarks.mobility_corridor [KM]...
"""

import sys
import tempfile
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd

from lowaltkpi.calibration.tables import FITS
from lowaltkpi.calibration.vertical.tables import VERTICAL_PATTERNS
from lowaltkpi.mobility.tables import FRAGMENTATION, HANDOVERS, INCIDENTS, OVERLAP, STEPS
from lowaltkpi.radio.antenna import Antenna
from lowaltkpi.radio.geometry import sight, wrap_deg
from lowaltkpi.stages import GRAPH
from lowaltkpi.store.stage import FlightStage
from lowaltkpi.tables import NEIGHBOURS, SAMPLES
from tests.benchmarks.mobility_speed import cpu_s
from tests.support import plant, planted_samples

AROUND, LISTED = 18, 7


def corridor(store, km):
    """Simulated, from the nearest cells only: sites stand 200 m to either side by turns."""
    samples, cell = planted_samples(100 * km), np.arange(6 * km)
    north_m, east_m = 500.0 * (cell // 3), 400.0 * (cell // 3 % 2) - 200
    lat_deg, pci, azimuth_deg = 30.0 + north_m / 110_852, cell % 1008, 120.0 * (cell % 3)
    track_m = samples["track_m"].to_numpy()[:, None]
    first = (3 * (track_m // 500).astype(int) - AROUND // 3).clip(0, len(cell) - AROUND)
    near = first + np.arange(AROUND)
    view = sight(-east_m[near], track_m - north_m[near], 70.0)
    level_dbm = Antenna(electrical_downtilt_deg=6.0).towards_dbi(
        view.elevation_deg, wrap_deg(view.bearing_deg - azimuth_deg[near])
    )
    level_dbm += np.random.default_rng(0).normal(-35, 1, near.shape)
    level_dbm -= 20 * np.log10(view.slant_range_m)
    order = np.argsort(-level_dbm, axis=1)[:, :LISTED]
    heard, level_dbm = (np.take_along_axis(values, order, 1) for values in (pci[near], level_dbm))
    neighbours = samples[["sample_id", "time_utc"]].loc[samples.index.repeat(LISTED - 1)]
    tables = {
        SAMPLES: samples.assign(pci=heard[:, 0], rsrp_dbm=level_dbm[:, 0]),
        NEIGHBOURS: neighbours.assign(pci=heard[:, 1:].ravel(), rsrp_dbm=level_dbm[:, 1:].ravel()),
    }
    lon_deg = 104.0 + east_m / (111_320 * np.cos(np.radians(lat_deg)))
    cells = pd.DataFrame({"pci": pci, "lat_deg": lat_deg, "lon_deg": lon_deg, "band": "n78"})
    cells = cells.assign(azimuth_deg=azimuth_deg, height_m=30.0, electrical_downtilt_deg=6.0)
    return plant(store, {"corridor": tables}, cells)


def main(lengths_km):
    for km in lengths_km:
        with tempfile.TemporaryDirectory() as folder:
            campaign = corridor(Path(folder) / "store", km)
            campaign.table(FITS)
            (flight,) = map(campaign.flight, campaign.versions)
            for table in (INCIDENTS, STEPS, OVERLAP, VERTICAL_PATTERNS, HANDOVERS, FRAGMENTATION):
                stage = GRAPH.maker[table.name]
                owner = flight if isinstance(stage, FlightStage) else campaign
                tracemalloc.start()
                seconds, peak = cpu_s(owner.build, stage), tracemalloc.get_traced_memory()[1]
                tracemalloc.stop()
                print(f"{km:4} km  {stage.name:18} {seconds:6.2f} s {peak / 1e6:5.0f} MB")


if __name__ == "__main__":
    main([int(km) for km in sys.argv[1:]] or [75, 300])
