"""The widths of a table's columns, which Word does not fit to their contents as a browser does.

Widths are in ems of the table's type, estimated from the kinds of character.
"""

import re
import unicodedata
from collections.abc import Sequence

# 170 mm in 8 pt type.
PAGE_EM = 60.0
PADDING_EM = 1.3
BOLD = 1.2
# A longer word, such as a checksum, is broken; a longer line gains its column no more room.
LONGEST_WORD_EM = 12.0
LONGEST_LINE_EM = 45.0
# Chinese breaks anywhere, but is hard to read at fewer than four characters to a line.
_WORD = re.compile(r"(?:.\u00a0)?[\u2e80-\u9fff]{1,4}|（?[^ \u2e80-\uffef]+）?")


def column_groups(columns: Sequence[tuple[str, Sequence[str]]]) -> list[dict[int, float]]:
    """For columns of a heading and lines, each one's share of the page, by its place.

    A table that is too wide becomes several, which all begin with its first column.
    """
    least, most = zip(*(_needs(*column) for column in columns), strict=True)
    groups = [[0]]
    for at in range(1, len(columns)):
        if len(groups[-1]) > 1 and sum(least[i] for i in (*groups[-1], at)) > 1.12 * PAGE_EM:
            groups.append([0])
        groups[-1].append(at)
    return [
        dict(zip(group, _shares([least[i] for i in group], [most[i] for i in group]), strict=True))
        for group in groups
    ]


def _needs(heading: str, lines: Sequence[str]) -> tuple[float, float]:
    """The width at which no word is broken, and that at which no line is."""
    words = [_em(word) for word in {word for line in lines for word in _WORD.findall(line)}]
    words += [BOLD * _em(word) for word in _WORD.findall(heading)]
    line = min(max(_em(heading) / 2, *map(_em, set(lines))), LONGEST_LINE_EM)
    word = min(max(words, default=1.0), LONGEST_WORD_EM)
    least = max(word, line / 4)
    return least + PADDING_EM, max(least, line) + PADDING_EM


def _shares(least: Sequence[float], most: Sequence[float]) -> list[float]:
    """What the words leave goes to each column as it lacks room for its lines."""
    spare, wanted = PAGE_EM - sum(least), sum(most) - sum(least)
    met = min(max(spare / wanted, 0.0), 1.0) if wanted else 0.0
    widths = [low + met * (high - low) for low, high in zip(least, most, strict=True)]
    return [width / sum(widths) for width in widths]


def _em(text: str) -> float:
    return sum(map(_character_em, text))


def _character_em(character: str) -> float:
    if character in " \u00a0.,:;/()-iljftr":
        return 0.34
    if character in "mwMW%✓✕" or unicodedata.east_asian_width(character) in "WF":
        return 1.0
    return 0.72 if character.isupper() else 0.59
