"""Each route from the side: the ground, the flight over it, and where it failed."""

import numpy as np

from lowaltkpi.arrays import Columns, Floats
from lowaltkpi.dashboards import colours
from lowaltkpi.dashboards.blocks import Block, Choice, Figure, Plot, Section, Words
from lowaltkpi.dashboards.figures import axes, line, points
from lowaltkpi.dashboards.records import Records
from lowaltkpi.dashboards.thinning import bucket_starts
from lowaltkpi.dashboards.tracks import Tracks
from lowaltkpi.messages import joined, say
from lowaltkpi.radio.geometry import offset_m
from lowaltkpi.tables import SAMPLES

MAX_FLIGHTS = 12
PRINTED = 4
POINTS = 400


def section(records: Records, tracks: Tracks) -> Section | None:
    """The worst flight of each route comes before any route's second. None with no terrain."""
    campaign = records.campaign
    if not campaign.terrain:
        return None
    flights = campaign.flights.set_index("flight_id").loc[tracks.flight_ids]
    turn = flights.groupby("route").cumcount().sort_values(kind="stable")
    options: list[tuple[Words, list[Block]]] = []
    for flight_id in turn.index[:MAX_FLIGHTS]:
        names = ("is_primary", "altitude_m", "ground_elevation_m")
        is_primary, altitude_m, ground_m = (
            campaign.flight(flight_id).arrays(SAMPLES, *names).values()
        )
        over = {"altitude_m": altitude_m[is_primary], "ground_m": ground_m[is_primary]}
        label = dict.fromkeys(
            [str(flights.loc[flight_id, "route"]), records.flight_names[flight_id]]
        )
        if figure := _figure(tracks.samples[flight_id] | over):
            options.append((joined(label, " · ", " · "), [figure]))
    if not options:
        return None
    blocks = [Choice(say("report.route"), options, min(flights["route"].nunique(), PRINTED))]
    return Section("side-view", say("planned.side_view"), blocks, is_laid_out=True)


def _figure(samples: Columns) -> Figure | None:
    is_known = ~np.isnan(samples["altitude_m"] + samples["ground_m"])
    if not (is_known & samples["is_airborne"]).any():
        return None
    is_placed = ~np.isnan(samples["lat_deg"] + samples["lon_deg"])
    rows = {name: values[is_placed] for name, values in samples.items()}
    starts = bucket_starts(rows["segment"], POINTS)
    lat, lon = rows["lat_deg"][starts], rows["lon_deg"][starts]
    km = np.cumsum(np.append(0, np.hypot(*offset_m(lat[:-1], lon[:-1], lat[1:], lon[1:])))) / 1000
    altitude_m, ground_m = rows["altitude_m"][starts], rows["ground_m"][starts]
    is_failing = np.logical_or.reduceat(rows["is_failing"], starts)
    data = [
        ground_profile(km, ground_m),
        line(km, altitude_m, say("planned.flight"), colours.BLUE),
        points(km[is_failing], altitude_m[is_failing], say("planned.failing"), colours.VERMILION),
    ]
    layout = side_axes(np.append(ground_m, altitude_m), is_over_sea=True)
    return Figure(say("planned.side_view"), say("planned.side_caption"), data, layout, 300)


def ground_profile(km: Floats, ground_m: Floats) -> Plot:
    """Filled down to below any ground; broken where the model has none."""
    is_known = ~np.isnan(ground_m)
    filled_m = np.where(is_known, ground_m, -1000.0).round(1)
    x, y = np.concatenate([km[:1], km, km[-1:]]), np.concatenate([[-1000], filled_m, [-1000]])
    return line(x, y, say("planned.ground"), "#9c8b6c", fill="toself", fillcolor="#e4dccb")


def side_axes(heights_m: Floats, *, is_over_sea: bool) -> Plot:
    low_m, high_m = float(np.nanmin(heights_m)), float(np.nanmax(heights_m))
    room_m = max(0.12 * (high_m - low_m), 10.0)
    return axes(
        say("planned.distance"),
        say("planned.altitude" if is_over_sea else "planned.height"),
        yaxis={"range": [low_m - room_m, high_m + room_m], "tickformat": ",d"},
        showlegend=True,
    )
