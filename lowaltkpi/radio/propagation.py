"""Path loss between a mast and a drone in line of sight. Loss is positive, and in dB."""

import numpy as np
from numpy.typing import ArrayLike

from lowaltkpi.arrays import Floats

# T/SCSTXXH 1—2025 §4.1: where M starts, until measurements in the band correct it.
DEFAULT_MARGIN_DB = 6.0
# The drone heights for which 3GPP TR 36.777 Table B-2 gives its line-of-sight models.
TR_36777_HEIGHTS_M = {"rma_av": (10.0, 300.0), "uma_av": (22.5, 300.0), "umi_av": (22.5, 300.0)}

_LIGHT_M_PER_US = 299.792458


def free_space_db(slant_range_m: ArrayLike, frequency_mhz: ArrayLike) -> Floats:
    """32.45 + 20·log(d km) + 20·log(f MHz) (ITU-R P.525; T/SCSTXXH 1—2025 §4.1).

    >>> print(f"{free_space_db(1000, 3500):.2f}")
    103.33
    """
    loss: Floats = 32.45 + 20.0 * np.log10(np.multiply(slant_range_m, frequency_mhz) / 1000.0)
    return loss


def standard_db(
    slant_range_m: ArrayLike, frequency_mhz: ArrayLike, margin_db: float = DEFAULT_MARGIN_DB
) -> Floats:
    """Free space plus the margin M (T/SCSTXXH 1—2025 §4.1).

    >>> print(f"{standard_db(1000, 3500):.2f}")
    109.33
    """
    return free_space_db(slant_range_m, frequency_mhz) + margin_db


def standard_range_m(
    loss_db: ArrayLike, frequency_mhz: float, margin_db: float = DEFAULT_MARGIN_DB
) -> Floats:
    """The slant range at which `standard_db` reaches this loss.

    >>> print(f"{standard_range_m(115.352, 3500):.0f}")
    2000
    """
    spare_db = np.subtract(loss_db, standard_db(1000.0, frequency_mhz, margin_db))
    range_m: Floats = 1000.0 * 10.0 ** (spare_db / 20.0)
    return range_m


def log_distance_db(
    slant_range_m: ArrayLike, frequency_mhz: ArrayLike, exponent: float, margin_1km_db: float
) -> Floats:
    """Free space and a margin at 1 km, then 10·exponent dB a decade.

    >>> print(f"{log_distance_db(10_000, 3500, exponent=2.2, margin_1km_db=3):.2f}")
    128.33
    """
    decades = np.log10(np.divide(slant_range_m, 1000.0))
    loss: Floats = free_space_db(1000.0, frequency_mhz) + margin_1km_db + 10.0 * exponent * decades
    return loss


def two_ray_db(
    distance_m: ArrayLike,
    mast_height_m: ArrayLike,
    height_m: ArrayLike,
    frequency_mhz: ArrayLike,
    permittivity: float = 15.0,
) -> Floats:
    """The direct ray and one reflected by flat ground (T/SCSTXXH 1—2025 §4.1, Figure 1).

    `distance_m` is horizontal. Both rays leave with the same gain, vertically polarised; the
    default relative permittivity is that of average ground.

    Far beyond the breakpoint it is the plane-earth loss, 40·log d − 20·log(mast·height):

    >>> print(f"{two_ray_db(100_000, mast_height_m=10, height_m=10, frequency_mhz=900):.0f}")
    160
    """
    below_m = np.add(height_m, mast_height_m)
    direct_m = np.hypot(distance_m, np.subtract(height_m, mast_height_m))
    reflected_m = np.hypot(distance_m, below_m)
    sine = below_m / reflected_m
    root = np.sqrt(permittivity - 1.0 + sine * sine)
    fresnel = (permittivity * sine - root) / (permittivity * sine + root)
    echo = fresnel * direct_m / reflected_m
    phase = 2.0 * np.pi * (reflected_m - direct_m) * np.divide(frequency_mhz, _LIGHT_M_PER_US)
    power = np.maximum(1.0 + echo * echo + 2.0 * echo * np.cos(phase), 1e-12)
    loss: Floats = free_space_db(direct_m, frequency_mhz) - 10.0 * np.log10(power)
    return loss


def rma_av_db(slant_range_m: ArrayLike, height_m: ArrayLike, frequency_mhz: ArrayLike) -> Floats:
    """Rural macro cell to an aerial vehicle, 10 to 300 m up (3GPP TR 36.777 Table B-2).

    >>> print(f"{rma_av_db(1000, height_m=100, frequency_mhz=3500):.2f}")
    104.22
    """
    slope = np.maximum(23.9 - 1.8 * np.log10(height_m), 20.0)
    at_1_m = 20.0 * np.log10(40.0 * np.pi * np.divide(frequency_mhz, 3000.0))
    loss: Floats = slope * np.log10(slant_range_m) + at_1_m
    return loss


def uma_av_db(slant_range_m: ArrayLike, frequency_mhz: ArrayLike) -> Floats:
    """Urban macro cell to an aerial vehicle, 22.5 to 300 m up (3GPP TR 36.777 Table B-2).

    >>> print(f"{uma_av_db(1000, 3500):.2f}")
    104.88
    """
    loss: Floats = 28.0 + 22.0 * np.log10(slant_range_m) + _carrier_db(frequency_mhz)
    return loss


def umi_av_db(slant_range_m: ArrayLike, height_m: ArrayLike, frequency_mhz: ArrayLike) -> Floats:
    """Urban micro cell to an aerial vehicle, 22.5 to 300 m up (3GPP TR 36.777 Table B-2).

    >>> print(f"{umi_av_db(1000, height_m=100, frequency_mhz=3500):.2f}")
    105.53
    """
    slope = 22.25 - 0.5 * np.log10(height_m)
    street_db = 30.9 + slope * np.log10(slant_range_m) + _carrier_db(frequency_mhz)
    loss: Floats = np.maximum(free_space_db(slant_range_m, frequency_mhz), street_db)
    return loss


def _carrier_db(frequency_mhz: ArrayLike) -> Floats:
    term: Floats = 20.0 * np.log10(np.divide(frequency_mhz, 1000.0))
    return term
