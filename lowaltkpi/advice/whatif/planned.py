"""Planned routes and airspace as further points, at which every level is the model's."""

import numpy as np

from lowaltkpi.acceptance.planned.parts import SQUARE_M
from lowaltkpi.acceptance.planned.tables import PLANNED_PARTS, PLANNED_ROUTES
from lowaltkpi.advice.whatif.points import TURN_S, Points
from lowaltkpi.arrays import stacked
from lowaltkpi.store.campaign import Campaign

# A plan has a length and no times, so it is taken to be flown at this speed.
SPEED_M_PER_S = 10.0


def with_planned(campaign: Campaign, flown: Points, most: int) -> Points:
    """About `most` more points. A planned route may have the name of a flown one."""
    if not campaign.settings.planned or not len(flown):
        return flown
    parts, plans = campaign.table(PLANNED_PARTS), campaign.table(PLANNED_ROUTES).set_index("route")
    stride, routes, more = 1 + len(parts) // most, list(flown.routes), []
    for name, own in parts.groupby("route", sort=False):
        length_m = np.nan_to_num(plans["length_m"].to_dict()[name], nan=SQUARE_M * len(own))
        own = own.iloc[::stride]
        count = len(own)
        step_s = length_m / SPEED_M_PER_S / count
        at = {
            key: np.full(count, False if values.dtype == bool else np.nan)
            for key, values in flown.at.items()
        }
        at |= {key: own[key].to_numpy(float) for key in ("lat_deg", "lon_deg", "height_m")}
        at |= {
            "duration_s": np.full(count, step_s),
            "is_held_out": np.arange(count) * step_s // TURN_S % 2 == 1,
            "route": np.full(count, len(routes)),
            "flight": np.full(count, flown.at["flight"].max() + len(routes)),
        }
        routes.append(str(name))
        more.append(at)
    return Points(stacked([flown.at, *more]), flown.heard, routes)
