"""How well each path-loss model predicts links that it was not fitted on."""

from collections.abc import Iterator

import numpy as np

from lowaltkpi.arrays import Flags, Floats, Indices, Row
from lowaltkpi.calibration.curve import excess_db
from lowaltkpi.calibration.fits import Fitter
from lowaltkpi.calibration.readings import Readings
from lowaltkpi.radio import propagation

FOLDS = 4


def comparison_rows(fitter: Fitter, overall: Row) -> Iterator[Row]:
    """Squares of ground are held out, and where there are enough of them whole flights too."""
    rows = fitter.surface.readings
    is_absolute = "margin_db" in overall
    published = _published_excess_db(rows)
    if not is_absolute:
        # Given a fitted level it would be the refitted model, under the name of M = 6.
        del published["standard"]
    flight = np.unique(rows.flight, return_inverse=True)[1]
    splits = {"squares": rows.square} | ({"flights": flight} if flight.max() >= 2 else {})
    for held_out, group in splits.items():
        errors = _errors_db(fitter, overall, published, group % FOLDS)
        for links, is_scored in (("all", rows.is_heard), ("fitted", fitter.is_used)):
            is_scored = is_scored & rows.is_heard & ~np.isnan(errors["calibrated"])
            for model, error_db in errors.items() if is_scored.any() else ():
                # Without power and gain a published model has no level, only a shape to compare.
                is_levelled = model in published and not is_absolute
                low_m, high_m = propagation.TR_36777_HEIGHTS_M.get(model, (-np.inf, np.inf))
                height_m = rows.height_m[is_scored]
                yield {
                    "model": model,
                    "held_out": held_out,
                    "links": links,
                    "link_count": int(is_scored.sum()),
                    "bias_db": None if is_levelled else error_db[is_scored].mean(),
                    "rmse_db": np.sqrt(np.mean(error_db[is_scored] ** 2)),
                    "is_level_fitted": is_levelled or model not in published,
                    "valid_share": np.mean((height_m >= low_m) & (height_m <= high_m)),
                }


def _published_excess_db(rows: Readings) -> dict[str, Floats]:
    """The loss beyond free space of each model that takes nothing from the flights."""
    range_m, mhz, height_m = rows.range_m, rows.frequency_mhz, np.maximum(rows.height_m, 1.0)
    up = np.radians(rows.elevation_deg)
    mast_m = np.maximum(rows.height_m - range_m * np.sin(up), 1.0)
    losses_db = {
        "standard": propagation.standard_db(range_m, mhz),
        "two_ray": propagation.two_ray_db(range_m * np.cos(up), mast_m, height_m, mhz),
        "rma_av": propagation.rma_av_db(range_m, height_m, mhz),
        "uma_av": propagation.uma_av_db(range_m, mhz),
        "umi_av": propagation.umi_av_db(range_m, height_m, mhz),
    }
    free_db = propagation.free_space_db(range_m, mhz)
    return {model: loss_db - free_db for model, loss_db in losses_db.items()}


def _errors_db(
    fitter: Fitter, overall: Row, published: dict[str, Floats], fold: Indices
) -> dict[str, Floats]:
    """Predicted less measured loss, with pattern and parameters from the other folds."""
    surface, rows = fitter.surface, fitter.surface.readings
    fitted = ["refitted", *(["free_exponent"] if "exponent" in overall else [])]
    models = (*published, *fitted, "calibrated", "no_antenna")
    errors = {model: np.full(len(rows), np.nan) for model in models}
    bare_db = excess_db(surface, np.zeros(len(rows)))
    for index in np.unique(fold):
        is_held: Flags = fold == index
        is_trained = ~is_held & fitter.is_used & rows.is_heard
        if not is_trained.any():
            continue
        coefficients = surface.without(is_held.astype(float))
        measured_db = excess_db(surface, fitter.gains.for_coefficients(coefficients))
        # Unlike the readings, this is free of the luck that got them listed.
        expected_db = measured_db + surface.residual_db(coefficients)
        shapes_db = published | {
            "refitted": np.zeros(len(rows)),
            "free_exponent": 10.0 * coefficients[-1] * rows.decades,
        }
        for model in (*published, *fitted):
            predicted_db = shapes_db[model]
            if model in fitted or "margin_db" not in overall:
                predicted_db = predicted_db + np.mean((expected_db - predicted_db)[is_trained])
            errors[model][is_held] = (predicted_db - measured_db)[is_held]
        errors["calibrated"][is_held] = (expected_db - measured_db)[is_held]
        errors["no_antenna"][is_held] = bare_db[~is_held & rows.is_heard].mean() - bare_db[is_held]
    return errors
