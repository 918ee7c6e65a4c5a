"""What every map of a report shares: its origin, its axes, the sites and each cell's colour."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lowaltkpi.acceptance.planned.plans import plans_of
from lowaltkpi.arrays import Floats
from lowaltkpi.dashboards import colours
from lowaltkpi.dashboards.blocks import Plot
from lowaltkpi.dashboards.figures import axes, points
from lowaltkpi.dashboards.relief import relief_image
from lowaltkpi.messages import say
from lowaltkpi.radio.geometry import LocalFrame
from lowaltkpi.store.campaign import Campaign
from lowaltkpi.store.terrain import Terrain
from lowaltkpi.tables import SAMPLES

MAX_CELLS = 600
MAX_RELIEF_M = 150_000.0
SECTOR_WIDTH_DEG = 28.0


@dataclass(frozen=True)
class Ground:
    """Maps are drawn in metres east and north of `frame`. With no positions there is no frame."""

    frame: LocalFrame | None
    cells: pd.DataFrame
    pci_ranks: dict[int, int]
    terrain: Terrain | None = None

    def to_metres(self, lat_deg: ArrayLike, lon_deg: ArrayLike) -> tuple[Floats, Floats]:
        frame = self.frame or LocalFrame(np.nan, np.nan)
        return frame.to_metres(np.asarray(lat_deg, dtype=float), np.asarray(lon_deg, dtype=float))

    def relief(self, east_m: ArrayLike, north_m: ArrayLike) -> list[Plot]:
        """For `layout["images"]`: the hills in and around these points, if there is terrain."""
        place = np.array([east_m, north_m], dtype=float)
        if not (self.terrain and self.frame and np.isfinite(place.sum(axis=0)).any()):
            return []
        low, high = np.nanmin(place, axis=1), np.nanmax(place, axis=1)
        # Wide enough for the sites that are drawn around the points.
        tall_m = max(1.5 * (high - low).max(), (high - low).max() + 4000)
        east, north, tall_m = np.round([*(low + high) / 2, tall_m], -2).tolist()
        if tall_m > MAX_RELIEF_M:
            return []
        image = relief_image(self.terrain, self.frame, east, north, tall_m)
        return [image] if image else []

    def cell_colour(self, pci: float) -> str:
        return colours.CELLS[self.pci_ranks.get(int(pci), int(pci)) % len(colours.CELLS)]

    def cells_near(self, east_m: ArrayLike, north_m: ArrayLike) -> pd.DataFrame:
        """The cells in and around these points, with `east_m` and `north_m`, nearest first."""
        east, north = np.asarray(east_m, dtype=float), np.asarray(north_m, dtype=float)
        if not np.isfinite(east + north).any():
            return self.cells.head(0)
        x, y = self.cells["east_m"].to_numpy(), self.cells["north_m"].to_numpy()
        outside_m = np.hypot(
            x - np.clip(x, np.nanmin(east), np.nanmax(east)),
            y - np.clip(y, np.nanmin(north), np.nanmax(north)),
        )
        order = np.argsort(outside_m, kind="stable")[:MAX_CELLS]
        reach_m = max(1500.0, 1.5 * outside_m[order[0]]) if len(order) else 0.0
        return self.cells.take(order[outside_m[order] <= reach_m])

    def sites(self, east_m: ArrayLike, north_m: ArrayLike, **trace: Any) -> list[Plot]:
        """Traces of the sites around these points, with a wedge along each sector's azimuth."""
        cells = self.cells_near(east_m, north_m)
        if cells.empty:
            return []
        x, y = cells["east_m"].to_numpy(), cells["north_m"].to_numpy()
        span_m = max(np.ptp(x), np.ptp(y), 2000.0)
        radius_m = min(0.045 * span_m, 250.0) * np.array([0, 1, 1, 1, 1, 0, np.nan])
        spread = SECTOR_WIDTH_DEG * np.array([0, -1 / 2, -1 / 6, 1 / 6, 1 / 2, 0, 0])
        angle = np.radians(cells["azimuth_deg"].to_numpy(dtype=float)[:, None] + spread)
        wedges = {
            "type": "scatter",
            "mode": "lines",
            "x": (x[:, None] + radius_m * np.sin(angle)).ravel().round(),
            "y": (y[:, None] + radius_m * np.cos(angle)).ravel().round(),
            "fill": "toself",
            "fillcolor": colours.translucent(colours.INK, 0.16),
            "line": {"color": colours.MUTED, "width": 0.8},
            "hoverinfo": "skip",
            "showlegend": False,
        }
        names: dict[tuple[float, float], list[str]] = {}
        for east, north, name, pci in zip(x, y, cells["name"], cells["pci"], strict=True):
            names.setdefault((round(east), round(north)), []).append(f"{name} (PCI {pci:.0f})")
        masts = points(
            [east for east, _ in names],
            [north for _, north in names],
            say("report.site"),
            colours.INK,
            8,
            "triangle-up",
            hovertext=["\n".join(listed[:12]) for listed in names.values()],
            hoverinfo="text",
        )
        return [wedges | trace, masts | trace]


def map_axes(**layout: Any) -> Plot:
    """A layout in metres, with the same scale both ways."""
    layout["yaxis"] = {"scaleanchor": "x", "tickformat": ",d", **layout.get("yaxis", {})}
    layout["xaxis"] = {"tickformat": ",d", **layout.get("xaxis", {})}
    return axes(say("report.east"), say("report.north"), **layout)


@lru_cache(maxsize=1)
def ground_of(campaign: Campaign) -> Ground:
    """The origin is the middle of the first flight that has positions, or else a plan's start."""
    frame, served = None, np.array([])
    for flight_id in campaign.flights["flight_id"]:
        samples = campaign.flight(flight_id).arrays(SAMPLES, "lat_deg", "lon_deg", "pci")
        served = served if len(served) else np.unique(samples["pci"][~np.isnan(samples["pci"])])
        if not np.isnan(samples["lat_deg"] + samples["lon_deg"]).all():
            frame = LocalFrame(*(float(np.nanmedian(samples[c])) for c in ("lat_deg", "lon_deg")))
            break
    if frame is None and (plans := plans_of(campaign.settings, campaign.terrain)):
        frame = LocalFrame(*(float(each[0]) for each in plans[0].points[:2]))
    cells = campaign.cells
    east, north = Ground(frame, cells, {}).to_metres(cells["lat_deg"], cells["lon_deg"])
    cells = cells.assign(east_m=east, north_m=north)
    placed = cells[np.isfinite(east + north)]
    return Ground(frame, placed, _pci_ranks(cells, served), campaign.terrain)


def _pci_ranks(cells: pd.DataFrame, served: Floats) -> dict[int, int]:
    """Cells take the colours in turn, nearest first, so that a carrier's near cells all differ."""
    cells = cells.dropna(subset="pci")
    order = np.argsort(np.hypot(*cells[["east_m", "north_m"]].to_numpy().T), kind="stable")
    carrier, _ = pd.factorize(cells["frequency_mhz"].to_numpy()[order], use_na_sentinel=False)
    turn = pd.Series(carrier).groupby(carrier).cumcount().to_numpy()
    ranks: dict[int, int] = {}
    for pci, rank in zip(
        cells["pci"].to_numpy()[order], turn + carrier * len(colours.CELLS) // 2, strict=True
    ):
        ranks.setdefault(int(pci), int(rank))
    for pci in served:
        ranks.setdefault(int(pci), len(ranks))
    return ranks
