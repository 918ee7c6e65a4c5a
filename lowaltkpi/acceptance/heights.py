"""Verdicts by height layer, and the coverage height that follows from them (§3.3, Table 1).

The coverage height is the highest layer up to which all flown layers pass. It meets Table 1 when
it reaches the service's height and the flying began no higher than that.
"""

import numpy as np
import pandas as pd

from lowaltkpi.acceptance.distributions import histograms_by
from lowaltkpi.acceptance.routes import logged_and_flown_s, pooled_values
from lowaltkpi.acceptance.services import Check, distinct_checks
from lowaltkpi.acceptance.sheet import FAIL, HEIGHT_REACHED, PASS, Sheet
from lowaltkpi.acceptance.tables import COVERAGE_HEIGHTS, HISTOGRAMS, LAYER_VERDICTS, SUMS
from lowaltkpi.arrays import Flags
from lowaltkpi.messages import say
from lowaltkpi.network.ground_findings import finding_of
from lowaltkpi.network.layers import SLICE_M
from lowaltkpi.network.tables import LAYERS
from lowaltkpi.settings.acceptance import CRITERIA
from lowaltkpi.store.campaign import Campaign
from lowaltkpi.store.stage import Made


def layer_verdicts(campaign: Campaign) -> Made:
    layers, checks = campaign.table(LAYERS), distinct_checks(campaign.settings)
    sums = campaign.query("layer_evidence", bands=layers).sort_values(["layer_m", *Check._fields])
    evidence = {name: sums[name].to_numpy(float).reshape(-1, len(checks)) for name in SUMS}
    layers = layers.merge(sums[["layer_m", "mean_slice_m"]].drop_duplicates("layer_m"))
    names = layers["layer_m"].to_list()
    evidence |= pooled_values(histograms_by(campaign.table(HISTOGRAMS), "layer_m"), names, checks)
    if campaign.flights["route"].duplicated().any():
        logged_s, flown_s = logged_and_flown_s(campaign.flights)
        evidence["copies"] = np.array(logged_s.sum() / flown_s.sum())
    sheet = Sheet(evidence, campaign.settings)

    # A layer that was flown well under its nominal height, or over ground that may have risen,
    # proves only the height flown.
    rise_m = evidence["rise_m_s"][:, 0] / evidence["aloft_s"][:, 0]
    flown_m = (layers["mean_slice_m"] + SLICE_M / 2 - rise_m).round()
    is_reached = flown_m + SLICE_M / 2 >= HEIGHT_REACHED * layers["layer_m"]
    layers["proven_m"] = layers["layer_m"].where(is_reached, flown_m)
    heights = [_coverage_height(sheet, at, layers) for at in range(len(sheet.services))]
    if finding_of(campaign, "hilly"):
        withheld = {"height_m": None, "signal_height_m": None, "verdict": "not_measured"}
        heights = [row | withheld | {"reason": say("terrain.withheld")} for row in heights]
    return {
        LAYER_VERDICTS: sheet.rows("layer_m", names) if names else {},
        COVERAGE_HEIGHTS: heights,
    }


def _passing(
    layers: pd.DataFrame, is_passed: Flags, is_failed: Flags
) -> tuple[list[int], int | None]:
    """The layers that pass, from the lowest up, and the one that ends them.

    A layer that was only climbed through counts when it fails.
    """
    passing: list[int] = []
    for at in np.flatnonzero((layers["flight_count"].to_numpy() > 0) | is_failed).tolist():
        if not is_passed[at]:
            return passing, at
        passing.append(at)
    return passing, None


def _coverage_height(sheet: Sheet, column: int, layers: pd.DataFrame) -> dict[str, object]:
    service, overall = sheet.services[column], sheet.overall[:, column]
    layer_m, low_m, proven_m = (
        layers[name].to_numpy() for name in ("layer_m", "low_m", "proven_m")
    )
    passing, end = _passing(layers, overall == PASS, overall == FAIL)
    signal = (slice(None), column, CRITERIA.index("coverage"))
    covered, _ = _passing(layers, sheet.is_passed[signal], sheet.is_failed[signal])
    height_m = proven_m[passing].max() if passing else None
    failed_m = layer_m[(overall == FAIL) & (layer_m <= service.height_m)]

    verdict, key, at_m = "not_measured", "height_no_layer", None
    if len(failed_m):
        verdict, key, at_m = "fail", "height_failed", failed_m[0]
    elif height_m is not None and height_m >= service.height_m:
        at_m = layer_m[passing[0]]
        is_from_below = low_m[passing[0]] <= service.height_m
        verdict, key = ("pass", "height_met") if is_from_below else (verdict, "height_above")
    elif end is not None:
        key = "height_failed_above" if overall[end] == FAIL else "height_unproven"
        at_m = layer_m[end]
    elif passing:
        key = "height_not_flown"
    return {
        "service": service.name,
        "required_m": service.height_m,
        "height_m": height_m,
        "signal_height_m": proven_m[covered].max() if covered else None,
        "verdict": verdict,
        "reason": say(
            f"acceptance.{key}", height_m=height_m, layer_m=at_m, required_m=service.height_m
        ),
    }
