"""What a report is made of. A section is a list of blocks, and knows nothing of HTML.

Words are a `messages.Text`, or a plain string for what needs no translation: a number, a user's
name. Both are always escaped, inside figures too, so neither can carry markup.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, Literal

import pandas as pd

from lowaltkpi.dashboards.encoding import records_of
from lowaltkpi.messages import Text, say

Words = Text | str
Tone = Literal["good", "warning", "bad", "neutral"]
# A trace or layout of plotly.js. It may hold words and NumPy arrays; "\n" breaks a line.
Plot = dict[str, Any]

MISSING = "–"


def number(value: Any, digits: int = 1, unit: str = "") -> str:
    """With thousands separated and a true minus sign; a dash where there is no value."""
    if pd.isna(value):
        return MISSING
    return f"{value:z,.{digits}f}".replace("-", "−") + (f"\u00a0{unit}" if unit else "")


def stored_text(row: Mapping[Any, Any], column: str) -> Text | None:
    """The two languages of a `text` column, from one record of its table."""
    english = row[column]
    return Text(english, row[f"{column}_zh"]) if isinstance(english, str) else None


@dataclass(frozen=True)
class Badge:
    """A short coloured label. Its tone has a symbol too, so that colour is never the only sign."""

    label: Words
    tone: Tone = "neutral"
    note: Words | None = None


_VERDICT_TONES: dict[str, Tone] = {"pass": "good", "fail": "bad", "inconclusive": "warning"}


@lru_cache(256)
def verdict_badge(verdict: str, note: Words | None = None) -> Badge:
    return Badge(say(f"acceptance.verdict_{verdict}"), _VERDICT_TONES.get(verdict, "neutral"), note)


@dataclass(frozen=True)
class Place:
    """What a `Finding` or `Link` points at: the map, the timeline and the evidence go to it.

        Place("zone-1", lat_deg=31.7, lon_deg=104.8, height_m=120, radius_m=80)
        Place("advice-2", pci=41)
        Place("drop-1", flight_id=flight_id, time_utc=time_utc, duration_s=3)

    `key` is its address in the page, of letters, digits and hyphens. With no flight and time, it is
    shown at the costliest event or handover that fits the rest, or else where a flight came
    nearest. `pci`, or better `cell_id`, is the cell whose pattern is drawn, by default the one that
    was serving. If it `is_interferer`, the place is where the SINR was lowest beside it.
    `title` replaces the words that point at it, where those say too little alone.
    """

    key: str
    title: Words | None = None
    flight_id: str | None = None
    time_utc: pd.Timestamp | None = None
    duration_s: float = 0.0
    lat_deg: float = math.nan
    lon_deg: float = math.nan
    height_m: float = math.nan
    radius_m: float = 0.0
    pci: float = math.nan
    detail: Words | None = None
    cell_id: float = math.nan
    is_interferer: bool = False
    # Narrow the choice of event: to these heights, and if there is one, to this cause.
    heights_m: tuple[float, float] | None = None
    cause: str | None = None

    def link(self, label: Words) -> Link:
        """For a cell of a table, or a bullet."""
        return Link(label, f"#place={self.key}", self)


@dataclass(frozen=True)
class Link:
    """To `#anchor`, to a file beside the page, or by `Place.link` to a place."""

    label: Words
    href: str
    place: Place | None = None


Cell = Words | Badge | Link | float | None


@dataclass(frozen=True)
class Heading:
    text: Words


@dataclass(frozen=True)
class Sentence:
    """A paragraph; with a tone, a box that stands out."""

    text: Words
    tone: Tone | None = None


@dataclass(frozen=True)
class KeyFigure:
    label: Words
    value: Words
    note: Words | None = None
    tone: Tone | None = None


@dataclass(frozen=True)
class KeyFigures:
    """A row of two to five large numbers."""

    items: Sequence[KeyFigure]


@dataclass(frozen=True)
class Figure:
    """A chart, and one sentence saying what it shows. Neighbours that `is_half` share a row.

    Use SVG traces (no `scattergl`), and a few thousand points at most. A user's string goes in
    `name`, `text`, `hovertext` or `customdata`, never in a `hovertemplate`.
    """

    title: Words
    caption: Words
    data: Sequence[Plot]
    layout: Plot = field(default_factory=dict)
    height_px: int = 320
    is_half: bool = False


@dataclass(frozen=True)
class Column:
    """With `digits` it holds numbers, aligned right. `key` is its name in a frame."""

    label: Words
    digits: int | None = None
    key: str = ""


@dataclass(frozen=True)
class Listing:
    """A table, most important rows first. It says how many rows it leaves out, and where they are.

    `total` counts the rows that exist, where the caller has already cut some. `view` names the
    view of `lowaltkpi sql` that holds them all.
    """

    title: Words | None
    columns: Sequence[Column]
    rows: Sequence[Sequence[Cell]]
    note: Words | None = None
    limit: int = 20
    total: int | None = None
    view: str | None = None
    is_dense: bool = False


def listing(
    title: Words | None,
    frame: pd.DataFrame,
    columns: Sequence[Column],
    note: Words | None = None,
    limit: int = 20,
    view: str | None = None,
) -> Listing:
    """The columns of a frame, by `key`. A stored `text` column appears in the reader's language."""
    rows = [
        [stored_text(row, c.key) if f"{c.key}_zh" in row else row[c.key] for c in columns]
        for row in records_of(frame.head(limit))
    ]
    return Listing(title, columns, rows, note, limit, len(frame), view)


@dataclass(frozen=True)
class Finding:
    """A problem or an action: one line, then its evidence, then a tag such as a clause."""

    title: Words | Link
    detail: Words | None = None
    tone: Tone = "neutral"
    tag: Words | None = None
    place: Place | None = None


@dataclass(frozen=True)
class Findings:
    title: Words | None
    items: Sequence[Finding]
    limit: int = 10
    view: str | None = None


@dataclass(frozen=True)
class Details:
    """Blocks that are folded away. Paper gets them if they are open, warn, or `is_printed`."""

    summary: Words
    blocks: Sequence[Block]
    is_printed: bool = False


@dataclass(frozen=True)
class Choice:
    """A drop-down list that shows one option's blocks at a time.

    Paper gets the chosen option, and the first `printed` as well.
    """

    label: Words
    options: Sequence[tuple[Words, Sequence[Block]]]
    printed: int = 0


@dataclass(frozen=True)
class Headline:
    """The answer of the whole report."""

    badge: Badge
    text: Text
    detail: Text | None = None


@dataclass(frozen=True)
class Panels:
    """Titled cards, dealt into two columns."""

    cards: Sequence[tuple[Words, Sequence[Block]]]


@dataclass(frozen=True)
class Bullets:
    items: Sequence[Words | Link]


@dataclass(frozen=True)
class Signatures:
    """An empty box for each role to fill in by hand."""

    roles: Sequence[Words]
    fields: Sequence[Words]


@dataclass(frozen=True)
class FlightMap:
    """The plan and 3D views. `map.js` draws both from one `model`, as the controls ask."""

    model: Plot
    colourings: Sequence[Words]
    layers: Sequence[Words]
    plan_caption: Words
    space_caption: Words


Block = (
    Heading
    | Sentence
    | KeyFigures
    | Figure
    | Listing
    | Findings
    | Details
    | Choice
    | Headline
    | Panels
    | Bullets
    | Signatures
    | FlightMap
)


@dataclass(frozen=True)
class Section:
    """A numbered chapter. It opens with its conclusion, and `anchor` is its address in the page.

    The first screen draws on each section's `problems` (worst first), `actions` (best first) and
    `caveats` (what was assumed or could not be measured). Keep their titles to one line.

    Unless it `is_laid_out`, the page shows its opening sentences, key figures and warnings, and
    folds the rest.
    """

    anchor: str
    title: Words
    blocks: Sequence[Block]
    problems: Sequence[Finding] = ()
    actions: Sequence[Finding] = ()
    caveats: Sequence[Words] = ()
    is_laid_out: bool = False


def walk(blocks: Sequence[Block]) -> Iterator[Block]:
    """Every block, nested ones included."""
    for block in blocks:
        yield block
        if isinstance(block, Details):
            yield from walk(block.blocks)
        elif isinstance(block, Choice | Panels):
            for _, inner in block.options if isinstance(block, Choice) else block.cards:
                yield from walk(inner)
