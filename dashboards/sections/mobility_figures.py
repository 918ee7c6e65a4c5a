"""The mobility section's maps and antenna patterns."""

import numpy as np
import pandas as pd

from lowaltkpi.arrays import Floats
from lowaltkpi.calibration.vertical.frame import FEW_PASSES
from lowaltkpi.dashboards import colours
from lowaltkpi.dashboards.blocks import Block, Figure, Plot, number
from lowaltkpi.dashboards.figures import axes, line, points
from lowaltkpi.dashboards.ground import ground_of, map_axes
from lowaltkpi.messages import Text, say
from lowaltkpi.mobility.tables import BEST_SERVERS, HANDOVER_CAUSES
from lowaltkpi.store.campaign import Campaign

ZONES_MAPPED = 15
HANDOVERS_MAPPED = 1500
TYPES_DRAWN = 4
LAYERS_MAPPED = 6
SQUARES_MAPPED = 2500
MAP_PX = 400
SPOT_M = 20.0


def zone_map(
    campaign: Campaign, zones: pd.DataFrame, handovers: pd.DataFrame, outages: pd.DataFrame
) -> list[Block]:
    ground, zones = ground_of(campaign), zones.head(ZONES_MAPPED)
    shown = np.argsort(-handovers["lost_s"].fillna(0).to_numpy(), kind="stable")[:HANDOVERS_MAPPED]
    east, north = ground.to_metres(
        *(handovers[c].to_numpy()[shown] for c in ("lat_deg", "lon_deg"))
    )
    zone_east, zone_north = ground.to_metres(zones["lat_deg"], zones["lon_deg"])
    data = ground.sites(np.append(east, zone_east), np.append(north, zone_north))
    causes = handovers["cause"].to_numpy()[shown]
    for cause in HANDOVER_CAUSES:
        if (own := causes == cause).any():
            label, colour = say(f"mobility.cause_{cause}"), colours.CAUSES[cause]
            data.append(
                points(east[own].round(), north[own].round(), label, colour, 5, opacity=0.7)
            )
    if len(outages):
        # Outages in one spot share a mark, so that every spot can be shown.
        places = ground.to_metres(outages["lat_deg"], outages["lon_deg"])
        spots = np.unique((places[0] / SPOT_M).round() + 1j * (places[1] / SPOT_M).round()) * SPOT_M
        label, colour = say("mobility.kind_outage"), colours.EVENTS["outage"]
        data.append(points(spots.real, spots.imag, label, colour, 10, "x"))
    rings = [
        {
            "type": "circle",
            **{"x0": x - radius, "x1": x + radius, "y0": y - radius, "y1": y + radius},
            "line": {"color": colours.CAUSES[cause], "width": 1.5},
            "fillcolor": colours.translucent(colours.CAUSES[cause], 0.12),
            "layer": "below",
        }
        for x, y, radius, cause in zip(
            zone_east, zone_north, zones["radius_m"], zones["cause"], strict=True
        )
    ]
    data.append(
        {
            "type": "scatter",
            "mode": "text",
            "x": zone_east.round(),
            "y": (zone_north + zones["radius_m"].to_numpy()).round(),
            "text": [str(rank) for rank in zones["rank"]],
            "textposition": "top center",
            "textfont": {"size": 13, "weight": 700, "color": colours.INK},
            "hoverinfo": "skip",
            "showlegend": False,
        }
    )
    caption = say("mobility.zone_map_caption", shown=len(shown), total=len(handovers))
    layout = map_axes(shapes=rings, images=ground.relief(east, north))
    return [Figure(say("mobility.zone_map"), caption, data, layout, 520)]


def type_label(name: str) -> Text:
    """An antenna type's name ends with its sense of tilt."""
    model, _, tilt = name.rpartition(" ")
    return say(f"mobility.type_{tilt}", model=model)


def pattern_figures(patterns: pd.DataFrame, notches: pd.DataFrame) -> list[Block]:
    """The types that were heard most, of those that the calibration does not draw."""
    types = patterns.groupby("antenna_type")["passes"].sum().nlargest(TYPES_DRAWN).index
    figures: list[Block] = []
    for name in types:
        own = patterns[patterns["antenna_type"] == name]
        angle_deg, gain_db = own["elevation_deg"].to_numpy(), own["gain_db"].to_numpy()
        sure_db = np.where(own["passes"] >= FEW_PASSES, gain_db, np.nan)
        data = [
            line(angle_deg, gain_db, say("mobility.few_passes"), colours.MUTED, "dot"),
            line(angle_deg, sure_db, say("mobility.measured_gain"), colours.MEASURED),
        ][int(not np.isnan(sure_db).any()) :]
        dips_deg = notches["elevation_deg"][notches["antenna_type"] == name].to_numpy()
        if len(dips_deg):
            dips_db, colour = np.interp(dips_deg, angle_deg, gain_db), colours.CAUSES["null_zone"]
            data.append(points(dips_deg, dips_db, say("mobility.notch"), colour, 11, "triangle-up"))
        first = own.iloc[0]
        figures.append(
            Figure(
                say("mobility.pattern_of", name=type_label(name)),
                say(
                    "mobility.pattern_caption",
                    cells=first["cell_count"],
                    flights=first["flight_count"],
                ),
                data,
                axes(say("mobility.elevation_deg"), say("mobility.gain_db")),
                is_half=len(types) > 1,
            )
        )
    return figures


def best_server_maps(campaign: Campaign, layers: pd.DataFrame) -> list[Block]:
    """One map a layer, all to one scale. Of many layers, some from the lowest to the highest."""
    squares, ground = campaign.table(BEST_SERVERS), ground_of(campaign)
    layers = layers[layers["distance_km"] > 0]
    if squares.empty:
        return []
    east, north = ground.to_metres(squares["lat_deg"], squares["lon_deg"])
    sites = ground.sites(east, north, showlegend=False)
    span_m = max(np.ptp(east), np.ptp(north)) + 600.0
    frame = {
        axis: {"range": (values.min() + values.max() + span_m * np.array([-1, 1])) / 2}
        for axis, values in (("xaxis", east), ("yaxis", north))
    }
    chosen = np.unique(np.linspace(0, len(layers) - 1, LAYERS_MAPPED).round().astype(int))
    figures: list[Block] = []
    for layer in layers.iloc[chosen].to_dict("records"):
        own = np.flatnonzero(squares["layer_m"] == layer["layer_m"])
        own = own[np.argsort(-squares["distance_m"].to_numpy()[own], kind="stable")]
        kept, side_m = _coarsened(east[own], north[own], campaign.settings.mobility.grid_m)
        own = own[kept]
        pcis = squares["pci"].to_numpy()[own].tolist()
        size_px = float(np.clip(0.85 * MAP_PX * side_m / span_m, 4, 14))
        served: Plot = points(east[own].round(), north[own].round(), "PCI", "", size_px, "square")
        served["marker"]["color"] = [ground.cell_colour(pci) for pci in pcis]
        served |= {"customdata": pcis, "hovertemplate": "PCI %{customdata}<extra></extra>"}
        figures.append(
            Figure(
                say("mobility.best_map", height=number(layer["layer_m"], 0)),
                say("mobility.best_map_caption", side=side_m, per_km=layer["servers_per_km"]),
                [served, *sites],
                map_axes(showlegend=False, **frame),
                MAP_PX,
                is_half=len(chosen) > 1,
            )
        )
    return figures


def _coarsened(east_m: Floats, north_m: Floats, side_m: float) -> tuple[slice | list[int], float]:
    """The first square in each block, with blocks doubled in size until there are few enough."""
    kept: slice | list[int] = slice(None)
    while len(east_m[kept]) > SQUARES_MAPPED:
        side_m *= 2
        kept = np.unique(east_m // side_m + 1j * (north_m // side_m), return_index=True)[1].tolist()
    return kept, side_m
