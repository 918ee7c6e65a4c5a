"""Cell tables as operators lay them out and as people save them."""

import contextlib
import gzip
import random

import pandas as pd
import pytest
import xlsxwriter

from lowaltkpi.errors import InputError
from lowaltkpi.readers.cells.headers import is_cell_table, vocabulary
from lowaltkpi.readers.cells.table import describe_cells
from lowaltkpi.readers.text.sheets import normalise
from lowaltkpi.settings.cell_table import CellTableSettings
from lowaltkpi.tables import CELLS
from tests.readers.cell_tables import as_csv, read, read_rows, write_workbook
from tests.support import real

HEADER = [
    "小区名",
    "站名",
    "PCI",
    "经度",
    "纬度",
    "SSB频点",
    "方位角",
    "挂高",
    "机械下倾角",
    "网管IP",
]
ROWS = [
    [f"东山-{n}", "东山", 1000 + n, 104.125, 30.625, 504990, 120 * n, 32.5, -2.5, "10.9.8.7"]
    for n in range(3)
]
CLEAN = as_csv([HEADER, *ROWS])
SEMICOLONS = as_csv([HEADER, *ROWS], ";").replace(".", ",")
ENGLISH = "Cell_Name,SITE,pci,Long.,Lat.,ssb-arfcn,Azimuth [°],Height (m),M-Tilt,IP"
SAVED = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf16 tabs": as_csv([HEADER, *ROWS], "\t").encode("utf-16"),
    "gb18030 crlf": CLEAN.replace("\n", "\r\n").encode("gb18030"),
    "gzip": gzip.compress(CLEAN.encode()),
    "decimal commas": SEMICOLONS.encode(),
    "thousands points": SEMICOLONS.replace(";100", ";1.00").replace("504990", "504.990").encode(),
    "thousands commas": CLEAN.replace("504990", '"504,990"').encode(),
    "typographic minus": CLEAN.replace("-2.5", "−2.5").encode(),
    "title and footer": f"某市工参\n\n导出时间,2026-01-01\n{CLEAN}\n合计,3\n".encode(),
    "blank rows": CLEAN.replace("\n", "\n,,,\n\n").encode(),
    "repeated header": as_csv([HEADER, ROWS[0], HEADER, *ROWS[1:]]).encode(),
    "english": f"{ENGLISH}\n{as_csv(ROWS)}".encode(),
    "two languages": f"{as_csv([HEADER])}{ENGLISH}\n{as_csv(ROWS)}".encode(),
    "columns reversed": as_csv([row[::-1] for row in [HEADER, *ROWS]]).encode(),
    "stacked tables": as_csv([HEADER, ROWS[0], *(r[::-1] for r in [HEADER, *ROWS[1:]])]).encode(),
}


@pytest.fixture
def clean(tmp_path):
    (tmp_path / "clean.csv").write_text(CLEAN, encoding="utf-8")
    return read(tmp_path / "clean.csv")[0]


def test_the_clean_table(clean):
    assert clean["pci"].tolist() == [1000, 1001, 1002]
    assert clean.loc[1, ["name", "site", "band"]].tolist() == ["东山-1", "东山", "n41"]
    numbers = ["lat_deg", "lon_deg", "azimuth_deg", "height_m", "mechanical_downtilt_deg"]
    assert clean.loc[1, numbers].tolist() == [30.625, 104.125, 120, 32.5, -2.5]
    assert "10.9.8.7" not in clean.to_csv()


@pytest.mark.parametrize("form", SAVED)
def test_each_way_of_saving_gives_the_clean_result(tmp_path, clean, form):
    (tmp_path / "cells.csv").write_bytes(SAVED[form])
    pd.testing.assert_frame_equal(read(tmp_path / "cells.csv")[0], clean)


def test_the_stored_table_can_be_read_again(tmp_path, clean):
    filled = clean.fillna({"antenna_model": "AAU", "channels": "64T64R"}).fillna(12.0)
    filled.to_csv(tmp_path / "own.csv", index=False)
    assert CELLS.conform(read(tmp_path / "own.csv")[0]).equals(CELLS.conform(filled))


def test_the_real_n79_table():
    cells, notes = read(real("n79/cells.xlsx"))
    assert len(cells) == 21 and cells["site"].nunique() == 7
    shared = cells[["band", "arfcn", "frequency_mhz", "mechanical_downtilt_deg"]].drop_duplicates()
    assert shared.to_numpy().tolist() == [["n79", 721824, 4827.36, -20]]
    assert cells[["ssb_power_dbm", "antenna_gain_dbi"]].isna().all(axis=None)
    assert notes.keys() == {"datum_assumed", "power_unused"}


def test_an_lte_table_with_every_known_trap(tmp_path):
    traps = [
        ("制式", "FDD"),
        ("eNodeB ID ", "483331"),
        ("CELL_NAME", "西山_0"),
        ("ECI", "7600300"),
        ("频段", "1.8G"),
        ("频段", "-"),
        ("下行中心频点", "1867.5"),
        ("频点", "1825"),
        ("带宽", "20MHz"),
        ("经度", "104.2"),
        ("纬度", "30.7"),
        ("PCI MOD3", "2"),
        ("PCI", "5"),
        ("小区功率", "40W"),
        ("是否接室分", "否"),
    ]
    cells, _ = read(write_workbook(tmp_path / "a.xlsx", {"a": list(zip(*traps, strict=True))}))
    names = ["name", "rat", "pci", "cell_identity", "band", "arfcn", "bandwidth_mhz", "is_indoor"]
    assert cells.loc[0, names].tolist() == ["西山_0", "LTE", 5, 483331 * 256, "B3", 1825, 20, False]
    assert pd.isna(cells["ssb_power_dbm"][0])


def test_every_sheet_with_cells_is_read(tmp_path):
    lte = [["eNodeBName", "PCI", "经度", "纬度", "频点"], ["西山", 5, 104.2, 30.7, 1825]]
    sheets = {
        "说明": [["版本"], ["3"]],
        "宏站": [HEADER, *ROWS[:2]],
        "室分": [HEADER, ROWS[2]],
        "4G": lte,
    }
    path = write_workbook(tmp_path / "cells.xlsx", sheets)
    cells, notes = read(path)
    assert cells["rat"].tolist() == ["NR", "NR", "NR", "LTE"]
    assert cells["is_indoor"].tolist() == [False, False, True, False]
    assert notes["sheet_unread"] == 2
    assert len(read(path, sheets=["宏站"])[0]) == 2
    assert dict(describe_cells(path, CellTableSettings()))["bands"] == "3 NR n41, 1 LTE B3"
    with pytest.raises(InputError, match="its sheets are 说明, 宏站"):
        read(path, sheets=["5G"])


def test_a_position_merged_over_a_sites_sectors_serves_them_all(tmp_path, clean):
    with xlsxwriter.Workbook(tmp_path / "cells.xlsx") as book:
        sheet = book.add_worksheet()
        for index, row in enumerate([HEADER, *ROWS]):
            sheet.write_row(index, 0, row)
        for column in (1, 3, 4):
            sheet.merge_range(1, column, 3, column, ROWS[0][column])
    pd.testing.assert_frame_equal(read(tmp_path / "cells.xlsx")[0], clean)


def test_a_row_of_units_under_the_header(tmp_path):
    rows = [
        ["PCI", "lat", "lon", "Height", "SSB power"],
        ["", "", "", "ft", "dBm"],
        [1, 30, 104, 100, 18],
    ]
    cells, _ = read(write_workbook(tmp_path / "cells.xlsx", {"a": rows}))
    assert cells.loc[0, ["height_m", "ssb_power_dbm"]].tolist() == pytest.approx([30.48, 18])


def test_every_row_is_kept_or_counted(tmp_path):
    rows = [
        {"挂高": 30},
        {"PCI": 7, "挂高": 30},
        {"PCI": 7, "挂高": 31},
        {"PCI": 7, "纬度": 30.6},
        {"PCI": 7, "方位角": 120},
        {"PCI": ""},
        {"PCI": 1008},
        {"PCI": 504, "制式": "LTE"},
        {"纬度": 0, "经度": 0},
        {"制式": "NB-IoT"},
        {"开通状态": "已退网"},
    ]
    cells, notes = read_rows(tmp_path, *rows)
    dropped = {
        "repeated": 1,
        "conflicting": 1,
        "no_pci": 3,
        "no_position": 1,
        "other_rat": 1,
        "off_air": 1,
    }
    assert dropped.items() <= notes.items()
    assert cells["pci"].tolist() == [7, 7, 7] and cells["height_m"][0] == 30
    assert len(cells) + sum(dropped.values()) == len(rows)


def test_equal_counts_on_two_sheets_are_both_reported(tmp_path):
    sheets = {name: [HEADER, *ROWS[:1], [*ROWS[1][:7], 0]] for name in "ab"}
    assert read(write_workbook(tmp_path / "cells.xlsx", sheets))[1]["zero_height"] == 2


def test_a_site_is_one_place(tmp_path):
    lats = [30.5, 30.5001, 30.52, 30.54, 30.54]
    names = ["机房", "机房", "机房", "", ""]
    rows = [{"站名": name, "纬度": lat} for name, lat in zip(names, lats, strict=True)]
    assert read_rows(tmp_path, *rows)[0]["site"].tolist() == [
        "机房",
        "机房",
        "机房 (2)",
        "#4",
        "#4",
    ]


def test_the_user_names_columns(tmp_path):
    row = {"PCI": None, "编码": 9, "Mast (ft)": 100, "挂高": 5, "方位角": 10}
    with pytest.raises(InputError, match=r'line 1: .*no column for PCI.*pci = "its header"'):
        read_rows(tmp_path, row)
    columns = {"pci": "编码", "height_m": "mast", "azimuth_deg": ""}
    cell = read_rows(tmp_path, row, columns=columns)[0].iloc[0]
    assert (cell["pci"], cell["height_m"]) == (9, 30.48) and pd.isna(cell["azimuth_deg"])
    with pytest.raises(InputError, match="has no column 'Pole'"):
        read_rows(tmp_path, {}, columns={"height_m": "Pole"})
    with pytest.raises(InputError, match="Did you mean height_m"):
        read_rows(tmp_path, {}, columns={"height": "Pole"})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        ("Dear colleague,\nsee attached.\n", "is not a cell table"),
        ("PCI,lat,lon\n", "header but no cells"),
        ("PCI,lat,lon\n1,3391234,512345\n", "no valid position"),
        ("Time,PCI,lat,lon,SS-RSRP\n10:00:00,1,30,104,-80\n", "is a measurement log"),
    ],
)
def test_refusals_name_the_file_and_the_cause(tmp_path, text, cause):
    (tmp_path / "cells.csv").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=rf"cells\.csv.*{cause}"):
        read(tmp_path / "cells.csv")


def test_a_cell_table_is_told_from_a_log():
    assert is_cell_table([["工参"], [*HEADER, "更新时间"]])
    assert is_cell_table([["name", "pci", "lat_deg", "lon_deg"]])
    assert not is_cell_table([["Time", "PCI", "Lat", "Lon", "Height"]])
    assert not is_cell_table([["Date & Time", "PCI", "Lat", "Lon", "Azimuth", "SS-RSRP"]])


def test_no_header_names_two_fields():
    names = [
        normalise(n) for field, names in vocabulary()["headers"].items() for n in [field, *names]
    ]
    assert [name for name in names if names.count(name) > 1] == []


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(40))
def test_no_damage_gives_a_traceback(tmp_path, seed):
    rng = random.Random(seed)
    header = [*HEADER, *rng.sample(sorted(vocabulary()["headers"]), 12)]
    junk = [
        "",
        "-",
        "0",
        "255",
        "1e308",
        "-1e9",
        "9" * 30,
        "1,2",
        "n78",
        "LTE",
        "°",
        "(",
        "3.5",
        "é",
    ]
    rows = [header, *([*row, *rng.choices(junk, k=12)] for row in ROWS)]
    rng.choice(rows)[rng.randrange(10)] = rng.choice(junk)
    if seed % 3 == 0:
        rng.shuffle(rows)
    content = as_csv(rows).encode()
    if seed % 8 == 0:
        content = write_workbook(tmp_path / "cells.xlsx", {"a": rows}).read_bytes()
    (tmp_path / "cells").write_bytes(
        content[: rng.randrange(len(content))] if seed % 2 == 0 else content
    )
    with contextlib.suppress(InputError):
        assert CELLS.conform(read(tmp_path / "cells")[0])["pci"].null_count == 0
