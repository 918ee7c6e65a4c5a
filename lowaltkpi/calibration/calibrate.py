"""The calibration of a campaign, one band at a time."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd

from lowaltkpi.arrays import Floats, Row
from lowaltkpi.calibration import records, tables
from lowaltkpi.calibration.comparison import comparison_rows
from lowaltkpi.calibration.findings import Finding, find_faults, roughly_aimed
from lowaltkpi.calibration.fits import MIN_LINKS, Fitter, block_count, too_few, unfitted
from lowaltkpi.calibration.forms import best_formed
from lowaltkpi.calibration.lobes import Gains
from lowaltkpi.calibration.off_air import off_air_cells
from lowaltkpi.calibration.readings import Gathered, Readings, gather
from lowaltkpi.calibration.surface import Surface
from lowaltkpi.messages import Text, say
from lowaltkpi.network.antennas import Antennas
from lowaltkpi.network.ground_findings import finding_of
from lowaltkpi.network.layers import layer_of
from lowaltkpi.network.tables import LAYERS
from lowaltkpi.settings.calibration import CalibrationSettings
from lowaltkpi.store.campaign import Campaign
from lowaltkpi.store.stage import Made
from lowaltkpi.tables.schema import Rows, Table

MAX_POINTS = 1200
# Sums differ in their last bits with the threads and the processor, and tables must not.
DIGITS = 4


def calibrate(campaign: Campaign) -> Made:
    antennas = Antennas(campaign.cells, campaign.settings)
    gathered, layers = gather(campaign), campaign.table(LAYERS)
    parts: dict[Table, list[Row]] = defaultdict(list)
    for band, readings in gathered.bands.items():
        for table, part in _band(campaign, band, readings, antennas, layers):
            parts[table].append(part | {"band": band})
    unheard: list[str | None] = [*sorted(gathered.logged_bands - gathered.bands.keys())]
    for name in unheard if unheard or gathered.bands else [None]:
        parts[tables.FITS].append(unfitted(_why_no_links(campaign, gathered), band=name))
    parts[tables.INPUTS] = [{name: gathered.counts[name] for name in tables.INPUTS.columns}]
    return {table: _joined(found) for table, found in parts.items()}


def _why_no_links(campaign: Campaign, gathered: Gathered) -> Text:
    counts = gathered.counts
    if campaign.cells.empty:
        return say("calibration.no_cells")
    if not counts["reading_count"]:
        return say("calibration.nothing_airborne")
    if no_altitude := finding_of(campaign, "no_altitude"):
        return no_altitude
    if gathered.bands:
        return say("calibration.band_unmatched")
    if counts["obstructed_count"] > counts["reading_count"] / 2:
        return say("terrain.all_obstructed")
    causes = ("unknown", "unplaced", "phantom", "ambiguous", "no_carrier")
    cause = max(causes, key=lambda name: counts[f"{name}_count"])
    return say(f"calibration.all_{cause}" if counts[f"{cause}_count"] else "calibration.all_near")


def _joined(parts: list[Row]) -> Rows:
    """The parts are single rows, or runs of rows given as arrays."""
    is_runs = any(isinstance(value, np.ndarray) for value in parts[0].values())
    if is_runs:
        frame = pd.concat([pd.DataFrame(part) for part in parts], ignore_index=True)
        return frame.round(DIGITS)
    return [
        {name: round(v, DIGITS) if isinstance(v, float) else v for name, v in part.items()}
        for part in parts
    ]


def _shortfall(readings: Readings, settings: CalibrationSettings) -> Row | None:
    counts = {
        "link_count": int(readings.is_heard.sum()),
        "block_count": block_count(readings.square, readings.is_heard),
    }
    is_enough = (readings.is_heard & ~readings.is_floor).sum() >= MIN_LINKS
    if is_enough and counts["block_count"] >= settings.min_blocks:
        return None
    return unfitted(too_few(counts, settings), **counts)


def _band(
    campaign: Campaign, band: str, readings: Readings, antennas: Antennas, layers: pd.DataFrame
) -> Iterator[tuple[Table, Row]]:
    settings, cells = campaign.settings.calibration, campaign.cells
    if row := _shortfall(readings, settings):
        yield tables.FITS, row
        return
    antennas = best_formed(readings, antennas)
    surface = Surface(readings, roughly_aimed(readings, antennas))
    findings = find_faults(surface, antennas, settings)
    yield from _finding_rows(findings, cells)
    misplaced = [finding.cell_id for finding in findings if finding.kind == "position"]
    readings = readings[~np.isin(readings.cell_id, misplaced)]
    if _shortfall(readings, settings):
        yield tables.FITS, unfitted(say("calibration.misplaced"))
        return
    antennas = antennas.turned({f.cell_id: f.turn_deg for f in findings if f.turn_deg})
    if misplaced or antennas is not surface.antennas:
        surface = Surface(readings, antennas)
    yield from _finding_rows(off_air_cells(campaign, surface), cells)
    gains = Gains(surface, settings)
    doubted = [finding.cell_id for finding in findings if finding.kind == "power"]
    fitter = Fitter(surface, gains, ~np.isin(readings.cell_id, doubted), settings)
    overall = fitter.overall()
    yield tables.FITS, overall
    if not overall["is_valid"]:
        return
    layer_m = layer_of(readings.height_m, layers)
    is_hilly = finding_of(campaign, "hilly") is not None
    for height_m in layers["layer_m"]:
        if (layer_m == height_m).any() and is_hilly:
            yield tables.FITS, unfitted(say("terrain.withheld"), layer_m=height_m)
        elif (layer_m == height_m).any():
            yield tables.FITS, fitter.layer(layer_m == height_m) | {"layer_m": height_m}
    yield tables.POINTS, _points(fitter, layer_m)
    yield from ((tables.COMPARISON, row) for row in comparison_rows(fitter, overall))
    for pattern, lobe in enumerate(gains.lobes):
        yield tables.PATTERNS, records.pattern_row(surface, pattern, lobe)
        yield from ((tables.CUTS, cut) for cut in records.cut_columns(surface, pattern, lobe))
        yield tables.CORRECTIONS, records.correction_columns(surface, pattern, lobe)
    others = cells[(cells["band"] == band) & (cells["is_indoor"] != True)]  # noqa: E712
    zero_db = np.array([lobe.zero_db for lobe in gains.lobes])
    yield tables.CALIBRATED_CELLS, records.cell_columns(surface, zero_db, others, findings)


def _finding_rows(findings: list[Finding], cells: pd.DataFrame) -> Iterator[tuple[Table, Row]]:
    for finding in sorted(findings, key=lambda finding: (-finding.evidence, finding.cell_id)):
        yield tables.FINDINGS, records.finding_row(finding, cells)


def _points(fitter: Fitter, layer_m: Floats) -> Row:
    surface, rows = fitter.surface, fitter.surface.readings
    used = np.flatnonzero(fitter.is_used & rows.is_heard)
    drawn = used[:: -(-len(used) // MAX_POINTS)]
    peak_dbm = surface.peak_dbm[rows.cell_id]
    on_axis_dbm = rows.level_dbm - fitter.gains.gain_db
    return {
        "layer_m": layer_m[drawn],
        "slant_range_m": rows.range_m[drawn],
        "level_dbm": (on_axis_dbm - peak_dbm + peak_dbm[used].mean())[drawn],
    }
