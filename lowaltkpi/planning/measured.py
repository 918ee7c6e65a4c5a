"""The measured budget: the level that a rate needed in flight, and how far that level reaches.

    level at the edge = offset − free-space loss − shadow margin ≥ the level that the rate needs

The offset is the fitted SSB power + gain − M, so none of the three need be known. Nothing is read
off the rate curve beyond the levels that were flown.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from lowaltkpi.calibration.model_file import CalibratedModel
from lowaltkpi.calibration.rate_curves import RateCurve
from lowaltkpi.messages import Text, say
from lowaltkpi.planning.basis import SAME_FREQUENCY_SHARE, TABLE_2, Basis
from lowaltkpi.planning.budget import Budget
from lowaltkpi.standard.planning_tables import budget_columns

# What the measured budget has in common with Table 2. It leaves the table's other rows empty.
_SHARED = (
    *("ul_mbps", "height_m", "mast_height_m", "frequency_mhz", "sigma_db", "shadow_margin_db"),
    *("area_probability", "slant_range_km", "radius_km", "isd_km", "site_area_km2", "limited_by"),
    *("ul_radius_km", "rsrp_radius_km"),
)


@dataclass(frozen=True, kw_only=True)
class MeasuredBudget(Budget):
    """Its losses count from the offset, so its own `margin_db` is 0. `fitted_db` is M, if known."""

    curve: RateCurve
    offset_dbm: float
    fitted_db: float | None

    @property
    def level_dbm(self) -> float | None:
        """None where no level that was flown held the rate."""
        return self.curve.level_for(self.column.ul_mbps)

    @property
    def is_at_lowest_level(self) -> bool:
        return self.column.ul_mbps < self.curve.low_mbps[0] and not self.is_rsrp_limited

    @property
    def mapl_db(self) -> float:
        if self.level_dbm is None:
            return float("-inf")
        return self.offset_dbm - self.level_dbm - self.column.shadow_margin_db

    @property
    def shortfall(self) -> Text:
        if self.level_dbm is not None:
            return super().shortfall
        top = {"level": _written(self.curve.rsrp_dbm[-1]), "most": self.curve.low_mbps[-1]}
        return say("planning.rate_not_flown", rate=self.column.ul_mbps, **top)

    def row(self) -> dict[str, object]:
        row = {name: value if name in _SHARED else None for name, value in super().row().items()}
        row |= {"margin_db": self.fitted_db, "offset_dbm": self.offset_dbm, "edge_rsrp_dbm": None}
        if self.level_dbm is None or self.is_at_lowest_level:
            row["limited_by"] = "levels_flown"
        if self.level_dbm is None:
            return row | {"slant_range_km": None}
        if self.fitted_db is not None:
            row["mapl_db"] = round(self.mapl_db + self.fitted_db, 4)
        return row | {"edge_rsrp_dbm": round(self.level_dbm, 2)}


@dataclass(frozen=True, kw_only=True)
class MeasuredBasis(Basis):
    """With M taken as 0, its `ssb_eirp_dbm` is the offset."""

    curve: RateCurve
    fitted_db: float | None

    def budget(self, ul_mbps: float, height_m: float) -> MeasuredBudget:
        plain = super().budget(TABLE_2.ul_mbps, height_m)
        return MeasuredBudget(
            replace(plain.column, ul_mbps=ul_mbps),
            plain.margin_db,
            plain.rsrp_mapl_db,
            curve=self.curve,
            offset_dbm=self.ssb_eirp_dbm,
            fitted_db=self.fitted_db,
        )

    def rate_warnings(self, budget: Budget) -> list[Text]:
        if not (isinstance(budget, MeasuredBudget) and budget.is_at_lowest_level):
            return []
        lowest = {"level": _written(self.curve.rsrp_dbm[0]), "least": self.curve.low_mbps[0]}
        return [say("planning.lowest_level", rate=budget.column.ul_mbps, **lowest)]


def with_measured(bases: Sequence[Basis], ul_mbps: float | None = None) -> list[Basis]:
    """These bases, and after them all the measured one of each band that has one.

    For a rate beyond Table 2, the measured ones alone, if there are any.
    """
    found = [_measured(b, b.flown) for b in {b.band: b for b in bases}.values() if b.flown]
    measured = [basis for basis in found if basis]
    is_beyond = ul_mbps is not None and ul_mbps > budget_columns()[-1].ul_mbps
    return measured if measured and is_beyond else [*bases, *measured]


def _measured(basis: Basis, model: CalibratedModel) -> Basis | None:
    """It takes a main-lobe offset and an uplink curve, both of the carrier that is planned."""
    curve, is_same = model.uplink_curve, basis.band == model.band
    is_same &= abs(basis.frequency_mhz / model.frequency_mhz - 1.0) <= SAME_FREQUENCY_SHARE
    if curve is None or model.offset_dbm is None or not (model.is_main_lobe and is_same):
        return None
    notes = [say("planning.measured_holds")]
    if basis.settings.ue_power_dbm is not None:
        notes.append(say("planning.measured_terminal"))
    if model.provenance.is_simulated:
        notes.append(say("planning.simulated_model"))
    return MeasuredBasis(
        name="measured",
        band=basis.band,
        frequency_mhz=basis.frequency_mhz,
        margin_db=0.0,
        mast_height_m=basis.mast_height_m,
        settings=basis.settings,
        ssb_eirp_dbm=model.offset_dbm,
        model=model,
        notes=tuple(notes),
        lobe=basis.lobe,
        x_cell_count=basis.x_cell_count,
        curve=curve,
        fitted_db=model.planning_margin_db,
    )


def _written(level_dbm: float) -> str:
    return f"{level_dbm:.1f}".replace("-", "−")
