import numpy as np
import pytest

from lowaltkpi.acceptance.tables import STRETCHES
from lowaltkpi.dashboards.exports.listings import Listings
from lowaltkpi.dashboards.scores import Scores
from lowaltkpi.dashboards.sections.uplink_limits import limit_blocks
from tests.support import plant, planted_samples

USUAL = {"tx_power_dbm": 15.0, "ul_mcs": 22.0, "ul_resource_blocks": 240.0, "ul_bler_pct": 10.0}
# What differs from the usual while the rate is low, and the columns that the log lacks.
CASES = {
    "power": ({"tx_power_dbm": 23, "ul_mcs": 4}, ()),
    "power, by fewer blocks": ({"tx_power_dbm": 23, "ul_resource_blocks": 30}, ()),
    "interference": ({"ul_mcs": 4}, ()),
    "interference, by errors": ({"ul_bler_pct": 45}, ()),
    "resources": ({"ul_resource_blocks": 30}, ()),
    "resources, at full power": ({"tx_power_dbm": 23}, ()),
    "poor_link": ({"ul_mcs": 4}, ("tx_power_dbm",)),
    "no_service": ({"is_no_service": True}, ()),
    "None, with power alone": ({}, ("ul_mcs", "ul_resource_blocks", "ul_bler_pct")),
    "None, with no column": ({}, tuple(USUAL)),
}


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    is_slow, flights = (np.arange(120) >= 40) & (np.arange(120) < 60), {}
    for name, (changed, lacking) in CASES.items():
        usual = USUAL | {"ul_mbps": 90.0, "is_no_service": False}
        slow = usual | {"ul_mbps": 8.0} | changed
        columns = {n: np.where(is_slow, slow[n], usual[n]) for n in usual if n not in lacking}
        flights[name] = planted_samples(is_ul_test=True, **columns)
    return plant(tmp_path_factory.mktemp("limits"), flights, service=("inspection-4k",))


def test_each_planted_limit_is_named(campaign):
    rows = campaign.table(STRETCHES).merge(campaign.flights[["flight_id", "name"]])
    uplink = rows.query("criterion == 'uplink' and threshold == 25").set_index("name")
    expected = {name: name.partition(",")[0] for name in CASES}
    assert uplink["uplink_limit"].fillna("None").to_dict() == expected
    # 90 Mbit/s at MCS 22 would be about 109 at MCS 27, so for 100 Mbit/s the link is the limit.
    fast = rows.query("criterion == 'uplink' and threshold == 100 and name == 'resources'")
    assert fast["uplink_limit"].tolist() == ["interference"]
    assert uplink.loc["power", ["tx_power_dbm", "ul_mcs"]].tolist() == [23, 4]
    assert rows.loc[rows["criterion"] != "uplink", "uplink_limit"].isna().all()


def test_the_report_and_workbook_give_them(campaign):
    scores = Scores(campaign)
    (table,) = limit_blocks(scores.stretches)
    assert sum(row[3] for row in table.rows) == 20 * len(CASES)
    sheet = next(each for each in Listings(scores).all() if each.view == STRETCHES.name)
    evidence = set(scores.stretches["uplink_evidence"].dropna())
    assert evidence and evidence <= {cell for row in sheet.rows for cell in row}
