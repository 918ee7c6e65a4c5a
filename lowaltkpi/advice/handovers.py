"""The search for A3 parameters on one carrier, as advice and as tables (§3.1.3)."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from lowaltkpi.advice.items import Change, Item, label, listed
from lowaltkpi.advice.replay import CHOSEN_ON, HELD_OUT, Parameters, Replay
from lowaltkpi.advice.search import PRESENT, Search, least_cut, search
from lowaltkpi.advice.traces import Traces
from lowaltkpi.messages import Text, joined, say, sentences
from lowaltkpi.settings.advice import TIMES_TO_TRIGGER_MS
from lowaltkpi.store.campaign import Campaign

# With no A3 offset stated, the proposed margin is split so that the offset is at most this.
USUAL_OFFSET_DB = 1.0
# A stated margin is not lowered past this: at nought, each of two cells hands over to the other.
LEAST_MARGIN_DB = 1.0
# Under this F1 score the replay gives the direction of a change, more than its size.
CLOSE_MATCH = 0.7


@dataclass(frozen=True)
class Tuning:
    campaign: Campaign
    traces: Traces

    @cached_property
    def replay(self) -> Replay:
        return Replay(self.campaign, self.traces)

    @cached_property
    def found(self) -> Search:
        return search(self.replay, self.campaign.settings.advice)

    @cached_property
    def verdict(self) -> str:
        """The search's, unless the stated parameters leave no room for its choice."""
        found = self.found
        if found.verdict != "advised" or found.best is None:
            return found.verdict
        has_room = self._proposals(found.best) or found.sets[found.best].offsets_db
        return "advised" if has_room else "as_stated"

    @cached_property
    def fit(self) -> dict[str, Any]:
        """Its row of `replay_fits`."""
        replay, fitted = self.replay, self.replay.present
        return {
            "carrier": self.traces.carrier,
            "step_s": self.traces.step_s,
            "margin_db": fitted.margin_db,
            "time_to_trigger_ms": self._resolved_ms(fitted.time_to_trigger_ms),
            "risk_sinr_db": replay.risk_sinr_db,
            "chosen_on": self._flying(CHOSEN_ON),
            "checked_on": self._flying(HELD_OUT),
            "checked_s": round(replay.time_s[HELD_OUT], 1),
            "seen_handovers": round(replay.seen.handovers[HELD_OUT, 0]),
            "seen_ping_pongs": round(replay.seen.ping_pongs[HELD_OUT, 0]),
            **replay.score,
        }

    def replays(self) -> dict[str, Any]:
        """Its columns of `replays`."""
        found, outcome = self.found, self.found.outcome
        sets, which = found.sets * 2, np.tile(np.arange(len(found.sets)), 2)
        worse = {name: is_so.ravel() for name, is_so in self.replay.worse(outcome).items()}
        return {
            "carrier": self.traces.carrier,
            "is_held_out": np.repeat([False, True], len(found.sets)),
            "margin_db": [each.margin_db for each in sets],
            "time_to_trigger_ms": [self._resolved_ms(each.time_to_trigger_ms) for each in sets],
            "pair_count": [_pair_count(each) for each in sets],
            "is_fitted": which == PRESENT,
            "is_advised": (which == found.best) & (self.verdict == "advised"),
            "handovers": outcome.handovers.ravel().round(),
            "ping_pongs": outcome.ping_pongs.ravel().round(),
            "given_up_db": outcome.given_up_db.ravel().round(3),
            "risk_s": outcome.risk_s.ravel().round(1),
            "uncovered_s": outcome.uncovered_s.ravel().round(1),
            "worse_criteria": [
                ", ".join(name for name, is_so in worse.items() if is_so[row]) or None
                for row in range(len(sets))
            ],
        }

    def item(self) -> Item:
        found, fit = self.found, self.fit
        seen = say("handovers.seen", **fit)
        match = say("handovers.match", **fit, fitted=self._words(PRESENT))
        if self.verdict != "advised" or found.best is None:
            reason = say(
                f"handovers.keep_{self.verdict}",
                goal=say(f"handovers.goal_{found.goal}"),
                cut=least_cut(found.goal, self.campaign.settings.advice),
                best=None if found.best is None else self._words(found.best),
            )
            if self.verdict == "too_costly" and found.best is not None:
                reason = sentences(
                    [reason, say("handovers.rejected", best=self._words(found.best))]
                )
            is_unknown = self.verdict in ("few_handovers", "poor_match")
            return Item(
                "none",
                say("handovers.unknown_title" if is_unknown else "handovers.keep_title", **fit),
                sentences([reason, seen, None if found.verdict == "few_handovers" else match]),
                None if found.best is None else self._effect(found.best),
                "§3.1.3",
            )
        saved_s = -float(np.diff(found.outcome.uncovered_s[:, [PRESENT, found.best]]).sum())
        proposals = self._proposals(found.best)
        steps = [
            say(f"handovers.set_{name}", value=value) for name, (_, value) in proposals.items()
        ]
        if pair_count := _pair_count(found.sets[found.best]):
            steps.append(say("handovers.set_pairs", count=pair_count))
        return Item(
            "handover",
            say(f"handovers.title_{found.goal}", carrier=fit["carrier"], steps=listed(steps)),
            sentences([seen, match, say("handovers.chosen_on", **fit)]),
            sentences(
                [
                    self._effect(found.best),
                    say("handovers.rough") if fit["match"] < CLOSE_MATCH else None,
                    say("handovers.own_slice"),
                ]
            ),
            "§3.1.3",
            max(saved_s, 0.0) if self.traces.has_sinr else None,
            self._changes(found.best, proposals),
            self._gain(found.best),
        )

    def _proposals(self, best: int) -> dict[str, tuple[float | None, float]]:
        """Present and proposed values. A stated margin moves by as much as the fitted one would.

        A fit can mistake margin for time, so both are given even where only one seems to change.
        """
        stated = self.campaign.settings.advice
        old, new = self.found.sets[PRESENT], self.found.sets[best]
        if replace(new, offsets_db=()) == old:
            return {}
        margin_db, offset_db = new.margin_db, stated.a3_offset_db
        if offset_db is None:
            offset_db = min(USUAL_OFFSET_DB, margin_db)
        elif stated.hysteresis_db is not None:
            present_db = stated.hysteresis_db + offset_db
            margin_db = max(
                margin_db + present_db - old.margin_db, min(present_db, LEAST_MARGIN_DB)
            )
        hysteresis_db = float(np.clip(margin_db - offset_db, 0, 15))
        offset_db = float(np.clip(margin_db - hysteresis_db, -15, 15))
        proposals = {
            "hysteresis_db": (stated.hysteresis_db, hysteresis_db),
            "a3_offset_db": (stated.a3_offset_db, offset_db),
        }
        trigger_ms, present_ms = new.time_to_trigger_ms, stated.time_to_trigger_ms
        if trigger_ms or old.time_to_trigger_ms:
            # Replayed with no trigger, a handover still waits half a step on average.
            half_step_ms = 500 * self.traces.step_s
            trigger_ms = trigger_ms or max(ms for ms in TIMES_TO_TRIGGER_MS if ms <= half_step_ms)
            if present_ms is not None:
                change = np.sign(new.time_to_trigger_ms - old.time_to_trigger_ms)
                trigger_ms = trigger_ms if change * (trigger_ms - present_ms) > 0 else present_ms
            proposals["time_to_trigger_ms"] = present_ms, trigger_ms
        return {name: values for name, values in proposals.items() if values[0] != values[1]}

    def _changes(self, best: int, proposals: dict[str, tuple[float | None, float]]) -> list[Change]:
        found, cells = self.found, self.campaign.context.cell_arrays
        reason = self._gain(best)
        changes = [
            Change(key, name, present, proposed, reason)
            for key in self.traces.served_keys.tolist()
            for name, (present, proposed) in proposals.items()
        ]
        for (key, other), offset_db in found.sets[best].offsets_db:
            name = f"handovers.reason_pair_{found.goal}"
            why = say(name, other=label(cells, other), db=abs(offset_db))
            changes.append(Change(key, "cio_db", None, offset_db, why, other))
        return changes

    def _gain(self, best: int) -> Text:
        found = self.found
        before, after = getattr(found.outcome, found.goal)[HELD_OUT, [PRESENT, best]]
        return say(f"handovers.reason_{found.goal}", before=before, after=after)

    def _effect(self, best: int) -> Text:
        outcome, at = self.found.outcome, (HELD_OUT, [PRESENT, best])
        names = ("handovers", "ping_pongs", "given_up_db", "risk_s", "uncovered_s")
        judged = {name: is_so[:, best].any() for name, is_so in self.replay.worse(outcome).items()}
        worse = [name for name, is_so in judged.items() if is_so]
        criteria = joined(say(f"acceptance.criterion_{name}") for name in worse or judged)
        return sentences(
            [
                say("handovers.effect", **{name: getattr(outcome, name)[at] for name in names}),
                say("handovers.worse" if worse else "handovers.none_worse", criteria=criteria),
                None if self.traces.has_sinr else say("handovers.no_sinr"),
            ]
        )

    def _words(self, which: int) -> Text:
        chosen = self.found.sets[which]
        is_resolved = self._resolved_ms(chosen.time_to_trigger_ms) is not None
        words = say(
            "handovers.parameters" if is_resolved else "handovers.parameters_short",
            **vars(chosen),
            step_s=self.traces.step_s,
        )
        pairs = [say("handovers.set_pairs", count=_pair_count(chosen))] * bool(chosen.offsets_db)
        return listed([words, *pairs])

    def _resolved_ms(self, trigger_ms: float) -> float | None:
        return trigger_ms if trigger_ms >= 1000 * self.traces.step_s else None

    def _flying(self, half: int) -> Text:
        traces = self.traces
        names = self.campaign.flights.set_index("flight_id")["name"]
        lanes = [
            lane for lane, out in zip(traces.lanes, traces.is_held_out, strict=True) if out == half
        ]
        flights = listed(names[list(dict.fromkeys(lane.flight for lane in lanes))].tolist())
        if traces.flight_count > 1:
            return flights
        return say(
            "handovers.second_half" if half == HELD_OUT else "handovers.first_half", flight=flights
        )


def _pair_count(parameters: Parameters) -> int:
    return len({frozenset(pair) for pair, _ in parameters.offsets_db})
