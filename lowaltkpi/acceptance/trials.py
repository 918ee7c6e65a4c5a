"""A flight's time aloft as series of trials, one series for each thing that is measured.

A series leaves no second out: time with no reading is a trial with no value, and says why. Time
with no service is a trial in every series of the link: zero rate, uncovered and unanswered,
whatever else the log says of that instant.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from lowaltkpi.acceptance import entries
from lowaltkpi.acceptance.aloft import Aloft
from lowaltkpi.acceptance.load import DIRECTIONS, Offered
from lowaltkpi.arrays import Flags, Floats, Indices, Row

# Under this, only retransmissions and signalling get through: the link is out, not slow.
DEAD_MBPS = 0.1
# Tests take turns when both directions have a reading for under this share of the time.
TOGETHER_SHARE = 0.2


@dataclass(frozen=True)
class Trials:
    """`row` indexes `Aloft`; a trial lasts `span_s` and counts as `weight_s`.

    One that `is_down` missed with no need of a measurement. One that `is_passive` comes from
    traffic that was no test. A miss of a threshold above `proves` shows nothing, and is entered in
    the account as `doubt`. Lapses of the `measures` apply.
    """

    row: Indices
    clock_s: Floats
    span_s: Floats
    weight_s: Floats
    value: Floats
    is_down: Flags
    is_outage: Flags
    is_passive: Flags
    proves: Floats
    doubt: Indices
    measures: tuple[str, ...]
    is_upper_limit: bool = False

    def meets(self, threshold: float) -> Flags:
        return self.value < threshold if self.is_upper_limit else self.value >= threshold

    def misses(self, threshold: float) -> Flags:
        """With proof."""
        return ~self.meets(threshold) & (threshold <= self.proves)

    @cached_property
    def has_value(self) -> Flags:
        return ~np.isnan(self.value)

    @cached_property
    def measured(self) -> "Trials":
        """Those that have a value, which are in time order."""
        if self.has_value.all():
            return self
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        arrays: Row = {n: v[self.has_value] for n, v in values.items() if isinstance(v, np.ndarray)}
        return replace(self, **arrays)


def row_trials(aloft: Aloft, value: Floats, *measures: str) -> Trials:
    """Each row is a trial. A blank in a column that is otherwise filled may hide a miss."""
    none, is_blank = np.zeros(len(value), dtype=bool), np.isnan(value)
    blank = entries.BLANK if np.isfinite(value).any() else entries.NOT_LOGGED
    return Trials(
        row=np.arange(len(value)),
        clock_s=aloft.clock_s,
        span_s=aloft.duration_s,
        weight_s=aloft.duration_s,
        value=value,
        is_down=none,
        is_outage=none,
        is_passive=none,
        proves=np.where(is_blank, -np.inf, np.inf),
        doubt=np.where(aloft.is_logged, blank, aloft.rows["gap_entry"]),
        measures=("log", *measures),
    )


def rate_trials(aloft: Aloft, way: str, load: Offered, is_load_known: bool) -> Trials:
    """A blank while a test is known to run is lost evidence; any other is untested time."""
    is_down = aloft.rows["is_down"]
    rate_mbps = np.where(is_down, 0.0, load.rate_mbps)
    is_blank = np.isnan(rate_mbps)
    is_lost = load.is_test & is_load_known & ~_is_others_turn(aloft, way)
    doubt = np.select(
        [~aloft.is_logged, is_blank & is_lost, is_blank, load.is_test],
        [aloft.rows["gap_entry"], entries.BLANK, entries.UNTESTED, entries.SLOW_STREAM],
        entries.IDLE,
    )
    is_tested = load.is_test | is_down
    return replace(
        row_trials(aloft, rate_mbps, DIRECTIONS[way]),
        is_down=is_down,
        is_outage=is_tested & (rate_mbps < DEAD_MBPS),
        is_passive=~is_tested & ~is_blank,
        proves=np.select([is_down, is_blank], [np.inf, -np.inf], load.proves_mbps),
        doubt=doubt,
    )


def _is_others_turn(aloft: Aloft, way: str) -> Flags:
    """Where a tool that fills one direction's column at a time is filling the other's."""
    has_rate = {each: ~np.isnan(aloft.rows[f"{each}_mbps"]) for each in DIRECTIONS}
    own, (other,) = has_rate.pop(way), has_rate.values()
    is_turn: Flags = other & ((own & other).sum() < TOGETHER_SHARE * own.sum())
    return is_turn


def coverage_trials(aloft: Aloft) -> Trials:
    """The margin over both thresholds. One level alone can show a miss, but measures nothing."""
    rows = aloft.rows
    is_partial = np.isnan(rows["rsrp_dbm"] + rows["sinr_db"])
    trials = row_trials(aloft, rows["margin_db"], "levels")
    if is_partial.all():
        trials.doubt[aloft.is_logged] = entries.NOT_LOGGED
    is_down = rows["is_down"] | (is_partial & trials.has_value)
    return replace(trials, is_down=is_down, is_outage=rows["is_down"])


def accuracy_trials(aloft: Aloft) -> Trials:
    """Receivers write zero for an accuracy that they do not know."""
    accuracy_m = aloft.rows["accuracy_m"]
    trials = row_trials(aloft, np.where(accuracy_m > 0, accuracy_m, np.nan), "accuracy")
    return replace(trials, is_upper_limit=True)
