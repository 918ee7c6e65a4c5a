"""Times as tools and spreadsheets spell them, to microseconds."""

import datetime
import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from lowaltkpi.arrays import Flags, Ints, groups, runs, spans
from lowaltkpi.errors import InputError
from lowaltkpi.settings.reading import DateOrder

SECOND, MINUTE, HOUR, DAY = 10**6, 60 * 10**6, 3600 * 10**6, 86_400 * 10**6

# A stamp's `day` packs the date's three numbers as written, so that their order can be settled
# once the whole file is read. 0 is no date. `clock` has any stated zone taken off.
STAMP = np.dtype([("day", "i8"), ("clock", "i8"), ("form", "i1")])
UNREAD, WALL, UTC, DATE_ONLY, NUMBER = range(5)

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MOST_DIGITS = 17
_ZONE = re.compile(r"\s*(?:z|utc|gmt|(?:utc|gmt)?\s*([+-])(0(?::0)?))$")
_EXCEL_EPOCH_DAYS = 25_569


@dataclass(frozen=True)
class _Form:
    """Which runs of digits are what, for stamps that differ only in their digits."""

    date: tuple[int, ...]
    clock: tuple[int, ...]
    zone: tuple[int, ...]
    zone_sign: int | None
    month: int | None
    half_day: int | None
    is_day_first: bool


@lru_cache(maxsize=256)
def _form(shape: str) -> _Form | None:
    """`shape` has a 0 for each run of digits."""
    shape = shape.strip().strip("'[]").lower()
    count = shape.count("0")
    zone: tuple[int, ...] = ()
    sign = None
    found = _ZONE.search(shape)
    if found and (not found[1] or re.search(r"0:0|t0", shape[: found.start()])):
        shape, sign = shape[: found.start()], -1 if found[1] == "-" else 1
        zone = tuple(range(shape.count("0"), count))
    month = next((n for n, name in enumerate(_MONTHS, 1) if name in shape), None)
    half_day = 12 if re.search(r"p\.?m\b|下午|晚上", shape) else None
    half_day = 0 if re.search(r"a\.?m\b|上午|凌晨", shape) else half_day
    runs = range(shape.count("0"))
    if spelt := re.search(r"0[:：时]0(?:[:：分]0(?:[.,:]0)?)?", shape):
        first = shape.count("0", 0, spelt.start())
        clock = tuple(range(first, first + spelt[0].count("0")))
    else:
        clock = tuple(runs[1 if len(runs) == 2 and not month else 2 if month else 3 :])
    date = tuple(run for run in runs if run not in clock)
    # `07:23.5` is what a spreadsheet leaves of a time: minutes and seconds with no hour.
    if len(date) not in ((2,) if month else (0, 1, 3)) or len(clock) > 4 or not runs:
        return None
    return _Form(date, clock, zone, sign, month, half_day, "0.0.0" in shape)


def _digit_runs(texts: pa.Array) -> tuple[Ints, Ints] | None:
    """Value and length of each run of digits, a row per text; None unless all have one shape."""
    count = len(texts)
    offsets = np.frombuffer(texts.buffers()[1], np.int32, count + 1, texts.offset * 4)
    chars = np.frombuffer(texts.buffers()[2] or b"", np.uint8)[offsets[0] : offsets[-1]]
    bounds = offsets - offsets[0]
    digits = chars - np.uint8(48)
    is_digit = digits < 10
    if is_digit.any() and _is_aligned(chars, is_digit, bounds):
        return _aligned_runs(digits.reshape(count, -1))
    others = chars[~is_digit]
    if not is_digit.any() or (np.diff(bounds) == 0).any() or len(others) % count:
        return None
    is_edge = np.ones(len(chars) + 1, bool)
    is_edge[1:-1] = is_digit[1:] != is_digit[:-1]
    is_edge[bounds] = True
    starts = np.flatnonzero(is_edge[:-1] & is_digit)
    if len(starts) % count or (others.reshape(count, -1) != others[: len(others) // count]).any():
        return None
    lengths = np.flatnonzero(is_edge[1:] & is_digit) + 1 - starts
    by_row = starts.reshape(count, -1)
    if (by_row[:, 0] < bounds[:-1]).any() or (by_row[:, -1] >= bounds[1:]).any():
        return None
    lengths = np.minimum(lengths, _MOST_DIGITS)
    values = np.zeros(len(starts), np.int64)
    for place in range(int(lengths.max())):
        values = np.where(
            place < lengths, values * 10 + digits.take(starts + place, mode="clip"), values
        )
    return values.reshape(count, -1), lengths.reshape(count, -1)


def _is_aligned(chars: NDArray[np.uint8], is_digit: Flags, bounds: Ints) -> bool:
    """Whether the texts differ in their digits alone, place by place, as most clocks write them."""
    if np.ptp(np.diff(bounds)):
        return False
    shapes = ((chars + np.uint8(1)) * ~is_digit).reshape(len(bounds) - 1, -1)
    return bool((shapes == shapes[0]).all())


def _aligned_runs(digits: NDArray[np.uint8]) -> tuple[Ints, Ints]:
    first, last = spans(digits[0] < 10)
    lengths = np.minimum(last + 1 - first, _MOST_DIGITS)
    values = np.zeros((len(first), len(digits)), np.int64)
    for value, start, length in zip(values, first, lengths, strict=True):
        for place in range(start, start + length):
            value[:] = value * 10 + digits[:, place]
    return values.T, np.tile(lengths, (len(digits), 1))


def _stamps(form: _Form, values: Ints, lengths: Ints) -> NDArray[Any]:
    stamps = np.zeros(len(values), STAMP)
    is_read = np.ones(len(values), bool)
    date = [values[:, run] for run in form.date]
    if form.month:
        is_year_first = date[0] > 31
        year, day = np.where(is_year_first, *date), np.where(is_year_first, *date[::-1])
        date = [np.where(year < 100, year + 2000, year), np.full_like(day, form.month), day]
    elif len(date) == 1:
        is_read &= lengths[:, form.date[0]] == 8
        date = [date[0] // 10_000, date[0] // 100 % 100, date[0] % 100]
    elif date and form.is_day_first:
        is_year_last = (date[2] > 31) & (date[1] <= 12)
        date = [np.where(is_year_last, a, b) for a, b in zip(date[::-1], date, strict=True)]
    if date:
        is_read &= (np.max(date, axis=0) < 10_000) & (date[1] > 0)
        stamps["day"] = date[0] * 10**8 + date[1] * 10**4 + date[2]
    clock = [values[:, run] for run in form.clock]
    if len(clock) == 1:
        is_read &= lengths[:, form.clock[0]] == 6
        clock = [clock[0] // 10_000, clock[0] // 100 % 100, clock[0] % 100]
    micros = np.zeros(len(values), np.int64)
    if clock and form.half_day is not None:
        clock[0] = clock[0] % 12 + form.half_day
    for part, unit, limit in zip(clock, (HOUR, MINUTE, SECOND), (24, 60, 61), strict=False):
        is_read &= part < limit
        micros += part * unit
    if len(clock) == 4:
        micros += np.round(clock[3] * 10.0 ** (6 - lengths[:, form.clock[3]])).astype(np.int64)
    if form.zone and form.zone_sign:
        hours = values[:, form.zone[0]]
        minutes = values[:, form.zone[1]] if len(form.zone) == 2 else np.zeros_like(hours)
        is_joined = lengths[:, form.zone[0]] > 2
        minutes = np.where(is_joined, hours // 100 * 60 + hours % 100, hours * 60 + minutes)
        is_read &= minutes <= 14 * 60
        micros -= form.zone_sign * minutes * MINUTE
    stamps["clock"] = micros
    stamps["form"] = is_read * (DATE_ONLY if not clock else UTC if form.zone_sign else WALL)
    return stamps


def _alike(texts: pa.Array) -> NDArray[Any] | None:
    """The stamps of texts that have one shape; None if they have several."""
    runs = _digit_runs(texts)
    if runs is None:
        return None
    first = texts[0].as_py().strip()
    if re.fullmatch(r"(?:19|20)\d{12}(?:\d{3})?", first):
        parts = r"^\s*(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)(\d*)\s*$"
        spelt = pc.replace_substring_regex(texts, parts, r"\1-\2-\3 \4:\5:\6.\7")
        return parse_stamps(pc.utf8_rtrim(spelt, "."))
    stamps = np.zeros(len(texts), STAMP)
    if re.fullmatch(r"\d+(?:[.,]\d+)?(?:[eE]\+?\d+)?", first):
        plain = pc.replace_substring(pc.utf8_trim_whitespace(texts), ",", ".")
        try:
            stamps["clock"] = plain.cast(pa.float64()).to_numpy().view(np.int64)
        except pa.ArrowInvalid:
            return None
        stamps["form"] = NUMBER
        return stamps
    form = _form(re.sub(r"[0-9]+", "0", first))
    return _stamps(form, *runs) if form else stamps


def parse_stamps(texts: pa.Array) -> NDArray[Any]:
    """A `STAMP` for each text. A `NUMBER` keeps its float's bits in `clock`."""
    texts = texts.fill_null("") if texts.null_count else texts
    if len(texts) and (stamps := _alike(texts)) is not None:
        return stamps
    stamps = np.zeros(len(texts), STAMP)
    shapes = pc.replace_substring_regex(texts, "[0-9]+", "0").dictionary_encode()
    alike_rows = groups(shapes.indices.to_numpy())
    for shape, rows in zip(shapes.dictionary.to_pylist(), alike_rows, strict=False):
        if "0" in shape and len(shape) < 48 and (alike := _alike(texts.take(rows))) is not None:
            stamps[rows] = alike
    return stamps


def from_numbers(values: NDArray[np.float64], unit_ms: float | None) -> tuple[Ints, bool, bool]:
    """Microseconds, whether they are UTC, and whether they have a date.

    The size tells Unix time in any unit from a spreadsheet's days and from time since the start.
    """
    values = np.clip(values, 0, 5e18)
    usual, steps = np.median(values), np.abs(np.diff(values))
    values = np.minimum(values, min(4 * usual + 1e9, 5e18))
    for per_second in (1, 1e3, 1e6, 1e9):
        if 6e8 < usual / per_second < 4.2e9:
            return np.round(values * (1e6 / per_second)).astype(np.int64), True, True
    is_fine = unit_ms is None and steps.any() and np.median(steps[steps > 0]) < 0.001
    if is_fine and (usual < 2 or 30_000 < usual < 75_000):
        days = np.minimum(values, 1e5) - (_EXCEL_EPOCH_DAYS if usual > 2 else 0)
        return np.round(days * 86_400_000).astype(np.int64) * 1000, False, bool(usual > 2)
    return (
        np.round(np.minimum(values, 1e11) * (unit_ms or 1000) * 1000).astype(np.int64),
        False,
        False,
    )


def _date(code: int, order: str) -> datetime.date | None:
    parts = dict(zip(order, (code // 10**8, code // 10**4 % 10**4, code % 10**4), strict=True))
    year = parts["y"] + 2000 * (parts["y"] < 100)
    try:
        return datetime.date(year, parts["m"], parts["d"]) if 1970 <= year < 2200 else None
    except ValueError:
        return None


def settle_days(codes: Ints, order: DateOrder | None, known: datetime.date | None) -> Ints:
    """Days since 1970 for each packed date, or −1 for one that no calendar has."""
    starts, lengths = runs(codes)
    distinct, which = np.unique(codes[starts], return_inverse=True)
    readings = {o: tuple(_date(int(code), o) for code in distinct) for o in ("ymd", "dmy", "mdy")}
    most = max(sum(map(bool, dates)) for dates in readings.values())
    fitting = {o: dates for o, dates in readings.items() if sum(map(bool, dates)) == most}
    if order in fitting:
        fitting = {order: fitting[order]}
    options = {dates for dates in fitting.values() if known in dates and known} or set(
        fitting.values()
    )
    if len(options) > 1 and most > 1:
        # A log that passes midnight moves on by a day, not by a month.
        options = {d for d in options if _span_days(d) < most} or options
    if len(options) > 1:
        spelt = sorted(str(next(filter(None, dates))) for dates in options)
        orders = " or ".join(f'"{name}"' for name in fitting)
        raise InputError(
            f"its date could be {' or '.join(spelt)}",
            f"Give --date with the right one, or set date_order to {orders}",
        )
    epoch = datetime.date(1970, 1, 1)
    days = np.array([(date - epoch).days if date else -1 for date in options.pop()])
    return np.repeat(days[which], lengths)


def _span_days(dates: tuple[datetime.date | None, ...]) -> int:
    known = [date for date in dates if date]
    return (max(known) - min(known)).days
