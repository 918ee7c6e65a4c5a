"""The notches of a measured pattern.

A notch is a narrow dip that lies a set depth under the lobe on each side of it, by several standard
errors, and on passes at several places. A pattern that only falls away, as with its nulls filled,
has none. Nor has an antenna whose pattern file has no dip near that angle.
"""

import numpy as np

from lowaltkpi.arrays import Columns, Flags, Floats, Indices
from lowaltkpi.calibration.vertical.lobes import lobe_level_db
from lowaltkpi.calibration.vertical.passes import is_earned
from lowaltkpi.calibration.vertical.regression import GainFit
from lowaltkpi.settings.mobility import MobilitySettings

# A pattern has a dozen or so troughs by chance, so the usual two standard errors are too few.
SIGMAS = 3.0
# An array that has one null has others, so they need less proof.
FURTHER_SIGMAS = 2.0
# From a null to the top of the next sidelobe, for an array as short as two wavelengths. A wider
# hollow is shadowing, or an error in the model of distance or azimuth.
HALF_LOBE_BINS = 25
# The same for an array as long as 16 wavelengths. A ground reflection's fringes are narrower, since
# the antenna and its image are two mast heights apart.
LEAST_HALF_LOBE_BINS = 3
# Of the spacing between nulls: two bins in a narrow lobe of ten.
SPACING_TOLERANCE = 0.2
HALF_POWER_DB = 3.0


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


def find_notches(
    fit: GainFit, elevation_deg: Floats, settings: MobilitySettings, file_db: Floats | None
) -> tuple[Columns, Columns]:
    """Columns for each bin, and for each notch. `notch` and `trough` are positions in the fit.

    `elevation_deg` is on the panel, and `file_db` is the gain there by a pattern file.
    """
    strict = _found(fit, elevation_deg, settings, file_db, SIGMAS)
    if not len(strict[1]["trough"]):
        return strict
    return _found(fit, elevation_deg, settings, file_db, FURTHER_SIGMAS)


def _found(
    fit: GainFit,
    elevation_deg: Floats,
    settings: MobilitySettings,
    file_db: Floats | None,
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
    # The flights may end in a null. Next to a whole one, a lobe that falls away at either end is
    # falling into another, unless that is below the beam or towards the zenith.
    is_notch[0] &= bins[points[0]] > 0
    is_notch[-1] &= elevation_deg[points[-1]] < settings.overhead_deg
    beside = np.pad(points, 1, mode="reflect")
    lobe_db = lobe_level_db(fit)
    depth_db, notch = np.zeros(len(bins)), np.full(len(bins), -1)
    notches = []
    flanks = {
        at: [_outwards(bins, points[at], peak) for peak in beside[[at, at + 2]]]
        for at in np.flatnonzero(is_notch)
    }
    is_borne_out = np.zeros(len(points), bool)
    for at, sides in flanks.items():
        dip, tops = points[at], _tops(sides, lobe_db)
        needed_db = np.maximum(settings.notch_db, sigmas * fit.error_db(tops, np.full(2, dip)))
        is_notch[at] = (lobe_db[tops] - gain_db[dip] >= needed_db).all() and (
            file_db is None or _has_dip(file_db[np.abs(bins - bins[dip]) <= HALF_LOBE_BINS])
        )
        is_borne_out[at] = is_notch[at] and _is_borne_out(fit, dip, tops, settings.notch_db)
    is_notch &= _follows(bins[points], is_borne_out)
    for at in np.flatnonzero(is_notch):
        dip, sides = points[at], flanks[at]
        tops = _tops(sides, lobe_db)
        low = tops[lobe_db[tops].argmin()]
        notches.append((dip, low))
        # A main lobe's long skirt is no notch: one is not much wider than on its lower side.
        is_beyond = np.abs(bins - bins[dip]) > 1.5 * abs(bins[low] - bins[dip])
        is_skirt = is_beyond & (gain_db > lobe_db[low])
        for side in sides:
            flank = _to_first_top(side, lobe_db, settings.notch_db)
            depth_db[flank] = np.maximum(lobe_db[flank[-1]] - gain_db[flank], 0) * ~is_skirt[flank]
            notch[flank] = dip
    trough, lower = np.array(sorted(notches), np.intp).reshape(-1, 2).T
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
        "is_past_last_lobe": bins > bins[points[is_peak][-1]],
    }
    return per_bin, {
        "trough": trough,
        "depth_db": lobe_db[lower] - gain_db[trough],
        "error_db": fit.error_db(lower, trough),
    }


def _tops(sides: list[Indices], lobe_db: Floats) -> Indices:
    return np.array([side[lobe_db[side].argmax()] for side in sides])


def _is_borne_out(fit: GainFit, dip: int, tops: Indices, notch_db: float) -> bool:
    """Whether a dip is as wide as an array's null, and the single passes show it."""
    level_db = lobe_level_db(fit)
    low_db = level_db[tops].min()
    is_between = np.abs(np.arange(len(fit.bins)) - dip) < np.abs(tops - dip).min()
    trough = fit.bins[is_between & (fit.gain_db <= low_db - notch_db)]
    return bool(
        np.abs(fit.bins[tops] - fit.bins[dip]).min() >= LEAST_HALF_LOBE_BINS
        and low_db - level_db[dip] >= notch_db
        and is_earned(fit.legs, np.isin(fit.legs["bin"], trough), low_db, notch_db / 2)
    )


def _follows(bins: Indices, is_borne_out: Flags) -> Flags:
    """Of the turning points: those that passes bear out, and those that two such nulls foretell.

    An array's nulls are evenly spaced. A fall at either end needs a whole null near it.
    """
    whole = bins[1:-1][is_borne_out[1:-1]]
    apart = np.abs(bins[:, None] - whole).min(axis=1, initial=np.iinfo(np.intp).max)
    follows: Flags = is_borne_out & (apart <= 2 * HALF_LOBE_BINS)
    if len(whole) > 1:
        lobes = apart / np.diff(whole).min()
        follows |= (lobes > 0.5) & (np.abs(lobes - np.rint(lobes)) <= SPACING_TOLERANCE)
    return follows


def _has_dip(gain_db: Floats) -> bool:
    """Whether the gain falls by half and rises as far again."""
    before_db, after_db = np.maximum.accumulate(gain_db), np.maximum.accumulate(gain_db[::-1])[::-1]
    return bool((np.minimum(before_db, after_db) - gain_db >= HALF_POWER_DB).any())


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
