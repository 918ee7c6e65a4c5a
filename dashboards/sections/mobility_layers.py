"""The mobility section's findings by height layer: fragmentation and interference."""

import pandas as pd

from lowaltkpi.dashboards import colours
from lowaltkpi.dashboards.blocks import (
    Block,
    Column,
    Details,
    Figure,
    Finding,
    Findings,
    Heading,
    Sentence,
    listing,
    number,
    stored_text,
)
from lowaltkpi.dashboards.figures import axes, line
from lowaltkpi.dashboards.sections.mobility_figures import best_server_maps
from lowaltkpi.messages import remarks, say
from lowaltkpi.mobility.tables import BLAME, FINDINGS, FRAGMENTATION, INTERFERENCE, SINR_BY_CELLS
from lowaltkpi.network.tables import LAYERS
from lowaltkpi.store.campaign import Campaign

BLAMED_PER_LAYER = 3
FINDINGS_PER_KIND = 2
# A mean SINR over less time than this is not drawn.
LEAST_S = 10.0


def _columns(**digits: int | None) -> list[Column]:
    return [Column(say(f"mobility.{key}"), places, key) for key, places in digits.items()]


def _in_percent(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.assign(**{c: 100 * frame[c] for c in frame.columns if c.endswith("_share")})


def fragmentation_blocks(campaign: Campaign) -> list[Block]:
    layers = campaign.table(FRAGMENTATION)
    blocks: list[Block] = [Heading(say("mobility.fragmentation"))]
    if not (layers["distance_km"] > 0).any():
        return [*blocks, Sentence(say("mobility.no_fragmentation"), "neutral")]
    if layers["fragmentation_index"].notna().any():
        worst = layers.nlargest(1, "fragmentation_index").to_dict("records")[0]
        index, layer_m = worst["fragmentation_index"], worst["layer_m"]
        blocks.append(Sentence(say("mobility.most_fragmented", index=index, layer_m=layer_m)))
    withheld_m = layers["layer_m"][layers["tidy_runs"].isna() & (layers["distance_km"] > 0)]
    if len(withheld_m) and not campaign.cells.empty:
        named = ", ".join(number(layer_m, 0, "m") for layer_m in withheld_m)
        blocks.append(Sentence(say("mobility.index_withheld", layers=named), "warning"))
    notes = [
        say("mobility.layer_note", layer_m=row["layer_m"], note=note)
        for row in layers.to_dict("records")
        if (note := stored_text(row, "note"))
    ]
    columns = _columns(
        layer_m=0,
        distance_km=1,
        fragmentation_index=2,
        servers_per_km=1,
        serving_per_km=1,
        median_run_m=0,
        patches_per_cell=1,
        beyond_nearest_share=0,
        sidelobe_share=0,
    )
    note = remarks(notes)
    blamed = campaign.table(BLAME)
    blamed = blamed[(blamed["rank"] <= BLAMED_PER_LAYER) & (blamed["excess_runs"] != 0)]
    blocks += [
        listing(None, _in_percent(layers), columns, note, view=FRAGMENTATION.name),
        *best_server_maps(campaign, layers),
    ]
    if len(blamed):
        columns = _columns(
            layer_m=0,
            name=None,
            runs=0,
            excess_runs=0,
            patches=0,
            beyond_nearest_share=0,
            sidelobe_share=0,
        )
        note = say("mobility.blame_note")
        blocks.append(
            listing(say("mobility.blame"), _in_percent(blamed), columns, note, view=BLAME.name)
        )
    return blocks


def interference_blocks(campaign: Campaign) -> list[Block]:
    layers = campaign.table(INTERFERENCE)
    whole = layers[layers["layer_m"].isna() & layers["overlap_share"].notna()].to_dict("records")
    blocks: list[Block] = [Heading(say("mobility.interference"))]
    if whole:
        summary = say(
            "mobility.interference_summary",
            overlap=whole[0]["overlap_share"],
            no_dominant=whole[0]["no_dominant_share"],
            **campaign.settings.mobility.model_dump(),
        )
        blocks += [Sentence(summary), *_sinr_by_cells(campaign)]
        if len(layers) > 1:
            columns = _columns(
                layer_m=0, overlap_share=0, no_dominant_share=0, cells_heard=1, sinr_db=1
            )
            blocks.append(listing(None, _in_percent(layers.dropna(subset="layer_m")), columns))
    else:
        blocks.append(Sentence(say("mobility.no_neighbours"), "neutral"))
    found = campaign.table(FINDINGS)
    if len(found):
        items = [
            Finding(stored_text(row, "description") or "", tag=say(f"mobility.kind_{row['kind']}"))
            for row in found[found["rank"] <= FINDINGS_PER_KIND].to_dict("records")
        ]
        rest = found[found["rank"] > FINDINGS_PER_KIND].sort_values(["rank", "kind"])
        blocks.append(Findings(say("mobility.findings"), items))
        if len(rest):
            more = listing(None, rest, _columns(description=None), limit=12, view=FINDINGS.name)
            blocks.append(Details(say("mobility.more_findings"), [more]))
    return blocks


def _sinr_by_cells(campaign: Campaign) -> list[Block]:
    means = campaign.table(SINR_BY_CELLS)
    means = means[means["time_s"] >= LEAST_S]
    layer_m, heard, sinr_db = (means[c].to_numpy() for c in ("layer_m", "cells_heard", "sinr_db"))
    series = [
        (layer_m == layer, number(layer, 0, "m"), colour)
        for layer, colour in colours.layer_colours(
            campaign.table(LAYERS)["layer_m"].tolist()
        ).items()
    ] or [(pd.isna(layer_m), "SINR", colours.SINR.colour)]
    data = [
        line(heard[own], sinr_db[own], name, colour, mode="lines+markers")
        for own, name, colour in series
        if own.any()
    ]
    if len(set(heard)) < 2 or not data:
        return []
    layout = axes(say("mobility.cells_heard"), say("mobility.sinr_db"), xaxis={"dtick": 1})
    caption = say(
        "mobility.sinr_by_cells_caption",
        seconds=LEAST_S,
        heard_db=campaign.settings.mobility.heard_db,
    )
    return [Figure(say("mobility.sinr_by_cells"), caption, data, layout)]
