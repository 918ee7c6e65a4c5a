"""The lag between the clocks of a track and a log, from where each puts the aircraft.

The lag is the shift of the track that brings the two paths closest. The track is the one moved,
because the pings and rate tests keep the clock of the device that wrote the log.
"""

import numpy as np

from lowaltkpi.arrays import Floats
from lowaltkpi.readers.flight.positions import flat_m
from lowaltkpi.readers.recording import Recording
from lowaltkpi.readers.time import clocks
from lowaltkpi.readers.time.parsing import SECOND
from lowaltkpi.settings.reading import ReadSettings
from lowaltkpi.tables.notes import Notes

_LONGEST_S = 600
# A phone's fixes come up to 2 s late with its clock right, and then the track is the better.
_SHORTEST_S = 2.5
# Two receivers on one aircraft agree this well, and a stray fix counts no more than that.
_AGREED_M, _FARTHEST_M = 25.0, 500.0
_CLEARLY_CLOSER = 3.0
_FEWEST, _MOST = 10, 100


def remove_lag(log: Recording, track: Recording, settings: ReadSettings, notes: Notes) -> None:
    """Move the track onto the log's clock, unless a setting has done so."""
    if any(settings.of_file(each.path).offset_s for each in (log, track)):
        return
    if lag_s := _lag_s(log, track):
        clocks.shift(track, -round(lag_s * SECOND))
        setting = clocks.file_setting(track.path.name, f"offset_s = {-lag_s:g}")
        notes.assume(
            "reading.track_lag",
            file=track.path.name,
            log=log.path.name,
            offset_s=-lag_s,
            setting=setting,
        )


def _fixes(recording: Recording) -> Floats:
    """Rows of time, latitude and longitude."""
    part = recording.positions
    if not {"lat_deg", "lon_deg"} <= part.keys():
        return np.zeros((3, 0))
    lat, lon = part["lat_deg"], part["lon_deg"]
    is_fix = (np.abs(lat) <= 90) & (np.abs(lon) <= 180) & ((lat != 0) | (lon != 0))
    return np.array([clocks.micros(part)[is_fix] / SECOND, lat[is_fix], lon[is_fix]])


def _lag_s(log: Recording, track: Recording) -> float:
    """How far the track's clock is ahead; 0 unless the paths show it clearly."""
    own, other = _fixes(log), _fixes(track)
    # A repeated position may be stale, and says nothing of the time in any case.
    own = own[:, 1:][:, np.diff(own[1:]).any(axis=0)]
    if min(own.shape[1], other.shape[1]) < _FEWEST:
        return 0.0
    own = own[:, (own[0] > other[0, 0] - _LONGEST_S) & (own[0] < other[0, -1] + _LONGEST_S)]
    own = own[:, :: own.shape[1] // _MOST + 1]
    count, middle = own.shape[1], other.shape[1] // 2
    east, north = flat_m(*np.hstack([other[1:, [middle]], own[1:], other[1:]]))
    places = (east + 1j * north)[1:]

    def apart_m(lags_s: Floats) -> Floats:
        time_s = own[0] + lags_s[:, None]
        is_shared = (time_s >= other[0, 0]) & (time_s <= other[0, -1])
        apart = np.abs(np.interp(time_s, other[0], places[count:]) - places[:count])
        shared = is_shared.sum(axis=1)
        mean = (np.minimum(apart, _FARTHEST_M) * is_shared).sum(axis=1) / np.maximum(shared, 1)
        return np.where(shared >= max(_FEWEST, shared.max() / 2), mean, _FARTHEST_M)

    near = apart_m(np.arange(-3.0, 4.0))
    if near[1:-1].min() < min(near[0], near[-1], _AGREED_M):
        return 0.0
    lags_s = np.arange(-_LONGEST_S, _LONGEST_S + 1.0)
    coarse = apart_m(lags_s)
    # Laps of one circuit fit alike, and the smallest lag is the likeliest.
    alike = lags_s[coarse <= 1.5 * coarse.min()]
    lags_s = alike[np.abs(alike).argmin()] + np.arange(-30, 31) / 10
    fine = apart_m(lags_s)
    lag_s = round(float(lags_s[fine.argmin()]), 1)
    is_clear = fine.min() < min(_AGREED_M, near[3] / _CLEARLY_CLOSER)
    return lag_s if is_clear and abs(lag_s) > _SHORTEST_S else 0.0
