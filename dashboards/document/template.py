"""An empty Word document with every style that is needed: the user's own, or else ours."""

import io
import zipfile
from importlib.resources import files
from pathlib import Path
from typing import Any

import docx
from docx.document import Document
from docx.oxml.ns import qn
from docx.oxml.parser import parse_xml
from docx.shared import Emu, Length, Mm

from lowaltkpi.errors import InputError
from lowaltkpi.readers.text.files import check_unpacked

_TYPES = "[Content_Types].xml"
# What only the template's text used, and must not be handed on unseen.
_OF_THE_BODY = ("image", "hyperlink", "chart", "oleObject", "package", "comments", "diagram")
_REMEDY = "Save it from Word as .docx or .dotx, or take `template` out of the config's [report]"


def blank_document(template: Path | None) -> Document:
    """Of a template, the styles, page, header and footer are kept, and the text is not."""
    ours = parse_xml(files(__package__).joinpath("styles.xml").read_bytes())
    if template is None:
        return _plain(ours)
    document = _opened(template)
    body = document.element.body
    # Later sections may leave their header and footer to an earlier one.
    last = document.sections[-1]._sectPr
    for section in reversed(list(document.sections)[:-1]):
        for reference in section._sectPr.xpath("w:headerReference | w:footerReference"):
            if not any(_is_same_place(reference, own) for own in last):
                last.insert(0, reference)
    body.clear_content()
    for key, relation in list(document.part.rels.items()):
        if relation.reltype.rsplit("/", 1)[-1].startswith(_OF_THE_BODY):
            del document.part.rels[key]
    _add_missing_styles(document, ours)
    return document


def text_width(document: Document) -> Length:
    page = document.sections[-1]
    margins = (Mm(25) if side is None else side for side in (page.left_margin, page.right_margin))
    return Emu((page.page_width or Mm(210)) - sum(margins))


def style_ids(document: Document) -> dict[str, str]:
    """By name in lower case. A Chinese Word gives `heading 1` the id `1`."""
    return {(s.name_val or "").lower(): s.styleId for s in document.styles.element.style_lst}


def _is_same_place(one: Any, other: Any) -> bool:
    return bool(one.tag == other.tag and one.get(qn("w:type")) == other.get(qn("w:type")))


def _plain(styles: Any) -> Document:
    document = docx.Document()
    document.styles.element[:] = list(styles)
    for level in document.part.numbering_part.element.xpath("//w:pStyle"):
        level.getparent().remove(level)
    # Otherwise Word opens it in compatibility mode.
    for mode in document.settings.element.xpath("//w:compatSetting[@w:name='compatibilityMode']"):
        mode.set(qn("w:val"), "15")
    page = document.sections[0]
    page.page_width, page.page_height = Mm(210), Mm(297)
    page.left_margin = page.right_margin = page.bottom_margin = Mm(20)
    page.top_margin, page.header_distance, page.footer_distance = Mm(22), Mm(11), Mm(10)
    page.different_first_page_header_footer = True
    return document


def _opened(template: Path) -> Document:
    """python-docx opens no .dotx, which differs from a .docx only in the type that it declares."""
    package = io.BytesIO()
    try:
        with zipfile.ZipFile(template) as given, zipfile.ZipFile(package, "w") as copy:
            check_unpacked(template, sum(member.file_size for member in given.infolist()))
            for name in given.namelist():
                content = given.read(name)
                if name == _TYPES:
                    content = content.replace(b".template.main+xml", b".document.main+xml")
                copy.writestr(name, content)
        document = docx.Document(package)
        document.element.body.get_or_add_sectPr()
        return document
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror})", _REMEDY, template) from None
    except Exception:
        raise InputError("is not a Word document or template", _REMEDY, template) from None


def _add_missing_styles(document: Document, ours: Any) -> None:
    ids = style_ids(document)
    for style in ours.style_lst:
        if (name := style.name_val.lower()) in ids:
            continue
        while style.styleId in ids.values():
            style.styleId += "0"
        ids[name] = style.styleId
        for reference in style.xpath("w:basedOn | w:next"):
            reference.set(qn("w:val"), ids["normal"])
        document.styles.element.append(style)
