"""The one table reader: any profile's rows to a recording."""

from collections.abc import Iterable

import numpy as np

from lowaltkpi.arrays import Columns, Floats, Ints, runs
from lowaltkpi.errors import InputError
from lowaltkpi.messages import joined
from lowaltkpi.readers.logs.loading import read_rows
from lowaltkpi.readers.logs.offsets import datums_of, remove_offsets
from lowaltkpi.readers.logs.readings import read_radio
from lowaltkpi.readers.logs.row_reader import neighbour_pairs
from lowaltkpi.readers.logs.rows import Rows
from lowaltkpi.readers.logs.source import Source
from lowaltkpi.readers.recording import Lapse, Recording
from lowaltkpi.readers.signalling.table import read_signalling
from lowaltkpi.readers.text.values import LOST, UNREADABLE
from lowaltkpi.readers.time import parsing, repairs
from lowaltkpi.settings.fields import ALTITUDES
from lowaltkpi.settings.reading import ReadSettings

# 2009-01-01, in days since 1970.
_FIRST_LTE_DAY = 14_245
_STRAY_ROWS = 30


def read_table(
    source: Source, settings: ReadSettings, blocks: Iterable[bytes] | None = None
) -> Recording:
    """`blocks` stands in for the text of the file."""
    profile, role = source.match.profile, source.match.role
    recording = Recording(source.path, profile.name, is_flown=profile.is_flown)
    rows = read_rows(source, settings, recording.notes, blocks)
    try:
        _settle_times(rows, recording, settings)
        recording.rows_garbled = rows.garbled
        _put_in_order(rows, recording)
        read_signalling(rows.columns, recording, settings.layouts.get(profile.name))
        if role == "radio":
            read_radio(rows, profile, recording, settings)
    except InputError as error:
        raise InputError(error.cause, error.remedy, source.path, error.place) from None
    columns = rows.columns
    if role != "traffic":
        _positions(rows, source, recording)
        if {"lat_deg", "lon_deg"} <= columns.keys() and not settings.of_file(source.path).datum:
            remove_offsets(recording, datums_of(rows, source, recording.notes))
    _rates(rows, source, recording)
    _probes(columns, source, recording)
    if "route" in columns:
        recording.route = next(filter(None, columns["route"]))
    recording.is_simulated = bool((columns.get("is_simulated", np.zeros(0)) == 1).any())
    recording.rows_read, recording.rows_dropped = rows.count, rows.dropped
    recording.headers = {
        name: tuple(each.header for each in (column, *column.carriers))
        for name, column in rows.used.items()
    }
    for _, pair in neighbour_pairs(source):
        for name, column in pair.items():
            if profile.has_rows_past_header and column.index >= len(source.match.header):
                continue
            key = next(k for k, v in source.match.columns.items() if column in v and name in k)
            recording.headers[key] = (*recording.headers.get(key, ()), column.header)
    return recording


def _drop(rows: Rows, is_bad: np.ndarray, key: str, recording: Recording) -> None:
    if is_bad.all():
        raise InputError("none of its times can be read", "Export them as 2024-02-27 14:07:23")
    if count := int(is_bad.sum()):
        recording.notes.count(key, count, file=recording.path.name)
        rows.dropped += count
        rows.garbled += int(is_bad[is_bad.argmin() : len(is_bad) - is_bad[::-1].argmin()].sum())
        rows.keep(~is_bad)


def _settle_times(rows: Rows, recording: Recording, settings: ReadSettings) -> None:
    """Replace the stamps by microseconds on the file's own clock."""
    column, stamps = rows.used["time"], rows.columns["time"]
    forms = np.bincount(stamps["form"], minlength=5)
    if forms[parsing.WALL] > 1 and forms[parsing.UTC] > 1 and column.unit != "utc":
        raise InputError("some of its times state a zone and some do not", "Spell them alike")
    form = int(forms.argmax())
    if form == parsing.DATE_ONLY:
        raise InputError(f"{column.header} holds dates with no time of day", "Export the time too")
    if form == parsing.NUMBER:
        _drop(rows, stamps["form"] != form, "reading.rows_untimed", recording)
        unit_ms = column.scale if column.unit not in ("", "utc", "gmt") else None
        numbers = rows.columns["time"]["clock"].copy().view(np.float64)
        clock, recording.is_utc, has_date = parsing.from_numbers(numbers, unit_ms)
        codes = np.zeros(len(clock), np.int64)
    else:
        # A spreadsheet spells midnight as the date alone, and so does a footer.
        is_date = (stamps["form"] == parsing.DATE_ONLY) & (
            stamps["clock"][stamps["form"] == form].min() > parsing.MINUTE
        )
        has_date = bool(np.count_nonzero(stamps["day"]) > len(stamps) / 2)
        is_odd = (stamps["form"] == parsing.NUMBER) | is_date | ((stamps["day"] > 0) != has_date)
        _drop(rows, is_odd, "reading.rows_untimed", recording)
        clock, codes = rows.columns["time"]["clock"], rows.columns["time"]["day"]
        recording.is_utc = form == parsing.UTC
    recording.is_utc |= column.unit in ("utc", "gmt")
    dates = rows.columns.pop("date", None)
    if dates is not None and not has_date:
        codes = _date_codes(dates)
    days = np.zeros(len(clock), np.int64)
    if codes.any():
        known = settings.of_file(recording.path).date or settings.date
        days, has_date = parsing.settle_days(codes, settings.date_order, known), True
    recording.has_date = bool(has_date)
    is_clock_alone = not has_date and form != parsing.NUMBER
    rows.columns["time"] = (
        repairs.past_midnight(clock) if is_clock_alone else days * parsing.DAY + clock
    )
    _drop(rows, days < 0, "reading.rows_untimed", recording)
    # Until it has a fix, a receiver's clock reads 1970, 1980 or 2000. A later year with many
    # rows is another flight.
    time = rows.columns["time"]
    usual = np.sort(time[:: len(time) // 99 + 1])
    is_stray = np.abs(time - usual[len(usual) // 2]) > 366 * parsing.DAY
    is_modern = is_stray & (time > _FIRST_LTE_DAY * parsing.DAY)
    is_stray &= ~is_modern | (is_modern.sum() < _STRAY_ROWS)
    _drop(rows, is_stray, "reading.rows_untimed", recording)


def _date_codes(dates: np.ndarray) -> Ints:
    """A date column may hold 20240227, and may be filled only where the date changes."""
    number = np.where(dates["form"] == parsing.NUMBER, dates["clock"].copy().view(np.float64), 0)
    compact = np.where((number > 19e6) & (number < 22e6), number, 0).astype(np.int64)
    codes = dates["day"] + compact // 10**4 * 10**8 + compact // 100 % 100 * 10**4 + compact % 100
    filled: Ints = codes[np.maximum.accumulate(np.where(codes > 0, np.arange(len(codes)), 0))]
    return filled


def _put_in_order(rows: Rows, recording: Recording) -> None:
    notes, name = recording.notes, recording.path.name
    steps = np.diff(rows.columns["time"])
    if (steps < 0).any() and not (steps > 0).any():
        rows.keep(np.arange(len(steps), -1, -1))
    time = rows.columns["time"]
    if len(time) > 2 and time.min() == time.max() and time[0] % parsing.MINUTE:
        raise InputError("every row has the same time", "Export the times in full")
    elapsed = rows.columns.get("elapsed_ms")
    if elapsed is not None and np.isfinite(elapsed).all():
        rows.columns["time"] = repairs.anchor_on_tick(time, elapsed)
    elif parts := repairs.lost_seconds(time):
        rows.columns["time"] = time = time.copy()
        for part in parts:
            if len(runs(time[part])[0]) > len(np.unique(time[part])):
                raise InputError(
                    "its times have no seconds and its rows are out of order",
                    "Export it again from the tool, without saving it in a spreadsheet",
                )
            time[part] = repairs.restore_seconds(time[part])
        step_s = repairs.usual_step(time[parts[0]]) / parsing.SECOND
        notes.assume("reading.seconds_restored", file=name, step_s=step_s)
    if count := (np.diff(rows.columns["time"]) < 0).sum():
        notes.count("reading.rows_sorted", count, file=name)
        time = rows.columns["time"]
        order = np.argsort(time, kind="stable")
        block = np.cumsum(np.diff(time, prepend=time[0]) < 0)[order]
        rows.keep(order)
        rows.drop_copies(notes, block)


def _stamped(columns: Columns, is_kept: np.ndarray | slice, **parts: np.ndarray) -> Columns:
    time = columns["time"].view("datetime64[us]")
    return {name: part[is_kept] for name, part in {"time": time, **parts}.items()}


def _positions(rows: Rows, source: Source, recording: Recording) -> None:
    columns = rows.columns
    parts: Columns = {n: columns[n] for n in ("lat_deg", "lon_deg", "accuracy_m") if n in columns}
    counts = {n: np.isfinite(columns[n]).sum() for n in ALTITUDES if n in columns}
    if counts:
        best = next(n for n, count in counts.items() if count >= 0.5 * max(counts.values()))
        parts["altitude_m"] = columns[best]
        recording.altitude_datum = ALTITUDES[best] or source.match.profile.altitude_datum
        if best in ("height_m", "takeoff_height_m") and "msl_altitude_m" in columns:
            ground = columns["msl_altitude_m"] - columns[best]
            if len(ground := ground[np.isfinite(ground)]):
                recording.ground_elevation_m = float(np.median(ground[:10]))
        for other in counts.keys() - {best}:
            del rows.used[other]
    if parts:
        recording.positions = _stamped(columns, slice(None), **parts)


def _rates(rows: Rows, source: Source, recording: Recording) -> None:
    """The whole link's rate where it is logged, else that of the radio that is judged."""
    columns, kind = rows.columns, source.match.profile.rates
    rats = recording.radio.get("rat", np.array(["NR"]))
    has_nr, has_lte = (rats == "NR").any(), (rats == "LTE").any()
    prefixes = (
        ("", "nr_") if has_nr and has_lte else ("", "nr_", "lte_") if has_nr else ("", "lte_")
    )
    parts: Columns = {}
    for way in ("ul", "dl"):
        name = next((p + f"{way}_mbps" for p in prefixes if p + f"{way}_mbps" in columns), None)
        if name is None:
            continue
        parts[f"{way}_mbps"] = rate = _with_carriers(rows, name, recording)
        if f"is_{way}_test" in columns:
            parts[f"is_{way}_test"] = columns[f"is_{way}_test"] == 1
        elif kind:
            parts[f"is_{way}_test"] = ~np.isnan(rate) & (kind != "passive")
    if not parts:
        return
    if recording.radio and not recording.is_sparse:
        recording.rates = _stamped(columns, slice(None), **parts)
        return
    rates = [~np.isnan(part) for name, part in parts.items() if name.endswith("mbps")]
    step = max(repairs.usual_step(columns["time"][has_rate]) for has_rate in rates)
    # Half a step more bridges the jitter between rows; the next row takes over when it comes.
    duration_s = 0.0 if kind == "spot tests" else 1.5 * step / parsing.SECOND
    parts["duration_s"] = np.full(len(columns["time"]), duration_s)
    recording.rates = _stamped(columns, np.any(rates, axis=0), **parts)


def _with_carriers(rows: Rows, name: str, recording: Recording) -> Floats:
    """The primary carrier's rate and those of the others, which an event log may put beside it."""
    time, rate, column = rows.columns["time"], rows.columns[name], rows.used[name]
    if not column.carriers:
        return rate
    own = np.flatnonzero(~np.isnan(rate))
    reach = repairs.usual_step(time[own]) // 2 if recording.is_sparse else -1
    total: Floats = rate.copy()
    for number in range(1, len(column.carriers) + 1):
        other = rows.columns[f"carrier{number}_{name}"]
        total += np.nan_to_num(other)
        apart = np.flatnonzero(~np.isnan(other) & np.isnan(rate))
        if len(apart) and len(free := own[np.isnan(other[own])]):
            near = free[repairs.nearest(time[free], time[apart])]
            is_near = np.abs(time[near] - time[apart]) <= reach
            near, first = np.unique(near[is_near], return_index=True)
            total[near] += other[apart[is_near][first]]
    headers = joined(each.header for each in (column, *column.carriers))
    recording.notes.assume("reading.carriers_summed", columns=headers)
    return np.round(total, 9)


def _probes(columns: Columns, source: Source, recording: Recording) -> None:
    if "rtt_ms" not in columns and "is_ping_lost" not in columns:
        return
    nothing = np.full(len(columns["time"]), np.nan)
    rtt = columns.get("rtt_ms", nothing)
    is_lost = (columns.get("is_ping_lost", nothing) == 1) | (rtt == LOST)
    is_answered = (rtt > 0) & (rtt < 3.6e6) & ~is_lost
    is_odd = ~np.isnan(rtt) & ~is_answered & ~is_lost
    is_garbled = is_odd & (rtt == UNREADABLE)
    recording.notes.count("reading.out_of_range", (is_odd & ~is_garbled).sum(), quantity="rtt_ms")
    # Tools write 0 or −1 where no ping was due, so only an unreadable cell is a probe that is lost.
    if is_garbled.any():
        time = columns["time"]
        step = repairs.usual_step(time[is_lost | is_answered | is_garbled])
        recording.lapses += [
            Lapse.between("probes", "garbled", start, start + step) for start in time[is_garbled]
        ]
    recording.probes = _stamped(
        columns, is_lost | is_answered, rtt_ms=np.where(is_lost, np.nan, rtt), is_lost=is_lost
    )
    is_summary = source.match.profile.has_ping_rounds
    recording.is_loss_logged = "is_ping_lost" in columns and not is_summary
    if is_summary and len(recording.probes["time"]):
        recording.notes.assume("reading.ping_rounds", file=source.path.name)
