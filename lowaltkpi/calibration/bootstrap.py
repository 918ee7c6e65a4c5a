"""Block-bootstrap intervals, from each block's summed influence on an estimate.

A block is a square of ground with every flight, height and cell over it, since they share its
shadowing. Links from one site, or on one flight, share errors wherever they are heard. So sites and
flights are resampled too, and the widest of the three intervals is kept.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from lowaltkpi.arrays import Floats, Indices

# Enough to fix a 95 % quantile to about 4 %.
RESAMPLES = 500
# With three sites or flights, the spread between them is too unsure to set an interval by.
MIN_GROUPS = 3.2


@dataclass(frozen=True)
class Error:
    """Each row's influence on an estimate, and the variance owed to what the rows cannot tell."""

    influence: Floats
    assumed_variance: float = 0.0


@dataclass(frozen=True)
class Blocks:
    square: Indices
    site: Indices
    flight: Indices

    def half_widths(self, error: Error, share: Floats) -> tuple[float, float]:
        """Half of the 95 % interval by squares alone, and by the widest resampling."""
        widths = [half_width(error.influence, self.square, share)]
        for group in (self.site, self.flight):
            if effective_count(group, share) >= MIN_GROUPS:
                widths.append(half_width(error.influence, group, share))
        assumed = 1.96 * np.sqrt(error.assumed_variance)
        return float(np.hypot(widths[0], assumed)), float(np.hypot(max(widths), assumed))


def half_width(influence: Floats, block: Indices, share: Floats) -> float:
    """Half of the 95 % interval. `share` is each row's weight in the estimate."""
    from scipy.special import ndtri, stdtrit

    sums = np.bincount(block, influence)
    sums = sums[np.flatnonzero(sums)] if sums.any() else sums
    count = effective_count(block, share)
    if count <= 1.5:
        return np.inf
    shifts = _multiplicities(len(sums)) @ (sums - sums.mean())
    # Few blocks, or a few that hold most of the data, understate their own spread.
    widening = np.sqrt(count / (count - 1.0)) * stdtrit(count - 1.0, 0.975) / ndtri(0.975)
    return float(widening * np.quantile(np.abs(shifts), 0.95))


def effective_count(block: Indices, share: Floats) -> float:
    """The number of equal blocks that these unequal ones are worth (Kish)."""
    sizes = np.bincount(block, share)
    return float(sizes.sum() ** 2 / (sizes @ sizes)) if sizes.any() else 0.0


@lru_cache(maxsize=8)
def _multiplicities(blocks: int) -> Floats:
    """How often each resample holds each block."""
    drawn = np.random.default_rng(0).integers(blocks, size=(RESAMPLES, blocks))
    drawn += blocks * np.arange(RESAMPLES)[:, None]
    return np.bincount(drawn.ravel(), minlength=drawn.size).reshape(drawn.shape).astype(float)
