"""The prediction stages: the map, and the slices of as much of it as has shown skill."""

import numpy as np

from lowaltkpi.calibration.model import network_model
from lowaltkpi.messages import Text, remarks, say
from lowaltkpi.network.ground_findings import finding_of
from lowaltkpi.network.tables import LAYERS
from lowaltkpi.prediction import tables
from lowaltkpi.prediction.physics import Physics
from lowaltkpi.prediction.radio_map import MIN_STRETCHES, RadioMap, fit_map, unmapped_share
from lowaltkpi.prediction.skill import skilled_quantities
from lowaltkpi.prediction.slices import grid_of, slice_tables
from lowaltkpi.prediction.stored import load_map, map_tables
from lowaltkpi.prediction.survey import STRETCH_M, Survey, survey_of
from lowaltkpi.store.campaign import Campaign
from lowaltkpi.store.stage import Made

MAX_SLICES = 6


def campaign_map(campaign: Campaign) -> Made:
    settings = campaign.settings.prediction
    survey = survey_of(campaign)
    if survey is None:
        key = "prediction.no_band" if settings.band else "prediction.no_samples"
        return _no_map(say(key, band=settings.band))
    has_cells = len(survey.cell_ids) > 0
    physics = Physics.of(campaign, network_model(campaign), survey.cell_ids) if has_cells else None
    radio_map = fit_map(survey, physics, settings)
    if radio_map is None:
        return _no_map(say("prediction.too_short", length=MIN_STRETCHES * STRETCH_M))
    *_, square_m, is_part = grid_of(radio_map)
    about = {
        "band": survey.band,
        "is_fitted": True,
        "is_simulated": bool(campaign.flights["is_simulated"].any()),
        "flight_count": len(np.unique(survey.samples.flight)),
        "cell_count": len(physics.cell_ids) if physics else 0,
        "low_height_m": round(radio_map.flown_heights_m[0]),
        "high_height_m": round(radio_map.flown_heights_m[1]),
        "handover_ratio": radio_map.handover_ratio,
        "names_servers": radio_map.names_servers,
        "square_m": square_m,
        "is_sliced_in_part": is_part,
        "note": remarks(_limits(campaign, survey, radio_map)),
    }
    return {**map_tables(radio_map), tables.MAPS: [about]}


def campaign_slices(campaign: Campaign) -> Made:
    skilled = skilled_quantities(campaign.table(tables.SKILL))
    if "rsrp_dbm" not in skilled or finding_of(campaign, "hilly"):
        return {}
    radio_map = load_map(campaign)
    slices, patches = slice_tables(radio_map, _slice_heights_m(campaign, radio_map), skilled)
    return {tables.SLICES: slices, tables.PATCHES: patches}


def _no_map(reason: Text) -> Made:
    return {tables.MAPS: [{"is_fitted": False, "note": reason}]}


def _slice_heights_m(campaign: Campaign, radio_map: RadioMap) -> list[float]:
    if asked := campaign.settings.prediction.slice_heights_m:
        return sorted(set(asked))
    layers = campaign.table(LAYERS).nlargest(MAX_SLICES, "airborne_s")
    return sorted(layers["layer_m"]) or [float(np.median(radio_map.anchors.height_m).round())]


def _limits(campaign: Campaign, survey: Survey, radio_map: RadioMap) -> list[Text]:
    found, physics = [], radio_map.physics
    if physics is None:
        found.append(
            say("prediction.no_cells" if campaign.cells.empty else "prediction.no_physics")
        )
    elif not radio_map.names_servers:
        found.append(say("prediction.unmapped", share=unmapped_share(survey.samples, physics)))
    if len(survey.flight_ids) < len(campaign.versions):
        counts = {"used": len(survey.flight_ids), "total": len(campaign.versions)}
        found.append(say("prediction.some_flights", **counts))
    if survey.left_out_share >= 0.01:
        found.append(say("prediction.other_bands", share=survey.left_out_share))
    return found
