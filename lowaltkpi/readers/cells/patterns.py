"""MSI/Planet antenna pattern files: keyword lines, then a horizontal and a vertical cut."""

import math
import re
from pathlib import Path

import numpy as np

from lowaltkpi.arrays import Floats
from lowaltkpi.errors import InputError
from lowaltkpi.radio.pattern import Pattern
from lowaltkpi.readers.text.files import is_text, read_head, text_lines
from lowaltkpi.readers.text.sheets import number, quantity

DIPOLE_DBI = 2.15
MAX_LINES = 20_000
MAX_STEP_DEG = 15.0

_CUTS = ("HORIZONTAL", "VERTICAL")
_AGAIN = "Export the pattern again in the MSI/Planet format"
_KEYWORD = re.compile(r"([A-Za-z_]+)(?:[\s:=;,]+(.*))?")

Point = tuple[float, float]


def read_pattern(path: Path) -> Pattern:
    if not is_text(read_head(path)):
        raise InputError("is not a text file", _AGAIN, path)
    stated: dict[str, tuple[str, str]] = {}
    points: dict[str, list[Point]] = {}
    cut = None
    for count, raw in enumerate(text_lines(path), 1):
        line, place = raw.replace('"', "").strip().rstrip(";,\t \x1a"), f"line {count}"
        if count > MAX_LINES:
            raise InputError("is too long for an antenna pattern", _AGAIN, path, place)
        if not line or line.startswith(("#", "//", ";")):
            continue
        if found := _KEYWORD.fullmatch(line):
            keyword = found[1].upper()
            if keyword in points:
                cause = f"has a second {keyword} cut"
                raise InputError(cause, "Give one pattern to a file", path, place)
            stated[keyword] = (found[2] or "").strip(), place
            cut = points.setdefault(keyword, []) if keyword in _CUTS else cut
        elif cut is not None:
            cut.append(_point(line, path, place))
    if missing := [name for name in _CUTS if name not in points]:
        raise InputError(f"has no {missing[0]} cut, so it is no whole pattern", _AGAIN, path)
    horizontal, vertical = (_cut(name, points[name], *stated[name], path) for name in _CUTS)
    return Pattern(
        name=stated.get("NAME", ("",))[0] or path.stem,
        frequency_mhz=_frequency_mhz(stated.get("FREQUENCY", ("",))[0]),
        gain_dbi=_gain_dbi(*stated["GAIN"], path) if "GAIN" in stated else None,
        horizontal=horizontal,
        vertical=vertical,
    )


def _point(line: str, path: Path, place: str) -> Point:
    words = re.sub(r",?[\s;]+", " ", line).split()
    values = [number(w, True) if "," in w else number(w) for w in words]
    if len(words) == 1:
        values = [number(word) for word in line.split(",")]
    if len(values) != 2 or math.isnan(sum(values)) or abs(values[0]) > 360:
        raise InputError(f"{line[:40]!r} is not an angle and an attenuation", _AGAIN, path, place)
    return values[0], values[1]


def _cut(name: str, points: list[Point], size: str, place: str, path: Path) -> Floats:
    """Rows of angle and attenuation, from 0 dB at the peak, in order of angle."""
    if len(points) < number(size):
        cause = f"is truncated: its {name} cut has {len(points)} of {size} points"
        raise InputError(cause, "Copy or export it again", path, place)
    angle_deg, loss_db = np.array(points).reshape(-1, 2).T
    angle_deg, first = np.unique(angle_deg % 360.0, return_index=True)
    if not points or np.diff(angle_deg, append=angle_deg[0] + 360.0).max() > MAX_STEP_DEG:
        raise InputError(f"its {name} cut does not go round the circle", _AGAIN, path, place)
    # Some vendors write gain below the peak as a negative number.
    if loss_db.max() <= 0:
        loss_db = -loss_db
    if loss_db.min() < -1.0:
        cause = f"its {name} cut has values of both signs, so they are not attenuations"
        raise InputError(cause, _AGAIN, path, place)
    return np.array([angle_deg, loss_db[first] - loss_db.min()])


def _frequency_mhz(text: str) -> float | None:
    """None for a range or anything else that is not one frequency."""
    value, unit = quantity(text) or (0.0, "")
    if value <= 0 or unit not in ("", "mhz", "ghz"):
        return None
    return value * 1000.0 if unit == "ghz" or value < 100 else value


def _gain_dbi(text: str, place: str, path: Path) -> float | None:
    """The format's unit is dBd, but many writers mean dBi: a bare number is not used."""
    found = quantity(text)
    if not text or (found and found[1] in ("", "db")):
        return None
    if not found or found[1] not in ("dbd", "dbi") or not -10 <= found[0] <= 40:
        cause = f"GAIN {text[:40]!r} is not an antenna's gain"
        raise InputError(cause, "Write it like GAIN 17.5 dBi, or in dBd", path, place)
    return found[0] + DIPOLE_DBI * (found[1] == "dbd")
