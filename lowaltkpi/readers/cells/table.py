"""An operator's cell table, to the rows of `cells`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lowaltkpi.arrays import Columns, Floats
from lowaltkpi.errors import InputError
from lowaltkpi.messages import say
from lowaltkpi.radio.geometry import offset_m
from lowaltkpi.readers.cells.antennas import antennas
from lowaltkpi.readers.cells.carriers import OTHER_RAT, carriers, identities, technologies
from lowaltkpi.readers.cells.headers import vocabulary
from lowaltkpi.readers.cells.sheets import read_blocks
from lowaltkpi.readers.cells.values import MEGAHERTZ, METRES, PLAIN, Block, Column, Tally, Texts
from lowaltkpi.readers.datums import (
    DATUM_NAMES,
    datums_in_titles,
    is_near_china,
    to_wgs84,
    without_datum,
)
from lowaltkpi.settings.cell_table import CellTableSettings
from lowaltkpi.tables import CELLS
from lowaltkpi.tables.notes import Notes

# Antennas on the corners of one roof are one site; those of one baseband unit may be far apart.
SITE_RADIUS_M = 100.0
_SAME_CELL = ["rat", "pci", "arfcn", "frequency_mhz", "lat_deg", "lon_deg", "azimuth_deg"]
_NEEDED = ("frequency_mhz", "height_m", "azimuth_deg", "downtilt_deg")


def read_cells(path: Path, settings: CellTableSettings) -> tuple[pd.DataFrame, Notes]:
    notes = Tally()
    return _cells(read_blocks(path, settings, notes), settings, notes, path), notes


def describe_cells(path: Path, settings: CellTableSettings) -> list[tuple[str, str]]:
    """For `inspect`: what was understood, as pairs of a topic and a finding."""
    notes = Tally()
    blocks = read_blocks(path, settings, notes)
    cells = _cells(blocks, settings, notes, path)
    kinds = cells["rat"] + " " + cells["band"].fillna("of unknown band")
    lines = [
        (
            "cells",
            f"{len(cells)} at {cells['site'].nunique()} sites, {cells['is_indoor'].sum()} indoor",
        ),
        ("bands", ", ".join(f"{n} {kind}" for kind, n in kinds.value_counts().items())),
    ]
    if sheets := ", ".join(dict.fromkeys(block.sheet for block in blocks if block.sheet)):
        lines.append(("sheets", sheets))
    for field in vocabulary()["headers"]:
        if headers := dict.fromkeys(column.header for b in blocks for column in b.of(field)):
            lines.append((field, ", ".join(headers)))
    lines.append(("missing", ", ".join(cells.columns[cells.isna().all()]) or "nothing"))
    return lines + [("note", str(row["message"])) for row in notes.rows]


def _cells(
    blocks: list[Block], settings: CellTableSettings, notes: Notes, path: Path
) -> pd.DataFrame:
    parts = [part for block in blocks if (part := _read_block(block, settings, path))]
    if not parts:
        reasons = " ".join(str(row["message"]) for row in notes.rows if row["kind"] == "quality")
        remedy = "Each cell needs a PCI, and a latitude and longitude in degrees"
        raise InputError(f"holds no usable cell. {reasons}", remedy, path)
    cells = pd.DataFrame({name: np.concatenate([p[name] for p in parts]) for name in parts[0]})
    cells = _without_repeats(cells, notes)
    cells["site"] = _sites(cells)
    cells["name"] = (
        cells["name"].astype("str").fillna(cells["site"] + "-" + cells["pci"].astype("str"))
    )
    _note_gaps(cells, notes)
    return cells.assign(cell_id=np.arange(len(cells)))[list(CELLS.columns)]


def _read_block(block: Block, settings: CellTableSettings, path: Path) -> Columns:
    lat, lon = _positions(block, settings, path)
    pci = block.of("pci")[0].numbers(PLAIN)
    # Titles and footers have no technology to assume.
    is_cell = ~np.isnan(pci + lat)
    rat = np.full(len(block), "NR", dtype=object)
    if is_cell.any():
        rat[is_cell] = technologies(_rows(block, is_cell), settings)
    is_off_air = block.says(vocabulary()["words"]["off_air"], "status")
    keep = np.ones(len(block), dtype=bool)
    for reason, is_dropped in {
        "other_rat": rat == OTHER_RAT,
        "no_pci": ~(
            (pci >= 0) & (pci <= np.where(rat == "LTE", 503, 1007)) & (np.floor(pci) == pci)
        ),
        "no_position": np.isnan(lat),
        # A table with no cell on air is a plan, and is wanted whole.
        "off_air": is_off_air & (is_cell & ~is_off_air).any(),
    }.items():
        if len(rows := np.flatnonzero(keep & is_dropped)):
            block.notes.count(f"cells.{reason}", len(rows), row=block.place(rows[0]))
        keep &= ~is_dropped
    if not keep.any():
        return {}
    block, rat = _rows(block, keep), rat[keep]
    # With no name, a label such as `A-1` under `Cell ID` serves as one.
    label = block.first("local_cell_id", lambda text: text if text[:1].isalpha() else None)
    name = block.text("name")
    return {
        "name": np.where(pd.isna(name), label, name),
        "site": block.text("site"),
        "rat": rat,
        "pci": pci[keep].astype(np.int64),
        "cell_identity": identities(block, rat, settings),
        **carriers(block, rat),
        "bandwidth_mhz": block.numbers("bandwidth_mhz", MEGAHERTZ, 1.4, 400),
        "lat_deg": lat[keep],
        "lon_deg": lon[keep],
        "ground_elevation_m": _ground_elevations(block),
        "building_height_m": block.numbers("building_height_m", METRES, 0, 700),
        **antennas(block, settings),
    }


def _rows(block: Block, keep: NDArray[np.bool_]) -> Block:
    columns = {
        field: [replace(column, texts=column.texts[keep]) for column in columns]
        for field, columns in block.columns.items()
    }
    return replace(block, row_numbers=block.row_numbers[keep], columns=columns)


def _ground_elevations(block: Block) -> Floats:
    """A column of zeros is a template's filler; believing it would bury inland masts."""
    elevation_m = block.numbers("ground_elevation_m", METRES, -430, 8850)
    return elevation_m if np.nan_to_num(elevation_m).any() else np.full(len(block), np.nan)


def _positions(block: Block, settings: CellTableSettings, path: Path) -> tuple[Floats, Floats]:
    """WGS-84, from the first pair of columns that gives the row a position."""
    lat, lon = np.full((2, len(block)), np.nan)
    for north, east in zip(*(_by_datum(block.of(f)) for f in ("lat_deg", "lon_deg")), strict=False):
        y, x = north.coordinates(), east.coordinates()
        is_swapped = (np.abs(y) > 90) & (np.abs(x) <= 90)
        # West of 90°E either order is a position, so such rows follow a wholly swapped column.
        is_turned = is_swapped.any() and not ((np.abs(x) > 90) & (np.abs(y) <= 90)).any()
        is_swapped |= is_turned and is_swapped.mean() > 0.5
        y, x = np.where(is_swapped, x, y), np.where(is_swapped, y, x)
        is_taken = np.isnan(lat) & (np.abs(y) <= 90) & (np.abs(x) <= 180) & (x != 0) & (y != 0)
        if not is_taken.any():
            continue
        block.notes.count("cells.swapped", (is_swapped & is_taken).sum())
        if "bbu" in north.header.lower():
            block.notes.count("cells.bbu_position", is_taken.sum())
        datums = _stated_datums(block, north if north.datum else east, settings, path)
        for datum in sorted(set(datums[is_taken])):
            own = is_taken & (datums == datum)
            lat[own], lon[own] = _in_wgs84(y[own], x[own], datum, block.notes, settings, path)
    return lat, lon


def _stated_datums(block: Block, axis: Column, settings: CellTableSettings, path: Path) -> Texts:
    """Each row's datum, or nothing: as the header says, else a column, else the titles."""
    if axis.datum and "gps" not in axis.header.lower():
        return np.full(len(block), axis.datum, dtype=object)
    datums = block.first("datum", lambda text: without_datum(text)[1] or None)
    is_open = pd.isna(datums)
    for column in block.of("datum"):
        block.report_unusable(column, is_open & column.is_filled())
    if axis.datum:
        # A header that says GPS yields only to a column.
        return np.where(is_open, axis.datum, datums)
    titled = datums_in_titles((*block.titles, block.sheet)) if is_open.any() else []
    if len(titled) > 1 and not settings.datum:
        cause = f"names the datums {' and '.join(DATUM_NAMES[datum] for datum in titled)}"
        raise InputError(cause, "Set cell_table.datum to the one that its positions are in", path)
    return np.where(is_open, titled[0] if len(titled) == 1 else "", datums)


def _by_datum(columns: list[Column]) -> list[Column]:
    return sorted(columns, key=lambda column: column.datum not in ("", "wgs84"))


def _in_wgs84(
    lat: Floats, lon: Floats, stated: str, notes: Notes, settings: CellTableSettings, path: Path
) -> tuple[Floats, Floats]:
    datum: Any = settings.datum or stated
    if stated and stated != datum:
        cause = f"cell_table.datum is {datum}, but the table says otherwise: {DATUM_NAMES[stated]}"
        raise InputError(cause, "Remove the setting, or correct the table", path)
    if not datum and is_near_china(lat, lon):
        notes.assume("cells.datum_assumed")
    if datum in ("", "wgs84"):
        return lat, lon
    if not is_near_china(lat, lon):
        cause = f"lies outside China, where {DATUM_NAMES[datum]} does not apply"
        raise InputError(cause, "Remove cell_table.datum", path)
    notes.assume("cells.datum_converted", datum=DATUM_NAMES[datum])
    return to_wgs84(lat, lon, datum)


def _without_repeats(cells: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Rows for one antenna on one carrier become one. A cell with several antennas keeps each."""
    is_repeat = cells.duplicated(_SAME_CELL)
    if not is_repeat.any():
        return cells
    is_copy = cells.duplicated(list(cells.columns.drop(["name", "site"])))
    notes.count("cells.repeated", is_copy.sum())
    notes.count("cells.conflicting", (is_repeat & ~is_copy).sum())
    return cells[~is_repeat].reset_index(drop=True)


def _sites(cells: pd.DataFrame) -> "pd.Series[str]":
    """Cells at one position share a name, and cells far apart never do."""
    lat, lon = cells["lat_deg"].to_numpy(), cells["lon_deg"].to_numpy()
    position, _ = pd.factorize(lat + 1j * lon)
    stated = cells["site"].astype("str").groupby(position).transform("first")
    names: Texts = stated.fillna("#" + pd.Series(position + 1).astype("str")).to_numpy(object)
    sites, rows, turn = names.copy(), np.arange(len(cells)), 1
    group, _ = pd.factorize(names)
    while len(rows):
        _, first, member = np.unique(group[rows], return_index=True, return_inverse=True)
        centre = rows[first][member]
        rows = rows[
            np.hypot(*offset_m(lat[centre], lon[centre], lat[rows], lon[rows])) > SITE_RADIUS_M
        ]
        turn += 1
        # A name that this many places share is no site's name, and one pass settles the rest.
        if turn > 20:
            sites[rows] = names[rows] + " #" + (position[rows] + 1).astype(str).astype(object)
            break
        sites[rows] = names[rows] + f" ({turn})"
    return pd.Series(sites, dtype="str")


def _note_gaps(cells: pd.DataFrame, notes: Notes) -> None:
    is_outdoor = ~cells["is_indoor"].to_numpy()
    is_missing = {name: cells[name].isna().to_numpy() for name in _NEEDED[:-1]}
    is_missing["azimuth_deg"] = (
        is_missing["azimuth_deg"] & (cells["horizontal_beamwidth_deg"] != 360).to_numpy()
    )
    is_missing["downtilt_deg"] = cells.filter(like="al_downtilt").isna().all(axis=1).to_numpy()
    for name in _NEEDED:
        notes.count(
            "cells.missing", (is_missing[name] & is_outdoor).sum(), what=say(f"cells.{name}")
        )
    notes.count("cells.indoor", (~is_outdoor).sum())
