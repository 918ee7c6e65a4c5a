"""Any log's radio readings made fit to store: valid values, one judged row an instant."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from lowaltkpi.arrays import Columns, Flags, Ints, kept
from lowaltkpi.errors import InputError
from lowaltkpi.readers.flight.motion import gap_limit
from lowaltkpi.readers.flight.scales import is_unsigned, to_decibels
from lowaltkpi.readers.logs.readings import NO_VALUE, is_false_cell
from lowaltkpi.readers.recording import Recording, blank
from lowaltkpi.readers.text.values import UNREADABLE
from lowaltkpi.readers.time.clocks import micros
from lowaltkpi.readers.time.repairs import nearest, usual_step
from lowaltkpi.settings.fields import LINK_RANGES
from lowaltkpi.settings.reading import ReadSettings
from lowaltkpi.tables.notes import Notes

# TS 38.133 and TS 36.133. SINR is wider than its reporting range, as tools log what they measure.
_RANGES = {
    "rsrp_dbm": (-156, -31),
    "rsrq_db": (-43, 20),
    "sinr_db": (-50, 60),
    "pci": (0, 1007),
    "arfcn": (0, 3_279_165),
    "cell_identity": (0, 2**36 - 2),
}
_WHOLE = ("pci", "arfcn", "cell_identity")
_LAST_LTE_PCI, _LOWEST_LTE_NEIGHBOUR_DBM = 503, -140
_UNKNOWN_IDENTITIES = (2**28 - 1, 2**31 - 1, 2**32 - 1)
_CHUNK = 1 << 20


def _is_valid(name: str, values: np.ndarray, is_lte: Flags) -> Flags:
    low, high = _RANGES[name]
    is_valid: Flags = (values >= low) & (values <= high)
    if name in _WHOLE:
        is_valid &= values == np.floor(values)
    if name == "pci":
        is_valid &= ~is_lte | (values <= _LAST_LTE_PCI)
    return is_valid


def _repair(radio: Columns, log: Recording, notes: Notes) -> None:
    """Blank what is no value. `is_garbled` and `is_out_of_range` mark the levels that were lost."""
    is_nr, is_lte = radio["is_nr"], radio["is_lte"]
    if (is_false := is_nr & is_false_cell(radio, len(is_nr))).any():
        notes.count("reading.false_cell", is_false.sum())
        radio["is_no_service"] = radio["is_no_service"] | is_false
    for name in [name for name in _RANGES if name in radio]:
        values = radio[name]
        is_valid = _is_valid(name, values, is_lte)
        if name == "cell_identity":
            is_valid &= (values > 0) & ~np.isin(values, _UNKNOWN_IDENTITIES)
        is_odd = ~is_valid & ~np.isnan(values) & ~radio["is_no_service"]
        is_blanked = is_odd | radio["is_no_service"]
        if name in ("rsrp_dbm", "sinr_db") and is_odd.any():
            is_garbled = is_odd & (values == UNREADABLE)
            is_odd &= ~is_garbled
            # A tool's code for "not reported" is no false value.
            is_false = is_odd & ~np.isin(values, NO_VALUE) & is_valid.any()
            for flag, is_lost in (("is_garbled", is_garbled), ("is_out_of_range", is_false)):
                radio[flag] = radio.get(flag, False) | is_lost
        notes.count("reading.out_of_range", is_odd.sum(), quantity=name)
        if name == "rsrp_dbm" and is_odd.any() and not is_valid.any():
            cause = f"has no RSRP between −156 and −31 dBm; the first is {values[is_odd][0]:g}"
            raise InputError(
                cause, "Export the level in dBm, or name its column in [layouts]", log.path
            )
        radio[name] = np.where(is_blanked, np.nan, values) if is_blanked.any() else values
    for is_own in (is_nr, is_lte) if "sinr_db" in radio else ():
        stated = radio["sinr_db"][is_own & ~np.isnan(radio["sinr_db"])]
        if len(stated) >= 10 and not stated.any():
            notes.count("reading.sinr_zero", len(stated))
            radio["sinr_db"] = np.where(is_own, np.nan, radio["sinr_db"])


def _align_other(
    radio: Columns, is_judged: Flags, is_other: Flags, log: Recording, settings: ReadSettings
) -> Flags:
    """Where the radios report in turn, move the other's readings onto the judged one's instants.

    Returns the readings to keep: at most one of a technology for each instant.
    """
    time = micros(radio).copy()
    judged, other = time[is_judged], time[is_other]
    near = judged[nearest(judged, other)]
    if np.count_nonzero(near == other) < min(len(judged), len(other)) / 2 or log.is_sparse:
        step = usual_step(judged)
        is_near = np.abs(near - other) < (1.5 if log.is_sparse else 0.75) * step
        if log.is_sparse:
            after = np.searchsorted(judged, other)
            pause = np.diff(judged, prepend=judged[0] - 2**50, append=judged[-1] + 2**50)
            is_near |= pause[after] <= gap_limit(judged, settings.reading)
        moved = np.where(is_near, near, other)
        order = np.lexsort((np.abs(moved - other), moved))
        is_kept = np.ones(len(time), bool)
        is_kept[np.flatnonzero(is_other)[order[1:][np.diff(moved[order]) == 0]]] = False
        time[is_other] = moved
        radio["time"] = time.view("datetime64[us]")
        return is_kept
    return np.ones(len(time), bool)


def judged_readings(
    log: Recording, settings: ReadSettings, notes: Notes
) -> tuple[Columns, str, Ints | None]:
    """The rows of `samples`, the technology judged, and where each of the log's readings went."""
    radio, log.radio = log.radio, {}
    rat = radio.pop("rat")
    count = len(rat)
    radio["is_nr"], radio["is_lte"] = rat == "NR", rat == "LTE"
    radio["is_no_service"] = np.asarray(radio.get("is_no_service", np.zeros(count)) == 1)
    to_decibels(radio, log, settings, notes)
    _repair(radio, log, notes)
    is_served = ~radio["is_no_service"]
    has_nr = (radio["is_nr"] & is_served).any() or not (radio["is_lte"] & is_served).any()
    judged = settings.rat or (
        "NR" if has_nr and (radio["is_nr"].any() or not radio["is_lte"].any()) else "LTE"
    )
    own, other = ("is_nr", "is_lte") if judged == "NR" else ("is_lte", "is_nr")
    if not radio[other].any() and (np.diff(micros(radio)) > 0).all():
        radio["is_primary"] = np.ones(count, bool)
        return radio, judged, None
    is_kept = np.ones(count, bool)
    if radio[own].any() and radio[other].any():
        is_kept = _align_other(radio, radio[own], radio[other], log, settings)
    time = micros(radio)
    # An instant with only the other radio gets a row that shows the judged one as lost.
    lost = np.flatnonzero(radio[other] & is_kept & ~np.isin(time, time[~radio[other]]))
    notes.count("reading.leg_lost", len(lost), rat=judged)
    source = np.concatenate([np.flatnonzero(is_kept), lost])
    is_added = np.arange(len(source)) >= is_kept.sum()
    is_second = radio[other][source] & ~is_added
    order = np.lexsort((radio["is_no_service"][source], is_second, time[source]))
    is_first = np.ones(len(order), bool)
    is_first[1:] = (np.diff(time[source[order]]) > 0) | np.diff(is_second[order])
    notes.count("reading.readings_repeated", count - is_kept.sum() + (~is_first).sum())
    order = order[is_first]
    source, is_added = source[order], is_added[order]
    for name in radio:
        radio[name] = radio[name][source]
        if name in _RANGES or name in LINK_RANGES or name == "band":
            radio[name] = np.where(is_added, blank(name, 1), radio[name])
    radio["is_no_service"] |= is_added
    radio[own] |= is_added
    radio[other] &= ~is_added
    radio["is_primary"] = ~is_second[order]
    sample_of = np.full(count, -1)
    sample_of[source[~is_added]] = np.flatnonzero(~is_added)
    return radio, judged, sample_of


def neighbour_chunks(
    log: Recording, radio: Columns, sample_of: Ints | None, notes: Notes
) -> Iterator[Columns]:
    """Valid neighbours in the order of their samples, each once, and never the serving cell."""
    heard, log.neighbours = log.neighbours, {}
    if not heard or not len(heard["reading"]):
        return
    reading = heard.pop("reading")
    reading = reading.astype(np.int64) if reading.dtype.kind == "f" else reading
    sample = reading if sample_of is None else np.where(reading < 0, -1, sample_of[reading])
    if (sample[1:] < sample[:-1]).any():
        order = np.argsort(sample, kind="stable")
        sample, heard = sample[order], {name: column[order] for name, column in heard.items()}
    first = int(np.searchsorted(sample, sample.dtype.type(0)))
    lacks_sign = is_unsigned(heard["rsrp_dbm"][:_CHUNK]).mean() > 0.5
    counts = np.array([first, 0, 0])
    edges = np.unique([*np.searchsorted(sample, sample[first::_CHUNK]), len(sample)])
    for start, end in pairwise(edges):
        chunk = {name: column[start:end] for name, column in heard.items()}
        owner = chunk["sample_id"] = sample[start:end].astype(np.int64)
        if lacks_sign:
            chunk["rsrp_dbm"] = -np.abs(chunk["rsrp_dbm"])
        pci, rsrp, is_lte = chunk["pci"], chunk["rsrp_dbm"], radio["is_lte"][owner]
        is_valid = _is_valid("pci", pci, is_lte) & _is_valid("rsrp_dbm", rsrp, is_lte)
        is_valid &= ~is_lte | (rsrp >= _LOWEST_LTE_NEIGHBOUR_DBM)
        is_serving = pci == radio["pci"][owner] if "pci" in radio else np.zeros(len(pci), bool)
        key = (owner - owner[0] << 32) + np.where(is_valid, pci, 1023).astype(np.int64)
        if "arfcn" in chunk:
            is_stated = _is_valid("arfcn", chunk["arfcn"], is_lte)
            chunk["arfcn"] = np.where(is_stated, chunk["arfcn"], np.nan)
            key += np.where(is_stated, chunk["arfcn"], 0).astype(np.int64) << 10
            if "arfcn" in radio:
                is_serving &= ~(np.abs(chunk["arfcn"] - radio["arfcn"][owner]) > 0)
        is_kept = is_valid & ~is_serving
        if not np.diff(np.sort(key[is_kept])).all():
            order = np.lexsort((-rsrp, key))
            is_kept[order[1:][np.diff(key[order]) == 0]] = False
        counts += [0, (~is_valid).sum(), is_valid.sum() - is_kept.sum()]
        yield kept(chunk, is_kept)
    for key_name, count in zip(("alone", "invalid", "repeated"), counts, strict=True):
        notes.count(f"reading.neighbours_{key_name}", count)
