import doctest
import importlib
import inspect
import pkgutil
import re
import sys

import pandas as pd
import pytest

import lowaltkpi
from tests.pipelines.helpers import finish, start
from tests.support import ROOT, cli

PACKAGES = ("lowaltkpi.pipelines.interface", "lowaltkpi.radio", "lowaltkpi.simulation")
MODULES = [
    module
    for name in PACKAGES
    for found in pkgutil.iter_modules(importlib.import_module(name).__path__, f"{name}.")
    if ">>>" in inspect.getsource(module := importlib.import_module(found.name))
]


@pytest.mark.parametrize("module", MODULES, ids=lambda module: module.__name__)
def test_the_examples_in_docstrings(module, folder, campaigns, monkeypatch):
    monkeypatch.chdir(folder)
    result = doctest.testmod(module, extraglobs={"lowaltkpi": lowaltkpi, **campaigns})
    assert result.attempted and not result.failed


def test_the_examples_in_the_manual(folder, campaigns, monkeypatch):
    monkeypatch.chdir(folder)
    page = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    made = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), made)
    assert made["spring"].name == "spring"


@pytest.mark.parametrize("package", [lowaltkpi, lowaltkpi.radio, lowaltkpi.simulation])
def test_every_public_function_and_class_is_explained(package):
    offered = [getattr(package, name) for name in package.__all__]
    assert [each.__name__ for each in offered if callable(each) and not each.__doc__] == []


def test_a_flight_read_alone_equals_the_stored_one(folder, campaigns):
    alone = lowaltkpi.read_flight(folder / "f1.csv")
    stored = campaigns["spring"].sql(
        "from samples join flights using (flight_id) where name = 'f1' order by sample_id"
    )
    columns = ["time_utc", "rsrp_dbm", "height_m", "is_airborne"]
    pd.testing.assert_frame_equal(alone.samples[columns], stored[columns])


def test_every_figure_of_the_report_is_a_valid_plotly_figure_marked_as_simulated(campaigns):
    spring = campaigns["spring"]
    figures = [spring.figure(name) for name in spring.figure_names()]
    assert len(figures) > 20
    assert all(figure.data and figure.layout.title.subtitle.text for figure in figures)


def test_a_keyword_changes_one_key_of_a_section_and_is_not_stored(folder, campaigns, tmp_path):
    config = tmp_path / "config.toml"
    config.write_text("[planning]\nmargin_db = 9\n", encoding="utf-8")
    budget = lowaltkpi.link_budget(config=config, planning={"ul_mbps": 10}).iloc[0]
    assert (budget["margin_db"], budget["ul_mbps"]) == (9, 10)
    lowaltkpi.open_campaign(folder / "store", "spring", layers_m=[150]).table("layers")
    layers = lowaltkpi.open_campaign(folder / "store", "spring").table("layers")
    assert layers["layer_m"].tolist() == [100, 200]


def test_the_command_prints_what_the_function_returns(folder, campaigns):
    flags = ("--store", folder / "store", "--campaign", "spring", "--format", "json")
    printed = cli("plan", "budget", "--ul-mbps", 10, *flags).rows
    returned = lowaltkpi.link_budget(campaigns["spring"], ul_mbps=10)
    assert [row["radius_km"] for row in printed] == returned["radius_km"].tolist()
    assert returned["basis"].tolist()[:2] == ["standard", "calibrated"]


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda spring: spring.table("flight"), "flights"),
        (lambda spring: spring.figure("nothing"), "map"),
        (lambda spring: spring.predict(pd.DataFrame({"lat_deg": [30.0]})), "lon_deg"),
        (lambda spring: spring.predict(pd.DataFrame({"lat_deg": ["x"]}, index=[7])), "row 7"),
        (lambda spring: lowaltkpi.link_budget(ul_mbs=25), "ul_mbps"),
        (lambda spring: lowaltkpi.read_flight("absent.csv"), "absent.csv"),
        (lambda spring: lowaltkpi.analyse("absent.csv", store="other"), "absent.csv"),
        (lambda spring: lowaltkpi.analyse("f1.csv", "absent.xlsx", store="other"), "absent.xlsx"),
    ],
)
def test_a_mistake_is_an_input_error_that_names_it(call, named, folder, campaigns, monkeypatch):
    monkeypatch.chdir(folder)
    with pytest.raises(lowaltkpi.InputError, match=named):
        call(campaigns["spring"])


def test_worker_processes_do_not_run_the_users_script_again(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "from lowaltkpi.pipelines import runner\n"
        "print('begun')\n"
        "runner.worker_count = lambda: 2\n"
        "print(sum(map(len, runner.Runner().map('sort', sorted, range(100)))))\n",
        encoding="utf-8",
    )
    assert finish(start(script, program=(sys.executable,))).stdout.split() == ["begun", "100"]
