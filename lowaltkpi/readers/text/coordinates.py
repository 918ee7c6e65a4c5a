"""A latitude or longitude as people type it: 30.51, 30,51°, 30°30′36″N, 北纬30度30分36秒."""

import math
import re
import unicodedata

from lowaltkpi.readers.text.sheets import quantity

_HEMISPHERE = r"([nsew]|[北南]纬|[东西]经)?"
_SEXAGESIMAL = re.compile(
    rf"{_HEMISPHERE}\s*([+-]?)([\d.]+)(?![\d.])\s*(?:[°度:o]|deg(?:rees?)?)?\s*"
    r"(?:([\d.]+)(?![\d.])\s*['′’分:]?\s*)?(?:([\d.]+)\s*(?:\"|''|′′|’’|”|秒)?)?\s*" + _HEMISPHERE
)
_NEGATIVE = {"s", "w", "南纬", "西经"}
_LONGEST = 60


def degrees(text: str) -> float:
    """NaN for anything else, such as 75 minutes, or seconds with no minutes."""
    text = unicodedata.normalize("NFKC", text).replace("−", "-").strip().lstrip("'").lower()
    # A coordinate has no thousands, so a comma in it is always the decimal mark.
    text = text.replace(",", ".")
    # A spreadsheet's number format may write −20 as (20) or as 20-.
    text = re.sub(r"^\(([\d.]+)\)$|^([\d.]+)-$", r"-\1\2", text)
    if (decimal := quantity(text)) and not decimal[1]:
        return decimal[0]
    if len(text) > _LONGEST or not (found := _SEXAGESIMAL.fullmatch(text)):
        return math.nan
    stated = [part for part in found.group(3, 4, 5) if part]
    try:
        parts = [float(part) for part in stated]
    except ValueError:
        return math.nan
    is_odd = (found[5] and not found[4]) or any(part % 1 for part in parts[:-1])
    if is_odd or max(parts[1:], default=0) >= 60:
        return math.nan
    size = sum(part / 60**place for place, part in enumerate(parts))
    return -size if found[2] == "-" or {found[1], found[6]} & _NEGATIVE else size
