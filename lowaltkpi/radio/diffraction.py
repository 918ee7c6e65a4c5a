"""What the ground between two antennas costs: the Bullington loss of ITU-R P.526 and P.1812."""

import numpy as np
from numpy.typing import ArrayLike

from lowaltkpi.arrays import Floats

# Four thirds of the true radius, for the standard atmosphere (ITU-R P.526-15 §3.2).
EFFECTIVE_EARTH_RADIUS_KM = 8500.0
# With ν under this, an edge leaves over half of the first Fresnel zone free and costs nothing.
CLEAR_NU = -0.78


def wavelength_m(frequency_mhz: ArrayLike) -> Floats:
    """With the speed of light as ITU-R P.1812 rounds it."""
    length_m: Floats = 299.8 / np.asarray(frequency_mhz, dtype=float)
    return length_m


def knife_edge_db(nu: ArrayLike) -> Floats:
    """The loss J(ν) over one sharp edge (ITU-R P.526-15 §4.1, equation 31).

    >>> knife_edge_db([-1, 0, 2.4]).round(1).tolist()
    [0.0, 6.0, 20.5]
    """
    shifted = np.maximum(np.asarray(nu, dtype=float), CLEAR_NU) - 0.1
    loss_db = 6.9 + 20.0 * np.log10(np.sqrt(shifted * shifted + 1.0) + shifted)
    return np.where(np.less_equal(nu, CLEAR_NU), 0.0, loss_db)


def bullington_db(
    distance_m: ArrayLike,
    surface_m: ArrayLike,
    from_m: ArrayLike,
    to_m: ArrayLike,
    frequency_mhz: ArrayLike,
    earth_radius_km: float = EFFECTIVE_EARTH_RADIUS_KM,
) -> Floats:
    """The loss over a profile, between antennas `from_m` and `to_m` above sea level.

    The last axis of `distance_m` and `surface_m` runs along the path, from 0 to its length. The two
    end points are no obstacles, and nor is a NaN. By ITU-R P.526-15 §4.5.1 and P.1812 §4.3.1.

    A ridge that just touches the ray, halfway along 2 km:

    >>> print(f"{bullington_db([0, 1000, 2000], [0, 29.94, 0], 30, 30, 3500):.1f} dB")
    12.4 dB
    """
    distance = np.asarray(distance_m)
    length_m, out_m = distance[..., -1:], distance[..., 1:-1]
    back_m = length_m - out_m
    start_m, end_m = np.asarray(from_m)[..., None], np.asarray(to_m)[..., None]
    bulge_m = out_m * back_m / (2000.0 * earth_radius_km)
    ray_m = start_m + (end_m - start_m) / length_m * out_m
    over_m = np.asarray(surface_m)[..., 1:-1] + bulge_m - ray_m

    def highest(values: Floats) -> Floats:
        most: Floats = np.fmax.reduce(values, axis=-1, initial=-np.inf)
        return most

    # The steepest lines from the two ends, as slopes above the ray, cross at the equivalent edge.
    out_slope, back_slope = highest(over_m / out_m), highest(over_m / back_m)
    crossing = np.sqrt(np.maximum(out_slope, 0.0) * np.maximum(back_slope, 0.0))
    slope = np.where(out_slope > 0, crossing, highest(over_m / np.sqrt(out_m * back_m)))
    edge_db = knife_edge_db(slope * np.sqrt(2.0 * length_m[..., 0] / wavelength_m(frequency_mhz)))
    loss_db: Floats = edge_db + (1.0 - np.exp(-edge_db / 6.0)) * (10.0 + 2e-5 * length_m[..., 0])
    return loss_db
