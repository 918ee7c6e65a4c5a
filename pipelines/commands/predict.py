"""The `predict` command."""

from __future__ import annotations

import io
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lowaltkpi.errors import InputError
from lowaltkpi.pipelines import options as opt
from lowaltkpi.pipelines.output import print_rows, tell

if TYPE_CHECKING:
    import pandas as pd

    from lowaltkpi.prediction.scoring import ScoredRoute

# Laying out a longer table for the terminal takes minutes, and nobody reads it.
MAX_TABLE_ROWS = 2000


class Show(StrEnum):
    SERVICES = "services"
    STRETCHES = "stretches"
    HEIGHTS = "heights"
    NEXT = "next"
    POINTS = "points"


def predict(
    route: Annotated[
        Path | None, typer.Argument(help=".plan, .waypoints, WPML, KMZ, KML, GeoJSON or CSV.")
    ] = None,
    points: Annotated[
        Path | None, typer.Option("--points", help="Predict at rows of lat_deg,lon_deg,height_m.")
    ] = None,
    service: opt.ServiceOption = None,
    ceiling_m: Annotated[
        float | None, typer.Option("--ceiling-m", help="Find the best cruise height up to this.")
    ] = None,
    floor_m: Annotated[
        float | None, typer.Option("--floor-m", help="And from this; by default the lowest flown.")
    ] = None,
    show: Annotated[Show | None, typer.Option("--show", help="Print just this table.")] = None,
    height_m: Annotated[
        float | None, typer.Option("--height-m", help="For waypoints with no altitude.")
    ] = None,
    altitude_datum: opt.DatumOption = None,
    ground_elevation_m: Annotated[
        float | None,
        typer.Option("--ground-elevation-m", help="The take-off point, in the route's datum."),
    ] = None,
    store: opt.StoreOption = opt.DEFAULT_STORE,
    campaign: opt.CampaignOption = None,
    config: opt.ConfigOption = None,
    lang: opt.LangOption = None,
    form: opt.FormatOption = opt.Format.TABLE,
) -> None:
    """Score a route that has not been flown, on the radio map of a campaign."""
    from lowaltkpi.prediction.physics import ground_elevation_m as campaign_ground_m
    from lowaltkpi.prediction.predictor import Predictor
    from lowaltkpi.prediction.scoring import score_route
    from lowaltkpi.prediction.survey import Points
    from lowaltkpi.readers.routes.route import Stated, read_route

    path = route or points
    if path is None or (route and points):
        raise InputError("give either a route or --points", "See lowaltkpi predict --help")
    _check_heights(floor_m, ceiling_m, show)
    opened = opt.open_campaign(store, campaign, config, service=service, lang=lang)
    # A config file's datum and height describe the logs, so only the flags apply to a route.
    datum: Any = altitude_datum and altitude_datum.value
    read = read_route(path, Stated(height_m, datum, ground_elevation_m, campaign_ground_m(opened)))
    predictor, where = Predictor.of(opened), Points(read.lat_deg, read.lon_deg, read.height_m)
    caveats = [text.to(opened.settings.lang) for text in predictor.caveats(read.height_m)]
    for note in (*caveats, *read.notes):
        tell(f"note: {note}")
    if points:
        _print_points(predictor.at(where), form)
        return
    scored = score_route(predictor, where, opened.settings, floor_m, ceiling_m)
    for warning in scored.warnings:
        tell(f"warning: {warning.to(opened.settings.lang)}")
    if show is Show.POINTS:
        _print_points(predictor.at(scored.track), form)
    elif show:
        print_rows(getattr(scored, show), form)
    elif form is opt.Format.TABLE:
        _print_summary(scored)
    elif form is opt.Format.CSV:
        print_rows(scored.services, form)
    else:
        notes = [*caveats, *read.notes, *(w.to(opened.settings.lang) for w in scored.warnings)]
        print_rows([_with_details(row, scored) | {"notes": notes} for row in scored.services], form)


def _check_heights(floor_m: float | None, ceiling_m: float | None, show: Show | None) -> None:
    if ceiling_m is None:
        if floor_m is not None or show is Show.HEIGHTS:
            raise InputError("a cruise height is sought with no ceiling", "Give --ceiling-m")
    elif not 0 < (ceiling_m if floor_m is None else floor_m) <= ceiling_m <= 10_000:
        cause = "there is no cruise height between the floor and the ceiling"
        raise InputError(
            cause, "Give metres above ground, with 0 < --floor-m ≤ --ceiling-m ≤ 10000"
        )


def _print_points(rows: pd.DataFrame, form: opt.Format) -> None:
    """They are all numbers and may be very many, so they are written by column."""
    import pyarrow as pa
    from pyarrow import csv

    if form is opt.Format.JSON:
        print(rows.to_json(orient="records").replace("},{", "},\n {"))
    elif form is opt.Format.TABLE and len(rows) <= MAX_TABLE_ROWS:
        print_rows(rows, form)
    else:
        if form is opt.Format.TABLE:
            tell(f"note: {len(rows):,} rows are too many for a table, so they are printed as CSV.")
        sink = io.BytesIO()
        csv.write_csv(pa.Table.from_pandas(rows), sink, csv.WriteOptions(include_header=False))
        body = sink.getvalue().decode().replace("true", "True").replace("false", "False")
        print(",".join(rows.columns), body, sep="\n", end="")


def _with_details(row: dict[str, Any], scored: ScoredRoute) -> dict[str, Any]:
    risky = [stretch for stretch in scored.stretches if stretch["service"] == row["service"]]
    return row | {"risky_stretches": risky, "fly_next": scored.next}


def _print_summary(scored: ScoredRoute) -> None:
    first = scored.services[0]
    whole = ("is_prediction", "length_m", "extrapolated_share", "expected_handovers")
    handovers = first["expected_handovers"]
    expected = "unknown" if handovers is None else f"{handovers:.0f}"
    print(
        f"PREDICTION for {first['length_m']:,} m of route, {first['extrapolated_share']:.0%} of it "
        f"extrapolated. Expected handovers: {expected}.\n"
    )
    print_rows(scored.services, opt.Format.TABLE, [name for name in first if name not in whole])
    # Services that share a threshold share its stretches.
    shared: dict[tuple[Any, ...], list[str]] = {}
    names = [name for name in next(iter(scored.stretches), ()) if name not in ("service", *whole)]
    for stretch in scored.stretches:
        shared.setdefault(tuple(stretch[name] for name in names), []).append(stretch["service"])
    risky = [
        dict(zip(names, values, strict=True))
        | {"services": "all" if len(hit) == len(scored.services) > 1 else ", ".join(hit)}
        for values, hit in sorted(shared.items(), key=lambda item: item[0][0])
    ]
    print("\nRisky stretches:" + ("" if risky else " none."))
    if risky:
        print_rows(risky, opt.Format.TABLE)
    print("\nWhere to fly next:")
    print_rows(scored.next, opt.Format.TABLE, [n for n in scored.next[0] if n not in whole])
