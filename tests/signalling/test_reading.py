"""Event names, their pairing into procedures, and tables of events."""

import numpy as np
import pandas as pd
import pytest

from lowaltkpi.readers.signalling.names import event_field, event_of
from tests.readers.logs import n79, read, stamps, write
from tests.support import real

FORM = "%Y-%m-%d %H:%M:%S.%f"


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("Handover Attempt", ("handover", "attempt", None)),
        ("LTEIntraFreqHOSuc", ("handover", "success", "LTE")),
        ("NRInterFreqHOFail", ("handover", "failure", "NR")),
        ("LTEInter-eNodeBHOAttempt", ("handover", "attempt", "LTE")),
        ("EUTRAN Intra-frequency Handover", ("handover", None, "LTE")),
        ("HANDOVER_COMPLETE", ("handover", "success", None)),
        ("NRHandoverFailure", ("handover", "failure", "NR")),
        ("Handover Failure (T304 time out)", ("handover", "failure", None)),
        ("Unsuccessful handover", ("handover", "failure", None)),
        ("5G切换成功", ("handover", "success", "NR")),
        ("LTE同频切换请求", ("handover", "attempt", "LTE")),
        ("切换未成功", ("handover", "failure", None)),
        ("NRSCellChangeAttempt", ("scg_change", "attempt", "NR")),
        ("NRSCellAddSuccess", ("scg_addition", "success", "NR")),
        ("NRSCellAbnormalRelease", ("scg_failure", "failure", "NR")),
        ("NR SCG Modification Failure", ("scg_change", "failure", "NR")),
        ("SgNB Addition Request", ("scg_addition", "attempt", "NR")),
        ("辅站变更失败", ("scg_change", "failure", "NR")),
        ("SCGFailureInformationNR", ("scg_failure", "failure", "NR")),
        ("NRRRCReestablishAttempt", ("reestablishment", "attempt", "NR")),
        ("RRC Re-establishment Request (handoverFailure)", ("reestablishment", "attempt", None)),
        ("RRC Connection Reestablishment Reject", ("reestablishment", "failure", None)),
        ("RRC重建完成", ("reestablishment", "success", None)),
        ("LTE RLF", ("radio_link_failure", "failure", "LTE")),
        ("无线链路失败", ("radio_link_failure", "failure", None)),
        ("Cell Reselection Start", ("reselection", "attempt", None)),
        *[
            (name, None)
            for name in (
                *("NREventA3", "LTEHOA3Measurement", "HOPrepareStart", "Handover Success Rate"),
                *("Handover Failure Rate", "切换失败率", "切换时延", "PRACH: Msg4[Fail]", "HOME"),
                *("LTE SCell Add Success", "NR SCG Release", "RRC Setup Success", "PHOTO"),
                *("Ping-pong handover", "GSM Handover Success", "HOVER", "Go Home Start"),
            )
        ],
    ],
)
def test_a_name_is_known_by_its_words(name, expected):
    assert event_of(name) == expected


def test_a_column_of_names_is_known_by_its_header():
    headers = {
        "Event 5G-NR/LTE Events": "event",
        "Event 5G-NR Events": "nr_event",
        "Event LTE Events": "lte_event",
        "EventName": "event",
        "事件名称": "event",
        "Event Info": None,
        "Event Technology": None,
    }
    assert {header: event_field(header) for header in headers} == headers


def with_events(folder, events, **settings):
    """A flight north at 10 m/s that changes from PCI 171 to 302 at 30 s, and a list of events."""
    log = write(folder / "f.csv", n79())
    times, names = zip(*events, strict=True)
    side = write(folder / "f_events.csv", {"Time": stamps(times, FORM), "Event": list(names)})
    return read(log, side, **settings)


def outcomes(flight):
    rows = flight.signalling[["kind", "is_success", "duration_s"]].astype(object)
    return [tuple(row) for row in rows.where(rows.notna(), None).to_numpy()]


def test_a_handover_has_its_time_place_and_cells(tmp_path):
    flight = with_events(tmp_path, [(29.5, "Handover Attempt"), (29.532, "Handover Success")])
    (row,) = flight.signalling.to_dict("records")
    assert (row["rat"], row["source_pci"], row["target_pci"]) == ("NR", 171, 302)
    assert (row["is_success"], row["duration_s"], row["sample_id"]) == (True, 0.032, 29)
    assert row["lat_deg"] == pytest.approx(flight.samples["lat_deg"][29:31].mean())
    assert flight.sources["role"].tolist() == ["radio", "signalling"]


@pytest.mark.parametrize(
    ("events", "expected"),
    [
        (  # A tool that names each step twice.
            [
                (5.1, "IntraFreqHOAttempt;Inter-eNodeBHOAttempt"),
                (5.12, "IntraFreqHOSuc"),
                (5.121, "Inter-eNodeBHOSuc"),
            ],
            [("handover", True, 0.02)],
        ),
        (  # An attempt that nothing answers is neither a success nor a failure.
            [(5.1, "Handover Attempt"), (5.3, "Handover Attempt"), (5.35, "Handover Success")],
            [("handover", None, None), ("handover", True, 0.05)],
        ),
        (
            [(5.1, "Handover Attempt"), (25.1, "Handover Success")],
            [("handover", None, None), ("handover", True, None)],
        ),
        (
            [
                (5.1, "Handover Attempt"),
                (6.1, "Reestablishment Request"),
                (6.2, "Reestablishment Complete"),
            ],
            [("handover", False, 1.0), ("reestablishment", True, 0.1)],
        ),
        (  # The second event gives the cause of the first.
            [
                (5.1, "SCG Change Attempt"),
                (5.3, "SCG Change Failure"),
                (5.31, "synchReconfigFailureSCG"),
            ],
            [("scg_change", False, 0.2)],
        ),
        (
            [(5.1, "Handover Attempt"), (5.15, "Handover Success"), (5.3, "RLF")],
            [("handover", True, 0.05), ("radio_link_failure", False, None)],
        ),
        (  # Whole seconds cannot time a handover.
            [
                (5, "Handover Attempt"),
                (6, "Handover Success"),
                (9, "Handover Attempt"),
                (9, "Handover Success"),
            ],
            [("handover", True, None)] * 2,
        ),
        (  # One message moves both the anchor and the SCG.
            [
                (5.1, "Handover Attempt;SCG Change Attempt"),
                (5.2, "Handover Success;SCG Change Success"),
            ],
            [("handover", True, 0.1)],
        ),
    ],
)
def test_events_are_paired(tmp_path, events, expected):
    assert outcomes(with_events(tmp_path, [(1, "RRC Setup Success"), *events])) == expected


def test_a_log_with_no_events_has_no_signalling(tmp_path):
    assert read(write(tmp_path / "f.csv", n79(Event="eventA3"))).signalling.empty
    flight = with_events(tmp_path, [(5.1, "RRC Setup Success"), (9.1, "eventA3")])
    assert flight.signalling.empty and len(flight.sources) == 1


def test_events_in_both_the_log_and_a_list_count_once(tmp_path):
    names = [None] * 29 + ["Handover Success"] + [None] * 30
    log = write(tmp_path / "f.csv", n79(Event=names))
    listed = {"Time": stamps([29.5, 29.53], FORM), "Event": ["HO Start", "HO Success"]}
    assert outcomes(read(log)) == [("handover", True, None)]
    side = write(tmp_path / "f_events.csv", listed)
    assert outcomes(read(log, side)) == [("handover", True, 0.03)]


def test_a_layout_gives_the_meaning_of_unknown_names(tmp_path):
    events = [(5.1, "Handover Attempt"), (5.4, "MobFail")]
    assert "side.events_unread" in with_events(tmp_path, events).codes
    layout = {"columns": {"event": "Event"}, "events": {"MobFail": "handover failure"}}
    flight = with_events(tmp_path, events, layouts={"mine": layout})
    assert outcomes(flight) == [("handover", False, 0.3)]
    assert "side.events_unread" not in flight.codes


def test_a_layout_reads_a_row_as_a_whole_procedure(tmp_path):
    table = {"began": stamps([10.2, 29.5], FORM), "ms": [900, 41], "结果": ["失败", "成功"]}
    columns = {"time": "began", "event_duration_ms": "ms", "is_event_success": "结果"}
    paths = write(tmp_path / "f.csv", n79()), write(tmp_path / "f_ho.csv", table)
    flight = read(*paths, layouts={"ho": {"event": "handover", "columns": columns}})
    assert outcomes(flight) == [("handover", False, 0.9), ("handover", True, 0.041)]
    assert flight.signalling["is_attempt_logged"].all()


@pytest.mark.parametrize(
    ("name", "handovers", "changes", "failed_changes", "reestablishments"),
    [  # Counted in the raw files' column of events.
        ("atnt_20220809_220804.csv", 15, 8, 0, 0),
        ("rtt34/xcal.csv", 10, 13, 0, 0),
        ("tmo_dl_7.csv", 36, 2, 1, 0),
        ("tmo_ul_4.csv", 18, 9, 0, 1),
        ("tmo_ul_52.csv", 7, 1, 1, 0),
    ],
)
def test_real_xcal_exports(name, handovers, changes, failed_changes, reestablishments):
    rows = read(real(f"field/xcal/{name}")).signalling
    own = rows[rows["kind"] == "handover"]
    assert own[["rat", "is_success"]].to_numpy().tolist() == [["LTE", True]] * handovers
    counts = pd.Series(rows.loc[rows["kind"] == "scg_change", "is_success"]).value_counts()
    assert (counts.get(True, 0), counts.get(False, 0)) == (changes, failed_changes)
    assert np.sum(rows["kind"] == "reestablishment") == reestablishments
    if name.startswith("atnt"):
        assert own["duration_s"].median() == pytest.approx(0.028, abs=5e-4)
