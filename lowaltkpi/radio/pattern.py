"""A measured antenna pattern, and the gain in any direction from its two cuts."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lowaltkpi.arrays import Floats
from lowaltkpi.radio.geometry import wrap_deg

# Summed cuts exaggerate the depth away from both planes.
DEEPEST_DB = 45.0
# No array steers further. A peak beyond it is a ripple of a nearly isotropic antenna.
STEEPEST_TILT_DEG = 60.0


@dataclass(frozen=True, eq=False)
class Pattern:
    """Each cut is a row of angles and a row of attenuations below the peak.

    Horizontal angles run clockwise, and vertical ones downwards from the horizon in front.
    The electrical tilt is already in the vertical cut.

    >>> horizontal = np.array([[0, 90, 180, 270], [0, 20, 30, 20]])
    >>> vertical = np.array([[0, 6, 90, 270], [3, 0, 30, 30]])
    >>> panel = Pattern("panel", 3500, 17, horizontal, vertical)
    >>> print(panel.electrical_downtilt_deg, panel.gain_db(0, 45))
    6.0 -13.0
    """

    name: str
    frequency_mhz: float | None
    gain_dbi: float | None
    horizontal: Floats
    vertical: Floats

    @property
    def electrical_downtilt_deg(self) -> float:
        """The angle of the vertical cut's peak in front; 0 if no beam is steered that steeply."""
        angle_deg = wrap_deg(self.vertical[0])
        peak_deg = angle_deg[np.argmin(self.vertical[1] + 100.0 * (np.abs(angle_deg) > 90))]
        return float(peak_deg) if abs(peak_deg) <= STEEPEST_TILT_DEG else 0.0

    @property
    def vertical_beamwidth_deg(self) -> float:
        """The half-power width of the lobe at `electrical_downtilt_deg`."""
        step_deg = 0.25
        from_peak_deg = np.arange(0.0, 90.0, step_deg)[:, None] * [-1.0, 1.0]
        gain_db = self.gain_db(from_peak_deg - self.electrical_downtilt_deg, 0.0)
        return step_deg * float(np.cumprod(gain_db >= gain_db[0] - 3.0, axis=0).sum() - 1)

    def gain_db(self, elevation_deg: ArrayLike, azimuth_deg: ArrayLike) -> Floats:
        """Relative to the peak, for angles on the panel.

        In front the cuts add. Behind, the rear half of the vertical cut takes over, less the
        front-to-back ratio that both cuts hold.
        """

        def along(cut: Floats, angle_deg: ArrayLike) -> Floats:
            angle = np.asarray(angle_deg, dtype=float)
            return np.asarray(np.interp(angle, cut[0], cut[1], period=360.0))

        front_db = along(self.vertical, np.negative(elevation_deg))
        rear_db = along(self.vertical, np.add(180.0, elevation_deg)) - along(self.horizontal, 180.0)
        behind = np.clip(np.abs(wrap_deg(azimuth_deg)) / 90.0 - 1.0, 0.0, 1.0)
        loss_db = along(self.horizontal, azimuth_deg) + front_db + behind * (rear_db - front_db)
        gain: Floats = -np.clip(loss_db, 0.0, DEEPEST_DB)
        return gain
