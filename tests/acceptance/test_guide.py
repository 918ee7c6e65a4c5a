"""The test that the guide prescribes passes a healthy link, and still fails a bad one."""

import json
import re

import numpy as np
import pandas as pd
import pytest

from lowaltkpi.settings.acceptance import CRITERIA
from tests.acceptance.planted import verdicts
from tests.readers.side_files import PING_HEADER, START_S, iperf_result, replies
from tests.support import ROOT, ingest

SECONDS = np.arange(200)


def commands(page):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    return re.findall(r"^(?:ping|iperf3) .*$", text, re.MULTILINE)


def stream(command, share):
    """What this iperf3 command prints, when this share of each second's datagrams arrives."""
    mbps, is_reverse = float(re.search(r"-u -b (\d+)M", command)[1]), " -R " in command
    test = {"protocol": "UDP", "reverse": int(is_reverse), "target_bitrate": mbps * 1e6}
    arrived = (mbps * share * (1 + 0.004 * np.sin(SECONDS))).tolist()
    if is_reverse:
        return iperf_result(arrived, **test)
    assert "--get-server-output" in command
    sent = iperf_result([mbps] * len(SECONDS), **test)
    server = iperf_result(arrived, is_client=False, **test)
    return sent | {"end": server["end"], "server_output_json": server}


def flown(folder, share):
    folder.mkdir()
    log = {
        "time_utc": pd.to_datetime(START_S + SECONDS, unit="s", utc=True),
        "lat_deg": 30 + np.clip(SECONDS - 30, 0, 140) / 11_085,
        "lon_deg": 104.0,
        "height_m": np.interp(SECONDS, [10, 30, 170, 190], [0, 100, 100, 0]),
        "rat": "NR",
        "pci": 1,
        "rsrp_dbm": -80 + SECONDS % 5,
        "sinr_db": 12 + SECONDS % 3,
        "accuracy_m": 0.1,
    }
    pd.DataFrame(log).to_csv(folder / "flight1.csv", index=False)
    for command in (each for each in commands("guide.md") if "SERVER" in each):
        if command.startswith("ping"):
            step_s = float(re.search(r"-i (\S+)", command)[1])
            count = round(len(SECONDS) / step_s)
            text = PING_HEADER + replies(*range(1, count + 1), rtt_ms=12.0, step_s=step_s)
            text += f"\n{count} packets transmitted, {count} received, time 199800ms\n"
        else:
            text = json.dumps(stream(command, 1.0 if " -R " in command else share))
        (folder / re.search(r"> (\S+)", command)[1]).write_text(text, encoding="utf-8")
    return folder


@pytest.mark.parametrize(("share", "uplink"), [(1.0, "pass"), (0.97, "fail")])
def test_the_guides_test(tmp_path, share, uplink):
    campaign = ingest(tmp_path / "store", [flown(tmp_path / "logs", share)])
    expected = dict.fromkeys(CRITERIA, "pass") | {"uplink": uplink, "overall": uplink}
    assert verdicts(campaign)["verdict"].to_dict() == expected


def test_both_languages_give_the_same_commands():
    assert len(commands("guide.md")) == 5
    assert commands("quickstart-zh.md") == commands("guide.md")
