"""Where each antenna of a cell table points, its beam, and its power."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lowaltkpi.arrays import Floats
from lowaltkpi.readers.cells.beams import with_widths_apart, x_beams
from lowaltkpi.readers.cells.headers import vocabulary
from lowaltkpi.readers.cells.values import DEGREES, GAIN, METRES, PLAIN, POWER, Block, Column, tidy
from lowaltkpi.settings.cell_table import CellTableSettings

# Huawei's code for "the default", and that default.
_DEFAULT_TILT = {255.0: 6.0}
_ZERO_IS_BLANK = {0.0: np.nan}
# With 273 resource blocks this would be a carrier of 3 kW.
_SUSPECT_SSB_POWER_DBM = 30.0
# Up to that limit. Tenths begin where ss-PBCH-BlockPower in dBm ends (TS 38.331).
_USUAL_POWERS = {"dBm": (-60, _SUSPECT_SSB_POWER_DBM), "0.1dBm": (51, 10 * _SUSPECT_SSB_POWER_DBM)}


def antennas(block: Block, settings: CellTableSettings) -> dict[str, NDArray[Any]]:
    words = vocabulary()["words"]
    is_indoor = block.says(words["indoor"], "site_type", "is_indoor")
    is_indoor |= block.says(words["yes"], "is_indoor")
    if not block.of("is_indoor") and re.search(words["indoor"], tidy(block.sheet)):
        is_indoor |= ~block.says(words["outdoor"], "site_type")
    height_m = block.numbers("height_m", METRES, 0, 700)
    block = with_widths_apart(block)
    width_deg = block.numbers("horizontal_beamwidth_deg", DEGREES, 1, 360, _ZERO_IS_BLANK)
    if not block.of("site_type", "is_indoor"):
        is_indoor |= (height_m == 0) & (width_deg == 360)
    is_unmeasured = (height_m == 0) & ~is_indoor
    block.notes.count("cells.zero_height", is_unmeasured.sum())
    is_omni = (width_deg == 360) | block.says(words["omni"], "site_type", "antenna_model")
    tilts = _tilts(block)
    return {
        "is_indoor": is_indoor,
        "height_m": np.where(is_unmeasured, np.nan, height_m),
        "azimuth_deg": np.where(is_omni, np.nan, _azimuths(block)),
        **tilts,
        **x_beams(block, tilts["electrical_downtilt_deg"]),
        "horizontal_beamwidth_deg": width_deg,
        "vertical_beamwidth_deg": block.numbers(
            "vertical_beamwidth_deg", DEGREES, 1, 180, _ZERO_IS_BLANK
        ),
        "antenna_gain_dbi": _gains(block),
        "antenna_model": block.text("antenna_model"),
        "channels": block.text("channels"),
        "ssb_power_dbm": _powers(block, settings),
    }


def _azimuths(block: Block) -> Floats:
    stated = block.numbers("azimuth_deg", DEGREES, -360, 360)
    mechanical = block.numbers("mechanical_azimuth_deg", DEGREES, -360, 360)
    digital = block.numbers("digital_azimuth_deg", DEGREES, -360, 360)
    # An array steers by 60 degrees at most, so a column with more holds bearings, not offsets.
    if (np.abs(digital[digital != 255]) > 60).any():
        steered = np.where(np.isnan(digital), mechanical, digital)
    else:
        steered = mechanical + np.where(np.abs(digital) <= 60, digital, 0)
    return np.where(np.isnan(stated), steered, stated) % 360


def _tilts(block: Block) -> dict[str, Floats]:
    def tilt(field: str, codes: dict[float, float] | None = None) -> Floats:
        return block.numbers(field, DEGREES, -90, 90, codes)

    def either(first: Floats, second: Floats) -> Floats:
        return np.where(np.isnan(first), second, first)

    mechanical = either(tilt("mechanical_downtilt_deg"), 0.0 - tilt("mechanical_uptilt_deg"))
    remote = tilt("electrical_downtilt_deg", _DEFAULT_TILT)
    preset = tilt("preset_downtilt_deg")
    digital = tilt("digital_downtilt_deg", _DEFAULT_TILT)
    total = tilt("total_downtilt_deg", {255.0: np.nan})
    coded = block.of("electrical_downtilt_deg", "digital_downtilt_deg")
    block.notes.count("cells.default_tilt", sum((c.numbers(DEGREES) == 255).sum() for c in coded))

    # One vendor's beam tilt includes the preset tilt and another's adds to it: the total decides.
    parts = np.array([digital, remote, preset])
    electrical = np.where(np.isnan(parts).all(axis=0), np.nan, 0.0)
    for part in parts[::-1]:
        electrical = np.where(np.abs(part) > 0, part, electrical)
    is_sum = np.abs(np.nansum(parts, axis=0) + mechanical - total) < 0.5
    electrical = np.where(is_sum, np.nansum(parts, axis=0), electrical)
    is_open = (np.abs(parts) > 0).sum(axis=0) > 1
    block.notes.count("cells.several_tilts", (is_open & np.isnan(mechanical + total)).sum())
    block.notes.count(
        "cells.tilts_disagree", (np.abs(mechanical + electrical - total) >= 0.5).sum()
    )

    is_alone = np.isnan(mechanical) & np.isnan(electrical) & ~np.isnan(total)
    block.notes.count("cells.total_tilt_alone", is_alone.sum())
    electrical = either(electrical, np.where(is_alone, 0.0, total - mechanical))
    return {
        "mechanical_downtilt_deg": either(mechanical, total - electrical),
        "electrical_downtilt_deg": electrical,
    }


def _gains(block: Block) -> Floats:
    """Operators write 0 for a gain that nobody entered; under our own header it is meant."""
    is_own = any(column.header == "antenna_gain_dbi" for column in block.of("antenna_gain_dbi"))
    return block.numbers("antenna_gain_dbi", GAIN, -10, 40, None if is_own else _ZERO_IS_BLANK)


def _evident_unit(powers: Floats) -> str:
    """18.0 per resource element is dBm and 152 is tenths. 40 may be watts, or the carrier's dBm."""
    powers = powers[~np.isnan(powers) & (powers != 0)]
    for unit, (low, high) in _USUAL_POWERS.items():
        is_usual = (powers >= low) & (powers <= high) & ((unit == "dBm") | (powers % 1 == 0))
        if len(powers) and is_usual.mean() > 0.5:
            return unit
    return ""


def _with_units(column: Column, unit: str) -> Column:
    """A table of two vendors may hold both forms. A number that fits neither stays unread."""
    powers = column.numbers(PLAIN)
    is_dbm, is_tenths = ((powers >= low) & (powers <= high) for low, high in _USUAL_POWERS.values())
    # Among tenths, a whole 18 may be 1.8 dBm.
    is_dbm &= (powers != 0) & ((unit == "dBm") | (powers % 1 > 0))
    units = np.select([is_dbm, is_tenths & (powers % 1 == 0)], [1.0, 10.0], np.nan)
    read = [f"{power:g}dbm" for power in powers / units]
    return replace(
        column, texts=np.where(np.isnan(units), column.texts, read), is_decimal_comma=False
    )


def _powers(block: Block, settings: CellTableSettings) -> Floats:
    """Only a power that is per resource element and has a clear unit: M is wrong by any error."""
    declared = (settings.ssb_power_unit or "").lower()
    columns = block.of("ssb_power_dbm") or (block.of("power") if declared else [])
    usable = []
    for column in columns:
        # TS 38.331 defines ss-PBCH-BlockPower in dBm.
        defined = "dbm" if "pbch" in column.header.lower() else ""
        column = replace(column, unit=declared or column.unit or defined)
        # A stated unit may stand in the header or beside each number.
        if column.unit or not np.isnan(column.numbers(POWER)).all():
            usable.append(column)
        elif unit := _evident_unit(column.numbers(PLAIN)):
            block.notes.assume("cells.power_unit_evident", column=column.header, unit=unit)
            usable.append(_with_units(column, unit))
        elif column.is_filled().any():
            block.notes.assume("cells.power_unit_unknown", column=column.header)
    if not columns:
        for field in ("power", "carrier_power"):
            for column in block.of(field):
                if column.is_filled().any():
                    block.notes.assume(f"cells.{field}_unused", column=column.header)
    power_dbm = replace(block, columns={"power": usable}).numbers("power", POWER, -60, 50)
    block.notes.count("cells.power_suspect", (power_dbm > _SUSPECT_SSB_POWER_DBM).sum())
    return power_dbm
