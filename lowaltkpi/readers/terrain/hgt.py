"""SRTM's .hgt: a square of big-endian 16-bit metres, north row first, one degree on a side.

The file's name gives its south-west corner, and the edge rows lie on the whole degrees.
"""

import math
import re
import zipfile

import numpy as np

from lowaltkpi.arrays import Floats
from lowaltkpi.errors import InputError
from lowaltkpi.radio.relief import bilinear
from lowaltkpi.readers.terrain.files import HIGHEST_M, LOWEST_M, TileFile
from lowaltkpi.store.terrain import Tile

_CORNER = re.compile(r"([NS])(\d\d)_?([EW])(\d\d\d)", re.IGNORECASE)
# Three arcseconds is 1,201 posts on a side, and one is 3,601.
_MOST_POSTS = 10_801


def survey(file: TileFile, scale: float | None) -> Tile:
    corner = _CORNER.search(file.name)
    if not corner or int(corner[2]) > 90 or int(corner[4]) > 180:
        cause = "has no coordinates: an .hgt tile's name gives its place, and this one's does not"
        raise InputError(cause, "Give it back its name, such as N30E104.hgt", file.shown)
    south = int(corner[2]) * (1 if corner[1].upper() == "N" else -1)
    west = int(corner[4]) * (1 if corner[3].upper() == "E" else -1)
    _side(file)
    return Tile(
        str(file.path), file.member, south, west, south + 1, west + 1, scale or 1, file.mark
    )


def read(file: TileFile, tile: Tile, lat_deg: Floats, lon_deg: Floats) -> Floats:
    """Latitudes by longitudes. Only the rows between those latitudes are read."""
    side = _side(file)
    row, column = (tile.north_deg - lat_deg) * (side - 1), (lon_deg - tile.west_deg) * (side - 1)
    first, last = np.clip([math.floor(row.min()), math.ceil(row.max())], 0, side - 1).tolist()
    with file.opened() as stream:
        stream.seek(2 * side * first)
        content = stream.read(2 * side * (last - first + 1))
    posts = np.frombuffer(content, ">i2").reshape(-1, side) * np.float32(tile.scale)
    posts[(posts < LOWEST_M) | (posts > HIGHEST_M)] = np.nan
    return bilinear(posts, *np.broadcast_arrays(row[:, None] - first, column))


def _side(file: TileFile) -> int:
    """The posts on a side, from the size."""
    if file.member:
        with zipfile.ZipFile(file.path) as archive:
            size = archive.getinfo(file.member).file_size
    elif file.path.suffix.lower() == ".gz":
        with file.path.open("rb") as packed:
            packed.seek(max(file.mark[0] - 4, 0))
            size = int.from_bytes(packed.read(4), "little")
    else:
        size = file.mark[0]
    side = math.isqrt(size // 2)
    if 2 * side * side != size or not 1 < side <= _MOST_POSTS or (side - 1) % 60:
        cause = f"is cut short or is no SRTM tile: {size:,} bytes are not a square of heights"
        raise InputError(cause, "Copy or download it again", file.shown)
    return side
