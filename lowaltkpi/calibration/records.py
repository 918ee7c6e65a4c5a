"""A fitted band as rows: its patterns, its cells, and what is wrong with them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from lowaltkpi.arrays import Floats, Row
from lowaltkpi.calibration import basis
from lowaltkpi.calibration.findings import Finding
from lowaltkpi.calibration.lobes import Lobe
from lowaltkpi.calibration.surface import Surface
from lowaltkpi.messages import Text, joined, remarks, say
from lowaltkpi.radio.propagation import free_space_db

# A direction counts as flown with this many readings near it.
FLOWN_READINGS, FLOWN_ELEVATION_DEG, FLOWN_AZIMUTH_DEG = 5, 2.0, 20.0
# An elevation is thinly flown with under this share of the readings at the busiest.
THIN_SHARE = 0.05
# A pattern file is queried when it is this far from the cell's frequency, tilt or readings.
FILE_FREQUENCY_SHARE, FILE_TILT_DEG, FILE_DEPARTURE_DB = 0.15, 1.5, 1.5
X_OFFSETS = ("x1_above_deg", "x2_above_deg", "x3_above_deg")


def _example(surface: Surface, pattern: int) -> int:
    """The most heard cell of a kind."""
    rows = surface.readings
    return int(np.bincount(rows.cell_id, rows.is_heard & (surface.pattern == pattern)).argmax())


def pattern_row(surface: Surface, pattern: int, lobe: Lobe) -> Row:
    antennas, cell_id = surface.antennas, _example(surface, pattern)
    uptilt_deg, peak_deg = antennas.uptilt_deg[cell_id], lobe.peak_elevation_deg
    return {
        "pattern_id": pattern,
        "label": antennas.label[cell_id],
        "cell_count": int(np.sum(surface.pattern_of[surface.cell_ids] == pattern)),
        "source": lobe.source,
        "uptilt_deg": uptilt_deg,
        "peak_elevation_deg": None if peak_deg is None else uptilt_deg + peak_deg,
        **_half_power_deg(surface, pattern, lobe),
        "departure_db": lobe.departure_db,
        "is_contradicted": lobe.is_contradicted,
        "depth": surface.depths[pattern],
        "remark": remarks(_remarks(surface, cell_id, lobe)),
    }


def _half_power_deg(surface: Surface, pattern: int, lobe: Lobe) -> Row:
    """The edges of a learned main lobe. Where one was not flown, it is the assumed pattern's."""
    cell_id, step_deg = np.array([_example(surface, pattern)]), basis.ELEVATION_STEP_DEG
    antennas = surface.antennas
    if lobe.source != "learned" or lobe.peak_elevation_deg is None or antennas.x_count[cell_id]:
        return {}
    peak_deg = antennas.uptilt_deg[cell_id[0]] + lobe.peak_elevation_deg
    from_peak_deg = np.arange(step_deg, 60.0, step_deg)[:, None] * [-1.0, 1.0]
    direction = antennas.towards(cell_id, peak_deg + from_peak_deg, np.zeros(1))
    is_inside = surface.learned_db(pattern, direction) >= lobe.zero_db - 3.0
    below_deg, above_deg = step_deg * (np.cumprod(is_inside, axis=0).sum(axis=0) + 0.5)
    return {"lobe_low_deg": peak_deg - below_deg, "lobe_high_deg": peak_deg + above_deg}


def _remarks(surface: Surface, cell_id: int, lobe: Lobe) -> Iterator[Text]:
    antennas, rows = surface.antennas, surface.readings
    if antennas.has_learned_x[cell_id]:
        peaks_deg = -antennas.x_downtilts_deg[cell_id] - antennas.mechanical_deg[cell_id]
        peaks = joined(
            f"{peak:z.0f}°".replace("-", "−") for peak in peaks_deg[~np.isnan(peaks_deg)]
        )
        yield say("calibration.x_learned", peaks=peaks, boost=antennas.boost_db[cell_id])
    elif not antennas.is_aimed[cell_id]:
        yield say("calibration.no_aim")
    elif not antennas.is_stated[cell_id] and antennas.is_parabolic[cell_id]:
        yield say("calibration.no_beamwidth_parabolic", width=antennas.tall_deg[cell_id])
    elif not antennas.is_stated[cell_id]:
        yield say("calibration.no_beamwidth")
    elif lobe.source != "file" and lobe.is_contradicted:
        yield say("calibration.model_contradicted", departure=lobe.departure_db)
    if antennas.is_steered[cell_id]:
        yield say("calibration.steered")
    if lobe.source != "file":
        return
    file = antennas.files[antennas.file_of[cell_id]]
    carrier_mhz = rows.frequency_mhz[rows.cell_id == cell_id][0]
    if abs((file.frequency_mhz or carrier_mhz) / carrier_mhz - 1.0) > FILE_FREQUENCY_SHARE:
        yield say("calibration.file_frequency", file=file.frequency_mhz, carrier=carrier_mhz)
    stated_deg = antennas.table_electrical_deg[np.unique(rows.cell_id[lobe.pin != 0])]
    if (np.abs(stated_deg - file.electrical_downtilt_deg) > FILE_TILT_DEG).any():
        yield say("calibration.file_tilt", tilt=file.electrical_downtilt_deg)
    if file.gain_dbi is None:
        yield say("calibration.file_gain")
    if lobe.is_contradicted and lobe.departure_db > FILE_DEPARTURE_DB:
        yield say("calibration.file_contradicted", departure=lobe.departure_db)


def cut_columns(surface: Surface, pattern: int, lobe: Lobe) -> Iterator[Row]:
    cell_id = np.array([_example(surface, pattern)])
    is_heard = surface.readings.is_heard & (surface.pattern == pattern)
    flown = np.zeros((len(basis.ELEVATIONS_DEG), len(basis.AZIMUTHS_DEG)))
    np.add.at(flown.ravel(), basis.node_of(surface.assumed)[is_heard], 1.0)

    def cut(plane: str, elevation_deg: Floats, offset_deg: Floats) -> Row:
        direction = surface.antennas.towards(cell_id, elevation_deg, offset_deg)
        up = np.abs(direction.elevation_deg[:, None] - basis.ELEVATIONS_DEG)
        across = np.abs(np.abs(direction.azimuth_deg[:, None]) - basis.AZIMUTHS_DEG)
        near = ((up <= FLOWN_ELEVATION_DEG) @ flown * (across <= FLOWN_AZIMUTH_DEG)).sum(axis=1)
        learned_db = surface.learned_db(pattern, direction) - lobe.zero_db
        return {
            "pattern_id": np.full(len(near), pattern),
            "plane": np.full(len(near), plane),
            "elevation_deg": elevation_deg,
            "azimuth_offset_deg": offset_deg,
            "assumed_db": direction.gain_db.astype(float),
            "learned_db": np.where(near >= FLOWN_READINGS, learned_db, np.nan),
        }

    elevation_deg = np.arange(-20.0, 90.5)
    vertical = cut("vertical", elevation_deg, np.zeros(len(elevation_deg)))
    yield vertical
    if surface.antennas.is_sector[cell_id[0]] and not np.isnan(vertical["learned_db"]).all():
        offset_deg = np.arange(-180.0, 181.0, basis.AZIMUTH_STEP_DEG)
        ahead = surface.antennas.towards(cell_id, elevation_deg, np.zeros(1))
        counts = flown.sum(axis=1)[basis.node_of(ahead) // len(basis.AZIMUTHS_DEG)]
        # The best gain may lie at the very edge of what was flown, where a cut would be empty.
        is_thin = counts < THIN_SHARE * counts.max()
        best_deg = elevation_deg[np.nanargmax(vertical["learned_db"] - 100.0 * is_thin)]
        yield cut("horizontal", np.full(len(offset_deg), best_deg), offset_deg)


def correction_columns(surface: Surface, pattern: int, lobe: Lobe) -> Row:
    return {
        "pattern_id": np.full(basis.NODES, pattern),
        "elevation_deg": np.repeat(basis.ELEVATIONS_DEG, len(basis.AZIMUTHS_DEG)),
        "azimuth_deg": np.tile(basis.AZIMUTHS_DEG, len(basis.ELEVATIONS_DEG)),
        "correction_db": surface.grids_db[pattern] - lobe.zero_db,
    }


def cell_columns(
    surface: Surface, zero_db: Floats, others: pd.DataFrame | None, findings: list[Finding]
) -> Row:
    """`others` are the band's cells, heard or not. `zero_db` is each pattern's learned peak."""
    rows, count = surface.readings, len(surface.pattern_of)
    frequency_mhz = np.full(count, np.nan)
    if others is not None:
        frequency_mhz[others["cell_id"]] = others["frequency_mhz"].fillna(rows.frequency_mhz.mean())
    frequency_mhz[rows.cell_id] = rows.frequency_mhz
    ids = np.flatnonzero(~np.isnan(frequency_mhz) & (surface.pattern_of >= 0))
    terms_db, turn_deg = np.zeros((count, 3)), np.zeros(count)
    terms_db[surface.cell_ids] = surface.cell_terms_db
    for finding in findings:
        turn_deg[finding.cell_id] = finding.turn_deg
    residual_db = rows.level_dbm - surface.pooled_dbm(
        rows.cell_id, rows.frequency_mhz, rows.range_m, surface.assumed
    )
    links, total_db, squares = (
        np.bincount(rows.cell_id, rows.is_heard * residual_db**power, count)[ids]
        for power in range(3)
    )
    heard = np.where(links > 0, links, np.nan)
    pattern = surface.pattern_of[ids]
    level_db = surface.level_db + zero_db[pattern]
    antennas = surface.antennas
    x_above_deg = antennas.electrical_deg[ids, None] - antennas.x_downtilts_deg[ids]
    x_above_deg[~antennas.has_learned_x[ids]] = np.nan
    return {
        "cell_id": ids,
        "pattern_id": pattern,
        "link_count": links.astype(int),
        "level_1km_dbm": surface.peak_dbm[ids] + level_db - free_space_db(1e3, frequency_mhz[ids]),
        "exponent": np.full(len(ids), surface.exponent),
        "sigma_db": np.full(len(ids), surface.sigma_db),
        **dict(zip(("level_db", "side_db", "rise_db"), terms_db[ids].T, strict=True)),
        "turn_deg": turn_deg[ids],
        "is_parabolic": surface.antennas.is_parabolic[ids],
        "is_steered": surface.antennas.is_steered[ids],
        **dict(zip(X_OFFSETS, x_above_deg.T, strict=True)),
        "residual_db": total_db / heard,
        "rmse_db": np.sqrt(squares / heard),
    }


def finding_row(finding: Finding, cells: pd.DataFrame) -> Row:
    def named(cell_id: int) -> str:
        name, pci = cells.loc[cell_id, ["name", "pci"]]
        return f"{name} (PCI {pci:.0f})" if isinstance(name, str) else f"PCI {pci:.0f}"

    kind, shift_m, other = finding.kind, finding.shift_m, finding.other_cell_id
    cell = cells.iloc[finding.cell_id]
    message = say(
        f"calibration.found_{kind}",
        cell=named(finding.cell_id),
        other=None if other is None else named(other),
        stated=cell["azimuth_deg"],
        found=(cell["azimuth_deg"] + finding.turn_deg) % 360.0,
        level=finding.level_db,
        squares=finding.square_count,
        distance=round(abs(shift_m), -1),
        bearing=np.degrees(np.arctan2(shift_m.real, shift_m.imag)) % 360.0,
    )
    return {
        "cell_id": finding.cell_id,
        "name": cell["name"],
        "pci": cell["pci"],
        "kind": kind,
        "other_cell_id": other,
        "azimuth_error_deg": finding.turn_deg or None,
        "level_error_db": finding.level_db or None,
        "east_error_m": shift_m.real if shift_m else None,
        "north_error_m": shift_m.imag if shift_m else None,
        "evidence": finding.evidence,
        "message": message,
        "remedy": say(f"calibration.check_{kind}"),
    }
