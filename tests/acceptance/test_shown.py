"""What the report's first screen and summary.json say of a log that ends in the air."""

import json

import numpy as np

from lowaltkpi.dashboards.records import Records
from lowaltkpi.dashboards.scores import Scores
from lowaltkpi.dashboards.sections.accounts import account_blocks
from lowaltkpi.dashboards.sections.overview import headline
from lowaltkpi.dashboards.summary import summary_json
from lowaltkpi.dashboards.tracks import Tracks
from lowaltkpi.messages import say
from tests.acceptance.planted import SERVICE, flight, with_lapse
from tests.support import plant


def test_a_log_that_ends_in_the_air_says_so(tmp_path):
    cut = flight(270, sinr_db=np.full(270, -6.0), info={"gap_s": 330.0, "ends_aloft": True})
    flights = {"cut": with_lapse(cut, "log", "log_ended", 270, 600), "whole": flight()}
    campaign = plant(tmp_path, flights, service=SERVICE)
    scores, records = Scores(campaign), Records(campaign)
    detail = headline(scores).detail.en
    assert say("report.log_ends_aloft", flight="cut").en in detail
    assert "45.0 %" in detail and "SINR" in detail

    summary = json.loads(summary_json(scores, records, Tracks(scores)))
    (flight_id,) = summary["logs_ending_aloft"]
    assert (records.flight_names[flight_id], summary["logs_beginning_aloft"]) == ("cut", [])
    unknown = [row for row in summary["flight_accounts"] if row["outcome"] == "unknown"]
    assert [(row["reason"], row["duration_s"]) for row in unknown] == [("log_ended", 330)] * 8

    tables = {
        label.en.split()[0]: table
        for label, (table,) in account_blocks(scores, records)[-1].options
    }
    assert tables["cut"].rows[0][2:5] == [270, 0, 330]
