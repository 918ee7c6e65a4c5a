"""Data quality: what was read, assumed, repaired, dropped or refused."""

from typing import Any

from lowaltkpi.dashboards.blocks import (
    Block,
    Column,
    Details,
    Finding,
    KeyFigure,
    KeyFigures,
    Listing,
    Section,
    Sentence,
    Words,
    listing,
    number,
    stored_text,
)
from lowaltkpi.dashboards.local_time import local_time
from lowaltkpi.dashboards.records import Records
from lowaltkpi.messages import joined, say
from lowaltkpi.messages.terminal import in_both

MAX_ROWS = 60


def section(records: Records) -> Section:
    campaign = records.campaign
    flights, refused = campaign.flights, campaign.refused
    unmatched = records.unmatched
    dropped = flights["rows_dropped"].sum()
    blocks: list[Block] = [
        KeyFigures(
            [
                KeyFigure(say("report.rows_read"), number(flights["rows_read"].sum(), 0)),
                KeyFigure(say("report.rows_dropped"), number(dropped, 0)),
                KeyFigure(say("report.gaps"), number(flights["gap_s"].sum(), 0)),
                KeyFigure(
                    say("report.refused"), str(len(refused)), tone="bad" if refused else None
                ),
                KeyFigure(
                    say("report.unmatched"),
                    number(len(unmatched) if len(campaign.cells) else None, 0),
                ),
            ]
        )
    ]
    caveats: list[Words] = []
    actions = []
    if refused:
        blocks.append(_refused(refused))
        names = joined([row["file"] or "?" for row in refused[:3]])
        caveats.append(say("report.refused_caveat", count=len(refused), files=names))
    if campaign.cells.empty:
        blocks.append(Sentence(say("report.no_cells"), "warning"))
        caveats.append(say("report.no_cells"))
        actions.append(Finding(say("report.give_cells"), say("report.give_cells_detail")))
    for key, kind in (("assumptions", "assumption"), ("repairs", "quality")):
        if records.notes_of(kind):
            blocks.append(_notes(say(f"report.{key}"), records, kind))
    blocks.append(Details(say("report.flights_read"), [_flights(records)], is_printed=True))
    if len(unmatched):
        blocks.append(Details(say("report.unmatched"), [_unmatched(records)]))
        if served := int((unmatched["serving_readings"] > 0).sum()):
            caveats.append(say("report.unmatched_caveat", count=served))
    return Section("quality", say("report.quality"), blocks, (), actions, caveats, is_laid_out=True)


def assumptions(records: Records) -> list[Words]:
    """One line for each kind of assumption, for the first screen."""
    firsts: dict[str, dict[str, Any]] = {}
    for note in records.notes_of("assumption"):
        firsts.setdefault(note["code"], note)
    return [_caveat(note, records) for note in firsts.values()]


def _caveat(note: dict[str, Any], records: Records) -> Words:
    """A note that holds for only some flights says which."""
    message = stored_text(note, "message") or ""
    if len(note["flights"]) in (0, len(records.flight_names)):
        return message
    others = sum(n["code"] == note["code"] for n in records.notes) - 1
    if all(name in str(message) for name in note["flights"]):
        return say("report.caveat_similar", message=message) if others else message
    key = "report.caveat_of_similar" if others else "report.caveat_of"
    return say(key, flights=_concerned(note, records), message=message)


def _concerned(note: dict[str, Any], records: Records) -> Words:
    names = note["flights"]
    if not names:
        return say("report.role_cells")
    if len(names) == len(records.flight_names) > 1:
        return say("report.all_flights")
    if len(names) <= 3:
        return joined(names)
    return say("report.some_flights", first=names[0], count=len(names) - 1)


def _notes(title: Words, records: Records, kind: str) -> Listing:
    notes = records.notes_of(kind)
    shown = sorted(notes[:MAX_ROWS], key=lambda note: note["code"])
    return Listing(
        title,
        [Column(say("report.note")), Column(say("report.concerns"))],
        [[stored_text(note, "message"), _concerned(note, records)] for note in shown],
        limit=MAX_ROWS,
        total=len(notes),
        view="notes",
    )


def _refused(refused: list[dict[str, str | None]]) -> Listing:
    keys = ("file", "place", "cause", "remedy")
    return Listing(
        say("report.refused"),
        [Column(say(f"report.{key}")) for key in keys],
        [[row["file"], *(in_both(row.get(key) or "") for key in keys[1:])] for row in refused],
        say("report.refused_note"),
        limit=200,
    )


def _flights(records: Records) -> Listing:
    flights, local = records.campaign.flights, local_time(records.campaign)
    if len(flights) > MAX_ROWS:
        flights = flights.sort_values(["rows_dropped", "gap_s"], ascending=False, kind="stable")
    shown = flights.assign(
        name=flights["flight_id"].map(records.flight_names),
        start=flights["start_utc"].head(MAX_ROWS).map(lambda t: f"{local.of(t):%Y-%m-%d %H:%M}"),
        airborne_min=flights["airborne_s"] / 60,
        distance_km=flights["distance_m"] / 1000,
    )
    columns = [
        Column(say("report.flight"), key="name"),
        Column(say("report.format"), key="format"),
        Column(say("report.start"), key="start"),
        Column(say("report.airborne_min"), 1, "airborne_min"),
        Column(say("report.distance_km"), 1, "distance_km"),
        Column(say("report.step"), 2, "step_s"),
        Column(say("report.gaps"), 0, "gap_s"),
        Column(say("report.rows_read"), 0, "rows_read"),
        Column(say("report.rows_dropped"), 0, "rows_dropped"),
    ]
    return listing(None, shown, columns, limit=MAX_ROWS, view="flights")


def _unmatched(records: Records) -> Listing:
    rows = records.unmatched
    columns = [
        Column("PCI", key="pci"),
        Column(say("report.rat"), key="rat"),
        Column(say("report.problem"), key="problem"),
        Column(say("report.flight_count"), 0, "flight_count"),
        Column(say("report.readings"), 0, "readings"),
        Column(say("report.serving_readings"), 0, "serving_readings"),
        Column(say("report.strongest"), 1, "strongest_dbm"),
    ]
    worded = rows.assign(problem=rows["problem"].map(lambda name: say(f"report.pci_{name}")))
    note = say("report.unmatched_note")
    return listing(None, worded, columns, note, 12, "unmatched_cells")
