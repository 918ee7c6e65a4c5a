"""What each column of a cell table comes to. Expected values are worked by hand unless cited."""

from math import nan

import numpy as np
import pytest

from lowaltkpi.errors import InputError
from lowaltkpi.radio.geometry import offset_m
from lowaltkpi.readers.datums import from_wgs84, to_wgs84
from tests.readers.cell_tables import read_rows


def near(*values, abs=1e-6):
    return pytest.approx(list(values), nan_ok=True, abs=abs)


@pytest.mark.parametrize(
    ("header", "text", "field", "expected"),
    [
        ("带宽", "20MHz", "bandwidth_mhz", 20),
        ("带宽", "100M", "bandwidth_mhz", 100),
        ("带宽(RB)", "273", "bandwidth_mhz", nan),
        ("天线挂高（米）", "３０", "height_m", 30),
        ("挂高", "35米", "height_m", 35),
        ("Antenna Height (ft)", "100", "height_m", 30.48),
        ("height_ft", "100", "height_m", 30.48),
        ("Height (AMSL)", "530", "height_m", nan),
        ("挂高", "0", "height_m", nan),
        ("挂高", "N/A", "height_m", nan),
        ("海拔", "1,234.5", "ground_elevation_m", 1234.5),
        ("海拔", "0", "ground_elevation_m", nan),
        ("方位角", "360°", "azimuth_deg", 0),
        ("AZIMUTH ", "-30", "azimuth_deg", 330),
        ("方位角", "0/120/240", "azimuth_deg", nan),
        ("机械下倾角", "(20)", "mechanical_downtilt_deg", -20),
        ("机械上倾角", "20", "mechanical_downtilt_deg", -20),
        ("电下倾角(0.1度)", "65", "electrical_downtilt_deg", 6.5),
        ("Digital Tilt", "255", "electrical_downtilt_deg", 6),
        ("天线增益(dBd)", "15", "antenna_gain_dbi", 17.15),
        ("天线增益", "0", "antenna_gain_dbi", nan),
        ("antenna_gain_dbi", "0", "antenna_gain_dbi", 0),
        ("纬度", "30°30′36″N", "lat_deg", 30.51),
        ("纬度", "S 30°30.6'", "lat_deg", -30.51),
    ],
)
def test_a_value_is_read_in_its_unit(tmp_path, header, text, field, expected):
    cells, _ = read_rows(tmp_path, {header: text})
    assert cells[field].tolist() == near(expected)


def test_an_unreadable_value_is_counted_and_a_blank_is_not(tmp_path):
    _, notes = read_rows(tmp_path, {"挂高": "楼顶"}, {"挂高": "-"}, {"挂高": 9999}, {"挂高": 30})
    assert notes["unusable"] == 2


# TS 38.104 §5.4.2.1 and §5.4.3.1; TS 36.101 §5.7.3.
@pytest.mark.parametrize(
    ("row", "rat", "band", "arfcn", "mhz"),
    [
        ({"频点": "723334(4850.01)", "SSB频点": "721824(4827.36)"}, "NR", "n79", 721824, 4827.36),
        ({"中心频点": 513000, "SSB频点": "-"}, "NR", "n41", 513000, 2565),
        ({"SSB_Frequency": 2524.95}, "NR", "n41", 504990, 2524.95),
        ({"SSB频域位置": 6312}, "NR", "n41", 504990, 2524.95),
        ({"GSCN": 7783}, "NR", "n78", 627264, 3408.96),
        ({"SSB频点": 627264, "Band": "n77"}, "NR", "n77", 627264, 3408.96),
        ({"SSB频点": 504990, "频段": "n78"}, "NR", "n41", 504990, 2524.95),
        ({"Frequency (GHz)": 3.5}, "NR", "n78", nan, 3500),
        ({"frequency": 3500}, "NR", "n78", nan, 3500),
        ({"frequency": 3.5}, "NR", "n78", nan, 3500),
        ({"frequency": 627264}, "NR", "n78", 627264, 3408.96),
        ({"制式": "5G", "频点": 3500}, "NR", "n78", nan, 3500),
        ({"频段": "2.6G"}, "NR", "n41", nan, nan),
        ({"制式": "FDD-LTE", "下行中心频点": 1867.5, "频点": 1825}, "LTE", "B3", 1825, 1867.5),
        ({"EARFCN": 0}, "LTE", "B1", 0, 2110),
        ({"eNodeB ID": 1, "频段": "800M", "频点": 2452}, "LTE", "B5", 2452, 874.2),
        ({"频点": 38950}, "LTE", "B40", 38950, 2330),
    ],
)
def test_the_channel_is_the_one_that_a_phone_reports(tmp_path, row, rat, band, arfcn, mhz):
    cell = read_rows(tmp_path, row)[0].iloc[0]
    assert (cell["rat"], cell["band"]) == (rat, band)
    assert [cell["arfcn"], cell["frequency_mhz"]] == near(arfcn, mhz)


def test_a_technology_that_nothing_shows_is_an_assumption(tmp_path):
    assert "rat_assumed" in read_rows(tmp_path, {})[1]
    cells, notes = read_rows(tmp_path, {}, rat="LTE")
    assert cells["rat"][0] == "LTE" and "rat_assumed" not in notes


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ({"CGI": "460-00-1006136-40"}, 1006136 * 4096 + 40),
        ({"gNBID": 1006136, "CellID": 40}, 1006136 * 4096 + 40),
        ({"gNBID": 1006136, "CellID": 40, "gNodeBLength": 26}, 1006136 * 1024 + 40),
        ({"gNBID": 1006136, "CellID": 40, "NCI": 1006136 * 1024 + 40}, 1006136 * 1024 + 40),
        ({"NCI": "0x1A2B3C4D5"}, 0x1A2B3C4D5),
        ({"eNodeB ID": 483331, "ECI": "7600300"}, 483331 * 256),
        ({"eNodeB ID": 483331, "ECI": 483331 * 256 + 2}, 483331 * 256 + 2),
        ({"eNodeB ID": 491647, "Cell ID": 49164748}, nan),
        ({"ECI": "690E0F"}, 0x690E0F),
        ({"NCI": "4.12113E+09"}, nan),
        ({"Cell ID": 3}, nan),
    ],
)
def test_identity(tmp_path, row, expected):
    assert read_rows(tmp_path, row)[0]["cell_identity"].tolist() == near(expected)


@pytest.mark.parametrize(
    ("row", "mechanical", "electrical", "note"),
    [
        ({"总下倾角": 9}, 9, 0, "total_tilt_alone"),
        ({"总下倾角": 9, "机械下倾角": 3}, 3, 6, None),
        ({"总下倾角": 9, "电下倾角": 2}, 7, 2, None),
        ({"机械下倾角": 3}, 3, nan, None),
        ({"总下倾角": 9, "机械下倾角": 3, "电下倾角": 2}, 3, 2, "tilts_disagree"),
        ({"总下倾角": 11, "机械下倾角": 3, "电下倾角": 2, "预置下倾角": 6}, 3, 8, None),
        ({"机械下倾角": 3, "数字下倾角": 9, "预置下倾角": 6}, 3, 9, "several_tilts"),
        ({"机械下倾角": 3, "数字下倾角": 255}, 3, 6, "default_tilt"),
    ],
)
def test_tilts(tmp_path, row, mechanical, electrical, note):
    cells, notes = read_rows(tmp_path, row)
    assert cells.filter(like="al_downtilt").iloc[0].tolist() == near(mechanical, electrical)
    assert [name for name in notes if "tilt" in name] == [note] * bool(note)


def test_a_digital_azimuth_steers_the_mechanical_one(tmp_path):
    offsets = [{"Mechanical Azimuth": 350, "Digital Azimuth": steer} for steer in (20, 255)]
    assert read_rows(tmp_path, *offsets)[0]["azimuth_deg"].tolist() == [10, 350]
    bearings = [{"机械方位角": angle, "波束方位角": angle + 5} for angle in (30, 150)]
    assert read_rows(tmp_path, *bearings)[0]["azimuth_deg"].tolist() == [35, 155]


@pytest.mark.parametrize(
    ("row", "settings", "expected", "note"),
    [
        ({"SSB功率(dBm)": 17.8}, {}, 17.8, None),
        ({"SSB功率": "17.8dBm"}, {}, 17.8, None),
        ({"ss-PBCH-BlockPower": 18}, {}, 18, None),
        ({"小区RE参考功率(0.1dBm)": 178}, {}, 17.8, None),
        ({"ssb_power_mw": 100}, {}, 20, None),
        ({"参考信号功率": 15.2}, {}, 15.2, "power_unit_evident"),
        ({"参考信号功率": 152}, {}, 15.2, "power_unit_evident"),
        ({"RS power": 40}, {}, nan, "power_unit_unknown"),
        ({"RS power": 460}, {}, nan, "power_unit_unknown"),
        ({"RS power": 0}, {}, nan, "power_unit_unknown"),
        ({"参考信号功率(0.1毫瓦分贝)": 122}, {}, 12.2, None),
        ({"SSB功率": "100毫瓦"}, {}, 20, None),
        ({"参考信号功率": 152}, {"ssb_power_unit": "0.1dBm"}, 15.2, None),
        ({"功率": 198}, {}, nan, "power_unused"),
        ({"功率(dBm)": 46}, {}, nan, "power_unused"),
        ({"功率": 198}, {"ssb_power_unit": "0.1dBm"}, 19.8, None),
        ({"功率": 198}, {"ssb_power_unit": "dBm"}, nan, "unusable"),
        ({"小区功率": "40W"}, {"ssb_power_unit": "W"}, nan, "carrier_power_unused"),
        ({"P": 18}, {"columns": {"ssb_power_dbm": "P"}}, 18, None),
        ({"SSB功率(dBm)": 49}, {}, 49, "power_suspect"),
    ],
)
def test_power_is_taken_only_where_its_unit_is_clear(tmp_path, row, settings, expected, note):
    cells, notes = read_rows(tmp_path, row, **settings)
    assert cells["ssb_power_dbm"].tolist() == near(expected)
    assert [name for name in notes if "power" in name or name == "unusable"] == [note] * bool(note)


def test_indoor_cells_are_marked(tmp_path):
    kinds = ["宏站", "室分", "室内", "室外", "室分外引室外", "微站"]
    cells, _ = read_rows(tmp_path, *({"站点类型": kind} for kind in kinds))
    assert cells["is_indoor"].tolist() == [False, True, True, False, False, False]
    cell = read_rows(tmp_path, {"挂高": 0, "水平半功率角": 360, "方位角": 0})[0].iloc[0]
    assert cell["is_indoor"] and np.isnan(cell["azimuth_deg"])


def test_the_antenna_position_comes_before_the_baseband_units(tmp_path):
    bbu = {"纬度": None, "经度": None, "NRBBU经度": 104.1, "NRBBU纬度": 30.1}
    cells, notes = read_rows(
        tmp_path, bbu | {"NRAAU经度": 104.2, "NRAAU纬度": 30.2}, bbu | {"NRAAU经度": 104.3}
    )
    assert cells[["lat_deg", "lon_deg"]].to_numpy().tolist() == [[30.2, 104.2], [30.1, 104.1]]
    assert notes["bbu_position"] == 1


def test_swapped_coordinates_are_put_right(tmp_path):
    cells, notes = read_rows(tmp_path, {}, {"纬度": 104.25, "经度": 30.5})
    assert cells["lat_deg"].tolist() == [30.5, 30.5] and notes["swapped"] == 1


# The reference point of the coordtransform libraries.
WGS84 = (39.915, 116.404)
SHIFTED = {
    "gcj02": (39.91640428150164, 116.41024449916938),
    "bd09": (39.922699552216216, 116.41662724378733),
}


@pytest.mark.parametrize("datum", SHIFTED)
def test_a_declared_datum_is_converted(tmp_path, datum):
    lat, lon = SHIFTED[datum]
    cells, notes = read_rows(tmp_path, {"纬度": lat, "经度": lon}, datum=datum)
    assert cells.loc[0, ["lat_deg", "lon_deg"]].tolist() == near(*WGS84, abs=1e-8)
    assert "datum_converted" in notes


@pytest.mark.parametrize("datum", SHIFTED)
def test_conversion_is_undone_within_a_millimetre_across_china(datum):
    lat, lon = np.random.default_rng(1).uniform((18, 74), (53, 135), (2000, 2)).T
    back = to_wgs84(*from_wgs84(lat, lon, datum), datum)
    assert np.hypot(*offset_m(lat, lon, *back)).max() < 0.001


def test_a_header_may_declare_the_datum_but_not_against_the_setting(tmp_path):
    lat, lon = SHIFTED["bd09"]
    row = {"纬度": None, "经度": None, "百度纬度": lat, "经度(BD-09)": lon}
    assert read_rows(tmp_path, row)[0]["lon_deg"].tolist() == near(WGS84[1])
    with pytest.raises(InputError, match="says otherwise"):
        read_rows(tmp_path, row, datum="gcj02")


def test_an_undeclared_datum_is_an_assumption_only_where_others_are_in_use(tmp_path):
    assert "datum_assumed" in read_rows(tmp_path, {})[1]
    assert "datum_assumed" not in read_rows(tmp_path, {"经度": -78.7})[1]
    with pytest.raises(InputError, match="outside China"):
        read_rows(tmp_path, {"经度": -78.7}, datum="gcj02")


@pytest.mark.parametrize(
    ("row", "tilts", "note"),
    [
        ({"“X”波束数字下倾角(°)": "-15/-3/-9"}, (-3, -9, -15), None),
        ({"X beam downtilts": "−3°, −9°"}, (-3, -9, nan), None),
        ({"X波束上倾角": "3、9"}, (-3, -9, nan), None),
        ({"X1波束下倾角": -2, "X2 tilt": -8, "x3_downtilt_deg": -14}, (-2, -8, -14), None),
        ({"波束方案": "1+1", "X1波束下倾角": -2, "X2波束下倾角": 0}, (-2, nan, nan), None),
        # Table 4: "1" beams from 3° to 15° go with highest X beams from −15° to −3°.
        ({"波束方案": "1+1+1+1", "数字下倾角": 3}, (-3, -9, -15), "x_tilts_assumed"),
        ({"SSB scheme": "SSB 1+2", "数字下倾角": 0}, (-6, -12, nan), "x_tilts_assumed"),
        ({"波束方案": "1+1"}, (nan, nan, nan), "x_beams_unplaced"),
        ({"波束方案": "水平8波束", "数字下倾角": 3}, (nan, nan, nan), None),
        ({"X波束下倾角": "-15~-3"}, (nan, nan, nan), "unusable"),
    ],
)
def test_x_beams(tmp_path, row, tilts, note):
    cells, notes = read_rows(tmp_path, row)
    assert cells.filter(regex=r"^x\d").iloc[0].tolist() == near(*tilts)
    assert [n for n in ("x_tilts_assumed", "x_beams_unplaced", "unusable") if n in notes] == [
        note
    ] * bool(note)


def test_both_widths_and_the_boost_of_table_4(tmp_path):
    cells, _ = read_rows(tmp_path, {"水平波宽": "65-45", "Power boosting (dB)": 6})
    names = ["horizontal_beamwidth_deg", "x_horizontal_beamwidth_deg", "ssb_boost_db"]
    assert cells[names].iloc[0].tolist() == [65, 45, 6]
