"""Modem transcripts. Field positions are those of Quectel's application note."""

import json

import numpy as np
import pandas as pd
import pytest

from lowaltkpi.errors import InputError
from tests.readers.cell_tables import as_csv
from tests.readers.side_files import (
    ANCHOR,
    LTE,
    NSA,
    START_S,
    fix,
    notes,
    read,
    read_text,
    seconds,
    standalone,
)
from tests.support import real

FIELDS = ["rat", "band", "pci", "arfcn", "rsrp_dbm", "rsrq_db", "sinr_db"]


def polled(*answers):
    return "".join(f"[2026-03-14 02:00:{n:02}]\n{text}OK\n" for n, text in enumerate(answers))


def rows(recording, *fields):
    return pd.DataFrame(recording.radio)[list(fields or FIELDS)].to_numpy().tolist()


def test_standalone(tmp_path):
    log = read_text(tmp_path, polled('AT+QENG="servingcell"\n' + standalone()))
    assert rows(log) == [["NR", "n41", 301, 504990, -85, -11, 17]]
    assert log.radio["cell_identity"].tolist() == [0x690E0F001]


def test_nsa_gives_each_radio_its_own_row(tmp_path):
    log = read_text(tmp_path, polled(NSA))
    assert rows(log) == [
        ["LTE", "B3", 88, 1300, -95, -9, 12],
        ["NR", "n78", 640, 627264, -88, -12, 21],
    ]
    assert log.radio["cell_identity"][0] == 0x1234567 and np.isnan(log.radio["cell_identity"][1])
    assert seconds(log.radio) == [0, 0]


def test_a_lost_nr_leg_is_no_cell_and_no_outage(tmp_path):
    log = read_text(
        tmp_path, polled(ANCHOR + '+QENG: "NR5G-NSA",460,00,65535,-32768,-32768,-32768\n')
    )
    assert rows(log, "rat", "is_no_service") == [["LTE", False]]
    assert notes(log)["nr_leg_lost"] == 1


def test_only_searching_and_limited_service_are_outages(tmp_path):
    between_cells = (
        '"servingcell","NOCONN","LTE","FDD",65535,65535,FFFFFFFF,0,-1,3,3,3,FFFF,0,0,0,0,0\n'
    )
    states = [standalone(state=state) for state in ("CONNECT", "NOCONN", "LIMSRV")]
    log = read_text(tmp_path, polled(*states, '+QENG: "servingcell","SEARCH"\n', between_cells))
    assert log.radio["is_no_service"].tolist() == [False, False, True, True, False]
    assert np.isnan(log.radio["pci"][3:]).all() and np.isnan(log.radio["sinr_db"][3:]).all()


def test_neighbours_go_to_their_own_radio_without_the_serving_cell(tmp_path):
    listed = (
        '+QENG: "neighbourcell intra","LTE",1300,88,-9,-95,-66,0,30\n'
        '+QENG: "neighbourcell intra","LTE",1300,89,-14,-101,-70,0,20\n'
        '+QENG: "neighbourcell inter","LTE",100,88,-15,-104,-70,0,20\n'
        '+QENG: "neighbourcell inter","LTE",3590,-,-,-,-,-,-,0\n'
        '+QENG: "neighbourcell inter","LTE",3590,0,0,0,0,0,0,0\n'
        '+QENG: "neighbourcell","NR5G",627264,641,-93,-13,5\n'
    )
    expected = [[0, 89, 1300, -101], [0, 88, 100, -104], [1, 641, 627264, -93]]
    for text in (polled(NSA + listed, NSA), polled(listed + NSA, NSA)):
        assert pd.DataFrame(read_text(tmp_path, text).neighbours).to_numpy().tolist() == expected


@pytest.mark.parametrize(
    "wrap",
    [
        lambda n, text: as_csv(
            [[f"2026-03-14 02:00:0{n}.500", *text.replace("\n", ",").split(",")]]
        ),
        lambda n, text: f"{START_S + n}.5 {text.splitlines()!r}\n",
        lambda n, text: f"{START_S + n}500;{text.encode()!r}\n",
        lambda n, text: json.dumps({"time": f"2026-03-14T10:00:0{n}.5+08:00", "at": text}) + "\n",
        lambda n, text: "".join(
            f"[2026-03-14_02:00:0{n}:500]{line}\r\r\n" for line in text.splitlines()
        ),
        lambda n, text: f"Firmware built Jan  5 2021 10:00:00\n2026/3/14 2:00:0{n}.5\n{text}",
        lambda n, text: f"2026-03-14 02:00:0{n},500 INFO {text}",
    ],
)
def test_any_loggers_wrapper(tmp_path, wrap):
    log = read_text(tmp_path, "".join(wrap(n, NSA) for n in range(3)))
    assert rows(log) == rows(read_text(tmp_path, polled(NSA, NSA, NSA)))
    assert seconds(log.radio) == [0.5, 0.5, 1.5, 1.5, 2.5, 2.5]


@pytest.mark.parametrize(("mark", "channel"), [(",", '"504,990"'), (";", "504.990")])
def test_a_channel_number_that_a_spreadsheet_grouped(tmp_path, mark, channel):
    text = standalone().replace(",", mark).replace("504990", channel)
    assert rows(read_text(tmp_path, polled(text))) == [["NR", "n41", 301, 504990, -85, -11, 17]]


def test_satellite_time_replaces_a_local_clock_and_bridges_a_lost_fix(tmp_path):
    text = "".join(
        (fix(f"0200{3 * n:02}.00") if n != 2 else "No GPS data\n")
        + f" System Time : Sat Mar 14 10:00:{3 * n + 2:02} 2026\n"
        + f'"servingcell","NOCONN",{LTE}'
        for n in range(4)
    )
    log = read_text(tmp_path, text)
    assert log.is_utc and seconds(log.radio) == [0, 3, 6, 9]
    assert seconds(log.positions) == [0, 3, 9] and log.altitude_datum == "msl"


def test_the_modems_own_location_answer(tmp_path):
    places = ["3030.0000N,10415.0000E", "3030.000000,N,10415.000000,E", "30.50000,104.25000"]
    text = "".join(
        f"+QGPSLOC: 02000{n}.000,{place},0.7,512.5,3,000.00,0.0,0.0,140326,09\n{standalone()}"
        for n, place in enumerate(places)
    )
    log = read_text(tmp_path, text)
    assert seconds(log.radio) == [0, 1, 2]
    assert log.positions["lat_deg"].tolist() == [30.5] * 3


def test_positions_in_a_csv_loggers_own_columns(tmp_path):
    text = f"time,lat,lon,alt (ft),answer\n2026-03-14 02:00:00,30.5,104.25,100,{standalone()}"
    positions = read_text(tmp_path, text).positions
    assert [positions[name][0] for name in ("lat_deg", "altitude_m")] == [30.5, 30.48]


def test_polls_within_one_stamped_second_are_spread_over_it(tmp_path):
    text = "".join(f"2026-03-14 02:00:{s:02} {standalone()}" for s in (0, 0, 1, 1, 2, 2, 30, 30))
    assert seconds(read_text(tmp_path, text).radio) == [0, 0.5, 1, 1.5, 2, 2.5, 30, 30.5]


def test_sinr_scales(tmp_path):
    def sinr_db(text, **settings):
        return read_text(tmp_path, polled(text), **settings).radio["sinr_db"][0]

    assert sinr_db(ANCHOR, modem_lte_sinr="db") == 16
    assert sinr_db(ANCHOR.replace(",16,", ",160,")) == 12
    assert sinr_db(standalone(sinr=175)) == 17.5
    assert sinr_db(standalone(sinr=30), modem_nr_sinr="x/10") == 3


def test_a_number_cut_short_is_not_read(tmp_path):
    text = (
        polled(standalone()) + "[2026-03-14 02:00:01]\n" + standalone().partition(",17,")[0] + ",1"
    )
    log = read_text(tmp_path, text)
    assert log.radio["sinr_db"].tolist() == [17]
    assert (log.rows_read, log.rows_dropped) == (2, 1)


@pytest.mark.parametrize("banner", ["", "PuTTY log 2026.03.14 10:00:00\n"])
def test_polls_with_no_time_are_refused(tmp_path, banner):
    with pytest.raises(InputError, match="no time for its polls"):
        read_text(tmp_path, banner + standalone() * 5)


def test_the_real_lte_flight():
    log = read(real("modem/lte_log.txt"))
    radio = pd.DataFrame(log.radio)
    assert len(radio) == 459 and radio["rsrp_dbm"].median() == -92
    # The file changes (PCI, carrier) 106 times; two of those are into and out of one poll of
    # filler values, which stands between two different cells.
    cells = radio[["pci", "arfcn"]].dropna()
    assert len(cells) == 458 and (cells.diff().fillna(0) != 0).any(axis=1).sum() == 105
    assert log.positions["altitude_m"][0] == pytest.approx(252, abs=3)


def test_the_real_nsa_flight_has_its_authors_levels():
    radio = pd.DataFrame(read(real("aerpaw-nsa/Serving_cell_Params_ENDC.csv")).radio)
    theirs = pd.read_csv(real("aerpaw-nsa/inputf2_rsrp_with_header.csv")).dropna()
    utc = pd.to_datetime(theirs["Time and date"]) + pd.Timedelta(hours=4)
    ours = radio[radio["rat"] == "NR"].set_index("time")["rsrp_dbm"][utc]
    assert len(ours) == 2824 and ours.median() == -99
    assert ours.tolist() == theirs["NR RSRP"].tolist()


def test_a_transcript_cut_inside_polls_keeps_neighbours_with_their_own(tmp_path):
    heard = '+QENG: "neighbourcell intra","LTE",1300,{},-14,-106,-72,0,21,7,6,4,255\n'
    polls = [ANCHOR + heard.format(pci) for pci in (11, 12)]
    log = read_text(tmp_path, heard.format(10) + polled(*polls, ANCHOR))
    own = dict(zip(log.neighbours["pci"], log.neighbours["reading"], strict=True))
    assert (own[11], own[12]) == (0, 1)


@pytest.mark.parametrize(
    ("sent", "rest", "factor"),
    [
        ([-25, 0, 20, 45], "", 0.1),
        ([10, 20, 30, 45], "", 0.1),
        ([-25, 0, 20, 45], ",627264,78", 0.1),
        ([10, 20, 30, 45], ",627264,78", 1),
        ([-5, 0, 20, 30], "", 1),
    ],
)
def test_nr_sinr_in_tenths_on_a_poor_link(tmp_path, sent, rest, factor):
    polls = (f'{ANCHOR}+QENG: "NR5G-NSA",460,00,640,-88,{sinr},-12{rest}\n' for sinr in sent)
    radio = read_text(tmp_path, polled(*polls)).radio
    assert radio["sinr_db"][radio["rat"] == "NR"] == pytest.approx(np.multiply(sent, factor))


def test_neighbours_that_are_called_nr(tmp_path):
    heard = '+QENG: "neighbourcell","NR",504990,262,-102,-17,-6,-,32\n'
    log = read_text(tmp_path, polled(standalone() + heard))
    assert pd.DataFrame(log.neighbours).to_numpy().tolist() == [[0, 262, 504990, -102]]
