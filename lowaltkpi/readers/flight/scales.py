"""Levels that a log gives as positive numbers: dBm without its sign, or a report index."""

import numpy as np

from lowaltkpi.arrays import Columns, Flags, Floats
from lowaltkpi.errors import InputError
from lowaltkpi.readers.recording import Recording
from lowaltkpi.settings.reading import ReadSettings
from lowaltkpi.tables.notes import Notes

# For NR and for LTE: what is added to the number, and the highest that is a level (TS 38.331 and
# TS 36.331; for ASU, Android's CellSignalStrength).
_RSRP = {"index": ((-156, 126), (-140, 97)), "asu": ((-140, 97), (-140, 97))}
_RSRQ_ZERO, _SINR_ZERO, _LAST_INDEX = (87, 40), 46, 127
_UNSIGNED = (44, 156)
# No flight has a median this strong, without its sign, or a median SINR this high.
_STRONGEST_USUAL, _HIGHEST_USUAL_DB = 62, 36
# Android's and 3GPP's numbers for a level that is not known.
_UNKNOWN = (99, 127)


def to_decibels(radio: Columns, log: Recording, settings: ReadSettings, notes: Notes) -> None:
    """Put the serving levels in `radio`, and the log's neighbours, into dBm and dB."""
    is_lte, scale = radio["is_lte"], settings.rsrp_scale
    if settings.sinr_scale == "index" and "sinr_db" in radio:
        radio["sinr_db"] = _halves(radio["sinr_db"], _SINR_ZERO)
    if "rsrp_dbm" not in radio or not (radio["rsrp_dbm"] > 0).any():
        return
    if scale not in _RSRP:
        for is_own in (radio["is_nr"], is_lte):
            _restore_sign(radio, is_own, log, notes, is_stated=scale is not None)
        return
    radio["rsrp_dbm"] = _from_index(radio["rsrp_dbm"], is_lte, scale)
    if heard := log.neighbours:
        is_heard_lte = is_lte[heard["reading"].astype(np.int64)]
        heard["rsrp_dbm"] = _from_index(heard["rsrp_dbm"], is_heard_lte, scale)
    if scale == "index" and "rsrq_db" in radio and not (radio["rsrq_db"] < 0).any():
        radio["rsrq_db"] = _halves(radio["rsrq_db"], np.where(is_lte, *_RSRQ_ZERO[::-1]))
    sinr = radio.get("sinr_db", np.zeros(0))
    sinr = sinr[np.isfinite(sinr)]
    if not settings.sinr_scale and len(sinr) and np.median(sinr) > _HIGHEST_USUAL_DB:
        raise InputError(
            f"its SINR is mostly near {np.median(sinr):g}, which may be a report index too",
            'Set sinr_scale = "index" or "db" in the config file',
            log.path,
        )


def is_unsigned(rsrp: Floats) -> Flags:
    return (rsrp >= _UNSIGNED[0]) & (rsrp <= _UNSIGNED[1])


def _halves(index: Floats, zero: int | np.ndarray) -> Floats:
    return np.where((index >= 0) & (index <= _LAST_INDEX), (index - zero) / 2, index)


def _from_index(index: Floats, is_lte: Flags, scale: str) -> Floats:
    offset, last = (np.where(is_lte, lte, nr) for nr, lte in zip(*_RSRP[scale], strict=True))
    return np.where((index >= 0) & (index <= last), index + offset, index)


def _restore_sign(
    radio: Columns, is_own: Flags, log: Recording, notes: Notes, *, is_stated: bool
) -> None:
    rsrp = radio["rsrp_dbm"]
    is_positive = is_own & (rsrp > 0) & (rsrp <= _UNSIGNED[1])
    signed = rsrp[is_own & (rsrp < 0) & (rsrp >= -_UNSIGNED[1])]
    is_restored = is_own & is_unsigned(rsrp)
    if is_positive.sum() > len(signed) and not is_stated:
        _refuse_index(radio, is_positive, log)
        notes.assume("reading.sign_restored")
    elif not is_stated and is_restored.any():
        # Among signed levels, a positive one is believed only if it is no stronger than they are.
        is_restored &= (-rsrp <= signed.max()) & ~np.isin(rsrp[is_restored], _UNKNOWN).all()
        notes.count("reading.signs_mixed", is_restored.sum())
    for name in radio.keys() & {"rsrp_dbm", "rsrq_db"} if is_restored.any() else ():
        radio[name] = np.where(is_restored, -np.abs(radio[name]), radio[name])


def _refuse_index(radio: Columns, is_positive: Flags, log: Recording) -> None:
    """An index is too small for dBm, or rises with the SINR where dBm without its sign falls."""
    rsrp = radio["rsrp_dbm"][is_positive]
    sinr = radio.get("sinr_db", np.zeros(len(is_positive)))[is_positive]
    is_paired = np.abs(sinr) < _LAST_INDEX
    pairs = np.array([rsrp[is_paired], sinr[is_paired]])
    rises = (
        is_paired.sum() >= 100 and pairs.std(axis=1).min() > 2 and np.corrcoef(pairs)[0, 1] > 0.5
    )
    if rises or np.median(rsrp) < _STRONGEST_USUAL or np.mean(rsrp < _UNSIGNED[0]) > 0.02:
        raise InputError(
            f"its RSRP runs from {rsrp.min():g} to {rsrp.max():g}, which is not in dBm, and the "
            "file does not state the scale",
            'Set rsrp_scale in the config file: "index" for the 3GPP report index, "asu" for '
            'Android\'s, or "unsigned" for dBm without the minus sign',
            log.path,
        )
