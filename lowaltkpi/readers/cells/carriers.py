"""What a phone would report for each row of a cell table: technology, channel and identity."""

import re
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lowaltkpi.arrays import Floats
from lowaltkpi.radio.bands import band_centre_mhz, band_name, channel_band, channel_mhz, likely_band
from lowaltkpi.readers.cells.headers import vocabulary
from lowaltkpi.readers.cells.values import MEGAHERTZ, PLAIN, Block, Column, Texts, each, tidy
from lowaltkpi.settings.cell_table import CellTableSettings

OTHER_RAT = "other"
_HIGHEST_EARFCN = 70_645
# No band is wider than this share of its centre frequency, on either side (n77: 0.12).
_BAND_HALF_WIDTH = 0.125


class Channel(NamedTuple):
    arfcn: float
    frequency_mhz: float


def technologies(block: Block, settings: CellTableSettings) -> Texts:
    """NR, LTE or OTHER_RAT: as stated, or as the band, the channel or the headers show."""
    headers = [column.header for column in block.of(*block.columns)]
    shown = {_rat_named(header) for header in headers} & {"NR", "LTE"}
    arfcn = next((column.numbers(PLAIN) for column in block.of("arfcn")), np.zeros(len(block)))
    rat = block.first("rat", _rat_named)
    for evidence in (
        np.array(_rat_named(block.of("pci")[0].header), dtype=object),
        block.first("band", _rat_of_band),
        np.where(arfcn > _HIGHEST_EARFCN, np.array("NR", dtype=object), np.array(None)),
        np.array(settings.rat or _rat_named(block.sheet), dtype=object),
        np.array(shown.pop() if len(shown) == 1 else None, dtype=object),
    ):
        rat = np.where(pd.isna(rat), evidence, rat)
    is_open = pd.isna(rat)
    is_earfcn = np.array(
        [a > 0 and a % 1 == 0 and bool(channel_mhz("LTE", a)) for a in arfcn[is_open]]
    )
    rat[is_open] = np.where(is_earfcn, "LTE", "NR")
    for name in sorted(set(rat[is_open])):
        block.notes.assume("cells.rat_assumed", rat=name)
    return rat


def _rat_named(text: str) -> str | None:
    words = vocabulary()["words"]
    if re.search(words["other_rat"], tidy(text)):
        return OTHER_RAT
    named = [rat for rat in ("NR", "LTE") if re.search(words[rat.lower()], tidy(text))]
    return named[0] if len(named) == 1 else None


def _rat_of_band(text: str) -> str | None:
    found = re.fullmatch(r"([nbl])\d{1,3}", tidy(text))
    return _rat_named(text) if not found else "NR" if found[1] == "n" else "LTE"


def carriers(block: Block, rat: Texts) -> dict[str, NDArray[Any]]:
    """The SSB's channel comes before the carrier's centre: it is the one that phones report."""
    fields = ("ssb_arfcn", "frequency_mhz", "arfcn")
    channels = [(field, column) for field in fields for column in block.of(field)]
    bands = block.of("band")

    @cache
    def read(rat: str, *texts: str) -> tuple[str | None, float, float, bool, bool]:
        labels = (_band(rat, text) for text in texts[: len(bands)])
        stated = next(filter(None, labels), None)
        given = list(zip(channels, texts[len(bands) :], strict=True))
        for band in (stated, None):
            found = [c for (f, column), t in given if (c := _channel(rat, band, f, column, t))]
            if found:
                break
        else:
            return stated, np.nan, np.nan, False, any(tidy(text) for _, text in given)
        arfcn = next((c.arfcn for c in found if not np.isnan(c.arfcn)), np.nan)
        frequency_mhz = found[0].frequency_mhz
        if rat == "LTE" and not np.isnan(arfcn):
            band = channel_band(rat, int(arfcn))
        band = band or likely_band(rat, frequency_mhz)
        return band, arfcn, frequency_mhz, stated not in (None, band), False

    texts = [column.texts for column in (*bands, *(column for _, column in channels))]
    band, arfcn, frequency_mhz, is_contradicted, is_unusable = zip(
        *map(read, rat, *texts), strict=True
    )
    block.notes.count("cells.band_contradicted", sum(is_contradicted))
    if channels:
        block.report_unusable(channels[0][1], np.array(is_unusable))
    return {
        "band": np.array(band, dtype=object),
        "arfcn": np.array(arfcn),
        "frequency_mhz": np.array(frequency_mhz),
    }


def _band(rat: str, text: str) -> str | None:
    label = tidy(text)
    nickname = re.sub(r"hz$|nr|[tf]dd|lte|频段|[\s_-]", "", label)
    names: dict[str, str] = vocabulary()["bands"][rat]
    numbered = re.search(r"(?<![a-z])(?:band\s*|[nb])\d{1,3}(?![\d.])", label)
    return band_name(rat, numbered[0] if numbered else label) or names.get(nickname)


def _channel(rat: str, band: str | None, field: str, column: Column, text: str) -> Channel | None:
    """One column holds channel numbers here and MHz there: take the reading that lies in a band."""
    # `721824(4827.36)` says the same thing twice.
    value, unit = column.parse(tidy(text).partition("(")[0])
    if not (value > 0 or (value == 0 and "earfcn" in column.header.lower())):
        return None
    if unit in MEGAHERTZ.keys() - {""}:
        readings = [Channel(np.nan, MEGAHERTZ[unit](value))]
    else:
        readings = [Channel(np.nan, mhz) for mhz in (value, value / 1e3, value / 1e6)]
        if field == "frequency_mhz" and value < 100:
            readings = [Channel(np.nan, value * 1e3)]
        if value % 1 == 0 and (rat == "NR" or field == "arfcn"):
            numbered = Channel(value, channel_mhz(rat, int(value)) or np.nan)
            readings.insert(
                len(readings) if field == "frequency_mhz" and value < 1e5 else 0, numbered
            )
        if rat == "NR" and field == "ssb_arfcn" and value % 1 == 0:
            raster = Channel(np.nan, _gscn_mhz(int(value)))
            readings.insert(0 if "gscn" in column.header.lower() else 2, raster)
    centre_mhz = band_centre_mhz(band) if band else None
    for arfcn, mhz in readings:
        if centre_mhz:
            is_in_band = abs(mhz - centre_mhz) <= _BAND_HALF_WIDTH * centre_mhz
        else:
            # The tables hold only the usual bands, so a rare one is taken at its word.
            is_certain = len(readings) == 1 or band is not None or 120_000 <= arfcn < 900_000
            is_in_band = bool(likely_band(rat, mhz)) or (is_certain and 400 <= mhz <= 71_000)
        if is_in_band:
            is_ssb = rat == "NR" and field == "ssb_arfcn" and np.isnan(arfcn)
            return Channel(_nr_arfcn(mhz) if is_ssb else arfcn, round(mhz, 3))
    return None


def _gscn_mhz(gscn: int) -> float:
    """TS 38.104 Table 5.4.3.1-1."""
    if gscn < 7499:
        steps = round(gscn / 3)
        return 1.2 * steps + 0.05 * (3 + 2 * (gscn - 3 * steps))
    return 3000 + 1.44 * (gscn - 7499) if gscn < 22_256 else 24_250.08 + 17.28 * (gscn - 22_256)


def _nr_arfcn(mhz: float) -> float:
    """TS 38.104 Table 5.4.2.1-1; none for a frequency that was rounded off the raster."""
    rasters = ((2_016_667, 24_250.08, 0.06), (600_000, 3000.0, 0.015), (0, 0.0, 0.005))
    arfcn = next(first + (mhz - low) / step for first, low, step in rasters if mhz >= low)
    return round(arfcn) if abs(arfcn - round(arfcn)) < 0.01 and mhz % 1 else np.nan


def identities(block: Block, rat: Texts, settings: CellTableSettings) -> Floats:
    """NCI or ECI. The node's number shows whether digits are decimal, hexadecimal or neither."""
    stated_bits = block.numbers("gnb_id_bits", PLAIN, 22, 32)
    is_lte = rat == "LTE"
    cell_count = 2 ** np.where(is_lte, 8, 36 - np.nan_to_num(stated_bits, nan=settings.gnb_id_bits))
    node = next(
        (column.numbers(PLAIN) for column in block.of("node_id")), np.full(len(block), np.nan)
    )
    identity = np.full(len(block), np.nan)
    for column in block.of("cell_identity", "local_cell_id"):
        decimal, hexadecimal, own_node, own_cell = each(column.texts, partial(_identity, column)).T
        # One value with a letter in it shows that the whole column is hexadecimal.
        is_hex = (np.isnan(decimal) & ~np.isnan(hexadecimal)).any()
        whole = hexadecimal if is_hex else decimal
        for candidate in (
            np.where(_is_of_node(whole, node, is_lte), whole, np.nan),
            np.where(_is_of_node(hexadecimal, node, is_lte), hexadecimal, np.nan),
            np.where(own_cell < cell_count, own_node * cell_count + own_cell, np.nan),
            np.where(whole < cell_count, node * cell_count + whole, np.nan),
            np.where(np.isnan(node) & (whole >= _least_whole(block, column)), whole, np.nan),
        ):
            identity = np.where(np.isnan(identity) & (candidate % 1 == 0), candidate, identity)
    return np.where((identity > 0) & (identity < np.where(is_lte, 2**28, 2**36)), identity, np.nan)


def _least_whole(block: Block, column: Column) -> int:
    """`Cell ID` is a cell's number within its node, unless it is too large for that."""
    return 0 if any(column is other for other in block.of("cell_identity")) else 2**14


def _is_of_node(identity: Floats, node: Floats, is_lte: NDArray[np.bool_]) -> NDArray[np.bool_]:
    is_nr_node = (np.floor(identity[:, None] / 2 ** np.arange(4, 15)) == node[:, None]).any(axis=1)
    is_lte_node: NDArray[np.bool_] = np.floor(identity / 256) == node
    return np.asarray(np.where(is_lte, is_lte_node, is_nr_node & (node > 0)), dtype=np.bool_)


def _identity(column: Column, text: str) -> tuple[float, float, float, float]:
    """As a decimal, as a hexadecimal, and as the node and cell of `460-00-1006136-40`."""
    text = tidy(text)
    if found := re.fullmatch(r"(?:\d{3}[-_]?\d{2,3}[-_])?(\d{1,10})[-_/](\d{1,5})", text):
        return np.nan, np.nan, float(found[1]), float(found[2])
    text = re.sub(r"^\d{3}[-_]\d{2,3}[-_]", "", text)
    decimal = np.nan if "e" in text else column.quantity(text, PLAIN)
    hexadecimal = int(text, 16) if re.fullmatch(r"(0x)?[0-9a-f]{1,9}", text) else np.nan
    return decimal, hexadecimal, np.nan, np.nan
