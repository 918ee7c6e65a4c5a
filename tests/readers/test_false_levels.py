"""Readings that are not what they seem. Expected values are those planted."""

import numpy as np
import pytest

from lowaltkpi.errors import InputError
from tests.readers.logs import n79, read, stamps, text_of, write


def lapses(flight, measure="levels"):
    own = flight.lapses[flight.lapses["measure"] == measure]
    return own.groupby("reason")["missing_s"].sum().to_dict()


def planted(rows, **values):
    """200 s of flight, with these values in these rows."""
    columns = n79(200)
    for key, value in values.items():
        name = key.replace("_", "-")
        columns[name] = np.array(np.broadcast_to(columns[name], 200), object)
        columns[name][rows] = value
    return columns


def flight_of(folder, columns, **settings):
    return read(write(folder / "a.csv", columns), **settings)


@pytest.mark.parametrize("rows", [slice(50, 110), slice(5, 200)])
def test_a_cached_reading_is_no_measurement(tmp_path, rows):
    flight = flight_of(tmp_path, planted(rows, SS_RSRP=-78, SS_SINR=21))
    repeats = np.r_[rows][1:]
    assert lapses(flight) == {"frozen": len(repeats)}
    assert list(np.flatnonzero(flight.samples["rsrp_dbm"].isna())) == list(repeats)
    assert flight.samples["sinr_db"][repeats].isna().all()
    assert not flight.neighbours["sample_id"].isin(repeats).any()


@pytest.mark.parametrize(
    "columns",
    [
        pytest.param(planted(slice(50, 58), SS_RSRP=-78, SS_SINR=21), id="brief"),
        pytest.param(planted(slice(50, 110), SS_RSRP=-78), id="the SINR lives"),
        pytest.param(planted(slice(50, 110), SS_RSRP=-140, SS_SINR=-20), id="at the floor"),
        pytest.param(
            planted(slice(50, 110), SS_RSRP=-78, SS_SINR=21)
            | {"Latitude": 31 + 1e-4 * np.r_[0:50, [50] * 60, 50:140]},
            id="a hover",
        ),
        pytest.param(n79(200, SS_RSRP=-80 - np.arange(200) // 15, SS_SINR=9), id="a slow phone"),
        pytest.param(planted(slice(50, 90), SS_RSRP=-78) | {"SS-SINR": None}, id="RSRP alone"),
    ],
)
def test_a_steady_level_is_not_frozen(tmp_path, columns):
    flight = flight_of(tmp_path, columns)
    assert not lapses(flight) and flight.samples["rsrp_dbm"].notna().all()


def test_a_log_of_one_reading_is_kept_with_a_warning(tmp_path):
    flight = flight_of(tmp_path, n79(SS_RSRP=-80, SS_SINR=9))
    assert "levels_constant" in flight.codes and not lapses(flight)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ({"SS_RSRP": -20}, {"out_of_range": 10}),
        ({"SS_RSRP": 50}, {"out_of_range": 10}),
        ({"SS_RSRP": 99}, {"out_of_range": 10}),
        ({"SS_SINR": 300}, {"out_of_range": 10}),
        ({"SS_RSRP": "-8#q"}, {"garbled": 10}),
        ({"SS_SINR": "1?z"}, {"garbled": 10}),
        ({"SS_SINR": 2147483647}, {}),
    ],
)
def test_a_false_value_is_a_lapse(tmp_path, values, expected):
    flight = flight_of(tmp_path, planted(slice(50, 60), **values))
    assert lapses(flight) == expected and not flight.samples["is_no_service"].any()
    assert flight.samples[["rsrp_dbm", "sinr_db"]].isna().sum().sum() == 10


def test_a_garbled_round_trip_is_a_lapse_of_the_probes(tmp_path):
    columns = n79(**{"Ping Delay": [12] * 30 + ["1#?"] * 2 + [12] * 28})
    assert lapses(flight_of(tmp_path, columns), "probes") == {"garbled": 2}


def test_a_sample_does_not_vouch_for_the_lost_rows_after_it(tmp_path):
    garbled = flight_of(tmp_path, planted([50, 80, 81, 120], Time="20#4"))
    assert lapses(garbled) == lapses(garbled, "uplink") == {"rows_missing": 4}
    assert lapses(flight_of(tmp_path, n79(np.r_[0:50, 53:200]))) == {"rows_missing": 3}
    assert not lapses(flight_of(tmp_path, n79(np.r_[0:50, 51:200])))


def test_an_uneven_pace_and_a_footer_lose_no_row(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text(text_of(n79(np.cumsum([1, 1, 3] * 40))) + "Total,rows\n")
    assert not lapses(read(path))


def test_a_block_of_rows_that_is_there_twice_counts_once(tmp_path):
    lines = text_of(n79(np.arange(300) / 5, **{"Ping Delay": 12})).splitlines(keepends=True)
    path = tmp_path / "a.csv"
    path.write_text("".join(lines + lines[101:201]))
    flight = read(path)
    assert (len(flight.samples), len(flight.probes), flight.info["rows_dropped"]) == (300, 300, 100)


def test_a_weak_level_that_lost_its_sign_is_kept(tmp_path):
    flight = flight_of(tmp_path, planted(slice(50, 60), SS_RSRP=116))
    assert set(flight.samples["rsrp_dbm"][50:60]) == {-116} and not lapses(flight)


def test_a_report_index_needs_its_scale(tmp_path):
    """TS 38.331: RSRP is the index less 156 dBm, and SINR is (index − 46) / 2 dB."""
    columns = n79(SS_RSRP=46 + np.arange(60) % 5, **{"Neighbor Cell RSRP": "40;30"})
    with pytest.raises(InputError, match="rsrp_scale"):
        flight_of(tmp_path, columns)
    flight = flight_of(tmp_path, columns, rsrp_scale="index")
    assert flight.samples["rsrp_dbm"][0] == -110
    assert set(flight.neighbours["rsrp_dbm"]) == {-116, -126}
    assert flight_of(tmp_path, columns, rsrp_scale="asu").samples["rsrp_dbm"][0] == -94
    assert flight_of(tmp_path, columns, rsrp_scale="unsigned").samples["rsrp_dbm"][0] == -46
    columns["SS-SINR"] = 40
    with pytest.raises(InputError, match="sinr_scale"):
        flight_of(tmp_path, columns, rsrp_scale="index")
    flight = flight_of(tmp_path, columns, rsrp_scale="index", sinr_scale="index")
    assert flight.samples["sinr_db"][0] == -3


def test_an_index_rises_with_the_sinr_and_unsigned_dbm_falls(tmp_path):
    better = np.arange(200) % 20
    with pytest.raises(InputError, match="rsrp_scale"):
        flight_of(tmp_path, n79(200, SS_RSRP=65 + better, SS_SINR=better))
    flight = flight_of(tmp_path, n79(200, SS_RSRP=95 - better, SS_SINR=better))
    assert flight.samples["rsrp_dbm"][0] == -95


@pytest.mark.parametrize(
    ("modes", "nr_count"), [(["5G", "LTE", "HSPA+"], 20), (["HSPA+", "UMTS", "HSPA+"], 0)]
)
def test_rows_on_another_network_are_no_nr_service(tmp_path, modes, nr_count):
    columns = {"Timestamp": stamps(60), "NetworkMode": np.repeat(modes, 20), "RSRP": -85}
    judged = flight_of(tmp_path, columns).judged
    assert list(judged["is_no_service"]) == [False] * nr_count + [True] * (60 - nr_count)


@pytest.mark.parametrize(("node", "is_false"), [(0, True), (1001, False)])
def test_full_signal_from_no_node_is_the_false_cell(tmp_path, node, is_false):
    columns = {"Timestamp": stamps(3), "NetworkTech": "5G", "Node": [1001, node, 1001]}
    columns |= {"CellID": 1, "Level": [-85, -44, -84], "Qual": -11, "SNR": 9, "PSC": 301}
    assert list(flight_of(tmp_path, columns).judged["is_no_service"]) == [False, is_false, False]


@pytest.mark.parametrize(
    ("identity", "rsrp", "heard"), [(268435455, -44, []), (None, -72, [77] * 5)]
)
def test_of_two_serving_rows_the_one_with_an_identity_serves(tmp_path, identity, rsrp, heard):
    columns = {
        "deviceTime": stamps(np.arange(10) // 2),
        "groupNumber": np.arange(10) // 2,
        "nci": [identity, 4100097] * 5,
        "pci": [77, 301] * 5,
        "ssRsrp": [rsrp, -110] * 5,
        "servingCell": "true",
    }
    flight = flight_of(tmp_path, columns)
    assert list(flight.judged["pci"]) == [301] * 5 and set(flight.judged["rsrp_dbm"]) == {-110}
    assert list(flight.neighbours["pci"]) == heard


def test_levels_of_a_garbled_technology_are_not_taken_for_nr(tmp_path):
    modes = ["5G"] * 40 + ["L#E"] * 10 + [None] * 10
    flight = flight_of(tmp_path, {"Timestamp": stamps(60), "NetworkMode": modes, "RSRP": -85})
    assert lapses(flight) == {"garbled": 10} and flight.judged["rsrp_dbm"].count() == 50
