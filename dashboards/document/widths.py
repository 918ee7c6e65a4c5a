"""The widths of a table's columns, which Word does not fit to their contents as a browser does.

Widths are in ems of the table's type, estimated from the kinds of character.
"""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from lowaltkpi.arrays import Floats

# Of 8 pt type.
EM_MM = 2.82
# The estimates allow for a wide font, so a table may be this much over.
SQUEEZE = 1.08
PADDING_EM = 1.3
BOLD = 1.2
# A longer word, such as a checksum, is broken; a longer line gains its column no more room.
LONGEST_WORD_EM = 12.0
LONGEST_LINE_EM = 45.0
# Chinese breaks anywhere, but is hard to read at fewer than four characters to a line.
_WORD = re.compile(r"(?:.\u00a0)?[\u2e80-\u9fff]{1,4}|（?[^ \u2e80-\uffef]+）?")


def column_groups(
    columns: Sequence[tuple[str, Sequence[str]]], width_mm: float
) -> list[dict[int, float]]:
    """For columns of a heading and lines, each one's share of the page, by its place.

    A table that is too wide becomes several, which all begin with its first column.
    """
    least, most = np.array([_needs(*column) for column in columns]).T
    page_em = width_mm / EM_MM
    groups = [np.array([0])]
    for count in range(1, len(columns)):
        groups = [np.append(0, part) for part in np.array_split(range(1, len(columns)), count)]
        if all(least[group].sum() <= SQUEEZE * page_em for group in groups):
            break
    return [
        dict(zip(group.tolist(), _shares(least[group], most[group], page_em), strict=True))
        for group in groups
    ]


def _needs(heading: str, lines: Sequence[str]) -> tuple[float, float]:
    """The width at which no word is broken, and that at which no line is."""
    words = [_em(word) for word in {word for line in lines for word in _WORD.findall(line)}]
    verdicts = {line for line in lines if line.startswith(("✓", "✕", "?"))}
    words += [BOLD * _em(word) for line in (heading, *verdicts) for word in _WORD.findall(line)]
    line = min(max(_em(heading) / 2, *map(_em, set(lines))), LONGEST_LINE_EM)
    word = min(max(words, default=1.0), LONGEST_WORD_EM)
    least = max(word, line / 4)
    return least + PADDING_EM, max(least, line) + PADDING_EM


def _shares(least: Floats, most: Floats, page_em: float) -> list[float]:
    """What the words leave goes to each column as it lacks room for its lines."""
    spare, wanted = page_em - least.sum(), (most - least).sum()
    widths = least + (most - least) * (np.clip(spare / wanted, 0, 1) if wanted else 0)
    return list(map(float, widths / widths.sum()))


def _em(text: str) -> float:
    return sum(map(_character_em, text))


def _character_em(character: str) -> float:
    if character in " \u00a0.,:;/()-iljftr":
        return 0.34
    if character in "mwMW%✓✕" or unicodedata.east_asian_width(character) in "WF":
        return 1.0
    return 0.72 if character.isupper() else 0.65 if character.isdigit() else 0.59
