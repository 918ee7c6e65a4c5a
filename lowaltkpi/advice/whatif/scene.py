"""The level of every cell near each point, and the signal that follows from those levels.

A cell that the log lists has its logged level. Any other has the model's, given that it lay under
the weakest one listed.
"""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lowaltkpi.advice.whatif.alteration import Proposal
from lowaltkpi.advice.whatif.points import Points
from lowaltkpi.arrays import Columns, Flags, Floats, Indices, groups, latest, starts
from lowaltkpi.calibration.model import NOISE_DBM, NetworkModel
from lowaltkpi.network.antennas import View
from lowaltkpi.network.sites import carriers
from lowaltkpi.network.unlisted import unlisted_bound_dbm
from lowaltkpi.radio.geometry import earth_centred_m

Powers = NDArray[np.float32]

# Besides those that it lists, a point hears this many cells of its carrier: eight sites.
NEAR_CELLS = 24
# The scatter of levels about a model that was not fitted (T/SCSTXXH 1—2025 Table 2).
SIGMA_DB = 6.0
# The least SS-RSRP that a terminal reports (TS 38.133 §10.1.6), which stands for no signal.
FAINTEST_DBM = -156.0
# Handovers come where the strongest cell leads the next by under 4 dB, a ratio of 2.5.
EDGE_RATIO = 2.5
FITTED_POINTS = 1500
PCIS = 1024


class Signal(NamedTuple):
    """What the strongest cell gives at each point.

    `path_dbm` is its level had it the carrier's usual power, on which the uplink depends. `edge`
    runs from near 1, where another cell is as strong, to 0 where it stands alone.
    """

    rsrp_dbm: Powers
    sinr_db: Powers
    path_dbm: Powers
    edge: Powers

    def at(self, points: Indices | Flags) -> "Signal":
        return Signal(*(values[points] for values in self))


class Ranking(NamedTuple):
    """By point, in mW: the two strongest cells that can serve, and all cells together."""

    best: Powers
    second: Powers
    total: Powers
    cell: Indices


class Scene:
    """`cell`, `level_dbm` and `is_listed` are by point, then by place in its list of cells.

    `level_dbm` is what a cell has when it is on the air. Numbers from `cell_count` up stand for
    PCIs that the table lacks, and −1 for an empty place. `carrier` is by point, from 0.
    """

    def __init__(self, points: Points, proposal: Proposal) -> None:
        self.points, self.model = points, proposal.before
        self.cell_count = len(proposal.cells)
        cells = {str(name): column.to_numpy() for name, column in proposal.cells.items()}
        heard, size = points.heard, self.cell_count + PCIS
        self.carrier, self.members = _carriers(points, cells)
        cell = np.where(heard["cell_id"] < 0, self.cell_count + heard["pci"], heard["cell_id"])
        is_used = heard["is_serving"] | ~self._is_off_carrier(heard["point"], cell)
        heard, cell = {name: values[is_used] for name, values in heard.items()}, cell[is_used]

        listed = heard["point"] * size + cell
        pairs = np.unique(np.concatenate([listed, *self._near(size)]))
        point = pairs // size
        place = np.arange(len(pairs)) - np.searchsorted(point, point)
        self.cell: Indices = np.full((len(points), max(place.max() + 1, 2)), -1)
        self.cell[point, place] = pairs % size
        self.level_dbm: Powers = np.full(self.cell.shape, np.nan, np.float32)
        at = np.searchsorted(pairs, listed)
        self.level_dbm[point[at], place[at]] = heard["rsrp_dbm"]
        self.is_listed: Flags = ~np.isnan(self.level_dbm)
        self.serving: Indices = np.full(len(points), -1)
        self.serving[heard["point"][heard["is_serving"]]] = place[at][heard["is_serving"]]

        # Only a cell of the table, or one that has served, is known to admit the drone.
        self.can_serve: Flags = np.arange(size + 1) < self.cell_count
        self.can_serve[cell[heard["is_serving"]]] = True
        self.is_on_air: Flags = np.append(self.model.is_on_air, np.ones(PCIS + 1, bool))
        self._fill(heard, proposal.is_new)
        power_dbm = self.model.antennas.power_dbm
        self._usual_dbm = float(np.nanmedian(power_dbm)) if np.isfinite(power_dbm).any() else np.nan
        self.power = self.powers(self.level_dbm, self.is_on_air)
        self.noise = self._fitted_noise()

    def view(self, model: NetworkModel, point: Indices, cell: Indices) -> View:
        at = self.points.at
        return model.view(cell, at["lat_deg"][point], at["lon_deg"][point], at["height_m"][point])

    def is_among(self, is_meant: Flags) -> Flags:
        """By point and place, from a flag for each cell of the table."""
        flags: Flags = np.append(is_meant, np.zeros(PCIS + 1, bool))[self.cell]
        return flags

    def powers(self, level_dbm: Powers, is_on_air: Flags) -> Powers:
        power: Powers = np.nan_to_num(milliwatts(level_dbm)) * is_on_air[self.cell]
        return power

    def ranked(self, power: Powers, points: Indices | slice = slice(None)) -> Ranking:
        """`power` holds the rows of these points."""
        cell, row = self.cell[points], np.arange(len(power))
        usable = power * self.can_serve[cell]
        place = usable.argmax(axis=1)
        best = usable[row, place]
        usable[row, place] = 0.0
        return Ranking(best, usable.max(axis=1), power.sum(axis=1), cell[row, place])

    def extra_power_db(self, model: NetworkModel) -> Powers:
        """By cell number, its power over the usual one."""
        extra_db = np.nan_to_num(model.antennas.power_dbm - self._usual_dbm)
        return np.append(extra_db, np.zeros(PCIS + 1)).astype(np.float32)

    def signal(
        self, best: Powers, second: Powers, total: Powers, extra_db: Powers, carrier: Indices | int
    ) -> Signal:
        load, floor_mw, distortion = self.noise[:, carrier]
        rest = load * np.maximum(total - best, 0.0) + floor_mw + distortion * best
        best = np.maximum(best, milliwatts(np.float32(FAINTEST_DBM)))
        rsrp_dbm = decibels(best)
        rival = np.square(second / best * np.float32(EDGE_RATIO))
        return Signal(rsrp_dbm, decibels(best / rest), rsrp_dbm - extra_db, rival / (1 + rival))

    def signal_of(self, power: Powers, model: NetworkModel) -> Signal:
        best, second, total, cell = self.ranked(power)
        return self.signal(best, second, total, self.extra_power_db(model)[cell], self.carrier)

    @cached_property
    def before(self) -> Signal:
        return self.signal_of(self.power, self.model)

    @cached_property
    def places(self) -> dict[int, tuple[Indices, Indices]]:
        """For each cell number, the points that hear it and its place at each."""
        flat = self.cell.ravel()
        return {
            int(flat[at[0]]): np.divmod(at, self.cell.shape[1])
            for at in groups(flat)
            if flat[at[0]] >= 0
        }

    def _is_off_carrier(self, point: Indices, cell: Indices) -> Flags:
        number = np.full(self.cell_count + PCIS, -1)
        for carrier, members in enumerate(self.members):
            number[members] = carrier
        is_off: Flags = (cell < self.cell_count) & (number[cell] != self.carrier[point])
        return is_off

    def _near(self, size: int) -> list[Indices]:
        from scipy.spatial import KDTree

        at, antennas, pairs = self.points.at, self.model.antennas, []
        for carrier, members in enumerate(self.members):
            point = np.flatnonzero(self.carrier == carrier)[:, None]
            near = np.arange(len(members))
            if len(members) > NEAR_CELLS:
                tree = KDTree(earth_centred_m(antennas.lat_deg[members], antennas.lon_deg[members]))
                places = earth_centred_m(at["lat_deg"][point[:, 0]], at["lon_deg"][point[:, 0]])
                near = np.asarray(tree.query(places, NEAR_CELLS)[1])
            pairs.append((point * size + members[near]).ravel())
        return pairs

    def _fill(self, heard: Columns, is_new: Flags) -> None:
        """The mean of a normal level under its bound; with no bound, a level drawn from it."""
        from scipy.special import log_ndtr

        at = self.points.at
        bound_dbm = unlisted_bound_dbm(
            heard["point"], heard["rsrp_dbm"], heard["is_serving"], len(self.points)
        )
        bound_dbm = np.where(at["is_down"] & ~at["is_unexplained"], at["rsrp_dbm"], bound_dbm)
        point, place = np.nonzero(self.is_among(np.ones(self.cell_count, bool)) & ~self.is_listed)
        cell = self.cell[point, place]
        on_air = replace(self.model, is_on_air=np.ones(self.cell_count, bool))
        mean_dbm = on_air.level_dbm(self.view(on_air, point, cell))
        sigma_db = np.nan_to_num(self.model.sigma_db, nan=SIGMA_DB)[cell]
        z = np.where(is_new[cell], np.nan, (bound_dbm[point] - mean_dbm) / sigma_db)
        under = np.exp(-0.5 * z * z - log_ndtr(z)) / np.sqrt(2 * np.pi)
        drawn = np.random.default_rng(0).standard_normal(len(z))
        self.level_dbm[point, place] = mean_dbm + sigma_db * np.where(np.isnan(z), drawn, -under)

    def _fitted_noise(self) -> Powers:
        """By carrier, so that own / (load · others + floor + distortion · own) is the logged SINR.

        With no SINR logged, the other cells are taken as fully loaded.
        """
        from scipy.optimize import least_squares

        # In dB: a full load, thermal noise, and a transmitter whose own errors lie 30 dB down.
        usual_db, low_db, high_db = np.array([[0, NOISE_DBM, -30], [-30, -130, -45], [6, -80, -15]])
        sinr_db, fitted = self.points.at["sinr_db"], []
        for carrier in range(len(self.members)):
            rows = np.flatnonzero(
                (self.carrier == carrier) & (self.serving >= 0) & ~np.isnan(sinr_db)
            )
            rows = rows[:: 1 + len(rows) // FITTED_POINTS]
            own = self.power[rows, self.serving[rows]].astype(float) + 10 ** (FAINTEST_DBM / 10)
            others = np.maximum(self.power[rows].sum(axis=1) - own, 0.0)
            terms = np.array([others / own, 1 / own, np.ones(len(rows))])

            def errors_db(
                x: Floats, terms: Floats = terms, seen_db: Floats = sinr_db[rows]
            ) -> Floats:
                # The pull towards the usual values settles only what the readings leave open.
                return np.append(10 * np.log10(10 ** (x / 10) @ terms) + seen_db, x - usual_db)

            fit = least_squares(
                errors_db,
                usual_db,
                bounds=(low_db, high_db),
                loss="soft_l1",
                f_scale=3.0,
                ftol=1e-4,
            )
            fitted.append(10 ** (fit.x / 10))
        return np.array(fitted, np.float32).T


def milliwatts(level_dbm: Powers | np.float32) -> Powers:
    power: Powers = np.exp(level_dbm * np.float32(np.log(10) / 10))
    return power


def decibels(power: Powers) -> Powers:
    level: Powers = np.log(power) * np.float32(10 / np.log(10))
    return level


def _carriers(points: Points, cells: Columns) -> tuple[Indices, list[Indices]]:
    """Each point's carrier, by its first known cell or else the last point's; and their cells."""
    heard = points.heard
    known = np.flatnonzero(heard["cell_id"] >= 0)
    known = known[starts(heard["point"][known])]
    cell = np.full(len(points), -1)
    cell[heard["point"][known]] = heard["cell_id"][known]
    found = carriers(cells, cell)
    carrier = np.full(len(points), -1)
    for number, (rows, _) in enumerate(found):
        carrier[rows] = number
    is_start = starts(points.at["flight"])
    earlier = latest(carrier >= 0, is_start)
    later = latest(carrier[::-1] >= 0, np.roll(is_start, -1)[::-1])[::-1]
    padded = np.append(carrier, -1)
    carrier = np.where(earlier >= 0, padded[earlier], np.append(carrier[::-1], -1)[later])
    members = [each for _, each in found]
    if (carrier < 0).any():
        carrier[carrier < 0] = len(members)
        members.append(np.empty(0, np.intp))
    return carrier, members
