"""Which angles of a measured pattern are sidelobes, and how far the gain falls above the beam."""

import numpy as np
from numpy.typing import NDArray

from lowaltkpi.arrays import Flags, Floats, Indices
from lowaltkpi.calibration.model import Lobe
from lowaltkpi.calibration.vertical.frame import BIN, FEW_PASSES
from lowaltkpi.calibration.vertical.regression import GainFit

# The first sidelobe of a uniform array is 13 dB down, so lower gain is outside the main lobe.
FIRST_SIDELOBE_DB = 13.0
# An X beam peaks 6 dB under the boosted "1" beam (§5.1), and crosses the next one 3 dB lower still.
# So gain within this of the main lobe's is a beam's, whether or not the table states the beam.
SIDELOBE_DB = 10.0
# Beam offsets this near nought, about 3°, show the main lobe's peak.
CORE = 0.05
# A loss counts from this many standard errors.
LOSS_SIGMAS = 2.0


def lobe_level_db(fit: GainFit) -> Floats:
    """The highest of noisy bins overstates a lobe, so each is read with the bins beside it."""
    return np.convolve(np.pad(fit.gain_db, 1, "edge"), [0.25, 0.5, 0.25], "valid")


def is_sidelobe(fit: GainFit, notch_bins: Indices, lobe: NDArray[np.int8]) -> Flags:
    """`lobe` is where the model puts each bin. It decides alone if the main lobe was not flown."""
    is_outside: Flags = lobe == Lobe.SIDE
    for notch in notch_bins:
        is_outside |= (fit.bins - notch) * notch > 0
    is_core = np.abs(fit.bins * BIN) <= CORE
    if not is_core.any():
        is_core = np.isin(lobe, (Lobe.MAIN, Lobe.X))
    if is_core.any():
        peak_db = np.average(fit.gain_db[is_core], weights=fit.passes[is_core])
        under_db = peak_db - fit.gain_db
        is_outside = (is_outside & (under_db >= SIDELOBE_DB)) | (under_db >= FIRST_SIDELOBE_DB)
    flags: Flags = is_outside & (lobe != Lobe.X)
    return flags


def upper_loss_db(fit: GainFit) -> Floats:
    """Under the highest measured gain, at the angles above it; the beam's peak may be higher."""
    level_db, position = lobe_level_db(fit), np.arange(len(fit.bins))
    top = np.where(fit.passes >= FEW_PASSES, level_db, -np.inf).argmax()
    loss_db = level_db[top] - level_db
    is_clear = loss_db >= LOSS_SIGMAS * fit.error_db(np.full(len(position), top), position)
    return np.where(is_clear & (position > top) & (fit.passes[top] >= FEW_PASSES), loss_db, 0.0)
