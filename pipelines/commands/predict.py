"""The `predict` command."""

from __future__ import annotations

import io
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import lowaltkpi
from lowaltkpi.errors import InputError
from lowaltkpi.pipelines import options as opt
from lowaltkpi.pipelines.opening import DEFAULT_STORE
from lowaltkpi.pipelines.output import print_rows, records, tell

if TYPE_CHECKING:
    import pandas as pd

    from lowaltkpi import RoutePrediction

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
    terrain: opt.TerrainOption = None,
    store: opt.StoreOption = DEFAULT_STORE,
    campaign: opt.CampaignOption = None,
    config: opt.ConfigOption = None,
    lang: opt.LangOption = None,
    form: opt.FormatOption = opt.Format.TABLE,
) -> None:
    """Score a route that has not been flown, on the radio map of a campaign."""
    path = route or points
    if path is None or (route and points):
        raise InputError("give either a route or --points", "See lowaltkpi predict --help")
    if show is Show.HEIGHTS and ceiling_m is None:
        raise InputError("a cruise height is sought with no ceiling", "Give --ceiling-m")
    opened = lowaltkpi.open_campaign(
        store, campaign, config=config, terrain=terrain, service=service, lang=lang
    )
    stated: dict[str, Any] = {
        "height_m": height_m,
        "altitude_datum": altitude_datum and altitude_datum.value,
        "ground_elevation_m": ground_elevation_m,
    }
    if points:
        _print_points(opened.predict(path, **stated), form)
        return
    scored = opened.predict_route(path, floor_m=floor_m, ceiling_m=ceiling_m, **stated)
    if show is Show.POINTS:
        _print_points(scored.points(), form)
    elif show:
        print_rows(records(getattr(scored, show)), form)
    elif form is opt.Format.TABLE:
        _print_summary(scored)
    elif form is opt.Format.CSV:
        print_rows(scored.services, form)
    else:
        print_rows([_with_details(row, scored) for row in records(scored.services)], form)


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


def _with_details(row: dict[str, Any], scored: RoutePrediction) -> dict[str, Any]:
    risky = [each for each in records(scored.stretches) if each["service"] == row["service"]]
    return row | {"risky_stretches": risky, "fly_next": records(scored.next), "notes": scored.notes}


def _print_summary(scored: RoutePrediction) -> None:
    services, stretches, to_fly = map(records, (scored.services, scored.stretches, scored.next))
    first = services[0]
    whole = ("is_prediction", "length_m", "extrapolated_share", "expected_handovers", "clearance_m")
    handovers = first["expected_handovers"]
    expected = "unknown" if handovers is None else f"{handovers:.0f}"
    least = f" Least clearance: {first['clearance_m']} m." if "clearance_m" in first else ""
    print(
        f"PREDICTION for {first['length_m']:,} m of route, {first['extrapolated_share']:.0%} of it "
        f"extrapolated. Expected handovers: {expected}.{least}\n"
    )
    print_rows(services, opt.Format.TABLE, [name for name in first if name not in whole])
    # Services that share a threshold share its stretches.
    shared: dict[tuple[Any, ...], list[str]] = {}
    names = [name for name in next(iter(stretches), ()) if name not in ("service", *whole)]
    for stretch in stretches:
        shared.setdefault(tuple(stretch[name] for name in names), []).append(stretch["service"])
    risky = [
        dict(zip(names, values, strict=True))
        | {"services": "all" if len(hit) == len(services) > 1 else ", ".join(hit)}
        for values, hit in sorted(shared.items(), key=lambda item: item[0][0])
    ]
    print("\nRisky stretches:" + ("" if risky else " none."))
    if risky:
        print_rows(risky, opt.Format.TABLE)
    print("\nWhere to fly next:")
    print_rows(to_fly, opt.Format.TABLE, [n for n in to_fly[0] if n not in whole])
