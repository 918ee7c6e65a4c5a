"""What every reader of an aircraft's track ends with: its usable fixes, in time order."""

from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from lowaltkpi.errors import InputError
from lowaltkpi.readers.recording import Recording
from lowaltkpi.readers.time.line_stamps import in_time_order

_YEAR_2100_S = 4_102_444_800


def with_fixes(
    recording: Recording,
    time_s: ArrayLike,
    lat_deg: ArrayLike,
    lon_deg: ArrayLike,
    **others: ArrayLike,
) -> int:
    """Give the recording the fixes that have a time and a position, and count the rest."""
    given = others | {"time_s": time_s, "lat_deg": lat_deg, "lon_deg": lon_deg}
    columns = {name: np.asarray(values, dtype=float) for name, values in given.items()}
    time, lat, lon = columns["time_s"], columns["lat_deg"], columns["lon_deg"]
    # Receivers write 0, 0 until they have a fix.
    keep = (np.abs(lat) <= 90) & (np.abs(lon) <= 180) & ((lat != 0) | (lon != 0))
    keep &= (time >= 0) & (time < _YEAR_2100_S)
    for name, (low, high) in {"altitude_m": (-1e4, 3e4), "accuracy_m": (1e-6, 1e5)}.items():
        if name in columns:
            values = columns.pop(name)
            if (is_valid := (values >= low) & (values <= high)).any():
                columns[name] = np.where(is_valid, values, np.nan)
    if keep.any():
        recording.positions = in_time_order(**{name: v[keep] for name, v in columns.items()})
    unusable = int((~keep).sum())
    recording.notes.count("side.no_fix", unusable, file=recording.path.name)
    return unusable


def as_track(
    recording: Recording,
    time_s: ArrayLike,
    lat_deg: ArrayLike,
    lon_deg: ArrayLike,
    **others: ArrayLike,
) -> Recording:
    """For a file that is nothing but a track, and so is refused if it has no fix."""
    recording.rows_read += np.size(time_s)
    recording.rows_dropped += with_fixes(recording, time_s, lat_deg, lon_deg, **others)
    if not recording.positions:
        raise no_fix(recording.path)
    return recording


def no_fix(path: Path) -> InputError:
    remedy = "Give a log that was recorded with a satellite fix, or copy this one again"
    return InputError("holds no position with a time of day", remedy, path)
