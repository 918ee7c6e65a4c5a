"""A table's rows, as one typed column per quantity."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lowaltkpi.arrays import Columns, runs
from lowaltkpi.readers.logs.columns import Column
from lowaltkpi.tables.notes import Notes

# The most rows that share a time stamp: a log of 100 Hz with whole seconds.
_WIDEST_STAMP = 100


@dataclass
class Rows:
    """`heard` holds the neighbours: row, rat (0 for the row's own), pci, rsrp_dbm, arfcn.

    The rate of a secondary carrier is the column `carrier1_nr_ul_mbps` and so on.
    """

    columns: Columns
    heard: Columns
    used: dict[str, Column]
    count: int
    dropped: int = 0
    # Of those, the rows among the data, as against titles and footers.
    garbled: int = 0

    def keep(self, index: NDArray[Any]) -> None:
        """Keep these rows, in this order, with their neighbours."""
        if self.heard:
            place = np.full(len(self.columns["time"]), -1, np.int32)
            place[index] = np.arange(len(place[index]))
            self.heard["row"] = place[self.heard["row"]]
            if not (is_kept := self.heard["row"] >= 0).all():
                for name in self.heard:
                    self.heard[name] = self.heard[name][is_kept]
        for name in self.columns:
            self.columns[name] = self.columns[name][index]

    def drop_copies(self, notes: Notes, block: NDArray[Any] | None = None) -> None:
        """Leave out each row, in time order, that repeats one of the last two.

        Given the `block` of the file that each lay in, it may repeat any row of another block.
        """
        numbers = [column for column in self.columns.values() if column.dtype.kind in "fi"]
        is_copy = np.zeros(len(numbers[0]), bool)
        reach = 2 if block is None else min(int(runs(self.columns["time"])[1].max()), _WIDEST_STAMP)
        time = self.columns["time"]
        for back in range(1, reach + 1):
            later = back + np.flatnonzero(time[back:] == time[:-back])
            if block is not None:
                later = later[block[later] != block[later - back]]
            for column in numbers:
                new, old = column[later], column[later - back]
                later = later[(new == old) | ((new != new) & (old != old))]
            is_copy[later] = True
        notes.count("reading.rows_repeated", is_copy.sum())
        self.dropped += int(is_copy.sum())
        self.keep(~is_copy)
