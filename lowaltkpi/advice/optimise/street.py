"""What changes to cells that also serve the ground would cost at street level.

No flight measures the street. This is the antennas' model in line of sight, with no buildings.
"""

from dataclasses import dataclass, replace

import numpy as np

from lowaltkpi.advice.whatif.alteration import Alteration, relative_dbm
from lowaltkpi.arrays import Columns, Floats
from lowaltkpi.calibration.model import best_server
from lowaltkpi.network.sites import apart_m, peers, spacing_m
from lowaltkpi.radio.geometry import LocalFrame

STREET_M = 1.5
# The ground round a site is looked at out to this share of the distance to the next sites.
REACH, LONE_SPACING_M = 0.7, 1000.0
PLACES, NEAR_CELLS = 300, 36
LOSS_DB = 3.0


@dataclass(frozen=True)
class StreetCost:
    """The mean change round the sites, and the share of that ground which loses over `LOSS_DB`."""

    rsrp_db: float
    sinr_db: float
    losing_share: float


def street_cost(cells: Columns, alteration: Alteration, changed: list[int]) -> StreetCost:
    before, after = alteration.before, alteration.after
    # A sunflower spiral spreads places evenly over a disc.
    turn = np.arange(PLACES) + 0.5
    disc = np.sqrt(turn / PLACES) * np.exp(1j * np.pi * (3 - np.sqrt(5)) * turn)
    changes_db: list[Floats] = []
    for cell in {before.antennas.site[cell]: cell for cell in changed}.values():
        mates = np.flatnonzero(peers(cells, cell))
        mates = mates[np.argsort(apart_m(cells, mates, np.full(len(mates), cell)))[:NEAR_CELLS]]
        place_m = (
            disc * REACH * np.nan_to_num(spacing_m(cells, np.array([cell])), nan=LONE_SPACING_M)
        )
        frame = LocalFrame(cells["lat_deg"][cell], cells["lon_deg"][cell])
        view = before.view(mates[:, None], *frame.to_degrees(place_m.real, place_m.imag), STREET_M)
        # What the flights taught of a pattern does not reach below the horizon.
        stated = Alteration(
            *(replace(m, pattern=np.full_like(m.pattern, -1)) for m in (before, after))
        )
        was = best_server(
            np.where(before.is_on_air[mates, None], relative_dbm(stated.before, view), -np.inf)
        )
        now = best_server(
            np.where(after.is_on_air[mates, None], stated.after_dbm(stated.turned(view)), -np.inf)
        )
        change_db = np.array([now.rsrp_dbm - was.rsrp_dbm, now.sinr_db - was.sinr_db])
        changes_db.append(np.nan_to_num(change_db, nan=-2 * LOSS_DB))
    rsrp_db, sinr_db = both_db = np.hstack(changes_db)
    losing_share = float((both_db < -LOSS_DB).any(axis=0).mean())
    return StreetCost(float(rsrp_db.mean()), float(sinr_db.mean()), losing_share)
