"""Geometry, bands, propagation and antennas, as pure NumPy functions.

Arguments broadcast, and every name ends in its unit. Loss is positive, elevation is positive
upwards, a downtilt is positive downwards, and azimuth is clockwise from north.

The level of an 18 dBm cell at a drone 1 km away and 120 m up, by T/SCSTXXH 1—2025 §4.1:

>>> from lowaltkpi import radio
>>> seen = radio.sight(east_m=0, north_m=1000, up_m=120 - 30)
>>> antenna = radio.Antenna(gain_dbi=17, electrical_downtilt_deg=-5)
>>> gain_dbi = antenna.towards_dbi(seen.elevation_deg, azimuth_offset_deg=0)
>>> print(f"{18 + gain_dbi - radio.standard_db(seen.slant_range_m, 3500):.0f} dBm")
-74 dBm
"""

from lowaltkpi.radio.antenna import (
    Antenna,
    array_db,
    beamwidth_deg,
    element_db,
    elements_for,
    panel_angles,
)
from lowaltkpi.radio.bands import band_centre_mhz, channel_band, channel_mhz, likely_band
from lowaltkpi.radio.diffraction import bullington_db, knife_edge_db
from lowaltkpi.radio.geometry import LocalFrame, Sight, offset_m, sight, wrap_deg
from lowaltkpi.radio.pattern import Pattern
from lowaltkpi.radio.propagation import (
    DEFAULT_MARGIN_DB,
    free_space_db,
    log_distance_db,
    rma_av_db,
    standard_db,
    standard_range_m,
    two_ray_db,
    uma_av_db,
    umi_av_db,
)

__all__ = [
    "DEFAULT_MARGIN_DB",
    "Antenna",
    "LocalFrame",
    "Pattern",
    "Sight",
    "array_db",
    "band_centre_mhz",
    "beamwidth_deg",
    "bullington_db",
    "channel_band",
    "channel_mhz",
    "element_db",
    "elements_for",
    "free_space_db",
    "knife_edge_db",
    "likely_band",
    "log_distance_db",
    "offset_m",
    "panel_angles",
    "rma_av_db",
    "sight",
    "standard_db",
    "standard_range_m",
    "two_ray_db",
    "uma_av_db",
    "umi_av_db",
    "wrap_deg",
]
