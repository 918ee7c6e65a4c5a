"""A sector antenna: the 3GPP TR 38.901 element, and the vertical array that gives it nulls.

Elevation is positive upwards and a downtilt is positive downwards. Every argument broadcasts, and
float32 angles give float32 gains. Gains are relative to the peak unless they are named `_dbi`.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lowaltkpi.arrays import Floats

# TR 38.901 Table 7.3-1: the element's half-power width in both planes, and its deepest attenuation.
ELEMENT_BEAMWIDTH_DEG = 65.0
ELEMENT_FLOOR_DB = 30.0
# Errors of amplitude and phase keep a built array's nulls from being deeper than about this.
DEEPEST_NULL_DB = 30.0

_RADIAN_DEG = 180.0 / np.pi
_BEAMWIDTH_RAD = 0.886  # Of a uniform array one wavelength long.


def panel_angles(
    elevation_deg: ArrayLike, azimuth_offset_deg: ArrayLike, mechanical_downtilt_deg: ArrayLike
) -> tuple[Floats, Floats]:
    """Elevation and azimuth as the tilted panel sees them (TR 38.901 §7.1.3).

    The tilt is a rotation: it lowers the front, raises the back and leaves the sides level.

    >>> elevation_deg, _ = panel_angles(0, [0, 90, 180], mechanical_downtilt_deg=10)
    >>> elevation_deg.round().tolist()
    [10.0, 0.0, -10.0]
    """
    elevation, azimuth, tilt = map(
        _radians, _alike(elevation_deg, azimuth_offset_deg, mechanical_downtilt_deg)
    )
    level, up = np.cos(elevation), np.sin(elevation)
    ahead, right = level * np.cos(azimuth), level * np.sin(azimuth)
    panel_up = ahead * np.sin(tilt) + up * np.cos(tilt)
    panel_ahead = ahead * np.cos(tilt) - up * np.sin(tilt)
    return (
        np.arcsin(np.clip(panel_up, -1.0, 1.0)) * _RADIAN_DEG,
        np.arctan2(right, panel_ahead) * _RADIAN_DEG,
    )


def element_db(
    elevation_deg: ArrayLike,
    azimuth_offset_deg: ArrayLike,
    horizontal_beamwidth_deg: ArrayLike = ELEMENT_BEAMWIDTH_DEG,
    vertical_beamwidth_deg: ArrayLike = ELEMENT_BEAMWIDTH_DEG,
) -> Floats:
    """TR 38.901 Table 7.3-1, for panel angles within ±180°. It has no nulls.

    >>> element_db(0, [32.5, 65, 180]).tolist()
    [-3.0, -12.0, -30.0]
    """
    elevation, azimuth, wide, tall = _alike(
        elevation_deg, azimuth_offset_deg, horizontal_beamwidth_deg, vertical_beamwidth_deg
    )
    loss = 12.0 * ((elevation / tall) ** 2 + (azimuth / wide) ** 2)
    gain: Floats = -np.minimum(loss, ELEMENT_FLOOR_DB)
    return gain


def array_db(
    elevation_deg: ArrayLike,
    elements: ArrayLike,
    spacing_wavelengths: ArrayLike = 0.5,
    electrical_downtilt_deg: ArrayLike = 0.0,
    deepest_null_db: ArrayLike = DEEPEST_NULL_DB,
) -> Floats:
    """sin²(Nψ)/(N·sin ψ)², with ψ = π·s·(sin e + sin t) and e the elevation on the panel.

    No null lies more than `deepest_null_db` under the envelope of the lobes; 0 fills them all.

    This is the uniform linear array (Balanis, Antenna Theory, §6.3). Eight elements tilted 6° down
    have their first sidelobe, 13 dB under the peak, at 15°:

    >>> print(f"{array_db(15, elements=8, electrical_downtilt_deg=6):.0f}")
    -13
    """
    elevation, count, spacing, tilt, deepest = _alike(
        elevation_deg, elements, spacing_wavelengths, electrical_downtilt_deg, deepest_null_db
    )
    psi = _phase(elevation, spacing, tilt)
    gain: Floats = 10.0 * np.log10(_ripple(psi, count, deepest) / (count * np.sin(psi)) ** 2)
    return gain


def beamwidth_deg(elements: ArrayLike, spacing_wavelengths: ArrayLike = 0.5) -> Floats:
    """The array's half-power width, 0.886/(N·s) radians. It holds for beams near broadside.

    >>> print(f"{beamwidth_deg(8):.1f}")
    12.7
    """
    width: Floats = _BEAMWIDTH_RAD * _RADIAN_DEG / np.multiply(elements, spacing_wavelengths)
    return width


def elements_for(vertical_beamwidth_deg: ArrayLike, spacing_wavelengths: ArrayLike = 0.5) -> Floats:
    """The whole number of elements, at least one, whose beam is nearest to this width.

    >>> print(f"{elements_for(6):.0f}")
    17
    """
    count: Floats = np.maximum(
        np.rint(beamwidth_deg(1, spacing_wavelengths) / np.asarray(vertical_beamwidth_deg)), 1.0
    )
    return count


@dataclass(frozen=True)
class Antenna:
    """Element and array together. Its methods take the drone's angles from a level antenna.

    >>> antenna = Antenna(gain_dbi=17, elements=8, electrical_downtilt_deg=6)
    >>> antenna.towards_dbi(-6, [0, 32.5]).round(1).tolist()
    [17.0, 14.0]
    >>> antenna.lobe([0, 15, 30], 0).tolist()
    [0.0, 1.0, 2.0]
    """

    gain_dbi: float = 17.0
    elements: int = 8
    spacing_wavelengths: float = 0.5
    electrical_downtilt_deg: float = 0.0
    mechanical_downtilt_deg: float = 0.0
    horizontal_beamwidth_deg: float = ELEMENT_BEAMWIDTH_DEG
    deepest_null_db: float = DEEPEST_NULL_DB

    @property
    def vertical_beamwidth_deg(self) -> float:
        return float(beamwidth_deg(self.elements, self.spacing_wavelengths))

    def towards_dbi(self, elevation_deg: ArrayLike, azimuth_offset_deg: ArrayLike) -> Floats:
        """The gain towards a drone; `gain_dbi` where the beam points."""
        elevation, azimuth = panel_angles(
            elevation_deg, azimuth_offset_deg, self.mechanical_downtilt_deg
        )
        steering_db = float(element_db(-self.electrical_downtilt_deg, 0.0))
        element = element_db(elevation, azimuth, self.horizontal_beamwidth_deg)
        return element + self._array_db(elevation) + (self.gain_dbi - steering_db)

    def null_depth_db(self, elevation_deg: ArrayLike, azimuth_offset_deg: ArrayLike) -> Floats:
        """How far the array's gain lies under the envelope of its lobes; 0 in the main beam."""
        _, psi = self._on_panel(elevation_deg, azimuth_offset_deg)
        is_inside = np.abs(psi * self.elements) <= np.pi / 2
        ripple = _ripple(psi, self.elements, self.deepest_null_db)
        return np.where(is_inside, 0.0, -10.0 * np.log10(ripple))

    def lobe(self, elevation_deg: ArrayLike, azimuth_offset_deg: ArrayLike) -> Floats:
        """0 in the main lobe, 1 in the first sidelobe above it, −1 in the first below."""
        elevation, _ = self._on_panel(elevation_deg, azimuth_offset_deg)
        return self._lobe(elevation)

    def under_peak_db(self, elevation_deg: ArrayLike, azimuth_offset_deg: ArrayLike) -> Floats:
        """How far the array's gain lies under the peak of the lobe that the drone is in."""
        elevation, _ = self._on_panel(elevation_deg, azimuth_offset_deg)
        cut = np.linspace(-90.0, 90.0, 1801)
        lobes = self._lobe(cut).astype(int)
        peaks = np.full(lobes[-1] - lobes[0] + 1, -np.inf)
        np.maximum.at(peaks, lobes - lobes[0], self._array_db(cut))
        peak_db = peaks[self._lobe(elevation).astype(int) - lobes[0]]
        under: Floats = np.maximum(peak_db - self._array_db(elevation), 0.0)
        return under

    def _on_panel(self, elevation_deg: ArrayLike, azimuth_deg: ArrayLike) -> tuple[Floats, Floats]:
        elevation, _ = panel_angles(elevation_deg, azimuth_deg, self.mechanical_downtilt_deg)
        return elevation, _phase(elevation, self.spacing_wavelengths, self.electrical_downtilt_deg)

    def _lobe(self, elevation_deg: Floats) -> Floats:
        offset = np.sin(_radians(elevation_deg)) + np.sin(_radians(self.electrical_downtilt_deg))
        order: Floats = np.trunc(offset * self.elements * self.spacing_wavelengths)
        return order

    def _array_db(self, elevation_deg: Floats) -> Floats:
        return array_db(
            elevation_deg,
            self.elements,
            self.spacing_wavelengths,
            self.electrical_downtilt_deg,
            self.deepest_null_db,
        )


def _alike(angle_deg: ArrayLike, *others: ArrayLike) -> list[Any]:
    """All in the first one's precision, since one float64 would double the cost of the rest."""
    kind = np.float32 if np.asarray(angle_deg).dtype == np.float32 else np.float64
    return [np.asarray(value, dtype=kind) for value in (angle_deg, *others)]


def _radians(angle_deg: Any) -> Any:
    return angle_deg * (1.0 / _RADIAN_DEG)


def _phase(elevation_deg: Any, spacing: Any, downtilt_deg: Any) -> Any:
    """ψ, folded about the nearest main or grating lobe, and never quite zero."""
    turns = spacing * (np.sin(_radians(elevation_deg)) + np.sin(_radians(downtilt_deg)))
    return np.maximum(np.abs(turns - np.rint(turns)), 1e-7) * np.pi


def _ripple(psi: Any, elements: Any, deepest_null_db: Any) -> Any:
    """sin²(Nψ), with its zeros lifted outside the main beam."""
    angle = psi * elements
    power = np.sin(angle) ** 2
    return power + (angle > np.pi / 2) * (1.0 - power) * 10.0 ** (-0.1 * deepest_null_db)
