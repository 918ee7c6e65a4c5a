"""A what-if: each layer's measures and each route's chances, before and after, with intervals.

The interval adds three errors: of the model's antennas, drawn many times over; of the routes, by a
block bootstrap; and of the step from signal to service, a share of the change itself.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lowaltkpi.acceptance.compare import MEASURES
from lowaltkpi.advice.whatif.alteration import Proposal, proposed
from lowaltkpi.advice.whatif.goals import RESPONSE_ERROR, Goals
from lowaltkpi.advice.whatif.measures import Measures
from lowaltkpi.advice.whatif.planned import with_planned
from lowaltkpi.advice.whatif.points import Points, flown_points
from lowaltkpi.advice.whatif.responses import AS_TUNED, Retuning
from lowaltkpi.advice.whatif.scene import Powers, Scene, Signal
from lowaltkpi.arrays import Flags, Floats, Indices, Row
from lowaltkpi.calibration.model import NetworkModel, network_model
from lowaltkpi.errors import InputError
from lowaltkpi.messages import Text, joined, say
from lowaltkpi.network.layers import covering_flights
from lowaltkpi.store.campaign import Campaign

DRAWS = 8
# How far a cell's real aim may lie from the model's, how far a real change of level from the
# modelled one, and a new cell's level from its like: one standard deviation of each.
TILT_ERROR_DEG, AZIMUTH_ERROR_DEG, STEP_ERROR, NEW_CELL_ERROR_DB = 1.5, 5.0, 0.15, 3.0
# A direction is measured when a kind of antenna was read this often within a bin of this size.
READINGS, BIN_DEG = 10, (3.0, 30.0)
_RANGES = {"_pct": (0.0, 100.0), "_mbps": (0.0, None), "_ms": (0.0, None), "_km": (0.0, None)}


@dataclass(frozen=True)
class Forecast:
    """`rows` is by layer and measure, `chances` by route, service and criterion, and `points` holds
    each place's levels before and after. `cells` is the table with a `state` for each cell."""

    rows: pd.DataFrame
    chances: list[Row]
    points: pd.DataFrame
    cells: pd.DataFrame
    notes: list[Text]


def judged_points(campaign: Campaign) -> Points:
    """Those of a what-if and of a full search. It refuses a campaign that gives none."""
    if campaign.cells.empty:
        remedy = "Give the table of the network as it was flown: lowaltkpi ingest --cells FILE"
        raise InputError(f"campaign {campaign.name} has no cell table to change", remedy)
    settings = campaign.settings.advice
    flights = covering_flights(campaign, settings.whatif_flights)
    points = flown_points(campaign, flights, settings.whatif_points)
    if not len(points) or not (points.heard["cell_id"] >= 0).any():
        cause = f"no flight of {campaign.name} heard a cell of its table, aloft at a known place"
        raise InputError(cause, "Check the cell table and the flights' positions and heights")
    return with_planned(campaign, points, settings.whatif_points // 4)


def whatif(
    campaign: Campaign,
    cells: pd.DataFrame,
    points: Points | None = None,
    retuning: Retuning = AS_TUNED,
) -> Forecast:
    points = points or judged_points(campaign)
    proposal = proposed(network_model(campaign), campaign.cells, cells, campaign.settings)
    scene = Scene(points, proposal)
    if not proposal.after.is_on_air[np.concatenate(scene.members)].any():
        remedy = "Give the whole table as it would be, with the cells that do not change"
        raise InputError("the table leaves no cell on any carrier that was flown", remedy)
    goals = Goals(campaign, scene)
    measures, effect = Measures(campaign, goals), _Effect(scene, proposal)
    power = effect.power()
    signal = scene.signal_of(power, proposal.after)
    drawn = effect.drawn() or [signal]
    is_unmeasured = effect.is_unmeasured(power)

    share = goals.after(signal, retuning)
    shares = np.array([goals.after(each, retuning) for each in drawn])
    chance = goals.chance_of_meeting(share, shares)

    rows = _rows(campaign, measures, signal, drawn, is_unmeasured, retuning)
    places = {name: points.at[name] for name in ("lat_deg", "lon_deg", "height_m")}
    places |= {"layer_m": measures.layer_m, "is_unmeasured": is_unmeasured}
    for name in ("rsrp_dbm", "sinr_db"):
        for when, each in (("before", scene.before), ("after", signal)):
            places[f"{when}_{name}"] = measures.at_points(name, each)
    is_off = proposal.before.is_on_air & ~proposal.after.is_on_air
    state = np.select(
        [proposal.is_new, is_off, proposal.is_altered], ["new", "off", "altered"], "same"
    )
    is_near = np.isin(np.arange(scene.cell_count), list(scene.places))
    notes = [say("whatif.prediction"), *proposal.notes, *_notes(campaign, scene, rows)]
    if far := int((proposal.is_altered & ~is_near).sum()):
        notes.append(say("whatif.far", count=far))
    cells = proposal.cells.assign(state=state)[is_near]
    return Forecast(rows, goals.rows(share, chance), pd.DataFrame(places), cells, notes)


class _Effect:
    """What a proposal does to the levels of a scene."""

    def __init__(self, scene: Scene, proposal: Proposal) -> None:
        self.scene, self.proposal = scene, proposal
        self.is_on_air = np.append(proposal.after.is_on_air, scene.is_on_air[scene.cell_count :])
        self.links = np.nonzero(scene.is_among(proposal.is_altered & proposal.after.is_on_air))
        self.cell = scene.cell[self.links]
        self.views = [
            scene.view(model, self.links[0], self.cell)
            for model in (proposal.before, proposal.after)
        ]

    def power(self, errors: Floats | None = None) -> Powers:
        """`errors` holds four standard normal deviates for each cell."""
        tilt, turn, step, level = np.zeros((4, 1)) if errors is None else errors[:, self.cell]
        views = [
            replace(
                view,
                elevation_deg=view.elevation_deg + TILT_ERROR_DEG * tilt,
                azimuth_offset_deg=view.azimuth_offset_deg + AZIMUTH_ERROR_DEG * turn,
            )
            for view in self.views
        ]
        change_db = np.nan_to_num(self.proposal.change_db(*views)) * (1 + STEP_ERROR * step)
        level_dbm = self.scene.level_dbm.copy()
        level_dbm[self.links] += (
            change_db + NEW_CELL_ERROR_DB * level * self.proposal.is_new[self.cell]
        )
        return self.scene.powers(level_dbm, self.is_on_air)

    def drawn(self) -> list[Signal]:
        """The signal under pairs of opposite errors; none where cells are only switched off."""
        if not len(self.cell):
            return []
        errors = np.random.default_rng(0).standard_normal((DRAWS // 2, 4, self.scene.cell_count))
        after = self.proposal.after
        return [self.scene.signal_of(self.power(each), after) for each in (*errors, *-errors)]

    def is_unmeasured(self, power: Powers) -> Flags:
        """Where the strongest cell is new, or reaches the drone in a way that was never read."""
        scene, proposal = self.scene, self.proposal
        best = scene.ranked(power).cell
        point = np.flatnonzero(
            np.append(proposal.is_altered, False)[np.clip(best, -1, scene.cell_count)]
        )
        flags = np.zeros(len(best), bool)
        if len(point):
            heard = np.nonzero(scene.is_listed & scene.is_among(~proposal.is_new))
            keys, counts = np.unique(
                self._direction(proposal.before, heard[0], scene.cell[heard]), return_counts=True
            )
            is_read = np.isin(
                self._direction(proposal.after, point, best[point]), keys[counts >= READINGS]
            )
            flags[point] = ~is_read | proposal.is_new[best[point]]
        return flags

    def _direction(self, model: NetworkModel, point: Indices, cell: Indices) -> Floats:
        view = self.scene.view(model, point, cell)
        seen = model.antennas.towards(cell, view.elevation_deg, view.azimuth_offset_deg)
        up, across = seen.elevation_deg // BIN_DEG[0], np.abs(seen.azimuth_deg) // BIN_DEG[1]
        keys: Floats = (
            (model.antennas.kind[cell] * 2 + (seen.beam_db < 0)) * 128 + up + 64
        ) * 16 + across
        return keys


def _rows(
    campaign: Campaign,
    measures: Measures,
    signal: Signal,
    drawn: list[Signal],
    is_unmeasured: Flags,
    retuning: Retuning,
) -> pd.DataFrame:
    from scipy.special import ndtri

    squares, counts = measures.by_square(signal, retuning), measures.resampled()
    before, after = measures.values(), measures.values(squares)
    of_model = np.array(
        [measures.values(measures.by_square(each, retuning)) - after for each in drawn]
    )
    of_routes = np.nan_to_num(measures.values(squares, counts) - measures.values(None, counts))
    # The routes count twice: those that were flown, and those that will be.
    variance = np.mean(of_model**2, axis=0) + 2 * of_routes.var(axis=0)
    variance += (RESPONSE_ERROR * (after - before)) ** 2 + measures.counting_variance(before, after)
    half = ndtri(0.5 + campaign.settings.acceptance.confidence_pct / 200) * np.sqrt(variance)
    rows = []
    for layer, layer_m in enumerate(measures.layers_m):
        unmeasured_pct = round(100 * float(is_unmeasured[measures.layer_m == layer_m].mean()), 1)
        for index, name in enumerate(MEASURES):
            at = layer, index
            limits = next(
                (v for unit, v in _RANGES.items() if name.endswith(unit)), (-np.inf, None)
            )
            values = np.clip(
                [before[at], after[at], after[at] - half[at], after[at] + half[at]], *limits
            )
            if not np.isnan(before[at]):
                rows.append((layer_m, name, *(values.round(2) + 0.0), unmeasured_pct))
    columns = ["layer_m", "measure", "before", "after", "after_low", "after_high", "unmeasured_pct"]
    is_simulated = bool(campaign.flights["is_simulated"].any())
    return pd.DataFrame(rows, columns=columns).assign(is_prediction=True, is_simulated=is_simulated)


def _notes(campaign: Campaign, scene: Scene, rows: pd.DataFrame) -> list[Text]:
    notes = []
    if campaign.settings.planned:
        notes.append(say("whatif.planned"))
    if campaign.flights["is_simulated"].any():
        notes.append(say("whatif.simulated"))
    layers = rows.drop_duplicates("layer_m").query("unmeasured_pct >= 1")
    if len(layers):
        pairs = layers[["layer_m", "unmeasured_pct"]].to_numpy()
        shares = (say("whatif.unmeasured_layer", layer_m=m, unmeasured_pct=pct) for m, pct in pairs)
        notes.append(say("whatif.unmeasured", layers=joined(shares)))
    is_known = scene.is_among(np.ones(scene.cell_count, bool))
    if not (scene.is_listed & scene.is_among(scene.model.is_calibrated)).any():
        notes.append(say("whatif.uncalibrated"))
    if (foreign := (scene.is_listed & ~is_known).sum() / scene.is_listed.sum()) >= 0.05:
        notes.append(say("whatif.foreign", share=foreign))
    if np.median(scene.is_listed.sum(axis=1)[scene.serving >= 0]) < 2:
        notes.append(say("whatif.no_neighbours"))
    read = len(np.unique(scene.points.at["flight"][~np.isnan(scene.points.at["time_s"])]))
    if read < len(campaign.flights):
        notes.append(say("whatif.some_flights", count=read, total=len(campaign.flights)))
    return notes
