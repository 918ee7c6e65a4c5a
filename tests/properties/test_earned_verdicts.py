"""A few cases of each property. `python -m tests.benchmarks.earned_verdicts` runs a thousand."""

import numpy as np
import pytest

from tests.properties.cases import PROPERTIES, SERVICE, judge
from tests.properties.recordings import draw_method, record
from tests.properties.truth import FAULTS, fault_window, healthy_flight, with_fault


@pytest.mark.parametrize("seed", range(6, 9))
@pytest.mark.parametrize("check", PROPERTIES, ids=lambda check: check.__name__)
def test_the_property_holds(check, seed):
    case = check(seed)
    assert not case.breaches, case.story


@pytest.mark.parametrize(("number", "seed"), [(1, 142), (1, 388), (1, 391), (1, 467), (3, 215)])
def test_the_hardest_cases_hold(number, seed):
    """A few seconds of bad pings under a freeze or a hole, and a queue behind short turns."""
    case = PROPERTIES[number - 1](seed)
    assert not case.breaches, case.story


@pytest.mark.parametrize("fault", [None, *FAULTS])
def test_a_healthy_flight_passes_and_each_fault_fails_it(fault):
    random = np.random.default_rng([None, *FAULTS].index(fault))
    flight, method = healthy_flight(random), draw_method(random, ["stream"], stream_mbps=30.0)
    if fault:
        flight = with_fault(flight, fault, fault_window(flight, fault, random))
    verdicts = judge(record(flight, method))
    assert verdicts[SERVICE, FAULTS.get(fault, "overall")] == ("fail" if fault else "pass")
