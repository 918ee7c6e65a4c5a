"""A GeoTIFF of heights in any projection, through rasterio.

GDAL can follow a raster to other files and to URLs. So it is given one driver, a stream of the one
file in place of a path, no overviews, no network for PROJ, and no coordinate system that
names a file.
"""

import math
import os
import re
import struct
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np

from lowaltkpi.arrays import Floats
from lowaltkpi.errors import InputError
from lowaltkpi.radio.relief import bilinear
from lowaltkpi.readers.terrain.files import FOOT_M, HIGHEST_M, LOWEST_M, TileFile
from lowaltkpi.store.terrain import Tile

MAGIC = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_NAME = "tile.tif"
_CLOSED = {
    "GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR",
    "GDAL_PAM_ENABLED": "NO",
    "GDAL_GEOREF_SOURCES": "INTERNAL",
    "GTIFF_REPORT_COMPD_CS": "YES",
    "GDAL_CACHEMAX": 64 << 20,
}
# The TIFF tag GeoAsciiParams, which may spell out a coordinate system, and the ways in which PROJ
# lets one name a file. It opens some of them while it only parses the text.
_GEO_TEXT_TAG = 34737
_NAMES_A_FILE = re.compile(
    rb'grids\s*=(?!@null[ "])|(init|file|model)\s*=|_grids|parameterfile|geoidmodel'
    rb"|PE String = (?![A-Z_]+\[)",
    re.IGNORECASE,
)
_FEET = re.compile(r"\b(ft|foot|feet|ftus|foot_us)\b|英尺", re.IGNORECASE)
# The most pixels that are read at once, and that a file may pack into one strip or block.
_WINDOW_PIXELS, _BLOCK_PIXELS = 4_000_000, 64_000_000
# Every so many posts are projected, and those between are interpolated: under 0.1 m of error.
_EXACT_EVERY = 20
_EXPORT = "Export the heights as a single-band GeoTIFF with its coordinate system"
_opening = threading.Lock()


@contextmanager
def _dataset(file: TileFile) -> Iterator[Any]:
    os.environ["PROJ_NETWORK"] = "OFF"
    try:
        import rasterio
        from rasterio._err import CPLE_BaseError
    except ImportError:
        remedy = 'Install it with `pip install "lowaltkpi[terrain]"`, or give SRTM .hgt tiles'
        raise InputError("a GeoTIFF needs the extra `terrain`", remedy, file.shown) from None

    def only_this(name: str, mode: str = "rb") -> IO[bytes]:
        if name != _NAME:
            raise FileNotFoundError(name)
        return file.stream()

    try:
        with file.opened() as stream:
            if _NAMES_A_FILE.search(_geo_text(stream)):
                cause = "its coordinate system refers to another file, which is not opened"
                raise InputError(cause, "Export it in WGS-84, CGCS2000 or UTM", file.shown)
        with _opening, rasterio.Env(**_CLOSED):
            with warnings.catch_warnings(action="ignore"):
                dataset = rasterio.open(
                    _NAME, driver="GTiff", opener=only_this, OVERVIEW_LEVEL="NONE"
                )
            with dataset:
                yield dataset
    except (rasterio.errors.RasterioError, rasterio.errors.CRSError, CPLE_BaseError, struct.error):
        cause = "is a damaged GeoTIFF, or its coordinate system cannot be related to WGS-84"
        raise InputError(cause, "Copy or export it again", file.shown) from None


def _geo_text(stream: IO[bytes]) -> bytes:
    """The text of the first image's coordinate system, from a TIFF or a BigTIFF."""
    head = stream.read(16)
    order, is_big = "<" if head.startswith(b"II") else ">", b"+" in head[:4]
    count, word = (order + code for code in ("QQ" if is_big else "HI"))
    entry = struct.Struct(f"{order}HH{word[1] * 2}")

    def at(offset: int, size: int) -> bytes:
        if size > 1 << 20 or offset > 1 << 44:
            raise struct.error
        stream.seek(offset)
        return stream.read(size)

    (start,) = struct.unpack_from(word, head, struct.calcsize(word))
    (entries,) = struct.unpack(count, at(start, struct.calcsize(count)))
    text = b""
    for tag, kind, size, offset in entry.iter_unpack(
        at(start + struct.calcsize(count), entries * entry.size)
    ):
        if tag == _GEO_TEXT_TAG and size > struct.calcsize(word):
            if kind != 2 or text:  # Not ASCII, or given twice.
                raise struct.error
            text = at(offset, size)
    return text


def survey(file: TileFile, scale: float | None) -> Tile:
    """`scale` is what the user stated; with none, the file's unit holds, or else metres."""
    with _dataset(file) as dataset:
        from rasterio.warp import transform_bounds

        _check(dataset, file)
        x, y = _applied(dataset.transform, *np.array([[0, 1, 0, 1], [0, 0, 1, 1]]) * _size(dataset))
        west, south, east, north = transform_bounds(
            dataset.crs, "EPSG:4326", x.min(), y.min(), x.max(), y.max()
        )
        vertical = dataset.crs.to_wkt().partition("VERT")[2]
        unit = dataset.units[0] or vertical.replace("_", " ")
    if not (-91 <= south < north <= 91 and -361 <= min(west, east) <= max(west, east) <= 361):
        cause = "its coordinates do not fit the coordinate system that it names"
        raise InputError(cause, _EXPORT, file.shown)
    if west >= 180:
        west, east = west - 360, east - 360
    elif west > east or east > 181:
        west, east = -180, 180
    scale = scale or (FOOT_M if _FEET.search(unit) else 1.0)
    return Tile(str(file.path), file.member, south, west, north, east, scale, file.mark)


def _size(dataset: Any) -> Floats:
    return np.array([[dataset.width], [dataset.height]], float)


def _applied(affine: Any, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    return affine.a * x + affine.b * y + affine.c, affine.d * x + affine.e * y + affine.f


def _check(dataset: Any, file: TileFile) -> None:
    crs = dataset.crs
    if not crs or dataset.transform.is_identity or dataset.transform.is_degenerate:
        cause = (
            "is a picture with no coordinates: the file itself does not say where it lies, "
            "and a .tfw, .prj or .aux.xml beside it is not read"
        )
        raise InputError(cause, _EXPORT, file.shown)
    if dataset.count > 2 or dataset.dtypes[0].startswith(("uint8", "int8", "complex")):
        cause = "is a picture, such as a photograph or a shaded relief: it holds no heights"
        raise InputError(cause, _EXPORT, file.shown)
    if math.prod(dataset.block_shapes[0]) > _BLOCK_PIXELS:
        cause = "is packed in one piece that is too large to read a window of"
        raise InputError(cause, "Export it as a tiled GeoTIFF", file.shown)


def read(file: TileFile, tile: Tile, lat_deg: Floats, lon_deg: Floats) -> Floats:
    """Latitudes by longitudes, which are evenly spaced."""
    with _dataset(file) as dataset:
        from rasterio.warp import transform

        counts = [max(len(each) // _EXACT_EVERY, 1) + 1 for each in (lat_deg, lon_deg)]
        lon, lat = np.meshgrid(
            np.linspace(lon_deg[0], lon_deg[-1], counts[1]),
            np.linspace(lat_deg[0], lat_deg[-1], counts[0]),
        )
        x, y = np.array(transform("EPSG:4326", dataset.crs, lon.ravel(), lat.ravel()))
        if dataset.crs.is_geographic and dataset.bounds.right > 181 and lon_deg[0] < 0:
            x += 360
        between = np.meshgrid(
            np.linspace(0, counts[0] - 1, len(lat_deg)),
            np.linspace(0, counts[1] - 1, len(lon_deg)),
            indexing="ij",
        )
        column, row = (
            bilinear(pixels.reshape(counts), *between)
            for pixels in _applied(~dataset.transform, x, y)
        )
        is_inside = (row >= 0) & (row <= dataset.height) & (column >= 0) & (column <= dataset.width)
        elevation_m = np.full(row.shape, np.nan)
        if is_inside.any():
            # A pixel's value lies at its centre, and holds out to the raster's edge.
            row = np.clip(row[is_inside] - 0.5, 0, dataset.height - 1)
            column = np.clip(column[is_inside] - 0.5, 0, dataset.width - 1)
            elevation_m[is_inside] = _sampled(dataset, file, tile, row, column)
        return elevation_m


def _sampled(dataset: Any, file: TileFile, tile: Tile, row: Floats, column: Floats) -> Floats:
    """A window that is too large, as in a survey by lidar, is read in halves."""
    top, left = int(row.min()), int(column.min())
    bottom, right = math.ceil(row.max()) + 1, math.ceil(column.max()) + 1
    if (bottom - top) * (right - left) > _WINDOW_PIXELS:
        along = row if bottom - top > right - left else column
        is_first = along < (along.min() + along.max()) / 2
        values = np.empty(len(row))
        for half in (is_first, ~is_first):
            values[half] = _sampled(dataset, file, tile, row[half], column[half])
        return values
    window = dataset.read(1, window=((top, bottom), (left, right)), masked=True)
    with np.errstate(over="ignore"):
        posts = window.astype(np.float32).filled(np.nan)
        posts = (posts * dataset.scales[0] + dataset.offsets[0]) * tile.scale
    # No ground in feet is higher than this, so such a value is no mark for a void.
    if (is_high := (posts > HIGHEST_M) & (posts < 29_100) & (posts != 9999)).mean() > 0.001:
        cause = (
            f"has heights up to {posts[is_high].max():,.0f}, above Everest: they seem to be feet"
        )
        raise InputError(cause, 'If so, set terrain_unit = "ft" in the config', file.shown)
    posts[(posts < LOWEST_M) | (posts > HIGHEST_M)] = np.nan
    return bilinear(posts, row - top, column - left)
