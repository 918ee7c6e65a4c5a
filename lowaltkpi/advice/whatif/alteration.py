"""The model with other cells, and what that does to each cell's level.

A changed value is a step from the table's. So a sector that the flights found 30° off its stated
azimuth is still 30° off after it has been turned.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from lowaltkpi.arrays import Flags, Floats, Indices
from lowaltkpi.calibration.model import NetworkModel
from lowaltkpi.messages import Text, joined, say
from lowaltkpi.network.antennas import Antennas, View
from lowaltkpi.network.sites import CARRIER_MHZ, apart_m, peers
from lowaltkpi.radio.antenna import elements_for
from lowaltkpi.settings import Settings

_BY_CELL = ("is_on_air", "loss_1km_db", "exponent", "sigma_db", "cell_terms_db", "lobe_deg")
_PLACE = ("lat_deg", "lon_deg", "mast_m", "ground_m")
_STEPPED = (
    *_PLACE,
    *("azimuth_deg", "mechanical_deg", "electrical_deg", "power_dbm", "gain_dbi"),
    *("wide_deg", "x_wide_deg", "boost_db"),
)
# A cell of the new table is the old one that agrees with it in the first of these that any does.
_SAME_CELL = (
    ("pci", "name", "lat_deg", "lon_deg", "azimuth_deg", "arfcn"),
    ("pci", "lat_deg", "lon_deg", "azimuth_deg"),
    ("pci", "lat_deg", "lon_deg"),
    ("pci", "name"),
    ("name", "lat_deg", "lon_deg"),
)
# Or the one with its PCI within this distance, as when a position was rounded or corrected.
SAME_CELL_M = 100.0
NAMED_CELLS = 4


@dataclass(frozen=True)
class Alteration:
    """Two models of the same cells. A new cell is off the air in `before`."""

    before: NetworkModel
    after: NetworkModel

    def change_db(self, view: View, moved: View) -> Floats:
        """How much stronger each link becomes, were its cell on the air before and after.

        `view` is from the cells of `before`, and `moved` from those of `after`.
        """
        return self.after_dbm(moved) - relative_dbm(self.before, view)

    def turned(self, view: View) -> View:
        """From the cells of `after`, where none has changed its place."""
        turn_deg = np.nan_to_num(self.after.antennas.azimuth_deg - self.before.antennas.azimuth_deg)
        return replace(view, azimuth_offset_deg=view.azimuth_offset_deg - turn_deg[view.cell_id])

    def after_dbm(self, view: View) -> Floats:
        """As `relative_dbm`. What was learned of a sidelobe says nothing of an X beam put there."""
        x_deg, new = self.before.antennas.x_downtilts_deg, self.after.antennas
        # Where the whole tilt is steered, the old X beams move with it.
        x_deg = x_deg + (_steered_deg(self.after) - _steered_deg(self.before))[:, None]
        if np.allclose(x_deg, new.x_downtilts_deg, equal_nan=True):
            return relative_dbm(self.after, view)
        kept = replace(self.after, antennas=new.changed(np.arange(len(new)), x_downtilts_deg=x_deg))
        learned = relative_dbm(kept, view)
        without, with_new = (relative_dbm(_unlearned(model), view) for model in (kept, self.after))
        is_added = with_new > without + 0.01
        return np.where(is_added, np.maximum(learned, with_new), learned + with_new - without)


@dataclass(frozen=True)
class Proposal(Alteration):
    """`cells` is the old table with the new cells after it, and `is_altered` marks any change."""

    cells: pd.DataFrame
    is_altered: Flags
    is_new: Flags
    notes: list[Text] = field(default_factory=list)


def relative_dbm(model: NetworkModel, view: View) -> Floats:
    """A level fit for differences: the cell is on the air, and an unknown path loss is nought."""
    known = replace(
        model,
        is_on_air=np.ones_like(model.is_on_air),
        loss_1km_db=np.nan_to_num(model.loss_1km_db),
    )
    return known.level_dbm(view)


def taken(model: NetworkModel, cell_id: Indices) -> NetworkModel:
    """These cells alone, numbered from 0. One may be taken many times."""
    return replace(
        model,
        stated=model.stated[cell_id],
        antennas=model.antennas[cell_id],
        pattern=model.pattern[cell_id],
        **{name: getattr(model, name)[cell_id] for name in _BY_CELL},
    )


def restated(model: NetworkModel, values: Mapping[str, Floats]) -> NetworkModel:
    """With other values of the table for all cells, by their names in `Antennas`."""
    every, stated, found = np.arange(len(model.stated)), model.stated, model.antennas
    step = {k: np.nan_to_num(v - getattr(stated, k)) for k, v in values.items() if k in _STEPPED}
    steered_deg = step.get("mechanical_deg", 0.0) * found.is_steered
    step["mechanical_deg"] = step.get("mechanical_deg", 0.0) - steered_deg
    step["electrical_deg"] = step.get("electrical_deg", 0.0) + steered_deg
    x_deg = values.get("x_downtilts_deg", stated.x_downtilts_deg)
    is_same = np.isclose(x_deg, stated.x_downtilts_deg, equal_nan=True).all(axis=1, keepdims=True)
    x_deg = np.where(is_same, found.x_downtilts_deg, x_deg + _steered_deg(model)[:, None])
    found = found.changed(
        every,
        x_downtilts_deg=x_deg + np.reshape(steered_deg, (-1, 1)),
        **{name: getattr(found, name) + by for name, by in step.items()},
    )
    return replace(model, stated=stated.changed(every, **values), antennas=found)


def unaltered(model: NetworkModel, cells: pd.DataFrame) -> Proposal:
    nothing = np.zeros(len(cells), bool)
    return Proposal(model, model, cells, nothing, nothing)


def proposed(
    model: NetworkModel, old: pd.DataFrame, new: pd.DataFrame, settings: Settings
) -> Proposal:
    """From the campaign's cell table and the one that the engineer would have."""
    count, row = len(old), _matched(old, new)
    added = new.drop(index=new.index[row[row >= 0]])
    kept = pd.concat([old, new], ignore_index=True).iloc[
        np.where(row >= 0, count + row, np.arange(count))
    ]
    cells = pd.concat([old, added], ignore_index=True)
    wanted = Antennas(pd.concat([kept, added], ignore_index=True), settings)
    is_new = np.arange(len(cells)) >= count
    before = _with_new_cells(model, cells, wanted)
    after = restated(before, {n: getattr(wanted, n) for n in (*_STEPPED, "x_downtilts_deg")})

    widths_deg = (
        kept["vertical_beamwidth_deg"].to_numpy() - old["vertical_beamwidth_deg"].to_numpy()
    )
    reshaped = np.flatnonzero(np.abs(widths_deg) > 0)
    tall_deg = wanted.tall_deg[reshaped]
    after = replace(
        after,
        antennas=after.antennas.changed(
            reshaped, tall_deg=tall_deg, elements=elements_for(tall_deg)
        ),
        is_on_air=np.append(model.is_on_air & (row >= 0), ~np.isnan(before.loss_1km_db[count:])),
    )
    is_altered = before.is_on_air != after.is_on_air
    for name in (*_STEPPED, "tall_deg", "x_downtilts_deg"):
        was, now = (
            getattr(each.antennas, name).reshape(len(cells), -1) for each in (before, after)
        )
        is_altered |= ~np.isclose(was, now, rtol=0.0, atol=1e-6, equal_nan=True).all(axis=1)

    def names(is_meant: Flags) -> Text:
        shown = cells["name"].to_numpy()[: len(is_meant)][is_meant]
        return joined([*map(str, shown[:NAMED_CELLS]), *["…"] * (len(shown) > NAMED_CELLS)])

    is_unknown = np.zeros(count, bool)
    for name in ("azimuth_deg", "power_dbm", "gain_dbi", "mast_m"):
        is_unknown |= np.isnan(getattr(model.stated, name)) != np.isnan(
            getattr(wanted, name)[:count]
        )
    is_unmodelled = old[["antenna_model", "channels"]].fillna("").to_numpy() != (
        kept[["antenna_model", "channels"]].fillna("").to_numpy()
    )
    caveats = {
        "no_step": is_unknown,
        "other_antenna": is_unmodelled.any(axis=1),
        "silent": ~model.is_on_air & (row >= 0),
        "no_level": is_new & ~after.is_on_air,
    }
    altered = int((is_altered[:count] & (row >= 0)).sum())
    notes = [say("whatif.cells", altered=altered, off=int((row < 0).sum()), new=len(added))]
    notes += [say(f"whatif.{key}", cells=names(of)) for key, of in caveats.items() if of.any()]
    return Proposal(before, after, cells, is_altered, is_new, notes)


def _matched(old: pd.DataFrame, new: pd.DataFrame) -> Indices:
    """For each old cell its row of the new table, or −1. One moved to another carrier is new."""
    row = np.full(len(old), -1)

    def pair(keys: tuple[str, ...], within_m: float = np.inf) -> None:
        left, right = (
            table.assign(row=np.arange(len(table)))[is_free].round(7)
            for table, is_free in ((old, row < 0), (new, ~np.isin(np.arange(len(new)), row)))
        )
        found = left.merge(right, on=["rat", *keys], suffixes=("", "_new"))
        one, other = found["row"].to_numpy(), found["row_new"].to_numpy()
        apart_mhz = np.abs(found["frequency_mhz"] - found["frequency_mhz_new"])
        is_same = ~(apart_mhz > found["rat"].map(CARRIER_MHZ).astype(float)).to_numpy()
        both = {k: np.append(old[k], new[k]) for k in ("lat_deg", "lon_deg")}
        is_same = is_same & ~(apart_m(both, one, len(old) + other) > within_m)
        pairs = found[is_same].drop_duplicates("row").drop_duplicates("row_new")
        row[pairs["row"]] = pairs["row_new"]

    for keys in (*_SAME_CELL, ("pci",)):
        if (row < 0).any() and (row >= 0).sum() < len(new):
            pair(keys, SAME_CELL_M if keys == ("pci",) else np.inf)
    return row


def _with_new_cells(model: NetworkModel, cells: pd.DataFrame, wanted: Antennas) -> NetworkModel:
    """Each takes after the nearest calibrated cell of its carrier, of its own kind if any is."""
    count = len(model.stated)
    if len(cells) == count:
        return model
    arrays = {str(name): column.to_numpy() for name, column in cells.items()}
    new = np.arange(count, len(cells))
    like, is_possible = np.zeros(len(new), np.intp), np.zeros(len(new), bool)
    for at, cell in enumerate(new.tolist()):
        mates = np.flatnonzero(peers(arrays, cell)[:count] & ~np.isnan(model.loss_1km_db))
        if len(mates) and not cells["is_indoor"].iloc[cell]:
            distance_m = apart_m(arrays, mates, np.full(len(mates), cell))
            is_other = wanted.kind[mates] != wanted.kind[cell]
            like[at] = mates[np.lexsort((distance_m, is_other, ~model.is_calibrated[mates]))[0]]
            is_possible[at] = not np.isnan(wanted.mast_m[cell])
    source = np.append(np.arange(count), like)
    model = taken(model, source)
    is_new = np.arange(len(cells)) >= count
    is_alike = wanted.kind[source] == wanted.kind

    # A power or gain that only one of the two states is taken to be the same on both.
    own = {
        name: np.where(np.isnan(getattr(wanted, name) + mate), mate, getattr(wanted, name))
        for name in ("power_dbm", "gain_dbi")
        for mate in [getattr(model.stated, name)]
    }
    stated = wanted.changed(np.arange(len(cells)), **own)
    found = stated.formed(
        model.antennas.is_parabolic & is_alike, model.antennas.is_steered & is_alike
    )

    def merged(into: Antennas, of: Antennas) -> Antennas:
        arrays = {k: v[new] for k, v in vars(of).items() if isinstance(v, np.ndarray)}
        return into.changed(new, **arrays)

    return replace(
        model,
        stated=merged(model.stated, stated),
        antennas=merged(model.antennas, found),
        is_on_air=model.is_on_air & ~is_new,
        loss_1km_db=np.append(
            model.loss_1km_db[:count], np.where(is_possible, model.loss_1km_db[new], np.nan)
        ),
        cell_terms_db=model.cell_terms_db * ~is_new[:, None],
        pattern=np.where(is_alike | ~is_new, model.pattern, -1),
    )


def _steered_deg(model: NetworkModel) -> Floats:
    return model.stated.mechanical_deg - model.antennas.mechanical_deg


def _unlearned(model: NetworkModel) -> NetworkModel:
    return replace(model, pattern=np.full_like(model.pattern, -1))
