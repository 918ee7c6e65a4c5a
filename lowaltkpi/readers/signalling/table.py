"""A table's columns of events, to the `signalling` of its recording."""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from lowaltkpi.arrays import Columns, Floats, Ints
from lowaltkpi.readers.recording import Recording
from lowaltkpi.readers.signalling.names import Event, event_of, names_in, outcome_of
from lowaltkpi.readers.signalling.procedures import TIMEOUT, Signalled, procedures
from lowaltkpi.readers.time.parsing import SECOND
from lowaltkpi.settings.fields import EVENT_FIELDS
from lowaltkpi.settings.reading import LayoutSettings

# A column of one technology comes first: where a tool also merges them, it says more.
_NAME_COLUMNS = {"lte_event": "LTE", "nr_event": "NR", "event": None}
_NAME_LENGTH = 80
_MOST_LISTED = 3
# A table with an event on this share of its rows has rows only where something happened.
_LISTED_SHARE = 0.9


def read_signalling(columns: Columns, recording: Recording, layout: LayoutSettings | None) -> None:
    """Take the columns of `EVENT_FIELDS` out of `columns`, whose times are in order."""
    own = {name: columns.pop(name) for name in EVENT_FIELDS if name in columns}
    # G-NetTrack names each change of cell an event, and sees no signalling.
    has_names = not own.keys().isdisjoint(_NAME_COLUMNS)
    if not (has_names or (layout and layout.event)) or recording.format.startswith("gnettrack"):
        return
    time, meanings = columns["time"], layout.events if layout else {}
    if layout and layout.event:
        found = [Signalled(layout.event, None, row, int(t)) for row, t in enumerate(time)]
    else:
        events = list(_events(own, time, meanings))
        if own.keys() & {"event_duration_ms", "is_event_success"}:
            found = [_whole(*event) for event in events]
        else:
            found = procedures(_of_secondary(events))
        _note_unknown(own, meanings, recording)
    if not found:
        return
    named = [own[name].astype(bool) for name in _NAME_COLUMNS if name in own]
    recording.lists_events = not named or bool(np.any(named, axis=0).mean() > _LISTED_SHARE)
    rows = np.array([each.row for each in found])

    def stated(name: str, highest: float) -> Floats:
        values = own[name][rows] if name in own else np.full(len(rows), np.nan)
        return np.where((values >= 0) & (values <= highest), values, np.nan)

    is_success = np.array([each.is_success for each in found], float)
    outcomes = own["is_event_success"][rows] if "is_event_success" in own else [None] * len(rows)
    outcome = np.array([outcome_of(text or "") for text in outcomes], float)
    is_stated = ~np.isnan(outcome)
    causes = own["event_cause"][rows] if "event_cause" in own else [None] * len(rows)
    duration_s = stated("event_duration_ms", TIMEOUT / 1e3) / 1e3
    if not any(note["code"] == "reading.seconds_restored" for note in recording.notes.rows):
        duration_s = np.where(np.isnan(duration_s), _durations_s(found), duration_s)
    default_rat = layout.rat if layout else None
    recording.signalling = {
        "time": time[rows].view("datetime64[us]"),
        "kind": np.array([each.kind for each in found], object),
        "rat": np.array([each.rat or default_rat for each in found], object),
        "is_success": np.where(is_stated, outcome, is_success),
        "is_attempt_logged": is_stated.any() | np.array([each.is_attempt_logged for each in found]),
        "duration_s": duration_s.round(6),
        "event_names": np.array([_kept("; ".join(each.names)) for each in found], object),
        "stated_cause": np.array(
            [_kept(cause or each.cause) for cause, each in zip(causes, found, strict=True)], object
        ),
        "source_pci": np.floor(stated("source_pci", 1007)),
        "target_pci": np.floor(stated("target_pci", 1007)),
        "target_arfcn": np.floor(stated("target_arfcn", 3_279_165)),
    }


def _events(
    own: Columns, time: Ints, meanings: Mapping[str, str]
) -> Iterator[tuple[int, int, str, Event]]:
    columns = [(own[name], rat) for name, rat in _NAME_COLUMNS.items() if name in own]
    is_filled = np.any([column.astype(bool) for column, _ in columns], axis=0)
    for row in np.flatnonzero(is_filled).tolist():
        seen: set[str] = set()
        for column, rat in columns:
            names = names_in(column[row] or "")
            for name in names:
                if name not in seen and (event := event_of(meanings.get(name, name))):
                    yield row, int(time[row]), name, event._replace(rat=event.rat or rat)
            seen.update(names)


def _whole(row: int, time: int, name: str, event: Event) -> Signalled:
    """Beside a duration or an outcome, a row is a whole procedure."""
    is_success = {"success": True, "failure": False}.get(event.stage or "")
    return Signalled(event.kind, event.rat, row, time, is_success=is_success, names=[name])


def _of_secondary(events: list[tuple[int, int, str, Event]]) -> list[tuple[int, int, str, Event]]:
    """Where NR is added to an LTE anchor, a failure of its link is a failure of the SCG."""
    if not any(event.kind.startswith("scg") for *_, event in events):
        return events
    secondary = Event("scg_failure", "failure", "NR")
    return [
        (row, time, name, secondary if event[::2] == ("radio_link_failure", "NR") else event)
        for row, time, name, event in events
    ]


def _durations_s(found: list[Signalled]) -> Floats:
    """Times in whole seconds, or one row for both ends, cannot time a procedure."""
    start = np.array([each.start for each in found])
    end = np.array([each.start if each.end is None else each.end for each in found])
    is_timed = (end > start) & bool((np.append(start, end) % SECOND).any())
    return np.where(is_timed, (end - start) / SECOND, np.nan)


def _kept(text: str | None) -> str | None:
    """A name reaches the report, so what could be an IMSI or a phone number is hidden."""
    return re.sub(r"\d{11,}", "…", text)[: 2 * _NAME_LENGTH] if text else None


def _note_unknown(own: Columns, meanings: Mapping[str, str], recording: Recording) -> None:
    """Failures under names that are not understood must not leave a success rate looking whole."""
    cells = (cell for name in own.keys() & _NAME_COLUMNS for cell in set(own[name]) if cell)
    names = {name for cell in cells for name in names_in(cell)}
    unknown = sorted(
        name
        for name in names - meanings.keys()
        if re.search(r"fail|失败", name, re.IGNORECASE)
        and not re.search(r"PRACH|RAR|RACH|随机接入", name)
        and not event_of(name)
    )
    if unknown:
        listed = ", ".join(str(_kept(name))[:_NAME_LENGTH] for name in unknown[:_MOST_LISTED])
        recording.notes.assume("side.events_unread", file=recording.path.name, names=listed)
