"""The report's plan: the standard's chain beside the calibrated one, and the design audit."""

from typing import Any

import numpy as np
import pandas as pd

from lowaltkpi.calibration.rate_curves import RateCurve, rate_curves
from lowaltkpi.dashboards import colours
from lowaltkpi.dashboards.blocks import (
    MISSING,
    Badge,
    Block,
    Cell,
    Column,
    Details,
    Figure,
    Heading,
    Listing,
    Section,
    Sentence,
    Tone,
    Words,
    number,
    stored_text,
)
from lowaltkpi.dashboards.figures import axes, bars, line
from lowaltkpi.messages import Text, say, sentences
from lowaltkpi.planning.budget import mapl_db
from lowaltkpi.planning.campaign_plan import MAX_SITES
from lowaltkpi.planning.tables import AUDIT, BEAM_PLANS, BUDGETS, SITE_PLANS
from lowaltkpi.standard.planning_tables import budget_columns
from lowaltkpi.store.campaign import Campaign

Record = dict[Any, Any]

_TONES: dict[str, Tone] = {"finding": "warning", "not_checked": "neutral", "ok": "good"}
_OPACITIES = {"calibrated": 0.6, "measured": 1.0}
# The rows of the side-by-side table, and their decimals.
_CHAIN = {
    "margin_db": 1,
    "offset_dbm": 1,
    "edge_rsrp_dbm": 1,
    "sigma_db": 1,
    "shadow_margin_db": 1,
    "mapl_db": 1,
    "coverage_radius_km": 2,
    "isd_km": 2,
    "coverage_sites": 0,
    "capacity_sites": 0,
    "sites": 0,
    "x_beam_count": 0,
}


def section(campaign: Campaign) -> Section | None:
    budgets, beams = campaign.table(BUDGETS), campaign.table(BEAM_PLANS).to_dict("records")
    plans = [
        design | sites | {"beam": next((b for b in beams if _key(b) == _key(sites)), None)}
        for design, sites in zip(
            budgets[budgets["is_design"]].to_dict("records"),
            campaign.table(SITE_PLANS).to_dict("records"),
            strict=True,
        )
    ]
    # Of a band's plans by Table 2, the last is its calibrated one, where it has one.
    leading = {(_key(plan)[0], plan["basis"] == "measured"): plan for plan in plans}
    blocks: list[Block] = []
    for plan in leading.values():
        blocks.append(Sentence(_conclusion(plan)))
        if note := stored_text(plan, "note"):
            blocks.append(Sentence(say("planning.named", plan=_name(plan), text=note), "warning"))
    blocks += [_chain(plans), _radii(budgets, plans)]
    for (band, direction), curve in rate_curves(campaign).items():
        if direction == "uplink":
            own = (leading.get((band or "", is_measured)) for is_measured in (False, True))
            blocks.append(_curve(band, curve, *own))
    blocks += [Sentence(_beams(plan)) for plan in plans if plan["beam"]]
    blocks.append(Details(say("planning.all_budgets"), [_budgets(budgets)]))
    return Section("planning", say("planning.section"), blocks + _audit(campaign))


def _key(row: Record) -> tuple[str, str]:
    return row["band"] if isinstance(row["band"], str) else "", row["basis"]


def _name(row: Record) -> Text:
    band, basis = _key(row)
    return say(f"planning.basis_{basis}", band=band or f"{row['frequency_mhz']:.0f} MHz")


def _conclusion(plan: Record) -> Text:
    terms = {"plan": _name(plan), "rate": plan["ul_mbps"], "height": plan["height_m"]}
    kind = "_measured" if plan["basis"] == "measured" else ""
    if pd.isna(plan["sites"]):
        return say(f"planning.conclusion_none{kind}", **terms)
    figures = {
        name: plan[name] for name in ("margin_db", "coverage_radius_km", "isd_km", "area_km2")
    }
    figures["level"] = number(plan["edge_rsrp_dbm"], 1)
    return say(f"planning.conclusion{kind}", sites=int(plan["sites"]), **terms, **figures)


def _beams(plan: Record) -> Text:
    lowest = plan["beam"]
    tilt_deg, verdict = lowest["mechanical_downtilt_deg"], stored_text(lowest, "note")
    is_too_steep = tilt_deg < 0 and lowest["uptilt_deg"] < 0 and pd.isna(lowest["scheme"])
    key = "planning.beam_line_steep" if is_too_steep else "planning.beam_line"
    terms = {"tilt": number(abs(tilt_deg) if is_too_steep else tilt_deg, 0), "verdict": verdict}
    return say(key, plan=_name(plan), height=lowest["height_m"], **terms)


def _chain(plans: list[Record]) -> Listing:
    values = [plan | {"x_beam_count": (plan["beam"] or {}).get("x_beam_count")} for plan in plans]
    rows: list[list[Cell]] = [
        [say(f"planning.row_{name}"), *(number(plan[name], digits) for plan in values)]
        for name, digits in _CHAIN.items()
        if not all(pd.isna(plan[name]) for plan in values)
    ]
    columns = [Column(""), *(Column(_name(plan), 0) for plan in plans)]
    return Listing(None, columns, rows, view=SITE_PLANS.name, is_dense=True)


def _radii(budgets: pd.DataFrame, plans: list[Record]) -> Figure:
    traces, bands = [], list(dict.fromkeys(_key(plan)[0] for plan in plans))
    for plan in plans:
        band, basis = _key(plan)
        is_own = (budgets["band"].fillna("") == band) & (budgets["basis"] == basis)
        own = budgets[is_own & (budgets["height_m"] == plan["height_m"])]
        colour = colours.SERIES[bands.index(band) % len(colours.SERIES)]
        shade = colours.translucent(colour, _OPACITIES.get(basis, 0.3))
        radius_km = own["radius_km"].to_numpy()
        labels: list[Words] = [
            say("planning.beyond") if np.isnan(r) else f"{r:.2f}" for r in radius_km
        ]
        rates = [f"{rate:g}" for rate in own["ul_mbps"]]
        style = {"text": labels, "textposition": "outside", "cliponaxis": False, "showlegend": True}
        traces.append(bars(rates, np.nan_to_num(radius_km), _name(plan), shade, **style))
    return Figure(
        say("planning.radius_title", height=plans[0]["height_m"]),
        say("planning.radius_caption"),
        traces,
        axes(
            say("planning.row_ul_mbps"),
            say("planning.row_coverage_radius_km"),
            xaxis={"type": "category"},
        ),
        300,
    )


def _curve(
    band: str | None, curve: RateCurve, by_table: Record | None, measured: Record | None
) -> Figure:
    """Table 2 allows each rate a path loss, which the offset and M turn into a level."""
    colour, caption = colours.SERIES[0], [say("planning.curve_caption")]
    levels_dbm, dotted = np.array(curve.rsrp_dbm), {"mode": "lines+markers"}
    traces = [
        line(levels_dbm, np.array(curve.median_mbps), say("planning.curve_median"), colour, "dot"),
        line(levels_dbm, np.array(curve.low_mbps), say("planning.curve_low"), colour) | dotted,
    ]
    if by_table and measured:
        eirp_dbm, columns = measured["offset_dbm"] + by_table["margin_db"], budget_columns()
        needed_dbm = np.array([eirp_dbm - mapl_db(c) - c.shadow_margin_db for c in columns]).round(
            1
        )
        rates_mbps, name = np.array([c.ul_mbps for c in columns]), say("planning.curve_table")
        traces.append(line(needed_dbm, rates_mbps, name, colours.INK, "dash") | dotted)
        caption.append(say("planning.curve_placed", margin=by_table["margin_db"]))
    else:
        caption.append(say("planning.curve_alone"))
    return Figure(
        say("planning.curve_title", band=band or MISSING),
        sentences(caption),
        traces,
        axes(
            say("planning.curve_level"), say("planning.curve_rate"), yaxis={"rangemode": "tozero"}
        ),
        340,
    )


def _budgets(budgets: pd.DataFrame) -> Listing:
    """A row for each plan and height, and a column for each rate."""
    rates = sorted(set(budgets["ul_mbps"]))
    radii: dict[tuple[Text, float], dict[float, float]] = {}
    for row in budgets.to_dict("records"):
        radii.setdefault((_name(row), row["height_m"]), {})[row["ul_mbps"]] = row["radius_km"]
    rows: list[list[Cell]] = [[*key, *map(found.get, rates)] for key, found in radii.items()]
    columns = [Column(""), Column(say("planning.row_height_m"), 0)]
    columns += [Column(f"{rate:g} Mbit/s", 2) for rate in rates]
    note = say("planning.all_budgets_note")
    return Listing(None, columns, rows, note, 24, view=BUDGETS.name, is_dense=True)


def _audit(campaign: Campaign) -> list[Block]:
    found, heading = campaign.table(AUDIT).to_dict("records"), Heading(say("planning.audit"))
    if not found:
        return [heading, Sentence(say("planning.audit_none"))]
    found.sort(key=lambda row: list(_TONES).index(row["result"]))
    rows: list[list[Cell]] = [
        [
            Badge(say(f"planning.result_{row['result']}"), _TONES[row["result"]]),
            row["clause"],
            row["band"] if isinstance(row["band"], str) else None,
            stored_text(row, "message"),
        ]
        for row in found
    ]
    columns = [Column(say(f"planning.column_{n}")) for n in ("result", "clause", "band", "message")]
    is_part = campaign.cells["site"].nunique() > MAX_SITES
    note = say("planning.audit_part", count=MAX_SITES) if is_part else None
    count = sum(row["result"] != "ok" for row in found)
    blocks: list[Block] = [heading]
    if count:
        blocks.append(Listing(None, columns, rows[:count], note, 30, view=AUDIT.name))
    if met := rows[count:]:
        table = Listing(None, columns, met, None if count else note, 30, view=AUDIT.name)
        blocks.append(Details(say("planning.audit_met", count=len(met)), [table]))
    return blocks
