"""What a folder holds, and what its flights lack for a pass. Nothing of this is kept."""

import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from lowaltkpi.acceptance.reasons import criteria_in_words
from lowaltkpi.dashboards.blocks import stored_text
from lowaltkpi.dashboards.records import Records
from lowaltkpi.dashboards.scores import Scores
from lowaltkpi.dashboards.sections.overview import reservations
from lowaltkpi.dashboards.sections.quality import assumptions
from lowaltkpi.errors import InputError
from lowaltkpi.ingest import ingest_flights
from lowaltkpi.messages import Text, joined, say, sentences
from lowaltkpi.messages.terminal import in_both, refusal
from lowaltkpi.pipelines.progress import progress
from lowaltkpi.pipelines.sources import Sources, unpacked, unused_entries
from lowaltkpi.readers.cells.table import read_cells
from lowaltkpi.readers.flight.discovery import FlightFiles, Found, find_flights, list_files
from lowaltkpi.settings import Settings
from lowaltkpi.settings.acceptance import CRITERIA
from lowaltkpi.stages import GRAPH
from lowaltkpi.store.admission import admit
from lowaltkpi.store.campaign import Campaign, campaign_context
from lowaltkpi.store.layout import Store
from lowaltkpi.store.sorties import Given

CONFIG_NAME = "lowaltkpi.toml"
# Of more flights than this, only so many are read, evenly spread.
MAX_READ = 12
MAX_NAMED = 4
MAX_REFUSALS = 10
_CELL_TABLE = "it is a cell table"
_ROUTE = "it is a map or route"
_TERRAIN_ENDINGS = (".hgt", ".hgt.zip", ".hgt.gz", ".tif", ".tiff")


@dataclass
class Look:
    """`findings` pairs a topic with words, and `assumed` holds the codes of the readers' notes."""

    findings: list[tuple[str, Text | str]] = field(default_factory=list)
    assumed: set[str] = field(default_factory=set)
    has_flights: bool = False
    cells: Path | None = None
    terrain: list[Path] = field(default_factory=list)


def look_at(folder: Path, settings: Settings) -> Look:
    files = list_files([folder])
    look = Look(terrain=[path for path in files if path.name.lower().endswith(_TERRAIN_ENDINGS)])
    with unpacked([path for path in files if path not in look.terrain], None) as sources:
        found = find_flights(sources.files, settings)
        look.findings += _logs(found.flights)
        _add_cells(look, found, sources, settings)
        if look.terrain:
            look.findings.append(("terrain", say("start.terrain", files=_named(look.terrain))))
        found.skipped.pop(folder / CONFIG_NAME, None)
        look.findings += _skipped(found)
        look.findings += [("config", words) for words in unused_entries(settings, sources.files)]
        judged = _judged(look, found, settings)
        refused = [*sources.refused, *found.refused]
        look.findings += [("refused", _words(sources.located(e))) for e in refused[:MAX_REFUSALS]]
        if more := refused[MAX_REFUSALS:]:
            look.findings.append(("refused", say("start.more_refused", count=len(more))))
    look.findings += judged
    return look


def _named(paths: Sequence[Path]) -> Text:
    return joined([*(path.name for path in paths[:MAX_NAMED]), *["…"] * (len(paths) > MAX_NAMED)])


def _words(error: InputError) -> Text:
    return Text(str(error), refusal(error.file, error.place, error.cause, error.remedy))


def _logs(flights: Sequence[FlightFiles]) -> Iterator[tuple[str, Text]]:
    logs = [flight.log for flight in flights]
    sides = list(dict.fromkeys(path for flight in flights for path in flight.side_files))
    for topic, paths in (("logs", logs), ("side_files", sides)):
        if paths:
            yield topic, say("start.files", count=len(paths), files=_named(paths))


def _add_cells(look: Look, found: Found, sources: Sources, settings: Settings) -> None:
    """Of several tables none is chosen: the wrong one would mislead the whole analysis."""
    tables = [path for path, why in found.skipped.items() if why.startswith(_CELL_TABLE)]
    usable = []
    for path in tables:
        del found.skipped[path]
        try:
            cells, _ = read_cells(path, settings.cell_table)
        except InputError as error:
            found.refused.append(error)
            continue
        usable.append(path)
        words = [say("start.cells", file=sources.shown(path).name, count=len(cells))]
        if unstated := int(cells["ssb_power_dbm"].isna().sum()):
            words.append(say("start.no_power", count=unstated))
            look.assumed.add("start.no_power")
        look.findings.append(("cells", sentences(words)))
    if len(usable) == 1 and usable[0] not in sources.packed:
        look.cells = usable[0]
    else:
        look.findings.append(("cells", say("start.choose_cells" if usable else "report.no_cells")))


def _skipped(found: Found) -> Iterator[tuple[str, Text]]:
    for why in Counter(found.skipped.values()):
        paths = [path for path, its in found.skipped.items() if its == why]
        if why == _ROUTE:
            yield "routes", say("start.routes", files=_named(paths))
        else:
            yield "skipped", say("start.skipped", files=_named(paths), why=in_both(why))


def _judged(look: Look, found: Found, settings: Settings) -> list[tuple[str, Text | str]]:
    """The flights go through a store of their own, so that `run` cannot find otherwise."""
    count = min(len(found.flights), MAX_READ)
    chosen = [found.flights[i] for i in np.linspace(0, len(found.flights) - 1, count, dtype=int)]
    with tempfile.TemporaryDirectory(prefix="lowaltkpi-", ignore_cleanup_errors=True) as scratch:
        folder = Store(Path(scratch), create=True).folder("first-look")
        folder.update()
        context, given = campaign_context(folder, GRAPH, settings), []
        with progress(count) as advance:
            for files in chosen:
                for result in ingest_flights([files], context, []):
                    found.refused += [result.refusal] if result.refusal else []
                    given += [Given(result.log, result.reading, 0)] if result.reading else []
                    look.assumed |= set(result.assumptions)
                advance(1)
        found.refused += admit(folder, given, (), may_defer=False).refused
        campaign = Campaign(folder, GRAPH, settings)
        if not campaign.versions:
            return [("missing", say("start.no_logs"))]
        look.has_flights = True
        with progress():
            findings = list(_verdict_findings(campaign))
    if count < len(found.flights):
        findings.insert(0, ("read", say("start.some_read", count=count, total=len(found.flights))))
    return findings


def _verdict_findings(campaign: Campaign) -> Iterator[tuple[str, Text | str]]:
    scores = Scores(campaign)
    yield from (("assumed", words) for words in assumptions(Records(campaign)))
    # The first reservation names what is unproven, which the rows below explain.
    has_unproven = bool(scores.commonest("not_measured"))
    if warnings := reservations(scores)[has_unproven:]:
        yield "warning", joined(warnings, " ", "")
    lacking = _missing_evidence(scores)
    yield from (("missing", words) for words in lacking)
    if not lacking:
        yield "ready", say("start.ready")


def _missing_evidence(scores: Scores) -> list[Text]:
    """Each criterion that some route leaves unproven, with the judge's reason and the cure."""
    if scores.is_aground:
        return [say("report.check_heights_detail")]
    unproven = scores.commonest("not_measured")
    alike: dict[Text, list[str]] = {}
    for criterion in filter(unproven.__contains__, CRITERIA):
        row = unproven[criterion]
        cure = (
            None
            if row["flying_needed_s"] > 0
            else say(f"report.measure_{criterion.split('_')[-1]}")
        )
        reason = stored_text(row, "reason")
        if row["route_count"] < len(scores.routes) or row["reason_count"] > 1:
            reason = say("report.on_route_reason", route=row["route"], reason=reason)
        alike.setdefault(sentences([reason, cure]), []).append(criterion)
    missing = [
        say("report.unmeasured_because", criteria=criteria_in_words(criteria), reason=reason)
        for reason, criteria in alike.items()
    ]
    if (scores.pairs["limiting_criterion"] == "height").any():
        missing.append(say("acceptance.overall_no_height"))
    return missing
