import numpy as np
import pandas as pd
import pytest

import lowaltkpi
from lowaltkpi.advice.whatif.alteration import proposed
from lowaltkpi.advice.whatif.forecast import whatif
from lowaltkpi.advice.whatif.kept import latest_whatif
from lowaltkpi.advice.whatif.own_layout import own_csv
from lowaltkpi.advice.whatif.responses import moved
from lowaltkpi.calibration.model import network_model
from lowaltkpi.readers.cells.table import read_cells
from lowaltkpi.settings import make_settings
from lowaltkpi.settings.cell_table import CellTableSettings
from lowaltkpi.simulation import cell_table, skyward_network
from lowaltkpi.simulation.network import FRAME
from lowaltkpi.stages import GRAPH
from lowaltkpi.store.campaign import Campaign
from tests.advice.changed import unlike_its_table, with_changes
from tests.advice.refly import sorties
from tests.simulated import simulated_campaign
from tests.support import cli, ingest, plant, planted_samples, real

HEIGHTS_M = (120, 120)


@pytest.fixture(scope="module")
def sky(tmp_path_factory):
    network, store = unlike_its_table(skyward_network(3, load=0.8), 3), tmp_path_factory.mktemp("s")
    flights = sorties(network, 3, HEIGHTS_M, 700)
    return network, simulated_campaign(store, flights, service=["inspection-4k"]), store


def changes_of(campaign, cells):
    rows = whatif(campaign, cells).rows.set_index("measure")
    return rows[["after", "after_low", "after_high"]].sub(rows["before"], axis=0)


def reflown_change(network, changed, column):
    before, after = (
        pd.concat(flight.log for flight in sorties(each, 3, HEIGHTS_M, 700))[column].median()
        for each in (network, changed)
    )
    return after - before


def test_an_unchanged_table_in_another_order_predicts_no_change(sky):
    campaign = sky[1]
    forecast = whatif(campaign, campaign.cells.iloc[::-1].reset_index(drop=True))
    rows = forecast.rows
    assert len(rows) == 9 and rows["is_prediction"].all()
    assert rows[["after", "after_low", "after_high"]].eq(rows["before"], axis=0).all(axis=None)
    assert all(row["likely_verdict"] == row["verdict_before"] for row in forecast.chances)


def test_more_power_everywhere_lifts_the_level_and_neither_sinr_nor_uplink(sky):
    change = changes_of(sky[1], sky[1].cells.eval("ssb_power_dbm = ssb_power_dbm + 3"))["after"]
    assert change["rsrp_dbm"] == pytest.approx(3, abs=0.02)
    assert change[["sinr_db", "ul_mbps"]].abs().max() < 0.1


@pytest.mark.parametrize(
    ("parameter", "present", "value"),
    [("mechanical_downtilt_deg", -15, -3), ("azimuth_deg", 0, 50), ("is_on_air", 1, 0)],
)
def test_a_change_is_predicted_as_it_is_then_flown(sky, parameter, present, value):
    network, campaign, _ = sky
    cells = campaign.cells.copy()
    is_changed = cells["azimuth_deg"] == 0
    pcis = cells.loc[is_changed, "pci"]
    cells.loc[is_changed, parameter] = value
    change = changes_of(campaign, cells[~is_changed] if parameter == "is_on_air" else cells)
    changed = with_changes(network, [(pci, parameter, present, value) for pci in pcis])
    for column in ("rsrp_dbm", "sinr_db"):
        true_db = reflown_change(network, changed, column)
        assert change.loc[column, "after"] == pytest.approx(true_db, abs=0.7)


def test_a_new_site_lifts_the_level_and_is_marked_as_never_measured(sky):
    campaign = sky[1]
    first = campaign.cells.head(3)
    site = first.assign(
        pci=[1, 2, 3], name=list("abc"), site="new", lat_deg=first["lat_deg"] + 0.004
    )
    forecast = whatif(campaign, pd.concat([campaign.cells, site], ignore_index=True))
    level = forecast.rows.set_index("measure").loc["rsrp_dbm"]
    # One site among eight is the strongest over about an eighth of the area.
    assert level["after"] > level["before"] and 4 < level["unmeasured_pct"] < 30
    assert (forecast.cells["state"] == "new").sum() == 3


def test_a_planned_route_that_nobody_flew_gets_its_chances_too(sky, tmp_path):
    # Out through the northern edge of the network, where only the outermost site reaches.
    lat_deg, lon_deg = FRAME.to_degrees(np.zeros(2), np.array([1500.0, 4000.0]))
    route = pd.DataFrame({"lat_deg": lat_deg, "lon_deg": lon_deg, "height_m": 120.0})
    route.to_csv(tmp_path / "north.csv", index=False)
    settings = make_settings({"service": ["inspection-4k"], "planned": [tmp_path / "north.csv"]})
    campaign = Campaign(sky[1].context.folder, GRAPH, settings)
    chances = pd.DataFrame(whatif(campaign, campaign.cells.query("azimuth_deg != 0")).chances)
    (row,) = chances.query("is_planned and criterion == 'coverage'").itertuples()
    assert row.route == "north" and row.verdict_before == "not_measured"
    assert row.met_after_pct < row.met_before_pct and row.chance < 0.5


def test_a_cell_is_known_again_under_another_name_or_pci_but_not_on_another_carrier(sky):
    campaign = sky[1]
    cells = campaign.cells.copy()
    cells.loc[0, "name"], cells.loc[1, "pci"], cells.loc[2, "frequency_mhz"] = "other", 7, 3500.0
    found = proposed(network_model(campaign), campaign.cells, cells, campaign.settings)
    assert np.flatnonzero(found.is_altered).tolist() == [2]
    assert found.is_new.sum() == 1 and not found.after.is_on_air[[2, 21]].any()


def test_misses_fall_in_proportion_rise_by_the_difference_and_keep_what_is_fixed():
    # 10 % missed, 2 of them fixed: half the chance leaves 2 + 4; 0.08 more of 0.92 adds 7.83 of 90.
    after = moved(np.array(0.1), np.array(0.02), np.array(0.08), np.array([0.04, 0.08, 0.16]))
    assert after == pytest.approx([0.06, 0.1, 0.1783], abs=1e-4)


def test_the_own_layout_is_read_back_unchanged(sky, tmp_path):
    cells = sky[1].cells.assign(cell_identity=2**35 + np.arange(21), x1_downtilt_deg=-6.0)
    (tmp_path / "cells.csv").write_bytes(own_csv(cells.assign(channels="64T64R")))
    read = read_cells(tmp_path / "cells.csv", CellTableSettings())[0]
    stated = [name for name in read if cells[name].notna().all()]
    pd.testing.assert_frame_equal(read[stated], cells[stated], check_dtype=False)


def test_the_command_prints_rows_writes_a_page_and_keeps_the_prediction(sky, tmp_path):
    _, campaign, store = sky
    cells = campaign.cells.query("azimuth_deg != 0").assign(name=lambda t: "<b>" + t["name"])
    (tmp_path / "cells.csv").write_bytes(own_csv(cells))
    ran = cli(
        "whatif", tmp_path / "cells.csv", "--store", store, "--out", tmp_path, "--format", "json"
    )
    assert ran.code == 0, ran.err
    assert list(ran.rows[0])[:6] == [
        "layer_m",
        "measure",
        "before",
        "after",
        "after_low",
        "after_high",
    ]
    assert latest_whatif(campaign).to_dict("records") == ran.rows
    assert "<b>SIM" not in (tmp_path / "whatif.html").read_text(encoding="utf-8")


def test_a_table_of_another_network_and_a_campaign_with_none_are_refused(sky, tmp_path):
    elsewhere = sky[1].cells.assign(pci=range(21), name="x", frequency_mhz=700.0)
    with pytest.raises(lowaltkpi.InputError, match="leaves no cell"):
        whatif(sky[1], elsewhere)
    with pytest.raises(lowaltkpi.InputError, match="no cell table"):
        whatif(plant(tmp_path, {"only": planted_samples()}), cell_table(sky[0]))


def test_the_real_switch_off_is_predicted_from_the_flights_before_it(tmp_path):
    campaign = ingest(tmp_path, [real("n79/wide")], real("n79/cells.xlsx"))
    rows = whatif(campaign, campaign.cells.query("azimuth_deg == 0")).rows.set_index("measure")
    # The median SINR by height in the raw logs of the flights with one sector a site.
    flown_db, sinr = [12.0, 13.9, 10.7, 11.8], rows.loc["sinr_db"]
    assert (sinr["after"] - flown_db).abs().mean() < (sinr["before"] - flown_db).abs().mean() / 2
    assert rows.loc["handovers_per_km"].eval("after < before").all()
