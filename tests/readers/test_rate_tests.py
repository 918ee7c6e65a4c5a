"""What test was running, and the lapses of an iperf3 file, against what was planted."""

import json

import numpy as np
import pandas as pd
import pytest

from tests.readers.logs import read
from tests.readers.side_files import (
    IPERF_CLIENT,
    IPERF_REVERSE,
    START_S,
    interval,
    iperf_result,
    lapses,
    read_text,
)
from tests.support import real


def flight(folder, seconds, *sides, name="a.csv", settings=None, **columns):
    time = pd.to_datetime(START_S + np.arange(seconds), unit="s", utc=True)
    level = -80 - np.arange(seconds) % 7
    table = {"Time": time.strftime("%Y-%m-%dT%H:%M:%SZ"), "PCI": 1, "SS-RSRP": level}
    table |= {f"{way.upper()} Throughput (Mbps)": rate for way, rate in columns.items()}
    pd.DataFrame(table).to_csv(folder / name, index=False)
    paths = [folder / f"a_iperf{n}.txt" for n in range(len(sides))]
    for path, text in zip(paths, sides, strict=True):
        path.write_text(text, encoding="utf-8")
    return read(folder / name, *paths, **{"timezone": "UTC"} | (settings or {}))


def kinds(flown, direction="uplink"):
    rows = flown.rate_tests[flown.rate_tests["direction"] == direction]
    seconds = (rows["end_utc"] - rows["start_utc"]).dt.total_seconds()
    return seconds.groupby(rows["kind"]).sum().to_dict()


def lacking(flown, measure="uplink"):
    rows = flown.lapses[flown.lapses["measure"] == measure]
    return rows.groupby("reason")["missing_s"].sum().to_dict()


def wandering(seconds, mbps=80.0):
    return mbps * (1 + 0.3 * np.sin(np.arange(seconds) / 15))


def test_video_is_a_stream_and_its_stall_still_shows(tmp_path):
    video = np.random.default_rng(0).normal(5, 0.4, 200)
    video[100:120] = 0
    flown = flight(tmp_path, 200, ul=video, dl=0.1)
    assert kinds(flown) == {"constant_rate": 180, "stalled": 20}
    # Three standard deviations under its mean.
    assert flown.rate_tests["offered_mbps"][0] == pytest.approx(3.8, abs=0.3)
    assert not flown.rate_tests["is_stated"].any()


@pytest.mark.parametrize(
    "case",
    [
        {"ul": wandering(200, 5), "dl": 0.1},
        {"ul": 5.0, "dl": wandering(200, 90)},
        {"ul": 5.0, "dl": 0.1, "settings": {"rate_tests": ["uplink"]}},
    ],
    ids=["a slow link", "throttled beside a test", "throttled and stated"],
)
def test_a_slow_test_is_no_stream(tmp_path, case):
    assert kinds(flight(tmp_path, 200, **case)) == {"saturating": 200}


def test_turns_pause_and_a_stall_within_one_does_not(tmp_path):
    phase = np.arange(270) % 70
    ul = np.select([phase < 30, (phase >= 35) & (phase < 65)], [80.0, 3.0], 0.0)
    dl = np.select([phase < 30, (phase >= 35) & (phase < 65)], [1.5, 300.0], 0.0)
    ul[80:90] = dl[80:90] = 0
    flown = flight(tmp_path, 270, ul=ul, dl=dl)
    assert kinds(flown) == {"saturating": 110, "stalled": 10, "paused": 120}
    assert lacking(flown) == {"pause_inferred": 35}


def test_silences_that_keep_time_are_doubted_and_others_are_stalls(tmp_path):
    scripted = np.where(np.arange(230) % 40 < 30, wandering(230), 0)
    flown = flight(tmp_path, 230, ul=scripted)
    assert kinds(flown) == {"saturating": 180, "paused": 50}
    assert lacking(flown) == {"pause_inferred": 50}
    stalling = wandering(230)
    for start in (20, 50, 130, 200):
        stalling[start : start + 10] = 0
    flown = flight(tmp_path, 230, ul=stalling)
    assert kinds(flown) == {"saturating": 190, "stalled": 40} and not lacking(flown)


def test_traffic_that_stops_at_full_pace_may_have_ended_and_one_that_fades_stalled(tmp_path):
    rate = np.append(wandering(100), np.zeros(50))
    assert lacking(flight(tmp_path, 150, ul=rate)) == {"traffic_ended": 50}
    rate[90:100] = 2
    assert kinds(flight(tmp_path, 150, ul=rate))["stalled"] == 50


def test_a_test_that_never_gets_going(tmp_path):
    trickle = np.append([1.2], np.full(59, 0.02))
    assert kinds(flight(tmp_path, 60, name="a_ul.csv", ul=trickle))["stalled"] == 59
    assert kinds(flight(tmp_path, 60, ul=trickle)) == {}


def test_the_real_stalled_uplink():
    stalled = kinds(read(real("field/xcal/tmo_ul_4.csv")))
    assert stalled["stalled"] > 0.9 * sum(stalled.values())


def test_a_value_out_of_range_is_a_lapse(tmp_path):
    rate = wandering(60)
    rate[20:25] = -3
    assert lacking(flight(tmp_path, 60, ul=rate)) == {"out_of_range": 5}


def lines(rates, first=0):
    return "".join(interval(first + n, mbps) for n, mbps in enumerate(rates))


def totals(seconds, sent, received=None):
    ends = {"sender": sent, "receiver": sent if received is None else received}
    return "".join(interval(0, mbps, length=seconds, tail=end) for end, mbps in ends.items())


TEN = IPERF_CLIENT + lines([60] * 10)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        pytest.param(TEN + totals(10, 60), [], id="whole"),
        pytest.param(2 * (TEN + totals(10, 60)), [], id="twice"),
        pytest.param(TEN, [("test_died", 10, 86_410)], id="cut"),
        pytest.param(
            TEN.replace(lines([60] * 2, 4), "") + totals(10, 48),
            [("lines_unread", 4, 6)],
            id="removed",
        ),
        pytest.param(
            TEN.replace(lines([60] * 2, 4), 2 * interval(3, 60)) + totals(10, 48),
            [("lines_unread", 4, 6)],
            id="frozen",
        ),
        pytest.param(TEN + totals(12, 50), [("lines_unread", 10, 12)], id="last lines removed"),
        pytest.param(TEN + totals(10, 48), [("totals_differ", 0, 10)], id="a stall overwritten"),
        pytest.param(TEN + totals(10, 60, 30), [("totals_differ", 0, 10)], id="half arrived"),
        pytest.param(
            TEN.replace(interval(4, 60), interval(4, 6).replace(" 6 M", " 60 M")) + totals(10, 60),
            [("lines_unread", 4, 5)],
            id="a digit garbled",
        ),
        pytest.param(
            TEN + interval(10, 60, length=40) + totals(50, 60), [("long_mean", 10, 50)], id="long"
        ),
    ],
)
def test_damage_to_iperf_is_a_lapse(tmp_path, text, expected):
    assert [each[1:] for each in lapses(read_text(tmp_path, text))] == expected


def test_a_stall_printed_as_one_interval_is_kept(tmp_path):
    text = TEN + interval(10, 0.5, length=45) + lines([60] * 5, 55)
    flown = flight(tmp_path, 60, text)
    assert flown.samples["ul_mbps"].tolist() == [60] * 10 + [0.5] * 45 + [60] * 5
    assert not lacking(flown)


def test_a_second_is_the_mean_of_its_halves(tmp_path):
    text = "".join(interval(n / 2, 70 * (n % 2), length=0.5) for n in range(40))
    assert set(flight(tmp_path, 20, IPERF_CLIENT + text).samples["ul_mbps"]) == {35}


def test_a_download_is_not_taken_for_an_upload_when_a_line_is_lost(tmp_path):
    names = "[ ID] Interval  Transfer  Bitrate"
    text = f"{IPERF_CLIENT}{names}\n{lines([300] * 3)}{names}  Retr\n{totals(3, 300)}"
    assert read_text(tmp_path, text).rates["is_dl_test"].all()
    upload = (TEN + totals(10, 60)).replace("02:00:", "02:01:")
    download = IPERF_CLIENT + IPERF_REVERSE + lines([300] * 3) + totals(3, 300)
    log = read_text(tmp_path, download + upload + lines([300] * 3).replace("02:00:", "02:02:"))
    assert np.nanmax(log.rates["ul_mbps"]) == 60


def test_a_dead_test_lacks_the_time_until_the_next(tmp_path):
    dead = iperf_result([60] * 20, duration=100) | {"end": {}, "error": "unable to write"}
    again = iperf_result([60] * 50)
    again["start"]["timestamp"]["timesecs"] += 50
    assert lacking(flight(tmp_path, 100, json.dumps(dead))) == {"test_died": 80}
    for sides in ([dead, again], [dead | {"next": again}]):
        flown = flight(tmp_path, 100, *map(json.dumps, sides))
        assert lacking(flown) == {"test_died": 30} and kinds(flown) == {"saturating": 70}


def test_the_receivers_file_confirms_what_the_senders_cannot(tmp_path):
    udp = {"protocol": "UDP", "target_bitrate": 25e6}
    sent = iperf_result([25] * 40, **udp)
    sent["end"]["sum_received"]["bits_per_second"] = 12.5e6
    received = iperf_result([25] * 20 + [0] * 20, is_client=False, **udp)
    alone = flight(tmp_path, 40, json.dumps(sent))
    assert lacking(alone) == {"delivery_unconfirmed": 40} and alone.samples["is_ul_test"].all()
    assert alone.samples["ul_mbps"].isna().all()
    both = flight(tmp_path, 40, json.dumps(sent), json.dumps(received))
    assert kinds(both) == {"constant_rate": 20, "stalled": 20} and not lacking(both)
    assert set(both.rate_tests["offered_mbps"]) == {25}


@pytest.mark.parametrize(
    ("rates", "test", "offered"),
    [
        ([25] * 5, {"target_bitrate": 12.5e6, "num_streams": 2}, 25),
        ([80] * 5, {"target_bitrate": 200e6}, np.nan),
        ([10] * 40, {"target_bitrate": 0}, np.nan),
        # 9 and 10 blocks of 128 KiB a second, where no target is stated.
        ([9.44, 10.49] * 20, {}, 10),
        ([5.24, 5.06, 4.85, 4.85] * 10, {}, 5),
        ([10] * 40, {}, np.nan),
    ],
    ids=[
        "two streams",
        "more than the link",
        "throttled",
        "paced",
        "paced, received",
        "throttled, unstated",
    ],
)
def test_the_offered_rate(tmp_path, rates, test, offered):
    log = read_text(tmp_path, json.dumps(iperf_result(rates, **test)))
    assert log.rates["offered_mbps"] == pytest.approx(offered, abs=0.02, nan_ok=True)


def test_the_interval_that_spans_the_end_of_the_omitted_seconds(tmp_path):
    result = iperf_result([10] * 3, omit=2)
    omitted, first, second = (each["streams"][0] for each in result["intervals"])
    omitted |= {"omitted": True}
    first |= {"start": 1.00001, "end": 1.0001, "bytes": 1_250_000, "bits_per_second": 5e6}
    second |= {"start": 1.0001, "end": 2}
    log = read_text(tmp_path, json.dumps(result))
    assert log.rates["ul_mbps"] == pytest.approx([10, 10], abs=0.01)
    assert log.rates["time"][0].astype(int) / 1e6 == pytest.approx(START_S + 2, abs=0.01)


def test_a_garbled_json_interval_costs_only_itself(tmp_path):
    text = json.dumps(iperf_result([60, 0, 60, 60])).replace('"bits_per_second": 0.0', "#", 1)
    log = read_text(tmp_path, text)
    assert log.rates["ul_mbps"].tolist() == [60] * 3
    assert lapses(log) == [("uplink", "lines_unread", 1, 2)]


@pytest.mark.parametrize(("carried_mbps", "met_share"), [(25, 1), (24.5, 0.4)])
def test_whole_blocks_are_evened_out_only_on_schedule(tmp_path, carried_mbps, met_share):
    """24.5 Mbit/s is 23.37 blocks a second, so 37 % of its seconds hold the 24 that make 25.2."""
    block = 1.048576
    rates = np.diff(np.ceil(np.arange(101) * carried_mbps / block)) * block
    log = read_text(tmp_path, json.dumps(iperf_result(rates.tolist(), target_bitrate=25e6)))
    assert (log.rates["ul_mbps"] >= 25).mean() == pytest.approx(met_share, abs=0.04)


def test_the_clients_totals_may_follow_the_servers_output(tmp_path):
    def line(role, mbps, **total):
        return interval(0, mbps, "  5" if mbps == 10 else "  7", f"[{role}]", **total)

    text = IPERF_CLIENT + line("TX-C", 10) + line("RX-C", 90) + "Server output:\n"
    text += line("RX-S", 10) + line("RX-S", 10, tail="receiver") + line("RX-C", 90, tail="receiver")
    assert not read_text(tmp_path, text).lapses
