"""Budgets, site counts and beams as rows, the same for the command line and the report."""

from collections.abc import Sequence
from dataclasses import asdict

from lowaltkpi.arrays import Row
from lowaltkpi.messages import remarks, say
from lowaltkpi.planning.basis import Basis
from lowaltkpi.planning.beam import plan_beams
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
    plan = plan_beams(
        heights_m, basis.mast_height_m, 1000 * radius_km, downtilt_deg, basis.settings.beamwidth_deg
    )
    return [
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
                "note": plan.verdict,
            }
        )
        for number, beam in enumerate(plan.beams, 1)
    ]


def _head(basis: Basis, ul_mbps: float | None) -> Row:
    return {"basis": basis.name, "band": basis.band, "ul_mbps": ul_mbps}


def _rounded(row: Row) -> Row:
    return {
        name: round(value, 2 if name.endswith("_deg") else 4) if isinstance(value, float) else value
        for name, value in row.items()
    }
