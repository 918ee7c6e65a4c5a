"""Which radio log a track or traffic file belongs to: by setting, by name, or else by time."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from pathlib import Path

import numpy as np

from lowaltkpi.errors import InputError
from lowaltkpi.radio.geometry import offset_m
from lowaltkpi.readers.flight.extracts import is_copy, is_extract
from lowaltkpi.readers.logs.profile import GENERIC
from lowaltkpi.readers.logs.table import read_table
from lowaltkpi.readers.logs.unread import offered_lines
from lowaltkpi.readers.recognise import Recognised, as_refusal
from lowaltkpi.readers.recording import Recording
from lowaltkpi.readers.text import files
from lowaltkpi.readers.time import clocks
from lowaltkpi.readers.time.parsing import DAY, HOUR
from lowaltkpi.settings.reading import ReadSettings, matches
from lowaltkpi.tables.notes import Notes

_END_BYTES = 16_384
_ELSEWHERE_M = 50_000
# The evident reading of the clocks comes first, so that it wins a tie.
_SHIFTS = sorted(range(-14, 15), key=abs)


@dataclass
class Pairing:
    settings: ReadSettings
    sides: dict[Path, list[Recognised]] = field(default_factory=lambda: defaultdict(list))
    refused: list[InputError] = field(default_factory=list)
    _outlines: dict[Path, Recording | InputError] = field(default_factory=dict)
    _copies: dict[tuple[Path, Path], bool] = field(default_factory=dict)

    def extracts(self, logs: Sequence[Recognised]) -> dict[Path, Path]:
        """For each table that only repeats a tool's log in its folder, that log."""
        found, by_path = {}, {log.path: log for log in logs}
        for folder in {log.path.parent for log in logs if log.format == GENERIC}:
            near = [log for log in logs if log.path.parent == folder]
            if all(log.format == GENERIC for log in near):
                continue
            outlines = [each for each in map(self.outline, near) if isinstance(each, Recording)]
            tables = [each for each in outlines if each.format == GENERIC]
            if not (tools := [each for each in outlines if each.format != GENERIC]):
                continue
            for table, fitting in zip(tables, _fits(tools, tables, self.settings), strict=True):
                for tool in fitting:
                    if is_extract(by_path[table.path], by_path[tool.path], self.settings):
                        found[table.path] = tool.path
        return found

    def pair(
        self, logs: Sequence[Recognised], sides: Sequence[Recognised], tracks: Sequence[Recognised]
    ) -> None:
        """`tracks` were named with --track, so they may belong to a log in any folder."""
        by_folder: dict[Path, dict[str, list[Recognised]]] = defaultdict(dict)
        for log in logs:
            by_folder[log.path.parent].setdefault(files.stem(log.path).lower(), []).append(log)
        groups: dict[tuple[Path | None, str], list[Recognised]] = defaultdict(list)
        for side in (*sides, *tracks):
            folder = side.path.parent
            if (pattern := self.settings.of_file(side.path).log) is not None:
                self._give(side, [log for log in logs if matches(log.path, pattern)], pattern)
            elif named := _by_name(side.path, by_folder.get(folder, {})):
                self._give(side, named, "")
            elif side in tracks and len(logs) == 1:
                self._give(side, logs, "")
            else:
                is_local = folder in by_folder and side not in tracks
                groups[folder if is_local else None, side.format].append(side)
        # Tracks come first, because the site tells which zones a clock may keep.
        for (place, _), group in sorted(groups.items(), key=lambda g: g[1][0].role == "traffic"):
            near = [log for found in by_folder[place].values() for log in found] if place else logs
            self._by_time(near, group, tracks)

    def _give(self, side: Recognised, logs: Sequence[Recognised], pattern: str) -> None:
        for log in logs:
            self.sides[log.path].append(side)
        if not logs:
            cause = f"belongs to the log {pattern!r}, which is not among the files"
            self.refused.append(InputError(cause, "Correct `log` in [files]", side.path))

    def outline(self, found: Recognised) -> Recording | InputError:
        if found.path not in self._outlines:
            try:
                self._outlines[found.path] = _outline(found, self.settings)
            except Exception as error:
                self._outlines[found.path] = as_refusal(error, found.path)
        return self._outlines[found.path]

    def _by_time(
        self, logs: Sequence[Recognised], group: Sequence[Recognised], tracks: Sequence[Recognised]
    ) -> None:
        outlines = (self.outline(log) for log in logs)
        readable = [each for each in outlines if isinstance(each, Recording)]
        pending = []
        for side in group:
            outline = self.outline(side) if readable else alone(side)
            if isinstance(outline, InputError):
                self.refused.append(outline)
            else:
                pending.append((side, outline))
        if not pending:
            return
        fits = _fits(readable, [outline for _, outline in pending], self.settings)
        for (side, outline), fitting in zip(pending, fits, strict=True):
            try:
                self._join(side, outline, fitting, readable, is_named=side in tracks)
            except InputError as error:
                self.refused.append(error)

    def _join(
        self,
        side: Recognised,
        outline: Recording,
        fitting: Sequence[Recording],
        logs: Sequence[Recording],
        *,
        is_named: bool,
    ) -> None:
        # Against a single log, the check below says just how the clocks differ.
        fitting = logs if len(logs) == 1 else fitting
        if not fitting:
            raise InputError(
                f"is a {side.role} file that shares no time with any radio log",
                "Give its log too, or correct its clock with timezone or offset_s in [files]",
                side.path,
            )
        if not (near := [log for log in fitting if not is_elsewhere(log, outline)]):
            cause = f"was recorded far from {fitting[0].path.name}, the log that runs at its times"
            raise InputError(cause, "Give its own radio log too", side.path)
        fitting = near
        if side.role == "track" and len(fitting) > 1 and not is_named and self._at_once(fitting):
            fitting = [log for log in fitting if "lat_deg" not in log.positions] or fitting
        if not is_named and (pair := self._at_once(fitting)):
            setting = clocks.file_setting(side.path.name, f'log = "{pair[0].path.name}"')
            raise InputError(
                f"runs at the same time as both {pair[0].path.name} and {pair[1].path.name}",
                f"Name it after its log, or put a line such as {setting} in the config file",
                side.path,
            )
        errors = []
        for log in fitting:
            try:
                self._check(log, outline)
                self.sides[log.path].append(side)
            except InputError as error:
                errors.append(error)
        if len(errors) == len(fitting):
            raise errors[0]

    def _check(self, log: Recording, side: Recording) -> None:
        joined = (self.outline(other) for other in self.sides[log.path] if other.role == "track")
        sides = [*(other for other in joined if isinstance(other, Recording)), side]
        try:
            clocks.set_clocks(log, sides, self.settings, Notes())
        except InputError as error:
            # A fault of a file that is already paired shows when its flight is read.
            if error.file == str(side.path):
                raise

    def _at_once(self, logs: Sequence[Recording]) -> tuple[Recording, Recording] | None:
        """Two logs that run together, and are not one log saved twice."""
        spans = [(log, clocks.clock_of(log, self.settings).span) for log in logs]
        pairs = combinations(spans, 2)
        together = ((a, b) for (a, x), (b, y) in pairs if clocks.overlap(x, y) > HOUR // 360)
        return next((pair for pair in together if not self._are_copies(*pair)), None)

    def _are_copies(self, a: Recording, b: Recording) -> bool:
        if (a.path, b.path) not in self._copies:
            self._copies[a.path, b.path] = is_copy(a.path, b.path, self.settings)
        return self._copies[a.path, b.path]


def alone(side: Recognised) -> InputError:
    if side.source and side.role == "track" and side.source.match.profile.role is None:
        cause = "has times and positions but no RSRP or SINR column, and no radio log goes with it"
        return InputError(
            cause,
            "If it is a log, `lowaltkpi inspect` offers the config lines that map it"
            + offered_lines(side.source.match, "rsrp_dbm"),
            side.path,
        )
    cause = f"is a {side.role} file ({side.format}), and no radio log goes with it"
    other = "ping or iperf3 log" if side.role == "track" else "track"
    remedy = f"Give the radio log of the same flight too, or else its {other}"
    return InputError(cause, remedy, side.path)


def is_elsewhere(log: Recording, side: Recording) -> bool:
    here, there = clocks.site_of([log]), clocks.site_of([side])
    return bool(here and there and np.hypot(*offset_m(*here, *there)) > _ELSEWHERE_M)


def _by_name(path: Path, logs: dict[str, list[Recognised]]) -> list[Recognised]:
    """`f1_ping.txt` and `f1.gpx` go with `f1.csv`; `f10.gpx` and `f1_2_ping.txt` do not."""
    name = files.stem(path).lower()
    ends = [found.start() for found in re.finditer(r"[\W_]", name)]
    for end in (len(name), *reversed(ends)):
        if name[:end] in logs and not re.match(r"[\W_]+\d", name[end:]):
            return logs[name[:end]]
    return []


def _outline(found: Recognised, settings: ReadSettings) -> Recording:
    """Enough of a file to tell when and where it runs: of a plain table, its two ends."""
    recording = None
    if found.source and found.source.container == "text" and (ends := _ends(found)):
        try:
            recording = read_table(found.source, settings, [ends])
        except InputError:
            recording = None
    recording = recording or found.read(settings)
    clocks.span_of(recording)
    for part in (recording.radio, recording.positions, recording.rates, recording.probes):
        if part and (count := len(part["time"])):
            kept = np.linspace(0, count - 1, min(count, 20)).astype(int)
            part.update({name: column[kept] for name, column in part.items()})
    recording.neighbours = {}
    return recording


def _ends(found: Recognised) -> bytes | None:
    with files.readable(found.path), found.path.open("rb") as stream:
        if found.path.stat().st_size < 4 * _END_BYTES:
            return None
        head = stream.read(_END_BYTES)
        stream.seek(-_END_BYTES, 2)
        tail = stream.read()
    if b"\x00" in head or head.count(b"\n") < 20 or head != files.read_head(found.path, _END_BYTES):
        return None
    return files.decode(head[: head.rfind(b"\n") + 1] + tail[tail.find(b"\n") + 1 :]).encode()


def _fits(
    logs: Sequence[Recording], sides: Sequence[Recording], settings: ReadSettings
) -> Iterator[list[Recording]]:
    """For each side file, the logs that it overlaps under the one shift that suits them all best.

    Choosing for all at once keeps a clock that is an hour out from pairing with the next flight.
    """
    own = [clocks.clock_of(log, settings) for log in logs]
    evident = clocks.evident_hours(clocks.site_of([*logs, *sides]))
    for clock in own:
        clock.hours = evident
    starts, ends = np.array([clock.span for clock in own]).T
    lacks_date = np.array([clock.lacks_date for clock in own])
    totals, overlaps = np.zeros(len(_SHIFTS)), []
    shifts = np.array(_SHIFTS)[:, None] * HOUR
    for side in sides:
        clock = clocks.clock_of(side, settings)
        clock.hours = evident
        start, end = clock.span
        is_open = lacks_date | clock.lacks_date
        near = np.flatnonzero(is_open | ((starts < end + DAY) & (ends > start - DAY)))
        moved = shifts + np.round((starts[near] - start - shifts) / DAY) * DAY * is_open[near]
        shared = np.maximum(
            np.minimum(ends[near], end + moved) - np.maximum(starts[near], start + moved), 0
        )
        lengths = (ends - starts)[near]
        is_within = shared >= clocks.WITHIN * np.minimum(lengths, end - start)
        is_fit = np.where(shifts == 0, shared > 0, is_within)
        totals += (is_fit * shared / (lengths + end - start - shared)).max(axis=1, initial=0)
        overlaps.append((near, is_fit))
    # In a regular schedule a wrong shift fits all flights but those at the ends of the day.
    totals[0] = min(totals[0] * clocks.CLEARLY_BETTER, totals[0] + 0.5)
    for near, is_fit in overlaps:
        yield [logs[index] for index in near[is_fit[totals.argmax()]]]
