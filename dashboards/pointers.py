"""Places from rows of the stored tables, and the places that a report points at."""

import hashlib
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from lowaltkpi.advice.tables import CHANGES
from lowaltkpi.dashboards import blocks as b
from lowaltkpi.dashboards.scores import duration, miss_label
from lowaltkpi.messages import Text, say
from lowaltkpi.mobility.tables import HANDOVERS
from lowaltkpi.store.campaign import Campaign

Row = Mapping[Any, Any]


def zone_place(zone: Row) -> b.Place:
    """From a row of `problem_zones`."""
    names = ("lat_deg", "lon_deg", "height_m", "radius_m", "pci", "cell_id", "cause")
    heights_m = zone["low_m"], zone["high_m"]
    return b.Place(
        f"zone-{zone['rank']}", heights_m=heights_m, **{name: zone[name] for name in names}
    )


def stretch_place(stretch: Row) -> b.Place:
    """From a row of `failing_stretches`."""
    miss = miss_label(stretch["criterion"], stretch["threshold"])
    return b.Place(
        _key("stretch", stretch["flight_id"], stretch["start_utc"], miss),
        say("explore.stretch", miss=miss, duration=duration(stretch["duration_s"])),
        stretch["flight_id"],
        stretch["start_utc"],
        stretch["duration_s"],
    )


def incident_place(incident: Row, title: Text) -> b.Place:
    """From a row of `handovers` or `events`."""
    kind = incident.get("kind", "handover").replace("_", "-")
    return b.Place(
        _key(kind, incident["flight_id"], incident["time_utc"], incident["source_pci"]),
        title,
        incident["flight_id"],
        incident["time_utc"],
        incident.get("duration_s", 0.0),
        pci=incident["source_pci"],
        cell_id=incident["source_cell_id"],
        detail=b.stored_text(incident, "evidence"),
    )


def advice_place(campaign: Campaign, advice: Row) -> b.Place | None:
    """From a row of `advice`: where the trouble that it would cure was worst."""
    changes, cells = campaign.table(CHANGES), campaign.cells
    changes = changes[changes["rank"] == advice["rank"]]
    if changes.empty:
        return None
    key = _key("advice", advice["title"])
    cell_ids = cells.merge(changes, left_on=["name", "pci"], right_on=["cell", "pci"])["cell_id"]
    if advice["kind"] != "handover":
        cell_id = cell_ids.iloc[0] if len(changes) == len(cell_ids) else math.nan
        is_interferer = advice["kind"] in ("power", "carrier")
        return b.Place(
            key, pci=changes["pci"].iloc[0], cell_id=cell_id, is_interferer=is_interferer
        )
    names = "flight_id time_utc source_cell_id source_pci is_airborne is_ping_pong lost_s"
    rows = campaign.columns(HANDOVERS, *names.split())
    is_own = rows["source_cell_id"].isin(cell_ids) | rows["source_cell_id"].isna()
    rows = rows[is_own & rows["source_pci"].isin(changes["pci"]) & rows["is_airborne"]]
    rows = rows.sort_values(["is_ping_pong", "lost_s"], ascending=False, kind="stable")
    for row in rows.head(1).to_dict("records"):
        return b.Place(key, None, row["flight_id"], row["time_utc"], pci=row["source_pci"])
    return None


def _key(kind: str, *identity: object) -> str:
    """It stays the same when flights are added, so that a link never leads to another place."""
    return f"{kind}-{hashlib.sha256(' '.join(map(str, identity)).encode()).hexdigest()[:8]}"


def places_in(sections: Sequence[b.Section]) -> list[b.Place]:
    """In the order of the page, each with a title."""
    found: dict[str, b.Place] = {}
    for section in sections:
        for place in _pointed_at(section.blocks):
            found.setdefault(place.key, place)
    return list(found.values())


def _pointed_at(blocks: Sequence[b.Block]) -> Iterator[b.Place]:
    for block in b.walk(blocks):
        cells: Sequence[object] = ()
        if isinstance(block, b.Findings):
            for item in block.items[: block.limit]:
                if place := item.place:
                    title = item.title.label if isinstance(item.title, b.Link) else item.title
                    detail = place.detail or item.detail
                    yield replace(place, title=place.title or title, detail=detail)
            cells = [item.title for item in block.items[: block.limit]]
        elif isinstance(block, b.Listing):
            cells = [cell for row in block.rows[: block.limit] for cell in row]
        elif isinstance(block, b.Bullets):
            cells = block.items
        for cell in cells:
            if isinstance(cell, b.Link) and cell.place:
                yield replace(cell.place, title=cell.place.title or cell.label)
