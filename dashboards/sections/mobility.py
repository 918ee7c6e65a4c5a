"""The report's mobility section: problem zones, and handovers with their causes and cost."""

from typing import Any

import numpy as np
import pandas as pd

from lowaltkpi.calibration.vertical.tables import NOTCHES, TILT_SHIFTS, VERTICAL_PATTERNS
from lowaltkpi.dashboards import colours
from lowaltkpi.dashboards.blocks import (
    MISSING,
    Block,
    Cell,
    Column,
    Details,
    Figure,
    Finding,
    Findings,
    Heading,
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
from lowaltkpi.dashboards.figures import axes, bars
from lowaltkpi.dashboards.local_time import local_time
from lowaltkpi.dashboards.pointers import incident_place, zone_place
from lowaltkpi.dashboards.sections.calibration import DRAWN_PATTERNS
from lowaltkpi.dashboards.sections.mobility_delays import delay_blocks, delay_sentences
from lowaltkpi.dashboards.sections.mobility_figures import pattern_figures, type_label, zone_map
from lowaltkpi.dashboards.sections.mobility_layers import fragmentation_blocks, interference_blocks
from lowaltkpi.messages import Text, joined, say, sentences
from lowaltkpi.mobility.tables import (
    ANTENNA_CAUSES,
    EVENT_KINDS,
    EVENTS,
    HANDOVER_CAUSES,
    HANDOVERS,
    ZONES,
)
from lowaltkpi.mobility.zones import headline, with_cells
from lowaltkpi.network.layers import layer_of
from lowaltkpi.network.tables import LAYERS
from lowaltkpi.store.campaign import Campaign
from lowaltkpi.tables import SIGNALLING
from lowaltkpi.tables.schema import Table

ZONES_LISTED = 5
ROWS_LISTED = 10
_SUMMED = (
    *("is_airborne", "cause", "lat_deg", "lon_deg", "height_m"),
    *("drop_db", "ul_dip_mbps", "rtt_spike_ms", "lost_s"),
)


def section(campaign: Campaign) -> Section | None:
    if not campaign.flights["airborne_s"].sum() > 0:
        return Section("mobility", _say("title"), [Sentence(_say("nothing_aloft"), "neutral")])
    every = campaign.columns(HANDOVERS, *_SUMMED, "flight_id", "is_primary", "is_ping_pong")
    events, zones = campaign.columns(EVENTS, *_SUMMED, "kind", "duration_s"), campaign.table(ZONES)
    handovers = every[every["is_airborne"] & every["is_primary"]]
    events = events[events["is_airborne"]]
    problems = [_problem(zone) for zone in zones.head(ZONES_LISTED).to_dict("records")]
    blocks: list[Block] = [
        Sentence(_conclusion(campaign, handovers, zones, len(every) - len(handovers))),
        *delay_sentences(campaign),
        _key_figures(campaign, handovers, events, zones),
    ]
    if problems:
        blocks += [Heading(_say("zones")), Findings(None, problems)]
        blocks += zone_map(campaign, zones, handovers, events[events["kind"] == "outage"])
    if len(handovers) or len(events):
        blocks += [Heading(_say("causes")), *_causes(campaign, handovers, events)]
    blocks += [*delay_blocks(campaign), *_patterns(campaign)]
    blocks += [*fragmentation_blocks(campaign), *interference_blocks(campaign)]
    caveats = [_say("caveat_no_cells")] if campaign.cells.empty and len(handovers) else []
    return Section("mobility", _say("title"), blocks, problems=problems, caveats=caveats)


def _say(name: str, /, **fields: object) -> Text:
    return say(f"mobility.{name}", **fields)


def _conclusion(
    campaign: Campaign, handovers: pd.DataFrame, zones: pd.DataFrame, unjudged: int
) -> Text:
    counts = (
        handovers["cause"].value_counts().sort_index().sort_values(ascending=False, kind="stable")
    )
    shares = [_say("cause_count", cause=_say(f"cause_{c}"), count=n) for c, n in counts.items()]
    parts = [
        _say("summary", count=len(handovers), causes=joined(shares))
        if shares
        else _say("no_handovers")
        if _logs_cells(campaign, handovers)
        else say("signalling.no_cells_logged")
    ]
    if unjudged:
        parts.append(_say("unjudged", count=unjudged))
    if zones.empty:
        parts.append(_say("no_zones"))
    is_signalled = len(campaign.table(SIGNALLING)) > 0
    return sentences(
        [*parts, say("signalling.see_section") if is_signalled else _say("no_success_rate")]
    )


def _logs_cells(campaign: Campaign, handovers: pd.DataFrame) -> bool:
    return len(handovers) > 0 or not campaign.flights["lacks_radio_log"].eq(True).all()


def _key_figures(
    campaign: Campaign, handovers: pd.DataFrame, events: pd.DataFrame, zones: pd.DataFrame
) -> KeyFigures:
    def share(flags: pd.Series) -> str:
        return number(100 * flags.mean(), 0, "%")

    flights = campaign.flights
    shows_cells = flights["lacks_radio_log"].ne(True) | flights["flight_id"].isin(
        handovers["flight_id"].unique()
    )
    per_minute = 60 * len(handovers) / (flights.loc[shows_cells, "airborne_s"].sum() or np.nan)
    outages = events[events["kind"] == "outage"]
    shows_outages = len(outages) > 0 or flights["lacks_radio_log"].ne(True).any()
    is_antenna = handovers["cause"].isin(ANTENNA_CAUSES)
    unknown = _say("key_unknown", share=share(handovers["cause"] == "unknown"))
    window = _say("key_window", seconds=campaign.settings.mobility.ping_pong_s)
    items = [
        KeyFigure(_say("key_rate"), number(per_minute), _say("key_count", count=len(handovers))),
        KeyFigure(_say("key_antenna"), share(is_antenna), unknown),
        KeyFigure(_say("ping_pongs"), share(handovers["is_ping_pong"]), window),
        KeyFigure(
            _say("key_outage"),
            number(outages["duration_s"].sum() if shows_outages else None, 1, "s"),
            _say("key_count", count=len(outages)) if shows_outages else None,
            "bad" if len(outages) else None,
        ),
        KeyFigure(_say("zones"), number(len(zones), 0)),
    ]
    return KeyFigures([item for item in items if item.value != MISSING])


def _problem(zone: dict[Any, Any]) -> Finding:
    where = with_cells("mobility.zone_where", zone)
    is_rated = isinstance(zone["confidence"], str)
    return Finding(
        _say("zone_title", rank=zone["rank"], text=headline(zone)),
        where,
        "bad" if zone["outage_s"] else "warning",
        _say("zone_tag", level=_say(f"confidence_{zone['confidence']}")) if is_rated else None,
        zone_place(zone),
    )


def _causes(campaign: Campaign, handovers: pd.DataFrame, events: pd.DataFrame) -> list[Block]:
    groups = [(f"cause_{c}", handovers["cause"] == c, handovers) for c in HANDOVER_CAUSES]
    groups += [(f"kind_{k}", events["kind"] == k, events) for k in EVENT_KINDS]
    rows = []
    for name, flags, frame in groups:
        if flags.any():
            own = {c: frame[c].to_numpy()[flags] for c in ("ul_dip_mbps", "rtt_spike_ms", "lost_s")}
            label = _say("handover_of", cause=_say(name)) if frame is handovers else _say(name)
            ping_pongs = frame["is_ping_pong"][flags].sum() if frame is handovers else None
            dip, spike, lost = (values[~np.isnan(values)] for values in own.values())
            medians = [np.median(values) if len(values) else None for values in (dip, spike)]
            rows.append(
                [label, flags.sum(), ping_pongs, *medians, lost.sum() if len(lost) else None]
            )
    columns = [
        Column(_say("incident")),
        *(Column(_say(name), 0) for name in ("count", "ping_pongs")),
        *(Column(_say(name), 1) for name in ("median_dip", "median_spike", "lost_s")),
    ]
    details: list[Block] = [
        _costliest(campaign, frame, table)
        for frame, table in ((handovers, HANDOVERS), (events, EVENTS))
        if len(frame)
    ]
    return [
        *_causes_by_layer(campaign, handovers),
        Listing(
            _say("cost"),
            columns,
            rows,
            _say("cost_note", share=campaign.settings.mobility.dip_share),
        ),
        Details(_say("costliest"), details),
    ]


def _causes_by_layer(campaign: Campaign, handovers: pd.DataFrame) -> list[Block]:
    layers = campaign.table(LAYERS).query("airborne_s > 0")
    is_in = layer_of(handovers["height_m"], layers) == layers["layer_m"].to_numpy()[:, None]
    if not is_in.any():
        return []
    names = [number(layer_m, 0, "m") for layer_m in layers["layer_m"]]
    minutes = layers["airborne_s"].to_numpy() / 60
    data = [
        bars(rate.round(2), names, _say(f"cause_{cause}"), colours.CAUSES[cause], orientation="h")
        for cause in HANDOVER_CAUSES
        if (rate := (is_in & (handovers["cause"] == cause).to_numpy()).sum(axis=1) / minutes).any()
    ]
    layout = axes(_say("key_rate"), _say("layer"), barmode="stack", showlegend=True)
    layout |= {"legend": {"traceorder": "normal"}}
    return [Figure(_say("by_layer"), _say("by_layer_caption"), data, layout, 130 + 36 * len(names))]


def _costliest(campaign: Campaign, frame: pd.DataFrame, table: Table) -> Listing:
    order = np.lexsort(-frame[["drop_db", "ul_dip_mbps", "lost_s"]].fillna(0).to_numpy().T)
    rows = campaign.rows_at(table, frame.index[order[:ROWS_LISTED]])
    return incident_listing(campaign, rows, len(frame), table.name)


def incident_listing(campaign: Campaign, frame: pd.DataFrame, total: int, view: str) -> Listing:
    """Rows of `handovers` or of `events`, each pointing at its place."""
    names = dict(zip(campaign.flights["flight_id"], campaign.flights["name"], strict=True))
    rows: list[list[Cell]] = []
    evidence = {name: digits for name, digits in _EVIDENCE.items() if name in frame}
    for row in frame.to_dict("records"):
        what: Words = (
            _say("event_on", kind=_say(f"kind_{row['kind']}"), pci=number(row["source_pci"], 0))
            if view == "events"
            else f"PCI {row['source_pci']:.0f} → {row['target_pci']:.0f}".replace("nan", MISSING)
        )
        cause = _say(f"cause_{row['cause']}")
        if isinstance(row["confidence"], str):
            cause = _say("cause_rated", cause=cause, level=_say(f"confidence_{row['confidence']}"))
        rows.append(
            [
                f"{names[row['flight_id']]} {local_time(campaign).clock(row['time_utc'])}",
                incident_place(row, joined([what, cause], ": ", "：")).link(what),
                cause,
                stored_text(row, "evidence"),
                *(row[name] for name in evidence),
            ]
        )
    columns = [Column(_say(name)) for name in ("when", "incident", "cause", "evidence")]
    columns += [Column(_say(name), digits) for name, digits in evidence.items()]
    return Listing(_say(view), columns, rows, None, len(rows), total, view, is_dense=True)


_EVIDENCE = {
    "height_m": 0,
    "source_elevation_deg": 0,
    "notch_depth_db": 1,
    "upper_loss_db": 1,
    "drop_db": 1,
    "lost_s": 1,
}


def _patterns(campaign: Campaign) -> list[Block]:
    patterns, notches = campaign.table(VERTICAL_PATTERNS), campaign.table(NOTCHES)
    if patterns.empty:
        return []
    found = _say("notches_found", count=len(notches)) if len(notches) else _say("no_notches")
    is_drawn = patterns["pattern_id"] < DRAWN_PATTERNS
    blocks: list[Block] = [
        Heading(_say("patterns")),
        Sentence(sentences([found, *[_say("patterns_drawn_above")] * int(is_drawn.any())])),
        *pattern_figures(patterns[~is_drawn], notches),
    ]
    details: list[Block] = []
    if len(notches):
        columns = [Column(_say("antenna_type"), key="antenna_type")]
        columns += [
            Column(_say(name), 1, name) for name in ("elevation_deg", "depth_db", "error_db")
        ]
        notches["antenna_type"] = notches["antenna_type"].map(type_label)
        details.append(listing(None, notches, columns, view=NOTCHES.name))
    shifts = campaign.table(TILT_SHIFTS)
    if len(shifts):
        shifts["name"] = campaign.cells["name"].to_numpy()[shifts["cell_id"]]
        shifts = shifts.sort_values("downtilt_shift_deg", key=abs, ascending=False, kind="stable")
        columns = [Column(_say("cell"), key="name"), Column(_say("shift"), 1, "downtilt_shift_deg")]
        details.append(
            listing(_say("shifts"), shifts, columns, limit=ROWS_LISTED, view=TILT_SHIFTS.name)
        )
    return [*blocks, Details(_say("notches"), details)] if details else blocks
