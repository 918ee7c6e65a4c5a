"""Find a model's tiles, and read the elevations on a grid from them."""

import re
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from lowaltkpi.arrays import Floats
from lowaltkpi.errors import InputError
from lowaltkpi.messages import joined, say
from lowaltkpi.readers.flight.discovery import list_files
from lowaltkpi.readers.terrain import geotiff, hgt
from lowaltkpi.readers.terrain.files import FOOT_M, TileFile
from lowaltkpi.readers.text.files import content_members, readable
from lowaltkpi.store.graph import digest, file_sha256
from lowaltkpi.store.terrain import ElevationModel, TerrainReader, Tile

_RASTER = re.compile(r"\.(hgt(\.gz)?|tiff?)$", re.IGNORECASE)
_HGT = re.compile(r"\.hgt(\.gz)?$", re.IGNORECASE)
# The layers of quality that come with ASTER, ALOS and Copernicus tiles, and are no heights.
_COMPANION = re.compile(r"_(num|msk|stk|edm|flm|hem|wbm|acm|ql\w*)\.tiff?$", re.IGNORECASE)
# A larger model is known by its files' sizes and times, so that it is never read whole.
_CHECKSUMMED_BYTES = 256 << 20
_GIVE = "Give --terrain a GeoTIFF or an SRTM .hgt tile, or a zip or a folder of them"


def survey(path: Path, unit: str | None, known: ElevationModel | None = None) -> ElevationModel:
    """Where each tile lies. No heights are read; `known` is returned if nothing has changed."""
    with readable(path):
        files = list(_tile_files(path))
        marks = [(str(file.path), file.member, file.mark) for file in files]
    is_same = known and marks == [(tile.file, tile.member, tile.mark) for tile in known.tiles]
    if known and is_same and (known.source, known.unit) == (str(path), unit):
        return known
    tiles, refusals = [], []
    for file in files:
        try:
            tiles.append(_surveyed(file, {None: None, "m": 1.0, "ft": FOOT_M}[unit]))
        except InputError as refusal:
            refusals.append(refusal)
    if not tiles:
        raise refusals[0] if refusals else InputError("holds no elevation model", _GIVE, path)
    notes = [
        say("terrain.tile_left_out", file=refusal.record()["file"], cause=refusal.cause)
        for refusal in refusals
    ]
    if in_feet := [Path(tile.member or tile.file).name for tile in tiles if tile.scale != 1]:
        notes.append(say("terrain.in_feet", files=joined(in_feet[:3] + ["…"] * (len(in_feet) > 3))))
    tiles = _with_checksums(tiles)
    key = digest([(t.sha256 or t.mark, t.south_deg, t.west_deg, t.scale) for t in tiles])
    return ElevationModel(str(path), unit, key, tuple(tiles), tuple(notes))


def _tile_files(path: Path) -> Iterator[TileFile]:
    if not path.exists():
        raise InputError("there is no such file or folder", _GIVE, path)
    for file in list_files([path]):
        if not file.is_file():
            continue
        if file.suffix.lower() == ".zip":
            with readable(file), zipfile.ZipFile(file) as archive:
                names = sorted(member.filename for member in content_members(archive))
            yield from (TileFile(file, name) for name in names if _is_tile(name))
        elif file == path or _is_tile(file.name):
            yield TileFile(file)


def _is_tile(name: str) -> bool:
    return bool(_RASTER.search(name)) and not _COMPANION.search(name)


def _surveyed(file: TileFile, scale: float | None) -> Tile:
    if _HGT.search(file.name):
        return hgt.survey(file, scale)
    with file.opened() as stream:
        head = stream.read(256)
    if head.startswith(geotiff.MAGIC):
        return geotiff.survey(file, scale)
    if head.startswith((b"\x89PNG", b"\xff\xd8\xff", b"GIF8", b"BM")):
        raise InputError("is a picture with no coordinates or heights", _GIVE, file.shown)
    if b"<VRTDataset" in head:
        cause = "is a VRT, which refers to other files or addresses; they are not opened"
        raise InputError(cause, "Give --terrain the folder of its tiles", file.shown)
    raise InputError("is neither a GeoTIFF nor an SRTM .hgt tile", _GIVE, file.shown)


def _with_checksums(tiles: list[Tile]) -> list[Tile]:
    sizes = {tile.file: tile.mark[0] for tile in tiles}
    if sum(sizes.values()) > _CHECKSUMMED_BYTES:
        return tiles
    sha256 = {file: file_sha256(Path(file)) for file in sizes}
    return [replace(tile, sha256=sha256[tile.file]) for tile in tiles]


def read(tiles: list[Tile], lat_deg: Floats, lon_deg: Floats) -> NDArray[np.float32] | None:
    """Latitudes by longitudes; None if a file has gone or changed since it was surveyed.

    Where tiles overlap, the smallest comes first, as a site's own survey would, and the others
    fill its voids.
    """
    elevation_m = np.full((len(lat_deg), len(lon_deg)), np.nan, np.float32)
    for tile in sorted(
        tiles, key=lambda t: (t.north_deg - t.south_deg) * (t.east_deg - t.west_deg)
    ):
        if not (is_open := np.isnan(elevation_m)).any():
            break
        file = TileFile(Path(tile.file), tile.member)
        if not file.path.is_file() or file.mark != tile.mark:
            return None
        reader = hgt if _HGT.search(file.name) else geotiff
        elevation_m[is_open] = reader.read(file, tile, lat_deg, lon_deg)[is_open]
    return elevation_m


READER = TerrainReader(survey, read)
