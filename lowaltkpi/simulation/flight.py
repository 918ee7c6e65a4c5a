"""Fly a route over a network, and log it as a test terminal would."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from numpy.typing import NDArray

from lowaltkpi.arrays import Floats
from lowaltkpi.simulation.channel import Levels, true_rsrp_dbm
from lowaltkpi.simulation.connection import MEASUREMENT_S, NO_CELL, connect, filtered
from lowaltkpi.simulation.network import Network
from lowaltkpi.simulation.routes import Route
from lowaltkpi.simulation.signalling import events
from lowaltkpi.simulation.traffic import rates_mbps, round_trips_ms
from lowaltkpi.simulation.truth import Truth

LONGEST_STEP_S = 0.1
PHANTOM_DBM = (-156.0, -125.0)


@dataclass(frozen=True)
class Logger:
    """The terminal: it lists the `neighbour_count` strongest cells above `floor_dbm`.

    `noise_db` is the deviation of one 200 ms measurement, before the layer 3 filter. A share of the
    neighbour readings are phantoms, far too weak to be real.
    """

    rate_hz: float = 1.0
    neighbour_count: int = 8
    floor_dbm: float = -120.0
    noise_db: float = 1.5
    phantom_share: float = 0.01
    accuracy_m: float = 0.05
    has_ping: bool = True


@dataclass(frozen=True, eq=False)
class SimulatedFlight:
    """`log` has a row per sample, and `neighbours` one per reading: `sample_id`, `pci`, `rsrp_dbm`.

    Levels are those at the sample's time; rates and ping cover the time until the next sample.
    """

    log: pd.DataFrame
    neighbours: pd.DataFrame
    truth: Truth

    def write_csv(self, path: Path) -> Path:
        """In lowaltkpi's own layout."""
        table = pa.Table.from_pandas(self.log, preserve_index=False)
        stamps = np.datetime_as_string(self.log["time_utc"].to_numpy(), "ms", "UTC")
        table = table.set_column(0, "time_utc", pa.array(stamps))
        offsets = np.searchsorted(self.neighbours["sample_id"], np.arange(len(table) + 1))
        for name in ("pci", "rsrp_dbm"):
            lists = pa.ListArray.from_arrays(
                offsets, pa.array(self.neighbours[name]).cast("string")
            )
            place = table.schema.get_field_index("accuracy_m")
            table = table.add_column(place, f"neighbour_{name}", pc.binary_join(lists, ";"))
        with path.open("wb") as file:
            pyarrow.csv.write_csv(table, file)
        return path

    def write_signalling(self, path: Path) -> Path:
        """Its events, as a side file: name it after the log, such as `f1_events.csv`."""
        table = events(self.truth)
        since = np.rint(table["time_s"].to_numpy() * 1e3).astype("timedelta64[ms]")
        stamps = np.datetime_as_string(self.log["time_utc"].to_numpy()[0] + since, "ms", "UTC")
        rows = {"time_utc": stamps, "event": table["event"], "is_simulated": True}
        pd.DataFrame(rows).to_csv(path, index=False, encoding="utf-8", lineterminator="\n")
        return path


def fly(
    network: Network,
    route: Route,
    seed: int = 0,
    *,
    outages: Sequence[tuple[float, float]] = (),
    handover_failures: Sequence[float] = (),
    start_utc: str = "2026-01-01T02:00:00",
    **logger: Any,
) -> SimulatedFlight:
    """`seed` draws this flight's noise; shadowing belongs to the network.

    `outages` plants losses of service, each as (start, duration) in seconds. The first handover
    after each time of `handover_failures` fails. `logger` takes the fields of `Logger`, such as
    `rate_hz=10`. The radio runs in steps of at most 0.1 s and half a
    sample, so one seed gives the same handovers at 1, 2 and 5 Hz.

    >>> from lowaltkpi.simulation import skyward_network, through
    >>> flight = fly(skyward_network(), through([(0, 200), (600, 200)], 120), outages=[(20, 5)])
    >>> len(flight.log), flight.truth.outage_s >= 5
    (60, True)
    """
    terminal = Logger(**logger)
    steps = max(int(np.ceil(1.0 / terminal.rate_hz / LONGEST_STEP_S - 1e-9)), 2)
    step_s = 1.0 / terminal.rate_hz / steps
    time_s = np.arange(max(int(route.duration_s * terminal.rate_hz), 1) * steps) * step_s
    position_m = route.at(time_s)
    random = np.random.default_rng([network.seed, seed])

    true_dbm = true_rsrp_dbm(network, position_m)
    # Uniform noise is the cheapest to draw, and nearly Gaussian once it has been filtered.
    noise_db = random.random(true_dbm.shape[::-1], dtype=np.float32).T - 0.5
    noise_db *= terminal.noise_db * float(np.sqrt(12.0 * MEASUREMENT_S / step_s))
    measured_dbm = filtered(true_dbm + noise_db, network.handover.filter_coefficient, step_s)
    is_cut = np.zeros(len(time_s), dtype=bool)
    for start_s, duration_s in outages:
        is_cut[round(start_s / step_s) : round((start_s + duration_s) / step_s)] = True
    connection = connect(network, true_dbm, measured_dbm, is_cut, step_s, handover_failures)
    truth = Truth(network, route, connection, step_s, steps)

    serving, levels = truth.connection.serving[::steps], measured_dbm[:, ::steps].astype(float)
    is_served = serving != NO_CELL
    pci = np.array([cell.pci for cell in network.cells])
    lat_deg, lon_deg = network.frame.to_degrees(*position_m[:2, ::steps])
    sinr_db = truth.connection.sinr_db[::steps] + random.normal(
        0.0, terminal.noise_db / 2, len(serving)
    )
    log = {
        "time_utc": np.datetime64(start_utc, "us")
        + np.rint(time_s[::steps] * 1e3).astype("timedelta64[ms]"),
        "lat_deg": lat_deg.round(7),
        "lon_deg": lon_deg.round(7),
        **_heights(network, position_m[:, ::steps]),
        "rat": "NR",
        "band": network.band,
        "arfcn": network.arfcn,
        "pci": np.where(is_served, pci[serving], np.nan),
        "rsrp_dbm": np.where(is_served, levels[serving, np.arange(len(serving))], np.nan).round(2),
        "sinr_db": sinr_db.round(2),
        **_traffic(truth, true_dbm, terminal, random),
        "accuracy_m": terminal.accuracy_m,
        "is_no_service": ~is_served,
        "route": route.name,
        "is_simulated": True,
    }
    return SimulatedFlight(
        pd.DataFrame(log), _neighbours(levels, serving, pci, terminal, random), truth
    )


def _heights(network: Network, position_m: Floats) -> dict[str, Floats]:
    """An aircraft does not know the ground beneath: it logs its height above its first place."""
    if not network.ground:
        return {"height_m": position_m[2].round(2)}
    ground_m = network.ground.elevation_m(*position_m[:2])
    altitude_m = ground_m + position_m[2]
    return {
        "relative_altitude_m": (altitude_m - ground_m[0]).round(2),
        "altitude_msl_m": altitude_m.round(2),
    }


def _traffic(
    truth: Truth, true_dbm: Levels, terminal: Logger, random: np.random.Generator
) -> dict[str, Any]:
    serving, steps = truth.connection.serving, truth.steps_per_sample
    index = np.arange(len(serving))
    is_change = np.diff(serving, prepend=serving[0]) != 0
    since_s = (
        index - np.maximum.accumulate(np.where(is_change, index, -len(index)))
    ) * truth.step_s
    power_dbm = np.array([cell.ssb_power_dbm for cell in truth.network.cells])
    sinr_db = truth.connection.sinr_db.astype(float)
    rates = rates_mbps(power_dbm[serving] - true_dbm[serving, index], sinr_db, since_s)
    wait_ms = truth.network.handover.interruption_ms * is_change.reshape(-1, steps).sum(axis=1)
    is_down = serving[::steps] == NO_CELL
    usable = np.clip(1.0 - wait_ms * terminal.rate_hz / 1000.0, 0.0, 1.0) * ~is_down
    ul_mbps, dl_mbps = (
        (rate.reshape(-1, steps).mean(axis=1) * usable * random.lognormal(0.0, 0.04, len(usable)))
        for rate in rates
    )
    rtt_ms = round_trips_ms(sinr_db[::steps], wait_ms, is_down, random)
    return {
        "ul_mbps": ul_mbps.round(2),
        "dl_mbps": dl_mbps.round(2),
        "rtt_ms": rtt_ms.round(1) if terminal.has_ping else np.nan,
        "is_ping_lost": np.isnan(rtt_ms) if terminal.has_ping else None,
    }


def _neighbours(
    levels_dbm: Floats,
    serving: NDArray[np.intp],
    pci: NDArray[np.int64],
    terminal: Logger,
    random: np.random.Generator,
) -> pd.DataFrame:
    is_other = (np.arange(len(pci)) != serving[:, None]) & (serving != NO_CELL)[:, None]
    others_dbm = np.where(is_other, levels_dbm.T, -np.inf)
    strongest = np.argsort(-others_dbm, axis=1)[:, : terminal.neighbour_count]
    listed_dbm = np.take_along_axis(others_dbm, strongest, axis=1)
    sample_id, rank = np.nonzero(listed_dbm > terminal.floor_dbm)
    is_phantom = random.random(len(rank)) < terminal.phantom_share
    rsrp_dbm = np.where(
        is_phantom, random.uniform(*PHANTOM_DBM, len(rank)), listed_dbm[sample_id, rank]
    )
    return pd.DataFrame(
        {
            "sample_id": sample_id,
            "pci": pci[strongest[sample_id, rank]],
            "rsrp_dbm": rsrp_dbm.round(2),
        }
    )
