"""A cell table against the design rules of §3.2, §4.2, §4.3 and §5.3 to §5.5."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from lowaltkpi.messages import say
from lowaltkpi.planning import audit_sites
from lowaltkpi.planning.audit_terrain import blocked_lobes, rise_over_edge_m
from lowaltkpi.planning.audit_tilts import tilts
from lowaltkpi.planning.basis import Basis, median_of
from lowaltkpi.planning.budget import ISD_PER_RADIUS
from lowaltkpi.planning.findings import CLAUSES, Finding, some_of, unchecked
from lowaltkpi.store.terrain import Terrain

# For a carrier whose table gives no bandwidth: the narrowest, and the widest that it could have.
_BANDWIDTH_RANGE_MHZ = (5.0, 100.0)


def audit(
    cells: pd.DataFrame,
    heights_m: Sequence[float],
    ul_mbps: float,
    basis_of: Callable[[str | None, float | None], Basis],
    only_band: str | None = None,
    terrain: Terrain | None = None,
) -> list[dict[str, object]]:
    """Rows of `audit_findings`, band by band. `basis_of` takes a band and its frequency.

    `cells` are the outdoor ones, from `as_found`; LTE is left out beside NR. Where a band has cells
    that point up, their sites are its low-altitude network and the rest are the ground network.
    """
    outdoor = cells.fillna({"name": "", "band": ""})
    is_nr = outdoor["rat"] != "LTE"
    audited = outdoor[is_nr] if is_nr.any() else outdoor
    rows = []
    for band in sorted(set(audited["band"])):
        if only_band and band not in (only_band, ""):
            continue
        network = audited[audited["band"] == band]
        if (is_up := network["uptilt_deg"] > 0).any():
            network = network[network["site_number"].isin(network["site_number"][is_up])]
        basis = basis_of(band or None, median_of(network["frequency_mhz"]))
        found = _audit_band(network, outdoor, heights_m, ul_mbps, basis, terrain)
        found.sort(key=lambda finding: list(CLAUSES).index(finding.check))
        rows += [finding.row(band or None) for finding in found]
    return rows


def _audit_band(
    network: pd.DataFrame,
    outdoor: pd.DataFrame,
    heights_m: Sequence[float],
    ul_mbps: float,
    basis: Basis,
    terrain: Terrain | None,
) -> list[Finding]:
    settings, sites = basis.settings, audit_sites.sites_of(network)
    on_air = network[network["is_on_air"]]
    found = [
        *_against_flights(network),
        _deployment_mode(network, max(heights_m), basis),
        _shared_carrier(network, outdoor, settings.ground_frequencies_mhz),
        *audit_sites.mast_heights(sites, settings.mast_tolerance_m),
        *audit_sites.building_clearances(sites),
        *audit_sites.sectors(sites, settings.azimuth_tolerance_deg),
    ]
    lit = set(on_air["site_number"])
    hops = audit_sites.spacings([site for site in sites if site.number in lit])
    budget = basis.tightest(ul_mbps, heights_m)
    edges_m = [float(np.median([hop[2] for hop in hops])) / ISD_PER_RADIUS] if hops else []
    if budget.radius_km is None:
        found.append(Finding("site_spacing", "finding", budget.shortfall))
    else:
        edges_m.append(1000.0 * budget.radius_km)
        found += audit_sites.site_spacing(hops, edges_m[-1], budget)
    if not edges_m:
        return [*found, Finding("tilt", "not_checked", budget.shortfall)]
    if terrain:
        found += blocked_lobes(on_air, terrain, edges_m[-1])
        on_air = on_air.assign(rise_m=rise_over_edge_m(on_air, terrain, min(edges_m)))
    # A cell ends where the budget runs out or where the next site takes over, whichever is first.
    return found + tilts(on_air, heights_m, min(edges_m), basis, has_terrain=bool(terrain))


def _against_flights(network: pd.DataFrame) -> list[Finding]:
    """Cells that the flights found otherwise than the table says. The rules take them as found."""
    turned = network[(network["azimuth_deg"] - network["stated_azimuth_deg"]).abs() > 0]
    return [
        Finding("on_air", "finding", say("planning.off_air", cell=cell["name"]), cell["site"])
        for cell in network[~network["is_on_air"]].to_dict("records")
    ] + [
        Finding(
            "azimuth",
            "finding",
            say("planning.turned", **{str(name): value for name, value in cell.items()}),
            cell["site"],
            cell["azimuth_deg"],
            cell["stated_azimuth_deg"],
        )
        for cell in turned.to_dict("records")
    ]


def _deployment_mode(network: pd.DataFrame, height_m: float, basis: Basis) -> Finding:
    limit_m = basis.mast_height_m + basis.settings.near_mast_m
    terms = {"height": height_m, "mast": basis.mast_height_m}
    if height_m <= limit_m:
        text = say("planning.mode_shared", **terms)
        return Finding("deployment_mode", "ok", text, None, height_m, limit_m)
    tilt_deg = -network["uptilt_deg"]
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


def _shared_carrier(
    network: pd.DataFrame, outdoor: pd.DataFrame, stated_mhz: Sequence[float]
) -> Finding:
    check, tilt_deg = "shared_carrier", -network["uptilt_deg"]
    if np.isnan(tilt_deg).all():
        return unchecked(check, "tilt", len(tilt_deg))[0]
    if not (tilt_deg < 0).any():
        return Finding(check, "finding", say("planning.carrier_is_ground"))
    aerial = _carriers(network, tilt_deg < 0)
    ground = _carriers(outdoor, outdoor["uptilt_deg"] <= 0) | {(f, 0.0) for f in stated_mhz}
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


def _carriers(cells: pd.DataFrame, keep: "pd.Series[bool]") -> set[tuple[float, float]]:
    """Frequency and bandwidth in MHz; a bandwidth of 0 is unknown."""
    known = cells[keep & cells["frequency_mhz"].notna()]
    return set(zip(known["frequency_mhz"], known["bandwidth_mhz"].fillna(0.0), strict=True))
