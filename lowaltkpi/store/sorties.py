"""Which of a run's logs are copies, of one another or of stored flights, and which one counts.

In order: a log that only lacks the beginning or end of another never counts in its place; a log
that was replaced does not return while its replacement is given too; else the log that is new to
the store counts, and of several the one that was saved last.
"""

import contextlib
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

import numpy as np

from lowaltkpi.errors import StoreError
from lowaltkpi.store.copies import MOST_SHIFT_S, Likeness, likeness
from lowaltkpi.store.outlines import Outline, Reading
from lowaltkpi.store.stand_ins import shares_files

# Where more flights than this are aloft at once, only those with a like end are compared in full.
_FEW_AT_ONCE = 4
# Less than this is the rounding of a resaved clock.
_CUT_S = 2.0


@dataclass(frozen=True, eq=False)
class Given:
    """A log of this run. Its `reading` is the stored flight itself where nothing has changed."""

    log: Path
    reading: Reading
    saved_ns: int


@dataclass(eq=False)
class Sortie:
    """The reading that counts, and the others. `given` is None if this run does not have it."""

    reading: Reading
    given: Given | None = None
    # Each with the seconds aloft that it has beyond the reading that counts.
    replaced: dict[Reading, float] = field(default_factory=dict)
    # Each with the seconds aloft that it lacks.
    passed_over: dict[Given, float] = field(default_factory=dict)

    @property
    def is_new(self) -> bool:
        return not self.reading.version.serial


class Sorties:
    """A campaign's flights, as they will be once the run's logs are taken."""

    def __init__(self, stored: Iterable[Reading], capacity: int) -> None:
        self.by_id = {reading.version.flight_id: Sortie(reading) for reading in stored}
        self._capacity = len(self.by_id) + capacity
        self._index: _Index | None = None
        self._trace = lru_cache(16)(Reading.trace)

    def take(self, given: Sequence[Given], once_replaced: Collection[str]) -> None:
        """Each log displaces those before it, so the one to count goes last."""

        def turn(each: Given) -> tuple[int, int]:
            flight_id = each.reading.version.flight_id
            if flight_id in self.by_id:
                return (0, 0) if each.reading.version.serial else (1, each.saved_ns)
            return (3, -each.saved_ns) if flight_id in once_replaced else (2, each.saved_ns)

        firsts: dict[str, Given] = {}
        for each in sorted(given, key=lambda each: (not each.reading.version.serial, each.log)):
            firsts.setdefault(each.reading.version.flight_id, each)
        turns = {each: turn(each) for each in firsts.values()}
        for each in sorted(turns, key=lambda each: (turns[each], each.log)):
            if each.reading.version.serial:
                self.by_id[each.reading.version.flight_id].given = each
            else:
                self._place(each, is_returning=turns[each][0] == 3)
        holder = {g: s for s in self.by_id.values() for g in (s.given, *s.passed_over)}
        for each in given:
            if each not in turns:  # The very same bytes, under another name.
                holder[firsts[each.reading.version.flight_id]].passed_over[each] = 0.0

    def _place(self, given: Given, *, is_returning: bool) -> None:
        flight_id = given.reading.version.flight_id
        copies = self._copies(given.reading)
        for sortie, like in copies.items():
            is_cut = like.lacking_s > _CUT_S and not like.is_edited
            if is_cut or (is_returning and sortie.given):
                sortie.passed_over[given] = like.lacking_s if is_cut else 0.0
                return
        new = Sortie(given.reading, given)
        if flight_id in self.by_id:
            copies[self.by_id[flight_id]] = Likeness(is_edited=False, lacking_s=0.0)
        for sortie, like in copies.items():
            del self.by_id[sortie.reading.version.flight_id]
            new.replaced |= sortie.replaced
            new.passed_over |= sortie.passed_over
            if not sortie.is_new:
                new.replaced[sortie.reading] = like.lacking_s
            if sortie.given:
                new.passed_over[sortie.given] = -like.lacking_s
        self.by_id[flight_id] = new
        self._indexed().add(new)

    def _copies(self, reading: Reading) -> dict[Sortie, Likeness]:
        found, outline = {}, reading.outline
        for sortie in self._indexed().candidates(outline):
            flight_id, other = sortie.reading.version.flight_id, sortie.reading.outline
            if self.by_id.get(flight_id) is not sortie or flight_id == reading.version.flight_id:
                continue
            with contextlib.suppress(StoreError):  # A damaged flight is named when it is used.
                if other.lacks_radio_log != outline.lacks_radio_log:
                    # A radio log that comes after its side files takes their flight's place.
                    if other.lacks_radio_log and shares_files(outline, other):
                        found[sortie] = Likeness(is_edited=True, lacking_s=0.0)
                    continue
                if like := likeness(
                    self._trace(reading),
                    self._trace(sortie.reading),
                    is_same_file=outline.path_key == other.path_key,
                    is_named_alike=outline.name in other.name or other.name in outline.name,
                ):
                    found[sortie] = like
        return found

    def _indexed(self) -> "_Index":
        """Made only when a log is new, since it opens every flight's manifest."""
        if self._index is None:
            self._index = _Index(self._capacity)
            for sortie in self.by_id.values():
                with contextlib.suppress(StoreError):
                    self._index.add(sortie)
        return self._index


class _Index:
    """Finds the few flights that a log could be a copy of."""

    def __init__(self, capacity: int) -> None:
        self._sorties: list[Sortie] = []
        self._spans_s = np.full((2, capacity), np.nan)
        self._by_key: dict[str | int | None, list[int]] = defaultdict(list)

    def add(self, sortie: Sortie) -> None:
        outline, row = sortie.reading.outline, len(self._sorties)
        self._sorties.append(sortie)
        self._spans_s[:, row] = outline.start_s, outline.end_s
        for key in (outline.path_key, *outline.end_keys, *_own_files(outline)):
            self._by_key[key].append(row)

    def candidates(self, outline: Outline) -> list[Sortie]:
        starts_s, ends_s = self._spans_s
        is_at_once = (starts_s <= outline.end_s) & (ends_s >= outline.start_s)
        if is_at_once.sum() > _FEW_AT_ONCE:
            rows = {row for key in outline.end_keys for row in self._by_key[key] if is_at_once[row]}
        else:
            rows = set(np.flatnonzero(is_at_once).tolist())
        is_near = np.abs(starts_s - outline.start_s) <= MOST_SHIFT_S
        rows |= {row for row in self._by_key[outline.path_key] if is_at_once[row] or is_near[row]}
        rows |= {row for sha256 in outline.sides.values() for row in self._by_key.get(sha256, ())}
        return [self._sorties[row] for row in sorted(rows)]


def _own_files(outline: Outline) -> Collection[str]:
    """The checksums by which a flight with no radio log is found when its log comes."""
    return outline.sides.values() if outline.lacks_radio_log else ()
