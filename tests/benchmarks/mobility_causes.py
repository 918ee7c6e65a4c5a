"""How often a simulated handover gets the right cause, and how steady the fragmentation index is.

python -m tests.benchmarks.mobility_causes [causes|one_plus_x|fragmentation]
"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from lowaltkpi.simulation import ground_network, wander
from lowaltkpi.simulation.channel import true_rsrp_dbm
from tests.mobility.studies import (
    HEIGHTS_M,
    fragmentation_index,
    judged,
    null_zone_shares,
    to_x_beams,
    unlike_its_table,
)

SEEDS = range(10, 20)
# Name: whether one flight stands alone, the network's options, and the flights' options.
CASES = {
    "three flights, 1 Hz": (False, {}, {}),
    "three flights, 2 Hz": (False, {}, {"rate_hz": 2}),
    "three flights, 10 Hz": (False, {}, {"rate_hz": 10}),
    "one flight, 1 Hz": (True, {}, {}),
    "one flight, 2 Hz": (True, {}, {"rate_hz": 2}),
    "one flight, 10 Hz": (True, {}, {"rate_hz": 10}),
    "three flights, tilts off by 1.5° rms": (False, {"tilt_error_deg": 1.5}, {}),
    "three flights, 19 sites, 6 dB shadowing": (False, {"rings": 2, "sigma_db": 6.0}, {}),
    "one flight, 19 sites, 6 dB shadowing": (True, {"rings": 2, "sigma_db": 6.0}, {}),
    "one flight, no neighbours logged": (True, {}, {"neighbours": 0}),
    "one flight, one site": (True, {"rings": 0}, {}),
    "one flight, no cell table": (True, {}, {"cells": None}),
}


def in_new_store(study, *arguments, **options):
    with tempfile.TemporaryDirectory() as folder:
        return study(Path(folder) / "store", *arguments, **options)


def causes():
    print("| Case | Handovers | 8 dB into a null | Within 3 dB of a peak | Nulls filled |")
    for name, (is_single, network, options) in CASES.items():
        sharp, filled = (
            pd.concat(
                in_new_store(
                    judged,
                    unlike_its_table(seed, is_filled=is_filled, **network),
                    [HEIGHTS_M[seed % 3]] if is_single else HEIGHTS_M,
                    **options,
                )
                for seed in SEEDS
            ).reset_index()
            for is_filled in (False, True)
        )
        found, on_peak, _ = null_zone_shares(sharp)
        deep = (sharp["source_null_depth_db"] >= 8).sum()
        print(
            f"| {name} | {len(sharp)} | {found:.1%} of {deep} | {on_peak:.1%} "
            f"| {null_zone_shares(filled)[2]:.1%} |"
        )


def one_plus_x():
    """Odd seeds fly too high to meet the "1" beam."""
    for is_stated in (True, False):
        handovers = pd.concat(
            in_new_store(to_x_beams, seed, (120, 200) if seed % 2 else (30, 120), is_stated)
            for seed in SEEDS
        )
        share = (handovers["cause"] == "sidelobe").mean()
        print(f"X beams stated: {is_stated}; sidelobe: {share:.1%} of {len(handovers)}")


def unsmoothed_index(network, route):
    """The same ratio from true levels with no shadowing, by brute force."""
    places = route.at(np.arange(0, route.duration_s, 0.5))
    best = true_rsrp_dbm(replace(network, sigma_db=0), places).argmax(axis=0)
    masts = np.array([cell.north_m + 1j * cell.east_m for cell in network.cells[::3]])
    seen = (places[1] + 1j * places[0])[:, None] - masts
    site = np.abs(seen).argmin(axis=1)
    sector = (np.angle(seen[np.arange(len(site)), site], deg=True) + 60) % 360 // 120
    return np.count_nonzero(np.diff(best)) / np.count_nonzero(np.diff(3 * site + sector))


def fragmentation():
    heights_m = (30, 60, 100, 200, 300)
    index = []
    for seed in SEEDS:
        routes = [wander(seed, height_m) for height_m in heights_m]
        hovering = [route.hovering(600, 300).hovering(1800, 300) for route in routes]
        index.append(
            [
                in_new_store(fragmentation_index, ground_network(seed), *flown)
                for flown in ((routes, 1), (routes, 2), (hovering, 1))
            ]
        )
    plain, doubled, hovered = np.swapaxes(index, 0, 1)
    print("height, m", heights_m)
    print("mean index", plain.mean(axis=0).round(2))
    truth = [[unsmoothed_index(ground_network(s), wander(s, h)) for h in heights_m] for s in SEEDS]
    print("true map, no shadowing, unsmoothed", np.mean(truth, axis=0).round(2))
    for name, changed in (("rate doubled", doubled), ("hovering", hovered)):
        move = np.abs(changed / plain - 1)
        print(f"{name}: moves by {move.mean():.1%} on average, {move.max():.1%} at most")


if __name__ == "__main__":
    for study in (one_plus_x, causes, fragmentation):
        if study.__name__ in sys.argv or len(sys.argv) == 1:
            study()
