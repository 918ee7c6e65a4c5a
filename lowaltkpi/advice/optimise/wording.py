"""The search's steps as items of advice, each with its effect on top of those before it."""

from dataclasses import replace

import numpy as np

from lowaltkpi.advice.items import Change, Item, label, listed
from lowaltkpi.advice.optimise.greedy import Search, Step
from lowaltkpi.advice.optimise.moves import X_BEAM, Move
from lowaltkpi.advice.optimise.shortfalls import Shortfall
from lowaltkpi.advice.optimise.street import street_cost
from lowaltkpi.advice.traces import key_of
from lowaltkpi.advice.whatif.alteration import Alteration
from lowaltkpi.arrays import Columns, Floats
from lowaltkpi.messages import Text, joined, say, sentences

_CLAUSES = {
    "tilt": "§5.5",
    "azimuth": "§5.4",
    "power": "§3.1.2",
    "beams": "§5.1",
    "off": "§3.1.2",
    "carrier": "§3.1.2, §4.2",
}


def step_items(search: Search, cells: Columns) -> list[Item]:
    items = []
    for number, step in enumerate(search.steps):
        if step.move.item and not search.goals.weight.any():
            items.append(step.move.item)
            continue
        move, gain = step.move, _gain(search, step)
        on_top = say("advice.on_top") if number else None
        if move.item and move.cell < 0:
            effect = sentences([move.item.effect, gain, on_top])
            gain = (
                sentences([move.item.gain, gain]) if step.saved_s >= 1 else move.item.gain or gain
            )
            items.append(replace(move.item, effect=effect, gain=gain, saved_s=step.saved_s))
            continue
        is_known = move.cell < search.scene.cell_count
        pci = cells["pci"][move.cell] if is_known else move.cell - search.scene.cell_count
        key = int(key_of(move.cell if is_known else -1, pci))
        if move.item:
            changes = [replace(change, reason=gain) for change in move.item.changes]
            values = (say(f"handovers.set_{c.parameter}", value=c.proposed_value) for c in changes)
            title = say("advice.title_handover", cell=label(cells, key), values=joined(values))
            clause = move.item.clauses
        else:
            changes = [Change(key, move.parameter, move.present, to, gain) for to in move.proposed]
            title = _title(move, label(cells, key))
            clause = _CLAUSES[move.kind]
        is_new_beam = move.parameter == X_BEAM and move.present is None
        evidence = say(
            "advice.evidence", time_s=search.goals.route_s[~search.goals.is_planned].sum()
        )
        caveat = say("advice.new_beam") if is_new_beam else say("advice.unflown")
        effect = sentences([gain, on_top, caveat])
        items.append(
            Item(
                "beam" if move.kind == "beams" else move.kind,
                title,
                evidence,
                effect,
                clause,
                step.saved_s,
                changes,
                gain,
            )
        )
    return items


def street_note(search: Search, cells: Columns) -> Text | None:
    """For all the steps together, if any changes the antenna of a cell that serves the ground."""
    moves = [step.move for step in search.steps if step.move.kind not in ("handover", "carrier")]
    if not (shared := [move.cell for move in moves if search.rules.is_shared[move.cell]]):
        return None
    cost = street_cost(cells, Alteration(search.scene.model, search.model), shared)
    return say("advice.street", **vars(cost))


def shortfall_note(shortfall: Shortfall, search: Search) -> Text:
    facts = vars(shortfall) | {
        "criterion": _criterion(shortfall.check.criterion, shortfall.check.threshold),
        "met": _percent(shortfall.met_pct, shortfall.check.target_pct),
        "target_pct": shortfall.check.target_pct,
    }
    ending = "advice.no_pass" if search.is_exhausted else "advice.budget_spent"
    site = "advice.site_needed" if search.is_exhausted else "advice.site_otherwise"
    return sentences(
        [say(ending, **facts), say(site if shortfall.is_radio else "advice.not_radio", **facts)]
    )


def limit_notes(search: Search) -> list[Text]:
    """What the search was not free to try, or had no reason to."""
    rules, goals, notes = search.rules, search.goals, []
    near = [cell for cell in search.scene.places if cell < search.scene.cell_count]
    if not goals.weight.any():
        return [say("advice.nothing_measured")]
    if not search.cost(goals.share) > 0:
        return [say("advice.has_room")]
    if all(step.move.cell < 0 for step in search.steps) and search.is_exhausted:
        notes.append(say("advice.no_gain"))
    if rules.is_shared[near].any() and not rules.named:
        notes.append(say("advice.kept_for_ground", count=int(rules.is_shared[near].sum())))
    if any(rules.allows("power", c) and np.isnan(rules.model.stated.power_dbm[c]) for c in near):
        notes.append(say("advice.no_power"))
    if locked := rules.cells["name"][rules.is_locked].tolist():
        notes.append(say("advice.locked", cells=listed(locked)))
    return notes


def _title(move: Move, cell: str) -> Text:
    if move.kind in ("off", "carrier"):
        return say(f"advice.title_{move.kind}", cell=cell)
    proposed = joined(map(_number, move.proposed), "°, ", "°、")
    if move.present is None:
        return say(
            "advice.title_x_beams" if move.cost > 1 else "advice.title_x_beam",
            cell=cell,
            proposed=proposed,
        )
    parameter = say(f"advice.parameter_{move.parameter}")
    return say(
        "advice.title_value",
        cell=cell,
        parameter=parameter,
        present=_number(move.present),
        proposed=proposed,
    )


def _gain(search: Search, step: Step) -> Text:
    """The criterion that gains most, and what becomes of its route."""
    goals = search.goals
    gains = np.nan_to_num(search.costs(step.before) - search.costs(step.after))
    gains += 1e-9 * np.nan_to_num(goals.weight * (step.before - step.after + 1))
    route, index = map(int, np.unravel_index(gains.argmax(), gains.shape))
    check = goals.checks[index]

    def verdicts(share: Floats) -> list[str]:
        rows = goals.rows(share, share, [route])
        return [row["likely_verdict"] for row in rows if row["criterion"] == "overall"]

    was, now = verdicts(goals.share), verdicts(step.after)
    outcome = say(
        "advice.then_services", after=now.count("fail"), before=was.count("fail"), count=len(now)
    )
    before, after = (
        _percent(100 * (1 - s[route, index]), check.target_pct) for s in (step.before, step.after)
    )
    gain = say(
        "advice.gain",
        route=goals.name(route),
        criterion=_criterion(check.criterion, check.threshold),
        before=before,
        after=after,
        target_pct=check.target_pct,
    )
    return sentences([gain, outcome if len(now) > 1 else say(f"advice.then_{now[0]}")])


def _criterion(criterion: str, threshold: float) -> Text:
    name = say(f"acceptance.criterion_{criterion}")
    name = Text(name.en.lower(), name.zh)
    return say("advice.rate", name=name, mbps=threshold) if criterion.endswith("link") else name


def _percent(met_pct: float, target_pct: float) -> str:
    """Rounded down, so that a miss never reads as the target."""
    digits = 2 if target_pct > 99 else 1
    return f"{np.floor(met_pct * 10**digits + 1e-6) / 10**digits:.{digits}f}"


def _number(value: float) -> str:
    return f"{value:zg}".replace("-", "−")
