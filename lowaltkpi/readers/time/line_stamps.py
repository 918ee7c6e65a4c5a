"""The times that a logger adds to the lines of a program that prints none of its own."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike, NDArray

from lowaltkpi.arrays import Columns, Floats
from lowaltkpi.errors import InputError
from lowaltkpi.readers.recording import Lapse, Measure
from lowaltkpi.readers.text.files import MIB, text_lines, too_large
from lowaltkpi.readers.time import parsing
from lowaltkpi.settings.reading import ReadSettings
from lowaltkpi.tables.notes import Notes

DAY_S = 86_400.0
# These logs are held in memory whole. A modem polled four times a second writes 3 MiB an hour.
MAX_TRANSCRIPT_BYTES = 128 * MIB

# Many times a poll with all its neighbours on one line.
_LONGEST_LINE = 20_000
_KINDS = ("epoch", "zoned", "wall", "clock")
_TERMINAL_CODES = re.compile(r"\x1b\[[\d;]*\w|\x00")

# These patterns only find a stamp in its line; `times` reads it.
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_CLOCK = (
    r"(?P<clock>(?:[上下]午)?\s?\d\d?[:._时-]\d\d[:._分-]\d\d"
    # After a comma come milliseconds, or else the next field of a CSV row.
    r"(?:(?:[.:]|,(?=\d{3}(?:\d{3})?(?:[\s\];\"]|$)))\d{1,9})?秒?(?!\d)(?:\s?[ap]m\b)?)"
)
_ZONE = r"(?:\s?(?P<zone>(?:utc|gmt)?[+-]\d\d:?\d\d(?![\d.])|z\b|utc\b|gmt\b))?"
_THEN_CLOCK = rf"(?:\s*(?:星期|周).|\s*[a-z]{{3}}\b)?[\sT_,;\"-]+{_CLOCK}{_ZONE}"
_DATED = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"(?<!\d)(?P<date>20\d\d[-/._年]\s?\d\d?[-/._月]\s?\d\d?)日?{_THEN_CLOCK}",
        rf"\b(?P<date>{_MONTH}\s+\d\d?)\s+{_CLOCK}{_ZONE}(?:\s[a-z+\d-]{{3,5}})?(?P<year>\s20\d\d)",
        rf"(?<!\d)(?P<date>\d\d?[\s/-]{_MONTH}[\s/-]20\d\d){_THEN_CLOCK}",
        rf"\b(?P<date>{_MONTH}\s+\d\d?,?\s20\d\d){_THEN_CLOCK}",
        rf"(?<![\d.])(?P<date>\d\d?[-/.]\d\d?[-/.]20\d\d){_THEN_CLOCK}",
        rf'\+CCLK:\s*"+(?P<short_date>\d\d/\d\d/\d\d),{_CLOCK}',
        r"(?<![\d.])(?P<date>20\d\d-?[01]\d-?[0-3]\d)[\sT_-]?"
        rf"(?P<clock>[0-2]\d:?[0-5]\d:?[0-5]\d(?:\.\d{{1,9}})?)(?!\d){_ZONE}",
    )
]
_MAY_BE_DATED = re.compile(r"20\d\d|CCLK")
_EPOCH = re.compile(
    r"^[\W_]*(?:\d{1,7}[,;\t]|[a-z_ ]*(?:time|stamp|epoch|ts)\w*\W+)?"
    r"([12]\d{9})(?:[.,](?=\d+[\]\s;])|\.)?(\d{0,9})(?!\w)",
    re.IGNORECASE,
)
_CLOCK_ALONE = re.compile(
    rf"^\W*(?:\d{{1,7}}[,;\t]|{_MONTH}\s+\d\d?\s+|time\W+)?(?=\D{{0,3}}\d\d?:\d\d:){_CLOCK}(?![:.]\w)",
    re.IGNORECASE,
)
_BEFORE_A_STAMP = re.compile(r"^\W*(?:(?:mon|tue|wed|thu|fri|sat|sun)\w*\W*)?$", re.IGNORECASE)


@dataclass(frozen=True)
class StampedLines:
    """`time_s` counts from 1970 on the logger's clock, and is NaN for a line with no time."""

    lines: list[str]
    time_s: Floats
    is_utc: bool = False
    has_date: bool = True

    def __iter__(self) -> Iterator[tuple[str, float]]:
        return zip(self.lines, self.time_s.tolist(), strict=True)


def read_stamped(path: Path, settings: ReadSettings) -> StampedLines:
    """A banner or a firmware's date is a time too, so the kind that changes most often is taken."""
    lines, size = [], 0
    for line in text_lines(path):
        lines.append(_plain(line))
        if (size := size + len(line) + 1) > MAX_TRANSCRIPT_BYTES:
            raise too_large(path, "holds", MAX_TRANSCRIPT_BYTES)
    kinds: dict[str, dict[int, str]] = {}
    for index, line in enumerate(lines):
        if stamp := _find(line):
            kinds.setdefault(stamp[0], {})[index] = stamp[1]
    time_s = np.full(len(lines), np.nan)
    if not kinds:
        return StampedLines(lines, time_s)
    kind = max(kinds, key=lambda k: (len(set(kinds[k].values())), -_KINDS.index(k)))
    time_s[list(kinds[kind])] = _seconds(kind, kinds[kind], settings, path)
    offset_s = _zone_offset_s(time_s, kinds.get("epoch", {})) if kind == "wall" else None
    is_utc = kind in ("epoch", "zoned") or offset_s is not None
    return StampedLines(lines, time_s - (offset_s or 0.0), is_utc, kind != "clock")


def _plain(line: str) -> str:
    """Without a terminal's colours, or the typography of a document that it was pasted into."""
    line = _TERMINAL_CODES.sub("", line[:_LONGEST_LINE])
    return line if line.isascii() else unicodedata.normalize("NFKC", line).replace("−", "-")


def _find(line: str) -> tuple[str, str] | None:
    """The kind of the line's stamp, and its text in one order: date, clock, zone."""
    if found := _EPOCH.match(line, 0, 200):
        return "epoch", f"{found[1]}.{found[2]}0"
    for pattern in _DATED if _MAY_BE_DATED.search(line) else ():
        if found := pattern.search(line):
            parts = found.groupdict("")
            date = parts.get("date") or f"20{parts['short_date']}"
            clock = re.sub(r"^(\d\d?)[:._-]?(\d\d)[:._-]?(?=\d\d)", r"\1:\2:", parts["clock"])
            zone = parts.get("zone", "")
            return "zoned" if zone else "wall", f"{date}{parts.get('year', '')} {clock}{zone}"
    found = _CLOCK_ALONE.match(line, 0, 200)
    return ("clock", found["clock"]) if found else None


def without_stamp(line: str) -> str:
    """What the program itself printed."""
    for pattern in (_EPOCH, *(_DATED if _MAY_BE_DATED.search(line) else ()), _CLOCK_ALONE):
        if found := pattern.search(line):
            before = _BEFORE_A_STAMP.sub("", line[: found.start()])
            return before + line[found.end() :].lstrip("]):|>, \t")
    return line


def _seconds(kind: str, texts: dict[int, str], settings: ReadSettings, path: Path) -> Floats:
    if kind == "epoch":
        return np.array(list(texts.values()), dtype=float)
    stamps = parsing.parse_stamps(pa.array(list(texts.values())))
    is_read = stamps["form"] != parsing.UNREAD
    time_s = np.where(is_read, stamps["clock"] / parsing.SECOND, np.nan)
    if kind == "clock":
        time_s[is_read] = past_midnight(time_s[is_read])
    elif is_read.any():
        known = settings.of_file(path).date or settings.date
        try:
            days = parsing.settle_days(stamps["day"][is_read], settings.date_order, known)
        except InputError as error:
            place = f"line {next(iter(texts)) + 1}"
            raise InputError(error.cause, error.remedy, path, place) from None
        time_s[is_read] += np.where(days < 0, np.nan, days * DAY_S)
    return time_s


def _zone_offset_s(wall_s: Floats, epochs: dict[int, str]) -> float | None:
    """A line in Unix time next to one on the wall clock shows the zone."""
    for index, epoch in epochs.items():
        for offset_s in wall_s[max(0, index - 1) : index + 2] - float(epoch):
            quarters = np.round(offset_s / 900)
            if abs(quarters) <= 56 and abs(offset_s - 900 * quarters) < 10:
                return float(900 * quarters)
    return None


def past_midnight(clock_s: Floats) -> Floats:
    """Times of day, with a day added at each midnight."""
    return clock_s + DAY_S * np.cumsum(np.diff(clock_s, prepend=clock_s[:1]) < -DAY_S / 2)


def start_in_name(path: Path, settings: ReadSettings, notes: Notes, remedy: str) -> float:
    """The last resort for a log with no time in it, such as `2026-03-01_09_30_00_ping.txt`."""
    kind, text = _find(f"name {path.name}") or ("", "")
    start_s = _seconds(kind, {0: text}, settings, path)[0] if kind == "wall" else np.nan
    if np.isnan(start_s):
        remedy += ", or put its start in the file's name, as in 2026-03-01_09-30-00"
        raise InputError("holds no time of day, so it cannot be joined to a flight", remedy, path)
    notes.assume("side.start_in_name", file=path.name)
    return float(start_s)


def as_times(time_s: ArrayLike) -> NDArray[np.datetime64]:
    microseconds: NDArray[np.int64] = np.round(np.multiply(time_s, 1e6)).astype(np.int64)
    return microseconds.astype("datetime64[us]")


def lapse_between(
    measure: Measure,
    reason: str,
    start_s: float,
    end_s: float,
    missing_s: float | None = None,
) -> Lapse:
    start, end = as_times([start_s, end_s])
    return Lapse(measure, reason, start, end, missing_s)


def in_time_order(time_s: ArrayLike, **columns: ArrayLike) -> Columns:
    """A part of a Recording."""
    time = as_times(time_s)
    order = np.argsort(time, kind="stable")
    return {"time": time[order]} | {name: np.asarray(v)[order] for name, v in columns.items()}
