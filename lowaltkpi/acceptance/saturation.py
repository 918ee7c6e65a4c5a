"""The seconds in which a test filled the link, and the rate curves that they give."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from lowaltkpi.acceptance.aloft import aloft_of
from lowaltkpi.acceptance.load import DIRECTIONS, is_saturated, rate_tests
from lowaltkpi.arrays import Floats, ids
from lowaltkpi.calibration.rate_curves import RATE_CURVES, fit_curve
from lowaltkpi.network.layers import representative_flights
from lowaltkpi.network.tables import LINKS
from lowaltkpi.radio.bands import channel_band
from lowaltkpi.store.campaign import Campaign
from lowaltkpi.store.flight import Flight
from lowaltkpi.store.stage import Made
from lowaltkpi.tables import RATE_TESTS, SAMPLES


def campaign_rate_curves(campaign: Campaign) -> Made:
    tested: dict[tuple[str, str], list[Floats]] = defaultdict(list)
    for name in _flights(campaign):
        for band, direction, seconds in _saturated(campaign.flight(name)):
            tested[band, direction].append(seconds)
    rows = [
        {"band": band or None, "direction": direction, **row}
        for band, direction in sorted(tested)
        for row in fit_curve(*np.hstack(tested[band, direction]))
    ]
    return {RATE_CURVES: rows}


def _flights(campaign: Campaign) -> list[str]:
    """A fair draw of `calibration.max_flights`; where it lacks tests, others that have them."""
    limit = campaign.settings.calibration.max_flights
    drawn = representative_flights(campaign, limit)
    if len(drawn) == len(campaign.versions):
        return sorted(drawn)
    tests = campaign.table(RATE_TESTS)
    tested = set(tests.loc[tests["kind"] == "saturating", "flight_id"])
    in_turn = [*sorted(tested & {*drawn}), *sorted(tested - {*drawn}), *drawn]
    return sorted(list(dict.fromkeys(in_turn))[:limit])


def _saturated(flight: Flight) -> Iterator[tuple[str, str, Floats]]:
    """By band and tested direction: level, rate and duration of the rows aloft with service."""
    samples = flight.arrow(SAMPLES)
    if not any(pc.any(samples[flag]).as_py() for flag in ("is_ul_test", "is_dl_test")):
        return
    aloft, tests = aloft_of(flight), rate_tests(flight)
    rows, bands = aloft.rows, _serving_bands(flight)
    band = bands.to_numpy(object).take(bands.index.searchsorted(rows["time_utc"]), mode="clip")
    has_level = ~rows["is_down"] & ~np.isnan(rows["rsrp_dbm"]) & (aloft.duration_s > 0)
    for way, direction in DIRECTIONS.items():
        rate_mbps = rows[f"{way}_mbps"]
        is_used = has_level & ~np.isnan(rate_mbps) & is_saturated(aloft, tests, way)
        seconds = np.array([rows["rsrp_dbm"], rate_mbps, aloft.duration_s], float)
        for name in set(band[is_used]):
            yield name, direction, seconds[:, is_used & (band == name)]


def _serving_bands(flight: Flight) -> "pd.Series[str]":
    """By time: the cell table's band, else the log's, else the flight's only one, else ``""``."""
    samples = flight.arrow(SAMPLES, "time_utc", "is_primary", "band", "arfcn").to_pandas(
        use_threads=False
    )
    links = flight.arrays(LINKS, "sample_id", "is_serving", "cell_id")
    is_serving = links["is_serving"].astype(bool)
    cell = pd.Series(ids(links["cell_id"][is_serving]), links["sample_id"][is_serving])
    stated = cell.map(flight.cells["band"]).reindex(samples.index).astype(object)
    channels = {
        n: channel_band(flight.info["rat"], int(n)) for n in samples["arfcn"].dropna().unique()
    }
    logged = samples["band"].astype(object).fillna(samples["arfcn"].map(channels))
    # A channel of n78 is one of n77 too, so a cell that the table lacks follows those that it has.
    usual = stated.groupby(samples["arfcn"]).transform("first")
    band = stated.fillna(usual).fillna(logged)[samples["is_primary"]]
    known = band.dropna().unique()
    band = band.fillna(known[0] if len(known) == 1 else "")
    by_time: pd.Series[str] = band.set_axis(samples["time_utc"][samples["is_primary"]])
    return by_time
