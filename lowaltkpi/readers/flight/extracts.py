"""A table that someone made from a tool's log holds the same flight, and is no second one."""

import contextlib
from pathlib import Path

import numpy as np

from lowaltkpi.arrays import Columns
from lowaltkpi.errors import InputError
from lowaltkpi.readers.recognise import Recognised, read_file
from lowaltkpi.readers.time.clocks import micros
from lowaltkpi.readers.time.parsing import HOUR, SECOND
from lowaltkpi.readers.time.repairs import nearest
from lowaltkpi.settings.reading import ReadSettings
from lowaltkpi.store.copies import repeats

_LEAST_READINGS = 30
# Two modems on one aircraft agree well, but never as closely as this.
_SAME = 0.999
_SHARE = 0.98


def is_extract(table: Recognised, log: Recognised, settings: ReadSettings) -> bool:
    """Whether the table's levels are the log's, at its times but for the zone, in any scale."""
    with contextlib.suppress(InputError):
        part, whole = table.read(settings).radio, log.read(settings).radio
        names = [name for name in ("rsrp_dbm", "sinr_db") if name in part]
        return bool(names) and all(
            name in whole
            and all(
                any(_repeats(part, own, whole, rat, name) for rat in ("NR", "LTE"))
                for own in set(part["rat"][~np.isnan(part[name])])
            )
            for name in names
        )
    return False


def is_copy(log: Path, other: Path, settings: ReadSettings) -> bool:
    """Whether two logs that run together hold the same readings of RSRP."""
    with contextlib.suppress(InputError):
        radios = [read_file(path, settings).radio for path in (log, other)]
        if all("rsrp_dbm" in radio for radio in radios):
            ours, theirs = (radio | {"time_s": micros(radio) / SECOND} for radio in radios)
            return repeats(ours, theirs, "rsrp_dbm")
    return False


def _repeats(part: Columns, own: str, whole: Columns, rat: str, name: str) -> bool:
    ours = (part["rat"] == own) & ~np.isnan(part[name])
    theirs = (whole["rat"] == rat) & ~np.isnan(whole[name])
    if min(ours.sum(), theirs.sum()) < _LEAST_READINGS:
        return False
    time, known = micros(part)[ours], micros(whole)[theirs]
    time = time + round((known[0] - time[0]) / HOUR) * HOUR
    at = nearest(known, time)
    is_met = known[at] == time
    a, b = part[name][ours][is_met], whole[name][theirs][at[is_met]]
    return bool(
        is_met.mean() > _SHARE and np.ptp(a) * np.ptp(b) and np.corrcoef(a, b)[0, 1] > _SAME
    )
