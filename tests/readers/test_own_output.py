"""No output is ever read as a log or a side file, wherever it lies and whatever it is called."""

import shutil

import pandas as pd
import pytest

from lowaltkpi.readers.flight.discovery import find_flights, list_files
from lowaltkpi.settings.reading import ReadSettings
from tests.pipelines.helpers import write_log
from tests.support import cli


@pytest.mark.parametrize("lang", ["en", "zh"])
def test_outputs_beside_the_log_change_nothing(tmp_path, monkeypatch, lang):
    monkeypatch.chdir(tmp_path)
    log = write_log(tmp_path / "flight.csv", 0)
    assert cli("run", ".", "--direct", "--out", ".", "--lang", lang).code == 0
    written = [path for path in tmp_path.rglob("*.*") if path != log]
    for number, path in enumerate(written):
        if path.parent == tmp_path or path.name in ("samples.parquet", "manifest.json"):
            suffix = path.suffix if path.suffix in (".xlsx", ".parquet") else ".txt"
            shutil.copy(path, f"flight_copy{number}{suffix}")
    for title, rows in list(pd.read_excel("report.xlsx", None, engine="calamine").items())[:-1]:
        rows.to_csv(f"flight_{title}.csv", index=False)
    for view, form in (("samples", "csv"), ("handovers", "json")):
        rows = cli("sql", f"from {view}", "--format", form).out
        (tmp_path / f"flight_{view}.{form}").write_text(rows, encoding="utf-8")
    shutil.copytree("lowaltkpi-store", "old/another")
    found = find_flights(list_files([tmp_path]), ReadSettings())
    assert [(each.log, each.side_files) for each in found.flights] == [(log, ())]
    assert not found.refused
    named = [tmp_path / "report.xlsx"]
    assert list(find_flights([log, *named], ReadSettings(track=named), named).skipped) == named
