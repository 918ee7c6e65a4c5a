"""Write everything that `--out` receives."""

import contextlib
import json
from collections.abc import Callable, Collection, Iterator, Sequence
from pathlib import Path

from lowaltkpi.dashboards.blocks import Section
from lowaltkpi.dashboards.document.files import FILE_NAMES, document_files, no_pdf
from lowaltkpi.dashboards.exports.folder import write_exports
from lowaltkpi.dashboards.records import Records
from lowaltkpi.dashboards.report import report_html, report_sections
from lowaltkpi.dashboards.scores import Scores
from lowaltkpi.dashboards.summary import summary_json
from lowaltkpi.dashboards.tracks import Tracks
from lowaltkpi.messages import Text, say
from lowaltkpi.readers.flight.own_output import is_own_document
from lowaltkpi.store.bundle import write_atomically
from lowaltkpi.store.campaign import Campaign


def write_outputs(
    campaign: Campaign,
    out: Path,
    lead: Sequence[Section] = (),
    export: Collection[str] = (),
    warn: Callable[[Text], None] = lambda _: None,
) -> Path:
    """Write the exports, the summary and the report, and return the report's path.

    The sections in `lead` come before all others. `export` holds the document's formats, as
    `checked_formats` gives them. The report is written last, so that a new one never lies beside
    the exports of an earlier run.
    """
    scores, records = Scores(campaign), Records(campaign)
    tracks = Tracks(scores)
    sections = [*lead, *report_sections(scores, records, tracks)]
    page = report_html(campaign, sections, tracks)
    summary = summary_json(scores, records, tracks)
    documents = document_files(scores, records, sections, export, warn) if export else {}
    for warning in _earlier_outputs(campaign, out, documents):
        warn(warning)
    write_exports(campaign, out, tracks, documents)
    write_atomically(out / "summary.json", summary)
    # A refused file's name may be in no encoding at all.
    write_atomically(out / "report.html", page.encode("utf-8", "replace"))
    if "pdf" in export and FILE_NAMES["pdf"] not in documents:
        raise no_pdf()
    return out / "report.html"


def _earlier_outputs(campaign: Campaign, out: Path, documents: Collection[str]) -> Iterator[Text]:
    """An earlier document may have been edited or signed, so it is named and left alone."""
    with contextlib.suppress(OSError, ValueError, LookupError, TypeError, RecursionError):
        earlier = json.loads((out / "summary.json").read_bytes())
        # Every store has a campaign called "default", so the name alone does not tell.
        flight_ids = {flight["flight_id"] for flight in earlier["flights"]}
        if earlier["campaign"] != campaign.name or flight_ids.isdisjoint(campaign.versions):
            yield say("document.replaces", out=out, campaign=earlier["campaign"])
    for form, name in FILE_NAMES.items():
        if name not in documents and is_own_document(out / name):
            yield say("document.outdated", file=out / name, format=form)
