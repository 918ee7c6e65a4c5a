"""`init`, and what a run says of its config, its progress and the folder that it writes to."""

import io
import json
import re
import shlex
import sys
import tomllib

import pytest

from lowaltkpi.dashboards.outputs import _earlier_outputs
from lowaltkpi.errors import InputError
from lowaltkpi.messages import say
from lowaltkpi.pipelines.first_config import _OFFERS, config_text
from lowaltkpi.pipelines.first_look import Look
from lowaltkpi.pipelines.progress import progress
from lowaltkpi.settings import make_settings
from tests.support import cli, plant, planted_samples


@pytest.fixture
def folder(tmp_path):
    """A minute in China with no zone, levels and no rate or ping; a cell table; a broken log."""
    folder = tmp_path / "day one"
    folder.mkdir()
    rows = [
        f"2026-01-05 10:00:{s:02},{30 + s / 11000:.6f},104.0,"
        f"{min(s, 59 - s, 10) * 5},1,{-80 - s % 7},{10 + s % 5}"
        for s in range(60)
    ]
    header = "time,lat_deg,lon_deg,height_m,pci,SS-RSRP,SS-SINR"
    (folder / "f1.csv").write_text("\n".join([header, *rows]), encoding="utf-8")
    cells = "name,pci,band,lat,lon,height,azimuth\nnorth,1,n78,30.01,104.0,30,180\n"
    (folder / "cells.csv").write_text(cells, encoding="utf-8")
    return folder


def test_init_says_what_is_there_and_what_is_missing_and_its_command_runs(folder, tmp_path):
    (folder / "empty.csv").write_bytes(b"")
    (folder / "N30E104.hgt").write_bytes(bytes(8))
    (folder / "river.kml").write_text("<kml/>", encoding="utf-8")
    ran = cli("init", folder, "--format", "json")
    said = {}
    for row in ran.rows:
        said[row["topic"]] = said.get(row["topic"], "") + row["finding"]
    assert ran.code == 0 and "ready" not in said
    assert "f1.csv" in said["logs"] and "cells.csv" in said["cells"]
    assert "empty.csv" in said["refused"]
    assert "N30E104.hgt" in said["terrain"] and "river.kml" in said["routes"]
    assert all(say(f"report.measure_{k}").en in said["missing"] for k in ("uplink", "latency"))
    text = (folder / "lowaltkpi.toml").read_text(encoding="utf-8")
    # What was assumed is offered, and not set.
    assert "# timezone = " in text and len(text.splitlines()) < 35
    assert tomllib.loads(text) == {"lang": "en", "report": {"project": {}}}
    (folder / "empty.csv").unlink()
    _, _, *arguments = shlex.split(ran.err.splitlines()[-1])
    assert "--cells" in arguments and "--config" in arguments
    assert cli("ingest", *arguments, "--store", tmp_path / "store").code == 0


def test_a_config_that_is_there_is_used_and_kept_and_its_idle_entry_is_reported(folder, tmp_path):
    text = 'timezone = "UTC"\n[files."F1.*"]\noffset_s = 1\n[files."f2.csv"]\noffset_s = 1\n'
    (config := folder / "lowaltkpi.toml").write_text(text, encoding="utf-8")
    looked = " ".join(row["finding"] for row in cli("init", folder, "--format", "json").rows)
    assert config.read_text(encoding="utf-8") == text and "Asia/Shanghai" not in looked
    stored = cli("ingest", folder, "--config", config, "--store", tmp_path / "store")
    for said in (looked, stored.err):
        assert re.findall(r'\[files\."(.*?)"\]', said) == ["f2.csv"]


def test_a_folder_with_no_log_gets_no_command(tmp_path):
    ran = cli("init", tmp_path, "--lang", "zh", "--format", "json")
    assert {"topic": "missing", "finding": say("start.no_logs").zh} in ran.rows
    assert "lowaltkpi run" not in ran.err
    assert cli("init", tmp_path / "absent").code == 2


@pytest.mark.parametrize("language", ["en", "zh"])
def test_every_line_on_offer_is_valid_once_its_mark_is_taken_away(tmp_path, language):
    assumed = {codes[0] for codes in _OFFERS.values()}
    look = Look(assumed=assumed, terrain=[tmp_path / 'a "b"\n.tif'])
    text = re.sub(r"(?m)^# (?=\w+ = )", "", config_text(look, tmp_path, language))
    settings = make_settings(tomllib.loads(text), tmp_path / "c.toml")
    assert settings.terrain == look.terrain[0] and len(settings.model_fields_set) == 10


@pytest.mark.parametrize(
    ("values", "home"),
    [
        ({"strict": True}, "[acceptance]"),
        ({"report": {"client": "A"}}, "[report.project]"),
        ({"acceptance": {"offset_s": 1}}, '[files."NAME"]'),
        ({"report": {"lang": "zh"}}, "top of the file"),
        ({"files": {"a.csv": {"route": "A"}}}, "top of the file"),
    ],
)
def test_a_key_in_the_wrong_section_is_told_where_it_belongs(values, home):
    with pytest.raises(InputError) as refused:
        make_settings(values)
    assert home in refused.value.remedy


def test_only_another_campaigns_report_is_said_to_be_replaced(tmp_path):
    campaign = plant(tmp_path / "store", {"f1": planted_samples(10)}, campaign="default")
    own = [{"flight_id": flight_id} for flight_id in campaign.versions]
    for name, flights, count in (
        ("default", own, 0),
        ("spring", own, 1),
        ("default", [{"flight_id": "of another store"}], 1),
        ("default", None, 0),
    ):
        summary = json.dumps({"campaign": name, "flights": flights})
        (tmp_path / "summary.json").write_text(summary, encoding="utf-8")
        assert len(list(_earlier_outputs(campaign, tmp_path, ()))) == count


@pytest.mark.parametrize("is_terminal", [True, False])
def test_only_a_terminal_gets_a_bar(monkeypatch, is_terminal):
    stream = io.StringIO()
    stream.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setenv("TERM", "xterm")
    with progress(4) as advance:
        advance(3)
    assert "3/4" in stream.getvalue() if is_terminal else stream.getvalue() == ""
