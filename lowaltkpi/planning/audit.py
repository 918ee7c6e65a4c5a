"""A cell table against the design rules of §3.2, §4.2, §4.3 and §5.3 to §5.5."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from lowaltkpi.arrays import Columns, Floats
from lowaltkpi.messages import say
from lowaltkpi.planning import audit_sites
from lowaltkpi.planning.basis import Basis, out_of_reach
from lowaltkpi.planning.beam import plan_beams, uptilt_deg
from lowaltkpi.planning.budget import ISD_PER_RADIUS
from lowaltkpi.planning.findings import CLAUSES, Finding, some_of, unchecked

# For a carrier whose table gives no bandwidth: the narrowest, and the widest that it could have.
_BANDWIDTH_RANGE_MHZ = (5.0, 100.0)


def audit(
    cells: pd.DataFrame,
    heights_m: Sequence[float],
    ul_mbps: float,
    basis_of: Callable[[str | None, float | None], Basis],
    only_band: str | None = None,
) -> list[dict[str, object]]:
    """Rows of `audit_findings`, band by band. `basis_of` takes a band and its frequency.

    `cells` are the outdoor ones; LTE is left out beside NR. Where a band has cells that point up,
    their sites are its low-altitude network and the rest are the ground network.
    """
    outdoor = _columns(cells)
    is_nr = outdoor["rat"] != "LTE"
    rows = []
    for band in sorted(set(outdoor["band"][is_nr | ~is_nr.any()])):
        if only_band and band not in (only_band, ""):
            continue
        network = _where(outdoor, (outdoor["band"] == band) & (is_nr | ~is_nr.any()))
        if (is_up := network["downtilt_deg"] < 0).any():
            network = _where(network, np.isin(network["site"], network["site"][is_up]))
        basis = basis_of(band or None, _median(network["frequency_mhz"]))
        found = _audit_band(network, outdoor, heights_m, ul_mbps, basis)
        found.sort(key=lambda finding: list(CLAUSES).index(finding.check))
        rows += [finding.row(band or None) for finding in found]
    return rows


def _audit_band(
    network: Columns, outdoor: Columns, heights_m: Sequence[float], ul_mbps: float, basis: Basis
) -> list[Finding]:
    settings, sites = basis.settings, audit_sites.sites_of(network)
    found = [
        _deployment_mode(network, max(heights_m), basis),
        _shared_carrier(network, outdoor, settings.ground_frequencies_mhz),
        *audit_sites.mast_heights(sites, settings.mast_tolerance_m),
        *audit_sites.building_clearances(sites),
        *audit_sites.sectors(sites, settings.azimuth_tolerance_deg),
    ]
    budget, hops = basis.tightest(ul_mbps, heights_m), audit_sites.spacings(sites)
    edges_m = [float(np.median([hop[2] for hop in hops])) / ISD_PER_RADIUS] if hops else []
    if budget.radius_km is None:
        found.append(Finding("site_spacing", "finding", out_of_reach(budget)))
    else:
        edges_m.append(1000.0 * budget.radius_km)
        found += audit_sites.site_spacing(hops, edges_m[-1], budget)
    if not edges_m:
        return [*found, Finding("tilt", "not_checked", out_of_reach(budget))]
    # A cell ends where the budget runs out or where the next site takes over, whichever is first.
    return found + _tilts(network, heights_m, min(edges_m), basis)


def _columns(cells: pd.DataFrame) -> Columns:
    columns = {
        str(name): column.to_numpy(float, na_value=np.nan)
        for name, column in cells.items()
        if str(name).endswith(("_m", "_deg", "_mhz"))
    }
    for name in ("name", "site", "band", "rat"):
        columns[name] = cells[name].fillna("").to_numpy(str)
    placed = np.char.add(
        columns["lat_deg"].astype(str), np.char.add(" ", columns["lon_deg"].astype(str))
    )
    columns["site"] = np.where(columns["site"] == "", placed, columns["site"])
    tilts = np.array([columns["mechanical_downtilt_deg"], columns["electrical_downtilt_deg"]])
    columns["downtilt_deg"] = np.where(
        np.isnan(tilts).all(axis=0), np.nan, np.nansum(tilts, axis=0)
    )
    return columns


def _where(columns: Columns, keep: object) -> Columns:
    return {name: values[np.asarray(keep)] for name, values in columns.items()}


def _median(values: Floats) -> float | None:
    known = values[~np.isnan(values)]
    return float(np.median(known)) if len(known) else None


def _deployment_mode(network: Columns, height_m: float, basis: Basis) -> Finding:
    limit_m = basis.mast_height_m + basis.settings.near_mast_m
    terms = {"height": height_m, "mast": basis.mast_height_m}
    if height_m <= limit_m:
        text = say("planning.mode_shared", **terms)
        return Finding("deployment_mode", "ok", text, None, height_m, limit_m)
    tilt_deg = network["downtilt_deg"]
    if (tilt_deg < 0).any():
        text = say(
            "planning.mode_dedicated", count=(tilt_deg < 0).sum(), total=len(tilt_deg), **terms
        )
        return Finding("deployment_mode", "ok", text, None, height_m, limit_m)
    if np.isnan(tilt_deg).all():
        text = say("planning.mode_unknown", **terms)
        return Finding("deployment_mode", "not_checked", text, None, height_m, limit_m)
    text = say("planning.mode_mismatch", **terms)
    return Finding("deployment_mode", "finding", text, None, height_m, limit_m)


def _shared_carrier(network: Columns, outdoor: Columns, stated_mhz: Sequence[float]) -> Finding:
    check, tilt_deg = "shared_carrier", network["downtilt_deg"]
    if np.isnan(tilt_deg).all():
        return unchecked(check, "tilt", len(tilt_deg))[0]
    if not (tilt_deg < 0).any():
        return Finding(check, "finding", say("planning.carrier_is_ground"))
    aerial = _carriers(network, tilt_deg < 0)
    ground = _carriers(outdoor, outdoor["downtilt_deg"] >= 0) | {(f, 0.0) for f in stated_mhz}
    if not aerial or not ground:
        return Finding(check, "not_checked", say("planning.lacks_ground_carrier"))

    def overlapping(default_mhz: float) -> list[float]:
        return sorted(
            up_mhz
            for up_mhz, up_width in aerial
            for down_mhz, down_width in ground
            if abs(up_mhz - down_mhz)
            < ((up_width or default_mhz) + (down_width or default_mhz)) / 2
        )

    certain, possible = map(overlapping, _BANDWIDTH_RANGE_MHZ)
    listed = some_of(f"{mhz:g}" for mhz in certain or possible or sorted(c[0] for c in aerial))
    if certain:
        return Finding(check, "finding", say("planning.carrier_shared", carriers=listed))
    if possible:
        return Finding(check, "not_checked", say("planning.carrier_near", carriers=listed))
    return Finding(check, "ok", say("planning.carrier_own", carriers=listed))


def _carriers(cells: Columns, keep: object) -> set[tuple[float, float]]:
    """Frequency and bandwidth in MHz; a bandwidth of 0 is unknown."""
    at = np.asarray(keep) & ~np.isnan(cells["frequency_mhz"])
    widths_mhz = np.nan_to_num(cells["bandwidth_mhz"][at])
    return set(zip(cells["frequency_mhz"][at].tolist(), widths_mhz.tolist(), strict=True))


def _tilts(
    network: Columns, heights_m: Sequence[float], edge_m: float, basis: Basis
) -> list[Finding]:
    """Cells with the same tilt and beamwidth share a finding."""
    is_known = ~np.isnan(network["downtilt_deg"])
    has_skyward = (network["downtilt_deg"] < 0).any()
    groups: dict[tuple[float, float], list[str]] = {}
    for i in np.flatnonzero(network["downtilt_deg"] < 0 if has_skyward else is_known):
        width_deg = network["vertical_beamwidth_deg"][i]
        key = (
            (network["downtilt_deg"][i], 0.0 if np.isnan(width_deg) else width_deg)
            if has_skyward
            else (np.nan_to_num(network["mechanical_downtilt_deg"][i]), 0.0)
        )
        groups.setdefault((float(key[0]), float(key[1])), []).append(network["name"][i])
    found = unchecked("tilt", "tilt", int((~is_known).sum()))
    for (downtilt_deg, width_deg), names in sorted(groups.items()):
        terms = {"count": len(names), "cells": some_of(names), "edge": edge_m}
        if has_skyward:
            found.append(_skyward_tilt(-downtilt_deg, width_deg, heights_m, edge_m, basis, terms))
        else:
            plan = plan_beams(
                heights_m, basis.mast_height_m, edge_m, downtilt_deg, basis.settings.beamwidth_deg
            )
            text = say("planning.tilt_ground", tilt=downtilt_deg, plan=plan.verdict, **terms)
            found.append(
                Finding("tilt", "ok" if plan.scheme else "finding", text, None, downtilt_deg)
            )
    return found


def _skyward_tilt(
    tilt_deg: float,
    stated_width_deg: float,
    heights_m: Sequence[float],
    edge_m: float,
    basis: Basis,
    terms: dict[str, object],
) -> Finding:
    """A height is held when its cell edge lies between the main lobe's half-power points."""
    width_deg = stated_width_deg or basis.settings.beamwidth_deg
    needed_deg = [uptilt_deg(h, basis.mast_height_m, edge_m, 0.0, width_deg) for h in heights_m]
    missed = [
        (height_m, need_deg)
        for height_m, need_deg in zip(heights_m, needed_deg, strict=True)
        # Tilts are set in whole degrees.
        if not need_deg - 0.5 <= tilt_deg <= need_deg + width_deg + 0.5
    ]
    source = say("planning.width_stated" if stated_width_deg else "planning.width_assumed")
    terms = terms | {"tilt": tilt_deg, "width": width_deg, "source": source}
    if not missed:
        return Finding("tilt", "ok", say("planning.tilt_ok", **terms), None, tilt_deg)
    text = say(
        "planning.tilt_misses",
        heights=", ".join(f"{height_m:g}" for height_m, _ in missed),
        needed=", ".join(f"{need_deg:.1f}°" for _, need_deg in missed),
        **terms,
    )
    return Finding("tilt", "finding", text, None, tilt_deg, missed[-1][1])
