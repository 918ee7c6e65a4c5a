"""The document's files: what they need of the machine, and their making."""

from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import ExitStack
from importlib.util import find_spec

from lowaltkpi.dashboards.blocks import Section
from lowaltkpi.dashboards.records import Records
from lowaltkpi.dashboards.scores import Scores
from lowaltkpi.errors import InputError
from lowaltkpi.messages import Text, say
from lowaltkpi.settings.report import ReportSettings

FILE_NAMES = {"docx": "report.docx", "pdf": "report.pdf"}
_BROWSER_REMEDY = (
    "Install Chrome, Chromium or Edge, or set the variable BROWSER_PATH to one; or export docx, "
    "and save that as a PDF from Word"
)


def checked_formats(
    export: str | Iterable[str], settings: ReportSettings, *, is_one_flight: bool = False
) -> tuple[str, ...]:
    """Refuses, before any work, what could not be made at its end."""
    formats = tuple(dict.fromkeys(map(str, [export] if isinstance(export, str) else export)))
    if unknown := [name for name in formats if name not in FILE_NAMES]:
        raise InputError(f"there is no export {unknown[0]!r}", "Give docx or pdf")
    if formats and is_one_flight:
        raise InputError(
            "--export is of the campaign, and --flight shows one flight", "Give only one"
        )
    if formats and not all(map(find_spec, ("docx", "kaleido"))):
        remedy = 'Install it: pip install "lowaltkpi[office]"'
        raise InputError("the Word file and the PDF need the extra `office`", remedy)
    if "docx" in formats and settings.template:
        from lowaltkpi.dashboards.document.template import blank_document

        blank_document(settings.template)
    if formats == ("pdf",):
        from lowaltkpi.dashboards.document.browser import browser_path

        if not browser_path():
            raise no_pdf()
    return formats


def no_pdf() -> InputError:
    return InputError("the PDF needs a browser, and none was found that works", _BROWSER_REMEDY)


def document_files(
    scores: Scores,
    records: Records,
    sections: Sequence[Section],
    formats: Collection[str],
    warn: Callable[[Text], None],
) -> dict[str, bytes]:
    """By file name. With no browser that works, there is no PDF, and no figure in the Word file."""
    from lowaltkpi.dashboards.document.browser import BrowserError, browser_path, open_browser
    from lowaltkpi.dashboards.document.content import content_of
    from lowaltkpi.dashboards.document.paper import Picture, lay_out
    from lowaltkpi.dashboards.document.pdf import print_html
    from lowaltkpi.dashboards.document.template import blank_document, text_width
    from lowaltkpi.dashboards.document.word import word_bytes

    settings = scores.campaign.settings
    content = content_of(scores, records, sections)
    paper = lay_out(content, settings.lang)
    images: dict[Picture, bytes] = {}
    made: dict[str, bytes] = {}
    browser, why = None, say("document.no_browser")
    with ExitStack() as stack:
        try:
            if path := browser_path():
                browser = stack.enter_context(open_browser(path))
                for picture in paper.pictures:
                    images[picture] = browser.png(picture, settings.lang)
        except BrowserError as error:
            why = say("document.browser_failed", error=str(error).rstrip("."))
        if missing := [picture for picture in paper.pictures if picture not in images]:
            warn(why)
        if browser and "pdf" in formats:
            try:
                made[FILE_NAMES["pdf"]] = browser.pdf(
                    print_html(paper.without(missing, why), images)
                )
            except BrowserError as error:
                warn(say("document.not_printed", error=str(error).rstrip(".")))
    if "docx" in formats:
        document = blank_document(settings.report.template)
        paper = lay_out(content, settings.lang, text_width(document).mm).without(missing, why)
        made[FILE_NAMES["docx"]] = word_bytes(document, paper, images)
    return made
