"""The cells that a plan starts from: as the flights found them, or else as the table has them."""

import numpy as np
import pandas as pd

from lowaltkpi.calibration.model import NetworkModel
from lowaltkpi.network.antennas import Antennas
from lowaltkpi.settings import Settings

X_PEAKS = ["x1_peak_deg", "x2_peak_deg", "x3_peak_deg"]


def as_found(cells: pd.DataFrame, settings: Settings, model: NetworkModel | None) -> pd.DataFrame:
    """`cells`, the model's own table if there is a model, with its corrections and these columns.

    `uptilt_deg` is the stated axis, NaN where the table gives no tilt. `lobe_low_deg` and
    `lobe_high_deg` are the main lobe's half-power edges above the horizon, NaN where its width is
    neither stated nor learned, and `X_PEAKS` are the X beams' axes. `rise_m` is the height of the
    site's ground above the take-off point.
    """
    stated = model.stated if model else Antennas(cells, settings)
    found = model.antennas if model else stated
    is_filed = stated.file_of >= 0
    has_tilt = cells[["mechanical_downtilt_deg", "electrical_downtilt_deg"]].notna().any(axis=1)
    uptilt_deg = np.where(has_tilt | is_filed, stated.uptilt_deg, np.nan)
    width_deg = np.where(cells["vertical_beamwidth_deg"].notna(), stated.tall_deg, np.nan)
    half_deg = np.where(is_filed, stated.beamwidth_deg, width_deg) / 2
    low_deg, _, high_deg = model.lobe_deg.T if model else np.full((3, len(cells)), np.nan)
    is_learned = ~np.isnan(low_deg + high_deg)
    x_peaks_deg = -found.mechanical_deg[:, None] - found.x_downtilts_deg
    return cells.assign(
        site_number=stated.site,
        lat_deg=found.lat_deg,
        lon_deg=found.lon_deg,
        stated_azimuth_deg=stated.azimuth_deg,
        azimuth_deg=np.where(
            found.azimuth_deg == stated.azimuth_deg,
            stated.azimuth_deg,
            found.azimuth_deg.round() % 360,
        ),
        rise_m=found.heights_m(model.takeoff_elevation_m if model else None) - found.mast_m,
        uptilt_deg=uptilt_deg,
        lobe_low_deg=uptilt_deg + np.where(is_learned, low_deg, -half_deg),
        lobe_high_deg=uptilt_deg + np.where(is_learned, high_deg, half_deg),
        is_learned=is_learned,
        **dict(zip(X_PEAKS, x_peaks_deg.T, strict=True)),
        is_on_air=model.is_on_air if model else True,
    )
