"""How closely the fit recovers what was planted in simulated flights with a top-8 neighbour list.

python -m tests.benchmarks.calibration [SEEDS] [CASE...]
"""

import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from lowaltkpi.calibration.tables import CALIBRATED_CELLS, FINDINGS, FITS
from lowaltkpi.simulation import (
    X_BEAM_COLUMNS,
    cell_table,
    fly,
    ground_network,
    one_plus_x_network,
    skyward_network,
    wander,
)
from tests.simulated import simulated_campaign

HEIGHTS_M = (100, 200, 300, 400)
# Each case: the network, what truly differs from its cell table, and the columns left blank there.
CASES = {
    "as stated": (skyward_network, {}, []),
    "no beamwidths stated": (
        skyward_network,
        {},
        ["horizontal_beamwidth_deg", "vertical_beamwidth_deg"],
    ),
    "beam 17° high, not 25°": (skyward_network, {"elements": 6}, []),
    "tilt 4° higher": (skyward_network, {"mechanical_downtilt_deg": -19.0}, []),
    "beam 90° wide, not 65°": (skyward_network, {"horizontal_beamwidth_deg": 90.0}, []),
    "shadowing 6 dB, not 3": (partial(skyward_network, sigma_db=6.0), {}, []),
    "sidelobes only, as stated": (ground_network, {}, []),
    "sidelobes only, 12 elements, not 8": (ground_network, {"elements": 12}, []),
    "1+1+1+1, stated": (one_plus_x_network, {}, []),
    "1+1, stated": (partial(one_plus_x_network, x_downtilts_deg=(-6.0,)), {}, []),
    "1+1+1+1, stated 1° too low": (one_plus_x_network, {"mechanical_downtilt_deg": 1.0}, []),
    "1+1+1+1, not stated": (one_plus_x_network, {}, X_BEAM_COLUMNS),
    "1+1, not stated": (partial(one_plus_x_network, x_downtilts_deg=(-6.0,)), {}, X_BEAM_COLUMNS),
}


def planted_campaign(store, network, cells=None, duration_s=1500, **logger):
    flights = [
        fly(network, wander(10 * network.seed + index, height_m, duration_s=duration_s), **logger)
        for index, height_m in enumerate(HEIGHTS_M)
    ]
    return simulated_campaign(store, flights, cell_table(network) if cells is None else cells)


def trial(store, case, seed, margin_db):
    """Fitted less planted, and whether each interval holds what was planted."""
    make, changes, blank = CASES[case]
    truth = make(seed, margin_db=margin_db).with_cells(**changes)
    campaign = planted_campaign(store, truth, cell_table(truth).drop(columns=blank))
    fit = campaign.table(FITS).iloc[0]
    return {
        "margin_db": fit.margin_db - margin_db,
        "exponent": fit.exponent - truth.exponent,
        "sigma_db": fit.sigma_db - truth.sigma_db,
        "is_margin_held": fit.margin_low_db <= margin_db <= fit.margin_high_db,
        "is_exponent_held": fit.exponent_low <= truth.exponent <= fit.exponent_high,
        "is_sigma_held": fit.sigma_low_db <= truth.sigma_db <= fit.sigma_high_db,
        "margin_half_db": fit.margin_high_db - fit.margin_db,
        "exponent_half": fit.exponent_high - fit.exponent,
        "is_learned": fit.antenna_source == "learned",
        "is_withheld": np.isnan(fit.margin_db),
        "is_x_learned": campaign.table(CALIBRATED_CELLS)["x1_above_deg"].notna().any(),
        "findings": len(campaign.table(FINDINGS)),
    }


def study(folder, case, seeds):
    margins_db = np.linspace(0.0, 12.0, seeds)
    return pd.DataFrame(
        trial(Path(folder) / str(seed), case, seed, margin_db)
        for seed, margin_db in enumerate(margins_db)
    )


def summary(errors):
    figures = errors.mean().rename(lambda name: f"mean {name}")
    worst = errors[["margin_db", "exponent"]].abs().max(skipna=False)
    return pd.concat([worst.rename(lambda name: f"worst {name}"), figures])


if __name__ == "__main__":
    for name in sys.argv[2:] or CASES:
        with tempfile.TemporaryDirectory() as scratch:
            found = summary(study(scratch, name, int(sys.argv[1]) if sys.argv[1:] else 20))
        print(f"{name} (simulated):", ", ".join(f"{k} {v:.2f}" for k, v in found.items()))
