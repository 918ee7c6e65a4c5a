"""The measures of `compare` in each layer, as flown and with another signal.

As there, each square of the grid counts once. A level or rate after a change is the one that was
measured, moved by as much as the signal moves it.
"""

from collections.abc import Callable

import numpy as np

from lowaltkpi.acceptance.compare import MEASURES
from lowaltkpi.advice.whatif.goals import Goals
from lowaltkpi.advice.whatif.responses import (
    AS_TUNED,
    HANDOVER,
    LOST_PROBE,
    NO_SERVICE,
    UNCOVERED,
    Retuning,
    missed,
    moved,
)
from lowaltkpi.advice.whatif.scene import Signal
from lowaltkpi.arrays import Columns, Floats, Indices, groups, ratio
from lowaltkpi.network.grid import Grid
from lowaltkpi.network.layers import layer_of
from lowaltkpi.network.tables import LAYERS
from lowaltkpi.store.campaign import Campaign

_SHARES = {
    "covered_pct": UNCOVERED,
    "no_service_pct": NO_SERVICE,
    "lost_probes_pct": LOST_PROBE,
    "handovers_per_km": HANDOVER,
}
# The signal-to-noise ratios of the usual point that are tried for a rate's curve.
_USUAL_SNRS_DB = np.arange(-10.0, 41.0, 5.0)
_LEVELS = ("rsrp_dbm", "sinr_db", "path_dbm")
_KEPT_QUANTILES = {True: (0.02, 0.98), False: (0.25, 0.75)}
# A change acts on a whole sector, which spans several of the smallest blocks of `compare`.
BLOCK_SCALE, RESAMPLES = 2, 40


class Measures:
    """`values` gives an array by layer and by measure of `MEASURES`, NaN where there is none."""

    def __init__(self, campaign: Campaign, goals: Goals) -> None:
        self.goals, self.scene = goals, goals.scene
        at, rules = self.scene.points.at, campaign.settings.acceptance
        self.at, layers = at, campaign.table(LAYERS)
        self.layer_m = layer_of(at["height_m"], layers[layers["flight_count"] > 0])
        self.layer_m[np.isnan(at["time_s"])] = np.nan
        self._rows = np.flatnonzero(~np.isnan(self.layer_m))
        self.layers_m, layer = np.unique(self.layer_m[self._rows], return_inverse=True)
        place = at["lat_deg"][self._rows], at["lon_deg"][self._rows]
        square, block = (
            Grid.of(side_m, place[0]).numbers(*place)
            for side_m in (rules.compare_grid_m, BLOCK_SCALE * rules.compare_block_m)
        )
        _, first, self._square = np.unique(
            layer * len(layer) + square, return_index=True, return_inverse=True
        )
        self._squares, self._block = groups(layer[first]), block[first]
        self._shifts = {name: self._shift(name) for name in MEASURES if name not in _SHARES}
        self._flown = self.by_square(self.scene.before)

    def at_points(self, name: str, signal: Signal) -> Floats:
        """A level, rate or round trip at each point."""
        measured, shift = self._measured(name), self._shifts[name]
        step = shift(signal) - shift(self.scene.before)
        if name.endswith("_mbps"):
            return np.minimum(measured * np.exp(step), np.fmax.reduce(measured))
        return np.maximum(
            measured + step, np.fmin.reduce(measured) if name == "rtt_ms" else -np.inf
        )

    def by_square(self, signal: Signal, retuning: Retuning = AS_TUNED) -> Columns:
        """For a share: as measured, its fixed part, and the chance of a miss with this signal."""
        lag_db = np.broadcast_to(retuning.given_up_db, len(self.scene.members))[self.scene.carrier]
        late = signal._replace(
            **{k: getattr(signal, k) - lag_db.astype(np.float32) for k in _LEVELS}
        )
        squares = {name: self._mean(self.at_points(name, late)) for name in self._shifts}
        for name, miss in _SHARES.items():
            outcome = missed(self.at, miss)
            chance = self.goals.response(miss).chance(signal, self.scene.carrier)
            chance = retuning.scaled(chance, miss, self.scene.carrier)
            parts = [outcome, outcome * self.at["is_unexplained"], chance + 0 * outcome]
            if miss == HANDOVER:
                parts = [self.at["handovers"], self.at["distance_km"], np.nan_to_num(chance)]
                squares[name] = np.array([np.bincount(self._square, p[self._rows]) for p in parts])
            else:
                squares[name] = np.array([self._mean(part) for part in parts])
        return squares

    def values(self, squares: Columns | None = None, counts: Floats | None = None) -> Floats:
        """As flown, or from `by_square`. Each row of `counts` takes each square so often."""
        squares = squares or self._flown
        taken = np.ones((1, len(self._block))) if counts is None else counts
        values = np.full((len(taken), len(self.layers_m), len(MEASURES)), np.nan)
        for layer, own in enumerate(self._squares):
            for index, name in enumerate(MEASURES):
                known = own[~np.isnan(np.atleast_2d(squares[name])[0, own])]
                if len(known):
                    values[:, layer, index] = self._value(
                        name, squares[name], known, taken[:, known]
                    )
        return values[0] if counts is None else values

    def resampled(self) -> Floats:
        """`counts` of a block bootstrap, as in `compare`."""
        blocks = int(self._block.max(initial=0)) + 1
        draws = np.random.default_rng(0).multinomial(blocks, np.full(blocks, 1 / blocks), RESAMPLES)
        return draws[:, self._block].astype(float)

    def counting_variance(self, before: Floats, after: Floats) -> Floats:
        """A change moves events that are few, and each may or may not happen (Poisson)."""
        variance = np.zeros(before.shape)
        for layer, layer_m in enumerate(self.layers_m):
            own = self.layer_m == layer_m
            for index, name in enumerate(MEASURES):
                if name in _SHARES:
                    per = own.sum() / 100 if "pct" in name else self.at["distance_km"][own].sum()
                    rates = np.array([before[layer, index], after[layer, index]])
                    rates = 100 - rates if name == "covered_pct" else rates
                    variance[layer, index] = ratio(np.sqrt(rates.sum() * np.ptp(rates)), per)
        return variance

    def _value(self, name: str, values: Floats, known: Indices, counts: Floats) -> Floats:
        if name not in _SHARES:
            order = np.argsort(values[known], kind="stable")
            below, ranked = counts[:, order].cumsum(axis=1), values[known][order]
            low, high = (
                (below < below[:, -1:] / 2).sum(axis=1),
                (below <= below[:, -1:] / 2).sum(axis=1),
            )
            median: Floats = (ranked[low] + ranked[np.minimum(high, len(ranked) - 1)]) / 2
            return median
        first, second, after = ratio(values[:, known] @ counts.T, counts.sum(axis=1))
        before = ratio(self._flown[name][2, known] @ counts.T, counts.sum(axis=1))
        if name == "handovers_per_km":
            return ratio(first, second) * np.nan_to_num(ratio(after, before), nan=1.0)
        share = 100 * moved(first, second, before, after)
        return 100 - share if name == "covered_pct" else share

    def _mean(self, values: Floats) -> Floats:
        values = values[self._rows]
        weight = self.at["duration_s"][self._rows] * ~np.isnan(values)
        total = np.bincount(self._square, weight * np.nan_to_num(values))
        return ratio(total, np.bincount(self._square, weight))

    def _measured(self, name: str) -> Floats:
        values: Floats = self.at[name]
        if name.endswith("_mbps"):
            return values if (values > 0).any() else np.full(len(values), np.nan)
        return np.where(self.at["is_down"], np.nan, values)

    def _shift(self, name: str) -> Callable[[Signal], Floats]:
        """A function of the signal that changes as the measure does, or a rate's logarithm."""
        measured, before, carrier = self._measured(name), self.scene.before, self.scene.carrier
        is_rate = name.endswith("_mbps")
        level = {"rsrp_dbm": "rsrp_dbm", "ul_mbps": "path_dbm"}.get(name, "sinr_db")

        def curve(signal: Signal, offset_db: Floats | float) -> Floats:
            snr_db = np.asarray(getattr(signal, level) + offset_db, float)
            if is_rate:  # Shannon's.
                return np.asarray(np.log(np.log1p(10 ** (snr_db / 10))))
            return 1 / (1 + 10 ** (snr_db / 10)) if name == "rtt_ms" else snr_db

        offset_db, slope, at_edge = np.zeros((3, len(self.scene.members)))
        for number in range(len(slope)):
            rows = np.flatnonzero((carrier == number) & (measured > (0 if is_rate else -np.inf)))
            if len(rows) < 3:
                continue
            own, seen = before.at(rows), np.log(measured[rows]) if is_rate else measured[rows]
            if is_rate or name == "rtt_ms":
                # A median is wanted, which stalls and handovers hardly move.
                seen = np.clip(seen, *np.quantile(seen, _KEPT_QUANTILES[is_rate]))
            if is_rate:
                tried_db = _USUAL_SNRS_DB - np.median(getattr(own, level))
                offset_db[number] = min(tried_db, key=lambda db: np.var(seen - curve(own, db)))
            line = curve(own, offset_db[number])
            slope[number] = max(_slope(line, seen), 0.0) if name == "rtt_ms" else 1.0
            # Near a cell's edge the drone is often still served by the weaker cell.
            rest = _slope(own.edge.astype(float), seen - slope[number] * line)
            at_edge[number] = max(rest, 0.0) if name == "rtt_ms" else min(rest, 0.0)
        return lambda s: slope[carrier] * curve(s, offset_db[carrier]) + at_edge[carrier] * s.edge


def _slope(x: Floats, y: Floats) -> float:
    return float(np.mean((x - x.mean()) * y) / max(x.var(), 1e-6))
