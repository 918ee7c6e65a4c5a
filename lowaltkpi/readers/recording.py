"""What one file says, in the product's names and units, before files are joined into a flight."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, Self, SupportsInt

import numpy as np
from numpy.typing import NDArray

from lowaltkpi.arrays import Columns
from lowaltkpi.settings.fields import AltitudeDatum
from lowaltkpi.tables.notes import Notes

Measure = Literal["log", "levels", "uplink", "downlink", "probes", "accuracy"]


def blank(name: str, count: int) -> NDArray[Any]:
    """A column with no values."""
    return np.full(count, None if name == "band" else np.nan)


@dataclass
class Lapse:
    """A row of `lapses`, on its recording's clock. With no `missing_s`, all of it is lacking."""

    measure: Measure
    reason: str
    start: np.datetime64
    end: np.datetime64
    missing_s: float | None = None

    @classmethod
    def between(
        cls, measure: Measure, reason: str, start: SupportsInt, end: SupportsInt, share: float = 1
    ) -> Self:
        """From times in microseconds, of which this share is lacking."""
        first, last = np.datetime64(int(start), "us"), np.datetime64(int(end), "us")
        missing_s = None if share == 1 else share * (int(end) - int(start)) / 1e6
        return cls(measure, reason, first, last, missing_s)


@dataclass
class Recording:
    """Each part is a set of equally long columns, or empty where the file has nothing of the kind.

    Every `time` is datetime64[us] as the file states it, in rising order. A column that the file
    lacks may be left out. Numbers are float64, with NaN for no value. A level whose cell
    could not be read is −inf.

    radio       one row per instant and technology: time, rat, pci, arfcn, cell_identity, band,
                rsrp_dbm, rsrq_db, sinr_db, is_no_service, and those of `fields.LINK_RANGES`
    neighbours  reading (its row of `radio`, or −1), pci, arfcn, rsrp_dbm
    positions   time, lat_deg, lon_deg, altitude_m, accuracy_m
    rates       time (the start), duration_s (left out for a rate logged with each radio reading),
                ul_mbps, dl_mbps, is_ul_test, is_dl_test; from iperf3 also offered_mbps (of a
                constant-rate test), is_load_stated and is_received (the receiver counted it)
    probes      time (when sent), rtt_ms, is_lost
    signalling  time (the start), and those columns of the table `signalling` that a file can state
    """

    path: Path
    format: str
    radio: Columns = field(default_factory=dict)
    neighbours: Columns = field(default_factory=dict)
    positions: Columns = field(default_factory=dict)
    rates: Columns = field(default_factory=dict)
    probes: Columns = field(default_factory=dict)
    signalling: Columns = field(default_factory=dict)
    lapses: list[Lapse] = field(default_factory=list)
    # False for wall-clock times, which need a zone.
    is_utc: bool = False
    # False for clock times alone, which then count from 1970-01-01.
    has_date: bool = True
    altitude_datum: AltitudeDatum | None = None
    # The take-off point above sea level, where the file gives it.
    ground_elevation_m: float | None = None
    is_loss_logged: bool = False
    is_simulated: bool = False
    # The layout is known from flights, so a log that never shows the ground may be all aloft.
    is_flown: bool = False
    # The readings were merged from event rows, so the radios need not report together.
    is_sparse: bool = False
    # It has a row for each event and no others, so its positions are far apart.
    lists_events: bool = False
    route: str | None = None
    # For a table, the headers that each quantity was read from.
    headers: dict[str, tuple[str, ...]] = field(default_factory=dict)
    rows_read: int = 0
    rows_dropped: int = 0
    # Those of the dropped rows that could not be read, as against copies and the like.
    rows_garbled: int = 0
    notes: Notes = field(default_factory=Notes)
