"""Each tool's layout, and the traps of its values. Expected values are those planted."""

import contextlib
import random

import numpy as np
import pytest

from lowaltkpi.errors import InputError
from lowaltkpi.readers.logs.profile import profiles
from lowaltkpi.settings.fields import FIELDS, name_and_unit, unit_scale
from tests.readers.logs import blank, n79, read, stamps, write
from tests.readers.tools import LAT, PCI, RSRP, TOOLS


def saved(folder, text):
    (folder / "log.txt").write_text(text, encoding="utf-8")
    return folder / "log.txt"


@pytest.mark.parametrize("tool", TOOLS)
def test_tool(tool, tmp_path):
    form, rat, text = TOOLS[tool]
    flight = read(saved(tmp_path, text))
    samples = flight.samples
    assert (flight.info["format"], set(samples["rat"])) == (form, {rat})
    assert (list(samples["pci"]), list(samples["rsrp_dbm"])) == (list(PCI), list(RSRP))
    assert list(samples["lat_deg"]) == pytest.approx(LAT, abs=1e-9)
    assert set(samples["sinr_db"]) == {9.5} and set(samples["duration_s"]) == {1}
    if "-95" in text:
        assert flight.neighbours[["pci", "rsrp_dbm"]].values.tolist() == [[33, -95]] * 12
    if tool not in ("survey", "probe log group", "tems nr"):
        assert set(samples["ul_mbps"]) == {25}
    stored = (flight.samples, flight.notes, flight.flights, flight.sources)
    assert not any("460001234567890" in frame.to_csv() for frame in stored)


@pytest.mark.parametrize("tool", TOOLS)
def test_no_damage_gives_a_traceback(tool, tmp_path):
    draw, text = random.Random(1), TOOLS[tool][2]
    head, *rows = text.splitlines(keepends=True)
    for _ in range(6):
        garbled = [draw.choice(',;\t"\n-.09e:') if draw.random() < 0.01 else c for c in text]
        shuffled = [head, *draw.sample(rows, draw.randrange(len(rows)))]
        for damaged in (text[: draw.randrange(len(text))], shuffled, garbled):
            with contextlib.suppress(InputError):
                samples = read(saved(tmp_path, "".join(damaged))).samples
                assert (samples.groupby("time_utc")["is_primary"].sum() == 1).all()


def test_profiles_name_only_known_quantities():
    assert {name for profile in profiles().values() for name in profile.columns} <= set(FIELDS)


@pytest.mark.parametrize(
    ("header", "field", "scale"),
    [
        ("UL (kbit/s)", "ul_mbps", 0.001),
        ("ul_MBPS", "ul_mbps", 1),
        ("UL [MB/s]", "ul_mbps", 8),
        ("UL [Mb/s]", "ul_mbps", 1),
        ("Altitude(feet)", "altitude_m", 0.3048),
        ("高度(英尺)", "altitude_m", 0.3048),
        ("rtt_s", "rtt_ms", 1000),
    ],
)
def test_unit_in_header(header, field, scale):
    assert unit_scale(field, name_and_unit(header)[1]) == scale


def test_a_rate_with_no_unit_is_not_guessed(tmp_path):
    columns = {"Time": stamps(20), "SS-RSRP": -80, "UL Throughput": 900, "高度": 30}
    flight = read(write(tmp_path / "a.csv", columns), altitude_datum="agl")
    assert flight.samples["ul_mbps"].isna().all() and "rate_unit_unknown" in flight.codes
    assert set(flight.samples["height_m"]) == {30}


def test_an_outage_is_no_service_and_a_missing_value_is_not(tmp_path):
    radio = ("NR PCI", "SS-RSRP", "SS-SINR")
    rates = [name for name in n79() if "Throughput" in name]
    columns = blank(n79(), slice(10, 15), *radio, *rates)
    columns = blank(blank(columns, slice(20, 25), "SS-RSRP"), slice(30, 35), "NR PCI")
    samples = read(write(tmp_path / "a.csv", blank(columns, slice(40, 45), *radio))).samples
    assert list(np.flatnonzero(samples["is_no_service"])) == [10, 11, 12, 13, 14]
    assert samples["is_ul_test"].all() and samples["ul_mbps"][10:15].isna().all()


def test_no_value_codes_and_a_missing_sign(tmp_path):
    sinr = [2147483647, *[5] * 19]
    flight = read(write(tmp_path / "a.csv", n79(20, SS_RSRP=85, SS_SINR=sinr)))
    assert set(flight.samples["rsrp_dbm"]) == {-85} and flight.samples["sinr_db"].count() == 19
    assert {"sign_restored", "out_of_range"} <= flight.codes


def nsa(count=30):
    levels = {"NR PCI": 700, "SS-RSRP": -95, "NCI": 5, "LTE PCI": 7, "LTE RSRP": -70}
    return {"Time": stamps(count)} | levels


def test_a_lost_nr_leg_never_takes_the_anchors_level(tmp_path):
    columns = blank(nsa(), slice(5, 8), "NR PCI", "SS-RSRP", "NCI")
    columns["SS-RSRP"][20], columns["NCI"][20] = -44, 268435455
    flight = read(write(tmp_path / "a.csv", columns))
    assert set(flight.judged["rat"]) == {"NR"} and len(flight.samples) == 60
    assert list(np.flatnonzero(flight.judged["is_no_service"])) == [5, 6, 7, 20]
    assert set(flight.judged["rsrp_dbm"].dropna()) == {-95}
    as_lte = read(tmp_path / "a.csv", rat="LTE").judged
    assert set(as_lte["rsrp_dbm"]) == {-70} and not as_lte["is_no_service"].any()


def test_radios_that_report_in_turn_are_no_outage(tmp_path):
    columns = nsa(60) | {"Time": stamps(np.arange(60) / 2, "%H:%M:%S.%f")}
    columns = blank(columns, slice(1, None, 2), "NR PCI", "SS-RSRP", "NCI")
    flight = read(
        write(tmp_path / "a.csv", blank(columns, slice(0, None, 2), "LTE PCI", "LTE RSRP"))
    )
    assert len(flight.judged) == 30 and not flight.samples["is_no_service"].any()


def test_gnettrack_nsa_rows_keep_the_anchors_cell_apart(tmp_path):
    columns = {"Timestamp": stamps(12), "NetworkTech": "5G", "Level": -95, "PSC": 7}
    columns |= {"Node": 21, "CellID": 11, "ARFCN": 1850, "SecondCell_RSRP": -70}
    samples = read(write(tmp_path / "a.txt", columns, delimiter="\t")).samples
    nr, lte = samples.iloc[0], samples.iloc[1]
    assert nr["rsrp_dbm"] == -95 and nr[["pci", "arfcn", "cell_identity"]].isna().all()
    assert list(lte[["rsrp_dbm", "pci", "cell_identity"]]) == [-70, 7, 21 * 256 + 11]


def test_event_rows_merge_and_only_a_long_silence_is_an_outage(tmp_path):
    seconds = np.arange(400) / 4
    columns = {"Time": stamps(seconds, "%H:%M:%S.%f"), "Lat": 31.0, "Lon": 104.5}
    is_up = (seconds < 40) | (seconds >= 60)
    columns["SS-RSRP"] = np.where(is_up & (seconds % 1 == 0), -80, None)
    columns["SS-SINR"] = np.where(is_up & (seconds % 1 == 0.25), 7, None)
    columns["NR PCI"] = np.select([seconds == 0, seconds == 20, seconds == 60], [1, 2, 3], None)
    samples = read(write(tmp_path / "a.csv", columns)).samples
    served = samples[~samples["is_no_service"]]
    assert list(served["pci"]) == [1] * 20 + [2] * 20 + [3] * 40 and set(served["sinr_db"]) == {7}
    assert samples["duration_s"][samples["is_no_service"]].sum() == pytest.approx(20, abs=1)


def test_neighbours_are_paired_valid_and_never_the_serving_cell(tmp_path):
    pcis = ["171;44;44", "44;67", "44;2000", "44,67"]
    levels = ["-80;-99;-90", "-90", "-90;-91", "-90, -91"]
    columns = n79(4) | {"NR PCI": 171, "Neighbor Cell PCI": pcis, "Neighbor Cell RSRP": levels}
    flight = read(write(tmp_path / "a.csv", columns))
    heard = flight.neighbours[["sample_id", "pci", "rsrp_dbm"]].values.tolist()
    assert heard == [[0, 44, -90], [2, 44, -90], [3, 44, -90], [3, 67, -91]]
    assert {"neighbours_unpaired", "neighbours_invalid", "neighbours_repeated"} <= flight.codes


def test_own_layout_states_tests_losses_and_origin(tmp_path):
    columns = {"time_utc": stamps(4), "rsrp_dbm": [-80, None, None, -80], "rat": "NR"}
    columns |= {"ul_mbps": [5, None, None, None], "is_no_service": [False, True, False, False]}
    columns |= {"rtt_ms": [20, None, 30, None], "is_ping_lost": [False, True, False, None]}
    flight = read(write(tmp_path / "a.csv", columns | {"route": "R1", "is_simulated": True}))
    assert list(flight.samples["is_no_service"]) == [False, True, False, False]
    assert list(flight.samples["is_ul_test"]) == [True, True, False, False]
    assert list(flight.probes["is_lost"]) == [False, True, False]
    assert flight.probes["is_loss_logged"].all()
    assert (flight.info["route"], flight.info["is_simulated"]) == ("R1", True)
    assert str(flight.info["start_utc"]) == "2024-02-27 14:07:23"
