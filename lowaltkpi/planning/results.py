"""Budgets, site counts and beams as rows, the same for the command line and the report."""

from collections.abc import Sequence
from dataclasses import asdict

from lowaltkpi.arrays import Row
from lowaltkpi.messages import remarks, say, sentences
from lowaltkpi.planning.basis import Basis, LearnedLobe
from lowaltkpi.planning.beam import listed_deg, plan_beams
from lowaltkpi.planning.sites import Demand, count_sites
from lowaltkpi.standard.planning_tables import CellThroughput


def budget_row(basis: Basis, ul_mbps: float, height_m: float) -> Row:
    budget = basis.budget(ul_mbps, height_m)
    note = remarks([*basis.notes, *basis.warnings(budget)])
    return {"basis": basis.name, "band": basis.band, **budget.row(), "note": note}


def site_row(
    basis: Basis,
    ul_mbps: float,
    heights_m: Sequence[float],
    area_km2: float,
    demand: Sequence[Demand],
    cell: CellThroughput | None,
) -> Row:
    budget = basis.tightest(ul_mbps, heights_m)
    notes = [*basis.notes, *basis.warnings(budget)]
    row = _head(basis, ul_mbps) | {"height_m": budget.column.height_m, "area_km2": area_km2}
    if budget.radius_km is not None:
        count = count_sites(area_km2, budget.radius_km, demand, cell, basis.settings.busiest_share)
        row |= asdict(count)
        if count.is_cell_enough is False:
            notes.append(
                say("planning.cell_full", load=count.busiest_cell_ul_mbps, cell=count.cell_ul_mbps)
            )
        if demand and cell is None:
            notes.append(say("planning.no_throughput"))
    return _rounded(row) | {"note": remarks(notes)}


def beam_rows(
    basis: Basis, ul_mbps: float | None, heights_m: Sequence[float], radius_km: float
) -> list[Row]:
    downtilt_deg = basis.settings.mechanical_downtilt_deg or 0.0
    width_deg = basis.lobe.width_deg if basis.lobe else basis.beamwidth_deg
    plan = plan_beams(heights_m, basis.mast_height_m, 1000 * radius_km, downtilt_deg, width_deg)
    has_x = say("planning.beam_has_x", count=basis.x_cell_count) if basis.x_cell_count else None
    rows = [
        _rounded(
            _head(basis, ul_mbps)
            | {
                "beam": number,
                "low_height_m": beam.heights_m[0],
                "height_m": beam.heights_m[-1],
                "radius_km": radius_km,
                "mechanical_downtilt_deg": downtilt_deg,
                "uptilt_deg": beam.uptilt_deg,
                "digital_downtilt_deg": beam.digital_downtilt_deg,
                "x_beam_count": len(plan.beams),
                "scheme": plan.scheme and plan.scheme.name,
                "mechanical_uptilt_deg": beam.mechanical_uptilt_deg,
                "note": sentences([plan.verdict, has_x]),
            }
        )
        for number, beam in enumerate(plan.beams, 1)
    ]
    return _with_lobe(rows, basis.lobe) if basis.lobe else rows


def _with_lobe(rows: list[Row], lobe: LearnedLobe) -> list[Row]:
    """A wide lobe is no beam of Table 4, so each row is a panel's mechanical uptilt (§5.5)."""
    tilts_deg = [round(row["mechanical_uptilt_deg"] - lobe.above_panel_deg, 2) for row in rows]
    key = "planning.beam_learned" if len(rows) == 1 else "planning.beam_learned_panels"
    terms = {"width": lobe.width_deg, "edge": 1000 * rows[0]["radius_km"], "count": len(rows)}
    note = say(key, tilts=listed_deg(tilts_deg), **terms)
    no_x = dict.fromkeys(("uptilt_deg", "digital_downtilt_deg", "x_beam_count", "scheme"))
    return [
        row | no_x | {"mechanical_uptilt_deg": tilt_deg, "note": note}
        for row, tilt_deg in zip(rows, tilts_deg, strict=True)
    ]


def _head(basis: Basis, ul_mbps: float | None) -> Row:
    return {"basis": basis.name, "band": basis.band, "ul_mbps": ul_mbps}


def _rounded(row: Row) -> Row:
    return {
        name: round(value, 2 if name.endswith("_deg") else 4) if isinstance(value, float) else value
        for name, value in row.items()
    }
