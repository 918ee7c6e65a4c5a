"""A value that is repeated is doubted only where its column shows that values do not last."""

from pathlib import Path

import numpy as np
import pytest

from lowaltkpi.readers.flight.frozen_values import add_frozen_values
from lowaltkpi.readers.recording import Recording

START = np.datetime64("2026-03-02", "us")
SECOND = np.timedelta64(1, "s")
# Each value comes twice.
LIVELY = np.repeat(10 + np.sin(np.arange(60)), 2)


def frozen_s(values, part="rates", name="ul_mbps"):
    log = Recording(Path("f.csv"), "table")
    setattr(log, part, {"time": START + np.arange(len(values)) * SECOND, name: values})
    add_frozen_values(log, log.radio, [])
    return [((each.start - START) / SECOND, (each.end - START) / SECOND) for each in log.lapses]


def held(value, *spans):
    values = LIVELY.copy()
    for first, end in spans:
        values[first:end] = value
    return values


@pytest.mark.parametrize(
    "column", [("rates", "dl_mbps"), ("probes", "rtt_ms"), ("positions", "accuracy_m")]
)
def test_each_freeze_is_a_lapse_from_its_first_repeat(column):
    assert frozen_s(held(10.5, (10, 16), (50, 70)), *column) == [(11, 16), (51, 70)]
    assert frozen_s(held(10.5, (10, 14)), *column) == []


def test_a_round_trip_that_stands_still_with_the_levels_is_frozen():
    time, rsrp_dbm = START + np.arange(120) * SECOND, -80 + np.sin(np.arange(120))
    rsrp_dbm[10:14] = -80
    log = Recording(Path("f.csv"), "table", radio={"time": time, "rsrp_dbm": rsrp_dbm})
    log.probes = {"time": time, "rtt_ms": held(10.5, (10, 14), (50, 54))}
    add_frozen_values(log, log.radio, [])
    assert [(each.start, each.end) for each in log.lapses] == [(time[11], time[14])]


def test_an_idle_link_a_limit_and_a_steady_column_are_not_frozen():
    assert frozen_s(held(0.01, (10, 40))) == []
    assert frozen_s(held(25.0, (0, 2), (10, 40), (60, 62))) == []
    assert frozen_s(held(3.0, (10, 20), (40, 50), (70, 80))) == []
    assert frozen_s(np.repeat([25.0, 24.9, 25.0], [100, 1, 5])) == []
