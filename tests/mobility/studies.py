"""Simulated studies that the tests run small and the benchmark runs in full."""

import numpy as np

from lowaltkpi.mobility.tables import FRAGMENTATION, HANDOVERS
from lowaltkpi.simulation import cell_table, fly, ground_network, one_plus_x_network, wander
from lowaltkpi.simulation.network import X_BEAM_COLUMNS
from tests.simulated import simulated_campaign, true_handovers

HEIGHTS_M = (100, 200, 300)


def unlike_its_table(seed, *, is_filled=False, tilt_error_deg=0.0, **changes):
    """The table says 8 elements half a wavelength apart, tilted 6°. The true array is not that."""
    rng = np.random.default_rng(seed)
    network = ground_network(seed, **changes).with_cells(
        elements=int(rng.choice([6, 10, 12])),
        spacing_wavelengths=float(rng.choice([0.55, 0.65, 0.75])),
        deepest_null_db=0.0 if is_filled else 30.0,
    )
    for cell in network.cells:
        tilt_deg = 6.0 + rng.normal(0.0, tilt_error_deg)
        network = network.with_cell(cell.pci, electrical_downtilt_deg=tilt_deg)
    return network


def judged(store, network, heights_m, rate_hz=1, duration_s=1500, neighbours=8, **options):
    """Each planted handover that the logs show, beside the cause that it was given."""
    seeds = 100 * network.seed + np.arange(len(heights_m))
    logger = {"rate_hz": rate_hz, "neighbour_count": neighbours}
    flights = [
        fly(network, wander(seed, height_m, duration_s=duration_s), seed, **logger)
        for seed, height_m in zip(seeds.tolist(), heights_m, strict=True)
    ]
    campaign = simulated_campaign(store, flights, **options)
    return true_handovers(campaign, flights).merge(
        campaign.table(HANDOVERS), on=["flight_id", "sample_id"], suffixes=("_true", "")
    )


def to_x_beams(store, seed, heights_m, is_stated):
    """The handovers of an SSB 1+X network whose target was within 1.5 dB of an X beam's peak."""
    network = one_plus_x_network(seed)
    cells = cell_table(network).drop(columns=[] if is_stated else X_BEAM_COLUMNS)
    handovers = judged(store, network, heights_m, duration_s=900, cells=cells)
    is_x = handovers["target_elevation_deg_true"] > -1
    return handovers[
        is_x & (handovers["target_lobe"] == 0) & (handovers["target_under_peak_db"] <= 1.5)
    ]


def null_zone_shares(handovers):
    """Called `null_zone`: of those 8 dB into a null, of those within 3 dB of a peak, and of all."""
    is_called = handovers["cause"] == "null_zone"
    return (
        is_called[handovers["source_null_depth_db"] >= 8].mean(),
        is_called[handovers["source_under_peak_db"] <= 3].mean(),
        is_called.mean(),
    )


def fragmentation_index(store, network, routes, rate_hz=1, **options):
    """The index of each layer, lowest first."""
    flights = [
        fly(network, route, network.seed + n, rate_hz=rate_hz) for n, route in enumerate(routes)
    ]
    table = simulated_campaign(store, flights, **options).table(FRAGMENTATION)
    return table["fragmentation_index"].to_numpy()
