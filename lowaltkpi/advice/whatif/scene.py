"""The level of every cell near each point, and the signal that follows from those levels.

A cell that the log lists has its logged level, less its noise. Any other has the model's, given
that it was too weak to be listed.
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
# SS-SINR is reported up to 40 dB (TS 38.133 §10.1.16), and even an idle cell sends its SSBs.
LEAST_REST, LEAST_LOAD = 1e-4, 0.01
# No terminal measures a cell this far under its server, so such a reading bounds no other cell.
DETECTED_DB = 25.0
# The list that is as long, or as deep, as this share of a flight's lists counts as a full one.
FULL_QUANTILE = 0.9
# The shares of a reading's departure from the model that may be noise.
NOISE_SHARES = (0.0, 0.1, 0.2, 0.3, 0.4, 0.5)
FITTED_POINTS = 1500
# A cell that never served, though it led by this much at so many points, is barred to the drone.
PASSED_OVER_DB, PASSED_OVER_POINTS = 3.0, 20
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

    def at(self, points: Indices | Flags | int) -> "Signal":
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

        # A cell admits the drone if it has served, or is in the table and was never passed over.
        is_ahead = heard["rsrp_dbm"] > points.at["rsrp_dbm"][heard["point"]] + PASSED_OVER_DB
        self.can_serve: Flags = np.arange(size + 1) < self.cell_count
        self.can_serve &= np.bincount(cell[is_ahead], minlength=size + 1) < PASSED_OVER_POINTS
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
        load, floor_mw = self.noise[:, carrier]
        rest = load * np.maximum(total - best, 0.0) + floor_mw + LEAST_REST * best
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
        """An unlisted level is the mean of a normal one under its bound; with no bound, a draw."""
        from scipy.special import log_ndtr

        point, place = np.nonzero(self.is_among(np.ones(self.cell_count, bool)))
        cell = self.cell[point, place]
        on_air = replace(self.model, is_on_air=np.ones(self.cell_count, bool))
        model_dbm = np.full_like(self.level_dbm, np.nan)
        model_dbm[point, place] = on_air.level_dbm(self.view(on_air, point, cell))
        is_unlisted = ~self.is_listed[point, place]
        point, place, cell = point[is_unlisted], place[is_unlisted], cell[is_unlisted]
        mean_dbm = model_dbm[point, place]
        sigma_db = np.nan_to_num(self.model.sigma_db, nan=SIGMA_DB)[cell]
        z = np.where(is_new[cell], np.nan, (self._bound_dbm(heard)[point] - mean_dbm) / sigma_db)
        under = np.exp(-0.5 * z * z - log_ndtr(z)) / np.sqrt(2 * np.pi)
        drawn = np.random.default_rng(0).standard_normal(len(z))
        self.level_dbm[point, place] = mean_dbm + sigma_db * np.where(np.isnan(z), drawn, -under)
        self._denoise(np.nan_to_num(self.level_dbm - model_dbm) * self.is_listed)

    def _bound_dbm(self, heard: Columns) -> Floats:
        """A full list bounds the other cells by its weakest. A shorter one ended because no more
        could be detected, so they lay at least as far down as a deep list reaches."""
        at, count = self.points.at, len(self.points)
        is_real = heard["rsrp_dbm"] > at["rsrp_dbm"][heard["point"]] - DETECTED_DB
        real = {name: values[is_real] for name, values in heard.items()}
        bound_dbm = unlisted_bound_dbm(real["point"], real["rsrp_dbm"], real["is_serving"], count)
        length = np.bincount(real["point"], minlength=count)
        for own in groups(at["flight"]):
            if len(lists := own[length[own] > 1]):
                short = lists[length[lists] < np.quantile(length[lists], FULL_QUANTILE)]
                depth_db = np.quantile(at["rsrp_dbm"][lists] - bound_dbm[lists], FULL_QUANTILE)
                bound_dbm[short] = np.minimum(bound_dbm[short], at["rsrp_dbm"][short] - depth_db)
        return np.where(at["is_down"] & ~at["is_unexplained"], at["rsrp_dbm"], bound_dbm)

    def _denoise(self, residual_db: Powers) -> None:
        """Draw the logged levels towards the model's by as much as best explains the logged SINR.

        The strongest of many noisy readings is partly luck, which a change would seem to take away.
        """
        sinr_db = self.points.at["sinr_db"]
        for carrier in range(len(self.members)):
            is_own = self.carrier == carrier
            rows = np.flatnonzero(is_own & (self.serving >= 0) & ~np.isnan(sinr_db))
            rows, spreads = rows[:: 1 + len(rows) // FITTED_POINTS], []
            for share in NOISE_SHARES if len(rows) else ():
                power = np.nan_to_num(milliwatts(self.level_dbm[rows] - share * residual_db[rows]))
                own = power[np.arange(len(rows)), self.serving[rows]]
                rest = np.maximum(power.sum(axis=1) - own, 0.0) + 10 ** (NOISE_DBM / 10)
                spreads.append(np.std(decibels(own / rest) - sinr_db[rows]))
            self.level_dbm[is_own] -= (
                NOISE_SHARES[int(np.argmin(spreads or 0))] * residual_db[is_own]
            )

    def _fitted_noise(self) -> Powers:
        """By carrier a load and a floor: own / (load · others + floor) is the usual logged SINR.

        The floor is thermal noise, and whatever a full load cannot explain. With no SINR logged,
        the load is full. Medians are taken, since noise in the logged levels would flatten a curve.
        """
        sinr_db, thermal_mw = self.points.at["sinr_db"], 10 ** (NOISE_DBM / 10)
        fitted = np.tile([1.0, thermal_mw], (len(self.members), 1))
        for carrier in range(len(self.members)):
            is_read = (self.carrier == carrier) & (self.serving >= 0) & ~np.isnan(sinr_db)
            if len(rows := np.flatnonzero(is_read)):
                own = self.power[rows, self.serving[rows]].astype(float)
                others = np.maximum(self.power[rows].sum(axis=1) - own, thermal_mw / 100)
                rest = own / 10 ** (sinr_db[rows] / 10)
                load = np.clip(np.median((rest - thermal_mw) / others), LEAST_LOAD, 1.0)
                fitted[carrier] = load, max(np.median(rest - load * others), thermal_mw)
        return fitted.T.astype(np.float32)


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
    is_planned = np.isnan(points.at["time_s"])
    if is_planned.any() and (carrier >= 0).any():
        from scipy.spatial import KDTree

        # A planned route takes the carrier on which most of the flying near it was done.
        flown = np.flatnonzero(carrier >= 0)
        place = earth_centred_m(points.at["lat_deg"], points.at["lon_deg"])
        place = np.column_stack([place, points.at["height_m"]])
        tree = KDTree(place[flown])
        for route in np.unique(points.at["route"][is_planned]):
            own = points.at["route"] == route
            carrier[own] = np.bincount(carrier[flown[tree.query(place[own])[1]]]).argmax()
    members = [each for _, each in found]
    if (carrier < 0).any():
        carrier[carrier < 0] = len(members)
        members.append(np.empty(0, np.intp))
    return carrier, members
