"""Poor service behind a stronger neighbour, and the pairs of cells that are slow to hand over."""

from collections import Counter
from itertools import product

import numpy as np

from lowaltkpi.advice.behaviour import (
    LEADS_DB,
    Behaviour,
    Decisions,
    Pair,
    fit_behaviour,
    with_pairs,
)
from lowaltkpi.advice.traces import ABSENT_DBM, Traces, campaign_traces, cell_of
from lowaltkpi.arrays import Row, ids
from lowaltkpi.mobility.tables import HANDOVERS
from lowaltkpi.network.coverage import margin_db
from lowaltkpi.store.campaign import Campaign
from lowaltkpi.store.stage import Made
from lowaltkpi.tables.schema import Table

HANDOVER_DELAYS = Table(
    "handover_delays",
    "a carrier, on the flying that has neighbour levels and is replayed",
    {
        "carrier": ("str", "as in `replay_fits`"),
        "flown_s": ("float", "that flying: aloft and served, on at most `advice.replay_flights`"),
        "poor_s": ("float", "of which under a coverage threshold"),
        "behind_s": ("float", "with a neighbour over `mobility.dominance_db` above the server"),
        "poor_behind_s": ("float", "both at once"),
        "slow_pair_count": ("int", "pairs that are slow or missing"),
        "slow_poor_s": ("float", "of `poor_behind_s`, on those pairs"),
        "handover_chance": ("float", "within 2 s on the other pairs, at a lead of 10 dB; fitted"),
    },
)

HANDOVER_PAIRS = Table(
    "handover_pairs",
    "a serving cell and a neighbour that led it, on the flying of `handover_delays`",
    {
        "carrier": ("str", "as in `replay_fits`"),
        "source_pci": ("int", "the serving cell"),
        "source_cell_id": ("int", "its row of `cells`; null when unknown"),
        "target_pci": ("int", "the strongest neighbour"),
        "target_cell_id": ("int", "its row of `cells`; null when unknown"),
        "behind_s": ("float", "time in which it led by over `mobility.dominance_db`"),
        "poor_behind_s": ("float", "of which under a coverage threshold"),
        "lead_db": ("float", "its mean lead in that time"),
        "handovers": ("int", "made this way in the whole campaign, other than after an outage"),
        "expected_handovers": ("float", "that a usual pair would make, were it kept waiting so"),
        "finding": (
            "str",
            "slow; missing (far behind, and never handed over where even a slow pair would have); "
            "foreign (the neighbour is not in the cell table and never served); null if usual",
        ),
    },
)

WITHIN_S, AT_LEAD_DB = 2.0, 10.0
# A slow pair that should have made this many handovers makes none less than once in 20.
OWED_HANDOVERS = 3.0


def handover_pairs(campaign: Campaign) -> Made:
    carriers: list[Row] = []
    pairs: list[Row] = []
    for traces in campaign_traces(campaign):
        decisions = Decisions(traces)
        behaviour = fit_behaviour(decisions, ~traces.is_held_out)
        behaviour = with_pairs(behaviour, decisions, np.ones_like(traces.is_held_out))
        totals, found = delays(campaign, decisions, behaviour)
        carriers.append(totals)
        pairs += found.values()
    return {HANDOVER_DELAYS: carriers, HANDOVER_PAIRS: pairs}


def delays(
    campaign: Campaign, decisions: Decisions, behaviour: Behaviour
) -> tuple[Row, dict[Pair, Row]]:
    """A carrier's row of `handover_delays`, and its rows of `handover_pairs`, the worst first."""
    traces, settings = decisions.traces, campaign.settings
    step, lane = np.nonzero(traces.is_flown)
    serving = traces.serving[step, lane]
    best = np.where(traces.is_heard, traces.rsrp_dbm, ABSENT_DBM).argmax(axis=2)[step, lane]
    level_dbm = traces.rsrp_dbm[step, lane, serving].astype(float)
    lead_db = traces.rsrp_dbm[step, lane, best] - level_dbm
    sinr_db = traces.sinr_db[step, lane].astype(float).round(3)
    is_poor = margin_db(level_dbm, sinr_db, settings.acceptance) < 0
    behind = np.flatnonzero(lead_db > settings.mobility.dominance_db)
    keys = np.column_stack([traces.key[lane, serving], traces.key[lane, best]])[behind]
    found, which = np.unique(keys, axis=0, return_inverse=True)
    is_far = lead_db > settings.advice.relation_lead_db
    sums = [np.bincount(which, v[behind]) for v in (np.ones(len(step)), is_poor, lead_db, is_far)]

    made, own_keys = _handovers_made(campaign, traces), traces.key[traces.is_own]
    counts = decisions.counts(behaviour.time_to_trigger_ms, np.ones_like(traces.is_held_out))
    expected = dict(zip(decisions.pairs, np.add(*counts) @ behaviour.chance(LEADS_DB), strict=True))
    rows: dict[Pair, Row] = {}
    for (source, target), count, poor, leads_db, far in zip(found.tolist(), *sums, strict=True):
        finding, handovers = None, made[cell_of(source)[1], cell_of(target)[1]]
        if target not in own_keys:
            finding = "foreign"
        elif (source, target) in behaviour.slow_pairs:
            is_lasting = far * traces.step_s >= settings.mobility.finding_s
            finding = "missing" if is_lasting and not handovers else "slow"
        rows[source, target] = {
            "carrier": traces.carrier,
            **_cell("source", source),
            **_cell("target", target),
            "behind_s": round(count * traces.step_s, 1),
            "poor_behind_s": round(poor * traces.step_s, 1),
            "lead_db": round(leads_db / count, 1),
            "handovers": handovers,
            "expected_handovers": round(expected.get((source, target), np.nan), 1),
            "finding": finding,
        }
    _excuse_unused(list(rows.values()))
    slow = [row for row in rows.values() if row["finding"] in ("slow", "missing")]
    stays = (1 - float(behaviour.chance(np.array(AT_LEAD_DB)))) ** (WITHIN_S / traces.step_s)
    totals = {
        "carrier": traces.carrier,
        "flown_s": round(len(step) * traces.step_s, 1),
        "poor_s": round(is_poor.sum() * traces.step_s, 1),
        "behind_s": round(len(behind) * traces.step_s, 1),
        "poor_behind_s": round(is_poor[behind].sum() * traces.step_s, 1),
        "slow_pair_count": len(slow),
        "slow_poor_s": round(sum(row["poor_behind_s"] for row in slow), 1),
        "handover_chance": round(1 - stays, 3) if decisions.is_taken.any() else None,
    }
    order = sorted(rows, key=lambda pair: (-rows[pair]["poor_behind_s"], -rows[pair]["behind_s"]))
    return totals, {pair: rows[pair] for pair in order}


def _excuse_unused(rows: list[Row]) -> None:
    """Where slow pairs hand over only now and then, a pair that never did may be one of them."""
    used = [row for row in rows if row["finding"] == "slow" and row["handovers"]]
    if not used:
        return
    pace = np.median([row["handovers"] / max(row["expected_handovers"], 1.0) for row in used])
    for row in rows:
        if row["finding"] == "missing" and pace * row["expected_handovers"] < OWED_HANDOVERS:
            row["finding"] = "slow"


def _cell(role: str, key: int) -> Row:
    cell_id, pci = cell_of(key)
    return {f"{role}_pci": pci, f"{role}_cell_id": cell_id if cell_id >= 0 else None}


def _handovers_made(campaign: Campaign, traces: Traces) -> Counter[tuple[int, int]]:
    """By PCIs, on any flight and on the ground too. A link set up again needs no relation."""
    sides = product(("source", "target"), ("pci", "arfcn", "cell_id"))
    made = campaign.columns(HANDOVERS, "cause", "outage_s", *map("_".join, sides))
    is_own = made["cause"].ne("after_outage") & ~made["outage_s"].gt(0)
    for role in ("source", "target"):
        arfcn, cell_id = made[f"{role}_arfcn"], ids(made[f"{role}_cell_id"].to_numpy())
        is_own &= arfcn.isna() | arfcn.eq(traces.arfcn) | np.isnan(traces.arfcn)
        is_own &= np.isin(cell_id, [-1, *traces.cell_id.ravel()])
    pcis = made.loc[is_own, ["source_pci", "target_pci"]].dropna().astype(int)
    counts = pcis.value_counts().reset_index().to_numpy().tolist()
    return Counter({(source, target): count for source, target, count in counts})
