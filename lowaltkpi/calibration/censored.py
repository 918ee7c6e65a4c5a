"""The likelihood of a log that lists only the strongest cells.

A listed cell is known to have beaten the weakest one on the list, so its level comes from a normal
distribution truncated there. That holds however many cells are listed, and whichever are missed.
A log of the serving cell alone shows no such floor. There the other cells take part instead, as
having been weaker (a Tobit model).
"""

from dataclasses import dataclass

import numpy as np

from lowaltkpi.arrays import Flags, Floats

# The outlier term of the mixture: one reading in 200 is false, and anywhere within 100 dB. On real
# logs about 1 % are phantoms, most of which `phantom_dbm` has removed already.
FALSE_PER_DB = 0.005 / 100.0
# The chance that a cell strong enough to serve does not, being barred or off the air.
IDLE_SHARE = 0.01
# Readings are rounded, often to whole decibels, so no fit is closer than this.
MIN_SIGMA_DB = 0.3


@dataclass(frozen=True)
class Terms:
    """Each row's likelihood, and the derivatives of its log by the mean and by log sigma.

    `score` and `sigma_score` are first derivatives; the weights are minus the second ones.
    """

    likelihood: Floats
    score: Floats
    weight: Floats
    sigma_score: Floats
    sigma_weight: Floats
    cross_weight: Floats


def terms(gap_db: Floats, clearance_db: Floats, is_heard: Flags, sigma_db: Floats | float) -> Terms:
    """`gap_db` is the reading less the mean, or for an unheard cell its limit less the mean.

    `clearance_db` is the reading less the floor of its list: infinite where there is none.
    """
    from scipy.special import ndtr

    z = gap_db / sigma_db
    floor = np.clip((gap_db - clearance_db) / sigma_db, -20.0, 20.0)
    density, listed = _density(z), ndtr(-floor)
    genuine = density / (sigma_db * listed)
    likelihood = genuine + FALSE_PER_DB
    # The posterior probability that the reading is genuine.
    posterior = genuine / likelihood
    # The mean of a standard normal variable above the floor (the inverse Mills ratio), and its
    # variance.
    mills = _density(floor) / listed
    variance = 1.0 - mills * (mills - floor)
    score, information = posterior * (z - mills), posterior * variance
    sigma_score = posterior * (z * z - 1.0 - floor * mills)
    cross = posterior * mills * (1.0 - floor * (mills - floor))
    sigma_weight = 2.0 * posterior + floor * cross
    if not is_heard.all():
        under = IDLE_SHARE + (1.0 - IDLE_SHARE) * ndtr(z)
        hazard = (1.0 - IDLE_SHARE) * density / under
        curvature = np.maximum(hazard * (hazard + z), 0.0)
        likelihood = np.where(is_heard, likelihood, under)
        score, information = (
            np.where(is_heard, score, -hazard),
            np.where(is_heard, information, curvature),
        )
        sigma_score = np.where(is_heard, sigma_score, -hazard * z)
        cross = np.where(is_heard, cross, curvature * z)
        sigma_weight = np.where(is_heard, sigma_weight, curvature * z * z)
    return Terms(
        likelihood,
        score / sigma_db,
        information / np.square(sigma_db),
        sigma_score,
        sigma_weight,
        cross / sigma_db,
    )


def _density(z: Floats) -> Floats:
    density: Floats = np.exp(-0.5 * z * z) / np.sqrt(2.0 * np.pi)
    return density
