"""Points and routes on a campaign's radio map."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lowaltkpi.calibration.model import takeoff_elevation_m
from lowaltkpi.errors import InputError
from lowaltkpi.messages import Text
from lowaltkpi.pipelines.interface.frames import File, frame_of, with_notes
from lowaltkpi.pipelines.output import tell
from lowaltkpi.prediction.clearance import Profile, points_over
from lowaltkpi.prediction.predictor import Predictor
from lowaltkpi.prediction.scoring import score_route
from lowaltkpi.prediction.survey import Points
from lowaltkpi.readers.routes.route import MAX_HEIGHT_M, MIN_HEIGHT_M, Route, Stated, read_route
from lowaltkpi.settings.fields import AltitudeDatum
from lowaltkpi.store.campaign import Campaign

_RANGES = {"lat_deg": (-90, 90), "lon_deg": (-180, 180), "height_m": (MIN_HEIGHT_M, MAX_HEIGHT_M)}


@dataclass(frozen=True)
class RoutePrediction:
    """The tables of `lowaltkpi predict --show`. None of them is a verdict.

    `services` has each service's chances, `stretches` the risky parts, `heights` each cruise
    height tried and `next` where more flying would help most. `points()` predicts along the route.
    """

    services: pd.DataFrame
    stretches: pd.DataFrame
    heights: pd.DataFrame
    next: pd.DataFrame
    notes: list[str]
    points: Callable[[], pd.DataFrame] = field(repr=False)


def predict_points(campaign: Campaign, points: pd.DataFrame | File, **stated: Any) -> pd.DataFrame:
    read = _read(campaign, points, **stated)
    where = Points(read.lat_deg, read.lon_deg, read.height_m)
    found: list[Text] = []
    if campaign.terrain:
        where, found = points_over(read, campaign.terrain)
    predictor = Predictor.of(campaign)
    notes = _in_words(campaign, [*predictor.caveats(where.height_m), *found])
    return with_notes(predictor.at(where), [*notes, *read.notes])


def predict_route(
    campaign: Campaign,
    route: pd.DataFrame | File,
    floor_m: float | None,
    ceiling_m: float | None,
    **stated: Any,
) -> RoutePrediction:
    _check_heights(floor_m, ceiling_m)
    read = _read(campaign, route, **stated)
    profile = Profile.of(read, campaign.terrain) if campaign.terrain else None
    where = profile.points if profile else Points(read.lat_deg, read.lon_deg, read.height_m)
    predictor = Predictor.of(campaign)
    notes = [*_in_words(campaign, predictor.caveats(where.height_m)), *read.notes]
    scored = score_route(predictor, profile or where, campaign.settings, floor_m, ceiling_m)
    language = campaign.settings.lang
    services = with_notes(frame_of(scored.services, language), notes)
    warnings = [warning.to(language) for warning in scored.warnings]
    for warning in warnings:
        tell(f"warning: {warning}")
    return RoutePrediction(
        services,
        frame_of(scored.stretches, language),
        frame_of(scored.heights, language),
        frame_of(scored.next, language),
        [*notes, *warnings],
        lambda: predictor.at(scored.track),
    )


def _in_words(campaign: Campaign, texts: list[Text]) -> list[str]:
    return [text.to(campaign.settings.lang) for text in texts]


def _read(
    campaign: Campaign,
    given: pd.DataFrame | File,
    *,
    height_m: float | None = None,
    altitude_datum: AltitudeDatum | None = None,
    ground_elevation_m: float | None = None,
) -> Route:
    """A config file's datum and height describe the logs, so only the keywords apply here."""
    if isinstance(given, pd.DataFrame):
        lacks_height = height_m is not None and "height_m" not in given
        return _points(given.assign(height_m=height_m) if lacks_height else given)
    known_m, terrain = takeoff_elevation_m(campaign), campaign.terrain
    elevation = terrain.elevation_m if terrain else None
    return read_route(
        Path(given), Stated(height_m, altitude_datum, ground_elevation_m, known_m, elevation)
    )


def _points(frame: pd.DataFrame) -> Route:
    remedy = "Give rows of lat_deg and lon_deg in WGS-84, and height_m above the ground"
    if frame.empty:
        raise InputError("there are no points", remedy)
    columns = []
    for name, (low, high) in _RANGES.items():
        if name not in frame:
            raise InputError(f"the points have no column {name}", remedy)
        values = pd.to_numeric(frame[name], errors="coerce").to_numpy(float, na_value=np.nan)
        if not (is_sound := (values >= low) & (values <= high)).all():
            at = int(np.argmin(is_sound))
            cause = f"{name} is {frame[name].iloc[at]}, which is not possible"
            raise InputError(cause, remedy, place=f"row {frame.index[at]}")
        columns.append(values)
    return Route("table", columns[0], columns[1], columns[2])


def _check_heights(floor_m: float | None, ceiling_m: float | None) -> None:
    if ceiling_m is None:
        if floor_m is not None:
            raise InputError("a cruise height is sought with no ceiling", "Give --ceiling-m")
    elif not 0 < (ceiling_m if floor_m is None else floor_m) <= ceiling_m <= MAX_HEIGHT_M:
        cause = "there is no cruise height between the floor and the ceiling"
        remedy = f"Give metres above ground, with 0 < --floor-m ≤ --ceiling-m ≤ {MAX_HEIGHT_M:.0f}"
        raise InputError(cause, remedy)
