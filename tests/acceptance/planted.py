"""A flight that passes every service, for tests to spoil in one way each."""

import numpy as np
import pandas as pd

from lowaltkpi.acceptance.tables import ROUTE_SCORES, VERDICTS
from lowaltkpi.tables import FLIGHTS, LAPSES, PROBES, RATE_TESTS, SAMPLES
from tests.support import planted_samples

START = np.datetime64("2026-01-01", "us")
SERVICE = "inspection-4k"


def during(start, stop, inside, outside, count=600):
    at = np.arange(count)
    return np.where((at >= start) & (at < stop), inside, outside)


def probes(time_s, rtt_ms=10.0, is_loss_logged=True):
    """A NaN round trip is a lost probe."""
    time_s = np.asarray(time_s, dtype=float)
    rtt_ms = np.broadcast_to(rtt_ms, time_s.shape)
    return pd.DataFrame(
        {
            "sample_id": time_s.astype(int),
            "time_utc": START + (time_s * 1e6).round().astype("timedelta64[us]"),
            "rtt_ms": rtt_ms,
            "is_lost": np.isnan(rtt_ms),
            "is_loss_logged": is_loss_logged,
        }
    )


def flight(count=600, step_s=1.0, ping=10.0, info=None, **columns):
    """Due north at 10 m/s. `ping` is a round trip for each sample, a frame of probes, or None."""
    good = {
        "ul_mbps": 150.0,
        "dl_mbps": 300.0,
        "is_ul_test": True,
        "is_dl_test": True,
        "accuracy_m": 0.05,
    }
    tables = {SAMPLES: planted_samples(count, step_s, **good | columns), FLIGHTS: info or {}}
    if ping is not None:
        is_frame = isinstance(ping, pd.DataFrame)
        tables[PROBES] = ping if is_frame else probes(np.arange(count) * step_s, ping)
    return tables


def with_gap(tables, start, stop):
    """The radio log skips these seconds."""
    samples = tables[SAMPLES]
    kept = samples.drop(samples.index[start:stop]).reset_index(drop=True)
    kept = kept.assign(sample_id=kept.index, segment=(kept.index >= start).astype(int))
    return tables | {SAMPLES: kept, FLIGHTS: tables[FLIGHTS] | {"gap_s": float(stop - start)}}


def _times(start_s, end_s):
    start, end = (START + np.timedelta64(round(s * 1e6), "us") for s in (start_s, end_s))
    return {"start_utc": start.item(), "end_utc": end.item()}


def with_lapse(tables, measure, reason, start_s, end_s, missing_s=None):
    lapse = {"measure": measure, "reason": reason, "missing_s": missing_s or end_s - start_s}
    return tables | {LAPSES: [*tables.get(LAPSES, []), lapse | _times(start_s, end_s)]}


def with_test(tables, kind, start_s=0, end_s=600, offered_mbps=None, is_stated=True):
    """An uplink test."""
    test = {"direction": "uplink", "kind": kind, "offered_mbps": offered_mbps}
    test |= {"is_stated": is_stated} | _times(start_s, end_s)
    return tables | {RATE_TESTS: [*tables.get(RATE_TESTS, []), test]}


def hovering(stop_s, count=600, **columns):
    """It stands still for the first `stop_s`, and then flies north at 10 m/s."""
    track_m = 10.0 * np.maximum(np.arange(count) - stop_s, 0)
    return flight(count, track_m=track_m, lat_deg=30 + track_m / 110_852, **columns)


def verdicts(campaign, name=None, service=SERVICE):
    """One flight's rows for one service, by criterion."""
    flights = campaign.flights
    (flight_id,) = flights["flight_id"][flights["name"] == name] if name else flights["flight_id"]
    rows = campaign.table(VERDICTS)
    return rows[(rows["flight_id"] == flight_id) & (rows["service"] == service)].set_index(
        "criterion"
    )


def route_scores(campaign, service=SERVICE):
    rows = campaign.table(ROUTE_SCORES)
    return rows[rows["service"] == service].set_index("route")
