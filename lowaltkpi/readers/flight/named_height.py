"""The height that a file's name states, as in `60m.csv`, `site3_h120m.csv` or `航线100米.csv`."""

import re
from pathlib import Path

from lowaltkpi.readers.text.files import stem

# A capital M is megahertz or megabits.
_METRES = re.compile(
    r"(?:(?<![A-Za-z\d])|(?i:(?<![a-z])(?:h|alt|agl|height)))(?<!\d\.)(\d{1,4}(?:\.\d)?) ?"
    r"(?:m(?:et(?:er|re)s?)?|米)(?![a-z]|\d|[/_]s(?![a-z])|/秒|每秒)"
)
# Another length, a height above sea level, or a range.
_OTHER = re.compile(
    r"(?i)radius|range|dist|isd|length|[am]sl(?![a-z])|半径|距|长度|海拔"
    r"|(?<![\d-])\d{1,3}m?(?:[-~至到]|_?to_?)\d+ ?(?:m|米)"
)
_FLOWN_M = (5, 3000)


def height_in_name(path: Path) -> float | None:
    """None unless the name holds one length, which a drone could be flown at."""
    name = stem(path)
    heights = {float(found) for found in _METRES.findall(name)}
    if len(heights) != 1 or _OTHER.search(name):
        return None
    (height_m,) = heights
    return height_m if _FLOWN_M[0] <= height_m <= _FLOWN_M[1] else None
