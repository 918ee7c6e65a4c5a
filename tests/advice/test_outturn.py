"""`compare` beside a prediction, on a simulated network whose power is raised by 4 dB."""

from dataclasses import replace

import lowaltkpi
from lowaltkpi.simulation import fly, skyward_network, wander
from tests.simulated import simulated_campaign


def test_the_predicted_change_stands_beside_the_measured_one(tmp_path):
    quiet = skyward_network(1)
    loud = replace(quiet, cells=tuple(c.changed(ssb_power_dbm=22.0) for c in quiet.cells))
    for name, network in {"a": quiet, "b": loud.republished(), "untold": loud}.items():
        flight = fly(network, wander(1, 120, duration_s=600), 1)
        simulated_campaign(tmp_path, [flight], campaign=name)
    a, b, untold = (lowaltkpi.open_campaign(tmp_path, name) for name in ("a", "b", "untold"))

    def level(after):
        return lowaltkpi.compare(a, after).set_index("measure").loc["rsrp_dbm"]

    assert level(untold).filter(like="predicted").isna().all()
    from_tables = level(b)
    assert (round(from_tables["predicted_change"]), from_tables["is_as_predicted"]) == (4, True)
    a.whatif(a.table("cells").eval("ssb_power_dbm = ssb_power_dbm - 3"))
    kept = level(b)
    assert (round(kept["predicted_change"]), kept["is_as_predicted"]) == (-3, False)
