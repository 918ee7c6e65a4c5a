"""The report's calibration section: M and the path loss by band, and the antenna as flown."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from lowaltkpi.calibration import tables
from lowaltkpi.calibration.model_file import campaign_models
from lowaltkpi.dashboards.blocks import (
    MISSING,
    Block,
    Column,
    Details,
    Finding,
    Findings,
    Heading,
    KeyFigure,
    KeyFigures,
    Listing,
    Section,
    Sentence,
    Words,
    number,
    stored_text,
)
from lowaltkpi.dashboards.sections.calibration_figures import (
    Fit,
    curve_figure,
    cut_figures,
    layer_figure,
)
from lowaltkpi.messages import Text, say, sentences
from lowaltkpi.radio.propagation import DEFAULT_MARGIN_DB
from lowaltkpi.store.campaign import Campaign

MODELS = (
    *("calibrated", "free_exponent", "refitted", "standard", "two_ray"),
    *("rma_av", "uma_av", "umi_av", "no_antenna"),
)
DRAWN_PATTERNS = 2
LISTED_CELLS = 12


def section(campaign: Campaign) -> Section | None:
    fits = campaign.table(tables.FITS)
    overall = fits[fits["layer_m"].isna()].sort_values("link_count", ascending=False, kind="stable")
    for_plans = {model.band: model.planning_margin_db for model in campaign_models(campaign)}
    bands = [
        (fit, fit["band"] if isinstance(fit["band"], str) else say("calibration.any_band"))
        for fit in overall.to_dict("records")
    ]
    conclusions = [_conclusion(f, band, for_plans.get(f["band"]) is not None) for f, band in bands]
    blocks: list[Block] = [Sentence(sentences(conclusions))]
    caveats: list[Words] = []
    for fit, band in bands:
        is_usable = for_plans.get(fit["band"]) is not None
        reason = stored_text(fit, "reason")
        if len(overall) > 1:
            blocks.append(Heading(band))
        if reason:
            blocks.append(Sentence(reason, "neutral" if is_usable else "warning"))
        # The first screen says already that there is no cell table.
        if not is_usable and len(campaign.cells):
            caveats.append(say("calibration.caveat", band=band))
        if fit["is_valid"]:
            layers = fits[(fits["band"] == fit["band"]) & fits["layer_m"].notna()]
            blocks += _band_blocks(campaign, fit, layers)
    findings = campaign.table(tables.FINDINGS)
    actions = []
    is_off_air = findings["kind"] == "off_air"
    for rows, title, action in (
        (findings[is_off_air], "off_air", "action_off_air"),
        (findings[~is_off_air], "findings", "action"),
    ):
        if faults := [_finding(row) for row in rows.to_dict("records")]:
            blocks.append(Findings(say(f"calibration.{title}"), faults, view=tables.FINDINGS.name))
            check = say(f"calibration.{action}", count=len(faults))
            first = stored_text(rows.to_dict("records")[0], "message")
            actions.append(Finding(check, first, "warning"))
    if overall["is_valid"].any():
        if is_off_air.all():
            blocks.append(Sentence(_no_findings(campaign)))
        blocks.append(Details(say("calibration.details"), [_cells(campaign), _inputs(campaign)]))
    return Section("calibration", say("calibration.title"), blocks, (), actions, caveats)


def _finding(row: Fit) -> Finding:
    message = stored_text(row, "message") or ""
    return Finding(message, stored_text(row, "remedy"), "warning", row["band"])


def _conclusion(fit: Fit, band: Words, is_usable: bool) -> Text:
    if not fit["is_valid"]:
        return say("calibration.not_fitted", band=band)
    if not is_usable:
        return say("calibration.keeps_default", band=band, default=DEFAULT_MARGIN_DB)
    relation = "agrees"
    if not fit["margin_low_db"] <= DEFAULT_MARGIN_DB <= fit["margin_high_db"]:
        relation = "above" if fit["margin_db"] > DEFAULT_MARGIN_DB else "below"
    margin = number(fit["margin_db"])
    return say(
        f"calibration.margin_{relation}", band=band, margin=margin, default=DEFAULT_MARGIN_DB
    )


def _interval(fit: Fit, name: str, unit: str, digits: int) -> Text | None:
    low, high = fit[f"{name}_low{unit}"], fit[f"{name}_high{unit}"]
    if pd.isna(low):
        return None
    return say("calibration.interval", low=number(low, digits), high=number(high, digits))


def _band_blocks(campaign: Campaign, fit: Fit, layers: pd.DataFrame) -> Iterator[Block]:
    def of_band(table: Any) -> pd.DataFrame:
        rows = campaign.table(table)
        mine: pd.DataFrame = rows[rows["band"] == fit["band"]]
        return mine

    def key(name: str, unit: str, digits: int, shown: str) -> KeyFigure:
        note = _interval(fit, name, unit, digits)
        note = say("calibration.at_95", interval=note) if note else say("calibration.unsupported")
        return KeyFigure(say(f"calibration.{name}"), number(fit[name + unit], digits, shown), note)

    has_margin = not math.isnan(fit["margin_db"])
    p95 = KeyFigure(
        say("calibration.p95"), number(fit["margin_p95_db"], 1, "dB"), say("calibration.p95_note")
    )
    yield KeyFigures(
        [
            key("margin", "_db", 1, "dB"),
            p95 if has_margin else key("offset", "_dbm", 1, "dBm"),
            key("exponent", "", 2, ""),
            key("sigma", "_db", 1, "dB"),
        ]
    )
    yield Sentence(
        say(
            "calibration.validity",
            source=say(f"calibration.source_{fit['antenna_source']}"),
            **{name: fit[name] for name in ("link_count", "block_count", "site_count")},
            **{
                f"{e}_{q}": number(fit[f"{e}_{q}_m"], 0)
                for e in ("min", "max")
                for q in ("range", "height")
            },
        )
    )
    by_layer = layer_figure(fit, layers)
    yield curve_figure(fit, of_band(tables.POINTS), is_half=by_layer is not None)
    if by_layer:
        yield by_layer
    cuts = campaign.sql("from antenna_cuts where band = $band", band=fit["band"])
    for pattern in of_band(tables.PATTERNS).to_dict("records"):
        if pattern["pattern_id"] < DRAWN_PATTERNS:
            yield from cut_figures(pattern, cuts[cuts["pattern_id"] == pattern["pattern_id"]])
        if remark := stored_text(pattern, "remark"):
            yield Sentence(remark, "warning" if pattern["source"] == "file" else None)
    models = of_band(tables.COMPARISON)
    if len(models):
        if not has_margin:
            yield Sentence(say("calibration.models_levelled"))
        yield _models(models)
    if len(layers):
        yield Details(say("calibration.by_layer"), [_layers(layers, has_margin)])


def _layers(layers: pd.DataFrame, has_margin: bool) -> Listing:
    level = ("margin", "_db", 1) if has_margin else ("offset", "_dbm", 1)
    shown = (level, ("exponent", "", 2), ("sigma", "_db", 1))

    def figure(fit: Fit, name: str, unit: str, digits: int) -> Words:
        interval = _interval(fit, name, unit, digits)
        value = number(fit[name + unit], digits)
        return say("calibration.with", value=value, interval=interval) if interval else MISSING

    def note(fit: Fit) -> Text | None:
        is_whole = not math.isnan(fit["exponent"]) and fit["is_main_lobe"] is True
        return None if is_whole else stored_text(fit, "reason")

    columns = [
        Column(say("calibration.layer_m"), 0),
        *(Column(say(f"calibration.column_{name}")) for name, _, _ in shown),
        Column(say("calibration.links"), 0),
        Column(say("calibration.note")),
    ]
    rows = [
        [fit["layer_m"], *(figure(fit, *spec) for spec in shown), fit["link_count"], note(fit)]
        for fit in layers.to_dict("records")
    ]
    return Listing(None, columns, rows, view=tables.FITS.name)


def _models(models: pd.DataFrame) -> Listing:
    scores = {(r["model"], r["held_out"], r["links"]): r for r in models.to_dict("records")}
    views = [
        ("bias_fitted", "squares", "fitted", "bias_db"),
        ("rmse_fitted", "squares", "fitted", "rmse_db"),
        ("bias_all", "squares", "all", "bias_db"),
        ("rmse_all", "squares", "all", "rmse_db"),
        ("rmse_flights", "flights", "all", "rmse_db"),
    ]
    views = [view for view in views if ("calibrated", view[1], view[2]) in scores]
    rows = [
        [
            say(f"calibration.model_{model}"),
            *(scores[model, held_out, links][column] for _, held_out, links, column in views),
        ]
        for model in MODELS
        if (model, "squares", "all") in scores
    ]
    notes = [say("calibration.models_note")]
    if (share := models.loc[models["links"] == "all", "valid_share"].min()) < 0.99:
        notes.append(say("calibration.models_heights", share=1.0 - share))
    columns = [Column(say("calibration.model"))]
    columns += [Column(say(f"calibration.{view[0]}"), 1) for view in views]
    title = say("calibration.models")
    return Listing(title, columns, rows, sentences(notes), view=tables.COMPARISON.name)


def _no_findings(campaign: Campaign) -> Text:
    settings = campaign.settings.calibration
    return say(
        "calibration.no_findings",
        azimuth=settings.azimuth_error_deg,
        power=settings.power_error_db,
        position=settings.position_error_m,
    )


def _cells(campaign: Campaign) -> Listing:
    fitted = campaign.table(tables.CALIBRATED_CELLS).dropna(subset="residual_db")
    named = fitted.merge(campaign.cells[["cell_id", "name", "pci"]])
    # A few readings can lie anywhere, so a residual ranks by the links behind it too.
    weight = named["residual_db"].abs() * named["link_count"].clip(upper=100)
    worst = named.loc[weight.sort_values(ascending=False, kind="stable").index[:LISTED_CELLS]]
    columns = [
        Column(say("calibration.cell")),
        Column("PCI"),
        Column(say("calibration.links"), 0),
        Column(say("calibration.residual"), 1),
        Column(say("calibration.rmse"), 1),
    ]
    rows = [
        [row["name"], f"{row['pci']:.0f}", row["link_count"], row["residual_db"], row["rmse_db"]]
        for row in worst.to_dict("records")
    ]
    title, note = say("calibration.cells"), say("calibration.cells_note")
    return Listing(title, columns, rows, note, total=len(named), view=tables.CALIBRATED_CELLS.name)


def _inputs(campaign: Campaign) -> Sentence:
    (counts,) = campaign.table(tables.INPUTS).to_dict("records")
    settings = campaign.settings.calibration
    clear_only = say("terrain.clear_only", count=counts["obstructed_count"])
    inputs = say(
        "calibration.inputs",
        **{str(name): count for name, count in counts.items()},
        all_flights=len(campaign.versions),
        phantom=number(settings.phantom_dbm, 0),
        spacing=settings.spacing_m,
        ue_gain=settings.ue_gain_dbi,
        feeder_loss=settings.feeder_loss_db,
    )
    return Sentence(sentences([inputs, clear_only if campaign.terrain else None]))
