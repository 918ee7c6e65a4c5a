"""Three faults are planted in one simulated network, and every analysis must see each alike."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest

from lowaltkpi.advice.tables import CHANGES
from lowaltkpi.advice.whatif.forecast import whatif
from lowaltkpi.calibration.model import network_model
from lowaltkpi.calibration.tables import FINDINGS
from lowaltkpi.dashboards.blocks import KeyFigures, Listing
from lowaltkpi.dashboards.page import walk
from lowaltkpi.dashboards.sections import advice, calibration, mobility, planning, prediction
from lowaltkpi.messages import Text
from lowaltkpi.mobility.tables import BLAME, HANDOVERS
from lowaltkpi.planning.tables import AUDIT
from lowaltkpi.prediction.stored import load_map
from lowaltkpi.prediction.survey import Points
from lowaltkpi.prediction.tables import SLICES
from lowaltkpi.radio.geometry import wrap_deg
from lowaltkpi.simulation import cell_table, fly, ground_network, wander
from lowaltkpi.simulation.channel import angles_deg, true_rsrp_dbm
from lowaltkpi.simulation.network import FRAME
from lowaltkpi.tables import FLIGHTS
from tests.simulated import flight_tables
from tests.support import plant

# A cell's row of the table is its PCI less this.
FIRST_PCI = 102
# The middle site's first two sectors, said to face 0° and 120°.
SWAPPED = (102, 103)
# The site at 500 m west and 866 m south has masts of 30 m, on a hill of 60 m.
RAISED, HILL_M = (105, 106, 107), 60.0
# The sector that faces 240° from the site 1 km to the east.
SILENT = 113


@pytest.fixture(scope="module")
def network():
    planted = ground_network(2).with_swapped(*SWAPPED)
    for pci in RAISED:
        planted = planted.with_cell(pci, height_m=30.0 + HILL_M)
    return replace(planted, cells=tuple(cell for cell in planted.cells if cell.pci != SILENT))


@pytest.fixture(scope="module")
def flights(network):
    flown = {
        f"{h} m": flight_tables(fly(network, wander(h, h, duration_s=1500), h))
        for h in (60, 120, 200)
    }
    for tables in flown.values():
        tables[FLIGHTS]["ground_elevation_m"] = 500.0
    return flown


def table_of(network):
    cells = cell_table(network).assign(height_m=30.0)
    return cells.assign(ground_elevation_m=500.0 + HILL_M * cells["pci"].isin(RAISED))


@pytest.fixture(scope="module")
def campaign(tmp_path_factory, network, flights):
    return plant(tmp_path_factory.mktemp("store"), flights, table_of(network))


@pytest.fixture(scope="module")
def model(campaign):
    return network_model(campaign)


def lost_db(campaign, pci, east_m, north_m):
    """What a what-if loses at the place flown nearest to this one, if the cell is switched off."""
    points = whatif(campaign, campaign.cells[campaign.cells["pci"] != pci]).points
    east, north = FRAME.to_metres(points["lat_deg"], points["lon_deg"])
    near = points.iloc[np.argsort(np.hypot(east - east_m, north - north_m))[:30]]
    return (near["before_rsrp_dbm"] - near["after_rsrp_dbm"]).mean()


def handover_errors_deg(campaign, network, pci):
    """The elevation and azimuth offset that explain a cell's handovers, less the true ones."""
    rows = campaign.table(HANDOVERS).query(f"source_pci == {pci}")
    place_m = np.array([*FRAME.to_metres(rows["lat_deg"], rows["lon_deg"]), rows["height_m"]])
    _, elevation_deg, offset_deg = angles_deg(network.cell(pci), place_m)
    assert len(rows) >= 5
    return (
        np.median(np.abs(rows["source_elevation_deg"] - elevation_deg)),
        np.median(np.abs(wrap_deg(rows["source_azimuth_offset_deg"] - offset_deg))),
    )


def map_error_db(campaign, network, pci):
    """The RMS error of one cell in the map, over its sector at 150 m, a height not flown."""
    cell, physics = network.cell(pci), load_map(campaign).physics
    turns = np.radians(cell.azimuth_deg + np.linspace(-50, 50, 11))
    east_m, north_m = (
        origin_m + np.outer(np.linspace(200, 900, 30), part(turns)).ravel()
        for origin_m, part in ((cell.east_m, np.sin), (cell.north_m, np.cos))
    )
    height_m = np.full(len(east_m), 150.0)
    alone = replace(network, cells=(cell,), sigma_db=0.0)
    true_dbm = true_rsrp_dbm(alone, np.array([east_m, north_m, height_m]))[0]
    (view,) = physics.views(Points(*FRAME.to_degrees(east_m, north_m), height_m))
    level_dbm = view.level_dbm[physics.pci[view.cells] == pci][0]
    # The depth of a null is no matter of geometry.
    is_strong = true_dbm > np.median(true_dbm)
    return np.sqrt(np.mean((level_dbm - true_dbm)[is_strong] ** 2))


def test_calibration_finds_the_swap_and_the_silence_and_no_fault_on_the_hill(campaign):
    found = campaign.table(FINDINGS).set_index("pci")["kind"].to_dict()
    assert found == {102: "swapped", 103: "swapped", SILENT: "off_air"}


@pytest.mark.parametrize("pci", SWAPPED)
def test_a_swapped_sector_points_one_way_for_all(campaign, network, model, pci):
    cell = network.cell(pci)
    found_deg = model.antennas.azimuth_deg[pci - FIRST_PCI]
    assert abs(wrap_deg(found_deg - cell.azimuth_deg)) < 8
    assert handover_errors_deg(campaign, network, pci)[1] < 8
    ahead = np.radians(cell.azimuth_deg)
    place_m = 400 * np.sin(ahead), 400 * np.cos(ahead)
    assert lost_db(campaign, pci, *place_m) > lost_db(campaign, sum(SWAPPED) - pci, *place_m)
    audited = campaign.table(AUDIT).query("check_name == 'azimuth'").set_index("threshold")
    assert audited["value"][120.0 * (pci - FIRST_PCI)] == round(found_deg) % 360
    assert map_error_db(campaign, network, pci) < 3


def test_a_raised_site_stands_as_high_for_all(campaign, network, model):
    assert model.antennas.heights_m(model.takeoff_elevation_m)[RAISED[0] - FIRST_PCI] == 90
    assert handover_errors_deg(campaign, network, RAISED[0])[0] < 1
    # 110 m above the antenna and 450 m north of it. From level ground it would be 20.7° up.
    view = model.view(RAISED[0] - FIRST_PCI, *FRAME.to_degrees(-500.0, -416.0), 200.0)
    assert view.elevation_deg == pytest.approx(13.7, abs=0.05)
    # At the edge, 667 m away, the top X beam is arctan(110 / 667) − 3° up, not arctan(170 / 667).
    level, raised = campaign.table(AUDIT).query("check_name == 'tilt'")["message"]
    assert "−11.3°" in level
    assert "−6.4°" in raised
    assert "SIM-G2-1" in raised
    assert map_error_db(campaign, network, RAISED[0]) < 3


def test_a_silent_cell_is_off_the_air_for_all(campaign, model):
    silent = SILENT - FIRST_PCI
    assert np.flatnonzero(~model.is_on_air).tolist() == [silent]
    assert lost_db(campaign, SILENT, 700.0, -170.0) == 0
    assert SILENT not in campaign.table(CHANGES)["pci"].to_numpy()
    assert campaign.table(AUDIT).query("check_name == 'on_air'")["site"].tolist() == ["SIM-G4"]
    assert silent not in load_map(campaign).physics.cell_ids
    servers = campaign.table(SLICES)["pci"].dropna()
    assert len(servers)
    assert SILENT not in servers.to_numpy()


def test_the_tidy_map_is_that_of_the_true_network(campaign, network, flights, tmp_path):
    truthful = plant(tmp_path, flights, table_of(network.republished()))
    found, true = (
        each.table(BLAME).set_index(["layer_m", "pci"])["excess_runs"].sort_index()
        for each in (campaign, truthful)
    )
    assert len(true) > 20
    assert (found - true).abs().max() <= 1


def test_one_label_names_one_quantity(campaign):
    """A figure's label is its section's alone, unless it is a coordinate that all share."""
    shared = {"Height (m)", "Layer (m)", "PCI"}
    sections, chinese = defaultdict(set), defaultdict(set)
    for area in (calibration, mobility, planning, advice, prediction):
        for block in walk(area.section(campaign).blocks):
            labels = []
            if isinstance(block, Listing):
                labels = [column.label for column in block.columns if column.digits is not None]
            elif isinstance(block, KeyFigures):
                labels = [item.label for item in block.items]
            for label in (label for label in labels if isinstance(label, Text)):
                sections[label.en].add(area.__name__)
                chinese[label.zh].add(label.en)
    assert len(sections) > 30
    assert {label for label, found in sections.items() if len(found) > 1} <= shared
    assert not [found for found in chinese.values() if len(found) > 1]
