"""Write everything that `--out` receives."""

from collections.abc import Sequence
from pathlib import Path

from lowaltkpi.dashboards.blocks import Section
from lowaltkpi.dashboards.exports.folder import write_exports
from lowaltkpi.dashboards.records import Records
from lowaltkpi.dashboards.report import report_html, report_sections
from lowaltkpi.dashboards.scores import Scores
from lowaltkpi.dashboards.summary import summary_json
from lowaltkpi.dashboards.tracks import Tracks
from lowaltkpi.store.bundle import write_atomically
from lowaltkpi.store.campaign import Campaign


def write_outputs(campaign: Campaign, out: Path, lead: Sequence[Section] = ()) -> Path:
    """Write the exports, the summary and the report, and return the report's path.

    The sections in `lead` come before all others. The report is written last, so that a new one
    never lies beside the exports of an earlier run.
    """
    scores, records = Scores(campaign), Records(campaign)
    tracks = Tracks(scores)
    page = report_html(campaign, [*lead, *report_sections(scores, records, tracks)], tracks)
    summary = summary_json(scores, records, tracks)
    write_exports(campaign, out, tracks)
    write_atomically(out / "summary.json", summary)
    # A refused file's name may be in no encoding at all.
    write_atomically(out / "report.html", page.encode("utf-8", "replace"))
    return out / "report.html"
