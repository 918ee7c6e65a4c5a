"""A campaign's terrain: the ground's elevation above sea level, wherever a stage or figure asks.

    terrain = campaign.terrain                          # or flight.context.terrain; None without
    terrain.elevation_m(lat_deg, lon_deg)               # at points; NaN where the model has none
    terrain.relief(south, west, north, east, posts=300) # over a box, as a `Relief`

The model is resampled to one arcsecond in blocks of 0.1°. A block is read from the user's files
when it is first needed, and is then kept with the campaign.
"""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import ArrayLike, NDArray
from pydantic import TypeAdapter, ValidationError

from lowaltkpi.arrays import Flags, Floats, groups
from lowaltkpi.errors import StoreError
from lowaltkpi.messages import Text
from lowaltkpi.radio.geometry import LocalFrame, offset_m, wrap_deg
from lowaltkpi.radio.relief import Relief, bilinear
from lowaltkpi.store.bundle import Bundle, write_atomically
from lowaltkpi.store.layout import CampaignFolder

BLOCKS_PER_DEG, STEPS = 10, 360
# Up to this many blocks are joined into one grid for a look-up: 19 MB.
_JOINED_BLOCKS = 36
_REMEDY = "Delete the folder that holds it, and give the model again with --terrain"


@dataclass(frozen=True)
class Tile:
    """One raster: a file, or a `member` of a zip. `scale` turns its values into metres."""

    file: str
    member: str | None
    south_deg: float
    west_deg: float
    north_deg: float
    east_deg: float
    scale: float
    # The file's size and time of change, when the model was given.
    mark: tuple[int, int]
    # Of the file; a model too large to read whole has none.
    sha256: str | None = None


@dataclass(frozen=True)
class ElevationModel:
    """What `--terrain` named. `key` digests its content, and `notes` say what was assumed."""

    source: str
    unit: str | None
    key: str
    tiles: tuple[Tile, ...]
    notes: tuple[Text, ...] = ()


@dataclass(frozen=True)
class TerrainReader:
    """The store imports no reader, so it is given these.

    `survey` takes a path, the unit that the user stated, and a model that may be the same one.
    `read` gives the elevations on a grid of latitudes by longitudes, or None if a file is gone.
    """

    survey: Callable[[Path, str | None, ElevationModel | None], ElevationModel]
    read: Callable[[list[Tile], Floats, Floats], NDArray[np.float32] | None]


@dataclass(frozen=True, eq=False)
class Terrain:
    """`serial` rises when the model is given again after its files were missed."""

    folder: CampaignFolder
    model: ElevationModel
    reader: TerrainReader
    serial: int = 0

    @property
    def key(self) -> str:
        return f"{self.model.key}-{self.serial}"

    @property
    def name(self) -> str:
        """Of the file or folder, for a report."""
        return Path(self.model.source).name

    def __hash__(self) -> int:
        return hash(self.key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Terrain) and (self.folder, self.key) == (other.folder, other.key)

    def elevation_m(self, lat_deg: ArrayLike, lon_deg: ArrayLike, *, keep: bool = True) -> Floats:
        """The arguments broadcast. Without `keep`, the campaign does not keep what is read."""
        lat, lon = np.broadcast_arrays(np.asarray(lat_deg, float), np.asarray(lon_deg, float))
        if not np.isfinite(lat + lon).any():
            return np.full(lat.shape, np.nan)
        (south, north), (west, east) = (
            _block_of([np.nanmin(each), np.nanmax(each)]).tolist() for each in (lat, lon)
        )
        if keep and (north - south + 1) * (east - west + 1) <= _JOINED_BLOCKS:
            return _joined(self, south, west, north, east).at(lat, lon)
        found = np.full(lat.shape, np.nan)
        placed = np.flatnonzero(self.reaches(lat, lon))
        lat, lon = lat.ravel()[placed], lon.ravel()[placed]
        row, column = _block_of(lat), _block_of(lon)
        for rows in groups(row * 360 * BLOCKS_PER_DEG + column):
            block = _block(self, int(row[rows[0]]), int(column[rows[0]]), keep)
            found.flat[placed[rows]] = block.at(lat[rows], lon[rows])
        return found

    def profiles_m(
        self, lat_deg: float, lon_deg: float, east_m: Floats, north_m: Floats, shares: ArrayLike
    ) -> NDArray[np.floating]:
        """The ground under lines from one place: offsets by rising `shares` of each offset."""
        share = np.asarray(shares, np.float32)
        ends = LocalFrame(lat_deg, lon_deg).to_degrees(east_m * share[-1], north_m * share[-1])
        (south, north), (west, east) = (
            _block_of([min(own, end.min()), max(own, end.max())]).tolist()
            for own, end in zip((lat_deg, lon_deg), ends, strict=True)
        )
        up, along = (
            (end - own) / share[-1] for own, end in zip((lat_deg, lon_deg), ends, strict=True)
        )
        if (north - south + 1) * (east - west + 1) > _JOINED_BLOCKS:
            along = wrap_deg(along * share[-1]) / share[-1]
            return self.elevation_m(
                lat_deg + up[:, None] * share, wrap_deg(lon_deg + along[:, None] * share)
            )
        grid, per_deg = _joined(self, south, west, north, east), BLOCKS_PER_DEG * STEPS
        row, column = (
            np.float32((own - first) * per_deg)
            + (step * per_deg).astype(np.float32)[:, None] * share
            for own, first, step in (
                (lat_deg, grid.lat_deg[0], up),
                (lon_deg, grid.lon_deg[0], along),
            )
        )
        return bilinear(grid.elevation_m, row, column)

    def relief(
        self, south_deg: float, west_deg: float, north_deg: float, east_deg: float, posts: int = 300
    ) -> Relief:
        """The box on a grid that is about square on the ground, with `posts` on its longer side."""
        east_m, north_m = np.abs(offset_m(south_deg, west_deg, north_deg, east_deg))
        step_m = max(east_m, north_m, 1.0) / (posts - 1)
        lat = np.linspace(south_deg, north_deg, max(round(north_m / step_m), 1) + 1)
        lon = np.linspace(west_deg, east_deg, max(round(east_m / step_m), 1) + 1)
        return Relief(lat, lon, self.elevation_m(lat[:, None], lon))

    def reaches(self, lat_deg: Floats, lon_deg: Floats) -> Flags:
        """Whether a point lies within the bounds of a tile, in a void or not."""
        is_inside = np.zeros(np.shape(lat_deg), bool)
        for tile in self.model.tiles:
            is_between = (lat_deg >= tile.south_deg) & (lat_deg <= tile.north_deg)
            is_inside |= is_between & (lon_deg >= tile.west_deg) & (lon_deg <= tile.east_deg)
        return is_inside

    def is_missed(self, lat_deg: Floats, lon_deg: Floats) -> Flags:
        """Whether a point's block was never kept, and its file has since gone or changed."""
        is_missed = self.reaches(lat_deg, lon_deg)
        at = np.flatnonzero(is_missed)
        row, column = _block_of(lat_deg[at]), _block_of(lon_deg[at])
        for rows in groups(row * 360 * BLOCKS_PER_DEG + column):
            is_missed[at[rows]] = not self.kept(f"{row[rows[0]]}_{column[rows[0]]}").exists()
        return is_missed

    def keep_around(self, lat_deg: Floats, lon_deg: Floats) -> None:
        """Keep the blocks of these points and those next to them, for when the files are gone."""
        is_placed = np.isfinite(lat_deg + lon_deg)
        own = np.unique(_block_of(lat_deg[is_placed]) + 1j * _block_of(lon_deg[is_placed]))
        around = np.add.outer([-1, 0, 1], [-1j, 0, 1j]).ravel()
        for block in np.unique(np.add.outer(own, around)):
            row, column = int(block.real), int(block.imag)
            if not self.kept(f"{row}_{column}").exists():
                _block(self, row, column, True)

    def under(self, cells: pd.DataFrame) -> pd.DataFrame:
        """A cell table in which the sites that have no ground elevation get the model's."""
        ground_m = cells["ground_elevation_m"].to_numpy(float, copy=True)
        lacking = cells.loc[np.isnan(ground_m), ["lat_deg", "lon_deg"]].to_numpy(float)
        # A province's table would have the campaign keep the whole province.
        ground_m[np.isnan(ground_m)] = self.elevation_m(*lacking.T, keep=False)
        return cells.assign(ground_elevation_m=ground_m)

    def kept(self, name: str) -> Bundle:
        """A folder of what the campaign keeps of this model."""
        path = self.folder.path / "terrain" / self.model.key / name
        if self.folder.scratch and not path.is_dir():
            path = self.folder.scratch / self.folder.path.name / "terrain" / self.model.key / name
        return Bundle(path, _REMEDY)


def _block_of(degrees: ArrayLike) -> NDArray[np.int64]:
    return np.floor(np.multiply(degrees, BLOCKS_PER_DEG)).astype(np.int64)


def _posts_deg(first: int, last: int) -> Floats:
    return np.arange(first * STEPS, (last + 1) * STEPS + 1) / (BLOCKS_PER_DEG * STEPS)


@lru_cache(maxsize=64)
def _block(terrain: Terrain, row: int, column: int, keep: bool) -> Relief:
    lat, lon, bundle = (
        _posts_deg(row, row),
        _posts_deg(column, column),
        terrain.kept(f"{row}_{column}"),
    )
    if bundle.exists():
        kept = bundle.read("posts")["elevation_m"].to_numpy()
        return Relief(lat, lon, kept.reshape(len(lat), len(lon)))
    tiles = [
        tile
        for tile in terrain.model.tiles
        if tile.south_deg <= lat[-1] and tile.north_deg >= lat[0]
        if tile.west_deg <= lon[-1] and tile.east_deg >= lon[0]
    ]
    elevation_m = terrain.reader.read(tiles, lat, lon) if tiles else None
    if elevation_m is None:
        if tiles:
            with contextlib.suppress(OSError):
                write_atomically(_missed(terrain), "")
        return Relief(lat, lon, np.full((len(lat), len(lon)), np.nan, np.float32))
    if keep:
        bundle.write({"posts": pa.table({"elevation_m": elevation_m.ravel()})}, {})
    return Relief(lat, lon, elevation_m)


@lru_cache(maxsize=8)
def _joined(terrain: Terrain, south: int, west: int, north: int, east: int) -> Relief:
    lat, lon = _posts_deg(south, north), _posts_deg(west, east)
    elevation_m = np.full((len(lat), len(lon)), np.nan, np.float32)
    for row, column in np.ndindex(north - south + 1, east - west + 1):
        part = elevation_m[row * STEPS :, column * STEPS :][: STEPS + 1, : STEPS + 1]
        np.fmax(part, _block(terrain, south + row, west + column, True).elevation_m, out=part)
    return Relief(lat, lon, elevation_m)


def _missed(terrain: Terrain) -> Path:
    """Its presence says that results were built without a block that the files hold."""
    return terrain.folder.path / "terrain" / terrain.model.key / f"missed-{terrain.serial}"


@lru_cache(maxsize=1)
def _adapter() -> TypeAdapter[ElevationModel]:
    return TypeAdapter(ElevationModel)


def open_terrain(
    folder: CampaignFolder, reader: TerrainReader, path: Path | None, unit: str | None
) -> Terrain | None:
    """The model at `path`, or with none the campaign's own. The path `none` stands for no model."""
    if path and path.name.lower() == "none" and not path.exists():
        return None
    kept, own = folder.record().get("terrain"), None
    if kept:
        try:
            own = Terrain(folder, _adapter().validate_python(kept["model"]), reader, kept["serial"])
        except (ValidationError, KeyError, TypeError):
            if path is None:
                cause = "this file of the store is damaged: its terrain cannot be read"
                remedy = "Give the model again with --terrain"
                raise StoreError(cause, remedy, folder.path / "campaign.json") from None
    if own and path is None and unit not in (None, own.model.unit):
        path = Path(own.model.source)
    if path is None or (own and own.model.source == str(path) and not path.exists()):
        return own
    given = Terrain(folder, reader.survey(path, unit, own.model if own else None), reader)
    while _missed(given).exists():
        given = Terrain(folder, given.model, reader, given.serial + 1)
    return given


def set_terrain(folder: CampaignFolder, terrain: Terrain | None) -> None:
    """Make this the campaign's terrain."""
    folder.mark_format()
    folder.update(
        terrain=terrain
        and {"model": _adapter().dump_python(terrain.model, mode="json"), "serial": terrain.serial}
    )
