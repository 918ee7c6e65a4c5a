"""What tests of every area need: the real files, a campaign to analyse, and the command line."""

import contextlib
import io
import json
import sys
import sysconfig
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest

from lowaltkpi.pipelines.cli import main
from lowaltkpi.pipelines.run import Job, run_job
from lowaltkpi.pipelines.runner import Runner
from lowaltkpi.settings import make_settings
from lowaltkpi.stages import GRAPH
from lowaltkpi.store.campaign import Campaign, campaign_context
from lowaltkpi.store.intake import add_flight, flight_id_of, set_cells
from lowaltkpi.store.layout import Store
from lowaltkpi.tables import FLIGHTS, SAMPLES
from lowaltkpi.tables.notes import Notes

ROOT = Path(__file__).parents[1]
DATA = ROOT.parent / "shared" / "data"
COMMAND = Path(sysconfig.get_path("scripts")) / "lowaltkpi"


def real(name):
    """A third party's file, which the project may not hold. Skips the test where it is absent."""
    if not (DATA / name).exists():
        pytest.skip(f"real data is absent: shared/data/{name} beside the checkout")
    return DATA / name


def ingest(store, logs, cells=None, campaign="test", **settings):
    """Ingest files and open the campaign. Each table is built when a test first reads it."""
    folder = Store(store, create=True).folder(campaign)
    job = Job(folder, make_settings(settings), tuple(map(Path, logs)), cells)
    outcome = run_job(job, Runner())
    if outcome.refused:
        raise outcome.refused[0]
    return Campaign(folder, GRAPH, job.settings)


def planted_samples(count=120, step_s=1.0, **columns):
    """Rows of `samples`: a level flight due north at 10 m/s, with any column replaced."""
    time_s = np.arange(count) * step_s
    plain = {
        "sample_id": np.arange(count),
        "time_utc": np.datetime64("2026-01-01", "us") + (time_s * 1e6).astype("timedelta64[us]"),
        "duration_s": step_s,
        "segment": 0,
        "lat_deg": 30.0 + 10 * time_s / 110_852,
        "lon_deg": 104.0,
        "height_m": 100.0,
        "track_m": 10 * time_s,
        "is_airborne": True,
        "rat": "NR",
        "is_primary": True,
        "is_no_service": False,
        "band": "n78",
        "pci": 1,
        "rsrp_dbm": -80.0,
        "sinr_db": 10.0,
        "is_ul_test": False,
        "is_dl_test": False,
    }
    return pd.DataFrame(plain | columns)


def plant(store, flights, cells=None, campaign="test", **settings):
    """Store tables with no reader. `flights` maps each name to its samples, or to {table: rows}."""
    folder = Store(store, create=True).folder(campaign)
    folder.update()
    if cells is not None:
        cells = pd.DataFrame(cells)
        defaults = {"cell_id": range(len(cells)), "rat": "NR", "is_indoor": False}
        cells = cells.assign(**{k: v for k, v in defaults.items() if k not in cells})
        set_cells(folder, cells, Notes(), {"file": "planted.csv", "sha256": "0" * 64})
    context = campaign_context(folder, GRAPH, make_settings(settings))
    for name, given in flights.items():
        tables = given if isinstance(given, dict) else {SAMPLES: given}
        samples = tables[SAMPLES]
        info = {
            "name": name,
            "route": name,
            "format": "planted",
            "is_simulated": True,
            "rat": "NR",
            "start_utc": samples["time_utc"].min(),
            "end_utc": samples["time_utc"].max(),
            "step_s": samples["duration_s"].median(),
            "airborne_s": samples["duration_s"][
                samples["is_airborne"] & samples["is_primary"]
            ].sum(),
            "gap_s": 0.0,
            "distance_m": samples["track_m"].max(),
            "rows_read": len(samples),
            "rows_dropped": 0,
        }
        made = tables | {FLIGHTS: [info | tables.get(FLIGHTS, {})]}
        add_flight(context, flight_id_of(campaign, name), {}, lambda made=made: made, None)
    return Campaign(folder, GRAPH, context.settings)


@dataclass
class Ran:
    code: int
    out: str
    err: str

    @property
    def rows(self):
        return json.loads(self.out)


def cli(*arguments):
    """Run `lowaltkpi` in this process. An exception that a user would see fails the test."""
    out, err = io.StringIO(), io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["lowaltkpi", *map(str, arguments)]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
        pytest.raises(SystemExit) as ended,
    ):
        main()
    return Ran(ended.value.code or 0, out.getvalue(), err.getvalue())
