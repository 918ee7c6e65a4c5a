"""Pattern files in, and model files out and in again."""

import json

import pytest

from lowaltkpi.calibration.model_file import campaign_models, read_model
from lowaltkpi.calibration.tables import FITS
from lowaltkpi.errors import InputError
from lowaltkpi.readers.cells.patterns import read_pattern
from tests.calibration import planted
from tests.support import plant, real

TEXT = planted.pattern_text()


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "panel.msi").write_bytes(text.encode(encoding))
    return read_pattern(tmp_path / "panel.msi")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TEXT, "utf-8"),
        (TEXT.replace("\n", "\r\n").replace(" ", "\t"), "utf-16"),
        (TEXT.replace(".", ","), "cp1252"),
        (TEXT.lower().replace("12.85 dbd", "15dBi") + "COMMENT 天线\n\n", "gb18030"),
    ],
    ids=["plain", "Windows", "decimal comma", "lower case"],
)
def test_a_pattern_file(tmp_path, text, encoding):
    pattern = read(tmp_path, text, encoding)
    assert (pattern.gain_dbi, pattern.frequency_mhz) == pytest.approx((15, 3500))
    assert pattern.electrical_downtilt_deg == -12
    # The axis, half a beamwidth above it, half to the left, and straight behind.
    gains_db = pattern.gain_db([12, 22, 12, 0], [0, 0, -32.5, 180])
    assert gains_db == pytest.approx([0, -3, -3, -25], abs=0.01)


def test_a_gain_with_no_unit_is_not_guessed(tmp_path):
    assert read(tmp_path, planted.pattern_text("GAIN 15")).gain_dbi is None


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        ("time,rsrp\n1,-80\n", "no HORIZONTAL cut"),
        (TEXT[:-400], "truncated|not an angle"),
        (TEXT.replace("\n7 0.14", "\n7 n/a"), "line 13.*not an angle"),
        (TEXT + TEXT, "second HORIZONTAL"),
        (planted.pattern_text("GAIN 150 dBi"), "line 3.*not an antenna's gain"),
    ],
    ids=range(6),
)
def test_a_bad_pattern_file(tmp_path, text, cause):
    with pytest.raises(InputError, match=rf"panel\.msi.*({cause})"):
        read(tmp_path, text)


@pytest.mark.parametrize(("suffix", "gain_dbd"), [("msi", 16.87), ("pln", 13.6)])
def test_vendors_files(suffix, gain_dbd):
    pattern = read_pattern(real(f"antennas/panel_4deg.{suffix}"))
    assert pattern.gain_dbi == pytest.approx(gain_dbd + 2.15)
    assert pattern.electrical_downtilt_deg == pytest.approx(4, abs=1)


def test_a_pattern_for_no_cell_is_refused(tmp_path):
    read(tmp_path, TEXT)
    patterns = {"patterns": {"AAU9": tmp_path / "panel.msi"}}
    cells = planted.cells(antenna_model="AAU1")
    campaign = plant(tmp_path / "s", planted.flights(count=50), cells, calibration=patterns)
    with pytest.raises(InputError, match=r"aau9.*AAU1"):
        campaign.table(FITS)


def test_a_model_file(tmp_path):
    cells = planted.cells(ssb_power_dbm=None)
    (model,) = campaign_models(plant(tmp_path / "s", planted.flights(), cells, ssb_power_dbm=18))
    path = tmp_path / model.file_name
    path.write_text(model.model_dump_json(), encoding="utf-8")
    assert path.name == "model-n78.json" and read_model(path) == model
    assert model.planning_margin_db == pytest.approx(6, abs=0.75)
    assert (model.height_m, len(model.layers)) == ((100, 300), 3)
    assert model.provenance.is_simulated and model.provenance.ssb_power_dbm == 18

    good = json.loads(path.read_text(encoding="utf-8"))
    for text, cause in (
        ("{", "not valid JSON"),
        ("[1]", "not a calibrated model"),
        (json.dumps(good | {"format": "lowaltkpi-model-2"}), "key format"),
        (json.dumps(good | {"margin_db": float("nan")}), "key margin_db"),
    ):
        path.write_text(text, encoding="utf-8")
        with pytest.raises(InputError, match=cause):
            read_model(path)
