"""The search: again and again, the allowed change that wins most for its number of parameters.

It lowers the mean, over the routes, of the logarithm of each criterion's misses. So a tenth fewer
misses is worth the same on any criterion, until that one passes with room to spare. Changes are
ranked on half of the flying. One is taken only if it wins on the other half too, and leaves no
criterion of any route worse than it was flown, on that half or on the whole.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lowaltkpi.advice.optimise.moves import ON_AIR, Move, Rules, stated_values
from lowaltkpi.advice.whatif.alteration import Alteration, restated, taken
from lowaltkpi.advice.whatif.goals import Goals, miss_of
from lowaltkpi.advice.whatif.responses import AS_TUNED, Retuning, moved
from lowaltkpi.advice.whatif.scene import Powers, Signal, milliwatts
from lowaltkpi.arrays import Flags, Floats, Indices, ratio
from lowaltkpi.network.obstruction import CLEAR_DB

# A criterion has room to spare once it uses no more than this share of the misses allowed.
ROOM = 0.5
# Not yet worse: one with room may use this much more of them, and another this share more.
SPARE, ROUNDING = 0.05, 0.002
# Of the ranking, this many are confirmed before the best is taken, out of at most so many tried.
CONFIRMED, TRIED = 4, 80
# The ranking leaves out a kind of miss, or a link, with less than this share of what is at stake.
NEGLIGIBLE = 0.02
LEAST_SAVED_S = 0.5
# Another carrier is drastic: it must win this many times the usual cut, on the whole carrier.
CARRIER_FACTOR = 5.0
HELD_OUT, WHOLE = 1, 2


@dataclass(frozen=True)
class Step:
    """A move, and by route and check the share of the time missed `before` and `after` it."""

    move: Move
    before: Floats
    after: Floats
    saved_s: float


@dataclass(frozen=True)
class _Options:
    """A cell's moves, and by move and link the factor by which each changes its power."""

    moves: list[Move]
    factor: Powers
    extra_db: Powers

    @cached_property
    def most(self) -> Powers:
        most: Powers = self.factor.max(axis=0, initial=1.0)
        return most


class Search:
    def __init__(self, goals: Goals, rules: Rules, ranked_points: int = 3000) -> None:
        """The ranking looks at about `ranked_points` of each cell's."""
        self.goals, self.rules, self.scene = goals, rules, goals.scene
        scene = self.scene
        self.model, self.power, self.retuning = scene.model, scene.power.copy(), AS_TUNED
        self.steps: list[Step] = []
        self.is_exhausted = False
        self._ranked_points = ranked_points
        self._options: dict[int, _Options] = {}
        self._carrier_s = np.bincount(scene.carrier, goals.duration_s)
        self._known_s = np.vstack([goals.known_s, goals.known_s.sum(axis=0)[None]])
        self._look()
        self._first = self._means(self._sums)
        share, allowed = goals.share, goals.allowed
        self._limit = np.where(
            share <= ROOM * allowed, share + SPARE * allowed, share * (1 + ROUNDING)
        )

    @property
    def share(self) -> Floats:
        """By route and check, after the steps so far."""
        share: Floats = self._shares(self._sums)[WHOLE]
        return share

    def run(self, budget: int, retunings: Sequence[Move] = ()) -> list[Step]:
        """Spend up to `budget` more changes, on cells and on these moves of handover parameters."""
        while budget > 0:
            done = [step.move for step in self.steps]
            off = {move.cell for move in done if move.parameter == ON_AIR}
            tuned = {(c.key, c.neighbour_key) for m in done if m.item for c in m.item.changes}
            left = [
                move
                for move in retunings
                if move.item and move.cell not in off and move.cost <= budget
                if not any((c.key, c.neighbour_key) in tuned for c in move.item.changes)
            ]
            if (move := self._best(budget, left)) is None:
                self.is_exhausted = True
                break
            self.take(move)
            budget -= move.cost
        return self.steps

    def take(self, move: Move) -> None:
        before = self.share
        if move.item:
            self.retuning += move.retuning
        else:
            options = self._options.pop(move.cell)
            self.power[self.scene.places[move.cell]] *= options.factor[options.moves.index(move)]
        if not move.item and move.kind != "carrier":
            model = restated(self.model, stated_values(self.model, [move.cell], [move]))
            is_off = (np.arange(len(model.is_on_air)) == move.cell) & (move.parameter == ON_AIR)
            self.model = replace(model, is_on_air=model.is_on_air & ~is_off)
        self._look()
        after = self.share
        self.steps.append(Step(move, before, after, self.missed_s(before) - self.missed_s(after)))

    def costs(self, share: Floats) -> Floats:
        """By route and check. Leading axes are kept."""
        costs: Floats = self.goals.weight * np.log(np.fmax(share / self.goals.allowed / ROOM, 1.0))
        return costs

    def cost(self, share: Floats) -> Floats:
        """What the search lowers."""
        cost: Floats = self.costs(share).sum(axis=-1).mean(axis=-1)
        return cost

    def missed_s(self, share: Floats) -> float:
        """On all routes: the uplink's, the downlink's, the probes' and coverage's, added up."""
        goals = self.goals
        quantity = np.array([miss_of(check).quantity for check in goals.checks])
        counted = np.where(goals.weight > 0, share, 0.0)
        worst = [counted[:, quantity == name].max(axis=1) for name in np.unique(quantity)]
        return float(np.sum(worst, axis=0) @ goals.route_s)

    def change_db(self, cell: int, moves: list[Move]) -> Floats:
        """By move and link of the cell, what the move would add to its level now."""
        point = self.scene.places[cell][0]
        view = self.scene.view(self.model, point, np.array([cell]))
        now = taken(self.model, np.array([cell]))
        now_dbm = Alteration(now, now).after_dbm(replace(view, cell_id=np.zeros(1, np.intp)))
        change_db = np.zeros((len(moves), len(point)))
        # Each kind is worked out apart, since X beams cost several times as much as the rest.
        for kinds in (("tilt", "azimuth"), ("beams",)):
            if rows := [row for row, move in enumerate(moves) if move.kind in kinds]:
                own = taken(self.model, np.full(len(rows), cell))
                values = stated_values(own, range(len(rows)), [moves[row] for row in rows])
                alteration = Alteration(own, restated(own, values))
                seen = alteration.turned(replace(view, cell_id=np.arange(len(rows))[:, None]))
                change_db[rows] = alteration.after_dbm(seen) - now_dbm
        # No beam is aimed at the shadow of a ridge, where the model's gain is least to be trusted.
        change_db = np.where(view.obstruction_db < CLEAR_DB, change_db, np.minimum(change_db, 0.0))
        for row, move in enumerate(moves):
            if move.kind in ("power", "off"):
                change_db[row] = -np.inf if move.kind == "off" else _power_step_db(move)
        return change_db

    def _look(self) -> None:
        """Rank the cells at each point, and find what is missed there now."""
        scene, row = self.scene, np.arange(len(self.power))
        usable = self.power * scene.can_serve[scene.cell]
        self._top: list[tuple[Powers, Indices]] = []
        for _ in range(3):
            place = usable.argmax(axis=1)
            self._top.append((usable[row, place], scene.cell[row, place]))
            usable[row, place] = 0.0
        self._total, self._extra_db = self.power.sum(axis=1), scene.extra_power_db(self.model)
        (best, cell), (second, _), _ = self._top
        self.signal = scene.signal(best, second, self._total, self._extra_db[cell], scene.carrier)
        self.chances = np.nan_to_num(self.goals.chances(self.signal, retuning=self.retuning))
        self._sums = self.goals.sums(self.chances)

    def _means(self, sums: Floats) -> Floats:
        return ratio(np.vstack([sums, sums.sum(axis=0)[None]]), self._known_s)

    def _shares(self, sums: Floats) -> Floats:
        """By half, with the whole as a third, then by route and check."""
        goals = self.goals
        return moved(goals.share, np.nan_to_num(goals.fixed), self._first, self._means(sums))

    def stakes(self) -> Floats:
        """By miss and point, how much the cost falls with the chance of that miss there."""
        goals, share = self.goals, self.share
        fall = (share - self._shares(0.99 * self._sums)[WHOLE]) / 0.01
        slope = ratio(
            goals.weight * (share > ROOM * goals.allowed) * fall, share * self._sums.sum(axis=0)
        )
        by_miss = np.nan_to_num(slope) @ (goals.miss_index[:, None] == np.arange(len(goals.misses)))
        stakes: Floats = by_miss[goals.route].T * goals.duration_s / len(goals.routes)
        return stakes

    def _options_of(self, cell: int) -> _Options:
        if cell not in self._options:
            scene, point = self.scene, self.scene.places[cell][0]
            done = [s.move for s in self.steps if s.move.cell == cell and not s.move.item]
            moves = self.rules.moves(cell, self.model, done) if cell < scene.cell_count else []
            change_db = self.change_db(cell, moves) if moves else np.empty((0, len(point)))
            if "carrier" in self.rules.kinds and not done and self._is_foreign(cell):
                moves.append(Move("carrier", cell, "arfcn", None, (np.nan,)))
                change_db = np.vstack([change_db, np.full(len(point), -np.inf)])
            extra_db = np.array([_power_step_db(move) for move in moves], np.float32)
            is_kept = np.ones(len(moves), bool)
            if self._carrier_s[scene.carrier[point[0]]] < self.rules.settings.least_flown_s:
                is_kept = (extra_db >= 0) & ~np.isneginf(change_db[:, 0])
            factor = np.nan_to_num(milliwatts(change_db[is_kept].astype(np.float32)), nan=1.0)
            moves = list(itertools.compress(moves, is_kept))
            self._options[cell] = _Options(moves, factor, extra_db[is_kept])
        return self._options[cell]

    def _is_foreign(self, cell: int) -> bool:
        """It is not in the table and never served, or it points down among skyward cells (§4.2)."""
        scene, rules = self.scene, self.rules
        if cell >= scene.cell_count:
            return not scene.can_serve[cell]
        servers = self._top[0][1][scene.places[cell][0]]
        servers = servers[(servers >= 0) & (servers < scene.cell_count)]
        is_down = rules.is_shared[cell] and rules.model.stated.is_aimed[cell]
        is_among_skyward = 2 * rules.is_shared[servers].sum() < len(servers)
        return bool(is_down and is_among_skyward and not rules.is_locked[cell])

    def _signal_with(self, cell: int, rows: Indices | slice, links: Indices | slice) -> Signal:
        """By move and link, at some of the cell's links."""
        options = self._options[cell]
        point, place = (values[links] for values in self.scene.places[cell])
        (first, first_cell), (second, second_cell), (third, _) = (
            (power[point], whose[point]) for power, whose in self._top
        )
        is_first = first_cell == cell
        rival = np.where(is_first, second, first)
        runner_up = np.where(is_first | (second_cell == cell), third, second)
        rival_db = self._extra_db[np.where(is_first, second_cell, first_cell)]
        now = self.power[point, place]
        own = options.factor[rows][:, links] * now
        own_db = self._extra_db[cell] + options.extra_db[rows, None]
        total = own + np.maximum(self._total[point] - now, 0.0)
        own *= self.scene.can_serve[cell]
        return self.scene.signal(
            np.maximum(own, rival),
            np.maximum(np.minimum(own, rival), runner_up),
            total,
            np.where(own > rival, own_db, rival_db),
            int(self.scene.carrier[point[0]]),
        )

    def _ranking(self, budget: int, stakes: Floats) -> list[tuple[float, int, int]]:
        """The gain for each change, the cell and the row of its move, on the flying chosen on."""
        scene, goals = self.scene, self.goals
        is_chosen_on: Flags = ~scene.points.at["is_held_out"]
        at_stake = stakes * self.chances
        ranking, felt = [], NEGLIGIBLE * (self._total - self._top[0][0])
        for cell, (point, place) in scene.places.items():
            if not at_stake[:, point].any():
                continue
            if not (options := self._options_of(cell)).moves:
                continue
            links = np.flatnonzero(is_chosen_on[point])
            stride = 1 + len(links) // self._ranked_points
            is_felt = self.power[point, place] * options.most > felt[point]
            links = links[::stride][is_felt[links[::stride]]]
            if not len(links):
                continue
            signal, at = self._signal_with(cell, slice(None), links), point[links]
            gains, weights = np.zeros(len(options.moves)), at_stake[:, point].sum(axis=1)
            for index in np.flatnonzero(weights >= NEGLIGIBLE * weights.sum()).tolist():
                miss, carrier = goals.misses[index], scene.carrier[at[:1]]
                chance = goals.response(miss).chance(signal, int(carrier[0]))
                chance = np.nan_to_num(self.retuning.scaled(chance, miss, carrier), copy=False)
                gains += at_stake[index, at].sum() - chance @ stakes[index, at].astype(np.float32)
            ranking += [
                (stride * gain / move.cost, cell, row)
                for row, (gain, move) in enumerate(zip(gains.tolist(), options.moves, strict=True))
                if gain > 0 and move.cost <= budget
            ]
        return sorted(ranking, key=lambda entry: (-round(entry[0], 7), *entry[1:]))

    def _best(self, budget: int, retunings: Sequence[Move]) -> Move | None:
        stakes, goals = self.stakes(), self.goals
        at_stake = (stakes * self.chances).sum(axis=0)
        confirmed: list[tuple[float, Move]] = []
        for _, cell, row in self._ranking(budget, stakes)[:TRIED]:
            point = self.scene.places[cell][0]
            signal = self._signal_with(cell, slice(row, row + 1), slice(None)).at(0)
            chances = goals.chances(signal, point, self.retuning)
            sums = self._sums + goals.sums(chances - self.chances[:, point], point)
            move = self._options[cell].moves[row]
            in_reach = float(at_stake[point].sum())
            if move.kind == "carrier":
                is_own = self.scene.carrier == self.scene.carrier[point[0]]
                in_reach = CARRIER_FACTOR * float(at_stake[is_own].sum())
            if gain := self._confirmed(move, sums, in_reach):
                confirmed.append((gain, move))
                if len(confirmed) == CONFIRMED:
                    break
        for move in retunings:
            sums = goals.sums(self._retuned(move.retuning))
            near = (
                at_stake[self.scene.places[move.cell][0]]
                if move.cell in self.scene.places
                else at_stake
            )
            if gain := self._confirmed(move, sums, float(near.sum())):
                confirmed.append((gain, move))
        return max(confirmed, key=lambda entry: round(entry[0], 7))[1] if confirmed else None

    def _retuned(self, retuning: Retuning) -> Floats:
        pairs = zip(self.chances, self.goals.misses, strict=True)
        return np.array([retuning.scaled(each, miss, self.scene.carrier) for each, miss in pairs])

    def _confirmed(self, move: Move, sums: Floats, in_reach: float) -> float:
        """The gain for each change, or 0. `in_reach` is all that could be won near the cell."""
        now, then, settings = self._shares(self._sums), self._shares(sums), self.rules.settings
        gains = self.cost(now) - self.cost(then)
        is_worse = (then[HELD_OUT:] > self._limit + 1e-9) & (self.goals.weight > 0)
        has_held_out = self._known_s[HELD_OUT].any()
        least_s = settings.x_beam_s if move.kind == "beams" else LEAST_SAVED_S
        is_worth_it = (
            (gains[HELD_OUT] > 0 or not has_held_out)
            and gains[WHOLE] >= settings.least_poor_cut * in_reach
            and self.missed_s(now[WHOLE]) - self.missed_s(then[WHOLE]) >= least_s
        )
        return (
            max(float(gains[WHOLE]), 0.0) / move.cost if is_worth_it and not is_worse.any() else 0.0
        )


def _power_step_db(move: Move) -> float:
    return move.proposed[0] - (move.present or 0.0) if move.kind == "power" else 0.0
