"""Do eight changes hold on new routes? `python -m tests.benchmarks.optimise_reflown [SEEDS]`

Each seed is a simulated network whose antennas differ from its table. Four 10-minute flights are
optimised for 4K inspection, and six new routes are flown as it was, as advised, and as the same
search advises when it is given the true level of every cell, now and after each change.

A gain is the fall of the search's own objective, counted from the new flights' logs. An interval
holds when it contains `before` plus the change that was measured on the new routes.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from lowaltkpi.advice.optimise.greedy import ROOM, Search
from lowaltkpi.advice.optimise.moves import Rules
from lowaltkpi.advice.optimise.plan import optimise
from lowaltkpi.advice.whatif.alteration import unaltered
from lowaltkpi.advice.whatif.forecast import judged_points
from lowaltkpi.advice.whatif.goals import Goals
from lowaltkpi.advice.whatif.scene import Scene
from lowaltkpi.calibration.model import network_model
from lowaltkpi.simulation import ground_network, skyward_network
from lowaltkpi.simulation.channel import angles_deg, true_rsrp_dbm
from lowaltkpi.simulation.network import FRAME
from tests.advice.changed import moved_cell, unlike_its_table, with_changes
from tests.advice.refly import sorties
from tests.simulated import simulated_campaign

CHANGES = 8
ANTENNAS = ("tilt", "azimuth", "power", "beams", "off")
CASES = {
    "skyward": (skyward_network, {"load": 0.8}, (120, 200), ANTENNAS),
    "downtilted": (ground_network, {"load": 0.6}, (60, 120), ANTENNAS),
}
# Table 1 for 4K inspection: the misses allowed, and the weight of each criterion in the search.
ALLOWED = np.array([0.05, 0.05, 0.05, 0.05, 0.001, 0.0001, 0.05])
WEIGHTS = np.array([1, 1, 1, 1, 1, 1, 0.25])


class TrueSearch(Search):
    def __init__(self, campaign, network, allowed):
        model, points = network_model(campaign), judged_points(campaign)
        scene = Scene(points, unaltered(model, campaign.cells))
        east_m, north_m = FRAME.to_metres(points.at["lat_deg"], points.at["lon_deg"])
        self.network, self.place_m = network, np.array([east_m, north_m, points.at["height_m"]])
        true_dbm = true_rsrp_dbm(network, self.place_m).T
        scene.level_dbm = np.take_along_axis(true_dbm, scene.cell, axis=1)
        scene.power = scene.powers(scene.level_dbm, scene.is_on_air)
        scene.noise[0] = network.load
        rules = Rules(campaign.cells, model, campaign.settings.advice, allowed)
        super().__init__(Goals(campaign, scene), rules)

    def change_db(self, cell, moves):
        place_m = self.place_m[:, self.scene.places[cell][0]].astype(np.float32)

        def level_db(true):
            return true.ssb_power_dbm + true.antenna.towards_dbi(*angles_deg(true, place_m)[1:])

        def after(true, move):
            for value in move.proposed:
                true = moved_cell(true, move.parameter, move.present, value)
            return true

        now = with_changes(self.network, self.changes()).cells[cell]
        return np.array([level_db(after(now, move)) for move in moves]) - level_db(now)

    def changes(self):
        return [
            (self.network.cells[step.move.cell].pci, step.move.parameter, step.move.present, value)
            for step in self.steps
            for value in step.move.proposed
        ]


def flown(network, seed, heights_m):
    logs = [flight.log for flight in sorties(network, seed + 1000, heights_m * 3, 600)]
    for log in logs:
        log["handovers_per_km"] = 100.0 * (log["pci"].diff().abs() > 0)
    log = pd.concat(logs)
    log["covered_pct"] = 100.0 * ((log["rsrp_dbm"] >= -105) & (log["sinr_db"] >= -3))
    return log


def missed(log):
    late = [~(log["rtt_ms"] < limit_ms) for limit_ms in (200, 20)]
    misses = [log["ul_mbps"] < 25, log["dl_mbps"] < 0.6, *late, *late, log["covered_pct"] == 0]
    return np.mean(misses, axis=1)


def cost(log):
    return WEIGHTS @ np.log(np.maximum(missed(log) / ALLOWED / ROOM, 1))


def held(rows, before, after):
    """For each layer, of the measures that a change moves."""
    names = ["rsrp_dbm", "sinr_db", "ul_mbps", "dl_mbps", "covered_pct", "handovers_per_km"]
    for row in rows[rows["measure"].isin(names)].itertuples():
        how = "mean" if row.measure.endswith(("_pct", "_km")) else "median"
        was, now = (
            log.loc[log["height_m"] == row.layer_m, row.measure].agg(how) for log in (before, after)
        )
        yield row.measure, row.after_low <= row.before + now - was <= row.after_high


def trial(make, changes, heights_m, allowed, seed):
    network = unlike_its_table(make(seed, **changes), seed)
    flights = sorties(network, seed, (*heights_m, *heights_m), 600)
    with tempfile.TemporaryDirectory() as folder:
        campaign = simulated_campaign(Path(folder), flights, service=["inspection-4k"])
        found = optimise(campaign, CHANGES, allowed)
        truth = TrueSearch(campaign, network, allowed)
        truth.run(CHANGES)
    advised = [
        (change.key % 1024, change.parameter, change.present_value, change.proposed_value)
        for item in found.items
        for change in item.changes
    ]
    before, after, best = (
        flown(with_changes(network, made), seed, heights_m)
        for made in ([], advised, truth.changes())
    )
    is_worse = (missed(before) <= ALLOWED) & (missed(after) > ALLOWED)
    result = {
        "changes": len(advised),
        "gain": cost(before) - cost(after),
        "true_gain": cost(before) - cost(best),
        "sinr_p05_gain_db": after["sinr_db"].quantile(0.05) - before["sinr_db"].quantile(0.05),
        "covered_before_pct": before["covered_pct"].mean(),
        "covered_after_pct": after["covered_pct"].mean(),
        "verdicts_worse": is_worse.sum(),
    }
    return result, list(held(found.forecast.rows, before, after))


def main(seed_count=10):
    for name, case in CASES.items():
        results, checks = zip(*(trial(*case, seed) for seed in range(seed_count)), strict=True)
        table = pd.DataFrame(results)
        holds = pd.DataFrame([row for rows in checks for row in rows], columns=["measure", "held"])
        print(name, table.round(2).to_string(), sep="\n")
        print(
            f"{name}: wins {table['gain'].sum() / table['true_gain'].sum():.0%} of the truth's; "
            f"intervals hold {holds['held'].mean():.0%}; "
            f"verdicts worse {table['verdicts_worse'].sum()}",
            holds.groupby("measure")["held"].mean().round(2).to_dict(),
            flush=True,
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
