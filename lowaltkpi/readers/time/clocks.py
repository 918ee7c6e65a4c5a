"""A flight's files on one clock: dates, zones, offsets, and whole hours between them."""

import contextlib
import datetime
import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from lowaltkpi.arrays import Columns, Ints
from lowaltkpi.errors import InputError, legible
from lowaltkpi.readers.recording import Recording
from lowaltkpi.readers.time.parsing import DAY, HOUR, SECOND
from lowaltkpi.settings.reading import ReadSettings, zone_of
from lowaltkpi.tables.notes import Notes

CHINA_ZONE, CHINA_HOURS = "Asia/Shanghai", 8
# A rough outline of where clocks keep Beijing time, as longitude and latitude. It is no border.
_BEIJING_TIME = np.array(
    [
        (73.5, 39.5), (80.0, 42.5), (80.0, 45.0), (87.5, 49.2), (91.0, 46.0), (96.5, 42.8),
        (105.0, 41.7), (111.5, 44.0), (117.0, 46.6), (115.5, 48.0), (122.0, 53.5), (126.5, 52.5),
        (127.6, 50.2), (131.0, 47.8), (135.0, 48.4), (131.0, 42.8), (124.4, 39.9), (123.0, 37.0),
        (123.0, 22.0), (110.0, 17.5), (108.2, 18.3), (107.9, 21.5), (105.3, 23.3), (101.5, 21.1),
        (97.5, 24.0), (98.6, 27.6), (92.0, 28.0), (86.0, 27.9), (78.8, 31.3),
    ]
)  # fmt: skip
_NO_OFFSET = datetime.timedelta()
_EPOCH = datetime.date(1970, 1, 1)
_NO_DATE = datetime.date(2000, 1, 1)
# GPS counts weeks in 10 bits, and an old receiver dates its fixes 1,024 weeks early. No log is
# older than the first LTE network, and January 2000 is where a clock starts that was never set.
_GPS_ERA = 1024 * 7 * DAY
_ROLLED_OVER = np.datetime64("2000-02-01"), np.datetime64("2009-12-14")
# Another reading of the clocks must fit this much better than the evident one to replace it.
CLEARLY_BETTER = 1.25
# The share of the shorter file that must lie within the longer, once shifted by whole hours.
WITHIN = 0.8

Span = tuple[int, int]


def micros(part: Columns) -> Ints:
    return part["time"].view(np.int64)


def _parts(recording: Recording) -> list[Columns]:
    parts = (recording.radio, recording.positions, recording.rates, recording.probes)
    return [part for part in (*parts, recording.signalling) if part and len(part["time"])]


def span_of(recording: Recording) -> Span:
    times = [micros(part) for part in _parts(recording)]
    if not times:
        raise InputError("holds no reading", "Copy or export it again", recording.path)
    return min(int(t[0]) for t in times), max(int(t[-1]) for t in times) + SECOND


def overlap(a: Span, b: Span, shift: int = 0) -> int:
    return max(0, min(a[1], b[1] + shift) - max(a[0], b[0] + shift))


def likeness(a: Span, b: Span, shift: int = 0) -> float:
    """Overlap over union."""
    shared = overlap(a, b, shift)
    return shared / (a[1] - a[0] + b[1] - b[0] - shared)


def is_within(a: Span, b: Span, shift: int) -> bool:
    return overlap(a, b, shift) >= WITHIN * min(a[1] - a[0], b[1] - b[0])


def site_of(recordings: Sequence[Recording]) -> tuple[float, float] | None:
    for positions in (recording.positions for recording in recordings):
        if "lat_deg" in positions and "lon_deg" in positions:
            lat, lon = positions["lat_deg"], positions["lon_deg"]
            known = np.flatnonzero((np.abs(lat) <= 90) & (np.abs(lon) <= 180) & (lon != 0))
            if len(known):
                return float(lat[known[len(known) // 2]]), float(lon[known[len(known) // 2]])
    return None


def _keeps_beijing_time(lat_deg: float, lon_deg: float) -> bool:
    (x0, y0), (x1, y1) = _BEIJING_TIME[np.arange(-1, len(_BEIJING_TIME) - 1)].T, _BEIJING_TIME.T
    crosses = (y0 > lat_deg) != (y1 > lat_deg)
    at = x0[crosses] + (lat_deg - y0[crosses]) * (x1 - x0)[crosses] / (y1 - y0)[crosses]
    return bool((at > lon_deg).sum() % 2)


def evident_hours(site: tuple[float, float] | None) -> int:
    """The zone of a clock that states none, while nothing speaks against it."""
    return CHINA_HOURS if site and _keeps_beijing_time(*site) else 0


def evident_zone(site: tuple[float, float] | None) -> str | None:
    return _zone_name(hours) if (hours := evident_hours(site)) else None


def _zone_offsets(wall: Ints, zone: datetime.tzinfo) -> Ints:
    starts = np.flatnonzero(np.diff(wall // HOUR, prepend=wall[0] // HOUR - 1))
    moments = (
        datetime.datetime(1970, 1, 1) + datetime.timedelta(hours=int(h))
        for h in wall[starts] // HOUR
    )
    offsets = [
        (zone.utcoffset(moment) or datetime.timedelta()).total_seconds() for moment in moments
    ]
    return np.repeat(np.array(offsets, np.int64) * SECOND, np.diff(starts, append=len(wall)))


@dataclass
class Clock:
    """How one file's times become UTC. `hours` stands in while no zone is stated."""

    recording: Recording
    zone: datetime.tzinfo | None
    offset: int
    lacks_date: bool
    hours: int = 0

    @property
    def name(self) -> str:
        return self.recording.path.name

    def to_utc(self, time: Ints) -> Ints:
        time = time + self.offset
        return time - (_zone_offsets(time, self.zone) if self.zone else self.hours * HOUR)

    @property
    def span(self) -> Span:
        start, end = self.to_utc(np.array(span_of(self.recording)))
        return int(start), max(int(end), int(start) + SECOND)

    def span_beside(self, other: Span, hours: int) -> Span:
        """Its span in this zone; with no date, on the day that is nearest to the other's."""
        start, end = (t - (hours - self.hours) * HOUR * (self.zone is None) for t in self.span)
        days = round((other[0] - start) / DAY) * DAY if self.lacks_date else 0
        return start + days, end + days


def _is_rolled_over(recording: Recording) -> bool:
    parts = _parts(recording) if recording.is_utc and recording.has_date else []
    return bool(parts) and _ROLLED_OVER[0] < parts[0]["time"][-1] < _ROLLED_OVER[1]


def clock_of(recording: Recording, settings: ReadSettings) -> Clock:
    own = settings.of_file(recording.path)
    name = own.timezone or ("UTC" if recording.is_utc else settings.timezone)
    date = None if recording.has_date else own.date or settings.date
    offset = round(own.offset_s * SECOND) + ((date - _EPOCH).days * DAY if date else 0)
    offset += _GPS_ERA * (not own.offset_s and _is_rolled_over(recording))
    hours = 0 if name else evident_hours(site_of([recording]))
    zone = zone_of(name) if name else None
    return Clock(recording, zone, offset, not (recording.has_date or date), hours)


def _date_in_name(name: str) -> datetime.date | None:
    for found in re.finditer(r"(?<!\d)(20\d\d)[-_.]?([01]\d)[-_.]?([0-3]\d)", name):
        with contextlib.suppress(ValueError):
            return datetime.date(*map(int, found.groups()))
    return None


def _score(log: Clock, hours: int, side: Clock, side_hours: int) -> float:
    if log.lacks_date and not side.lacks_date:
        b = side.span_beside((0, 0), side_hours)
        a = log.span_beside(b, hours)
    else:
        a = log.span_beside(log.span, hours)
        b = side.span_beside(a, side_hours)
    is_evident = (log.zone or hours == log.hours) and (side.zone or side_hours == side.hours)
    if is_evident:
        return CLEARLY_BETTER * likeness(a, b)
    return likeness(a, b) * is_within(a, b, 0)


def _choose_zones(log: Clock, sides: Sequence[Clock], site: tuple[float, float] | None) -> bool:
    """A clock with no stated zone keeps UTC or local time. True if the evident one gave way."""
    evident = evident_hours(site)
    solar = round(site[1] / 15) if site else 0
    local = [evident] if evident else list(range(solar - 1, solar + 4)) if site else []
    for clock in (log, *sides):
        clock.hours = evident
    best_total, best = -1.0, [evident] * (len(sides) + 1)
    for hours in dict.fromkeys([evident] if log.zone else [evident, 0, *local]):
        is_local = hours and not log.zone
        options = list(dict.fromkeys([hours, 0] if is_local else [evident, 0, *local]))
        picks = [max(options, key=partial(_score, log, hours, side)) for side in sides]
        total = sum(_score(log, hours, side, h) for side, h in zip(sides, picks, strict=True))
        if total > best_total + 1e-9:
            best_total, best = total, [hours, *picks]
    for clock, hours in zip((log, *sides), best, strict=True):
        clock.hours = hours
    return any(clock.zone is None and clock.hours != evident for clock in (log, *sides))


def _give_dates(log: Clock, sides: Sequence[Clock], notes: Notes) -> None:
    dated = next((clock for clock in (log, *sides) if not clock.lacks_date), None)
    if dated is None:
        named = _date_in_name(log.name)
        log.offset += ((named or _NO_DATE) - _EPOCH).days * DAY
        key = "reading.date_from_name" if named else "reading.date_unknown"
        notes.assume(key, file=log.name, date=named or _NO_DATE)
        log.lacks_date, dated = False, log
    for clock in (log, *sides):
        if clock.lacks_date:
            clock.offset += clock.span_beside(dated.span, clock.hours)[0] - clock.span[0]
            clock.lacks_date = False
            notes.assume("reading.date_from_file", file=clock.name, other=dated.name)


def _zone_name(hours: int) -> str:
    return f"UTC{hours:+d}" if hours else "UTC"


def file_setting(name: str, assignment: str) -> str:
    """A line for the top of the config file."""
    return f"files.{json.dumps(legible(name), ensure_ascii=False)}.{assignment}"


def _when(span: Span) -> str:
    start, end = (str(np.datetime64(t // SECOND, "s")).replace("T", " ") for t in span)
    return f"{start} to {end[11:] if end[:10] == start[:10] else end} UTC"


def _remedy(log: Clock, side: Clock, hours: int) -> str:
    """The setting that moves the side file on by these hours, or the log back."""
    zones = []
    for clock, change in ((side, -hours), (log, hours)):
        stated = np.array(span_of(clock.recording)[:1])
        zone, rest = divmod(int(stated[0] + clock.offset - clock.to_utc(stated)[0]), HOUR)
        if not (rest or clock.recording.is_utc) and -12 <= zone + change <= 14:
            zones.append((zone + change, clock.name))
    if not zones:
        return file_setting(side.name, f"offset_s = {hours * 3600}")
    zone, name = min(zones, key=lambda pair: abs(pair[0]))
    return file_setting(name, f'timezone = "{_zone_name(zone)}"')


def _check_together(log: Clock, side: Clock) -> None:
    a, b = log.span, side.span
    hours = max(range(-26, 27), key=lambda h: (likeness(a, b, h * HOUR), -abs(h)))
    if is_within(a, b, hours * HOUR) and likeness(a, b, hours * HOUR) > 2 * likeness(a, b):
        raise InputError(
            f"its clock and that of {log.name} differ by {abs(hours)} hour{'s' * (abs(hours) > 1)}"
            f", as two time zones do: it runs {_when(b)}, and the log {_when(a)}",
            f"If they are one flight, start the config file with {_remedy(log, side, hours)} "
            "and run again",
            side.recording.path,
        )
    if not overlap(a, b):
        raise InputError(
            f"runs {_when(b)}, and shares no time with {log.name}, {_when(a)}",
            f"If they are one flight, set {file_setting(side.name, 'timezone')} or its offset_s",
            side.recording.path,
        )


def set_clocks(
    log: Recording, sides: Sequence[Recording], settings: ReadSettings, notes: Notes
) -> list[Clock]:
    """Each file's clock. A side file that does not run with the log is refused."""
    main, *others = clocks = [clock_of(recording, settings) for recording in (log, *sides)]
    is_inferred = bool(others) and _choose_zones(main, others, site_of([log, *sides]))
    _give_dates(main, others, notes)
    for side in others:
        _check_together(main, side)
    for each in (log, *sides):
        if _is_rolled_over(each) and not settings.of_file(each.path).offset_s:
            notes.assume("reading.week_rollover", file=each.path.name)
    unstated = [clock for clock in clocks if not clock.zone]
    for clock in unstated:
        if is_inferred:
            zone = _zone_name(clock.hours)
            setting = file_setting(clock.name, f'timezone = "{zone}"')
            hours = max(abs(each.hours) for each in unstated)
            key = "reading.zone_inferred" if hours else "reading.zone_is_utc"
            notes.assume(key, file=clock.name, zone=zone, hours=hours, setting=setting)
        else:
            notes.assume("reading.zone_china" if clock.hours else "reading.zone_unknown")
    return clocks


def local_zone(clocks: Sequence[Clock], settings: ReadSettings) -> str | None:
    """The zone of the place flown: as stated, else as a clock was found to keep, else evident."""
    stated = [settings.of_file(clock.recording.path).timezone for clock in clocks]
    kept = [_zone_name(clock.hours) for clock in clocks if not clock.zone and clock.hours]
    evident = evident_zone(site_of([clock.recording for clock in clocks]))
    named = [name for name in (settings.timezone, *stated, *kept, evident) if name]
    # A clock that keeps UTC says nothing of the place.
    return next((name for name in named if zone_of(name).utcoffset(None) != _NO_OFFSET), None)


def shift(recording: Recording, offset: int) -> None:
    to_utc(Clock(recording, None, offset, lacks_date=False))


def to_utc(clock: Clock) -> None:
    for part in _parts(clock.recording):
        time = clock.to_utc(micros(part))
        # Rows in the hour that summer time skips must not turn the time back.
        part["time"] = np.maximum.accumulate(time).view("datetime64[us]")
    for lapse in clock.recording.lapses:
        bounds = np.array([lapse.start, lapse.end], "datetime64[us]").view(np.int64)
        lapse.start, lapse.end = clock.to_utc(bounds).view("datetime64[us]")
