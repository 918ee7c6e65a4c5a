"""How sure a share is, when its failures come in bursts.

The time is cut into effective samples, each as long as a burst, and the one-sided Clopper–Pearson
bound is taken on those. With no miss, 99.9 % at 95 % confidence takes 2,995 of them.
"""

import numpy as np

from lowaltkpi.arrays import Floats


def lower_bound(share: Floats, samples: Floats, confidence: float) -> Floats:
    from scipy.special import betaincinv

    met = share * samples
    return np.asarray(betaincinv(np.maximum(met, 1e-9), samples - met + 1, 1 - confidence), float)


def samples_needed(share: Floats, samples: Floats, target: Floats, confidence: float) -> Floats:
    """The further samples, none of them missed, that bring the bound up to the target."""
    from scipy.special import btdtria

    met = share * samples
    needed: Floats = np.maximum(btdtria(1 - confidence, samples - met + 1, target) - met, 0.0)
    return needed
