"""Elevation models are read right, refused with their cause, and never followed elsewhere."""

import gzip
import http.server
import os
import re
import subprocess
import sys
import threading
import zipfile

import numpy as np
import pytest
import rasterio
from pyproj import Transformer
from rasterio.transform import from_origin

from lowaltkpi.errors import InputError
from lowaltkpi.readers.terrain import geotiff
from lowaltkpi.readers.terrain.tiles import READER
from lowaltkpi.store.layout import Store
from lowaltkpi.store.terrain import open_terrain
from tests.support import real

pytestmark = pytest.mark.filterwarnings(
    "ignore::rasterio.errors.NotGeoreferencedWarning", "ignore::PendingDeprecationWarning"
)
PLACE = 30.45, 104.15


@pytest.fixture
def opened(tmp_path):
    folder = Store(tmp_path / "store", create=True).folder("test")
    return lambda path, unit=None: open_terrain(folder, READER, path, unit)


def slope(side=121):
    """500 m in the south-west corner, rising by 1 m a post eastwards and 2 m northwards."""
    row, column = np.indices((side, side))
    return 500 + column + 2 * (side - 1 - row)


def write_hgt(path, posts):
    path.write_bytes(posts.astype(">i2").tobytes())
    return path


def write_tif(path, posts, unit=None, tags=None, **layout):
    """By default 0.1° square, with `PLACE` in its middle."""
    bands = posts[None] if posts.ndim == 2 else posts
    count, height, width = bands.shape
    corner = from_origin(104.1, 30.5, 0.1 / width, 0.1 / height)
    layout = {"crs": "EPSG:4326", "transform": corner, "dtype": "float32"} | layout
    with rasterio.open(path, "w", "GTiff", width, height, count, **layout) as file:
        file.write(bands.astype(layout["dtype"]))
        if unit:
            file.units = [unit]
        if tags:
            file.update_tags(ns="OVERVIEWS", **tags)
    return path


def test_the_published_heights_of_an_srtm_tile(opened):
    terrain = opened(real("terrain/N44W072.hgt.zip"))
    found = terrain.elevation_m([44.5, 44.75, 44.270833], [-71.5, -71.25, -71.303333])
    assert found == pytest.approx([315, 715, 1908], abs=0.01)


def test_the_published_heights_of_a_tile_in_utm(opened):
    """They are the nearest pixels', so they hold at those pixels' centres."""
    path = real("terrain/utm.tif")
    project = Transformer.from_crs("EPSG:4326", "EPSG:32632")
    with rasterio.open(path) as file:
        places = [project.transform(*place) for place in ((0.5, 10.5), (0.75, 10.75))]
        centres = [
            project.transform(*file.xy(*file.index(*p)), direction="INVERSE") for p in places
        ]
    assert opened(path).elevation_m(*np.transpose(centres)) == pytest.approx([651, 693], abs=2)


@pytest.mark.parametrize("packing", ["file", "gzip", "zip", "folder"])
def test_a_tile_is_found_however_it_is_packed(tmp_path, opened, packing):
    (folder := tmp_path / "tiles").mkdir()
    path = write_hgt(folder / "s31w071.SRTMGL3.hgt", slope())
    if packing == "gzip":
        (packed := folder / "S31W071.hgt.gz").write_bytes(gzip.compress(path.read_bytes()))
    with zipfile.ZipFile(tmp_path / "tiles.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(path, f"srtm/{path.name}")
        archive.writestr("licence.txt", "free")
    given = {"file": path, "zip": tmp_path / "tiles.zip", "folder": folder}.get(packing) or packed
    # A quarter of the tile east is 30 posts, and half of it north is 60.
    assert opened(given).elevation_m(-30.5, -70.75) == pytest.approx(500 + 30 + 2 * 60)


def test_tiles_join_and_a_small_survey_lies_on_top(tmp_path, opened):
    (folder := tmp_path / "tiles").mkdir()
    write_hgt(folder / "N30E104.hgt", np.full((121, 121), 400))
    write_hgt(folder / "N30E105.hgt", np.full((121, 121), 400))
    with zipfile.ZipFile(folder / "site.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(write_tif(tmp_path / "a.tif", np.full((50, 50), 410.0)), "site_dem.tif")
        archive.write(write_tif(tmp_path / "b.tif", np.full((50, 50), 3.0)), "site_num.tif")
    found = opened(folder).elevation_m(30.45, [104.15, 104.9999, 105.0, 105.0001, 106.01])
    np.testing.assert_allclose(found, [410, 400, 400, 400, np.nan])


@pytest.mark.parametrize("crs", ["EPSG:32648", "EPSG:4544", "EPSG:3857"])
def test_any_projection_gives_the_same_ground(tmp_path, opened, crs, monkeypatch):
    """The ground rises by 1 m in 0.001° of latitude. Small windows stand for a lidar survey's."""
    monkeypatch.setattr(geotiff, "_WINDOW_PIXELS", 2000)
    project = Transformer.from_crs("EPSG:4326", crs, always_xy=True)
    x, y = project.transform(*PLACE[::-1])
    steps = 30.0 * (np.arange(100) - 49.5)
    lat_deg = project.transform(*np.meshgrid(x + steps, y - steps), direction="INVERSE")[1]
    corner = from_origin(x - 1500, y + 1500, 30, 30)
    path = write_tif(tmp_path / "a.tif", 1000 * (lat_deg - 30), crs=crs, transform=corner)
    found = opened(path).elevation_m([30.445, 30.45, 30.4555], 104.152)
    assert found == pytest.approx([445, 450, 455.5], abs=0.02)


def test_only_the_window_that_is_asked_for_is_kept(tmp_path, opened):
    terrain = opened(write_hgt(tmp_path / "N30E104.hgt", slope()))
    terrain.elevation_m(*PLACE)
    assert [path.name for path in terrain.kept("").folder.iterdir()] == ["304_1041"]


@pytest.mark.parametrize("mark", [-32768, -9999, np.nan, -3.4e38])
def test_a_void_is_no_height(tmp_path, opened, mark):
    posts = np.full((50, 50), 500.0)
    posts[20:30, 20:30] = mark
    found = opened(write_tif(tmp_path / "a.tif", posts)).elevation_m([30.45, 30.42], 104.15)
    np.testing.assert_allclose(found, [np.nan, 500])


@pytest.mark.parametrize(
    ("layout", "stated"), [({"unit": "ft"}, None), ({"crs": "EPSG:4326+6360"}, None), ({}, "ft")]
)
def test_feet_become_metres_with_a_note(tmp_path, opened, layout, stated):
    terrain = opened(write_tif(tmp_path / "a.tif", np.full((9, 9), 1000.0), **layout), stated)
    assert terrain.elevation_m(*PLACE) == pytest.approx(304.8)
    assert len(terrain.model.notes) == 1


REFUSED = {
    "no coordinates": lambda f: write_tif(f / "a.tif", slope(), crs=None, transform=None),
    "picture": lambda f: write_tif(f / "a.tif", np.ones((3, 9, 9)), dtype="uint8"),
    "feet": lambda f: write_tif(f / "a.tif", np.full((9, 9), 14_000.0)),
    "name": lambda f: write_hgt(f / "hills.hgt", slope()),
    "cut short": lambda f: write_hgt(f / "N30E104.hgt", slope()[:100]),
    "do not fit": lambda f: write_tif(
        f / "a.tif", slope(), transform=from_origin(4e5, 3e6, 30, 30)
    ),
    "no such file": lambda f: f / "absent.tif",
    "no elevation model": lambda f: f,
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_refusal_names_its_cause(tmp_path, opened, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        opened(REFUSED[cause](tmp_path)).elevation_m(*PLACE)
    assert refusal.value.file


def test_a_cut_geotiff_is_refused_and_a_bad_tile_among_good_ones_is_noted(tmp_path, opened):
    path = write_tif(tmp_path / "a.tif", slope())
    path.write_bytes(path.read_bytes()[:9000])
    with pytest.raises(InputError, match="damaged"):
        opened(path).elevation_m(*PLACE)
    path.write_bytes(b"\x89PNG\r\n")
    write_hgt(tmp_path / "N30E104.hgt", slope())
    assert "a.tif" in opened(tmp_path).model.notes[0].en


def test_hgt_needs_no_rasterio_and_a_geotiff_names_the_extra(tmp_path, opened, monkeypatch):
    tif = write_tif(tmp_path / "a.tif", slope())
    monkeypatch.setitem(sys.modules, "rasterio", None)
    assert opened(write_hgt(tmp_path / "N30E104.hgt", slope())).elevation_m(30, 104) == 500
    with pytest.raises(InputError, match=r"lowaltkpi\[terrain\]"):
        opened(tif)


@pytest.fixture
def server():
    """A web server on loopback, and the requests that it got."""
    asked = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def log_message(self, *_):
            asked.append(self.path)

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as running:
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{running.server_port}", asked
        running.shutdown()


def test_a_vrt_is_not_followed_whatever_it_is_called(tmp_path, opened, server):
    url, asked = server
    for source in (f"/vsicurl/{url}/a.tif", write_tif(tmp_path / "other.tif", slope())):
        (path := tmp_path / "a.tif").write_text(
            '<VRTDataset rasterXSize="121" rasterYSize="121"><SRS>EPSG:4326</SRS>'
            "<GeoTransform>104.1,0.001,0,30.5,0,-0.001</GeoTransform>"
            '<VRTRasterBand dataType="Float32" band="1"><SimpleSource>'
            f"<SourceFilename>{source}</SourceFilename></SimpleSource></VRTRasterBand></VRTDataset>",
            encoding="utf-8",
        )
        with pytest.raises(InputError, match="VRT"):
            opened(path)
    assert asked == []


def test_sidecars_and_overviews_are_not_opened(tmp_path, opened, server):
    url, asked = server
    tags = {"OVERVIEW_FILE": f"/vsicurl/{url}/a.ovr"}
    path = write_tif(tmp_path / "a.tif", np.full((900, 900), 500.0), tags=tags, compress="lzw")
    write_tif(tmp_path / "a.tif.ovr", np.full((450, 450), 900.0))
    (tmp_path / "a.tif.aux.xml").write_text(
        '<PAMDataset><PAMRasterBand band="1"><Offset>70</Offset></PAMRasterBand></PAMDataset>',
        encoding="utf-8",
    )
    with rasterio.open(path) as file:
        assert file.offsets == (70,)  # Left to itself, GDAL obeys the sidecar.
    assert opened(path).elevation_m(*PLACE) == 500
    assert asked == []


@pytest.mark.parametrize("layout", [{}, {"BIGTIFF": "YES", "ENDIANNESS": "BIG"}])
def test_a_coordinate_system_that_names_a_file_never_reaches_gdal(
    tmp_path, opened, server, monkeypatch, layout
):
    url, asked = server
    crs = f"+proj=merc +a=6378137 +b=6378137 +nadgrids={url}/grid.tif +units=m +wktext"
    layout = layout | {"crs": crs, "GEOTIFF_KEYS_FLAVOR": "ESRI_PE"}
    path = write_tif(tmp_path / "a.tif", slope(), **layout)
    content = path.read_bytes()
    named = re.search(rb'EXTENSION\[.*?grid.tif"\]', content)[0]
    monkeypatch.delattr(rasterio, "open")
    for text in (named, b'EXTENSION["PROJ4","+proj=hgridshift +grids=other"]', b"+init=other:1"):
        path.write_bytes(content.replace(named, text.ljust(len(named))))
        with pytest.raises(InputError, match="another file"):
            opened(path)
    assert asked == []


def test_proj_fetches_no_grid_though_the_environment_lets_it(tmp_path, server):
    """The best shift from NAD27 needs a grid, which PROJ would download."""
    url, asked = server
    corner = from_origin(-100.0, 40.1, 0.01, 0.01)
    path = write_tif(tmp_path / "a.tif", slope(10), crs="EPSG:4267", transform=corner)
    allowed = {"PROJ_NETWORK": "ON", "PROJ_NETWORK_ENDPOINT": url, "NO_PROXY": "127.0.0.1"}
    allowed["PROJ_USER_WRITABLE_DIRECTORY"] = str(tmp_path)
    script = (
        "import sys, pathlib, numpy as np; from lowaltkpi.readers.terrain import tiles;"
        "model = tiles.survey(pathlib.Path(sys.argv[1]), None);"
        "assert tiles.read(model.tiles, *np.array([[40.04, 40.05], [-99.96, -99.95]])).min() > 0"
    )
    subprocess.run([sys.executable, "-c", script, path], env=os.environ | allowed, check=True)
    assert asked == []
