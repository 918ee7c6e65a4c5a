from lowaltkpi.acceptance.planned.tables import PLANNED_ROUTES
from lowaltkpi.acceptance.tables import ROUTE_VERDICTS
from lowaltkpi.advice.tables import ADVICE
from lowaltkpi.calibration.tables import FITS
from lowaltkpi.mobility.tables import HANDOVERS
from lowaltkpi.simulation.demo import DEMO_SERVICES, write_demo
from tests.support import ingest


def test_the_demo_has_a_pass_a_failure_and_something_to_explain(tmp_path):
    logs, cells, terrain, planned = write_demo(tmp_path / "input")
    given = {"service": DEMO_SERVICES, "terrain": terrain, "planned": planned}
    campaign = ingest(tmp_path / "store", [logs], cells, **given)
    assert campaign.flights["is_simulated"].all()
    verdicts = campaign.table(ROUTE_VERDICTS).query(
        "criterion == 'overall' and service in @DEMO_SERVICES"
    )
    assert dict(zip(verdicts["route"], verdicts["verdict"], strict=True)) == {
        "sky-corridor": "pass",
        "ground-patrol": "fail",
    }
    # 1,816 m of the patrol's 13,416 m are left.
    assert campaign.table(PLANNED_ROUTES)["flown_pct"].round().tolist() == [100, 87]
    assert (campaign.table(HANDOVERS)["cause"] == "null_zone").sum() >= 20
    assert "beam" in set(campaign.table(ADVICE)["kind"])
    margins_db = campaign.table(FITS).query("layer_m.isna()").set_index("band")["margin_db"]
    # Planted: 3 dB and 8 dB.
    assert abs(margins_db["n79"] - 3) < 1 and abs(margins_db["n78"] - 8) < 1
