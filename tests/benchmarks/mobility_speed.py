"""CPU time of the mobility stages, beside that of the `links` stage in the same run.

python -m tests.benchmarks.mobility_speed [FLIGHTS]
"""

import sys
import tempfile
import time
from pathlib import Path

from lowaltkpi.calibration.tables import FITS
from lowaltkpi.calibration.vertical.tables import VERTICAL_PATTERNS
from lowaltkpi.mobility.tables import (
    FRAGMENTATION,
    HANDOVERS,
    INCIDENTS,
    INTERFERENCE,
    OVERLAP,
    STEPS,
    ZONES,
)
from lowaltkpi.network.tables import LINKS
from lowaltkpi.simulation import cell_table, fly, ground_network, wander
from lowaltkpi.stages import GRAPH
from tests.simulated import flight_tables
from tests.support import plant

# Simulating is slower than analysing, so this many flights are repeated.
DISTINCT = 40


def cpu_s(work, *arguments):
    start = time.process_time()
    work(*arguments)
    return time.process_time() - start


def main(count):
    network = ground_network(0)
    tables = [
        flight_tables(fly(network, wander(n, (30, 60, 120, 300)[n % 4]), n))
        for n in range(min(count, DISTINCT))
    ]
    flights = {f"flight-{n}": tables[n % DISTINCT] for n in range(count)}
    with tempfile.TemporaryDirectory() as folder:
        campaign = plant(Path(folder) / "store", flights, cell_table(network))
        flight_stages = [GRAPH.maker[table.name] for table in (LINKS, INCIDENTS, STEPS, OVERLAP)]
        spent_s = dict.fromkeys((stage.name for stage in flight_stages), 0.0)
        for flight_id in campaign.versions:
            flight = campaign.flight(flight_id)
            for stage in flight_stages:
                spent_s[stage.name] += cpu_s(flight.build, stage)
        campaign.table(FITS)
        for table in (VERTICAL_PATTERNS, HANDOVERS, ZONES, FRAGMENTATION, INTERFERENCE):
            stage = GRAPH.maker[table.name]
            spent_s[stage.name] = cpu_s(campaign.build, stage)
        print(f"{count} flights, {len(campaign.table(HANDOVERS))} handovers")
    for name, seconds in spent_s.items():
        print(f"{name:18} {seconds:7.3f} s  {seconds / spent_s['links']:5.2f} × links")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 100)
