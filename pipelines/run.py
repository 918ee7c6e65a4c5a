"""The steps of a run, from files to a report. A runner decides where each step executes."""

import importlib
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from pathlib import Path

from lowaltkpi.errors import InputError, StoreError
from lowaltkpi.ingest import (
    Ingested,
    already_stored,
    analyse_flights,
    gather_shards,
    ingest_cells,
    ingest_flights,
)
from lowaltkpi.messages import Text
from lowaltkpi.network.ground_findings import ground_warnings
from lowaltkpi.pipelines.output import tell
from lowaltkpi.pipelines.planned import take_planned, without_planned
from lowaltkpi.pipelines.progress import progress
from lowaltkpi.pipelines.runner import Result, Runner
from lowaltkpi.pipelines.sources import Sources, log_files, unpacked, unused_entries, wait_for_locks
from lowaltkpi.readers.flight.discovery import FlightFiles, find_flights
from lowaltkpi.settings import Settings
from lowaltkpi.stages import GRAPH
from lowaltkpi.store.admission import Admitted, admit
from lowaltkpi.store.campaign import Campaign, campaign_context
from lowaltkpi.store.intake import outdated_warning, sweep
from lowaltkpi.store.layout import CampaignFolder
from lowaltkpi.store.sorties import Given
from lowaltkpi.store.stage import CampaignStage

ANALYSIS_LIBRARIES = ("duckdb", "sklearn.linear_model", "scipy.ndimage")
# From this many flights, their small tables are gathered by workers, which repays starting them.
GATHER_AHEAD_FROM = 256


@dataclass(frozen=True)
class Job:
    """With no `out`, the job ends when the files are stored and their links are found."""

    folder: CampaignFolder
    settings: Settings
    logs: tuple[Path, ...] = ()
    cells: Path | None = None
    out: Path | None = None
    export: tuple[str, ...] = ()


@dataclass
class Outcome:
    ingested: list[Ingested] = field(default_factory=list)
    refused: list[InputError] = field(default_factory=list)
    # Logs of a sortie for which another log counts, and files that are no logs or side files.
    passed_over: list[Ingested] = field(default_factory=list)
    skipped: list[Path] = field(default_factory=list)
    campaign: Campaign | None = None
    report: Path | None = None

    def refuse(self, error: InputError) -> None:
        tell("refused:", error)
        self.refused.append(error)


def warn(words: Text) -> None:
    tell(f"warning: {words}")


def run_job(job: Job, runner: Runner) -> Outcome:
    outcome = take_in(job, runner)
    if job.out and (campaign := analyse(job, runner)):
        from lowaltkpi.dashboards.outputs import write_outputs

        tell("Writing the report")
        outcome.campaign = campaign
        write = partial(write_outputs, campaign, job.out, export=job.export, warn=warn)
        with progress():
            outcome.report = runner.step("report", write)
        sweep(campaign)
    return outcome


def take_in(job: Job, runner: Runner, only: Collection[Path] | None = None) -> Outcome:
    """Store the cell table and the flights; with `only`, just those with one of these files."""
    outcome = Outcome()
    if job.cells:
        wait_for_locks([job.cells])
        try:
            read = partial(ingest_cells, job.folder, job.cells, job.settings)
            tell(f"Read {runner.step('cell table', read)} cells from {job.cells.name}")
        except StoreError:
            raise
        except InputError as error:
            outcome.refuse(error)
    if job.logs:
        files = log_files(job.logs, job.cells, job.folder.path.parents[1])
        if terrain := campaign_context(job.folder, GRAPH, job.settings).terrain:
            tiles = {Path(tile.file) for tile in terrain.model.tiles}
            files = [path for path in files if path.resolve() not in tiles]
        files = [path for path in files if path.resolve() not in job.settings.planned]
        wait_for_locks(files if only is None else only)
        # A cluster's workers could not see what this machine unpacks.
        with unpacked(files, () if runner.is_cluster else only) as sources:
            _store(job, runner, _find(job, sources, only, outcome), sources, outcome)
    if job.logs or outcome.refused or only is not None:
        job.folder.update(refused=[error.record() for error in outcome.refused])
    take_planned(job.folder, job.settings, may_wait=False)
    return outcome


def _find(
    job: Job, sources: Sources, only: Collection[Path] | None, outcome: Outcome
) -> list[FlightFiles]:
    def is_wanted(*paths: Path) -> bool:
        return only is None or any(sources.given(path) in only for path in paths)

    found = find_flights(sources.files, job.settings, named=job.logs if only is None else ())
    outcome.skipped += found.skipped
    for words in unused_entries(job.settings, sources.files) if only is None else ():
        warn(words)
    for path, reason in found.skipped.items():
        if is_wanted(path):
            tell(f"skipped: {sources.shown(path)}: {reason}")
    for error in (*sources.refused, *found.refused):
        if error.file is None or is_wanted(Path(error.file)):
            outcome.refuse(sources.located(error))
    flights = [files for files in found.flights if is_wanted(files.log, *files.side_files)]
    if not flights and not outcome.refused and only is None:
        where = ", ".join(map(str, job.logs))
        outcome.refuse(
            InputError("there is no flight log here", "Name the logs or their folder", where)
        )
    return flights


def _store(
    job: Job, runner: Runner, flights: list[FlightFiles], sources: Sources, outcome: Outcome
) -> None:
    """A log that counts in place of its copies is read a second time if they have side files."""
    # 0.1.0 could take its own workbook for a track.
    no_sides = {"report.xlsx", *(path.name for path in outcome.skipped)}
    order = {sources.given(files.log): place for place, files in enumerate(flights)}
    for may_defer in (True, False):
        read = {sources.shown(r.log): r for r in _read(job, runner, flights, sources, outcome)}
        given = [
            Given(log, result.reading, sources.given(result.log).stat().st_mtime_ns)
            for log, result in read.items()
            if result.reading
        ]
        admitted = admit(job.folder, given, no_sides, may_defer=may_defer)
        for line in admitted.lines:
            tell(line)
        for error in admitted.refused:
            outcome.refuse(error)
        for results, logs, is_new in (
            (outcome.ingested, admitted.stored, True),
            (outcome.ingested, admitted.unchanged, False),
            (outcome.passed_over, admitted.passed_over, False),
        ):
            found = (read[each.log] for each in logs)
            results += [replace(r, log=sources.given(r.log), is_new=is_new) for r in found]
        if not (flights := _with_lent_sides(admitted, read)):
            break
    outcome.ingested.sort(key=lambda result: order[result.log])
    new = [result for result in outcome.ingested if result.is_new]
    tell(f"Flights: {len(new)} stored, {len(outcome.ingested) - len(new)} already in the store")
    _tell_assumptions(new)


def _read(
    job: Job, runner: Runner, flights: list[FlightFiles], sources: Sources, outcome: Outcome
) -> Iterator[Ingested]:
    stages = [stage.name for stage in GRAPH.flight_stages] if job.out else ["links"]
    context = campaign_context(job.folder, GRAPH, without_planned(job.settings))
    action = partial(ingest_flights, context=context, stage_names=stages)
    known = already_stored(flights, context)
    flights = [replace(f, shown=sources.shown(f.log)) for f in flights if f.log not in known]
    for result in chain(
        known.values(), _counted("Reading", runner.map("ingest", action, flights), flights)
    ):
        if result.refusal:
            outcome.refuse(sources.located(result.refusal))
        else:
            yield result


def _with_lent_sides(admitted: Admitted, read: dict[Path, Ingested]) -> list[FlightFiles]:
    flights = []
    for counted, copies in admitted.deferred.items():
        sides = {path.name: path for path in read[counted.log].side_files}
        for copy, names in copies.items():
            files = FlightFiles(read[copy.log].log, read[copy.log].side_files)
            sides |= {path.name: path for path in files.side_files if path.name in names}
            flights.append(files)
        flights.append(FlightFiles(read[counted.log].log, tuple(sides.values())))
    return flights


def _tell_assumptions(ingested: Sequence[Ingested]) -> None:
    """One line for each kind, in the words of its first flight. The report gives them all."""
    kinds: dict[str, list[str]] = {}
    for result in ingested:
        for code, text in result.assumptions.items():
            kinds.setdefault(code, []).append(text)
    for first, *others in kinds.values():
        tell(f"assumed: {first}" + (f" (Likewise for {len(others)} more.)" if others else ""))


def analyse(job: Job, runner: Runner) -> Campaign | None:
    """Build what is missing or outdated: map by flight, then reduce. None with no flights."""
    campaign = Campaign(job.folder, GRAPH, without_planned(job.settings))
    if not campaign.versions:
        return None
    names = [stage.name for stage in GRAPH.flight_stages]
    action = partial(analyse_flights, context=campaign.context, stage_names=names)
    stale = campaign.stale_flights(GRAPH.flight_stages)
    list(_counted("Analysing", runner.map("analyse", action, stale), stale))
    if len(campaign.versions) >= GATHER_AHEAD_FROM:
        gather = partial(gather_shards, context=campaign.context)
        list(runner.map("gather", gather, campaign.missing_shards()))
    if outdated := outdated_warning(campaign):
        tell(f"warning: {outdated}")
    stages = [s for s in GRAPH.campaign_stages if not campaign.bundle(s).exists()]
    if stages:
        tell(f"Analysing campaign {campaign.name}")
        # Two threads that import these at once can meet each other's half-made modules.
        for library in ANALYSIS_LIBRARIES:
            importlib.import_module(library)
    with progress(len(stages)) as advance:

        def build(stage: CampaignStage) -> None:
            campaign.build(stage)
            advance(1)

        runner.steps({s.name: (partial(build, s), GRAPH.upstream(s)) for s in stages})
    for warning in ground_warnings(campaign):
        tell(f"warning: {warning}")
    return campaign


def _counted(
    doing: str, batches: Iterator[list[Result]], items: Sequence[object]
) -> Iterator[Result]:
    if items:
        tell(f"{doing} {len(items)} flight{'s' * (len(items) > 1)}")
    with progress(len(items), is_logged=True) as advance:
        for batch in batches:
            yield from batch
            advance(len(batch))
