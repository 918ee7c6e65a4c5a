"""Real logs. The counts of PCI changes are those published with the files."""

import pytest

from lowaltkpi.mobility.tables import EVENTS, FRAGMENTATION, HANDOVERS, ZONES
from lowaltkpi.tables import SAMPLES
from tests.support import ingest, real

PCI_CHANGES = {"narrow": [76, 100, 99, 92], "wide": [86, 103, 115, 125]}


def counts(campaign):
    flights = campaign.flights.sort_values("name")
    return campaign.table(HANDOVERS)["flight_id"].value_counts()[flights["flight_id"]].tolist()


@pytest.mark.parametrize("name", PCI_CHANGES)
def test_n79_handovers_are_the_pci_changes_less_those_across_gaps(request, name):
    campaign = request.getfixturevalue(name)
    across_gaps = campaign.sql("""
        select count(*) filter (pci != last_pci and segment != last_segment) as changes
        from (
            select *, lag(pci) over flown as last_pci, lag(segment) over flown as last_segment
            from samples window flown as (partition by flight_id order by sample_id)
        ) join flights using (flight_id) group by name order by name
    """)
    assert (across_gaps["changes"] + counts(campaign)).tolist() == PCI_CHANGES[name]
    assert (campaign.table(HANDOVERS)["cause"] != "unknown").mean() > 0.8
    assert len(campaign.table(ZONES))
    assert campaign.table(FRAGMENTATION)["fragmentation_index"].notna().sum() == 4


@pytest.mark.parametrize(("log", "changes"), [("nemo/20m.csv", 30), ("nemo/100m.csv", 46)])
def test_nemo_handovers_are_the_pci_changes(tmp_path, log, changes):
    assert counts(ingest(tmp_path, [real(log)])) == [changes]


def test_modem_handovers_are_its_changes_less_those_to_no_cell_and_across_a_gap(tmp_path):
    campaign = ingest(tmp_path, [real("modem/lte_log.txt")])
    polls = campaign.table(SAMPLES)[["pci", "arfcn"]]
    # The published 106 counts each of two polls with no cell as a change out and a change back.
    # One of the two follows a gap in the log, so it leaves no handover.
    assert polls.fillna(-1).diff().iloc[1:].any(axis=1).sum() == 106
    assert polls["pci"].isna().sum() == 2
    assert counts(campaign) == [106 - 2 - 1]


@pytest.mark.parametrize("has_file", [False, True])
def test_a_tower_whose_measured_pattern_has_no_notch_causes_no_null_zone(tmp_path, has_file):
    folder = real("field/aerpaw-known-power")
    named = {"patterns": {"all": folder / "tower.msi"} if has_file else {}}
    logs = sorted(folder.glob("lte_*.csv"))
    events = ingest(tmp_path, logs, folder / "cells.csv", calibration=named).table(EVENTS)
    assert len(events) and "null_zone" not in set(events["cause"])


def test_most_handovers_from_a_downtilted_site_are_explained(tmp_path):
    folder = real("field/ukm-downtilt")
    for height_m in (30, 60, 120):
        log = folder / f"{height_m}m.csv"
        campaign = ingest(tmp_path, [log], folder / "cells.csv", height_m=height_m)
    handovers = campaign.table(HANDOVERS).dropna(subset="source_cell_id")
    assert (handovers["cause"] == "unknown").mean() <= 0.25
    # The set's gain falls by 14 dB from the horizon to 8°.
    assert handovers.query("cause == 'above_main_lobe'")["source_elevation_deg"].min() > 3
