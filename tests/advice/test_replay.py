import numpy as np
import pytest

from lowaltkpi.advice.replay import Parameters, Replay
from lowaltkpi.advice.search import triggers_ms
from lowaltkpi.advice.traces import Lane, Traces, key_of
from lowaltkpi.settings.mobility import MobilitySettings


def lane(levels, serving, flight="a", sinr_db=np.nan):
    levels = np.asarray(levels, dtype=np.float32)
    count = levels.shape[1]
    sinr_db = np.full(len(levels), sinr_db, dtype=np.float32)
    is_heard = np.ones(levels.shape, dtype=bool)
    return Lane(
        flight,
        "n78",
        1.0,
        np.arange(count),
        np.full(count, -1),
        levels,
        is_heard,
        np.asarray(serving),
        sinr_db,
    )


def plain_replay(levels, cell, margin_db, steps, cio_db):
    """A3 as TS 38.331 words it, with a timer for each neighbour."""
    served, held = [cell], np.zeros(levels.shape[1], int)
    for step, now in enumerate(levels):
        lead = now + cio_db[cell] - now[cell]
        held = np.where(lead > margin_db, held + 1, 0)
        if step:
            if (held > steps).any():
                window = levels[step - steps : step + 1]
                least = (window - window[:, [cell]]).min(axis=0) + cio_db[cell]
                cell = int(np.where(held > steps, least, -np.inf).argmax())
                held = (now + cio_db[cell] - now[cell] > margin_db).astype(int)
            served.append(cell)
    return served


def test_the_vectorised_replay_equals_a_plain_one():
    random = np.random.default_rng(0)
    lanes = [
        lane(
            -80
            + random.normal(0, 3, (steps, 4))
            + 6 * np.sin(np.arange(steps)[:, None] / 9 + np.arange(4)),
            np.arange(steps) % 4,
            name,
        )
        for name, steps in (("a", 150), ("b", 90))
    ]
    cio_db = np.zeros((4, 4))
    cio_db[0, 2] = cio_db[2, 0] = -4
    offsets = (((int(key_of(-1, 0)), int(key_of(-1, 2))), -4.0),)
    sets = [
        Parameters(db, ms, pairs)
        for db in (0, 2.5)
        for ms in (0, 1000, 3000)
        for pairs in ((), offsets)
    ]
    serving = Replay(Traces(lanes, 1.0), MobilitySettings()).serving(sets)
    for index, each in enumerate(sets):
        for which, one in enumerate(lanes):
            expected = plain_replay(
                one.rsrp_dbm,
                0,
                each.margin_db,
                each.time_to_trigger_ms // 1000,
                cio_db * bool(each.offsets_db),
            )
            assert serving[: len(expected), which, index].tolist() == expected
            assert len(set(expected)) > 1


def test_the_figures_of_a_hand_made_flight():
    # Cell 1 leads by 3 dB at steps 5 and 6, and by 10 dB from 20. The log changes at 21.
    lead_db = np.array([-3.0] * 5 + [3.0] * 2 + [-3.0] * 13 + [10.0] * 10)
    levels = np.column_stack([np.full(30, -80.0), -80 + lead_db])
    lanes = [lane(levels, [0] * 21 + [1] * 9, name) for name in "ab"]
    outcome = Replay(Traces(lanes, 1.0), MobilitySettings()).run(
        [Parameters(2, 0), Parameters(4, 0), Parameters(2, 2560), Parameters(12, 0)]
    )
    assert outcome.handovers[1].tolist() == [3, 1, 1, 0]
    assert outcome.ping_pongs[1].tolist() == [1, 0, 0, 0]
    # At step 22 the lead of 2.56 s before was −3 + 0.44 × 13 = 2.7 dB, which is enough.
    assert outcome.given_up_db[1] == pytest.approx([0, 6 / 30, 26 / 30, 106 / 30])
    assert outcome.risk_s[1].tolist() == [0, 0, 2, 10]
    assert outcome.match[1].tolist() == [0.5, 1, 1, 0]


def test_the_logged_sinr_anchors_the_estimate():
    traces = Traces([lane([[-80, -83]] * 4, [0] * 4, sinr_db=9)], 1.0)
    # 9 dB at a lead of 3 dB is a load of −6 dB, so the weaker cell would have −3 + 6 dB.
    assert 10 * np.log10(traces.sinr_ratio()[0, 0]) == pytest.approx([9, 3], abs=0.01)


def test_only_times_that_the_log_resolves_are_searched():
    assert triggers_ms(1.0) == [0, 1024, 1280, 2560, 5120]
    assert triggers_ms(0.5) == [0, 512, 640, 1024, 1280, 2560, 5120]
