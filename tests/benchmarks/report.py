"""Size, CPU time and memory of the report with many simulated flights, each its own route.

python -m tests.benchmarks.report [FLIGHTS] [SECONDS_EACH]
"""

import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

from lowaltkpi.dashboards.records import Records
from lowaltkpi.dashboards.report import report_html, report_sections
from lowaltkpi.dashboards.scores import Scores
from lowaltkpi.dashboards.summary import summary_json
from lowaltkpi.dashboards.tracks import Tracks
from lowaltkpi.pipelines.run import Job, analyse
from lowaltkpi.pipelines.runner import Runner
from lowaltkpi.simulation import cell_table, fly, ground_network, wander
from lowaltkpi.stages import GRAPH
from lowaltkpi.store.campaign import Campaign
from lowaltkpi.tables import FLIGHTS, NOTES, SAMPLES, SOURCES
from tests.simulated import flight_tables
from tests.support import plant


def analysed(store, count, duration_s):
    """Twenty flights, repeated, on a loaded ground network: nearly all fail, which costs most."""
    network = ground_network(1, load=0.6)
    routes = (wander(n, (60, 120, 200, 300)[n % 4], duration_s=duration_s) for n in range(20))
    flown = [flight_tables(fly(network, route, seed)) for seed, route in enumerate(routes)]
    flights = {
        f"flight-{n:04}": flown[n % 20]
        | {
            FLIGHTS: {},
            SOURCES: [{"file": f"flight-{n:04}.csv", "role": "radio", "sha256": f"{n:064x}"}],
            NOTES: [{"kind": "quality", "code": "planted", "message": (f"{n} rows",) * 2}],
        }
        for n in range(count)
    }
    campaign = plant(store, flights, cell_table(network))
    return analyse(Job(campaign.context.folder, campaign.settings), Runner())


def written(campaign):
    scores, records = Scores(campaign), Records(campaign)
    tracks = Tracks(scores)
    page = report_html(campaign, report_sections(scores, records, tracks), tracks)
    return page, summary_json(scores, records, tracks)


def main(count=1000, duration_s=600):
    with tempfile.TemporaryDirectory() as store:
        campaign = analysed(Path(store), count, duration_s)
        start_s = time.process_time()
        for flight_id in campaign.versions:
            campaign.flight(flight_id).table(SAMPLES)
        reading_s = time.process_time() - start_s
        page, summary = written(Campaign(campaign.context.folder, GRAPH, campaign.settings))
        report_s = time.process_time() - start_s - reading_s
        tracemalloc.start()
        written(Campaign(campaign.context.folder, GRAPH, campaign.settings))
        _, peak = tracemalloc.get_traced_memory()
    print(f"{count} flights of {duration_s} s")
    print(
        f"report.html {len(page.encode()) / 1e6:.1f} MB, summary.json {len(summary) / 1e6:.1f} MB"
    )
    print(f"{report_s:.1f} CPU s, {report_s / reading_s:.1f} times reading the samples once")
    print(f"{peak / 1e6:.0f} MB of Python and NumPy memory at the peak")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
