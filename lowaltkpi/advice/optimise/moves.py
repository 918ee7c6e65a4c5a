"""The changes that may be made to a cell, on legal values.

A cell that also serves the ground keeps its mechanical tilt and its "1" beam, with that beam's aim
and power (T/SCSTXXH 1—2025 §5.5), unless the user names such a kind of change.
"""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
import pandas as pd

from lowaltkpi.advice.items import Item
from lowaltkpi.advice.whatif.responses import AS_TUNED, Retuning
from lowaltkpi.arrays import Flags, Floats
from lowaltkpi.calibration.model import NetworkModel
from lowaltkpi.errors import InputError
from lowaltkpi.network.antennas import X_COLUMNS
from lowaltkpi.settings.advice import AdviceSettings
from lowaltkpi.standard.planning_tables import beam_schemes

Kind = Literal["tilt", "azimuth", "power", "beams", "off", "handover", "carrier"]
# No cell table can say "any other carrier", so only the report advises that.
KINDS: tuple[Kind, ...] = get_args(Kind)[:-1]
ON_SHARED_CELLS: tuple[Kind, ...] = ("beams", "handover")

ELECTRICAL_STEPS_DEG = (-9, -6, -4, -2, 2, 4)
MECHANICAL_STEPS_DEG = (-20, -15, -10, -6, -3, 3, 6, 10, 15)
AZIMUTH_STEPS_DEG = (-45, -30, -20, -10, 10, 20, 30, 45)
POWER_STEPS_DB = (-6, -3, 3)
# What a mounting bracket reaches, and ss-PBCH-BlockPower of TS 38.331.
MECHANICAL_RANGE_DEG, POWER_RANGE_DBM = (-45, 20), (-60, 50)
X_TILTS_DEG, X_STEP_DEG = (3.0, 0.0, -3.0, -6.0, -9.0, -12.0, -15.0), 3.0
# X beams are 6° high, so these stacks leave no gap.
X_STACKS_DEG = ((-3.0, -9.0), (-6.0, -12.0), (-3.0, -9.0, -15.0))
# §5.1 gives SSB 1+X to massive MIMO; a smaller array cannot steer beams up and down.
LEAST_TRANSMITTERS = 32
# The attribute of `Antennas` behind each parameter of the cell table.
ATTRIBUTES = {
    "mechanical_downtilt_deg": "mechanical_deg",
    "electrical_downtilt_deg": "electrical_deg",
    "azimuth_deg": "azimuth_deg",
    "ssb_power_dbm": "power_dbm",
}
X_BEAM, ON_AIR = "x_beam_downtilt_deg", "is_on_air"


@dataclass(frozen=True, eq=False)
class Move:
    """One change, or a few that make sense only together: a `parameter` from `present` to each of
    `proposed`. A move of handover parameters has its own `item` of advice, and its `retuning`."""

    kind: Kind
    cell: int
    parameter: str
    present: float | None
    proposed: tuple[float, ...]
    retuning: Retuning = AS_TUNED
    item: Item | None = None

    @property
    def cost(self) -> int:
        return len(self.item.changes if self.item else self.proposed)

    def x_downtilts_deg(self, now_deg: Floats) -> Floats:
        """The cell's X beams afterwards, as the table lists them."""
        if self.parameter != X_BEAM:
            return now_deg
        kept = [tilt for tilt in now_deg[~np.isnan(now_deg)].tolist() if tilt != self.present]
        tilts_deg = sorted([*kept, *self.proposed], reverse=True)
        return np.array(tilts_deg + [np.nan] * (len(X_COLUMNS) - len(tilts_deg)))


class Rules:
    """What may be done to each cell. With no kinds `allowed` by name, those in `usual` are."""

    def __init__(
        self,
        cells: pd.DataFrame,
        model: NetworkModel,
        settings: AdviceSettings,
        allowed: Collection[str] = (),
        usual: Collection[Kind] = KINDS,
    ) -> None:
        if unknown := set(allowed) - set(KINDS):
            remedy = f"The kinds are {', '.join(KINDS)}"
            raise InputError(
                f"there is no kind of change {min(unknown)!r}", remedy, place="--allow"
            )
        self.cells, self.model, self.settings = cells, model, settings
        self.named, self.kinds = bool(allowed), set(allowed or usual)
        self.is_shared: Flags = model.stated.uptilt_deg <= 0
        if settings.shared_with_ground is not None:
            self.is_shared = np.full(len(cells), settings.shared_with_ground)
        self.is_locked: Flags = np.any(
            [self.called(name) for name in settings.locked_cells] or [np.zeros(len(cells), bool)],
            axis=0,
        )

    def called(self, name: str | int) -> Flags:
        """The cells with this name, site or PCI."""
        named = self.cells[["name", "site", "pci"]].astype(str).to_numpy() == str(name).strip()
        return np.asarray(named.any(axis=1))

    def allows(self, kind: Kind, cell: int) -> bool:
        is_kept = self.is_shared[cell] and not self.named and kind not in ON_SHARED_CELLS
        return kind in self.kinds and not is_kept and not self.is_locked[cell]

    def moves(self, cell: int, now: NetworkModel, done: Sequence[Move]) -> list[Move]:
        """Each parameter is changed once; `done` are the cell's earlier moves."""
        if not now.is_on_air[cell]:
            return []
        used = {move.parameter for move in done}
        moves = [move for move in self._steps(cell, now) if move.parameter not in used]
        if not done:
            moves.append(Move("off", cell, ON_AIR, 1.0, (0.0,)))
        moves += self._beams(cell, now)
        return [move for move in moves if self.allows(move.kind, cell)]

    def _steps(self, cell: int, now: NetworkModel) -> Iterator[Move]:
        stated, row = now.stated, self.cells.iloc[cell]

        def steps(
            kind: Kind, name: str, by: Sequence[int], low: float, high: float
        ) -> Iterator[Move]:
            present = float(getattr(stated, ATTRIBUTES[name])[cell])
            values = np.unique(np.clip(np.round(present) + np.array(by), low, high))
            for value in values[
                (np.abs(values - present) >= 1) & (np.abs(values - present) <= np.abs(by).max())
            ].tolist():
                yield Move(
                    kind, cell, name, present, (value % 360 if kind == "azimuth" else value,)
                )

        if stated.is_aimed[cell] and stated.is_sector[cell]:
            yield from steps(
                "tilt", "mechanical_downtilt_deg", MECHANICAL_STEPS_DEG, *MECHANICAL_RANGE_DEG
            )
            # A pattern file holds one electrical tilt.
            if stated.file_of[cell] < 0 and not np.isnan(row["electrical_downtilt_deg"]):
                scheme = next(s for s in beam_schemes() if s.x_beam_count == stated.x_count[cell])
                limits = scheme.min_downtilt_deg, scheme.max_downtilt_deg
                yield from steps("tilt", "electrical_downtilt_deg", ELECTRICAL_STEPS_DEG, *limits)
        if stated.is_sector[cell]:
            yield from steps("azimuth", "azimuth_deg", AZIMUTH_STEPS_DEG, -np.inf, np.inf)
        if not np.isnan(power_dbm := stated.power_dbm[cell]):
            most_dbm = min(
                np.floor(power_dbm + self.settings.power_headroom_db), POWER_RANGE_DBM[1]
            )
            yield from steps("power", "ssb_power_dbm", POWER_STEPS_DB, POWER_RANGE_DBM[0], most_dbm)

    def _beams(self, cell: int, now: NetworkModel) -> list[Move]:
        stated, row = now.stated, self.cells.iloc[cell]
        transmitters = re.match(r"\s*(\d+)\s*T", str(row["channels"]), re.IGNORECASE)
        is_small = transmitters and int(transmitters[1]) < LEAST_TRANSMITTERS
        is_unknown = stated.file_of[cell] >= 0 or now.antennas.has_learned_x[cell]
        is_aimed = stated.is_aimed[cell] and stated.is_sector[cell]
        if row["rat"] != "NR" or is_small or is_unknown or not is_aimed:
            return []
        x_deg = stated.x_downtilts_deg[cell]
        added = [(tilt,) for tilt in X_TILTS_DEG] + list(X_STACKS_DEG) * (not stated.x_count[cell])
        moves = [Move("beams", cell, X_BEAM, None, tilts) for tilts in added]
        moves += [
            Move("beams", cell, X_BEAM, tilt, (tilt + step,))
            for tilt in x_deg[np.isin(x_deg, self.model.stated.x_downtilts_deg[cell])].tolist()
            for step in (-X_STEP_DEG, X_STEP_DEG)
        ]
        main_deg = float(stated.electrical_deg[cell])
        return [move for move in moves if is_in_table_4(main_deg, move.x_downtilts_deg(x_deg))]


def is_in_table_4(main_deg: float, x_downtilts_deg: Floats) -> bool:
    """A scheme has this many X beams, and these digital downtilts, each above the "1" beam's."""
    tilts_deg = x_downtilts_deg[~np.isnan(x_downtilts_deg)]
    return bool((np.diff([main_deg, *tilts_deg]) <= -X_STEP_DEG).all()) and any(
        scheme.x_beam_count == len(tilts_deg)
        and scheme.min_downtilt_deg <= main_deg <= scheme.max_downtilt_deg
        and scheme.x_min_downtilt_deg <= tilts_deg.min()
        and scheme.x_max_downtilt_deg >= tilts_deg.max()
        for scheme in beam_schemes()
        if scheme.x_min_downtilt_deg is not None and scheme.x_max_downtilt_deg is not None
    )


def stated_values(
    model: NetworkModel, cells: Sequence[int], moves: Sequence[Move]
) -> dict[str, Floats]:
    """For `restated`: the model's stated values, with each move made to the cell given for it."""
    names = (*ATTRIBUTES.values(), "x_downtilts_deg")
    values = {name: getattr(model.stated, name).copy() for name in names}
    for cell, move in zip(cells, moves, strict=True):
        if move.parameter in ATTRIBUTES:
            values[ATTRIBUTES[move.parameter]][cell] = move.proposed[0]
        values["x_downtilts_deg"][cell] = move.x_downtilts_deg(values["x_downtilts_deg"][cell])
    return values


def with_moves(cells: pd.DataFrame, moves: Sequence[Move]) -> pd.DataFrame:
    """The whole table afterwards. A cell that is switched off is left out of it."""
    table, x_columns = cells.copy(), list(X_COLUMNS)
    for move in moves:
        if move.parameter in ATTRIBUTES:
            table.loc[move.cell, move.parameter] = move.proposed[0]
        elif move.parameter == X_BEAM:
            now_deg = table[x_columns].to_numpy(float)[move.cell]
            table.loc[move.cell, x_columns] = move.x_downtilts_deg(now_deg)
    off = [move.cell for move in moves if move.parameter == ON_AIR]
    return table.drop(index=off).reset_index(drop=True)
