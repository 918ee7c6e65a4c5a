"""The report's signalling section. A campaign whose logs hold no signalling has none."""

from typing import Any

import numpy as np
import pandas as pd

from lowaltkpi.dashboards import colours
from lowaltkpi.dashboards.blocks import (
    Block,
    Cell,
    Column,
    Figure,
    Finding,
    Heading,
    Listing,
    Section,
    Sentence,
    number,
    stored_text,
)
from lowaltkpi.dashboards.figures import axes, bars
from lowaltkpi.dashboards.local_time import local_time
from lowaltkpi.dashboards.pointers import incident_place
from lowaltkpi.dashboards.records import Records
from lowaltkpi.messages import Text, joined, say, sentences
from lowaltkpi.mobility.signalling import FAILURES, RATES
from lowaltkpi.mobility.tables import HANDOVERS, PROCEDURES
from lowaltkpi.settings.fields import PROCEDURE_KINDS
from lowaltkpi.store.campaign import Campaign
from lowaltkpi.tables import SIGNALLING

_MOVES = ("handover", "scg_change")
_COUNTS = ("procedure_count", "success_count", "failure_count")
_TIMES = ("median_ms", "p95_ms", "longest_ms")


def section(campaign: Campaign) -> Section | None:
    logged = campaign.table(SIGNALLING)
    if logged.empty:
        return None
    rates, failures = campaign.table(RATES), campaign.table(FAILURES)
    rates = rates.sort_values(
        "kind", key=lambda kinds: kinds.map(PROCEDURE_KINDS.index), kind="stable"
    )
    # Rounded down, so that a failure among thousands does not read as 100 %.
    rates["success_pct"] = np.floor(rates["success_pct"] * 10 + 1e-9) / 10
    whole = rates[rates["layer_m"].isna()]
    layered = rates[rates["layer_m"].notna() & rates["kind"].isin(_MOVES)]
    lead = _conclusion(campaign, logged, whole, int(failures["is_airborne"].sum()))
    blocks: list[Block] = [Sentence(lead)]
    if len(whole):
        blocks.append(_rates(_say("procedures"), whole, _say("rates_note")))
    if len(layered):
        blocks += [Heading(_say("by_height")), *_interruptions(layered)]
        blocks.append(_rates(None, layered, _say("layers_note")))
    if len(failures):
        blocks += [Heading(_say("failures")), _failures(campaign, failures)]
    blocks += _changes(campaign, logged)
    return Section("signalling", _say("title"), blocks, problems=_problems(failures))


def _say(name: str, /, **fields: object) -> Text:
    return say(f"signalling.{name}", **fields)


def _label(row: dict[Any, Any]) -> Text:
    kind = _say(f"kind_{row['kind']}")
    is_named = isinstance(row["rat"], str) and not row["kind"].startswith("scg")
    return _say("on_radio", kind=kind, rat=row["rat"]) if is_named else kind


def _conclusion(
    campaign: Campaign, logged: pd.DataFrame, whole: pd.DataFrame, failure_count: int
) -> Text:
    parts = []
    for row in whole[whole["kind"].isin(_MOVES)].to_dict("records"):
        fields = {"label": _label(row), "count": row["procedure_count"]}
        if row["attempt_count"]:
            rate = number(row["success_pct"], 1, "%")
            parts.append(_say("rate", **fields, rate=rate, attempts=row["attempt_count"]))
        else:
            parts.append(_say("no_attempts", **fields))
        if pd.notna(row["median_ms"]):
            median, longest = (number(row[name], 0, "ms") for name in ("median_ms", "longest_ms"))
            parts[-1] = sentences([parts[-1], _say("took", median=median, longest=longest)])
    if failure_count:
        parts.append(_say("failure_count_aloft", count=failure_count))
    if grounded := int((~logged["is_airborne"]).sum()):
        parts.append(_say("not_aloft", count=grounded))
    if (count := logged["flight_id"].nunique()) < len(campaign.flights):
        parts.append(_say("some_flights", count=count, total=len(campaign.flights)))
    return sentences(parts or [_say("no_moves")])


def _rates(title: Text | None, rates: pd.DataFrame, note: Text | None) -> Listing:
    is_layered = bool(rates["layer_m"].notna().any())
    rows: list[list[Cell]] = [
        [
            _label(row),
            *[number(row["layer_m"], 0, "m")] * is_layered,
            *(row[name] for name in _COUNTS),
            row["procedure_count"] - row["success_count"] - row["failure_count"],
            *(row[name] for name in ("success_pct", *_TIMES)),
        ]
        for row in rates.to_dict("records")
    ]
    columns = [Column(_say("procedure")), *[Column(say("mobility.layer"))] * is_layered]
    columns += [Column(_say(name), 0) for name in (*_COUNTS, "no_outcome")]
    columns += [Column(_say(name), 1) for name in ("success_pct", *_TIMES)]
    return Listing(title, columns, rows, note, 30, view=RATES.name)


def _interruptions(layered: pd.DataFrame) -> list[Block]:
    timed = layered.dropna(subset="median_ms").sort_values("layer_m", kind="stable")
    if timed["layer_m"].nunique() < 2:
        return []
    data = [
        bars(
            own["median_ms"].to_numpy(),
            [number(layer_m, 0, "m") for layer_m in own["layer_m"]],
            _label(own.head(1).to_dict("records")[0]),
            colours.CELLS[index],
            orientation="h",
        )
        for index, (_, own) in enumerate(timed.groupby(["kind", "rat"], dropna=False))
    ]
    names = [number(layer_m, 0, "m") for layer_m in timed["layer_m"].unique()]
    order = {"categoryorder": "array", "categoryarray": names}
    layout = axes(_say("median_ms"), say("mobility.layer"), yaxis=order, showlegend=True)
    height_px = 130 + 22 * len(timed)
    return [Figure(_say("interruption"), _say("interruption_caption"), data, layout, height_px)]


def _failures(campaign: Campaign, failures: pd.DataFrame) -> Listing:
    names, limit = Records(campaign).flight_names, 20
    first = failures.sort_values("is_airborne", ascending=False, kind="stable").head(limit)
    rows: list[list[Cell]] = [
        [
            f"{names[row['flight_id']]} {local_time(campaign).clock(row['time_utc'])}",
            _what(row),
            _place(row),
            *(row[name] for name in ("height_m", "rsrp_dbm", "sinr_db")),
            "–" if pd.isna(row["source_pci"]) else f"{row['source_pci']:.0f}",
            say(f"mobility.cause_{row['cause']}"),
            stored_text(row, "evidence"),
        ]
        for row in first.to_dict("records")
    ]
    columns = [
        *(Column(label) for label in (say("mobility.when"), _say("procedure"), _say("place"))),
        Column(say("report.height"), 0),
        Column("RSRP (dBm)", 0),
        Column("SINR (dB)", 0),
        Column("PCI"),
        *(Column(say(f"mobility.{name}")) for name in ("cause", "evidence")),
    ]
    note = _say("failures_note")
    return Listing(None, columns, rows, note, limit, len(failures), FAILURES.name, is_dense=True)


def _what(row: dict[Any, Any]) -> Cell:
    stated = [row["stated_cause"]] if isinstance(row["stated_cause"], str) else []
    what = joined([_label(row), *stated], ": ", "：")
    title = _say("failed", what=what)
    return what if pd.isna(row["track_m"]) else incident_place(row, title).link(what)


def _place(row: dict[Any, Any]) -> str | None:
    return None if pd.isna(row["lat_deg"]) else f"{row['lat_deg']:.5f}, {row['lon_deg']:.5f}"


def _changes(campaign: Campaign, logged: pd.DataFrame) -> list[Block]:
    """Which of the changes of cell that the mobility section counts were handovers."""
    every = campaign.columns(HANDOVERS, "is_airborne", "is_primary", "procedure_kind")
    counts = every.loc[every["is_airborne"] & every["is_primary"], "procedure_kind"].value_counts()
    parts = []
    if counts.sum():
        kinds = (
            _say("kind_count", kind=_say(f"kind_{kind}"), count=counts[kind])
            for kind in PROCEDURES
            if kind in counts
        )
        parts.append(_say("changes_lead", count=counts.sum(), kinds=joined(kinds)))
    is_move = logged["is_airborne"] & logged["kind"].isin(_MOVES)
    if kept := int((is_move & (logged["source_pci"] == logged["target_pci"])).sum()):
        parts.append(_say("same_pci", count=kept))
    return [Heading(_say("changes")), Sentence(sentences(parts))] if parts else []


def _problems(failures: pd.DataFrame) -> list[Finding]:
    aloft = failures[failures["is_airborne"]]
    if aloft.empty:
        return []
    counts = aloft["cause"].value_counts().sort_index().sort_values(ascending=False, kind="stable")
    causes = (
        _say("kind_count", kind=say(f"mobility.cause_{cause}"), count=count)
        for cause, count in counts.items()
    )
    return [Finding(_say("problem", count=len(aloft)), joined(causes), "bad")]
