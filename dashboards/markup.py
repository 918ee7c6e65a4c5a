"""Blocks as HTML. Only `Writer.tag` makes markup, and it escapes all that it did not make."""

import math
import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from html import escape
from numbers import Real
from typing import assert_never

import pandas as pd

from lowaltkpi.dashboards import blocks as b
from lowaltkpi.dashboards.encoding import script_json
from lowaltkpi.dashboards.folding import is_warning
from lowaltkpi.messages import Language, Text, say

# A table of up to SHORT_ROWS stays on one printed page; one over LONG_ROWS scrolls on screen.
SHORT_ROWS = 15
LONG_ROWS = 24
WIDE_COLUMNS = 12
PROSE_LETTERS = 48
# A browser would break a command-line flag after its dashes.
_FLAG = re.compile(r"(?<=[ (（])--[a-z][a-z-]{2,20}")


class Html(str):
    """Markup, as opposed to text."""

    __slots__ = ()


@dataclass(frozen=True)
class Writer:
    language: Language
    # The keys of the places that the page can show.
    places: Collection[str] = ()
    # The tables of a report repeat most of their cells.
    _cells: dict[object, Html] = field(default_factory=dict)

    def tag(
        self, name: str, /, *children: object, css: str | None = None, **attributes: str
    ) -> Html:
        """Children that are None are left out."""
        opening = name + (f' class="{css}"' if css else "")
        for key, value in attributes.items():
            opening += f' {key}="{escape(value)}"'
        inner = "".join([self._child(child) for child in children if child is not None])
        return Html(f"<{opening}>{inner}</{name}>")

    def text(self, value: object, digits: int | None = None) -> str:
        if isinstance(value, Text):
            return value.to(self.language)
        if isinstance(value, str):
            return value
        if pd.api.types.is_bool(value):
            return self.text(say("report.yes" if value else "report.no"))
        if isinstance(value, Real) and not math.isnan(value):
            return f"{float(value):.10g}" if digits is None else b.number(value, digits)
        return b.MISSING if pd.isna(value) else str(value)

    def flow(self, blocks: Sequence[b.Block]) -> Html:
        return self.tag("div", *map(self._block, blocks), css="flow")

    def _child(self, child: object) -> str:
        match child:
            case Html():
                return child
            case str() | Text():
                text = escape(self.text(child), quote=False)
                return _FLAG.sub(r'<span class="flag">\g<0></span>', text) if "--" in text else text
            case b.Badge(label, tone, note):
                return self.tag("span", label, css=f"badge {tone}") + self._optional("small", note)
            case b.Link(label, href, None):
                return self.tag("a", label, href=href)
            case b.Link(label, href, place) if place and place.key in self.places:
                return self.tag("a", label, href=href, css="place")
            case b.Link(label):
                return self._child(label)
        return escape(self.text(child), quote=False)

    def _optional(self, name: str, words: b.Words | None, css: str | None = None) -> Html:
        return self.tag(name, words, css=css) if words else Html()

    def _block(self, block: b.Block) -> Html:
        tag = self.tag
        match block:
            case b.Heading(text):
                return tag("h3", text)
            case b.Sentence(text, tone):
                return tag("p", text, css=tone and f"callout {tone}")
            case b.KeyFigures(items):
                return tag("dl", *map(self._key_figure, items), css="keys")
            case b.Figure():
                plot = tag("div", css="plot", style=f"height:{block.height_px:.0f}px")
                figure = self.json({"data": block.data, "layout": block.layout})
                css = "half" if block.is_half else None
                return self._figure(block.title, block.caption, plot, figure, css=css)
            case b.Listing():
                return self._listing(block)
            case b.Findings():
                return self._findings(block)
            case b.Details(summary, inner, is_printed):
                css = "printed" if is_printed or any(map(is_warning, b.walk(inner))) else None
                return tag("details", tag("summary", summary), self.flow(inner), css=css)
            case b.Choice():
                return self._choice(block)
            case b.Headline(badge, text, detail):
                words = tag("div", tag("strong", text), self._optional("p", detail))
                return tag("div", badge, words, css=f"headline {badge.tone}")
            case b.Panels(cards):
                made = [
                    tag("div", tag("h3", title), self.flow(inner), css="card", style=f"order:{at}")
                    for at, (title, inner) in enumerate(cards)
                ]
                columns = (tag("div", *made[side::2], css="column") for side in (0, 1))
                return tag("div", *columns, css="panels")
            case b.Bullets(bullets):
                return tag("ul", *(tag("li", bullet) for bullet in bullets))
            case b.Signatures(roles, fields):
                lines = [tag("p", label) for label in fields]
                boxes = (tag("div", tag("h4", role), *lines) for role in roles)
                return tag("div", *boxes, css="signatures")
            case b.FlightMap():
                return self._flight_map(block)
        assert_never(block)

    def _key_figure(self, item: b.KeyFigure) -> Html:
        value = self.tag("dd", item.value, self._optional("small", item.note))
        return self.tag("div", self.tag("dt", item.label), value, css=item.tone)

    def json(self, value: b.Plot) -> Html:
        return self.tag("script", Html(script_json(value, self.language)), type="application/json")

    def _figure(
        self, title: b.Words, caption: b.Words, *body: Html, css: str | None = None
    ) -> Html:
        tag = self.tag
        return tag("figure", tag("h4", title), *body, tag("figcaption", caption), css=css)

    def _left_out(self, shown: int, total: int, view: str | None) -> Html:
        if not total:
            return self.tag("p", say("report.none"), css="note")
        if total <= shown:
            return Html()
        key = "report.left_out_view" if view else "report.left_out"
        return self.tag("p", say(key, shown=shown, total=total, view=view), css="note")

    def _cell(self, name: str, cell: b.Cell, places: int | None) -> Html:
        shown = cell if isinstance(cell, b.Badge | b.Link) else self.text(cell, places)
        is_prose = isinstance(cell, Text) and len(cell.en) > PROSE_LETTERS
        return self.tag(name, shown, css="n" if places is not None else "prose" * is_prose)

    def _listing(self, block: b.Listing) -> Html:
        tag, rows = self.tag, block.rows[: block.limit]
        digits = [column.digits for column in block.columns]

        def cells(name: str, row: Sequence[b.Cell]) -> Html:
            made = []
            for cell, places in zip(row, digits, strict=True):
                key = (name, type(cell), cell, places)
                if (known := self._cells.get(key)) is None:
                    known = self._cells[key] = self._cell(name, cell, places)
                made.append(known)
            return Html("".join(made))

        table = tag(
            "table",
            tag("thead", tag("tr", cells("th", [column.label for column in block.columns]))),
            tag("tbody", *(tag("tr", cells("td", row)) for row in rows)),
        )
        kinds = {"dense": block.is_dense, "wide": len(digits) > WIDE_COLUMNS}
        kinds |= {"short": len(rows) <= SHORT_ROWS, "long": len(rows) > LONG_ROWS}
        return tag(
            "div",
            self._optional("h4", block.title),
            tag("div", table, css="scroll") if rows else None,
            self._optional("p", block.note, "note"),
            self._left_out(len(rows), block.total or len(block.rows), block.view),
            css=" ".join(["listing", *(kind for kind, holds in kinds.items() if holds)]),
        )

    def _findings(self, block: b.Findings) -> Html:
        tag = self.tag
        items = (
            tag(
                "li",
                tag("strong", self._title(item)),
                " ",
                self._optional("span", item.tag, "tag"),
                self._optional("p", item.detail),
                css=item.tone,
            )
            for item in block.items[: block.limit]
        )
        return tag(
            "div",
            self._optional("h4", block.title),
            tag("ol", *items, css="findings"),
            self._left_out(block.limit, len(block.items), block.view),
        )

    def _title(self, item: b.Finding) -> b.Words | b.Link:
        if item.place is None or item.place.key not in self.places:
            return item.title
        return item.place.link(item.title.label if isinstance(item.title, b.Link) else item.title)

    def select(self, label: b.Words, name: str, options: Iterable[b.Words]) -> Html:
        tag = self.tag
        return tag("label", label, tag("select", *(tag("option", o) for o in options), name=name))

    def _choice(self, block: b.Choice) -> Html:
        tag, labels = self.tag, [label for label, _ in block.options]
        controls = tag("div", self.select(block.label, "option", labels), css="controls")
        options = (
            tag(
                "div",
                tag("p", block.label, " · ", label, css="option-name"),
                self.flow(inner),
                css="option" + " chosen" * (at == 0) + " printed" * (at < block.printed),
            )
            for at, (label, inner) in enumerate(block.options)
        )
        return tag("div", controls if len(labels) > 1 else None, *options, css="choice")

    def _flight_map(self, block: b.FlightMap) -> Html:
        tag = self.tag
        colouring = self.select(say("report.colour_by"), "colouring", block.colourings)
        layer = self.select(say("report.height_layer"), "layer", block.layers)
        plan = tag("div", css="plot plan", style="height:520px")
        sheet = tag("div", tag("div", css="tiles"), plan, tag("div", css="scale"), css="sheet")
        space = tag("div", css="plot space", style="height:540px")
        no_webgl = tag("p", say("report.no_webgl"), css="callout neutral no-webgl", hidden="")
        folded = tag("figure", space, no_webgl, tag("figcaption", block.space_caption))
        return tag(
            "div",
            tag("div", colouring, layer, css="controls"),
            self.json(block.model),
            self._figure(say("report.plan_view"), block.plan_caption, sheet),
            tag("details", tag("summary", say("report.space_view")), folded),
            css="flight-map flow",
        )
