"""Which cell serves at each step: A3 handovers, link failures and reconnection."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from lowaltkpi.simulation.channel import Levels
from lowaltkpi.simulation.network import Network

NO_CELL = -1
# Thermal noise in a 30 kHz resource element, with a noise figure of 7 dB.
NOISE_DBM = -122.2
# The sampling period for which the filter coefficient is stated.
MEASUREMENT_S = 0.2

_WINDOW = 256


@dataclass(frozen=True)
class Connection:
    """Per step, the row of the serving cell or `NO_CELL`; and the steps at which links failed.

    `failed_handovers` are the steps at which a planted failure ended a handover that was due.
    """

    serving: NDArray[np.intp]
    sinr_db: Levels
    failures: list[int]
    failed_handovers: list[int] = field(default_factory=list)


def filtered(levels: Levels, coefficient: float, step_s: float) -> Levels:
    """The layer 3 filter (TS 38.331 §5.5.3.2), with its time constant kept at any step."""
    keep = float((1.0 - 0.5 ** (coefficient / 4.0)) ** (step_s / MEASUREMENT_S))
    result = (levels - levels[:, :1]) * (1.0 - keep)
    shift = 1
    while keep**shift > 1e-4 and shift < levels.shape[1]:  # Each pass doubles the terms summed.
        result[:, shift:] += keep**shift * result[:, :-shift]
        shift *= 2
    result += levels[:, :1]
    return result


def connect(
    network: Network,
    true_dbm: Levels,
    measured_dbm: Levels,
    is_cut: NDArray[np.bool_],
    step_s: float,
    failing_from_s: Sequence[float] = (),
) -> Connection:
    """Decisions rest on the measured levels, and the link's fate on the true ones."""
    rules = network.handover
    sinr_db = _sinr_db(true_dbm, network.load)
    is_failing = _held(sinr_db < rules.failure_sinr_db, round(rules.failure_s / step_s))
    needed_db = _needed_db(network)
    trigger_steps = int(np.ceil(rules.time_to_trigger_ms / 1000.0 / step_s - 1e-9))
    count = true_dbm.shape[1]
    serving = np.full(count, NO_CELL)
    failures: list[int] = []
    failed_handovers: list[int] = []
    planted_s = sorted(failing_from_s)
    cell, since, now = NO_CELL, 0, 0
    while now < count:
        end = min(now + _WINDOW, count)
        if cell == NO_CELL:
            best = measured_dbm[:, now:end].argmax(axis=0)
            is_usable = (sinr_db[best, np.arange(now, end)] >= rules.failure_sinr_db) & ~is_cut[
                now:end
            ]
            if not is_usable.any():
                now = end
                continue
            cell = int(best[is_usable.argmax()])
            since = now = now + int(is_usable.argmax())
            continue
        start = max(since, now - trigger_steps)
        levels = measured_dbm[:, start:end]
        lead_db = levels - levels[cell] - needed_db[cell, :, None]
        is_due = _held(lead_db > 0, trigger_steps)[:, now - start :]
        has_served = np.arange(now, end) >= since + round(rules.failure_s / step_s)
        is_lost = is_failing[cell, now:end] & has_served
        is_event = is_due.any(axis=0) | is_lost | is_cut[now:end]
        at = int(is_event.argmax()) if is_event.any() else end - now
        serving[now : now + at] = cell
        now += at
        if now == end:
            continue
        if is_cut[now]:
            cell = NO_CELL
        elif is_lost[at] or (planted_s and now * step_s >= planted_s[0]):
            (failures if is_lost[at] else failed_handovers).append(now)
            del planted_s[: 0 if is_lost[at] else 1]
            cell, now = NO_CELL, now + max(round(rules.reconnect_s / step_s), 1)
        else:
            cell = int(np.where(is_due[:, at], lead_db[:, now - start], -np.inf).argmax())
            serving[now] = cell
            since = now = now + 1
    served_db = np.where(serving == NO_CELL, np.nan, sinr_db[serving, np.arange(count)])
    return Connection(serving, served_db, failures, failed_handovers)


def _sinr_db(rsrp_dbm: Levels, load: float) -> Levels:
    """What each cell's SINR would be if it served."""
    power = np.exp((rsrp_dbm - NOISE_DBM) * float(np.log(10.0) / 10.0))
    others = np.maximum(power.sum(axis=0) - power, 0.0)
    sinr_db: Levels = rsrp_dbm - NOISE_DBM - 10.0 * np.log10(1.0 + float(load) * others)
    return sinr_db


def _needed_db(network: Network) -> Levels:
    """By serving cell and neighbour, the lead that enters A3."""
    rules = network.handover
    row = {cell.pci: index for index, cell in enumerate(network.cells)}
    count = len(network.cells)
    needed = np.full((count, count), rules.hysteresis_db + rules.offset_db, dtype=np.float32)
    for (serving_pci, neighbour_pci), cio_db in rules.cio_db.items():
        needed[row[serving_pci], row[neighbour_pci]] -= cio_db
    np.fill_diagonal(needed, np.inf)
    return needed


def _held(is_true: NDArray[np.bool_], steps: int) -> NDArray[np.bool_]:
    """True where it also was for each of the `steps` before."""
    held, done = is_true.copy(), 0
    while done < steps:
        shift = min(done + 1, steps - done)
        held[:, shift:] &= held[:, :-shift]
        held[:, :shift] = False
        done += shift
    return held
