"""The columns of a cell table, and the numbers in them as people type them: 20MHz, 104°49′26″."""

import dataclasses
import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, SupportsInt

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lowaltkpi.arrays import Floats
from lowaltkpi.readers.text.coordinates import degrees
from lowaltkpi.readers.text.sheets import is_blank, quantity
from lowaltkpi.tables.notes import Notes

Texts = NDArray[np.object_]
# Each unit, to the product's unit. The key "" says how to read a number that has no unit.
Units = Mapping[str, Callable[[float], float]]


def scaled(factor: float, *names: str) -> dict[str, Callable[[float], float]]:
    return dict.fromkeys(names, lambda value: round(value * factor, 9))


PLAIN = scaled(1, "")
METRES = scaled(1, "", "m", "米") | scaled(0.01, "cm") | scaled(0.3048, "ft", "feet", "英尺")
DEGREES = scaled(1, "", "°", "度", "deg", "degree", "degrees") | scaled(
    0.1, "0.1度", "0.1°", "0.1deg"
)
MEGAHERTZ = (
    scaled(1, "", "mhz", "m", "兆", "兆赫", "兆赫兹")
    | scaled(1e-3, "khz")
    | scaled(1e3, "ghz", "g")
)
GAIN = scaled(1, "", "dbi", "db", "分贝") | {"dbd": lambda dbd: dbd + 2.15}
POWER = (
    scaled(1, "dbm", "毫瓦分贝", "分贝毫瓦")
    | scaled(0.1, "0.1dbm", "0.1毫瓦分贝", "0.1分贝毫瓦")
    | dict.fromkeys(("mw", "毫瓦"), lambda mw: 10 * np.log10(mw) if mw > 0 else np.nan)
    | dict.fromkeys(("w", "瓦", "瓦特"), lambda w: 30 + 10 * np.log10(w) if w > 0 else np.nan)
)


def tidy(text: str) -> str:
    """Lower case and half width; empty for each of the ways of writing that there is no value."""
    text = unicodedata.normalize("NFKC", text).replace("−", "-").strip().lstrip("'").lower()
    return "" if is_blank(text) else text


def each(texts: Texts, read: Callable[[str], Any], dtype: type = float) -> NDArray[Any]:
    """Tables repeat themselves, so read each distinct value once."""
    codes, distinct = pd.factorize(texts)
    return np.array([read(text) for text in distinct], dtype=dtype)[codes]


@dataclass
class Tally(Notes):
    """One note for a fault that several sheets have: the sum, and the first row."""

    _counted: dict[str, tuple[int, int, dict[str, object]]] = dataclasses.field(
        default_factory=dict
    )

    def count(self, key: str, count: SupportsInt, /, **fields: object) -> None:
        if not count:
            return
        fault = f"{key} {fields | {'row': None}}"
        at, earlier, fields = self._counted.get(fault, (len(self.rows), 0, fields))
        self._counted[fault] = (at, earlier + int(count), fields)
        (total := Notes()).count(key, earlier + int(count), **fields)
        self.rows[at : at + 1] = total.rows


@dataclass(frozen=True)
class Column:
    header: str
    texts: Texts
    # What the header says, in lower case; empty if nothing.
    unit: str = ""
    datum: str = ""
    is_decimal_comma: bool = False

    def parse(self, text: str) -> tuple[float, str]:
        """The number, or NaN, and the unit beside it or else in the header."""
        # Excel's number formats may write −20 as (20) or as 20-.
        if negative := re.fullmatch(r"\(([\d.,]+)\)|([\d.,]+)-", text):
            text = "-" + (negative[1] or negative[2])
        if self.is_decimal_comma and re.fullmatch(r"[1-9]\d{0,2}(\.\d{3})+", text):
            text = text.replace(".", "")
        value, unit = quantity(text, self.is_decimal_comma) or (np.nan, "")
        return value if abs(value) < 1e15 else np.nan, unit or self.unit

    def quantity(self, text: str, units: Units) -> float:
        value, unit = self.parse(text)
        return units[unit](value) if unit in units else np.nan

    def numbers(self, units: Units) -> Floats:
        return each(self.texts, lambda text: self.quantity(text, units))

    def coordinates(self) -> Floats:
        return each(self.texts, degrees)

    def is_filled(self) -> NDArray[np.bool_]:
        return each(self.texts, lambda text: bool(tidy(text)), bool)


@dataclass(frozen=True)
class Block:
    """The rows under one header. A field may have several columns, the most trusted first."""

    sheet: str
    row_numbers: NDArray[np.int64]
    columns: Mapping[str, list[Column]]
    notes: Notes
    # The text above the header.
    titles: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.row_numbers)

    def of(self, *fields: str) -> list[Column]:
        return [column for field in fields for column in self.columns.get(field, ())]

    def first(self, field: str, read: Callable[[str], str | None]) -> Texts:
        """For each row, the first of the field's columns that `read` can make something of."""
        values = np.full(len(self), None, dtype=object)
        for column in self.of(field):
            values = np.where(pd.isna(values), each(column.texts, read, object), values)
        return values

    def text(self, field: str) -> Texts:
        def one_line(text: str) -> str | None:
            return unicodedata.normalize("NFC", " ".join(text.split())) if tidy(text) else None

        return self.first(field, one_line)

    def says(self, pattern: str, *fields: str) -> NDArray[np.bool_]:
        found = np.zeros(len(self), dtype=bool)
        for column in self.of(*fields):
            found |= each(column.texts, lambda text: bool(re.search(pattern, tidy(text))), bool)
        return found

    def numbers(
        self,
        field: str,
        units: Units,
        low: float,
        high: float,
        codes: Mapping[float, float] | None = None,
    ) -> Floats:
        """The first usable value of each row. `codes` are numbers that stand for another."""
        values = np.full(len(self), np.nan)
        for column in self.of(field):
            read = column.numbers(units)
            is_wanted = np.isnan(values) & column.is_filled()
            for code, meaning in (codes or {}).items():
                is_wanted &= (read != code) | ~np.isnan(meaning)
                read = np.where(read == code, meaning, read)
            is_usable = (read >= low) & (read <= high)
            self.report_unusable(column, is_wanted & ~is_usable)
            values = np.where(is_wanted & is_usable, read, values)
        return values

    def report_unusable(self, column: Column, is_unusable: NDArray[np.bool_]) -> None:
        rows = np.flatnonzero(is_unusable)
        if len(rows):
            self.notes.count(
                "cells.unusable", len(rows), column=column.header, row=self.place(rows[0])
            )

    def place(self, row: int) -> str:
        return f"{self.sheet}!{self.row_numbers[row]}" if self.sheet else str(self.row_numbers[row])
