import numpy as np

from lowaltkpi.network.layers import covering_flights, layer_of, representative_flights
from lowaltkpi.network.tables import FLIGHT_LAYERS, LAYERS
from tests.support import plant, planted_samples


def sortie(*cruises_m, wobble_m=0.0):
    """Climb at 3 m/s to each height in turn, and cruise there for five minutes."""
    legs, height = [], 0.0
    for cruise in cruises_m:
        legs += [np.linspace(height, cruise, int(abs(cruise - height) / 3)), np.full(300, cruise)]
        height = cruise
    heights = np.concatenate(legs)
    return planted_samples(
        len(heights), height_m=heights + wobble_m * np.sin(np.arange(len(heights)) / 30)
    )


def test_layers_are_the_cruise_heights_and_climbs_are_in_none(tmp_path):
    campaign = plant(
        tmp_path, {"a": sortie(30, 120), "b": sortie(304, wobble_m=8), "c": sortie(297)}
    )
    layers = campaign.table(LAYERS)
    assert layers.layer_m.tolist() == [30, 120, 300]
    assert layers.flight_count.tolist() == [1, 1, 2]
    assert np.array_equal(layer_of([31, 200, 310], layers), [30, np.nan, 300], equal_nan=True)


def test_close_layers_stay_apart(tmp_path):
    flights = {str(height): sortie(height) for height in (20, 40, 60, 80, 100, 120)}
    assert plant(tmp_path, flights).table(LAYERS).layer_m.tolist() == [20, 40, 60, 80, 100, 120]


def test_the_users_layers_replace_them(tmp_path):
    layers = plant(tmp_path, {"a": sortie(120)}, layers_m=[100, 400]).table(LAYERS)
    assert layers[["layer_m", "flight_count"]].to_numpy().tolist() == [[100, 1], [400, 0]]


def test_a_drive_test_has_no_layers(tmp_path):
    campaign = plant(tmp_path, {"a": planted_samples(height_m=0.0, is_airborne=False)})
    assert campaign.table(LAYERS).empty


def test_representatives_come_from_every_layer(tmp_path):
    flights = {f"low{n}": sortie(100) for n in range(6)} | {"high": sortie(300)}
    campaign = plant(tmp_path, flights)
    chosen = (
        campaign.table(FLIGHT_LAYERS)
        .set_index("flight_id")
        .loc[representative_flights(campaign, 2)]
    )
    assert sorted(chosen.layer_m) == [100, 300]


def test_flights_are_added_until_every_cell_that_served_is_held(tmp_path):
    flights = {f"{pci}-{n}": planted_samples(pci=pci) for pci in (1, 2, 3, 4) for n in range(3)}
    cells = {"pci": [1, 2, 3, 4], "lat_deg": 30.0, "lon_deg": 104.01, "height_m": 30.0}
    campaign = plant(tmp_path, flights, cells)
    names = campaign.flights.set_index("flight_id")["name"][covering_flights(campaign, 1)]
    assert sorted(name[0] for name in names) == ["1", "2", "3", "4"]
