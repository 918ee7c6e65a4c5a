"""Making, opening, querying and comparing campaigns."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from lowaltkpi.errors import InputError
from lowaltkpi.pipelines.interface.frames import File, optional_path, paths, with_notes
from lowaltkpi.pipelines.opening import DEFAULT_STORE, make_job, resolve_settings
from lowaltkpi.stages import GRAPH
from lowaltkpi.store import campaign as stored
from lowaltkpi.store.engine import view_names
from lowaltkpi.store.layout import Store
from lowaltkpi.store.query import user_query
from lowaltkpi.tables.schema import to_frame

if TYPE_CHECKING:
    from lowaltkpi.dashboards.gallery import Gallery, PlotlyFigure
    from lowaltkpi.pipelines.interface.changes import Optimisation
    from lowaltkpi.pipelines.interface.predictions import RoutePrediction


class Campaign:
    """A campaign as it stood when `analyse` or `open_campaign` returned it.

    A result that is missing or outdated is built when it is first asked for. `refused` lists the
    files that the latest ingest could not use, each with its cause and remedy.
    """

    def __init__(self, opened: stored.Campaign) -> None:
        self._stored = opened
        self.name = opened.name
        self.refused = opened.refused

    def __repr__(self) -> str:
        counts = f"{len(self._stored.versions)} flights, {len(self._stored.cells)} cells"
        return f"<Campaign {self.name!r}: {counts}>"

    def table_names(self) -> list[str]:
        """The views that `table` and `sql` know."""
        return view_names(GRAPH)

    def table(self, name: str) -> pd.DataFrame:
        """A whole view. For `samples` or `links` of many flights, `sql` needs less memory.

        >>> sorted(spring.table("flights")["name"])
        ['f1', 'f2']
        """
        if name not in (names := self.table_names()):
            raise InputError(f"there is no view {name!r}", f"The views are {', '.join(names)}")
        return self.sql(f'from "{name}"')

    def sql(self, text: str) -> pd.DataFrame:
        """DuckDB SQL over this campaign's views.

        >>> spring.sql("select count(*) as cells from cells")
           cells
        0     21
        """
        return to_frame(user_query([self._stored], text))

    def verdicts(self) -> pd.DataFrame:
        """The short answer that `lowaltkpi run` prints; the view `verdicts` has each criterion."""
        from lowaltkpi.acceptance.summary import verdict_summary

        return verdict_summary(self._flown)

    def predict(self, points: pd.DataFrame | File, **stated: Any) -> pd.DataFrame:
        """The serving cell, level, SINR and uplink at each point, with 90 % intervals.

        `points` has `lat_deg`, `lon_deg` and `height_m`, or is a file that `lowaltkpi predict`
        reads; the keywords are those of `predict_route`. `attrs["notes"]` gives the caveats.

        >>> points = spring.table("samples").query("is_airborne").head(3).assign(height_m=150)
        >>> spring.predict(points)["is_prediction"].tolist()
        [True, True, True]
        """
        from lowaltkpi.pipelines.interface.predictions import predict_points

        return predict_points(self._stored, points, **stated)

    def predict_route(
        self,
        route: pd.DataFrame | File,
        *,
        floor_m: float | None = None,
        ceiling_m: float | None = None,
        **stated: Any,
    ) -> RoutePrediction:
        """Each service's chance on a route that was not flown; with a ceiling, the best height.

        `height_m`, `altitude_datum` and `ground_elevation_m` say what a route's file does not.
        """
        from lowaltkpi.pipelines.interface.predictions import predict_route

        return predict_route(self._stored, route, floor_m, ceiling_m, **stated)

    def whatif(self, cells: pd.DataFrame | File, out: File | None = None) -> pd.DataFrame:
        """What the cell table, changed like this, would do: rows of layer, measure, before, after.

        `attrs["chances"]` has each route's chance of meeting each criterion, and `attrs["notes"]`
        the caveats. With `out`, a page with the maps side by side is written into that folder.

        >>> louder = spring.table("cells").eval("ssb_power_dbm = ssb_power_dbm + 3")
        >>> levels = spring.whatif(louder).query("measure == 'rsrp_dbm'")
        >>> set((levels["after"] - levels["before"]).round())
        {3.0}
        """
        from lowaltkpi.pipelines.interface.changes import whatif

        return whatif(self._flown, cells, out)

    def optimise(
        self,
        max_changes: int = 8,
        *,
        allow: Iterable[str] = (),
        lock: Iterable[str | int] = (),
        out: File | None = None,
    ) -> Optimisation:
        """The fewest changes that most improve the chosen services, as `lowaltkpi optimise` finds.

        `allow` names kinds: tilt, azimuth, power, beams, off and handover. `lock` names cells,
        sites or PCIs. With `out`, changes.csv, cells-proposed.csv and a page are written there.

        >>> found = spring.optimise(2, allow=["azimuth"])
        >>> len(found.changes) <= 2, len(found.cells)
        (True, 21)
        """
        from lowaltkpi.pipelines.interface.changes import optimise

        return optimise(self._flown, max_changes, allow, lock, out)

    def figure_names(self) -> list[str]:
        """The report's figures, in its order. They depend on what was flown."""
        return self._gallery.names

    def figure(self, name: str) -> PlotlyFigure:
        """A figure of the report, by its name or by the first words of its name.

        >>> type(spring.figure("map")).__name__
        'Figure'
        """
        return self._gallery.figure(name)

    def report(
        self, out: File = "out", *, flight: str | None = None, export: str | Iterable[str] = ()
    ) -> Path:
        """Write the report and the exports into a folder, and return the report's path.

        With the name or id of a `flight`, write only a page of that flight, at full resolution.
        `export` adds the acceptance document, as "docx", "pdf" or both.

        >>> spring.report("out").name
        'report.html'
        >>> spring.report("out", flight="f1").name.startswith("flight-f1-")
        True
        """
        from lowaltkpi.dashboards.document.files import checked_formats
        from lowaltkpi.dashboards.flight_report import write_flight_report
        from lowaltkpi.dashboards.outputs import write_outputs
        from lowaltkpi.pipelines.run import warn

        formats = checked_formats(
            export, self._stored.settings.report, is_one_flight=flight is not None
        )
        if flight is not None:
            return write_flight_report(self._flown, Path(out), flight)
        return write_outputs(self._flown, Path(out), export=formats, warn=warn)

    @property
    def _flown(self) -> stored.Campaign:
        if not self._stored.versions:
            raise InputError("the campaign has no flight", "Give a log that can be read")
        return self._stored

    @cached_property
    def _gallery(self) -> Gallery:
        from lowaltkpi.dashboards.gallery import Gallery

        return Gallery(self._flown)


def analyse(
    logs: File | Iterable[File],
    cells: File | None = None,
    *,
    store: File = DEFAULT_STORE,
    campaign: str | None = None,
    config: File | None = None,
    **settings: Any,
) -> Campaign:
    """Store and analyse logs, or folders of them, as `lowaltkpi run --direct` does.

    Other keywords are config keys; a section is a dict. A file that is refused is named on stderr
    and in the campaign's `refused`. If the cell table or every log is refused, that is raised.

    >>> lowaltkpi.analyse("logs", cells="cells.csv", store="store", campaign="spring")
    <Campaign 'spring': 2 flights, 21 cells>
    """
    from threadpoolctl import threadpool_limits

    from lowaltkpi.pipelines import run
    from lowaltkpi.pipelines.runner import Runner

    files = paths(logs), optional_path(cells)
    job = make_job(Path(store), campaign, optional_path(config), settings, *files)
    # As in the command, one thread gives the same sums on every machine.
    with threadpool_limits(1, "blas"):
        outcome = run.take_in(job, Runner())
        for error in outcome.refused:
            if not outcome.ingested or (job.cells and error.file == str(job.cells)):
                raise error
        analysed = run.analyse(job, Runner())
    if analysed is None:
        raise InputError("the campaign has no flight", "Name the logs or their folder")
    return Campaign(analysed)


def open_campaign(
    store: File = DEFAULT_STORE,
    campaign: str | None = None,
    *,
    config: File | None = None,
    **settings: Any,
) -> Campaign:
    """The campaign named, or the store's only one.

    `config` and the other keywords, which are config keys, hold for this object alone: the
    settings stored with the campaign stay as they are.

    >>> lowaltkpi.open_campaign("store", "spring", acceptance={"strict": True})
    <Campaign 'spring': 2 flights, 21 cells>
    """
    return Campaign(stored_campaign(store, campaign, config, **settings))


def compare(a: Campaign, b: Campaign) -> pd.DataFrame:
    """Whether `b` is better or worse than `a`, on the airspace that both flew.

    One row is a layer and a measure; `change` is b less a, with its interval. `predicted_change`
    is from the latest what-if of `a`, or else from that of `a` with the cell table of `b`.

    >>> changes = lowaltkpi.compare(spring, summer)
    >>> bool((changes.query("measure == 'rsrp_dbm'")["change"] > 0).all())
    True
    """
    from lowaltkpi.acceptance import compare as comparing
    from lowaltkpi.advice.outturn import with_prediction

    found = with_prediction(a._stored, b._stored, comparing.compare(a._stored, b._stored))
    return with_notes(found.rows, found.notes)


def query(sql: str, store: File, campaign: str | None = None) -> pd.DataFrame:
    """What `lowaltkpi sql` prints, as a frame: over every campaign, or the one named.

    >>> lowaltkpi.query("select distinct campaign from flights order by 1", "store").values.tolist()
    [['spring'], ['summer']]
    """
    return to_frame(user_query(stored_campaigns(store, campaign), sql))


def stored_campaign(
    store: File, name: str | None, config: File | None = None, **flags: Any
) -> stored.Campaign:
    opened = Store(Path(store))
    folder = opened.folder(opened.choose(name))
    return stored.Campaign(folder, GRAPH, resolve_settings(folder, optional_path(config), **flags))


def stored_campaigns(
    store: File, name: str | None, config: File | None = None
) -> list[stored.Campaign]:
    """The campaign named, or all of them."""
    return [stored_campaign(store, f.name, config) for f in Store(Path(store)).folders(name)]
