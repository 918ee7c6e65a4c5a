"""Admit the logs that a run has read to their campaign: one flight a sortie, and no evidence lost.

Workers leave what they read among the campaign's arrivals, where no query looks. One process at a
time then moves them in, so that runs at once cannot both store a copy of one log.
"""

import contextlib
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from lowaltkpi.errors import InputError, StoreError
from lowaltkpi.store.bundle import discard
from lowaltkpi.store.graph import digest
from lowaltkpi.store.layout import CampaignFolder, FlightVersion
from lowaltkpi.store.outlines import Outline, Reading
from lowaltkpi.store.routes import name_routes
from lowaltkpi.store.sorties import Given, Sortie, Sorties
from lowaltkpi.store.stand_ins import radio_log_of
from lowaltkpi.tables import FLIGHTS


@dataclass
class Admitted:
    """What became of each log. `lines` tell the user of it."""

    stored: list[Given] = field(default_factory=list)
    unchanged: list[Given] = field(default_factory=list)
    passed_over: list[Given] = field(default_factory=list)
    refused: list[InputError] = field(default_factory=list)
    # A log that counts, and its copies, each with the side files that only that copy has.
    deferred: dict[Given, dict[Given, list[str]]] = field(default_factory=dict)
    lines: list[str] = field(default_factory=list)


def admit(
    folder: CampaignFolder, given: Sequence[Given], no_sides: Collection[str], *, may_defer: bool
) -> Admitted:
    """`no_sides` names files that are known to be no side files, though a flight has them."""
    admitted = Admitted()
    with (
        contextlib.nullcontext() if all(g.reading.version.serial for g in given) else folder.lock()
    ):
        stored = {i: Reading(v, folder.flight(v)) for i, v in folder.current_flights().items()}
        sorties = Sorties(stored.values(), len(given))
        there = _no_orphans(_still_there(given, stored, admitted), stored.values(), admitted)
        sorties.take(there, folder.replacements())
        concerned = [s for s in sorties.by_id.values() if s.given or s.passed_over]
        in_use = {sha for s in concerned if s.is_new for sha in s.reading.outline.sides.values()}
        entering, settled = [], []
        for sortie in concerned:
            if may_defer and sortie.given and any((lent := _only_with_copies(sortie)).values()):
                admitted.deferred[sortie.given] = lent
            elif _keeps_evidence(sortie, in_use, no_sides, admitted):
                settled.append(sortie)
                entering += [sortie] * sortie.is_new
        if any(not each.reading.version.serial for each in given):
            routes = _routes(stored.values(), entering) if entering else {}
            _enter(folder, settled, routes)
    for sortie in settled:
        _account_for(sortie, admitted)
    return admitted


def _still_there(
    given: Sequence[Given], stored: dict[str, Reading], admitted: Admitted
) -> list[Given]:
    """Another run may have stored or replaced a log since it was read."""
    there = []
    for each in given:
        version = each.reading.version
        current = stored.get(version.flight_id)
        is_alike = current is not None and current.version.is_read_as(version.key)
        if current and is_alike and (version.serial or current.bundle.is_intact()):
            there.append(replace(each, reading=current))
        elif not version.serial and each.reading.bundle.exists():
            there.append(each)
        else:
            admitted.passed_over.append(each)
            admitted.lines.append(f"skipped: {each.log}: another command has just replaced it")
    return there


def _no_orphans(
    given: Sequence[Given], stored: Collection[Reading], admitted: Admitted
) -> list[Given]:
    """The side files of a flight that has a radio log are no flight of their own."""
    kept, flights = [], [*stored, *(each.reading for each in given)]
    for each in given:
        is_open = not each.reading.version.serial and each.reading.outline.lacks_radio_log
        if is_open and (flight := radio_log_of(each.reading, flights)):
            cause = f"has no radio log, and seems to belong to the flight {flight.outline.name}"
            remedy = (
                "Give it together with that flight's files. If it is another aircraft's, give it "
                "a campaign of its own"
            )
            admitted.refused.append(InputError(cause, remedy, each.log))
        else:
            kept.append(each)
    return kept


def _lacking(new: Outline, old: Outline) -> list[str]:
    """The side files of `old` for which `new` has neither the same content nor the same name."""
    names = {name.removeprefix(new.name) for name in new.sides} | new.sides.keys()
    return [
        name
        for name, sha256 in old.sides.items()
        if sha256 not in new.sides.values()
        and names.isdisjoint({name, name.removeprefix(old.name)})
    ]


def _only_with_copies(sortie: Sortie) -> dict[Given, list[str]]:
    return {
        copy: _lacking(sortie.reading.outline, copy.reading.outline) for copy in sortie.passed_over
    }


def _whole(readings: Collection[Reading]) -> list[Reading]:
    """A damaged flight must not stand in the way of the log that restores it."""
    whole = []
    for reading in readings:
        with contextlib.suppress(StoreError):
            whole += [reading] * bool(reading.outline)
    return whole


def _keeps_evidence(
    sortie: Sortie, in_use: Collection[str], no_sides: Collection[str], admitted: Admitted
) -> bool:
    """False if a stored side file would be lost. One that the config gives away is not."""
    if sortie.given is None:
        return True
    for old in _whole(sortie.replaced):
        sides = old.outline.sides
        lacking = _lacking(sortie.reading.outline, old.outline)
        is_set_anew = _how_read(sortie.reading).get("settings") != _how_read(old).get("settings")
        moved = [name for name in lacking if is_set_anew and sides[name] in in_use]
        if lost := [name for name in lacking if name not in no_sides and name not in moved]:
            names, log = ", ".join(lost), sortie.given.log
            admitted.passed_over += sortie.passed_over
            if _adds_nothing(sortie.reading, old):
                admitted.unchanged.append(sortie.given)
                admitted.lines.append(
                    f"kept: {log}: its stored flight keeps {names}, which did not come with it now"
                )
            else:
                cause = f"its stored flight stays as it was, since it would lose {names}"
                remedy = (
                    "Put that beside the log again, or to do without it, first run `lowaltkpi "
                    f"remove --flight {old.version.flight_id}`"
                )
                admitted.refused.append(InputError(cause, remedy, log))
            return False
    return True


def _how_read(reading: Reading) -> dict[str, Any]:
    return dict(reading.bundle.manifest["reading"])


def _adds_nothing(new: Reading, old: Reading) -> bool:
    ours, theirs = _how_read(new), _how_read(old)
    return set(ours.pop("files")) <= set(theirs.pop("files", ())) and ours == theirs


def _routes(stored: Collection[Reading], entering: Sequence[Sortie]) -> dict[Reading, str]:
    """A flight that replaces another stays on its route, unless that route was only its name."""
    leaving = {old for sortie in entering for old in sortie.replaced}
    known = {flight: flight.outline.route for flight in _whole(stored) if flight not in leaving}
    members = Counter(flight.outline.route for flight in _whole(stored))
    unnamed = []
    for sortie in entering:
        new = sortie.reading.outline
        earlier = (flight.outline for flight in _whole(sortie.replaced))
        routes = [
            old.route
            for old in earlier
            if old.path_key and old.has_positions and not old.is_route_named
            if old.name == new.name or members[old.route] > 1
        ]
        if new.is_route_named or routes:
            known[sortie.reading] = new.route if new.is_route_named else routes[0]
        else:
            unnamed.append(sortie.reading)
    return known | name_routes(known, unnamed)


def _enter(folder: CampaignFolder, settled: Sequence[Sortie], routes: dict[Reading, str]) -> None:
    """The replacements are noted first, and each holds from the rename that stores its flight."""
    folder.settle_replacements()
    serials = Counter({flight_id: r.serial for flight_id, r in folder.replacements().items()})
    for version in folder.versions():
        serials[version.flight_id] = max(serials[version.flight_id], version.serial)
    versions, replaced = {}, {}
    for sortie in settled:
        version, route = sortie.reading.version, routes.get(sortie.reading)
        if sortie.is_new:
            # Results are found by key, so a flight on another route has another.
            on_route = "" if route == sortie.reading.outline.route else f"_{digest(route)[:6]}"
            serial = serials[version.flight_id] + 1
            version = FlightVersion(version.flight_id, serial, version.key + on_route)
            versions[sortie.reading] = version
        for other in (*sortie.replaced, *(copy.reading for copy in sortie.passed_over)):
            if (flight_id := other.version.flight_id) != version.flight_id:
                replaced[flight_id] = (serials[flight_id], version)
    if versions or replaced:
        folder.mark_format()
    folder.note_replacements(replaced)
    for reading, version in versions.items():
        _move(reading, folder, version, routes[reading])
    folder.settle_replacements()


def _move(reading: Reading, folder: CampaignFolder, version: FlightVersion, route: str) -> None:
    arrival, target = reading.bundle, folder.flight(version)
    if route == reading.outline.route:
        arrival.move(target.folder)
        return
    tables = {name: arrival.read(name) for name in arrival.manifest["tables"]}
    flights = tables[FLIGHTS.name]
    tables[FLIGHTS.name] = flights.set_column(
        flights.schema.get_field_index("route"), "route", [[route]]
    )
    outline = asdict(replace(reading.outline, route=route))
    target.write(tables, arrival.manifest | {"outline": outline})
    discard(arrival.folder)


def _account_for(sortie: Sortie, admitted: Admitted) -> None:
    given, lines = sortie.given, admitted.lines
    if given:
        (admitted.stored if sortie.is_new else admitted.unchanged).append(given)
        for old in _whole(sortie.replaced):
            lines += _replacement(given.log, sortie.reading, old, sortie.replaced[old])
    for copy, lacking_s in sortie.passed_over.items():
        admitted.passed_over.append(copy)
        lines.append(f"skipped: {copy.log}: {_why_passed_over(sortie, copy, lacking_s)}")


def _replacement(log: Path, new: Reading, old: Reading, lacking_s: float) -> list[str]:
    lines, sides = [], new.outline.sides
    if old.version.flight_id != new.version.flight_id:
        shorter = f", though it lacks {lacking_s:.0f} s of its time aloft" if lacking_s >= 1 else ""
        lines.append(
            f"replaced: {log} is the same sortie as the stored flight {old.outline.name} "
            f"({old.version.flight_id}), and takes its place{shorter}"
        )
    dropped = _lacking(new.outline, old.outline)
    for name, sha256 in old.outline.sides.items():
        if sha256 not in sides.values():
            fate = "is no longer part of it" if name in dropped else "has changed, and is read anew"
            lines.append(f"replaced: {log}: its side file {name} {fate}")
    return lines


def _why_passed_over(sortie: Sortie, copy: Given, lacking_s: float) -> str:
    counted = (
        sortie.given.log if sortie.given else f"the stored flight {sortie.reading.outline.name}"
    )
    why = f"it is the same sortie as {counted}, which counts"
    if lacking_s > 0:
        why += f" because it has {lacking_s:.0f} s more aloft"
    elif lacking_s <= -1:
        why += f" though it has {-lacking_s:.0f} s less aloft"
    if unused := _lacking(sortie.reading.outline, copy.reading.outline):
        why += f", and is read without {', '.join(unused)}"
    if lacking_s and not sortie.given:
        flight_id = sortie.reading.version.flight_id
        why += f". To use this one, first run `lowaltkpi remove --flight {flight_id}`"
    return why
