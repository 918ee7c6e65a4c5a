import pytest

from lowaltkpi.errors import InputError
from lowaltkpi.pipelines.opening import make_job, resolve_settings
from lowaltkpi.settings import read_config
from lowaltkpi.store.layout import Store


def config(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "settings.toml"
    path.write_text(text, encoding=encoding)
    return path


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("ssb_power = 18", "setting ssb_power.*Did you mean ssb_power_dbm"),
        ("ssb_power_dbm = 200", "setting ssb_power_dbm.*but it is 200.*not watts"),
        ("ssb_power_dbm = nan", "setting ssb_power_dbm"),
        ("[acceptance]\nstrikt = true", "setting acceptance.strikt.*Did you mean strict"),
        ("layers_m = [100, -5]", "setting layers_m"),
        ("lang = zh", "not valid TOML.*line 1"),
    ],
)
def test_a_bad_setting_is_named_with_its_file(tmp_path, text, expected):
    with pytest.raises(InputError, match=rf"settings\.toml.*{expected}"):
        read_config(config(tmp_path, text))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_config_is_read_as_notepad_saves_it(tmp_path, encoding):
    assert read_config(config(tmp_path, 'route = "一号线"', encoding)) == {"route": "一号线"}


def test_files_are_found_beside_the_config(tmp_path):
    assert read_config(config(tmp_path, 'track = "a.gpx"')) == {"track": [str(tmp_path / "a.gpx")]}


def test_a_campaign_keeps_its_settings_but_not_those_of_one_commands_files(tmp_path):
    folder = Store(tmp_path / "store", create=True).folder("a")
    strict = config(tmp_path, "height_m = 20\nantenna_gain_dbi = 10\n[acceptance]\nstrict = true")
    flags = {"antenna_gain_dbi": 17.0, "service": ["spraying"]}
    make_job(tmp_path / "store", "a", strict, flags, [], None)
    later = resolve_settings(folder, None)
    assert (later.antenna_gain_dbi, later.acceptance.strict) == (17.0, True)
    assert (later.height_m, later.service) == (None, ())
    replaced = resolve_settings(folder, config(tmp_path, ""))
    assert (replaced.antenna_gain_dbi, replaced.acceptance.strict) == (None, False)
