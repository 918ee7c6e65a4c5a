import csv
import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from defusedxml import ElementTree
from python_calamine import CalamineWorkbook
from shapely.geometry import shape

from lowaltkpi.advice.tables import CHANGES
from lowaltkpi.calibration.model_file import read_model
from lowaltkpi.dashboards.exports import listings
from lowaltkpi.dashboards.exports.folder import write_exports
from lowaltkpi.errors import InputError
from lowaltkpi.simulation import cell_table, fly, ground_network, wander
from tests.acceptance.planted import during, flight, with_gap
from tests.simulated import simulated_campaign
from tests.support import plant

KML = "{http://www.opengis.net/kml/2.2}"
NAMES = ["</script><b>", "=1+1", "<r>]]>&\x01</r>", "东区 1"]


def sheets(out):
    book = CalamineWorkbook.from_path(str(out / "report.xlsx"))
    return {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}


def kml(out):
    with zipfile.ZipFile(out / "report.kmz") as archive:
        return ElementTree.fromstring(archive.read("doc.kml"))


def features(out, kind):
    found = json.loads((out / "report.geojson").read_bytes())["features"]
    return [feature for feature in found if feature["properties"]["kind"] == kind]


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    network = ground_network(0)
    cells = cell_table(network)
    cells["name"] = cells["site"] = np.resize(NAMES, len(cells))
    flights = {
        name: fly(network, wander(i, 120, duration_s=700, name=name))
        for i, name in enumerate(NAMES[:2])
    }
    campaign = simulated_campaign(tmp_path_factory.mktemp("store"), flights, cells, lang="zh")
    changes = pd.DataFrame({"cell": NAMES, "proposed_value": -3.0}).reindex(
        columns=CHANGES.schema.names
    )
    stored = campaign.table
    campaign.table = lambda table, *ids: changes if table is CHANGES else stored(table, *ids)
    return campaign


@pytest.fixture(scope="module")
def out(campaign, tmp_path_factory):
    folder = tmp_path_factory.mktemp("out")
    write_exports(campaign, folder)
    return folder


def test_the_workbook_holds_the_stored_results_as_text(campaign, out):
    book = sheets(out)
    assert {row[0] for row in book["架次分项判定"][1:]} == set(NAMES[:2])
    assert len(book["架次分项判定"]) == 1 + 2 * 14 * 9
    assert len(book["切换"]) == 1 + len(campaign.sql("from handovers")) > 10
    assert [row[1].strip() for row in book["参数调整"][1:]] == NAMES
    margin_db = campaign.sql("from path_loss_fits")["margin_db"][0]
    assert book["路损拟合"][1][2] == pytest.approx(margin_db)
    assert all(row[-1] == "仿真数据" for row in book["航线结论"][1:])
    with zipfile.ZipFile(out / "report.xlsx") as archive:
        assert not any(b"<f>" in archive.read(name) for name in archive.namelist())


def test_changes_open_in_chinese_excel(out):
    raw = (out / "changes.csv").read_bytes()
    assert raw.startswith(b"\xef\xbb\xbf")
    rows = list(csv.DictReader(io.StringIO(raw.decode("utf-8-sig"))))
    assert [row["小区"] for row in rows] == [NAMES[0], "'=1+1", *NAMES[2:]]
    assert {(row["建议值"], row["数据性质"]) for row in rows} == {("-3", "仿真数据")}


def test_the_kmz_is_3d_and_keeps_names_as_text(out):
    document = kml(out)
    names = {element.text for element in document.iter(f"{KML}name")}
    assert {*NAMES[:2], "航迹", "站点", "问题区域", "不达标航段"} <= names
    assert "仿真" in document.find(f"{KML}Document/{KML}name").text
    descriptions = "".join(element.text for element in document.iter(f"{KML}description"))
    assert "&lt;/script&gt;&lt;b&gt;" in descriptions
    assert "<b>" not in descriptions
    line = next(document.iter(f"{KML}LineString"))
    assert line.find(f"{KML}altitudeMode").text == "relativeToGround"
    assert line.find(f"{KML}coordinates").text.endswith(",120.0")


def test_a_hover_is_a_point_in_the_geojson(tmp_path):
    hover = flight(60, lat_deg=30.0, track_m=0.0)
    write_exports(plant(tmp_path / "store", {"hover": hover}), tmp_path)
    assert {f["geometry"]["type"] for f in features(tmp_path, "track")} == {"Point"}


def test_the_geojson_is_valid_and_lies_where_the_cells_do(campaign, out):
    zones = [shape(zone["geometry"]) for zone in features(out, "zone")]
    assert zones
    assert all(zone.is_valid and zone.exterior.is_ccw for zone in zones)
    first, cell = features(out, "sector")[0], campaign.cells.iloc[0]
    (lon, lat), (tip_lon, tip_lat) = first["geometry"]["coordinates"]
    assert (lon, lat) == pytest.approx((cell["lon_deg"], cell["lat_deg"]), abs=1e-6)
    bearing = np.degrees(np.arctan2((tip_lon - lon) * np.cos(np.radians(lat)), tip_lat - lat))
    assert (bearing - cell["azimuth_deg"] + 180) % 360 == pytest.approx(180, abs=1)
    assert first["properties"]["is_simulated"] is True


def test_thinning_keeps_a_bad_second_and_does_not_bridge_a_gap(tmp_path):
    tables = with_gap(flight(3000, rsrp_dbm=during(777, 778, -120.0, -80.0, 3000)), 1000, 1100)
    write_exports(plant(tmp_path / "store", {"a": tables}), tmp_path)
    pieces = features(tmp_path, "track")
    assert len(pieces) < 400
    assert min(piece["properties"]["min_rsrp_dbm"] for piece in pieces) == -120
    assert max(shape(piece["geometry"]).length for piece in pieces) * 110_852 < 150


def test_the_same_inputs_give_the_same_files(campaign, out, tmp_path):
    for path in write_exports(campaign, tmp_path):
        assert path.read_bytes() == (out / path.name).read_bytes()


def test_a_stale_model_goes_and_the_users_files_stay(out, tmp_path):
    (model,) = out.glob("model-*.json")
    assert read_model(model).provenance.is_simulated
    for name in (model.name, "model-kept.json"):
        (tmp_path / name).write_bytes(model.read_bytes())
    (tmp_path / "model-notes.json").write_text("{}", encoding="utf-8")
    bare = flight(3, lat_deg=np.nan, lon_deg=np.nan, height_m=np.nan, track_m=np.nan, pci=np.nan)
    write_exports(plant(tmp_path / "store", {"a": bare, "b": flight(is_airborne=False)}), tmp_path)
    assert {path.name for path in tmp_path.glob("model-*")} == {
        "model-kept.json",
        "model-notes.json",
    }
    assert "0 of 2 flights" in kml(tmp_path).find(f"{KML}Document/{KML}description").text


def test_a_file_held_by_excel_stops_the_export_before_any_change(campaign, tmp_path, monkeypatch):
    for name in ("report.xlsx", "changes.csv"):
        (tmp_path / name).write_bytes(b"old")
    opened = Path.open

    def open_unless_held(path, mode="r", *args, **kwargs):
        if path.name == "changes.csv" and mode != "rb":
            raise PermissionError(13, "Permission denied")
        return opened(path, mode, *args, **kwargs)

    monkeypatch.setattr(Path, "open", open_unless_held)
    with pytest.raises(InputError, match=r"changes\.csv: cannot be written.*Close it in Excel"):
        write_exports(campaign, tmp_path)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old", b"old"]


def test_a_cut_sheet_keeps_the_failures_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(listings, "MAX_ROWS", 5)
    flights = {f"f{i}": flight(60, ul_mbps=10.0 if i == 7 else 150.0) for i in range(8)}
    write_exports(plant(tmp_path / "store", flights, service="live-4k"), tmp_path)
    book = sheets(tmp_path)
    assert book["Verdicts"][1][:4] == ["f7", "live-4k", "Uplink rate", "Fail"]
    assert len(book["Verdicts"]) == 6
    assert "of 1008" in book["Verdicts"][0][-1]
    assert any("of 1008" in line for (line,) in book["About"])
    assert [row[book["Flights"][0].index("live-4k")] for row in book["Flights"][1:]] == [
        *["Pass"] * 7,
        "Fail",
    ]
