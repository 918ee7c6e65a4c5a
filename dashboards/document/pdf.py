"""The document as a page for the browser to print. It holds no script and makes no request."""

import base64
from collections.abc import Mapping, Sequence
from importlib.resources import files

from lowaltkpi.dashboards.document import paper as p
from lowaltkpi.dashboards.markup import Html, Writer
from lowaltkpi.messages import say

_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"


def print_html(paper: p.Paper, images: Mapping[p.Picture, bytes]) -> str:
    writer = Writer(paper.language)
    before, between, after = say("document.page").to(paper.language).split("#")
    margins = {
        "--title": _css_text(paper.title),
        "--banner": _css_text(paper.banner),
        "--reference": _css_text(paper.reference),
        "--before": _css_text(before),
        "--between": _css_text(between),
        "--after": _css_text(after),
    }
    variables = "".join(f"{name}:{value};" for name, value in margins.items())
    style = files(__package__).joinpath("print.css").read_text(encoding="utf-8")
    return (
        f'<!doctype html><html lang="{"zh-CN" if paper.language == "zh" else "en"}">'
        f'<meta charset="utf-8"><meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f"{writer.tag('title', paper.title)}<style>:root{{{variables}}}{style}</style>"
        f"{''.join(_item(writer, item, images) for item in paper.items)}</html>"
    )


def _css_text(text: str) -> str:
    return '"' + "".join(f"\\{ord(character):06x}" for character in text) + '"'


def _item(writer: Writer, item: p.Item, images: Mapping[p.Picture, bytes]) -> Html:
    tag = writer.tag
    match item:
        case p.Heading():
            anchor = {"id": item.anchor} if item.anchor else {}
            return tag(f"h{item.level}", item.numbered, css="page" * item.starts_page, **anchor)
        case p.Paragraph():
            css = f"callout {item.tone}" if item.tone else item.kind
            return tag("p", tag("strong", item.lead) if item.lead else None, item.text, css=css)
        case p.Table():
            return _table(writer, item)
        case p.Pictures():
            shown = (
                tag(
                    "img",
                    src=f"data:image/png;base64,{base64.b64encode(images[picture]).decode()}",
                    alt=picture.title,
                    width=str(picture.width_px),
                )
                for picture in item.pictures
            )
            return tag("p", *shown, css="pictures")
        case p.Contents():
            links = (tag("a", h.numbered, href=f"#{h.anchor}") for h in item.headings)
            return tag("nav", tag("p", item.title), *links)


def _table(writer: Writer, table: p.Table) -> Html:
    tag = writer.tag

    def row(name: str, cells: Sequence[p.Cell]) -> Html:
        made = []
        for cell in cells:
            css = " ".join(filter(None, (cell.tone, "n" * cell.is_number, "b" * cell.is_bold)))
            note = tag("small", cell.note) if cell.note else None
            made.append(tag(name, cell.text, note, css=css))
        return tag("tr", *made)

    groups: list[list[Html]] = []
    for place, cells in enumerate(table.rows):
        if table.is_remark(place):
            remark = tag("td", cells[0].text, css="remark", colspan=str(len(table.shares)))
            groups[-1].append(tag("tr", remark))
        else:
            groups.append([row("td", cells)])
    return tag(
        "table",
        tag("colgroup", *(Html(f'<col style="width:{share:.2%}">') for share in table.shares)),
        tag("thead", row("th", table.header)) if table.header else None,
        *(tag("tbody", *group) for group in groups),
        css=table.kind + " short" * (len(table.rows) <= p.SHORT_ROWS),
    )
