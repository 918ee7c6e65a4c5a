"""The planned routes and airspace of a campaign, and how the campaign keeps their files."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import count
from pathlib import Path

import numpy as np

from lowaltkpi.acceptance.planned.parts import Corridor, Plan, Squares
from lowaltkpi.errors import InputError
from lowaltkpi.readers.routes.planned import Airspace, read_planned
from lowaltkpi.readers.routes.route import Route, Stated
from lowaltkpi.settings import Settings
from lowaltkpi.store.bundle import write_atomically
from lowaltkpi.store.graph import file_sha256
from lowaltkpi.store.layout import CampaignFolder
from lowaltkpi.store.terrain import Terrain


def plans_of(settings: Settings, terrain: Terrain | None) -> tuple[Plan, ...]:
    """Empty where nothing is planned. Each has a `name`, and its parts' `points` and `size`."""
    elevation = terrain.elevation_m if terrain else None
    stated = Stated(settings.planned_height_m, settings.planned_altitude_datum, elevation=elevation)
    files = tuple((path, _mark(path)) for path in settings.planned)
    return _plans(files, stated, settings.planned_ground_elevation_m)


def _mark(path: Path) -> tuple[int, int] | None:
    return (path.stat().st_size, path.stat().st_mtime_ns) if path.exists() else None


@lru_cache(maxsize=4)
def _plans(
    files: Sequence[tuple[Path, object]], stated: Stated, ground_m: float | None
) -> tuple[Plan, ...]:
    plans: dict[str, Plan] = {}
    for path, _ in files:
        for name, found in _read(path, stated, ground_m):
            names = (f"{name} ({n})" if n > 1 else name for n in count(1))
            name = next(each for each in names if each not in plans)
            try:
                if isinstance(found, Airspace):
                    plans[name] = Squares.of(name, found)
                else:
                    plans[name] = _on_the_model(Corridor.of(name, found, stated.elevation))
            except InputError as error:
                raise InputError(error.cause, error.remedy, path, error.place) from None
    return tuple(plans.values())


def _read(path: Path, stated: Stated, ground_m: float | None) -> list[tuple[str, Route | Airspace]]:
    """`ground_m` serves only a file that nothing else ties to the ground."""
    try:
        return read_planned(path, stated)
    except InputError:
        if ground_m is None:
            raise
    note = f"The ground is taken as level, at {ground_m:.0f} m; see planned_ground_elevation_m."
    found = read_planned(path, replace(stated, ground_m=ground_m))
    return [(name, replace(each, notes=(*each.notes, note))) for name, each in found]


def _on_the_model(corridor: Corridor) -> Corridor:
    line = corridor.line
    if (is_off := np.isnan(line.height_m)).any():
        lat_deg, lon_deg = line.lat_deg[is_off][0], line.lon_deg[is_off][0]
        cause = f"the terrain model has no height under the route at {lat_deg:.5f}, {lon_deg:.5f}"
        remedy = "Give --terrain a model that covers the route, or plan it in heights above ground"
        raise InputError(cause, remedy, place=corridor.name)
    return corridor


def keep_planned(folder: CampaignFolder, settings: Settings, terrain: Terrain | None) -> None:
    """Copy the files into the campaign, in place of any earlier ones, unless one is refused."""
    plans_of(settings, terrain)
    kept = {Path("planned", file_sha256(p)[:16], p.name): p for p in settings.planned}
    for copy, path in kept.items():
        if not (folder.path / copy).exists():
            write_atomically(folder.path / copy, path.read_bytes())
    stated = {key: value for key, value in settings if key.startswith("planned_")}
    folder.update(planned=stated | {"planned": [copy.as_posix() for copy in kept]})
