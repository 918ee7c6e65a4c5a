"""China Mobile's low-altitude n79 network, whose sectors are tilted 20° upwards."""

import numpy as np
import pytest

from lowaltkpi.calibration import tables
from lowaltkpi.calibration.findings import find_faults, roughly_aimed
from lowaltkpi.calibration.model import refitted_model
from lowaltkpi.calibration.readings import gather
from lowaltkpi.calibration.surface import Surface
from lowaltkpi.network.antennas import Antennas, View


@pytest.fixture(params=["narrow", "wide"])
def campaign(request):
    return request.getfixturevalue(request.param)


def test_the_fit(campaign):
    fit = campaign.table(tables.FITS).iloc[0]
    assert 1.6 <= fit.exponent <= 2.4
    assert np.isnan(fit.margin_db) and "--ssb-power-dbm" in fit.reason
    (pattern,) = campaign.table(tables.PATTERNS).itertuples()
    cut = campaign.table(tables.CUTS).query("plane == 'vertical'").set_index("elevation_deg")
    # The beam is flat-topped: the stated uptilt lies on that top, above its middle.
    assert pattern.source == "learned" and cut.loc[20, "learned_db"] > -2
    assert pattern.peak_elevation_deg == pytest.approx(20, abs=6)


def test_held_out_error(campaign):
    """The stored figure takes one Newton step for each fold; here each is fitted afresh."""
    models = campaign.table(tables.COMPARISON).query("held_out == 'squares' and links == 'all'")
    rmse_db = models.set_index("model")["rmse_db"]
    assert rmse_db["calibrated"] <= 6.0
    assert rmse_db["no_antenna"] == pytest.approx(7.6, abs=0.15)

    rows, antennas = gather(campaign).bands["n79"], Antennas(campaign.cells, campaign.settings)
    errors_db = []
    for fold in range(4):
        held, model = (
            rows[rows.square % 4 == fold],
            refitted_model(campaign, rows[rows.square % 4 != fold], antennas),
        )
        offset_deg = antennas.offset_deg(held.cell_id, held.bearing_deg)
        predicted = model.level_dbm(
            View(held.cell_id, held.range_m, held.elevation_deg, offset_deg)
        )
        errors_db += list(predicted - held.level_dbm)
    assert np.sqrt(np.nanmean(np.square(errors_db))) == pytest.approx(
        rmse_db["calibrated"], abs=0.1
    )


def test_faults_planted_in_the_real_table(campaign):
    assert campaign.table(tables.FINDINGS).empty
    rows = gather(campaign).bands["n79"]
    wrong = Antennas(campaign.cells, campaign.settings).turned({3: 40, 9: 120, 10: -120})
    surface = Surface(rows, roughly_aimed(rows, wrong))
    found = {f.cell_id: f.kind for f in find_faults(surface, wrong, campaign.settings.calibration)}
    assert found == {3: "azimuth", 9: "swapped", 10: "swapped"}
