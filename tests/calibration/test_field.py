"""Real flights whose truth is known: sectors switched off, and a tower of known power."""

import pytest

from lowaltkpi.calibration import tables
from tests.support import ingest, real


def test_the_sectors_that_were_switched_off(tmp_path):
    campaign = ingest(tmp_path, [real("field/n79-one-sector")], real("n79/cells.xlsx"))
    found = campaign.table(tables.FINDINGS)
    on_air = {144, 147, 159, 165, 171, 180, 192}
    assert set(found["kind"]) == {"off_air"}
    assert set(found["pci"]) == set(campaign.cells["pci"]) - on_air


def test_a_small_field_round_one_tower(tmp_path):
    folder = real("field/aerpaw-known-power")
    calibration = {"patterns": {"all": str(folder / "tower.msi")}}
    logs = sorted(folder.glob("lte_*.csv"))
    campaign = ingest(tmp_path, logs, folder / "cells.csv", calibration=calibration)
    fit = campaign.table(tables.FITS).iloc[0]
    # The mean excess of all readings is 7.49 dB, and that of each height from 5.2 to 10.8.
    assert fit.margin_db == pytest.approx(7.5, abs=0.5)
    assert fit.margin_low_db < 5.2 and fit.margin_high_db > 10.8
