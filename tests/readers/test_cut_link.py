"""Real iperf3 3.12 and iputils ping over a link with a planted cut (benchmarks/cut_link.py)."""

import itertools
import zipfile

import numpy as np
import pytest

from tests.benchmarks.cut_link import ARCHIVE, CUTS, LINK_MBPS, STREAM_MBPS, TEST_S
from tests.readers.side_files import read_text


@pytest.fixture(scope="module")
def printed():
    with zipfile.ZipFile(ARCHIVE) as archive:
        return {name: archive.read(name).decode() for name in archive.namelist()}


@pytest.mark.parametrize("cut", CUTS)
@pytest.mark.parametrize("protocol", ["tcp", "udp"])
def test_iperf_shows_the_cut_or_says_that_it_cannot(tmp_path, printed, cut, protocol):
    from_s, to_s = CUTS[cut] or (TEST_S, TEST_S)
    for way, form, quoted, end in itertools.product(
        ("ul", "dl"), ("text", "json"), ("alone", "quoting"), ("client", "server")
    ):
        name = f"{cut}-{protocol}-{way}-{form}-{quoted}-{end}"
        # A server that is asked for its output does not print all of it itself.
        if (quoted, end) == ("quoting", "server"):
            continue
        log = read_text(tmp_path, printed[name])
        assert log.rates[f"is_{way}_test"].all(), name
        rate = log.rates[f"{way}_mbps"]
        second = np.round((log.rates["time"] - log.rates["time"][0]) / np.timedelta64(1, "s"))
        has_receiver = (way == "dl") == (end == "client") or (quoted == "quoting" and cut != "dead")
        is_confirmed = has_receiver or protocol == "tcp" or (cut, end) == ("whole", "client")
        if not is_confirmed:
            assert np.isnan(rate).all(), name
            assert "delivery_unconfirmed" in {lapse.reason for lapse in log.lapses}, name
            continue
        before = rate[(second >= 1) & (second < from_s - 1)]
        expected = LINK_MBPS if protocol == "tcp" else STREAM_MBPS
        assert before.mean() == pytest.approx(expected, rel=0.15), name
        offered = np.nan if protocol == "tcp" else STREAM_MBPS
        assert log.rates["offered_mbps"] == pytest.approx(offered, rel=0.01, nan_ok=True), name
        if cut == "whole":
            assert len(rate) == TEST_S and rate.min() > expected / 2 and not log.lapses, name
        else:
            during = rate[(second > from_s) & (second < (to_s or TEST_S))]
            assert len(during) >= 2 and (during == 0).all(), name


@pytest.mark.parametrize("cut", CUTS)
def test_ping_loses_the_probes_sent_during_the_cut(tmp_path, printed, cut):
    log = read_text(tmp_path, printed[f"{cut}-ping-client"])
    sent_s = (log.probes["time"] - log.probes["time"][0]) / np.timedelta64(1, "s")
    from_s, to_s = CUTS[cut] or (np.inf, np.inf)
    is_cut = (sent_s >= from_s) & (sent_s < (to_s or np.inf))
    assert len(sent_s) == 5 * TEST_S and not log.lapses
    # The rule takes a moment to load, so a probe at either edge may go either way.
    assert (log.probes["is_lost"] != is_cut).sum() <= 2 * (cut != "whole")
