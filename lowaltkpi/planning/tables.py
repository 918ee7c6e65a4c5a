"""The planning tables."""

from lowaltkpi.tables.schema import Kind, Table

_BASIS: dict[str, tuple[Kind, str]] = {
    "band": ("str", "such as n78"),
    "basis": ("str", "standard (M = 6 dB), given (the user's M), calibrated, or measured"),
    "ul_mbps": ("float", "uplink rate at the cell edge"),
}

BUDGETS = Table(
    "link_budgets",
    "the link budget for a band, a basis, an uplink rate and a height",
    {
        **_BASIS,
        "height_m": ("float", "flight height"),
        "mast_height_m": ("float", "antenna height"),
        "frequency_mhz": ("float", "carrier frequency"),
        "margin_db": (
            "float",
            "M; a measured budget needs none, and has it only where it is known",
        ),
        "sigma_db": ("float", "standard deviation of the shadowing"),
        "shadow_margin_db": ("float", "for 95 % of a cell's area"),
        "mapl_db": ("float", "maximum allowed path loss of the uplink; null without M"),
        "slant_range_km": ("float", "antenna to cell edge"),
        "radius_km": ("float", "R; null where the height is beyond reach"),
        "isd_km": ("float", "distance between sites, 1.5·R"),
        "limited_by": ("str", "uplink; rsrp where an SS-RSRP target is tighter; or levels_flown"),
        "is_design": (
            "bool",
            "the rate and height that sites, beams and the audit are planned for",
        ),
        "note": ("text", "what was assumed, and what limits this result"),
        "offset_dbm": ("float", "measured: the fitted SSB power + gain − M"),
        "edge_rsrp_dbm": ("float", "measured: the level at which the rate held 95 % of the time"),
    },
)

SITE_PLANS = Table(
    "site_plans",
    "the three-sector sites that an area needs, for a band and a basis",
    {
        **_BASIS,
        "height_m": ("float", "the flight height with the smallest radius"),
        "area_km2": ("float", "area to cover"),
        "coverage_radius_km": ("float", "R of the link budget"),
        "coverage_sites": ("int", "by §4.3; null where the height is beyond reach"),
        "capacity_sites": ("int", "by §4.4; null with no demand given"),
        "sites": ("int", "the larger of the two"),
        "limited_by": ("str", "coverage or capacity"),
        "radius_km": ("float", "R of the final grid"),
        "isd_km": ("float", "distance between its sites"),
        "equipment": ("str", "the row of Table 3"),
        "demand_ul_mbps": ("float", "uplink demand of the whole area"),
        "cell_ul_mbps": ("float", "mean uplink throughput of one cell"),
        "busiest_cell_ul_mbps": ("float", "uplink demand in the busiest cell"),
        "is_cell_enough": ("bool", "that cell can carry its demand, both ways"),
        "note": ("text", "what limits this result"),
    },
)

BEAM_PLANS = Table(
    "beam_plans",
    "an X beam of the SSB 1+X plan, or a panel with the wide lobe learned, for a band and a basis",
    {
        **_BASIS,
        "beam": ("int", "counts from 1, the lowest first"),
        "low_height_m": ("float", "lowest flight height that it holds at the cell edge"),
        "height_m": ("float", "the highest, for which it is aimed"),
        "radius_km": ("float", "the distance D of §5.1"),
        "mechanical_downtilt_deg": ("float", "of the panel; negative points up"),
        "uptilt_deg": ("float", "α of §5.1; null for a panel, as are the next three"),
        "digital_downtilt_deg": ("float", "the same, as Table 4 states it"),
        "x_beam_count": ("int", "X beams needed for all the heights"),
        "scheme": ("str", "the scheme of Table 4 that reaches them all; null if none does"),
        "mechanical_uptilt_deg": ("float", "for a dedicated panel with this beam alone (§5.5)"),
        "note": ("text", "the plan in words"),
    },
)

AUDIT = Table(
    "audit_findings",
    "a design rule of the standard, checked on a band of the cell table or on one site",
    {
        "clause": ("str", "of T/SCSTXXH 1—2025"),
        "check_name": ("str", "the rule"),
        "result": ("str", "ok, finding or not_checked"),
        "band": ("str", "such as n78"),
        "site": ("str", "null where it concerns the whole band"),
        "value": ("float", "what was found, in metres, degrees or sectors"),
        "threshold": ("float", "what it was compared with"),
        "message": ("text", "the result in words"),
    },
)
