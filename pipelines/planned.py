"""Planned routes become the campaign's own, so that later commands need neither flag nor file."""

from lowaltkpi.acceptance.planned.plans import keep_planned, plans_of
from lowaltkpi.calibration.model import takeoff_elevation_m
from lowaltkpi.errors import InputError
from lowaltkpi.settings import Settings
from lowaltkpi.stages import GRAPH
from lowaltkpi.store.campaign import Campaign, campaign_context
from lowaltkpi.store.layout import CampaignFolder


def take_planned(folder: CampaignFolder, settings: Settings, *, may_wait: bool) -> None:
    """A file that lacks only the ground's elevation `may_wait` for the flights to give it."""
    if "planned" not in settings.model_fields_set:
        return
    if not settings.planned:
        folder.update(planned={})
        return
    if settings.planned_height_m is None:
        settings = settings.model_copy(update={"planned_height_m": settings.height_m})
    terrain = campaign_context(folder, GRAPH, settings).terrain
    try:
        keep_planned(folder, settings, terrain)
    except InputError:
        if settings.planned_ground_elevation_m is not None:
            raise
        if may_wait:
            plans_of(_on_ground(settings, 0.0), terrain)
            return
        ground_m = takeoff_elevation_m(Campaign(folder, GRAPH, without_planned(settings)))
        keep_planned(folder, _on_ground(settings, ground_m), terrain)


def without_planned(settings: Settings) -> Settings:
    """So that the campaign's own copies are read, and not the user's files."""
    return settings.model_copy(update={"planned": ()})


def _on_ground(settings: Settings, ground_m: float | None) -> Settings:
    return settings.model_copy(update={"planned_ground_elevation_m": ground_m})
