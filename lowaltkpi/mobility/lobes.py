"""The lobes and notches of a measured pattern.

A notch is a narrow dip that lies a set depth under the lobe on each side of it, and by several
standard errors. A pattern that only falls away, as with its nulls filled, has none.
"""

import numpy as np

from lowaltkpi.arrays import Columns, Flags, Floats, Indices
from lowaltkpi.mobility.antennas import BIN
from lowaltkpi.mobility.gain_fit import GainFit
from lowaltkpi.settings.mobility import MobilitySettings

SIGMAS = 3.0
# An array that has one null has others, so they need less proof.
FURTHER_SIGMAS = 2.0
# From a null to the top of the next sidelobe, for an array as short as two wavelengths. A wider
# hollow is shadowing, or an error in the model of distance or azimuth.
HALF_LOBE_BINS = 25
HALF_POWER_DB = 3.0
# Outside the main lobe's angles, gain this far under its peak is a sidelobe's: another beam of a
# layered sweep is not.
SIDELOBE_DB = 6.0
# The first sidelobe of a uniform array is 13 dB down, so lower gain is outside the main lobe.
FIRST_SIDELOBE_DB = 13.0
# A uniform array's first null lies at this many half-power beamwidths from its peak.
FIRST_NULL_WIDTHS = 1.13
# Beam offsets this near nought, about 3°, show the main lobe's peak.
CORE = 0.05


def turning_points(fit: GainFit, notch_db: float, sigmas: float) -> Indices:
    """Peaks and troughs in turn, each clearly apart from the next. The ends may be either."""
    is_rising = np.diff(fit.gain_db) > 0
    points = np.flatnonzero(np.concatenate([[True], is_rising[1:] != is_rising[:-1], [True]]))
    while len(points) > 1:
        needed_db = np.maximum(notch_db, sigmas * fit.error_db(points[:-1], points[1:]))
        strength = np.abs(np.diff(fit.gain_db[points])) / needed_db
        weakest = int(strength.argmin())
        if strength[weakest] >= 1:
            return points
        if weakest == 0:
            points = points[1:]
        elif weakest == len(points) - 2:
            points = points[:-1]
        else:
            points = np.delete(points, [weakest, weakest + 1])
    return np.array([fit.gain_db.argmax()])


def describe(
    fit: GainFit, elevation_deg: Floats, beamwidth_deg: float, settings: MobilitySettings
) -> tuple[Columns, Columns]:
    """Columns for each bin, and for each notch. `notch` and `trough` are positions in the fit."""
    strict = _described(fit, elevation_deg, beamwidth_deg, settings, SIGMAS)
    if not len(strict[1]["trough"]):
        return strict
    return _described(fit, elevation_deg, beamwidth_deg, settings, FURTHER_SIGMAS)


def _described(
    fit: GainFit,
    elevation_deg: Floats,
    beamwidth_deg: float,
    settings: MobilitySettings,
    sigmas: float,
) -> tuple[Columns, Columns]:
    gain_db, bins = fit.gain_db, fit.bins
    points = turning_points(fit, settings.notch_db, sigmas)
    # A trough this high is the cone above the antenna. Along the panel's own axis azimuth loses its
    # meaning, so a rise beyond that trough is not taken for another lobe.
    is_trough = np.append(np.diff(gain_db[points]) > 0, False)
    in_cone = np.flatnonzero(is_trough & (elevation_deg[points] >= settings.overhead_deg))
    if len(in_cone) and in_cone[0] > 0:
        points = points[: in_cone[0] + 1]
    is_peak = np.append(np.diff(gain_db[points]) < 0, False)
    is_peak[-1] = len(points) == 1 or not is_peak[-2]
    is_notch = ~is_peak
    # The flights may end in a null. Once the array has shown a whole one, a lobe that falls away
    # at either end is falling into another, unless that is below the beam or towards the zenith.
    is_notch[0] &= bins[points[0]] > 0
    is_notch[-1] &= elevation_deg[points[-1]] < settings.overhead_deg
    beside = np.pad(points, 1, mode="reflect")
    # The highest of noisy bins overstates a lobe, so its top is read with the bins beside it.
    lobe_db = np.convolve(np.pad(gain_db, 1, "edge"), [0.25, 0.5, 0.25], "valid")
    depth_db, notch = np.zeros(len(bins)), np.full(len(bins), -1)
    notches = []
    for at in np.flatnonzero(is_notch):
        dip = points[at]
        sides = [_outwards(bins, dip, peak) for peak in beside[[at, at + 2]]]
        tops = np.array([side[lobe_db[side].argmax()] for side in sides])
        needed_db = np.maximum(settings.notch_db, sigmas * fit.error_db(tops, np.full(2, dip)))
        if (lobe_db[tops] - gain_db[dip] < needed_db).any():
            is_notch[at] = False
            continue
        low = tops[lobe_db[tops].argmin()]
        notches.append((dip, low))
        # A main lobe's long skirt is no notch: one is not much wider than on its lower side.
        is_beyond = np.abs(bins - bins[dip]) > 1.5 * abs(bins[low] - bins[dip])
        is_skirt = is_beyond & (gain_db > lobe_db[low])
        for side in sides:
            flank = _to_first_top(side, lobe_db, settings.notch_db)
            depth_db[flank] = np.maximum(lobe_db[flank[-1]] - gain_db[flank], 0) * ~is_skirt[flank]
            notch[flank] = dip
    if not is_notch[1:-1].any():
        is_notch[:], depth_db[:], notches = False, 0.0, []
    trough, lower = np.array(notches, np.intp).reshape(-1, 2).T
    # What lies beyond a notch at either end never rose clear of it.
    for end, beyond in ((0, slice(points[0])), (-1, slice(points[-1], None))):
        if is_notch[end]:
            depth_db[beyond] = np.maximum(
                depth_db[points[end]] + gain_db[points[end]] - gain_db[beyond], 0
            )
            notch[beyond] = points[end]
    per_bin = {
        "notch_depth_db": depth_db,
        "notch": np.where(depth_db > 0, notch, -1),
        "is_sidelobe": _is_sidelobe(fit, bins[trough], beamwidth_deg),
        "is_past_last_lobe": bins > bins[points[is_peak][-1]],
    }
    return per_bin, {
        "trough": trough,
        "depth_db": lobe_db[lower] - gain_db[trough],
        "error_db": fit.error_db(lower, trough),
    }


def _outwards(bins: Indices, dip: int, peak: int) -> Indices:
    """Positions from a dip towards a peak, as far as a lobe's top can lie from its null."""
    step = 1 if peak > dip else -1
    side = np.arange(dip, peak + step, step)
    near: Indices = side[np.abs(bins[side] - bins[dip]) <= HALF_LOBE_BINS]
    return near


def _to_first_top(side: Indices, lobe_db: Floats, notch_db: float) -> Indices:
    """A side may run on over further nulls that are too thinly measured to be confirmed."""
    level_db = lobe_db[side]
    top_db = np.maximum.accumulate(level_db)
    is_past = (top_db - level_db >= HALF_POWER_DB) & (top_db - level_db[0] >= notch_db)
    return side[: level_db[np.cumsum(is_past) == 0].argmax() + 1]


def _is_sidelobe(fit: GainFit, notch_bins: Indices, beamwidth_deg: float) -> Flags:
    offset = fit.bins * BIN
    first_null = FIRST_NULL_WIDTHS * np.radians(beamwidth_deg)
    is_outside: Flags = np.abs(offset) > first_null
    for notch in notch_bins:
        is_outside |= (fit.bins - notch) * notch > 0
    is_core = np.abs(offset) <= CORE
    if not is_core.any():
        return is_outside
    under_db = fit.gain_db[is_core].max() - fit.gain_db
    flags: Flags = (is_outside & (under_db >= SIDELOBE_DB)) | (under_db >= FIRST_SIDELOBE_DB)
    return flags
