"""The commands and Python examples of the guide and the how-tos, run on simulated files."""

import json
import re
import shlex
import shutil

import pytest
import xlsxwriter

from lowaltkpi.simulation import cell_table, fly, skyward_network, through
from lowaltkpi.simulation.ground import FRAME, hills
from tests.support import ROOT, cli

CORNERS = [(-600, -500), (600, -500), (600, 500), (-600, 500)]
# Each name that a page uses for an input, and the input that it stands for.
NAMES = {
    "日志": "logs",
    "收件": "logs",
    "工参.xlsx": "cells.xlsx",
    "cells-after.xlsx": "cells.xlsx",
    "地形": "dem",
    "航线.geojson": "routes.geojson",
    "航线.kmz": "routes.geojson",
    "next-route.plan": "routes.geojson",
}


def blocks(page, *languages):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    return re.findall(rf"```(?:{'|'.join(languages)})\n(.*?)```", text, re.DOTALL)


def commands(page):
    """Prefect and the demo have tests of their own: runs are direct, and a schedule runs once."""
    for line in re.findall(r"(?m)^lowaltkpi (?!demo).*", "".join(blocks(page, "sh", "bat"))):
        line = re.sub(r'--cron ".*?"', "--once --settle-s 0 --campaign 一期 --out 定时", line)
        words = shlex.split(line.replace("\\", "/"), comments=True)[1:]
        yield words + ["--direct"] * (words[0] in ("run", "serve"))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    network = skyward_network(1)
    for day, name in enumerate(("logs", "logs-after"), 1):
        (tmp_path / name).mkdir()
        for number, height_m in enumerate((100, 160), 1):
            route = through(CORNERS, height_m, speed_m_per_s=15).from_the_ground()
            flight = fly(network, route, day + 2 * number, start_utc=f"2026-03-0{day}T0{number}:00")
            flight.write_csv(tmp_path / name / f"flight{number}.csv")
    cells = cell_table(network).dropna(axis=1)
    with xlsxwriter.Workbook(tmp_path / "cells.xlsx") as workbook:
        sheet = workbook.add_worksheet()
        for number, row in enumerate([list(cells), *cells.astype(object).to_numpy().tolist()]):
            sheet.write_row(number, 0, row)
    (tmp_path / "dem").mkdir()
    hills([(0, 0, 15, 200)]).write_hgt(tmp_path / "dem")
    places = (FRAME.to_degrees(*corner) for corner in CORNERS)
    line = {"type": "LineString", "coordinates": [[float(o), float(a), 100] for a, o in places]}
    route = {"type": "Feature", "properties": {"height_m": 100}, "geometry": line}
    (tmp_path / "routes.geojson").write_text(json.dumps(route), encoding="utf-8")
    for name, source in NAMES.items():
        (shutil.copytree if (tmp_path / source).is_dir() else shutil.copy)(source, name)
    (tmp_path / "日志" / "flight1.csv").rename("日志/架次1.csv")
    (tmp_path / "spring.toml").write_text(blocks("guide.md", "toml")[0], encoding="utf-8")
    return tmp_path


@pytest.mark.parametrize(
    "pages", [("guide.md", "how-to.md"), ("quickstart-zh.md", "how-to-zh.md")], ids=["en", "zh"]
)
def test_every_command_and_example_works(pages, folder):
    assert cli("ingest", "logs-after", "--cells", "cells.xlsx", "--campaign", "二期").code == 0
    for page in pages:
        found = list(commands(page))
        assert found
        for words in found:
            ran = cli(*words)
            assert ran.code == 0 and ran.out, (words, ran.err)
        for example in blocks(page, "python"):
            exec(example, {})


def test_the_simulation_page(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec("".join(blocks("simulation.md", "python")), {})
    assert cli("ingest", "flight.csv", "--cells", "cells.csv").code == 0
