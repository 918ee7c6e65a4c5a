"""Blocks as what paper can hold, in one language. The Word file and the PDF both show these."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from lowaltkpi.dashboards import blocks as b
from lowaltkpi.dashboards.document.widths import column_groups
from lowaltkpi.dashboards.markup import Writer
from lowaltkpi.messages import Language, Text, say
from lowaltkpi.readers.flight.own_output import DOCUMENT_MARK

# A4 less its margins; and that in CSS pixels.
WIDTH_MM = 170.0
WIDTH_PX = 642
# A table of up to this many rows is not split between pages.
SHORT_ROWS = 5
# Beside this many columns, a last column of longer sentences goes under its row.
CROWDED_COLUMNS = 6
PROSE_LETTERS = 40
SIGNS: dict[b.Tone, str] = {"good": "✓", "bad": "✕", "warning": "?", "neutral": "–"}
# What XML cannot hold, and the marks that would reverse the words after a name.
_UNPRINTABLE = re.compile(
    "[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


def printable(text: str) -> str:
    return re.sub(r"[\t\n\r]+", " ", _UNPRINTABLE.sub("\ufffd", text))


@dataclass(frozen=True)
class Chapter:
    title: Text
    blocks: Sequence[b.Block]
    starts_page: bool = False


@dataclass(frozen=True)
class Content:
    """`banner` stands on every page, as does `reference`, which ties a sheet to its document."""

    title: b.Words
    particulars: Sequence[tuple[b.Words, b.Words]]
    cover: Sequence[b.Block]
    chapters: Sequence[Chapter]
    annexes: Sequence[Chapter]
    banner: b.Words | None
    reference: b.Words


@dataclass(frozen=True)
class Heading:
    """Level 1 is a chapter or an annex, and has a number."""

    level: int
    text: str
    number: str = ""
    anchor: str = ""
    is_annex: bool = False
    starts_page: bool = False

    @property
    def numbered(self) -> str:
        return f"{self.number}\u2002{self.text}" if self.number else self.text


@dataclass(frozen=True)
class Paragraph:
    """A `caption` stands over a table, and a `legend` under a picture."""

    text: str
    kind: Literal["body", "note", "bullet", "caption", "legend", "title", "subtitle"] = "body"
    tone: b.Tone | None = None
    lead: str = ""


@dataclass(frozen=True)
class Cell:
    text: str
    note: str = ""
    tone: b.Tone | None = None
    is_bold: bool = False
    is_number: bool = False


@dataclass(frozen=True)
class Table:
    """`shares` are the columns' parts of the page's width. A `form` has rows to write in.

    A row of one cell, among longer ones, spans the table and belongs to the row above it.
    """

    header: Sequence[Cell]
    rows: Sequence[Sequence[Cell]]
    shares: Sequence[float]
    kind: Literal["data", "particulars", "form"] = "data"

    def is_remark(self, place: int) -> bool:
        return place < len(self.rows) and len(self.rows[place]) < len(self.shares)


@dataclass(frozen=True)
class Picture:
    """`place` is its chapter, figure and side, and tells it from the others."""

    place: tuple[str, int, int]
    title: str
    figure: b.Figure = field(compare=False)
    width_px: int
    height_px: int


@dataclass(frozen=True)
class Pictures:
    """One, or two side by side."""

    pictures: Sequence[Picture]


@dataclass(frozen=True)
class Contents:
    title: str
    headings: Sequence[Heading]


Item = Heading | Paragraph | Table | Pictures | Contents


@dataclass(frozen=True)
class Paper:
    language: Language
    title: str
    banner: str
    reference: str
    items: Sequence[Item]

    @property
    def pictures(self) -> list[Picture]:
        return [p for item in self.items if isinstance(item, Pictures) for p in item.pictures]

    def without(self, missing: Sequence[Picture], why: Text) -> "Paper":
        """Each picture that could not be drawn leaves its legend, and the cover says why."""
        items: list[Item] = []
        for item in self.items:
            if isinstance(item, Contents) and missing:
                items.append(Paragraph(printable(why.to(self.language)), tone="warning"))
            if isinstance(item, Pictures):
                drawn = [picture for picture in item.pictures if picture not in missing]
                items += [Pictures(drawn)] if drawn else []
                if len(drawn) < len(item.pictures):
                    items.append(Paragraph(say("document.not_drawn").to(self.language), "note"))
            else:
                items.append(item)
        return replace(self, items=items)


def lay_out(content: Content, language: Language, width_mm: float = WIDTH_MM) -> Paper:
    text = _Setter(language, width_mm).text
    numbered = [(str(n), chapter) for n, chapter in enumerate(content.chapters, 1)]
    numbered += [(chr(ord("A") + n), annex) for n, annex in enumerate(content.annexes)]
    headings, body = [], list[Item]()
    for mark, chapter in numbered:
        is_annex = mark.isalpha()
        number = text(say("document.annex", letter=mark)) if is_annex else mark
        starts_page = chapter.starts_page or mark == "A"
        anchor = f"{DOCUMENT_MARK}_{mark}"
        headings.append(Heading(1, text(chapter.title), number, anchor, is_annex, starts_page))
        body += [headings[-1], *_Setter(language, width_mm, mark).flow(chapter.blocks)]
    particulars = [[Cell(text(k), is_bold=True), Cell(text(v))] for k, v in content.particulars]
    items = [
        Paragraph(text(content.title), "title"),
        Paragraph(text(say("document.subtitle")), "subtitle"),
        Table((), particulars, (0.28, 0.72), "particulars"),
        *_Setter(language, width_mm).flow(content.cover),
        Contents(text(say("document.contents")), headings),
        *body,
    ]
    title, banner, reference = map(text, (content.title, content.banner or "", content.reference))
    return Paper(language, title, banner, reference, items)


@dataclass
class _Setter:
    """Sets one chapter. Its tables are 3-1, 3-2…, so that none is taken for the standard's."""

    language: Language
    width_mm: float
    mark: str = ""
    _counts: dict[str, int] = field(default_factory=dict)
    _said: set[str] = field(default_factory=set)

    def text(self, value: object, digits: int | None = None) -> str:
        plain = value.label if isinstance(value, b.Link) else value
        return printable(Writer(self.language).text(plain, digits))

    def flow(self, blocks: Sequence[b.Block], within: Sequence[str] = ()) -> Iterator[Item]:
        """`within` names the options of the drop-down lists that hold these blocks."""
        rest = list(blocks)
        while rest:
            block = rest.pop(0)
            if isinstance(block, b.Figure):
                row = [block]
                if block.is_half and rest and isinstance(rest[0], b.Figure) and rest[0].is_half:
                    row.append(rest[0])
                    del rest[0]
                yield from self._figures(row)
            else:
                yield from self._block(block, within)

    def _block(self, block: b.Block, within: Sequence[str]) -> Iterator[Item]:
        """What only a screen can show gives nothing."""
        text = self.text
        match block:
            case b.Heading():
                yield Heading(2, text(block.text))
            case b.Sentence():
                yield Paragraph(text(block.text), tone=block.tone)
            case b.Headline():
                lead = f"{self._cell(block.badge).text} · {text(block.text)}"
                yield Paragraph(text(block.detail or ""), tone=block.badge.tone, lead=lead)
            case b.Bullets():
                yield from (Paragraph(text(item), "bullet") for item in block.items)
            case b.KeyFigures():
                values = [
                    Cell(text(k.value), text(k.note or ""), k.tone, True) for k in block.items
                ]
                header = [Cell(text(key.label)) for key in block.items]
                yield Table(header, [values], [1 / len(values)] * len(values))
            case b.Listing():
                yield from self._listing(block)
            case b.Findings():
                yield from self._findings(block)
            case b.Details():
                if not (len(block.blocks) == 1 and getattr(block.blocks[0], "title", None)):
                    yield Heading(3, text(block.summary))
                yield from self.flow(block.blocks)
            case b.Choice():
                yield from self._choice(block, within)
            case b.Panels():
                for title, inner in block.cards:
                    yield Heading(2, text(title))
                    yield from self.flow(inner)
            case b.Signatures():
                header = [Cell(""), *(Cell(text(role)) for role in block.roles)]
                blanks = [Cell("")] * len(block.roles)
                rows = [[Cell(text(name), is_bold=True), *blanks] for name in block.fields]
                yield Table(header, rows, [0.19, *(0.81 / len(blanks) for _ in blanks)], "form")

    def _choice(self, block: b.Choice, within: Sequence[str]) -> Iterator[Item]:
        shown = block.options[: max(block.printed, 1)]
        for label, inner in shown:
            path = [*within, self.text(say("document.option", name=block.label, option=label))]
            if not (inner and isinstance(inner[0], b.Choice)):
                yield Heading(3, " · ".join(path))
            yield from self.flow(inner, path)
        if len(shown) < len(block.options):
            counts = {"shown": len(shown), "total": len(block.options)}
            yield from self._note(say("document.options_cut", name=block.label, **counts))

    def _note(self, words: b.Words | None) -> Iterator[Paragraph]:
        """Said once in a chapter."""
        if words and (text := self.text(words)) not in self._said:
            self._said.add(text)
            yield Paragraph(text, "note")

    def _label(self, kind: str, title: str) -> str:
        self._counts[kind] = self._counts.get(kind, 0) + 1
        number = f"{self.mark}-{self._counts[kind]}"
        return self.text(say(f"document.{kind}", number=number, title=title))

    def _figures(self, figures: Sequence[b.Figure]) -> Iterator[Item]:
        width_px = WIDTH_PX // 2 - 4 if figures[0].is_half else WIDTH_PX
        # Paper is narrower than a screen, so tall figures shrink to keep their shape.
        tallest = max(figure.height_px for figure in figures)
        shrunk = max(0.66 * tallest, 230) if figures[0].is_half else 0.66 * tallest + 120
        height_px = round(min(tallest, shrunk))
        place = self.mark, self._counts.get("figure", 0)
        pictures = [
            Picture((*place, side), self.text(figure.title), figure, width_px, height_px)
            for side, figure in enumerate(figures)
        ]
        yield Pictures(pictures)
        titles = [picture.title for picture in pictures]
        if len(titles) == 2:
            titles = [self.text(say("document.pair", left=titles[0], right=titles[1]))]
        yield Paragraph(self._label("figure", titles[0]), "legend")
        for figure in figures:
            yield from self._note(figure.caption)

    def _cell(self, value: object, digits: int | None = None) -> Cell:
        if isinstance(value, b.Badge):
            text = f"{SIGNS[value.tone]}\u00a0{self.text(value.label)}"
            return Cell(text, self.text(value.note or ""), value.tone, True)
        return Cell(self.text(value, digits), is_number=digits is not None)

    def _listing(self, block: b.Listing) -> Iterator[Item]:
        digits = [column.digits for column in block.columns]
        header = [self._cell(column.label, column.digits) for column in block.columns]
        rows = [list(map(self._cell, row, digits)) for row in block.rows[: block.limit]]
        yield from self._table(block.title, header, rows)
        yield from self._note(block.note)
        yield from self._left_out(len(rows), block.total or len(block.rows), block.view)

    def _findings(self, block: b.Findings) -> Iterator[Item]:
        text = self.text
        header = [Cell(text(say(f"document.{key}"))) for key in ("row", "finding", "evidence")]
        rows = [
            [
                Cell(str(place)),
                Cell(text(item.title), text(item.tag or ""), is_bold=True),
                Cell(text(item.detail)),
            ]
            for place, item in enumerate(block.items[: block.limit], 1)
        ]
        yield from self._table(block.title, header, rows)
        yield from self._left_out(len(rows), len(block.items), block.view)

    def _table(
        self, title: b.Words | None, header: Sequence[Cell], rows: Sequence[Sequence[Cell]]
    ) -> Iterator[Item]:
        if title:
            yield Paragraph(self._label("table", self.text(title)), "caption")
        if not rows:
            return
        remarks = [""] * len(rows)
        if len(header) > CROWDED_COLUMNS and any(len(r[-1].text) > PROSE_LETTERS for r in rows):
            remarks = [row[-1].text if row[-1].text != b.MISSING else "" for row in rows]
            header, rows = header[:-1], [row[:-1] for row in rows]
        columns = [
            (head.text, [line for cell in cells for line in (cell.text, cell.note)])
            for head, *cells in zip(header, *rows, strict=True)
        ]
        for group in column_groups(columns, self.width_mm):
            kept = []
            for row, remark in zip(rows, remarks, strict=True):
                kept.append([row[at] for at in group])
                kept += [[Cell(remark)]] if remark and len(header) - 1 in group else []
            yield Table([header[at] for at in group], kept, list(group.values()))

    def _left_out(self, shown: int, total: int, view: str | None) -> Iterator[Item]:
        if not total:
            yield Paragraph(self.text(say("report.none")), "note")
        elif total > shown:
            key = "report.left_out_view" if view else "report.left_out"
            yield Paragraph(self.text(say(key, shown=shown, total=total, view=view)), "note")
