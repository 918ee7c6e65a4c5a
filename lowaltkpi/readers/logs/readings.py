"""A table's rows to radio readings: one per instant and technology, whatever a row stands for."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lowaltkpi.arrays import Columns, runs
from lowaltkpi.errors import InputError
from lowaltkpi.radio.bands import band_name, likely_band
from lowaltkpi.readers.logs.events import is_event_log, merge_events, shows_traffic
from lowaltkpi.readers.logs.profile import Profile
from lowaltkpi.readers.logs.rows import Rows
from lowaltkpi.readers.recording import Recording, blank
from lowaltkpi.readers.text.values import LTE, NR, OTHER_RAT
from lowaltkpi.readers.time import repairs
from lowaltkpi.settings.fields import LINK_RANGES
from lowaltkpi.settings.fields import NO_VALUE as NO_VALUE
from lowaltkpi.settings.reading import ReadSettings
from lowaltkpi.tables.notes import Notes

RAT_NAMES = np.array([None, "NR", "LTE", None], object)
# No NR band lies under 600 MHz, and no EARFCN comes near this.
LOWEST_NR_ARFCN = 100_000

_CELL = ("pci", "arfcn", "frequency_mhz", "band", "cell_identity", "node_id", "local_cell_id")
_LEVELS = ("rsrp_dbm", "rsrq_db", "sinr_db")
_SERVING = (*_CELL, *_LEVELS, *LINK_RANGES)
# In NSA some phones report a false NR cell with the best levels that Android allows.
_FALSE_CELL_DBM, _FALSE_CELL_DB, _NO_IDENTITY = -44, -3, (0, 2**28 - 1)
_NO_NODE = (0, 2**18 - 1, 2**20 - 1)


def is_false_cell(radio: Columns, count: int) -> NDArray[np.bool_]:
    """Full signal from a cell with no identity, or with nothing else measured."""
    is_full = np.asarray(radio.get("rsrp_dbm", np.zeros(count)) == _FALSE_CELL_DBM)
    if not is_full.any():
        return is_full
    nothing = blank("", count)
    identity = radio.get("cell_identity", nothing)
    is_bare = (radio.get("rsrq_db", nothing) == _FALSE_CELL_DB) & ~_has(radio, count, "sinr_db")
    is_bare &= ~_has(radio, count, "cell_identity")
    return np.asarray(is_full & (np.isin(identity, _NO_IDENTITY) | is_bare))


def _only(radio: Columns, is_kept: NDArray[np.bool_]) -> Columns:
    if is_kept.all():
        return radio
    return {n: np.where(is_kept, column, blank(n, 1)) for n, column in radio.items()}


def _has(radio: Columns, count: int, *names: str) -> NDArray[np.bool_]:
    found = np.zeros(count, bool)
    for name in radio.keys() & names:
        found |= ~np.isnan(radio[name]) & ~np.isin(radio[name], NO_VALUE)
    return found


def _blank_fillers(radio: Columns, notes: Notes) -> None:
    """No RSRP is 0 dBm, so the other zeros of such a row are no cell and no SINR either."""
    if "rsrp_dbm" in radio and (is_filler := radio["rsrp_dbm"] == 0).any():
        notes.count("reading.zero_filled", is_filler.sum())
        for name in radio.keys() - {"band"}:
            radio[name] = np.where(is_filler & np.isin(radio[name], (0, -1)), np.nan, radio[name])


def _blank_beyond_range(radio: Columns) -> None:
    """Tools fill these with a code, such as rank 0, while nothing is sent."""
    for name in radio.keys() & LINK_RANGES:
        low, high = LINK_RANGES[name]
        is_valid = (radio[name] >= low) & (radio[name] <= high)
        if name == "ssb_index":
            is_valid &= radio[name] == np.floor(radio[name])
        radio[name] = np.where(is_valid, radio[name], np.nan)


def _split_radios(
    rows: Rows, profile: Profile, recording: Recording, settings: ReadSettings
) -> tuple[dict[int, Columns], NDArray[np.int8]]:
    """Each radio's serving columns, and the technology of each row's unprefixed ones."""
    columns, count = rows.columns, len(rows.columns["time"])
    plain, nr, lte = (
        {name: columns.pop(p + name) for name in _SERVING if p + name in columns}
        for p in ("", "nr_", "lte_")
    )
    radios = {NR: nr, LTE: lte}
    if not any(radio.keys() & _LEVELS for radio in (plain, nr, lte)):
        # Handovers and rates can still be judged.
        own = next((radio for radio in (nr, lte, plain) if "pci" in radio), plain)
        if "pci" not in own and not shows_traffic(columns).any():
            raise InputError("its RSRP and SINR columns are empty", "Export it again with them")
        own["rsrp_dbm"] = blank("rsrp_dbm", count)
    for radio in (plain, nr, lte):
        _blank_fillers(radio, recording.notes)
        _blank_beyond_range(radio)
    measured = [rat for rat, radio in radios.items() if radio.keys() & _LEVELS]
    if not plain.keys() & _LEVELS or ("rsrp_dbm" not in plain and len(measured) == 1):
        # A bare `PCI` belongs to the only radio measured; beside two it belongs to neither.
        if len(measured) == 1:
            radios[measured[0]] = plain | radios[measured[0]]
        return {rat: radios[rat] for rat in measured}, np.full(count, measured[0], np.int8)
    rat = _row_rats(plain, radios, columns.get("rat"), count)
    if not rat.any():
        stated = profile.rat or settings.rat
        if not stated:
            headers = (rows.used[name].header for name in _LEVELS if name in rows.used)
            recording.notes.assume("reading.rat_assumed", column=next(headers, "RSRP"))
        rat[:] = LTE if stated == "LTE" else NR
    is_anchor = _names_anchor(plain, columns, rat)
    recording.notes.count("reading.anchor_identity", is_anchor.sum())
    for code in (NR, LTE):
        own = _only({n: plain[n] for n in (*_LEVELS, *LINK_RANGES) if n in plain}, rat == code)
        is_own_cell = (rat == code) & ~is_anchor | (is_anchor & (code == LTE))
        own |= _only({n: plain[n] for n in _CELL if n in plain}, is_own_cell)
        if code == LTE and is_anchor.any() and "anchor_rsrp_dbm" in columns:
            own["rsrp_dbm"] = np.where(
                is_anchor, columns["anchor_rsrp_dbm"], own.get("rsrp_dbm", np.nan)
            )
        radios[code] = (
            own | radios[code] if is_own_cell.any() or (rat == code).any() else radios[code]
        )
    return {code: radio for code, radio in radios.items() if radio.keys() & _LEVELS}, rat


def _row_rats(
    plain: Columns, radios: dict[int, Columns], stated: Any, count: int
) -> NDArray[np.int8]:
    """From the row, else its channel or band, else what the other columns leave. 0 is unknown."""
    rat: NDArray[np.int8] = np.zeros(count, np.int8) if stated is None else stated.copy()
    if rat.all():
        return rat
    is_stated = rat.any()
    if "arfcn" in plain:
        is_open = (rat == 0) & _has(plain, count, "arfcn")
        rat[is_open] = np.where(plain["arfcn"][is_open] >= LOWEST_NR_ARFCN, NR, LTE)
    if "band" in plain:
        rat = np.where(rat == 0, _band_rats(plain["band"]), rat)
    if not rat.any():
        measured = [code for code, radio in radios.items() if "rsrp_dbm" in radio]
        named = [code for code, radio in radios.items() if radio]
        if len(measured) == 1:
            rat[:] = NR + LTE - measured[0]
        elif len(named) == 1:
            rat[:] = named[0]
        elif len(named) == 2:
            rat[:] = np.where(_has(radios[NR], count, "arfcn", "cell_identity", "pci"), NR, LTE)
        elif "pci" in plain and ((plain["pci"] > 503) & (plain["pci"] <= 1007)).any():
            rat[:] = NR
    if rat.any() and not rat.all():
        known = np.flatnonzero(rat)
        filled = rat[known[np.maximum(np.searchsorted(known, np.arange(count), "right") - 1, 0)]]
        # Where rows name their technology, one with no name and no level is on none.
        is_bare = ~_has(plain, count, *_LEVELS) & is_stated
        rat = np.where((rat == 0) & is_bare, OTHER_RAT, filled).astype(np.int8)
    return rat


def _band_rats(band: NDArray[Any]) -> NDArray[np.int8]:
    starts, counts = runs(band)
    codes = {"n": NR, "b": LTE, "l": LTE}
    rats = [codes.get(b[0].lower(), 0) if b and b[1:].isdigit() else 0 for b in band[starts]]
    return np.repeat(np.array(rats, np.int8), counts)


def _names_anchor(plain: Columns, columns: Columns, rat: NDArray[np.int8]) -> NDArray[np.bool_]:
    """In NSA a phone may give NR's levels beside the LTE anchor's identity."""
    count = len(rat)
    if "rat" not in columns:
        return np.zeros(count, bool)
    is_lte = _has(columns, count, "anchor_rsrp_dbm")
    if "band" in plain:
        said = _band_rats(plain["band"])
        is_lte = np.where(said > 0, said == LTE, is_lte)
    if "arfcn" in plain:
        is_known = _has(plain, count, "arfcn") & (plain["arfcn"] > 0)
        is_lte = np.where(is_known, plain["arfcn"] < LOWEST_NR_ARFCN, is_lte)
    return np.asarray(is_lte & (rat == NR))


def _name_cells(radio: Columns, rat: int) -> None:
    """Bands in one spelling, and an ECI from its parts. An NCI's split is not known."""
    name = RAT_NAMES[rat]
    node, local = radio.pop("node_id", None), radio.pop("local_cell_id", None)
    if rat == LTE and node is not None and local is not None and "cell_identity" not in radio:
        radio["cell_identity"] = np.where((node > 0) & (local < 256), node * 256 + local, np.nan)
    if rat == NR and node is not None and "rsrp_dbm" in radio and "cell_identity" not in radio:
        is_nameless = np.isin(node, _NO_NODE) | (np.isnan(node) & ~np.isnan(node).all())
        if (is_false := is_nameless & (radio["rsrp_dbm"] == _FALSE_CELL_DBM)).any():
            radio["cell_identity"] = np.where(is_false, 0.0, np.nan)
    frequency = radio.pop("frequency_mhz", None)
    stated = radio.get("band", frequency)
    if stated is not None:
        starts, counts = runs(stated)
        if "band" in radio:
            names = {text: band_name(name, text) for text in set(stated[starts]) if text}
        else:
            names = {mhz: likely_band(name, mhz) for mhz in set(stated[starts]) if mhz > 0}
        radio["band"] = np.repeat(np.array([names.get(b) for b in stated[starts]], object), counts)


def _one_sim(rows: Rows, recording: Recording) -> None:
    slot = rows.columns.pop("sim_slot")
    slots, counts = np.unique(slot[~np.isnan(slot)], return_counts=True)
    is_other = ~np.isnan(slot) & (slot != slots[counts.argmax()])
    recording.notes.count("reading.other_sim", is_other.sum(), slot=int(slots[counts.argmax()]))
    rows.dropped += int(is_other.sum())
    rows.keep(~is_other)


def _fold_scans(rows: Rows, notes: Notes) -> None:
    """One row per cell: the serving row stays, and the others of its scan become its neighbours.

    Of several serving rows, the primary cell is the one that has an identity and is not false.
    """
    columns = rows.columns
    is_serving = columns.pop("is_serving") == 1
    if not is_serving.any():
        raise InputError(
            "no row is marked as the serving cell", "Log while the phone is registered"
        )
    starts, counts = runs(columns.pop("scan", columns["time"]))
    scan = np.repeat(np.arange(len(starts)), counts)
    cells = {
        name: next(
            (columns[p + name] for p in ("nr_", "", "lte_") if p + name in columns),
            blank(name, len(scan)),
        )
        for name in ("pci", "arfcn", "cell_identity", *_LEVELS)
    }
    is_false = is_false_cell(cells, len(scan))
    is_named = _has(cells, len(scan), "cell_identity") & ~np.isin(
        cells["cell_identity"], _NO_IDENTITY
    )
    lead = starts.copy()
    for is_better in (is_serving, is_serving & ~is_false, is_serving & ~is_false & is_named):
        better = np.flatnonzero(is_better)[::-1]
        lead[scan[better]] = better
    is_other = ~is_serving | (lead[scan] != np.arange(len(scan)))
    notes.count("reading.false_cell_beside", (is_other & is_false).sum())
    rows.dropped += int((is_other & is_false).sum())
    others = np.flatnonzero(is_other & ~is_false)
    rows.heard = {name: cells[name][others] for name in ("pci", "rsrp_dbm", "arfcn")}
    rows.heard |= {"row": lead[scan[others]], "rat": np.zeros(len(others), np.int8)}
    for key in columns:
        name = key.removeprefix("nr_").removeprefix("lte_")
        if name in _SERVING:
            columns[key] = np.where(is_serving, columns[key], blank(name, 1))
    rows.keep(lead)


def _separate_repeats(rows: Rows, profile: Profile, recording: Recording) -> None:
    """Rows of one technology that share a stamp are copies, or samples of a faster log."""
    if not (np.diff(rows.columns["time"]) == 0).any():
        return
    if not profile.keeps_repeated_rows:
        rows.drop_copies(recording.notes)
    time = rows.columns["time"]
    spread = time.copy()
    # Rows of NR and of LTE may describe one instant, unless the tool logs one row a reading.
    is_lte = rows.columns.get("rat", np.zeros(len(time))) == LTE
    is_lte &= not profile.keeps_repeated_rows
    for is_own in (is_lte, ~is_lte):
        if is_own.any():
            spread[is_own] = repairs.spread_repeats(time[is_own])
    recording.notes.count("reading.stamps_shared", (spread != time).sum())
    rows.columns["time"] = spread
    rows.keep(np.argsort(spread, kind="stable"))


def _snapshots(
    rows: Rows, radios: dict[int, Columns], rat: NDArray[np.int8], notes: Notes
) -> list[Columns]:
    """Each row is a sample. One that shows no cell, level or traffic shows no service."""
    columns, count = rows.columns, len(rat)
    told = columns.get("is_no_service", np.full(count, np.nan))
    is_told = told == 1
    is_heard = {}
    for code, radio in radios.items():
        is_heard[code] = _has(radio, count, "pci", "rsrp_dbm", "cell_identity")
        if "sinr_db" in radio:
            is_heard[code] |= _has(radio, count, "sinr_db") & (radio["sinr_db"] != 0)
    is_silent = ~np.any(list(is_heard.values()), axis=0)
    is_down = is_silent & ~shows_traffic(columns) & np.isnan(told) & (rat != OTHER_RAT)
    notes.count("reading.rows_silent", is_down.sum())
    notes.count("reading.other_rat", (rat == OTHER_RAT).sum())
    is_down |= is_told | (rat == OTHER_RAT)
    parts: list[Columns] = []
    for code, radio in (*radios.items(), (OTHER_RAT, {})):
        is_own = (rat == code) if code in radios else ~np.isin(rat, list(radios))
        is_row = (is_own & (is_silent | is_told)) | is_heard.get(code, False)
        row = np.flatnonzero(is_row)
        part = radio if len(row) == count else {name: column[row] for name, column in radio.items()}
        parts.append(
            part
            | {
                "row": row,
                "rat": np.full(len(row), code, np.int8),
                "is_no_service": (is_down & is_own)[row],
            }
        )
    return parts


def read_radio(rows: Rows, profile: Profile, recording: Recording, settings: ReadSettings) -> None:
    """Fill in the recording's radio and neighbours."""
    if "sim_slot" in rows.columns:
        _one_sim(rows, recording)
    if "is_serving" in rows.columns:
        _fold_scans(rows, recording.notes)
    is_sparse = profile.rows == "events" or (profile.rows is None and is_event_log(rows.columns))
    recording.is_sparse = is_sparse
    if not is_sparse:
        _separate_repeats(rows, profile, recording)
    if profile.no_service_rsrp_dbm and "rsrp_dbm" in rows.columns:
        is_down = np.isin(rows.columns["rsrp_dbm"], profile.no_service_rsrp_dbm)
        rows.columns["is_no_service"] = np.where(is_down, 1.0, np.nan)
    radios, rat = _split_radios(rows, profile, recording, settings)
    if not radios and (is_sparse or not (rat == OTHER_RAT).all()):
        raise InputError("has no NR or LTE reading", "Log while the phone is on 4G or 5G")
    for code, radio in radios.items():
        _name_cells(radio, code)
    time = rows.columns["time"]
    if is_sparse:
        parts = merge_events(rows.columns, radios, recording.notes, settings.reading)
    else:
        parts = _snapshots(rows, radios, rat, recording.notes)
    radio = _stack([part for part in parts if len(part["row"])], time)
    row, codes = radio.pop("row"), radio["rat"]
    recording.radio = radio | {"time": time[row].view("datetime64[us]"), "rat": RAT_NAMES[codes]}
    if rows.heard:
        reach = int(settings.reading.hold_s * 1e6) if is_sparse else 0
        recording.neighbours = _attach(rows, rat, time[row], codes, reach)


def _stack(parts: list[Columns], time: NDArray[Any]) -> Columns:
    if not parts:
        raise InputError("has no NR or LTE reading", "Log while the phone is on 4G or 5G")
    if len(parts) == 1:
        return parts[0]
    names = dict.fromkeys(name for part in parts for name in part)
    whole = {
        name: np.concatenate([part.get(name, blank(name, len(part["row"]))) for part in parts])
        for name in names
    }
    order = np.lexsort((whole["rat"], time[whole["row"]]))
    return {name: column[order] for name, column in whole.items()}


def _attach(
    rows: Rows, row_rat: NDArray[Any], time: NDArray[Any], rat: NDArray[Any], reach: int
) -> Columns:
    """Give each neighbour the nearest reading of its own technology, or −1."""
    heard, row_time = rows.heard, rows.columns["time"]
    row, said = heard.pop("row"), heard.pop("rat")
    if "arfcn" in heard:
        by_channel = np.where(heard["arfcn"] >= LOWEST_NR_ARFCN, np.int8(NR), np.int8(LTE))
        said = np.where((said == 0) & (heard["arfcn"] > 0), by_channel, said)
    said = np.where(said == 0, row_rat[row], said)
    reading_of = np.full((OTHER_RAT + 1, len(row_time)), -1, np.int32)
    for code in (NR, LTE):
        if len(own := np.flatnonzero(rat == code)):
            near = own[repairs.nearest(time[own], row_time)]
            reading_of[code] = np.where(np.abs(time[near] - row_time) <= reach, near, -1)
    heard["reading"] = reading_of[said, row]
    return heard
