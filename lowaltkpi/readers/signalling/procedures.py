"""Events in time order, paired into procedures."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from lowaltkpi.readers.signalling.names import Event
from lowaltkpi.readers.time.parsing import SECOND
from lowaltkpi.settings.fields import Procedure

# The longest value of the timer T304, after which a handover has failed (TS 38.331 §6.3.2).
TIMEOUT = 10 * SECOND
# A tool may give one step several names, and a failure a second event that states its cause.
SAME_STEP = SECOND // 2
# A re-establishment this soon after an unanswered attempt is what T304 usually leads to.
RECOVERY = 3 * SECOND


@dataclass
class Signalled:
    """One procedure. `row` is the table's row of its first event."""

    kind: Procedure
    rat: str | None
    row: int
    start: int
    end: int | None = None
    is_success: bool | None = None
    is_attempt_logged: bool = False
    names: list[str] = field(default_factory=list)
    cause: str | None = None

    def close(self, time: int, name: str, is_success: bool) -> None:
        self.end, self.is_success = time, is_success
        self.names.append(name)


def procedures(events: Iterable[tuple[int, int, str, Event]]) -> list[Signalled]:
    """From each event's row, time in microseconds, name and meaning."""
    found: list[Signalled] = []
    latest: dict[str, Signalled] = {}
    for row, time, name, event in events:
        if event.kind in ("scg_failure", "radio_link_failure", "reestablishment"):
            is_secondary = event.kind == "scg_failure"
            failed = ("scg_change", "scg_addition") if is_secondary else ("handover",)
            tried = [latest[kind] for kind in failed if kind in latest]
            if any(_fails(each, time, name, event) for each in tried):
                continue
        last = latest.get(event.kind)
        if last and _continues(last, time, name, event):
            last.rat = last.rat or event.rat
            continue
        new = latest[event.kind] = Signalled(event.kind, event.rat, row, time)
        new.is_attempt_logged = event.stage == "attempt"
        if event.stage in ("success", "failure"):
            new.close(time, name, event.stage == "success")
        else:
            new.names.append(name)
        found.append(new)
    return _without_parts(found)


def _fails(tried: Signalled, time: int, name: str, event: Event) -> bool:
    """Let a failure or a re-establishment end an attempt. True if the event is then used up."""
    is_recovery = event.kind == "reestablishment"
    if len({tried.rat, event.rat} - {None}) > 1:
        return False
    if tried.end is None and tried.is_attempt_logged and time - tried.start <= RECOVERY:
        tried.end, tried.is_success = time, False
    elif tried.end is None or tried.is_success or time - tried.end > SAME_STEP:
        return False
    if not is_recovery:
        tried.cause = tried.cause or name
    return not is_recovery


def _continues(last: Signalled, time: int, name: str, event: Event) -> bool:
    """Add the event to the last procedure of its kind, if it is a step of that one."""
    if len({last.rat, event.rat} - {None}) > 1:
        return False
    is_new_name = name not in last.names
    if last.end is not None:
        is_echo = time == last.end or (is_new_name and time - last.end <= SAME_STEP)
        outcome = "success" if last.is_success else "failure"
        return is_echo and event.stage == outcome
    if time - last.start > TIMEOUT:
        return False
    if event.stage in ("success", "failure"):
        last.close(time, name, event.stage == "success")
        return True
    is_echo = time == last.start or (is_new_name and time - last.start <= SAME_STEP)
    if is_step := is_echo or (event.stage is None and last.is_attempt_logged):
        last.is_attempt_logged |= event.stage == "attempt"
        last.names += [name] * is_new_name
    return is_step


def _without_parts(found: list[Signalled]) -> list[Signalled]:
    """In NSA, the message that hands the anchor over also moves the SCG: that is one procedure."""
    handovers = {(each.row, each.end, each.is_success) for each in found if each.kind == "handover"}
    return [
        each
        for each in found
        if each.kind != "scg_change" or (each.row, each.end, each.is_success) not in handovers
    ]
