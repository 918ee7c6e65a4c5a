"""From a store, a campaign's name, a config file and flags to settings, a campaign or a job."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lowaltkpi.pipelines.output import Terminal

if TYPE_CHECKING:
    from lowaltkpi.pipelines.run import Job
    from lowaltkpi.settings import Settings
    from lowaltkpi.store.layout import CampaignFolder

DEFAULT_STORE = Path("lowaltkpi-store")
DEFAULT_CAMPAIGN = "default"


def resolve_settings(
    folder: CampaignFolder | None, config: Path | None, /, **flags: object
) -> Settings:
    """Flags override the config file, which replaces the settings stored with the campaign."""
    return overridden(_base(folder, config), flags)


def overridden(base: Mapping[str, Any], flags: Mapping[str, object]) -> Settings:
    """A flag that is a mapping changes only those keys of its section."""
    from lowaltkpi.settings import make_settings

    given = {
        name: {**base.get(name, {}), **value} if isinstance(value, Mapping) else value
        for name, value in flags.items()
        if value not in (None, [], ())
    }
    settings = make_settings({**base, **given})
    Terminal.language = settings.lang
    return settings


def _base(folder: CampaignFolder | None, config: Path | None) -> dict[str, Any]:
    from lowaltkpi.settings import read_config

    stored: dict[str, Any] = folder.record().get("settings", {}) if folder else {}
    return read_config(config) if config else stored


def make_job(
    store: Path,
    campaign: str | None,
    config: Path | None,
    flags: Mapping[str, object],
    logs: Sequence[Path],
    cells: Path | None,
    out: Path | None = None,
) -> Job:
    """The settings are checked, then stored for later commands.

    Left out are those that describe only this command's files, and the services and language
    that its flags chose. The terrain and planned routes become the campaign's own.
    """
    from lowaltkpi.acceptance.summary import check_services
    from lowaltkpi.pipelines.planned import take_planned
    from lowaltkpi.pipelines.run import Job
    from lowaltkpi.settings.reading import ReadSettings
    from lowaltkpi.stages import GRAPH
    from lowaltkpi.store.layout import Store
    from lowaltkpi.store.terrain import open_terrain, set_terrain

    folder = Store(store, create=True).folder(campaign or DEFAULT_CAMPAIGN)
    base = _base(folder, config)
    settings = overridden(base, flags)
    check_services(settings)
    if settings.terrain or settings.terrain_unit:
        given = settings.terrain, settings.terrain_unit
        set_terrain(folder, open_terrain(folder, GRAPH.terrain_reader, *given))
    take_planned(folder, settings, may_wait=True)
    lasting = set(flags) - {"service", "lang"}
    kept = base | settings.model_dump(mode="json", include=lasting, exclude_unset=True)
    passing = {*ReadSettings.model_fields, "terrain", "planned"}
    folder.update(settings={k: v for k, v in kept.items() if k not in passing})
    return Job(folder, settings, tuple(logs), cells, out)
