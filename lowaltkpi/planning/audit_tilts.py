"""The audit of tilts (§5.1, §5.5): whether the beams hold every flight height at the cell edge."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from lowaltkpi.arrays import Row
from lowaltkpi.messages import Text, say
from lowaltkpi.network.antennas import X_BEAMWIDTH_DEG
from lowaltkpi.planning.as_found import X_PEAKS
from lowaltkpi.planning.basis import Basis
from lowaltkpi.planning.beam import listed_deg, plan_beams, uptilt_deg
from lowaltkpi.planning.findings import Finding, some_of, unchecked

# Tilts are set in whole degrees.
SLACK_DEG = 0.5
# Sites whose ground rounds to the same multiple of this share a finding.
RISE_STEP_M = 20.0


def tilts(
    network: pd.DataFrame,
    heights_m: Sequence[float],
    edge_m: float,
    basis: Basis,
    *,
    has_terrain: bool = False,
) -> list[Finding]:
    """Cells with the same beams, on ground of the same height, share a finding.

    `rise_m` is that ground above the take-off point's, or with terrain above the cell edge's.
    """
    found = unchecked("tilt", "tilt", int(network["uptilt_deg"].isna().sum()))
    is_up, has_x = network["uptilt_deg"] > 0, network[X_PEAKS].notna().any(axis=1)
    cells = network.assign(
        rise_m=RISE_STEP_M * (network["rise_m"].fillna(0.0) / RISE_STEP_M).round(),
        mechanical_downtilt_deg=network["mechanical_downtilt_deg"].fillna(0.0),
    )
    beams = ["uptilt_deg", "lobe_low_deg", "lobe_high_deg", "is_learned", *X_PEAKS]
    is_aloft = (is_up | has_x) & network["uptilt_deg"].notna()
    is_ground = ~is_aloft & network["uptilt_deg"].notna() & (not is_up.any())
    for keys, rows, check in (
        (beams, is_aloft, _beams_aloft),
        (["mechanical_downtilt_deg"], is_ground, _ground_panel),
    ):
        for _, alike in cells[rows].groupby([*keys, "rise_m"], dropna=False):
            cell = alike.iloc[0].to_dict()
            terms: Row = {"count": len(alike), "cells": some_of(alike["name"]), "edge": edge_m}
            if cell["rise_m"]:
                key = "terrain.over_edge" if has_terrain else "planning.on_ground"
                terms["cells"] = say(key, rise=cell["rise_m"], **terms)
            mast_m = basis.mast_height_m + cell["rise_m"]
            found.append(check(cell, heights_m, mast_m, basis, terms))
    return found


def _ground_panel(
    cell: dict[Any, Any], heights_m: Sequence[float], mast_m: float, basis: Basis, terms: Row
) -> Finding:
    """A scheme of Table 4 must be able to reach the heights from the panel's tilt."""
    downtilt_deg = cell["mechanical_downtilt_deg"]
    plan = plan_beams(heights_m, mast_m, terms["edge"], downtilt_deg, basis.beamwidth_deg)
    text = say("planning.tilt_ground", tilt=downtilt_deg, plan=plan.verdict, **terms)
    return Finding("tilt", "ok" if plan.scheme else "finding", text, None, downtilt_deg)


def _beams_aloft(
    cell: dict[Any, Any], heights_m: Sequence[float], mast_m: float, basis: Basis, terms: Row
) -> Finding:
    """A height is held when its cell edge lies between the half-power points of a beam."""
    tilt_deg, low_deg, high_deg = cell["uptilt_deg"], cell["lobe_low_deg"], cell["lobe_high_deg"]
    if np.isnan(low_deg):
        low_deg, high_deg = tilt_deg - basis.beamwidth_deg / 2, tilt_deg + basis.beamwidth_deg / 2
    x_deg = [cell[name] for name in X_PEAKS if not np.isnan(cell[name])]
    half_deg = X_BEAMWIDTH_DEG / 2
    lobes = [(low_deg, high_deg), *((peak - half_deg, peak + half_deg) for peak in x_deg)]
    edges_deg = {h: uptilt_deg(h, mast_m, terms["edge"], 0.0, 0.0) for h in heights_m}
    missed = {
        height_m: edge_deg
        for height_m, edge_deg in edges_deg.items()
        if not any(low - SLACK_DEG <= edge_deg <= high + SLACK_DEG for low, high in lobes)
    }
    terms = terms | {"tilt": tilt_deg, "width": round(high_deg - low_deg, 1)}
    terms |= {"source": _source(cell), "peaks": listed_deg(x_deg)}
    if not missed:
        text = say("planning.tilt_x_ok" if x_deg else "planning.tilt_ok", **terms)
        return Finding("tilt", "ok", text, None, tilt_deg)
    # The axis that would put the beam's upper edge there, as §5.1 and §5.5 aim it.
    above_axis_deg = half_deg if x_deg else high_deg - tilt_deg
    needed_deg = [edge_deg - above_axis_deg for edge_deg in missed.values()]
    text = say(
        "planning.tilt_x_misses" if x_deg else "planning.tilt_misses",
        heights=", ".join(f"{height_m:g}" for height_m in missed),
        needed=listed_deg(needed_deg),
        **terms,
    )
    return Finding("tilt", "finding", text, None, tilt_deg, needed_deg[-1])


def _source(cell: dict[Any, Any]) -> Text:
    if cell["is_learned"]:
        return say("planning.width_learned", low=cell["lobe_low_deg"], high=cell["lobe_high_deg"])
    is_assumed = np.isnan(cell["lobe_low_deg"])
    return say("planning.width_assumed" if is_assumed else "planning.width_stated")
