"""Every expected figure is from the README that comes with the real files."""

import numpy as np
import pandas as pd
import pytest

from lowaltkpi.errors import InputError
from lowaltkpi.radio.geometry import offset_m
from lowaltkpi.readers.recognise import read_file
from lowaltkpi.settings.reading import ReadSettings
from tests.readers.logs import read
from tests.support import real

N79 = {
    "narrow_100m": (2753, 76, -75.32, 9.10, 133.41),
    "narrow_200m": (2566, 100, -76.35, 7.39, 125.55),
    "narrow_300m": (2663, 99, -78.67, 4.33, 106.99),
    "narrow_500m": (2419, 92, -80.65, 3.85, 102.34),
    "wide_100m": (2269, 86, -79.35, 8.84, 118.65),
    "wide_200m": (2219, 103, -78.77, 7.49, 115.33),
    "wide_300m": (2765, 115, -80.63, 5.92, 105.31),
    "wide_500m": (2545, 125, -85.21, 4.21, 94.81),
}
AERPAW = (
    "Serving_cell_Params_ENDC.csv",
    "2023-10-26_12_25_53_vehicleOut.txt",
    "2023-10-26_12_25_53_iperfclient_log.txt",
)


def changes(samples, *columns):
    cells = samples[list(columns)].dropna()
    return int((cells.diff().dropna() != 0).any(axis=1).sum())


def n79_flight(name):
    return read(real(f"n79/{name.split('_')[0]}/{name}.csv"))


@pytest.mark.parametrize("name", N79)
def test_n79_flight(name):
    flight = n79_flight(name)
    samples, (rows, pci_changes, *medians) = flight.samples, N79[name]
    assert (len(samples), changes(samples, "pci")) == (rows, pci_changes)
    assert list(samples[["rsrp_dbm", "sinr_db", "ul_mbps"]].median()) == pytest.approx(
        medians, abs=0.006
    )
    assert samples["time_utc"].is_unique
    aloft = samples[samples["is_airborne"]]
    assert not samples["is_airborne"].iloc[[0, -1]].any()
    assert aloft["height_m"].median() == pytest.approx(int(name[-4:-1]), abs=20)
    assert aloft["is_ul_test"].all() and not samples["is_no_service"].any()
    assert flight.probes.empty


def test_n79_gaps():
    steps = n79_flight("narrow_100m").samples["time_utc"].diff().dt.total_seconds()
    assert steps.value_counts().to_dict() == {1: 2751, 47: 1}
    restored = n79_flight("narrow_300m").samples
    assert (restored["time_utc"].diff().dt.total_seconds() == 1).sum() == 2661
    assert restored["segment"].max() == 1


@pytest.mark.parametrize(
    ("name", "count", "median", "pci_changes"),
    [
        ("nemo/20m.csv", 1467, -79, 30),
        ("nemo/100m.csv", 2817, -85, 46),
        ("gnettrack/Orange_log.txt", 1068, -81, None),
        ("probe/narrow_export.csv", 1309, -83, None),
        ("probe/full_export.csv", 19, -75.38, None),
    ],
)
def test_drive_test_tool(name, count, median, pci_changes):
    flight = read(real(name))
    lte = flight.samples[flight.samples["rat"] == "LTE"]
    assert (lte["rsrp_dbm"].count(), lte["rsrp_dbm"].median()) == (count, median)
    if pci_changes:
        assert changes(lte, "pci") == pci_changes
        assert not flight.samples["is_no_service"].any()
    else:
        assert flight.info["airborne_s"] == 0


def test_gnettrack_takes_its_data_test():
    tests = real("gnettrack/Orange_log_datatest.txt")
    flight = read(real("gnettrack/Orange_log.txt"), tests)
    stated = pd.read_csv(tests, sep="\t", index_col=False)
    tested = flight.judged[flight.judged["is_dl_test"] & flight.judged["dl_mbps"].notna()]
    assert list(tested["dl_mbps"]) == pytest.approx(list(stated["TESTDOWNLINK"] / 1000))
    assert not flight.probes["is_loss_logged"].any()


def test_modem_flight():
    flight = read(real("modem/lte_log.txt"))
    assert (len(flight.samples), flight.samples["rsrp_dbm"].median()) == (459, -92)
    # The README's 106 also counts two polls that have no serving cell, each between two others:
    # one of limited service, and one of filler values.
    assert flight.samples["pci"].isna().sum() == 2
    assert changes(flight.samples, "pci", "arfcn") == 106 - 2
    assert flight.info["ground_elevation_m"] == pytest.approx(252, abs=2)


def test_airdata_is_anchored_on_its_tick():
    track = read_file(real("tracks/dji_airdata.csv"), ReadSettings())
    assert track.is_utc and track.altitude_datum == "takeoff"
    assert track.positions["time"][0].astype("int64") % 10**6 == 500_000
    assert np.median(np.diff(track.positions["time"])) == np.timedelta64(100, "ms")


def test_aerpaw_join_agrees_with_the_authors():
    flight = read(*(real(f"aerpaw-nsa/{name}") for name in AERPAW))
    theirs = pd.read_csv(real("aerpaw-nsa/inputf2_rsrp_with_header.csv"))
    theirs["time_utc"] = pd.to_datetime(theirs["Time and date"]) + pd.Timedelta(hours=4)
    both = theirs.merge(flight.judged, on="time_utc")
    assert len(both) == len(theirs)
    assert (both["rsrp_dbm"].count(), both["rsrp_dbm"].median()) == (2824, -99)
    np.testing.assert_array_equal(both["rsrp_dbm"], both["NR RSRP"])
    assert (both["is_no_service"] == both["NR RSRP"].isna()).all()
    east, north = offset_m(both["Latitude"], both["Longitude"], both["lat_deg"], both["lon_deg"])
    apart_m = np.sqrt(east**2 + north**2 + (both["Altitude"] - both["height_m"]) ** 2)
    assert np.quantile(apart_m, 0.99) < 3
    assert both["dl_mbps"].median() == pytest.approx(315, rel=0.015)
    assert "zone_inferred" in flight.codes


def test_aerpaw_in_one_stated_zone_gets_the_setting_that_fixes_it():
    paths = [real(f"aerpaw-nsa/{name}") for name in AERPAW]
    with pytest.raises(InputError, match="differ by 4 hours") as refusal:
        read(*paths, timezone="America/New_York")
    assert f'files."{AERPAW[0]}".timezone = "UTC"' in refusal.value.remedy
    fixed = read(*paths, timezone="America/New_York", files={AERPAW[0]: {"timezone": "UTC"}})
    assert fixed.judged["height_m"].median() == pytest.approx(30, abs=0.5)


@pytest.mark.parametrize(
    ("name", "rat", "count", "median", "pci_changes"),
    [
        ("xcal/atnt_20220809_220804.csv", "NR", 580, -100.38, None),
        ("xcal/rtt34/xcal.csv", "NR", 546, -77.31, None),
        ("xcal/tmo_dl_7.csv", "NR", 524, -107.225, None),
        ("xcal/tmo_ul_4.csv", "NR", 433, -100.16, None),
        ("xcal/tmo_ul_52.csv", "NR", 857, -95.56, None),
        ("tems/o2.csv", "NR", 3767, -93, 159),
        ("tems/o2.csv", "LTE", 4393, -99.2, 265),
    ],
)
def test_export_of_both_radios(name, rat, count, median, pci_changes):
    samples = read(real(f"field/{name}")).samples
    own = samples[samples["rat"] == rat]
    assert own["rsrp_dbm"].count() == count
    assert own["rsrp_dbm"].median() == pytest.approx(median, abs=0.006)
    assert pci_changes in (None, changes(own, "pci"))


@pytest.mark.parametrize(
    ("height_m", "pci_changes"), [(30, 58), (45, 29), (60, 47), (75, 0), (150, 52)]
)
def test_nemo_flight_takes_its_height_from_its_name(height_m, pci_changes):
    samples = read(real(f"field/ukm-downtilt/{height_m}m.csv")).samples
    assert (set(samples["height_m"]), changes(samples, "pci")) == ({height_m}, pci_changes)
