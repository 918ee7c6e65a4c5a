"""A column of text cells to numbers, flags or lists. Clean columns never leave Arrow."""

import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from lowaltkpi.arrays import Floats
from lowaltkpi.readers.text import sheets
from lowaltkpi.readers.text.coordinates import degrees
from lowaltkpi.settings.fields import unit_scale

# What a cell that holds something, but no number, is read as until it has been counted.
UNREADABLE = -math.inf
LOST = math.inf
NR, LTE, OTHER_RAT = 1, 2, 3

_LARGEST = 1e15
_TRUE = {"true", "t", "yes", "y", "是", "真", "wahr", "vrai", "serving", "x"}
_FALSE = {"false", "f", "no", "n", "否", "假", "falsch", "faux"}
_LOST = re.compile(r"time[d ]*out|lost|loss|fail|unreachable|超时|丢包|失败", re.IGNORECASE)
_ECI = re.compile(r"(\d+)\s*[/-]\s*(\d+)")


def by_distinct(cells: pa.Array, read: Callable[[str], Any], dtype: type) -> NDArray[Any]:
    """Apply `read` once to each distinct text."""
    coded = cells.cast(pa.string()).fill_null("").dictionary_encode()
    values: NDArray[Any] = np.array(
        [read(text.strip()) for text in coded.dictionary.to_pylist()], dtype
    )
    return np.asarray(values[coded.indices.to_numpy()])


def _cast(cells: pa.Array) -> Floats | None:
    try:
        values: Floats = cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return None
    is_absurd = np.abs(values) > _LARGEST
    return np.where(is_absurd, np.nan, values) if is_absurd.any() else values


def numbers(cells: pa.Array, field: str, scale: float, is_comma: bool) -> Floats:
    """In the field's unit, with NaN for no value. `is_comma` tells whether `1,500` is 1.5."""
    values = _cast(cells)
    # In a file with decimal commas, 1.500 is fifteen hundred.
    if values is not None and not (is_comma and pa.types.is_string(cells.type)):
        return values if scale == 1 else np.round(values * scale, 9)
    return by_distinct(cells, lambda text: _number(text, field, scale, is_comma), float)


def _number(text: str, field: str, scale: float, is_comma: bool) -> float:
    if sheets.is_blank(text):
        return math.nan
    if field in ("lat_deg", "lon_deg"):
        angle = degrees(text)
        return angle if abs(angle) <= _LARGEST else UNREADABLE
    if is_comma and re.fullmatch(r"[1-9]\d{0,2}(\.\d{3})+", text):
        text = text.replace(".", "")
    if negative := re.fullmatch(r"\(([\d.,]+)\)|([\d.,]+)-", text):
        text = f"-{negative[1] or negative[2]}"
    if found := sheets.quantity(text, is_comma):
        value, unit = found
        factor = unit_scale(field, text[-len(unit) :]) if unit else scale
        if factor is not None and abs(value) <= _LARGEST:
            return value if factor == 1 else round(value * factor, 9)
    if field == "rtt_ms" and _LOST.search(text):
        return LOST
    if field == "rtt_ms" and re.fullmatch(r"[\d.]+(?:;[\d.]+)+;?", text):
        return scale * max(sheets.number(each) for each in text.rstrip(";").split(";"))
    if field == "lte_cell_identity" and (eci := _ECI.fullmatch(text)):
        return float(eci[1]) * 256 + float(eci[2])
    return UNREADABLE


def flags(cells: pa.Array) -> Floats:
    """1, 0, or NaN for no value. Any number above zero is true."""

    def read(text: str) -> float:
        word = text.casefold()
        if word in _TRUE or word in _FALSE:
            return float(word in _TRUE)
        value = sheets.number(text.rstrip("%"))
        return math.nan if sheets.is_blank(text) else UNREADABLE if math.isnan(value) else value > 0

    return by_distinct(cells, read, float)


def labels(cells: pa.Array) -> NDArray[np.object_]:
    return by_distinct(cells, lambda text: None if sheets.is_blank(text) else text, object)


def rat_code(text: str) -> int:
    """0 where the text says nothing. 2G, 3G and `no service` are all neither NR nor LTE."""
    word = sheets.normalise(text)
    if re.match(r"nr|5g|nsa|sa(?:mode|$|[^a-z])|endc|lte(?:nr|5g|endc)", word):
        return NR
    if re.match(r"(?:[ft]dd?)?lte|4g|eutra", word):
        return LTE
    is_other = re.match(
        r"[23]g|gsm|edge|gprs|umts|w?cdma|tdscdma|hs.*pa|evdo|no.*serv|无服务", word
    )
    return OTHER_RAT if is_other else 0


def split_lists(cells: pa.Array, *, keeps_comma: bool) -> tuple[pa.Array, NDArray[Any]]:
    """The entries of lists such as `302;82`, and how many each cell has."""
    if not pa.types.is_string(cells.type):
        return cells.drop_null(), cells.is_valid().to_numpy(zero_copy_only=False).astype(np.int32)
    if bytes(cells.buffers()[2] or b"").translate(None, b"0123456789.;-"):
        cells = pc.utf8_trim(cells, " \t[]")
        if keeps_comma:
            cells = pc.replace_substring_regex(cells, r",(\s|-)", r";\1")
        else:
            cells = pc.replace_substring(cells, ",", ";")
        cells = pc.replace_substring_regex(cells, r"\s*[;|]\s*", ";")
        cells = pc.replace_substring_regex(cells, r"(\d)(?:\s+|/)(-|\d)", r"\1;\2")
    lists = pc.split_pattern(pc.ascii_rtrim(cells, ";"), ";")
    return lists.flatten(), np.diff(lists.offsets.to_numpy())


def serving_beam(cells: pa.Array, beam_types: pa.Array) -> pa.Array:
    """From fields that list a value for each beam, the serving beam's."""

    def pick(cell: str | None, types: str | None) -> str | None:
        entries = cell.split(", ") if cell else []
        if len(entries) < 2:
            return cell
        kinds = [kind.strip().lower() for kind in (types or "").split(",")]
        is_known = "serving beam" in kinds and len(kinds) == len(entries)
        return entries[kinds.index("serving beam")] if is_known else None

    pairs = zip(cells.cast(pa.string()).to_pylist(), beam_types.to_pylist(), strict=True)
    return pa.array([pick(*pair) for pair in pairs], pa.string())
