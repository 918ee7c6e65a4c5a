"""Advise on simulated flights, carry the handover advice out, and fly again."""

import pandas as pd

from lowaltkpi.advice.handovers import Tuning
from lowaltkpi.advice.traces import campaign_traces, cell_of
from lowaltkpi.simulation import fly, wander
from tests.simulated import simulated_campaign

A3_FIELDS = {
    "hysteresis_db": "hysteresis_db",
    "a3_offset_db": "offset_db",
    "time_to_trigger_ms": "time_to_trigger_ms",
}


def sorties(network, seed, heights_m=(60, 60, 120, 120), duration_s=1200, **logger):
    """The seed draws both the routes and the noise."""
    return [
        fly(
            network,
            wander(100 * seed + turn, height_m, duration_s=duration_s),
            100 * seed + turn,
            start_utc=f"2026-01-01T{turn:02}:00:00",
            **logger,
        )
        for turn, height_m in enumerate(heights_m)
    ]


def tuning_of(campaign):
    (traces,) = campaign_traces(campaign)
    return Tuning(campaign, traces)


def with_advised_handovers(network, changes):
    """`changes` are those of an `Item`."""
    values, cio_db = {}, dict(network.handover.cio_db)
    for change in changes:
        if change.parameter == "cio_db":
            pair = cell_of(change.key)[1], cell_of(change.neighbour_key)[1]
            cio_db[pair] = cio_db.get(pair, 0.0) + change.proposed_value
        else:
            values[A3_FIELDS[change.parameter]] = change.proposed_value
    return network.with_handover(**values, cio_db=cio_db)


def totals(flights):
    """True ping-pongs and outage; and the seconds of the 1 Hz logs that miss each requirement."""
    log = pd.concat([flight.log for flight in flights])
    missed = {
        "uncovered_s": ~((log["sinr_db"] >= -3) & (log["rsrp_dbm"] >= -105)),
        "uplink_s": ~(log["ul_mbps"] >= 25),
        "over_20_ms_s": ~(log["rtt_ms"] < 20),
        "over_200_ms_s": ~(log["rtt_ms"] < 200),
    }
    return {
        "ping_pongs": sum(int(flight.truth.handovers["is_ping_pong"].sum()) for flight in flights),
        "outage_s": round(sum(flight.truth.outage_s for flight in flights), 1),
        **{name: int(is_so.sum()) for name, is_so in missed.items()},
    }


def reflown(store, network, seed, **logger):
    """The tuning, and the totals of new flights without and with its advice, if it has any."""
    tuning = tuning_of(simulated_campaign(store, sorties(network, seed, **logger)))
    advised = with_advised_handovers(network, tuning.item().changes)
    if advised == network:
        return tuning, None, None
    return tuning, *(totals(sorties(each, seed + 1000)) for each in (network, advised))
