"""M, the exponent and sigma: the readings with the antenna taken out, against free space."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from lowaltkpi.arrays import Flags, Floats
from lowaltkpi.calibration.bootstrap import Error
from lowaltkpi.calibration.censored import MIN_SIGMA_DB
from lowaltkpi.calibration.lobes import Gains
from lowaltkpi.calibration.surface import MAX_STEPS, SETTLED_DB, Surface

# A reading this many sigmas out is a phantom, not a fade: a normal tail holds 1 in 150,000.
PHANTOM_SIGMAS = 4.5


@dataclass(frozen=True)
class Curve:
    """The loss beyond free space: `margin_db` at the mean of `decades`, and its slope, if fitted.

    `errors` are that of the exponent if fitted, else those of the margin and of the log of sigma.
    """

    margin_db: float
    exponent: float
    sigma_db: float
    p95_db: float
    decades: float
    errors: list[Error]


def excess_db(surface: Surface, gain_db: Floats) -> Floats:
    """Each reading's loss beyond free space."""
    return surface.free_dbm + gain_db - surface.readings.level_dbm


def fit_curve(surface: Surface, gains: Gains, is_used: Flags, *, has_slope: bool) -> Curve:
    """Maximum likelihood by Fisher scoring, with the pattern's error by the delta method."""
    rows = surface.readings[is_used]
    loss_db = excess_db(surface, gains.gain_db)[is_used]
    decades = float(rows.decades[rows.is_heard].mean())
    design = np.column_stack([np.ones(len(rows)), 10.0 * (rows.decades - decades)])
    design = design[:, : 1 + has_slope]
    heard_db = loss_db[rows.is_heard]
    fit = np.array([np.median(heard_db), 0.0])[: 1 + has_slope]
    sigma_db = max(float(heard_db.std()), 1.0)
    for _ in range(MAX_STEPS):
        # More loss is less level, hence the signs.
        now = rows.terms(design @ fit - loss_db, sigma_db)
        scores = np.column_stack([-design * now.score[:, None], now.sigma_score])
        by_level = np.column_stack([-design * now.weight[:, None], now.cross_weight])
        by_sigma = np.append(-now.cross_weight @ design, now.sigma_weight.sum())
        inverse = np.linalg.pinv(np.vstack([-design.T @ by_level, by_sigma]))
        step = inverse @ scores.sum(axis=0)
        step /= max(1.0, np.abs(step[:-1]).max() / sigma_db, 2.0 * abs(step[-1]))
        before_db, sigma_db = sigma_db, max(sigma_db * float(np.exp(step[-1])), MIN_SIGMA_DB)
        fit = fit + step[:-1]
        if max(np.abs(step[:-1]).max(), abs(sigma_db - before_db)) < SETTLED_DB / 4:
            break

    errors = []
    for row in inverse[[1] if has_slope else [0, 1]]:
        own, per_gain = np.zeros((2, len(is_used)))
        own[is_used], per_gain[is_used] = scores @ row, -by_level @ row
        pattern = gains.error_of(per_gain)
        errors.append(Error(own + pattern.influence, pattern.assumed_variance))

    # Real fades have a longer tail than the normal one, and the listed links are the lucky ones:
    # no figure may come out better than they show by themselves.
    margin_db = float(fit[0])
    real_db = heard_db[np.abs(heard_db - margin_db) <= PHANTOM_SIGMAS * sigma_db]
    real_db = real_db if len(real_db) else heard_db
    margin_db = max(margin_db, float(real_db.mean()))
    sigma_db = max(sigma_db, float(real_db.std()))
    p95_db = max(
        margin_db + NormalDist().inv_cdf(0.95) * sigma_db, float(np.quantile(real_db, 0.95))
    )
    exponent = 2.0 + (float(fit[1]) if has_slope else 0.0)
    return Curve(margin_db, exponent, sigma_db, p95_db, decades, errors)
