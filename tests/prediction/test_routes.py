"""Synthetic files in each planner's layout; expected values are those written into them."""

import json
import zipfile

import pytest

from lowaltkpi.errors import InputError
from lowaltkpi.readers.routes.route import Stated, read_route
from tests.support import real

KML = '<kml xmlns="http://www.opengis.net/kml/2.2" xmlns:wpml="{}"><Document>{}</Document></kml>'
WPML = "http://www.dji.com/wpmz/1.0.2"


def read(tmp_path, content, **stated):
    path = tmp_path / "route.txt"
    path.write_text(content if isinstance(content, str) else json.dumps(content), encoding="utf-8")
    return read_route(path, Stated(**stated))


def points(route):
    return list(zip(route.lat_deg, route.lon_deg, route.height_m, strict=True))


def item(command, frame=3, *position):
    return {"command": command, "frame": frame, "params": [0, 0, 0, None, *(position or [0] * 3)]}


def plan(*items):
    return {"mission": {"items": items, "plannedHomePosition": [30, 104, 500]}}


def line(mode, altitude):
    mode = f"<altitudeMode>{mode}</altitudeMode>" if mode else ""
    where = f"<coordinates>104,30,{altitude}\n 104.1, 30.1, {altitude}</coordinates>"
    return KML.format("none", f"<Placemark><LineString>{mode}{where}</LineString></Placemark>")


def waylines(mode):
    marks = "".join(
        f"<Placemark><Point><coordinates>104,{lat}</coordinates></Point><wpml:index>{index}"
        f"</wpml:index><wpml:executeHeight>{height}</wpml:executeHeight></Placemark>"
        for index, lat, height in ((1, 30.1, 580), (0, 30, 560))
    )
    folder = f"<Folder><wpml:executeHeightMode>{mode}</wpml:executeHeightMode>{marks}</Folder>"
    return KML.format(WPML, folder)


def test_a_plan_with_every_frame_a_survey_and_a_return(tmp_path):
    survey = {"TransectStyleComplexItem": {"Items": [item(206, 2), item(16, 10, 30.2, 104, 70)]}}
    route = read(
        tmp_path,
        plan(
            item(22, 3, None, None, 50),
            item(195, 3, 31, 105, 0),  # A region of interest is looked at, not flown to.
            item(16, 0, 30.1, 104, 560),
            survey,
            {"complexItemType": "StructureScan"},
            item(20, 2),
        ),
    )
    assert points(route) == [(30, 104, 50), (30.1, 104, 60), (30.2, 104, 70), (30, 104, 70)]
    assert "StructureScan" in route.notes[0]


def test_a_waypoint_list_starts_with_home_and_lands_from_its_height(tmp_path):
    rows = ["0 1 0 16 0 0 0 0 30 104 500 1", "1 0 3 16 0 0 0 0 30.1 104 80 1"]
    text = "\r\n".join(["QGC WPL 110", *rows, "2 0 3 21 0 0 0 0 30.2 104 0 1"])
    assert points(read(tmp_path, text.replace(" ", "\t").replace("\tWPL\t", " WPL "))) == [
        (30.1, 104, 80),
        (30.2, 104, 80),
    ]


def test_a_dji_kmz_takes_its_ellipsoidal_ground_from_the_template(tmp_path):
    path = tmp_path / "mission.kmz"
    with zipfile.ZipFile(path, "w") as archive:
        reference = "<wpml:takeOffRefPoint>30,104,460</wpml:takeOffRefPoint>"
        archive.writestr("wpmz/template.kml", KML.format(WPML, reference))
        archive.writestr("wpmz/waylines.wpml", waylines("WGS84"))
    assert points(read_route(path, Stated())) == [(30, 104, 100), (30.1, 104, 120)]


@pytest.mark.parametrize(
    ("content", "stated", "height_m"),
    [
        (line("relativeToGround", 90), {}, 90),
        (line("absolute", 590), {"known_ground_m": 500}, 90),
        (line("absolute", 590), {"known_ground_m": 500, "ground_m": 520}, 70),
        (line("", 590), {"height_m": 80}, 80),
        (line("", 90), {"datum": "agl"}, 90),
        (waylines("relativeToStartPoint"), {}, 560),
        ({"type": "LineString", "coordinates": [[104, 30, 90], [104, 31, 90]]}, {}, 90),
        ({"type": "MultiPoint", "coordinates": [[104, 30]], "properties": {"height_m": 7}}, {}, 7),
        ("航线\n经度;纬度;相对高度（米）\n104,0;30,0;90,5\n", {}, 90.5),
        ("latitude,longitude,altitude(ft)\n30,104,100\n", {}, 30.48),
        ("lat,lon,altitude\n30,104,590\n", {"datum": "msl", "ground_m": 500}, 90),
        ("lat_deg,lon_deg\n30,104\n", {"height_m": 120}, 120),
    ],
)
def test_height_conventions(tmp_path, content, stated, height_m):
    assert points(read(tmp_path, content, **stated))[0] == (30, 104, pytest.approx(height_m))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (plan(item(2000, 2), item(20, 2)), "no usable waypoint"),
        (plan({"complexItemType": "StructureScan"}), "StructureScan"),
        (plan({"command": 16}), "malformed"),
        (plan(item(16, 1, 5, 5, 5)), "frame 1"),
        (plan(item(16, 3, 104, 30, 50)), "not a usable latitude"),
        ("QGC WPL 110\n0\t1\t0\t16\t0\t0\t0\t0\t30\t104\t500\t1\n", "no usable waypoint"),
        ("QGC WPL 110\n0\t1\t0\t16\t0\t0", "line 2"),
        (line("", 590), "clamped to the ground"),
        (line("absolute", 590), "--ground-elevation-m"),
        (waylines("WGS84"), "above the ellipsoid"),
        ({"type": "LineString", "coordinates": [[104, 30], [104, 31]]}, "has no height"),
        ({"type": "Polygon", "coordinates": [[[1, 1], [1, 2], [2, 2]]]}, "no usable waypoint"),
        ("lat,lon,height\n", "no usable waypoint"),
        ("lat,lon,height\n0,0,50\n", "not a usable latitude"),
        ("lat,lon,height\n30,104,50\n30,east,50\n", "line 3: lon is 'east'"),
        ("lat,lon,height\n30,104,50\n#N/A,104,50\n", "line 3: lat is '#N/A'"),
        ("lat,lon,height\n104,30,50\n", "swapped"),
        ("lat,lon,height\n30,104,90000\n", "not possible"),
        ("a,b\n1,2\n", "no header names a latitude"),
        ("", "is empty"),
    ],
)
def test_an_unusable_route_is_refused_with_its_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=f"route.txt.*{cause}"):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("name", "count", "height_m", "lat_deg"),
    [
        # Counted in the files. The first returns to launch; the third marks 100 m as sea level
        # under a home at 584 m.
        ("simple.plan", 5, 50, 47.4),
        ("survey.plan", 8, 50, 47.4),
        ("mission.waypoints", 6, 100, -35.36),
        ("waylines.wpml", 33, 86.87, 7.8),
    ],
)
def test_real_routes(name, count, height_m, lat_deg):
    route = read_route(real(f"routes/{name}"), Stated())
    assert route.height_m == pytest.approx([height_m] * count, abs=0.01)
    assert route.lat_deg == pytest.approx([lat_deg] * count, abs=0.01)
