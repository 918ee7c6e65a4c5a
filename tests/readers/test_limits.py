import gzip
import zipfile

import pytest
import xlsxwriter

from lowaltkpi.errors import InputError
from lowaltkpi.readers.text import files
from lowaltkpi.readers.text.sheets import read_sheets
from lowaltkpi.settings import read_config
from tests.readers.logs import n79, read, text_of, write

LOG = text_of(n79(20)).encode()


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: b"x" * 9 * files.MIB, "line of more than the limit of 4 MiB"),
        (lambda: LOG + b"9" * 9 * files.MIB, "line of more than the limit of 4 MiB"),
        (lambda: b"time,rsrp" + b",x" * 20_000 + b"\n1\n", "20002 columns"),
        (lambda: gzip.compress(LOG + (bytes(2**16) + b"\n") * 640, 6), "400 times its size"),
    ],
)
def test_limit(tmp_path, make, cause):
    (tmp_path / "a.csv").write_bytes(make())
    with pytest.raises(InputError, match=cause):
        read(tmp_path / "a.csv")


@pytest.mark.parametrize(
    ("limit", "cause"), [("MAX_FILE_BYTES", "holds more"), ("MAX_ROWS", "10 rows")]
)
def test_size_limit(tmp_path, monkeypatch, limit, cause):
    monkeypatch.setattr(files, limit, 10)
    with pytest.raises(InputError, match=cause):
        read(write(tmp_path / "a.csv", n79()))


def test_a_zip_of_several_logs_is_not_half_read(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.csv", LOG)
        archive.writestr("b.csv", LOG)
    with pytest.raises(InputError, match=r"zip of 2 files.*Unpack"):
        read(tmp_path / "a.zip")


def test_a_cell_in_a_sheets_far_corner_is_refused(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, "Time")
        sheet.write(9_999, 16_383, 1)
    with pytest.raises(InputError, match="limit of 50000000 cells"):
        read_sheets(tmp_path / "a.xlsx")


def test_merged_cells_hold_downwards(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.merge_range("B2:B3", "site")
        sheet.write_column("C2", [1, 2, 3])
    rows = read_sheets(tmp_path / "a.xlsx")[0].rows
    assert rows[1:] == [["", "site", "1"], ["", "site", "2"], ["", "", "3"]]


def test_xml_entities_are_not_expanded(tmp_path):
    (tmp_path / "a.gpx").write_bytes(b'<!DOCTYPE g [<!ENTITY a "aaaa">]><gpx>&a;</gpx>')
    with pytest.raises(InputError, match="entities"):
        files.read_xml(tmp_path / "a.gpx")


def test_a_log_read_in_many_blocks_gives_the_same_flight(tmp_path, monkeypatch):
    path = tmp_path / "a.csv"
    path.write_bytes(text_of(n79(200) | {"备注": "低空"}).encode("gb18030"))
    whole, blocks = read(path), files.text_blocks
    monkeypatch.setattr(files, "text_blocks", lambda path: blocks(path, 999))
    assert read(path).samples.equals(whole.samples)
    assert read(path).neighbours.equals(whole.neighbours)


@pytest.mark.parametrize("last", [b"", b"\n"])
def test_a_gzip_past_the_packing_limit_is_refused_on_opening(tmp_path, last):
    # A second member hides the size that the first one states.
    packed = gzip.compress(LOG + bytes(70 * files.MIB), 6) + gzip.compress(last) * len(last)
    (tmp_path / "a.csv.gz").write_bytes(packed)
    with pytest.raises(InputError, match="400 times its size"):
        files.read_head(tmp_path / "a.csv.gz")


@pytest.mark.parametrize(
    "text",
    ["a = " + "[" * 5000 + "]" * 5000, "a." * 50_000 + "a = 1", "[" + '"a" . ' * 999 + "a]"],
    ids=["lists", "key", "table"],
)
def test_deeply_nested_toml_is_refused(tmp_path, text):
    (tmp_path / "a.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match="nested too deeply"):
        read_config(tmp_path / "a.toml")
