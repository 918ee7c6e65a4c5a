"""What a plan rests on: the standard's figures, or a calibrated model beside them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from lowaltkpi.calibration.model_file import CalibratedModel
from lowaltkpi.errors import InputError
from lowaltkpi.messages import Text, say
from lowaltkpi.network.antennas import X_BEAMWIDTH_DEG
from lowaltkpi.planning.budget import Budget, column_for, shadow_margin_db
from lowaltkpi.radio.bands import band_centre_mhz, band_name, likely_band
from lowaltkpi.radio.propagation import DEFAULT_MARGIN_DB, log_distance_db
from lowaltkpi.settings.planning import PlanningSettings
from lowaltkpi.standard.planning_tables import budget_columns

TABLE_2 = budget_columns()[0]
# The frequencies that Tables 2 and 3 name.
NOMINAL_MHZ = {"n1": 2100.0, "n41": 2600.0, "n77": 3500.0, "n78": 3500.0, "n79": 4900.0}
WIDE_TDD_BANDS = ("n41", "n77", "n78", "n79")
# The standard states neither. The power is Table 3's 160 W spread over 273 resource blocks; the
# gain is that of an ordinary 65° sector beam, since an SSB beam is wider than a traffic beam.
ASSUMED_SSB_POWER_DBM = 16.9
ASSUMED_SSB_GAIN_DBI = 17.0
# Even a boosted SSB stays under this for each resource element; a carrier's power lies above it.
USUAL_SSB_POWER_DBM = 35.0
LOW_ALTITUDE_M = 3000.0
# The law of §4.1, by which the radius is found whatever exponent was fitted.
PLANNING_EXPONENT = 2.0
# A model holds for frequencies within this share of its own.
SAME_FREQUENCY_SHARE = 0.1


@dataclass(frozen=True)
class LearnedLobe:
    """The main lobe that the flights found on a band's skyward cells.

    Its middle lies `above_panel_deg` above the panel's normal.
    """

    width_deg: float
    above_panel_deg: float


@dataclass(frozen=True)
class Basis:
    """`name` is `standard`, `given` (the user's own M), `calibrated` or `measured`.

    `model` is what it rests on; `flown` is the band's model, whether or not it does.
    """

    name: str
    band: str | None
    frequency_mhz: float
    margin_db: float
    mast_height_m: float
    settings: PlanningSettings
    ssb_eirp_dbm: float
    model: CalibratedModel | None = None
    notes: tuple[Text, ...] = ()
    lobe: LearnedLobe | None = None
    x_cell_count: int = 0
    flown: CalibratedModel | None = None

    @property
    def beamwidth_deg(self) -> float:
        """Of a beam to be added, or of one of which nothing is known."""
        return self.settings.beamwidth_deg or X_BEAMWIDTH_DEG

    @cached_property
    def _fading(self) -> tuple[float, float]:
        if self.model is None:
            return TABLE_2.sigma_db, TABLE_2.shadow_margin_db
        sigma_db = self.model.sigma_db
        return sigma_db, shadow_margin_db(sigma_db, PLANNING_EXPONENT, TABLE_2.area_probability)

    def budget(self, ul_mbps: float, height_m: float) -> Budget:
        column = column_for(ul_mbps)
        sigma_db, shadow_db = self._fading
        power_dbm, target_dbm = self.settings.ue_power_dbm, self.settings.rsrp_target_dbm
        # Two streams share the terminal's power, so their 3 dB step stays.
        change_db = 0.0 if power_dbm is None else power_dbm - TABLE_2.ue_power_dbm
        column = replace(
            column,
            frequency_mhz=self.frequency_mhz,
            mast_height_m=self.mast_height_m,
            height_m=height_m,
            sigma_db=sigma_db,
            shadow_margin_db=shadow_db,
            ue_power_dbm=column.ue_power_dbm + change_db,
        )
        allowed_db = None if target_dbm is None else self.ssb_eirp_dbm - target_dbm - shadow_db
        return Budget(column, self.margin_db, allowed_db)

    def tightest(self, ul_mbps: float, heights_m: Sequence[float]) -> Budget:
        """The budget at the height that leaves the smallest radius."""
        return self.budget(ul_mbps, max(heights_m, key=lambda h: abs(h - self.mast_height_m)))

    def warnings(self, budget: Budget) -> list[Text]:
        """What limits this one result; `notes` holds what limits them all."""
        column, found = budget.column, []
        if budget.radius_km is None:
            found.append(budget.shortfall)
        found += self.rate_warnings(budget)
        if column.height_m > LOW_ALTITUDE_M:
            found.append(say("planning.too_high", limit=LOW_ALTITUDE_M))
        return found + (_validity(self.model, budget) if self.model else [])

    def rate_warnings(self, budget: Budget) -> list[Text]:
        rate, first = budget.column.ul_mbps, TABLE_2.ul_mbps
        return [say("planning.low_rate", rate=rate, first=first)] if rate < first else []


def median_of(values: "pd.Series[float]") -> float | None:
    return float(values.median()) if values.notna().any() else None


def bases_for(
    settings: PlanningSettings,
    model: CalibratedModel | None = None,
    *,
    ssb_power_dbm: float | None = None,
    antenna_gain_dbi: float | None = None,
) -> list[Basis]:
    """The standard's basis, and after it the calibrated one if the model has a usable M."""
    band, frequency_mhz = _carrier(settings, model)
    margin_db = DEFAULT_MARGIN_DB if settings.margin_db is None else settings.margin_db
    power_dbm = ASSUMED_SSB_POWER_DBM if ssb_power_dbm is None else ssb_power_dbm
    gain_dbi = ASSUMED_SSB_GAIN_DBI if antenna_gain_dbi is None else antenna_gain_dbi
    eirp_dbm, notes = power_dbm + gain_dbi, []
    if band not in WIDE_TDD_BANDS:
        notes.append(say("planning.other_carrier", frequency=frequency_mhz))
    measured_dbm = model.offset_dbm if model and model.is_main_lobe else None
    calibrated_db = model.planning_margin_db if model else None
    if settings.rsrp_target_dbm is not None and None in (ssb_power_dbm, antenna_gain_dbi):
        if measured_dbm is not None and ssb_power_dbm is None and antenna_gain_dbi is None:
            eirp_dbm = measured_dbm + (margin_db if calibrated_db is None else calibrated_db)
            notes.append(say("planning.ssb_measured", offset=measured_dbm))
        else:
            notes.append(say("planning.ssb_assumed", power=power_dbm, gain=gain_dbi))
    if settings.rsrp_target_dbm is not None and power_dbm > USUAL_SSB_POWER_DBM:
        notes.append(say("planning.ssb_too_high", power=power_dbm))
    standard = Basis(
        name="standard" if margin_db == DEFAULT_MARGIN_DB else "given",
        band=band,
        frequency_mhz=frequency_mhz,
        margin_db=margin_db,
        mast_height_m=(
            TABLE_2.mast_height_m if settings.mast_height_m is None else settings.mast_height_m
        ),
        settings=settings,
        ssb_eirp_dbm=eirp_dbm,
        notes=tuple(notes),
        flown=model,
    )
    if model is None:
        return [standard]
    if calibrated_db is None:
        kept = say("planning.margin_kept", band=model.band, why=_why_not(model), margin=margin_db)
        return [replace(standard, notes=(*notes, kept))]
    if model.provenance.is_simulated:
        notes.append(say("planning.simulated_model"))
    if abs(frequency_mhz / model.frequency_mhz - 1.0) > SAME_FREQUENCY_SHARE:
        notes.append(say("planning.other_frequency", fitted=model.frequency_mhz))
    calibrated = replace(
        standard, name="calibrated", margin_db=calibrated_db, model=model, notes=tuple(notes)
    )
    return [standard, calibrated]


def _why_not(model: CalibratedModel) -> Text:
    if model.margin_db is None and model.offset_dbm is None:
        return say("planning.no_pattern")
    if not model.is_main_lobe:
        return say("planning.no_main_lobe")
    if model.margin_db is None:
        return say("planning.no_power")
    return say("planning.odd_margin", margin=model.margin_db)


def band_of(settings: PlanningSettings) -> str | None:
    """The band that the settings ask for, by name or by frequency."""
    if settings.band is None:
        return likely_band("NR", settings.frequency_mhz) if settings.frequency_mhz else None
    label = settings.band.strip()
    band = band_name("LTE" if label[:1] in "Bb" and label[1:].isdigit() else "NR", label)
    if band is None or not (settings.frequency_mhz or band_centre_mhz(band)):
        remedy = "Name a band such as n41, n78 or n79, or give --frequency-mhz"
        raise InputError(f"no frequency is known for the band {settings.band!r}", remedy)
    centre_mhz, given_mhz = band_centre_mhz(band), settings.frequency_mhz
    # No band reaches further from its centre than this.
    if centre_mhz and given_mhz and abs(given_mhz / centre_mhz - 1.0) > 0.15:
        remedy = "Correct --band or --frequency-mhz, or give only one of them"
        raise InputError(f"{given_mhz:g} MHz is not in the band {band}", remedy)
    return band


def _carrier(settings: PlanningSettings, model: CalibratedModel | None) -> tuple[str | None, float]:
    band = settings.band
    if settings.frequency_mhz:
        return band or likely_band("NR", settings.frequency_mhz), settings.frequency_mhz
    if model and band in (None, model.band):
        return model.band, model.frequency_mhz
    band = band or "n78"
    return band, NOMINAL_MHZ.get(band) or band_centre_mhz(band) or TABLE_2.frequency_mhz


def _validity(model: CalibratedModel, budget: Budget) -> list[Text]:
    found: list[Text] = []
    slant_m, height_m = budget.slant_range_m, budget.column.height_m
    (near_m, far_m), (low_m, high_m) = model.slant_range_m, model.height_m
    if budget.radius_km is not None and not near_m <= slant_m <= far_m:
        found.append(say("planning.outside_range", slant=slant_m, near=near_m, far=far_m))
    # Logged heights scatter about the one that was set, so the bounds get that much slack.
    if not 0.9 * low_m <= height_m <= 1.1 * high_m:
        found.append(say("planning.outside_height", height=height_m, low=low_m, high=high_m))
    if model.exponent is not None and model.margin_1km_db is not None and slant_m:
        curve_db = log_distance_db(
            slant_m, model.frequency_mhz, model.exponent, model.margin_1km_db
        )
        margin_db = model.margin_db or 0.0
        law_db = log_distance_db(slant_m, model.frequency_mhz, PLANNING_EXPONENT, margin_db)
        if (excess_db := float(curve_db - law_db)) > 1.0:
            found.append(say("planning.steeper", exponent=model.exponent, excess=excess_db))
    return found
