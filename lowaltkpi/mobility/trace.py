"""A flight's samples and links as arrays, in the form that every detector reads."""

import weakref
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from lowaltkpi.arrays import Columns, Flags, Floats, Indices, kept
from lowaltkpi.network.geometry import FlightGeometry
from lowaltkpi.network.tables import LINKS
from lowaltkpi.store.flight import Flight
from lowaltkpi.tables import SAMPLES, SIGNALLING

# Added to the clock at each gap in the log, so that no window of time reaches across one.
GAP_S = 1000.0

_TRACES: "weakref.WeakKeyDictionary[Flight, Trace]" = weakref.WeakKeyDictionary()


class Trace:
    """`trace["pci"]` is a column of `samples`, whose row number is the `sample_id`."""

    def __init__(self, flight: Flight) -> None:
        self.flight = flight
        self.settings = flight.settings.mobility
        self.cells = flight.context.cell_arrays
        self._columns: Columns = {}

    @staticmethod
    def of(flight: Flight) -> "Trace":
        """The one that all of a flight's stages share. It lasts as long as the flight does."""
        if flight not in _TRACES:
            _TRACES[flight] = Trace(weakref.proxy(flight))
        return _TRACES[flight]

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self._columns:
            column = self.flight.arrow(SAMPLES)[name]
            is_flag = SAMPLES.columns[name][0] == "bool"
            self._columns[name] = (column.fill_null(False) if is_flag else column).to_numpy()
        return self._columns[name]

    @cached_property
    def geometry(self) -> FlightGeometry:
        return FlightGeometry(self.flight)

    @cached_property
    def time_s(self) -> Floats:
        micros = self["time_utc"].astype(np.int64)
        seconds: Floats = (micros - micros[:1]) / 1e6 + GAP_S * self["segment"]
        return seconds

    @cached_property
    def signalling(self) -> Columns:
        """Empty for a flight that logs none. `is_success` is 1, 0 or NaN."""
        if not len(self.flight.arrow(SIGNALLING)):
            return {}
        names = ("time_utc", "rat", "kind", "is_success", "duration_s", "target_pci", "sample_id")
        columns = self.flight.arrays(SIGNALLING, *names)
        return columns | {"is_success": columns["is_success"].astype(float)}

    def is_rat(self, rat: str) -> Flags:
        flags: Flags = pc.equal(self.flight.arrow(SAMPLES)["rat"], rat).fill_null(False).to_numpy()
        return flags

    @cached_property
    def is_lte(self) -> Flags:
        return self.is_rat("LTE")

    @cached_property
    def primary(self) -> Indices:
        return np.flatnonzero(self["is_primary"])

    @cached_property
    def links(self) -> Columns:
        """Without phantoms and readings with no level. By sample, the serving cell first."""
        links = self.flight.arrays(
            LINKS,
            *("sample_id", "is_serving", "pci", "arfcn", "rsrp_dbm"),
            *("cell_id", "is_ambiguous", "distance_m"),
        )
        keep = links["is_serving"] | (links["rsrp_dbm"] >= self.settings.phantom_dbm)
        return kept(links, keep)

    @cached_property
    def serving_link(self) -> Indices:
        """For each sample its row of `links`, or −1."""
        rows = np.flatnonzero(self.links["is_serving"])
        link = np.full(len(self.time_s), -1)
        link[self.links["sample_id"][rows]] = rows
        return link

    @cached_property
    def co_channel(self) -> Columns:
        """The links aloft on the judged radio and the serving carrier; the serving cell leads."""
        at = self.links["sample_id"]
        is_judged = self["is_primary"] & self["is_airborne"] & ~self["is_no_service"]
        is_judged &= self.serving_link >= 0
        is_other_carrier = np.abs(self.links["arfcn"] - self["arfcn"][at]) > 0
        keep = is_judged[at] & ~is_other_carrier
        return kept(self.links, keep)
