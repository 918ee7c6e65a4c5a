"""Which field of a cell table a header names, and whether a sheet is a cell table at all."""

import re
import tomllib
import unicodedata
from collections.abc import Mapping, Sequence
from functools import cache, lru_cache
from importlib.resources import files
from typing import Any, NamedTuple

from lowaltkpi.readers.datums import without_datum
from lowaltkpi.readers.text.sheets import normalise, split_unit

REQUIRED = ("pci", "lat_deg", "lon_deg")
# Titles and remarks may stand above the header.
HEADER_ROWS = 30
_GUESSED = 1000


class Heading(NamedTuple):
    """The lower its rank, the more a column is trusted among those of its field."""

    field: str
    rank: int
    position: int
    header: str
    unit: str
    datum: str


@cache
def vocabulary() -> dict[str, Any]:
    text = files("lowaltkpi.readers.cells").joinpath("columns.toml").read_text(encoding="utf-8")
    return tomllib.loads(text)


@cache
def _aliases() -> dict[str, tuple[str, int]]:
    return {
        normalise(name): (field, rank)
        for field, names in vocabulary()["headers"].items()
        for rank, name in enumerate([field, *names])
    }


@lru_cache(maxsize=4096)
def _recognise(header: str) -> Heading:
    """The field is empty for a header that is not known."""
    words, units = vocabulary()["words"], vocabulary()["units"]
    text = unicodedata.normalize("NFKC", header).casefold().strip(" *")
    text, datum = without_datum(text)
    if not datum and "gps" in text:
        text, datum = text.replace("gps", ""), "wgs84"
    if datum:
        text = re.sub(r"\(\s*(坐标系?)?\s*\)", "", text).strip()
    name, remark = split_unit(text)
    unit = re.sub(r"\s|^单位:?|^unit:?|^in ", "", remark)
    is_unit = unit in units or bool(re.search(words["other_unit"], unit))
    unit = unit if is_unit else ""
    readings = [(name, unit, 0)] if is_unit else [(normalise(remark) + name, "", 0)]
    # `height_ft`, and `ssb_power_dbm` itself, carry the unit with no brackets.
    readings[:0] = [
        (name.removesuffix(ending), suffix, 0)
        for suffix in units
        if (ending := normalise(suffix)) and name.endswith(ending) and not remark
    ]
    readings += [(name, unit, _GUESSED), (re.sub("^(5gnr|5g|nr)", "", name), unit, _GUESSED)]
    for key, its_unit, penalty in readings:
        # The product's own names end in their unit.
        for spelling in (key + normalise(its_unit), key):
            if spelling in _aliases():
                field, rank = _aliases()[spelling]
                return Heading(field, rank + penalty, 0, header, its_unit, datum)
    suffixed = next((its_unit for _, its_unit, _ in readings if its_unit), "")
    return Heading("", 0, 0, header, suffixed if is_unit or "_" in text else "", datum)


def headings(row: Sequence[str], mapping: Mapping[str, str]) -> list[Heading]:
    """The known columns of a header row, each field's most trusted first."""
    mapped = {normalise(header): field for field, header in mapping.items() if header}
    found = []
    for position, header in enumerate(row):
        if not 0 < len(header) < 200:
            continue
        heading = _recognise(header)._replace(position=position)
        if field := mapped.get(normalise(header)) or mapped.get(split_unit(header)[0]):
            # The key `ssb_power_dbm` states the unit, where the header does not.
            unit = heading.unit or ("dbm" if field == "ssb_power_dbm" else "")
            found.append(heading._replace(field=field, rank=0, unit=unit))
        elif heading.field and heading.field not in mapping:
            found.append(heading)
    plain = {heading.field for heading in found if heading.rank < _GUESSED}
    return sorted(h for h in found if h.rank < _GUESSED or h.field not in plain)


def missing_fields(found: Sequence[Heading]) -> list[str]:
    return [field for field in REQUIRED if all(heading.field != field for heading in found)]


def _has_header(row: Sequence[str], word: str) -> bool:
    return any(re.search(vocabulary()["words"][word], normalise(header)) for header in row)


def is_log_header(row: Sequence[str]) -> bool:
    """A log has a PCI and a position too, but they are the phone's."""
    return _has_header(row, "level") and _has_header(row, "clock")


def is_cell_table(rows: Sequence[Sequence[str]]) -> bool:
    """From the first rows of a sheet."""
    for row in rows[:HEADER_ROWS]:
        if not any(
            "pci" in header.lower() or "phy" in header.lower() or "物理" in header for header in row
        ):
            continue
        found = headings(row, {})
        if not missing_fields(found):
            fields = " ".join(heading.field for heading in found)
            if "tilt" in fields or "azimuth" in fields:
                return not is_log_header(row)
            return not (_has_header(row, "level") or _has_header(row, "clock"))
    return False
