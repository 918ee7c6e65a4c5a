"""Cells whose readings fit a different cell table better than the one given.

Each cell is turned, and each site moved, under the pattern that its kind shares. A change is
reported when it is large, and explains the readings better in square after square.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from lowaltkpi.arrays import Flags, Floats, Indices, runs
from lowaltkpi.calibration.bootstrap import effective_count, half_width
from lowaltkpi.calibration.readings import Readings
from lowaltkpi.calibration.surface import Surface
from lowaltkpi.network.antennas import Antennas
from lowaltkpi.radio.geometry import sight, wrap_deg
from lowaltkpi.settings.calibration import CalibrationSettings

# The limits below were set so that neither the benchmark's simulated campaigns nor the real n79
# ones raise a finding, while faults planted in them are found (docs/calibration.md).
# Fewer independent squares than this can be one street's shadowing.
MIN_SQUARES = 8
# The log-likelihood ratio over its standard error by squares (Vuong's statistic). For a change that
# was itself fitted, this is about half of the usual z.
MIN_EVIDENCE = 3.0
# Less will do for a modest turn that is this many times the median among at least this many cells.
LONE_EVIDENCE, LONE_RATIO, LONE_CELLS = 2.0, 7.0, 6
# A move has two free terms, and mimics the errors of a site's three cells at once.
MOVE_EVIDENCE = 3.5
# A cell's level must lie this many of its peers' standard deviations from theirs.
PEER_SIGMAS = 3.0
# A normal distribution's standard deviation over its median absolute deviation.
MAD_TO_SIGMA = 1.4826
# For the other half of a swap, where the change to try is known beforehand.
MATE_EVIDENCE = 1.5
# Rows for a first look at a cell or a site, and for a close one.
GLANCE_ROWS, SCAN_ROWS = 120, 800
# A cell's level is free, but no further than a table can plausibly be out.
LEVEL_DB = 8.0
# About half a sector's beam; well outside that beam; and too steep for a bearing to mean much.
SAME_AZIMUTH_DEG, FAR_OFF_DEG, OVERHEAD_DEG = 35.0, 75.0, 50.0
# Over fewer bearings than this, one building can mimic a modest turn.
MIN_SPAN_DEG = 45.0
COMPASS = np.append(0.0, np.exp(2j * np.pi * np.arange(6) / 6))


@dataclass(frozen=True)
class Finding:
    """The flights less the table. `shift_m` is east + north·j."""

    cell_id: int
    kind: Literal["azimuth", "swapped", "power", "position", "off_air"]
    evidence: float
    turn_deg: float = 0.0
    shift_m: complex = 0j
    level_db: float = 0.0
    other_cell_id: int | None = None
    log_likelihood_ratio: float = 0.0
    square_count: int = 0


def roughly_aimed(readings: Readings, antennas: Antennas) -> Antennas:
    """With each cell that is strong far from its azimuth turned that way, for the first fit.

    Few readings come from behind a sector, so such a cell would teach its kind a lobe there, and
    then seem to fit it.
    """
    rows = readings[readings.is_heard & (readings.elevation_deg < OVERHEAD_DEG)]
    level_db = rows.level_dbm + 20.0 * rows.decades
    level_db -= antennas.peak_dbm(np.unique(readings.cell_id))[rows.cell_id]
    strong = rows[level_db >= np.quantile(level_db, 0.75)] if len(rows) else rows
    turns_deg = {}
    for cell_id, index in _grouped(strong.cell_id, antennas.is_sector[strong.cell_id]).items():
        mine = strong[index]
        mean = np.exp(1j * np.radians(antennas.offset_deg(mine.cell_id, mine.bearing_deg))).mean()
        turn_deg = float(np.angle(mean, deg=True))
        if len(np.unique(mine.square)) >= 3 and abs(mean) > 0.6 and abs(turn_deg) > FAR_OFF_DEG:
            turns_deg[int(cell_id)] = turn_deg
    return antennas.turned(turns_deg)


def find_faults(surface: Surface, stated: Antennas, settings: CalibrationSettings) -> list[Finding]:
    """Against the `stated` azimuths, whichever the surface was fitted with."""
    trial, found = _Trial(surface, stated, settings), []
    for at_site in _grouped(surface.site, ~surface.readings.is_floor).values():
        cell_id = surface.readings.cell_id[at_site]
        cells = {int(cell): at_site[cell_id == cell] for cell in np.unique(cell_id)}
        turned = [finding for index in cells.values() if (finding := trial.turned(index))]
        moved = trial.moved(at_site)
        if moved and moved[0].log_likelihood_ratio > sum(
            finding.log_likelihood_ratio for finding in turned
        ):
            found += moved
        else:
            found += trial.paired(turned, cells)
    return found + _wrong_levels(surface, settings, {finding.cell_id for finding in found})


class _Trial:
    def __init__(self, surface: Surface, stated: Antennas, settings: CalibrationSettings) -> None:
        self._surface, self._stated, self._settings = surface, stated, settings
        # The shared pattern fits one cell less closely than the whole model does.
        self._sigma_db = 1.15 * surface.sigma_db
        rows, self._glanced_deg = surface.readings, {}
        is_used = stated.is_sector[rows.cell_id] & ~rows.is_floor
        for cell_id, index in _grouped(rows.cell_id, is_used).items():
            if self._is_enough(index):
                self._glanced_deg[int(cell_id)] = self._glance_deg(index)
        turns_deg = np.abs(list(self._glanced_deg.values()))
        self._usual_deg = np.median(turns_deg) if len(turns_deg) >= LONE_CELLS else np.inf

    def _glance_deg(self, index: Indices) -> float:
        """The best of a few turns, refined by a parabola through it and its neighbours."""
        turns_deg = np.arange(-180.0, 180.0, 20.0)
        fits = self._log_likelihood(self._some(index, GLANCE_ROWS), turns_deg, 0j).sum(axis=1)
        best = int(fits.argmax())
        left, right = fits[best] - fits.take([best - 1, best + 1], mode="wrap")
        return float(turns_deg[best] + 10.0 * (left - right) / max(left + right, 1e-9))

    def turned(self, index: Indices) -> Finding | None:
        cell_id = int(self._surface.readings.cell_id[index[0]])
        turn_deg, limit_deg = self._glanced_deg.get(cell_id, 0.0), self._settings.azimuth_error_deg
        if abs(turn_deg) <= limit_deg / 2:
            return None
        rows, turns_deg = self._some(index, SCAN_ROWS), turn_deg + np.arange(-24.0, 25.0, 4.0)
        # Seen from one side only, a cell's level can pass for a turn and a turn for a level. So
        # the turn is taken halfway between those that suit a free level and its kind's level.
        gap_db = self._gap_db(rows, turns_deg, 0j)
        held = np.log(rows.terms(gap_db, self._sigma_db).likelihood).sum(axis=1).argmax()
        turn_deg = float(wrap_deg(turns_deg[[self._best(rows, turns_deg, 0j), held]].mean()))
        if abs(turn_deg) <= limit_deg:
            return None
        heard = rows[rows.is_heard]
        offset_deg = self._stated.offset_deg(heard.cell_id, heard.bearing_deg - turn_deg)
        span_deg = np.ptp(np.quantile(offset_deg, [0.1, 0.9]))
        if abs(turn_deg) < FAR_OFF_DEG and span_deg < MIN_SPAN_DEG:
            return None
        evidence, per_row = self._evidence(rows, turn_deg, 0j)
        is_sure = evidence >= MIN_EVIDENCE and _least(turn_deg, evidence) > limit_deg
        is_lone = LONE_RATIO * self._usual_deg <= abs(turn_deg) < FAR_OFF_DEG
        if not (is_sure or (is_lone and evidence >= LONE_EVIDENCE)):
            return None
        return Finding(
            cell_id, "azimuth", evidence, turn_deg, log_likelihood_ratio=per_row * len(index)
        )

    def paired(self, turned: list[Finding], cells: dict[int, Indices]) -> list[Finding]:
        """A sector that points where another of its site should, when that one does not either."""
        azimuth_deg = self._stated.azimuth_deg
        found = {finding.cell_id: finding for finding in turned}
        for finding in turned:
            for mate in sorted(cells.keys() - {finding.cell_id}):
                back_deg = float(wrap_deg(azimuth_deg[finding.cell_id] - azimuth_deg[mate]))
                is_along = abs(wrap_deg(finding.turn_deg + back_deg)) <= SAME_AZIMUTH_DEG
                if not is_along or abs(back_deg) < 2 * SAME_AZIMUTH_DEG:
                    continue
                if mate not in found:
                    evidence, _ = self._evidence(self._some(cells[mate], SCAN_ROWS), back_deg, 0j)
                    # Facing the same way, both would be heard about as often.
                    heard = [
                        self._surface.readings.is_heard[cells[c]].sum()
                        for c in (mate, finding.cell_id)
                    ]
                    if evidence < MATE_EVIDENCE and (evidence < 0 or 3 * heard[0] > heard[1]):
                        continue
                    found[mate] = Finding(
                        mate, "swapped", evidence, back_deg, other_cell_id=finding.cell_id
                    )
                found[finding.cell_id] = replace(finding, kind="swapped", other_cell_id=mate)
        return list(found.values())

    def moved(self, index: Indices) -> list[Finding]:
        """A compass search for the position of greatest likelihood."""
        if not self._is_enough(index):
            return []
        least_m = self._settings.position_error_m
        tried_m = np.append(COMPASS * least_m, COMPASS[1:] * 4.0 * least_m)
        shift_m = complex(tried_m[self._best(self._some(index, 2 * GLANCE_ROWS), 0.0, tried_m)])
        if not shift_m:
            return []
        rows, step_m = self._some(index, SCAN_ROWS), abs(shift_m) / 2.0
        for _ in range(30):
            best = self._best(rows, 0.0, shift_m + step_m * COMPASS)
            shift_m += complex(step_m * COMPASS[best])
            step_m /= 1.0 if best else 2.0
            if step_m < 20.0 or abs(shift_m) + step_m < least_m:
                break
        evidence, per_row = self._evidence(rows, 0.0, shift_m)
        if evidence < MOVE_EVIDENCE or _least(shift_m, evidence) < least_m:
            return []
        return [
            Finding(
                int(cell_id),
                "position",
                evidence,
                shift_m=shift_m,
                log_likelihood_ratio=per_row * len(index),
            )
            for cell_id in np.unique(self._surface.readings.cell_id[index])
        ]

    def _is_enough(self, index: Indices) -> bool:
        rows = self._surface.readings
        blocks = effective_count(rows.square[index], rows.is_heard[index].astype(float))
        return blocks >= max(self._settings.min_blocks, MIN_SQUARES)

    def _some(self, index: Indices, limit: int) -> Readings:
        """Evenly spaced rows, counting those heard."""
        rows = self._surface.readings
        return rows[index[:: 1 + int(rows.is_heard[index].sum()) // limit]]

    def _best(self, rows: Readings, turn_deg: Floats | float, shift_m: Floats | complex) -> int:
        return int(self._log_likelihood(rows, turn_deg, shift_m).sum(axis=1).argmax())

    def _evidence(self, rows: Readings, turn_deg: float, shift_m: complex) -> tuple[float, float]:
        """The evidence for a change, and the log-likelihood that it gains in a row."""
        both = self._log_likelihood(rows, np.array([0.0, turn_deg]), np.array([0j, shift_m]))
        gains = np.bincount(np.unique(rows.square, return_inverse=True)[1], both[1] - both[0])
        error = np.sqrt(len(gains)) * gains.std(ddof=1) if len(gains) > 1 else np.inf
        return float(gains.sum() / max(error, 1e-9)), float(gains.sum() / len(rows))

    def _gap_db(
        self, rows: Readings, turn_deg: Floats | float, shift_m: Floats | complex
    ) -> Floats:
        """Changes by rows: the reading less the level that its kind would have."""
        surface = self._surface
        turn, shift = np.reshape(turn_deg, (-1, 1)), np.reshape(shift_m, (-1, 1))
        up, bearing = np.radians(rows.elevation_deg), np.radians(rows.bearing_deg)
        level_m = rows.range_m * np.cos(up)
        view = sight(
            level_m * np.sin(bearing) - shift.real,
            level_m * np.cos(bearing) - shift.imag,
            rows.range_m * np.sin(up),
        )
        offset_deg = self._stated.offset_deg(rows.cell_id, view.bearing_deg - turn)
        direction = surface.antennas.towards(rows.cell_id, view.elevation_deg, offset_deg)
        return rows.level_dbm - surface.pooled_dbm(
            rows.cell_id, rows.frequency_mhz, view.slant_range_m, direction
        )

    def _log_likelihood(
        self, rows: Readings, turn_deg: Floats | float, shift_m: Floats | complex
    ) -> Floats:
        """Changes by rows, with each cell at the level that suits the change best."""
        gap_db, sigma_db = self._gap_db(rows, turn_deg, shift_m), self._sigma_db
        of_cell = (rows.cell_id[:, None] == np.unique(rows.cell_id)).astype(float)
        heard = of_cell * rows.is_heard[:, None]
        level_db = gap_db @ heard / (heard.sum(axis=0) + 1.0)
        for _ in range(1 if rows.is_heard.all() else 3):
            now = rows.terms(gap_db - level_db @ of_cell.T, sigma_db)
            step_db = (now.score @ of_cell) / (now.weight @ of_cell + LEVEL_DB**-2)
            level_db += np.clip(step_db, -2.0 * sigma_db, 2.0 * sigma_db)
        return np.log(rows.terms(gap_db - level_db @ of_cell.T, sigma_db).likelihood)


def _grouped(key: Indices, is_used: Flags) -> dict[int, Indices]:
    """The used rows of each key, in order."""
    used = np.flatnonzero(is_used)
    used = used[np.argsort(key[used], kind="stable")]
    return {int(key[used[at]]): used[at : at + n] for at, n in zip(*runs(key[used]), strict=True)}


def _least(change: complex, evidence: float) -> float:
    """Its size less its standard error."""
    return abs(change) * (1.0 - 0.5 / evidence)


def _wrong_levels(
    surface: Surface, settings: CalibrationSettings, explained: set[int]
) -> list[Finding]:
    """Cells far from the median of their kind, over the directions in which they were heard."""
    rows, weight = surface.readings, surface.terms.weight
    fitted_dbm = rows.level_dbm - surface.residual_db(surface.coefficients)
    own_db = fitted_dbm - surface.pooled_dbm(
        rows.cell_id, rows.frequency_mhz, rows.range_m, surface.assumed
    )
    totals = np.bincount(surface.cell, weight) + 1e-9
    level_db = np.bincount(surface.cell, weight * own_db + surface.terms.score) / totals
    kind = surface.pattern_of[surface.cell_ids]
    found = []
    peers = {k: level_db[at] for k, at in _grouped(kind, totals > 1e-6).items() if len(at) >= 3}
    medians_db = {k: np.median(levels_db) for k, levels_db in peers.items()}
    for cell, cell_id in enumerate(surface.cell_ids):
        error_db = float(level_db[cell] - medians_db.get(kind[cell], level_db[cell]))
        if cell_id in explained or abs(error_db) < settings.power_error_db:
            continue
        spread_db = MAD_TO_SIGMA * np.median(np.abs(peers[kind[cell]] - medians_db[kind[cell]]))
        if abs(error_db) < PEER_SIGMAS * spread_db:
            continue
        mine = surface.cell == cell
        if effective_count(rows.square[mine], weight[mine]) < max(settings.min_blocks, MIN_SQUARES):
            continue
        influence = surface.terms.score[mine] / totals[cell]
        half_db = half_width(influence, rows.square[mine], weight[mine])
        if abs(error_db) - half_db >= settings.power_error_db / 2:
            evidence = abs(error_db) / max(half_db, 1e-9)
            found.append(Finding(int(cell_id), "power", evidence, level_db=error_db))
    return found
