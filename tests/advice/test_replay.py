"""The fit and the replay, on levels and decisions that are planted."""

from dataclasses import replace

import numpy as np
import pytest

from lowaltkpi.advice.behaviour import Decisions, fit_behaviour, triggers_ms
from lowaltkpi.advice.replay import Replay
from lowaltkpi.advice.traces import Lane, Traces, key_of
from tests.support import plant, planted_samples

KEY = key_of(-1, np.arange(4)).tolist()


def lane(levels, serving, flight="a", sinr_db=np.nan):
    levels = np.asarray(levels, dtype=np.float32)
    steps, count = levels.shape
    cells = np.arange(count), np.full(count, -1)
    heard = np.ones(levels.shape, dtype=bool)
    sinr_db = np.full(steps, sinr_db, dtype=np.float32)
    return Lane(
        flight, "n78", 1.0, *cells, levels, heard, np.array(serving), sinr_db, np.arange(steps)
    )


def plain_a3(levels, margins_db, chances=None, random=None):
    """Each step the best neighbour over its pair's margin takes over, with the pair's chance."""
    served = [0]
    for now in levels[1:]:
        over_db = now - now[served[-1]] - np.broadcast_to(margins_db, (4, 4))[served[-1]]
        is_due = over_db > 0
        if chances is not None:
            is_due &= random.random(4) < chances[served[-1]]
        served.append(int(np.where(is_due, over_db, -1).argmax()) if is_due.any() else served[-1])
    return served


def wavy(seed, steps=600):
    random = np.random.default_rng(seed)
    waves = np.sin(np.arange(steps)[:, None] / random.uniform(4, 9, 4) + random.uniform(0, 6, 4))
    return -80 + 6 * waves + random.normal(0, 1, (steps, 4))


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    return plant(tmp_path_factory.mktemp("store"), {"a": planted_samples()})


@pytest.fixture(scope="module")
def hesitant():
    """A margin of 3 dB, taken three times in ten; from cell 0 to cell 1, once in a hundred."""
    random, chances = np.random.default_rng(0), np.full((4, 4), 0.3)
    chances[0, 1] = 0.01
    levels = [wavy(seed) for seed in range(12)]
    lanes = [lane(own, plain_a3(own, 3, chances, random), str(n)) for n, own in enumerate(levels)]
    return Traces(lanes, 1.0)


def test_the_fit_finds_the_margin_the_ceiling_and_the_slow_pair(hesitant):
    found = fit_behaviour(Decisions(hesitant), np.ones(12, bool))
    assert (found.margin_db, found.time_to_trigger_ms) == (pytest.approx(3, abs=0.5), 0)
    assert found.chance(np.array(10.0)) == pytest.approx(0.3, abs=0.05)
    assert found.slow_pairs == [(KEY[0], KEY[1])]


def test_the_present_parameters_give_exactly_what_was_logged(campaign, hesitant):
    replay = Replay(campaign, hesitant)
    steps = replay.along(replay.present)
    logged = np.concatenate([each.serving for each in hesitant.lanes])
    assert all(own["pci"].tolist() == logged.tolist() for _, own in steps.groupby("draw"))
    assert not steps[["rsrp_change_db", "sinr_change_db"]].any(axis=None)
    mended = replay.along(replace(replay.present, mended=((KEY[0], KEY[1]),)))
    assert mended["rsrp_change_db"].mean() > 0.1


@pytest.mark.parametrize("scope", ["carrier", "cell", "pair"])
def test_other_parameters_serve_as_a_plain_a3_would(campaign, scope):
    levels = [wavy(seed) for seed in range(4)]
    traces = Traces([lane(own, plain_a3(own, 2), str(n)) for n, own in enumerate(levels)], 1.0)
    replay, margins_db = Replay(campaign, traces), np.full((4, 4), 2.0)
    where, change = {
        "carrier": (np.s_[:], {"margin_db": 8.0}),
        "cell": (np.s_[2], {"cells": ((KEY[2], 8.0, 0),)}),
        "pair": (np.s_[2, 3], {"offsets_db": (((KEY[2], KEY[3]), -6.0),)}),
    }[scope]
    margins_db[where] = 8.0
    expected = np.transpose([plain_a3(own, margins_db) for own in levels])[..., None]
    serving = replay.serving([replace(replay.present, **change)])[..., 0]
    assert (serving != expected).mean() < (traces.serving[..., None] != expected).mean() / 4


def test_a_lead_is_held_along_straight_lines_between_steps():
    lead_db = np.array([-3.0] * 20 + [10.0] * 10)
    levels = np.column_stack([np.full(30, -80.0), -80 + lead_db])
    decisions = Decisions(Traces([lane(levels, [0] * 29 + [1], name) for name in "ab"], 1.0))
    # At step 22 the lead of 2.56 s before was −3 + 0.44 × 13 dB.
    assert decisions.real_lead_db(2560)[21:24, 0, 0] == pytest.approx([-3, 2.72, 10])


def test_the_logged_sinr_anchors_the_estimate():
    traces = Traces([lane([[-80, -83]] * 4, [0] * 4, sinr_db=9)], 1.0)
    # 9 dB at a lead of 3 dB is a load of −6 dB, so the weaker cell would have −3 + 6 dB.
    assert 10 * np.log10(traces.sinr_ratio()[0, 0]) == pytest.approx([9, 3], abs=0.01)


def test_only_times_that_the_log_resolves_are_searched():
    assert triggers_ms(1.0) == [0, 1024, 1280, 2560, 5120]
    assert triggers_ms(0.5) == [0, 512, 640, 1024, 1280, 2560, 5120]
