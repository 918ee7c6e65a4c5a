import numpy as np

from lowaltkpi.dashboards.relief import shading


def test_a_hill_is_dark_on_its_south_east_side():
    north, east = np.mgrid[-10:11, -10:11]
    dark = shading(100 * np.exp(-(north**2 + east**2) / 32), 30.0)
    assert dark[7, 13] > dark[7, 7] > dark[13, 7]
