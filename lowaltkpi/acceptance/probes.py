"""Probes as trials: they count equally, and together stand for the time that they vouch for."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lowaltkpi.acceptance import entries
from lowaltkpi.acceptance.aloft import Aloft, overlap_s
from lowaltkpi.acceptance.load import probes_prove_ms
from lowaltkpi.acceptance.trials import Trials
from lowaltkpi.arrays import Columns, Flags, Floats, stacked
from lowaltkpi.settings.acceptance import AcceptanceSettings
from lowaltkpi.store.flight import Flight
from lowaltkpi.tables import PROBES, SOURCES

# Some pings send nothing while they wait for an answer; none waits longer than this.
PROBE_TIMEOUT_S = 10.0


class Probed(NamedTuple):
    trials: Trials
    # Every probe sent aloft, in service or not: `row`, `delay_ms` and `is_loss_logged`.
    sent: Columns


def probed(flight: Flight, aloft: Aloft, tests: Columns, is_overrun: Flags) -> Probed:
    rules = flight.settings.acceptance
    probes = _probes(flight, aloft)
    first, last = (np.datetime64(flight.info[name], "us") for name in ("start_utc", "end_utc"))
    is_in_log = (probes["time_utc"] >= first) & (probes["time_utc"] <= last)
    proves_ms = probes_prove_ms(probes, tests, aloft, is_overrun, is_in_log)
    share = 0.5 if rules.half_rtt else 1.0
    probes |= {"delay_ms": share * probes["rtt_ms"], "proves": share * proves_ms}
    sent = _sent_aloft(probes, aloft, rules.max_probe_interval_s)
    in_service = {
        name: values[~aloft.rows["is_down"][sent["row"]]] for name, values in sent.items()
    }

    tried, silences = _tried(in_service, aloft, rules)
    columns = stacked([tried, *(_unprobed(aloft, *silence) for silence in silences)])
    # What the radio log lacks, a ping that was kept in a file of its own does not.
    has_own_file = "ping" in flight.arrow(SOURCES)["format"].to_pylist()
    trials = Trials(
        **columns,
        is_outage=np.isinf(columns["value"]),
        is_passive=np.zeros(len(columns["value"]), bool),
        measures=("probes",) if has_own_file else ("probes", "log"),
        is_upper_limit=True,
    )
    return Probed(trials, sent)


def _tried(
    probes: Columns, aloft: Aloft, rules: AcceptanceSettings
) -> tuple[Columns, list[tuple[int, Floats, Floats]]]:
    """The probes and the rows with no service; and by entry, the silences that they leave."""
    down = np.flatnonzero(aloft.rows["is_down"])
    clock_s = np.concatenate([probes["clock_s"], aloft.clock_s[down]])
    order = np.argsort(clock_s, kind="stable")
    clock_s, is_down = clock_s[order], order >= len(probes["clock_s"])

    def with_down(values: NDArray[Any], down_values: Any) -> NDArray[Any]:
        return np.concatenate([values, np.broadcast_to(down_values, len(down))])[order]

    row, rtt_ms = with_down(probes["row"], down), with_down(probes["rtt_ms"], np.inf)
    is_unlogged = with_down(~probes["is_loss_logged"], False)
    steps_s = np.diff(probes["clock_s"])
    usual_s = float(np.median(steps_s[steps_s > 0])) if (steps_s > 0).any() else 1.0
    turn_s = min(usual_s, rules.max_probe_interval_s)
    # The wait for the first turn after take-off is no skipped turn.
    clock_s[:1][(clock_s[:1] < turn_s) & ~is_down[:1]] = 0.0

    total_s, row_s = aloft.duration_s.sum(), aloft.duration_s[row]
    to_next_s = np.diff(clock_s, append=total_s)
    limit_s = np.full(len(clock_s), rules.max_probe_interval_s)
    is_skipped = np.zeros(len(clock_s), bool)
    if usual_s <= rules.max_probe_interval_s:
        limit_s += np.minimum(rtt_ms / 1000, PROBE_TIMEOUT_S)
        # Where losses are not logged, a skipped turn may be one; a row that runs long is none.
        turns = np.where(np.abs(to_next_s - row_s) < 1e-5, 2.01, 1.5)
        turns[:1] = np.maximum(turns[:1], 2.0)
        is_skipped = is_unlogged & (to_next_s > turns * usual_s)
    is_stopped = to_next_s > np.where(is_down, 0.0, limit_s).clip(min=rules.max_unprobed_s)
    limit_s[is_skipped | is_stopped] = turn_s
    span_s = np.minimum(to_next_s, np.where(is_down, row_s, limit_s))
    even_s = span_s[~is_down].sum() / max(len(probes["clock_s"]), 1)
    tried = {
        "row": row,
        "clock_s": clock_s,
        "span_s": span_s,
        "weight_s": np.where(is_down, span_s, even_s),
        "value": with_down(probes["delay_ms"], np.inf),
        "is_down": is_down,
        "proves": with_down(probes["proves"], np.inf),
        "doubt": np.full(len(row), entries.QUEUED),
    }

    from_s, to_s = np.append(0.0, clock_s + span_s), np.append(clock_s, total_s)
    entry = np.select(
        [
            np.append(is_unlogged[:1].any(), is_unlogged),
            np.append(to_s[0] > rules.max_unprobed_s, is_stopped),
        ],
        [entries.UNANSWERED, entries.NO_PROBE],
        entries.BETWEEN_PROBES,
    )
    if is_down.all():
        entry[:] = entries.NOT_LOGGED
    is_silence = to_s - from_s > 1e-6
    chosen = {each: is_silence & (entry == each) for each in np.unique(entry[is_silence]).tolist()}
    return tried, [(each, from_s[own], to_s[own]) for each, own in chosen.items()]


def _unprobed(aloft: Aloft, entry: int, from_s: Floats, to_s: Floats) -> Columns:
    """These silences as trials with no value, one for each row that they touch."""
    span_s = overlap_s(from_s, to_s, aloft.clock_s, aloft.clock_s + aloft.duration_s)
    row = np.flatnonzero(span_s > 1e-7)
    return {
        "row": row,
        "clock_s": aloft.clock_s[row],
        "span_s": span_s[row],
        "weight_s": span_s[row],
        "value": np.full(len(row), np.nan),
        "is_down": np.zeros(len(row), bool),
        "proves": np.full(len(row), -np.inf),
        "doubt": np.where(aloft.is_logged[row], entry, aloft.rows["gap_entry"][row]),
    }


def _sent_aloft(probes: Columns, aloft: Aloft, interval_s: float) -> Columns:
    """Those sent while the radio log skips count too."""
    row, clock_s, is_aloft = aloft.locate(probes["time_utc"])
    probes = probes | {"row": row, "clock_s": clock_s}
    probes = {name: values[is_aloft] for name, values in probes.items()}
    # Two sources must not vouch for the same time twice: the one that logs losses is believed.
    is_logged = probes["is_loss_logged"]
    latest_logged_s = np.maximum.accumulate(np.where(is_logged, probes["clock_s"], -np.inf))
    keep = is_logged | (probes["clock_s"] - latest_logged_s >= interval_s)
    return {name: values[keep] for name, values in probes.items()}


def _probes(flight: Flight, aloft: Aloft) -> Columns:
    """In time order. A lost one takes for ever."""
    stored = flight.arrow(PROBES)
    if not len(stored):
        rows = np.flatnonzero(~np.isnan(aloft.rows["rtt_ms"]))
        answered = {name: aloft.rows[name][rows] for name in ("time_utc", "rtt_ms")}
        return answered | {"is_loss_logged": np.zeros(len(rows), dtype=bool)}
    probes = flight.arrays(PROBES, "time_utc", "rtt_ms")
    is_lost = stored["is_lost"].fill_null(False).to_numpy() | np.isnan(probes["rtt_ms"])
    probes["rtt_ms"] = np.where(is_lost, np.inf, probes["rtt_ms"])
    probes["is_loss_logged"] = stored["is_loss_logged"].fill_null(False).to_numpy()
    order = np.argsort(probes["time_utc"], kind="stable")
    return {name: values[order] for name, values in probes.items()}
