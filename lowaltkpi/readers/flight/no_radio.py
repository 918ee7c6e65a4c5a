"""A flight with no radio log: a track with pings or rate tests, or a table of signalled events.

The track stands in for the log. Its samples hold no level, so coverage is never judged, and
their technology is unknown unless the events name it.
"""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from lowaltkpi.arrays import Columns, pick, stacked
from lowaltkpi.errors import InputError
from lowaltkpi.readers.flight.motion import gap_limit
from lowaltkpi.readers.recognise import Recognised
from lowaltkpi.readers.recording import Recording
from lowaltkpi.readers.time.clocks import micros
from lowaltkpi.readers.time.parsing import SECOND
from lowaltkpi.readers.time.repairs import usual_step
from lowaltkpi.settings.reading import Thresholds
from lowaltkpi.tables.notes import Notes

# Beside fast pings, samples are this far apart, so that a blackout keeps its length.
_FAST_STEP = SECOND // 5
_OF_A_RADIO = re.compile(r"rsrp|rsrq|sinr|snr|dbm|level|signal(?!l?ing)|电平|信号|场强", re.I)


def may_lead(found: Recognised) -> bool:
    """It has positions, and is not a radio log whose levels have gone unrecognised."""
    if found.source is None:
        return found.role == "track"
    match = found.source.match
    if found.role == "signalling":
        return match.has("lat_deg") and match.has("lon_deg")
    is_aircrafts = match.profile.role == "track"
    return found.role == "track" and (
        is_aircrafts or not _OF_A_RADIO.search(" ".join(match.header))
    )


def has_evidence(recording: Recording) -> bool:
    parts = (recording.probes, recording.rates, recording.signalling)
    return any(part and len(part["time"]) for part in parts)


def check_evidence(track: Recording, sides: Sequence[Recording]) -> None:
    if not any(map(has_evidence, (track, *sides))):
        cause = "is a track, and no radio log, ping, rate test or signalling goes with it"
        raise InputError(cause, "Give the other files of the same flight too", track.path)
    if "lat_deg" not in track.positions:
        raise InputError("has no position", "Give the aircraft's track too", track.path)


def stand_in(
    track: Recording, sides: Sequence[Recording], limits: Thresholds, notes: Notes
) -> tuple[Columns, str | None]:
    """Readings with no level, wherever the track has no gap, and their technology if known."""
    fixed = micros(track.positions)
    gaps = np.flatnonzero(np.diff(fixed) > gap_limit(fixed, limits))
    # A handover lies between two samples, so one comes before the first.
    first = np.append(fixed[0], fixed[gaps + 1]) - SECOND * track.lists_events
    last = np.append(fixed[gaps], fixed[-1])
    bounds = zip(first, last + 1, strict=True)
    is_fast = any(usual_step(micros(each.probes)) < SECOND / 2 for each in sides if each.probes)
    step = _FAST_STEP if is_fast else SECOND
    time = np.concatenate([np.arange(start, end, step) for start, end in bounds])
    radio, rat = _serving(time, [each.signalling for each in (track, *sides) if each.signalling])
    notes.assume("side.no_radio_log" if rat else "side.no_technology", file=track.path.name)
    if track.lists_events:
        notes.assume("side.placed_by_events", file=track.path.name)
    return radio | {"rat": np.full(len(radio["time"]), rat, object)}, rat


def _serving(time: np.ndarray, parts: Sequence[Columns]) -> tuple[Columns, str | None]:
    """The target of one procedure serves until the next, and each begins a sample."""
    events = stacked(parts)
    if not events or np.isnan(events["target_pci"]).all():
        return {"time": time.view("datetime64[us]")}, None
    rat = Counter(events["rat"][~np.isnan(events["target_pci"])]).most_common(1)[0][0]
    own = np.flatnonzero(events["rat"] == rat)
    own = own[np.argsort(events["time"][own], kind="stable")]
    began = micros(events)[own]
    time = np.union1d(time, began[(began >= time[0]) & (began <= time[-1] + SECOND)])
    latest = np.searchsorted(began, time, side="right") - 1
    is_failed = events["is_success"][own] == 0
    radio = {
        name: pick(np.where(is_failed, np.nan, events[f"target_{name}"][own]), latest)
        for name in ("pci", "arfcn")
    }
    return radio | {"time": time.view("datetime64[us]")}, rat
