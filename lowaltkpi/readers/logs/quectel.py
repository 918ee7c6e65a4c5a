"""A transcript of a Quectel modem being polled: SA, NSA or LTE, with neighbours and its own fixes.

The answers carry no time. Each poll takes that of the fix or the logger's stamp before it.
"""

import csv
import math
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyarrow as pa

from lowaltkpi.arrays import Floats
from lowaltkpi.errors import InputError
from lowaltkpi.radio.bands import band_name
from lowaltkpi.readers.logs.offsets import remove_offsets
from lowaltkpi.readers.logs.profile import match_header
from lowaltkpi.readers.logs.quectel_lines import Answer, answers
from lowaltkpi.readers.recording import Recording
from lowaltkpi.readers.text.sheets import detect_delimiter
from lowaltkpi.readers.text.values import numbers
from lowaltkpi.readers.time.line_stamps import StampedLines, as_times, read_stamped
from lowaltkpi.readers.tracks.fixes import with_fixes
from lowaltkpi.readers.tracks.nmea import Fixes, find_fixes
from lowaltkpi.settings.fields import ALTITUDES
from lowaltkpi.settings.reading import ReadSettings

_LTE_SINR = {"2x-20": (2.0, -20.0), "x/5-20": (0.2, -20.0), "db": (1.0, 0.0)}
# What the manual allows for NR SINR in dB, and what some firmware gives beyond that.
_NR_SINR_DB, _MOST_NR_SINR_DB = (-23, 40), 50
# The NSA line of early firmware, which may count in tenths, ends at the RSRQ.
_EARLY_NSA_FIELDS = 6


@dataclass
class _Poll:
    line: int
    state: str = ""
    is_damaged: bool = False
    serving: dict[str, Answer] = field(default_factory=dict)
    neighbours: list[Answer] = field(default_factory=list)


def read_quectel(path: Path, settings: ReadSettings) -> Recording:
    stamped = read_stamped(path, settings)
    recording = Recording(path, "quectel", is_utc=stamped.is_utc, has_date=stamped.has_date)
    polls = _polls(stamped.lines, recording)
    if not polls:
        remedy = (
            'Log the answers to AT+QENG="servingcell"; if the file was cut short, copy it again'
        )
        raise InputError("holds no whole answer about a serving cell", remedy, path)
    fixes = find_fixes(stamped.lines)
    time_s = _poll_times_s(np.array([poll.line for poll in polls]), stamped, fixes, recording)
    if np.isnan(time_s).all():
        remedy = "Log the time, or the modem's NMEA sentences, before each poll"
        raise InputError("has no time for its polls", remedy, path, f"line {polls[0].line + 1}")
    recording.notes.count("side.untimed_polls", np.isnan(time_s).sum(), file=path.name)
    recording.notes.count("side.damaged_fixes", fixes.damaged, file=path.name)
    if np.isnan(fixes.time_s).all():
        _wrapper_positions(stamped, recording, settings)
    else:
        recording.altitude_datum = "msl"
        with_fixes(recording, fixes.time_s, **fixes.columns())
    order = [at for at in np.argsort(time_s, kind="stable") if not np.isnan(time_s[at])]
    recording.rows_read = len(polls)
    recording.rows_dropped = len(polls) - _fill(
        [(time_s[at], polls[at]) for at in order], recording
    )
    recording.rows_garbled = recording.rows_dropped
    legs = [poll.serving["NR"] for poll in polls if "NR" in poll.serving]
    is_early = all(leg.is_nsa and leg.field_count <= _EARLY_NSA_FIELDS for leg in legs)
    _scale_sinr(recording, settings, is_early=is_early)
    return recording


def _polls(lines: list[str], recording: Recording) -> list[_Poll]:
    found = [(index, answer) for index, line in enumerate(lines) for answer in answers(line)]
    if found and found[-1][0] == len(lines) - 1:
        # A file that was cut inside a number still ends in a number.
        *earlier, (_, last) = found
        counts = [a.field_count for _, a in earlier if a[:3] == last[:3]]
        if counts and last.field_count < min(counts):
            found[-1] = (len(lines) - 1, Answer("damaged"))
    damaged = sum(answer.kind == "damaged" for _, answer in found)
    recording.notes.count("side.damaged_lines", damaged, file=recording.path.name)
    is_list_first = _lists_first(found)
    polls: list[_Poll] = []
    waiting: list[Answer] = []
    for index, answer in found:
        if answer.kind == "neighbour":
            (polls[-1].neighbours if polls and not is_list_first else waiting).append(answer)
        elif answer.kind == "damaged":
            if polls and answer.rat:
                polls[-1].is_damaged = True
        else:
            is_state = answer.kind != "serving"
            if is_state or not polls or _starts_poll(answer, polls[-1]):
                polls.append(_Poll(index, answer.kind * is_state, neighbours=waiting))
                waiting = []
            if not is_state:
                polls[-1].serving[answer.rat] = answer
    return polls


def _lists_first(found: list[tuple[int, Answer]]) -> bool:
    """Some loggers ask for the neighbours first. A transcript may also begin inside a poll."""
    if not found or found[0][1].kind != "neighbour" or found[-1][1].kind == "neighbour":
        return False
    turns = np.diff([int(answer.kind == "neighbour") for _, answer in found])
    lines_between = np.diff([line for line, _ in found])
    return bool(
        not (turns > 0).any()
        or np.median(lines_between[turns < 0]) <= np.median(lines_between[turns > 0])
    )


def _starts_poll(answer: Answer, poll: _Poll) -> bool:
    """For a log that keeps the cell lines and not the state before them."""
    is_second_leg = answer.is_nsa and "NR" not in poll.serving
    return poll.state == "SEARCH" or (bool(poll.serving) and not is_second_leg)


def _since_last(poll_lines: Floats, time_s: Floats) -> Floats:
    """For each poll, the last time that was logged after the poll before it; else NaN."""
    timed = np.flatnonzero(~np.isnan(time_s))
    latest = np.searchsorted(timed, poll_lines, "right")
    found = np.append(np.nan, time_s[timed])[latest]
    return np.where(found != np.append(np.nan, found[:-1]), found, np.nan)


def _poll_times_s(
    lines: Floats, stamped: StampedLines, fixes: Fixes, recording: Recording
) -> Floats:
    time_s = _since_last(lines, stamped.time_s)
    satellite_s = np.full(len(stamped.lines), np.nan)
    satellite_s[[fix.line for fix in fixes.fixes]] = fixes.time_s
    fix_s = _since_last(lines, satellite_s)
    if not np.isnan(fixes.time_s).all():
        # The logger's clock is local and adrift. The fixes show by how much.
        same_line = satellite_s - stamped.time_s
        apart_s = fix_s - time_s if np.isnan(same_line).all() else same_line
        offset_s = np.nan if np.isnan(apart_s).all() else np.nanmedian(apart_s)
        is_fine = np.nansum(time_s % 1) > 0 and not np.isnan(offset_s)
        first, second = (time_s + offset_s, fix_s) if is_fine else (fix_s, time_s + offset_s)
        time_s = np.where(np.isnan(first), second, first)
        recording.is_utc, recording.has_date = True, fixes.has_date
    return _spread(time_s, recording)


def _spread(time_s: Floats, recording: Recording) -> Floats:
    """Polls that share one time follow it at the usual pace, up to the next time."""
    timed = np.flatnonzero(~np.isnan(time_s))
    if len(timed) < 2:
        return time_s if len(time_s) < 3 else np.full(len(time_s), np.nan)
    steps_s = np.maximum(np.diff(time_s[timed]) / np.diff(timed), 0)
    steps_s = np.minimum(np.append(steps_s, np.inf), np.median(steps_s))
    polls = np.arange(len(time_s))
    last = np.searchsorted(timed, polls, "right") - 1
    spread_s = time_s[timed][last] + (polls - timed[last]) * steps_s[last]
    recording.notes.count(
        "side.spread_polls", len(polls) - timed[0] - len(timed), file=recording.path.name
    )
    return np.where(last < 0, np.nan, spread_s)


def _fill(polls: list[tuple[float, _Poll]], recording: Recording) -> int:
    """Make the radio and neighbour rows, and return the number of polls that gave one."""
    rows: list[tuple[float, Answer, bool]] = []
    heard: dict[tuple[int, float, float], float] = {}
    used = unmeasured = nr_lost = unplaced = 0
    for time_s, poll in polls:
        cells = [a for a in poll.serving.values() if not math.isnan(a.pci + a.rsrp)]
        nr_lost += any(a.is_nsa for a in poll.serving.values()) and all(
            a.rat != "NR" for a in cells
        )
        # In limited service the modem camps on a cell for emergency calls, and carries no data.
        is_no_service = poll.state in ("SEARCH", "LIMSRV")
        row_of = {answer.rat: len(rows) + at for at, answer in enumerate(cells)}
        if not cells and is_no_service:
            cells = [Answer("none")]
        elif not cells:
            # Between two cells the modem fills every field with zeros and FFFF; PCI 0 is no cell.
            cells = [
                a if a.pci >= 0 and a.arfcn >= 0 else Answer("serving", a.rat)
                for a in poll.serving.values()
                if not a.is_nsa
            ]
            unmeasured += bool(cells)
        if poll.is_damaged and not is_no_service:
            continue
        rows += [(time_s, answer, is_no_service) for answer in cells]
        used += bool(cells)
        for answer in poll.neighbours:
            if math.isnan(answer.pci + answer.rsrp):
                continue
            if answer.rat not in row_of:
                unplaced += 1
                continue
            own = poll.serving[answer.rat]
            arfcn = own.arfcn if math.isnan(answer.arfcn) else answer.arfcn
            if answer.pci != own.pci or abs(arfcn - own.arfcn) > 0:
                heard.setdefault((row_of[answer.rat], answer.pci, arfcn), answer.rsrp)
    name = recording.path.name
    recording.notes.count("side.empty_polls", len(polls) - used, file=name)
    recording.notes.count("side.unmeasured_polls", unmeasured, file=name)
    recording.notes.count("side.nr_leg_lost", nr_lost, file=name)
    recording.notes.count("side.unplaced_neighbours", unplaced, file=name)
    if not rows:
        raise InputError(
            "has no poll with a serving cell", "Check the modem's firmware and SIM", recording.path
        )
    times_s, cells, is_out = map(list, zip(*rows, strict=True))
    fields = {"pci": "pci", "arfcn": "arfcn", "cell_identity": "identity"}
    fields |= {"rsrp_dbm": "rsrp", "rsrq_db": "rsrq", "sinr_db": "sinr"}
    recording.radio = {
        "time": as_times(times_s),
        "rat": np.array([a.rat or None for a in cells], dtype=object),
        "band": np.array([band_name(a.rat, f"{a.band:.0f}") for a in cells], dtype=object),
        "is_no_service": np.array(is_out),
        **{key: np.array([getattr(a, own) for a in cells], float) for key, own in fields.items()},
    }
    if heard:
        reading, pci, channel = np.array(list(heard)).T
        recording.neighbours = {
            "reading": reading.astype(np.int64),
            "pci": pci,
            "arfcn": channel,
            "rsrp_dbm": np.array(list(heard.values())),
        }
    return used


def _scale_sinr(recording: Recording, settings: ReadSettings, *, is_early: bool) -> None:
    """Models and firmware differ. Values that the manual's scale cannot give show the other one."""
    sinr, rat, name = recording.radio["sinr_db"], recording.radio["rat"], recording.path.name
    is_lte, is_nr = ((rat == each) & ~np.isnan(sinr) for each in ("LTE", "NR"))
    if is_lte.any():
        scale = settings.modem_lte_sinr or ("x/5-20" if np.median(sinr[is_lte]) > 40 else "2x-20")
        if not settings.modem_lte_sinr:
            recording.notes.assume("side.lte_sinr_scale", file=name, scale=scale)
        factor, offset = _LTE_SINR[scale]
        sinr[is_lte] = factor * sinr[is_lte] + offset
    if not is_nr.any():
        return
    is_tenths = settings.modem_nr_sinr == "x/10"
    if not settings.modem_nr_sinr:
        if is_tenths := _is_in_tenths(sinr[is_nr], is_early=is_early):
            recording.notes.assume("side.nr_sinr_tenths", file=name)
        elif is_early:
            recording.notes.assume("reading.nr_sinr_in_db", file=name)
    if is_tenths:
        sinr[is_nr] /= 10


def _is_in_tenths(sinr: Floats, *, is_early: bool) -> bool:
    """On a poor link tenths stay small, but they leave the range of dB at both of its ends."""
    is_under, is_over = sinr < _NR_SINR_DB[0], sinr > _NR_SINR_DB[1]
    is_suspect = is_early or (is_under.any() and is_over.any())
    is_often_out = np.mean(is_under | (sinr > _MOST_NR_SINR_DB)) > 0.05
    return bool(is_often_out or (is_suspect and np.mean(is_under | is_over) > 0.01))


def _wrapper_positions(stamped: StampedLines, recording: Recording, settings: ReadSettings) -> None:
    """A CSV logger may keep the position in columns of its own, before the modem's answer."""
    header = next((line for line in stamped.lines if line.strip()), "")
    mark = detect_delimiter([header])
    found = match_header(tuple(header.split(mark))).columns
    columns = {key: found[key][0] for key in ("lat_deg", "lon_deg") if key in found}
    if len(columns) < 2:
        return
    if altitude := next((name for name in ALTITUDES if name in found), None):
        columns["altitude_m"], recording.altitude_datum = found[altitude][0], ALTITUDES[altitude]
    timed = np.flatnonzero(~np.isnan(stamped.time_s))
    lines = (stamped.lines[index].replace("\r", "") for index in timed)
    rows = [next(csv.reader([line], delimiter=mark)) for line in lines]
    values = {}
    for key, column in columns.items():
        cells = pa.array([row[column.index] if column.index < len(row) else "" for row in rows])
        read = numbers(cells.cast(pa.string()), key, column.scale or 1.0, mark != ",")
        values[key] = np.where(np.isfinite(read), read, np.nan)
    with_fixes(recording, stamped.time_s[timed], **values)
    if not settings.of_file(recording.path).datum:
        remove_offsets(recording, {columns["lat_deg"].datum: True})
