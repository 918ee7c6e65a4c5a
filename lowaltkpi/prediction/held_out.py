"""The whole map, its physics included, fitted again without each part of the flying in turn."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from lowaltkpi.arrays import Flags, Floats, Indices
from lowaltkpi.calibration.model import network_model, refitted_model
from lowaltkpi.calibration.readings import Readings, gather
from lowaltkpi.network.grid import Grid
from lowaltkpi.network.layers import covering_flights
from lowaltkpi.network.tables import LAYERS
from lowaltkpi.prediction import tables
from lowaltkpi.prediction.physics import Physics
from lowaltkpi.prediction.radio_map import BLIND_GAPS, fit_map
from lowaltkpi.prediction.survey import QUANTITIES, STRETCH_M, Samples, Survey, survey_of
from lowaltkpi.prediction.uncertainty import MIN_ERRORS, Uncertainty, warped
from lowaltkpi.radio.geometry import LocalFrame, earth_centred_m
from lowaltkpi.store.campaign import Campaign
from lowaltkpi.store.stage import Made

FoldOf = Callable[[Samples | Readings, Indices], Indices]

MAX_FOLDS = 5
MAX_TESTED = 24_000
NEAREST_SAMPLES = 30
# The map claims nothing far from all flying, so it is not tested there. Where that leaves less than
# this share of the samples, as on a long corridor, squares of this side are held out instead.
MIN_NEAR_SHARE, SQUARE_M = 0.5, 1000.0


def held_out_tables(campaign: Campaign) -> Made:
    about = campaign.table(tables.MAPS).iloc[0]
    survey = survey_of(campaign) if about["is_fitted"] else None
    if survey is None:
        return {}
    samples = survey.samples
    held_out, fold_of = _folds(samples, campaign.table(LAYERS)["layer_m"].to_numpy())
    reach_m = BLIND_GAPS * campaign.settings.prediction.max_gap_m
    is_near = _is_near_rest(samples, fold_of(samples, samples.flight), reach_m)
    if is_near.mean() < MIN_NEAR_SHARE:
        held_out, fold_of = "squares", _squares(samples)
        is_near = _is_near_rest(samples, fold_of(samples, samples.flight), reach_m)
    fold = fold_of(samples, samples.flight)
    physics_without = _refitter(campaign, survey, fold_of) if about["cell_count"] else None
    is_tested = is_near & (np.arange(len(samples)) % (len(samples) // MAX_TESTED + 1) == 0)
    # The errors of the map, of the mean and of the nearest samples.
    errors = np.full((3, *samples.values.shape), np.nan)
    described = []
    for number in np.unique(fold):
        rest, at = survey.without(fold == number), np.flatnonzero(is_tested & (fold == number))
        physics = physics_without(number) if physics_without else None
        if len(at) and (fitted := fit_map(rest, physics, campaign.settings.prediction)):
            estimate = fitted.estimate(samples[at])
            guesses = (estimate.values, *baselines(rest.samples, samples[at]))
            errors[:, at] = [samples.values[at] - guess for guess in guesses]
            described.append((at, estimate.terms))
    if sum(len(at) for at, _ in described) < MIN_ERRORS:
        return {}
    at = np.concatenate([at for at, _ in described])
    terms = np.vstack([terms for _, terms in described])[np.argsort(at)]
    at = np.sort(at)
    along_m = np.cumsum(np.clip(np.diff(samples.track_m[at], prepend=0.0), 0.0, 4 * STRETCH_M))
    measured = samples.values[at]
    misses = warped(measured) - warped(measured - errors[0, at])
    uncertainty = Uncertainty.fit(terms, misses, along_m)
    skill = _skill(errors[:, at], fold[at], samples.height_m[at])
    return {**uncertainty.tables(), tables.SKILL: pd.DataFrame(skill).assign(held_out=held_out)}


def baselines(known: Samples, asked: Samples) -> tuple[Floats, Floats]:
    """What needs no model: the mean of the known samples, and that of the 30 nearest."""
    from scipy.spatial import KDTree

    frame = LocalFrame(float(known.lat_deg[0]), float(known.lon_deg[0]))
    known_m, asked_m = (
        np.column_stack([*frame.to_metres(part.lat_deg, part.lon_deg), part.height_m])
        for part in (known, asked)
    )
    mean, nearest = np.full((2, *asked.values.shape), np.nan)
    found: dict[bytes, Any] = {}
    for column, values in enumerate(known.values.T):
        is_known = ~np.isnan(values)
        if count := min(NEAREST_SAMPLES, int(is_known.sum())):
            if (key := is_known.tobytes()) not in found:
                found[key] = KDTree(known_m[is_known]).query(asked_m, range(1, count + 1))[1]
            mean[:, column] = values[is_known].mean()
            nearest[:, column] = values[is_known][found[key]].mean(axis=1)
    return mean, nearest


def _folds(samples: Samples, layers_m: Floats) -> tuple[str, FoldOf]:
    """Heights where several were flown; else flights; else the four quarters of the area."""

    def layer_of(height_m: Floats) -> Indices:
        return np.searchsorted((layers_m[1:] + layers_m[:-1]) / 2, height_m) % MAX_FOLDS

    median_m = pd.Series(samples.height_m).groupby(samples.flight).median()
    layer = np.zeros(samples.flight.max() + 1, dtype=np.intp)
    layer[median_m.index] = layer_of(np.asarray(median_m, dtype=np.float64))
    if len(set(layer[median_m.index])) > 1:
        return "heights", lambda _, flight: layer[flight]
    if np.bincount(layer_of(samples.height_m)).max() < 0.8 * len(samples):
        return "heights", lambda rows, _: layer_of(rows.height_m)
    if len(median_m) > 1:
        return "flights", lambda _, flight: np.searchsorted(median_m.index, flight) % MAX_FOLDS
    centres = samples[samples.stretch_starts]
    lat_deg, lon_deg = np.median(centres.lat_deg), np.median(centres.lon_deg)
    return "areas", lambda rows, _: 2 * (rows.lat_deg > lat_deg) + (rows.lon_deg > lon_deg)


def _squares(samples: Samples) -> FoldOf:
    """Folds of squares a knight's move apart, so that no two of one fold touch."""
    grid = Grid.of(SQUARE_M, samples.lat_deg)
    return lambda rows, _: grid.squares(rows.lat_deg, rows.lon_deg) @ np.array([2, 1]) % MAX_FOLDS


def _is_near_rest(samples: Samples, fold: Indices, reach_m: float) -> Flags:
    """Whether a stretch of another fold lies within reach over the ground."""
    from scipy.spatial import KDTree

    places, starts = earth_centred_m(samples.lat_deg, samples.lon_deg), samples.stretch_starts
    is_near = np.zeros(len(samples), dtype=bool)
    for number in np.unique(fold):
        tree, is_held = KDTree(places[starts[fold[starts] != number]]), fold == number
        is_near[is_held] = tree.query(places[is_held], distance_upper_bound=reach_m)[0] < reach_m
    return is_near


def _refitter(
    campaign: Campaign, survey: Survey, fold_of: FoldOf
) -> Callable[[int], Physics | None]:
    """The calibration again, on the readings of the survey's flights outside one fold.

    The antennas keep the azimuths, forms and X beams that all the flights showed.
    """
    bands = gather(campaign).bands.values()
    readings = max(bands, key=lambda band: np.isin(band.cell_id, survey.cell_ids).sum())
    calibrated = covering_flights(campaign, campaign.settings.calibration.max_flights)
    flight = pd.Index(survey.flight_ids).get_indexer(pd.Index(calibrated))[readings.flight]
    is_surveyed = np.isin(flight, survey.samples.flight)
    readings, flight = readings[is_surveyed], flight[is_surveyed]
    fold, model = fold_of(readings, flight), network_model(campaign)
    # The readings' angles are from the stated places, so the antennas stand there.
    places = {"lat_deg": model.stated.lat_deg, "lon_deg": model.stated.lon_deg}
    antennas = model.antennas.changed(np.arange(len(model.stated)), **places)

    def physics_without(number: int) -> Physics | None:
        rest = readings[fold != number]
        if not rest.is_heard.any():
            return None
        return Physics.of(campaign, refitted_model(campaign, rest, antennas), survey.cell_ids)

    return physics_without


def _skill(errors: Floats, fold: Indices, height_m: Floats) -> list[dict[str, Any]]:
    rows = []
    for column, quantity in enumerate(QUANTITIES):
        is_known = ~np.isnan(errors[:, :, column]).any(axis=0)
        for number in (None, *np.unique(fold)):
            at = is_known if number is None else is_known & (fold == number)
            if at.any():
                rmse, mean_rmse, nearest_rmse = np.sqrt(np.mean(errors[:, at, column] ** 2, axis=1))
                rows.append(
                    {
                        "quantity": quantity,
                        "fold": number,
                        "height_m": None if number is None else np.median(height_m[at]).round(),
                        "sample_count": at.sum(),
                        "rmse": round(rmse, 3),
                        "mean_rmse": round(mean_rmse, 3),
                        "nearest_rmse": round(nearest_rmse, 3),
                        "has_skill": rmse < min(mean_rmse, nearest_rmse),
                    }
                )
    return rows
