"""The events that a drive-test tool would log on a simulated flight."""

import numpy as np
import pandas as pd

from lowaltkpi.simulation.connection import NO_CELL
from lowaltkpi.simulation.truth import Truth

# A planted handover is given up after this long, a usual value of the timer T304.
T304_S = 0.5
REESTABLISHMENT_S = 0.06


def events(truth: Truth) -> pd.DataFrame:
    """`time_s` and `event`, in time order. An outage that was planted is not signalled."""
    connection, step_s = truth.connection, truth.step_s
    took_s = truth.network.handover.interruption_ms / 1000
    rows = []
    for time_s in truth.handovers["time_s"]:
        rows += [(time_s, "NR Handover Attempt"), (time_s + took_s, "NR Handover Success")]
    served = np.flatnonzero(connection.serving != NO_CELL)
    for step in sorted([*connection.failures, *connection.failed_handovers]):
        back_s = served[served > step][:1] * step_s
        if step in connection.failures:
            rows.append((step * step_s, "NR Radio Link Failure"))
        else:
            given_up_s = np.min([step * step_s + T304_S, *(back_s - 2 * REESTABLISHMENT_S)])
            rows += [(step * step_s, "NR Handover Attempt"), (given_up_s, "NR Handover Failure")]
        for time_s in back_s:
            rows.append((time_s - REESTABLISHMENT_S, "NR RRC Reestablishment Request"))
            rows.append((time_s, "NR RRC Reestablishment Complete"))
    table = pd.DataFrame(rows, columns=["time_s", "event"]).astype({"time_s": float})
    return table.sort_values("time_s", kind="stable", ignore_index=True)
