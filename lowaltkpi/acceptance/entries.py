"""The entries of a flight's account: how a second was met or missed, or why it is unknown."""

from functools import cache
from typing import Literal, NamedTuple

from lowaltkpi.messages import Text, catalogue, say


class Entry(NamedTuple):
    """`total` names the column of `SUMS` that it adds to, and so how it bears on a verdict."""

    outcome: Literal["met", "missed", "unknown"]
    reason: str
    total: str | None
    # The message area that words a lapse which a reader found.
    area: str | None = None

    @property
    def key(self) -> str:
        if self.area is None:
            return f"acceptance.entry_{self.reason}"
        is_worded = f"lapse_{self.reason}" in catalogue(self.area)
        return f"{self.area}.lapse_{self.reason}" if is_worded else "acceptance.entry_lapse"

    @property
    def words(self) -> Text:
        return _said(self.key)


_said = cache(say)


# Unknown time in these totals may hide a miss: it counts as missed for a pass, as met for a fail.
DOUBTS = ("lapse_s", "queued_s", "slow_stream_s")

ENTRIES = (
    Entry("met", "measured", "good_s"),
    Entry("met", "passive_traffic", "proved_s"),
    Entry("missed", "measured", "bad_s"),
    Entry("missed", "no_service", "down_s"),
    Entry("missed", "one_level", "down_s"),
    Entry("unknown", "not_logged", None),
    Entry("unknown", "untested", None),
    Entry("unknown", "between_probes", None),
    Entry("unknown", "idle", "idle_s"),
    Entry("unknown", "slow_stream", "slow_stream_s"),
    Entry("unknown", "queued", "queued_s"),
    Entry("unknown", "log_gap", "lapse_s"),
    Entry("unknown", "blank", "lapse_s"),
    Entry("unknown", "no_probe", "lapse_s"),
    Entry("unknown", "unanswered", "lapse_s"),
)
(
    MET,
    MET_PASSIVELY,
    MISSED,
    NO_SERVICE,
    ONE_LEVEL,
    NOT_LOGGED,
    UNTESTED,
    BETWEEN_PROBES,
    IDLE,
    SLOW_STREAM,
    QUEUED,
    LOG_GAP,
    BLANK,
    NO_PROBE,
    UNANSWERED,
) = range(len(ENTRIES))


def lapse_entry(measure: str, reason: str) -> Entry:
    area = "reading" if measure in ("log", "levels") else "side"
    return Entry("unknown", reason, "lapse_s", area)
