"""Rate against level, as saturating tests measured it. It needs no SSB power or antenna gain.

    curve = rate_curves(campaign)["n79", "uplink"]     # in a stage that runs `after` "rate_curves"
    curve.low_at(rsrp_dbm), curve.median_at(rsrp_dbm)  # NaN below the levels flown
    curve.level_for(80.0)                              # where the 5th percentile reaches the rate

A curve is for one terminal, under that day's load and beams. It never falls as the level rises.
"""

from itertools import pairwise
from typing import TYPE_CHECKING, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from lowaltkpi.arrays import Floats, Row
from lowaltkpi.settings.section import Section
from lowaltkpi.tables.schema import Table

if TYPE_CHECKING:
    from lowaltkpi.store.campaign import Campaign

RATE_CURVES = Table(
    "rate_curves",
    "a level, in the saturating rate tests of a band and a direction",
    {
        "band": ("str", "the serving cell's; null where neither the log nor a cell table gives it"),
        "direction": ("str", "uplink or downlink"),
        "rsrp_dbm": ("float", "median serving level of a bin at least 2 dB wide and 60 s long"),
        "low_mbps": ("float", "5th percentile of the rate; bins are pooled where it would fall"),
        "median_mbps": ("float", "median of the rate, likewise"),
        "duration_s": ("float", "tested time in the bin"),
    },
)

# Table 2 designs for 95 % of the time.
LOW_SHARE = 0.05
BIN_DB = 2.0
# It takes 59 readings for the least of them to lie under the 5th percentile 19 times in 20.
BIN_S, BIN_READINGS = 60.0, 59


class RateCurve(Section):
    """The rows of `rate_curves` for one band and direction, by rising level."""

    direction: Literal["uplink", "downlink"]
    rsrp_dbm: tuple[float, ...] = Field(min_length=1)
    low_mbps: tuple[float, ...]
    median_mbps: tuple[float, ...]

    @model_validator(mode="after")
    def _rises(self) -> Self:
        columns = self.rsrp_dbm, self.low_mbps, self.median_mbps
        if len({len(column) for column in columns}) > 1:
            raise ValueError("each level needs one low and one median rate")
        if not np.isfinite(columns).all() or (np.diff(columns) < 0).any():
            raise ValueError("levels and rates must be numbers in rising order")
        return self

    def low_at(self, rsrp_dbm: ArrayLike) -> Floats:
        """NaN below the levels flown; above them, the rate of the highest."""
        return self._at(rsrp_dbm, self.low_mbps)

    def median_at(self, rsrp_dbm: ArrayLike) -> Floats:
        return self._at(rsrp_dbm, self.median_mbps)

    def level_for(self, rate_mbps: float) -> float | None:
        """The lowest level flown at which the 5th percentile reaches the rate, if one does."""
        above = int(np.searchsorted(self.low_mbps, rate_mbps))
        if above == len(self.low_mbps):
            return None
        pair = slice(max(above - 1, 0), above + 1)
        return float(np.interp(rate_mbps, self.low_mbps[pair], self.rsrp_dbm[pair]))

    def _at(self, rsrp_dbm: ArrayLike, rates_mbps: tuple[float, ...]) -> Floats:
        level_dbm = np.asarray(rsrp_dbm, dtype=float)
        rate_mbps = np.interp(level_dbm, self.rsrp_dbm, rates_mbps)
        return np.where(level_dbm >= self.rsrp_dbm[0], rate_mbps, np.nan)


def rate_curves(campaign: "Campaign") -> dict[tuple[str | None, str], RateCurve]:
    """By band and direction. One that was never tested to saturation is absent."""
    rows = campaign.table(RATE_CURVES).fillna({"band": ""})
    columns = ("rsrp_dbm", "low_mbps", "median_mbps")
    return {
        (str(band) or None, str(direction)): RateCurve.model_validate(
            {"direction": direction} | {name: own[name].tolist() for name in columns}
        )
        for (band, direction), own in rows.groupby(["band", "direction"])
    }


def fit_curve(rsrp_dbm: Floats, rate_mbps: Floats, duration_s: Floats) -> list[Row]:
    """Isotonic quantile regression on bins of level, weighted by time."""
    order = np.argsort(rsrp_dbm, kind="stable")
    rsrp_dbm, rate_mbps, duration_s = rsrp_dbm[order], rate_mbps[order], duration_s[order]
    bins = _bins(rsrp_dbm, duration_s)
    low_mbps, median_mbps = (_rising(rate_mbps, duration_s, bins, q) for q in (LOW_SHARE, 0.5))
    return [
        {
            "rsrp_dbm": round(_quantile(rsrp_dbm[own], duration_s[own], 0.5), 2),
            "low_mbps": round(low, 3),
            "median_mbps": round(median, 3),
            "duration_s": round(float(duration_s[own].sum()), 3),
        }
        for own, low, median in zip(bins, low_mbps, median_mbps, strict=True)
    ]


def _bins(rsrp_dbm: Floats, duration_s: Floats) -> list[slice]:
    """From the lowest level up. What is left at the top joins the last bin."""
    clock_s, edges = np.append(0.0, np.cumsum(duration_s)), [0]
    while True:
        first = edges[-1]
        end = max(int(np.searchsorted(clock_s, clock_s[first] + BIN_S)), first + BIN_READINGS)
        if end > len(rsrp_dbm):
            break
        wide = np.searchsorted(rsrp_dbm, rsrp_dbm[first] + BIN_DB)
        edges.append(int(max(wide, np.searchsorted(rsrp_dbm, rsrp_dbm[end - 1], side="right"))))
    edges[-1] = len(rsrp_dbm)
    return [slice(*pair) for pair in pairwise(edges)]


def _rising(rate_mbps: Floats, duration_s: Floats, bins: list[slice], share: float) -> list[float]:
    """Each bin's quantile, by pooling adjacent violators."""
    pools: list[tuple[int, float]] = []  # the first bin of each, and its quantile
    for last, own in enumerate(bins):
        first, value = last, _quantile(rate_mbps[own], duration_s[own], share)
        while pools and pools[-1][1] > value:
            first = pools.pop()[0]
            pooled = slice(bins[first].start, own.stop)
            value = _quantile(rate_mbps[pooled], duration_s[pooled], share)
        pools.append((first, value))
    ends = [first for first, _ in pools[1:]] + [len(bins)]
    return [v for (first, v), end in zip(pools, ends, strict=False) for _ in range(first, end)]


def _quantile(values: Floats, weights: Floats, share: float) -> float:
    return float(np.quantile(values, share, weights=weights, method="inverted_cdf"))
