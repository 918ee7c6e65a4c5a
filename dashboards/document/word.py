"""The document as a Word file. Words only ever become the text of a run."""

import datetime
import io
from collections.abc import Mapping, Sequence
from typing import Any

from docx.document import Document
from docx.enum.table import WD_CELL_VERTICAL_ALIGNMENT, WD_TABLE_ALIGNMENT
from docx.enum.text import WD_ALIGN_PARAGRAPH, WD_TAB_ALIGNMENT
from docx.oxml.ns import qn
from docx.oxml.parser import OxmlElement
from docx.shared import Emu, Mm, Pt, RGBColor
from docx.table import _Row
from docx.text.paragraph import Paragraph
from docx.text.run import Run

from lowaltkpi.dashboards.document import paper as p
from lowaltkpi.dashboards.document.template import style_ids, text_width
from lowaltkpi.messages import say
from lowaltkpi.readers.flight.own_output import DOCUMENT_MARK

# Each tone's ink and tint.
_TONES = {
    "good": ("00694D", "E0F4ED"),
    "bad": ("AD4300", "FDE9DC"),
    "warning": ("7D5700", "FFF3D1"),
    "neutral": ("4C5967", "EDF0F4"),
}
_MUTED = "586574"
_STYLES = {"body": "normal", "note": "report note", "bullet": "report bullet", "legend": "caption"}
_ROW_HEIGHTS = {"particulars": Mm(8), "form": Mm(16)}


def word_bytes(document: Document, paper: p.Paper, images: Mapping[p.Picture, bytes]) -> bytes:
    """`document` is a `blank_document`, and is used up."""
    writer = _Writer(document, paper, images)
    for item in paper.items:
        writer.add(item)
    writer.add_margins()
    about = document.core_properties
    about.title, about.keywords, about.comments = paper.title[:255], DOCUMENT_MARK, ""
    about.author = about.last_modified_by = "lowaltkpi"
    about.created = about.modified = datetime.datetime.now(datetime.UTC)
    about.language = "zh-CN" if paper.language == "zh" else "en-GB"
    file = io.BytesIO()
    document.save(file)
    return file.getvalue()


def _element(name: str, /, **attributes: str) -> Any:
    return OxmlElement(f"w:{name}", {qn(f"w:{key}"): value for key, value in attributes.items()})


def _mark_field(paragraph: Paragraph, *steps: str) -> None:
    """Each step is `begin`, `separate`, `end`, or the field's instruction."""
    for step in steps:
        is_mark = step in ("begin", "separate", "end")
        element = _element("fldChar", fldCharType=step) if is_mark else _element("instrText")
        element.text = None if is_mark else step
        paragraph.add_run()._r.append(element)


class _Writer:
    def __init__(
        self, document: Document, paper: p.Paper, images: Mapping[p.Picture, bytes]
    ) -> None:
        self._document, self._paper, self._images = document, paper, images
        self._ids = style_ids(document)
        self._width = text_width(document)
        numbered = document.styles.element.xpath("w:style[w:pPr/w:numPr/w:numId[@w:val!='0']]")
        self._self_numbered = {style.styleId for style in numbered}

    def add(self, item: p.Item) -> None:
        match item:
            case p.Heading():
                self._heading(item)
            case p.Paragraph():
                self._words(item)
            case p.Table():
                self._table(item)
            case p.Pictures():
                paragraph = self._paragraph("report picture")
                for picture in item.pictures:
                    width = Emu(self._width * picture.width_px // p.WIDTH_PX)
                    image = io.BytesIO(self._images[picture])
                    shape = paragraph.add_run().add_picture(image, width)
                    shape._inline.docPr.set("descr", picture.title)
                    for side in "TBLR":
                        shape._inline.set(f"dist{side}", "0")
            case p.Contents():
                self._contents(item)

    def add_margins(self) -> None:
        """A template's header and footer stay, and gain what they lack."""
        page, paper = self._document.sections[-1], self._paper
        sides = [(page.header, page.footer)]
        if self._document.settings.odd_and_even_pages_header_footer:
            sides.append((page.even_page_header, page.even_page_footer))
        for header, footer in sides:
            # A template that began as an export still bears that one's title and checksum.
            for line in (*header.paragraphs, *footer.paragraphs):
                if line._p.style == self._ids["report margin"]:
                    line.clear()
            if not header._element.xpath(".//w:r"):
                self._run(self._margin_line(header), paper.title)
            if paper.banner:
                self._run(self._margin_line(header), paper.banner, True, _TONES["bad"][0])
            fields = ".//w:instrText[contains(., 'PAGE')] | .//*[contains(@w:instr, 'PAGE')]"
            is_numbered = any(part._element.xpath(fields) for part in (header, footer))
            line = self._margin_line(footer)
            self._run(line, paper.reference)
            if not is_numbered:
                self._page_number(line)

    def _margin_line(self, part: Any) -> Paragraph:
        is_free = part.paragraphs and not part.paragraphs[-1]._p.xpath(".//w:r")
        paragraph: Paragraph = part.paragraphs[-1] if is_free else part.add_paragraph()
        paragraph._p.style = self._ids["report margin"]
        return paragraph

    def _page_number(self, line: Paragraph) -> None:
        stops = line.paragraph_format.tab_stops
        stops.clear_all()
        stops.add_tab_stop(self._width, WD_TAB_ALIGNMENT.RIGHT)
        before, between, after = say("document.page").to(self._paper.language).split("#")
        for words, name in ((f"\t{before}", "PAGE"), (between, "NUMPAGES")):
            self._run(line, words)
            _mark_field(line, "begin", name, "separate", "end")
        self._run(line, after)

    def _paragraph(self, style: str) -> Paragraph:
        paragraph = self._document.add_paragraph()
        paragraph._p.style = self._ids[style]
        return paragraph

    def _run(
        self, paragraph: Paragraph, text: str, is_bold: bool = False, ink: str | None = None
    ) -> Run:
        run = paragraph.add_run(text)
        if is_bold:
            run.bold = True
        if ink:
            run.font.color.rgb = RGBColor.from_string(ink)
        if self._paper.language == "zh" and "“" in text:
            # Quotation marks belong to both scripts, and would take the Latin font.
            run._r.get_or_add_rPr().get_or_add_rFonts().set(qn("w:hint"), "eastAsia")
        return run

    def _heading(self, heading: p.Heading) -> None:
        paragraph = self._paragraph(f"heading {heading.level}")
        is_counted = paragraph._p.style in self._self_numbered
        self._run(
            paragraph, heading.text if is_counted and not heading.is_annex else heading.numbered
        )
        if is_counted and heading.is_annex:
            paragraph._p.get_or_add_pPr().get_or_add_numPr().get_or_add_numId().val = 0
        if heading.starts_page:
            paragraph.paragraph_format.page_break_before = True
        if heading.anchor:
            mark = str(len(self._document.element.body))
            paragraph._p.insert(1, _element("bookmarkStart", id=mark, name=heading.anchor))
            paragraph._p.append(_element("bookmarkEnd", id=mark))

    def _words(self, words: p.Paragraph) -> None:
        style = f"report {words.tone}" if words.tone else _STYLES.get(words.kind, words.kind)
        paragraph = self._paragraph(style)
        if words.lead:
            lead = words.lead + "\n" * bool(words.text)
            self._run(paragraph, lead, True, _TONES[words.tone or "neutral"][0]).font.size = Pt(11)
        self._run(paragraph, "•\t" * (words.kind == "bullet") + words.text)
        if words.kind == "legend":
            paragraph.alignment = WD_ALIGN_PARAGRAPH.CENTER

    def _contents(self, contents: p.Contents) -> None:
        """With no page numbers, which only Word can know."""
        title = self._paragraph("toc heading")
        title.paragraph_format.page_break_before = True
        self._run(title, contents.title)
        for heading in contents.headings:
            line = self._paragraph("toc 1")
            if heading is contents.headings[0]:
                _mark_field(line, "begin", r'TOC \o "1-1" \n \h', "separate")
            link = _element("hyperlink", anchor=heading.anchor)
            link.append(self._run(line, heading.numbered)._r)
            line._p.append(link)
        _mark_field(line, "end")

    def _table(self, table: p.Table) -> None:
        # What leads up to a table stays on its page: for signatures, the conclusion too.
        count = 2 if table.kind == "form" else 1
        for before in self._document.element.body.xpath(
            f"*[position() >= last() - {count}][self::w:p]"
        ):
            if before.style != self._ids["report gap"]:
                before.get_or_add_pPr().keepNext_val = True
        made = self._document.add_table(0, len(table.shares))
        made._tbl.tblStyle_val = self._ids["report table"]
        made.autofit, made.alignment = False, WD_TABLE_ALIGNMENT.CENTER
        for column, share in zip(made.columns, table.shares, strict=True):
            column.width = Emu(round(share * self._width))
        style = "report cell" if table.kind == "data" else "report form"
        if table.header:
            row = made.add_row()
            row._tr.get_or_add_trPr().append(_element("tblHeader"))
            self._row(row, table.header, style, is_header=True, stays=True)
        else:
            for look in made._tbl.xpath("w:tblPr/w:tblLook"):
                look.getparent().replace(look, _element("tblLook", val="0600", firstRow="0"))
        is_short = len(table.rows) <= p.SHORT_ROWS
        for place, cells in enumerate(table.rows, 1):
            row = made.add_row()
            if table.kind in _ROW_HEIGHTS:
                row.height = _ROW_HEIGHTS[table.kind]
            if table.is_remark(place - 1):
                row.cells[0].merge(row.cells[-1])
            stays = table.is_remark(place) or (is_short and place < len(table.rows))
            self._row(row, cells, style, stays=stays)
        # Word joins two tables that touch.
        self._paragraph("normal" if table.kind == "particulars" else "report gap")

    def _row(
        self,
        row: _Row,
        cells: Sequence[p.Cell],
        style: str,
        *,
        is_header: bool = False,
        stays: bool,
    ) -> None:
        """A row that `stays` is kept on the page of the next."""
        row._tr.get_or_add_trPr().append(_element("cantSplit"))
        is_remark = len(cells) < len(places := row.cells)
        for made, cell in zip(places, cells, strict=False):
            ink, tint = _TONES[cell.tone] if cell.tone else (_MUTED if is_remark else None, None)
            if tint:
                shading = _element("shd", val="clear", color="auto", fill=tint)
                made._tc.get_or_add_tcPr().append(shading)
            made.vertical_alignment = WD_CELL_VERTICAL_ALIGNMENT.CENTER
            paragraph = made.paragraphs[0]
            paragraph._p.style = self._ids[style]
            if stays:
                paragraph.paragraph_format.keep_with_next = True
            if is_remark:
                paragraph.paragraph_format.left_indent = Pt(10)
            if cell.is_number:
                paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT
            self._run(paragraph, cell.text, cell.is_bold or is_header, ink)
            if cell.note:
                self._run(paragraph, f"\n{cell.note}", ink=_MUTED)
