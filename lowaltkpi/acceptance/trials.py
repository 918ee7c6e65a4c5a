"""A flight's time aloft as series of trials, one series for each thing that is measured.

Time with no service is a trial in every series of the link: zero rate, uncovered and unanswered,
whatever else the log says of that instant.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from lowaltkpi.arrays import Columns, Flags, Floats, Indices
from lowaltkpi.settings.acceptance import AcceptanceSettings
from lowaltkpi.store.flight import Flight
from lowaltkpi.tables import PROBES, SAMPLES

# Some pings send nothing while they wait for an answer; none waits longer than this.
PROBE_TIMEOUT_S = 10.0
# A column that is refreshed more rarely than this is sparse, not merely slower than the rows.
SLOWEST_REFRESH_S = 2.0
# The columns that may be refreshed more slowly than the rows, each with those that go with it.
_REFRESHED = (
    *(("ul_mbps", "is_ul_test"), ("dl_mbps", "is_dl_test")),
    *(("rsrp_dbm",), ("sinr_db",), ("accuracy_m",)),
)


@dataclass(frozen=True)
class Aloft:
    """The judged samples, on a clock that runs only aloft, gaps in the log included."""

    samples: Columns
    clock_s: Floats
    gap_s: Floats
    is_lte_only: bool

    @property
    def span_s(self) -> Floats:
        span: Floats = self.samples["duration_s"] + self.gap_s
        return span

    @property
    def is_served(self) -> Flags:
        """By the radio that is judged: time on LTE is no coverage for a flight that has NR."""
        is_fallback = self.samples["is_lte"] & (not self.is_lte_only)
        is_served: Flags = ~(self.samples["is_no_service"] | is_fallback)
        return is_served


@dataclass(frozen=True)
class Trials:
    """In time order. `sample` indexes `Aloft`; a trial lasts `span_s` and counts as `weight_s`.

    One that `is_down` missed with no need of a measurement. One that `is_passive` comes from
    traffic that was no test, or from a source that leaves out the probes that it lost.
    """

    sample: Indices
    clock_s: Floats
    span_s: Floats
    weight_s: Floats
    value: Floats
    is_down: Flags
    is_passive: Flags
    is_upper_limit: bool

    def meets(self, threshold: float) -> Flags:
        return self.value < threshold if self.is_upper_limit else self.value >= threshold


def aloft_of(flight: Flight) -> Aloft:
    stored = flight.arrow(SAMPLES)
    samples = flight.arrays(
        SAMPLES,
        *("time_utc", "duration_s", "segment", "lat_deg", "lon_deg", "height_m", "track_m", "pci"),
        *("rsrp_dbm", "sinr_db", "ul_mbps", "dl_mbps", "rtt_ms", "accuracy_m"),
    )
    flags = ("is_airborne", "is_primary", "is_no_service", "is_ul_test", "is_dl_test")
    samples |= {name: stored[name].fill_null(False).to_numpy() for name in flags}
    samples["is_lte"] = pc.equal(stored["rat"], "LTE").fill_null(False).to_numpy()
    primary = np.flatnonzero(samples["is_primary"])
    is_airborne = samples["is_airborne"][primary]
    stays_aloft = np.append(is_airborne[1:], False)[: len(primary)][is_airborne]
    samples = {name: values[primary[is_airborne]] for name, values in samples.items()}
    samples["stays_aloft"] = stays_aloft
    gap_s = _gaps_s(samples, flight.info["gap_s"] or 0.0)
    span_s = samples["duration_s"] + gap_s
    clock_s = np.cumsum(span_s) - span_s
    for names in _REFRESHED:
        if (rows := _held_rows(samples[names[0]], clock_s)) is not None:
            samples |= {name: samples[name][rows] for name in names}
    return Aloft(samples, clock_s, gap_s, flight.info["rat"] == "LTE")


def _held_rows(values: Floats, clock_s: Floats) -> Indices | None:
    """The row whose reading holds at each, if the column is usually blank between readings."""
    read = np.flatnonzero(~np.isnan(values))
    if not 1 < len(read) <= 0.75 * len(values) or np.median(np.diff(read)) < 2:
        return None
    usual_s = np.median(np.diff(clock_s[read]))
    if usual_s > SLOWEST_REFRESH_S + 1e-6:
        return None
    rows = np.arange(len(values))
    last = np.maximum.accumulate(np.where(np.isnan(values), 0, rows))
    return np.where(clock_s - clock_s[last] < 1.5 * usual_s, last, rows)


def _gaps_s(samples: Columns, total_s: float) -> Floats:
    """The flight's skipped time, each part placed after the sample that precedes it."""
    duration_s = samples["duration_s"]
    gap_s = np.zeros(len(duration_s))
    if total_s and len(duration_s):
        skipped_s = np.diff(samples["time_utc"]).astype(np.int64) / 1e6 - duration_s[:-1]
        is_gap = (np.diff(samples["segment"]) != 0) & samples["stays_aloft"][:-1]
        gap_s[:-1] = np.maximum(skipped_s, 0.0) * is_gap
        if not gap_s.any():
            gap_s[-1] = total_s
        gap_s *= total_s / gap_s.sum()
    return gap_s


def sample_trials(
    aloft: Aloft,
    value: Floats,
    is_down: Flags | None = None,
    is_passive: Flags | None = None,
    *,
    is_upper_limit: bool = False,
) -> Trials:
    """Each sample that has a value is a trial."""
    rows = np.flatnonzero(~np.isnan(value))
    none = np.zeros(len(rows), dtype=bool)
    duration_s = aloft.samples["duration_s"][rows]
    return Trials(
        sample=rows,
        clock_s=aloft.clock_s[rows],
        span_s=duration_s,
        weight_s=duration_s,
        value=value[rows],
        is_down=none if is_down is None else is_down[rows],
        is_passive=none if is_passive is None else is_passive[rows],
        is_upper_limit=is_upper_limit,
    )


def rate_trials(aloft: Aloft, direction: str) -> Trials:
    is_down = aloft.samples["is_no_service"]
    rate = np.where(is_down, 0.0, aloft.samples[f"{direction}_mbps"])
    return sample_trials(aloft, rate, is_down, ~(aloft.samples[f"is_{direction}_test"] | is_down))


def coverage_trials(aloft: Aloft, rules: AcceptanceSettings) -> Trials:
    """The margin over both thresholds. Either level alone can show a miss, but not coverage."""
    samples = aloft.samples
    rsrp_db = samples["rsrp_dbm"] - rules.coverage_rsrp_dbm
    sinr_db = samples["sinr_db"] - rules.coverage_sinr_db
    least_db = np.where(aloft.is_served, np.fmin(rsrp_db, sinr_db), -np.inf)
    is_whole = ~np.isnan(rsrp_db + sinr_db) & aloft.is_served
    return sample_trials(aloft, np.where(is_whole | (least_db < 0), least_db, np.nan), ~is_whole)


def accuracy_trials(aloft: Aloft) -> Trials:
    """Receivers write zero for an accuracy that they do not know."""
    accuracy_m = aloft.samples["accuracy_m"]
    return sample_trials(aloft, np.where(accuracy_m > 0, accuracy_m, np.nan), is_upper_limit=True)


def probe_trials(flight: Flight, aloft: Aloft, rules: AcceptanceSettings) -> Trials:
    """Probes count equally, and together stand for the time that they vouch for."""
    probes = _probes_aloft(flight, aloft, rules.max_probe_interval_s)
    down = np.flatnonzero(aloft.samples["is_no_service"])
    clock_s = np.concatenate([probes["clock_s"], aloft.clock_s[down]])
    order = np.argsort(clock_s, kind="stable")
    clock_s, is_down = clock_s[order], order >= len(probes["clock_s"])

    def with_down(values: NDArray[Any], down_values: Any) -> NDArray[Any]:
        return np.concatenate([values, np.broadcast_to(down_values, len(down))])[order]

    sample = with_down(probes["sample"], down)
    rtt_ms = with_down(probes["rtt_ms"], np.inf)
    is_passive = with_down(~probes["is_loss_logged"], False)
    to_next_s = np.diff(clock_s, append=aloft.span_s.sum())
    steps_s = np.diff(probes["clock_s"])
    usual_s = float(np.median(steps_s[steps_s > 0])) if (steps_s > 0).any() else 1.0
    limit_s = np.full(len(clock_s), rules.max_probe_interval_s)
    row_s = aloft.samples["duration_s"][sample]
    if usual_s <= rules.max_probe_interval_s:
        limit_s += np.minimum(rtt_ms / 1000, PROBE_TIMEOUT_S)
        # Where losses are not logged, a skipped turn may be one; a row that runs long is none.
        turns = np.where(np.abs(to_next_s - row_s) < 1e-5, 2.01, 1.5)
        limit_s[is_passive & (to_next_s > turns * usual_s)] = usual_s
    span_s = np.where(is_down, row_s, np.minimum(to_next_s, limit_s))
    # The wait for the first turn after take-off is no skipped turn.
    wait_s = clock_s[:1][clock_s[:1] < min(usual_s, rules.max_probe_interval_s)].sum()
    even_s = (span_s[~is_down].sum() + wait_s) / max(len(probes["clock_s"]), 1)
    return Trials(
        sample=sample,
        clock_s=clock_s,
        span_s=span_s,
        weight_s=np.where(is_down, span_s, even_s),
        value=rtt_ms / 2 if rules.half_rtt else rtt_ms,
        is_down=is_down,
        is_passive=is_passive,
        is_upper_limit=True,
    )


def _probes_aloft(flight: Flight, aloft: Aloft, interval_s: float) -> Columns:
    """Those sent in service or in a gap of the radio log. A lost one takes for ever."""
    samples = aloft.samples
    probes = _probes(flight, samples)
    sample = np.searchsorted(samples["time_utc"], probes["time_utc"], side="right") - 1
    probes = {name: values[sample >= 0] for name, values in (probes | {"sample": sample}).items()}
    sample = probes["sample"]
    late_s = (probes["time_utc"] - samples["time_utc"][sample]).astype(np.int64) / 1e6
    probes["clock_s"] = aloft.clock_s[sample] + np.minimum(late_s, aloft.span_s[sample])
    keep = np.where(
        late_s < samples["duration_s"][sample],
        ~samples["is_no_service"][sample],
        samples["stays_aloft"][sample],
    )
    # Two sources must not vouch for the same time twice: the one that logs losses is believed.
    is_logged = probes["is_loss_logged"]
    latest_logged_s = np.maximum.accumulate(np.where(is_logged, probes["clock_s"], -np.inf))
    keep &= is_logged | (probes["clock_s"] - latest_logged_s >= interval_s)
    return {name: values[keep] for name, values in probes.items()}


def _probes(flight: Flight, samples: Columns) -> Columns:
    stored = flight.arrow(PROBES)
    if not len(stored):
        rows = np.flatnonzero(~np.isnan(samples["rtt_ms"]))
        answered = {name: samples[name][rows] for name in ("time_utc", "rtt_ms")}
        return answered | {"is_loss_logged": np.zeros(len(rows), dtype=bool)}
    probes = flight.arrays(PROBES, "time_utc", "rtt_ms")
    is_lost = stored["is_lost"].fill_null(False).to_numpy() | np.isnan(probes["rtt_ms"])
    probes["rtt_ms"] = np.where(is_lost, np.inf, probes["rtt_ms"])
    probes["is_loss_logged"] = stored["is_loss_logged"].fill_null(False).to_numpy()
    order = np.argsort(probes["time_utc"], kind="stable")
    return {name: values[order] for name, values in probes.items()}
