"""What really happened on a flight, second by second. Nothing here comes from the product."""

import numpy as np
import pandas as pd

SPEED_M_PER_S = 10.0
CLIMB_M_PER_S = 4.0
# The heights over the pad of the cruise and of the landing.
TERRAINS = {"flat": (120, 0), "valley": (-100, 0), "roof": (60, -60), "uphill": (160, 80)}
# Each kind of fault, and a criterion of inspection-4k that it fails (Table 1).
FAULTS = {
    "slow uplink": "uplink",
    "stalled uplink": "uplink",
    "slow downlink": "downlink",
    "delay": "control_latency",
    "long delay": "service_latency",
    "delay spike": "control_reliability",
    "lost pings": "service_reliability",
    "outage": "service_reliability",
    "weak signal": "coverage",
    "interference": "coverage",
    "poor fix": "positioning",
}
# These fail a reliability in a second or two. The others must last over 5 % of the flight.
BRIEF = ("delay spike", "lost pings", "outage")
LEAST_UL_MBPS = 40.0


def pick(random, choices):
    choices = list(choices)
    return choices[random.integers(len(choices))]


def healthy_flight(random):
    """Every service that needs up to `LEAST_UL_MBPS` is carried at every instant."""
    cruise_m, landing_m = TERRAINS[pick(random, ["flat", *TERRAINS])]
    legs = [
        ("ground", random.integers(12, 40), 0),
        ("climb", 8, 30),
        ("slope", abs(cruise_m - 30) / CLIMB_M_PER_S, cruise_m),
        ("cruise", random.integers(150, 300), cruise_m),
        ("slope", abs(landing_m + 30 - cruise_m) / CLIMB_M_PER_S, landing_m + 30),
        ("climb", 10, landing_m),
        ("ground", random.integers(12, 40), landing_m),
    ]
    phases, heights = [], [0.0]
    for phase, seconds, height_m in legs:
        phases += [phase] * int(seconds)
        heights += list(np.linspace(heights[-1], height_m, int(seconds) + 1)[1:])
    path = pd.DataFrame({"phase": phases, "height_m": heights[1:]})
    path["north_m"] = SPEED_M_PER_S * path["phase"].isin(["slope", "cruise"]).cumsum()
    return _with_link(path, random)


def _with_link(path, random):
    def fading(low, high):
        noise = pd.Series(random.normal(0, 1, len(path))).ewm(alpha=0.3).mean().to_numpy()
        return low + (high - low) / (1 + np.exp(-2 * noise))

    return path.assign(
        rsrp_dbm=fading(-95, -65),
        sinr_db=fading(5, 25),
        ul_mbps=fading(LEAST_UL_MBPS, 110),
        dl_mbps=fading(150, 450),
        rtt_ms=fading(8, 17),
        accuracy_m=fading(0.02, 0.09),
        is_lost=False,
        is_down=False,
    )


def fault_window(flight, kind, random, least_share=0.08):
    """The first second of a fault in the cruise, and the one after its last."""
    cruise, aloft_s = np.flatnonzero(flight["phase"] == "cruise"), sum(flight["phase"] != "ground")
    length = random.integers(2, 12) if kind in BRIEF else random.uniform(least_share, 0.4) * aloft_s
    first = int(random.integers(cruise[0] + 2, cruise[-1] - int(length) - 2))
    return first, first + int(length) + 1


def with_fault(flight, kind, window):
    """No value is ever better than it was, so faults can be laid over one another."""
    flight = flight.copy()
    rows = flight.index[slice(*window)]
    column, change = {
        "slow uplink": ("ul_mbps", lambda v: v / 8),
        "stalled uplink": ("ul_mbps", lambda v: v * 0),
        "slow downlink": ("dl_mbps", lambda v: v / 1500),
        "delay": ("rtt_ms", lambda v: v + 25),
        "long delay": ("rtt_ms", lambda v: v + 300),
        "delay spike": ("rtt_ms", lambda v: v + 60),
        "lost pings": ("is_lost", lambda v: True),
        "outage": ("is_down", lambda v: True),
        "weak signal": ("rsrp_dbm", lambda v: np.maximum(v / 3 - 88, -135).clip(upper=v)),
        "interference": ("sinr_db", lambda v: (v / 4 - 12).clip(upper=v)),
        "poor fix": ("accuracy_m", lambda v: v + 3),
    }[kind]
    flight.loc[rows, column] = change(flight.loc[rows, column])
    flight.loc[flight["is_down"], ["ul_mbps", "dl_mbps", "is_lost"]] = 0.0, 0.0, True
    return flight


def with_stop(flight, at, seconds, random):
    """The drone stays where it is in second `at`, on the ground or in the air, on a good link."""
    still = flight.loc[[at] * seconds, ["phase", "height_m", "north_m"]]
    stop = _with_link(still.reset_index(drop=True), random)
    return pd.concat([flight[: at + 1], stop, flight[at + 1 :]], ignore_index=True)
