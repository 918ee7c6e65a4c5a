"""Columns known by their words. Expected values are those planted, or worked out by hand."""

import re
import tomllib

import numpy as np
import pytest

from lowaltkpi.errors import InputError
from lowaltkpi.readers.logs.profile import match_header
from tests.readers.logs import blank, read, stamps, write

BASE = {"Time": stamps(12), "NR PCI": 7, "SS-RSRP": -80}


def log(folder, columns, **settings):
    return read(write(folder / "a.csv", columns), **settings)


def offered(text):
    """The config line that a message ends in."""
    return tomllib.loads(re.search(r'layouts\.mine\.columns\.\w+ = ".*?"', text)[0])


def note(flight, code):
    return str(flight.notes.set_index("code").loc[[f"reading.{code}"]].iloc[0].to_list())


@pytest.mark.parametrize(
    ("header", "field"),
    [
        ("RSRP (dBm) of the 5G serving cell", "nr_rsrp_dbm"),
        ("[NR5G] [RF] SINR", "nr_sinr_db"),
        ("ltephyscellid", "lte_pci"),
        ("LTEServingCellRSSINR[dB]", "lte_sinr_db"),
        ("4G主小区参考信号接收功率", "lte_rsrp_dbm"),
        ("5G服務小區RSRP", "nr_rsrp_dbm"),
        ("Srvng Cell PCI", "pci"),
        ("PSCell RSRQ", "nr_rsrq_db"),
        ("Mbps_UL_PDCP_NR", "nr_ul_mbps"),
        ("应用层下载速度(kbps)", "dl_mbps"),
        ("NR PUSCH Tx Power [dBm]", "nr_tx_power_dbm"),
        ("UL BLER (%)", "ul_bler_pct"),
        ("Serving SSB Idx", "nr_ssb_index"),
        ("Height above takeoff (ft)", "takeoff_height_m"),
        ("终端经度", "lon_deg"),
        *[
            (header, None)
            for header in (
                *("CSI-RSRP", "Best Beam SS-RSRP", "NR SCell1 SS-RSRP", "PUSCH SINR", "PCI MOD 3"),
                *("GPS SNR", "Target PCI", "Cell Latitude", "基站经度", "UL EARFCN", "WiFi Level"),
                *("Max UL Throughput (Mbps)", "UL Throughput (%)", "Ping Jitter", "Ping Avg"),
                *("TCP RTT", "DL MCS", "SRS Tx Power", "PRB Num UL/s", "Cell ID", "Speed"),
                *("rsrp: null", "sinr=1"),
            )
        ],
    ],
)
def test_what_a_header_means(header, field):
    assert list(match_header((header,)).columns) == [field] * bool(field)


def test_an_unseen_export_of_both_radios(tmp_path):
    columns = {
        "Sampling Time": stamps(12),
        "5G第1邻区PCI": 33,
        "第1邻区 SS-RSRP 5G": -95,
        "NCell#2 PCI (NR)": 34,
        "NCell#2 RSRP (NR)": -99,
        "NR Serving Beam 1 Cell Identity": 700,
        "RSRP NR PCell": -80,
        "SINR NR PCell": 12,
        "Anchor PCI": 5,
        "Anchor RSRP": -70,
        "SINR": 3,
        "NR MAC UL Tput (kbps)": 26_000,
        "NR PDCP UL Tput (kbps)": 25_000,
    }
    flight = log(tmp_path, {f"Acme|{name}": cells for name, cells in columns.items()})
    first = flight.samples[["rat", "pci", "rsrp_dbm", "sinr_db", "ul_mbps"]][:2]
    assert first.values.tolist() == [["NR", 700, -80, 12, 25], ["LTE", 5, -70, 3, 25]]
    assert flight.neighbours[["pci", "rsrp_dbm"]].values.tolist() == [[33, -95], [34, -99]] * 12
    assert "identity_is_pci" in flight.codes and "column_unread" not in flight.codes


def test_a_large_cell_identity_is_no_pci(tmp_path):
    columns = {"Time": stamps(12), "LTE RSRP": -80, "LTE Cell Identity": 5_885_799}
    samples = log(tmp_path, columns).samples
    assert samples["pci"].isna().all() and set(samples["cell_identity"]) == {5_885_799}


def test_a_lone_column_with_an_unknown_word_is_read_and_listed(tmp_path):
    flight = log(tmp_path, BASE | {"Zelle SINR": 9})
    assert set(flight.samples["sinr_db"]) == {9} and "Zelle SINR" in note(flight, "column_guessed")
    belied = log(tmp_path, BASE | {"Zelle SINR": 9000})
    assert belied.samples["sinr_db"].isna().all() and "column_belied" in belied.codes


@pytest.mark.parametrize(
    ("more", "stored", "value"),
    [
        ({"Zelle SINR": 9, "Nachbar SINR": 2}, "sinr_db", 9),
        ({"Güte (dB)": 9}, "sinr_db", 9),
        ({"CSI-SINR": 9}, "sinr_db", 9),
        ({"Ping Avg (ms)": 30}, "rtt_ms", 30),
        ({"Throughput (Mbps)": 50}, "dl_mbps", 50),
    ],
)
def test_a_column_left_unread_is_named_with_a_line_that_reads_it(tmp_path, more, stored, value):
    flight = log(tmp_path, BASE | more)
    assert flight.samples[stored].isna().all()
    mapped = log(tmp_path, BASE | more, **offered(note(flight, "column_unread")))
    assert set(mapped.samples[stored]) == {value} and "column_unread" not in mapped.codes


def test_a_column_of_technologies_is_found_by_its_values(tmp_path):
    columns = {"Time": stamps(12), "RSRP": -80, "Funk": ["5G"] * 8 + ["HSPA+"] * 4}
    line = offered(note(log(tmp_path, columns), "column_unread"))
    assert log(tmp_path, columns, **line).judged["is_no_service"].sum() == 4


@pytest.mark.parametrize(
    "columns",
    [
        {"Zeit": stamps(12), "PCI": 7, "RSRP": -80},
        {"Zeit": stamps(12), "GPS Time": None, "RSRP": -80},
        {"Time": stamps(12), "Lat": 31.0, "Lon": 104.5, "Pegel (dBm)": -80},
    ],
)
def test_a_refusal_gives_the_line_that_cures_it(tmp_path, columns):
    with pytest.raises(InputError) as refusal:
        log(tmp_path, columns)
    assert set(log(tmp_path, columns, **offered(str(refusal.value))).samples["rsrp_dbm"]) == {-80}


def test_headers_that_say_nothing_are_listed_where_a_quantity_is_missing(tmp_path):
    assert "Breite" in note(log(tmp_path, BASE | {"Breite": 31.0}), "columns_unknown")


@pytest.mark.parametrize(
    ("rates", "expected"),
    [
        ({"PCell MAC": 15, "SCell1 MAC": 20, "SCell2 MAC": None}, 35),
        ({"CC0 MAC": 15, "CC1 MAC": 20, "CC2 MAC": 5}, 40),
        ({"PCC MAC": 15, "SCC MAC": 20, "Total MAC": 34}, 34),
        ({"PCC MAC": 15, "SCC MAC": 20, "Total MAC": None}, 35),
        ({"PCC MAC": 15, "SCC MAC": 20, "PDCP": 33}, 33),
        ({"PCC MAC": 15, "SCC PHY": 20}, 15),
    ],
)
def test_carriers_are_summed_where_no_total_is_given(tmp_path, rates, expected):
    columns = {f"NR {name} UL Throughput (Mbps)": rate for name, rate in rates.items()}
    flight = log(tmp_path, BASE | columns)
    assert set(flight.samples["ul_mbps"]) == {expected}
    assert ("carriers_summed" in flight.codes) == (expected in (35, 40))


def test_carriers_on_rows_of_their_own_are_summed(tmp_path):
    seconds = np.arange(80) / 4
    columns = {"Time": stamps(seconds, "%H:%M:%S.%f")}
    for name, value, at in [
        ("SS-RSRP", -80, 0),
        ("PCell UL Throughput (Mbps)", 15, 0),
        ("SCell UL Throughput (Mbps)", 20, 0.25),
    ]:
        columns[name] = np.where(seconds % 1 == at, value, None)
    assert set(log(tmp_path, columns).samples["ul_mbps"]) == {35}


def test_the_first_of_two_phones_is_read(tmp_path):
    columns = {"Time": stamps(12), "UE2 NR RSRP": -99, "UE1 NR RSRP": -80, "UE2 NR SINR": 3}
    samples = log(tmp_path, columns).samples
    assert set(samples["rsrp_dbm"]) == {-80} and samples["sinr_db"].isna().all()


def test_what_explains_an_uplink_is_stored_with_its_own_radio(tmp_path):
    link = {"NR PUSCH Power": 23, "NR UL MCS": 9.5, "NR UL RB": 200, "NR UL BLER": 10}
    link |= {"NR UL Rank": [0] + [2] * 11, "SSB Index": 3, "LTE RSRP": -70}
    columns = blank(BASE | link, slice(10, 12), "NR PCI", "SS-RSRP")
    names = ["tx_power_dbm", "ul_mcs", "ul_resource_blocks", "ul_bler_pct", "ul_rank", "ssb_index"]
    flight = log(tmp_path, columns)
    assert flight.judged[names].iloc[1].tolist() == [23, 9.5, 200, 10, 2, 3]
    assert flight.judged["ul_rank"].count() == 9
    assert flight.samples.query("rat == 'LTE'")[names].isna().all(axis=None)
    per_second = log(tmp_path, BASE | {"NR UL RB": [90, 54_000] * 6})
    assert per_second.samples["ul_resource_blocks"].isna().all()
