"""The uplink budget of Table 2, and the cell radius that it gives (§4.1, §4.3)."""

import math
from dataclasses import asdict, dataclass, replace
from statistics import NormalDist

from lowaltkpi.errors import InputError
from lowaltkpi.messages import Text, say
from lowaltkpi.radio.propagation import DEFAULT_MARGIN_DB, standard_range_m
from lowaltkpi.standard.planning_tables import BudgetColumn, budget_columns

ISD_PER_RADIUS = 1.5
# The area of a three-sector site is this times R² (§4.3).
SITE_AREA_FACTOR = 9.0 / 8.0 * math.sqrt(3.0)
_SUBCARRIERS_PER_BLOCK = 12


def sensitivity_dbm(column: BudgetColumn) -> float:
    width_hz = (
        column.used_resource_blocks * _SUBCARRIERS_PER_BLOCK * column.subcarrier_spacing_khz * 1e3
    )
    noise_dbm = column.noise_density_dbm_per_hz + 10.0 * math.log10(width_hz)
    return noise_dbm + column.noise_figure_db + column.required_snr_db


def eirp_dbm(column: BudgetColumn) -> float:
    return column.ue_power_dbm + column.ue_gain_dbi - column.multi_stream_loss_db


def mapl_db(column: BudgetColumn) -> float:
    """The maximum allowed path loss."""
    gains_db = column.gnb_gain_dbi + column.handover_gain_db
    margins_db = column.interference_margin_db + column.iot_db + column.shadow_margin_db
    losses_db = column.cable_loss_db + column.penetration_loss_db + column.extra_loss_db
    return eirp_dbm(column) - sensitivity_dbm(column) + gains_db - margins_db - losses_db


def column_for(ul_mbps: float) -> BudgetColumn:
    """Table 2 at any rate up to its last column.

    Between two columns the allowed loss falls linearly in log(rate). The SNR that a rate needs is
    convex on that scale, so this chord never promises too much. Blocks, MCS and streams are the
    higher column's. Below the first column, which is already at MCS 0, nothing more is credited.
    """
    columns = budget_columns()
    if not 0 < ul_mbps <= columns[-1].ul_mbps:
        raise InputError(
            f"an uplink rate of {ul_mbps:g} Mbit/s lies outside Table 2, which covers rates above "
            f"0 and up to {columns[-1].ul_mbps:g} Mbit/s",
            "Give the rate in Mbit/s. A higher one needs more carriers or a 1D3U frame (§3.3), "
            "for which the standard has no budget",
        )
    index = next(i for i, column in enumerate(columns) if column.ul_mbps >= ul_mbps)
    upper = columns[index]
    if index == 0 or upper.ul_mbps == ul_mbps:
        return replace(upper, ul_mbps=ul_mbps)
    lower = columns[index - 1]
    to_go = math.log(upper.ul_mbps / ul_mbps) / math.log(upper.ul_mbps / lower.ul_mbps)
    relief_db = to_go * (upper.interference_margin_db - lower.interference_margin_db)
    gain_db = to_go * (mapl_db(lower) - mapl_db(upper))
    return replace(
        upper,
        ul_mbps=ul_mbps,
        transport_block_bits=math.ceil(upper.transport_block_bits * ul_mbps / upper.ul_mbps),
        interference_margin_db=upper.interference_margin_db - relief_db,
        required_snr_db=upper.required_snr_db - (gain_db - relief_db),
    )


def shadow_margin_db(sigma_db: float, exponent: float, area_probability: float = 0.95) -> float:
    """The margin at the edge that covers this share of a cell's area, by Jakes' formula."""
    if sigma_db < 0.5:
        # The formula overflows here, and the margin at the edge alone bounds it from above.
        return NormalDist().inv_cdf(area_probability) * sigma_db
    b = 10.0 * exponent * math.log10(math.e) / (sigma_db * math.sqrt(2.0))

    def covered(margin_db: float) -> float:
        a = -margin_db / (sigma_db * math.sqrt(2.0))
        inner = math.exp((1.0 - 2.0 * a * b) / b**2) * math.erfc((1.0 - a * b) / b)
        return (math.erfc(a) + inner) / 2.0

    low_db, high_db = 0.0, 4.0 * sigma_db
    for _ in range(30):
        middle_db = (low_db + high_db) / 2.0
        is_enough = covered(middle_db) >= area_probability
        low_db, high_db = (low_db, middle_db) if is_enough else (middle_db, high_db)
    return high_db


@dataclass(frozen=True)
class Budget:
    """A column of Table 2 worked through. A radius is None where the height is out of reach.

    `rsrp_mapl_db` is the loss that an SS-RSRP target allows, where one is set.
    """

    column: BudgetColumn
    margin_db: float = DEFAULT_MARGIN_DB
    rsrp_mapl_db: float | None = None

    @property
    def mapl_db(self) -> float:
        return mapl_db(self.column)

    @property
    def is_rsrp_limited(self) -> bool:
        return self.rsrp_mapl_db is not None and self.rsrp_mapl_db < self.mapl_db

    @property
    def limit_db(self) -> float:
        return self.mapl_db if self.rsrp_mapl_db is None else min(self.mapl_db, self.rsrp_mapl_db)

    @property
    def slant_range_m(self) -> float:
        return self._range_m(self.limit_db)

    @property
    def radius_km(self) -> float | None:
        return self._radius_km(self.limit_db)

    @property
    def shortfall(self) -> Text:
        """Why there is no radius."""
        return say(
            "planning.out_of_reach",
            height=self.column.height_m,
            rate=self.column.ul_mbps,
            slant=self.slant_range_m,
            rise=abs(self.column.height_m - self.column.mast_height_m),
            limit=say("planning.limit_rsrp" if self.is_rsrp_limited else "planning.limit_uplink"),
        )

    def row(self) -> dict[str, object]:
        """The results, then every row of Table 2."""
        radius_km = self.radius_km
        values = {
            "ul_mbps": self.column.ul_mbps,
            "height_m": self.column.height_m,
            "margin_db": self.margin_db,
            "mapl_db": self.mapl_db,
            "slant_range_km": self.slant_range_m / 1000.0,
            "radius_km": radius_km,
            "isd_km": radius_km and ISD_PER_RADIUS * radius_km,
            "site_area_km2": radius_km and SITE_AREA_FACTOR * radius_km**2,
            "limited_by": "rsrp" if self.is_rsrp_limited else "uplink",
            "ul_radius_km": self._radius_km(self.mapl_db),
            "rsrp_radius_km": self.rsrp_mapl_db and self._radius_km(self.rsrp_mapl_db),
            "eirp_dbm": eirp_dbm(self.column),
            "sensitivity_dbm": sensitivity_dbm(self.column),
        } | asdict(self.column)
        return {k: round(v, 4) if isinstance(v, float) else v for k, v in values.items()}

    def _range_m(self, loss_db: float) -> float:
        return float(standard_range_m(loss_db, self.column.frequency_mhz, self.margin_db))

    def _radius_km(self, loss_db: float) -> float | None:
        squared = (
            self._range_m(loss_db) ** 2 - (self.column.height_m - self.column.mast_height_m) ** 2
        )
        return math.sqrt(squared) / 1000.0 if squared > 0 else None
