"""Cells to turn down or move to another carrier (§3.1.2, §4.2).

Each suspect is weakened in the logged levels, and SINR is worked out again with the strongest cell
serving. Turning a cell down also harms the places that it serves, so only the net gain counts.
Suspects are taken in turn, each on top of the changes already advised.

Taking any cell off a carrier raises SINR, so that is advised only for a cell that is foreign to
the drones' network: one that the table lacks and that never served them, or one that points down
among skyward cells.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lowaltkpi.advice.items import Change, Item, label
from lowaltkpi.advice.traces import UNIT_DBM, Levels, Traces, cell_of, key_of
from lowaltkpi.arrays import Columns, Floats, pick
from lowaltkpi.messages import Text, say, sentences
from lowaltkpi.mobility.tables import FINDINGS
from lowaltkpi.network.antennas import Antennas
from lowaltkpi.settings import Settings
from lowaltkpi.store.campaign import Campaign

KINDS = ("interferer", "overshoot")
# Mildest first.
CUTS_DB = (3.0, 6.0)
OFF_CARRIER_DB = np.inf
# A milder change is preferred when it wins this share of the best one's gain.
ENOUGH_SHARE = 0.6
SUSPECTS_PER_ITEM = 3


@dataclass(frozen=True)
class Quality:
    """By half of the flying: time with poor SINR, with SINR under the coverage limit, and with
    RSRP under its limit; and over all of it, the mean serving level."""

    poor_s: Floats
    uncovered_s: Floats
    weak_s: Floats
    level_db: float


def interference_items(
    campaign: Campaign, antennas: Antennas, traces: Traces, wanted: set[int | None]
) -> list[Item]:
    """`wanted` holds the keys of cells that other advice would have the drone use more."""
    settings, cells = campaign.settings, campaign.context.cell_arrays
    suspects = _suspects(campaign.table(FINDINGS), traces)
    suspects = {key: finding for key, finding in suspects.items() if key not in wanted}
    if not suspects or not traces.has_sinr:
        return []
    title = say("advice.no_interferer_title", carrier=traces.carrier)
    flown_s = traces.is_flown.sum() * traces.step_s
    if flown_s < settings.advice.least_flown_s:
        why = say("advice.little_flown", time_s=flown_s, least_s=settings.advice.least_flown_s)
        return [Item("none", title, why, None, "§3.1.2, §4.2")]
    power = traces.power * traces.is_heard
    first = now = _quality(traces, settings, _strongest(traces, power), power.sum(axis=2))
    items: list[Item] = []
    for key, finding in list(suspects.items())[: SUSPECTS_PER_ITEM * settings.advice.item_count]:
        lanes, columns = np.nonzero(traces.key == key)
        own = np.zeros(power.shape[:2], dtype=np.float32)
        own[:, lanes], power[:, lanes, columns] = power[:, lanes, columns], 0.0
        best, total = _strongest(traces, power), power.sum(axis=2)
        trials = {}
        for cut_db in (OFF_CARRIER_DB, *CUTS_DB) if _is_foreign(antennas, traces, key) else CUTS_DB:
            weaker = own * 10.0 ** (-cut_db / 10.0)
            serving = np.maximum(best, weaker) if key in traces.served_keys else best
            trials[cut_db] = _quality(traces, settings, serving, total + weaker)
        chosen_db = _choose(settings, first, now, trials)
        power[:, lanes, columns] = own[:, lanes] * 10.0 ** (-chosen_db / 10.0)
        if chosen_db:
            after = trials[chosen_db]
            effect = say(
                "advice.interference_effect",
                limit_db=settings.mobility.poor_sinr_db,
                before=now.poor_s.sum(),
                after=after.poor_s.sum(),
                time_s=flown_s,
                lower_db=now.level_db - after.level_db,
            )
            effect = sentences(
                [effect, say("advice.on_top") if items else None, say("advice.ground")]
            )
            saved_s = float((now.uncovered_s - after.uncovered_s).sum())
            gain = say("advice.gain_interference", share=1 - after.poor_s.sum() / now.poor_s.sum())
            item = _item(settings, cells, key, chosen_db, finding, effect, saved_s)
            items.append(replace(item, gain=gain))
            now = after
        if len(items) == settings.advice.item_count:
            break
    if items:
        return items
    why = say("advice.no_interferer", share=settings.advice.least_poor_cut)
    return [Item("none", title, why, None, "§3.1.2, §4.2")]


def _choose(
    settings: Settings, first: Quality, now: Quality, trials: dict[float, Quality]
) -> float:
    """The first trial that helps enough, on both halves of the flying, and does no harm; or 0."""
    gains_s = {
        cut_db: float((now.poor_s - after.poor_s).sum())
        for cut_db, after in trials.items()
        if (now.poor_s - after.poor_s >= settings.advice.least_poor_cut * first.poor_s).all()
        and after.uncovered_s.sum() <= now.uncovered_s.sum()
        and after.weak_s.sum() <= now.weak_s.sum()
        and first.level_db - after.level_db <= settings.advice.extra_given_up_db
    }
    least_s = max(settings.mobility.finding_s, ENOUGH_SHARE * max(gains_s.values(), default=0.0))
    return next((cut_db for cut_db, gain_s in gains_s.items() if gain_s > least_s), 0.0)


def _is_foreign(antennas: Antennas, traces: Traces, key: int) -> bool:
    cell_id = cell_of(key)[0]
    if cell_id < 0:
        return len(antennas) > 0 and key not in traces.served_keys
    serving = traces.cell_id[np.arange(len(traces.lanes)), traces.serving][traces.is_flown]
    is_down = antennas.is_aimed[cell_id] and antennas.uptilt_deg[cell_id] < 0
    return bool(is_down and (pick(antennas.uptilt_deg, serving) > 0).mean() > 0.5)


def _suspects(findings: pd.DataFrame, traces: Traces) -> dict[int, Text]:
    """The worst of each kind first, with what was found against them."""
    suspects: dict[int, Text] = {}
    heard = set(traces.key.ravel().tolist())
    ranked = findings[findings["kind"].isin(KINDS)].sort_values(["rank", "kind"])
    for row in ranked.fillna({"cell_id": -1}).to_dict("records"):
        key = int(key_of(row["cell_id"], row["pci"]))
        if key in heard and not abs(row["arfcn"] - traces.arfcn) > 0:
            found = Text(row["description"], row["description_zh"])
            suspects[key] = sentences([suspects.get(key), found])
    return suspects


def _strongest(traces: Traces, power: Levels) -> Levels:
    strongest: Levels = (power * traces.is_target).max(axis=2)
    return strongest


def _quality(traces: Traces, settings: Settings, serving: Levels, total: Levels) -> Quality:
    load, floor = traces.interference
    sinr = serving / (load * np.maximum(total - serving, 0.0) + floor)

    def time_s(power: Levels, limit_db: float) -> Floats:
        steps = ((power < 10.0 ** (limit_db / 10.0)) & traces.is_flown).sum(axis=0)
        return np.bincount(traces.is_held_out, steps * traces.step_s).astype(float)

    return Quality(
        time_s(sinr, settings.mobility.poor_sinr_db),
        time_s(sinr, settings.acceptance.coverage_sinr_db),
        time_s(serving, settings.acceptance.coverage_rsrp_dbm - UNIT_DBM),
        float(10.0 * np.log10(np.maximum(serving[traces.is_flown], 1e-4)).mean()),
    )


def _item(
    settings: Settings,
    cells: Columns,
    key: int,
    cut_db: float,
    evidence: Text,
    effect: Text,
    saved_s: float,
) -> Item:
    cell_id, name = cell_of(key)[0], label(cells, key)

    def stated(column: str) -> float | None:
        value = cells[column][cell_id] if cell_id >= 0 else np.nan
        return None if np.isnan(value) else float(value)

    if cut_db == OFF_CARRIER_DB:
        change = Change(
            key, "arfcn", stated("arfcn"), None, sentences([say("advice.reason_carrier"), evidence])
        )
        title = say("advice.carrier_title", cell=name)
        return Item("carrier", title, evidence, effect, "§3.1.2, §4.2", saved_s, [change])
    power_dbm = stated("ssb_power_dbm")
    if power_dbm is None and cell_id >= 0:
        power_dbm = settings.ssb_power_dbm
    if power_dbm is None:
        change = Change(key, "power_change_db", None, -cut_db, evidence)
    else:
        change = Change(key, "ssb_power_dbm", power_dbm, round(power_dbm - cut_db, 2), evidence)
    title = say("advice.power_title", cell=name, db=cut_db)
    return Item("power", title, evidence, effect, "§3.1.2", saved_s, [change])
