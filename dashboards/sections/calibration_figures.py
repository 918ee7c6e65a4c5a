"""The calibration's charts: level against range, the fit by height, and the antenna's cuts."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from lowaltkpi.dashboards import colours
from lowaltkpi.dashboards.blocks import Figure, number
from lowaltkpi.dashboards.figures import axes, line, points, threshold
from lowaltkpi.messages import say
from lowaltkpi.radio.propagation import DEFAULT_MARGIN_DB, free_space_db

Fit = Mapping[Any, Any]

RANGE_TICKS_M = (50, 100, 200, 500, 1000, 2000, 5000, 10_000, 20_000)
LOWEST_GAIN_DB = -35


def curve_figure(fit: Fit, links: pd.DataFrame, *, is_half: bool) -> Figure:
    range_m, level_dbm = (links[name].to_numpy() for name in ("slant_range_m", "level_dbm"))
    dot = colours.translucent(colours.MEASURED, 0.3)
    name = say("calibration.links")
    data = [points(range_m.round(), level_dbm.round(1), name, dot, 4, hoverinfo="skip")]
    ends_m = np.array([fit["min_range_m"], fit["max_range_m"]])
    fitted_dbm = fit["offset_dbm"] - free_space_db(ends_m, fit["frequency_mhz"])
    if pd.notna(fit["offset_dbm"]):
        data.append(line(ends_m, fitted_dbm, say("calibration.line_fitted"), colours.INK))
    if pd.notna(fit["offset_dbm"]) and pd.notna(fit["exponent"]):
        decades = np.log10(ends_m) - np.log10(range_m).mean()
        sloped_dbm = fitted_dbm - 10.0 * (fit["exponent"] - 2.0) * decades
        name = say("calibration.line_exponent", exponent=fit["exponent"])
        data.append(line(ends_m, sloped_dbm, name, colours.ORANGE))
    if pd.notna(fit["margin_db"]):
        standard_dbm = fitted_dbm + fit["margin_db"] - DEFAULT_MARGIN_DB
        name = say("calibration.line_standard", default=DEFAULT_MARGIN_DB)
        data.append(line(ends_m, standard_dbm, name, colours.LIMIT, "dash"))
    layout = axes(
        say("calibration.range_axis"),
        say("calibration.level_axis"),
        xaxis={"type": "log", "tickvals": RANGE_TICKS_M},
    )
    title, caption = say("calibration.curve"), say("calibration.curve_caption")
    return Figure(title, caption, data, layout, is_half=is_half)


def layer_figure(fit: Fit, layers: pd.DataFrame) -> Figure | None:
    name, unit = ("offset", "_dbm") if math.isnan(fit["margin_db"]) else ("margin", "_db")
    layers = layers.dropna(subset=name + unit)
    if len(layers) < 2:
        return None
    data = []
    for is_main, rows in layers.groupby("is_main_lobe"):
        value, high = (rows[column].to_numpy() for column in (name + unit, f"{name}_high{unit}"))
        label = say("calibration.main_lobe" if is_main else "calibration.sidelobes")
        colour = colours.MEASURED if is_main else colours.ORANGE
        error = {"type": "data", "array": high - value, "color": colour, "thickness": 1.5}
        height_m = rows["layer_m"].to_numpy()
        data.append(points(height_m, value, label, colour, 9, error_y=error, showlegend=True))
    mark = say("calibration.line_standard", default=DEFAULT_MARGIN_DB)
    shown = layers[[f"{name}_low{unit}", f"{name}_high{unit}"]].to_numpy().ravel()
    shown = np.append(shown, [DEFAULT_MARGIN_DB] * (name == "margin"))
    layout = axes(
        say("calibration.layer_m"),
        say(f"calibration.column_{name}"),
        yaxis={"range": [shown.min() - 1.0, shown.max() + 1.0]},
        shapes=[threshold("y", DEFAULT_MARGIN_DB, mark)] if name == "margin" else [],
    )
    title, caption = say(f"calibration.{name}_by_height"), say("calibration.height_caption")
    return Figure(title, caption, data, layout, is_half=True)


def cut_figures(pattern: Fit, cuts: pd.DataFrame) -> Iterator[Figure]:
    label = pattern["label"] if isinstance(pattern["label"], str) else say("calibration.antenna")
    assumed = say(
        "calibration.assumed_file" if pattern["source"] == "file" else "calibration.assumed"
    )
    uptilt, peak = number(pattern["uptilt_deg"], 0), number(pattern["peak_elevation_deg"], 0)
    for plane, angle in (("vertical", "elevation_deg"), ("horizontal", "azimuth_offset_deg")):
        cut = cuts[cuts["plane"] == plane]
        if cut.empty:
            continue
        angle_deg, learned = cut[angle].to_numpy(), say("calibration.learned")
        data = [
            line(angle_deg, cut["assumed_db"].to_numpy(), assumed, colours.ASSUMED, "dash"),
            line(angle_deg, cut["learned_db"].to_numpy(), learned, colours.MEASURED),
        ]
        if len(notches := cut[cut["is_notch"]]):
            at = notches[angle].to_numpy(), notches["learned_db"].to_numpy()
            colour = colours.CAUSES["null_zone"]
            data.append(points(*at, say("mobility.notch"), colour, 11, "triangle-up"))
        if plane == "horizontal":
            elevation = number(cut["elevation_deg"].iloc[0], 0)
            caption = say("calibration.horizontal_caption", elevation=elevation)
        else:
            seen = "peak_unseen" if math.isnan(pattern["peak_elevation_deg"]) else "peak_seen"
            caption = say(f"calibration.{seen}", uptilt=uptilt, peak=peak)
        lowest_db = min(LOWEST_GAIN_DB, np.nan_to_num(cut["learned_db"].min()) - 2.0)
        layout = axes(
            say(f"calibration.{plane}_axis"),
            say("calibration.gain_axis"),
            yaxis={"range": [lowest_db, max(2.0, np.nan_to_num(cut["learned_db"].max()) + 2.0)]},
        )
        title = say(f"calibration.{plane}", label=label, count=pattern["cell_count"])
        yield Figure(title, caption, data, layout, is_half=cuts["plane"].nunique() > 1)
