"""The X beams of SSB 1+X (T/SCSTXXH 1—2025 §5.1), from their tilts or from the scheme's name."""

import re
from dataclasses import replace
from functools import partial

import numpy as np

from lowaltkpi.arrays import Floats
from lowaltkpi.readers.cells.values import DEGREES, PLAIN, Block, Column, each, scaled, tidy

MAX_X_BEAMS = 3
# Table 4: in each scheme the highest beam lies this far above the "1" beam for every X beam.
STEP_DEG = 6.0
# No array steers further.
MAX_TILT_DEG = 60.0
# Table 4 writes the horizontal widths of the "1" beam and of the X beams as 65-45.
_BOTH_WIDTHS = re.compile(r"(\d{2,3})°?\s*-\s*(\d{2,3})°?")


def x_beams(block: Block, one_downtilt_deg: Floats) -> dict[str, Floats]:
    """The columns of `cells` for the X beams, the lowest beam first."""
    names = [f"x{number + 1}_downtilt_deg" for number in range(MAX_X_BEAMS)]
    tilts_deg = np.column_stack(
        [block.numbers(name, DEGREES, -MAX_TILT_DEG, MAX_TILT_DEG) for name in names]
    )
    for field, sign in (("x_downtilts_deg", 1.0), ("x_uptilts_deg", -1.0)):
        for column in block.of(field):
            listed_deg = each(column.texts, partial(_listed_deg, column))
            is_wanted = np.isnan(tilts_deg).all(axis=1) & column.is_filled()
            block.report_unusable(column, is_wanted & np.isnan(listed_deg).all(axis=1))
            tilts_deg[is_wanted] = sign * listed_deg[is_wanted]

    count = block.numbers("x_beam_count", PLAIN, 0, MAX_X_BEAMS)
    for column in block.of("beam_scheme"):
        count = np.where(np.isnan(count), each(column.texts, _scheme_count), count)
    # A template may fill the tilts of beams that the scheme does not use.
    tilts_deg[np.arange(MAX_X_BEAMS) >= count[:, None]] = np.nan
    is_short = (~np.isnan(tilts_deg)).sum(axis=1) < count
    steps = np.arange(1.0, MAX_X_BEAMS + 1)
    stacked_deg = one_downtilt_deg[:, None] - STEP_DEG * steps
    tilts_deg[is_short] = np.where(steps <= count[:, None], stacked_deg, np.nan)[is_short]
    block.notes.count("cells.x_tilts_assumed", (is_short & ~np.isnan(one_downtilt_deg)).sum())
    block.notes.count("cells.x_beams_unplaced", (is_short & np.isnan(one_downtilt_deg)).sum())
    return dict(zip(names, -np.sort(-tilts_deg, axis=1).T, strict=True)) | {
        "x_horizontal_beamwidth_deg": block.numbers("x_horizontal_beamwidth_deg", DEGREES, 1, 360),
        "ssb_boost_db": block.numbers("ssb_boost_db", scaled(1, "", "db"), 0, 15),
    }


def with_widths_apart(block: Block) -> Block:
    """With a horizontal width such as 65-45 split into the "1" beam's and the X beams'."""

    def part(column: Column, group: int) -> Column:
        def read(text: str) -> str:
            found = _BOTH_WIDTHS.fullmatch(tidy(text))
            return found[group] if found else text * (group == 1)

        return replace(column, texts=each(column.texts, read, object))

    own, of_x = "horizontal_beamwidth_deg", "x_horizontal_beamwidth_deg"
    parts = {
        own: [part(column, 1) for column in block.of(own)],
        of_x: block.of(of_x) + [part(column, 2) for column in block.of(own)],
    }
    return replace(block, columns={**block.columns, **parts})


def _listed_deg(column: Column, text: str) -> list[float]:
    """Three tilts, from such as `-3/-9/-15` or `-3、-9`; all NaN unless every one is usable."""
    marks = r"[;/|、\s]+|,\s" if column.is_decimal_comma else r"[;/|、\s,]+"
    text = re.sub(r"\s+(?=[°度])", "", tidy(text).strip("[]{}"))
    tilts_deg = [column.quantity(part, DEGREES) for part in re.split(marks, text) if part]
    if len(tilts_deg) > MAX_X_BEAMS or not all(abs(tilt) <= MAX_TILT_DEG for tilt in tilts_deg):
        tilts_deg = []
    return tilts_deg + [np.nan] * (MAX_X_BEAMS - len(tilts_deg))


def _scheme_count(text: str) -> float:
    """The X of 1+0, of 1+1+1 or of its short form 1+2; NaN for any other scheme."""
    found = re.search(r"(?<![\d+])1((?:\+[0-3]){1,3})(?![\d+])", tidy(text).replace(" ", ""))
    count = sum(map(int, found[1][1::2])) if found else np.nan
    return count if count <= MAX_X_BEAMS else np.nan
