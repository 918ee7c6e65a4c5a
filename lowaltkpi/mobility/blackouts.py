"""With no radio log, an outage shows only as pings that go unanswered."""

import numpy as np

from lowaltkpi.arrays import Flags, spans
from lowaltkpi.mobility.trace import Trace
from lowaltkpi.tables import PROBES

# A blackout is at least this many lost probes in a row, with no answer for at least this long.
LEAST_PROBES, LEAST_S = 3, 2.0
# Some pings send nothing while they wait for an answer. After a longer pause, ping was not running.
LONGEST_WAIT_S = 10.0


def in_blackout(trace: Trace) -> Flags:
    """For each judged sample, whether its middle lies in one."""
    rows = trace.primary
    probes = trace.flight.arrays(PROBES, "time_utc", "is_lost")
    if not len(probes["is_lost"]):
        return np.zeros(len(rows), bool)
    sent_s, time_s = (
        (time - trace["time_utc"][0]) / np.timedelta64(1, "s")
        for time in (probes["time_utc"], trace["time_utc"][rows])
    )
    wait_s = np.diff(sent_s, append=np.inf)
    is_stopped = wait_s > LONGEST_WAIT_S
    first, last = spans(probes["is_lost"].astype(bool), np.roll(is_stopped, 1))
    start_s, end_s = sent_s[first], sent_s[last] + np.where(is_stopped, 0.0, wait_s)[last]
    is_long = (last - first + 1 >= LEAST_PROBES) & (end_s - start_s >= LEAST_S)
    middle_s = time_s + trace["duration_s"][rows] / 2
    begun, ended = (np.searchsorted(s[is_long], middle_s, side="right") for s in (start_s, end_s))
    return np.asarray(begun > ended)
