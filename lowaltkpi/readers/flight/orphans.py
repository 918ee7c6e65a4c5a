"""Which side files that found no radio log are a flight, and which have lost their log."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from lowaltkpi.errors import InputError
from lowaltkpi.readers.flight.no_radio import has_evidence, may_lead
from lowaltkpi.readers.flight.pairing import Pairing, is_elsewhere
from lowaltkpi.readers.recognise import Recognised
from lowaltkpi.readers.recording import Recording
from lowaltkpi.readers.text.files import stem
from lowaltkpi.readers.time import clocks
from lowaltkpi.readers.time.parsing import HOUR

# The widest difference between two clocks that a wrong time zone explains.
_ZONES = 15 * HOUR


def flights_of_orphans(
    pairing: Pairing,
    logs: Sequence[Recognised],
    sides: Sequence[Recognised],
    tracks: Sequence[Recognised],
    unread: Sequence[Path],
) -> dict[Path, list[Path]]:
    """Each track that stands in for a log, with its side files. Their refusals are withdrawn.

    `tracks` were named with --track, and `unread` are the files that were refused.
    """
    settings, refused = pairing.settings, {error.file for error in pairing.refused}
    with_logs = {log.path.parent for log in logs}
    by_folder: dict[Path, list[Recognised]] = defaultdict(list)
    for side in sides:
        is_free = side.path.parent not in with_logs and settings.of_file(side.path).log is None
        if is_free and str(side.path) in refused:
            by_folder[side.path.parent].append(side)
    flights: dict[Path, list[Path]] = {}
    for folder, group in by_folder.items():
        own = Pairing(settings)
        found = _flights(own, [*group, *(each for each in tracks if str(each.path) in refused)])
        for lead, others in found.items():
            paths = [each.path for each in (lead, *others)]
            outline = own.outline(lead)
            assert isinstance(outline, Recording)
            if _has_a_log(outline, logs, pairing) or any(path in flights for path in paths):
                continue
            pairing.refused = [e for e in pairing.refused if e.file not in {*map(str, paths)}]
            if lost := _lost_log(folder, paths, unread, {side.path.parent for side in sides}):
                cause = f"has no radio log, and may belong to {lost.name}, which was refused"
                remedy = "Mend that file. To judge this flight without it, move it away"
                pairing.refused += [InputError(cause, remedy, path) for path in paths]
            else:
                flights[lead.path] = paths[1:]
    return flights


def _flights(pairing: Pairing, group: Sequence[Recognised]) -> dict[Recognised, list[Recognised]]:
    """Of tracks that run together, the longest leads. A track with no evidence is no flight."""
    outlines = {each: pairing.outline(each) for each in group if may_lead(each)}
    readable = {each: seen for each, seen in outlines.items() if isinstance(seen, Recording)}
    spans = {each: clocks.clock_of(seen, pairing.settings).span for each, seen in readable.items()}
    leads: list[Recognised] = []
    for each in sorted(spans, key=lambda e: (readable[e].lists_events, spans[e][0] - spans[e][1])):
        if not any(
            clocks.overlap(spans[each], spans[lead])
            and not is_elsewhere(readable[lead], readable[each])
            for lead in leads
        ):
            leads.append(each)
    if not leads:
        return {}
    others = [each for each in group if each not in leads]
    pairing.pair(leads, [each for each in others if each.role != "track" or may_lead(each)], ())
    return {
        lead: pairing.sides[lead.path]
        for lead in leads
        if has_evidence(readable[lead])
        or any(_is_evidence(pairing.outline(side)) for side in pairing.sides[lead.path])
    }


def _is_evidence(outline: Recording | InputError) -> bool:
    return isinstance(outline, Recording) and has_evidence(outline)


def _has_a_log(track: Recording, logs: Sequence[Recognised], pairing: Pairing) -> bool:
    """A log in another folder cannot be read, or was flown here within a time zone's hours."""
    start, end = clocks.clock_of(track, pairing.settings).span
    for log in map(pairing.outline, logs):
        if isinstance(log, InputError):
            return True
        clock = clocks.clock_of(log, pairing.settings)
        is_near = clock.lacks_date or clocks.overlap(clock.span, (start - _ZONES, end + _ZONES))
        # A log that has its own side files lacks none.
        if is_near and not is_elsewhere(log, track) and not pairing.sides[log.path]:
            return True
    return False


def _lost_log(
    folder: Path, paths: Sequence[Path], unread: Sequence[Path], with_sides: set[Path]
) -> Path | None:
    """A refused file that lies with these, shares their name, or has no side file beside it."""
    for path in unread:
        is_namesake = any(stem(each).lower().startswith(stem(path).lower()) for each in paths)
        if path.parent == folder or is_namesake or path.parent not in with_sides:
            return path
    return None
