"""An antenna that sweeps SSB 1+X (T/SCSTXXH 1—2025 §5.1), built unlike the one that is fitted.

The calibration assumes half-wave arrays in closed form, or parabolas. Here each beam is the sum of
the fields of a column of tapered, wider-spaced rows, so the two agree only as real antennas would.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lowaltkpi.arrays import Floats, Indices
from lowaltkpi.radio.antenna import Antenna, element_db, panel_angles

# The outermost rows are fed with this share of the middle's amplitude, which lowers the sidelobes.
EDGE_TAPER = 0.75
_SINES = np.linspace(-2.0, 2.0, 8001)


@dataclass(frozen=True)
class SweptAntenna(Antenna):
    """The "1" beam at `electrical_downtilt_deg`, and an X beam at each of `x_downtilts_deg`.

    `gain_dbi` is the "1" beam's, with its boost; the X beams peak `boost_db` lower.
    Each is 6° high. A terminal reads the strongest, which the methods describe.

    >>> antenna = SweptAntenna(18.0, electrical_downtilt_deg=3.0, x_downtilts_deg=(-3.0, -9.0))
    >>> antenna.towards_dbi([-3.0, 3.0, 9.0], 0.0).round(1).tolist()
    [18.0, 12.0, 12.0]
    """

    elements: int = 13
    spacing_wavelengths: float = 0.68
    x_downtilts_deg: tuple[float, ...] = ()
    boost_db: float = 6.0

    @property
    def vertical_beamwidth_deg(self) -> float:
        return float(np.degrees(np.ptp(_SINES[(self._factor_db() >= -3.0) & (abs(_SINES) < 0.5)])))

    def towards_dbi(self, elevation_deg: ArrayLike, azimuth_offset_deg: ArrayLike) -> Floats:
        """The gain of the strongest beam towards a drone."""
        gain_dbi: Floats = self._beams(elevation_deg, azimuth_offset_deg)[0].max(axis=0)
        return gain_dbi

    def beam(self, elevation_deg: ArrayLike, azimuth_offset_deg: ArrayLike) -> Indices:
        """The strongest beam: 0 for the "1" beam, and from 1 the X beams."""
        index: Indices = self._beams(elevation_deg, azimuth_offset_deg)[0].argmax(axis=0)
        return index

    def lobe(self, elevation_deg: ArrayLike, azimuth_offset_deg: ArrayLike) -> Floats:
        """0 in the main lobe of any beam that is the strongest there, else its sidelobe's order."""
        order = self._orders(self._factor_db())
        return np.rint(np.interp(self._sine(elevation_deg, azimuth_offset_deg), _SINES, order))

    def under_peak_db(self, elevation_deg: ArrayLike, azimuth_offset_deg: ArrayLike) -> Floats:
        """How far the strongest beam lies under the peak of its lobe that the drone is in."""
        factor_db = self._factor_db()
        lobe = np.unique(self._orders(factor_db), return_inverse=True)[1]
        peaks_db = np.full(lobe.max() + 1, -np.inf)
        np.maximum.at(peaks_db, lobe, factor_db)
        sine = self._sine(elevation_deg, azimuth_offset_deg)
        return np.asarray(np.interp(sine, _SINES, peaks_db[lobe] - factor_db))

    def null_depth_db(self, elevation_deg: ArrayLike, azimuth_offset_deg: ArrayLike) -> Floats:
        """`under_peak_db` in the sidelobes, and 0 in a main lobe."""
        is_main = self.lobe(elevation_deg, azimuth_offset_deg) == 0
        return np.where(is_main, 0.0, self.under_peak_db(elevation_deg, azimuth_offset_deg))

    def _factor_db(self) -> Floats:
        """The array factor at each of `_SINES`, the sine of elevation less the beam's."""
        row = np.arange(self.elements) - (self.elements - 1) / 2
        feed = 1.0 - (1.0 - EDGE_TAPER) * (row / row[-1]) ** 2
        field = np.cos(2 * np.pi * self.spacing_wavelengths * np.outer(_SINES, row)) @ feed
        floor = 10.0 ** (-(self.deepest_null_db + 13.0) / 10.0)
        factor_db: Floats = 10.0 * np.log10((field / feed.sum()) ** 2 + floor)
        return factor_db

    @staticmethod
    def _orders(factor_db: Floats) -> Floats:
        is_null = np.append(False, np.diff(np.sign(np.diff(factor_db)), append=0) > 1)
        count = np.cumsum(is_null).astype(float)
        orders: Floats = count - count[len(count) // 2]
        return orders

    def _beams(self, elevation_deg: ArrayLike, azimuth_deg: ArrayLike) -> tuple[Floats, Floats]:
        """Beams by directions: the gain, and the sine from the beam's axis."""
        elevation, azimuth = panel_angles(elevation_deg, azimuth_deg, self.mechanical_downtilt_deg)
        tilts_deg = np.reshape(
            [self.electrical_downtilt_deg, *self.x_downtilts_deg], (-1, *[1] * elevation.ndim)
        )
        sines = np.sin(np.radians(elevation)) + np.sin(np.radians(tilts_deg))
        gains_dbi = np.interp(sines, _SINES, self._factor_db()) + self.gain_dbi
        gains_dbi += element_db(elevation, azimuth, self.horizontal_beamwidth_deg)
        gains_dbi -= element_db(tilts_deg, 0.0)
        gains_dbi[1:] -= self.boost_db
        return gains_dbi, sines

    def _sine(self, elevation_deg: ArrayLike, azimuth_deg: ArrayLike) -> Floats:
        gains_dbi, sines = self._beams(elevation_deg, azimuth_deg)
        sine: Floats = np.take_along_axis(sines, gains_dbi.argmax(axis=0)[None], axis=0)[0]
        return sine
