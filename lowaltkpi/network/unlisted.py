"""What a log tells of a cell that it does not list: its level is censored, not missing."""

import numpy as np

from lowaltkpi.arrays import Flags, Floats, Indices

# Where only the serving cell is listed, another led it by at most the usual A3 offset plus
# hysteresis. That is the bound for one sample.
HANDOVER_MARGIN_DB = 3.0
# Such a lead lasts for a small part of the time, so a fit over all samples takes this as the limit.
USUAL_LEAD_DB = 0.5


def unlisted_bound_dbm(sample: Indices, rsrp_dbm: Floats, is_serving: Flags, count: int) -> Floats:
    """For each of `count` samples, from its links on one carrier: the most that another cell had.

    That is the weakest neighbour listed, else a margin over the serving cell; NaN without either.
    """
    weakest_dbm, serving_dbm = np.full(count, np.nan), np.full(count, np.nan)
    np.fmin.at(weakest_dbm, sample[~is_serving], rsrp_dbm[~is_serving].astype(float))
    serving_dbm[sample[is_serving]] = rsrp_dbm[is_serving]
    return np.where(np.isnan(weakest_dbm), serving_dbm + HANDOVER_MARGIN_DB, weakest_dbm)
