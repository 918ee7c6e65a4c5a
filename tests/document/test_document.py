"""The Word file and the PDF of a campaign with planted faults and hostile names."""

import io
import json
import re
import shutil
import subprocess
import zipfile
from dataclasses import replace
from html import unescape

import docx
import pytest
from docx.shared import Mm, Pt

from lowaltkpi.dashboards.document import browser, files
from lowaltkpi.dashboards.document.content import content_of
from lowaltkpi.dashboards.document.paper import Table, lay_out
from lowaltkpi.dashboards.document.template import blank_document
from lowaltkpi.dashboards.document.widths import column_groups
from lowaltkpi.dashboards.document.word import word_bytes
from lowaltkpi.dashboards.outputs import write_outputs
from lowaltkpi.dashboards.records import Records
from lowaltkpi.dashboards.report import report_sections
from lowaltkpi.dashboards.scores import Scores
from lowaltkpi.dashboards.tracks import Tracks
from lowaltkpi.messages import say
from lowaltkpi.readers.flight.discovery import OWN_OUTPUT, find_flights
from lowaltkpi.settings import make_settings
from lowaltkpi.tables import FLIGHTS
from tests.dashboards.reports import measured_flight
from tests.support import cli, plant

HOSTILE = '<w:fldSimple w:instr="DDE x"/>{ INCLUDETEXT "c:\\a" }&</style><img src=x>\x13\x00\u202e.'
SHOWN = HOSTILE[:-4] + "\ufffd" * 3 + "."
SETTINGS = {
    "service": "inspection-4k",
    "acceptance": {"waive": ["downlink"], "rate_time_pct": 90},
    "report": {"project": {"client": HOSTILE, "number": 2026017, "aircraft": "Hexa 6"}},
}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    store = tmp_path_factory.mktemp("store")
    broken = measured_flight(HOSTILE, outage=[60, 61, 62])
    broken[FLIGHTS] |= {"ends_aloft": True}
    flights = {"broken": broken, "sound": measured_flight("ridge", height_m=200.0)}
    plant(store, flights).context.folder.update(settings=SETTINGS)
    return store


@pytest.fixture(scope="module")
def campaign(store):
    return plant(store, {}, **SETTINGS)


@pytest.fixture(scope="module")
def content(campaign):
    scores, records = Scores(campaign), Records(campaign)
    return content_of(scores, records, report_sections(scores, records, Tracks(scores)))


@pytest.fixture(scope="module")
def out(campaign, tmp_path_factory):
    """The one run with a real browser."""
    if not browser.browser_path():
        pytest.skip("there is no Chrome, Chromium or Edge")
    warnings, out = [], tmp_path_factory.mktemp("out")
    write_outputs(campaign, out, export=("docx", "pdf"), warn=warnings.append)
    assert warnings == []
    return out


@pytest.fixture
def no_browser(monkeypatch):
    monkeypatch.setattr(browser, "browser_path", lambda: None)


def part(path, name="word/document.xml"):
    with zipfile.ZipFile(path) as package:
        return package.read(name).decode()


def words(path):
    lines = docx.Document(path).element.body.xpath("//w:p")
    return "\n".join(line.text for line in lines)


def test_it_has_real_headings_tables_and_pictures(out, content):
    document = docx.Document(out / "report.docx")
    chapters = [p.text for p in document.paragraphs if p.style.name == "Heading 1"]
    assert [title.split()[0] for title in chapters[:7]] == [*"123456", "Annex"]
    assert all(table._tbl.xpath("w:tr[1]//w:tblHeader") for table in document.tables[1:])
    pictures = lay_out(content, "en").pictures
    assert len(document.inline_shapes) == len(pictures) >= 5
    assert len({image.blob for image in document.part.package.image_parts}) == len(pictures)
    assert [cell.text for cell in document.tables[0].rows[1].cells][1] == "2026017"


def test_its_numbers_are_the_pages(out):
    page = (out / "report.html").read_text(encoding="utf-8")

    def numbers(text):
        return tuple(re.findall(r"[−+]?\d[\d,]*(?:\.\d+)?", text))

    rows = re.findall(r"<tr[ >].*?</tr>", page, re.S)
    on_page = {numbers(unescape(re.sub("<[^>]+>", " ", row))) for row in rows}
    paper = docx.Document(out / "report.docx")
    checked = 0
    # The first four tables, and those of findings and key figures, are no tables on the page.
    for table in paper.tables[4:]:
        lines = [
            [cell.text for cell in row.tc_lst for cell in cell.p_lst] for row in table._tbl.tr_lst
        ]
        if lines[0][0] == "No." or len(lines) == 2:
            continue
        joined = []
        for line in lines:
            if len(line) == 1:
                joined[-1] += line
            else:
                joined.append(line)
        for found in filter(None, (numbers(" ".join(line)) for line in joined[1:])):
            assert found in on_page
            checked += 1
    assert checked > 30
    # 117 of the 120 planted probes came back.
    assert "97.5" in words(out / "report.docx")


def test_its_figures_are_the_pages(out, content):
    page = (out / "report.html").read_text(encoding="utf-8")
    shown = [json.loads(s) for s in re.findall(r'"application/json">(.*?)</script>', page, re.S)]

    def series(figure):
        return [(trace.get("x"), trace.get("y")) for trace in figure["data"]]

    on_page = [series(figure) for figure in shown if "data" in figure]
    track = next(model["track"] for model in shown if "colourings" in model)
    maps = 0
    for picture in lay_out(content, "en").pictures:
        drawn = browser.plotly_figure(picture, "en")
        if not picture.title.startswith(say("report.plan_view").en):
            assert series(drawn) in on_page, picture.title
        elif "RSRP" in picture.title:
            dots = next(t for t in drawn["data"] if "coloraxis" in t.get("marker", {}))
            levels = zip(track["x"], track["y"], track["rsrp_dbm"], strict=True)
            painted = zip(dots["x"], dots["y"], dots["marker"]["color"], strict=True)
            assert sorted(painted) == sorted(dot for dot in levels if dot[2] is not None)
            maps += 1
    assert maps == 1


def test_hostile_names_stay_text(out):
    path = out / "report.docx"
    assert words(path).count(SHOWN) > 3
    with zipfile.ZipFile(path) as package:
        xml = "".join(part(path, n) for n in package.namelist() if n.endswith((".xml", ".rels")))
    fields = {code.split()[0] for code in re.findall(r"<w:instrText[^>]*>([^<]*)", xml)}
    assert fields == {"TOC", "PAGE", "NUMPAGES"}
    assert "<w:fldSimple" not in xml and 'TargetMode="External"' not in xml


def test_the_pdf_says_what_the_word_file_says(out):
    if not shutil.which("pdftotext"):
        pytest.skip("there is no pdftotext")
    command = ["pdftotext", "-raw", "-enc", "UTF-8", out / "report.pdf", "-"]
    printed = "".join(subprocess.check_output(command, encoding="utf-8").split())
    lines = ["".join(line.split()) for line in words(out / "report.docx").splitlines()]
    # A page may end inside a paragraph, and ligatures and signs depend on the machine's fonts.
    absent = [line for line in lines if line.lstrip("•") not in printed]
    assert len(lines) > 400 and len(absent) < 0.02 * len(lines), absent
    assert "<imgsrc=x>" in printed


def test_both_are_known_as_our_own_output(out, tmp_path):
    ours = [shutil.copy(out / f"report.{end}", tmp_path / f"a.{end}") for end in ("docx", "pdf")]
    docx.Document().save(theirs := tmp_path / "b.docx")
    for named in ((), ours):
        found = find_flights([*ours, theirs], make_settings({}), named)
        assert [found.skipped[path] == OWN_OUTPUT for path in (*ours, theirs)] == [1, 1, 0]


@pytest.mark.parametrize("language", ["en", "zh"])
def test_what_bears_on_signing_is_on_the_cover_and_over_the_signatures(content, language):
    items = lay_out(content, language).items
    kinds = [getattr(item, "kind", type(item).__name__) for item in items]
    signed = next(i for i, item in enumerate(items) if getattr(item, "number", "") == "6")
    for page in (items[: kinds.index("Contents")], items[signed : kinds.index("form")]):
        text = " ".join(item.text for item in page if not isinstance(item, Table))
        for warning in (
            say("report.simulated"),
            say("report.log_ends_aloft", flight="broken"),
            say("report.waived", criteria=say("acceptance.criterion_downlink")),
            say("report.changed_rules", settings="rate_time_pct"),
        ):
            assert warning.to(language).lower().rstrip(".。") in text.lower()


def test_a_table_too_wide_for_the_page_is_split_and_keeps_its_first_column():
    groups = column_groups([("Route", ["ridge"]), *[("Photogrammetry", ["50"])] * 14], 170)
    assert len(groups) > 1 and all(0 in group for group in groups)
    assert [at for group in groups for at in group if at] == list(range(1, 15))
    assert [sum(group.values()) for group in groups] == pytest.approx([1] * len(groups))


def chinese_template(path):
    """As a Chinese Word writes one: numbers for style ids, and few styles."""
    document = docx.Document()
    for style in list(document.styles):
        if style.name not in ("Normal", "Heading 1", "Header"):
            style.delete()
    heading = document.styles["Heading 1"]
    heading.style_id, heading.font.size = "1", Pt(31)
    document.add_paragraph("Sample text of the template")
    document.sections[0].header.paragraphs[0].text = "Letterhead"
    document.sections[0].left_margin = Mm(40)
    document.save(saved := io.BytesIO())
    with zipfile.ZipFile(saved) as package, zipfile.ZipFile(path, "w") as template:
        for name in package.namelist():
            template.writestr(name, package.read(name).replace(b"document.main", b"template.main"))
    return path


def test_with_a_template_and_no_browser(store, tmp_path, no_browser):
    chinese_template(tmp_path / "ours.dotx")
    config = tmp_path / "c.toml"
    config.write_text('lang = "zh"\n[report]\ntemplate = "ours.dotx"', encoding="utf-8")
    own = shutil.copytree(store, tmp_path / "store")
    flags = ("--store", own, "--out", tmp_path, "--config", config, "--service", "inspection-4k")
    ran = cli("report", *flags, "--export", "docx", "--export", "pdf")
    assert ran.code == 2 and "BROWSER_PATH" in ran.err and not (tmp_path / "report.pdf").exists()
    document, text = docx.Document(tmp_path / "report.docx"), words(tmp_path / "report.docx")
    assert not document.inline_shapes and say("document.no_browser").zh in text
    assert "Sample text" not in text
    chapter = next(p for p in document.paragraphs if p.style.name == "Heading 1")
    assert chapter.style.font.size == Pt(31)
    page = document.sections[0]
    assert [p.text for p in page.header.paragraphs] == ["Letterhead", say("report.simulated").zh]
    room = page.page_width - page.left_margin - page.right_margin
    assert sum(c.width for c in document.tables[2].columns) == pytest.approx(room, rel=0.01)
    # A later run leaves the document, which may have been signed, and says that it is old.
    before = (tmp_path / "report.docx").read_bytes()
    assert "--export docx" in cli("report", *flags).err
    assert (tmp_path / "report.docx").read_bytes() == before


def test_an_export_used_as_a_template_hands_nothing_on(out, content):
    paper = lay_out(replace(content, banner=None, reference="new", title="New"), "en")
    paper = paper.without(paper.pictures, say("document.no_browser"))
    document = docx.Document(io.BytesIO(word_bytes(blank_document(out / "report.docx"), paper, {})))
    page = document.sections[0]
    assert "".join(p.text for p in page.header.paragraphs) == "New"
    assert page.footer.paragraphs[0].text.startswith("new\t") and len(page.footer.paragraphs) == 1
    assert not len(document.part.package.image_parts)


def test_what_cannot_be_made_is_refused_before_any_work(store, tmp_path, no_browser, monkeypatch):
    (tmp_path / "bad.docx").write_text("no zip", encoding="utf-8")
    (tmp_path / "c.toml").write_text('[report]\ntemplate = "bad.docx"', encoding="utf-8")
    own = shutil.copytree(store, tmp_path / "store")

    def refusal(*flags):
        ran = cli("report", "--store", own, "--out", tmp_path / "out", *flags)
        assert ran.code == 2 and not (tmp_path / "out").exists()
        return ran.err

    assert "BROWSER_PATH" in refusal("--export", "pdf")
    assert "--flight" in refusal("--export", "docx", "--flight", "sound")
    assert "bad.docx" in refusal("--export", "docx", "--config", tmp_path / "c.toml")
    monkeypatch.setattr(files, "find_spec", lambda name: None)
    assert "lowaltkpi[office]" in refusal("--export", "docx")
