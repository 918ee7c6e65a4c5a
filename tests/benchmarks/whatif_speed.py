"""What a what-if and a search cost beside a run. `python -m tests.benchmarks.whatif_speed`

The first figures are for 21 cells, on the real n79 flights where they are present; the last are for
simulated corridors of 24 and 504 cells. All are CPU time. Commands are timed whole, each in a new
process; "in Python" leaves out the imports, of the run too.
"""

import tempfile
from pathlib import Path

import lowaltkpi
from lowaltkpi.advice.handovers import Tuning
from lowaltkpi.advice.optimise.plan import report_advice
from lowaltkpi.advice.traces import campaign_traces
from lowaltkpi.advice.whatif.own_layout import own_csv
from tests.benchmarks.advice_speed import inputs, timed
from tests.benchmarks.corridor import on_cpu, write_corridor
from tests.benchmarks.scale import measure, run
from tests.support import COMMAND, cli, ingest


def command(label, work, *arguments):
    return on_cpu(measure, label, COMMAND, *arguments, "--store", work / "store")


def with_21_cells(work):
    logs, cells = inputs(work)
    logs = logs[-1] if logs[-1].is_dir() else work
    whole = on_cpu(run, "run", logs, cells, work)
    table = lowaltkpi.open_campaign(work / "store").table("cells")
    table.loc[::3, "azimuth_deg"] += 20
    (changed := work / "changed" / "cells.csv").parent.mkdir()
    changed.write_bytes(own_csv(table))
    whatif = command("whatif, 7 cells turned", work, "whatif", changed)
    optimise = command("optimise", work, "optimise", "--out", work / "out")

    def run_s(store):
        places = ("--store", work / store, "--out", work / "out")
        return timed(lambda: cli("run", logs, "--cells", cells, "--direct", *places))

    warm_s = [run_s(store) for store in ("first", "second")][-1]
    whatif_s = min(timed(lambda: cli("whatif", changed, "--store", work / "store")) for _ in "123")
    campaign = ingest(work / "store", [], campaign="default")
    tunings = [Tuning(campaign, traces) for traces in campaign_traces(campaign)]
    advice_s = min(timed(lambda: report_advice(campaign, tunings)) for _ in "123")
    return {
        "whatif / run": whatif.seconds / whole.seconds,
        "whatif / run, in Python": whatif_s / warm_s,
        "optimise / run": optimise.seconds / whole.seconds,
        "the report's search / run": advice_s / whole.seconds,
    }


def along_corridors(work):
    costs = []
    for km in (4, 84):
        # The required rate is one that the corridor misses, so that the search has work to do.
        (config := work / "hard.toml").write_text("[services.live-8k]\nul_mbps = 200", "utf-8")
        own = work / f"{km}"
        run(f"run, {6 * km} cells", *write_corridor(own, km), own, "--config", config)
        costs.append(command(f"optimise, {6 * km} cells", own, "optimise", "--out", own / "out"))
    return {
        "optimise, 504 cells / 24": costs[1].seconds / costs[0].seconds,
        "504 cells, peak GB": costs[1].megabytes / 1000,
    }


def main():
    with tempfile.TemporaryDirectory() as name:
        figures = with_21_cells(Path(name)) | along_corridors(Path(name))
    for label, value in figures.items():
        print(f"{label:<44}{value:8.2f}")


if __name__ == "__main__":
    main()
