"""The replay's speed beside the rest of a run. `python -m tests.benchmarks.advice_speed`

It uses the eight real n79 flights where they are present, and simulated ones otherwise. Times are
CPU seconds, imports excluded.
"""

import tempfile
import time
from pathlib import Path

import numpy as np

from lowaltkpi.advice.behaviour import triggers_ms
from lowaltkpi.advice.ranking import advise
from lowaltkpi.advice.replay import Parameters, Replay
from lowaltkpi.advice.traces import campaign_traces
from lowaltkpi.simulation import cell_table, fly, ground_network, wander, write_cells
from tests.support import DATA, cli, ingest


def timed(work):
    start_s = time.process_time()
    work()
    return time.process_time() - start_s


def inputs(folder):
    if (DATA / "n79").exists():
        return [DATA / "n79" / "narrow", DATA / "n79" / "wide"], DATA / "n79" / "cells.xlsx"
    network = ground_network()
    logs = [
        fly(network, wander(turn, 100 + 100 * (turn % 4)), turn).write_csv(folder / f"{turn}.csv")
        for turn in range(8)
    ]
    return logs, write_cells(cell_table(network), folder / "cells.csv")


def search_200(campaign):
    for traces in campaign_traces(campaign):
        times_ms = triggers_ms(traces.step_s)[:5]
        sets = [Parameters(db, ms) for ms in times_ms for db in np.arange(40) / 2]
        Replay(campaign, traces).run(sets)


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        logs, cells = inputs(folder)

        def run(store):
            options = ("--cells", cells, "--store", folder / store, "--out", folder / "out")
            ran = cli("run", *logs, *options, "--campaign", "test", "--direct")
            assert ran.code == 0, ran.err

        run("warm")
        whole_s = timed(lambda: run("store"))
        campaign = ingest(folder / "store", logs, cells)
        advice_s = min(timed(lambda: advise(campaign)) for _ in range(3))
        search_s = min(timed(lambda: search_200(campaign)) for _ in range(3))
    rest_s = whole_s - advice_s
    print(f"the run without advice    {rest_s:.2f} s")
    print(f"all advice                {advice_s:.2f} s")
    print(f"200 sets, logs read too   {search_s:.2f} s, {search_s / rest_s:.2f} of the rest")
    flight_s = min(timed(lambda: fly(ground_network(), wander(0, 100))) for _ in range(3))
    print(f"simulating 2,500 samples  {flight_s:.3f} s")


if __name__ == "__main__":
    main()
