"""The rows of `path_loss_fits`: each figure that the links support, and the reason for the rest."""

from dataclasses import dataclass, field
from math import hypot
from typing import Any

import numpy as np

from lowaltkpi.arrays import Flags, Row
from lowaltkpi.calibration.bootstrap import MIN_GROUPS, effective_count
from lowaltkpi.calibration.curve import Curve, fit_curve
from lowaltkpi.calibration.lobes import Gains
from lowaltkpi.calibration.model_file import PLAUSIBLE_MARGINS_DB
from lowaltkpi.calibration.surface import Surface
from lowaltkpi.messages import Text, remarks, say
from lowaltkpi.network.antennas import BOOST_DB
from lowaltkpi.settings.calibration import CalibrationSettings

# The usual least sample for a mean and a standard deviation.
MIN_LINKS = 30
# Fewer squares than this lie side by side and share shadowing that no resampling of them shows.
# M is then taken to be as unsure as the mean of one reading from each.
SMALL_FIELD_SQUARES = 8
# A power boost comes in doublings, so one that the table does not state may be this far out.
BOOST_ERROR_DB = 3.0
# A pattern that the flights bear out is trusted this much further down for the exponent.
SKIRT_DB = 8.0
# With fewer cells than this to a list, the correction for those left out is itself this unsure.
SHORT_LIST, SHORT_LIST_DB, SHORT_LIST_EXPONENT = 4.5, 1.0, 0.25
# Heights within this ratio are one. Only the form assumed for the antenna then parts a learned
# pattern from the exponent, which makes the exponent this much less sure.
ONE_HEIGHT_RATIO, ONE_HEIGHT_EXPONENT = 1.3, 0.5
# An exponent outside this says that the cell table or the heights are wrong, not how waves travel.
PHYSICAL_EXPONENTS = (0.8, 6.0)


def unfitted(reason: Text, **columns: object) -> Row:
    return {"is_valid": False, "link_count": 0, "reason": reason, **columns}


def block_count(square: Any, is_used: Flags) -> int:
    return round(effective_count(square, is_used.astype(float)))


@dataclass
class Fitter:
    """`is_sound` leaves out the cells whose level is in doubt."""

    surface: Surface
    gains: Gains
    is_sound: Flags
    settings: CalibrationSettings
    # The rows behind the fit over all heights.
    is_used: Flags = field(init=False)

    def __post_init__(self) -> None:
        antennas, cell_id = self.surface.antennas, self.surface.readings.cell_id
        self._has_power = ~np.isnan(antennas.power_dbm[cell_id])
        self._has_gain = ~np.isnan(antennas.gain_dbi[cell_id])
        rows = self.surface.readings
        self._has_short_lists = len(self.surface.cell_ids) > 2 * SHORT_LIST and (
            np.mean(rows.is_floor | ~rows.is_heard) > 1 / SHORT_LIST
        )
        self.is_used = self._choose(self.is_sound)

    def overall(self) -> Row:
        return self._row(self.is_sound, self.is_used, is_overall=True)

    def layer(self, is_inside: Flags) -> Row:
        is_open = self.is_sound & is_inside
        return self._row(is_open, self._choose(is_open), is_overall=False)

    def _is_enough(self, is_used: Flags) -> bool:
        rows = self.surface.readings
        is_counted = is_used & rows.is_heard & ~rows.is_floor
        blocks = block_count(rows.square, is_counted)
        return bool(is_counted.sum() >= MIN_LINKS and blocks >= self.settings.min_blocks)

    def _choose(self, is_open: Flags) -> Flags:
        """Main-lobe links, else those of most gain; with known power and gain if they suffice."""
        gains, is_heard = self.gains, self.surface.readings.is_heard

        def best_of(is_among: Flags) -> Flags:
            if not (is_among & is_heard).any():
                return is_among & is_heard
            top_db = np.quantile(gains.gain_db[is_among & is_heard], 0.9)
            return is_among & (gains.gain_db >= top_db - self.settings.main_lobe_db)

        is_known = self._has_power & self._has_gain
        for is_used in (
            is_open & gains.is_main & is_known,
            is_open & gains.is_main,
            best_of(is_open & gains.is_pinned & is_known),
            best_of(is_open & gains.is_pinned),
            best_of(is_open),
        ):
            if self._is_enough(is_used):
                return is_used
        return is_open

    def _row(self, is_open: Flags, is_used: Flags, *, is_overall: bool) -> Row:
        surface, gains, rows = self.surface, self.gains, self.surface.readings
        is_heard = is_used & rows.is_heard
        counts = {
            "link_count": int(is_heard.sum()),
            "block_count": block_count(rows.square, is_heard),
            "site_count": len(np.unique(surface.site[is_heard])),
        }
        if not self._is_enough(is_used):
            return unfitted(too_few(counts, self.settings), **counts)
        share = is_heard.astype(float)
        range_m = np.quantile(rows.range_m[is_heard], [0.01, 0.99])
        curve = fit_curve(surface, gains, is_used, has_slope=False)
        sigma_ratio = np.exp(surface.blocks.half_widths(curve.errors[-1], share)[1])
        reasons: list[Text] = []
        row: Row = counts | {
            "is_valid": True,
            "frequency_mhz": rows.frequency_mhz[is_heard].mean(),
            "min_range_m": range_m[0],
            "max_range_m": range_m[1],
            "min_height_m": rows.height_m[is_heard].min(),
            "max_height_m": rows.height_m[is_heard].max(),
            "antenna_source": gains.lobes[np.bincount(surface.pattern, share).argmax()].source,
            "is_main_lobe": bool(gains.is_main[is_heard].all()),
            "sigma_db": curve.sigma_db,
            "sigma_low_db": curve.sigma_db / sigma_ratio,
            "sigma_high_db": curve.sigma_db * sigma_ratio,
        }
        row |= self._margin(curve, is_heard, reasons)
        row |= self._exponent(is_open, is_used, reasons, is_overall=is_overall)
        if "margin_db" in row and "exponent" in row:
            slope_db = 10.0 * (row["exponent"] - 2.0)
            row["margin_1km_db"] = curve.margin_db - slope_db * curve.decades
        if is_overall and effective_count(surface.site, share) < MIN_GROUPS:
            reasons.append(say("calibration.few_sites"))
        return row | {"reason": remarks(reasons)}

    def _margin(self, curve: Curve, is_heard: Flags, reasons: list[Text]) -> Row:
        surface = self.surface
        missing = [
            say(f"calibration.input_{name}")
            for name, is_given in (("power", self._has_power), ("gain", self._has_gain))
            if not is_given[is_heard].all()
        ]
        if missing:
            both = say("calibration.both", one=missing[0], other=missing[-1])
            reasons.append(
                say("calibration.no_margin", missing=both if missing[1:] else missing[0])
            )
        if not self.gains.is_pinned[is_heard].all():
            cause = "x_unstated" if self.gains.may_be_x[is_heard].any() else "not_pinned"
            reasons.append(say(f"calibration.{cause}"))
            return {}
        if not self.gains.is_main[is_heard].all():
            reasons.append(say("calibration.sidelobes_only"))
        half_db = surface.blocks.half_widths(curve.errors[0], is_heard.astype(float))[1]
        blocks = block_count(surface.readings.square, is_heard)
        if blocks < SMALL_FIELD_SQUARES:
            half_db = max(half_db, 1.96 * curve.sigma_db / np.sqrt(blocks))
            reasons.append(say("calibration.small_field", blocks=blocks))
        if self._has_short_lists:
            reasons.append(say("calibration.short_lists", error=SHORT_LIST_DB))
            half_db = hypot(half_db, SHORT_LIST_DB)
        is_boost_stated = surface.antennas.is_boost_stated[surface.readings.cell_id]
        if (is_heard & (surface.assumed.beam_db < 0) & ~is_boost_stated).any():
            reasons.append(say("calibration.boost_assumed", boost=BOOST_DB, error=BOOST_ERROR_DB))
            half_db = hypot(half_db, BOOST_ERROR_DB)
        offset_dbm = surface.peak_dbm[surface.readings.cell_id[is_heard]].mean() - curve.margin_db
        row = {
            "offset_dbm": offset_dbm,
            "offset_low_dbm": offset_dbm - half_db,
            "offset_high_dbm": offset_dbm + half_db,
        }
        if missing:
            return row
        low_db, high_db = PLAUSIBLE_MARGINS_DB
        if not low_db <= curve.margin_db <= high_db:
            reasons.append(say("calibration.odd_margin", margin=curve.margin_db))
        return row | {
            "margin_db": curve.margin_db,
            "margin_low_db": curve.margin_db - half_db,
            "margin_high_db": curve.margin_db + half_db,
            "margin_p95_db": curve.p95_db,
        }

    def _exponent(
        self, is_open: Flags, is_used: Flags, reasons: list[Text], *, is_overall: bool
    ) -> Row:
        """From the regression over all heights, or the curve through these links: the surer."""
        surface, rows = self.surface, self.surface.readings
        candidates = []
        if is_overall and self._range_ratio(rows.is_heard) >= self.settings.min_range_ratio:
            exponent, error = surface.free_exponent()
            widths = surface.blocks.half_widths(error, surface.terms.weight)
            low_m, high_m = np.quantile(rows.height_m[rows.is_heard], [0.1, 0.9])
            if high_m < ONE_HEIGHT_RATIO * low_m:
                widths = (hypot(widths[1], ONE_HEIGHT_EXPONENT),) * 2
            candidates.append((*widths, exponent))
        is_borne_out = ~self.gains.is_learned_shape & self.gains.is_pinned
        is_trusted = is_borne_out[is_used].all()
        ratio = self._range_ratio(is_used & rows.is_heard)
        if ratio >= self.settings.min_range_ratio and (is_trusted or not candidates):
            if is_trusted:
                least_db = self.gains.gain_db[is_used].min() - SKIRT_DB
                is_used = is_open & is_borne_out & (self.gains.gain_db >= least_db)
            curve = fit_curve(surface, self.gains, is_used, has_slope=True)
            share = (is_used & rows.is_heard).astype(float)
            candidates.append((*surface.blocks.half_widths(curve.errors[0], share), curve.exponent))
        if not candidates:
            needed = self.settings.min_range_ratio
            reasons.append(say("calibration.short_range", ratio=ratio, needed=needed))
            return {}
        by_squares, half, exponent = min(candidates)
        half = hypot(half, SHORT_LIST_EXPONENT * self._has_short_lists)
        if by_squares > self.settings.max_exponent_error:
            reasons.append(say("calibration.confounded", error=by_squares))
            return {}
        if not PHYSICAL_EXPONENTS[0] <= exponent <= PHYSICAL_EXPONENTS[1]:
            reasons.append(say("calibration.odd_exponent"))
            return {}
        return {
            "exponent": exponent,
            "exponent_low": exponent - half,
            "exponent_high": exponent + half,
        }

    def _range_ratio(self, is_heard: Flags) -> float:
        near_m, far_m = np.quantile(self.surface.readings.range_m[is_heard], [0.05, 0.95])
        return float(far_m / near_m)


def too_few(counts: dict[str, int], settings: CalibrationSettings) -> Text:
    return say(
        "calibration.few_blocks",
        links=counts["link_count"],
        blocks=counts["block_count"],
        side=settings.block_m,
        min_links=MIN_LINKS,
        min_blocks=settings.min_blocks,
    )
