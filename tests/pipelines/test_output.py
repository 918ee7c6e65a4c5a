import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from lowaltkpi.pipelines.options import Format
from lowaltkpi.pipelines.output import MAX_FITTED_ROWS, print_rows

NUMBERS = {
    "pci": pd.array([7, None], dtype="Int64"),
    "dbm": [-80.25, np.inf],
    "is_up": [True, False],
}
ROWS = [{"pci": 7, "dbm": -80.25, "is_up": True}, {"pci": None, "dbm": None, "is_up": False}]


@pytest.mark.parametrize("more", [{}, {"name": "站点"}])
def test_json_is_strict_and_what_is_missing_is_null(capsys, more):
    print_rows(pd.DataFrame(NUMBERS | more), Format.JSON)
    assert json.loads(capsys.readouterr().out) == [row | more for row in ROWS]


def test_csv_keeps_numbers_and_disarms_formulas(capsys):
    print_rows(pd.DataFrame(NUMBERS | {"name": ["=1+1", None]}), Format.CSV)
    assert capsys.readouterr().out == "pci,dbm,is_up,name\n7,-80.25,True,'=1+1\n,,False,\n"


@pytest.mark.parametrize("count", [1, MAX_FITTED_ROWS + 1])
def test_a_table_shows_names_as_they_are_without_steering_the_terminal(capsys, count):
    print_rows([{"name": "[bold]a\x1b[2J", "n": 1.5}] * count, Format.TABLE)
    assert capsys.readouterr().out.splitlines()[-1].split() == ["[bold]a?[2J", "1.5"]


def test_csv_that_is_redirected_to_a_file_is_marked_for_excel_and_a_pipe_is_not(tmp_path):
    code = (
        "import sys; sys.stdout.reconfigure(encoding='utf-8')\n"
        "from lowaltkpi.pipelines.output import Format, print_rows\n"
        "print_rows([{'name': '\\u4e1c'}], Format.CSV)"
    )
    command = [sys.executable, "-c", code]
    with (tmp_path / "rows.csv").open("wb") as file:
        subprocess.run(command, stdout=file, check=True)
    piped = subprocess.check_output(command)
    assert piped.decode().split() == ["name", "东"]
    assert (tmp_path / "rows.csv").read_bytes() == b"\xef\xbb\xbf" + piped
